"""Turns what an instrument said into entries for the log."""

import json
from collections.abc import Iterable
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from firmware_bridge.receipts import Receipt
from firmware_bridge.records import Detection, Health, Recording, Unparsed
from fishway import clock
from station import wire

compact = json.JSONEncoder(separators=(",", ":")).encode
_quoted = lru_cache(maxsize=256)(json.encoder.encode_basestring_ascii)
_HEALTH_EVERY = 10 * clock.MINUTE
_BOOLEAN = ("false", "true")

Entry = tuple[str, str | None, str]
"""Kind, event and body.

The event is unique within its source, so that it is logged once however often it is heard.
The body is JSON, in the shape that `station.wire` gives for the kind.
"""


class Arrival(NamedTuple):
    """Bytes from one source, and the entries that they completed."""

    source: str
    received: int
    raw: bytes
    entries: list[Entry]
    unparsed: int = 0
    opens: str = ""
    """Set on the first bytes of a stream: `line MODEL`, `file NAME` or `sheet NAME`."""
    stream: str = "line"
    """Keeps a file's bytes apart from those that the reader sends meanwhile."""


class Bookmark(NamedTuple):
    """Follows a download's records into the log, so it is never saved ahead of them."""

    source: str
    last_upload: int


def offset_minutes(utc_offset: timedelta) -> int:
    return utc_offset // timedelta(minutes=1)


def to_entries(records: Iterable[object], offset: int) -> tuple[list[Entry], int]:
    """The entries, and the number of lines that could not be parsed."""
    entries: list[Entry] = []
    unparsed = 0
    for record in records:
        if isinstance(record, Detection):
            tag, antenna, time, test, replayed, precision = record[:6]
            printed = clock.from_printed(time)
            if not wire.EARLIEST <= printed <= wire.LATEST:
                printed = wire.nearest_time(printed)
            # Written out by hand: a general encoder takes longer than parsing the line did.
            body = (
                f"[{printed},{offset},{_quoted(antenna)},{_quoted(tag)},"
                f"{_BOOLEAN[test]},{_BOOLEAN[replayed]},{precision}]"
            )
            entries.append(("detection", f"{printed} {antenna} {tag}", body))
        elif isinstance(record, Health):
            entries.append(_health(record, offset))
        elif isinstance(record, Recording):
            start = clock.from_printed(record.start)
            body = compact([start, offset, *record[1:5]])
            entries.append(("recording", body, body))
        elif isinstance(record, Unparsed):
            unparsed += 1
    return entries, unparsed


def mode_entry(mode: str, received: int, offset: int) -> Entry:
    """That a reader has started or stopped scanning. `LogReader.last_mode` finds it again."""
    body = compact([None, offset, "", wire.MODE, None, mode, False])
    return ("health", f"{wire.MODE} {received} {mode}", body)


def file_entry(
    path: str,
    revised: int,
    state: str,
    detail: str,
    receipt: Receipt | None,
    event: str | None = None,
    source: wire.SourceBody | None = None,
    sheet: str = "",
) -> Entry:
    """The entry that tells the centre what became of a file, or of a download."""
    sent = wire.ReceiptBody.model_validate(receipt.to_dict()) if receipt else None
    body = wire.FileBody(
        path=path,
        revised=revised,
        state=state,
        detail=detail[:1000],
        receipt=sent,
        source=source,
        sheet=sheet,
    )
    return ("file", event, body.model_dump_json(exclude_defaults=True))


def _health(record: Health, offset: int) -> Entry:
    printed = wire.nearest_time(clock.from_printed(record.time)) if record.time else None
    event = None
    if printed is not None:
        # A reader in trouble repeats itself every second. One of each in ten minutes tells the
        # centre as much, and the raw bytes keep the rest.
        when = printed if record.name == "clock_drift" else printed - printed % _HEALTH_EVERY
        level = (record.value or 0) // (1 if record.name == "voltage" else 10)
        event = f"{when} {record.antenna} {record.name} {level:.0f} {record.text}"
    body = [printed, offset, record.antenna, record.name, record.value, record.text]
    return ("health", event, compact([*body, record.replayed]))
