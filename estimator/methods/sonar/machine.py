"""A program's counts, set right by the files that people counted too.

The rules:
- Where a person has counted, that count stands. It is never averaged with a machine's.
- Elsewhere the machine's count is replaced by what a person would be expected to count: so many
  fish a minute, and so many for each of the machine's.
- The calibration's error is the same in every file, so it does not shrink as files are added.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Flags, Floats
from estimator.methods.sonar.scaling import SHARED
from estimator.methods.sonar.strata import UNNAMED
from firmware_bridge.findings import Findings
from firmware_bridge.sonar.machines import is_machine

LEAST_FILES, LEAST_FISH = 20, 20
"""Counted by both, for a calibration."""
OWN = "machine_variance"
"""The column with each row's own variance. The errors that rows share are as in `scaling`."""
_BEYOND = 0.25


class Calibrated(NamedTuple):
    rows: pd.DataFrame
    table: pd.DataFrame
    """By `stratum`: the `files` that both counted, `people_net` and `machine_net` in them, and the
    `files_used` on the machine's word. Empty with no machine."""
    findings: Findings


def by_machine(rows: pd.DataFrame) -> Flags:
    """Which rows a program counted."""
    if "reviewer" not in rows:
        return np.zeros(len(rows), dtype=bool)
    machine = rows["reviewer"].isin(list(filter(is_machine, rows["reviewer"].unique())))
    # A program signs its marks, so a file in which it saw nothing is unsigned.
    unsigned = (rows["reviewer"] == "unnamed") & rows["up"].notna()
    if machine.any() and not rows.loc[unsigned, ["up", "down"]].gt(0).any(axis=None):
        machine |= unsigned
    return machine.to_numpy()


def in_peoples_strata(rows: pd.DataFrame) -> tuple[pd.DataFrame, Findings]:
    """`rows`, where a machine that names no range takes the stratum of people at that minute."""
    machine, findings = rows["machine"], Findings()
    people = rows[~machine & rows["up"].notna()]
    theirs, own = set(people["stratum"]), set(rows.loc[machine, "stratum"])
    stratum, minute = rows["stratum"].astype(object), rows["start"].dt.minute
    for name in own - theirs if theirs else ():
        mine = machine & (rows["stratum"] == name)
        within = people[people["stratum"].str.startswith("" if name == UNNAMED else f"{name} ")]
        if theirs == {UNNAMED} and len(own) == 1:
            stratum[mine] = UNNAMED
        elif within["stratum"].nunique() == 1:
            stratum[mine] = within["stratum"].iloc[0]
        elif len(within):
            shares = within.groupby(minute)["stratum"].value_counts(normalize=True)
            stratum[mine] = minute[mine].map(dict(shares[shares > 0.9].index.tolist()))
    if unplaced := int(stratum.isna().sum()):
        findings.attention(
            "machine_unplaced",
            f"{unplaced:,} of the machine's counts name no stratum, and people's files do not show "
            "which it is, so they are left out. Set stratum_from_minute.",
        )
    return rows.assign(stratum=stratum)[stratum.notna()], findings


def calibrate(reviewed: pd.DataFrame) -> Calibrated:
    """People's counts, and the machine's for the time that they left, as a person's would be."""
    findings, columns = Findings(), ["stratum", "files", "people_net", "machine_net", "files_used"]
    if not reviewed["machine"].any():
        return Calibrated(reviewed, pd.DataFrame(columns=columns), findings)
    people, machine = (reviewed[reviewed["machine"] == side] for side in (False, True))
    origin = reviewed["start"].min()
    counted, machine = (_periods(part, origin) for part in (people, machine))
    pairs = counted.join(_during(counted, machine).add_suffix("_machine"))
    pairs = pairs[pairs["minutes_machine"] >= 0.9 * pairs["minutes"]]
    rest = machine[_during(machine, counted)["minutes"] < 0.1 * machine["minutes"]]

    if _enough(pairs):
        apart = all(_enough(pairs[pairs["stratum"] == name]) for name in set(rest["stratum"]))
        parts = [(pairs[pairs["stratum"] == n], own) for n, own in rest.groupby("stratum")]
        parts = parts if apart and parts else [(pairs, rest)]
        beyond = rest["up"][rest["up"] / rest["minutes"] > 2 * _busiest(pairs)].sum()
        if beyond > _BEYOND * rest["up"].sum():
            findings.attention(
                "machine_extrapolated",
                "Much of the machine's count is in files far busier than any that a person "
                "counted, where it may err differently. Have someone count some of those.",
            )
        rest = pd.concat(_predicted(*part, f"{SHARED}machine_{n}") for n, part in enumerate(parts))
        findings.note(
            "machine_calibrated",
            f"A machine's counts stand for {len(rest):,} files that nobody reviewed, calibrated on "
            f"{len(pairs):,} that a person counted too. The interval allows for that. This method "
            "has been checked only by simulation.",
        )
    elif _hours(counted) >= _hours(machine) / 2:
        rest = rest[:0]
        findings.note(
            "machine_left_out",
            f"The machine's counts are left out until people have counted {LEAST_FILES} of its "
            f"files, with {LEAST_FISH} fish in them.",
        )
    else:
        findings.attention(
            "machine_uncalibrated",
            f"This figure rests on a machine's counts, and its error is not in the interval. Have "
            f"someone count at least {LEAST_FILES} of the same files, with {LEAST_FISH} fish in "
            f"them; there are {len(pairs):,}.",
        )
    table = [
        (name, len(both), _net(both), _net(both, "_machine"), int((rest["stratum"] == name).sum()))
        for name in sorted(set(machine["stratum"]))
        for both in [pairs[pairs["stratum"] == name]]
    ]
    rows = pd.concat([people, rest.drop(columns="begin").assign(machine=True)], ignore_index=True)
    rows = rows.fillna(dict.fromkeys(rows.filter(regex=f"^({SHARED}|{OWN})"), 0))
    return Calibrated(rows, pd.DataFrame(table, columns=columns), findings)


