"""The tidy columns `start,minutes,stratum,up,down`: date and time are in one cell."""

from collections.abc import Sequence

from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import periods
from firmware_bridge.sonar.source import Source
from firmware_bridge.tables import Column, Table

PLAN_FILE_HEADER = "File to review"
_NAMES = ("start time", "start date time", "date time", "timestamp", "file start")
_START = Column(
    "start", _NAMES, holds="date", about="The date and time at which the period starts."
)
COLUMNS = (_START, *periods.COLUMNS)


def read(source: Source, counts: Sequence[Column] = periods.COLUMNS) -> list[SonarCount] | None:
    return _read(source.tables((_START, *counts)), source)


def read_plan(source: Source) -> list[SonarCount] | None:
    """A review plan has our own headers, whatever map the folder's other sheets need."""
    counts = _read(source.own_tables((Column(PLAN_FILE_HEADER), *COLUMNS)), source)
    return counts and [count._replace(recorded=count.recorded is None) for count in counts]


def _read(tables: list[Table], source: Source) -> list[SonarCount] | None:
    if not tables:
        return None
    return periods.read_periods(tables, source, "start", lambda row: row["start"].datetime())
