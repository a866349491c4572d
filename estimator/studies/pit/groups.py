"""A PIT study's release groups, and the weight of each one's tags."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.pit.counts import CountAccount
from estimator.methods.pit.groups import fit_weights, timing_p_value
from estimator.studies.pit.effort import StudyEffort
from estimator.studies.pit.study import PitStudy
from estimator.studies.pit.tables import ReleaseGroup
from estimator.tables.releases import Release
from firmware_bridge.text import name_key

DIFFERENT_TIMES = 0.001
"""The p under which groups are taken to pass at different times."""


class Weights(NamedTuple):
    """The fish that each adult's tag stands for, but for a factor that all share."""

    by_tag: "pd.Series[float]"
    draws: Floats | None = None
    """Tags x draws, where the weights were fitted."""


@dataclass
class Groups:
    """`adults` are this season's `passages`."""

    study: PitStudy
    adults: pd.DataFrame
    releases: Sequence[Release]
    sizes: Sequence[ReleaseGroup]

    @cached_property
    def tagged(self) -> dict[str, tuple[str, int]]:
        """By key, each group's name and its smolt tags that are of an age to return."""
        study, names, tags = self.study, dict[str, str](), Counter[str]()
        kinds = Counter((r.group, r.date) for r in self.releases if r.group and not r.adult)
        for (name, day), tagged in kinds.items():
            if day is None or (
                (study.end - day).days >= study.adult_after_days
                and (study.start - day).days <= study.adult_until_days
            ):
                names.setdefault(name_key(name), name)
                tags[name_key(name)] += tagged
        return {key: (names[key], tags[key]) for key in sorted(tags)}

    @cached_property
    def fish_a_tag(self) -> dict[str, float]:
        """By key, for the groups whose sizes are stated."""
        released = {name_key(size.group): size.released for size in self.sizes}
        return {k: released[k] / tags for k, (_, tags) in self.tagged.items() if k in released}

    @cached_property
    def stated_weights(self) -> "pd.Series[float]":
        """By tag. One whose group has no stated size gets the mean."""
        weight = self._keys.map(pd.Series(self.fish_a_tag, dtype=float)).astype(float)
        return weight.fillna(weight.mean() if weight.notna().any() else 1.0)

    @cached_property
    def need_fitting(self) -> bool:
        """Whether the groups pass at different times, and nothing states their sizes."""
        marks = (
            self.adults["marked"] & self._keys.isin(self.tagged) & ~self.adults["tagged_as_adult"]
        )
        if self.sizes or not marks.any():
            return False
        days = self.adults.loc[marks, "first_day"].to_numpy(float)
        return timing_p_value(days, pd.factorize(self._keys[marks])[0]) < DIFFERENT_TIMES

    def fitted_weights(
        self, effort: StudyEffort, account: CountAccount, tags: pd.Index, rng: np.random.Generator
    ) -> Weights:
        """Fit the weights to the hatchery's counts, from the `tags` that stand for the run."""
        group, names = pd.factorize(self._keys)
        day = self.adults["hatchery_day"].where(self.adults.index.isin(tags))
        arrivals = np.array([effort.by_day(day[group == n].dropna()) for n in range(len(names))])
        fitted = fit_weights(account, arrivals, rng)
        by_tag = pd.Series(np.exp(fitted.mode)[group], self.adults.index)
        return Weights(by_tag, np.exp(fitted.draws)[group])

    @cached_property
    def _keys(self) -> "pd.Series[str]":
        return self.adults["group"].map(name_key)


def as_equal_tags(weights: "pd.Series[float]") -> "pd.Series[float]":
    """Scale weights so that they add up to the number of equal tags that would say as much."""
    return weights * weights.sum() / (weights**2).sum() if len(weights) else weights
