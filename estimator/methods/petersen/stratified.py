"""The stratified Petersen estimate of one table, with a given pooling or an automatic one."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import xlogy

from estimator.methods.checks import Floats, require
from estimator.methods.petersen import darroch, tables
from estimator.methods.petersen.chapman import abundance_interval, pooled_chapman
from estimator.methods.petersen.tables import ChiSquare, Groups, Matrix, Pool, PoolingTests, Strata
from estimator.methods.result import Estimate, NotEstimable, figures, plain
from firmware_bridge.findings import Finding, graded, note

CLOSE_MAXIMUM = 2.0
"""Log-likelihood units within which the data cannot choose between two maxima."""
ILL_CONDITIONED = 1000.0
POOR_FIT = 0.01
AGREEMENT = 0.05
"""A total within this share of the pooled one, or inside its interval, tells the same story."""
NO_INFORMATION = 1e-4
"""Curvature in log beta at or below which a direction is left out of the variance, as in SPAS."""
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
class Alternative:
    """The same counts under another pooling. One that cannot be fitted has only its `note`."""

    name: str
    pooling: str
    row_pool: tuple[int, ...]
    col_pool: tuple[int, ...]
    estimate: float | None = None
    se: float | None = None
    goodness_of_fit: ChiSquare | None = None
    aic: float | None = None
    """With rows pooled logically, so it compares alternatives that have the same `col_pool`."""
    note: str = ""
    """What makes the fit doubtful or impossible."""
    chosen: bool = False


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
    """The largest eigenvalue of X X' over its smallest, where X is the pooled recaptures."""
    condition_number_apart: float
    """The same with logically pooled rows kept apart."""
    loglik: float
    parameters: int
    aic: float
    """Compares logical row poolings of one table. Other poolings change the data."""
    aicc: float | None
    goodness_of_fit: ChiSquare
    """Its df is the columns with fish less the groups of rows. SPAS counts empty columns too."""
    pooling_tests: PoolingTests
    """On the table before any pooling."""
    matrix: pd.DataFrame = field(compare=False, repr=False, metadata={"json": False})
    """What went in: the SPAS layout before any pooling, labelled by its index and columns."""
    fallback: bool = False
    """Whether the headline is the pooled Chapman estimate, for want of a stratified one."""

    @cached_property
    def alternatives(self) -> tuple[Alternative, ...]:
        """Other poolings beside this one. They cost several fits, so they wait until asked for."""
        return _alternatives(self)

    def to_dict(self) -> dict[str, object]:
        return {
            **super().to_dict(),
            "matrix": plain(self.matrix.to_dict("split")),
            "alternatives": plain(self.alternatives),
        }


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
    table = tables.read_matrix(matrix)
    rows = tables.groups_of(row_pool, len(table.rows), "row")
    return fit(
        table, rows, tables.groups_of(col_pool, len(table.columns), "column"), logical=logical
    )


def auto_petersen(matrix: Matrix) -> PetersenEstimate:
    """The estimate for a table in time order, with nobody there to choose a pooling.

    1. Join neighbouring columns, then rows, smallest first, until each has 10 recaptures and the
       rows do not outnumber the columns.
    2. Join one more row while the fit is on the boundary, ill-conditioned or has a rival maximum.
    3. If one row is left, give the pooled Chapman estimate.
    """
    table = tables.read_matrix(matrix)
    if (recaptures := table.recaptures.sum()) < AUTO_LEAST_RECAPTURES:
        raise NotEstimable(
            f"an estimate needs at least {AUTO_LEAST_RECAPTURES} recaptures; "
            f"there are {recaptures:g}"
        )
    for rows, columns in tables.ladder(table):
        with suppress(NotEstimable):
            if not _doubts(result := fit(table, rows, columns)):
                return replace(result, method=f"{result.method}, pooled automatically")
    return chapman_fallback(table)


def spas_petersen(matrix: Matrix, *, logical: bool = False) -> PetersenEstimate:
    """The estimate under SPAS's automatic pooling, which can leave a table that has none."""
    table = tables.read_matrix(matrix)
    result = fit(table, *tables.spas_pooling(table), logical=logical)
    return replace(result, method=f"{result.method}, pooled by SPAS's rule")


