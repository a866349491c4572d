"""Finds the tables in an agency's file, below any preamble. They come in three shapes.

| Shape   | A row holds                       | Found in                                          |
|---------|-----------------------------------|---------------------------------------------------|
| long    | a time, a parameter and its value | Wateroffice's downloads and services; USGS's CSV  |
| wide    | a time, and several quantities    | the Datamart; USGS's RDB                          |
| monthly | a month, with a column for a day  | HYDAT                                             |

A file can have several tables: USGS's RDB starts a new one, with other columns, for each site.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from estimator.config.gauge import WATER_SURVEY_ID
from estimator.tables.gauges.quantities import (
    CUBIC_FEET,
    DISCHARGE,
    FEET,
    LEVEL,
    TEMPERATURE,
    Quantity,
    Unit,
)
from firmware_bridge.tables import Column, Row, Sheet, Table, shapes
from firmware_bridge.tables.body import Header, table_below
from firmware_bridge.tables.names import ignored, key_of

Shape = Literal["long", "wide", "monthly"]
_HEADER_WITHIN_ROWS = 50


class Parameter(NamedTuple):
    """What one of an agency's codes stands for."""

    quantity: Quantity
    unit: Unit | None = None
    """The unit that the code itself states."""
    is_daily: bool = False


USGS_PARAMETERS = {
    "00060": Parameter(DISCHARGE, CUBIC_FEET),
    "00065": Parameter(LEVEL, FEET),
    "00010": Parameter(TEMPERATURE),
}
USGS_DAILY_MEAN, USGS_INSTANT = "00003", "00011"


class Measure(NamedTuple):
    """A column of a wide or a monthly table that holds one quantity."""

    position: int
    parameter: Parameter
    day: int = 0
    """In a monthly table, the day of the month."""


class GaugeTable(NamedTuple):
    table: Table
    shape: Shape
    measures: Sequence[Measure]
    station: str
    """The station that the preamble names, for a table with no column of stations."""


class _Plan(NamedTuple):
    """What a header says of the rows below it."""

    shape: Shape
    positions: Mapping[str, int]
    measures: Sequence[Measure] = ()


# Each pattern is for a header's `key_of`, which has only its letters and digits.
_ROLES = {
    "station": re.compile(r"stationnumber|siteno|monitoringlocationid"),
    "date": re.compile(r"(datetime|date|time)([a-z]{1,2}[sd]t|utc|gmt|hn[a-z])?"),
    "zone": re.compile(r"tzcd"),
    "parameter": re.compile(r"param(eter(code|param\w+tre)?|\w{1,2}tre)?"),
    "value": re.compile(r"(value|valeur)(valeur)?(m[3³]?s?|cms|c|f|ft[3³]?s?|cfs)?"),
    "unit": re.compile(r"unit(s|ofmeasure)?"),
    "statistic": re.compile(r"statisticid"),
    "series": re.compile(r"timeseriesid"),
    "year": re.compile(r"year"),
    "month": re.compile(r"month"),
}
_STARTS_A_HEADER = re.compile(r"date|time|year", re.IGNORECASE)
_DAY_COLUMN = re.compile(r"(flow|level)(\d\d?)")
_BILINGUAL = re.compile(r"(?P<level>waterlevelniveaudeau)m?|discharged\w{1,2}bit(cms|m[3³]s)?")
_USGS_COLUMN = re.compile(r"(?:\w*?_)??(000(?:60|65|10))(?:_(\d{5}))?")
_RDB_WIDTHS = re.compile(r"\d+[sdn]")


def gauge_tables(sheet: Sheet) -> list[GaugeTable]:
    """Return the tables of an agency's file, or none if the sheet is something else."""
    opening = islice((row for row in sheet.rows if not _is_comment(row)), _HEADER_WITHIN_ROWS)
    if not any(map(_plan_of, opening)):
        return []
    plans = {at: plan for at, row in enumerate(sheet.rows) if (plan := _plan_of(row))}
    preamble = (row[0].text() for row in sheet.rows[: min(plans)])
    station = next(filter(WATER_SURVEY_ID.fullmatch, preamble), "")
    found: list[GaugeTable] = []
    for start, end in pairwise([*plans, len(sheet.rows)]):
        plan = plans[start]
        table = _table_between(sheet, start, end, plan)
        if found:
            table.aside.append((sheet.rows[start], "repeated header"))
        found.append(GaugeTable(table, plan.shape, plan.measures, station))
    return found


