"""A day's count, typed by whoever made it.

Each is stored as an office table of one row. So it is signed and listed like any other, and
withdrawing it brings back the count before it. It stands over any sheet's row for its day.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from estimator.presentation.figures import figure
from estimator.store.office import TYPED, OfficeTable, store_table
from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from estimator.studies.contract import Study
from estimator.studies.registry import EstimatorConfig
from fishway.spreadsheet import csv_chunks

_MOST_FISH = 1_000_000
_SURPRISE, _FEW = 4, 100
"""A count this many times the season's largest, or than a few fish, may have a digit too many."""


class DayCount(NamedTuple):
    day: date
    fish: int | None
    table: OfficeTable


@dataclass
class DailyCounts:
    """One study's `daily_count` table, as a snapshot has it."""

    config: EstimatorConfig
    snapshot: Snapshot
    study: Study

    @cached_property
    def handed_in(self) -> list[DayCount]:
        """Every count of the season in a current file. Of two for a day, the later stands."""
        study, layout = self.study, self.study.daily_count
        assert layout
        start, end = study.span or (date.min, date.max)
        return [
            DayCount(day, fish, table)
            for table in self.snapshot.tables_of(study.name, layout.name)
            for day, fish in layout.current([self.snapshot.office_file(table.id)], study.span)
            if start <= day <= end
        ]

    @cached_property
    def in_force(self) -> dict[date, DayCount]:
        return dict(sorted({count.day: count for count in self.handed_in}.items()))

    def check(self, day: date, fish: int) -> list[str]:
        """What to ask before storing this count. Raises ValueError if it cannot be right."""
        start, end = self.study.span or (date.min, date.max)
        if day > self.config.today():
            raise ValueError(f"{day} has not come yet")
        if not start <= day <= end:
            raise ValueError(f"{day} is outside the study's season, {start} to {end}")
        if not 0 <= fish < _MOST_FISH:
            raise ValueError(f"{fish:,} cannot be one day's count")
        doubts, counts = [], self.in_force
        if (known := counts.get(day)) and known.fish not in (None, fish):
            doubts.append(f"It replaces the count of {figure(known.fish)} for that day.")
        if not known and (later := min((d for d in counts if d > day), default=None)):
            doubts.append(
                f"There is a later count, on {later}. If that one includes these fish, they would "
                "be counted twice."
            )
        most = max((count.fish or 0 for count in counts.values()), default=0)
        if counts and fish > _SURPRISE * max(most, _FEW):
            doubts.append(f"The largest count so far is {most:,}.")
        return doubts

    def store(self, store: Store, day: date, fish: int, who: str, why: str) -> None:
        """Does nothing if that count is in force already, as after a second tap on a slow link."""
        if (known := self.in_force.get(day)) and known.fish == fish:
            return
        study, layout = self.study.name, self.study.daily_count
        assert layout
        name = f"count of {day}.csv"
        header = [column.name for column in layout.columns]
        content = "".join(csv_chunks(header, [(day, fish)])).encode()
        season = self.config.season_of(study)
        store_table(store, study, layout.name, name, content, 1, TYPED, who, why, season=season)