def chapman_fallback(table: Strata) -> PetersenEstimate:
    """The fully pooled table, with Chapman's estimate as the headline."""
    result = fit(table, *tables.whole(table))
    chapman, (stratum,) = result.chapman, result.strata
    share = stratum.marks / chapman.estimate
    found = note(
        "pooled_chapman_used",
        "The recaptures cannot support separate strata, so this is the pooled Chapman estimate. "
        "It is biased if the chances of being marked and of being recovered both vary.",
    )
    return replace(
        result,
        **figures(chapman),
        method=chapman.method,
        findings=(found, *chapman.findings),
        strata=(replace(stratum, marked_share=share, estimate=chapman.estimate, se=chapman.se),),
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

    shown = table.pooled(tables.apart(len(table.rows)), columns) if logical else pooled
    members = [group if logical else [k] for k, group in enumerate(rows) if used[k]]
    strata = _strata(shown, members, beta, np.sqrt(np.diag(covariance)), se)
    chapman = pooled_chapman(float(pooled.marks.sum()), float(pooled.catch.sum()), float(m.sum()))
    row_beta = np.zeros(len(shown.rows))
    for group, value in zip(members, beta, strict=True):
        row_beta[group] = value
    theta = darroch.expected_recaptures(shown.recaptures, u, row_beta * (shown.marks > 0))
    df = int(np.count_nonzero(pooled.catch)) - len(beta)
    loglik = _perfect_loglik(shown) - float(maxima.shortfall[best])
    parameters = len(rows) + shown.recaptures.size + len(shown.rows)
    aic, spare = 2 * (parameters - loglik), pooled.seen - parameters - 1
    result = PetersenEstimate(
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        method="Stratified Petersen (Darroch maximum likelihood)",
        inputs=chapman.inputs,
        chapman=chapman,
        strata=strata,
        row_pool=tables.labels_of(rows),
        col_pool=tables.labels_of(columns),
        logical=logical,
        pooling=_describe(pooled, rows, columns, logical),
        boundary=bool((beta == 0).any()),
        other_maxima=_rivals(totals, maxima.shortfall),
        condition_number=tables.condition_number(m),
        condition_number_apart=tables.condition_number(shown.recaptures[shown.marks > 0]),
        loglik=loglik,
        parameters=parameters,
        aic=aic,
        aicc=aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else None,
        goodness_of_fit=tables.goodness_of_fit(shown, theta, row_beta, df),
        pooling_tests=tables.pooling_tests(table),
        matrix=table.frame(),
    )
    return replace(result, findings=(*fit_findings(result, chapman), *chapman.findings))


def _doubts(result: PetersenEstimate) -> str:
    doubts = {
        "boundary": result.boundary,
        "rival maximum": bool(result.other_maxima),
        "ill-conditioned": result.condition_number > ILL_CONDITIONED,
    }
    return ", ".join(name for name, present in doubts.items() if present)


def _alternatives(result: PetersenEstimate) -> tuple[Alternative, ...]:
    table, own = tables.read_matrix(result.matrix), (result.row_pool, result.col_pool)
    as_given = tuple(tables.groups_of(labels, len(labels), "stratum") for labels in own)
    found: dict[object, Alternative] = {}
    for name, (rows, columns) in [*tables.worth_comparing(table), ("As given", as_given)]:
        if (key := (tables.labels_of(rows), tables.labels_of(columns))) in found:
            continue
        entry = Alternative(
            name=name,
            pooling=_describe(table.pooled(rows, columns), rows, columns, logical=False),
            row_pool=key[0],
            col_pool=key[1],
            chosen=key == own,
        )
        try:
            other = fit(table, rows, columns, logical=True)
        except NotEstimable as error:
            found[key] = replace(entry, note=str(error))
        else:
            found[key] = replace(
                entry,
                estimate=other.estimate,
                se=other.se,
                goodness_of_fit=other.goodness_of_fit,
                aic=other.aic,
                note=_doubts(other),
            )
    return tuple(found.values())


def _require_estimable(table: Strata) -> None:
    require(table.recaptures.any(), "no marked fish has been recaptured")
    require(table.unmarked.any(), "the catch has no unmarked fish")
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


def fit_findings(result: PetersenEstimate, pooled: Estimate) -> Iterator[Finding]:
    """Doubts about the strata matter only where they move the total away from the `pooled` one."""

    def differs(total: float) -> bool:
        inside = pooled.lower <= total <= pooled.upper
        return not inside and abs(total - pooled.estimate) > AGREEMENT * pooled.estimate

    apart = differs(result.estimate)
    verdict = f"The total {'differs from' if apart else 'agrees with'} the pooled Chapman estimate"
    verdict += f", {pooled.estimate:,.0f}" + ": pool similar rows, or give both" * apart + "."
    if result.boundary:
        names = ", ".join(stratum.name for stratum in result.strata if stratum.se is None)
        yield graded(
            "boundary_fit",
            f"This is a boundary fit: it puts no unmarked fish with row {names}, so the strata's "
            f"own estimates are not to be used. {verdict}",
            matters=apart,
        )
    if result.other_maxima:
        totals = ", ".join(f"{other.estimate:,.0f}" for other in result.other_maxima)
        yield graded(
            "rival_maximum",
            f"Other totals fit almost as well ({totals}), which the model's standard error does "
            "not allow for. Try pooling similar rows.",
            matters=apart or any(differs(other.estimate) for other in result.other_maxima),
        )
    if (p := result.goodness_of_fit.p) is not None and p < POOR_FIT:
        yield graded(
            "poor_fit",
            f"The model fits the catch poorly (p under {POOR_FIT}): unmarked fish may not move "
            "and be caught like the marked ones, and the standard error does not allow for that. "
            "Look in the recapture table for a column with far too few or too many marks.",
            matters=apart or p < POOR_FIT**2,
        )
    if result.condition_number > ILL_CONDITIONED:
        yield graded(
            "ill_conditioned",
            "Some rows have few recaptures or nearly the same timing (condition number over "
            f"{ILL_CONDITIONED:,.0f}), so small changes in the counts move the strata. {verdict}",
            matters=apart,
        )
