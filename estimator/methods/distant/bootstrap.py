"""The distant-fishery estimate of a terminal run (Arbeider et al., section 2.1 and Appendix C).

Stocks with their own escapement estimates are the marks, and their share of an assessment
fishery's catch scales them up to the whole run. The marks are estimates themselves, so the error
comes from a bootstrap and not from the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from estimator import defaults
from estimator.defaults import Cells
from estimator.methods.checks import Flags, Floats
from estimator.methods.distant.draws import Draws, fit_draws, resample, trace_spread
from estimator.methods.distant.posterior import DistantPosterior, distant_posterior
from estimator.methods.distant.stocks import KILLED, Stocks, read_stocks
from estimator.methods.petersen.chapman import chapman_value
from estimator.methods.petersen.stratified import (
    AGREEMENT,
    PetersenEstimate,
    chapman_fallback,
    fit,
    fit_findings,
)
from estimator.methods.petersen.tables import Groups, Pool, Strata, add_up, apart, groups_of
from estimator.methods.result import Estimate, NotEstimable, figures
from firmware_bridge.findings import Finding, Findings, attention, graded, note

LEAST_RECAPTURES = 15
"""A stock's expansion divides by its recaptures, so with fewer it is erratic and runs high.

Of 5, 10 and 15, this gave the least bias and squared error in simulated catches of half to one and
a half times that of 2021, whose stocks were about equally catchable.
"""
NOTABLE_SHARE = 0.01
MOSTLY = 0.5
"""A result warns when the first share of draws failed or went negative, or the second share is on
the boundary."""
MOST_DRAWN_CELLS = 50_000_000
NOTABLE_BIAS = 0.02
SMALL_CATCH = 250
"""Recaptures. Simulated seasons with 224 still had a bias of about 3%."""


@dataclass(frozen=True, kw_only=True)
class DistantEstimate(Estimate):
    """The fitted terminal run, with the bootstrap's standard deviation and percentiles."""

    escapement: Estimate
    """The run less all removals and the fish killed in sampling, from the same draws."""
    removals: pd.DataFrame = field(compare=False)
    """By `stock`: `removals` and `removals_se` above the fishery, and those `killed` in it."""
    contributions: pd.DataFrame = field(compare=False)
    """By `stock` and `input`: its `share` of the run's variance, and the `cv` from it alone.
    The input `interaction` is what a linear regression on the inputs leaves unexplained.
    `pooled_share` is the share under complete pooling, which can put another input first."""
    meets_standard: bool = False
    """Whether the run's CV is 15% or less, and no finding needs attention."""
    escapement_meets_standard: bool = False
    model_se: float
    """The error of the fit alone, as if escapements and removals were known exactly."""
    chapman: Estimate
    """The pooled estimate, with its error from the same draws."""
    fit: PetersenEstimate
    boundary: bool
    pooling: str
    bootstrap_mean: float
    bootstrap_median: float
    bootstrap_bias: float
    """How far the draws lie above the fit on average, as a share of it."""
    boundary_share: float
    """Draws whose fit is on the boundary. They are kept."""
    failed_share: float
    """Draws with no stratified fit. Each takes its pooled Chapman value."""
    negative_share: float
    """Draws in which some number fell below zero. That number is set to zero."""
    runs: Floats = field(
        default_factory=lambda: np.zeros(0), compare=False, repr=False, metadata={"json": False}
    )
    """The run in each draw."""
    posterior: DistantPosterior | None = None
    """The Bayesian estimate of the same run, once `with_posterior` has added it."""

    def __post_init__(self) -> None:
        # Findings can be added to a result, and the verdicts must follow them.
        super().__post_init__()
        met = [part.standard_within(self) == "met" for part in (self, self.escapement)]
        object.__setattr__(self, "meets_standard", met[0])
        object.__setattr__(self, "escapement_meets_standard", met[1])


