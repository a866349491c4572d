"""A station and a running centre in one process, on a clock that moves with each thing done.

The folder, the station's log, the store, the commands and the pages are all real. Only the broker
is left out: batches are handed over by a call.
"""

import json
import os
import re
import threading
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from html import unescape

from fastapi.testclient import TestClient

from estimator.centre import Centre
from estimator.ingest.batches import open_store
from estimator.ingest.history import take_in_history
from estimator.ingest.office import OfficeFolder
from estimator.ingest.requests import carry_out
from estimator.studies.current import Current
from estimator.studies.registry import load_config
from estimator.web.app import create_app
from fishway import clock
from fishway.config import load
from fishway.storage import datadir
from station.config import StationConfig
from station.files import requests as station_requests
from station.files.importing import import_file
from station.log.log import Log
from station.log.sheets import Removed, log_removed, log_version
from station.sonar.folders import Watcher
from tests.support.centre import batch_of, take
from tests.support.rig import reader, sonar, until
from tests.support.river import SIGNED, estimator, printed

CREEK = """
[[sonar_site]]
name = "creek"
station = "site"
start = 2025-10-01
end = 2025-10-31
"""
RIVER = """
[[pit_study]]
name = "river"
start = 2025-10-01
end = 2025-10-31
array = [{name = "lower", station = "site", readers = ["lower"]},
         {name = "top", station = "site", readers = ["top"]}]
"""
_SIGNING = ("withdraw", "accept", "undo", "answer", "acknowledge", "rename", "retire")


class OneScan(threading.Event):
    """Stops a watcher after one turn."""

    def wait(self, timeout=None):
        self.set()


class Watershed:
    def __init__(self, folder, monkeypatch, studies=CREEK + RIVER, today=datetime(2025, 11, 15)):
        self.folder, self.counts, self.path = folder, folder / "counts", folder / "estimator.toml"
        self.counts.mkdir(parents=True)
        self.now = clock.from_utc(today.replace(hour=12, tzinfo=UTC))
        monkeypatch.setattr(clock, "now", lambda: self.now)
        instruments = reader("lower", "none") + reader("top", "none") + sonar("aris", "counts")
        (folder / "station.toml").write_text(f'name = "site"\ndata_dir = "site"\n{instruments}')
        self.station = load(folder / "station.toml", StationConfig)
        self.log = Log(self.station.data_dir)
        self.watcher = Watcher(self.station.sonar[0], self._log_file, self.log)
        self.path.write_text(f'data_dir = "centre"\ntimezone = "UTC"\n{studies}')
        self._start()

    # The station.

    def _log_file(self, item):
        (log_removed if isinstance(item, Removed) else log_version)(self.log, item)

    def write(self, path, content):
        """Save a file, a minute after the last thing that was done."""
        self.now += clock.MINUTE
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(path, ns=(self.now * 10**6,) * 2)
        return path

    def save(self, name, content):
        """Save a sonar sheet in the station's folder, and have it reach the centre."""
        self.write(self.counts / name, content)
        self.scan()

    def scan(self):
        self.now += clock.MINUTE
        for _ in range(2):
            self.watcher.run(OneScan())
        self.deliver()

    def import_reads(self, name, reads, into="lower", *, move=False, deliver=True):
        path = self.write(self.folder / "logs" / name, printed(reads))
        submit = partial(station_requests.carry_out, self.station, self.log)
        import_file(self.station, submit, path, into=into, move=move)
        if deliver:
            self.deliver()

    def deliver(self):
        while self._delivered < self.log.head:
            batch = batch_of(self.log, self._delivered + 1, 2000)
            self._delivered = take(self.store, batch).through
        self.submit({"do": "judge"})

    # The centre.

    def _start(self):
        self._running, stop = ExitStack(), threading.Event()
        config = load_config(self.path)
        self._running.enter_context(datadir.locked(config.data_dir))
        self.store, self._delivered = open_store(config.data_dir), 0
        self._running.callback(self.store.close)
        self.submit = partial(carry_out, self.store)
        self.centre = Centre(config, self.store, Current(config, self.store), list)
        self._office, self._client = OfficeFolder(config, self.submit), None

        def answer():
            while not stop.wait(0.005):
                datadir.answer_requests(config.data_dir, self.submit)

        (thread := threading.Thread(target=answer)).start()
        self._running.callback(thread.join)
        self._running.callback(stop.set)

    @contextmanager
    def stopped(self):
        self._running.close()
        try:
            yield
        finally:
            self._start()
        self.deliver()

    def close(self):
        self._running.close()
        self.log.close()

    @property
    def config(self):
        return self.centre.config

    def reload(self, studies=None):
        """Take up the configuration's file, as the service does when it is edited."""
        if studies is not None:
            self.path.write_text(f'data_dir = "centre"\ntimezone = "UTC"\n{studies}')
        self.centre.config = load_config(self.path)
        self.centre.current.reconfigure(self.config)
        self._office = OfficeFolder(self.config, self.submit)

    def look_in_office(self):
        for _ in range(2):
            self._office.scan()
        take_in_history(self.config, self.submit)

    def estimates(self):
        """Return the service's outcomes, once they hold all that is stored."""
        current = self.centre.current
        current.refresh()
        if not current.up_to_date:
            until(lambda: current.refresh() or current.up_to_date)
        return current.estimates.outcomes

    def fish(self, name="creek"):
        return self.estimates()[name].result.estimate

    def attention(self, name="creek"):
        """Return the findings of an estimate that need attention, by code."""
        outcome = self.estimates()[name]
        found = outcome.result.findings if outcome.result else outcome.questions
        return {finding.code: finding for finding in found if finding.level == "attention"}

    def command(self, name, *arguments, code=0):
        self.now += clock.MINUTE
        signed = SIGNED * (name in _SIGNING) + ("--yes",) * (name in ("withdraw", "accept"))
        return estimator(name, self.path, *arguments, *signed, code=code)

    def json(self, name, *arguments):
        return json.loads(self.command(name, *arguments, "--json"))

    def load(self, study, kind, name, content, *options, code=0):
        path = self.write(self.folder / "desk" / name, content)
        return self.command("load", study, kind, path, *options, code=code)

    def sources(self, **wanted):
        found = self.json("sources", "--all")["sources"]
        return [source for source in found if wanted.items() <= source.items()]

    # Its pages.

    @property
    def client(self):
        if self._client is None:
            self._client = TestClient(create_app(self.centre), base_url="http://127.0.0.1")
        return self._client

    def get(self, path):
        self.estimates()
        return self.client.get(path)

    def form(self, page, **fields):
        """Return what a form on this page would send."""
        self.now += clock.MINUTE
        text = page.text if hasattr(page, "text") else self.get(page).text
        hidden = re.findall(r'name="(csrf|seen|ticket)" value="(.*?)"', text)
        return dict(hidden) | {"who": "kim", "why": "a test"} | fields

    def post(self, path, page, **fields):
        return self.client.post(path, data=self.form(page, **fields))

    def preview(self, table, name, content, **fields):
        form = self.form("/tables", table=table, **fields)
        return self.client.post("/tables/preview", data=form, files={"file": (name, content)})

    def upload(self, table, name, content, way="", **fields):
        return self.post("/tables", self.preview(table, name, content, **fields), way=way)

    def type_count(self, day, fish):
        here = "/counts/river"
        return self.post(here, here, day=str(day), fish=str(fish), confirmed=f"{day} {fish}")


def words_of(response):
    """Return the text of a page, as a reader sees it."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())
