"""How long marks take to reach the hatchery, and so which of them could have been recaptured.

Days count from the season's first, and arrays have a value for each.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hankel, toeplitz
from scipy.special import ndtr

from estimator.methods.checks import Floats, Indices
from estimator.methods.pit import curves

_MEDIANS, _SPREADS = (
    grid.ravel() for grid in np.meshgrid(np.geomspace(0.4, 50, 70), [0.25, 0.35, 0.5, 0.7, 1.0])
)
_HOMING = np.linspace(0.02, 0.98, 25)
HOMING_DRIFT = (0.15, 30)
"""The SD of the log of the share that reaches the hatchery, and the days over which it changes."""


@dataclass(frozen=True)
class Travel:
    median_days: float
    arrivals: Floats
    """Day of arrival x day of passage: the chance of each, but for one factor for the season."""
    due: Floats
    """By day of passage: the chance of being a recapture by now, but for the same factor."""
    due_draws: Floats
    """Days x draws."""


def fit_travel(
    passed: Indices,
    arrived: Floats,
    weight: Floats,
    noticed: Floats,
    usable: Floats,
    rng: np.random.Generator,
) -> Travel:
    """Fit a log-normal time of travel, allowing for marks that are on their way or never come.

    For each mark, `passed` is its day at the marking array, `arrived` its day at the hatchery or
    NaN, and `weight` what it counts for. By day of arrival, `noticed` is the share of tags that the
    hatchery array could read, and `usable` the share of those that are in a count that is used.
    """
    days, came = len(noticed), ~np.isnan(arrived)
    arrival = arrived[came].astype(np.intp)
    counted = weight[came] * usable[arrival]
    marks = np.bincount(passed, weight, days).astype(float)
    recaptures = np.bincount(passed[came], counted, days).astype(float)
    lags = np.bincount(np.maximum(arrival - passed[came], 0), counted, days)

    within = ndtr(np.log((np.arange(days) + 0.5) / _MEDIANS[:, None]) / _SPREADS[:, None])
    times = np.diff(within, prepend=0)
    due = times @ hankel(noticed * usable)
    lost = marks > recaptures
    missing = np.log1p(-_HOMING[:, None, None] * due[:, lost]) @ (marks - recaptures)[lost]
    loglik = missing + recaptures.sum() * np.log(_HOMING)[:, None] + np.log(times + 1e-4) @ lags
    posterior = np.exp(loglik - loglik.max() - np.log(_SPREADS / 0.5) ** 2 / 0.5)
    posterior /= posterior.sum()
    weights, homing = posterior.sum(axis=0), float(posterior.sum(axis=1) @ _HOMING)

    basis = curves.wandering(days, *HOMING_DRIFT)
    expected = marks * homing * (weights @ due)
    drift = curves.fit(
        lambda z: [curves.counted(recaptures, expected * np.exp(basis @ z) + 1e-3, basis)],
        basis.shape[1],
        rng,
    )
    relative = np.exp(basis @ drift.mode)
    drawn = rng.choice(len(weights), curves.DRAWS, p=weights)
    return Travel(
        median_days=float(weights @ _MEDIANS),
        arrivals=toeplitz(weights @ times, np.zeros(days)) * relative,
        due=weights @ due * relative,
        due_draws=due[drawn].T * np.exp(basis @ drift.draws),
    )
