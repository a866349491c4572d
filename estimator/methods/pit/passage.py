"""The shape of the run at the marking array, from tags that stand for the run.

The rules:
- While the array was reading, a mark stands for 1 / efficiency tags. Efficiency is a smooth curve,
  measured by the hatchery's tags that the array had and had not read. It is expected to fall as
  the river rises, and may step where an antenna was moved.
- While it was not, passage is unknown. It is filled from the days on either side, and from the
  hatchery's counts once those fish come in.
- Only the shape is used. The level comes from the recaptures.

Days count from the season's first, and arrays have a value for each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit

from estimator.methods.checks import Floats
from estimator.methods.pit import curves
from estimator.methods.pit.travel import Travel

# The curves are Gaussian processes, and these are their priors. Those for efficiency were chosen by
# simulation, on other seeds than the validation's.
# Each pair is an SD on the log or logit scale, and the days over which the curve changes.
RUN, SURGES = (1.0, 25), (0.45, 2.5)
EFFICIENCY_DRIFT, EFFICIENCY_DIPS = (2.7, 80), (0.2, 4)
COUNT_DRIFT = (0.15, 20)
"""How far the hatchery's counts may stray from the passage that they follow."""
RUN_SPREAD_DAYS = 18
"""A run rises and falls. Until its own days say otherwise, it has about this SD in time."""
DAILY_COUNT_CV = 0.4
CHANGE_SD = 1.0
"""Of the step in the logit of efficiency when antennas are moved."""
FLOW_ON_EFFICIENCY, FLOW_ON_RUN = (-0.7, 0.7), (0.5, 0.25)
"""The mean and SD of two slopes on log discharge: of the logit of efficiency, and of log passage.

Fish move when a river rises, so high water with no more marks than usual has hidden a pulse.
"""
MOST_GROWTH = 3
"""A fill that nothing has confirmed is at most this many times the last week that is known."""
MOST_BLIND_DAYS = 14
"""With no read and no count for longer, nothing is filled, and the figure is a minimum."""
_RISES = (0.3, 10)
"""Multiples of the usual flow beyond which the slopes are not carried."""


class Watch(NamedTuple):
    """What the marking array saw, by day."""

    elapsed: Floats
    """The share of the day that has gone by: 1, but for today."""
    watched: Floats
    """The share of the day in which the array could read."""
    marks: Floats
    rise: Floats
    """Discharge as a multiple of the usual. NaN where it is unknown."""
    changes: Floats
    """Days x the layouts and moves of its antennas: 1 on the days that each one holds."""


class Trials(NamedTuple):
    """By day, tags known to have passed the marking array, and those of them that it read."""

    fish: Floats
    read: Floats


class Counts(NamedTuple):
    fish: Floats
    counted_in: Floats
    """Day of arrival x count: the chance that such a fish is in that count."""


@dataclass(frozen=True)
class Passage:
    """Tags that passed each day, read or not."""

    tags: Floats
    draws: Floats
    """Days x draws."""
    filled: Floats
    """The part of `tags` that passed while the array could not read."""
    efficiency: Floats
    """While it could."""
    hidden: Floats
    """The part of `tags` that was added because the river was above its usual flow."""
    known_days: int
    """How many days the figure covers. Later ones have gone unwatched for too long to fill."""

    def unseen(self, marks: Floats, travel: Travel) -> tuple[float, Floats]:
        """Return the factor for a pooled Petersen estimate from these `marks`, and its draws.

        Pooling takes the marks to be as likely as all fish to be recaptured by now. They are more
        so if the array has missed more of the fish that are still on their way.
        """
        point = marks @ travel.due / (self.tags @ travel.due) * self.tags.sum()
        due = (self.draws * travel.due_draws).sum(axis=0) / self.draws.sum(axis=0)
        return float(point / marks.sum()), marks @ travel.due_draws / marks.sum() / due


