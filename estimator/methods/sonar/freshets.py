"""Gaps in high water, which may hide a pulse of fish that the hours around them do not show.

With a gauge, passage is taken to follow a power of the discharge. The power is fitted to the
changes from day to day while the sonar ran. With no gauge the crew are asked, and a gap in high
water is filled a little above the busier of its two sides. Either way the fill gets a wide error.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats, runs
from estimator.methods.flow import HIGH_WATER, rise_by_day
from estimator.methods.sonar.counts import clock_days
from estimator.methods.sonar.gaps import Filled, blind_hours
from estimator.methods.sonar.hours import Sample
from estimator.methods.sonar.logged import (
    MATERIAL,
    Explanation,
    Logged,
    doubt,
    entries_of,
    in_words,
    period_of,
)
from firmware_bridge.findings import Finding, graded

# These are judgements, and were not fitted: no real count with a gauge beside it was to hand.
POWER_PRIOR = (0.4, 0.4)
"""The mean and SD of the power of discharge that passage follows."""
GAUGED_CV, UNGAUGED_CV = 0.3, 0.6
UNGAUGED_PULSE, LEAST_PULSE = 1.25, 1.5
"""With no gauge, the multiple of the busier side that is filled in, and the least of the fill."""
_DAILY_SCATTER = 0.3
_LEAST_FISH_A_DAY = 10
_ASKED_HOURS, _MOST_ASKED, _A_SCHEDULE = 12, 3, 5


class Freshet(NamedTuple):
    """A gap in high water. `start` and `stop` are positions among the hours."""

    start: int
    stop: int
    factor: float
    """What its fill is multiplied by."""
    cv: float


def find_freshets(
    sample: Sample, filled: Filled, river: pd.DataFrame | None, log: Sequence[Logged]
) -> tuple[list[Freshet], list[Finding]]:
    """Return the gaps that the gauge or the log puts in high water, and what to say or ask."""
    blind, fish = blind_hours(sample, filled), filled.gross.sum(axis=0)
    gaps = runs(blind.sum(axis=0) > 0)
    rise = rise_by_hour(sample, river if gaps else None)
    high, usual = (
        np.any([entry.covers(sample.hours) for entry in entries_of(log, event)] or [rise < 0], 0)
        for event in ("high-water", "usual-water")
    )
    power = _power(sample, rise)
    found, unknown = [], []
    for start, stop in gaps:
        if np.nan_to_num(rise[start:stop]).max() >= HIGH_WATER:
            found.append(_gauged(start, stop, np.nan_to_num(rise, nan=1), power))
        elif high[start:stop].any():
            found.append(_ungauged(start, stop, fish))
        elif np.isnan(rise[start:stop]).any() and not usual[start:stop].any():
            unknown.append((start, stop))
    shares = (filled.gross * blind).sum(axis=0) / (fish.sum() or 1)
    is_denied = any(usual[gap.start : gap.stop].any() for gap in found)
    return found, [
        *_named(sample, found, shares, is_denied=is_denied),
        *_asked(sample, unknown, shares),
    ]


def with_freshets(sample: Sample, filled: Filled, freshets: Sequence[Freshet]) -> Filled:
    """Raise the fill of each of these gaps, and add its error."""
    blind, factor = blind_hours(sample, filled), np.ones(filled.net.shape)
    cv = np.zeros(len(sample.hours))
    for gap in freshets:
        factor[:, gap.start : gap.stop], cv[gap.start : gap.stop] = gap.factor, gap.cv
    factor = np.where(blind, factor, 1)
    # Fish answer every freshet in much the same way, so these errors go together.
    error = (filled.gross * factor * blind).sum(axis=0) * cv
    return replace(
        filled, net=filled.net * factor, gross=filled.gross * factor, freshet_error=error
    )


def rise_by_hour(sample: Sample, river: pd.DataFrame | None) -> Floats:
    """Return the discharge of each hour's day as a multiple of the usual, or NaN if unknown."""
    if river is None:
        return np.full(len(sample.hours), np.nan)
    days = clock_days(sample.hours)
    day = (days - days[0]).astype(int)
    return np.asarray(rise_by_day(river, days[0].item(), day[-1] + 1)[day])


