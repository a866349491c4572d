"""Reads one row of an agency's table: its station, its time, and its values in metric units."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from estimator.tables.gauges.headers import (
    USGS_DAILY_MEAN,
    USGS_INSTANT,
    USGS_PARAMETERS,
    GaugeTable,
    Measure,
    Parameter,
)
from estimator.tables.gauges.quantities import (
    DISCHARGE,
    LEVEL,
    QUANTITIES,
    TEMPERATURE,
    Quantity,
    Unit,
    unit_in_header,
)
from firmware_bridge.tables import Cell, Row
from firmware_bridge.tables.names import key_of

IMPOSSIBLE = "impossible value"
_NO_VALUE, _OTHER_PARAMETER = "no value", "another parameter"

_WATEROFFICE_PARAMETERS = {
    "46": Parameter(LEVEL),
    "47": Parameter(DISCHARGE),
    "8": Parameter(DISCHARGE),
    "5": Parameter(TEMPERATURE),
    "3": Parameter(LEVEL, is_daily=True),
    "6": Parameter(DISCHARGE, is_daily=True),
}
_HISTORICAL_PARAMETERS = {
    "1": Parameter(DISCHARGE, is_daily=True),
    "2": Parameter(LEVEL, is_daily=True),
}
_NAMED_PARAMETERS = {
    **dict.fromkeys(("discharge", "flow"), Parameter(DISCHARGE)),
    **dict.fromkeys(("level", "waterlevel"), Parameter(LEVEL)),
    "watertemperature": Parameter(TEMPERATURE),
}
_USGS_NO_VALUE = re.compile(
    r"ice|eqp|ssn|dis|bkw|dry|fld|mnt|pmp|rat|tst|zfl|pr|\*\*\*|-999999(\.0+)?", re.IGNORECASE
)
"""What USGS writes in place of a value, as for ice or a fault in the equipment."""
_UTC_OFFSET_HOURS = {
    **{"UTC": 0, "GMT": 0, "NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"HST": -10, "HNT": -3.5, "HNA": -4, "HNE": -5, "HNC": -6, "HNR": -7, "HNP": -8},
}
_LOCAL_TIME = ("", "LST")
_ISO_WITH_OFFSET = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:[\d:.]+(Z|[+-]\d\d(:?\d\d)?)")
_HAS_A_CLOCK = re.compile(r"\d:\d\d|\d\.\d+$")


class Reading(NamedTuple):
    quantity: Quantity
    series: str
    """Tells apart two sensors, or a sensor and the daily means that the agency made from it."""
    when: date | datetime
    """A date for a daily mean. A time has its UTC offset, if the file gives one."""
    value: float
    """In the quantity's metric unit."""
    unit: Unit
    """That in which the file has it."""


def station_of(source: GaugeTable, row: Row) -> str:
    """Return the row's station, as a study's `gauge` would name it. Empty if none is named."""
    station = _code(row, "station").upper()
    # A spreadsheet takes the leading zero off a USGS site's number.
    return f"USGS-{station:0>8}" if station.isdecimal() else station or source.station


def readings_of(source: GaugeTable, row: Row) -> list[Reading] | str:
    """Return a row's readings, or the reason why it has none. Raises BadInput for a bad row."""
    source.table.check_width(row)
    if source.shape == "long":
        found = [_long_reading(row)]
    else:
        found = [_measured(row, measure) for measure in source.measures]
    readings = [each for each in found if isinstance(each, Reading)]
    reasons = [each for each in found if isinstance(each, str)]
    return readings or min(reasons, default=_OTHER_PARAMETER)


