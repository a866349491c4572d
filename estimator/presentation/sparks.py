"""The small chart beside an estimate. It is redrawn with each fish, and so uses no matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from estimator.methods import Projection
from estimator.presentation.charts import Reading, day_readings

WIDTH, HEIGHT = 320, 90
_HEADROOM = 2
"""Times the highest figure. A new site's upper limit would flatten everything else."""
_FIGURES = ["estimate", "lower", "upper"]


@dataclass(frozen=True)
class Trace:
    """SVG points."""

    line: str
    band: str
    end: tuple[float, float]
    is_projected: bool


@dataclass(frozen=True)
class Spark:
    caption: str
    first: date
    last: date
    traces: list[Trace]
    readings: list[Reading]


def run_spark(to_date: pd.DataFrame | None, projection: Projection | None) -> Spark | None:
    """From the `date, estimate, lower, upper` of fish to date. None with nothing to draw."""
    fan = projection.fan if projection else pd.DataFrame()
    parts = [("Fish to date", to_date, False), ("Projected", fan, True)]
    return _spark("Run so far, and projected" if len(fan) else "Run to date", parts)


def nights_spark(nights: pd.DataFrame, *, is_projected: bool) -> Spark | None:
    """For an estimate with no daily run: the same columns, as each night gave them."""
    name = "Projected run" if is_projected else "Estimate"
    return _spark(f"{name}, night by night", [(name, nights, is_projected)])


def _spark(caption: str, parts: Sequence[tuple[str, pd.DataFrame | None, bool]]) -> Spark | None:
    drawn = [
        (name, rows.assign(date=pd.to_datetime(rows["date"])), is_projected)
        for name, frame, is_projected in parts
        if frame is not None and len(frame) and len(rows := frame.dropna(subset=_FIGURES))
    ]
    if not drawn:
        return None
    every = pd.concat(rows[["date", *_FIGURES]] for _, rows, _ in drawn)
    first, last = every["date"].min(), every["date"].max()
    top = max(min(every["upper"].max(), _HEADROOM * every["estimate"].max()), 1)
    traces, readings = [], dict[float, str]()
    for name, rows, is_projected in reversed(drawn):
        across = (
            (rows["date"] - first) / (last - first) if last > first else 0.5 + 0 * rows["lower"]
        )
        days = day_readings(rows, {"estimate": name})
        readings |= {round(x, 3): text for x, (_, text) in zip(across, days, strict=True)}
        x = WIDTH * across.to_numpy(float)
        middle, low, high = HEIGHT * (1 - np.clip(rows[_FIGURES].to_numpy(float).T / top, 0, 1))
        end = round(x[-1], 1), round(middle[-1], 1)
        if len(x) == 1:
            x, middle, low, high = x + np.array([-8, 8]), *np.repeat([middle, low, high], 2, axis=1)
        band = f"{_points(x, high)} {_points(x[::-1], low[::-1])}"
        traces.append(Trace(_points(x, middle), band, end, is_projected))
    return Spark(caption, first.date(), last.date(), traces, sorted(readings.items()))


def _points(xs: np.ndarray, ys: np.ndarray) -> str:
    return " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
