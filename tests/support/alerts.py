"""A real store and receiver on a clock that the test moves, and servers that keep what they get."""

import email
import email.policy
import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

from aiosmtpd.controller import Controller

from estimator.alerts.monitor import Monitor
from estimator.centre import Centre
from estimator.studies.current import Current
from estimator.studies.registry import load_config
from fishway import clock
from fishway.processes import free_ports
from station import wire
from tests.support import centre as bench
from tests.support.rig import until

START = round(datetime(2025, 10, 10, 20, tzinfo=UTC).timestamp() * 1000)
TEST_TAG = "3E7.0000001D01"
STUDY = """
[[pit_study]]
name = "river"
start = 2025-09-01
end = 2025-10-20
array = [{name = "lower", station = "site"}, {name = "hatchery", station = "top"}]
"""


def reader(**fields):
    return wire.SourceState(**{"name": "lower", "kind": "is1001-mc"} | fields)


class Office(bench.Centre):
    def __init__(self, folder):
        super().__init__(folder)
        self.now, self.problems, self.numbers = START, [], {}
        self.start()

    def start(self, settings=None):
        """As the service does, with nothing kept but the store."""
        if settings is not None:
            self.config.write_text(f'data_dir = "centre"\n{settings}')
        config = load_config(self.config)
        current = Current(config, self.store)
        self.centre = Centre(config, self.store, current, lambda: self.problems)
        self.monitor = Monitor(self.centre)

    def beat(self, *sources, station="site", run="a", **fields):
        usual = {"serial": 1, "log": "a", "sent": 0, "every": 60, "head": 0, "backlog": 0}
        beat = wire.Heartbeat(run=run, sources=list(sources), **usual | fields)
        self.hear("heartbeat", wire.encode(beat), station)

    def add(self, kind, bodies, station="site", source="lower", received=None):
        entries = [[kind, source, received or self.now, body] for body in bodies]
        first = self.numbers.get(station, 1)
        self.numbers[station] = first + len(entries)
        after = "a" * (first > 1)
        batch = wire.Batch(serial=1, log="a", run="a", after=after, first=first, entries=entries)
        self.hear("batch", wire.encode(batch), station)

    def read(self, *tags, antenna="01", replayed=False, ago=0, **where):
        printed = self.now - ago - 8 * clock.HOUR
        reads = [[printed, -480, antenna, t, t.startswith("3E7"), replayed, 0] for t in tags]
        self.add("detection", reads, **where)

    def wait(self, minutes, beat=None, *, step=5, linked=True):
        """Returns the keys of the alerts that are then open."""
        for _ in range(minutes // step):
            self.now += step * clock.MINUTE
            if beat:
                beat()
            self.monitor.check(self.now, linked=linked)
            for to in self.centre.config.notify.destinations:
                self.monitor.deliver(to, self.now)
        return [alert.key for alert in self.alerts()]

    def estimate(self, seconds=60):
        """Brings the estimates up to date, and returns them."""
        current = self.centre.current
        until(lambda: current.refresh() or current.up_to_date, seconds)
        return current.estimates

    def alerts(self):
        with self.centre.snapshot() as snapshot:
            return snapshot.alerts.open()


class MailServer:
    def __init__(self):
        self.got, self.recipients, self.refusing = [], [], set()
        (port,) = free_ports(1)
        self._server = Controller(self, hostname="127.0.0.1", port=port, server_hostname="test")
        self._server.start()
        self.settings = (
            f'[notify.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "none"\n'
            'sender = "fishway@example.org"\nto = ["a@example.org", "b@example.org"]\n'
        )

    async def handle_DATA(self, _server, _session, envelope):
        if self.refusing & set(envelope.rcpt_tos):
            return "451 try later"
        self.recipients += envelope.rcpt_tos
        self.got.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def subjects(self, to):
        return [mail["Subject"] for mail in self.got if mail["To"] == to]

    def close(self):
        self._server.stop()


class HookServer:
    def __init__(self, folder):
        self.got, self.paths, self.status = [], [], 200
        self.refuses = lambda body: False
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = 400 if hook.refuses(body) else hook.status
                if status == 200:
                    hook.got.append(body)
                    hook.paths.append(self.path)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        url = f"http://127.0.0.1:{self._server.server_port}/in/s3cret?key=s3cret&format=a%2Bb"
        (folder / "hook.url").write_text(f"{url}\n")
        self.settings = '[[notify.webhook]]\nurl_file = "hook.url"\n'

    @property
    def subjects(self):
        return [body["title"] for body in self.got]

    def close(self):
        self._server.shutdown()
        self._server.server_close()
