"""Which of a season's tagged adults are marks, and how much each counts.

Tags put in smolts stand for the run. Tags put in adults are bunched on the days of tagging, and
their fish may not behave like the rest, above all if they were trucked down from the hatchery.
So adults with no role leave the marks if their recovery rate differs from the smolt tags'. If
theirs is the higher, they are taken to have been trucked, and come off the count too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from estimator.methods.checks import Floats
from estimator.methods.pit.efficiency import array_efficiency
from estimator.studies.periods import period_of
from estimator.studies.pit.groups import Groups, as_equal_tags
from estimator.studies.pit.study import PitStudy
from firmware_bridge.findings import Finding, attention, graded, note
from firmware_bridge.text import name_key

DIFFERENT = 0.01
"""The p under which two kinds of mark are taken to be recovered at different rates."""
UNPROVEN_RECAPTURES = 10
"""In season, adults with no role count as at most this many recaptures. Their rate may differ."""
ENOUGH_SMOLTS = 20
GROUP_COLUMNS = [
    *("group", "tagged", "released", "fish_a_tag", "marks", "recaptures"),
    *("recovery", "recovery_lower", "recovery_upper"),
]


@dataclass
class Marks:
    """`adults` are their `passages`, with three more columns.

    `recaptured` is 1 for a tag in a count that is used. `due` is a mark's chance of being that by
    now, but for a factor that all share. `weight` is in proportion to the fish that it stands for.
    """

    study: PitStudy
    adults: pd.DataFrame
    release_groups: Groups

    @cached_property
    def left_out(self) -> "pd.Series[str]":
        """By tag, for those of `adults` that can be no mark: the reason."""
        adults, reasons = self.adults, {}
        reasons["trial_fish"] = adults["role"] == "trial"
        reasons["recovered_differently"] = _has_no_role(adults) & (self._adult_rates is not None)
        found = np.select(list(reasons.values()), list(reasons), "")
        return pd.Series(found[found != ""], adults.index[found != ""], dtype=str)

    @cached_property
    def trucked(self) -> pd.DataFrame:
        """The `adults` that the hatchery had counted before they were released."""
        again = self._adult_rates is not None and self._adult_rates[0] > self._adult_rates[1]
        adults = self.adults
        return adults[(adults["role"] == "trial") | (_has_no_role(adults) & again)]

    @cached_property
    def marks(self) -> pd.DataFrame:
        """With each one's `weight`, scaled so that they add up to as many equal marks."""
        marks = self.adults[self.adults["marked"] & ~self.adults.index.isin(self.left_out.index)]
        return marks.assign(weight=as_equal_tags(marks["weight"]))

    def weights_in_season(self) -> Floats:
        """As `weight`, but adults with no role yield to the smolt tags until the season ends."""
        marks = self.marks
        unproven = _has_no_role(marks) & bool((~marks["tagged_as_adult"]).any())
        trust = 1 / (1 + marks["recaptured"][unproven].sum() / UNPROVEN_RECAPTURES)
        return np.asarray(marks["weight"] * np.where(unproven, trust, 1))

    @cached_property
    def groups(self) -> pd.DataFrame:
        """`GROUP_COLUMNS`, for each release group that could return this season."""
        released = {name_key(size.group): size.released for size in self.release_groups.sizes}
        keys, rows = self.marks["group"].map(name_key), []
        for key, (name, tagged) in self.release_groups.tagged.items():
            own = self.marks[keys == key]
            back = round(own["recaptured"].sum())
            rate = array_efficiency(back, len(own) - back) if len(own) else None
            limits = (rate.estimate, rate.lower, rate.upper) if rate else (np.nan,) * 3
            size = released.get(key, np.nan)
            rows.append((name, tagged, size, size / tagged, len(own), back, *limits))
        return pd.DataFrame(rows, columns=GROUP_COLUMNS)

    def findings(self) -> Iterator[Finding]:
        if trials := int((self.adults["role"] == "trial").sum()):
            yield note(
                "trial_fish",
                f"{trials:,} trial fish measure efficiency and are no marks. Those that swam in "
                "again are taken off the hatchery's count.",
            )
        if rates := self._adult_rates:
            taken = " and off the count, as if they had been trucked" * (rates[0] > rates[1])
            yield attention(
                "role_needed",
                f"Fish tagged as adults reach the hatchery at {rates[0] / rates[1]:.0%} of the "
                f"rate of those tagged as smolts, so they are left out of the marks{taken}. Give "
                'them a role in the release list: "trial" if they were trucked down, or "mark".',
            )
        yield from self._group_findings()

    def _group_findings(self) -> Iterator[Finding]:
        smolts, groups = self.marks[~self.marks["tagged_as_adult"]], self.release_groups
        keys = smolts["group"].map(name_key)
        unsized = smolts.loc[~keys.isin(groups.fish_a_tag), "group"].replace("", "no group")
        if groups.sizes and len(unsized):
            yield attention(
                "group_unweighted",
                f"The release_groups table lacks {', '.join(sorted(set(unsized)))}, so "
                f"{len(unsized):,} marks are given the average weight. Add the fish released.",
            )
        elif groups.sizes:
            yield note("groups_weighted", "Marks are weighted by their groups' fish to a tag.")
        if groups.need_fitting:
            text = (
                "Release groups pass at different times, and may not have had the same share "
                "tagged. Their weights are fitted to the hatchery's counts, which widens the "
                "interval, and so the counts cannot be checked against the tags."
            )
        elif _rates_differ(self.study, smolts[keys != ""], keys[keys != ""]):
            text = "Release groups reach the hatchery at different rates."
            if not groups.sizes:
                text += " That biases the estimate unless every group had the same share tagged."
        else:
            return
        if not groups.sizes:
            text += " Hand in the release_groups table, with the fish released in each."
        yield graded("groups_differ", text, matters=not groups.sizes)

    @cached_property
    def _adult_rates(self) -> tuple[float, float] | None:
        """Of adults with no role and of smolt tags, the recovery rates, if they differ."""
        marks = self.adults[self.adults["marked"]]
        marks = marks[_has_no_role(marks) | ~marks["tagged_as_adult"]]
        if not _rates_differ(self.study, marks, marks["tagged_as_adult"]):
            return None
        sums = marks.groupby("tagged_as_adult")[["recaptured", "due"]].sum()
        smolts, adults = sums["recaptured"] / sums["due"]
        return (adults, smolts) if smolts else None


