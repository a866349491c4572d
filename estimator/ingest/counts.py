"""A day's count, typed by whoever made it.

Each is stored as an office table of one row. So it is signed and listed like any other, and
withdrawing it brings back the count before it. It stands over any sheet's row for its day.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from estimator.ingest.tables import HandIn, standing_table
from estimator.ledger.book import is_within
from estimator.ledger.tables import TYPED, TableVersion
from estimator.presentation.figures import figure
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Study
from estimator.studies.office import OfficeTable
from estimator.studies.registry import EstimatorConfig
from fishway.spreadsheet import csv_chunks

_MOST_FISH = 1_000_000
_SURPRISE, _FEW = 4, 100
"""A count this many times the season's largest, or than a few fish, may have a digit too many."""


class DayCount(NamedTuple):
    day: date
    fish: int | None
    table: TableVersion
    stands: bool


@dataclass
class DailyCounts:
    """One study's `daily_count` table, as a snapshot has it."""

    config: EstimatorConfig
    snapshot: Snapshot
    study: Study

    @cached_property
    def handed_in(self) -> list[DayCount]:
        """The season's counts that stand, and those that a file or a typed count overrules."""
        ledger, days = self._table.ledger, self._table.days
        tables = self.snapshot.table_versions(self.study.name, self._table.layout.name)
        by_id = {table.source_id: table for table in tables}
        standing = [(version, entry, True) for version, _, entry in ledger.standing()]
        overruled = [
            (version, entry, False)
            for version, _, entry, _ in ledger.gave_way
            if version.id in ledger.overridden
        ]
        return [
            DayCount(row.date, row.fish, by_id[version.id], stands)
            for version, entry, stands in (*overruled, *standing)
            for row in entry.rows
            if is_within(entry, days)
        ]

    @cached_property
    def in_force(self) -> dict[date, int | None]:
        """The fish of each day of the season, in order. None is a count that is not known."""
        first, last = self._table.days
        return {row.date: row.fish for row in sorted(self._table.rows) if first <= row.date <= last}

    @cached_property
    def _table(self) -> OfficeTable:
        assert self.study.daily_count
        kind = self.study.daily_count.name
        return standing_table(self.config, self.snapshot, self.study.name, kind)

    def check(self, day: date, fish: int) -> list[str]:
        """Return what to ask before storing this count. Raises ValueError if it cannot be right."""
        start, end = self.study.span or (date.min, date.max)
        if day > self.config.today():
            raise ValueError(f"{day} has not come yet")
        if not start <= day <= end:
            raise ValueError(f"{day} is outside the study's season, {start} to {end}")
        if not 0 <= fish < _MOST_FISH:
            raise ValueError(f"{fish:,} cannot be one day's count")
        doubts, counts = [], self.in_force
        if counts.get(day) == fish:
            return []
        if counts.get(day) not in (None, fish):
            doubts.append(f"It replaces the count of {figure(counts[day])} for that day.")
        if day not in counts and (later := min((d for d in counts if d > day), default=None)):
            doubts.append(
                f"There is a later count, on {later}. If that one includes these fish, they would "
                "be counted twice."
            )
        most = max((each or 0 for each in counts.values()), default=0)
        if counts and fish > _SURPRISE * max(most, _FEW):
            doubts.append(f"The largest count so far is {most:,}.")
        return doubts

    def as_table(self, day: date, fish: int, who: str, why: str) -> HandIn:
        """Return a typed count as the table of one row that it is stored as."""
        layout = self._table.layout
        header = [column.name for column in layout.columns]
        return HandIn(
            study=self.study.name,
            kind=layout.name,
            name=f"count of {day}.csv",
            content="".join(csv_chunks(header, [(day, fish)])).encode(),
            origin=TYPED,
            afresh=True,
            who=who,
            why=why,
        )
