"""The stratified Petersen estimate of one table, with a given pooling or an automatic one."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from estimator.methods import darroch
from estimator.methods.arrays import Floats
from estimator.methods.chapman import abundance_interval, pooled_chapman
from estimator.methods.result import Estimate, NotEstimable
from estimator.methods.strata import (
    Groups,
    Matrix,
    Pool,
    Strata,
    apart,
    groups_of,
    join_neighbours,
    labels_of,
    read_matrix,
)

CLOSE_MAXIMUM = 2.0
"""Log-likelihood units within which the data cannot choose between two maxima."""
ILL_CONDITIONED = 1000.0
NO_INFORMATION = 1e-4
"""Curvature in log beta at or below which a direction is left out of the variance, as in SPAS."""
AUTO_RECAPTURES = 10
AUTO_LEAST_RECAPTURES = 3


@dataclass(frozen=True)
class Stratum:
    """The fish of one marking stratum. `se` leaves out the chance variation in the total."""

    name: str
    marks: float
    recaptures: float
    marked_share: float
    estimate: float
    se: float | None
    """None on the boundary, where the model gives no error."""


@dataclass(frozen=True)
class OtherMaximum:
    estimate: float
    loglik_below_best: float


@dataclass(frozen=True, kw_only=True)
class PetersenEstimate(Estimate):
    chapman: Estimate
    strata: tuple[Stratum, ...]
    row_pool: tuple[int, ...]
    col_pool: tuple[int, ...]
    logical: bool
    pooling: str
    """`row_pool` and `col_pool` in words."""
    boundary: bool
    """Whether some stratum is fitted as having no unmarked fish."""
    other_maxima: tuple[OtherMaximum, ...]
    condition_number: float
    loglik: float
    parameters: int
    fallback: bool = False
    """Whether the headline is the pooled Chapman estimate, for want of a stratified one."""


def stratified_petersen(
    matrix: Matrix,
    *,
    row_pool: Pool | None = None,
    col_pool: Pool | None = None,
    logical: bool = False,
) -> PetersenEstimate:
    """Darroch's maximum-likelihood estimate: N = sum_i marks_i / marked share_i.

    `matrix` holds recaptures by marking stratum (rows) and recovery stratum (columns), then a
    last column of marks not recovered and a last row of unmarked fish caught. Rows or columns
    with equal labels in `row_pool` or `col_pool` are added together. With `logical`, such rows
    stay apart and share one marked share.

    >>> round(stratified_petersen([[20, 5, 75], [5, 20, 75], [100, 175, 0]]).estimate)
    1300
    """
    table = read_matrix(matrix)
    rows = groups_of(row_pool, len(table.rows), "row")
    return fit(table, rows, groups_of(col_pool, len(table.columns), "column"), logical=logical)


def auto_petersen(matrix: Matrix) -> PetersenEstimate:
    """The estimate for a table in time order, with nobody there to choose a pooling.

    1. Join neighbouring columns, then rows, smallest first, until each has 10 recaptures and the
       rows do not outnumber the columns.
    2. Join one more row while the fit is on the boundary, ill-conditioned or has a rival maximum.
    3. If one row is left, give the pooled Chapman estimate.
    """
    table = read_matrix(matrix)
    by_row, by_column = table.recaptures.sum(axis=1), table.recaptures.sum(axis=0)
    if by_row.sum() < AUTO_LEAST_RECAPTURES:
        raise NotEstimable(
            f"an estimate needs at least {AUTO_LEAST_RECAPTURES} recaptures; "
            f"there are {by_row.sum():g}"
        )
    columns = join_neighbours(by_column, least=AUTO_RECAPTURES, most=len(by_column))
    most = len(columns)
    while len(rows := join_neighbours(by_row, least=AUTO_RECAPTURES, most=most)) > 1:
        with suppress(NotEstimable):
            result = fit(table, rows, columns)
            doubtful = result.boundary or result.other_maxima
            if not doubtful and result.condition_number <= ILL_CONDITIONED:
                return replace(result, method=f"{result.method}, pooled automatically")
        most = len(rows) - 1
    return chapman_fallback(table)


def chapman_fallback(table: Strata) -> PetersenEstimate:
    """The fully pooled table, with Chapman's estimate as the headline."""
    result = fit(table, [list(range(len(table.rows)))], [list(range(len(table.columns)))])
    chapman, (whole,) = result.chapman, result.strata
    share = whole.marks / chapman.estimate
    note = (
        "The recaptures cannot support separate strata, so this is the pooled Chapman estimate. "
        "It is biased if the chances of being marked and of being recovered both vary."
    )
    return replace(
        result,
        estimate=chapman.estimate,
        se=chapman.se,
        lower=chapman.lower,
        upper=chapman.upper,
        method=chapman.method,
        warnings=(note, *chapman.warnings),
        strata=(replace(whole, marked_share=share, estimate=chapman.estimate, se=chapman.se),),
        pooling="all rows and columns pooled",
        fallback=True,
    )