def distant_fishery(
    table: pd.DataFrame,
    *,
    draws: int = defaults.BOOTSTRAP_DRAWS,
    seed: int = defaults.SEED,
    cells: defaults.Cells = defaults.CELLS,
    cell_cv: float = defaults.CELL_CV,
    row_pool: Pool | None = None,
    col_pool: Pool | None = None,
    catch_covariance: Floats | None = None,
    removals_correlation: Floats | None = None,
    escapements: Floats | None = None,
    catch_bias_sd: float = 0,
) -> DistantEstimate:
    """The terminal run past an assessment fishery, and the escapement.

    `table` has the columns `stock, escapement, escapement_se, removals, removals_se,
    released_alive`, then the catch in each period; the row `unmarked` is the rest of the catch.
    Each draw takes escapements and removals from normal distributions. It takes the catch from
    Poisson distributions, or with `cells="normal"` from normal ones with a CV of `cell_cv`.
    `row_pool` has a label for each stock and replaces the automatic pooling of stocks;
    `col_pool` has one for each period. `catch_covariance` is from `tabulate_catch`, and
    `removals_correlation` from `add_fishery_removals`. In season, `escapements` (stocks x draws)
    replace the normal draws, and `catch_bias_sd` is the log error of an unfinished catch.
    """
    if cells not in ("poisson", "normal"):
        raise ValueError(f"cells must be 'poisson' or 'normal', not {cells!r}")
    if draws < 2 or not 0 <= cell_cv < np.inf:
        raise ValueError("the bootstrap needs at least 2 draws and a cell_cv of zero or more")
    stocks = read_stocks(table)
    if draws * stocks.recaptures.size > MOST_DRAWN_CELLS:
        most = MOST_DRAWN_CELLS // stocks.recaptures.size
        raise NotEstimable(f"a table of this size can have at most {most:,} draws")
    strata = stocks.strata()
    columns = groups_of(col_pool, len(stocks.periods), "period")
    if row_pool is None:
        point = _fit_point(strata, columns)
    else:
        point = fit(strata, groups_of(row_pool, len(stocks.names), "stock"), columns)
    rng = np.random.default_rng(seed)
    cv = cell_cv if cells == "normal" else None
    drawn = resample(stocks, draws, rng, cv, catch_covariance, removals_correlation, escapements)
    recaptures = drawn.recaptures.sum(axis=(0, 1))
    pooled = chapman_value(
        recaptures + drawn.unrecovered.sum(axis=0),
        recaptures + drawn.unmarked.sum(axis=0),
        recaptures,
    )
    if point.fallback:
        totals, boundary = pooled, np.zeros(draws, dtype=bool)
    else:
        m = add_up(drawn.recaptures.swapaxes(0, 1), columns).swapaxes(0, 1)
        rows = groups_of(point.row_pool, len(stocks.names), "stock")
        totals, boundary = fit_draws(m, drawn.unrecovered, add_up(drawn.unmarked, columns), rows)
    failed = np.isnan(totals)
    totals = np.where(failed, pooled, totals)
    if catch_bias_sd:
        totals, pooled = np.exp(catch_bias_sd * rng.standard_normal(draws)) * [totals, pooled]

    recipe = "Poisson catch" if cells == "poisson" else f"normal catch with a {cell_cv:.0%} CV"
    chapman = _with_spread(
        point.chapman, pooled, f"{point.chapman.method}, bootstrap with {recipe}"
    )
    run = _with_spread(point, totals, f"{point.method}, bootstrap with {recipe}")
    escapement = _escapement(stocks, drawn, run, totals)
    contributions, bias = trace_spread(stocks, drawn, totals, run.estimate)
    if_pooled = trace_spread(stocks, drawn, pooled, chapman.estimate)[0].drop(columns="cv")
    contributions = contributions.merge(if_pooled.rename(columns={"share": "pooled_share"}))
    settings = {"draws": draws, "seed": seed, "cells": cells}
    return DistantEstimate(
        **figures(run),
        method=f"Distant fishery: {run.method}",
        inputs={**point.inputs, **settings, **({"cell_cv": cell_cv} if cells == "normal" else {})},
        findings=(
            *_bias_findings(point, bias),
            *(point.findings if point.fallback else _fit_findings(point, chapman)),
            *_point_findings(stocks, point, run.se, cells, automatic=row_pool is None),
            *_draw_findings(boundary, failed, drawn.negative),
        ),
        escapement=escapement,
        removals=stocks.taken(),
        contributions=contributions,
        model_se=point.se,
        chapman=chapman,
        fit=point,
        boundary=point.boundary,
        pooling=point.pooling,
        bootstrap_mean=float(totals.mean()),
        bootstrap_median=float(np.median(totals)),
        bootstrap_bias=bias,
        runs=totals,
        boundary_share=float(boundary.mean()),
        failed_share=float(failed.mean()),
        negative_share=float(drawn.negative.mean()),
    )


def with_posterior(result: DistantEstimate, table: pd.DataFrame, seed: int) -> DistantEstimate:
    """Sets the posterior beside the bootstrap, which stands even where there can be none."""
    try:
        return replace(result, posterior=distant_posterior(table, seed=seed))
    except NotEstimable as error:
        none = note("no_posterior", f"There is no posterior: {error}.")
        return replace(result, findings=(*result.findings, none))


def _fit_point(table: Strata, columns: Groups) -> PetersenEstimate:
    """Joins the two stocks with fewest recaptures until the table is estimable."""
    by_stock = table.recaptures.sum(axis=1)
    periods = np.count_nonzero(add_up(table.catch, columns))
    rows = apart(len(by_stock))
    while len(rows) > 1:
        totals = add_up(by_stock, rows)
        if totals.min() >= LEAST_RECAPTURES and len(rows) <= periods:
            try:
                return fit(table, rows, columns)
            except NotEstimable:
                pass
        first, second = sorted(np.argsort(totals, kind="stable")[:2])
        rows[first] = sorted(rows[first] + rows.pop(second))
    return chapman_fallback(table)


