"""Which fish going down come off the count.

A fish that mills is counted going down and again going up, so it rightly comes off. A spent fish
that drifts down was rightly counted on its way up, and must stay. Milling keeps a steady ratio of
down to up, so a ratio that rises late in the season is a sign of spent fish.
"""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from estimator.methods.sonar.counts import PERIOD, clock_days, within
from estimator.methods.sonar.logged import MATERIAL, Explanation, Logged, doubt, entries_of
from firmware_bridge.findings import Finding, Findings

CLEAR_RISE = 4.0
"""In standard errors. Every day of the season is tried as the first, so it must be high."""
_LEAST_EARLY_FISH, _LEAST_EARLY_SHARE, _LEAST_LATE_DAYS = 30, 0.15, 3
_NEARLY_ALL = 0.97


def without_spent_fish(
    rows: pd.DataFrame, log: Sequence[Logged], ignore_after: date | None
) -> tuple[pd.DataFrame, Findings]:
    """Leave out of `down` the fish that the settings or the field log say are spent.

    After `ignore_after` that is all of them. From a logged day, it is those beyond the ratio of
    down to up that held before it.
    """
    findings, people = Findings(), ~rows["machine"]
    if ignore_after:
        late = ~within(rows["start"], (None, ignore_after))
        if fish := rows[late & people].groupby(PERIOD)["down"].mean().sum():
            text = (
                f"The {fish:,.0f} fish counted going down after {ignore_after} are not taken off."
            )
            findings.note("downstream_ignored", text)
        return rows.assign(down=rows["down"].mask(late, 0)), findings
    people = people if people.any() else ~people
    said = sorted(entries_of(log, "fish-spent", "fish-milling"), key=lambda entry: entry.start)
    # Each entry holds from its own day until the next one's. Days before the first are open.
    is_open, is_spent = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    for entry in said:
        since = entry._replace(end=None).covers(rows["start"])
        is_open[since], is_spent[since] = False, entry.event == "fish-spent"
    findings += _rising_share(
        rows[people & is_open], float((rows["up"] - rows["down"])[people].sum())
    )
    others = rows[people & ~is_spent]
    milling = min(others["down"].sum() / others["up"].sum(), 1) if others["up"].sum() else 0
    down = rows["down"].mask(is_spent, milling * rows["up"])
    if down.sum() >= rows["down"].sum():
        return rows, findings
    findings.note(
        "downstream_spent",
        f"The field log says that fish are spent from {rows['start'][is_spent].min():%Y-%m-%d}. "
        f"Then only {100 * milling:.0f} fish going down are taken off for each 100 going up, as "
        "on the other days.",
    )
    return rows.assign(down=down), findings


def _rising_share(rows: pd.DataFrame, net: float) -> Iterator[Finding]:
    """Ask about the day from which the most fish, beyond doubt, go down over the earlier ratio.

    `net` is the season's count, against which they must matter.
    """
    if rows.empty:
        return
    files = rows.groupby(PERIOD, as_index=False)[["up", "down"]].mean()
    by_day = files.groupby(clock_days(files["start"]))[["up", "down"]].sum()
    up, down = by_day.to_numpy().T
    early_up, early_down = up.cumsum() - up, down.cumsum() - down
    late_up, late_down = up.sum() - early_up, down.sum() - early_down
    ratio = early_down / np.maximum(early_up, 1)
    excess = late_down - ratio * late_up
    # Fish go down in groups, and a file's squared count over its count measures their size.
    group = (files["down"] ** 2).sum() / max(down.sum(), 1)
    variance = late_down + (late_up / np.maximum(early_up, 1)) ** 2 * (early_down + 1)
    se = np.sqrt(group * variance.clip(0))
    clear = (excess > CLEAR_RISE * se) & (excess > MATERIAL * (net + excess))
    clear &= early_up >= max(_LEAST_EARLY_FISH, _LEAST_EARLY_SHARE * up.sum())
    clear[-_LEAST_LATE_DAYS:] = False
    if not clear.any():
        return
    # Days with no excess add nothing, so the latest start that holds nearly all of it is taken.
    at = int(np.flatnonzero(clear & (excess >= _NEARLY_ALL * excess[clear].max()))[-1])
    day = by_day.index[at].to_pydatetime()
    yield doubt(
        "downstream_rising",
        f"For each 100 fish going up, {100 * ratio[at]:.0f} went down before {day:%Y-%m-%d}, and "
        f"{100 * late_down[at] / max(late_up[at], 1):.0f} since. If those are spent fish drifting "
        "back, they should not come off the count, and this figure is too low. Are they?",
        Explanation("milling", "No, they are milling", Logged("fish-milling", day)),
        Explanation("spent", f"Yes, fish are spent from {day:%Y-%m-%d}", Logged("fish-spent", day)),
    )
