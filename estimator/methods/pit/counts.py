"""A hatchery's counts, set against the tags that its array read.

A count is used if it is known, fish could come in, and the array was reading while they did.
Setting a count aside, with its recaptures, costs precision and adds no bias.

Days count from the season's first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from estimator.methods.checks import Flags, Floats, Indices, runs
from estimator.methods.pit import curves

Cause = Literal["unknown", "outage", "gate", "wrong", "unread"]

LOST_DAY = 0.25
"""An array that read less of a day than this was out, and not just briefly off."""
REFERENCE_TAGS = 10
"""Counts with fewer tags than this are no standard for the others."""
MOVE_SD = 0.4
"""The prior SD of the log of the change in efficiency when an antenna is moved."""
CROWDING_CV = 0.3
"""The error of a stated share of tags that are missed on busy days."""
_COUNTS_A_SLIP = 30


class SetAside(NamedTuple):
    """Counts that are not used, by their first and last positions."""

    cause: Cause
    first: int
    last: int


@dataclass(frozen=True)
class CountAccount:
    """Every count, and what is known of the days on which its fish came in."""

    days: Indices
    fish: Floats
    """Since the count before. NaN where unknown."""
    arrivals: Floats
    """By day: the weighted swim-ins that the array read, of the tags that stand for the run."""
    noticed: Floats
    """By day: the share of fish that came while the array could read."""
    others: Floats
    """By day: the swim-ins that it read of other tags, whose fish are left out."""
    wait: float = 0
    """Mean days from the antenna to the count. Waits are taken to be exponential."""
    set_aside: tuple[SetAside, ...] = ()
    efficiency: Floats | float = 1.0
    """By day: the array's efficiency while it was up, as a multiple of the stated one."""
    efficiency_cv: float = 0
    """The error that `efficiency` gives the whole catch."""

    @property
    def gaps(self) -> Indices:
        """By count: the days since the count before."""
        return np.diff(self.days, prepend=-1)

    @property
    def counted_in(self) -> Floats:
        """Day of arrival x count: the chance that such a fish is in that count."""
        waited = np.maximum(self.days - np.arange(len(self.arrivals))[:, None] + 0.5, 0)
        by_then = -np.expm1(-waited / self.wait) if self.wait else 1.0 * (waited > 0)
        return np.diff(by_then, prepend=0)

    @property
    def readable(self) -> Floats:
        """By day: the chance that a tag is read, as a multiple of the stated efficiency."""
        return self.noticed * self.efficiency

    @property
    def watched(self) -> Floats:
        """By count: the share of its fish that came while the array could read."""
        return self.mean_by_count(self.noticed)

    @property
    def tags(self) -> Floats:
        """By count: the tags that were read among its fish."""
        return self.arrivals @ self.counted_in

    @property
    def used(self) -> Flags:
        """By count: whether it is used."""
        return self.without(*(span.cause for span in self.set_aside))

    @property
    def daily_fish(self) -> Floats:
        """By day: the fish that came in, on a line through the counts that are used."""
        used, days = self.used, np.arange(len(self.arrivals))
        if not used.any():
            return np.zeros(len(days))
        middles = self.days - (self.gaps - 1) / 2
        return np.asarray(np.interp(days + self.wait, middles[used], (self.fish / self.gaps)[used]))

    def mean_by_count(self, by_day: Floats | Flags) -> Floats:
        """Average a daily value over the days on which each count's fish came in."""
        counted_in = self.counted_in
        return np.asarray(by_day @ counted_in / counted_in.sum(axis=0))

    def without(self, *causes: Cause) -> Flags:
        """Return which counts are not set aside for any of these `causes`."""
        kept = np.ones(len(self.days), dtype=bool)
        for span in self.set_aside:
            kept[span.first : span.last + 1] &= span.cause not in causes
        return kept

    def compared(self) -> tuple[Floats, Floats]:
        """Return, by count, the tags read and the fish that could have been. Unused ones are 0."""
        used = self.used
        fish = self.fish * self.mean_by_count(self.readable) - self.others @ self.counted_in
        return self.tags * used, np.where(used, np.maximum(fish, 0), 0)

    def covering(self, days: Flags) -> Flags:
        """Return which counts have one of these `days` since the count before."""
        return np.asarray(np.diff(days.cumsum()[self.days], prepend=0) > 0)

    def holding(self, days: Flags) -> Flags:
        """Return which counts hold the fish that came in on these `days`."""
        # With a wait every later count holds a few of those fish, and `watched` allows for a few.
        return self.mean_by_count(days) > (0.25 if self.wait else 0)

    def setting_aside(self, cause: Cause, counts: Flags) -> Self:
        """Return the account with these `counts` set aside too."""
        spans = (SetAside(cause, first, stop - 1) for first, stop in runs(counts))
        return replace(self, set_aside=(*self.set_aside, *spans))

    def with_gaps_set_aside(self) -> Self:
        """Return the account without the unknown counts, or those that an outage touches."""
        known = self.setting_aside("unknown", np.isnan(self.fish))
        return known.setting_aside("outage", self.holding(self.noticed < LOST_DAY))

    def falls(self, since: int = 0) -> int:
        """Count the known counts, from this position, that are below the one before."""
        fish = self.fish[since:]
        return int((np.diff(fish[~np.isnan(fish)]) < 0).sum())

    def could_be_totals(self, since: int = 0) -> bool:
        """Say whether the counts keep rising from this position, but for the odd mistyped one."""
        return self.falls(since) <= 1 + len(self.days[since:]) // _COUNTS_A_SLIP

    def differenced(self, since: int = 0) -> Self:
        """Return the account with each count from this position replaced by its increase.

        Where the total falls, either of the two may be mistyped, so their increases are unknown.
        The first total is taken to hold any daily counts that came before it.
        """
        totals = self.fish[since:]
        fell = np.diff(totals, prepend=0) < 0
        known = np.where(fell | np.roll(fell, -1), np.nan, totals)
        steps = np.append(self.fish[:since], np.diff(known, prepend=self.fish[:since].sum()))
        steps[steps < 0] = np.nan
        newly_unknown = np.isnan(steps) & ~np.isnan(self.fish)
        return replace(self, fish=steps).setting_aside("unknown", newly_unknown)

    def crowded(self, missed: float) -> Self:
        """Return the account of an array that misses tags in proportion to the day's fish.

        `missed` is the share that it misses on the busiest day.
        """
        fish = self.daily_fish + 1e-9
        read = 1 - missed * fish / fish.max()
        cut = 1 / np.average(read, weights=fish) - 1
        cv = float(np.hypot(self.efficiency_cv, CROWDING_CV * cut))
        return replace(self, efficiency=self.efficiency * read, efficiency_cv=cv)

    def stepped(self, moves: Sequence[int], stated: float, rng: np.random.Generator) -> Self:
        """Return the account of an array whose efficiency may change on each day in `moves`.

        Tags a fish measure each change. The `stated` efficiency is that before the first move,
        unless a later one would then be over 100%. A move before the first few tags is ignored.
        """
        tags, fish = self.compared()
        days = np.arange(len(self.arrivals))
        moves = [day for day in moves if tags[self.days < day].sum() >= REFERENCE_TAGS]
        if not moves or not fish.any():
            return self
        by_day = np.column_stack([MOVE_SD * (days >= day) for day in moves])
        steps = np.column_stack([self.mean_by_count(column) for column in by_day.T])
        basis = np.column_stack([np.full(len(tags), 3.0), steps])
        usual = fish * tags.sum() / fish.sum()
        fitted = curves.fit(
            lambda z: [curves.counted(tags, usual * np.exp(basis @ z), basis)], len(moves) + 1, rng
        )
        change = np.exp(by_day @ fitted.mode[1:])
        change /= max(1, stated * change.max())
        error = np.log(fish @ np.exp(steps @ fitted.draws[1:])).std()
        cv = float(np.hypot(self.efficiency_cv, error))
        return replace(self, efficiency=self.efficiency * change, efficiency_cv=cv)