def stand_for_the_run(adults: pd.DataFrame) -> "pd.Series[bool]":
    """The tags whose timing is the run's: those put in smolts, unless they are too few."""
    smolts = ~adults["tagged_as_adult"] & (adults["role"] != "trial")
    others = adults["role"] != "trial"
    enough = (smolts & adults["marked"]).sum() >= min(ENOUGH_SMOLTS, adults["marked"].sum() / 5)
    return smolts if enough or not (others & ~smolts).any() else others


def _has_no_role(adults: pd.DataFrame) -> "pd.Series[bool]":
    return adults["tagged_as_adult"] & (adults["role"] == "")


def _rates_differ(study: PitStudy, marks: pd.DataFrame, kinds: pd.Series) -> bool:
    """A score test within each period of passage, since homing changes through a season."""
    kind, names = pd.factorize(kinds)
    if len(names) < 2:
        return False
    period = np.unique(period_of(study, marks["first_day"]), return_inverse=True)[1]
    back, due = (marks[name].to_numpy(float) for name in ("recaptured", "due"))
    chance = (due * (np.bincount(period, back) / (np.bincount(period, due) + 1e-9))[period]).clip(
        0, 0.99
    )
    spread = np.zeros((period.max() + 1, len(names)))
    np.add.at(spread, (period, kind), chance * (1 - chance))
    shares = spread / (spread.sum(axis=1, keepdims=True) + 1e-9)
    covariance = np.diag(spread.sum(axis=0)) - spread.T @ shares
    excess = np.bincount(kind, back - chance)
    # One more unit of variance keeps a handful of fish from deciding it.
    statistic = excess @ np.linalg.solve(covariance + np.eye(len(names)), excess)
    return bool(chdtrc(len(names) - 1, statistic) < DIFFERENT)