def _power(sample: Sample, rise: Floats) -> tuple[float, float]:
    """Return the posterior mean and SD of the power of discharge that passage follows."""
    hourly = {"fish": sample.gross.sum(axis=0), "rise": rise}
    hourly["counted"] = (sample.gross * sample.fraction).sum(axis=0)
    hourly["watched"] = sample.reviewed.sum(axis=0) / np.maximum(sample.in_use.sum(axis=0), 1)
    days = pd.DataFrame(hourly).groupby(clock_days(sample.hours)).mean()
    usable = (days["watched"] >= 0.8 * days["watched"].max()) & (days["rise"] > 0)
    days = days.where(usable & (24 * days["counted"] >= _LEAST_FISH_A_DAY))
    logs = np.log([days["fish"] / days["watched"], days["rise"]])
    fish, flow = (steps := np.diff(logs))[:, ~np.isnan(steps).any(axis=0)]
    mean, sd = POWER_PRIOR
    variance = max(2 * _DAILY_SCATTER**2, float(np.mean(fish**2)) if len(fish) else 0)
    precision = sd**-2 + flow @ flow / variance
    return float((mean / sd**2 + flow @ fish / variance) / precision), float(precision**-0.5)


def _gauged(start: int, stop: int, rise: Floats, power: tuple[float, float]) -> Freshet:
    reach = stop - start
    around = np.concatenate([rise[max(start - reach, 0) : start], rise[stop : stop + reach]])
    factor, higher = (
        np.mean(rise[start:stop] ** each) / np.mean(around**each) for each in (power[0], sum(power))
    )
    return Freshet(start, stop, float(factor), float(np.hypot(GAUGED_CV, np.log(higher / factor))))


def _ungauged(start: int, stop: int, fish: Floats) -> Freshet:
    sides = [
        side for side in (fish[max(start - 24, 0) : start], fish[stop : stop + 24]) if len(side)
    ]
    # The fill is the mean of the hours around it, as far each way as the gap is long.
    reach = max(stop - start, 24)
    around = np.concatenate([fish[max(start - reach, 0) : start], fish[stop : stop + reach]])
    busier = max(side.mean() for side in sides) / (around.mean() or 1)
    return Freshet(start, stop, max(UNGAUGED_PULSE * float(busier), LEAST_PULSE), UNGAUGED_CV)


def _named(
    sample: Sample, freshets: list[Freshet], shares: Floats, *, is_denied: bool
) -> Iterator[Finding]:
    fish = [shares[gap.start : gap.stop].sum() * gap.factor for gap in freshets]
    if not freshets:
        return
    largest = freshets[int(np.argmax(fish))]
    share = sum(fish) / (
        1 + sum(fish) - sum(shares[gap.start : gap.stop].sum() for gap in freshets)
    )
    others = f", or in {len(freshets) - 1} other gaps," if freshets[1:] else ""
    denial = " The field log says that it was not high, but the gauge stands." if is_denied else ""
    yield graded(
        "gap_in_freshet",
        f"Nothing was reviewed {in_words(period_of(sample.hours, largest.start, largest.stop))}"
        f"{others} while the river was high. Fish often move then, so the fills allow for a pulse "
        f"and hold {share:.1%} of this figure. The interval is widened for that.{denial}",
        matters=share >= MATERIAL,
    )


def _asked(sample: Sample, gaps: list[tuple[int, int]], shares: Floats) -> Iterator[Finding]:
    """Ask about the largest gaps, if together they matter. One that recurs is a schedule."""
    hour = sample.hours.hour
    recurring = Counter((hour[start], stop - start) for start, stop in gaps)
    fish = {
        (start, stop): shares[start:stop].sum()
        for start, stop in gaps
        if stop - start >= _ASKED_HOURS and recurring[hour[start], stop - start] < _A_SCHEDULE
    }
    largest = sorted(fish, key=fish.__getitem__, reverse=True)[:_MOST_ASKED]
    if sum(fish.values()) < MATERIAL:
        return
    for gap in sorted(gap for gap in largest if fish[gap] >= MATERIAL / 3):
        period = period_of(sample.hours, *gap)
        yield doubt(
            "gap_in_freshet",
            f"Nothing was reviewed {in_words(period)}. If the river was high then, a pulse of fish "
            "probably passed, and this figure is too low. Was it? A gauge would tell.",
            Explanation("no", "No, it was at its usual level", Logged("usual-water", *period)),
            Explanation("yes", "Yes, the river was high", Logged("high-water", *period)),
            case=period[0],
        )
