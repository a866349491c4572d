"""Tables of marks and recaptures: the spline's periods, and a fishery's stocks."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from estimator.methods.distant.stocks import KILLED, UNMARKED
from estimator.methods.spline.model import TimeTable
from estimator.tables.layout import Layout
from estimator.tables.periods import is_empty, is_notes, no_count, unlike_a_catch
from firmware_bridge.tables import Cell, Column, Sheet
from firmware_bridge.tables.columns import row_name
from firmware_bridge.tables.doubts import parts_of
from firmware_bridge.tables.options import give_ignore

_MOST_PERIODS = 400


def read_time_table(
    path: Path, jump_after: Sequence[str], unread: Sequence[str]
) -> tuple[list[str], TimeTable]:
    """The periods' names and their counts. The other arguments name periods, as in `TimeTable`."""
    contents = TIME_TABLE.load(path)
    table, size = contents.sheet, len(contents.rows)
    if not 0 < size <= _MOST_PERIODS:
        raise table.error(f"give a row for each period, and at most {_MOST_PERIODS}")
    periods: list[str] = []
    numbers = contents.frame().iloc[:, 1:].to_numpy(float)
    marks, recaptures = np.nan_to_num(numbers[:, 0]), np.zeros((size, size))
    for index, (row, counts) in enumerate(zip(table.rows, numbers[:, 2:], strict=True)):
        if not (name := row["period"].text()):
            raise row["period"].error("each row needs a period of its own")
        if periods and (name + periods[-1]).isdecimal() and int(name) > int(periods[-1]) + 1:
            raise row["period"].error("a period is skipped; give it a row with blank counts")
        periods.append(name)
        found = np.nan_to_num(counts)
        if found.sum() > marks[index]:
            raise row["marks"].error(f"there are {found.sum():,.0f} recaptures, but fewer marks")
        if found[size - index :].any():
            raise row["period"].error("a recapture falls after the last period; add rows to it")
        recaptures[index, index : index + len(found)] = found[: size - index]
        if np.isnan(counts).all():
            recaptures[index] = np.nan
    if unknown := [name for name in (*jump_after, *unread) if name not in periods]:
        raise table.error(f"there is no period {unknown[0]!r}")
    return periods, TimeTable(
        marks=marks,
        recaptures=recaptures,
        unmarked=numbers[:, 1],
        diagonal=numbers.shape[1] == 3,
        jump_after=tuple(map(periods.index, jump_after)),
        unread=tuple(map(periods.index, unread)),
    )


def _count(name: str, about: str = "") -> Column:
    return Column(name, read=Cell.amount, blank="none", holds="fish", about=about)


def _later_recaptures(table: Sheet) -> dict[int, Column]:
    later: dict[int, Column] = {}
    for position, header in table.others:
        if re.fullmatch(rf"after[ _]?{len(later) + 1}", header.strip().casefold()):
            later[position] = _count(header)
        elif any(row[position].is_number for row in table.rows):
            raise table.error(
                f"column {header!r} should be after_{len(later) + 1}; if it is no recaptures, "
                + give_ignore(header)
            )
    return later


TIME_TABLE = Layout(
    [
        Column("period", read=row_name, about="The period's name."),
        _count("marks", "The marks released in it."),
        _count("unmarked", "The unmarked fish caught in it, or blank if there was no count."),
        _count(
            "recaptures",
            "Its marks that were recovered in the same period. A row with no recapture cell "
            "filled was not followed.",
        ),
    ],
    key=lambda values: values[0],
    others=_later_recaptures,
    about="A row for every period, in order. Further columns `after_1`, `after_2` and so on are "
    "its marks that were recovered one, two or more periods later. They choose the "
    "non-diagonal model, with log-normal travel times.",
)


def read_distant(path: Path, *, with_periods: bool = True) -> pd.DataFrame:
    """The file at `path`, as `distant_fishery` takes it.

    Beside a catch file it has no periods, and may say which stocks are `clipped`.
    """
    contents = (STOCKS_BY_PERIOD if with_periods else STOCKS_ALONE).load(path)
    if not with_periods and (periods := contents.columns[len(_COLUMNS) + 1 :]):
        cause = f"remove column {periods[0][1].name!r}: the periods come from the catch file"
        raise contents.sheet.error(cause)
    return contents.frame().reset_index(drop=True)


