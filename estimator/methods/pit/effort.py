"""When an array could read, hour by hour: from its antennas' outages, and from the fish themselves.

Hours and days count from the season's first midnight.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from estimator.methods.checks import Flags, Floats, Indices, runs
from estimator.methods.pit import curves

SURGE_SHAPE = 3
"""Of the gamma by which a day's fish vary beyond chance. It makes a lull far likelier."""
UNLIKELY_SILENCE = 9.0
"""Minus the log of the chance of a silence at which it is taken for an outage. That takes about
three days at six tags a day."""
_WEEK = 7
_BORNE_OUT = 0.15
_MOST_NIGHT_HOURS, _MOST_QUIET_HOURS = 12, 18
"""Quiet hours up to the first are corrected as an outage, and up to the second only reported."""
_BANDS = (3, 4, 5, 6, 8, 10, 12, 16)
_SHUNNED, _LEAST_FISH, _ENOUGH_FISH, _LEAST_NIGHTS = 0.6, 20, 40, 5
_TAPERED = 0.07
"""Log-likelihood a fish of a half sine against an even spread. Fish that follow one give 0.14."""
_RHYTHM_SD = 0.3
_LEAST_BESIDE = 10


class QuietHours(NamedTuple):
    """Hours of the day in which no tag was read, night after night."""

    start: float
    """Hours after the season's first midnight, modulo 24."""
    length: float
    first: float
    last: float
    """The hours of the season between which it held."""

    @property
    def is_outage(self) -> bool:
        """A battery fails for part of a night. Longer is more like a ladder that is shut."""
        return self.length <= _MOST_NIGHT_HOURS

    def holds(self, times: Floats) -> Flags:
        inside = (times - self.start) % 24 < self.length
        return inside & (times >= self.first) & (times < self.last)


