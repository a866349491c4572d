"""When an antenna was working, from the signs of life that it gives at regular times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimator.methods.result import NotEstimable
from firmware_bridge.records import antenna_key, takes_antenna

MISSED_BEATS = 2.5
"""A silence this many times the usual one is an outage: one lost beat is not."""
OUTAGE_COLUMNS = ["start", "end", "doubt_hours"]
_HOUR = 3_600_000_000


@dataclass(frozen=True, kw_only=True)
class Uptime:
    share: float
    silence_hours: float
    """The longest silence that is not an outage, unless it comes at one hour day after day."""
    intervals: pd.DataFrame
    """`start`, `end` (UTC) and `state` (`up` or `down`), covering the whole window."""


def antenna_uptime(
    beats: pd.Series,
    start: pd.Timestamp,
    end: pd.Timestamp,
    *,
    reads: pd.Series | None = None,
    outages: pd.DataFrame | None = None,
) -> Uptime:
    """Return an antenna's time up and down, from its `likely_outages` and its known `outages`.

    `beats` are the times of test tags, marker tags or health reports, and `reads` those of fish.
    `outages` has `start` and `end`. The antenna is down during them, whatever it said then.
    """
    first, last = (moment.as_unit("us").asm8.view(np.int64) for moment in (start, end))
    times = np.unique(microseconds_of(beats))
    if last <= first or len(np.unique(times // _HOUR)) < 3:
        raise NotEstimable("no regular test tag, marker tag or health report")
    silence = max(1.0, MISSED_BEATS * _spacing_hours(times))
    likely = likely_outages(beats, beats[:0] if reads is None else reads, start, end)
    frames = [pd.DataFrame(likely, columns=OUTAGE_COLUMNS), *([] if outages is None else [outages])]
    since, until = (
        np.concatenate([microseconds_of(frame[edge]) for frame in frames]).clip(first, last)
        for edge in ("start", "end")
    )
    times = np.unique(np.concatenate([since, until, [first, last]]))
    begins = times[:-1]
    down = np.searchsorted(np.sort(since), begins, "right") > np.searchsorted(
        np.sort(until), begins, "right"
    )
    changes = np.flatnonzero(np.diff(down, prepend=~down[0]))
    edges, down = np.append(begins[changes], last), down[changes]
    moments = pd.to_datetime(edges, unit="us", utc=True)
    return Uptime(
        share=float(np.diff(edges)[~down].sum() / (last - first)),
        silence_hours=silence,
        intervals=pd.DataFrame(
            {"start": moments[:-1], "end": moments[1:], "state": np.where(down, "down", "up")}
        ),
    )


def likely_outages(
    beats: pd.Series, reads: pd.Series, start: pd.Timestamp, end: pd.Timestamp
) -> list[tuple[pd.Timestamp, pd.Timestamp, float]]:
    """Return the `OUTAGE_COLUMNS` of each time that an antenna with regular `beats` could not read.

    This is the one rule for an outage: a silence of over an hour, and 2.5 times the usual spacing.
    One lost beat is an outage too if it is lost at that hour day after day. A silence overstates
    its outage, which on average starts and ends half a beat inside it. A silence with two `reads`
    of fish in it is none: it is the test tag that has failed.
    """
    times, fish = np.unique(microseconds_of(beats)), np.sort(microseconds_of(reads))
    beat = int(_spacing_hours(times) * _HOUR)
    first, last = microseconds_of(pd.Series([start, end]))
    times = np.concatenate([[first - beat // 2], times, [last + beat // 2]])
    lost = np.diff(times) > max(1.75 * beat, _HOUR)
    since, until = times[:-1][lost], times[1:][lost]
    middles = (since + until) // 2 + 24 * _HOUR * np.array([[-2], [-1], [1], [2]])
    nightly = (np.searchsorted(since, middles) > np.searchsorted(until, middles)).sum(axis=0) > 1
    heard = np.searchsorted(fish, until - beat) - np.searchsorted(fish, since + beat)
    down = (nightly | (until - since > MISSED_BEATS * beat)) & (heard < 2)
    edges = (pd.to_datetime(t[down], unit="us", utc=True) for t in (since, until))
    half = pd.Timedelta(microseconds=beat // 2)
    return [(a + half, b - half, beat / _HOUR / 6**0.5) for a, b in zip(*edges, strict=True)]


def _spacing_hours(times: NDArray[np.int64]) -> float:
    # Several reads or measurements at once are one beat.
    return float(np.median(np.diff(np.unique(times // (_HOUR // 12))).astype(float))) / 12


def microseconds_of(times: pd.Series) -> NDArray[np.int64]:
    """UTC times as microseconds since 1970."""
    return np.asarray(times.to_numpy("datetime64[us]").view(np.int64))


class ArrayUptime(NamedTuple):
    shares: pd.DataFrame
    """`reader`, `antenna`, its `share` of the time up, and a `note` where that is unsure."""
    intervals: pd.DataFrame
    """`reader`, `antenna`, and the columns of `Uptime.intervals`."""
    outages: pd.DataFrame
    """`reader`, `antenna`, and the `OUTAGE_COLUMNS` of `likely_outages` and of marked ones."""


def signs_of_life(
    reads: pd.DataFrame, health: pd.DataFrame, markers: Sequence[str]
) -> pd.DataFrame:
    """`reader`, `antenna`, `tag` and `time` of each read and measurement; a fish is no `beat`.

    A measurement is not one while its antenna is reported to draw no current.
    """
    beats = reads[["reader", "antenna", "tag", "time"]].assign(
        beat=reads["test"] | reads["tag"].isin(markers)
    )
    health = health[health["value"].notna()]
    if health.empty:
        return beats
    dead = (health["name"] == "current") & (health["value"] <= 0)
    dead = dead.groupby([health["reader"], health["antenna"], health["time"]]).transform("any")
    signs = pd.concat([beats, health[~dead.astype(bool)].assign(beat=True)])
    return signs[list(beats)]


def array_uptime(
    signs: pd.DataFrame,
    marked: pd.DataFrame,
    start: pd.Timestamp,
    end: pd.Timestamp,
    expected: Sequence[str] = (),
) -> ArrayUptime:
    """The uptime of each antenna that gives `signs_of_life`, or is `expected` to.

    `marked` has the `reader`, `antenna` (empty for all), `start` and `end` of known outages.
    An antenna with no beats takes its reader's uptime if the reader reports only as a whole.
    Otherwise its uptime is unknown.
    """
    shares, intervals, down = [], [], []
    for reader, antenna in _antennas(expected, signs):
        named = marked["antenna"].map(antenna_key).isin(["", antenna_key(antenna)])
        outages = marked[marked["reader"].isin(["", reader]) & named]
        of_reader = signs[signs["reader"] == reader]
        keys = {name: antenna_key(name) for name in of_reader["antenna"].unique() if name}
        own = of_reader[of_reader["antenna"].map(keys) == antenna_key(antenna)]
        read = own[~own["beat"]]
        # One fish that lingers for minutes is one sign.
        fish = read.loc[~read.assign(time=read["time"].dt.floor("h")).duplicated(), "time"]
        place = {"reader": reader, "antenna": antenna}
        row: dict[str, object] = {}
        spans = [(*span, 0.0) for span in zip(outages["start"], outages["end"], strict=True)]
        for beats, note in (
            (own[own["beat"]], ""),
            (of_reader[of_reader["beat"]], "the reader's uptime: this antenna gives no sign"),
        ):
            try:
                uptime = antenna_uptime(beats["time"], start, end, reads=fish, outages=outages)
            except NotEstimable as error:
                row = {"note": str(error)}
                continue
            row = {"share": uptime.share, "note": note}
            spans += likely_outages(beats["time"], fish, start, end)
            # Where its neighbours beat, an antenna that never has is not shown to be working.
            if note and (beats["antenna"] != "").any():
                row = {"note": "other antennas of this reader give signs of life, but not this"}
            else:
                intervals += [place | span for span in uptime.intervals.to_dict("records")]
            break
        shares.append(place | row)
        down += [(reader, antenna, *span) for span in spans]
    return ArrayUptime(
        pd.DataFrame(shares, columns=["reader", "antenna", "share", "note"]),
        pd.DataFrame(intervals, columns=["reader", "antenna", "start", "end", "state"]),
        pd.DataFrame(down, columns=["reader", "antenna", *OUTAGE_COLUMNS]),
    )


def _antennas(expected: Sequence[str], signs: pd.DataFrame) -> list[tuple[str, str]]:
    """Each (reader, antenna) heard from or configured; one blank pair if there is none."""
    heard = signs.loc[signs["antenna"] != "", ["reader", "antenna"]].drop_duplicates()
    found = {(reader, antenna_key(name)): name for reader, name in heard.itertuples(index=False)}
    silent = [("", n) for n in expected if not any(takes_antenna(n, a) for a in found.values())]
    return sorted([*((reader, name) for (reader, _), name in found.items()), *silent]) or [("", "")]
