"""Release groups that come at different times, and how many fish a tag of each stands for."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from estimator.methods.checks import Floats, Indices
from estimator.methods.pit import curves
from estimator.methods.pit.counts import CountAccount

WEIGHT_SD = 0.8
"""The prior SD of the log of a group's fish to a tag."""
_SMOOTHING_DAYS = 4


def timing_p_value(days: Floats, groups: Indices) -> float:
    """Return the p-value of Kruskal and Wallis's test that the groups pass on the same days."""
    ranks = pd.Series(days).rank().to_numpy() - (len(days) + 1) / 2
    sizes = np.bincount(groups)
    if len(sizes) < 2 or not ranks.any():
        return 1.0
    between = (np.bincount(groups, ranks) ** 2 / sizes).sum()
    return float(chdtrc(len(sizes) - 1, (len(days) - 1) * between / (ranks @ ranks)))


def fit_weights(counts: CountAccount, arrivals: Floats, rng: np.random.Generator) -> curves.Fit:
    """Fit the log of each group's fish to a tag, but for a constant that all share.

    `arrivals` is groups x days, of tags at the hatchery. A count has few tags a fish while a
    lightly tagged group is coming in, so groups that come at different times can be told apart.
    """
    days = np.arange(arrivals.shape[1])
    near = np.exp(-0.5 * (np.subtract.outer(days, days) / _SMOOTHING_DAYS) ** 2)
    mix = (arrivals @ near @ counts.counted_in).T + 1e-9
    mix /= mix.sum(axis=1, keepdims=True)
    tags, fish = counts.compared()
    usual = fish * tags.sum() / max(fish.sum(), 1)

    def model(z: Floats) -> list[curves.Evidence]:
        parts = mix * np.exp(WEIGHT_SD * z[1:])
        each = parts.sum(axis=1)
        slope = np.column_stack([np.full(len(each), 3.0), -WEIGHT_SD * parts / each[:, None]])
        return [curves.counted(tags, usual * np.exp(3 * z[0]) / each, slope)]

    fitted = curves.fit(model, len(arrivals) + 1, rng)
    return curves.Fit(WEIGHT_SD * fitted.mode[1:], WEIGHT_SD * fitted.draws[1:])
