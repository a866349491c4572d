"""Corrects counts for the chance that a passing fish was counted, and keeps that chance's error.

An error that many counts share does not shrink as files are added. So each count carries columns,
named `shared_PART_...`, with the fish that one standard error of each correction moves it by.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.sonar.logged import Logged, entries_of
from firmware_bridge.findings import Findings

SHARED = "shared_"
PARTS = ("machine", "reviewers", "missed")
STATED_CV = 0.25
"""Of the fish that are added because the crew say that the sonar saw only some."""


def scaled(rows: pd.DataFrame, factor: Floats, errors: Sequence[Floats], part: str) -> pd.DataFrame:
    """Multiply each count by its `factor`. Each of `errors` is an independent SE of that factor."""
    earlier = rows.filter(regex=f"^{SHARED}")
    columns = {str(name): earlier[name] * factor for name in earlier}
    for number, error in enumerate(errors, len(columns)):
        # Both directions err together, so one column holds their net.
        columns[f"{SHARED}{part}_net_{number}"] = (rows["up"] - rows["down"]) * error
    return rows.assign(**columns, up=rows["up"] * factor, down=rows["down"] * factor)


def for_stated_shares(rows: pd.DataFrame, log: Sequence[Logged]) -> tuple[pd.DataFrame, Findings]:
    """Raise the counts of each period in which the log says that the sonar saw only some fish."""
    findings, entries = Findings(), entries_of(log, "saw-less")
    # Where entries overlap, the one that was made last stands.
    standing = np.full(len(rows), -1)
    for number, entry in enumerate(entries):
        standing[entry.covers_counts(rows)] = number
    for number, entry in enumerate(entries):
        factor = np.where(standing == number, 100 / (entry.value or 100), 1.0)
        if (factor > 1).any():
            rows = scaled(rows, factor, [STATED_CV * (factor - 1)], "missed")
            findings.note(
                "counts_raised",
                f"The field log says that the sonar saw {entry.value:g}% of the fish from "
                f"{entry.start:%Y-%m-%d %H:%M}, so {(factor > 1).sum():,} counts are raised. The "
                "interval allows for that.",
            )
    return rows, findings
