"""The whole run, from the days that were watched: a log-linear model of each unwatched tail.

A run that is still busy at an edge of the watch has more fish beyond it. With `rate` the fish a day
at that edge, `spread` the SD in days of the watched passage, and `count` its total,

    log(tail / count) = level + power x log(rate x spread / count) + error

The error is normal, with one SD below and another above. A real tail is often next to nothing, and
a quiet edge is now and then only a lull, so the SD above is larger the quieter the edge. Where
earlier seasons were watched beyond the same dates, the prediction moves towards their own tails.

`python -m tests.validation.tails` chose the constants on ten real runs, and scores them with each
river left out.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from estimator.methods.checks import Floats, Indices, require, runs
from estimator.methods.projection.seasons import Calendar, Run, read_counts
from estimator.methods.result import Z95, Estimate

EDGE = 0.15
"""The rate at an edge is a mean whose weights fall by e over this share of the run's spread."""
BUSIEST = 0.75
"""The most that rate x spread / count is taken to be. More is a pulse, and no part of a curve."""
USUAL_SPREAD_DAYS = 12
"""Taken for the spread of a run that has yet to reach its peak."""
PRIOR_SEASONS = 2
"""The model counts for this many earlier seasons."""
FILL_CV = 0.5
"""Of the fish put into days that are missing between the first and the last."""
_NEXT_TO_NOTHING = 0.003
WHOLE_ENOUGH = 0.05
"""An earlier season that lacks less than this share of its run is taken as whole."""
_LEAST_FISH, _LATEST_SEASONS, _LONGEST_TAIL_DAYS = 30, 20, 45
_NORMAL = ndtri((np.arange(100) + 0.5) / 100)


class TailModel(NamedTuple):
    level: float = -0.16
    power: float = 1.34
    sd_below: float = 1.5
    sd_above: float = 0.61
    sd_growth: float = 0.25
    """What `sd_above` gains for each unit by which an edge is quieter, on the log scale."""
    history_power: float = 0.82
    """In place of `power`, for how this season's edge differs from those of earlier seasons."""
    history_gain: float = 0.19
    """The share by which many earlier seasons cut the error's SDs."""


class Edge(NamedTuple):
    """What is known about the fish beyond one end of the watch."""

    rate: float
    """Fish a day."""
    busy: float
    """log(rate x spread / count)."""
    fish: float
    """The count."""
    seasons: int = 0
    """The earlier seasons that were watched beyond it."""
    usual_busy: float = 0
    usual_tail: float = 0
    """Their mean log(tail / count)."""

    def tail(self, model: TailModel, errors: Floats = _NORMAL) -> Floats:
        """Return the fish beyond the edge, for each standard normal error."""
        weight = self.seasons / (self.seasons + PRIOR_SEASONS)
        own = model.level + model.power * self.busy
        usual = self.usual_tail + model.history_power * (self.busy - self.usual_busy)
        sd = np.where(errors < 0, model.sd_below, model.sd_above - model.sd_growth * self.busy)
        sd = sd * (1 - weight * model.history_gain)
        return np.asarray(self.fish * np.exp(own + weight * (usual - own) + sd * errors))


@dataclass(frozen=True, kw_only=True)
class WholeRun(Estimate):
    """The fish of the days watched, and those before and after them."""

    watched: float
    before: float
    after: float
    """Zero while the watch goes on. The three add up to `estimate`."""
    tails_variance: float
    """The part of the square of `se` that is due to `before` and `after`."""
    unwatched_days: pd.DataFrame = field(compare=False, repr=False, metadata={"json": False})
    """`date, estimate`: those two, shared among days so that they fade away from each edge."""

    @property
    def unwatched_share(self) -> float:
        """The share of the whole run that passed before or after the watch."""
        return (self.before + self.after) / self.estimate if self.estimate > 0 else 0.0


