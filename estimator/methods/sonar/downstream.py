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
    said = entries_of(log, "fish-spent", "fish-milling")
    if not said:
        return rows, Findings(_rising_share(rows[people] if people.any() else rows))
    if said[-1].event == "fish-milling":
        return rows, findings
    late = said[-1]._replace(end=None).covers(rows["start"])
    early = rows[~late & (people if people.any() else True)]
    milling = min(early["down"].sum() / early["up"].sum(), 1) if early["up"].sum() else 0
    findings.note(
        "downstream_spent",
        f"The field log says that fish are spent from {said[-1].start:%Y-%m-%d}. From then, only "
        f"{100 * milling:.0f} fish going down are taken off for each 100 going up, as before it.",
    )
    down = rows["down"].mask(late, milling * rows["up"])
    return rows.assign(
        down=down if rows["down"][late].sum() > down[late].sum() else rows["down"]
    ), findings


def _rising_share(rows: pd.DataFrame) -> Iterator[Finding]:
    """Ask about the day from which the most fish, beyond doubt, go down over the earlier ratio."""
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
    clear = (excess > CLEAR_RISE * se) & (excess > MATERIAL * (up.sum() - down.sum() + excess))
    clear &= early_up >= max(_LEAST_EARLY_FISH, _LEAST_EARLY_SHARE * up.sum())
    clear[-_LEAST_LATE_DAYS:] = False
    if not clear.any():
        return
    at = int(np.where(clear, excess - se, -np.inf).argmax())
    day = by_day.index[at].to_pydatetime()
    yield doubt(
        "downstream_rising",
        f"For each 100 fish going up, {100 * ratio[at]:.0f} went down before {day:%Y-%m-%d}, and "
        f"{100 * late_down[at] / max(late_up[at], 1):.0f} since. If those are spent fish drifting "
        "back, they should not come off the count, and this figure is too low. Are they?",
        Explanation("milling", "No, they are milling", Logged("fish-milling", day)),
        Explanation("spent", f"Yes, fish are spent from {day:%Y-%m-%d}", Logged("fish-spent", day)),
    )
