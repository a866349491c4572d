"""A PIT study's result: which method gives the headline, its corrections, and the run by day."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from estimator.methods import PetersenEstimate, SplineEstimate, auto_petersen, stratified_petersen
from estimator.methods.checks import Floats
from estimator.methods.pit.efficiency import SystemEfficiency
from estimator.methods.pit.escapement import (
    correct_for_hatchery,
    run_by_day,
    scaled,
    weighted_chapman,
)
from estimator.methods.result import Z95, Estimate, NotEstimable, figures, or_automatic
from estimator.studies.periods import day_label, period_of
from estimator.studies.pit.effort_findings import count_states, effort_findings
from estimator.studies.pit.events import CROWDING
from estimator.studies.pit.samples import Samples
from estimator.studies.pit.spline import spline_fit
from estimator.studies.pit.study import PitStudy
from firmware_bridge.findings import Finding, Findings

STILL_COMING = 0.1
"""With over this share passing within one travel time of the end, a run is not over."""
_WHOLE_DAY, _RECENT_DAYS = 0.75, 14
MOST_UNWATCHED = 0.15
"""Strata cannot stand for more of the run than this that passed with no marks at all."""
OWN_ERROR = (1.0, 0.8)
"""The part of the weighting's spread, below and above, that is added to Chapman's error.

The two rest on the same tags, so adding all of it counts some twice. These shares were
chosen by simulation, on other seeds than the validation's.
"""
MOST_SET_ASIDE = 0.05
"""With more of the counts than this set aside, some strata are too thin to stand alone."""
CHANCE = "Chance in the recaptures"
FIRST_ARRAY = "The first array's efficiency and outages"
HATCHERY_ARRAY = "The hatchery array's efficiency"


@dataclass(frozen=True, kw_only=True)
class PitEscapement(Estimate):
    petersen: PetersenEstimate
    """The fit of the recapture table, before any correction for the hatchery array's efficiency."""
    spline: SplineEstimate | None = None
    """The spline's fit, where the study chooses it, also before that correction."""
    chapman: Estimate
    """The pooled estimate, corrected like the headline."""
    hatchery_efficiency: Estimate | None
    """None where it is not measured, and 100% is assumed."""
    recapture_table: pd.DataFrame
    """In the SPAS layout. Weights, waits and short outages can make its counts fractional."""
    daily: pd.DataFrame
    """Passage at the marking array, as `daily_run` gives it."""
    known_to: date | None = field(metadata={"json": False})
    """The last day covered, where later ones went unwatched for too long to fill."""
    whole_days: int = field(metadata={"json": False})
    """How many of those days run to the last that is over, and that the array mostly watched."""
    effort: pd.DataFrame
    """By `date`: the share `watched` at the marking array, its `efficiency` then, the fish
    `filled` in for the rest, and the share `hatchery_watched`."""
    counts: pd.DataFrame
    """Each count's `date`, fish `counted`, share `watched`, `tags`, fish `used`, and `note`."""
    groups: pd.DataFrame
    """The release groups side by side, with the `GROUP_COLUMNS` of `marks.py`."""
    left_out: pd.DataFrame
    """`tag`, `reason`, and the `date` of its first read."""
    missed_below: pd.DataFrame
    """`tag` and `date` of each hatchery arrival that the marking array had not read."""
    variance_parts: Mapping[str, float] = field(metadata={"json": False})
    """The variance that each source of error adds, by its name in words."""
    errors_left_out: Sequence[str] = field(metadata={"json": False})
    """The errors that the interval does not hold."""


