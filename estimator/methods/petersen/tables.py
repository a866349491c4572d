"""A stratified table, the ways of pooling it, and the tests of whether it can be pooled."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from estimator.methods.checks import Flags, Floats, are_counts
from estimator.methods.result import NotEstimable

Matrix = ArrayLike | pd.DataFrame
Pool = Sequence[int] | Sequence[str]
"""One label for each row or column. Equal labels go together."""
Groups = list[list[int]]
"""The positions that make up each pooled row or column."""

AUTO_RECAPTURES = 10
SPAS_MARKS, SPAS_CATCH, SPAS_RECAPTURES = 100, 50, 50
"""SPAS works in from both ends, closing a group of rows above so many marks and a group of columns
above so many fish. With no more than so many recaptures, all rows are one group."""
MOST_STEPS_SHOWN = 6
MOST_STRATA, MOST_CELLS = 400, 160 * 160

Pooling = tuple[Groups, Groups]
"""Of rows, then of columns."""

NEGLIGIBLE_CELL = 0.1
"""Cells expected at or below this are left out of the goodness of fit, as in SPAS."""
SPARSE_CELL = 5


@dataclass(frozen=True)
class Strata:
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    recaptures: Floats
    unrecovered: Floats
    unmarked: Floats

    @property
    def marks(self) -> Floats:
        return np.asarray(self.unrecovered + self.recaptures.sum(axis=1))

    @property
    def catch(self) -> Floats:
        return np.asarray(self.unmarked + self.recaptures.sum(axis=0))

    @property
    def seen(self) -> float:
        return float(self.marks.sum() + self.unmarked.sum())

    def frame(self) -> pd.DataFrame:
        """The SPAS layout with labels, which `read_matrix` reads back."""
        cells = np.vstack(
            [np.column_stack([self.recaptures, self.unrecovered]), [*self.unmarked, 0]]
        )
        return pd.DataFrame(
            cells, index=[*self.rows, "unmarked"], columns=[*self.columns, "not_recovered"]
        )

    def pooled(self, rows: Groups, columns: Groups) -> "Strata":
        return Strata(
            rows=tuple(" + ".join(self.rows[i] for i in group) for group in rows),
            columns=tuple(" + ".join(self.columns[j] for j in group) for group in columns),
            recaptures=add_up(add_up(self.recaptures, rows).T, columns).T,
            unrecovered=add_up(self.unrecovered, rows),
            unmarked=add_up(self.unmarked, columns),
        )


def check_size(rows: int, columns: int) -> None:
    """Refuses more strata than can be fitted: the time grows with the square of the cells."""
    if max(rows, columns) > MOST_STRATA or rows * columns > MOST_CELLS:
        raise NotEstimable(
            f"there are too many strata: the limit is {MOST_STRATA} each way, and {MOST_CELLS:,} "
            "cells in all. Use longer periods"
        )


def read_matrix(matrix: Matrix) -> Strata:
    """Checks a matrix in the SPAS layout. A frame's labels are its index or a first text column."""
    try:
        frame = _labelled(matrix if isinstance(matrix, pd.DataFrame) else np.array(matrix, float))
        cells = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise NotEstimable("the matrix must hold numbers, in rows of equal length") from None
    if min(cells.shape) < 2:
        raise NotEstimable(
            "the matrix needs recaptures, a last column of marks not recovered "
            "and a last row of unmarked fish"
        )
    check_size(len(cells) - 1, cells.shape[1] - 1)
    if np.nan_to_num(cells[-1, -1]) != 0:
        raise NotEstimable(
            "the bottom right cell must be 0 or blank: the last row is unmarked fish, "
            "and the last column is marks not recovered"
        )
    cells[-1, -1] = 0
    rows, columns = (tuple(map(str, labels)) for labels in frame.axes)
    if len(bad := np.argwhere(~are_counts(cells))):
        i, j = bad[0]
        raise NotEstimable(f"row {rows[i]}, column {columns[j]} must be a count of zero or more")
    return Strata(rows[:-1], columns[:-1], cells[:-1, :-1], cells[:-1, -1], cells[-1, :-1])


