"""Filling the unreviewed hours of sonar strata, with the error that filling adds.

A gap takes the level of the reviewed hours around it, shaped by the stratum's daily rhythm and by
any strata, such as the other bank, that were still reviewed. Its error is measured by a back-test:
the same fill is tried on every reviewed stretch of that length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from estimator.methods.checks import Flags, Floats, Indices, runs
from estimator.methods.result import Z95
from estimator.methods.sonar.hours import Sample

LEAST_REACH = 3
"""Hours on each side that set the level of a short gap. A longer gap looks as far as it is long."""
RHYTHM_PRIOR_DAYS = 2
"""Days of even passage mixed into the daily rhythm, so that no hour of the day is ever zero."""
_RHYTHM_ROUNDS = 8
LEAST_TRIALS = 5
UNTESTED_CV = 1.0
GUIDE_REVIEWED = 0.8
"""A gap over `LEAST_REACH` may follow the other strata, if this much of their passage was seen."""
GUIDE_MARGIN = 1.25
"""The guide is used unless it tests this much worse: only it can see a pulse within the gap."""
RHYTHM_CV = 0.1
"""Of all that is filled in hours of the day that a stratum never had reviewed."""
BLIND_RHYTHM_CV = 0.8
"""The same where no stratum had. Salmon may be several times as busy by night as by day."""
_THIN, _RHYTHM_DISPERSION = 0.7, 6


@dataclass(frozen=True)
class Filled:
    """Strata x hours, with the gaps filled."""

    net: Floats
    gross: Floats
    guided: Flags
    """Where the fill follows the other strata."""
    variance: Floats
    """By hour: what the fills add. Over a gap it sums to the variance of the gap's total."""
    rhythm_error: Floats
    """The fish that one standard error of a stratum's unseen rhythm moves, in all hours at once."""
    untested: bool
    """Whether some gap was too long to back-test."""
    freshet_error: Floats
    """By hour: the fish that one standard error of the pulses in high water moves."""


def fill_gaps(sample: Sample, variance: Floats) -> Filled:
    """`variance` is the sampling variance of each reviewed hour and stratum."""
    hour_of_day = sample.hours.hour.to_numpy().astype(np.intp)
    values = np.array([sample.net, sample.gross, variance])
    filled, error = values.copy(), np.zeros(variance.shape)
    rhythms, tested = _rhythms(sample, hour_of_day)[:, hour_of_day], {}
    gaps = list(map(runs, sample.in_use & ~sample.reviewed))
    for stratum, rhythm in enumerate(rhythms):
        fill = _Fill(values[:, stratum], sample.fraction[stratum], rhythm)
        for start, stop in gaps[stratum]:
            filled[:, stratum, start:stop], error[stratum, start:stop] = fill.gap(start, stop)
            tested[stratum, start] = fill.back_test(start, stop)

    # Only strata in use all season can guide: one that joins would look like a pulse of fish.
    gross = filled[1] * sample.in_use.all(axis=1, keepdims=True)
    guided = np.zeros_like(sample.in_use)
    for stratum, rhythm in enumerate(rhythms):
        others, seen = np.delete(gross, stratum, 0), np.delete(sample.reviewed, stratum, 0)
        if not others.any():
            continue
        level = _daily_level(others.sum(axis=0))
        fill = _Fill(values[:, stratum], sample.fraction[stratum], rhythm * level)
        for start, stop in (gap for gap in gaps[stratum] if gap[1] - gap[0] > LEAST_REACH):
            if (others * seen)[:, start:stop].sum() <= GUIDE_REVIEWED * others[:, start:stop].sum():
                continue
            own, plain = fill.back_test(start, stop), tested[stratum, start]
            fish, doubt = fill.gap(start, stop)
            # A pulse that the others saw outweighs any test on ordinary days.
            apart = abs(fish[1].sum() - filled[1, stratum, start:stop].sum())
            pulse = apart > 3 * np.linalg.norm(error[stratum, start:stop])
            if plain is None or (own is not None and (own < GUIDE_MARGIN * plain or pulse)):
                filled[:, stratum, start:stop], error[stratum, start:stop] = fish, doubt
                guided[stratum, start:stop] = True

    # Filled hours inherit the sampling error of those they copy, and strata err together.
    added = (filled[2] - variance).sum(axis=0) + error.sum(axis=0) ** 2
    unseen = unseen_hours(sample)
    # An hour or two between reviewed ones is no guess at a rhythm.
    unseen &= np.array([[longest_stretch(hours) > LEAST_REACH] for hours in unseen])
    cv = np.maximum(RHYTHM_CV * unseen, _thin_hours_cv(sample, filled[1], hour_of_day))
    in_gaps = filled[0] * ~sample.reviewed
    rhythm_error = (in_gaps * cv[:, hour_of_day]).sum(axis=0, keepdims=True)
    # Reviewing every few hours is a design, and its many short fills average out.
    long = [(n, a) for n, own in enumerate(gaps) for a, b in own if b - a > 2 * LEAST_REACH]
    untested = any(tested[gap] is None for gap in long)
    return Filled(filled[0], filled[1], guided, added, rhythm_error, untested, 0 * added)


