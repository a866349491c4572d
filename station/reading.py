"""Listens to one reader for as long as the daemon runs."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing

from firmware_bridge.readers import MODELS
from firmware_bridge.records import ReaderRecord
from fishway import clock
from station import wire
from station.config import ReaderSettings
from station.entries import Arrival, offset_minutes, to_entries
from station.ports import Port

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0


class Listener:
    def __init__(
        self, settings: ReaderSettings, deliver: Callable[[Arrival], None], unparsed: int
    ) -> None:
        self._settings, self._deliver = settings, deliver
        self._model = MODELS[settings.model]
        self._problem = ""
        self._last_data: int | None = None
        self._unparsed = unparsed

    def state(self) -> wire.SourceState:
        return wire.SourceState(
            name=self._settings.name,
            kind=self._model.name,
            problem=self._problem,
            last_data=self._last_data,
            unparsed=self._unparsed,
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
        try:
            while not stop.is_set():
                if data := port.read():
                    self._last_data = clock.now()
                    records: list[ReaderRecord] = []
                    try:
                        records = parser.feed(data)
                    finally:
                        # Even if the parser fails, the bytes are kept.
                        self._hand_in(data, records)
        finally:
            self._hand_in(b"", parser.flush())

    def _hand_in(self, data: bytes, records: list[ReaderRecord]) -> None:
        entries, unparsed = to_entries(records, offset_minutes(self._settings.utc_offset))
        self._unparsed += unparsed
        self._deliver(Arrival(self._settings.name, clock.now(), data, entries, unparsed))
