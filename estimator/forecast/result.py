"""What every forecast is: a value, draws of what may happen, and its score in past years."""

import zlib
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats, require
from estimator.methods.result import Estimate, NotEstimable, plain
from firmware_bridge.findings import Finding

RANKED = ["MRE", "MAE", "RMSE", "MPE", "MAPE"]
TESTS = ("leave_one_out", "year_ahead")

DRAWS = 20_000
PAST = ["observed", *TESTS]


def score(observed: pd.Series, forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of `forecasts`, over the years that all have. Both go by year.

    An error is observed less forecast. MRE and MPE are the mean raw and percent errors, MAE and
    MAPE are their absolute forms, and RMSE is the root mean square error.

    MASE is MAE over the mean change from one observed year to the next. `rank` is the mean
    rank, by absolute value, of the other five. Percent errors are blank if a year saw zero.
    """
    observed = observed.dropna().sort_index()
    errors = forecasts.rsub(observed, axis="index").dropna()
    require(not errors.empty, "no year has both an observed value and every forecast")
    percent = 100 * errors.div(observed[errors.index].replace(0, np.nan), axis="index")
    scores = pd.DataFrame(
        {
            "years": len(errors),
            "MRE": errors.mean(),
            "MAE": errors.abs().mean(),
            "RMSE": (errors**2).mean() ** 0.5,
            "MPE": percent.mean(skipna=False),
            "MAPE": percent.abs().mean(skipna=False),
            "MASE": errors.abs().mean() / (observed.diff().abs().mean() or np.nan),
        }
    )
    scores["rank"] = scores[RANKED].abs().round(9).rank().mean(axis="columns")
    return scores.rename_axis("model").reset_index()


def beside_baselines(past: pd.DataFrame, year: int) -> pd.DataFrame:
    """Scores of each test in `past`, with those of naive forecasts that knew no more."""
    seen = past["observed"].dropna()
    if len(seen) < 2:
        return pd.DataFrame()
    delay = year - seen.index.max()
    earlier = [seen[seen.index <= at - delay] for at in seen.index]
    others = [seen.drop(at) for at in seen.index]
    baselines = {
        "leave_one_out": {
            "mean of other years": [rest.mean() for rest in others],
            "median of other years": [rest.median() for rest in others],
        },
        "year_ahead": {
            "latest year": [known.tail(1).mean() for known in earlier],
            "3-year mean": [known.tail(3).mean() for known in earlier],
            "10-year mean": [known.tail(10).mean() for known in earlier],
        },
    }
    tables = []
    for test in TESTS:
        models = pd.DataFrame(
            {"forecast": past[test][seen.index], **baselines[test]}, index=seen.index
        )
        if not models.dropna().empty:
            tables.append(score(seen, models).assign(test=test))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


@dataclass(frozen=True, kw_only=True)
class Forecast(Estimate):
    """`lower` and `upper` bound a 95% prediction interval."""

    year: int
    details: Mapping[str, object] = field(default_factory=dict)
    draws: Floats = field(repr=False, compare=False, metadata={"json": False})
    """Combined draw by draw, so that a part used twice keeps its one error."""
    past: pd.DataFrame = field(repr=False, compare=False, metadata={"json": False})
    """By earlier year: `observed`, `leave_one_out` and `year_ahead`."""

    @cached_property
    def scores(self) -> pd.DataFrame:
        return beside_baselines(self.past, self.year)

    def to_dict(self) -> dict[str, object]:
        hindcasts = self.past.rename_axis("year").reset_index()
        return super().to_dict() | {"scores": plain(self.scores), "hindcasts": plain(hindcasts)}


def from_draws(
    estimate: float,
    draws: Floats,
    year: int,
    method: str,
    *,
    past: pd.DataFrame | None = None,
    inputs: Mapping[str, object] | None = None,
    details: Mapping[str, object] | None = None,
    findings: Iterable[Finding] = (),
) -> Forecast:
    """The standard error is half the central 68% of the draws, which long tails leave steady."""
    if not (np.isfinite(estimate) and np.isfinite(draws).all()):
        raise NotEstimable("the forecast is not a finite number; check the inputs and their units")
    lower, low, high, upper = map(float, np.quantile(draws, [0.025, 0.158655, 0.841345, 0.975]))
    past = pd.DataFrame(columns=PAST, dtype=float) if past is None else past
    return Forecast(
        estimate=float(estimate),
        se=(high - low) / 2 or float(np.std(draws - draws[0])),
        lower=lower,
        upper=upper,
        method=method,
        inputs=inputs or {},
        findings=tuple(dict.fromkeys(findings)),
        year=year,
        details=details or {},
        draws=draws,
        past=past[past.index < year].dropna(how="all").sort_index(),
    )


def generator(*source: object) -> np.random.Generator:
    """Seeded by what is forecast: a rerun repeats, and different sources are independent."""
    return np.random.default_rng(zlib.crc32(repr(source).encode()))


def chances(*source: object) -> Floats:
    """Evenly spaced probabilities in a random order."""
    return (generator(*source).permutation(DRAWS) + 0.5) / DRAWS


def observed_before(series: pd.Series, year: int) -> pd.Series:
    if not series.index.is_unique:
        raise NotEstimable(f"{series.name} has a year twice")
    seen = series[series.index < year].dropna().sort_index().astype(float)
    if seen.empty:
        raise NotEstimable(f"{series.name} has no value before {year}")
    return seen


def hindcast(
    seen: pd.Series, year: int, predict: Callable[[pd.Index, int], float], exclude: Collection[int]
) -> pd.DataFrame:
    """Calls `predict(years to learn from, year)` for both tests of each year seen.

    A year-ahead hindcast is as far behind with its data as the forecast is. An excluded year
    is never learnt from but is still scored: next year may be as odd.
    """
    past: dict[str, dict[int, float]] = {test: {} for test in TESTS}
    usable = seen.index.difference(list(exclude))
    delay = year - seen.index.max()
    for at in seen.index:
        learnt = (usable[usable != at], usable[usable <= at - delay])
        for test, years in zip(TESTS, learnt, strict=True):
            with suppress(NotEstimable):
                past[test][at] = predict(years, at)
    return pd.DataFrame(past, seen.index, dtype=float).assign(observed=seen)[PAST]


def lagged(series: pd.Series, years: int) -> pd.Series:
    """Each value, filed under the year that comes `years` later."""
    return series.set_axis(series.index + years)
