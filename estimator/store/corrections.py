"""Staff's corrections. They are applied when reading, so the records stay as they came."""

import hashlib
import re
import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_validator, model_validator

from estimator.store.scope import Scope
from estimator.store.view import View
from estimator.store.writer import Store, Transaction
from firmware_bridge.records import antenna_key
from firmware_bridge.tags import tag_identity
from fishway import clock
from fishway.config import NAME_PATTERN

PERIODS = ("exclude_period", "fix_clock", "outage")
_LONGEST_SHIFT_SECONDS = 100 * 366 * 86_400


def source_id(station: str, instrument: str, stamp: int, sheet: str = "", table: int = 0) -> str:
    """What people call a source by. See `store.sources`."""
    return hashlib.sha256(repr((station, instrument, stamp, sheet, table)).encode()).hexdigest()[:8]


class Change(BaseModel):
    """What a correction does.

    `start` and `end` are true times, except for `fix_clock` and `withdraw_source`, where they are
    what the instrument printed, written as if in UTC.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal[
        "exclude_tag",
        "exclude_period",
        "fix_clock",
        "outage",
        "withdraw_table",
        "withdraw_source",
        "accept_source",
        "rename",
        "retire",
        "dismiss_entries",
    ]
    table: int = Field(default=0, ge=0, lt=2**63)
    """The id of one version of an office table."""
    tag: str = ""
    station: str = Field(default="", max_length=64)
    source: str = Field(default="", max_length=64)
    """A reader or sonar folder; empty for all of the station's."""
    antenna: str = Field(default="", max_length=64)
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    seconds: int = Field(default=0, ge=-_LONGEST_SHIFT_SECONDS, le=_LONGEST_SHIFT_SECONDS)
    """To add to the printed times."""
    stamps: tuple[int, int] | None = None
    """The first and last of a source, in ms. See `store.sources`."""
    sheet: str = ""
    name: str = ""
    """A source in words, or the `STATION` or `STATION/READER` that a rename gives."""
    revision: int = Field(default=0, ge=0)
    """That up to which entries are dismissed."""

    @field_validator("tag")
    @classmethod
    def _identity(cls, tag: str) -> str:
        return tag and tag_identity(tag)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.kind == "exclude_tag":
            if not self.tag:
                raise ValueError("name the tag")
        elif self.kind == "withdraw_table":
            if not self.table:
                raise ValueError("name the table")
        elif self.kind not in PERIODS:
            if not self.station or (self.kind.endswith("_source") and not self.stamps):
                raise ValueError("name the station or the source")
            if self.kind == "rename" and not re.fullmatch(
                "/".join([NAME_PATTERN] * (1 + bool(self.source))), self.name
            ):
                raise ValueError("write both names as STATION, or both as STATION/INSTRUMENT")
        elif not (self.station and self.start and self.end):
            raise ValueError("name the station, and the start and end of the period")
        elif not (self.start.year >= 1950 and self.end.year < 2200 and self.start < self.end):
            raise ValueError("the period must end after it starts, between 1950 and 2200")
        return self

    @property
    def place(self) -> str:
        return "/".join(filter(None, (self.station, self.source, self.antenna)))

    def describe(self, zone: tzinfo) -> str:
        part = f", as far as {self.end:%Y-%m-%d %H:%M}" if self.end else ""
        known_as = self.stamps and source_id(self.station, self.source, self.stamps[0], self.sheet)
        plain = {
            "exclude_tag": f"Excluded tag {self.tag}",
            "withdraw_table": f"Withdrew {self.name or 'a table'}",
            "withdraw_source": f"Withdrew {self.name} at {self.place} ({known_as}){part}",
            "accept_source": f"Accepted {self.name} at {self.place} ({known_as})",
            "rename": f"{self.place} is now {self.name}",
            "retire": f"Retired {self.place}",
            "dismiss_entries": f"Dismissed the entries of {self.place} that were set aside",
        }
        if self.kind in plain:
            return plain[self.kind]
        assert self.start
        assert self.end
        zone = UTC if self.kind == "fix_clock" else zone
        start, end = (f"{edge.astimezone(zone):%Y-%m-%d %H:%M}" for edge in (self.start, self.end))
        done = {"fix_clock": f"Added {self.seconds:,} s to the clock of", "outage": "Outage at"}
        return f"{done.get(self.kind, 'Excluded')} {self.place} from {start} until {end}"

    def covers(self, times: pd.Series) -> pd.Series:
        return (times >= pd.Timestamp(self.start or 0)) & (times < pd.Timestamp(self.end or 0))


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


class CorrectionQueries(View):
    _supposed: Sequence[Change] = ()

    def supposing(self, *changes: Change) -> Self:
        """Itself, as if these were made too. Call it before anything else."""
        self._supposed = changes
        return self

    def corrections(self) -> list[Correction]:
        """All that were ever made, oldest first, each with its undoing if any."""
        return _history(self._execute, self._staff_revision)

    @cached_property
    def in_force(self) -> list[Change]:
        """What the corrections that have not been undone do."""
        return [*(made.change for made in self.corrections() if not made.undone), *self._supposed]


