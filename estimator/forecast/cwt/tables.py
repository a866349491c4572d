"""Reads a stock's annual releases and weekly tag catches."""

from pathlib import Path

import numpy as np

from estimator.forecast.cwt.model import TagReturns
from estimator.tables.layout import Layout
from firmware_bridge.errors import BadInput
from firmware_bridge.tables import Cell, Column

YEAR, RELEASED, SURVIVAL = "return_year", "tagged_smolts_released_prior_year", "postseason_survival"
WEEK, CATCH, EFFORT = "week", "cwt_catch", "effort_boat_days"


def read_tag_returns(annual: Path, weekly: Path) -> TagReturns:
    """The years that have weekly catches, from the two files. Only the last may be unfinished."""
    releases = {year: rest for year, *rest in ANNUAL.load(annual).rows.values()}
    table, _, rows, *_ = WEEKLY.load(weekly)
    cells: dict[tuple[int, int], tuple[float, float]] = {}
    for number, (catch, effort, year, week) in rows.items():
        if year not in releases:
            raise table.error(f"{annual} has no row for {year}", row=number)
        if catch and not effort:
            raise table.error("tags were caught, so the effort cannot be 0", row=number)
        cells[year, week] = catch, effort
    if not cells:
        raise table.error("no row has a catch")
    years, weeks = (sorted(set(keys)) for keys in zip(*cells, strict=True))
    for year, week in ((year, week) for year in years for week in weeks):
        if (year, week) not in cells and (year, week) < max(cells):
            raise table.error(
                f"week {week} of {year} has no catch; if it was closed, give 0 for catch and effort"
            )
    if max(releases) > years[-1]:
        raise table.error(
            f"{max(releases)}, the last year of {annual}, has no catch yet; add its first week, "
            "or remove the year"
        )
    released, postseason = np.array([releases[year] for year in years]).T
    if not postseason[0] > 0:
        raise BadInput(str(annual), f"{years[0]}, the first year, needs a {SURVIVAL} above 0")
    grid = np.array([[cells.get((y, w), (np.nan, np.nan)) for w in weeks] for y in years])
    return TagReturns(
        np.array(years), np.array(weeks), released, postseason, grid[..., 0], grid[..., 1]
    )


def _released(cell: Cell) -> float:
    if not cell.amount():
        raise cell.error("no tags were released; leave the year out of both tables")
    return cell.amount()


def _survival(cell: Cell) -> float:
    if not cell.blank and cell.amount() >= 1:
        raise cell.error("survival is a share under 1: write 3% as 0.03")
    return np.nan if cell.blank else cell.amount()


_YEAR = Column(YEAR, read=Cell.count, holds="year", about="The year in which the adults return.")
ANNUAL = Layout(
    [
        _YEAR,
        Column(
            RELEASED, read=_released, about="The tagged smolts that were released the year before."
        ),
        Column(
            SURVIVAL,
            read=_survival,
            about="Their survival as a share, as estimated after the season. The first year "
            "needs one, and later ones only score the retrospective.",
        ),
    ],
    key=lambda values: values[0],
    about="A row for each year. A year may be missing from both tables.",
)
# A blank catch is a week to come. One in the past is refused as missing.
_CATCH = Column(
    CATCH,
    read=Cell.amount,
    blank="skip row",
    holds="fish",
    about="The tags caught that week, which may be fractional. Leave a week to come blank.",
)
WEEKLY = Layout(
    [
        _CATCH,
        Column(EFFORT, read=Cell.amount, about="That week's fishing effort."),
        _YEAR,
        Column(WEEK, read=Cell.count, about="The week's number."),
    ],
    key=lambda values: (values[2], values[3]),
    key_column=WEEK,
    about="A row for each week. Every year has the same weeks, and the last may stop early. A "
    "closed week has 0 catch and 0 effort.",
)
