"""Fish that move out towards the edge of the sonar's range, and so probably beyond it.

Take fish to thin out evenly from the bank to the edge of the range. If they all shift outwards, the
outer half's share rises by about the size of that shift, and the share beyond the edge is about its
square. That is a rough rule, so its error is large, and it is applied only if the crew say that
there is open water beyond the range.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.sonar.counts import clock_days
from estimator.methods.sonar.logged import MATERIAL, Explanation, Logged, doubt, entries_of
from estimator.methods.sonar.scaling import scaled
from estimator.methods.sonar.strata import outer_strata
from firmware_bridge.findings import Findings

BEYOND_CV = 0.6
CLEAR_SHIFT = 5.5
"""In standard errors, over the three days on which it is clearest."""
_LEAST_DAYS, _LEAST_FISH_A_DAY = 7, 10
_MOST_BEYOND, _LARGEST_GROUP = 0.5, 5


def for_fish_beyond(rows: pd.DataFrame, log: Sequence[Logged]) -> tuple[pd.DataFrame, Findings]:
    """Raise the counts of days when fish moved out, or ask whether they could pass the range."""
    findings, said = Findings(), entries_of(log, "beyond-range", "whole-width")
    if said and said[-1].event == "whole-width":
        return rows, findings
    days = clock_days(rows["start"])
    by_day = _across(rows).groupby(days).sum()
    by_day = by_day[by_day["counted"] >= _LEAST_FISH_A_DAY]
    if len(by_day) < _LEAST_DAYS or not 0 < by_day["outer"].sum() < by_day["fish"].sum():
        return rows, findings
    share = (by_day["outer"] / by_day["fish"]).to_numpy()
    # Fish pass in groups, so a day's fish say less than as many single ones would.
    group = max(
        (rows["up"].groupby(rows["stratum"]).diff() ** 2).mean() / (2 * rows["up"].mean()), 1
    )
    usual, beyond = _beyond(share, by_day["counted"].to_numpy() / min(group, _LARGEST_GROUP))
    factor = pd.Series(1 / (1 - beyond), by_day.index).reindex(days, fill_value=1.0).to_numpy(float)
    added = rows["up"].to_numpy() @ (factor - 1) / max(rows["up"].sum(), 1)
    worst = int(np.argmax(beyond * by_day["fish"].to_numpy()))
    text = (
        f"Fish moved out towards the edge of the range on {np.count_nonzero(beyond)} days. On "
        f"{by_day.index[worst]:%Y-%m-%d}, {share[worst]:.0%} were in its outer part, where "
        f"{usual:.0%} is usual."
    )
    if said and added:
        findings.note("fish_offshore", f"{text} {added:.1%} is added for those that passed beyond.")
        return scaled(
            rows, factor.astype(np.float64), [np.asarray(BEYOND_CV * (factor - 1))], "missed"
        ), findings
    if added >= MATERIAL:
        first = by_day.index[0].to_pydatetime()
        no = Explanation("no", "No, the range spans the river", Logged("whole-width", first))
        yes = Explanation(
            "yes", "Yes, there is open water beyond it", Logged("beyond-range", first)
        )
        text += " If they can pass beyond the range, this figure is too low. Can they?"
        findings.append(doubt("fish_offshore", text, no, yes))
    return rows, findings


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


def _beyond(share: Floats, counted: Floats) -> tuple[float, Floats]:
    """Return the outer part's usual share, and by day the share of fish that passed beyond it."""
    usual = float(np.median(share))
    binomial = np.sqrt(max(usual * (1 - usual), 0.02) / counted)
    # The median distance from the usual measures chance and grouping, and ignores the odd days.
    se = binomial * max(1.5 * float(np.median(np.abs(share - usual) / binomial)), 1)
    shift = np.where(share - usual > 1.5 * se, share - usual, 0)
    beyond = np.minimum(shift**2 / (1 - min(usual, 0.5)), _MOST_BEYOND)
    return usual, beyond * (np.sort(shift / se)[-3:].sum() / 3**0.5 > CLEAR_SHIFT)
