"""What could explain a hatchery's counts, where they do not follow the tags that came in.

Tags are a steady share of the run. Each explanation predicts how they are spread over the days, and
all are put on one scale: the log of their odds against the counts being right as they stand. That
is the log of a likelihood ratio plus the log of the prior odds. Nothing is applied here.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betainc, logsumexp, xlogy

from estimator.methods.checks import Flags, Floats, Indices, runs
from estimator.methods.pit.counts import REFERENCE_TAGS, CountAccount

Kind = Literal["empty", "silence", "missed", "few", "many", "wait", "totals", "crowding"]

PRIOR_ODDS: dict[Kind, float] = {
    "silence": -8.5,
    "missed": 0.0,
    "few": -2.1,
    "many": -2.5,
    "wait": -2.3,
    "totals": -5.3,
    "crowding": -3.3,
}
"""As logarithms. They were chosen by simulation, so that a sound season is seldom asked."""
WAITS = (2, 3, 5, 8, 12)
"""The mean waits that are tried, in days."""
USUAL_WAIT = 7
"""The prior odds of a wait fall by a factor of e with each so many days."""
CROWDING = (0.25, 0.5)
"""The shares of tags missed on the busiest day that are tried."""
LONG_GAP = 1.7
"""Times the usual gap between counts. Three days after two is a weekend; four is a missed count."""
EMPTY, EMPTY_DAYS = 0.03, 3
"""Counts are empty if they fall at once to this share of the fish a day, for this many days."""
MATERIAL = 0.02
"""The share of all the fish counted that a gap or an empty count must put in doubt."""
_FACTORS: dict[Kind, Floats] = {
    "few": np.array([0.02, *np.geomspace(0.08, 0.7, 13)]),
    "many": np.array([50, *1 / np.geomspace(0.08, 0.7, 13)]),
}
"""Times the usual tags a fish that a run of faulty counts may have."""
_STRAY = 0.02
"""Added to each day's fish, as a share of the mean, so that one stray tag decides nothing."""
_LASTING_EXCESS = -2.5
"""The log of the odds of too many tags in a run of counts, against too few."""
_A_SLIP = -3.0
"""The log of the chance that a running total is mistyped so that it falls."""
_A_COINCIDENCE = 3.0
"""The log of the odds against a true count that exceeds all the counts before it together."""
_SURGES = (0, 0.05, 0.1, 0.2, 0.4)
_MANY_FISH, _MADE_UP, _FEWEST_SPANS = 30, 0.4, 15


class Explanation(NamedTuple):
    """One account of the counts from position `first` to `last`."""

    kind: Kind
    first: int
    last: int
    evidence: float
    """The log-likelihood ratio. It is infinite for empty counts, which need no tags."""
    value: float = 0
    """The days of a wait, or the share missed in a crowd."""

    @property
    def odds(self) -> float:
        """The log odds that this explanation is true, rather than the counts being right."""
        prior = PRIOR_ODDS.get(self.kind, 0)
        if self.kind == "wait":
            prior -= self.value / USUAL_WAIT
        return self.evidence + prior


def explain(
    counts: CountAccount, tested: Flags, doubted: Flags, *, steady_share: bool
) -> list[Explanation]:
    """Return the explanations of the counts that are used, likeliest first.

    `tested` is the days on which the array gave a beat. Only `doubted` counts can be at fault by
    themselves. Without a `steady_share` of tags in the run, only gross faults can be judged.
    """
    if not counts.used.any():
        return []
    spans = [*_empty(counts, doubted), *_silences(counts, tested), *_missed(counts)]
    found = [each for each in spans if doubted[[each.first, each.last]].all()]
    for since in {0, _sharpest_rise(counts)}:
        found += _running_totals(counts, since, steady_share=steady_share)
    if steady_share:
        found += [*_odd_spans(counts, doubted), *_whole_season(counts)]
    return sorted(found, key=lambda each: -each.odds)


def against_rest(counts: CountAccount, first: int, last: int) -> tuple[float, float]:
    """Return the tags in these counts, and the tags that the other counts lead one to expect."""
    tags, fish = counts.compared()
    own, share = tags[first : last + 1].sum(), fish[first : last + 1].sum()
    if own >= tags.sum() or share >= fish.sum():
        return own, own
    return own, (tags.sum() - own) * share / (fish.sum() - share)


