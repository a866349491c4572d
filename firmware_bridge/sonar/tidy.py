"""The tidy columns `start,minutes,stratum,up,down`: date and time are in one cell."""

from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import periods
from firmware_bridge.sonar.source import Source
from firmware_bridge.tables import Column, find_tables

COLUMNS = (
    Column("start", ("start time", "start date time", "date time", "timestamp", "file start")),
    *periods.COLUMNS,
)


def read(source: Source) -> list[SonarCount] | None:
    tables = find_tables(source.sheets, COLUMNS)
    if not tables:
        return None
    return periods.read_periods(
        tables, source.options, "start", lambda row: row["start"].datetime()
    )