def _thin_hours_cv(sample: Sample, gross: Floats, hour_of_day: Indices) -> Floats:
    """Return, by hour of the day, the error of a rhythm that rests on few fish of any stratum.

    Where nights are reviewed only now and then, every night's fill shares that error.
    """
    unwatched = long_gaps(sample).all(axis=0) * gross.sum(axis=0)
    filled, fish = (np.bincount(hour_of_day, each, 24) for each in (unwatched, gross.sum(axis=0)))
    is_thin = filled > _THIN * fish
    counted = (sample.gross * sample.fraction).sum(axis=0) @ is_thin[hour_of_day]
    return np.asarray(is_thin * min(BLIND_RHYTHM_CV, (_RHYTHM_DISPERSION / (counted + 1)) ** 0.5))


def blind_hours(sample: Sample, filled: Filled) -> Flags:
    """Mark, by stratum and hour, the gaps that no other stratum watched over.

    Short gaps do not count: reviewing every second or third hour is a design.
    """
    return long_gaps(sample) & ~filled.guided


def long_gaps(sample: Sample) -> Flags:
    """Mark, by stratum and hour, the gaps of over `LEAST_REACH` hours."""
    long = np.zeros_like(sample.in_use)
    for stratum, missing in enumerate(sample.in_use & ~sample.reviewed):
        for start, stop in runs(missing):
            long[stratum, start:stop] = stop - start > LEAST_REACH
    return long