def long_gaps(days: Indices) -> Iterator[tuple[int, float]]:
    """Yield the position of each count that came late, and its gap over the usual gap."""
    gaps, weekdays, weeks = np.diff(days), days[:-1] % 7, (days[-1] - days[0]) / 7
    if len(gaps) < 3:
        return
    for at, gap in enumerate(gaps):
        sides = gaps[max(at - 3, 0) : at], gaps[at + 1 : at + 4]
        usual = max(np.median(side) for side in sides if len(side))
        weekly = ((gaps == gap) & (weekdays == weekdays[at])).sum() >= max(2, weeks / 2)
        if gap >= LONG_GAP * usual and not weekly:
            yield at + 1, float(gap / usual)


def _loglik(counts: CountAccount) -> float:
    """Return the log-likelihood of the days on which tags came in, given the counts."""
    # The same days are judged whatever the wait, which only shifts the curve.
    judged = np.flatnonzero(np.repeat(counts.used, counts.gaps))
    if not len(judged):
        return 0.0
    fish = counts.daily_fish[judged]
    fish = (fish + _STRAY * fish.mean()) * counts.readable[judged] + 1e-9
    return float(xlogy(counts.arrivals[judged], fish / fish.sum()).sum())


def _loglik_by_count(counts: CountAccount) -> float:
    """Return the log-likelihood of the tags in each count, given its fish."""
    tags, fish = counts.compared()
    return float(xlogy(tags, (fish + 1) / (fish + 1).sum()).sum())


def _whole_season(counts: CountAccount) -> Iterator[Explanation]:
    """Try a wait before the count, and an array that misses tags on busy days."""
    last, plain = len(counts.days) - 1, _loglik(counts)
    for wait in WAITS:
        yield Explanation("wait", 0, last, _loglik(replace(counts, wait=wait)) - plain, wait)
    for missed in CROWDING:
        yield Explanation("crowding", 0, last, _loglik(counts.crowded(missed)) - plain, missed)


def _sharpest_rise(counts: CountAccount) -> int:
    """Return the position at which a total to date may have taken the place of daily counts.

    That count is about as large as all those before it together. With no such count it is 0.
    """
    fish = np.nan_to_num(counts.fish)
    earlier, largest = fish.cumsum() - fish, np.maximum.accumulate(np.append(0, fish[:-1]))
    is_total = (fish >= earlier) & (earlier > 2 * largest) & (earlier >= 10 * _MANY_FISH)
    return int(np.flatnonzero(is_total)[-1]) if is_total.any() else 0


def _running_totals(
    counts: CountAccount, since: int, *, steady_share: bool
) -> Iterator[Explanation]:
    """Try the counts' increases. A rising run seldom falls either, but it has more scatter."""
    if np.isfinite(counts.fish).sum() < 4 or not counts.could_be_totals(since):
        return
    steps = counts.differenced(since)
    # Totals that start in mid-season rival a run of faulty counts, so they are judged as that is.
    loglik = _loglik_by_count if since else _loglik
    evidence = loglik(steps) - loglik(replace(counts, set_aside=steps.set_aside))
    if not steady_share:
        # Tags that thin out as the run goes on look like running totals, and must not decide it.
        evidence = min(evidence, 0)
    many = (counts.fish >= _MANY_FISH) & np.isfinite(steps.fish)
    many[0] = False
    if since:
        evidence += _A_COINCIDENCE
    elif many.any():
        days, gaps = counts.days[many], counts.gaps[many]
        evidence += _like_a_run(days, gaps, steps.fish[many], 1)
        evidence -= _like_a_run(days, gaps, counts.fish[many], 1, 0.02)
    yield Explanation(
        "totals", since, len(counts.days) - 1, evidence + _A_SLIP * counts.falls(since)
    )


