"""How high a river is, against its usual flow that season."""

from datetime import date

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats

HIGH_WATER = 2.0
"""A river is high at this many times its usual discharge."""
_LONGEST_BRIDGE_DAYS = 3


def rise_by_day(river: pd.DataFrame, first: date, days: int) -> Floats:
    """Return each day's discharge as a multiple of the median, from `date, discharge` rows.

    Days count from `first`. One that is over three days from any reading is NaN.
    """
    known = river[river["discharge"] > 0]
    if known.empty:
        return np.full(days, np.nan)
    at = np.array([(day - first).days for day in known["date"]])
    logs, wanted = np.log(known["discharge"].to_numpy()), np.arange(days)
    rise = np.exp(np.interp(wanted, at, logs) - np.median(logs))
    return np.where(np.abs(wanted[:, None] - at).min(axis=1) > _LONGEST_BRIDGE_DAYS, np.nan, rise)
