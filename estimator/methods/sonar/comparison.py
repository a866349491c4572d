"""How reviewers differ, in their counts and in their lengths: fixed-effects regressions.

A reviewer's effect on counts is a log ratio. It is measured in three ways, which are weighted by
their precision:

- on files that two people counted, by a Poisson model with a term for each file;
- within days, by a Poisson model with terms for each day and stratum, and for the hour of the day;
- between neighbouring days, by least squares about a smooth curve.

Each allows for more scatter than Poisson. Where one reviewer always has the nights, or a whole
month, the reviewer cannot be told from the fish, and the comparison rightly says nothing.

An effect on lengths is in cm, by least squares within recounted files and otherwise within days.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from estimator.methods.checks import Floats, Indices
from estimator.methods.sonar.counts import PERIOD, clock_days

COUNT_PRIOR_SD, LENGTH_PRIOR_SD = 1.0, 30.0
"""Wide priors, which only keep an effect that cannot be measured from being infinite."""
_LEAST_DAYS, _LEAST_FISH_A_DAY, _DAYS_A_TERM = 5, 10, 6
_LEAST_DISPERSION, _TELLING_FISH = 0.1, 10
_NEWTON_STEPS = 8
_NOTHING = 1e-3


class _Measured(NamedTuple):
    effects: Floats
    precision: Floats


class Effects(NamedTuple):
    """Each reviewer's effect. Only their differences have a meaning."""

    names: list[str]
    values: Floats
    covariance: Floats
    chance: float
    """That of differences this large, were the reviewers alike."""

    def against(self, standard: str) -> tuple[Floats, Floats]:
        """Return each effect less the standard's, and the covariance of those differences."""
        contrast = np.eye(len(self.names))
        contrast[:, self.names.index(standard)] -= 1
        return contrast @ self.values, contrast @ self.covariance @ contrast.T


def count_effects(rows: pd.DataFrame) -> Effects:
    """Compare the reviewers of these counts, of which there must be two or more."""
    who, names = pd.factorize(rows["reviewer"], sort=True)
    rows = rows.assign(day=clock_days(rows["start"]), fish=rows["up"] + rows["down"])
    design = np.eye(len(names))[who]
    ways = [*_on_recounts(rows, design), *_within_days(rows, design), *_between_days(rows, design)]
    return _combined(list(names), ways, COUNT_PRIOR_SD)


def length_effects(rows: pd.DataFrame) -> Effects | None:
    """Compare the lengths in the `fish` of these counts. None unless two reviewers measured any."""
    measured = [
        (row, fish[1])
        for row, each in enumerate(rows.get("fish", ()))
        if isinstance(each, list | tuple)
        for fish in each
        if fish[1]
    ]
    at, lengths = np.array([row for row, _ in measured], int), np.array([cm for _, cm in measured])
    who, names = pd.factorize(rows["reviewer"].iloc[at], sort=True)
    if len(names) < 2:
        return None
    is_recount = rows.duplicated(PERIOD, keep=False)
    when = rows["start"].where(is_recount, rows["start"].dt.normalize())
    sets = pd.factorize(rows.groupby([when, is_recount, "stratum"]).ngroup().to_numpy()[at])[0]
    centred = _centred(np.column_stack([lengths, np.eye(len(names))[who]]), sets, np.ones(len(at)))
    found = _least_squares(centred[:, 0], centred[:, 1:], sets.max() + 1)
    return _combined(list(names), list(found), LENGTH_PRIOR_SD)


def _combined(names: list[str], ways: list[_Measured], prior_sd: float) -> Effects:
    precision, weighted = np.zeros((len(names), len(names))), np.zeros(len(names))
    for way in ways:
        precision, weighted = precision + way.precision, weighted + way.precision @ way.effects
    covariance = np.linalg.inv(precision + np.eye(len(names)) / prior_sd**2)
    values = covariance @ weighted
    freedom = int((np.linalg.eigvalsh(precision) * prior_sd**2 > 1).sum())
    chance = float(chdtrc(freedom, values @ weighted)) if freedom else 1.0
    return Effects(names, values, covariance.astype(float), chance)


def _on_recounts(rows: pd.DataFrame, design: Floats) -> Iterator[_Measured]:
    shared = (rows.groupby(PERIOD)["reviewer"].transform("nunique") > 1).to_numpy()
    if shared.any():
        files = _numbered(rows[shared], PERIOD)
        yield from _poisson(rows[shared], design[shared], design[shared, :0], files, files)


