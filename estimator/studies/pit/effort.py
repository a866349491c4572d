"""A PIT study's account of effort: when each array could read.

It is built once, from test tags, health records, staff's corrections, the field log and the fish
themselves. The estimate, its interval, the daily run and the findings all follow from it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimator.ledger.decisions import LogEntry
from estimator.ledger.field_log import Event, FieldLog
from estimator.ledger.questions import Question
from estimator.methods.checks import Flags, Floats, Indices
from estimator.methods.pit.effort import (
    ArrayEffort,
    QuietHours,
    array_share,
    hours_in,
    quiet_hours,
    silent_days,
)
from estimator.methods.pit.uptime import ArrayUptime, array_uptime, microseconds_of, signs_of_life
from estimator.studies.contract import Records
from estimator.studies.pit.antennas import Silence, antenna_question, antennas_down, find_silences
from estimator.studies.pit.events import ANTENNA_MOVED, ANTENNA_OUT, ANTENNA_UNUSED
from estimator.studies.pit.passages import has_antenna
from estimator.studies.pit.study import PitStudy
from firmware_bridge.records import antenna_key
from firmware_bridge.text import name_key
from fishway import clock

_HOUR = 3_600_000_000
_WORKING = 0.99
_LEAST_TAGS = 10


@dataclass
class StudyEffort:
    """From `study_reads`, to the end of `through`. Days and hours count from the study's start."""

    study: PitStudy
    records: Records
    reads: pd.DataFrame
    zone: ZoneInfo
    through: date
    log: FieldLog

    @property
    def days(self) -> int:
        return (self.through - self.study.start).days + 1

    def day_of(self, ordinals: ArrayLike) -> Indices:
        return np.asarray(ordinals, dtype=np.intp) - self.study.start.toordinal()

    def by_day(self, ordinals: ArrayLike, weights: ArrayLike | None = None) -> Floats:
        """How many of `ordinals`, or how much of their `weights`, fall on each day."""
        return np.bincount(self.day_of(ordinals), weights, self.days).astype(float)

    def date_of(self, day: int) -> date:
        return self.study.start + timedelta(int(day))

    def days_in(self, entries: Iterable[LogEntry]) -> Flags:
        """Return, by day, whether one of these periods touches it."""
        days, start = np.zeros(self.days, dtype=bool), self.study.start
        for entry in entries:
            days[(entry.first_day - start).days : (entry.last_day - start).days + 1] = True
        return days

    def moves(self, position: int) -> list[int]:
        """Return the days on which the field log has an antenna of this array moved."""
        entries = self._entries(ANTENNA_MOVED, position)
        return sorted({(entry.first_day - self.study.start).days for entry in entries})

    @property
    def questions(self) -> list[Question]:
        """One for each antenna that is taken to be down only because it read no fish."""
        return [
            antenna_question(self.log, array, silence)
            for array, silences in zip(self.study.array, self._silences, strict=True)
            for silence in silences
            if not silence.is_logged
        ]

    def hour_of(self, microseconds: ArrayLike) -> Floats:
        return np.asarray((np.asarray(microseconds, dtype=np.int64) - self._midnights[0]) / _HOUR)

    def clock_at(self, hour: float) -> str:
        """The local time of day, to ten minutes."""
        moment = clock.to_utc(int(self._midnights[0] + round(6 * hour) * _HOUR // 6) // 1000)
        return f"{moment.astimezone(self.zone):%H:%M}"

    @cached_property
    def uptime(self) -> ArrayUptime:
        """Each frame starts with the column `array`."""

        def joined(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
            named = zip(self.study.array, frames, strict=True)
            rows = [(a.name, *row) for a, frame in named for row in frame.itertuples(index=False)]
            return pd.DataFrame(rows, columns=["array", *frames[0]])

        return ArrayUptime(*map(joined, zip(*self._uptimes, strict=True)))

    @cached_property
    def marking(self) -> ArrayEffort:
        return self._known[0].without_days(self.marking_silences)

    @cached_property
    def marking_silences(self) -> Flags:
        """By day: the outages of the marking array that only the lack of fish shows."""
        known = self._known[0]
        tags = np.bincount(known.day[self._arrivals(0).astype(np.intp)], minlength=self.days)
        whole_days = known.by_day(known.up + 1 - known.elapsed) > _WORKING
        unwatched = whole_days & ~known.tested
        if not unwatched.any():
            return unwatched
        fish = self._fish
        below, above = (
            own.groupby("tag")["day"].min()
            for own in (fish[fish["array"] == 0], fish[fish["array"] > 0])
        )
        travel = (above - below).dropna().clip(lower=0)
        missed = self.by_day(above[~above.index.isin(below.index)])
        missed = missed[round(travel.median()) if len(travel) else self.days :]
        return silent_days(tags.astype(float), unwatched, missed)

    @cached_property
    def hatchery(self) -> ArrayEffort:
        known, quiet = self._known[1], self.hatchery_quiet
        return known.without_hours(quiet) if quiet and quiet.is_outage else known

    @cached_property
    def hatchery_quiet(self) -> QuietHours | None:
        """Hours in which a hatchery array with no test tag reads nothing, day after day."""
        known, times = self._known[1], self.hatchery_arrivals
        untested = ~known.tested[known.day[times.astype(np.intp)]]
        if self.study.array[-1].closed_at_night or not untested.any():
            return None
        if (quiet := quiet_hours(times[untested], len(known.up))) is None:
            return None
        untested_hours = np.flatnonzero(~known.tested[known.day])
        first, last = untested_hours[[0, -1]]
        quiet = quiet._replace(first=max(quiet.first, first), last=min(quiet.last, last + 1))
        # If the marking array is quiet then too, it is the fish that keep those hours.
        below = self._arrivals(0)
        by_chance = len(below) * quiet.length / 24
        at_night = quiet._replace(first=0, last=np.inf).holds(below).sum()
        return None if by_chance >= 5 and at_night < by_chance / 4 else quiet

    @cached_property
    def hatchery_arrivals(self) -> Floats:
        """The hour at which the hatchery array first read each tag in a fish."""
        return self._arrivals(len(self.study.array) - 1)

    def hatchery_whole(self, microseconds: ArrayLike) -> Flags:
        """Whether all of the hatchery array's antennas were up at each of these times."""
        return self._all_up(self._antennas(self._uptimes[-1])[1], microseconds)

    @cached_property
    def _midnights(self) -> Indices:
        # pandas would look the zone up again by name, in the system's files.
        moments = (clock.midnight(self.date_of(day), self.zone) for day in range(self.days + 1))
        return np.array([round(moment.timestamp()) * 1_000_000 for moment in moments])

    @cached_property
    def _hours(self) -> int:
        return int(np.ceil(self.hour_of(self._midnights[-1])))

    @cached_property
    def _signs(self) -> list[pd.DataFrame]:
        start, end = pd.to_datetime(self._midnights[[0, -1]], unit="us", utc=True)
        reads = self.reads.assign(time=pd.to_datetime(self.reads["time"], unit="us", utc=True))
        by_array = []
        for position, array in enumerate(self.study.array):
            health = self.records.health(array.station, array.readers, (start, end))
            own = [n for n in health["antenna"].unique() if not n or has_antenna(array, n)]
            health = health[health["antenna"].isin(own)]
            signs = signs_of_life(reads[reads["array"] == position], health, self.study.marker_tags)
            by_array.append(signs[(signs["time"] >= start) & (signs["time"] < end)])
        return by_array

    @cached_property
    def _now(self) -> pd.Timestamp:
        """The last day may still be under way, and its remaining hours are no outage."""
        last_day = pd.Timestamp(int(self._midnights[-2]), unit="us", tz="UTC")
        return max([last_day, *(signs["time"].max() for signs in self._signs if len(signs))])

    @cached_property
    def _uptimes(self) -> list[ArrayUptime]:
        """By array, from signs of life, marked outages and the silences of single antennas."""
        return [
            self._uptime(position, silences) if silences else self._signed_uptimes[position]
            for position, silences in enumerate(self._silences)
        ]

    @cached_property
    def _signed_uptimes(self) -> list[ArrayUptime]:
        return [self._uptime(position, ()) for position in range(len(self.study.array))]

    def _uptime(self, position: int, silences: Sequence[Silence]) -> ArrayUptime:
        array = self.study.array[position]
        start = pd.Timestamp(int(self._midnights[0]), unit="us", tz="UTC")
        marked = self.records.outages(array.station)
        if silences:
            rows = [*marked.to_dict("records"), *(silence._asdict() for silence in silences)]
            marked = pd.DataFrame(rows, columns=["reader", "antenna", "start", "end"])
        return array_uptime(self._signs[position], marked, start, self._now, array.antennas)

    @cached_property
    def _silences(self) -> list[list[Silence]]:
        """By array. Those between the first and the last do not enter the estimate."""
        last = len(self.study.array) - 1
        return [self._silent_antennas(n) if n in (0, last) else [] for n in range(last + 1)]

    def _silent_antennas(self, position: int) -> list[Silence]:
        uptime = self._signed_uptimes[position]
        out, unused = (self._entries(event, position) for event in (ANTENNA_OUT, ANTENNA_UNUSED))
        if len(uptime.shares) < 2:
            return [Silence.of_entry(entry, self.zone, self._now) for entry in out]
        names, up, _ = self._antennas(uptime)
        fish = self._fish[self._fish["array"] == position].sort_values("first", kind="stable")
        tags = fish.drop_duplicates("tag")
        hours = self.hour_of(tags["first"]).astype(np.intp)
        seen, was_up = _read_by(fish, names), up[:, hours].T > _WORKING
        return antennas_down(list(find_silences(names, tags, seen, was_up, self._now)), out, unused)

    def _entries(self, event: Event, position: int) -> list[LogEntry]:
        first, own = (name_key(self.study.array[n].name) for n in (0, position))
        return [entry for entry in self.log.of(event) if (name_key(entry.about) or first) == own]

    @cached_property
    def _fish(self) -> pd.DataFrame:
        """The season's reads of any tag that is in a fish, with the time of its first there."""
        reads = self.reads
        in_season = (reads["time"] >= self._midnights[0]) & (reads["time"] < self._midnights[-1])
        reads = reads[in_season & ~reads["test"] & ~reads["tag"].isin(self.study.marker_tags)]
        first = reads.groupby(["array", "tag"])["time"].transform("min")
        return pd.DataFrame(reads.assign(first=first))

    def _arrivals(self, position: int) -> Floats:
        fish = self._fish[self._fish["array"] == position].drop_duplicates("tag")
        return self.hour_of(fish["first"])

    @cached_property
    def _known(self) -> tuple[ArrayEffort, ArrayEffort]:
        """Of the marking array and the hatchery's, from signs of life and marked outages."""
        hours = np.arange(self._hours)
        day = np.searchsorted(self.hour_of(self._midnights), hours + 0.5) - 1
        elapsed = np.clip(self._hours_of(pd.Series([self._now])) - hours, 0, 1)
        blank = ArrayEffort(day, elapsed, elapsed, 0 * elapsed, np.zeros(self.days, dtype=bool))
        return self._array(0, blank), self._array(len(self.study.array) - 1, blank)

    def _array(self, position: int, blank: ArrayEffort) -> ArrayEffort:
        signs, tested = self._signs[position], blank.tested.copy()
        if self._uptimes[position].shares["share"].notna().any():
            hours = self._hours_of(signs["time"])[signs["beat"].to_numpy(bool)]
            tested[blank.day[hours.astype(int)]] = True
        if self._uptimes[position].outages.empty:
            return replace(blank, tested=tested)
        names, up, doubt = self._antennas(self._uptimes[position])
        seen = self._seen(position, names, up)
        share = array_share(up, seen)
        doubt = array_share(up + doubt, seen) - share
        return replace(blank, up=share * blank.elapsed, doubt=doubt * blank.elapsed, tested=tested)

    def _seen(self, position: int, names: Sequence[tuple[str, str]], up: Floats) -> Flags:
        """Tags x antennas: which read which, while all were up if enough tags came then."""
        fish = self._fish[self._fish["array"] == position]
        whole = fish[self._all_up(up, fish["first"])]
        fish = whole if whole["tag"].nunique() >= _LEAST_TAGS else fish
        seen = _read_by(fish, names)
        return np.asarray(seen[seen.any(axis=1)])

    def _antennas(self, uptime: ArrayUptime) -> tuple[list[tuple[str, str]], Floats, Floats]:
        """Each (reader, antenna) of an array, with its share of each hour up, and that one's SD."""
        shares, _, outages = uptime
        names = list(zip(shares["reader"], shares["antenna"], strict=True))
        spans = np.column_stack([self._hours_of(outages[edge]) for edge in ("start", "end")])
        unsure = outages["doubt_hours"].to_numpy(float) / np.maximum(np.diff(spans)[:, 0], 1)
        down, doubt = np.zeros((2, len(names), self._hours))
        for n, (reader, antenna) in enumerate(names):
            own = ((outages["reader"] == reader) & (outages["antenna"] == antenna)).to_numpy()
            down[n], doubt[n] = (hours_in(spans[own], w, self._hours) for w in (1, unsure[own]))
        return [(reader, antenna_key(name)) for reader, name in names], 1 - down, doubt

    def _all_up(self, up: Floats, microseconds: ArrayLike) -> Flags:
        hours = self.hour_of(microseconds).astype(np.intp).clip(0, self._hours - 1)
        # An antenna that never worked would leave no time at all.
        return np.asarray((up[up.any(axis=1)][:, hours] > _WORKING).all(axis=0))

    def _hours_of(self, times: pd.Series) -> Floats:
        return self.hour_of(microseconds_of(times))


def _read_by(fish: pd.DataFrame, names: Sequence[tuple[str, str]]) -> Flags:
    """Return tags x antennas: which read which. Tags are in the order of their first rows."""
    tag, tags = pd.factorize(fish["tag"])
    seen = np.zeros((len(tags), len(names)), dtype=bool)
    keys = fish["antenna"].map({name: antenna_key(name) for name in fish["antenna"].unique()})
    for n, (reader, key) in enumerate(names):
        seen[tag[(fish["reader"] == reader) & (keys == key)], n] = True
    return seen
