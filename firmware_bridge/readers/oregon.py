"""What Oregon RFID's two generations share: events, numbered uploads and their history.

`UP` gives only what no earlier upload gave, `UH` lists the numbered uploads, and `UP5` gives the
fifth again. Current is the effective current, and noise is on the reader's own scale.

A record that names no antenna is on `A1`, unless the one before it named one. Then it is damaged.
"""

import re
from abc import abstractmethod
from datetime import datetime
from functools import lru_cache
from typing import Literal

from firmware_bridge.readers.lines import iso_time
from firmware_bridge.readers.model import Commands
from firmware_bridge.readers.terminal import Terminal, printed
from firmware_bridge.records import Health, ReaderRecord, Reply, Upload

ONLY_ANTENNA = "A1"
NO_ANTENNA = "the antenna is missing"
DATE = r"\d{4}-\d\d-\d\d"
CLOCK = r"\d\d:\d\d:\d\d"

# Events have no severity, so trouble is told by its words.
_TROUBLE = re.compile(r"\b(?:low|high|fail|error|shut|not scanning|before epoch)", re.I)
_SUPPLY = re.compile(r"supply [a-z ]+(\d\d?\.\d+) ?V")
_MODES: tuple[tuple[re.Pattern[str], Literal["scanning", "standby"]], ...] = (
    (re.compile(r"Reader stopped|Standby mode|.*\bnot scanning"), "standby"),
    (re.compile(r"Reader started|Run mode|starting reader"), "scanning"),
)
_HISTORY_START = re.compile(r"Upload histor(?:y|ies)(?:: *\d+)?", re.I)
_HISTORY_ROW = re.compile(
    rf"#?(\d{{1,6}}|NEW)(?:[ ,\t]+({DATE})[ ,\t]({CLOCK})[.\d]*|(?<=NEW))[ ,\tGNU]+(\d{{1,9}})"
)
_HISTORY_TOTAL = re.compile(r"Total[ ,\t]+\d+", re.I)
_UPLOAD_SIZE = re.compile(r"Upload #?-?\d+, (\d{1,9}) records")
SET_CLOCK = "DT %Y-%m-%d %H:%M:%S"
_DURATION = re.compile(r"(?:(\d{1,4})d )?(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")


@lru_cache(maxsize=1024)
def seconds_in(duration: str) -> float:
    """Of a stay, or 0 if it cannot be made out.

    >>> seconds_in("03:00:00.500"), seconds_in("02d 00:00:01.000"), seconds_in("01:06.5")
    (10800.5, 172801.0, 66.5)
    """
    match = _DURATION.fullmatch(duration)
    # Without its seconds, 3:00 may be hours or minutes.
    if match is None or (match[2] is None and match[4].isdigit()):
        return 0
    days, hours, minutes, seconds = (float((p or "0").replace(",", ".")) for p in match.groups())
    return round(((days * 24 + hours) * 60 + minutes) * 60 + seconds, 3)


def full_code(code: str) -> str:
    """A code whose maker was printed with spaces in place of its leading zeros."""
    maker, mark, number = code.partition("_")
    return maker.zfill(3) + mark + number if mark else code


def event(text: str, time: datetime | None, replayed: bool) -> list[ReaderRecord]:
    name = "alarm" if _TROUBLE.search(text) else "message"
    records: list[ReaderRecord] = [Health(name, "", time, None, text, replayed)]
    if supply := _SUPPLY.match(text):
        records.append(Health("voltage", "", time, float(supply[1]), "", replayed))
    return records


def mode_in(text: str) -> Literal["", "scanning", "standby"]:
    """What an event, or a line of a status report, says of whether the reader is scanning."""
    return next((mode for words, mode in _MODES if words.match(text)), "")


def upload_size(text: str) -> int | None:
    """The records that the line which opens an upload says it has."""
    match = _UPLOAD_SIZE.search(text)
    return int(match[1]) if match else None


class History:
    """Follows the reply to `UH`. It ends at the `NEW` row, which a total may or may not follow."""

    def __init__(self) -> None:
        self._uploads: list[Upload] = []

    def read(self, text: str) -> list[ReaderRecord] | None:
        """None for a line that is no part of it. With no upload yet, the latest is number 0."""
        if _HISTORY_START.fullmatch(text):
            self._uploads = []
        elif row := _HISTORY_ROW.fullmatch(text):
            number = None if row[1] == "NEW" else int(row[1])
            self._uploads.append(Upload(number, iso_time(row[2], row[3]), int(row[4])))
            return [] if number is not None else self._ended()
        elif _HISTORY_TOTAL.fullmatch(text):
            return self._ended() if self._uploads else []
        else:
            return None
        return []

    def _ended(self) -> list[ReaderRecord]:
        uploads, self._uploads = tuple(self._uploads), []
        return [Reply("history", number=max(row.number or 0 for row in uploads), uploads=uploads)]


def commands(also_allowed: bytes = b"DT") -> Commands:
    """Those of both generations."""
    known = f"DT(?: {DATE} {CLOCK})?|UH|UP\\d{{0,6}}".encode()
    return Commands(
        allowed=re.compile(rb"(?:%s|%s)\r" % (known, also_allowed)),
        read_clock=b"DT\r",
        download=b"UP\r",
        set_clock=lambda time: (f"{time:{SET_CLOCK}}\r".encode(),),
        history=b"UH\r",
        download_again=lambda number: b"UP%d\r" % number,
    )


def antenna_name(antenna: str) -> str:
    """`A2`, from a simulator's `02` or `A2`."""
    if not re.fullmatch("[0A][1-9]", antenna):
        raise ValueError(f"an antenna is like '01' or 'A1', not {antenna!r}")
    return f"A{antenna[1]}"


class OregonSimulator(Terminal):
    """Keeps records until `UP` closes them into a numbered upload."""

    def __init__(self) -> None:
        super().__init__()
        self._new: list[str] = []
        self._uploads: list[tuple[datetime, list[str]]] = []

    @abstractmethod
    def detect(self, tag: str, antenna: str, time: datetime) -> bytes: ...

    def test_tag(self, antenna: str, time: datetime) -> bytes:
        """These readers have no test tag, so this is a marker tag with a test tag's code."""
        return self.detect(f"3E7.0000001D0{antenna[-1]}", antenna, time)

    def _reply(self, command: str, now: datetime) -> bytes:
        if command == "UH":
            lines = self._history(now)
        elif match := re.fullmatch(r"UP ?(\d{0,6})", command):
            if not match[1] and self._new:
                self._uploads.append((now, self._new))
                self._new, number = [], len(self._uploads)
            else:
                number = int(match[1] or 0)
            exists, nothing = 1 <= number <= len(self._uploads), "Nothing to upload"
            lines = self._upload(number, self._uploads[number - 1][1]) if exists else [nothing]
        else:
            lines = self._other(command, now)
        return printed(*lines) + self._prompt()

    @abstractmethod
    def _prompt(self) -> bytes: ...

    @abstractmethod
    def _history(self, now: datetime) -> list[str]: ...

    @abstractmethod
    def _upload(self, number: int, records: list[str]) -> list[str]: ...

    @abstractmethod
    def _other(self, command: str, now: datetime) -> list[str]: ...
