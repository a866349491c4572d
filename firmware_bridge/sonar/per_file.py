"""Technicians' sheets with a row for each recording: `[Year,] Date, Hour, [Minute,] Up, Down`."""

from datetime import datetime

from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import periods
from firmware_bridge.sonar.source import Source
from firmware_bridge.tables import Column, Row, find_tables

COLUMNS = (
    Column("date", ("count date", "start date", "file date")),
    Column("hour", ("count hour", "hr", "start hour", "start time", "time", "file time", "start")),
    Column("minute", ("start minute", "min"), required=False),
    Column("year", required=False),
    *periods.COLUMNS,
)


def read(source: Source) -> list[SonarCount] | None:
    # A sheet with a whole start in one cell is tidy, even with a date column beside it.
    tables = [
        table
        for table in find_tables(source.sheets, COLUMNS)
        if not any(_is_whole_start(row) for row in table.rows[:1])
    ]
    return periods.read_periods(tables, source.options, "date", _start) if tables else None


def _is_whole_start(row: Row) -> bool:
    try:
        row["hour"].datetime()
    except ValueError:
        return False
    return True


def _start(row: Row) -> datetime:
    year = None if row["year"].blank else row["year"].count()
    if year is not None and year < 100:
        year += 2000
    day = row["date"].date(year=year)
    if year not in (None, day.year):
        # Excel gives a typed 16-Jul the year in which the file was opened.
        raise row["date"].error(f"{day} is not in the row's year, {year}; correct one of them")
    start = datetime.combine(day, row["hour"].time())
    if row.sheet.positions["minute"] is None:
        return start
    minute = row["minute"].count()
    if minute > 59 or start.minute not in (0, minute):
        raise row["minute"].error(f"{minute} is not a minute of the hour at {start:%H:%M}")
    return start.replace(minute=minute)
