"""Forecasts from a series' own past: ARIMA, exponential smoothing, and an ensemble by skill."""

import math
import warnings
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from estimator import defaults
from estimator.forecast.combine import by_skill
from estimator.forecast.means import ENOUGH_HINDCASTS, error_scale, recent_mean
from estimator.forecast.result import Forecast, chances, from_draws, hindcast, observed_before
from estimator.methods import NotEstimable
from estimator.methods.checks import Floats
from firmware_bridge.findings import Findings

LEAST_YEARS = 6
"""A model needs this many years more than it has terms."""
ENSEMBLE_YEARS = 5


def arima(
    series: pd.Series,
    year: int,
    *,
    order: tuple[int, int, int] = defaults.ARIMA_ORDER,
    exclude: Collection[int] = (),
) -> Forecast:
    """`series` in `year`, by an ARIMA model of this `order`. A missing year is a gap."""
    from statsmodels.tsa.arima.model import ARIMA

    name = f"ARIMA({','.join(map(str, order))})"
    return _forecast(series, year, exclude, name, sum(order), lambda y: ARIMA(y, order=order).fit())


def smoothing(
    series: pd.Series, year: int, *, trend: bool = False, exclude: Collection[int] = ()
) -> Forecast:
    """`series` in `year`, by exponential smoothing of its level and, if asked, a damped `trend`."""
    from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

    def fit(values: Floats) -> Any:
        # The starting level is the one thing that the model cannot take across a gap.
        start = {"initial_level": np.nanmean(values[:3]), "initial_trend": 0.0 if trend else None}
        options = {"trend": trend, "damped_trend": trend, "initialization_method": "known"}
        model = ExponentialSmoothing(values, **options, **start)
        return model.fit([0.3, 0.03, 0.9] if trend else [0.3], disp=False)

    name = "Exponential smoothing" + " with a damped trend" * trend
    return _forecast(series, year, exclude, name, 1 + 2 * trend, fit)


def ensemble(series: pd.Series, year: int, *, exclude: Collection[int] = ()) -> Forecast:
    """The five-year mean, ARIMA and smoothing, each weighted by its record a year ahead."""
    recent = recent_mean(series, year, years=ENSEMBLE_YEARS, exclude=exclude)
    return by_skill(
        recent, *(method(series, year, exclude=exclude) for method in (arima, smoothing))
    )


def _forecast(
    series: pd.Series,
    year: int,
    exclude: Collection[int],
    name: str,
    terms: int,
    fit: Callable[[Floats], Any],
) -> Forecast:
    """The interval comes from year-ahead errors or, with too few of those, from the model."""
    seen = observed_before(series, year)
    to, back = error_scale(seen)
    # A stock that returns every other year has no gaps.
    step = int(np.gcd.reduce(np.diff([*seen.index, year])))

    @cache
    def ahead(known: tuple[int, ...], at: int) -> tuple[float, float]:
        if len(known) < LEAST_YEARS + terms:
            raise NotEstimable(
                f"{series.name} has {len(known)} usable years; {name} needs {LEAST_YEARS + terms}"
            )
        values = to(seen[list(known)]).reindex(range(known[0], known[-1] + 1, step))
        centre, scale = values.mean(), values.std()
        if not scale > 0:
            return float(centre), 0.0
        # Short series often end on a boundary, which statsmodels warns of and the errors show.
        with warnings.catch_warnings(action="ignore"):
            try:
                found = fit(((values - centre) / scale).to_numpy())
                found = found.get_forecast((at - known[-1]) // step)
            except (ValueError, np.linalg.LinAlgError) as error:
                raise NotEstimable(f"{name} cannot be fitted to {series.name}: {error}") from None
        return float(centre + scale * found.predicted_mean[-1]), float(scale * found.se_mean[-1])

    def predict(known: pd.Index, at: int) -> float:
        return float(back(ahead(tuple(known[known < at]), at)[0]))

    usable = seen.index.difference(list(exclude))
    centre, spread = ahead(tuple(usable), year)
    past, findings = hindcast(seen, year, predict, exclude), Findings()
    errors, freedom = (to(past["observed"]) - to(past["year_ahead"])).dropna(), len(usable) - terms
    if len(errors) >= ENOUGH_HINDCASTS:
        spread, freedom = math.sqrt((errors**2).mean()), len(errors)
    else:
        text = f"The interval of {series.name} is the model's own, from only {len(usable)} years."
        findings.attention("few_years", text)
    draws = back(centre + spread * special.stdtrit(freedom, chances(seen.to_dict(), year)))
    inputs = {"series": series.name, "years": usable.tolist()}
    return from_draws(back(centre), draws, year, name, past=past, inputs=inputs, findings=findings)
