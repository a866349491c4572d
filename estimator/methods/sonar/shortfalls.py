"""Stretches in which the sonar ran, but counted far fewer fish than there is reason to expect.

Silt, a knocked aim and a lull in the run all look like that, so nothing is corrected until the crew
say which it was. A stretch is set against the hours on both sides of it, or against the other
strata. Runs differ in how much they surge, so it must also be odd by the season's own standard.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Flags, Floats, Indices
from estimator.methods.flow import HIGH_WATER
from estimator.methods.sonar.counts import clock_days
from estimator.methods.sonar.freshets import rise_by_hour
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
from estimator.methods.sonar.strata import outer_strata
from firmware_bridge.findings import Finding

LOW, LOW_IN_HIGH_WATER = 0.4, 0.6
"""The share of the expected fish under which a stretch is asked about."""
ODD, ODD_IN_HIGH_WATER = 3.5, 2.0
"""The same, in SDs of the season's stretches."""
STEP, ODD_STEP = 0.55, 1.2
"""The same two limits, for a step in the counts where the sonar was aimed again."""
LOW_FOR_A_STRATUM, ODD_FOR_A_STRATUM = 0.65, 4.5
"""The same two, against the other strata. The second is high, since many stretches are tried."""
BLIND = 0.15
"""Under this share, too few fish were seen to scale up, and the stretch is offered as a gap."""
STOPPED = 0.03
"""Counts that fall at once to this share, and stay low, have stopped."""
_STEADY = 0.65
_HOURS = (12, 18, 24, 36, 48, 72, 96, 120, 168, 240, 336)
_SIDE_HOURS, _MOST_OF_THE_RUN = 48, 0.6
_LEAST_EXPECTED, _MOST_ASKED, _MOST_EXPLAINED = 25, 2, 0.25


class _Stretch(NamedTuple):
    start: int
    stop: int
    seen: float
    """As a share of the expected."""
    surprise: float
    """The Poisson deviance of its shortfall, which picks the stretch that fits it best."""
    stratum: str = ""


class _Counted(NamedTuple):
    """Running totals by hour, of the fish counted and of the effort, weighted by daily rhythm."""

    fish: Floats
    effort: Floats

    def between(self, start: Indices, stop: Indices) -> tuple[Floats, Floats]:
        fish, effort = (run.take(stop, mode="clip") - run.take(start, mode="clip") for run in self)
        return fish, effort

    def rate(self, start: Indices, stop: Indices) -> Floats:
        """Return the fish for each unit of effort, or NaN where there was none."""
        fish, effort = self.between(start, stop)
        return np.asarray(fish / np.where(effort > 0, effort, np.nan))


def shortfall_findings(
    sample: Sample, river: pd.DataFrame | None, log: Sequence[Logged]
) -> Iterator[Finding]:
    """Ask about the most surprising stretches that the field log has not explained."""
    fish = sample.gross * sample.fraction
    explained = np.zeros(len(sample.hours), dtype=bool)
    for entry in entries_of(log, "counts-right", "saw-less", "sonar-out"):
        explained |= entry.covers(sample.hours)
    # The crew have said why the outer strata's share changes, and `reach` allows for it.
    is_share_explained = bool(entries_of(log, "beyond-range", "far-hidden"))
    whole = _counted(fish.sum(axis=0), _effort(sample, fish))
    group = _group_size(fish)
    high = rise_by_hour(sample, river) >= HIGH_WATER
    found = [*_lulls(whole, high, group), *_steps(sample, whole, log)]
    found += _still_low(whole, group)
    found += () if is_share_explained else _weak_strata(sample, whole, group)
    asked, watched = 0, sample.fraction.sum(axis=0)
    for stretch in sorted(found, key=lambda stretch: -stretch.surprise):
        hours = slice(stretch.start, stretch.stop)
        is_new = explained[hours] @ watched[hours] < _MOST_EXPLAINED * watched[hours].sum()
        if is_new and asked < _MOST_ASKED:
            asked += 1
            yield _question(sample, stretch)
        explained[hours] = True


def _counted(fish: Floats, effort: Floats) -> _Counted:
    return _Counted(*(np.pad(values.cumsum(), (1, 0)) for values in (fish, effort)))


def _effort(sample: Sample, fish: Floats) -> Floats:
    """Return the fish that each hour's reviewed minutes would hold on an average day."""
    clock = np.eye(24)[sample.hours.hour]
    mean = fish.sum(axis=1, keepdims=True) / sample.fraction.sum(axis=1, keepdims=True)
    rhythm = (fish @ clock + mean) / (sample.fraction @ clock + 1)
    return np.asarray((rhythm @ clock.T * sample.fraction).sum(axis=0))