def whole_run(
    days: pd.DataFrame,
    *,
    history: pd.DataFrame | None = None,
    count: Estimate | None = None,
    ended: bool = True,
    model: TailModel | None = None,
) -> WholeRun:
    """Estimate the whole run from the `date,count` of the days watched.

    `history` has earlier seasons in the same columns. One that was itself cut short at an edge says
    nothing about that edge. `count` is the days' total with its own error, where that is an
    estimate. Unless the watch has `ended`, no fish are added after it. A column `watched` gives the
    share of a day that its count covers. A day that is missing is filled from those around it.

    >>> days = pd.date_range("2026-10-17", periods=45)
    >>> fish = 400 * np.exp(-0.5 * ((np.arange(45) - 24) / 16) ** 2)
    >>> run = whole_run(pd.DataFrame({"date": days, "count": fish}))
    >>> round(run.watched), run.lower < 400 * 16 * (2 * np.pi) ** 0.5 < run.upper
    (13430, True)
    """
    first, fish, watched, filled = _by_day(days)
    total, se = float(fish.sum()), FILL_CV * filled
    count = count or Estimate(
        estimate=total,
        se=se,
        lower=total - min(Z95 * se, filled),
        upper=total + Z95 * se,
        method="",
    )
    edges = edges_of(first, fish, watched, history, ended=ended) if count.estimate > 0 else []
    low, middle, high, (before, after) = tails_of(edges, model or TailModel())
    # An error in the count is one in the tails too, since they are shares of it.
    scale = 1 + middle / count.estimate if middle else 1.0
    estimate, tails_se = count.estimate + middle, (high - low) / (2 * Z95)
    seasons = max((edge.seasons for edge in edges), default=0)
    basis = f" and {seasons} earlier season{'s' if seasons > 1 else ''}" if seasons else ""
    return WholeRun(
        estimate=estimate,
        se=float(np.hypot(scale * count.se, tails_se)),
        lower=estimate - float(np.hypot(scale * (count.estimate - count.lower), middle - low)),
        upper=estimate + float(np.hypot(scale * (count.upper - count.estimate), high - middle)),
        method=f"The days watched, and tails from the run's own curve{basis}",
        inputs={
            "first_day": date.fromordinal(first),
            "last_day": date.fromordinal(first + len(fish) - 1),
            "earlier_seasons": seasons,
            "watch_ended": ended,
        },
        watched=count.estimate,
        before=before,
        after=after,
        tails_variance=tails_se**2,
        unwatched_days=_fading((first, first + len(fish) - 1), edges, (before, after)),
    )


def edges_of(
    first: int, fish: Floats, watched: Floats, history: pd.DataFrame | None, *, ended: bool = True
) -> list[Edge]:
    """Return the watch's first edge and, if it has `ended`, its last. `first` is an ordinal."""
    fish = fish.clip(0)
    if not fish.any():
        return []
    if not ended:
        return [_first_edge_so_far(fish, watched)]
    earlier = _earlier_seasons(first, len(fish), history)
    return [
        _with_history(_edge(fish[::step], watched[::step]), [e[::step] for e in earlier], len(fish))
        for step in (1, -1)
    ]


def tails_of(edges: list[Edge], model: TailModel) -> tuple[float, float, float, list[float]]:
    """Return the lower limit, median and upper limit of both tails, and each one's part."""
    if not edges:
        return 0, 0, 0, [0, 0]
    each = [edge.tail(model) for edge in edges]
    both = np.add.outer(*each) if len(each) > 1 else each[0]
    low, middle, high = np.quantile(both, [0.025, 0.5, 0.975], method="hazen").tolist()
    medians = np.array([np.median(tail) for tail in each])
    return low, middle, high, [*(middle * medians / medians.sum()).tolist(), 0][:2]


def _by_day(days: pd.DataFrame) -> tuple[int, Floats, Floats, float]:
    """Return the first day's ordinal, each day's fish and share watched, and the fish filled in."""
    ordinals, counts = read_counts(days, "the days watched")
    known = ~np.isnan(counts)
    require(known.any(), "no day has a count")
    first, at = int(ordinals[known].min()), ordinals[known] - ordinals[known].min()
    require(at.max() < 366, "the days watched are over a year apart; give one season's")
    fish, watched = np.full(at.max() + 1, np.nan), np.ones(at.max() + 1)
    fish[at] = counts[known]
    if "watched" in days:
        watched[at] = days["watched"].to_numpy(float)[known]
    filled = fish.copy()
    for start, stop in runs(np.isnan(fish)):
        filled[start:stop] = np.nanmean(fish[max(start - 3, 0) : stop + 3])
    return first, filled, watched, float(np.abs(filled[np.isnan(fish)]).sum())


