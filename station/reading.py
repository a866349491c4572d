"""Listens to one reader for as long as the daemon runs."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from datetime import datetime
from typing import NamedTuple

from firmware_bridge.readers import MODELS
from firmware_bridge.records import ReaderRecord
from fishway import clock
from station import wire
from station.catchup import CatchUp, Plan
from station.config import ReaderSettings
from station.entries import Arrival, offset_minutes, to_entries
from station.log import Log
from station.ports import Port

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0


class Bookmark(NamedTuple):
    """Follows a download's records into the log, so it is never saved ahead of them."""

    source: str
    last_upload: int


class Listener:
    def __init__(
        self, settings: ReaderSettings, deliver: Callable[[Arrival | Bookmark], None], log: Log
    ) -> None:
        self._settings, self._deliver = settings, deliver
        self._model = MODELS[settings.model]
        self._problem = ""
        self._last_data: int | None = None
        self._last_download: int | None = None
        self._unparsed = log.unparsed(settings.name)
        self._catch_up: CatchUp | None = None
        if self._model.commands and not settings.listen_only:
            every = settings.download_hours * 3600
            plan = Plan(self._model.commands, settings.download, settings.set_clock, every)
            self._catch_up = CatchUp(plan, log.last_upload(settings.name), self._local_now)

    def state(self) -> wire.SourceState:
        return wire.SourceState(
            name=self._settings.name,
            kind=self._model.name,
            problem=self._problem,
            last_data=self._last_data,
            unparsed=self._unparsed,
            last_download=self._last_download,
            download_problem=self._catch_up.problem if self._catch_up else "",
        )

    def run(self, stop: threading.Event) -> None:
        settings = self._settings
        while not stop.is_set():
            try:
                with closing(Port(settings.port, settings.baud or self._model.baud)) as port:
                    logger.info("reader %s: listening on %s", settings.name, settings.port)
                    self._problem = ""
                    self._listen(port, stop)
            # A hang-up raises SerialException, OSError or termios.error, by call and platform.
            except Exception as error:
                problem = f"cannot read {settings.port}: {error}"
                if problem != self._problem:
                    logger.warning("reader %s: %s; retrying", settings.name, problem)
                self._problem = problem
                stop.wait(_RETRY_SECONDS)

    def _listen(self, port: Port, stop: threading.Event) -> None:
        parser = self._model.parser()
        opens = f"line {self._model.name}"
        if self._catch_up:
            self._catch_up.start_again()
        try:
            while not stop.is_set():
                records: list[ReaderRecord] = []
                if data := port.read():
                    self._last_data = clock.now()
                    try:
                        records = parser.feed(data)
                    finally:
                        # Even if the parser fails, the bytes are kept.
                        self._hand_in(data, records, opens)
                    opens = ""
                if self._catch_up:
                    self._converse(self._catch_up, port, records)
        finally:
            self._hand_in(b"", parser.flush())

    def _converse(self, catch_up: CatchUp, port: Port, records: list[ReaderRecord]) -> None:
        last_upload, downloads = catch_up.last_upload, catch_up.downloads
        command, notes = catch_up.step(records, time.monotonic())
        self._hand_in(b"", [*notes])
        if catch_up.last_upload != last_upload:
            self._deliver(Bookmark(self._settings.name, catch_up.last_upload))
        if catch_up.downloads != downloads:
            logger.info("reader %s: downloaded its memory", self._settings.name)
            self._last_download = clock.now()
        if command:
            port.write(command)

    def _hand_in(self, data: bytes, records: list[ReaderRecord], opens: str = "") -> None:
        if data or records:
            entries, unparsed = to_entries(records, offset_minutes(self._settings.utc_offset))
            self._unparsed += unparsed
            self._deliver(Arrival(self._settings.name, clock.now(), data, entries, unparsed, opens))

    def _local_now(self) -> datetime:
        return clock.to_printed(clock.now()) + self._settings.utc_offset
