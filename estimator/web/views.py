"""What the pages work out: the verdict, a station's last fortnight, and one fish's history."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.pit.uptime import array_uptime, signs_of_life
from estimator.methods.pit.visits import find_visits, is_handling
from estimator.store.detections import RECENT, Selection
from estimator.store.snapshot import Snapshot
from estimator.store.source import Source
from estimator.store.stations import StationState
from estimator.studies.contract import Study
from estimator.studies.registry import EstimatorConfig, Studies
from firmware_bridge.findings import Finding
from firmware_bridge.tags import VIRTUAL_TEST_TAGS
from fishway import clock

_MOST_NAMED = 3
_FAILING = {
    *("task_failing", "study_failed", "estimates_stale", "backup_failed", "broker_unreachable"),
    *("store_unwritable", "log_unwritable", "notice_unsent", "summary_unsent"),
}
"""Work in the background that keeps failing. Like a silent station, it turns the verdict red."""

DAYS = 14
_MOST_BEATS, _LATEST_BEATS = DAYS * 24 * 60, 500
MEASUREMENTS = {"voltage": "Volts", "noise": "Reader's scale"}

_PLACE = ["station", "reader", "antenna", "excluded"]


@dataclass(frozen=True)
class Verdict:
    state: Literal["working", "attention", "silent", "failing"]
    text: str


def never_heard(
    config: EstimatorConfig, served: Iterable[str], stations: Sequence[StationState]
) -> list[str]:
    """Stations that a study counts on, and that the store does not know."""
    known = {*(station.name for station in stations), *config.alerts.ignore_stations}
    return sorted(set(served) - known)


def verdict(
    stations: Sequence[StationState],
    unheard: Sequence[str],
    alerts: int,
    problems: Sequence[Finding],
    is_over: bool = False,
) -> Verdict:
    """From the stations, those `unheard`, the number of open alerts and the service's problems."""
    known, stations = stations, [station for station in stations if not station.retired]
    silent = [s.name for s in stations if s.state == "silent" and not s.usb_only]
    troubled = [s.name for s in stations if s.state == "attention"]
    carried = [s.name for s in stations if s.usb_only]
    remarks = [
        _about(silent, "is silent", "are silent"),
        _about(troubled, "needs attention", "need attention"),
        _about(unheard, "has never been in touch", "have never been in touch"),
        _about(carried, "is known only by USB", "are known only by USB"),
        "The service needs attention." if problems else "",
        f"{alerts} {'alert is' if alerts == 1 else 'alerts are'} open." if alerts else "",
    ]
    if any(remarks):
        text = " ".join(filter(None, remarks))
        codes = {f.code for f in chain(problems, *(station.findings for station in stations))}
        return Verdict("silent" if silent else "failing" if codes & _FAILING else "attention", text)
    if not known:
        return Verdict("attention", "No station has been in touch yet.")
    idle = "The season is over, and no station is in use." if is_over else "No station is in use."
    return Verdict("working", "Everything is working." if stations else idle)


def _about(names: Sequence[str], one: str, many: str) -> str:
    if len(names) > _MOST_NAMED:
        return f"{len(names)} stations {many}."
    if len(names) > 1:
        return f"Stations {', '.join(names[:-1])} and {names[-1]} {many}."
    return f"Station {names[0]} {one}." if names else ""


class Outage(NamedTuple):
    start: datetime
    end: datetime


class Antenna(NamedTuple):
    reader: str
    antenna: str
    share: float | None
    note: str
    outages: list[Outage]


@dataclass(frozen=True)
class Fortnight:
    through: date
    ended: bool
    """Whether the station has read nothing for longer than this covers."""
    antennas: list[Antenna]
    intervals: pd.DataFrame
    health: pd.DataFrame

    def series(self, name: str) -> pd.DataFrame:
        rows = self.health[(self.health["name"] == name) & self.health["value"].notna()]
        return rows[["time", "reader", "antenna", "value"]].sort_values("time", ignore_index=True)