def _long_reading(row: Row) -> Reading | str:
    cell, code = row["parameter"], _code(row, "parameter")
    if cell.blank:
        raise cell.error("the cell is blank and needs a value")
    parameter = _parameter(row.sheet.headers[cell.position], code)
    if parameter is None:
        return _OTHER_PARAMETER
    statistic = (_code(row, "statistic") or USGS_INSTANT).zfill(5)
    if statistic not in (USGS_DAILY_MEAN, USGS_INSTANT):
        return "not a mean"
    if statistic == USGS_DAILY_MEAN:
        parameter = parameter._replace(is_daily=True)
    if text := row.text("unit"):
        if not (unit := parameter.quantity.unit_named(text)):
            raise row["unit"].error(f"{text[:40]!r} is not a unit of {parameter.quantity.name}")
        parameter = parameter._replace(unit=unit)
    return _reading(row["value"], parameter, row.text("series") or f"parameter {code}")


def _code(row: Row, column: str) -> str:
    """Return a code without the decimals that it gains where a program takes it for a number."""
    return re.sub(r"[.,]0+$", "", row.text(column))


@lru_cache(maxsize=256)
def _parameter(header: str, code: str) -> Parameter | None:
    """Look up a code. The header says whose it is: 1 is discharge only in historical files."""
    if key_of(header) == "parametercode":
        return USGS_PARAMETERS.get(code.zfill(5))
    codes = _HISTORICAL_PARAMETERS if key_of(header) == "param" else _WATEROFFICE_PARAMETERS
    return codes.get(code) or _NAMED_PARAMETERS.get(key_of(code.partition("/")[0]))


def _measured(row: Row, measure: Measure) -> Reading | str:
    series = "the daily means" if measure.day else row.sheet.headers[measure.position]
    return _reading(row[measure.position], measure.parameter, series, measure.day)


def _reading(cell: Cell, parameter: Parameter, series: str, day: int = 0) -> Reading | str:
    if cell.blank or _USGS_NO_VALUE.fullmatch(cell.text()):
        return _NO_VALUE
    quantity = parameter.quantity
    unit = parameter.unit or _unit_of_column(quantity, cell)
    value = unit.to_metric(cell.number())
    when = _day_of_month(cell, day) if day else _when(cell.row, is_daily=parameter.is_daily)
    if not quantity.is_possible(value):
        return IMPOSSIBLE
    return Reading(quantity, series, when, value, unit)


def _unit_of_column(quantity: Quantity, cell: Cell) -> Unit:
    header = cell.row.sheet.headers[cell.position]
    if unit := unit_in_header(quantity, header):
        return unit
    for other in QUANTITIES:
        if unit := unit_in_header(other, header):
            raise cell.error(f"{unit.symbol!r} is not a unit of {quantity.name}")
    return quantity.metric


def _day_of_month(cell: Cell, day: int) -> date:
    year, month = cell.row["year"].count(), cell.row["month"].count()
    with suppress(ValueError, OverflowError):
        if year >= 1800:
            return date(year, month, day)
    raise cell.error(f"year {year}, month {month} has no day {day}")


def _when(row: Row, *, is_daily: bool) -> date | datetime:
    """Return a reading's time or, for a daily mean, the date as the agency wrote it."""
    cell = row["date"]
    if _ISO_WITH_OFFSET.fullmatch(text := cell.text()):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise cell.error(f"{text[:40]!r} is not a date and time") from None
        return moment.date() if is_daily else moment
    zone = row.text("zone").upper() or _zone_in_header(row.sheet.headers[cell.position])
    # A spreadsheet can save midnight as a bare date, so a table with a zone has times throughout.
    if is_daily or not (zone or _HAS_A_CLOCK.search(text)):
        return cell.date()
    if zone in _LOCAL_TIME:
        return cell.datetime()
    if zone not in _UTC_OFFSET_HOURS:
        raise row.error(f"the time zone {zone[:40]!r} is not known; give the times in UTC")
    return cell.datetime().replace(tzinfo=timezone(timedelta(hours=_UTC_OFFSET_HOURS[zone])))


@lru_cache(maxsize=64)
def _zone_in_header(header: str) -> str:
    return re.sub(r"^(datetime|date|time)", "", key_of(header)).upper()
