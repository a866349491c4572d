"""The `key = value` lines of text exports."""

import re
from datetime import datetime, time

from firmware_bridge.tables import DateOrder, dates

_KEY = re.compile(r"(?:\d+[:.]? )?([A-Za-z][A-Za-z ]*?) ?[=:] ?(.*)")


def read_keys(lines: list[str]) -> dict[str, str]:
    """Keys are in lower case with single spaces. The first of a repeated key stands."""
    matches = (_KEY.fullmatch(" ".join(line.split())) for line in reversed(lines))
    return {match[1].lower(): match[2] for match in matches if match}


def clock(text: str) -> time | None:
    """None unless it is whole, down to the seconds."""
    try:
        return dates.parse_time(text) if text.count(":") == 2 else None
    except ValueError:
        return None


def dated(day: str, time_of_day: str, order: DateOrder | None) -> datetime | None:
    try:
        date, _ = dates.parse_moment(day, dates.date_order([day], order), None)
        return datetime.combine(date, dates.parse_time(time_of_day))
    except ValueError:
        return None