def fit_passage(
    watch: Watch,
    arrivals: Trials,
    known: Trials,
    counts: Counts,
    travel: Travel,
    rng: np.random.Generator,
) -> Passage:
    """Fit the run's shape. `arrivals` are by day at the hatchery, and `known` by day of passage."""
    days, marks = len(watch.marks), watch.marks
    time = np.arange(days) - np.average(np.arange(days), weights=marks)
    arch, level = -0.5 * (time / RUN_SPREAD_DAYS) ** 2, np.ones(days)
    flow = np.log(np.nan_to_num(watch.rise, nan=1).clip(*_RISES))
    curve = [curves.wandering(days, *prior) for prior in (RUN, SURGES)]
    drift = [curves.wandering(days, *prior) for prior in (EFFICIENCY_DRIFT, EFFICIENCY_DIPS)]
    bases = [
        [3 * level, time / 10, arch / 2, *curve, FLOW_ON_RUN[1] * flow],
        [1.5 * level, *drift, CHANGE_SD * watch.changes, FLOW_ON_EFFICIENCY[1] * flow],
        [3 * level, curves.wandering(days, *COUNT_DRIFT)],
    ]
    run, reads, stray = np.split(block_diag(*map(np.column_stack, bases)), 3)
    # A tag that was read shows that the array could read, whatever its test tag said.
    watched = np.maximum(watch.watched, 0.1 * watch.elapsed * (marks > 0))
    usual, expected = arch + FLOW_ON_RUN[0] * flow, FLOW_ON_EFFICIENCY[0] * flow
    usual += np.log(2 * marks.sum() / (np.exp(usual) @ watched + 1e-9))
    came = arrivals.fish > 0
    reach = travel.arrivals[came] + 1e-6
    feeds = counts.counted_in.T @ travel.arrivals * watch.elapsed
    scale = (counts.fish.sum() + 1) / ((feeds @ np.exp(usual)).sum() + 1e-9)
    scatter = np.maximum(DAILY_COUNT_CV / np.sqrt(counts.counted_in.sum(axis=0) + 1e-9), 0.15)

    def model(z: Floats) -> Iterator[curves.Evidence]:
        tags, chance = np.exp(usual + run @ z), expit(expected + reads @ z)
        slope = run + (1 - chance)[:, None] * reads
        yield curves.counted(marks, tags * watched * chance, slope)
        yield curves.read(known.read, known.fish, chance, (chance * (1 - chance))[:, None] * reads)
        # Given their day of arrival, since rain and gates move marked and unmarked fish alike.
        marked, every = reach * (tags * watched * chance), reach * (tags * watch.elapsed)
        total = every.sum(axis=1, keepdims=True)
        share = marked.sum(axis=1, keepdims=True) / total
        moves = (marked @ slope - share * (every @ run)) / total
        yield curves.read(arrivals.read[came], arrivals.fish[came], share[:, 0], moves)
        fish = feeds * (scale * tags * np.exp(stray @ z))
        mean = fish.sum(axis=1) + 1
        yield curves.counted(counts.fish, mean, fish @ (run + stray) / mean[:, None], scatter)

    fitted = curves.fit(model, run.shape[1], rng)
    z = np.column_stack([fitted.mode, fitted.draws])
    chance = expit(expected[:, None] + reads @ z)
    filled = np.exp(usual[:, None] + run @ z) * np.maximum(watch.elapsed - watched, 0)[:, None]
    last = _last_known(watch, counts, travel)
    lately = np.exp(usual[:, None] + run @ z)[max(last - 6, 0) : last + 1]
    filled[last + 1 :] = np.minimum(filled[last + 1 :], MOST_GROWTH * np.median(lately, axis=0))
    if days - 1 - max(last, _last_counted(counts)) > MOST_BLIND_DAYS:
        filled[last + 1 :], days = 0, last + 1
    tags = marks[:, None] / chance
    # The mean of each day's share: where efficiency is uncertain, the mode understates it.
    tags[:, 0] = (tags / tags.sum(axis=0))[:, 1:].mean(axis=1) * tags[:, 0].sum()
    flow_column = np.column_stack([*bases[0], *bases[1]]).shape[1] - 1
    slope = FLOW_ON_EFFICIENCY[0] + FLOW_ON_EFFICIENCY[1] * fitted.mode[flow_column]
    at_usual_flow = expit(logit(chance[:, 0]) - slope * flow.clip(0))
    hidden = tags[:, 0] * (1 - chance[:, 0] / at_usual_flow)
    tags += filled
    return Passage(tags[:, 0], tags[:, 1:], filled[:, 0], chance[:, 0], hidden, days)


def _last_counted(counts: Counts) -> int:
    return int(np.flatnonzero(counts.counted_in.any(axis=1)).max(initial=0))


def _last_known(watch: Watch, counts: Counts, travel: Travel) -> int:
    """Return the last day whose passage the array watched, or the hatchery has mostly counted."""
    watched = np.flatnonzero((watch.watched > 0.1 * watch.elapsed) | (watch.marks > 0))
    return max(int(watched[-1]), _last_counted(counts) - round(travel.median_days))