def _periods(rows: pd.DataFrame, origin: pd.Timestamp) -> pd.DataFrame:
    periods = rows.groupby(["stratum", "start"], as_index=False)[["minutes", "up", "down"]].mean()
    return periods.assign(begin=(periods["start"] - origin) / pd.Timedelta(minutes=1))


def _during(periods: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """For each of `periods`, the `minutes` that `others` cover, and its fish at their rate."""
    found = pd.DataFrame(0.0, periods.index, ["minutes", "up", "down"])
    for name, theirs in others.groupby("stratum"):
        own, begin = periods[periods["stratum"] == name], theirs["begin"].to_numpy()
        end = np.minimum(begin + theirs["minutes"], np.append(begin[1:], np.inf))
        edges = np.column_stack([begin, end]).ravel()
        for column in found:
            running = np.repeat(np.append(0, theirs[column].cumsum()), 2)[1:-1]
            by = [
                np.interp(own["begin"] + part * own["minutes"], edges, running) for part in (0, 1)
            ]
            found.loc[own.index, column] = by[1] - by[0]
    scale = (periods["minutes"] / found["minutes"]).where(found["minutes"] > 0, 0)
    return found.assign(up=found["up"] * scale, down=found["down"] * scale)


def _predicted(pairs: pd.DataFrame, rest: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """`rest` as people would count it, by weighted least squares on `pairs` in each direction."""
    columns: dict[str, Floats] = {OWN: np.zeros(len(rest))}
    for way, sign in (("up", 1), ("down", -1)):
        seen = pairs[way].to_numpy()
        known, wanted = pairs[["minutes", f"{way}_machine"]].to_numpy(), rest[["minutes", way]]
        # A count varies with its size, and one of no fish varies too.
        spread = np.array([(known[:, 1].sum() + 1) / known[:, 0].sum(), 1])
        for terms in ([0, 1], [1], [0]):
            design = known[:, terms]
            # With one term this is a ratio of totals.
            weighted = design.T / (known @ spread) if len(terms) > 1 else np.ones_like(design.T)
            if np.linalg.matrix_rank(weighted @ design) == len(terms):
                influence = np.linalg.solve(weighted @ design, weighted)
                if ((slopes := influence @ seen) >= 0).all():
                    break
        errors, new = seen - design @ slopes, wanted.to_numpy()
        axes, sizes, _ = np.linalg.svd(influence * errors, full_matrices=False)
        columns[way] = new[:, terms] @ slopes
        columns[OWN] += errors @ errors / (known @ spread).sum() * (new @ spread)
        for n, moved in enumerate((new[:, terms] @ axes * sizes).T):
            columns[f"{prefix}_{way}_{n}"] = sign * moved
    return rest.assign(**columns)


def _enough(pairs: pd.DataFrame) -> bool:
    return len(pairs) >= LEAST_FILES and pairs["up"].sum() >= LEAST_FISH


def _busiest(pairs: pd.DataFrame) -> float:
    return float((pairs["up_machine"] / pairs["minutes"]).max())


def _hours(periods: pd.DataFrame) -> int:
    return int((periods["begin"] // 60).nunique())


def _net(pairs: pd.DataFrame, whose: str = "") -> float:
    return float(pairs[f"up{whose}"].sum() - pairs[f"down{whose}"].sum())