def escapement(samples: Samples, others: pd.DataFrame, doubts: Iterable[Finding]) -> PitEscapement:
    """Estimate the clipped adults past the marking array. `others` are the tags left out."""
    study, marks, adults = samples.study, samples.marks.marks, samples.adults
    matrix = samples.matrix()
    fit = pooled_fit(study, matrix)
    findings = Findings([*doubts, *samples.marks.findings(), *effort_findings(samples)])
    spline, refusal = _spline(samples, matrix)
    if refusal:
        text = f"Another estimate is given in place of the spline's. {refusal}"
        findings.attention("spline_replaced", text)

    passage, lower = samples.passage, samples.effort.marking
    draws = passage.draws / passage.draws.sum(axis=0)
    weighting = 0.0
    if spline and spline.converged and not _unwatched(samples):
        total: Estimate = spline
    elif _suits_strata(samples):
        total = fit
    else:
        total, draws, weighting = _by_travel(samples, draws)
    further = _further_errors(samples)
    chance = max((total.se / total.estimate) ** 2 - weighting**2, 0) ** 0.5
    errors = {CHANCE: chance, FIRST_ARRAY: weighting, **further}
    total, chapman = (scaled(r, 1, math.hypot(*further.values())) for r in (total, fit.chapman))
    readable = samples.read_and_used * samples.account.efficiency
    if hatchery := samples.evidence.efficiency_while_up(readable):
        least = samples.least_run
        total, chapman = (correct_for_hatchery(r, hatchery, least) for r in (total, chapman))
        errors[HATCHERY_ARRAY] = math.hypot(errors[HATCHERY_ARRAY], hatchery.cv or 0)
    else:
        findings.attention(
            "hatchery_efficiency_assumed",
            f'The "{study.array[-1].name}" array is assumed to read 100% of tags while it is up, '
            "and any that it misses make this estimate too high. Measure it with radio_passages "
            "or antennas in_series, or set hatchery_efficiency.",
        )

    table = matrix.reset_index(names="period")
    last_count, no_marks = samples.counts[-1].date, samples.marks.left_out
    others = pd.concat([others, adults.loc[no_marks.index].assign(left_out=no_marks)])
    inputs = {
        "marks": len(marks),
        "recaptures": round(marks["recaptured"].sum()),
        "hatchery_count": round(np.nansum(samples.account.fish)),
        "hatchery_count_used": round(samples.catch.sum()),
        "last_counting_day": last_count,
        "recaptures_awaiting_a_count": int((marks["hatchery_day"] > last_count.toordinal()).sum()),
        "missed_at_marking_array": int((~adults["marked"]).sum()) - _unmarked(adults, no_marks),
        "counted_twice_share": samples.recounted[0],
        "count_wait_days": samples.account.wait,
        "travel_days": samples.travel.median_days,
        "left_out": tally(others),
        "recapture_table": table,
    }
    missed = adults[~adults["marked"] & adults["hatchery_day"].notna()]
    shares, tags = passage.tags / passage.tags.sum(), samples.run_marks["weight"].sum()
    watched = (lower.by_day(lower.elapsed) > _WHOLE_DAY) & (lower.by_day(lower.up) > 0.5)
    known = passage.known_days
    return PitEscapement(
        **figures(total),
        method=total.method,
        inputs={**total.inputs, **inputs},
        findings=(*findings, *total.findings),
        petersen=fit,
        spline=spline,
        chapman=chapman,
        hatchery_efficiency=hatchery,
        recapture_table=table,
        daily=run_by_day(total, shares, tags, study.start, draws),
        known_to=samples.effort.date_of(known - 1) if known < samples.effort.days else None,
        whole_days=int(np.flatnonzero(watched).max(initial=-1)) + 1,
        effort=_effort(samples, total.estimate),
        counts=count_states(samples),
        groups=samples.marks.groups,
        left_out=_dated(others["first_day"]).assign(reason=others["left_out"].to_numpy()),
        missed_below=_dated(missed["hatchery_day"]),
        variance_parts=_variance_parts(total, errors),
        errors_left_out=tuple(_errors_left_out(samples, hatchery)),
    )


def _further_errors(samples: Samples) -> dict[str, float]:
    """Return the CV of each correction to the catch and to the marks, by its name in words."""
    twice, error = samples.recounted
    return {
        HATCHERY_ARRAY: samples.account.efficiency_cv,
        "The hatchery array's outages": samples.unread_cv,
        "Fish counted twice": error / (1 - twice),
        "The release groups' weights": samples.weights_cv,
    }


def _variance_parts(total: Estimate, errors: Mapping[str, float]) -> dict[str, float]:
    """Share the variance among its sources. The figure is a product, so squared CVs add."""
    whole = sum(cv**2 for cv in errors.values())
    return {name: float(total.se**2 * cv**2 / whole) for name, cv in errors.items() if cv > 0}


def _errors_left_out(samples: Samples, hatchery: Estimate | None) -> Iterator[str]:
    """Yield, in a few words each, the errors that this result's interval does not hold."""
    effort, groups, in_season = samples.effort, samples.groups, _in_season(samples)
    yield "Tagged fish that behave unlike the rest"
    yield "Jacks or unclipped fish in the hatchery's counts"
    if hatchery is None:
        yield "Tags that the hatchery array misses"
    elif isinstance(hatchery, SystemEfficiency):
        yield "Tags that all the hatchery's antennas miss alike"
    elif not samples.reading.of(CROWDING):
        yield "Tags that the hatchery array misses only when it is busy"
    if in_season and samples.reading.wait is None:
        yield "A wait between the hatchery's antenna and its count"
    elif in_season and samples.reading.wait:
        yield "Error in the mean wait before the hatchery's count"
    if effort.moves(len(samples.study.array) - 1) and not samples.reading.steady_share:
        yield "A change from moving the hatchery's antenna"
    if in_season and np.isnan(samples.evidence.rise[-_RECENT_DAYS:]).any():
        yield "A pulse of fish that ungauged high water has hidden"
    if len(groups.tagged) > 1 and not groups.sizes and not groups.need_fitting:
        yield "Release groups with different shares tagged"
    if samples.passage.known_days < effort.days:
        yield "Fish that passed after the first array went down"


