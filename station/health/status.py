"""What is wrong with a station and what to do, from its own account and from fresh checks."""

import os
import re
import shutil
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import ValidationError

from firmware_bridge.findings import Finding, attention, refused
from firmware_bridge.readers import MODELS
from fishway import clock
from fishway.cli import given_config
from fishway.errors import UserError
from fishway.link.mqtt import BrokerSettings, Link
from fishway.storage import datadir
from fishway.storage.datadir import write_whole
from station import wire
from station.config import NO_PORT, ReaderSettings, StationConfig
from station.log.log import Damaged, read_log
from station.readers.ports import Port, PortFinder, explain
from station.uplink.sender import Status

LOW_DISK_MB = 200
_FILE_NAME = "status.json"
_LOOK_SECONDS = 1.5
_WORRYING_SKEW_MS = 60_000

_LINK_PATIENCE_SECONDS = 35


class StatusFile:
    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / _FILE_NAME
        self._looked = float("-inf")
        self._written = ""
        self._path.unlink(missing_ok=True)

    def update(self, status: Callable[[], Status]) -> None:
        """A failure is tried again at the next call, so that it is seen to keep failing."""
        if time.monotonic() - self._looked < _LOOK_SECONDS:
            return
        text = status().model_dump_json(exclude={"condition": {"disk_free_mb"}})
        if text != self._written:
            write_whole(self._path, text.encode())
        self._looked, self._written = time.monotonic(), text


def read_status(data_dir: Path) -> Status | None:
    try:
        return Status.model_validate_json((data_dir / _FILE_NAME).read_bytes())
    except (OSError, ValidationError):
        return None


def disk_free_mb(data_dir: Path) -> int:
    return shutil.disk_usage(data_dir).free // 1_000_000


def station_problems(data_dir: Path, free_mb: int, skew_ms: int | None) -> Iterator[Finding]:
    """What is wrong with the computer's disk and clock."""
    if free_mb < LOW_DISK_MB:
        text = f"Under {LOW_DISK_MB} MB of disk is free. Move other files off it."
        yield attention("disk_low", text)
    if skew_ms is not None and abs(skew_ms) > _WORRYING_SKEW_MS:
        yield attention(
            "clock_wrong",
            f"The computer's clock is {clock.in_words(skew_ms / 1000)} "
            f"{'fast' if skew_ms > 0 else 'slow'}. The centre's time is used while there is a "
            "link; set the clock, and check its battery.",
        )
    if (data_dir / "damaged").exists():
        yield attention(
            "log_rebuilt",
            f"The log was damaged and has been rebuilt. Check the disk, then move "
            f"{data_dir / 'damaged'} to the office to clear this.",
        )


class Check(NamedTuple):
    """One line of the report. Unlike a finding, it can also say that all is well."""

    level: Literal["ok", "note", "problem"]
    subject: str
    text: str
    code: str = "ok"


def _line(subject: str, finding: Finding) -> Check:
    level: Literal["note", "problem"] = "note" if finding.level == "note" else "problem"
    return Check(level, subject, finding.text, finding.code)


def _is_running(config: StationConfig) -> bool:
    try:
        with datadir.locked(config.data_dir, wait=0):
            return False
    except datadir.FolderInUse:
        return True


def how_to_start() -> str:
    """Both ways, because `station run` in a terminal ends with that terminal."""
    service = {
        "linux": "`sudo systemctl start fishway-station`",
        "win32": '`Start-ScheduledTask "Fishway station"` in PowerShell',
    }.get(sys.platform, "its service manager")
    return (
        f"If it is installed as a service, start it with {service}. "
        f"Otherwise use `station run {given_config()}`."
    )


def check_status(config: StationConfig) -> Iterator[Check]:
    """From what the daemon last said, and from the disk."""
    running = _is_running(config)
    reported = read_status(config.data_dir) if running else None
    if not running:
        text = f"It is not running. {how_to_start()}"
        yield Check("problem", "station", text, "not_running")
    elif reported is None:
        yield Check("note", "station", "It is starting, or a command is using its log.", "starting")
    else:
        yield Check("ok", "station", f"{config.name} is running.")
        yield from _reported(config, reported)
    free = disk_free_mb(config.data_dir)
    known = reported.condition.findings if reported else []
    problems = {f.text: f for f in (*known, *station_problems(config.data_dir, free, None))}
    yield from (_line("station", problem) for problem in problems.values())
    yield Check("ok", "disk", f"{free:,} MB free.")


