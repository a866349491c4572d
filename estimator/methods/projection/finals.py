"""From drawn curves and the count so far to equally likely finals.

Each curve says what share has been counted, and so implies a run. It is weighted by how likely that
run is, and by how well it matches the rise and fall of the last days. The final is the count itself
plus what that curve says is still to come or went uncounted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimator.methods.checks import Flags, Floats, Indices, runs
from estimator.methods.projection.curves import TAIL, Curves
from estimator.methods.projection.size import Size, log_t
from estimator.methods.result import Estimate

KEPT = 1000
SLIVER = 0.003
"""The share of a run below which a curve cannot be trusted to say how much has passed."""
WINDOWS = (0.4, 0.1)
"""The last days, in spreads, whose fish are set against those before them."""


class SoFar(NamedTuple):
    fish: Floats
    covered: Flags
    """By day: whether its fish are known."""
    opens: int
    closes: int
    """The first and last day that the site counts."""
    se: float
    lopsided: Estimate | None = None
    """In place of `se`: an estimate of the count whose limits are not the same way off."""

    @property
    def last(self) -> int:
        return int(np.flatnonzero(self.covered)[-1]) if self.covered.any() else self.opens - 1


@dataclass(frozen=True)
class Finals:
    """In order of size."""

    curve: Indices
    final: Floats
    run: Floats
    """What the curve implies for the whole run, counted days included."""
    share: Floats
    """Of that run, on the days counted."""
    fit: float
    """The mean weight. It is tiny where nothing that was drawn explains the counts."""

    def by(self, days: Floats, curves: Curves, so_far: SoFar, some: slice) -> Floats:
        """Days x `some` of the draws: fish to the end of each of these later days."""
        edges = np.array([so_far.opens - 1, so_far.closes, *days])
        before, end, *ahead = curves.by(edges, self.curve[some])
        to_come = (end - np.array(ahead)).clip(0) / np.maximum(end - before, SLIVER)
        return np.asarray(self.final[some] - self.run[some] * to_come)


def draw_finals(
    so_far: SoFar, curves: Curves, size: Size | None, match: float, rng: np.random.Generator
) -> Finals:
    """With no `size`, any order of magnitude is as likely as another."""
    draws, count, last = len(curves.which), float(so_far.fish.sum()), so_far.last
    backs = [max(1, round(window * curves.spread)) for window in WINDOWS]
    share, *before = _counted_share(so_far, curves, np.array([last, *(last - n for n in backs)]))
    normal = rng.standard_normal(draws)
    counted = count * np.exp(so_far.se / max(abs(count), 1) * normal)
    if so_far.lopsided:
        counted = count * so_far.lopsided.draw_with(normal) / so_far.lopsided.estimate
    sliver = SLIVER * np.exp(size.centre) if size else 0.0
    run = np.maximum(counted.clip(0) + sliver, 1e-9) / (share + SLIVER)
    loglik = np.zeros(draws)
    if size:
        loglik += size.log_density(np.log(run))
        # Before a curve expects any fish, the count says nothing of the size.
        run *= np.exp(SLIVER / (share + SLIVER) * size.scale * rng.standard_t(TAIL, draws))
    floor = sliver or SLIVER * count
    for back, then in zip(backs, before, strict=True):
        old = max(float(so_far.fish[: max(last - back + 1, 0)].sum()), 0)
        seen = (max(count - old, 0) + floor) / (old + floor)
        loglik += log_t(np.log(seen * (then + SLIVER) / (share - then + SLIVER)) / match)

    final = counted + run * (1 - share)
    order = np.argsort(final)
    weights = np.exp(loglik - loglik.max())[order].cumsum()
    kept = order[np.searchsorted(weights, (np.arange(KEPT) + 0.5) / KEPT * weights[-1])]
    return Finals(kept, final[kept], run[kept], share[kept], float(np.exp(loglik).mean()))


def _counted_share(so_far: SoFar, curves: Curves, days: Indices) -> Floats:
    """Days x draws: the share of the site's run that passed on the days counted, up to each."""
    edges = np.minimum.outer(days, np.reshape(runs(so_far.covered), (-1, 2)) - 1)
    by = curves.by(edges.ravel()).reshape(*edges.shape, len(curves.which))
    before, end = curves.by(np.array([so_far.opens - 1, so_far.closes]))
    passed = (by[:, :, 1] - by[:, :, 0]).sum(axis=1)
    return np.asarray((passed / np.maximum(end - before, SLIVER)).clip(0, 1))
