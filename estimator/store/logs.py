"""Each station's log as the centre knows it: its contact, its numbering, and any holes.

A batch extends the numbering only if it continues the same history (see `station.wire`).
One that arrives early is remembered as a span, and joins when the entries before it are in.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from estimator.store.schema import FILE_NAME
from estimator.store.scope import Scope
from estimator.store.writer import Transaction
from fishway.storage import database
from station import wire

_RUNS_KEPT = 8


class Position(NamedTuple):
    id: int
    through: int
    run: str


def position(transaction: Transaction, station: str, log: str) -> Position:
    key = (station, log)
    insert = "INSERT INTO logs VALUES (NULL, ?, ?, 0, '', 0) ON CONFLICT DO NOTHING"
    transaction.execute(insert, key)
    query = "SELECT id, through, run FROM logs WHERE station = ? AND log = ?"
    return Position(*transaction.execute(query, key).fetchone())


def advance(transaction: Transaction, at: Position, batch: wire.Batch) -> Position:
    _add_span(transaction, at.id, batch)
    while joining := transaction.execute(
        """SELECT last, run FROM spans WHERE log = ?1 AND last > ?2
           AND ((first = ?2 + 1 AND after = ?3) OR (first <= ?2 AND run = ?3))""",
        at,
    ).fetchone():
        at = Position(at.id, *joining)
    transaction.execute("DELETE FROM spans WHERE log = ? AND last <= ?", at[:2])
    transaction.execute("UPDATE logs SET through = ?2, run = ?3 WHERE id = ?1", at)
    return at


def _add_span(transaction: Transaction, log: int, batch: wire.Batch) -> None:
    last = batch.first + len(batch.entries) - 1
    touching = "FROM spans WHERE log = ? AND run = ? AND first <= ? AND last >= ?"
    key = (log, batch.run, last + 1, batch.first - 1)
    spans = transaction.execute(f"SELECT first, after, last {touching}", key).fetchall()
    spans.append((batch.first, batch.after, last))
    transaction.execute(f"DELETE {touching}", key)
    first, after, _ = min(spans)
    transaction.execute(
        "INSERT INTO spans VALUES (?, ?, ?, ?, ?)",
        (log, first, max(span[2] for span in spans), batch.run, after),
    )


def set_aside(transaction: Transaction, log: int, rows: Iterable[tuple[int, str, str]]) -> None:
    """Keeps the number, JSON and reason of entries that this version cannot read."""
    columns = ("log", "number", "entry", "reason")
    transaction.add("set_aside", columns, [(log, *row) for row in rows], Scope("upkeep"))


def entries_set_aside(transaction: Transaction, after: int) -> list[tuple[int, str, str]]:
    """The id, station and JSON of some that were set aside, in order, from the id `after` on."""
    query = """SELECT set_aside.rowid, station, entry FROM set_aside JOIN logs ON id = set_aside.log
               WHERE set_aside.rowid > ? ORDER BY 1 LIMIT 5000"""
    return transaction.execute(query, [after]).fetchall()


def forget_set_aside(transaction: Transaction, entry: int) -> None:
    """For an entry that has now been read and stored."""
    transaction.execute("DELETE FROM set_aside WHERE rowid = ?", [entry])


def heard(transaction: Transaction, station: str, now: int) -> None:
    query = "INSERT INTO stations VALUES (?1, ?2, NULL) ON CONFLICT DO UPDATE SET heard = ?2"
    transaction.execute(query, (station, now))


def carried(transaction: Transaction, station: str, log: str, head: int, now: int) -> None:
    query = "INSERT INTO stations VALUES (?1, NULL, ?2) ON CONFLICT DO UPDATE SET carried = ?2"
    transaction.execute(query, (station, now))
    at = position(transaction, station, log)
    transaction.execute("UPDATE logs SET head = max(head, ?) WHERE id = ?", (head, at.id))


def heartbeat(transaction: Transaction, station: str, beat: wire.Heartbeat, now: int) -> Position:
    at = position(transaction, station, beat.log)
    key = (station, beat.run)
    known = transaction.execute(
        "SELECT log FROM runs WHERE station = ? AND run = ?", key
    ).fetchone()
    if known and known[0] != at.id:
        # A restored or cloned log has taken a new id, and owes nothing more under the old one.
        transaction.execute("UPDATE logs SET head = through WHERE id = ?", known)
        transaction.execute("DELETE FROM spans WHERE log = ? AND run = ?", (*known, beat.run))
    transaction.execute("UPDATE logs SET head = ? WHERE id = ?", (beat.head, at.id))
    if not known:
        _note_departures(transaction, station, {source.name for source in beat.sources})
    transaction.execute(
        """INSERT INTO runs VALUES (?1, ?2, ?3, ?4, ?4, ?5, 0, ?6)
           ON CONFLICT DO UPDATE SET log = ?3, last = ?4, every = ?5, gone = 0, heartbeat = ?6""",
        (*key, at.id, now, beat.every, beat.model_dump_json()),
    )
    if not known:
        transaction.execute(
            """DELETE FROM runs WHERE rowid IN (
                   SELECT rowid FROM runs WHERE station = ?
                   ORDER BY last DESC LIMIT -1 OFFSET ?)""",
            (station, _RUNS_KEPT),
        )
    return at


def _note_departures(transaction: Transaction, station: str, listed: set[str]) -> None:
    """Record which instruments have left or come back, as a station starts.

    One that has left may have sent nothing yet, with its records still in the backlog.
    """
    rows = transaction.execute(
        """SELECT json_extract(value, '$.name')
           FROM runs, json_each(heartbeat, '$.sources') WHERE station = ?1
           UNION SELECT name FROM sources JOIN departures ON source = id WHERE station = ?1""",
        [station],
    )
    for (name,) in rows.fetchall():
        _mark_gone(transaction, station, name, name not in listed)


def note_unlisted(transaction: Transaction, station: str, log: int, first: dict[str, int]) -> None:
    """Record as gone the instruments that logged entries before a heartbeat that lacks them.

    `first` has the number of an entry of each. Such a one came and went while the link was down.
    """
    query = "SELECT heartbeat FROM runs WHERE station = ? AND log = ? ORDER BY last DESC"
    if not (row := transaction.execute(query, (station, log)).fetchone()):
        return
    beat = wire.Heartbeat.model_validate_json(row[0])
    for name in first.keys() - {source.name for source in beat.sources}:
        if first[name] <= beat.head:
            _mark_gone(transaction, station, name, True)


def _mark_gone(transaction: Transaction, station: str, name: str, is_gone: bool) -> None:
    query = """SELECT gone FROM sources JOIN departures ON source = id
               WHERE station = ? AND name = ? ORDER BY departures.revision DESC"""
    (was_gone,) = transaction.execute(query, (station, name)).fetchone() or (False,)
    if was_gone != is_gone:
        row = (transaction.source_id(station, name), is_gone)
        transaction.add("departures", ("source", "gone"), [row], Scope("", station))


def gone(transaction: Transaction, station: str, run: str) -> None:
    transaction.execute("UPDATE runs SET gone = 1 WHERE station = ? AND run = ?", (station, run))


@dataclass(frozen=True)
class LogAudit:
    station: str
    log: str
    through: int
    head: int
    holes: tuple[tuple[int, int], ...]
    """The first and last number of each missing stretch."""
    set_aside: int


@dataclass(frozen=True)
class Audit:
    logs: tuple[LogAudit, ...]
    damage: tuple[str, ...]
    """What SQLite's integrity check found."""

    @property
    def whole(self) -> bool:
        return not self.damage and not any(log.holes for log in self.logs)


def audit(data_dir: Path) -> Audit:
    logs: list[LogAudit] = []
    try:
        with closing(database.open_reader(data_dir / FILE_NAME)) as store:
            logs.extend(_logs(store))
            found = store.execute("PRAGMA integrity_check(10)").fetchall()
    except sqlite3.DatabaseError as error:
        found = [(str(error),)]
    return Audit(tuple(logs), tuple(line for (line,) in found if line != "ok"))


def _logs(store: sqlite3.Connection) -> Iterator[LogAudit]:
    logs = store.execute(
        """SELECT id, station, log, through, head,
                  (SELECT count(*) FROM set_aside WHERE set_aside.log = id)
           FROM logs ORDER BY station, id"""
    )
    for id_, station, log, through, head, set_aside in logs.fetchall():
        holes, held = [], through
        spans = store.execute("SELECT first, last FROM spans WHERE log = ? ORDER BY first", [id_])
        for first, last in spans:
            if first > held + 1:
                holes.append((held + 1, first - 1))
            held = max(held, last)
        if head > held:
            holes.append((held + 1, head))
        yield LogAudit(station, log, through, max(head, held), tuple(holes), set_aside)
