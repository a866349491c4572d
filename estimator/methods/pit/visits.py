"""Reads compressed to visits, and each tag's movement along a chain of arrays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimator import defaults
from estimator.methods.checks import Flags, Indices
from estimator.methods.result import UNSET, NotEstimable, WithFindings
from firmware_bridge.findings import Finding, attention
from firmware_bridge.records import takes_antenna

Chain = Mapping[str, Sequence[str]]
"""Each array's antennas, with the arrays in order going upstream."""

_HANDLING = ("mark", "recapture", "passive recapture", "recovery")
_DIRECTIONS = ("down", "none", "up", "start")
_HOUR = 3_600_000_000


@dataclass(frozen=True, kw_only=True)
class Visits(WithFindings):
    arrays: tuple[str, ...]
    antennas: pd.DataFrame
    """`array`, `antenna`, and the `reads` of fish there."""
    visits: pd.DataFrame
    """`tag`, `array`, `antenna`, `first`, `last`, `reads`, `direction` and `travel_hours`, which
    runs from the last read at the array before. `direction` is `none` within one array."""
    histories: pd.DataFrame
    """`tag` and `history`: a 1 or a 0 for each array."""
    travel: pd.DataFrame
    """`from`, `to`, `moves`, and the `median_hours`, `least_hours` and `most_hours`."""
    left_out: pd.DataFrame
    """`tag` and `reason`."""
    warnings: tuple[str, ...] = UNSET
    findings: tuple[Finding, ...] = UNSET

    def read_at(self, level: str) -> Flags:
        """A row for each history, and a column for each `array` or each `antenna`."""
        return _read_at(self.visits, level)


def is_handling(antenna: str) -> bool:
    """Whether this is PTAGIS's label for a fish in the hand, such as `LEMTRP/mark`.

    A handling is never an array's read.
    """
    return antenna.rpartition("/")[2] in _HANDLING


