"""The distant-fishery estimate of a terminal run (Arbeider et al., section 2.1 and Appendix C).

Stocks with their own escapement estimates are the marks, and their share of an assessment
fishery's catch scales them up to the whole run. The marks are estimates themselves, so the error
comes from a bootstrap and not from the model.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from estimator.methods import darroch
from estimator.methods.arrays import Flags, Floats
from estimator.methods.chapman import chapman_value
from estimator.methods.petersen import PetersenEstimate, chapman_fallback, fit
from estimator.methods.result import Estimate, NotEstimable
from estimator.methods.stocks import Stocks, read_stocks
from estimator.methods.strata import Groups, Strata, add_up, apart, groups_of

Cells = Literal["poisson", "normal"]

DEFAULT_SEED = 1
DEFAULT_CELL_CV = 0.10
LEAST_RECAPTURES = 5
"""A stock with fewer would have no recaptures at all in 1% or more of the draws."""
NOTABLE_SHARE = 0.01
MOSTLY = 0.5


@dataclass(frozen=True, kw_only=True)
class DistantEstimate(Estimate):
    """The fitted terminal run, with the bootstrap's standard deviation and percentiles."""

    model_se: float
    """The error of the fit alone, as if escapements and removals were known exactly."""
    chapman: Estimate
    """The pooled estimate, with its error from the same draws."""
    fit: PetersenEstimate
    boundary: bool
    pooling: str
    bootstrap_mean: float
    bootstrap_median: float
    boundary_share: float
    failed_share: float
    """Draws with no stratified fit. Each takes its pooled Chapman value."""
    negative_share: float
    """Draws in which some number fell below zero. That number is set to zero."""


class Draws(NamedTuple):
    """Resampled tables, which lie along the last axis."""

    recaptures: Floats
    unrecovered: Floats
    unmarked: Floats
    negative: Flags


def distant_fishery(
    table: pd.DataFrame,
    *,
    draws: int = 5000,
    seed: int = DEFAULT_SEED,
    cells: Cells = "poisson",
    cell_cv: float = DEFAULT_CELL_CV,
) -> DistantEstimate:
    """The terminal run past an assessment fishery.

    `table` has the columns `stock, escapement, escapement_se, removals, removals_se,
    released_alive`, then the catch in each period; the row `unmarked` is the rest of the catch.
    Each draw takes escapements and removals from normal distributions. It takes the catch from
    Poisson distributions, or with `cells="normal"` from normal ones with a CV of `cell_cv`.
    """
    if cells not in ("poisson", "normal"):
        raise ValueError(f"cells must be 'poisson' or 'normal', not {cells!r}")
    if draws < 2 or not 0 <= cell_cv < np.inf:
        raise ValueError("the bootstrap needs at least 2 draws and a cell_cv of zero or more")
    stocks = read_stocks(table)
    point = _fit_point(stocks.strata())
    drawn = _resample(stocks, draws, np.random.default_rng(seed), cells, cell_cv)
    recaptures = drawn.recaptures.sum(axis=(0, 1))
    pooled = chapman_value(
        recaptures + drawn.unrecovered.sum(axis=0),
        recaptures + drawn.unmarked.sum(axis=0),
        recaptures,
    )
    if point.fallback:
        totals, boundary = pooled, np.zeros(draws, dtype=bool)
    else:
        totals, boundary = fit_draws(drawn, groups_of(point.row_pool, len(stocks.names), "row"))
    failed = np.isnan(totals)
    totals = np.where(failed, pooled, totals)

    recipe = "Poisson catch" if cells == "poisson" else f"normal catch with a {cell_cv:.0%} CV"
    chapman = _summarise(point.chapman, pooled, recipe)
    run = _summarise(point, totals, recipe)
    settings = {"draws": draws, "seed": seed, "cells": cells}
    return DistantEstimate(
        estimate=run.estimate,
        se=run.se,
        lower=run.lower,
        upper=run.upper,
        method=f"Distant fishery: {run.method}",
        inputs={**point.inputs, **settings, **({"cell_cv": cell_cv} if cells == "normal" else {})},
        warnings=(
            *_point_warnings(stocks, point, run.se, cells),
            *_draw_warnings(boundary, failed, drawn.negative),
        ),
        model_se=point.se,
        chapman=chapman,
        fit=point,
        boundary=point.boundary,
        pooling=point.pooling,
        bootstrap_mean=float(totals.mean()),
        bootstrap_median=float(np.median(totals)),
        boundary_share=float(boundary.mean()),
        failed_share=float(failed.mean()),
        negative_share=float(drawn.negative.mean()),
    )


