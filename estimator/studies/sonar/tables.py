"""The table that the office hands in for a sonar site."""

import datetime as dt
from typing import NamedTuple

from estimator.tables.layout import COUNT_NAMES, OfficeLayout
from firmware_bridge.tables import Cell, Column
from firmware_bridge.tables.columns import needs_name


class SpeciesCatch(NamedTuple):
    date: dt.date
    species: str
    fish: int


TEST_FISHING = OfficeLayout(
    name="test_fishing",
    title="Test fishing catch by species",
    template="date,species,count\n2026-10-07,coho,4\n2026-10-07,chum,11\n2026-10-10,coho,9\n",
    record=SpeciesCatch,
    columns=(
        Column(
            "date",
            ("catch date", "sample date", "set date", "day"),
            read=Cell.date,
            about="The day of the catch.",
        ),
        Column(
            "species",
            ("species name", "sp", "spp"),
            read=needs_name("a species"),
            about="The species caught.",
        ),
        Column(
            "count",
            (*COUNT_NAMES[1:], "catch", "caught"),
            read=Cell.count,
            holds="fish",
            about="The number of fish.",
        ),
    ),
    repeats="add up",
    add_up=list,
    seasonal=True,
    about="The catch that gives the share of the site's `species`. Rows of one day and species "
    "add up.",
)