def _in_season(samples: Samples) -> bool:
    """Say whether the study is running, or much of the run is still on its way to the hatchery."""
    tags = samples.passage.tags
    coming = tags[-max(round(samples.travel.median_days), 1) :].sum()
    return bool(samples.effort.through < samples.study.end or coming > STILL_COMING * tags.sum())


def tally(tags: pd.DataFrame) -> dict[str, int]:
    """How many of these `passages` are left out for each reason."""
    counts = tags["left_out"].value_counts().sort_index()
    return {str(reason): int(number) for reason, number in counts.items() if reason}


def pooled_fit(study: PitStudy, matrix: pd.DataFrame) -> PetersenEstimate:
    """With the configuration's pooling where that can be fitted, and otherwise the automatic.

    A column takes the label of the period in which it ends.
    """
    if (pooling := study.pooling) is None:
        return auto_petersen(matrix)

    def labels(by_period: Sequence[str], days: Iterable[str]) -> list[int]:
        periods = period_of(study, [date.fromisoformat(day).toordinal() for day in days])
        if pooling.complete:
            return [0] * len(periods)
        return [by_period.index(by_period[p]) if by_period else int(p) for p in periods]

    def configured() -> PetersenEstimate:
        rows = labels(pooling.rows, matrix.index[:-1])
        columns = labels(pooling.columns, matrix.columns[:-1])
        fit = stratified_petersen(matrix, row_pool=rows, col_pool=columns, logical=pooling.logical)
        return replace(fit, method=f"{fit.method}, pooled as configured")

    return or_automatic(configured, partial(auto_petersen, matrix))


def _unwatched(samples: Samples) -> bool:
    """Whether too much of the run passed on days when the marking array was mostly down."""
    passage, lower = samples.passage, samples.effort.marking
    down = lower.by_day(lower.up) < lower.by_day(lower.elapsed) / 2
    return bool(passage.filled[down].sum() > MOST_UNWATCHED * passage.tags.sum())


def _suits_strata(samples: Samples) -> bool:
    """A stratum gets a marked share of its own only once its fish have had time to come in."""
    study, passage, account = samples.study, samples.passage, samples.account
    whole = np.nansum(account.fish[~account.used]) <= MOST_SET_ASIDE * np.nansum(account.fish)
    whole &= account.tags[~account.used].sum() <= MOST_SET_ASIDE * account.tags.sum()
    # A shut gate's counts have no fish, so the marks must say how many were due then.
    due = samples.travel.arrivals @ passage.tags
    whole &= due @ (account.counted_in @ ~account.used) <= MOST_SET_ASIDE * due.sum()
    return bool((whole and not _in_season(samples)) or study.pooling) and not _unwatched(samples)


def _by_travel(samples: Samples, shares: Floats) -> tuple[Estimate, Floats, float]:
    """Return the weighted estimate, its days' draws, and the CV that the weighting adds."""
    marks, weights = samples.marks.marks, samples.marks.weights_in_season()
    pooled = weighted_chapman(weights, marks["recaptured"].to_numpy(), samples.catch.sum())
    by_day = samples.effort.by_day(marks["first_day"], weights)
    factor, draws = samples.passage.unseen(by_day, samples.travel)
    # A fill's error is skewed, so each limit has its own distance from the middle.
    logs = np.log(draws) - np.median(np.log(draws))
    logs *= np.where(logs < 0, *OWN_ERROR)
    below, above = np.abs(np.quantile(logs, [0.025, 0.975])) / Z95
    total = scaled(pooled, factor, below, above)
    method = "Pooled Petersen, weighted by the marking array's uptime and efficiency"
    inputs = {**pooled.inputs, "effort_factor": factor}
    return replace(total, method=method, inputs=inputs), shares * np.exp(logs), (below + above) / 2


def _spline(samples: Samples, matrix: pd.DataFrame) -> tuple[SplineEstimate | None, str]:
    """The fit if the study asks for one, and any reason why it cannot be the headline."""
    if samples.study.method != "spline":
        return None, ""
    try:
        fit = spline_fit(samples.study, matrix, samples.seed)
    except NotEstimable as error:
        return None, str(error)
    return fit, "" if fit.converged else " ".join(fit.warnings)


def _effort(samples: Samples, run: float) -> pd.DataFrame:
    effort, passage = samples.effort, samples.passage
    lower = effort.marking
    return pd.DataFrame(
        {
            "date": [effort.date_of(day) for day in range(effort.days)],
            "watched": lower.by_day(lower.up + 1 - lower.elapsed),
            "efficiency": passage.efficiency,
            "filled": run * passage.filled / passage.tags.sum(),
            "hatchery_watched": samples.read_and_used,
        }
    )


def _unmarked(adults: pd.DataFrame, some: pd.Series) -> int:
    return int((~adults.loc[some.index, "marked"]).sum())


def _dated(days: pd.Series) -> pd.DataFrame:
    dates = [None if np.isnan(day) else day_label(day) for day in days]
    return pd.DataFrame({"tag": days.index, "date": dates})
