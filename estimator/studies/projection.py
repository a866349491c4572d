"""The projected final run of any study that counts fish by the day."""

from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from estimator.config.study import Timing
from estimator.methods import Projection, StatedTiming, project_run
from estimator.methods.result import NotEstimable, NotYet
from estimator.studies.contract import Outcome, Season
from estimator.studies.history import EARLIER, as_counts
from firmware_bridge.findings import note


def with_projection(season: Season[Any], outcome: Outcome) -> Outcome:
    """`outcome`, with its projection or the reason why it has none."""
    if outcome.result is None and not outcome.too_early:
        return replace(outcome, no_projection="There is no count to project from.")
    try:
        return replace(outcome, projection=_projected(season, outcome))
    except NotEstimable as error:
        return replace(outcome, no_projection=f"{str(error)[0].upper()}{str(error)[1:]}.")


def _projected(season: Season[Any], outcome: Outcome) -> Projection:
    study, basis, report = season.study, season.basis, outcome.report
    start, end = study.dates
    history = as_counts(season.whole_earlier_seasons)
    daily = report.counted_days if report else pd.DataFrame(columns=["date", "estimate"])
    # A figure's error is a share of it, and the last day may be left out.
    cv = (outcome.whole_run.cv or 0) if outcome.whole_run else 0
    counted = float(daily["estimate"].sum())
    if report and len(unwatched := report.unwatched_days):
        daily = pd.concat([unwatched, daily[["date", "estimate"]]])
    found = project_run(
        history,
        daily[["date", "estimate"]].rename(columns={"estimate": "count"}),
        max(basis.through, start or date.min),
        preseason=study.preseason if study.preseason and study.preseason.estimate else None,
        goal=study.goal,
        timing=_timing(season, study.timing, has_history=bool(len(history))),
        count_se=cv * abs(daily["estimate"].sum()),
        lopsided=outcome.headline if outcome.leads_with_whole_run else None,
        within=(None, None) if study.estimates_tails else (start, end),
        seed=basis.seed,
    )
    found = replace(found, count=counted) if study.estimates_tails else found
    if not (outcome.result and outcome.result.in_doubt):
        return found
    doubt = note("count_in_doubt", "The count needs attention, and any bias carries over.")
    return replace(found, findings=(*found.findings, doubt))


def _timing(
    season: Season[Any], timing: Timing | None, *, has_history: bool
) -> StatedTiming | pd.DataFrame | None:
    name = season.study.name
    if timing is None and not has_history:
        raise NotYet(
            f"nothing gives the run's timing; put earlier seasons in {EARLIER} as {name}-YEAR.csv, "
            'or set timing = {peak = DATE, spread_days = DAYS} or timing = {like = "RIVER"}'
        )
    if timing and timing.peak and timing.spread_days:
        return StatedTiming(timing.peak, timing.spread_days)
    if timing is None or has_history:
        return None
    if not (seasons := season.basis.history.of(timing.like)):
        raise NotEstimable(
            f"its timing is like that of {timing.like}, but {EARLIER} has no such file"
        )
    return as_counts(seasons)