def fit(table: Strata, rows: Groups, columns: Groups, *, logical: bool = False) -> PetersenEstimate:
    # Rows that share a beta have the same maximum as their sum, so both poolings fit the sum.
    pooled = table.pooled(rows, columns)
    _require_estimable(pooled)
    used = pooled.marks > 0
    m, z, u = pooled.recaptures[used], pooled.unrecovered[used], pooled.unmarked
    maxima = darroch.all_maxima(m, u)
    best = int(maxima.shortfall.argmin())
    if not np.isfinite(maxima.shortfall[best]):
        raise NotEstimable("the likelihood has no clear maximum; pool similar rows")
    totals = pooled.seen + z @ maxima.beta
    beta, estimate = maxima.beta[:, best], float(totals[best])
    covariance = _covariance(m, u, beta)
    se = math.sqrt(z @ covariance @ z + z @ (beta * (1 + beta)))
    lower, upper = abundance_interval(estimate, se, seen=pooled.seen)

    shown = table.pooled(apart(len(table.rows)), columns) if logical else pooled
    members = [group if logical else [k] for k, group in enumerate(rows) if used[k]]
    strata = _strata(shown, members, beta, np.sqrt(np.diag(covariance)), se)
    chapman = pooled_chapman(float(pooled.marks.sum()), float(pooled.catch.sum()), float(m.sum()))
    result = PetersenEstimate(
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        method="Stratified Petersen (Darroch maximum likelihood)",
        inputs=chapman.inputs,
        chapman=chapman,
        strata=strata,
        row_pool=labels_of(rows),
        col_pool=labels_of(columns),
        logical=logical,
        pooling=_describe(pooled, rows, columns, logical),
        boundary=bool((beta == 0).any()),
        other_maxima=_rivals(totals, maxima.shortfall),
        condition_number=float(np.linalg.cond(m)) ** 2,
        loglik=_perfect_loglik(shown) - float(maxima.shortfall[best]),
        parameters=len(rows) + shown.recaptures.size + len(shown.rows),
    )
    return replace(result, warnings=(*_warnings(result), *chapman.warnings))


def _require_estimable(table: Strata) -> None:
    if not table.recaptures.any():
        raise NotEstimable("no marked fish has been recaptured")
    if not table.unmarked.any():
        raise NotEstimable("the catch has no unmarked fish")
    for name, marks, recaptures in zip(table.rows, table.marks, table.recaptures, strict=True):
        if marks and not recaptures.any():
            raise NotEstimable(f"row {name} has no recaptures; pool it with another row")
    rows, columns = np.count_nonzero(table.marks), np.count_nonzero(table.catch)
    if rows > columns:
        raise NotEstimable(
            f"there are more marking strata ({rows}) than recovery strata with fish ({columns}); "
            "pool rows"
        )


def _covariance(m: Floats, u: Floats, beta: Floats) -> Floats:
    """Of beta, from the observed information. A beta at zero counts as known."""
    at = darroch.profile(m[..., None], u[:, None], beta[:, None], np.zeros((len(u), 1)))
    scale = np.outer(beta, beta)
    values, vectors = np.linalg.eigh(at.hessian[..., 0] * scale)
    kept = values > NO_INFORMATION
    covariance: Floats = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T * scale
    return covariance


def _strata(
    table: Strata, members: Groups, beta: Floats, beta_se: Floats, total_se: float
) -> tuple[Stratum, ...]:
    group_of = {i: k for k, group in enumerate(members) for i in group}
    strata = []
    for i, k in sorted(group_of.items()):
        marks = float(table.marks[i])
        se = total_se if len(group_of) == 1 else marks * float(beta_se[k])
        strata.append(
            Stratum(
                name=table.rows[i],
                marks=marks,
                recaptures=float(table.recaptures[i].sum()),
                marked_share=1 / (1 + float(beta[k])),
                estimate=marks * (1 + float(beta[k])),
                se=se if beta[k] else None,
            )
        )
    return tuple(strata)


def _rivals(totals: Floats, shortfall: Floats) -> tuple[OtherMaximum, ...]:
    """Maxima nearly as high as the best that give another total."""
    found: list[OtherMaximum] = []
    for k in np.argsort(shortfall, kind="stable"):
        below = float(shortfall[k] - shortfall.min())
        known = any(math.isclose(totals[k], other.estimate, rel_tol=1e-3) for other in found)
        if below <= CLOSE_MAXIMUM and not known:
            found.append(OtherMaximum(float(totals[k]), below))
    return tuple(found[1:])


def _perfect_loglik(table: Strata) -> float:
    cells = np.concatenate([table.recaptures.ravel(), table.unrecovered, table.unmarked])
    return float((xlogy(cells, cells) - cells).sum())


def _describe(pooled: Strata, rows: Groups, columns: Groups, logical: bool) -> str:
    parts = []
    for what, names, groups in (
        ("rows (logically)" if logical else "rows", pooled.rows, rows),
        ("columns", pooled.columns, columns),
    ):
        if joined := [name for name, group in zip(names, groups, strict=True) if len(group) > 1]:
            parts.append(f"{what} {', '.join(joined)}")
    return "; ".join(parts) or "none"


def _warnings(result: PetersenEstimate) -> list[str]:
    warnings = []
    if result.boundary:
        names = ", ".join(stratum.name for stratum in result.strata if stratum.se is None)
        warnings.append(
            f"This is a boundary fit: it puts no unmarked fish with row {names}, and the model's "
            "standard error takes that as known. Do not rely on the stratum estimates; compare "
            "the total with the pooled Chapman estimate."
        )
    if result.other_maxima:
        totals = ", ".join(f"{other.estimate:,.0f}" for other in result.other_maxima)
        warnings.append(
            f"Other totals fit almost as well ({totals}), which the model's standard error does "
            "not allow for. Try pooling similar rows."
        )
    if result.condition_number > ILL_CONDITIONED:
        warnings.append(
            "Some rows have few recaptures or nearly the same timing (condition number over "
            f"{ILL_CONDITIONED:,.0f}), so small changes in the counts can move the estimate."
        )
    return warnings
