"""The small chart beside an estimate. It is redrawn with each fish, and so uses no matplotlib."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimator.methods import Projection
from estimator.presentation.charts import Reading, day_readings
from estimator.presentation.figures import figure

WIDTH, HEIGHT = 320, 90
_HEADROOM = 2
"""Times the highest figure. A new site's upper limit would flatten everything else."""
_FIGURES = ["estimate", "lower", "upper"]


@dataclass(frozen=True)
class Trace:
    """SVG points."""

    line: str
    band: str
    is_projected: bool


@dataclass(frozen=True)
class Spark:
    caption: str
    left: str
    right: str
    """What its two ends stand for."""
    traces: list[Trace]
    readings: list[Reading]


def run_spark(to_date: pd.DataFrame | None, projection: Projection | None) -> Spark | None:
    """From the `date, estimate, lower, upper` of fish to date. None with nothing to draw."""
    fan = projection.fan if projection else pd.DataFrame()
    parts = [("Fish to date", to_date, False), ("Projected", fan, True)]
    ahead = "Projected run" if to_date is None else "Run so far, and projected"
    return _spark(ahead if len(fan) else "Run to date", parts)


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
    if first == last:
        return _bar(*drawn[0], top)
    traces, readings = [], dict[float, str]()
    for name, rows, is_projected in reversed(drawn):
        across = ((rows["date"] - first) / (last - first)).to_numpy(float)
        days = day_readings(rows, {"estimate": name})
        readings |= {round(x, 3): text for x, (_, text) in zip(across.tolist(), days, strict=True)}
        x, (middle, low, high) = WIDTH * across, HEIGHT * (1 - _shares(rows, top))
        band = f"{_points(x, high)} {_points(x[::-1], low[::-1])}"
        traces.append(Trace(_points(x, middle), band, is_projected))
    return Spark(caption, f"{first:%b %d}", f"{last:%b %d}", traces, sorted(readings.items()))


def _bar(name: str, rows: pd.DataFrame, is_projected: bool, top: float) -> Spark:
    """One day makes no line, so its figure and interval lie along the chart instead."""
    middle, low, high = WIDTH * _shares(rows, top)[:, 0]
    band = _points([low, high, high, low], HEIGHT * np.array([0.3, 0.3, 0.7, 0.7]))
    trace = Trace(_points([0, middle], [HEIGHT / 2] * 2), band, is_projected)
    reading = float(middle / WIDTH), day_readings(rows, {"estimate": name})[0][1]
    return Spark(f"{name}, with its interval", "0", figure(top), [trace], [reading])


def _shares(rows: pd.DataFrame, top: float) -> np.ndarray:
    return (rows[_FIGURES].T.astype(float) / top).clip(0, 1).to_numpy()


def _points(xs: Iterable[float], ys: Iterable[float]) -> str:
    return " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
