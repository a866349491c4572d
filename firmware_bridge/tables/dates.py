"""Dates and times as people spell them. Functions here raise ValueError with the cause."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119; a smaller number is a count or a year
_YEARS = range(1905, 2200)  # a workbook shows a small number or a bare time as 1900 or 1904
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, None)
    if name[:length] != "jui"
}

_CLOCK = r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)([.,]\d+)?)?|(?= ?[ap]))(?: ?([ap])\.? ?m\.?)?"
_TIME = re.compile(_CLOCK)
_DATE_AND_TIME = re.compile(rf"(.+?)(?:,? (?:at )?|(?<=\d)[t_])({_CLOCK}|\d{{6}})")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?|[a-z]{1,2}[sd]t)$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)(?:[-/.] ?(\d{4}|\d\d))?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NOT_A_DATE = "is not a date; write it like 2021-07-31"


def date_order(values: Iterable[object], stated: DateOrder | None) -> DateOrder | None:
    """Day or month first, as the column proves it; failing that, as stated."""
    texts = {_split(value)[0] for value in set(values) if isinstance(value, str)}
    dates = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    day_first = any(12 < int(match[1]) <= 31 and int(match[2]) <= 12 for match in dates)
    month_first = any(12 < int(match[2]) <= 31 and int(match[1]) <= 12 for match in dates)
    if day_first and month_first:
        if stated:
            return stated  # so the rows that break it are the ones refused
        raise ValueError("is in a column that mixes day-first and month-first dates")
    if day_first:
        # 21/07/06, 21/07/07 and so on are more likely days of July 2021 than one day of many years.
        short = [match for match in dates if len(match[3] or "") == 2]
        if short and len({match[1] for match in short}) <= len({match[3] for match in short}):
            return stated
        return "dmy"
    return "mdy" if month_first else stated


def parse_moment(
    value: object, order: DateOrder | None, year: int | None
) -> tuple[date, time | None]:
    """The date, and the time of day if the cell has one."""
    if isinstance(value, date) and value.year not in _YEARS:
        raise ValueError(_NOT_A_DATE)
    if isinstance(value, datetime):
        value = _whole_seconds(value)
        return value.date(), value.time()
    if isinstance(value, date):
        return value, None
    if isinstance(value, float) and not value >= _EXCEL_SERIALS.start:
        raise ValueError(_NOT_A_DATE)
    return _parse_text(str(value), order, year)


@lru_cache(maxsize=4096)
def parse_time(text: str) -> time:
    """A time of day on the 24-hour clock, or with AM or PM."""
    match = _TIME.fullmatch(text.lower()) or re.fullmatch(r"(\d\d)(\d\d)(\d\d)()()", text)
    if match:
        hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
        if match[5] and hour <= 12:
            hour = hour % 12 + (12 if match[5] == "p" else 0)
        if hour < 24 and minute < 60 and second < 60:
            return time(hour, minute, second, int((match[4] or ".")[1:7].ljust(6, "0")))
    raise ValueError("is not a time of day; write it like 16:30")


def time_from_number(number: float, largest: float) -> time:
    """The column's largest number tells 1630 from 16.5 hours and from Excel's 0.6875 of a day."""
    if largest >= 100:
        hour, minute = divmod(number, 100)
        seconds = hour * 3600 + minute * 60 if minute < 60 and minute % 1 == 0 else -1
    elif largest < 1:
        seconds = number * 86_400
    else:
        # Other fractions are parts of a day, in a column that runs past midnight.
        seconds = number * 3600 if number % 0.25 == 0 else -1
    if not 0 <= seconds < 86_399.5:
        raise ValueError("is not a time of day; write it like 16:30, with hours from 0 to 23")
    return (datetime.min + timedelta(seconds=round(seconds))).time()


@lru_cache(maxsize=1024)
def _parse_text(text: str, order: DateOrder | None, year: int | None) -> tuple[date, time | None]:
    if _SERIAL.fullmatch(text) and int(text[:5]) in _EXCEL_SERIALS:
        days = float(text.replace(",", "."))
        moment = _whole_seconds(_EXCEL_EPOCH + timedelta(days))
        if len(text) <= 11:  # five places or fewer cannot hold seconds
            moment = (moment + timedelta(seconds=30)).replace(second=0)
        return moment.date(), moment.time()
    if _ZONE.search(text.lower()):
        raise ValueError("has a time zone; give the local clock time without one")
    day, clock = _split(text)
    parts = _year_month_day(day, order, year)
    try:
        found = date(*parts)
    except (ValueError, OverflowError):
        raise ValueError("is not a day of the calendar") from None
    if found.year not in _YEARS:
        raise ValueError(_NOT_A_DATE)
    return found, parse_time(clock) if clock else None


def _split(text: str) -> tuple[str, str]:
    text = _WEEKDAY.sub("", " ".join(text[:80].lower().split()))
    match = _DATE_AND_TIME.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def _year_month_day(text: str, order: DateOrder | None, year: int | None) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return year, month, day
    if match := _YEAR_LAST.fullmatch(text):
        year = _year(match[3], year)
        day, month = int(match[1]), int(match[2])
        if order is None and day != month and min(day, month) <= 12 and max(day, month) <= 31:
            raise ValueError(
                "could have the day or the month first, and no other row settles it; "
                "write dates like 2021-07-31, or give the date order (dmy or mdy)"
            )
        return (year, day, month) if order == "mdy" else (year, month, day)
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text))
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or words[0] not in _MONTHS or len(numbers) not in (1, 2):
        raise ValueError(_NOT_A_DATE)
    if len(numbers[0]) == 4:
        numbers.reverse()
    return _year(numbers[1] if numbers[1:] else None, year), _MONTHS[words[0]], int(numbers[0])


def _year(written: str | None, otherwise: int | None) -> int:
    if written is None:
        if otherwise is None:
            raise ValueError("has no year; write it like 2021-07-31")
        return otherwise
    year = int(written)
    return year if len(written) != 2 else year + (2000 if year < 69 else 1900)


def _whole_seconds(moment: datetime) -> datetime:
    """Excel keeps time as a fraction of a day, so 16:00 can come back as 15:59:59.997."""
    return (moment + timedelta(seconds=0.5)).replace(microsecond=0)
