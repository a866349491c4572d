"""The tables that the office hands in for a PIT study."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import NamedTuple

from estimator.tables.contents import Contents
from estimator.tables.layout import COUNT_NAMES, OfficeLayout, add_daily_counts
from estimator.tables.periods import is_empty, is_notes
from estimator.tables.releases import GROUP_NAMES, TAG
from firmware_bridge.findings import Finding, attention
from firmware_bridge.tables import Cell, Column, is_total
from firmware_bridge.tables.columns import needs_name
from firmware_bridge.tables.doubts import parts_of
from firmware_bridge.tables.names import key_of
from firmware_bridge.tables.options import give_column
from firmware_bridge.text import name_key

_UNKNOWN = ("", "unknown", "unk", "lost", "missing", "notrecorded")
"""A count that was made, but whose figure is not to hand. The first is the key of `?`."""
_NOT_COUNTED = re.compile(
    r"(?<![^\W_])(jack|jill|jimm|j\b|un-?(ad)?clip|non-?clip|not clip|no clip|wild|unmark)",
    re.IGNORECASE,
)
_OF_CLIPS = re.compile(r"clip|\bafc\b|(?<![^\W_])(un)?marked|marqu[eé]|\bwild\b", re.IGNORECASE)
_INCLUDED = re.compile(r"of which|\bincl|\bdont\b", re.IGNORECASE)
_SEX = re.compile(r"(?<![^\W_])(m|f|(fe)?m[aâ]les?|femelles?|bucks?|hens?)\W*$", re.IGNORECASE)

_SURE_ADULTS = ("adults clipped", "afc adults", "ad clipped adults", "clipped adult")
_ADULTS = (*_SURE_ADULTS, "clipped", "afc", "adults", "swim-ins", "ad clipped", *COUNT_NAMES)


class ReleaseGroup(NamedTuple):
    group: str
    released: int
    """Clipped fish, tagged or not."""


class HatcheryCount(NamedTuple):
    date: dt.date
    fish: int | None
    """Clipped adults, tagged or not, that swam in since the count before. None if unknown."""


class RadioPassage(NamedTuple):
    tag: str
    """The fish's PIT tag."""
    array: str
    date: dt.date


def _released(cell: Cell) -> int:
    if not cell.count():
        raise cell.error("a group with tags in it cannot have no fish")
    return cell.count()


def _counted(cell: Cell) -> int | None:
    if name_key(cell.text()) in _UNKNOWN:
        return None
    if cell.text().replace(" ", "").isalpha():
        raise cell.error(
            f"{cell.text()[:40]!r} is not a number; leave the cell blank if there was no count, "
            "or write unknown if its figure is not to hand"
        )
    return cell.count()


def _doubts_of_counts(contents: Contents) -> Iterator[Finding]:
    """A count that does not say that it is of clipped adults may have other fish in it."""
    table, at = contents.sheet, contents.columns[1][0] or 0
    header, advice = table.headers[at], give_column("clipped_adults", "A + B")
    if key_of(header) in map(
        key_of, ("clipped_adults", *_SURE_ADULTS, *table.options.columns.values())
    ):
        return
    others = {place: name for place, name in contents.unused if not is_notes(table.rows, place)}
    parts = [others[place] for place in parts_of(contents.used_rows, at, list(others))]
    beside = parts or [name for name in others.values() if is_total(header)]
    for name in filter(_NOT_COUNTED.search, beside):
        raise table.error(
            f"{header!r} {'adds in' if parts else 'stands beside'} {name!r}, so it may have jacks "
            f"or unclipped fish in it. Add a column named clipped_adults, without them, or {advice}"
        )
    if len(parts) > 2 or not all(map(_SEX.search, parts)):
        yield attention(
            "column_is_sum",
            f"{header!r} is taken for the clipped adults, and is the sum of "
            f"{', '.join(map(repr, parts))}. If any of those are other fish, the estimate is too "
            f"high. To say which count, {advice}.",
        )
        return
    for name in (others[place] for place in others if not is_empty(table.rows, place)):
        is_within = _INCLUDED.search(name) and _NOT_COUNTED.search(name)
        if is_within or (_OF_CLIPS.search(name) and not _OF_CLIPS.search(header)):
            yield attention(
                "column_unused",
                f"{header!r} is taken for the clipped adults, but {name!r} suggests that it has "
                f"other fish in it. If so, the estimate is too high. To say which count, {advice}.",
            )
            return


def _array(cell: Cell) -> str:
    if not (array := name_key(cell.text())):
        raise cell.error("the cell needs the name of the array that the fish passed")
    return array


HATCHERY_COUNTS = OfficeLayout(
    name="hatchery_counts",
    title="Hatchery counts",
    template="date,clipped_adults\n2026-10-05,412\n2026-10-07,655\n",
    record=HatcheryCount,
    columns=(
        Column(
            "date",
            ("count date", "counting day", "sort date", "day"),
            read=Cell.date,
            about="The day of the count.",
        ),
        # A day with a blank count was not a counting day.
        Column(
            "clipped_adults",
            _ADULTS,
            read=_counted,
            blank="skip row",
            holds="fish",
            about="The clipped adults, tagged or not, that swam in since the count before. A "
            "blank means that it was no counting day, and `0` that there were no fish. "
            "`unknown` (also `?`, `lost` or `missing`) means that fish were counted and "
            "the figure is not to hand.",
        ),
    ),
    doubts=_doubts_of_counts,
    add_up=add_daily_counts,
    seasonal=True,
    about="A row for each counting day. Leave out jacks, and do not give running totals.",
)
RELEASE_GROUPS = OfficeLayout(
    name="release_groups",
    title="Fish released in each group",
    template="group,released\nraceway 1,250000\nraceway 2,410000\n",
    record=ReleaseGroup,
    columns=(
        Column(
            "group",
            GROUP_NAMES,
            read=needs_name("a group of the release list"),
            about="The group, as the release list names it.",
        ),
        Column(
            "released",
            ("fish released", "number released", *COUNT_NAMES),
            read=_released,
            holds="fish",
            about="The clipped fish, tagged or not, that were released in it.",
        ),
    ),
    key=lambda values: name_key(values[0]),
    carries_over=True,
    about="A row for each release group. With this table, each mark is weighted by its group's "
    "fish to a tag.",
)
RADIO_PASSAGES = OfficeLayout(
    name="radio_passages",
    title="Passages of radio-tagged fish",
    template="tag,array,date\n3DD.003BC00002,lower,2026-10-08\n3DD.003BC00002,hatchery,2026-10-15\n",
    record=RadioPassage,
    columns=(
        TAG,
        Column(
            "array",
            ("pit array", "array passed", "site", "location"),
            read=_array,
            about="The array's name in the study.",
        ),
        Column(
            "date",
            ("passed", "date passed", "passage date", "day"),
            read=Cell.date,
            about="The day on which it passed.",
        ),
    ),
    key=lambda values: (values[0], values[1]),
    repeats="must agree",
    seasonal=True,
    about="A row for each fish and each array that radio showed it to pass. The tag need not be "
    "in the release list.",
)
