"""The table of a river's daily readings: the office's own, or an agency's file as it comes."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from estimator.tables.contents import Contents
from estimator.tables.gauges import quantities
from estimator.tables.gauges.headers import gauge_tables
from estimator.tables.gauges.means import daily_means
from estimator.tables.gauges.quantities import QUANTITIES, Quantity, Unit
from estimator.tables.layout import OfficeLayout, find_table
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, note
from firmware_bridge.tables import Cell, Column, Sheet
from firmware_bridge.tables.names import key_of, stated_headers
from firmware_bridge.tables.options import GIVE_SHEET

_FLOW_NAMES = (
    *("flow", "mean discharge", "daily discharge", "cms"),
    *("discharge (cfs)", "discharge (ft3/s)", "discharge (ft³/s)", "flow (cfs)", "cfs"),
)
_LEVEL_NAMES = (
    *("level (m)", "level (ft)", "water level", "water level (m)", "water level (ft)"),
    *("stage", "stage (m)", "stage (ft)", "gauge height (m)", "gage height (ft)"),
)
_TEMPERATURE_NAMES = (
    *("water temperature", "water temperature (°C)", "water temperature (°F)"),
    *("temperature (°C)", "temperature (°F)", "water temp", "water temp (°C)"),
)


class Discharge(NamedTuple):
    """One day's means. None is a quantity that was not gauged."""

    date: dt.date
    flow: float | None = None
    """In cubic metres a second."""
    level: float | None = None
    """In metres above the gauge's own datum."""
    temperature: float | None = None
    """Of the water, in degrees Celsius."""


_FIELDS = Discharge._fields[1:]


def _find(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Sheet:
    """Return the daily means of an agency's file, or else the office's own table."""
    found = {sheet.name: tables for sheet in sheets if (tables := gauge_tables(sheet))}
    if len(found) > 1:
        names = " and ".join(map(repr, found))
        raise BadInput(sheets[0].file, f"sheets {names} each hold such a table; {GIVE_SHEET}")
    if found:
        means = daily_means(*found.values())
        # An office's table can look like an agency's, and be read by the columns that staff chose.
        if means.rows or not means.options.columns:
            return means
    table = find_table(sheets, columns)
    mapped = stated_headers(columns, table.options)
    for quantity in (quantities.LEVEL, quantities.TEMPERATURE):
        # A `stage` may be a life stage, and a `level` high or low.
        if quantity.name not in mapped and _holds_something_else(table, quantity):
            table.positions = {**table.positions, quantity.name: None}
    empty = (row for row in table.rows if all(row[each.name].blank for each in QUANTITIES))
    table.set_aside({row.number: "no discharge" for row in empty})
    return table


def _holds_something_else(table: Sheet, quantity: Quantity) -> bool:
    cells = [cell for row in table.rows if not (cell := row[quantity.name]).blank]
    unreadable = 0
    for cell in cells:
        try:
            _read(quantity, cell)
        except BadInput:
            unreadable += 1
    return 2 * unreadable > len(cells)


def _read(quantity: Quantity, cell: Cell) -> float:
    value = _unit_of(quantity, cell).to_metric(cell.number())
    if not quantity.is_possible(value):
        what = f"a {quantity.name} in {_unit_of(quantity, cell).symbol}"
        raise cell.error(f"{cell.text()[:40]!r} is not {what}; leave a missing day blank")
    return value


def _unit_of(quantity: Quantity, cell: Cell) -> Unit:
    """Return the unit that the cell's header or row states, or else the metric one."""
    headers = cell.row.sheet.headers
    in_row = (quantity.unit_named(cell.row[at].text()) for at in _unit_columns(headers))
    in_header = quantities.unit_in_header(quantity, headers[cell.position])
    return in_header or next(filter(None, in_row), quantity.metric)


@lru_cache(maxsize=16)
def _unit_columns(headers: tuple[str, ...]) -> list[int]:
    return [at for at, header in enumerate(headers) if key_of(header) in ("unit", "units")]


def _conversions(contents: Contents) -> Iterator[Finding]:
    for quantity in QUANTITIES:
        cells = (row[quantity.name] for row in contents.used_rows)
        units = {_unit_of(quantity, cell) for cell in cells if not cell.blank}
        for unit in sorted(units - {quantity.metric}):
            yield note("units_converted", quantities.conversion_text(quantity, unit))


def _one_for_each_quantity(row: Discharge) -> list[Discharge]:
    values = ((field, getattr(row, field)) for field in _FIELDS)
    return [Discharge(row.date, **{field: value}) for field, value in values if value is not None]


def _one_for_each_day(rows: Sequence[Discharge]) -> list[Discharge]:
    days: dict[dt.date, dict[str, float]] = {}
    for row in rows:
        known = {field: value for field in _FIELDS if (value := getattr(row, field)) is not None}
        days.setdefault(row.date, {}).update(known)
    return [Discharge(day, **values) for day, values in days.items()]


def _column(quantity: Quantity, names: tuple[str, ...], about: str) -> Column:
    is_required = quantity is quantities.DISCHARGE
    read = partial(_read, quantity)
    return Column(quantity.name, names, is_required, read=read, blank="none", about=about)


DISCHARGE = OfficeLayout(
    name="discharge",
    title="Daily river discharge",
    template="date,discharge\n2026-10-05,31.5\n2026-10-06,88\n",
    record=Discharge,
    columns=(
        Column("date", ("day",), read=Cell.date, about="The day."),
        _column(
            quantities.DISCHARGE,
            _FLOW_NAMES,
            "The day's mean in m³/s, or blank if it was not gauged. It is converted from ft³/s "
            "if its header, or a column `unit`, says so.",
        ),
        _column(
            quantities.LEVEL,
            _LEVEL_NAMES,
            "The day's mean water level in metres, or in feet if its header says so.",
        ),
        _column(
            quantities.TEMPERATURE,
            _TEMPERATURE_NAMES,
            "The day's mean water temperature in °C, or in °F if its header says so.",
        ),
    ),
    find=_find,
    doubts=_conversions,
    # Wateroffice gives a file for each quantity, so one day's can come from several files.
    split=_one_for_each_quantity,
    join=_one_for_each_day,
    repeats="must agree",
    seasonal=True,
    about="A row for each day, so that efficiency can be related to flow. Files of the Water "
    "Survey of Canada and of USGS are taken as they are, and give their daily means.",
)
