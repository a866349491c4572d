"""The central service: broker, ingest, estimates, alerts, summary and web, in one process."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

from estimator.actions.findings import SERVICE, Lapses
from estimator.alerts.monitor import Monitor
from estimator.centre import Centre
from estimator.ingest.batches import open_store
from estimator.ingest.history import history_marks, take_in_history
from estimator.ingest.judge import Judge
from estimator.ingest.office import OfficeFolder
from estimator.ingest.receiver import Receiver
from estimator.ingest.requests import carry_out
from estimator.ledger.questions import Acknowledged, with_acknowledgements
from estimator.reports.backlog import Patience
from estimator.reports.closed import refresh_closed_seasons
from estimator.reports.nightly import mail_problems, write_due_summaries
from estimator.service.backups import files_of
from estimator.service.broker import EmbeddedBroker
from estimator.service.gauges import Gauges
from estimator.service.live import Live
from estimator.service.settings import Settings
from estimator.store.schema import FILE_NAME
from estimator.store.writer import Store
from estimator.studies.current import Current
from estimator.studies.registry import EstimatorConfig
from estimator.web.app import create_app
from estimator.web.server import Certificate, Site, listen, web_server
from firmware_bridge.findings import Finding, Findings
from fishway import clock, watchdog
from fishway.storage import backup, datadir
from fishway.tasks import Tasks

_Chore = tuple[str, Callable[[], object], float]
_LATE_RECORDS_SECONDS = 10


def serve(config: EstimatorConfig, stop: threading.Event, config_file: Path) -> None:
    """Run until `stop` is set."""
    with ExitStack() as stack:
        stack.enter_context(datadir.locked(config.data_dir))
        listener = stack.enter_context(listen(config))
        store = stack.enter_context(closing(open_store(config.data_dir)))
        service = _Service(config, config_file, store, stack, stop)
        service.start(partial(service.web.run, [listener]))
        watchdog.notify_ready()
        while not stop.wait(0.5):
            if service.receiver.alive:
                watchdog.pet()
            if not all(thread.is_alive() for thread in service.threads) and not stop.is_set():
                stop.set()
                raise RuntimeError("a part of the service stopped; see the error above")
        service.web.should_exit = True
        for thread in service.threads:
            thread.join(5)


class _Service:
    """Its parts are running once it is made, but for the web server."""

    def __init__(
        self,
        config: EstimatorConfig,
        file: Path,
        store: Store,
        stack: ExitStack,
        stop: threading.Event,
    ) -> None:
        self.threads: list[threading.Thread] = []
        self._file, self._stop, self._tasks = file, stop, Tasks()
        self._settings, self._patience = Settings(file, config), Patience()
        self._submit = partial(carry_out, store)
        self._history: object = None
        self._lapses, self._gauges = Lapses(), Gauges(self._submit, stop)
        self._refreshed = (-1, -1, 0.0)
        chores: list[_Chore] = []
        broker = config.broker
        if broker is None:
            embedded = EmbeddedBroker(config)
            stack.callback(embedded.stop)
            chores.append(("Keeping the broker running", embedded.keep_running, 1))
            broker = embedded.settings
        self.receiver = Receiver(broker, store)
        self._centre = centre = Centre(config, store, Current(config, store), self._problems)
        self._monitor = Monitor(centre)
        self._live = Live(centre, broker, lambda: self._monitor.alerts)
        stack.callback(self._live.stop)
        self._office, self._site = self._office_folder(), Site(create_app(centre))
        self.web = web_server(config, self._site)
        self._certificate = Certificate(config.http, self.web)
        answer = partial(datadir.answer_requests, config.data_dir, self._submit)
        self._tasks.attempt("Reading earlier seasons", self._take_in_history)
        chores += [
            ("Answering commands", answer, 0.1),
            ("Following the configuration", self._follow_settings, 0.5),
            ("Reading the office's folder", lambda: self._office.scan(), 1),
            ("Judging downloads and imports", Judge(store).look, 1),
            ("Reading earlier seasons", self._take_in_history, 1),
            ("Fetching gauges", lambda: self._gauges.look(centre.config, store.last_edit), 2),
            ("Keeping closed seasons current", self._refresh_closed, 2),
            ("Following acknowledged faults", self._lapse, 5),
            ("Writing the nightly summary", self._write_summaries, 10),
            ("Backing up", self._back_up, 60),
            ("Following the certificate", self._certificate.look, 2),
            ("Keeping the alerts", self._check, self._monitor.seconds),
            ("Publishing live topics", self._publish, 0.1),
        ]
        self._notified: set[str] = set()
        self._notify(config)
        self.start(partial(self.receiver.run, stop))
        self.start(partial(centre.current.run, stop))
        for chore in chores:
            self.start(partial(self._tasks.repeat, *chore, stop))

    def start(self, work: Callable[[], None]) -> None:
        """Run `work` on a thread of its own."""
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        self.threads.append(thread)

    def _problems(self) -> list[Finding]:
        return [problem for problem in self._faults() if not isinstance(problem, Acknowledged)]

    def _lapse(self) -> None:
        with self._centre.snapshot() as snapshot:
            if not snapshot.acknowledged:
                return
            present = [*self._faults(), *(f for s in self._centre.stations() for f in s.findings)]
            due = self._lapses.due(snapshot, present, time.monotonic())
        for number in due:
            self._submit(
                {"do": "undo", "id": number, "who": "Fishway", "why": "The fault has gone"}
            )

    def _faults(self) -> list[Finding]:
        config, receiver = self._centre.config, self.receiver
        found = Findings([*backup.problems(config.data_dir / FILE_NAME), *mail_problems(config)])
        if why := receiver.link.problem:
            found.attention("broker_unreachable", f"No link to the broker: {why}.")
        parts = (self._settings, receiver, receiver.tasks, self._centre.current, self._office)
        others = (self._certificate, self._monitor, self._gauges, self._tasks)
        found += (problem for part in (*parts, *others) for problem in part.problems)
        if not found:
            return []
        # A store that cannot be read is itself among the problems.
        with suppress(sqlite3.DatabaseError), self._centre.snapshot() as snapshot:
            return with_acknowledgements(SERVICE, found, snapshot.acknowledged)
        return found

    def _follow_settings(self) -> None:
        if config := self._settings.look():
            self._centre.config = config
            self._centre.current.reconfigure(config)
            self._site.app = create_app(self._centre)
            self._notify(config)
            self._office = self._office_folder()

    def _office_folder(self) -> OfficeFolder:
        config = self._centre.config
        for study in config.tables:
            (config.office_dir / study).mkdir(parents=True, exist_ok=True)
        return OfficeFolder(config, self._submit)

    def _notify(self, config: EstimatorConfig) -> None:
        """Give each destination its own thread, so that a slow one holds up no other."""
        for to in set(config.notify.destinations) - self._notified:
            self._notified.add(to)
            chore = (f"Notifying {to}", partial(self._deliver, to), 1)
            self.start(partial(self._tasks.repeat, *chore, self._stop))

    def _deliver(self, to: str) -> None:
        self._monitor.deliver(to, clock.now())

    def _take_in_history(self) -> None:
        config = self._centre.config
        with self._centre.store.acting:
            if (marks := history_marks(config)) != self._history:
                take_in_history(config, self._submit)
                self._history = marks

    def _refresh_closed(self) -> None:
        """Look at once after an edit. Late records are looked for less often."""
        store, (edit, revision, at) = self._centre.store, self._refreshed
        is_due = store.revision != revision and time.monotonic() > at + _LATE_RECORDS_SECONDS
        if is_due or store.last_edit != edit:
            now = store.last_edit, store.revision, time.monotonic()
            refresh_closed_seasons(self._centre.config, self._submit)
            self._refreshed = now

    def _write_summaries(self) -> None:
        def findings() -> list[Finding]:
            return [*self._problems(), *self._gauges.notes]

        write_due_summaries(self._centre.config, findings, self._patience)

    def _back_up(self) -> None:
        config = self._centre.config
        files = partial(files_of, config, self._file)
        backup.back_up_if_due(config.data_dir / FILE_NAME, config.backup, config.data_dir, files)

    def _check(self) -> None:
        linked = self.receiver.link.ready and not self.receiver.problems
        self._monitor.check(clock.now(), linked=linked)

    def _publish(self) -> None:
        # Its link starts second, so the first "connected" in the log means ready for stations.
        if self.receiver.link.ready:
            self._live.publish()
