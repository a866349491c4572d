"""The station: a thread for each source, and one thread that owns the log and the uplink.

Sources never wait for the disk, because a serial port's buffer holds only a third of a second.
"""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import closing, suppress

from fishway import datadir
from station.config import StationConfig
from station.entries import Arrival
from station.folders import Watcher
from station.log import Log
from station.reading import Listener
from station.sheets import SheetVersion, log_version
from station.uplink import Uplink

logger = logging.getLogger(__name__)

_Work = Arrival | SheetVersion | Callable[[], None]
_TICK_SECONDS = 0.5
_MOST_PER_COMMIT = 500


def run_station(config: StationConfig, stop: threading.Event) -> None:
    """Logs and delivers until `stop` is set."""
    with datadir.locked(config.data_dir), closing(Log(config.data_dir)) as log:
        logger.info("station %s: logging to %s", config.name, config.data_dir)
        _Daemon(config, log).run(stop)


class _Daemon:
    def __init__(self, config: StationConfig, log: Log) -> None:
        self._log = log
        self._inbox: queue.Queue[_Work] = queue.Queue(maxsize=10_000)
        post = self._inbox.put
        self._sources: list[Listener | Watcher] = [
            *(Listener(reader, post, log.unparsed(reader.name)) for reader in config.reader),
            *(Watcher(sonar, post) for sonar in config.sonar),
        ]
        self._uplink = Uplink(config, log, post, lambda: [s.state() for s in self._sources])

    def run(self, stop: threading.Event) -> None:
        threads = [
            threading.Thread(target=source.run, args=[stop], daemon=True)
            for source in self._sources
        ]
        for thread in threads:
            thread.start()
        self._uplink.start()
        try:
            while not stop.is_set():
                self._step(_TICK_SECONDS)
            while any(thread.is_alive() for thread in threads) or not self._inbox.empty():
                self._step(0.05)
        finally:
            stop.set()
            self._uplink.stop()

    def _step(self, wait: float) -> None:
        work: list[_Work] = []
        with suppress(queue.Empty):
            work.append(self._inbox.get(timeout=wait))
            while len(work) < _MOST_PER_COMMIT:
                work.append(self._inbox.get_nowait())
        with self._log.db.atomic():
            for item in work:
                if isinstance(item, Arrival):
                    self._log.append(item)
                elif isinstance(item, SheetVersion):
                    log_version(self._log, item)
        for item in work:
            if callable(item):
                item()
        self._uplink.pump()
