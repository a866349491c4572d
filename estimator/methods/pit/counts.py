"""Which of a hatchery's counts can be set against its array's reads.

A count is used if it is known, and the array was reading while its fish came in. Tags are a steady
share of the run, so a count whose tags are far from that share shows a fault in one of the two.
Setting a count aside, with its recaptures, costs precision and adds no bias.

Days count from the season's first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betainc, logsumexp, xlogy

from estimator.methods.checks import Flags, Floats, Indices, runs

Cause = Literal["unknown", "outage", "silence", "missed", "maybe_missed", "skipped", "few", "many"]

LOST_DAY = 0.25
"""An array that read less of a day than this was out, and not just briefly off."""
SILENT_TAGS = 8.0
"""Tags that a silence of whole days should have held, for it to be an outage."""
LONG_GAP = 1.7
"""Times the usual gap between counts. Three days after two is a weekend; four is a missed count."""
UNLIKELY = 1e-5
"""Every run of counts is tested each night, so the chance must be small."""
ODD, ABSURD = 1.6, 3.0
"""Times the usual tags a fish, either way, at which counts are doubted, and are set aside."""
DECISIVE = 3.0
"""Log-likelihood units by which tags must favour another reading of the counts."""
LIKE_TOTALS, RUNNING_TOTALS = 4.0, 7.0
"""The same to doubt running totals, and to difference them. A smoothly rising run reaches these on
about 1 night in 100, and 1 in 300."""
_SURGES = (0, 0.05, 0.1, 0.2, 0.4)
_MANY_FISH, _REFERENCE_TAGS = 30, 10
_WAITS = (2, 3, 5, 8, 12)
"""Mean waits that are tried where none is stated. One is used if the tags clearly favour it."""


class Doubt(NamedTuple):
    cause: Cause
    first: int
    last: int
    """Positions among the counts."""
    tags: float = 0
    expected: float = 0
    set_aside: bool = True


@dataclass(frozen=True)
class CountAccount:
    days: Indices
    fish: Floats
    """Since the count before. NaN where unknown."""
    arrivals: Floats
    """By day: the swim-ins that the array read, of the tags that stand for the run."""
    noticed: Floats
    """By day: the share of fish that came while the array could read."""
    others: Floats
    """By day: the swim-ins that it read of other tags, whose fish are left out."""
    wait: float = 0
    """Mean days from the antenna to the count. Waits are taken to be exponential."""
    doubts: tuple[Doubt, ...] = ()
    running_totals: bool = False
    like_totals: bool = False
    """The counts are more like running totals than a run, but are used as they stand."""

    @property
    def counted_in(self) -> Floats:
        """Day of arrival x count: the chance that such a fish is in that count."""
        waited = np.maximum(self.days - np.arange(len(self.arrivals))[:, None] + 0.5, 0)
        by_then = -np.expm1(-waited / self.wait) if self.wait else 1.0 * (waited > 0)
        return np.diff(by_then, prepend=0)

    @property
    def watched(self) -> Floats:
        """By count: the share of its fish that came while the array could read."""
        counted_in = self.counted_in
        return np.asarray(self.noticed @ counted_in / counted_in.sum(axis=0))

    @property
    def tags(self) -> Floats:
        return self.arrivals @ self.counted_in

    @property
    def used(self) -> Flags:
        return self.without(*(doubt.cause for doubt in self.doubts))

    def without(self, *causes: Cause) -> Flags:
        """The counts that are not set aside for any of these `causes`."""
        kept = np.ones(len(self.days), dtype=bool)
        for doubt in self.doubts:
            kept[doubt.first : doubt.last + 1] &= not (doubt.set_aside and doubt.cause in causes)
        return kept

    def doubting(self, doubts: Iterator[Doubt]) -> "CountAccount":
        return replace(self, doubts=(*self.doubts, *doubts))

    def compared(self) -> tuple[Floats, Floats]:
        """By count, the tags read and the fish that could have been; zero where not used."""
        used = self.used
        fish = self.fish * self.watched - self.others @ self.counted_in
        return self.tags * used, np.where(used, np.maximum(fish, 0), 0)

    def fit(self) -> float:
        """How well the days on which tags came in follow the counts: a log-likelihood."""
        used, gaps = self.used, np.diff(self.days, prepend=-1)
        if not used.any():
            return 0.0
        # The same days are judged against the same curve whatever the wait, which only shifts it.
        judged = np.flatnonzero(np.repeat(used, gaps))
        middles = self.days - (gaps - 1) / 2
        fish = np.interp(judged + self.wait, middles[used], (self.fish / gaps)[used])
        # A stray tag before the first fish is counted must not decide the matter.
        fish = (fish + 0.02 * fish.mean()) * self.noticed[judged] + 1e-9
        return float(xlogy(self.arrivals[judged], fish / fish.sum()).sum())


def account_for(
    counts: CountAccount, tested: Flags, *, steady_share: bool, find_wait: bool
) -> CountAccount:
    """`counts` with every doubt about them. `tested` is the days on which the array gave a beat.

    Without a `steady_share` of tags in the run, only silence and the schedule can be judged.
    """
    counts = counts.doubting(_unknown(np.flatnonzero(np.isnan(counts.fish))))
    counts = counts.doubting(_overlapping(counts, counts.noticed < LOST_DAY, "outage"))
    counts = _as_increments(counts.doubting(_silences(counts, tested)), counts, tested)
    counts = counts.doubting(_missed(counts))
    if not steady_share:
        return counts
    for _ in counts.days:
        if (odd := _oddest(counts)) is None or not odd.set_aside:
            break
        counts = counts.doubting(iter([odd]))
    waits = [replace(counts, wait=wait) for wait in _WAITS if find_wait]
    likeliest = max(waits, key=CountAccount.fit, default=counts)
    if likeliest.fit() > counts.fit() + DECISIVE + 0.5:
        counts = likeliest
    return counts.doubting(filter(None, [_oddest(counts)]))


def _as_increments(counts: CountAccount, plain: CountAccount, tested: Flags) -> CountAccount:
    """Running totals never fall, but nor does a rising run. Tags and scatter tell which it is."""
    known = ~np.isnan(plain.fish)
    if known.sum() < 4 or (np.diff(plain.fish[known]) < 0).any():
        return counts
    steps = plain.fish.copy()
    steps[known] = np.diff(plain.fish[known], prepend=0)
    other = replace(plain, fish=steps, running_totals=True)
    other = other.doubting(_unknown(np.flatnonzero(~known[:-1]) + 1))
    other = other.doubting(_silences(other, tested))
    # An outage makes tags fall off as a rising run does not, so neither reading may use one.
    given, changed = (replace(c, doubts=counts.doubts + other.doubts) for c in (counts, other))
    gaps, scatter = np.diff(plain.days[known], prepend=-1), 0.0
    if (many := plain.fish[known] >= _MANY_FISH)[1:].any():
        many[0] = False
        days, gaps = plain.days[known][many], gaps[many]
        scatter = _like_a_run(days, gaps, steps[known][many], 1)
        scatter -= _like_a_run(days, gaps, plain.fish[known][many], 1, 0.02)
    evidence = changed.fit() - given.fit() + scatter
    if evidence > RUNNING_TOTALS:
        return other
    return replace(counts, like_totals=evidence > LIKE_TOTALS)


def _like_a_run(days: Indices, gaps: Indices, fish: Floats, *chances: float) -> float:
    """The log-likelihood of counts that scatter about a smooth curve, by chance and by surges.

    Running totals are smoother than chance allows. `chances` are the shares of Poisson variance
    to try: figures that were themselves taken from a curve have almost none.
    """
    fish, time = fish + 1, (days - days.mean()) / 20
    rates = np.log(fish / gaps)
    smooth = 9 * np.exp(-0.5 * np.subtract.outer(time, time) ** 2) + 25
    noises = [np.diag(chance / fish + cv**2) for chance in chances for cv in _SURGES]
    fits = []
    for covariance in (smooth + noise + 1e-6 * np.eye(len(fish)) for noise in noises):
        fits.append(-np.linalg.slogdet(covariance)[1] - rates @ np.linalg.solve(covariance, rates))
    return float(logsumexp(np.array(fits) / 2) - np.log(fish).sum())


def _unknown(positions: Indices) -> Iterator[Doubt]:
    return (Doubt("unknown", int(at), int(at)) for at in positions)


def _overlapping(counts: CountAccount, days: Flags, cause: Cause) -> Iterator[Doubt]:
    counted_in = counts.counted_in
    # With a wait every later count holds a few of those fish, and `watched` allows for a few.
    share = days @ counted_in / counted_in.sum(axis=0)
    for first, stop in runs(share > (0.25 if counts.wait else 0)):
        yield Doubt(cause, first, stop - 1)


def _against_rest(tags: Floats, fish: Floats, part: slice) -> tuple[float, float, float]:
    """The tags in `part`, those expected from the other counts, and the chance of so few."""
    own, rest, share = tags[part].sum(), tags.sum() - tags[part].sum(), fish[part].sum()
    if rest <= 0 or not 0 < share < fish.sum():
        return own, own, 0.5
    expected = rest * share / (fish.sum() - share)
    return own, expected, float(betainc(rest, own + 1, 1 - share / fish.sum()))


def _silences(counts: CountAccount, tested: Flags) -> Iterator[Doubt]:
    """Whole days with no tag and no beat, while the counts show many fish coming in."""
    tags, fish = counts.compared()
    counted_in = counts.counted_in
    by_day = counted_in @ (fish / counted_in.sum(axis=0))
    for start, stop in runs((counts.arrivals == 0) & ~tested):
        silent = (np.arange(len(by_day)) >= start) & (np.arange(len(by_day)) < stop)
        if tags.sum() * by_day[silent].sum() <= SILENT_TAGS * by_day[~silent].sum():
            continue
        for doubt in _overlapping(counts, silent, "silence"):
            own, expected, chance = _against_rest(tags, fish, slice(doubt.first, doubt.last + 1))
            # Fish come in surges, so the days of one count can be empty while its tags add up.
            if chance < 0.05:
                yield doubt._replace(tags=own, expected=expected)


def _missed(counts: CountAccount) -> Iterator[Doubt]:
    """Counts that follow a gap in the schedule, and what the tags say of the fish in between."""
    gaps, weekdays = np.diff(counts.days), counts.days[:-1] % 7
    weeks = (counts.days[-1] - counts.days[0]) / 7
    tags, fish = counts.compared()
    for at, gap in enumerate(gaps if len(gaps) > 2 else ()):
        sides = gaps[max(at - 3, 0) : at], gaps[at + 1 : at + 4]
        usual = max(np.median(side) for side in sides if len(side))
        weekly = ((gaps == gap) & (weekdays == weekdays[at])).sum() >= max(2, weeks / 2)
        if gap < LONG_GAP * usual or weekly or not counts.used[at + 1]:
            continue
        own, expected, _ = _against_rest(tags, fish, slice(at + 1, at + 2))
        lost = xlogy(own, gap / usual) - expected * (gap / usual - 1)
        cause: Cause = "missed" if lost > DECISIVE else "maybe_missed" if lost > 0 else "skipped"
        yield Doubt(cause, at + 1, at + 1, own, expected, set_aside=lost > 0)


def _oddest(counts: CountAccount) -> Doubt | None:
    """The run of counts with too few tags, or the one count with too many, least like chance."""
    tags, fish = counts.compared()
    if tags.sum() <= 0 or fish.sum() <= 0:
        return None
    first, stop = np.triu_indices(len(tags) + 1, 1)
    own, share = (np.pad(part.cumsum(), (1, 0)) for part in (tags, fish / fish.sum()))
    own, share = own[stop] - own[first], (share[stop] - share[first]).clip(1e-4, 1 - 1e-9)
    rest = np.maximum(tags.sum() - own, 1e-9)
    few, many = betainc(rest, own + 1, 1 - share), betainc(np.maximum(own, 1e-9), rest + 1, share)
    # Fish read on a counting day may be sorted on the next, which then makes up for them.
    paired = [1 - _against_rest(tags, fish, slice(k, k + 2))[2] for k in range(len(tags))]
    many = np.where((stop == first + 1) & (np.take(paired, first) < 0.02), many, 1)
    expected = rest * share / (1 - share)
    # A handful of fish at one end of the season is no standard for all the others.
    few = np.where((rest >= _REFERENCE_TAGS) & (share <= 0.9), few, 1)
    few, many = np.where(ODD * own < expected, few, 1), np.where(own > ODD * expected, many, 1)
    # One count in error explains the others' lack of tags, and is the simpler account.
    side, at = np.unravel_index(np.argmin([few, many / 100]), (2, len(own)))
    if (few, many)[side][at] > UNLIKELY:
        return None
    low, high = sorted((own[at], expected[at]))
    cause: Cause = "many" if side else "few"
    return Doubt(cause, first[at], stop[at] - 1, own[at], expected[at], high > ABSURD * low)