def _labelled(matrix: Floats | pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame(matrix).copy()
    if frame.size and pd.to_numeric(frame.iloc[:, 0], errors="coerce").isna().all():
        frame = frame.set_index(frame.columns[0])
    if isinstance(frame.index, pd.RangeIndex):
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = pd.RangeIndex(1, frame.shape[1] + 1)
    return frame


def add_up(values: Floats, groups: Groups) -> Floats:
    """Pools the first axis."""
    return np.stack([values[group].sum(axis=0) for group in groups])


def apart(size: int) -> Groups:
    return [[i] for i in range(size)]


def groups_of(pool: Pool | None, size: int, what: str) -> Groups:
    """The groups that a list of labels describes, in order of label."""
    if pool is None:
        return apart(size)
    if len(pool) != size:
        raise NotEstimable(f"the {what} pooling needs {size} labels, not {len(pool)}")
    labels = np.asarray(pool)
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def labels_of(groups: Groups) -> tuple[int, ...]:
    """The inverse of `groups_of`, counting from 1."""
    label = {i: number for number, group in enumerate(groups, 1) for i in group}
    return tuple(label[i] for i in sorted(label))


def join_neighbours(totals: Floats, *, least: float, most: int) -> Groups:
    """Joins the smallest group to its smaller neighbour, until each totals at least `least` and
    there are at most `most`, or until one is left."""
    groups = apart(len(totals))
    while len(groups) > 1:
        sums = add_up(totals, groups)
        small = int(sums.argmin())
        if sums[small] >= least and len(groups) <= most:
            break
        before, _, after = np.pad(sums, 1, constant_values=np.inf)[small : small + 3]
        first = small - 1 if before <= after else small
        groups[first : first + 2] = [groups[first] + groups[first + 1]]
    return groups


def ladder(table: Strata) -> Iterator[Pooling]:
    """The service's candidates, finest first, down to two rows."""
    by_row, by_column = table.recaptures.sum(axis=1), table.recaptures.sum(axis=0)
    columns = join_neighbours(by_column, least=AUTO_RECAPTURES, most=len(by_column))
    most = len(columns)
    while len(rows := join_neighbours(by_row, least=AUTO_RECAPTURES, most=most)) > 1:
        yield rows, columns
        most = len(rows) - 1


def spas_pooling(table: Strata) -> Pooling:
    """SPAS's automatic pooling. Nothing in it makes the table estimable."""
    rows = _inwards(table.marks, SPAS_MARKS)
    if table.recaptures.sum() <= SPAS_RECAPTURES:
        rows = whole(table)[0]
    return rows, _inwards(table.catch, SPAS_CATCH)


def whole(table: Strata) -> Pooling:
    return [list(range(len(table.rows)))], [list(range(len(table.columns)))]


def worth_comparing(table: Strata) -> Iterator[tuple[str, Pooling]]:
    """Poolings to show beside an estimate, each with its origin. Some may be the same."""
    size, columns = len(table.rows), apart(len(table.columns))
    yield "Unpooled", (apart(size), columns)
    steps = list(enumerate(ladder(table), 1))
    shown = np.unique(np.linspace(0, len(steps) - 1, min(len(steps), MOST_STEPS_SHOWN), dtype=int))
    yield from ((f"Step {steps[k][0]}", steps[k][1]) for k in shown)
    if size == 3:
        # Three rows may be stocks, which have no neighbours.
        for first, second in combinations(range(size), 2):
            labels = [first if i == second else i for i in range(size)]
            yield f"Rows {first + 1} + {second + 1}", (groups_of(labels, size, "row"), columns)
    yield "SPAS rule", spas_pooling(table)
    yield "All pooled", whole(table)


def _inwards(totals: Floats, threshold: float) -> Groups:
    """Groups from each end to the middle. An empty stratum, which SPAS drops, joins a neighbour."""
    filled: Flags = totals > 0
    if not filled.any():
        return apart(len(totals))
    kept = totals[filled]
    half, labels = len(kept) // 2, np.arange(len(kept))
    for walk in (range(half), range(len(kept) - 1, len(kept) - 1 - half, -1)):
        opener, total = None, 0.0
        for k in walk:
            labels[k] = opener = k if opener is None else opener
            total += kept[k]
            if total > threshold:
                opener, total = None, 0.0
    return groups_of(labels[np.maximum(filled.cumsum() - 1, 0)].tolist(), len(totals), "stratum")


@dataclass(frozen=True)
class ChiSquare:
    statistic: float
    df: int
    p: float | None
    """None with no degrees of freedom."""
    sparse: bool
    """Whether some cell expects under 5 fish, which makes `p` rough."""


@dataclass(frozen=True)
class PoolingTests:
    """Chi-square tests with no continuity correction.

    By custom, passing either of the first two supports the pooled estimate.
    """

    complete_mixing: ChiSquare
    """Every marking stratum has the same recovery rate."""
    equal_proportions: ChiSquare
    """Every recovery stratum has the same marked share."""
    same_movement: ChiSquare
    """The rows spread over the columns alike."""


def pooling_tests(table: Strata) -> PoolingTests:
    m = table.recaptures
    return PoolingTests(
        _independence(np.column_stack([m.sum(axis=1), table.unrecovered])),
        _independence(np.column_stack([m.sum(axis=0), table.unmarked])),
        _independence(np.column_stack([m, table.unrecovered])),
    )


def goodness_of_fit(table: Strata, theta: Floats, beta: Floats, df: int) -> ChiSquare:
    """Pearson's chi-square, on the cells that expect over `NEGLIGIBLE_CELL` fish.

    `theta` is the expected recaptures, and `beta` each row's unmarked fish for one marked.
    """
    observed = np.vstack([table.recaptures, table.unmarked])
    expected = np.vstack([theta, beta @ theta])
    counted = expected > NEGLIGIBLE_CELL
    return _pearson(observed[counted], expected[counted], df)


def condition_number(recaptures: Floats) -> float:
    """Of X X'. Infinite where some row is a combination of the others."""
    if len(recaptures) > recaptures.shape[1]:
        return math.inf
    return float(np.linalg.cond(recaptures)) ** 2


def _independence(counts: Floats) -> ChiSquare:
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return _pearson(counts, expected, (counts.shape[0] - 1) * (counts.shape[1] - 1))


def _pearson(observed: Floats, expected: Floats, df: int) -> ChiSquare:
    statistic = float(((observed - expected) ** 2 / expected).sum())
    p = float(chdtrc(df, statistic)) if df > 0 else None
    return ChiSquare(statistic, df, p, bool((expected < SPARSE_CELL).any()))
