"""When a period starts, from a sheet's cells or from a file's name."""

import calendar
import re
from bisect import bisect_left
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from firmware_bridge.errors import BadInput
from firmware_bridge.tables import Cell, Column, Row
from firmware_bridge.tables.dates import END_OF_DAY

_TIME = re.compile(r"(?<!\d)((?:19|20)\d\d)-(\d\d)-(\d\d)_(\d\d)(\d\d)(\d\d)(?!\d)")

_MINUTE = Column(
    "minute",
    ("start minute", "min"),
    required=False,
    holds="label",
    about="The minute at which the period starts.",
)
BY_DATE = (
    Column(
        "date",
        ("count date", "start date", "file date"),
        holds="date",
        about="The day. Columns `day`, `month` and `year` may stand in for it.",
    ),
    Column("year", required=False, holds="label", about="The year, where the dates lack it."),
    _MINUTE,
)
BY_DAY = (*(Column(name, holds="label") for name in ("day", "month", "year")), _MINUTE)
_HOUR_NAMES = ("count hour", "hr", "start hour", "start time", "file time", "start")
HOUR = Column(
    "hour", _HOUR_NAMES, holds="label", about="The hour or time at which the period starts."
)

_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_NTH = re.compile(rf"({'|'.join(_ORDINALS)}) ?(\d\d?)(?: ?min\w*)?")
_FROM_TO = re.compile(
    r"(\d\d? ?[:h] ?\d\d(?::\d\d)?[ apm.]*?) ?(?:-|\u2013|to|à) ?(\d\d? ?[:h].*)", re.IGNORECASE
)
_WITH_SECONDS = re.compile(r"\d:\d\d:\d\d|^\d{6}$")
_SPAN = re.compile(r"(\d\d?) ?(?:-|\u2013|to) ?(\d\d?)(?: ?min\w*)?")


def path_parts(path: str) -> list[str]:
    """Folders, then the file's own name. Paths come from Windows with either slash."""
    return re.split(r"[\\/]+", path)


def start_in_name(path: str) -> datetime | None:
    match = _TIME.search(path_parts(path)[-1])
    try:
        return datetime.strptime("".join(match.groups()), "%Y%m%d%H%M%S") if match else None
    except ValueError:
        return None


def reviewer_in_name(path: str) -> str:
    match = re.search(r"_ID_([^\W_]+)\.txt$", path, re.IGNORECASE)
    return match[1] if match else ""


def row_start(row: Row) -> datetime:
    start = _hour(row)
    if row.sheet.positions["minute"] is None:
        part = portion(row["portion"])
        return start.replace(minute=part[0]) if part and not start.minute else start
    minute = row["minute"].count()
    if minute > 59 or start.minute not in (0, minute):
        raise row["minute"].error(f"{minute} is not a minute of the hour at {start:%H:%M}")
    return start.replace(minute=minute)


def _hour(row: Row) -> datetime:
    day, cell = _day(row), row["hour"]
    try:
        clock = cell.time()
    except BadInput:
        if span := _FROM_TO.fullmatch(cell.text()):
            return datetime.combine(day, replace(cell, value=span[1]).time())
        if not END_OF_DAY.fullmatch(cell.text().lower()):
            raise
        clock = time()
    else:
        # A workbook holds 24:00 and later as a day of 1900, or as a length of time.
        value = cell.value
        past = value.days if isinstance(value, timedelta) else getattr(value, "year", 0) == 1900
        if not past or clock.hour:
            return datetime.combine(day, clock)
    return datetime.combine(day + timedelta(_ends_its_day(row)), clock)


def _ends_its_day(row: Row) -> bool:
    """Whether 24:00 follows the other hours of its date. If not, the date has already moved on."""
    rows, by = row.sheet.rows, "day" if "day" in row.sheet.positions else "date"
    before = (
        rows[n] for n in reversed(range(bisect_left(rows, row.number, key=lambda r: r.number)))
    )
    other = next((each for each in before if each["hour"].value != row["hour"].value), None)
    return other is None or other[by].value == row[by].value


class Span(NamedTuple):
    """The time from a period's start to its end."""

    minutes: float
    has_seconds: bool

    @property
    def may_lack_a_minute(self) -> bool:
        """Whether it is like 22:00-22:09, which may mean 9 minutes or 10."""
        return not self.has_seconds and self.minutes % 5 == 4


def span_of(row: Row, start: datetime) -> Span | None:
    """Measure a period that has an `end`, or whose hour is written like `22:00-22:10`.

    A length within a second of whole minutes is rounded, so 22:00:00-22:09:59 is 10 minutes.
    """
    if "hour" in row.sheet.positions and (span := _FROM_TO.fullmatch(row.text("hour"))):
        end = replace(row["hour"], value=span[2])
    elif (end := row["end"]).blank:
        return None
    try:
        last = time() if END_OF_DAY.fullmatch(end.text().lower()) else end.time()
    except BadInput:
        last = end.datetime().time()
    if isinstance(end.value, str):
        has_seconds = bool(last.second or _WITH_SECONDS.search(end.text()))
    else:
        # A workbook holds 22:09 and 22:09:00 alike.
        has_seconds = bool(last.second or start.second)
    minutes: float = ((last.hour - start.hour) * 60 + last.minute - start.minute) % 1440
    if has_seconds:
        seconds = (minutes * 60 + last.second - start.second) % 86_400
        whole = round(seconds / 60)
        minutes = whole if whole and abs(seconds - 60 * whole) <= 1 else seconds / 60
    # 22:00-22:59 is an hour. An hour's label is no evidence that all of it was counted.
    return None if minutes >= 59 else Span(minutes, has_seconds)


def portion(cell: Cell) -> tuple[int, int] | None:
    """The first minute and the length of `Second 30` or `20-40 min`."""
    text = cell.text().lower()
    if match := _NTH.fullmatch(text):
        first, length = _ORDINALS.index(match[1]) * int(match[2]), int(match[2])
    elif match := _SPAN.fullmatch(text):
        first, length = int(match[1]), int(match[2]) - int(match[1])
    else:
        return None
    if not 0 < length <= 60 - first:
        raise cell.error(f"{cell.text()!r} is not a part of an hour")
    return first, length


def _day(row: Row) -> date:
    year = None if row["year"].blank else row["year"].count()
    if year is not None and year < 100:
        year += 2000
    if year is not None and not 1950 <= year < 2200:
        raise row["year"].error(f"{year} is not a year")
    if "month" in row.sheet.positions:
        month = _MONTHS.get(row.text("month")[:3].lower()) or row["month"].count()
        parts = (year or row["year"].count(), month, row["day"].count())
        try:
            return date(*parts)
        except (ValueError, OverflowError):
            raise row.error("year {}, month {}, day {} is not a date".format(*parts)) from None
    day = row["date"].date(year=year)
    if year not in (None, day.year):
        # Excel gives a typed 16-Jul the year in which the file was opened.
        raise row["date"].error(f"{day} is not in the row's year, {year}; correct one of them")
    return day