def add(store: Store, change: Change, who: str, why: str) -> int:
    """Stores a correction, and returns its id."""
    with store.transaction() as transaction:
        row = (who, why, change.model_dump_json(exclude_defaults=True))
        transaction.add("corrections", ("who", "why", "change"), [row], _scope(transaction, change))
        return int(transaction.execute("SELECT max(id) FROM corrections").fetchone()[0])


def undo(store: Store, correction: int, who: str, why: str) -> bool:
    """Undoes the correction with this id. False if there is no such correction in force."""
    with store.transaction() as transaction:
        changes = {made.id: made.change for made in _history(transaction.execute, store.revision)}
        if correction not in changes:
            return False
        row, scope = (who, why, correction), _scope(transaction, changes[correction])
        return bool(transaction.add("corrections", ("who", "why", "undoes"), [row], scope))


def withdrawn_tables(transaction: Transaction) -> list[int]:
    """The ids of the versions of office tables that stand withdrawn."""
    history = _history(transaction.execute, transaction.revision)
    return [made.change.table for made in history if not made.undone]


def _scope(transaction: Transaction, change: Change) -> Scope:
    if change.kind == "withdraw_table":
        query = "SELECT study FROM office_files WHERE id = ?"
        return Scope("tables", *transaction.execute(query, [change.table]).fetchone() or ())
    if change.kind == "exclude_tag":
        return Scope("reads")
    if change.kind == "rename":
        return Scope()
    return Scope("", change.station, (change.source,) if change.source else ())


def _named(execute: Callable[..., sqlite3.Cursor], change: Change) -> Change:
    """A table's withdrawal is stored with only its row id, which means nothing to people."""
    query = "SELECT study, kind, name FROM office_files WHERE id = ?"
    if change.kind != "withdraw_table" or not (row := execute(query, [change.table]).fetchone()):
        return change
    study, kind, name = row
    known_as = source_id(study, kind, 0, table=change.table)
    return change.model_copy(update={"name": f"{name} from {study}/{kind} ({known_as})"})


def _history(execute: Callable[..., sqlite3.Cursor], revision: int) -> list[Correction]:
    rows = execute(
        """SELECT id, change, undoes, who, why, at, revision
           FROM corrections JOIN revisions USING (revision) WHERE revision <= ? ORDER BY id""",
        [revision],
    ).fetchall()
    signed = {row[0]: Signature(row[3], row[4], clock.to_utc(row[5]), row[6]) for row in rows}
    undone = {undoes: signed[number] for number, _, undoes, *_ in rows if undoes}
    return [
        Correction(
            number,
            _named(execute, Change.model_validate_json(change)),
            signed[number],
            undone.get(number),
        )
        for number, change, *_ in rows
        if change
    ]


def apply_to_reads(changes: Sequence[Change], station: str, reads: pd.DataFrame) -> pd.DataFrame:
    """Moves `time`, and adds `excluded`. A fixed clock replaces the measured correction."""
    excluded = np.full(len(reads), "", dtype=object)
    here = [change for change in changes if change.station == station]
    for change in (change for change in here if change.kind == "fix_clock"):
        printed = pd.to_datetime(reads["printed"], unit="ms", utc=True)
        chosen = _at_place(change, reads) & change.covers(printed)
        shift = pd.to_timedelta(change.seconds - 60 * reads["offset"], unit="s")
        reads = reads.assign(
            time=reads["time"].mask(chosen, (printed + shift).dt.as_unit("ms")),
            doubtful=reads["doubtful"] & ~chosen,
        )
    tags = [change.tag for change in changes if change.kind == "exclude_tag"]
    if tags and "tag" in reads:
        excluded[reads["tag"].isin(tags)] = "tag"
    for change in (change for change in here if change.kind == "exclude_period"):
        excluded[_at_place(change, reads) & change.covers(reads["time"])] = "period"
    return reads.assign(excluded=excluded)


def _at_place(change: Change, reads: pd.DataFrame) -> pd.Series:
    antennas = [
        name
        for name in reads["antenna"].unique()
        if not change.antenna or antenna_key(name) == antenna_key(change.antenna)
    ]
    return reads["antenna"].isin(antennas) & (
        (reads["reader"] == change.source) | (not change.source)
    )


def apply_to_counts(
    changes: Sequence[Change], station: str, folder: str, counts: pd.DataFrame
) -> pd.DataFrame:
    """Counts in an excluded period or an outage become gaps, which the estimate fills."""
    here = [
        c for c in changes if c.station == station and c.source in ("", folder) and not c.antenna
    ]
    printed = counts["start"].dt.tz_localize("UTC")
    for change in (change for change in here if change.kind == "fix_clock"):
        moved = (
            (printed + pd.Timedelta(seconds=change.seconds)).dt.tz_localize(None).dt.as_unit("ms")
        )
        counts = counts.assign(start=counts["start"].mask(change.covers(printed), moved))
    for change in (change for change in here if change.kind in ("exclude_period", "outage")):
        offset = pd.to_timedelta(counts["offset"].astype(float), unit="min")
        gap = change.covers(counts["start"].dt.tz_localize("UTC") - offset)
        counts = counts.assign(up=counts["up"].mask(gap), down=counts["down"].mask(gap))
        if change.kind == "outage":
            counts = counts.assign(recorded=counts["recorded"].astype(object).mask(gap, False))
    return counts
