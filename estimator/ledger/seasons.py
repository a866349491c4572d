"""Tells apart the seasons of a sonar site's files, so that each can be reconciled alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

BETWEEN_SEASONS = timedelta(120)
"""A break in the counts of more than this ends a season."""


@dataclass
class Stretch:
    """Files whose counts follow each other with no such break."""

    first: date
    last: date
    files: set[str]


def stretches(days_of_files: Iterable[tuple[str, date]]) -> list[Stretch]:
    """Group files by the days that they have ever had, in order. No file is in two groups.

    >>> days = [("a", date(2024, 10, 1)), ("b", date(2025, 10, 1)), ("c", date(2025, 10, 9))]
    >>> [sorted(stretch.files) for stretch in stretches(days)]
    [['a'], ['b', 'c']]
    """
    spans: dict[str, tuple[date, date]] = {}
    for file, day in days_of_files:
        first, last = spans.get(file, (day, day))
        spans[file] = min(first, day), max(last, day)
    found: list[Stretch] = []
    for file, (first, last) in sorted(spans.items(), key=lambda item: item[1]):
        if not found or first - found[-1].last > BETWEEN_SEASONS:
            found.append(Stretch(first, last, set()))
        found[-1].last = max(found[-1].last, last)
        found[-1].files.add(file)
    return found