def _reported(config: StationConfig, reported: Status) -> Iterator[Check]:
    waiting = f"Entries waiting, safe in the log: {reported.backlog:,}."
    if config.broker is None:
        text = f"None is configured. Carry the log with `station export {given_config()} FOLDER`."
        yield Check("note", "link", text, "no_link_configured")
    elif reported.link_problem:
        text = f"No link: {reported.link_problem.rstrip('.')}. {waiting}"
        yield Check("problem", "link", text, "broker_unreachable")
    else:
        yield Check("ok", "link", f"Connected. {waiting if reported.backlog else 'All sent.'}")
    for source in reported.condition.sources:
        if not source.problem:
            yield Check("ok", source.name, _summary(source))
        yield from (_line(source.name, finding) for finding in source.findings)


def _summary(source: wire.SourceState) -> str:
    events = {
        "data": source.last_data,
        "test tag": source.last_test_tag,
        "memory download": source.last_download,
    }
    parts = [
        f"last {what} {clock.in_words((clock.now() - when) / 1000)} ago"
        for what, when in events.items()
        if when
    ]
    if source.drift is not None and abs(source.drift) > 5:
        parts.append(
            f"clock {clock.in_words(source.drift)} {'fast' if source.drift > 0 else 'slow'}"
        )
    if source.unparsed:
        parts.append(f"{source.unparsed:,} lines not understood")
    return f"Listening; {', '.join(parts) or 'nothing heard yet'}."


def check_all(config: StationConfig) -> Iterator[Check]:
    """`check_status`, and checks of its own that do not need the daemon."""
    yield Check("ok", "configuration", "It is valid.")
    running = _is_running(config)
    yield from check_status(config)
    yield from _log(config)
    if not config.reader and not config.sonar:
        text = "Add a [[reader]] or a [[sonar]] section."
        yield Check("problem", "configuration", text, "no_instrument")
    for reader in config.reader:
        if re.fullmatch(r"/dev/tty(USB|ACM)\d+", reader.port):
            fix = "can change when it is unplugged. Use its name under /dev/serial/by-id."
            yield Check("note", reader.name, f"{reader.port} {fix}", "port_name_unstable")
        if not running and reader.port != NO_PORT:
            yield _port(reader)
    for sonar in () if running else config.sonar:
        for folder in dict.fromkeys([sonar.folder, sonar.recordings_folder]):
            if folder.is_dir() and os.access(folder, os.R_OK):
                yield Check("ok", sonar.name, f"{folder} can be read.")
            else:
                text = f"{folder} cannot be read. Is its drive in?"
                yield Check("problem", sonar.name, text, "source_closed")
    if config.broker and not running:
        yield _link(config.broker, config.name)


def _log(config: StationConfig) -> Iterator[Check]:
    try:
        with closing(read_log(config.data_dir)) as log:
            log.check()
            entries = log.head
            yield from (_line(name, refused(path, why)) for name, path, why in log.refusals())
    except UserError:
        yield Check("ok", "log", "There is none yet.")
    except (sqlite3.DatabaseError, Damaged) as error:
        fix = "Restart the station, which sets it aside and salvages it."
        yield Check("problem", "log", f"It is damaged ({error}). {fix}", "log_damaged")
    else:
        yield Check("ok", "log", f"It is sound, with {entries:,} entries.")


def _port(reader: ReaderSettings) -> Check:
    address = reader.port
    try:
        address = PortFinder(reader.port).find()
        Port(address, reader.baud or MODELS[reader.model].baud).close()
    except Exception as error:
        return Check("problem", reader.name, explain(address, error), "source_closed")
    return Check("ok", reader.name, f"{address} opens.")


def _link(broker: BrokerSettings, name: str) -> Check:
    ready = threading.Event()
    topics = [wire.ack_topic(name)]
    link = Link(broker, name, topics=topics, on_ready=ready.set, on_message=lambda *_: None)
    untried, deadline = link.problem, time.monotonic() + _LINK_PATIENCE_SECONDS
    link.start()
    while not ready.wait(0.1) and link.problem == untried and time.monotonic() < deadline:
        pass
    # With several addresses, a later one may still answer.
    connected, problem = ready.wait(2), link.problem
    link.stop()
    if connected:
        return Check("ok", "link", "The broker accepts this station.")
    return Check("problem", "link", f"No link: {problem}.", "broker_unreachable")
