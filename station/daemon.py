"""The station: a thread for each source, and one thread that owns the log and the uplink.

Sources never wait for the disk, because a serial port's buffer holds only a third of a second.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from fishway import datadir
from station.config import NO_PORT, StationConfig
from station.entries import Arrival
from station.folders import Watcher
from station.log import Log
from station.reading import Bookmark, Listener
from station.requests import carry_out
from station.sheets import FileVersion, Removed, log_removed, log_version
from station.uplink import Uplink

logger = logging.getLogger(__name__)

_Work = Arrival | Bookmark | FileVersion | Removed | Callable[[], None]
_TICK_SECONDS = 0.5
_GATHER_SECONDS = 0.03
_MOST_PER_COMMIT = 2000


def run_station(config: StationConfig, stop: threading.Event) -> None:
    """Logs and delivers until `stop` is set."""
    with datadir.locked(config.data_dir), closing(Log(config.data_dir)) as log:
        logger.info("station %s: logging to %s", config.name, config.data_dir)
        _Daemon(config, log).run(stop)


class _Daemon:
    def __init__(self, config: StationConfig, log: Log) -> None:
        self._config, self._log = config, log
        self._inbox: queue.Queue[_Work] = queue.Queue(maxsize=10_000)
        post = self._inbox.put
        self._sources: list[Listener | Watcher] = [
            *(Listener(reader, post, log) for reader in config.reader if reader.port != NO_PORT),
            *(Watcher(sonar, post, log) for sonar in config.sonar),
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
            if isinstance(work[0], Arrival):
                # A serial line gives a few bytes at a time; one sync serves the whole burst.
                time.sleep(_GATHER_SECONDS)
            while len(work) < _MOST_PER_COMMIT:
                work.append(self._inbox.get_nowait())
        with self._log.db.atomic():
            for item in _joined(work):
                match item:
                    case Arrival():
                        self._log.append(item)
                    case Bookmark():
                        self._log.save_last_upload(*item)
                    case FileVersion():
                        log_version(self._log, item)
                    case Removed():
                        log_removed(self._log, item)
        for item in work:
            if callable(item):
                item()
        datadir.answer_requests(self._config.data_dir, partial(carry_out, self._config, self._log))
        self._uplink.pump()


def _joined(work: list[_Work]) -> list[_Work]:
    """The same work, with the pieces of each reader's stream made one."""
    joined: list[_Work] = []
    growing: dict[str, int] = {}
    for item in work:
        if isinstance(item, Arrival):
            first = joined[growing[item.source]] if item.source in growing else None
            if isinstance(first, Arrival) and not item.opens and len(first.raw) < 1 << 16:
                first.entries.extend(item.entries)
                joined[growing[item.source]] = first._replace(
                    raw=first.raw + item.raw, unparsed=first.unparsed + item.unparsed
                )
                continue
            growing[item.source] = len(joined)
        joined.append(item)
    return joined
