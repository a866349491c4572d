"""The `[[terminal_area]]` section, and its table: a row for each quantity of the method."""

from typing import Any, NamedTuple

from estimator.studies.contract import Basis, Season, Study
from estimator.tables.layout import OfficeLayout
from firmware_bridge.tables import Cell, Column
from firmware_bridge.text import name_key


class Quantity(NamedTuple):
    name: str
    estimate: float
    se: float


def _quantity(cell: Cell) -> str:
    from estimator.methods.terminal_area import QUANTITIES

    name = {name_key(name): name for name in QUANTITIES}.get(name_key(cell.text()))
    if name is None:
        raise cell.error(f"use one of {', '.join(QUANTITIES)}")
    return name


def _se(cell: Cell) -> float:
    if cell.blank and _quantity(cell.row["quantity"]).endswith("harvest"):
        raise cell.error("a harvest needs its standard error; write 0 if it is exact")
    return 0.0 if cell.blank else cell.amount()


TERMINAL_AREA = OfficeLayout(
    name="terminal_area",
    title="Terminal area releases, harvest and carcasses",
    record=Quantity,
    template=(
        "quantity,estimate,se\n"
        "indicator_releases,150000,\ncompanion_releases,100000,\nindicator_spawners,3000,\n"
        "indicator_harvest,600,120\ncompanion_harvest,400,100\nno_pin_harvest,50,20\n"
        "indicator_carcasses,4,\ncompanion_carcasses,80,\nno_pin_carcasses,4,\n"
        "unclipped_carcasses,130,\n"
    ),
    columns=(
        Column(
            "quantity",
            ("name", "input"),
            read=_quantity,
            about="One of the quantities listed below.",
        ),
        Column("estimate", ("value", "count"), read=Cell.amount, about="Its value."),
        Column(
            "se",
            ("standard error",),
            read=_se,
            about="Its standard error, which a harvest needs. Carcass counts are resampled as "
            "counts.",
        ),
    ),
    about="A row for each quantity. The two kinds of unclipped release are 0 unless given, and "
    "`survival_ratio` is 1.",
)


class TerminalArea(Study):
    kind = "terminal_area"
    tables = needs = (TERMINAL_AREA,)

    def season(self, basis: Basis) -> Season[Any]:
        from estimator.studies.terminal_area.season import AreaSeason

        return AreaSeason(self, basis)