@dataclass(frozen=True)
class ArrayEffort:
    day: Indices
    """Of each hour."""
    elapsed: Floats
    """The share of each hour that has gone by."""
    up: Floats
    """The share of each hour's tags that the array read, as against all antennas working."""
    doubt: Floats
    """The SD of `up`, since an outage begins and ends somewhere between two signs of life."""
    tested: Flags
    """By day: whether a test tag or a health report was heard."""

    def by_day(self, hourly: Floats, rhythm: Floats | float = 1.0) -> Floats:
        """Each day's share of `hourly`, with hours weighted by the `rhythm` of fish."""
        weight = np.broadcast_to(rhythm, self.up.shape)
        return np.bincount(self.day, hourly * weight) / np.bincount(self.day, weight)

    def without_days(self, days: Flags) -> "ArrayEffort":
        return replace(self, up=self.up * ~days[self.day])

    def without_hours(self, quiet: QuietHours) -> "ArrayEffort":
        tenths = np.arange(len(self.up))[:, None] + np.arange(0.05, 1, 0.1)
        return replace(self, up=self.up * (1 - quiet.holds(tenths).mean(axis=1)))

    def share_of_fish(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """By day, the share of fish that came while the array could read, and its error.

        Fish favour some hours, so the `times` of those that were read give a daily rhythm. The
        errors of all days go together.
        """
        angle = 2 * np.pi * (np.arange(24) + 0.5) / 24
        basis = np.column_stack([np.ones(24), *(_RHYTHM_SD * f(angle) for f in (np.cos, np.sin))])
        hour, clock = times.astype(np.intp), np.arange(len(self.up)) % 24
        busy = np.bincount(self.day[hour], minlength=self.day[-1] + 1)[self.day]
        exposure = np.bincount(clock, self.up * busy, minlength=24)
        seen = np.bincount(clock[hour], minlength=24).astype(float) * (exposure > 0)
        mean = exposure * (seen.sum() + 1e-9) / (exposure.sum() + 1e-9)
        fitted = curves.fit(
            lambda z: [curves.counted(seen, mean * np.exp(basis @ z), basis)], 3, rng
        )

        def share(z: Floats) -> Floats:
            return self.by_day(self.up + 1 - self.elapsed, np.exp(basis @ z)[clock])

        point = share(fitted.mode)
        steps = np.linalg.cholesky(np.cov(fitted.draws)).T
        errors = [self.by_day(self.doubt), *(share(fitted.mode + step) - point for step in steps)]
        return point, np.linalg.norm(errors, axis=0)


def hours_in(spans: Floats, values: Floats | float, hours: int) -> Floats:
    """By hour, the value of the span that covers it, times the share of the hour that it covers.

    `spans` are rows of start and end.
    """
    edges = np.arange(hours + 1.0)
    inside = np.zeros(hours)
    for (start, end), value in zip(spans, np.broadcast_to(values, len(spans)), strict=True):
        inside = np.maximum(inside, value * np.diff(np.clip(edges, start, end)))
    return inside


def array_share(up: Floats, seen: Flags) -> Floats:
    """By hour, the share of its usual tags that an array reads with the antennas that are `up`.

    `up` is antennas x hours, and `seen` is tags x antennas. An antenna that fails costs only the
    tags that no other reads: many if they lie side by side, and few if they are in series.
    """
    if not len(seen):
        return np.asarray(up.max(axis=0))
    kinds, tags = np.unique(seen, axis=0, return_counts=True)
    return np.asarray(np.average([up[kind].max(axis=0) for kind in kinds], axis=0, weights=tags))


class AntennaSilence(NamedTuple):
    """A run of tags that one antenna did not read, by their first and last positions."""

    first: int
    last: int
    surprise: float
    """Minus the log of the chance that any of the antenna's silences would be so long."""


def antenna_silences(own: Flags, others: Flags) -> list[AntennaSilence]:
    """Return an antenna's silences, given which of the array's tags it and the `others` read.

    Tags are in order of time. Each antenna reads a steady share of them, however many fish pass.
    """
    hits, tags = np.flatnonzero(own), len(own)
    # One that never worked beside the others may be the same antenna under another name.
    if not len(hits) or others[hits[0] : hits[-1]].sum() < _LEAST_BESIDE:
        return []

    def ways(places: int) -> float:
        return float(gammaln(places + 1) - gammaln(places - len(hits) + 1))

    return [
        AntennaSilence(
            first, stop - 1, ways(tags) - ways(tags - stop + first) - np.log1p(len(hits))
        )
        for first, stop in runs(~own)
    ]


def silent_days(tags: Floats, unwatched: Flags, missed: Floats) -> Flags:
    """The `unwatched` days that lie in a silence too long for the `tags` a day on either side.

    `missed` are the tags that turned up above without being read, by their likely day of passage,
    as far as that is known yet. A silence that they do not bear out was a lack of fish.
    """
    silent = np.zeros(len(tags), dtype=bool)
    for start, stop in runs(unwatched & (tags == 0)):
        before, after = tags[max(start - _WEEK, 0) : start], tags[stop : stop + _WEEK]
        sides = [side for side in (before, after) if len(side)]
        # Fish that came in one burst say nothing of the days around it.
        steady = start and all(np.median(side) > 0 for side in sides)
        rate = min(side.mean() for side in sides) if steady else 0
        surprise = min(stop - start, _WEEK) * SURGE_SHAPE * np.log1p(rate / SURGE_SHAPE)
        # The first days' tags above are mixed with those that passed before.
        later = missed[start + min(3, (stop - start) // 3) : stop][: 2 * _WEEK]
        least = _BORNE_OUT * rate * len(later)
        silent[start:stop] = surprise >= UNLIKELY_SILENCE and (least < 2 or later.sum() >= least)
    return silent


def quiet_hours(times: Floats, hours: int) -> QuietHours | None:
    """The most telling hours of the day in which, for days on end, none of the `times` fell.

    None unless reads stop and start at once. Fish that rest at night tail off instead.
    """
    times = np.sort(times)
    _, quiet = max(_quiet_stretches(times, hours), default=(0, None))
    if quiet is None or quiet.length > _MOST_QUIET_HOURS:
        return None
    own = times[(times >= quiet.first) & (times < quiet.last)]
    phase = (own - quiet.start - quiet.length) % 24 / (24 - quiet.length)
    tapered = np.log(np.pi / 2 * np.sin(np.pi * phase.clip(0.01, 0.99))).mean()
    return quiet if tapered < _TAPERED else None


def _quiet_stretches(times: Floats, hours: int) -> Iterator[tuple[float, QuietHours]]:
    """For each band of the clock, the longest run of fish that avoid it, if that is no chance."""
    for start in np.arange(0, 24, 0.5):
        after = (times - start) % 24
        for length in _BANDS:
            breaks = np.concatenate([[-1], np.flatnonzero(after < length), [len(times)]])
            longest = np.diff(breaks).argmax()
            first, stop = breaks[longest] + 1, breaks[longest + 1]
            fish, others = stop - first, len(times) - (stop - first)
            # Fish shun some hours a little, and the shorter the band the more that can explain.
            share = length / 24 * (_SHUNNED if others or length < 5 else 0.85)
            if others >= _ENOUGH_FISH:
                share = min((len(breaks) - 2) / others, length / 24)
            # Part of a season can be chosen in many ways, so it needs more fish.
            needed = UNLIKELY_SILENCE + (np.log(len(times)) if others else -1)
            if (surprise := -fish * np.log1p(-share) - needed) < 0 or fish < _LEAST_FISH:
                continue
            if len(np.unique(times[first:stop] // 24)) < _LEAST_NIGHTS:
                continue
            # The quiet hours end about one fish's spacing short of the nearest reads.
            opens, closes = after[first:stop].min(), after[first:stop].max()
            spacing = (closes - opens) / fish
            since = times[first - 1 : first + 1].mean() if first else 0
            until = times[stop - 1 : stop + 1].mean() if stop < len(times) else hours
            band = (start + closes + spacing) % 24, 24 - (closes - opens) - 2 * spacing
            yield surprise, QuietHours(*band, since, until)