def fit_draws(drawn: Draws, rows: Groups) -> tuple[Floats, Flags]:
    """The run in each draw (NaN where there is no fit), and whether the fit is on the boundary."""
    m, z, u = add_up(drawn.recaptures, rows), add_up(drawn.unrecovered, rows), drawn.unmarked
    totals, boundary = np.full(u.shape[1], np.nan), np.zeros(u.shape[1], dtype=bool)
    usable = m.any(axis=1).all(axis=0) & u.any(axis=0)
    if usable.any():
        m, z, u = (np.compress(usable, part, axis=-1) for part in (m, z, u))
        beta, shortfall = darroch.best_maxima(m, u)
        fitted = m.sum(axis=(0, 1)) + u.sum(axis=0) + (z * (1 + beta)).sum(axis=0)
        totals[usable] = np.where(np.isfinite(shortfall), fitted, np.nan)
        boundary[usable] = np.isfinite(shortfall) & (beta == 0).any(axis=0)
    return totals, boundary


def _fit_point(table: Strata) -> PetersenEstimate:
    """Joins the two stocks with fewest recaptures until the table is estimable."""
    by_stock, periods = table.recaptures.sum(axis=1), np.count_nonzero(table.catch)
    rows = apart(len(by_stock))
    while len(rows) > 1:
        totals = add_up(by_stock, rows)
        if totals.min() >= LEAST_RECAPTURES and len(rows) <= periods:
            try:
                return fit(table, rows, apart(len(table.columns)))
            except NotEstimable:
                pass
        first, second = sorted(np.argsort(totals, kind="stable")[:2])
        rows[first] = sorted(rows[first] + rows.pop(second))
    return chapman_fallback(table)


def _resample(
    stocks: Stocks, draws: int, rng: np.random.Generator, cells: Cells, cell_cv: float
) -> Draws:
    negative = np.zeros(draws, dtype=bool)

    def at_least_zero(values: Floats) -> Floats:
        negative[(values < 0).reshape(-1, draws).any(axis=0)] = True
        return np.maximum(values, 0)

    def normal(mean: Floats, se: Floats) -> Floats:
        return at_least_zero(rng.normal(mean[..., None], se[..., None], (*mean.shape, draws)))

    def catch(mean: Floats) -> Floats:
        if cells == "normal":
            return normal(mean, cell_cv * mean)
        return rng.poisson(mean[..., None], (*mean.shape, draws)).astype(float)

    recaptures, unmarked = catch(stocks.recaptures), catch(stocks.unmarked)
    upstream = normal(stocks.escapement, stocks.escapement_se)
    upstream += normal(stocks.removals, stocks.removals_se)
    counted_twice = stocks.released_alive[:, None] * recaptures.sum(axis=1)
    return Draws(recaptures, at_least_zero(upstream - counted_twice), unmarked, negative)


def _summarise(point: Estimate, totals: Floats, recipe: str) -> Estimate:
    lower, upper = np.quantile(totals, [0.025, 0.975])
    return Estimate(
        estimate=point.estimate,
        se=float(totals.std(ddof=1)),
        lower=float(lower),
        upper=float(upper),
        method=f"{point.method}, bootstrap with {recipe}",
        inputs=point.inputs,
    )


def _point_warnings(stocks: Stocks, point: PetersenEstimate, se: float, cells: Cells) -> list[str]:
    warnings = list(point.warnings)
    if not point.fallback and max(point.row_pool) < len(stocks.names):
        warnings.append(
            f"Stocks were pooled ({point.pooling}): each needs {LEAST_RECAPTURES} recaptures, "
            "and stocks cannot outnumber the periods with catch."
        )
    for name, unrecovered in zip(stocks.names, stocks.unrecovered, strict=True):
        if unrecovered < 0:
            warnings.append(
                f"More {name} fish were released alive than have been counted upstream, so the "
                "run is too low. Check that stock's escapement."
            )
    if cells == "normal" and se < point.se:
        warnings.append(
            f"The bootstrap's standard error is below the model's ({point.se:,.0f}), so the "
            "interval is too narrow. Use Poisson cells, which resample the catch."
        )
    return warnings


def _draw_warnings(boundary: Flags, failed: Flags, negative: Flags) -> list[str]:
    return [
        f"{flags.mean():.0%} of the bootstrap draws {what}."
        for flags, limit, what in (
            (boundary, MOSTLY, "are boundary fits, so the catch barely tells the stocks apart"),
            (failed, NOTABLE_SHARE, "had no stratified fit and took their pooled Chapman value"),
            (negative, NOTABLE_SHARE, "had a negative number of fish, which was set to zero"),
        )
        if flags.mean() >= limit
    ]
