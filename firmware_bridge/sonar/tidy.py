"""The tidy columns `start,minutes,stratum,up,down`: date and time are in one cell."""

from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import periods
from firmware_bridge.sonar.source import Source
from firmware_bridge.tables import Column, Table, find_tables

PLAN_FILE_HEADER = "File to review"
COLUMNS = (
    Column("start", ("start time", "start date time", "date time", "timestamp", "file start")),
    *periods.COLUMNS,
)


def read(source: Source) -> list[SonarCount] | None:
    return _read(source.tables(COLUMNS), source)


def read_plan(source: Source) -> list[SonarCount] | None:
    """A review plan has our own headers, whatever map the folder's other sheets need."""
    counts = _read(find_tables(source.sheets, (Column(PLAN_FILE_HEADER), *COLUMNS)), source)
    return counts and [count._replace(recorded=count.recorded is None) for count in counts]


def _read(tables: list[Table], source: Source) -> list[SonarCount] | None:
    if not tables:
        return None
    return periods.read_periods(
        tables, source.options, "start", lambda row: row["start"].datetime()
    )