def _like_a_run(days: Indices, gaps: Indices, fish: Floats, *chances: float) -> float:
    """Return the log-likelihood of counts that scatter about a smooth curve.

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


def _empty(counts: CountAccount, doubted: Flags) -> Iterator[Explanation]:
    """Find the counts that drop at once to almost no fish. A run tails off instead."""
    kept = np.flatnonzero(counts.without("unknown", "gate", "wrong"))
    rates, open_to_doubt = (counts.fish / counts.gaps)[kept], (counts.used & doubted)[kept]
    least = max(_MANY_FISH, MATERIAL * np.nansum(counts.fish))
    for first in range(1, len(kept)):
        # The gate may have shut part of the way through the count before.
        lately = rates[max(first - 2, 0) : first]
        before = lately.max()
        empty = (rates <= EMPTY * before) & open_to_doubt
        if not empty[first] or rates[first - 1] <= EMPTY * before:
            continue
        own = kept[first : first + runs(empty[first:])[0][1]]
        days = counts.gaps[own].sum()
        if days >= EMPTY_DAYS and lately.mean() * min(days, 7) >= least:
            yield Explanation("empty", int(own[0]), int(own[-1]), np.inf)


def _silences(counts: CountAccount, tested: Flags) -> Iterator[Explanation]:
    """Find whole days with no tag and no beat, while the counts show fish coming in."""
    tags, fish = counts.compared()
    counted_in = counts.counted_in
    by_day = counted_in @ (fish / counted_in.sum(axis=0))
    for start, stop in runs((counts.arrivals == 0) & ~tested):
        silent = (np.arange(len(by_day)) >= start) & (np.arange(len(by_day)) < stop)
        if not by_day[silent].any() or not by_day[~silent].any():
            continue
        evidence = tags.sum() * np.log1p(by_day[silent].sum() / by_day[~silent].sum())
        for first, end in runs(counts.holding(silent)):
            own, share = tags[first:end].sum(), fish[first:end].sum() / fish.sum()
            # Fish come in surges, so the days of one count can be empty while its tags add up.
            if own < tags.sum() and betainc(tags.sum() - own, own + 1, max(1 - share, 0)) < 0.05:
                yield Explanation("silence", first, end - 1, evidence)


def _missed(counts: CountAccount) -> Iterator[Explanation]:
    """Try a lost count in each gap in the schedule. The next count then has its tags too."""
    for at, times in long_gaps(counts.days):
        if counts.used[at] and counts.fish[at] * (times - 1) > MATERIAL * np.nansum(counts.fish):
            own, expected = against_rest(counts, at, at)
            yield Explanation("missed", at, at, own * np.log(times) - expected * (times - 1))


def _odd_spans(counts: CountAccount, doubted: Flags) -> Iterator[Explanation]:
    """Find the runs of counts that are likeliest to have too few tags, and too many.

    Each has the evidence for all such runs together. The prior is shared equally among single
    counts, runs that are still going on, and runs that have ended.
    """
    tags, fish = counts.compared()
    if tags.sum() <= 0 or fish.sum() <= 0:
        return
    used, days = counts.used, counts.gaps * counts.used
    shares = fish / fish.sum()
    first, stop = np.triu_indices(len(tags) + 1, 1)

    def within(values: Floats | Flags | Indices, before: int = 0, after: int = 0) -> Floats:
        sums = np.pad(values.cumsum(), (1, 0))
        return np.asarray(
            sums[np.minimum(stop + after, len(tags))] - sums[(first - before).clip(0)]
        )

    own, share, single = within(tags), within(shares), stop == first + 1
    excess = tags - tags.sum() * shares
    # A handful of fish at one end of the season is no standard for all the others.
    possible = used[first] & used[stop - 1] & (within(~doubted) == 0) & (share <= 0.9)
    has_standard = tags.sum() - own >= REFERENCE_TAGS
    # Fish read on a counting day may be sorted on the next, which then makes up for them.
    sides: dict[Kind, Flags] = {
        "few": has_standard
        & (within(fish) >= _MANY_FISH)
        & (within(excess, before=1) < _MADE_UP * within(excess).clip(max=0)),
        "many": (has_standard | single)
        & (within(excess, after=1) > _MADE_UP * within(excess).clip(min=0)),
    }
    shape = np.select([single, stop == len(tags)], [0, 1], 2)
    prior = -np.log(3 * np.bincount(shape)[shape].clip(_FEWEST_SPANS))
    # Too few tags in some counts looks the same as too many in the rest. The likelier fault is the
    # one that takes in fewer fish, and an array that misses tags for weeks.
    prior += np.log1p(-share.clip(max=0.99))
    lasting: dict[Kind, float] = {"few": 0, "many": _LASTING_EXCESS}
    for kind, side in sides.items():
        if not (kept := np.flatnonzero(possible & side)).size:
            continue
        factors = _FACTORS[kind][:, None]
        usual = share[kept]
        if kind == "many":
            usual = usual + _STRAY * within(days)[kept] / days.sum()
        ratios = own[kept] * np.log(factors) - tags.sum() * np.log1p(usual * (factors - 1))
        each = logsumexp(ratios, axis=0) - np.log(len(factors)) + prior[kept]
        each += lasting[kind] * ~single[kept]
        best = kept[each.argmax()]
        yield Explanation(kind, int(first[best]), int(stop[best]) - 1, float(logsumexp(each)))
