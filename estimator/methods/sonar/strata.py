"""Which part of the river each count is of, where its name does not say or says it two ways."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from estimator.methods.checks import require
from estimator.methods.result import NotEstimable
from firmware_bridge.findings import Finding, Findings, attention

UNNAMED = "all"
_WINDOW = re.compile(r"(.*?)([\d.]+)-([\d.]+) ?m")
_HALF = re.compile(r"\b(near|far|mid|(near|in|off)shore)\b", re.IGNORECASE)
_FAR = re.compile(r"(?<![a-z])(far|off-?shore)(?![a-z])", re.IGNORECASE)


def outer_strata(names: Collection[str]) -> set[str]:
    """Return the strata that reach the edge of a sonar's range, if names tell them from others."""
    outer = {name for name in names if _FAR.search(name)}
    by_bank: dict[str, list[tuple[float, str]]] = {}
    for window in filter(None, map(_WINDOW.fullmatch, names)):
        by_bank.setdefault(window[1], []).append((float(window[3]), window[0]))
    outer = outer or {max(windows)[1] for windows in by_bank.values() if len(windows) > 1}
    return outer if len(outer) < len(names) else set()


def named_by_minute(rows: pd.DataFrame, first_minutes: Mapping[str, float]) -> pd.DataFrame:
    """`rows`, each unnamed one with the stratum that the sonar watches at the minute it starts."""
    if not first_minutes:
        return rows
    minutes = sorted(first_minutes.values())
    require(
        len(set(minutes)) == len(minutes) and minutes[0] >= 0 and minutes[-1] < 60,
        "each stratum needs a first minute of its own, from 0 to 59",
    )
    spelling = {name.casefold(): name for name in rows["stratum"].unique()}
    names = [
        spelling.get(n.casefold(), n) for n in sorted(first_minutes, key=first_minutes.__getitem__)
    ]
    start = rows["start"].dt.minute.to_numpy()
    at = np.searchsorted(minutes, start, side="right") - 1
    unnamed = rows["stratum"].str.casefold() == UNNAMED
    left = (np.roll(minutes, -1)[at] - start - 1) % 60 + 1
    if (across := unnamed & (rows["minutes"] > left + 1) & (len(names) > 1)).any():
        when = rows["start"][across].iloc[0]
        raise NotEstimable(f"the count at {when} runs into the next stratum's minutes; split it")
    return rows.assign(stratum=rows["stratum"].mask(unnamed, np.array(names, dtype=object)[at]))


def join_windows(rows: pd.DataFrame, kept: set[str]) -> tuple[pd.DataFrame, Findings]:
    """`rows` with one name for range windows that mostly overlap and never run together.

    Such a window was moved. Apart, each would be filled while the other was counted. Windows whose
    names, in lower case, are in `kept` stay as they are.
    """
    findings, hours = Findings(), rows["start"].dt.tz_localize(None).dt.floor("h")
    by_start = rows.groupby("stratum")["start"].min().sort_values().index
    windows = {name: found for name in by_start if (found := _WINDOW.fullmatch(name))}
    same = {name: name for name in windows}
    for (old, a), (new, b) in combinations(windows.items(), 2):
        (near, far), (start, end) = ((float(m[2]), float(m[3])) for m in (a, b))
        shared, widths = min(far, end) - max(near, start), (far - near, end - start)
        if a[1] != b[1] or shared <= min(widths) / 2 or same[new] != new:
            continue
        if {old.casefold(), new.casefold()} <= kept:
            continue
        first = set(hours[rows["stratum"].map(same) == same[old]])
        second = set(hours[rows["stratum"] == new])
        # The hour of a move can hold a file of each.
        if len(first & second) > (0.1 * min(len(first), len(second))) + (len(first | second) > 2):
            findings.attention(
                "windows_overlap",
                f"The range windows {old} and {new} overlap and run in the same hours, so fish "
                "between them are counted twice. List only one of them in `strata`.",
            )
            continue
        same[new] = same[old]
        text = f"The range window {old} became {new} on {min(second):%Y-%m-%d}. It is one stratum."
        if min(widths) < max(widths) / 2:
            text += " One is under half as wide, so fish beyond it were not counted in its time."
            findings.attention("window_narrowed", text)
        else:
            findings.note("window_moved", text)
    listed = {same[name]: name for name in windows if name.casefold() in kept}
    names = {name: listed.get(first, first) for name, first in same.items()}
    return rows.assign(stratum=rows["stratum"].replace(names)), findings


def part_of_the_river(rows: pd.DataFrame) -> Iterator[Finding]:
    """Signs that reviewed `rows`, whose strata nobody has listed, are of less than its width."""
    names = rows["stratum"].unique()
    if len(names) == 1 and _HALF.search(names[0]):
        yield attention(
            "lone_stratum",
            f'Every count is of the stratum "{names[0]}". If fish also pass beyond it, this figure '
            f'is too low: review those files. If none can, set strata = ["{names[0]}"].',
        )
    elif len(names) == 1 and _in_half_the_hour(rows):
        yield attention(
            "lone_stratum",
            "Every count is from the same half of the hour. If the sonar watches another range in "
            "the other half, this figure is too low: review those files. If not, set "
            f'strata = ["{names[0]}"].',
        )
    starts = rows.loc[rows["stratum"].str.casefold() == UNNAMED, "start"].drop_duplicates()
    files = starts.dt.tz_localize(None).dt.floor("h").value_counts()
    if len(starts) and len(names) > 1:
        yield attention(
            "stratum_unnamed",
            f"{len(starts):,} counts name no stratum while others do, and are added as one more "
            "part of the river. If they are not, this figure is too high: name their strata, or "
            "set stratum_from_minute.",
        )
    elif (files > 1).sum() > len(files) / 4:
        yield attention(
            "stratum_unnamed",
            "The counts have several files an hour and name no stratum, so each is taken to span "
            "the river. If the sonar changes range within the hour, this figure is about half the "
            "run: set stratum_from_minute = {near = 0, far = 30}. If not, set "
            'strata = ["all"].',
        )


def _in_half_the_hour(rows: pd.DataFrame) -> bool:
    """Files drawn from several minutes, all within one half. One fixed minute is a design."""
    minute = rows["start"].dt.minute
    several = (minute // 5).value_counts(normalize=True).max() < 0.6 and len(rows) >= 24
    return bool(several and (minute // 30).nunique() == 1 and rows["minutes"].median() < 30)
