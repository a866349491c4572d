"""The tables of `estimator plan` and `estimator reconstruct`, by the argument that each fills."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from estimator.methods.checks import BadRow
from estimator.methods.result import NotEstimable
from estimator.tables.layout import Layout
from firmware_bridge.errors import BadInput
from firmware_bridge.tables import Cell, Column
from firmware_bridge.tables.columns import Holds, row_name

_ALIASES = {"se": ("standard error", "escapement se"), "length": ("miles", "km")}
_HOLDS: dict[str, Holds] = {
    **dict.fromkeys(("catch", "count", "new_redds", "estimate", "escapement", "total"), "fish"),
    **dict.fromkeys(("age", "card", "reach", "stratum"), "label"),
    "year": "year",
}
_PANELS = [f"{what}_{panel}" for panel in range(1, 21) for what in ("target", "bycatch")]


def _name(cell: Cell) -> str:
    """Tables refer to one another by these, in any case and spacing."""
    return row_name(cell)


def _columns(read: Callable[[Cell], object], required: bool = True, **about: str) -> list[Column]:
    """A column for each keyword, whose value says what it holds."""
    return [
        Column(
            name,
            _ALIASES.get(name, ()),
            required,
            read,
            "none",
            holds=_HOLDS.get(name, ""),
            about=text,
        )
        for name, text in about.items()
    ]


def _filled(required: bool = True, **about: str) -> list[Column]:
    return [replace(column, blank="read") for column in _numbers(required, **about)]


_numbers, _names, _words = (partial(_columns, read) for read in (Cell.number, _name, row_name))
_DATE, _DAY = Column("date", read=Cell.date, about="The day."), _columns(Cell.date, date="The day.")
_STOCK_IN_YEAR = _filled(year="The year of the sample.") + _words(stock="The stock.")
_PLACE = _names(
    required=False,
    port="The port. Ports are separate strata.",
    boat_type="The type of boat. Types share their sampled days.",
)
_AGE = _words(age="The age.")

RATES = [
    _DATE,
    *_words(required=False, fishery="The test fishery, if there are several."),
    *_filled(catch="The fish caught that day.", sets="The sets made that day."),
]
GEAR = [_DATE, *_filled(ratio="A boat day's catch over a test set's.")]
SPLIT = [
    _DATE,
    *_filled(
        local="The sampled fish that are local, and not passing through.",
        sampled="The fish sampled.",
    ),
]
STOCK_SAMPLES = _STOCK_IN_YEAR + _filled(count="Its fish in that year's sample of local fish.")
CLIPS = _STOCK_IN_YEAR + _filled(
    clipped="The sampled fish that were clipped.", sampled="The fish sampled."
)
SETS = [
    _DATE,
    *_filled(
        net_length="The length of the net.",
        minutes="The length of the set, with the picking included.",
        pick_minutes="The time spent picking fish from the net.",
    ),
    *_filled(False, **dict.fromkeys(_PANELS, "The catch in each panel, from the top down.")),
]

REACHES = [
    *_names(reach="The reach's name."),
    *_words(kind="`index`, `supplemental` or `unsurveyed`."),
    *_numbers(length="Its length, in the same unit for every reach."),
    *_names(
        required=False,
        reference="The reach that it is expanded by. A supplemental reach names an index "
        "reach, and an unsurveyed one names a reach of either other kind.",
    ),
]
SURVEYS = [
    *_names(reach="The reach that was surveyed."),
    *_DAY,
    *_numbers(new_redds="The redds that were first seen that day."),
    *_numbers(required=False, visible_redds="All the redds that could be seen that day."),
]
DAYS = [
    *_DAY,
    *_names(stratum="The day's stratum, such as weekday or weekend."),
    *_numbers(boats="The boats that fished, or blank on a day that was not sampled."),
    *_PLACE,
]
CARDS = [
    *_names(card="The card's number."),
    *_numbers(catch="Its catch for one area and period, even if that is 0."),
    *_names(required=False, group="Its random group, in place of those that are dealt."),
]
COMPONENTS = [
    *_names(component="The name of this part of the run."),
    *_words(kind="`escapement` or `catch`."),
    *_numbers(estimate="The number of fish.", se="Its standard error, or 0 for a census."),
    *_words(required=False, origin="`natural` or `hatchery`, where all are of one origin."),
    *_numbers(
        required=False,
        drop_off_rate="The deaths to add, as a share of the catch.",
        marked="The marked fish in a sample, which give the hatchery share.",
        sampled="The size of that sample.",
    ),
]
AGES = [
    *_AGE,
    *_numbers(escapement="The escapement at that age."),
    *_numbers(
        required=False,
        se="Its standard error.",
        immature_factor="The factor on maturing recruits that adds the fish that stay at sea.",
    ),
]
RECRUITS = _AGE + _numbers(
    required=False,
    total="All the recruits of that age.",
    mature="Those that mature.",
    maturation_rate="The share that mature.",
)


def interviews(count: str) -> list[Column]:
    """Those of a creel survey that expands the column `count`."""
    return [
        *_DAY,
        *_numbers(True, **{count: "The boat's figure, in the column that `--count` names."}),
        *_PLACE,
        *_names(required=False, group="The trip type or area, for `--group`."),
    ]


@contextmanager
def frames(**files: tuple[Path | None, Sequence[Column]]) -> Iterator[dict[str, pd.DataFrame]]:
    """Gives a frame for each path. What a method then refuses is reported with its file and row."""
    found, spellings = {}, dict[str, str]()
    paths = {argument: path for argument, (path, _) in files.items() if path}
    for argument, path in paths.items():
        contents = Layout(files[argument][1]).load(path)
        if not contents.rows:
            raise contents.sheet.error("the table has no rows")
        for values in contents.rows.values():
            for at, (_, column) in enumerate(contents.columns):
                if column.read is _name and (name := values[at]):
                    # Punctuation is kept, since it tells reach 1.1 from 11.
                    values[at] = spellings.setdefault("".join(name.casefold().split()), name)
        found[argument] = contents.frame()
    try:
        yield found
    except BadRow as error:
        raise BadInput(str(paths[error.table]), error.cause, row=error.row) from None
    except NotEstimable as error:
        raise BadInput(str(next(iter(paths.values()))), str(error)) from None
