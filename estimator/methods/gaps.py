"""Filling the unreviewed hours of one sonar stratum, with the error that filling adds.

A gap takes the level of the reviewed hours around it, shaped by the stratum's daily rhythm. Its
error is measured by a back-test: the same fill is tried on every reviewed stretch of that length.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from estimator.methods.arrays import Flags, Floats, Indices

LEAST_REACH = 3
"""Hours on each side that set the level of a short gap. A longer gap looks as far as it is long."""
RHYTHM_PRIOR_DAYS = 2
"""Days of even passage mixed into the daily rhythm, so that no hour of the day is ever zero."""
LEAST_TRIALS = 5
UNTESTED_CV = 1.0


class Filled(NamedTuple):
    fish: Floats
    """The series with its gaps filled."""
    sampling_variance: Floats
    """What filled hours inherit from the sampling error of the hours that they copy."""
    error: Floats
    """The back-test's error, spread so that its squares over a gap add to the gap's variance."""


def fill_gaps(fish: Floats, variance: Floats, hour_of_day: Indices) -> Filled:
    """Fills the NaNs in consecutive hourly estimates, whose sampling variances are `variance`."""
    size, reviewed = len(fish), ~np.isnan(fish)
    rhythm = _rhythm(np.abs(fish[reviewed]), hour_of_day[reviewed])[hour_of_day]
    series = np.where(reviewed, [fish, variance, rhythm, reviewed], 0)
    running = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))

    def between(start: Indices | int, stop: Indices | int) -> Floats:
        return np.asarray(running[:, np.clip(stop, 0, size)] - running[:, np.clip(start, 0, size)])

    def around(start: Indices | int, length: int, before: bool, after: bool) -> Floats:
        reach, stop = max(length, LEAST_REACH), start + length
        return before * between(start - reach, start) + after * between(stop, stop + reach)

    @cache
    def back_test_cv(length: int, before: bool, after: bool) -> float:
        starts = np.arange(size - length + 1)
        actual, _, exposure, hours = between(starts, starts + length)
        near_fish, _, near_exposure, near_hours = around(starts, length, before, after)
        trials = (hours >= length / 2) & (near_hours > 0)
        guess = near_fish[trials] / near_exposure[trials] * exposure[trials]
        if trials.sum() < max(length, LEAST_TRIALS) or not guess.any():
            return UNTESTED_CV
        return float(np.linalg.norm(actual[trials] - guess) / np.linalg.norm(guess))

    filled = Filled(fish.copy(), np.zeros(size), np.zeros(size))
    for start, stop in runs(~reviewed):
        gap, shape = slice(start, stop), (stop - start, start > 0, stop < size)
        near_fish, near_variance, near_exposure, _ = around(start, *shape)
        filled.fish[gap] = near_fish / near_exposure * rhythm[gap]
        filled.sampling_variance[gap] = near_variance / near_exposure * rhythm[gap]
        filled.error[gap] = (
            back_test_cv(*shape) * abs(filled.fish[gap].sum()) / (stop - start) ** 0.5
        )
    return filled


def runs(flags: Flags) -> list[list[int]]:
    """The start and stop of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [[int(start), int(stop)] for start, stop in edges.reshape(-1, 2)]


def _rhythm(fish: Floats, hour_of_day: Indices) -> Floats:
    """Relative passage in each of the 24 hours of the day."""
    if not fish.any():
        return np.ones(24)
    passage = np.bincount(hour_of_day, fish / fish.mean(), minlength=24)
    days = np.bincount(hour_of_day, minlength=24)
    return (passage + RHYTHM_PRIOR_DAYS) / (days + RHYTHM_PRIOR_DAYS)