def _stock(cell: Cell) -> str:
    if cell.blank:
        raise cell.error(f"the row needs a stock's name, or '{UNMARKED}'")
    return row_name(cell)


def _of_stock(read: Callable[[Cell], object], *, only: bool = False) -> Callable[[Cell], object]:
    """For a cell that the unmarked row may leave blank, or that `only` a marked stock has."""

    def read_unless_unmarked(cell: Cell) -> object:
        is_unmarked = cell.row["stock"].text().casefold() == UNMARKED
        return None if is_unmarked and (only or cell.blank) else read(cell)

    return read_unless_unmarked


def _periods(table: Sheet) -> dict[int, Column]:
    # A period with no header would be left out unseen. Row numbers on the left are harmless.
    for row in table.rows:
        for cell in row.cells[table.positions["stock"] :]:
            if cell.is_number and not any(table.headers[cell.position : cell.position + 1]):
                raise cell.error("the column has no name; name its period, or remove it")
    periods: dict[int, str] = {}
    for at, header in table.others:
        if what := no_count(table.rows, at):
            text = f"Column {header!r} holds {what}, and is not taken for a fishing period."
            table.findings.note("column_by_content", text)
        elif not table.rows or not (is_notes(table.rows, at) or is_empty(table.rows, at)):
            periods[at] = header
    _refuse_sums(table, periods)
    table.findings += unlike_a_catch(table, list(periods))
    return {at: Column(header, read=_caught, holds="fish") for at, header in periods.items()}


def _caught(cell: Cell) -> float:
    if cell.blank:
        advice = give_ignore(cell.row.sheet.headers[cell.position])
        raise cell.error(f"the cell is blank and needs a value; if this is no period, {advice}")
    return cell.amount()


def _refuse_sums(table: Sheet, periods: dict[int, str]) -> None:
    for at, header in periods.items():
        if parts := parts_of(table.rows, at, [other for other in periods if other != at]):
            names = ", ".join(repr(periods[part]) for part in parts)
            raise table.error(
                f"column {header!r} is the sum of {names}, and would count the same fish twice; "
                f"remove it, or {give_ignore(header)}"
            )


_COLUMNS = (
    Column(
        "stock",
        read=_stock,
        about="A marked stock, or `unmarked` for the rest of the catch. Leave out fish from "
        "outside the run.",
    ),
    Column(
        "escapement",
        read=_of_stock(Cell.amount, only=True),
        holds="fish",
        about="The stock's estimate at its counting site.",
    ),
    Column("escapement_se", read=_of_stock(Cell.amount, only=True), about="Its standard error."),
    Column(
        "removals",
        read=_of_stock(Cell.amount),
        about="Its fish taken between the assessment fishery and that site, or 0 for none. "
        "The `unmarked` row takes those of all other stocks.",
    ),
    Column("removals_se", read=_of_stock(Cell.amount), about="Their standard error."),
    Column(
        "released_alive",
        read=_of_stock(Cell.yes_no),
        about="Whether the assessment fishery releases this stock.",
    ),
)
STOCKS_BY_PERIOD = Layout(
    [
        *_COLUMNS,
        Column(
            KILLED,
            required=False,
            read=Cell.amount,
            blank="none",
            about="Only for `unmarked`: how many were killed in sampling, if only some were.",
        ),
    ],
    others=_periods,
    about="A row for each marked stock, and a last one named `unmarked`. Every other column is "
    "the catch in one fishing period. Counts may be fractional.",
)
STOCKS_ALONE = Layout(
    [
        *_COLUMNS,
        Column(
            "clipped",
            required=False,
            read=_of_stock(Cell.yes_no),
            about="Whether the stock is clipped. Without this column, it is unless it is "
            "released alive.",
        ),
    ],
    others=_periods,
    about="The same table with no periods, which come from the catch. The `unmarked` row is "
    "optional.",
)
