"""Dates and times as people spell them. Functions here raise ValueError with the cause.

One date such as 13/07/2021 settles the order of its whole column. If none does, the order is the
one stated or, for a season's table, the one that puts every date within the study. Failing those
the file is refused, as is a column that mixes both orders.

Where times are bare numbers, a column that reaches 100 is hours and minutes, one that stays below
1 is parts of a day, and any other is hours.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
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

_CLOCK = (
    r"(\d{1,2})(?:(?::| ?h ?)(\d\d)(?::(\d\d)([.,]\d+)?)?| ?h|(?= ?[ap]))(?: ?([ap])\.? ?m\.?)?"
)
_TIME = re.compile(_CLOCK)
_DATE_AND_TIME = re.compile(rf"(.+?)(?:,? (?:at )?|(?<=\d)[t_])({_CLOCK}|\d{{6}})")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?|[a-z]{1,2}[sd]t)$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)(?:[-/.] ?(\d{4}|\d\d))?")
END_OF_DAY = re.compile(r"24(?: ?[:h]? ?00(?::00)?| ?h)?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NOT_A_DATE = "is not a date; write it like 2021-07-31"
_ORDER_IN_HEADER = re.compile(r"(dd|jj)\W?mm\W?[ya]{2}|(mm)\W?dd\W?yy", re.IGNORECASE)
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
GIVE_ORDER = "give the date order with --date-order dmy or mdy (in a configuration, `date_order`)"


class OrderUnknown(ValueError):
    """Nothing says whether the day or the month comes first."""


def date_order(values: Iterable[object], stated: DateOrder | None) -> DateOrder | None:
    """Day or month first, as the column proves it; failing that, as stated."""
    dates = _year_last(values)
    day_first = sum(12 < int(match[1]) <= 31 and int(match[2]) <= 12 for match in dates)
    month_first = sum(12 < int(match[2]) <= 31 and int(match[1]) <= 12 for match in dates)
    if day_first and month_first:
        if stated:
            return stated  # so the rows that break it are the ones refused
        if min(day_first, month_first) == 1 and max(day_first, month_first) >= 8:
            return "dmy" if day_first > 1 else "mdy"  # one slip is one bad row
        mixed = "is in a column that mixes day-first and month-first dates"
        raise OrderUnknown(f"{mixed}; to see which rows differ, {GIVE_ORDER}")
    if day_first:
        # 21/07/06, 21/07/07 and so on are more likely days of July 2021 than one day of many years.
        short = [match for match in dates if len(match[3] or "") == 2]
        if short and len({match[1] for match in short}) <= len({match[3] for match in short}):
            return stated
        return "dmy"
    return "mdy" if month_first else stated


def order_in_header(header: str) -> DateOrder | None:
    """What a header such as `Date (dd/mm/yyyy)` says."""
    match = _ORDER_IN_HEADER.search(header)
    return None if match is None else "dmy" if match[1] else "mdy"


def spans_by_order(values: Iterable[object]) -> dict[DateOrder, tuple[date, date]]:
    """The first and last date under each order. Empty if the order makes no difference."""
    days = _by_order(values)
    if not all(days.values()) or days["dmy"] == days["mdy"]:
        return {}
    return {order: (min(own), max(own)) for order, own in days.items()}


def is_scattered(spans: Mapping[DateOrder, tuple[date, date]], order: DateOrder) -> bool:
    """Whether this order spreads over months what the other keeps together."""
    days = {each: (last - first).days for each, (first, last) in spans.items()}
    return days[order] > 10 * min(days.values())


def order_within(values: Iterable[object], season: tuple[date, date] | None) -> DateOrder | None:
    """The order that puts every date in the season, if only one does."""
    if season is None:
        return None
    days = _by_order(values)
    fits = [order for order in _ORDERS if all(season[0] <= d <= season[1] for d in days[order])]
    return fits[0] if len(fits) == 1 else None


def _year_last(values: Iterable[object]) -> list[re.Match[str]]:
    # Most columns have the year first, and one with times in it has few cells alike.
    starts = (value for value in values if isinstance(value, str) and not value[:4].isdigit())
    texts = {_split(value)[0] for value in set(starts)}
    return [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]


def _by_order(values: Iterable[object]) -> dict[DateOrder, list[date]]:
    days: dict[DateOrder, list[date]] = {order: [] for order in _ORDERS}
    for match in _year_last(values):
        with suppress(ValueError):
            both = [date(*_year_month_day(match[0], order, None)) for order in _ORDERS]
            for order, day in zip(_ORDERS, both, strict=True):
                days[order].append(day)
    return days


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
    if re.fullmatch(r"\d\d:\d\d[.,]\d+", text):
        raise ValueError("has lost its hour to a spreadsheet; use the instrument's own file")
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
    if END_OF_DAY.fullmatch(clock):
        return found + timedelta(1), time()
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
            raise OrderUnknown(
                "could have the day or the month first, and no other row settles it; "
                f"write dates like 2021-07-31, or {GIVE_ORDER}"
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
