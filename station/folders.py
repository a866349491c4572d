"""Watches one folder of sonar counts for as long as the daemon runs."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path

from firmware_bridge.errors import BadInput
from firmware_bridge.sonar import SheetOptions, read_counts
from fishway import clock
from fishway.settling import Settling
from station import wire
from station.sheets import SheetVersion
from station.sonar_settings import SonarSettings

logger = logging.getLogger(__name__)

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


class Watcher:
    def __init__(self, settings: SonarSettings, deliver: Callable[[SheetVersion], None]) -> None:
        self._settings, self._deliver = settings, deliver
        self._files = Settling(settings.folder)
        self._options = SheetOptions(
            minutes=settings.minutes, stratum=settings.stratum, date_order=settings.date_order
        )
        self._problem = ""
        self._last_data: int | None = None

    def state(self) -> wire.SourceState:
        return wire.SourceState(
            name=self._settings.name, kind="sonar", problem=self._problem, last_data=self._last_data
        )

    def run(self, stop: threading.Event) -> None:
        folder = self._settings.folder
        logger.info("sonar %s: watching %s", self._settings.name, folder)
        while not stop.is_set():
            problem = "" if folder.is_dir() else f"the folder {folder} is missing"
            for path in self._files.scan():
                if path.suffix.lower() in _SUFFIXES and not stop.is_set():
                    try:
                        self._deliver(self._read(path))
                    except OSError as error:
                        # Windows refuses while another program is writing the file.
                        problem = f"cannot open {path.name}: {error.strerror}"
                        self._files.retry(path)
            if problem and problem != self._problem:
                logger.warning("sonar %s: %s; retrying", self._settings.name, problem)
            self._problem = problem
            stop.wait(self._settings.scan_seconds)

    def _read(self, path: Path) -> SheetVersion:
        # A name in another code page cannot be stored as it is.
        name = path.relative_to(self._settings.folder).as_posix().encode(errors="replace").decode()
        content = path.read_bytes()
        self._last_data = clock.now()
        try:
            counts = read_counts(content, name, self._options)
        except BadInput as error:
            return SheetVersion(self._settings, name, content, refusal=str(error))
        except Exception as error:
            logger.exception("could not read %s", path)
            return SheetVersion(self._settings, name, content, refusal=f"{name}: {error!r}")
        return SheetVersion(self._settings, name, content, counts)
