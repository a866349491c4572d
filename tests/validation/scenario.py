"""A situation with a known truth, in which a method's intervals are checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Scenario(NamedTuple):
    name: str
    season: Callable
    """Takes a seeded generator, and returns the product's result and the truth."""
    coverage: tuple[float, float] = (0.92, 0.98)
    needs_shared: bool = False


class Score(NamedTuple):
    seasons: int
    refused: int
    coverage: float
    bias: float
    bias_se: float
    cv: float
    warned: float

    def meets(self, scenario):
        low, high = scenario.coverage
        return low <= self.coverage <= high and abs(self.bias) < 0.03


def score(scenario, seasons, seed=0):
    """A season that gives no estimate counts as one that was not covered."""
    from estimator.methods import NotEstimable

    rows = []
    for season in range(seasons):
        try:
            result, truth = scenario.season(np.random.default_rng([seed, season]))
        except NotEstimable:
            continue
        covered = result.lower <= truth <= result.upper
        rows.append(
            (covered, result.estimate / truth - 1, result.se / truth, bool(result.warnings))
        )
    covered, error, cv, warned = np.array(rows).T
    return Score(
        seasons=seasons,
        refused=seasons - len(rows),
        coverage=covered.sum() / seasons,
        bias=error.mean(),
        bias_se=error.std(ddof=1) / np.sqrt(len(rows)),
        cv=np.median(cv),
        warned=warned.mean(),
    )
