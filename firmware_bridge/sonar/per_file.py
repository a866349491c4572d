"""Technicians' sheets with a row for each recording or hour: `Date, Hour, [Minute,] Up, Down`.

An hour may be written `22:00-22:10` or `24:00`. A count may be a half, as the average of two.
`Size 1`, `Size 2` and so on are the centimetres of upstream fish. In DFO's Fraser sonar tool the
sockeye are the count and Chinook go in the comment, and `Portion of hour` must read like
`20-40 min` or `Second 20`.
"""

from collections.abc import Sequence
from datetime import datetime

from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import periods, starts
from firmware_bridge.sonar.source import Source
from firmware_bridge.tables import Column, Row

_HOUR = Column(
    "hour",
    (*starts.HOUR.aliases[:4], "time", *starts.HOUR.aliases[4:]),
    holds="label",
    about="The hour or time at which the period starts. It may be a span, such as `22:00-22:10`.",
)
_PORTION = Column(
    "portion",
    ("portion of hour",),
    required=False,
    about="The part of the hour that was counted, such as `20-40 min` or `Second 20`.",
)
_STARTS = [(*day, _HOUR, _PORTION) for day in (starts.BY_DATE, starts.BY_DAY)]
LAYOUTS = tuple((*start, *periods.COLUMNS) for start in _STARTS)


def read(source: Source, counts: Sequence[Column] = periods.COLUMNS) -> list[SonarCount] | None:
    for columns in ((*start, *counts) for start in _STARTS):
        # A sheet with a whole start in one cell is tidy, even with a date column beside it.
        tables = [t for t in source.tables(columns) if not any(map(_is_whole_start, t.rows[:1]))]
        if tables:
            return periods.read_periods(tables, source, columns[0].name, _start)
    return None


def _is_whole_start(row: Row) -> bool:
    try:
        row["hour"].datetime()
    except ValueError:
        return False
    return True


def _start(row: Row) -> datetime:
    part = row["portion"]
    # Passed over, it would make two parts of an hour into two counts of one period.
    if not part.blank and not starts.portion(part):
        raise part.error(f"{part.text()[:40]!r} is not a part of an hour; write it like 0-20 min")
    return starts.row_start(row)
