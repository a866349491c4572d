"""The ways in which a run may unfold: known curves, each shifted, stretched and bent at random."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr

from estimator.methods.checks import Floats, Indices
from estimator.methods.projection.seasons import YEAR

RECENT_YEARS = 20
PRIOR_SEASONS = 4
"""How many seasons' worth of weight the usual variation of salmon runs has beside a river's own."""
TAIL = 5
"""The degrees of freedom of every Student's t here."""
UNKNOWN_DAYS, UNKNOWN_STRETCH = 7.0, 0.3
"""The error of a timing that is stated or borrowed: in its middle, and in the log of its spread."""
GUESSED_SHAPE = 2.5
"""How much further a run strays from the shape of such a curve than from its own earlier ones."""


class Settings(NamedTuple):
    """All that was chosen on real runs. docs/methods/validation.md says how."""

    bend: float = 0.3
    """The scale of a curve's error on the logit scale."""
    stretch: float = 0.15
    """The least SD of the log of a run's spread."""
    match: float = 0.6
    """The scale of the log of recent fish to earlier fish, about a curve's own."""
    size: float = 0.55
    """The usual SD of the log of a run about its recent level."""


def stated_curve(peak: float, spread: float) -> Floats:
    """A normal curve, by the end of each day."""
    return np.asarray(ndtr((np.arange(YEAR) + 0.5 - peak) / spread))


@dataclass(frozen=True)
class Curves:
    """One draw of a season's timing in each element."""

    known: Floats
    """Curves x days."""
    which: Indices
    middle: Floats
    """The drawn day by which half has passed."""
    own_middle: Floats
    scale: Floats
    bend: Floats
    usual_middle: float
    spread: float
    """Half the days from 16% to 84% of a usual run."""

    @classmethod
    def draw(
        cls, known: Floats, guessed: bool, settings: Settings, draws: int, rng: np.random.Generator
    ) -> "Curves":
        """`known` are oldest first. They are `guessed` if they are not this river's own."""
        size = len(known)
        early, middle, late = np.array([_days_at(curve) for curve in known]).T
        spreads = np.maximum((late - early) / 2, 1)
        weight = np.exp((np.arange(size) - size) / RECENT_YEARS)
        weight /= weight.sum()
        usual, spread = float(weight @ middle), float(np.exp(weight @ np.log(spreads)))

        def shrunk(values: Floats, prior: float) -> float:
            own = size * weight @ (values - weight @ values) ** 2
            return float((own + PRIOR_SEASONS * prior) / (size - 1 + PRIOR_SEASONS))

        timing = shrunk(middle, (0.35 * spread) ** 2 + 4) * (1 + 1 / size)
        # The curves differ in spread themselves, and a few of them show too little of that.
        stretch = settings.stretch**2 + shrunk(np.log(spreads), 0.25**2) / size
        timing += guessed * UNKNOWN_DAYS**2
        stretch += guessed * UNKNOWN_STRETCH**2
        which = np.searchsorted(weight.cumsum(), (np.arange(draws) + 0.5) / draws)
        shift, bend = rng.standard_t(TAIL, (2, draws))
        return cls(
            known=known,
            which=which,
            middle=usual + shift * (timing * (TAIL - 1) / TAIL) ** 0.5,
            own_middle=middle[which],
            scale=np.exp(stretch**0.5 * rng.standard_normal(draws)),
            bend=settings.bend * bend * (GUESSED_SHAPE if guessed else 1),
            usual_middle=usual,
            spread=spread,
        )

    def by(self, days: Floats | Indices, some: Indices | slice = slice(None)) -> Floats:
        """Days x draws: the share that has passed by the end of each of these days."""
        own = (np.reshape(days, (-1, 1)) - self.middle[some]) / self.scale[some]
        own = (own + self.own_middle[some]).clip(0, YEAR - 1.001)
        flat, whole = self.known.ravel(), own.astype(np.intp)
        at = self.which[some] * YEAR + whole
        share = flat[at] + (own - whole) * (flat[at + 1] - flat[at])
        return np.asarray(expit(logit(share.clip(1e-9, 1 - 1e-9)) + self.bend[some]))


def _days_at(curve: Floats) -> Floats:
    """When 16%, 50% and 84% had passed."""
    shares = np.array([0.16, 0.5, 0.84])
    after = np.searchsorted(curve, shares).clip(1, YEAR - 1)
    step = np.maximum(curve[after] - curve[after - 1], 1e-9)
    return np.asarray(after - (curve[after] - shares) / step)
