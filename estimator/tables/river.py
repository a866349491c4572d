"""The table of a river's daily readings."""

import datetime as dt
from typing import NamedTuple

from estimator.tables.layout import OfficeLayout
from firmware_bridge.tables import Cell, Column

_FLOW_NAMES = ("flow", "mean discharge", "daily discharge", "cms")


class Discharge(NamedTuple):
    date: dt.date
    flow: float
    """The day's mean, in cubic metres a second."""


def _flow(cell: Cell) -> float:
    if not 0 <= cell.number() < 1e6:
        raise cell.error(f"{cell.text()[:40]!r} is not a discharge; leave a missing day blank")
    return cell.number()


DISCHARGE = OfficeLayout(
    name="discharge",
    title="Daily river discharge",
    template="date,discharge\n2026-10-05,31.5\n2026-10-06,88\n",
    record=Discharge,
    columns=(
        Column("date", ("day",), read=Cell.date, about="The day."),
        Column(
            "discharge",
            _FLOW_NAMES,
            read=_flow,
            blank="skip row",
            about="The day's mean in m³/s, or blank if it was not gauged.",
        ),
    ),
    repeats="must agree",
    seasonal=True,
    about="A row for each day, so that efficiency can be related to flow.",
)
