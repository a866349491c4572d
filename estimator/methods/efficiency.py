"""Detection efficiency of an array, from tags known to have passed it."""

import math

from scipy.special import betaincinv

from estimator.methods.arrays import require_counts
from estimator.methods.result import Z95, Estimate, NotEstimable

FEW_TAGS = 20


def array_efficiency(detected: int, missed: int) -> Estimate:
    """The share of the tags seen upstream of an array that the array itself detected.

    The interval is Jeffreys'. The standard error is Agresti and Coull's, which unlike the plain
    binomial one stays above zero when no tag, or every tag, was missed.
    """
    require_counts([detected, missed], "detected and missed tags")
    tags = detected + missed
    if tags == 0:
        raise NotEstimable("no tag has been seen upstream of the array yet")
    lower, upper = betaincinv(detected + 0.5, missed + 0.5, [0.025, 0.975])
    padded = tags + Z95**2
    centre = (detected + Z95**2 / 2) / padded
    few = f"The efficiency is rough: it rests on fewer than {FEW_TAGS} tags seen upstream."
    return Estimate(
        estimate=detected / tags,
        se=math.sqrt(centre * (1 - centre) / padded),
        lower=float(lower) if detected else 0.0,
        upper=float(upper) if missed else 1.0,
        method="Share of upstream tags detected, Jeffreys interval",
        inputs={"detected": detected, "missed": missed},
        warnings=(few,) if tags < FEW_TAGS else (),
    )
