"""From marks and recaptures to a PIT study's run: its corrections, and the run by day."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from estimator.methods.checks import Floats
from estimator.methods.petersen.chapman import pooled_chapman
from estimator.methods.result import Z95, Estimate, NotEstimable
from firmware_bridge.findings import Findings

LULL_SURGE = 3
"""A day in a run of days with no tag may have this many times their mean of fish."""
_HARDLY_A_TAG = 0.05


def weighted_chapman(weights: Floats, recaptured: Floats, catch: float) -> Estimate:
    """Chapman's estimate where each mark has a weight, and a chance of having been `recaptured`.

    Its error is that of as many equal marks as say as much.

    >>> recaptured = np.repeat([1.0, 0.0], [60, 40])
    >>> round(weighted_chapman(np.full(100, 2.5), recaptured, 600).estimate)
    994
    """
    unit = weights @ recaptured / (weights**2 @ recaptured)
    marks, recaptures = unit * weights.sum(), unit * (weights @ recaptured)
    result = pooled_chapman(float(marks), catch, min(float(recaptures), marks, catch))
    # In season few recaptures are routine, and the interval shows what they cost.
    routine = [
        replace(f, level="note") if f.code == "few_recaptures" else f for f in result.findings
    ]
    return replace(result, findings=tuple(routine))


def scaled(total: Estimate, factor: float, below: float, above: float | None = None) -> Estimate:
    """`total` times a `factor`, whose own error is an SD on the log scale, `below` and `above`."""
    above = below if above is None else above
    if (factor, below, above) == (1, 0, 0):
        return total
    estimate = total.estimate * factor
    return Estimate(
        estimate=estimate,
        se=math.hypot(total.se * factor, estimate * (below + above) / 2),
        lower=estimate * math.exp(-_reach(total.lower / total.estimate, math.exp(Z95 * below))),
        upper=estimate * math.exp(_reach(total.upper / total.estimate, math.exp(Z95 * above))),
        method=total.method,
        inputs=total.inputs,
        findings=total.findings,
    )


def _reach(*ratios: float) -> float:
    """How far a product's limit lies from it on the log scale, from those of its factors."""
    return math.hypot(*(math.log(ratio) if ratio > 0 else math.inf for ratio in ratios))


def correct_for_hatchery(abundance: Estimate, efficiency: Estimate, counted: float) -> Estimate:
    """N = N' e, with Var(N) = e^2 Var(N') + N'^2 Var(e), and never under the fish `counted`.

    An array that reads a share e of tags leaves every recapture cell e times too small, and so a
    Petersen estimate N', pooled or stratified, 1/e times too large. Each limit combines the two
    intervals' own distances on the log scale, which keeps their skew.

    >>> run = Estimate(estimate=1000, se=50, lower=900, upper=1100, method="Petersen")
    >>> array = Estimate(estimate=0.9, se=0.03, lower=0.83, upper=0.95, method="Radio")
    >>> round(correct_for_hatchery(run, array, 700).estimate)
    900
    """
    share = efficiency.estimate
    if not 0 < share <= 1:
        raise NotEstimable(
            f"The hatchery array's efficiency is measured as {share:.0%}, which cannot correct "
            "the estimate. Check the tags that it was measured with."
        )
    estimate = abundance.estimate * share

    def reach(own: float, array: float) -> float:
        return _reach(own / abundance.estimate, array / share)

    findings = Findings([*abundance.findings, *efficiency.findings])
    if estimate < counted:
        findings.attention(
            "below_hatchery_count",
            f"The corrected figure, {estimate:,.0f}, is under the hatchery's own count, so that "
            "count is given. The hatchery array's efficiency is probably understated.",
        )
    headline = max(estimate, counted)
    return Estimate(
        estimate=headline,
        se=math.hypot(share * abundance.se, abundance.estimate * efficiency.se),
        lower=max(counted, estimate * math.exp(-reach(abundance.lower, efficiency.lower))),
        upper=headline * math.exp(reach(abundance.upper, efficiency.upper)),
        method=f"{abundance.method}, corrected for a hatchery array that reads {share:.1%}",
        inputs={**abundance.inputs, "uncorrected": abundance.estimate},
        findings=tuple(findings),
    )


def daily_run(
    total: Estimate, days: ArrayLike, weights: ArrayLike, start: date, end: date
) -> pd.DataFrame:
    """`date`; `estimate`, `lower`, `upper`; `cumulative`, `cumulative_lower`, `cumulative_upper`.

    For each tagged fish, `days` counts from `start`, and `weights` says how many it stands for.
    A share has Jeffreys' interval at Kish's effective sample size, combined with the total's.
    """
    weight, length = np.asarray(weights, dtype=float), (end - start).days + 1
    by_day = np.bincount(np.asarray(days, dtype=np.intp), weight, minlength=length)
    return run_by_day(total, by_day / by_day.sum(), weight.sum() ** 2 / (weight**2).sum(), start)


def run_by_day(
    total: Estimate, shares: Floats, tags: float, start: date, draws: Floats | None = None
) -> pd.DataFrame:
    """As `daily_run`, from each day's share of `total`, as so many `tags` measure it.

    `draws` (days x draws) are of each day's fish, in units of the total. They hold the error of
    the days' weights and fills, and any part of the total's that comes from those.
    """
    drawn = shares[:, None] if draws is None else draws

    def spread(values: Floats) -> Floats:
        low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], axis=-1)
        return np.array([middle - low, high - middle]).reshape(2, -1)

    limits = np.array([[total.estimate - total.lower], [total.upper - total.estimate]])
    rest = np.sqrt(np.maximum((limits / total.estimate) ** 2 - spread(drawn.sum(axis=0)) ** 2, 0))

    def part(share: Floats, values: Floats, kept: Floats | float) -> tuple[Floats, Floats, Floats]:
        low, high = betaincinv(tags * share + 0.5, tags * (1 - share) + 0.5, [[0.025], [0.975]])
        chance = np.maximum([share - low, (high - share) * kept], 0)
        reach = total.estimate * np.linalg.norm([chance, share * rest, spread(values)], axis=0)
        below, above = np.where(share < 1, reach, limits)
        fish = share * total.estimate
        return fish, np.maximum(fish - below, 0), np.minimum(fish + above, total.upper)

    so_far = shares.cumsum()
    names = ("estimate", "lower", "upper", "cumulative", "cumulative_lower", "cumulative_upper")
    by_day = part(shares.clip(0, 1), drawn, _share_of_lull(shares * tags))
    values = (*by_day, *part(so_far / so_far[-1], drawn.cumsum(axis=0), 1))
    dates = [start + timedelta(day) for day in range(len(shares))]
    return pd.DataFrame({"date": dates, **dict(zip(names, values, strict=True))})


def _share_of_lull(tags: Floats) -> Floats:
    """Return, by day, the part of the upper limit for a day with no tag that it keeps.

    A lull of many days has the same limit as one day, and they must share it. Each day's lull
    reaches as far as the nearest tag, on both sides.
    """
    with_tags = np.flatnonzero(tags >= min(_HARDLY_A_TAG, tags.max()))
    distance = np.abs(np.subtract.outer(np.arange(len(tags)), with_tags))
    return np.asarray(LULL_SURGE / np.maximum(2 * distance.min(axis=1) - 1, LULL_SURGE))