def find_visits(
    reads: pd.DataFrame,
    chain: Chain | None = None,
    *,
    gap_minutes: float | None = defaults.VISIT_GAP_MINUTES,
    marker_tags: Collection[str] = (),
) -> Visits:
    """A visit is a tag's run of reads at one antenna, none over `gap_minutes` after the last.

    `reads` has `tag`, `antenna`, `time` and optionally `test` and `duration` (the seconds that
    each lasted), in any order; reads at the same instant keep theirs.
    In `chain`, a site (`PRO`) stands for all its antennas (`PRO/05`). With no
    chain each antenna is an array, and since their order is unknown no direction is given.

    >>> reads = pd.DataFrame({"tag": "A", "antenna": ["1", "1", "2"], "time": "2026-10-01"})
    >>> find_visits(reads, {"low": ["1"], "top": ["2"]}).visits["direction"].tolist()
    ['start', 'up']
    """
    if missing := {"tag", "antenna", "time"} - set(reads):
        raise NotEstimable(f"the reads need the columns {', '.join(sorted(missing))}")
    tag, tags = pd.factorize(reads["tag"])
    antenna, labels = pd.factorize(reads["antenna"], sort=True)
    times = _times(reads["time"])
    if (blank := (tag < 0) | (antenna < 0) | times.isna()).any():
        raise NotEstimable(f"read {blank.argmax() + 1} lacks a tag, an antenna or an ISO time")
    names = [str(label) for label in labels]
    handled = np.array([is_handling(name) for name in names], dtype=bool)
    arrays, place = _places(names, handled, chain)

    def tags_with(chosen: Flags) -> Flags:
        return np.bincount(tag[chosen], minlength=len(tags)) > 0

    on_chain = place[antenna] >= 0
    test = reads["test"].to_numpy(bool) if "test" in reads else np.zeros(len(tag), bool)
    reasons = {
        "test_tag": tags_with(test),
        "marker_tag": tags.isin(list(marker_tags)),
        "only_handled": ~tags_with(~handled[antenna]),
        "not_on_the_chain": ~tags_with(on_chain),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")
    fish = reason == ""
    time = times.to_numpy("datetime64[us]").view(np.int64)
    order = _by_tag_and_time(tag, time, np.flatnonzero(on_chain & fish[tag]))
    tag, antenna, time = tag[order], antenna[order], time[order]

    new = (np.diff(tag, prepend=-1) != 0) | (np.diff(antenna, prepend=-1) != 0)
    left = time
    if "duration" in reads:
        stays = (reads["duration"].fillna(0).to_numpy(float)[order] * 1e6).astype(np.int64)
        left = pd.Series(time + stays).groupby(new.cumsum()).cummax().to_numpy()
    if gap_minutes is not None:
        new[1:] |= time[1:] - left[:-1] > gap_minutes * _HOUR / 60
    first = np.flatnonzero(new)
    counts = np.diff(first, append=len(tag))
    last = first + counts - 1
    at = place[antenna[first]]
    starts = np.diff(tag[first], prepend=-1) != 0
    step = np.where(starts, 0, np.sign(np.diff(at, prepend=0))) * (chain is not None)
    hours = np.where(step != 0, (time[first] - np.roll(left[last], 1)).clip(0) / _HOUR, np.nan)
    used = np.flatnonzero(place >= 0)
    visits = pd.DataFrame(
        {
            "tag": _named((fish.cumsum() - 1)[tag[first]], tags[fish]),
            "array": _named(at, arrays),
            "antenna": _named(np.searchsorted(used, antenna[first]), [names[i] for i in used]),
            "first": times[order[first]],
            "last": times[order[last]] + (left[last] - time[last]).astype("m8[us]"),
            "reads": counts,
            "direction": _named(np.where(starts, 3, step + 1), _DIRECTIONS),
            "travel_hours": hours,
        }
    )
    digits = (_read_at(visits, "array") + np.uint32(ord("0"))).view(f"U{len(arrays) or 1}")
    return Visits(
        arrays=arrays,
        antennas=pd.DataFrame(
            {
                "array": [arrays[i] for i in place[used]],
                "antenna": [names[i] for i in used],
                "reads": np.bincount(antenna, minlength=len(names))[used],
            }
        ),
        visits=visits,
        histories=pd.DataFrame({"tag": tags[fish], "history": digits.ravel()}),
        travel=_travel(visits),
        left_out=pd.DataFrame({"tag": tags[~fish], "reason": reason[~fish]}),
        findings=tuple(
            attention(
                "array_without_fish",
                f'No fish was read at "{name}". Check its antennas against those in the data: '
                f"{', '.join(names[:20]) or 'none'}.",
            )
            for position, name in enumerate(arrays)
            if position not in at
        ),
    )


def _times(column: pd.Series) -> pd.DatetimeIndex:
    if column.dtype.kind != "M":
        try:
            column = pd.to_datetime(column, format="ISO8601", errors="coerce", cache=False)
        except ValueError:
            raise NotEstimable("the times mix zones; give them all in one") from None
    return pd.DatetimeIndex(column)


def _places(
    antennas: Sequence[str], handled: Flags, chain: Chain | None
) -> tuple[tuple[str, ...], Indices]:
    """The arrays, and for each antenna its array's position, or -1."""
    if chain is None:
        arrays = tuple(name for name, out in zip(antennas, handled, strict=True) if not out)
        return arrays, np.where(handled, -1, (~handled).cumsum() - 1)
    place = np.full(len(antennas), -1)
    for position, members in enumerate(chain.values()):
        taken = [any(takes_antenna(member, name) for member in members) for name in antennas]
        own = np.array(taken, dtype=bool) & ~handled
        if (twice := own & (place >= 0)).any():
            raise NotEstimable(f"antenna {antennas[twice.argmax()]} is in two arrays of the chain")
        place[own] = position
    return tuple(chain), place


def _by_tag_and_time(tag: Indices, time: NDArray[np.int64], rows: Indices) -> Indices:
    rows = rows[np.argsort(time[rows], kind="stable")]
    # Sorting one packed integer is several times as fast as a second stable argsort.
    packed = (tag[rows].astype(np.int64) << 32) | np.arange(len(rows))
    packed.sort()
    return rows.take(packed & 0xFFFFFFFF)


def _named(codes: Indices, names: "Sequence[str] | pd.Index[str]") -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes, pd.Index(names))


def _read_at(visits: pd.DataFrame, level: str) -> Flags:
    tags, places = visits["tag"].cat, visits[level].cat
    seen = np.zeros((len(tags.categories), len(places.categories)), dtype=bool)
    seen[tags.codes, places.codes] = True
    return seen


def _travel(visits: pd.DataFrame) -> pd.DataFrame:
    hours = visits["travel_hours"]
    moves = pd.DataFrame({"from": visits["array"].shift(), "to": visits["array"], "hours": hours})
    return (
        moves[hours.notna()]
        .groupby(["from", "to"], observed=True)["hours"]
        .agg(moves="size", median_hours="median", least_hours="min", most_hours="max")
        .reset_index()
    )
