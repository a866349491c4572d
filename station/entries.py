"""Turns what a reader said into entries for the log."""

import json
from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

from firmware_bridge.records import Detection, Health, ReaderRecord
from fishway import clock

compact = json.JSONEncoder(separators=(",", ":")).encode


class Entry(NamedTuple):
    kind: str
    event: str | None
    """Names the event within its source, so that it is logged once however often it is heard."""
    body: str
    """JSON, in the shape that `station.wire` gives for the kind."""


class Arrival(NamedTuple):
    """Bytes from one source, and the entries that they completed."""

    source: str
    received: int
    raw: bytes
    entries: list[Entry]
    unparsed: int = 0
    origin: str = ""
    """The file that the bytes came from; empty for a reader's line."""


def offset_minutes(utc_offset: timedelta) -> int:
    return utc_offset // timedelta(minutes=1)


def to_entries(records: Iterable[ReaderRecord], offset: int) -> tuple[list[Entry], int]:
    """The entries, and the number of lines that could not be parsed."""
    entries, unparsed = [], 0
    for record in records:
        if isinstance(record, Detection):
            printed = clock.from_printed(record.time)
            body = [printed, offset, record.antenna, record.tag, record.test, record.replayed]
            event = f"{printed} {record.antenna} {record.tag}"
            entries.append(Entry("detection", event, compact(body)))
        elif isinstance(record, Health):
            entries.append(_health(record, offset))
        else:
            unparsed += 1
    return entries, unparsed


def _health(record: Health, offset: int) -> Entry:
    printed = clock.from_printed(record.time) if record.time else None
    event = f"{printed} {record.antenna} {record.name} {record.text}" if record.time else None
    body = [printed, offset, record.antenna, record.name, record.value, record.text]
    return Entry("health", event, compact([*body, record.replayed]))
