"""Staff's corrections. They are applied when reading, so the records stay as they came."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from estimator.ledger.decisions import (
    CHANGE,
    AboutSource,
    Acknowledge,
    AtPlace,
    Change,
    Decisions,
    ExcludeTag,
    LogEntry,
    Rename,
    WithdrawTable,
    change_as_json,
)
from estimator.store.scope import Scope
from estimator.store.view import View
from estimator.store.writer import Store
from fishway import clock
from fishway.memo import Memo


@dataclass(frozen=True)
class Signature:
    who: str
    why: str
    at: datetime
    revision: int


@dataclass(frozen=True)
class Correction:
    id: int
    change: Change
    made: Signature
    undone: Signature | None


class _History(NamedTuple):
    made: list[Correction]
    in_force: list[Correction]
    decisions: Decisions


_HISTORIES = Memo[_History](4)


class Corrections:
    """The corrections that a snapshot has, and any that it only supposes."""

    def __init__(self, view: View, supposed: Sequence[Change] = ()) -> None:
        self._view, self.supposed = view, tuple(supposed)

    @cached_property
    def key(self) -> Hashable:
        """For a `Memo` of anything that depends on the corrections."""
        return self._stored_key, self.supposed

    @property
    def made(self) -> list[Correction]:
        """All that were ever made, oldest first, each with its undoing if any."""
        return self._history.made

    @property
    def in_force(self) -> list[Correction]:
        """Those that have not been undone."""
        return self._history.in_force

    @cached_property
    def decisions(self) -> Decisions:
        """What those in force and those supposed do."""
        stored = self._history.decisions
        return Decisions([*stored.changes, *self.supposed]) if self.supposed else stored

    @cached_property
    def acknowledged(self) -> dict[str, tuple[str, str]]:
        """Who acknowledged each finding and why, by its id."""
        if not self.decisions.of(Acknowledge):
            return {}
        return {
            each.change.finding: (each.made.who, each.made.why)
            for each in self.in_force
            if isinstance(each.change, Acknowledge)
        }

    def same_as(self, change: Change) -> list[Correction]:
        """Return those in force that are this very change. An entry that was replaced is not."""
        made = self.in_force
        if isinstance(change, LogEntry):
            rivals = [e for e in self.decisions.of(LogEntry) if e.identity == change.identity]
            made = [each for each in made if rivals and each.change is rivals[-1]]
        return [each for each in made if each.change == change]

    def since(self, revision: int) -> list[Correction]:
        """Return those that were made or undone after this revision."""
        query = "SELECT coalesce(undoes, id) FROM corrections WHERE revision > ?"
        numbers = {number for (number,) in self._view.execute(query, [revision])}
        return [each for each in self.made if each.id in numbers] if numbers else []

    def scope_of(self, change: Change) -> Scope:
        """Return the part of the store that a change bears on."""
        if isinstance(change, WithdrawTable):
            study = self._view.one("SELECT study FROM office_files WHERE id = ?", change.table)
            return Scope("tables", study or "")
        if isinstance(change, LogEntry):
            return Scope("tables", change.study)
        if isinstance(change, ExcludeTag):
            return Scope("reads")
        if isinstance(change, AboutSource):
            return Scope("sonar" if change.sheet else "reads", change.station, (change.source,))
        if isinstance(change, AtPlace) and not isinstance(change, Rename):
            return Scope("", change.station, (change.source,) if change.source else ())
        return Scope()

    @cached_property
    def _stored_key(self) -> Hashable:
        return self._view.state_of("corrections", by_staff=True)

    @cached_property
    def _history(self) -> _History:
        return _HISTORIES.get(self._stored_key, self._read)

    def _read(self) -> _History:
        rows = self._view.execute(
            """SELECT id, change, undoes, who, why, at, revision
               FROM corrections JOIN revisions USING (revision) WHERE revision <= ? ORDER BY id""",
            [self._view.staff_revision],
        ).fetchall()
        signed = {row[0]: Signature(row[3], row[4], clock.to_utc(row[5]), row[6]) for row in rows}
        undone = {undoes: signed[number] for number, _, undoes, *_ in rows if undoes}
        made = [
            Correction(number, CHANGE.validate_json(change), signed[number], undone.get(number))
            for number, change, *_ in rows
            if change
        ]
        in_force = [each for each in made if not each.undone]
        return _History(made, in_force, Decisions(each.change for each in in_force))


def store_correction(store: Store, change: Change, scope: Scope, who: str, why: str) -> int:
    """Store a correction that bears on `scope`, and return its id."""
    with store.transaction() as transaction:
        row = (who, why, change_as_json(change))
        transaction.add("corrections", ("who", "why", "change"), [row], scope)
        return int(transaction.execute("SELECT max(id) FROM corrections").fetchone()[0])


def store_undoing(store: Store, correction: int, scope: Scope, who: str, why: str) -> None:
    """Store that the correction with this id is undone."""
    with store.transaction() as transaction:
        transaction.add("corrections", ("who", "why", "undoes"), [(who, why, correction)], scope)
