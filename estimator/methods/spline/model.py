"""The log posterior of Bonner and Schwarz (2011), with its gradient, in a form that mixes well.

The spline's coefficients are normal given two precisions, and so are integrated out. A period's
run is sampled as its uncaught fish times the odds of recovery, which the catch fixes whatever
those odds are.

The model differs from that of BTSPAS in these ways:
- A period's run is continuous, not a whole number.
- The straight-line part of each curve has a flat prior, in place of a normal with SD 1,000.
- The mean of the log SD of log travel time has a prior SD of 1, not 4, since long periods say
  little about it.
- That log SD differs between releases with an SD of about 0.3, which BTSPAS leaves to the data.
- The chance of recovery has no covariates, is not clipped, and cannot be fixed.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy  # Its slow parts load on first use.
from scipy.special import digamma, expit, gammaln, logit, ndtr

from estimator.methods.checks import Floats, require
from estimator.methods.result import NotEstimable

FEWEST_PERIODS = 3

_CURVE_RATE = 0.05
_LOG_RUN_CAP = 20
_TINY = 1e-14
_LOG_SD_SHAPE, _LOG_SD_RATE = 200, 20
"""The gamma prior on the precision, among releases, of the log SD of log travel time.

Its mean is BTSPAS's 10, but it is much narrower. After an outage at recovery, a release that was
due during the outage has few recaptures. A wide prior lets the model explain that with an absurd
travel time, in which half the release arrives at once and half never does. That is a second mode
of the posterior, which halves the period's run and which chains seldom enter or leave.
"""


@dataclass(frozen=True, kw_only=True)
class TimeTable:
    """Marks by the period of their release, and catches by the period of recovery."""

    marks: Floats
    recaptures: Floats
    """A row for each release and a column for each recovery period. A NaN row was not followed."""
    unmarked: Floats
    """NaN where there was no count."""
    diagonal: bool = False
    """Marks are recovered only in the period of their release."""
    jump_after: tuple[int, ...] = ()
    """Columns, from 0, after which the run starts a new curve."""
    unread: tuple[int, ...] = ()
    """Columns in which fish were counted, but marks could not be told from the rest."""
    starts: Floats | None = None
    """When each release begins, in periods: 0, 1, 2... if not given."""
    ends: Floats | None = None
    """When each recovery period ends, on the same scale: 1, 2, 3... if not given."""

    def __post_init__(self) -> None:
        rows, columns = len(self.marks), len(self.unmarked)
        if self.recaptures.shape != (rows, columns):
            raise NotEstimable("The recaptures need a row a release and a column a period.")
        cells = np.concatenate([self.marks, self.unmarked, self.recaptures.ravel()])
        if (cells < 0).any() or np.isinf(cells).any() or np.isnan(self.marks).any():
            raise NotEstimable("Counts must be zero or more, and every release needs its marks.")
        if (self.seen.sum(axis=1) > self.marks).any():
            raise NotEstimable("A release has more recaptures than marks.")
        possible = np.eye(rows, columns, dtype=bool) if self.diagonal else self.elapsed[:, 1:] > 0
        if self.seen[~possible].any():
            raise NotEstimable("A recapture lies in a period that its release cannot reach.")
        require(self.seen.any(), "No mark was recaptured in a period in which marks could be read.")
        for first, last in pairwise(self.segments):
            if (self.catch[first:last] > 0).sum() < FEWEST_PERIODS:
                raise NotEstimable(
                    f"Each curve needs a catch of unmarked fish in {FEWEST_PERIODS} or more "
                    "periods. Use shorter periods or fewer jumps."
                )

    @property
    def segments(self) -> list[int]:
        return sorted({0, *(column + 1 for column in self.jump_after), len(self.unmarked)})

    @property
    def read(self) -> Floats:
        return np.where(np.isin(np.arange(len(self.unmarked)), self.unread), 0.0, 1.0)

    @property
    def followed(self) -> Floats:
        return np.where(np.isnan(self.recaptures).any(axis=1), 0.0, self.marks)

    @property
    def seen(self) -> Floats:
        """The recaptures that say something about the chance of recovery."""
        lost = np.isnan(self.recaptures).any(axis=1, keepdims=True)
        return np.asarray(np.where(lost, 0.0, self.recaptures) * self.read)

    @property
    def catch(self) -> Floats:
        """The unmarked catch, or in an unread period the whole catch."""
        return np.asarray(self.unmarked + (1 - self.read) * np.nansum(self.recaptures, axis=0))

    @property
    def edges(self) -> Floats:
        ends = np.arange(len(self.unmarked)) + 1.0 if self.ends is None else self.ends
        return np.concatenate([[min(0, ends[0] - 1)], ends])

    @property
    def elapsed(self) -> Floats:
        """From the start of each release to each edge of the recovery periods."""
        starts = np.arange(len(self.marks)) if self.starts is None else self.starts
        return np.asarray(self.edges - starts[:, None])


@dataclass(frozen=True)
class _Exchangeable:
    """Normal effects about a common mean, sampled as (mean, log precision, standard scores).

    The scores are about each effect's approximate conditional posterior, from a `guess` and its
    `weight`. That avoids the funnel of a small variance, and leaves the posterior as it is.
    """

    guess: Floats
    weight: Floats
    centre: float
    spread: float
    shape: float
    rate: float
    ceiling: float = math.inf

    def start(self) -> Floats:
        mean = np.average(self.guess, weights=self.weight)
        return np.concatenate([[mean, 1.5], np.zeros(len(self.guess))])

    def values(self, x: Floats) -> Floats:
        precision = 1 / (math.exp(-x[1]) + 1 / self.ceiling)
        total = precision + self.weight
        return np.asarray(
            (precision * x[0] + self.weight * self.guess) / total + x[2:] / total**0.5
        )

    def prior(self, x: Floats, values: Floats, slope: Floats, out: Floats) -> float:
        """The log prior. Fills `out` with the gradient, given the likelihood's `slope`."""
        precision = 1 / (math.exp(-x[1]) + 1 / self.ceiling)
        room = 1 - precision / self.ceiling
        total = precision + self.weight
        share, off, far = precision / total, values - x[0], (x[0] - self.centre) / self.spread
        slope = slope - precision * off
        power, rate = self.shape + len(off) / 2, self.rate + off @ off / 2
        scale = total**-0.5
        out[0] = slope @ share + precision * off.sum() - far / self.spread
        moved = (slope * share) @ (x[2:] * scale / 2 - off)
        out[1] = room * (power - rate * precision - share.sum() / 2 + moved) + room - 1
        out[2:] = slope * scale
        log_prior = power * math.log(precision) - rate * precision - far**2 / 2
        return float(log_prior + np.log(scale).sum() + np.log(room))