def unseen_hours(sample: Sample) -> Flags:
    """Strata x 24: the hours of the day that two days or more have passed without reviewing."""
    clock = np.eye(24)[sample.hours.hour]
    days = sample.in_use @ clock
    return np.asarray((days >= 2) & (sample.reviewed @ clock <= days // 20))


def longest_stretch(hours: Flags) -> int:
    """The most of these 24 hours that follow one another, across midnight too."""
    return max((stop - start for start, stop in runs(np.tile(hours, 2))), default=0)


class _Fill:
    """One stratum's fills, for passage that is taken to follow `shape`."""

    def __init__(self, values: Floats, fraction: Floats, shape: Floats) -> None:
        seen = fraction > 0
        self._shape, self._size = shape, len(shape)
        self._one_fish = float(np.mean(1 / fraction[seen]))
        series = np.array([*values, shape, seen]) * seen
        self._running = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))
        self._tests: dict[tuple[int, bool, bool], float | None] = {}

    def gap(self, start: int, stop: int) -> tuple[Floats, float]:
        """Net, gross and inherited variance by hour, and each hour's part of the error."""
        near = self._around(start, *self._kind(start, stop))
        values = np.outer(near[:3] / near[3], self._shape[start:stop])
        cv = self.back_test(start, stop)
        # Errors scale with fish moving either way: a net of zero is no sign of an empty river.
        scale = values[1].sum() + self._one_fish
        return values, (UNTESTED_CV if cv is None else cv) * scale / (stop - start) ** 0.5

    def back_test(self, start: int, stop: int) -> float | None:
        """The relative error of such a fill, or None if too few stretches can be tried."""
        kind = self._kind(start, stop)
        if kind not in self._tests:
            self._tests[kind] = self._try(*kind)
        return self._tests[kind]

    def _kind(self, start: int, stop: int) -> tuple[int, bool, bool]:
        seen = self._running[-1]
        return stop - start, bool(seen[start] > 0), bool(seen[stop] < seen[-1])

    def _try(self, length: int, before: bool, after: bool) -> float | None:
        starts = np.arange(self._size - length + 1)
        actual, _, _, exposure, hours = self._between(starts, starts + length)
        near = self._around(starts, length, before, after)
        trials = (hours >= length / 2) & (near[4] > 0)
        if trials.sum() < max(length, LEAST_TRIALS):
            return None
        guess, gross = near[:2, trials] / near[3, trials] * exposure[trials]
        cv = np.linalg.norm(actual[trials] - guess) / np.linalg.norm(gross + self._one_fish)
        # Trials overlap, so a long gap has few independent ones, and its CV is itself uncertain.
        return float(cv * stdtrit(max(trials.sum() / length, 2), 0.975) / Z95)

    def _around(self, start: Indices | int, length: int, before: bool, after: bool) -> Floats:
        reach, stop = max(length, LEAST_REACH), start + length
        earlier, later = self._between(start - reach, start), self._between(stop, stop + reach)
        return before * earlier + after * later

    def _between(self, start: Indices | int, stop: Indices | int) -> Floats:
        high, low = (self._running.take(at, axis=1, mode="clip") for at in (stop, start))
        return np.asarray(high - low)


def moving_sum(values: Floats, reach: int) -> Floats:
    """The sum of each value and the `reach` on either side of it."""
    return np.convolve(values, np.ones(2 * reach + 1))[reach : reach + len(values)]


def _daily_level(fish: Floats) -> Floats:
    """Passage with its daily rhythm smoothed away, and never zero."""
    level = moving_sum(fish, 12) / moving_sum(np.ones(len(fish)), 12)
    return np.asarray(level + 0.01 * level.mean())


def _rhythms(sample: Sample, hour_of_day: Indices) -> Floats:
    """Strata x 24: relative passage in each hour of the day.

    Where a stratum is unevenly reviewed, its thin hours take the rhythm of all strata together.
    """
    day = (np.arange(len(hour_of_day)) + hour_of_day[0]) // 24
    fish, seen = np.zeros((2, len(sample.strata), day[-1] + 1, 24))
    fish[:, day, hour_of_day], seen[:, day, hour_of_day] = sample.gross, sample.reviewed
    together = _uneven_rhythm(np.concatenate(fish), np.concatenate(seen), np.ones(24))
    rhythms = []
    for own, hours in zip(fish, seen, strict=True):
        days = hours.sum(axis=0)
        if own.any() and days.min() >= days.max() / 2:
            passage = own.sum(axis=0) * days.sum() / own.sum()
            rhythms.append((passage + RHYTHM_PRIOR_DAYS) / (days + RHYTHM_PRIOR_DAYS))
        else:
            rhythms.append(_uneven_rhythm(own, hours, together))
    return np.array(rhythms)


def _uneven_rhythm(fish: Floats, seen: Floats, prior: Floats) -> Floats:
    """From days x 24. Each hour is set against its own days, which may have been quiet or busy."""
    rhythm = prior
    for _ in range(_RHYTHM_ROUNDS if fish.any() else 0):
        level = fish.sum(axis=1) / np.maximum(seen @ rhythm, 1e-9)
        weight = RHYTHM_PRIOR_DAYS * level[seen.any(axis=1)].mean()
        rhythm = (fish.sum(axis=0) + weight * prior) / (level @ seen + weight)
    return rhythm
