"""Days on which fish lay differently across the sonar's range, so that some may have been missed.

If they moved out, some probably passed beyond the range. Take fish to thin out evenly from the bank
to its edge. When they all shift outwards, the outer half's share rises by about the size of the
shift, and the share beyond the edge is about its square.

If the outer part is nearly empty, silt may have hidden its fish. It is then given its usual share.

Fish may do either with none missed, so each correction is made only on the crew's word. Both rules
are rough, and their errors are large.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.sonar.counts import clock_days
from estimator.methods.sonar.logged import MATERIAL, Explanation, Logged, doubt, entries_of
from estimator.methods.sonar.scaling import scaled
from estimator.methods.sonar.strata import outer_strata
from firmware_bridge.findings import Findings

ADDED_CV = 0.6
CLEAR_SHIFT = 5.5
"""In standard errors, over the three days on which it is clearest."""
SCARCE = 0.5
"""The outer part is nearly empty with under this much of its usual share."""
_LEAST_DAYS, _LEAST_FISH_A_DAY = 7, 10
_MOST_BEYOND, _LARGEST_GROUP = 0.5, 5


class _Shares(NamedTuple):
    """The outer part's share of the fish, on each day that had enough of them."""

    days: pd.DatetimeIndex
    fish: Floats
    share: Floats
    usual: float
    shift: Floats
    """Its distance from the usual, in standard errors."""

    def on_the_worst_day(self, missed: Floats) -> str:
        """Describe the day with the most fish `missed`."""
        at = int(np.argmax(missed * self.fish))
        day, share = self.days[at], self.share[at]
        return f"On {day:%Y-%m-%d} it had {share:.0%} of them, where {self.usual:.0%} is usual."


class _Case(NamedTuple):
    missed: Floats
    """By day, the share of the fish that were missed if the crew say so."""
    code: str
    story: str
    question: str
    no: Explanation
    yes: Explanation


def for_fish_out_of_view(
    rows: pd.DataFrame, log: Sequence[Logged]
) -> tuple[pd.DataFrame, Findings]:
    """Raise the counts of days when fish were beyond the range or hidden, or ask if they were."""
    findings, days = Findings(), clock_days(rows["start"])
    if (shares := _outer_shares(rows)) is None:
        return rows, findings
    first = shares.days[0].to_pydatetime()
    for case in (_moved_out(shares, first), _scarce(shares, first)):
        by_day = pd.Series(1 / (1 - case.missed), shares.days)
        factor = np.asarray(by_day.reindex(days, fill_value=1.0), dtype=np.float64)
        added = rows["up"].to_numpy() @ (factor - 1) / max(rows["up"].sum(), 1)
        said = entries_of(log, case.no.entry.event, case.yes.entry.event)
        text = f"{case.story} {shares.on_the_worst_day(case.missed)}"
        if said and said[-1].event == case.yes.entry.event and added:
            findings.note(case.code, f"{text} {added:.1%} is added for the fish that were missed.")
            rows = scaled(rows, factor, [np.asarray(ADDED_CV * (factor - 1))], "missed")
        elif not said and added >= MATERIAL:
            findings.append(doubt(case.code, f"{text} {case.question}", case.no, case.yes))
    return rows, findings


def _moved_out(shares: _Shares, first: datetime) -> _Case:
    moved = np.where(shares.shift > 1.5, shares.share - shares.usual, 0) * _is_clear(shares.shift)
    return _Case(
        np.minimum(moved**2 / (1 - min(shares.usual, 0.5)), _MOST_BEYOND),
        "fish_offshore",
        f"Fish moved to the outer part of the range on {np.count_nonzero(moved)} of the days.",
        "If they can pass beyond the range, this figure is too low. Can they?",
        Explanation("no", "No, the range spans the river", Logged("whole-width", first)),
        Explanation("yes", "Yes, there is open water beyond it", Logged("beyond-range", first)),
    )


def _scarce(shares: _Shares, first: datetime) -> _Case:
    is_scarce = (shares.share < SCARCE * shares.usual) & (shares.shift < -1.5)
    is_scarce &= _is_clear(-shares.shift * is_scarce)
    return _Case(
        is_scarce * (shares.usual - shares.share) / (1 - shares.share * is_scarce),
        "far_fish_scarce",
        f"The outer part of the range was nearly empty of fish on {is_scarce.sum()} of the days.",
        "If silt or the sonar's aim hid them, this figure is too low. Did it?",
        Explanation("no", "No, they kept to the bank", Logged("fish-inshore", first)),
        Explanation("yes", "Yes, the far view is lost at times", Logged("far-hidden", first)),
    )


def _is_clear(shifts: Floats) -> bool:
    return bool(np.sort(shifts)[-3:].sum() / 3**0.5 > CLEAR_SHIFT)


def _outer_shares(rows: pd.DataFrame) -> _Shares | None:
    """Return the outer part's shares, or None if the counts cannot show them."""
    by_day = _across(rows).groupby(clock_days(rows["start"])).sum()
    by_day = by_day[by_day["counted"] >= _LEAST_FISH_A_DAY]
    if len(by_day) < _LEAST_DAYS or not 0 < by_day["outer"].sum() < by_day["fish"].sum():
        return None
    counted, fish, outer = by_day[["counted", "fish", "outer"]].to_numpy(float).T
    share, usual = outer / fish, float(np.median(outer / fish))
    # Fish pass in groups, so a day's fish say less than as many single ones would.
    group = (rows["up"].groupby(rows["stratum"]).diff() ** 2).mean() / (2 * rows["up"].mean())
    # The arcsine gives every share the same error, so that an empty part can be far from usual.
    angles = np.arcsin(np.sqrt(share)) - np.arcsin(np.sqrt(usual))
    shift = 2 * angles * np.sqrt(counted / np.clip(group, 1, _LARGEST_GROUP))
    # The median shift measures any further scatter, and ignores the odd days.
    shift /= max(1.5 * float(np.median(np.abs(shift))), 1)
    return _Shares(pd.DatetimeIndex(by_day.index), fish, share, usual, shift)


def _across(rows: pd.DataFrame) -> pd.DataFrame:
    """Return for each row the upstream fish `counted`, and as a rate those `fish` and the `outer`.

    The outer part is the farthest strata or, where strata do not say, the outer half of the ranges
    at which fish were marked.
    """
    if outer := outer_strata(rows["stratum"].unique()):
        hour = rows["start"].dt.tz_localize(None).dt.floor("h")
        # An hour that lacks a stratum would look like a shift.
        whole = rows.groupby(hour)["stratum"].transform("nunique") == rows["stratum"].nunique()
        fish = whole * rows["up"] / rows.groupby([hour, "stratum"])["minutes"].transform("sum")
        parts = {"fish": fish, "outer": fish * rows["stratum"].isin(outer)}
        return pd.DataFrame({"counted": whole * rows["up"], **parts})
    listed = (each if isinstance(each, list | tuple) else () for each in rows.get("fish", ()))
    ranges = [[fish[2] for fish in each if fish[0] == "up" and fish[2]] for each in listed]
    if not (every := [metres for each in ranges for metres in each]):
        return pd.DataFrame(0.0, rows.index, ["counted", "fish", "outer"])
    middle = np.quantile(every, [0.01, 0.99]).mean()
    sizes, far = list(map(len, ranges)), [sum(at > middle for at in each) for each in ranges]
    return pd.DataFrame({"counted": sizes, "fish": sizes, "outer": far}, rows.index)
