"""The final run, from the count so far and what is known of its timing and size."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimator import defaults
from estimator.methods.checks import Flags, Floats, require
from estimator.methods.projection import size as sizes
from estimator.methods.projection.curves import GUESSED_SHAPE, Curves, Settings, stated_curve
from estimator.methods.projection.finals import SoFar, draw_finals
from estimator.methods.projection.seasons import (
    YEAR,
    Calendar,
    Run,
    absent_by_habit,
    read_counts,
    whole_seasons,
)
from estimator.methods.result import Estimate, NotEstimable, NotYet
from firmware_bridge.findings import Findings

DRAWS = 4096
QUANTILES = {"lower": 0.025, "lower80": 0.1, "estimate": 0.5, "upper80": 0.9, "upper": 0.975}
_FAN_DRAWS = slice(2, None, 5)
_UNLIKE, _ROUGH = 1e-3, 10


class StatedTiming(NamedTuple):
    peak: dt.date
    """The day by which half of the run has passed."""
    spread_days: float
    """Two thirds of the run pass within this many days of the peak."""


@dataclass(frozen=True, kw_only=True)
class Projection(Estimate):
    """`estimate` is the median final run. `se` is half the central 68% of the draws."""

    lower80: float
    upper80: float
    goal: float | None = None
    p_goal: float | None = None
    """The chance that the run reaches `goal`."""
    count: float | None = None
    """Fish to date, on the days that were counted."""
    counted_to: dt.date | None = None
    days_late: float | None = None
    """The middle of the run, as against the usual. Negative is early."""
    days_late_80: tuple[float, float] | None = None
    fan: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False, repr=False)
    """`date` and the `QUANTILES` of fish to date, from the last day counted to the run's end."""
    draws: Floats = field(compare=False, repr=False, metadata={"json": False})
    """Equally likely finals."""


def summarised(draws: Floats, goal: float | None) -> dict[str, Any]:
    """A `Projection`'s figures, from equally likely finals."""
    *values, low, high = np.quantile(draws, [*QUANTILES.values(), 0.158655, 0.841345]).tolist()
    chance = None if goal is None else float((draws >= goal).mean())
    named = dict(zip(QUANTILES, values, strict=True))
    return named | {"se": (high - low) / 2, "goal": goal, "p_goal": chance, "draws": draws}


def project_run(
    history: pd.DataFrame,
    season: pd.DataFrame,
    date: dt.date,
    *,
    preseason: Any = None,
    goal: float | None = None,
    timing: StatedTiming | pd.DataFrame | None = None,
    count_se: float = 0,
    lopsided: Estimate | None = None,
    within: tuple[dt.date | None, dt.date | None] = (None, None),
    seed: int = defaults.SEED,
    settings: Settings | None = None,
) -> Projection:
    """The final run of the season that `date` is in, from its counts to the end of that day.

    `history` has whole earlier seasons and `season` this one, as `date,count`; either may be empty.
    `preseason` is a forecast: a number, or its `estimate`, `lower` and `upper`. With no history,
    `timing` is stated, or is another river's `date,count`. `count_se` is the error of the count
    so far, unless a `lopsided` estimate of it gives its limits.
    `within` is the first and last day that the site counts, if the run goes beyond them.
    `settings` is for scoring others than the default.

    >>> days = pd.date_range("2026-10-01", periods=10)
    >>> so_far = pd.DataFrame({"date": days, "count": 100 * np.arange(10)})
    >>> timing = StatedTiming(dt.date(2026, 10, 10), 4)
    >>> run = project_run(so_far[:0], so_far, dt.date(2026, 10, 10), timing=timing)
    >>> run.count, run.count < run.lower < 9000 < run.upper
    (4500.0, True)
    """
    require(goal is None or 0 <= goal < np.inf, "the goal must be a number of fish")
    require(0 <= count_se < np.inf, "the count's standard error must be zero or more")
    settings = settings or Settings()
    findings, rng = Findings(), np.random.default_rng(seed)
    calendar, earlier, borrowed, current = _seasons(history, season, date, timing)
    (year,), (today,) = calendar.place(np.array([date.toordinal()]))
    zero = int(calendar.first_day(year))
    habit = absent_by_habit(earlier or borrowed)
    if habit:
        text = "Earlier seasons leave out many days, so a day with no row is taken as no fish. "
        findings.note("absent_days_are_zero", text + "Leave the count blank where it is unknown.")
    earlier, borrowed = (
        whole_seasons([(run if habit else run.with_gaps()).filled() for run in some], findings)
        for some in (earlier, borrowed)
    )
    known, source = _known_curves(earlier, borrowed, timing, calendar)
    curves = Curves.draw(known, not earlier, settings, DRAWS, rng)
    size = _size(earlier, preseason, settings)
    opens, closes = (
        edge if day is None else day.toordinal() - zero
        for day, edge in zip(within, (0, 2 * YEAR), strict=True)
    )
    fish, covered = _so_far(current, int(today), opens, curves, habit, findings)
    so_far, count = SoFar(fish, covered, opens, closes, count_se, lopsided), float(fish.sum())
    if size is None and count <= 0:
        raise NotYet(
            "no fish has been counted yet, and there is no earlier season or preseason forecast "
            "to give the run a size"
        )

    match = settings.match * (1 if earlier else GUESSED_SHAPE)
    finals = draw_finals(so_far, curves, size, match, rng)
    if finals.fit < _UNLIKE:
        findings.attention(
            "run_unlike_its_basis",
            "The counts so far fit no timing and size that was thought likely, so the projection "
            "may be further out than its interval. Check the counts, the timing and any forecast.",
        )
    figures = summarised(finals.final, goal)
    if size is None and figures["upper"] > _ROUGH * figures["lower"]:
        text = "With nothing to say how large the run may be, its interval is wide until the peak "
        findings.note("size_unknown", text + "has passed. Even a rough preseason forecast helps.")
    late = np.quantile(curves.middle[finals.curve] - curves.usual_middle, [0.5, 0.1, 0.9]).tolist()
    last, end = so_far.last, min(closes, curves.usual_middle + 5 * curves.spread)
    ahead = np.arange(last, max(last, end) + 1)
    fan = np.quantile(finals.by(ahead, curves, so_far, _FAN_DRAWS), list(QUANTILES.values()), 1)
    dates = [dt.date.fromordinal(zero + int(day)) for day in ahead]
    return Projection(
        **figures,
        method=f"Projected from {source}" + " and the preseason forecast" * (preseason is not None),
        inputs={
            "date": date,
            "earlier_seasons": {str(run.year): round(run.total) for run in earlier},
            "usual_middle": dt.date.fromordinal(zero + round(curves.usual_middle)),
            "share_counted": float(np.median(finals.share)),
            "seed": seed,
        },
        findings=tuple(findings),
        count=count,
        counted_to=dt.date.fromordinal(zero + last) if covered.any() else None,
        days_late=late[0],
        days_late_80=(late[1], late[2]),
        fan=pd.DataFrame({"date": dates, **dict(zip(QUANTILES, fan, strict=True))}),
    )