def _table_between(sheet: Sheet, start: int, end: int, plan: _Plan) -> Table:
    part = Sheet.like(sheet, ((row.number, row.values) for row in sheet.rows[start:end]))
    part.ended = sheet.ended or end < len(sheet.rows)
    positions = dict(plan.positions)
    for measure in plan.measures:
        positions.setdefault(measure.parameter.quantity.name, measure.position)
    texts = [cell.text() for cell in part.rows[0].cells]
    header = Header(0, 0, texts, {name: (at,) for name, at in positions.items()})
    table = table_below(part, header, list(map(Column, _ROLES | positions)), salvage=False)
    table.parts.update(measure.position for measure in plan.measures)
    table.set_aside({row.number: "note" for row in table.rows if _is_remark(row)})
    return table


def _is_comment(row: Row) -> bool:
    return str(row.values[0]).startswith("# ") or row.values[0] == "#"


def _is_remark(row: Row) -> bool:
    return _is_comment(row) or bool(_RDB_WIDTHS.fullmatch(row[0].text())) or shapes.is_note(row)


def _plan_of(row: Row) -> _Plan | None:
    """Return how to read the rows below this one, if it is an agency's header."""
    if not any(isinstance(value, str) and _STARTS_A_HEADER.match(value) for value in row.values):
        return None
    keys = list(map(key_of, row.values))
    unwanted = ignored(keys, row.sheet.options)
    wanted = {at: key for at, key in enumerate(keys) if at not in unwanted}
    roles: dict[str, int] = {}
    for role, pattern in _ROLES.items():
        if places := [at for at, key in wanted.items() if pattern.fullmatch(key)]:
            roles[role] = places[0]
    if "id" in wanted.values():
        # Beside a station's own column, as in USGS's CSV, `id` only numbers the rows.
        roles.setdefault("station", keys.index("id"))

    def only(*names: str) -> dict[str, int]:
        return {name: roles[name] for name in names if name in roles}

    if roles.keys() >= {"date", "parameter", "value"}:
        names = ("station", "date", "zone", "parameter", "value", "unit", "statistic", "series")
        return _Plan("long", only(*names))
    if roles.keys() >= {"year", "month"} and (days := _day_columns(wanted)):
        return _Plan("monthly", only("station", "year", "month"), days)
    measures = _quantity_columns(row, wanted)
    if "date" in roles and (measures or keys[:2] == ["agencycd", "siteno"]):
        return _Plan("wide", only("station", "date", "zone"), measures)
    return None


def _day_columns(keys: Mapping[int, str]) -> list[Measure]:
    return [
        Measure(at, Parameter(DISCHARGE if day[1] == "flow" else LEVEL, is_daily=True), int(day[2]))
        for at, key in keys.items()
        if (day := _DAY_COLUMN.fullmatch(key))
    ]


def _quantity_columns(row: Row, keys: Mapping[int, str]) -> list[Measure]:
    """Return the columns that have an agency's own name. An office's table has none."""
    measures = []
    for at, key in keys.items():
        if code := _USGS_COLUMN.fullmatch(row[at].text()):
            if code[2] in (None, USGS_DAILY_MEAN, USGS_INSTANT):
                is_daily = code[2] == USGS_DAILY_MEAN
                measures.append(Measure(at, USGS_PARAMETERS[code[1]]._replace(is_daily=is_daily)))
        elif name := _BILINGUAL.fullmatch(key):
            measures.append(Measure(at, Parameter(LEVEL if name["level"] else DISCHARGE)))
        elif "stationnumber" in keys.values() and key in ("discharge", "level"):
            measures.append(Measure(at, Parameter(LEVEL if key == "level" else DISCHARGE)))
    return measures