def _roughness(periods: int) -> tuple[Floats, Floats]:
    """The contrasts of log run that the penalty acts on, and the walk's variance along each."""
    inner = np.arange(5, periods, 4) / (periods + 1) if periods > 7 else [0.5]
    knots = np.concatenate([np.zeros(4), inner, np.ones(4)])
    basis = scipy.interpolate.BSpline.design_matrix(
        np.arange(1, periods + 1) / (periods + 1), knots, 3
    ).toarray()
    size = basis.shape[1]
    contrasts = scipy.linalg.null_space((basis @ np.vander(np.arange(size), 2)).T)
    walk = contrasts.T @ basis @ np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
    variances, axes = np.linalg.eigh(walk @ walk.T)
    return (contrasts @ axes).T, np.maximum(variances, 0)


class SplineModel:
    """Parameters: two log precisions of the curve, a run a period, then each set of effects."""

    def __init__(self, table: TimeTable) -> None:
        self._table, self._seen, self._read = table, table.seen, table.read
        self._unseen = table.followed - self._seen.sum(axis=1)
        self._counted = 1.0 - np.isnan(table.unmarked)
        self._catch = np.nan_to_num(table.catch)
        self._begun = table.elapsed > 0
        self._log_elapsed = np.log(np.where(self._begun, table.elapsed, 1))
        self._identity = np.eye(*self._seen.shape)
        contrasts, walks = zip(
            *(_roughness(b - a) for a, b in pairwise(table.segments)), strict=True
        )
        self._contrasts, self._walk = scipy.linalg.block_diag(*contrasts), np.concatenate(walks)
        # The first period reaches back to the first release, however late its fish came.
        self._log_width = np.log(np.concatenate([[1], np.diff(table.edges[1:])]))
        travel = [] if table.diagonal else self._travel_effects()
        delay = self._delays([effect.guess for effect in travel])[0]
        self._effects = [self._recovery_effects(table.followed @ delay * self._read), *travel]
        self._runs = slice(2, 2 + len(self._catch))
        cuts = np.cumsum([self._runs.stop, *(len(e.guess) + 2 for e in self._effects)])
        self._parts = [slice(a, b) for a, b in pairwise(cuts)]

    def _travel_effects(self) -> list[_Exchangeable]:
        elapsed, seen = np.maximum(self._table.elapsed, 0), self._seen
        times = np.log(np.maximum((elapsed[:, 1:] + elapsed[:, :-1]) / 2, 0.1))
        found = seen.sum(axis=1)
        means = ((seen * times).sum(axis=1) + np.average(times, weights=seen)) / (found + 1)
        variance = max(float(np.average((times - means[:, None]) ** 2, weights=seen)), 0.1)
        log_sd = np.full(len(found), math.log(variance) / 2)
        return [
            _Exchangeable(means, found / (variance + 0.2), 0, 4, 1, 0.01),
            _Exchangeable(log_sd, found / 4, 0, 1, _LOG_SD_SHAPE, _LOG_SD_RATE),
        ]

    def _recovery_effects(self, due: Floats) -> _Exchangeable:
        found = self._seen.sum(axis=0)
        overall = (found.sum() + 0.5) / (self._table.followed.sum() + 1)
        share = (found + overall) / (np.maximum(due, found) + 1)
        guess, weight, centre = logit(share), found * (1 - share), float(logit(overall))
        if not self._table.diagonal:
            return _Exchangeable(guess, weight / 2, centre, 2, 0.001, 0.001)
        spread = max(float(guess[due > 0].std()), 0.5)
        return _Exchangeable(guess, weight, centre, spread, 0.001, 0.001, ceiling=10)

    def _delays(self, travel: list[Floats]) -> tuple[Floats, Floats]:
        """The chance that each release is due in each period, and the edges' standard scores."""
        if not travel:
            return self._identity, self._identity
        scores = (self._log_elapsed - travel[0][:, None]) * np.exp(-travel[1])[:, None]
        arrived = ndtr(scores) * self._begun
        return arrived[:, 1:] - arrived[:, :-1], scores

    def start(self, seed: int) -> Floats:
        effects = [effect.start() for effect in self._effects]
        counted = np.flatnonzero(self._counted)
        runs = np.interp(np.arange(len(self._catch)), counted, np.log1p(self._catch[counted]))
        x = np.concatenate([[1, 1], runs - (1 - self._counted) * effects[0][0], *effects])
        return x + np.random.default_rng(seed).uniform(-0.3, 0.3, len(x))

    def _unpack(self, x: Floats) -> tuple[list[Floats], Floats]:
        values = [e.values(x[part]) for e, part in zip(self._effects, self._parts, strict=True)]
        return values, x[self._runs] - self._counted * values[0]

    def quantities(self, x: Floats) -> Floats:
        """Three rows by period: unmarked fish, the chance of recovery, and marks due."""
        (odds, *travel), log_uncaught = self._unpack(x)
        run = self._catch + np.exp(np.minimum(log_uncaught, _LOG_RUN_CAP))
        due = self._table.marks @ self._delays(travel)[0]
        return np.array([np.maximum(run - (1 - self._read) * due, 0), expit(odds), due])

    def log_density(self, x: Floats) -> tuple[float, Floats]:
        """Not finite far out in the tails, which the sampler takes for a step too long."""
        try:
            with np.errstate(all="ignore"):
                return self._log_density(x)
        except (ArithmeticError, ValueError):
            return -math.inf, np.zeros_like(x)

    def _log_density(self, x: Floats) -> tuple[float, Floats]:
        gradient = np.empty_like(x)
        values, log_uncaught = self._unpack(x)
        odds, *travel = values
        p, uncaught = expit(odds), np.exp(log_uncaught)
        run, log_miss = self._catch + uncaught, -np.logaddexp(0, odds)

        # The curve, as a density of log run, with the Jacobian from the log of uncaught fish.
        log_run, precisions = np.log(run), np.exp(x[:2])
        rough = self._contrasts @ (log_run - self._log_width)
        noise, walk = 1 / precisions[0], self._walk / precisions[1]
        variance = noise + walk
        pull = rough / variance
        total = (x[:2] - _CURVE_RATE * precisions).sum() + (log_uncaught - log_run).sum()
        total -= (rough @ pull + np.log(variance).sum()) / 2
        excess = (1 / variance - pull**2) / 2
        gradient[:2] = 1 - _CURVE_RATE * precisions + [excess.sum() * noise, excess @ walk]
        by_run = 1 - (pull @ self._contrasts + 1) * uncaught / run

        # The catch is binomial.
        ways = gammaln(run + 1) - gammaln(uncaught + 1)
        total += self._counted @ (ways + self._catch * odds + run * log_miss)
        by_run += self._counted * uncaught * (digamma(run + 1) - digamma(uncaught + 1) + log_miss)
        gradient[self._runs] = by_run

        # Each release is multinomial.
        delay, scores = self._delays(travel)
        chance = p * self._read
        never = 1 - delay @ chance
        found, lost = self._seen.sum(axis=0), self._unseen / never
        total += found @ (odds + log_miss) + self._unseen @ np.log(never)
        by_odds = (found - lost @ delay * chance) * (1 - p)
        slopes = [by_odds + self._counted * (self._catch - run * p - by_run)]
        if travel:
            delay = delay + _TINY
            total += np.vdot(self._seen, np.log(delay))
            by_delay = self._seen / delay - lost[:, None] * chance
            by_edge = np.zeros_like(scores)
            by_edge[:, :-1] = by_delay
            by_edge[:, 1:] -= by_delay
            by_edge *= np.exp(scores * scores / -2) * self._begun / math.sqrt(2 * math.pi)
            slopes += [by_edge.sum(axis=1) * np.exp(-travel[1]), (by_edge * scores).sum(axis=1)]

        for effect, part, at, slope in zip(self._effects, self._parts, values, slopes, strict=True):
            total += effect.prior(x[part], at, slope, gradient[part])
        return float(total), gradient