def _within_days(rows: pd.DataFrame, design: Floats) -> Iterator[_Measured]:
    once = ~rows.duplicated(PERIOD, keep=False).to_numpy()
    rows = rows[once]
    sets, days = _numbered(rows, ["day", "stratum"]), _numbered(rows, ["day"])
    hours = np.eye(24)[rows["start"].dt.hour]
    if len(rows):
        # A busy day's hours differ by far more than chance, so its fish each say less.
        busy = rows["fish"].groupby(sets).transform("mean")
        rows = rows.assign(fish=rows["fish"] / (1 + busy / _TELLING_FISH))
        yield from _poisson(rows, design[once], hours, sets, days)


def _between_days(rows: pd.DataFrame, design: Floats) -> Iterator[_Measured]:
    share = 1 / rows.groupby(PERIOD)["fish"].transform("size").to_numpy()
    minutes = rows["minutes"].to_numpy() * share
    columns = np.column_stack([rows["fish"] * share, minutes, design * minutes[:, None]])
    by_day = pd.DataFrame(columns).groupby(rows["day"].to_numpy()).sum()
    # A day that is reviewed in part would be mistaken for its reviewer's doing.
    by_day = by_day[(by_day[0] >= _LEAST_FISH_A_DAY) & (by_day[1] >= 0.9 * by_day[1].median())]
    if len(by_day) < 3 * _DAYS_A_TERM:
        return
    day = (by_day.index - by_day.index[0]).days.to_numpy() + 0.5
    smooth = np.cos(np.pi * np.outer(day / day[-1], np.arange(day[-1] / _DAYS_A_TERM + 2)))
    values = by_day.to_numpy()
    known = np.column_stack([np.log(values[:, 0] / values[:, 1]), values[:, 2:] / values[:, 1:2]])
    left = known - smooth @ np.linalg.lstsq(smooth, known, rcond=None)[0]
    for effects, precision in _least_squares(left[:, 0], left[:, 1:], smooth.shape[1]):
        # Weather lasts for days, which leaves fewer independent ones.
        residual = left[:, 0] - left[:, 1:] @ effects
        lasting = max(residual[1:] @ residual[:-1] / (residual @ residual + _NOTHING), 0)
        yield _Measured(effects, precision * (1 - lasting) / (1 + lasting))


def _least_squares(values: Floats, design: Floats, terms: int) -> Iterator[_Measured]:
    """Regress `values` on `design`, from both of which so many `terms` have been taken out."""
    if (freedom := len(values) - terms - design.shape[1]) < _LEAST_DAYS:
        return
    effects = np.linalg.solve(
        design.T @ design + _NOTHING * np.eye(design.shape[1]), values @ design
    )
    variance = np.sum((values - design @ effects) ** 2) / freedom + _NOTHING
    yield _Measured(effects.astype(float), design.T @ design / variance)


def _poisson(
    rows: pd.DataFrame, reviewers: Floats, others: Floats, sets: Indices, clusters: Indices
) -> Iterator[_Measured]:
    """Fit the reviewers' effects within `sets`. The counts of one cluster may err together."""
    fish, minutes, count = rows["fish"].to_numpy(), rows["minutes"].to_numpy(), reviewers.shape[1]
    design, totals = np.hstack([reviewers, others]), np.bincount(sets, fish)
    if len(np.unique(clusters[fish > 0])) < _LEAST_DAYS:
        return
    slopes, ridge = np.zeros(design.shape[1]), _NOTHING * np.eye(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        mean = minutes * np.exp(design @ slopes)
        mean *= (totals / np.bincount(sets, mean))[sets]
        centred = _centred(design, sets, mean)
        information = centred.T * mean @ centred + ridge
        slopes += np.linalg.solve(information, (fish - mean) @ centred - ridge @ slopes).clip(-1, 1)
    # What is left of the reviewers' columns once the other terms have explained what they can.
    explained = np.linalg.solve(information[count:, count:], information[count:, :count])
    own = centred[:, :count] - centred[:, count:] @ explained
    precision = own.T * mean @ own
    scores = pd.DataFrame(own * (fish - mean)[:, None]).groupby(clusters).sum().to_numpy()
    with_fish = mean > 0
    pearson = np.sum((fish - mean)[with_fish] ** 2 / mean[with_fish])
    pearson /= max(with_fish.sum() - np.count_nonzero(totals) - design.shape[1], 1)
    clustered = np.sum(scores**2) / (np.trace(precision) + _NOTHING)
    yield _Measured(slopes[:count], precision / max(pearson, clustered, _LEAST_DISPERSION))


def _numbered(rows: pd.DataFrame, by: list[str]) -> Indices:
    """Give each group of rows that agree in these columns a number, from zero."""
    return np.asarray(rows.groupby(by).ngroup(), dtype=np.intp)


def _centred(design: Floats, sets: Indices, weight: Floats) -> Floats:
    """Take each set's weighted mean off each column."""
    sums = np.column_stack([np.bincount(sets, column * weight) for column in design.T])
    return np.asarray(design - (sums / (np.bincount(sets, weight)[:, None] + 1e-12))[sets])
