"""Information criteria for choosing among models, or averaging over them."""

import math
from collections.abc import Sequence

from estimator.methods import NotEstimable


def aicc(loglik: float, parameters: int, n: int) -> float:
    """Return Akaike's criterion corrected for a small sample.

    `parameters` counts everything estimated, a residual variance included.
    """
    if n <= parameters + 1:
        raise NotEstimable(f"AICc of {parameters} parameters needs more than {n} observations")
    return -2 * loglik + 2 * parameters * n / (n - parameters - 1)


def akaike_weights(values: Sequence[float]) -> list[float]:
    """Return each model's share of the evidence, from AIC or AICc values on the same data."""
    best = min(values)
    evidence = [math.exp((best - value) / 2) for value in values]
    return [part / sum(evidence) for part in evidence]
