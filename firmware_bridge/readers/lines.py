"""Framing for readers that speak in lines of text."""

import re
from abc import ABC, abstractmethod
from datetime import datetime
from functools import partial

from firmware_bridge.records import Detection, ReaderRecord, Unparsed

MAX_LINE_BYTES = 4096
UNREADABLE = "unreadable bytes; check the baud rate and the cable"
BAD_CODE = "the tag code is damaged or cut short"
BAD_TIME = "the date or time does not exist"
DAMAGED = "the record is damaged or cut short"
FOREIGN = "not part of this reader's output"

# Faster than calling a named tuple's class. It takes one tuple, which must have every field.
new_detection = partial(tuple.__new__, Detection)

# An overlong line gives up its front and keeps this much, since a record may end it.
_KEPT_BYTES = 256
_NOT_TEXT = re.compile(r"[^\t -~]")
# A logging computer writes these between the reader's lines.
LOGGER_LINE = re.compile(
    r"~\d\d/\d\d/\d\d \d\d:\d\d:\d\d|This is a (?:header|footer) [a-z ]+[\d/]+ [\d:]+"
    r"|=~=~=~=~=~=~=~=~=~=~=~= PuTTY log .*"
)


class LineParser(ABC):
    """Splits on CR or LF, holding a bounded unfinished line. Lines are Latin-1: a byte a letter."""

    def __init__(self) -> None:
        self._unfinished = ""

    def feed(self, data: bytes) -> list[ReaderRecord]:
        text = self._unfinished + data.decode("latin-1")
        *lines, unfinished = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        records: list[ReaderRecord] = []
        parse = self.parse_line
        for line in lines:
            if len(line) > MAX_LINE_BYTES:
                line = _shorten(line, records)
            if line:
                parse(line, records)
        self._unfinished = _shorten(unfinished, records)
        return records

    def flush(self) -> list[ReaderRecord]:
        return self.feed(b"\n")

    @abstractmethod
    def parse_line(self, line: str, records: list[ReaderRecord]) -> None:
        """Appends the line's records, if it has any."""


def unparsed(line: str, reason: str) -> Unparsed:
    return Unparsed(line.encode("latin-1"), UNREADABLE if _NOT_TEXT.search(line) else reason)


def signature(pattern: str) -> re.Pattern[bytes]:
    """Finds the pattern, except inside quotes, where an export has wrapped the reader's line."""
    return re.compile(rf'(?:{pattern})(?![^\r\n"]{{0,300}}")'.encode())


def iso_time(date: str, clock: str) -> datetime | None:
    """None if no such time exists."""
    try:
        return datetime.fromisoformat(f"{date}T{clock}")
    except ValueError:
        return None


def _shorten(line: str, records: list[ReaderRecord]) -> str:
    start, step = 0, MAX_LINE_BYTES - _KEPT_BYTES
    while len(line) - start > MAX_LINE_BYTES:
        reason = f"no line end within {MAX_LINE_BYTES} bytes"
        records.append(unparsed(line[start : start + step], reason))
        start += step
    return line[start:]