def _seasons(
    history: pd.DataFrame,
    season: pd.DataFrame,
    date: dt.date,
    timing: StatedTiming | pd.DataFrame | None,
) -> tuple[Calendar, list[Run], list[Run], Run | None]:
    """The calendar, the seasons before that of `date`, another river's, and this one to `date`."""
    other = timing if isinstance(timing, pd.DataFrame) else None
    past, lent = read_counts(history, "the history"), read_counts(other, "the other river")
    days, fish = read_counts(season, "the season")
    now = days[days <= date.toordinal()], fish[days <= date.toordinal()]
    guide = past if np.nansum(past[1].clip(0)) else lent
    if isinstance(timing, StatedTiming) and guide is lent:
        guide = np.array([timing.peak.toordinal()]), np.ones(1)
    calendar = Calendar.around(*guide)
    (year,), _ = calendar.place(np.array([date.toordinal()]))
    earlier = [run for at, run in calendar.split(*past).items() if at < year and run.total > 0]
    borrowed = [run for run in calendar.split(*lent).values() if run.total > 0 and not earlier]
    return calendar, earlier, borrowed, calendar.split(*now).get(int(year))


def _known_curves(
    earlier: list[Run], borrowed: list[Run], timing: object, calendar: Calendar
) -> tuple[Floats, str]:
    if seasons := earlier or borrowed:
        whose = "earlier season" if earlier else "season"
        source = f"{len(seasons)} {whose}{'s' * (len(seasons) > 1)}" + " of another river" * (
            not earlier
        )
        return np.array([run.curve for run in seasons]), source
    if not isinstance(timing, StatedTiming):
        raise NotYet(
            "there is no earlier season to take the run's timing from; supply one, state a peak "
            "date and spread, or borrow another river's timing"
        )
    if not 0 < timing.spread_days <= 60:
        raise NotEstimable("the spread must be above 0 and at most 60 days")
    _, (peak,) = calendar.place(np.array([timing.peak.toordinal()]))
    return stated_curve(peak, timing.spread_days)[None], "the stated timing"


def _size(earlier: list[Run], preseason: Any, settings: Settings) -> sizes.Size | None:
    found = [sizes.from_forecast(preseason)] if preseason is not None else []
    if earlier:
        found.append(sizes.from_history(np.array([run.total for run in earlier]), settings.size))
    return sizes.together(*found) if len(found) > 1 else next(iter(found), None)


def _so_far(
    run: Run | None, today: int, opens: int, curves: Curves, habit: bool, findings: Findings
) -> tuple[Floats, Flags]:
    """Fish by day, and whether each day is known.

    Days before the first count are unknown only if the run should have been under way.
    """
    covered = np.zeros(YEAR, dtype=bool)
    if run is None:
        return np.zeros(YEAR), covered
    first, last = run.span
    fish = (run if habit else run.with_gaps()).fish
    began = first > opens and np.median(curves.by(np.array([first - 1]))) > 0.05 and fish[first] > 0
    start = first if began and not habit else max(opens, 0)
    covered[start : (today if habit else last) + 1] = True
    covered &= ~np.isnan(fish)
    if (began and not habit) or not covered[first : today + 1].all():
        text = "Days with no count are not taken as no fish. Their share of the run is projected."
        findings.note("days_not_counted", text)
    return np.where(covered, fish, 0), covered