def fortnight(snapshot: Snapshot, studies: Studies, station: str) -> Fortnight:
    """Ends at its last contact or, if it read nothing in that time, on the day it last did."""
    now, zone = clock.to_utc(snapshot.stations.last_contact(station) or clock.now()), studies.zone
    recent = snapshot.detections(station, selection=RECENT)
    past = recent.loc[recent["time"].between(clock.to_utc(0), now), "time"]
    last = past.max().to_pydatetime() if len(past) else now
    ended = now - last > timedelta(DAYS - 1)
    through: date = (last if ended else now).astimezone(zone).date()
    start = pd.Timestamp(clock.midnight(through - timedelta(DAYS - 1), zone))
    end = min(pd.Timestamp(clock.midnight(through + timedelta(1), zone)), pd.Timestamp(now))

    health = snapshot.reads.health(station, since=clock.from_utc(start) - clock.DAY)
    markers = studies.marker_tags
    reads = _with_test_tags(snapshot, station, recent, markers, _MOST_BEATS)
    heard = reads[(reads["excluded"] != "period") & ~reads["antenna"].map(is_handling).astype(bool)]
    signs = signs_of_life(heard, health, markers)
    signs = signs[signs["time"].between(start, end)]
    # While the station is in touch, the timeline runs past the last sign of a reader that died.
    if ended and len(signs):
        end = max(signs["time"].max(), end - pd.Timedelta(days=1))
    uptime = array_uptime(signs, snapshot.outages(station), start, end)

    # The time before a station was set up is no outage.
    intervals = uptime.intervals[uptime.intervals["antenna"] != ""]
    if len(intervals):
        begun = pd.concat([reads["time"], health["time"]]).min()
        intervals = intervals[intervals["end"] > begun]
        intervals = intervals.assign(start=intervals["start"].clip(lower=begun))
    antennas = [
        _antenna(row["reader"], row["antenna"], row["note"], intervals)
        for row in uptime.shares.to_dict("records")
        if row["antenna"]
    ]
    shown = health["time"].between(start, now)
    return Fortnight(through, ended, antennas, intervals, health[shown])


def _with_test_tags(
    snapshot: Snapshot, station: str, recent: pd.DataFrame, markers: Sequence[str], most: int
) -> pd.DataFrame:
    """A dead antenna's test tag may be older than all of the `recent` reads."""
    beats = {
        *recent.loc[recent["test"], "tag"],
        *markers,
        *snapshot.arrivals.tags_starting(VIRTUAL_TEST_TAGS),
    }
    selections = (Selection(tags=(tag,), newest_first=True, limit=most) for tag in beats)
    return pd.concat([recent, *(snapshot.detections(station, (), each) for each in selections)])


def test_tags(snapshot: Snapshot, station: str, markers: Sequence[str]) -> pd.DataFrame:
    """The last read of a test tag or of one of `markers` at each of a station's antennas."""
    recent = snapshot.detections(station, selection=RECENT)
    reads = _with_test_tags(snapshot, station, recent, markers, _LATEST_BEATS)
    reads = reads[reads["test"] | reads["tag"].isin(markers)].sort_values("time")
    # A read from a clock that ran ahead must not hide that the antenna has since died.
    reads = reads.sort_values("time", key=lambda t: t <= clock.to_utc(clock.now()), kind="stable")
    return reads.drop_duplicates(["reader", "antenna"], keep="last").sort_values(_PLACE[1:3])


def _antenna(reader: str, antenna: str, note: str, intervals: pd.DataFrame) -> Antenna:
    own = intervals[(intervals["reader"] == reader) & (intervals["antenna"] == antenna)]
    if own.empty:
        return Antenna(reader, antenna, None, note, [])
    lengths, down = own["end"] - own["start"], own["state"] == "down"
    outages = [
        Outage(start.to_pydatetime(), end.to_pydatetime())
        for start, end in own.loc[down, ["start", "end"]].itertuples(index=False)
    ]
    return Antenna(reader, antenna, lengths[~down].sum() / lengths.sum(), note, outages)


@dataclass(frozen=True)
class Fish:
    tag: str
    reads: pd.DataFrame
    visits: pd.DataFrame
    standings: list[tuple[Study, Sequence[str]]]
    sources: list[tuple[Source, int]]


def fish(snapshot: Snapshot, config: EstimatorConfig, tag: str) -> Fish:
    """All that is known of one tag."""
    reads = snapshot.arrivals.reads_of(tag)
    seasons = (config.season(study, snapshot, config.today(), {}) for study in config.studies)
    standings = [(s.study, said) for s in seasons if (said := s.standing(tag, reads))]
    return Fish(
        tag,
        reads,
        _visits(reads) if len(reads) else reads,
        standings,
        snapshot.catalogue.holding(tag),
    )


def _visits(reads: pd.DataFrame) -> pd.DataFrame:
    """Here a test tag has visits too, and an excluded stretch is a visit of its own."""
    places = reads.groupby(_PLACE).ngroup()
    lengths = find_visits(reads[["tag", "time"]].assign(antenna=places)).visits["reads"]
    return reads.groupby(np.repeat(lengths.index, lengths)).agg(
        **{name: (name, "first") for name in ("time", *_PLACE, "test")},
        until=("time", "last"),
        reads=("time", "size"),
        doubtful=("doubtful", "any"),
    )