def _escapement(stocks: Stocks, drawn: Draws, run: Estimate, totals: Floats) -> Estimate:
    """A marked stock's removals raise the run and come off again, so both use one draw."""
    removals, killed = map(float, stocks.taken()[["removals", KILLED]].sum())
    left = totals - drawn.removals.sum(axis=0) - drawn.unmarked_removals - killed
    estimate = run.estimate - removals - killed
    findings = Findings()
    if stocks.unmarked_removals is None:
        findings.attention(
            "unmarked_removals_missing",
            "No removals are given for unmarked fish, so none are assumed. Any taken above the "
            "assessment fishery make the escapement too high.",
        )
    if stocks.unmarked_killed is None:
        findings.note(
            "unmarked_taken_as_released",
            "The unmarked catch is taken as released alive. Any of it that was killed makes the "
            "escapement too high by that many fish.",
        )
    if estimate < stocks.escapement.sum():
        findings.attention(
            "escapement_below_marked",
            "The escapement is below that of the marked stocks alone: more unmarked fish were "
            "removed than the run is estimated to hold. Check the removals.",
        )
    point = replace(run, estimate=max(estimate, 0.0))
    return replace(
        _with_spread(point, np.maximum(left, 0), "Terminal run less removals and lethal samples"),
        inputs={"terminal_run": run.estimate, "removals": removals, KILLED: killed},
        findings=tuple(findings),
    )


def _with_spread(point: Estimate, totals: Floats, method: str) -> Estimate:
    lower, upper = np.quantile(totals, [0.025, 0.975])
    return Estimate(
        estimate=point.estimate,
        se=float(totals.std(ddof=1)),
        lower=float(lower),
        upper=float(upper),
        method=method,
        inputs=point.inputs,
    )


def _bias_findings(point: PetersenEstimate, bias: float) -> Iterator[Finding]:
    """One season's bootstrap can miss the bias, so a small catch is enough for a warning."""
    recaptures = sum(stratum.recaptures for stratum in point.strata)
    compare = f"Compare the pooled Chapman estimate, {point.chapman.estimate:,.0f}."
    way = "high" if bias > 0 else "low"
    if len(point.strata) > 1 and recaptures < SMALL_CATCH:
        yield note(
            "small_catch",
            f"With only {recaptures:,.0f} recaptures the stratified fit tends to run high, by up "
            "to about 5% in simulated seasons with a small catch. This bootstrap puts "
            f"its bias at {bias:+.1%}, which is not taken off. The 95% interval errs on the wide "
            f"side: it held the truth in 98 to 99% of seasons with about 110 recaptures. {compare}",
        )
    elif not point.fallback and abs(bias) >= NOTABLE_BIAS:
        yield graded(
            "bootstrap_bias",
            f"The bootstrap suggests that this estimate runs about {abs(bias):.0%} {way}, which "
            f"is not corrected. {compare}",
            matters=abs(bias) >= AGREEMENT,
        )


def _fit_findings(point: PetersenEstimate, chapman: Estimate) -> Iterator[Finding]:
    """The fit's own, judged against a pooled estimate whose error includes the escapements'."""
    yield from fit_findings(point, chapman)
    yield from point.chapman.findings


def _point_findings(
    stocks: Stocks, point: PetersenEstimate, se: float, cells: Cells, *, automatic: bool
) -> Iterator[Finding]:
    if automatic and not point.fallback and max(point.row_pool) < len(stocks.names):
        yield note(
            "stocks_pooled",
            f"Stocks were pooled ({point.pooling}): each needs {LEAST_RECAPTURES} recaptures, "
            "and stocks cannot outnumber the periods with catch.",
        )
    for name, unrecovered in zip(stocks.names, stocks.unrecovered, strict=True):
        if unrecovered < 0:
            yield attention(
                "released_exceed_escapement",
                f"More {name} fish were released alive than have been counted upstream, so the "
                "run is too low. Check that stock's escapement.",
            )
    if cells == "normal" and se < point.se:
        yield attention(
            "interval_too_narrow",
            f"The bootstrap's standard error is below the model's ({point.se:,.0f}), so the "
            "interval is too narrow. Use Poisson cells, which resample the catch.",
        )


def _draw_findings(boundary: Flags, failed: Flags, negative: Flags) -> Iterator[Finding]:
    def share(flags: Flags) -> str:
        return f"{flags.mean():.0%} of the bootstrap draws"

    if boundary.mean() >= MOSTLY:
        why = "so the catch barely tells the stocks apart"
        yield note("draws_on_boundary", f"{share(boundary)} are boundary fits, {why}.")
    if failed.mean() >= NOTABLE_SHARE:
        instead = "and took their pooled Chapman value"
        yield note("draws_pooled", f"{share(failed)} had no stratified fit {instead}.")
    if negative.mean() >= NOTABLE_SHARE:
        instead = "which was set to zero"
        yield note("draws_negative", f"{share(negative)} had a negative number of fish, {instead}.")
