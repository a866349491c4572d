"""Stores a station's batch. Storing it twice, or out of order, changes nothing."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import GenericAlias
from typing import Any, Literal, get_type_hints

from pydantic import TypeAdapter, ValidationError

from estimator.store import logs, reads
from estimator.store.scope import Scope
from estimator.store.writer import Store, Transaction
from firmware_bridge.sonar.machines import reviewer_of
from fishway import clock
from station import wire


@dataclass(frozen=True)
class _Kind:
    body: Any
    table: str
    records: Literal["reads", "sonar"]
    columns: Sequence[str]
    row: Callable[[Any, int], Sequence[object]] = lambda body, _: body
    """From the checked body and the time of receipt."""

    @cached_property
    def check(self) -> Callable[[Any], Any]:
        """The function that validates a whole entry of this kind."""
        entry: Any = GenericAlias(tuple, (str, wire.Name, wire.Time, self.body))
        return TypeAdapter(entry).validator.validate_python


def _plain(body: type) -> Any:
    """Return a named tuple's type as a plain tuple's, which is quicker to check."""
    return GenericAlias(tuple, tuple(get_type_hints(body, include_extras=True).values()))


def _health_row(body: wire.HealthBody, received: int) -> Sequence[object]:
    if body.printed is None:
        body = body._replace(printed=received + body.offset * clock.MINUTE)
    return (*body, received)


def _is_routine(body: wire.HealthBody) -> bool:
    """Say whether a health record is a plain reading, which moves no clock and starts no outage."""
    return not body.replayed and body.name not in (wire.MODE, "clock_drift")


def _file_row(body: wire.FileBody, _: int) -> Sequence[object]:
    receipt = body.receipt.model_dump_json() if body.receipt else ""
    return (body.path, body.revised, body.state, body.detail, receipt, body.sheet)


def _sonar_row(body: wire.SonarHourBody, _: int) -> Sequence[object]:
    # An older station leaves Fisheye's counts unsigned.
    signed = [
        c.model_dump() | {"reviewer": reviewer_of(c.reviewer, c.comment)} for c in body.counts
    ]
    counts = json.dumps(signed, separators=(",", ":"))
    return (body.sheet, body.hour, body.revised, body.offset, counts)


_READ, _HEALTH = ((*body._fields, "received") for body in (wire.DetectionBody, wire.HealthBody))
_HOUR_COLUMNS = ("sheet", "hour", "revised", "offset", "counts")
_FILE_COLUMNS = ("path", "revised", "state", "detail", "receipt", "sheet")
_KINDS = {
    "detection": _Kind(
        _plain(wire.DetectionBody),
        "detections",
        "reads",
        _READ,
        lambda body, received: (*body, received),
    ),
    "health": _Kind(wire.HealthBody, "health", "reads", _HEALTH, _health_row),
    "withdrawal": _Kind(wire.WithdrawalBody, "withdrawals", "reads", wire.WithdrawalBody._fields),
    "recording": _Kind(wire.RecordingBody, "recordings", "sonar", wire.RecordingBody._fields),
    "sonar_hour": _Kind(wire.SonarHourBody, "sonar_hours", "sonar", _HOUR_COLUMNS, _sonar_row),
    "file": _Kind(wire.FileBody, "files", "sonar", _FILE_COLUMNS, _file_row),
}


def store_batch(transaction: Transaction, station: str, batch: wire.Batch) -> logs.Position:
    """Store the entries, set aside any that cannot be read, and return where the log stands."""
    at = logs.position(transaction, station, batch.log)
    unread = _store(transaction, station, batch.entries)
    aside = ((batch.first + n, json.dumps(batch.entries[n]), why) for n, why in unread.items())
    logs.set_aside(transaction, at.id, aside)
    read = ((n, entry) for n, entry in enumerate(batch.entries) if n not in unread)
    if sonars := {entry[1]: batch.first + n for n, entry in read if entry[0] == "sonar_hour"}:
        logs.note_unlisted(transaction, station, at.id, sonars)
    return logs.advance(transaction, at, batch)


def open_store(data_dir: Path) -> Store:
    """Open the store to write, and take in whatever an earlier version had to set aside."""
    store = Store(data_dir)
    # On a full disk they wait for the next start, and the service can still say what is wrong.
    with suppress(sqlite3.OperationalError):
        retry_set_aside(store)
    return store


def retry_set_aside(store: Store) -> int:
    """Store the entries set aside that can now be read, and return how many."""
    taken = after = 0
    with store.transaction() as transaction:
        while entries := logs.entries_set_aside(transaction, after):
            for after, station, entry in entries:
                if not _store(transaction, station, [json.loads(entry)]):
                    logs.forget_set_aside(transaction, after)
                    taken += 1
    return taken


def _store(transaction: Transaction, station: str, entries: Sequence[Any]) -> dict[int, str]:
    """Store entries, and return by position why each that was not stored cannot be read."""
    checked: dict[tuple[str, str], list[tuple[Any, int]]] = defaultdict(list)
    unread = {}
    for position, entry in enumerate(entries):
        try:
            name, source, received, body = _checked(entry)
        except ValidationError as error:
            first = error.errors()[0]
            unread[position] = f"{first['msg']} (at {'.'.join(map(str, first['loc']))})"[:300]
        except (LookupError, TypeError):
            unread[position] = "an unknown kind"
        else:
            checked[name, source].append((body, received))
    for (name, source), group in checked.items():
        kind, number = _KINDS[name], transaction.source_id(station, source)
        scope = Scope(kind.records, station, (source,))
        if name == "file":
            for body in (body for body, _ in group if body.source):
                reads.store_origin(transaction, scope._replace(records="reads"), number, body)
            group = [(body, received) for body, received in group if not body.source]
        rows = [(number, *kind.row(*each)) for each in group]
        if name == "detection":
            reads.store_reads(transaction, scope, rows)
        else:
            is_live = name == "health" and all(_is_routine(body) for body, _ in group)
            columns = ("source", *kind.columns)
            transaction.add(kind.table, columns, rows, scope._replace(is_live=is_live))
    return unread


def _checked(entry: Any) -> Any:
    check = _KINDS[entry[0]].check
    try:
        return check(entry)
    except ValidationError as error:
        # An older station sends a time on the calendar's first or last day as it was printed.
        if error.errors()[0]["loc"] != (3, 0) or type(entry[3][0]) is not int:
            raise
        return check([*entry[:3], [wire.nearest_time(entry[3][0]), *entry[3][1:]]])
