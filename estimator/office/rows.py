"""The rows of the office's tables, and the columns that each is read from."""

import datetime as dt
from typing import NamedTuple

from firmware_bridge.tables import Cell, Column, Row
from firmware_bridge.text import name_key


class Release(NamedTuple):
    tag: str
    date: dt.date | None
    """None in a bare list of tags."""
    adult: bool
    """Tagged as an adult, not as a juvenile."""


class HatcheryCount(NamedTuple):
    date: dt.date
    fish: int
    """Clipped adults, tagged or not, that swam in since the count before."""


class RadioPassage(NamedTuple):
    tag: str
    """The fish's PIT tag."""
    array: str
    date: dt.date


class Discharge(NamedTuple):
    date: dt.date
    flow: float
    """The day's mean, in cubic metres a second."""


class Catch(NamedTuple):
    date: dt.date
    clipped: bool
    stock: str
    """Empty until the fish is identified."""
    fish: int


class StockEstimate(NamedTuple):
    stock: str
    estimate: float
    se: float


_STOCK = Column("stock", ("stock name", "stock id", "stock group", "population", "origin"))
_COUNTS = ("count", "fish", "number", "number of fish", "fish count", "n", "total")

STAGE = Column(
    "stage",
    ("life stage", "stage at tagging", "tagged as", "mark life stage", "event life stage"),
    required=False,
)
_TAG = Column(
    "tag", ("tag code", "tag id", "pit tag", "pit", "pit code", "tag number", "hex tag id")
)
RADIO_COLUMNS = (
    _TAG,
    Column("array", ("pit array", "array passed", "site", "location")),
    Column("date", ("passed", "date passed", "passage date", "day")),
)
DISCHARGE_COLUMNS = (
    Column("date", ("day",)),
    Column("discharge", ("flow", "mean discharge", "daily discharge", "cms")),
)
RELEASE_COLUMNS = (
    _TAG,
    Column("release_date", ("released", "date released", "release day", "date")),
    STAGE,
)
HATCHERY_COLUMNS = (
    Column("date", ("count date", "counting day", "sort date", "day")),
    Column(
        "clipped_adults",
        ("adults clipped", "afc adults", "clipped", "afc", "adults", "swim-ins", *_COUNTS),
    ),
)
CATCH_COLUMNS = (
    Column("date", ("catch date", "date caught", "sample date", "set date", "day")),
    Column("clipped", ("clip", "clip status", "adipose clipped", "ad clip", "afc")),
    _STOCK,
    Column("count", (*_COUNTS[1:], "catch", "caught", "pieces", "quantity"), required=False),
)


def stock_columns(*estimate_aliases: str) -> tuple[Column, ...]:
    errors = ("standard error", "std error", "std err", f"{estimate_aliases[0]} se", "estimate se")
    return _STOCK, Column("estimate", estimate_aliases), Column("se", errors)


_IS_ADULT = {
    **dict.fromkeys(("", "juvenile", "juv", "smolt", "yearling", "parr", "fry"), False),
    **dict.fromkeys(("adult", "a"), True),
}
_IS_CLIPPED = {
    **dict.fromkeys(("clipped", "clip", "afc", "ad", "adclipped", "adiposeclipped"), True),
    **dict.fromkeys(("unclipped", "notclipped", "noclip", "intact", "adiposepresent"), False),
}
_UNIDENTIFIED = ("", "unknown", "unk", "unidentified", "unassigned", "pending")


def release(row: Row) -> Release:
    if "release_date" not in row.sheet.positions:
        return Release(row["tag"].tag(), None, adult=False)
    return Release(row["tag"].tag(), row["release_date"].date(), _is_adult(row))


def _is_adult(row: Row) -> bool:
    stage = row["stage"]
    adult = _IS_ADULT.get(name_key(stage.text()))
    if adult is None:
        raise stage.error(f"{stage.text()[:40]!r} is not juvenile or adult")
    return adult


def hatchery_count(row: Row) -> HatcheryCount | None:
    """None for a day with a blank count: it was not a counting day."""
    day, fish = row["date"].date(), row["clipped_adults"]
    return None if fish.blank else HatcheryCount(day, fish.count())


def radio_passage(row: Row) -> RadioPassage:
    if not (array := name_key(row["array"].text())):
        raise row["array"].error("the cell needs the name of the array that the fish passed")
    return RadioPassage(row["tag"].tag(), array, row["date"].date())


def discharge(row: Row) -> Discharge | None:
    """None for a day on which the gauge gave nothing."""
    day, flow = row["date"].date(), row["discharge"]
    if flow.blank:
        return None
    if not 0 <= flow.number() < 1e6:
        raise flow.error(f"{flow.text()[:40]!r} is not a discharge; leave a missing day blank")
    return Discharge(day, flow.number())


def catch(row: Row) -> Catch:
    clipped = _IS_CLIPPED.get(name_key(row["clipped"].text()))
    stock = _stock(row["stock"])
    return Catch(
        row["date"].date(),
        row["clipped"].yes_no() if clipped is None else clipped,
        "" if name_key(stock) in _UNIDENTIFIED else stock,
        1 if row.sheet.positions["count"] is None else row["count"].count(),
    )


def stock_estimate(row: Row) -> StockEstimate:
    stock = _stock(row["stock"])
    if not name_key(stock):
        raise row["stock"].error("the cell needs a stock's name")
    return StockEstimate(stock, _fish(row["estimate"]), _fish(row["se"]))


def _stock(cell: Cell) -> str:
    if name_key(cell.text()) in ("total", "totals", "subtotal", "grandtotal", "sum"):
        raise cell.error("a total would count its fish twice; delete the row")
    return cell.text()


def _fish(cell: Cell) -> float:
    number = cell.number()
    if not 0 <= number < 1e10:
        raise cell.error(f"{cell.text()[:40]!r} is not a number of fish")
    return number
