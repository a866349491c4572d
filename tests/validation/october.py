"""The projected Lower Fraser run in October, in simulated seasons that vary as real coho runs do.

The middle of the four real runs moves with an SD of 3.5 to 8 days, its spread by 22 to 69% and its
size by 43 to 69%. Here they move by 6 days, 30% and 50%, and half of that variance is shared
between stocks. A third of the unclipped catch is unidentified, and Nicomen is only forecast.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from estimator.store.seasons import RunFile
from estimator.studies.season import estimate_study
from tests.validation.hatchery import Hatchery, Return
from tests.validation.river import Passage, River
from tests.validation.season import Fishery, Season

NIGHTS = {"15 October": date(2025, 10, 15), "27 October": date(2025, 10, 27)}
USUAL = {"chilliwack": Hatchery(), "lillooet": River()}
MOST_BIAS, COVERAGE = 0.10, (0.90, 0.98)


def year(rng, number=2025):
    """Each stock's design for one season."""
    shared, designs = rng.normal(size=3), {}
    for name, usual in USUAL.items():
        late, wide, large = (shared + rng.normal(size=3)) / 2**0.5 * [6, 0.3, 0.5]
        designs[name] = replace(
            usual,
            peak=usual.peak + late,
            spread=usual.spread * np.exp(wide),
            fish=round(usual.fish * np.exp(large)),
            start=usual.start.replace(year=number),
        )
    return designs


def earlier_seasons(rng, seasons):
    """The files of earlier seasons, each known to within 5%."""
    files = {}
    for number in range(2025 - seasons, 2025):
        for (name, design), kind in zip(year(rng, number).items(), (Return, Passage), strict=True):
            run = kind(replace(design, **{"tagged": 0.001} if kind is Return else {}), rng)
            fish = np.diff(run.passed, prepend=0) * rng.normal(1, 0.05)
            daily = pd.DataFrame({"date": map(run.day, range(len(fish))), "estimate": fish})
            files[RunFile(False, f"{name}-{number}.csv")] = daily.to_csv(index=False).encode()
    return files


def stated(rng, designs):
    """A new site's timing, guessed to within 5 days and 25%."""
    for name, usual in USUAL.items():
        peak = usual.start + pd.Timedelta(days=round(usual.peak + rng.normal(0, 5)))
        spread = usual.spread * np.exp(rng.normal(0, 0.25))
        yield replace(designs[name], settings=f"timing = {{peak = {peak}, spread_days = {spread}}}")


def outcomes_on(season, day, past):
    season.set_night((day - season.start).days)
    season.run_files, outcomes = past, {}
    for study in season.studies.studies:
        own = season.studies.season(study, season, day, outcomes)
        outcomes |= estimate_study(own)
    return outcomes


def one_season(seed, number, seasons):
    """For each night, the error and whether it was covered; NaN with no figure."""
    rng = np.random.default_rng([seed, number])
    designs, past = year(rng), earlier_seasons(rng, seasons)
    parts = designs.values() if seasons else stated(rng, designs)
    season = Season(rng, *parts, Fishery(pending=1 / 3, forecast_cv=0.35))
    truth, rows = season.parts["fraser"].passed[-1], []
    for day in NIGHTS.values():
        outcome = outcomes_on(season, day, past)["fraser"]
        assert not outcome.error, outcome.reason
        run = outcome.result
        rows.append(
            (run.estimate / truth - 1, run.lower <= truth <= run.upper) if run else (np.nan,) * 2
        )
    return rows


def table(run, seasons, seed, _only):
    """Yields each line of Markdown, and whether it meets its target."""
    yield "| Basis | Night | Given | Mean error | Median error | Median size | Coverage |", True
    yield "|---|---|--:|--:|--:|--:|--:|", True
    for basis, earlier in (("Five earlier seasons", 5), ("Stated timing", 0)):
        results = np.array(run(one_season, [(seed, n, earlier) for n in range(seasons)]))
        for night, (errors, covered) in zip(NIGHTS, results.transpose(1, 2, 0), strict=True):
            bias, coverage = np.nanmean(errors), np.nanmean(covered)
            yield (
                f"| {basis} | {night} | {np.isfinite(errors).mean():.0%} | {bias:+.1%} "
                f"| {np.nanmedian(errors):+.1%} | {np.nanmedian(abs(errors)):.0%} "
                f"| {coverage:.0%} |",
                abs(bias) <= MOST_BIAS and COVERAGE[0] <= coverage <= COVERAGE[1],
            )