def _spread(fish: Floats) -> float:
    day = np.arange(len(fish))
    middle = np.average(day, weights=fish)
    return max(float(np.average((day - middle) ** 2, weights=fish) ** 0.5), 1.0)


def _rate(fish: Floats, watched: Floats, spread: float) -> float:
    """Return the fish a day at the start of `fish`. Part of a fish keeps its logarithm finite."""
    weights = np.exp(-(np.arange(len(fish)) + 0.5) / (EDGE * spread))
    return float((weights @ fish + min(0.3, 0.003 * fish.sum())) / (weights @ watched))


def _busy(rate: float, spread: float, count: float) -> float:
    return float(np.log(min(rate * spread / count, BUSIEST)))


def _edge(fish: Floats, watched: Floats) -> Edge:
    """Return the edge at the start of `fish`."""
    spread, count = _spread(fish), float(fish.sum())
    rate = _rate(fish, watched, spread)
    return Edge(rate, _busy(rate, spread, count), count)


def _first_edge_so_far(fish: Floats, watched: Floats) -> Edge:
    """Return the first edge of a run that is still coming, and so is wider and larger than seen.

    The nearer the latest rate is to the highest, the more of a usual run is taken to be to come.
    """
    spread = _spread(fish)
    week = np.convolve(fish, np.ones(7))[: len(fish)]
    whole_spread = spread + max(USUAL_SPREAD_DAYS - spread, 0) * week[-1] / week.max()
    to_come = _rate(fish[::-1], watched[::-1], spread) * whole_spread * (np.pi / 2) ** 0.5
    count, rate = float(fish.sum() + to_come), _rate(fish, watched, spread)
    return Edge(rate, _busy(rate, whole_spread, count), count)


def _earlier_seasons(first: int, length: int, history: pd.DataFrame | None) -> list[Floats]:
    """Return each earlier season by day, centred on the days watched. NaN is outside its count."""
    days, fish = read_counts(history, "the history")
    if not np.nansum(fish.clip(0)):
        return []
    calendar = Calendar.around(days, fish)
    (year,), (middle,) = calendar.place(np.array([first + length // 2]))
    start = int(middle) - length // 2
    wanted = np.arange(start - 366, start + length + 366)
    seasons = [run for at, run in calendar.split(days, fish).items() if at < year]
    return [_on_days(run, wanted) for run in seasons[-_LATEST_SEASONS:]]


def _on_days(run: Run, wanted: Indices) -> Floats:
    first, last = run.span
    fish = np.take(run.filled().fish.clip(0), wanted, mode="clip")
    return np.where((wanted >= first) & (wanted <= last), fish, np.nan)


def _with_history(edge: Edge, seasons: list[Floats], length: int) -> Edge:
    """Add what the `seasons`, from `_earlier_seasons`, had before the start of the days watched."""
    found = []
    for season in seasons:
        beyond, within = np.nansum(season[:366]), np.nan_to_num(season[366 : 366 + length])
        if within.sum() < _LEAST_FISH:
            continue
        counted = season[~np.isnan(season)]
        (missed,) = _edge(counted, np.ones(len(counted))).tail(TailModel(), np.zeros(1))
        if missed <= max(WHOLE_ENOUGH * counted.sum(), beyond):
            tail = np.log(beyond / within.sum() + _NEXT_TO_NOTHING)
            found.append((_edge(within, np.ones(length)).busy, tail))
    if not found:
        return edge
    busy, tail = np.mean(found, axis=0)
    return edge._replace(seasons=len(found), usual_busy=busy, usual_tail=tail)


def _fading(span: tuple[int, int], edges: list[Edge], tails: tuple[float, float]) -> pd.DataFrame:
    """Share each tail among days, starting at its edge's rate and falling by a steady share."""
    rows: list[tuple[date, float]] = []
    for edge, tail, day, step in zip(edges, tails, span, (-1, 1), strict=False):
        shares = (tail / (tail + edge.rate)) ** np.arange(_LONGEST_TAIL_DAYS)
        shares = shares[: max(int((tail * shares / shares.sum() >= 0.5).sum()), 1)]
        fish = tail * shares / shares.sum()
        rows += ((date.fromordinal(day + step * (n + 1)), fish[n]) for n in range(len(fish)))
    return pd.DataFrame(sorted(rows), columns=["date", "estimate"])
