"""Signs that a site's files hold the same fish twice, or hold what is no count."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from firmware_bridge.findings import Finding, Findings, attention
from firmware_bridge.sonar.machines import is_machine
from firmware_bridge.sonar.source import MOST_FISH

_TELLING_FIGURES = 3
_NEARLY_ALL = 0.9


def possible_counts(counts: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Make a gap of each number that cannot be a count, such as a tag's code."""
    wrong = counts[["up", "down"]].max(axis=1) > MOST_FISH
    for row in counts[wrong].head(1).to_dict("records"):
        findings.attention(
            "count_doubtful",
            f"{row.get('file')}: the count at {row['start']:%Y-%m-%d %H:%M} is over {MOST_FISH:,} "
            f"fish, and is left as a gap ({wrong.sum():,} in all). Correct the file.",
        )
    return counts.assign(up=counts["up"].mask(wrong), down=counts["down"].mask(wrong))


def copied_strata(counts: pd.DataFrame) -> Iterator[Finding]:
    """Name two strata whose counts agree, period for period, as no two parts of a river do."""
    counts = counts[~counts["reviewer"].map(is_machine).astype(bool)].dropna(subset="up")
    strata = {
        str(name): own.drop_duplicates("start").set_index("start")["up"]
        for name, own in counts.groupby("stratum")
    }
    for (name, one), (other_name, other) in combinations(strata.items(), 2):
        one, other = one.align(other, join="inner")
        with_fish = (one > 0) | (other > 0)
        same = one[with_fish & (one == other)]
        if same.nunique() >= _TELLING_FIGURES and len(same) >= _NEARLY_ALL * with_fish.sum():
            yield attention(
                "strata_alike",
                f"Strata {name!r} and {other_name!r} agree in {len(same):,} periods with fish. "
                "If they are one sonar's files, read twice, this estimate is twice too high: "
                "record the new name under Sources, or withdraw the earlier files.",
            )
            return