def _lulls(whole: _Counted, high: Flags, group: float) -> Iterator[_Stretch]:
    """Find stretches far below the quieter of their two sides."""
    hours, in_high = len(high), np.pad(high.cumsum(), (1, 0))
    for length in (n for n in _HOURS if n <= hours - _SIDE_HOURS):
        start = np.arange(_SIDE_HOURS // 2, hours - length - _SIDE_HOURS // 2 + 1)
        stop = start + length
        fish, effort = whole.between(start, stop)
        near, far = _SIDE_HOURS, 3 * _SIDE_HOURS
        before, after = whole.rate(start - near, start), whole.rate(stop, stop + near)
        # Between two pulses the run is only back to its usual level, which the days beyond show.
        usual = np.sqrt(whole.rate(start - far, start - near) * whole.rate(stop + near, stop + far))
        expected = effort * np.nan_to_num(np.fmin(np.minimum(before, after), usual))
        is_high = in_high[stop] - in_high[start] > length / 2
        odd = _oddness(fish, effort * np.nan_to_num(np.sqrt(before * after)))
        odd = np.minimum(odd, _beyond_chance(fish, expected, group))
        low = (fish < LOW * expected) & (odd > ODD)
        low |= is_high & (fish < LOW_IN_HIGH_WATER * expected) & (odd > ODD_IN_HIGH_WATER)
        yield from _worst(start, stop, fish, expected * low, whole.fish[-1])


def _still_low(whole: _Counted, group: float) -> Iterator[_Stretch]:
    """Find a stretch at the end in which the counts stopped at once. A run tails off instead."""
    hours = len(whole.fish) - 1
    start = np.arange(_SIDE_HOURS, hours - _HOURS[0] + 1)
    stop = np.full(len(start), hours)
    before = np.fmin(whole.rate(start - 12, start), whole.rate(start - 3 * _SIDE_HOURS, start))
    # A run that was already falling fast may simply have ended.
    low = whole.rate(start - 24, start) >= _STEADY * whole.rate(start - 72, start - 24)
    for end, share in ((start + _SIDE_HOURS, STOPPED), (stop, BLIND)):
        fish, effort = whole.between(start, end)
        expected = effort * np.nan_to_num(before)
        odd = _beyond_chance(fish, expected, group)
        low &= (fish < share * expected) & (odd > ODD_FOR_A_STRATUM)
    # The earlier rate is no guide for long, so the first days must lack enough by themselves.
    low &= whole.between(start, start + 2 * _SIDE_HOURS)[1] * before > MATERIAL * whole.fish[-1]
    yield from _worst(start, stop, fish, expected * low, whole.fish[-1])


def _steps(sample: Sample, whole: _Counted, log: Sequence[Logged]) -> Iterator[_Stretch]:
    """Find the lower side of a step in the counts where the sonar was aimed again."""
    hours = len(sample.hours)
    at, clock = np.arange(hours + 1), sample.hours.tz_localize(None)
    (earlier, then), (later, now) = (whole.between(at + n, at + n + 72) for n in (-72, 0))
    before, after = earlier / (then + 1e-9), later / (now + 1e-9)
    rises, falls = _oddness(earlier, then * after), _oddness(later, now * before)
    aims = sorted(int(clock.searchsorted(e.start)) for e in entries_of(log, "sonar-aimed"))
    for previous, aim, following in zip([0, *aims], aims, [*aims[1:], hours], strict=False):
        if min(then[aim] * after[aim], now[aim] * before[aim]) < _LEAST_EXPECTED / 2:
            continue
        seen = min(before[aim], after[aim]) / max(before[aim], after[aim])
        if seen < STEP and max(rises[aim], falls[aim]) > ODD_STEP:
            # An aim that is put right had probably been poor for days, and not all season.
            rose = before[aim] < after[aim]
            start, stop = np.array(
                [[max(previous, aim - 168), aim] if rose else [aim, following]]
            ).T
            fish = whole.between(start, stop)[0]
            yield from _worst(start, stop, fish, fish / max(seen, 0.01), whole.fish[-1])


def _weak_strata(sample: Sample, whole: _Counted, group: float) -> Iterator[_Stretch]:
    """Find stretches in which a stratum has far less than its usual share."""
    together, outer = (sample.reviewed | ~sample.in_use).all(axis=0), outer_strata(sample.strata)
    day = np.unique(clock_days(sample.hours), return_inverse=True)[1]
    steps = np.append(np.arange(0, len(day), _HOURS[0]), len(day))
    start, stop = (steps[edge] for edge in np.triu_indices(len(steps), 2))
    for at, name in enumerate(sample.strata if len(sample.strata) > 1 else ()):
        # Both are what this stratum's reviewed minutes would hold.
        counted = sample.fraction[at] * together * sample.in_use.all(axis=0)
        own, rest = sample.gross[at] * counted, np.delete(sample.gross, at, 0).sum(axis=0) * counted
        by_day = np.array([np.bincount(day, own), np.bincount(day, rest)])
        by_day = by_day[:, by_day[1] >= _LEAST_EXPECTED / 2]
        if by_day.shape[1] < 7:
            continue
        seen, guide = _counted(own, rest).between(start, stop)
        # The median day's share is that of the good days, however poor some others were.
        usual = float(np.median(by_day[0] / by_day[1]))
        expected = guide * usual * (guide < _MOST_OF_THE_RUN * rest.sum())
        fish, others = seen + guide + 1, own.sum() + rest.sum() - seen - guide + 1
        drop = _angle(np.array(usual / (1 + usual))) - _angle(seen / fish)
        odd = drop / np.sqrt(max(_share_dispersion(*by_day), group) * (1 / fish + 1 / others))
        low = (seen < LOW_FOR_A_STRATUM * expected) & (odd > ODD_FOR_A_STRATUM)
        for stretch in _worst(start, stop, seen, expected * low, whole.fish[-1]):
            lacking = own[stretch.start : stretch.stop].sum() * (1 / stretch.seen - 1)
            if name in outer or _total_fell(whole, stretch, lacking) or stretch.seen < BLIND:
                yield stretch._replace(stratum=name)


def _share_dispersion(own: Floats, rest: Floats) -> float:
    """Return the scatter of a stratum's share from day to day, as a multiple of Poisson's."""
    fish = own + rest
    steps = np.abs(np.diff(_angle(own / fish))) / np.sqrt(1 / fish[1:] + 1 / fish[:-1])
    return (1.5 * float(np.median(steps))) ** 2


def _angle(share: Floats) -> Floats:
    """Return the arcsine transform, whose variance is one over the number of fish."""
    return np.asarray(2 * np.arcsin(np.sqrt(share.clip(0, 1))))


def _total_fell(whole: _Counted, stretch: _Stretch, lacking: float) -> bool:
    """Say whether the river's count fell with a stratum's. If fish only moved over, it did not."""
    start, stop = np.array([[stretch.start], [stretch.stop]])
    fish, hours = whole.between(start, stop)[0], np.minimum(stop - start, _SIDE_HOURS)
    # Halfway, on the log scale, between no fall and that which the lacking fish would make.
    fall = np.sqrt(fish / np.maximum(fish + lacking, 1))
    fell = whole.rate(start, start + hours) < fall * whole.rate(start - hours, start)
    recovered = whole.rate(stop - hours, stop) < fall * whole.rate(stop, stop + hours)
    return bool((fell | recovered).item())


def _group_size(fish: Floats) -> float:
    """Return the variance of a count over its mean, from the changes between hours."""
    return max(float(np.sum(np.diff(fish) ** 2) / (2 * fish.sum() + 1)), 1)


def _beyond_chance(fish: Floats, expected: Floats, dispersion: float) -> Floats:
    """Return how far counts are below the expected, in SDs of chance alone."""
    return np.asarray(2 * (np.sqrt(expected) - np.sqrt(fish)) / dispersion**0.5)


def _oddness(fish: Floats, expected: Floats) -> Floats:
    """Return how far each stretch is below the expected, in SDs of all such stretches."""
    logs, telling = np.log((fish + 1) / (expected + 1)), expected >= _LEAST_EXPECTED
    if not telling.any():
        return np.zeros(len(fish))
    spread = 1.5 * float(np.median(np.abs(logs[telling])))
    return np.asarray(-logs / np.maximum(spread, np.sqrt(2 / (expected + 1))))


def _worst(
    start: Indices, stop: Indices, fish: Floats, expected: Floats, total: float
) -> Iterator[_Stretch]:
    """Yield the most surprising of the stretches that lack enough fish to matter, and the next."""
    matters = (expected >= _LEAST_EXPECTED) & (expected - fish >= MATERIAL * total)
    seen = (fish + 0.1) / (expected + 0.1)
    surprise = np.where(matters, fish * np.log(seen) + expected - fish, 0)
    for _ in range(_MOST_ASKED + 1):
        if not surprise.any():
            return
        at = int(surprise.argmax())
        yield _Stretch(int(start[at]), int(stop[at]), float(seen[at]), float(surprise[at]))
        surprise[(start < stop[at]) & (stop > start[at])] = 0


def _question(sample: Sample, stretch: _Stretch) -> Finding:
    period, stratum = period_of(sample.hours, stretch.start, stretch.stop), stretch.stratum
    percent = round(100 * stretch.seen)
    if stretch.seen < BLIND:
        entry, label = Logged("sonar-out", *period, stratum), "Yes: fill it as a gap"
    else:
        entry = Logged("saw-less", *period, stratum, percent)
        label = f"Yes: it saw about {percent}% of the fish"
    subject = f"Stratum {stratum}" if stratum else "The sonar"
    guide = "the other strata" if stratum else "the days around"
    found = doubt(
        "counts_fall_short",
        f"{subject} counted {percent}% of the fish that {guide} lead one to expect, "
        f"{in_words(period)}. If silt, debris or its aim hid fish then, this figure is too low. "
        "Was its view poor?",
        Explanation("no", "No, there were few fish", Logged("counts-right", *period)),
        Explanation("yes", label, entry),
        case=(stratum, period[0].date()),
    )
    return replace(found, subject=stratum)
