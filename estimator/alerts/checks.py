"""One round of every check, and which stations it is fair to judge.

No check reads a season's detections.
"""

import shutil
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime
from functools import partial
from typing import NamedTuple

from estimator.alerts.faults import (
    AT_THE_CENTRE,
    Faults,
    check_disk,
    check_finding,
    check_station,
    key_of,
)
from estimator.centre import Centre, seasons_by_station, stations_in_use
from estimator.ledger.decisions import Outage
from estimator.presentation.figures import local
from estimator.store.snapshot import Snapshot
from estimator.store.stations import StationState
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.findings import Finding
from firmware_bridge.records import antenna_key
from fishway import clock
from fishway.tasks import Tasks

_SONAR_REST = 5 * clock.MINUTE
_REVIEW_WINDOW_DAYS = 14


_Place = tuple[str, str]


class _Sonar(NamedTuple):
    looked: int
    last_recording: int | None
    unreviewed_days: int


def local_time(config: EstimatorConfig, moment: datetime | int) -> str:
    """A moment or a stored time, with its zone, as notices give it."""
    return local(moment, config.zone, "%Y-%m-%d %H:%M %Z")


class RecordChecks:
    """Remembers what it has read, so that each round reads only what is new."""

    def __init__(self, config: EstimatorConfig) -> None:
        self._config = config
        self._markers = config.marker_tags
        self._read_to: dict[_Place, int] = {}
        self._test_tags: dict[_Place, dict[str, int]] = defaultdict(dict)
        self._down_at: dict[_Place, int] = {}
        self._sonar: dict[_Place, _Sonar] = {}

    def check(
        self, faults: Faults, snapshot: Snapshot, state: StationState, outages: Sequence[Outage]
    ) -> None:
        """Adds the faults of a station's readers and sonars, but for those in marked `outages`."""
        station, started = state.name, snapshot.stations.last_start(state.name)
        for source in state.sources:
            place = (station, source.name)
            if source.state != "listening":
                self._down_at[place] = faults.now
            # Nothing could have come while it was down, and it may yet be in the backlog.
            since = max(started, self._down_at.get(place, 0))
            since = faults.now if (state.backlog or 0) > 100 else since
            check = self._check_sonar if source.kind == "sonar" else self._check_test_tags
            check(faults, snapshot, place, since)
        for outage in (outage for outage in outages if outage.station == station):
            faults.unwatched |= {
                key
                for key in (*faults.found, *faults.open)
                for kind, *at in [key.split("/")]
                if kind in ("test_tag", "recording")
                and at[0] == station
                and outage.source in ("", at[1])
                and (not outage.antenna or antenna_key(outage.antenna) == antenna_key(at[-1]))
            }

    def _check_test_tags(
        self, faults: Faults, snapshot: Snapshot, place: _Place, since: int
    ) -> None:
        """An antenna that has never read a test tag is taken to have none."""
        (station, reader), seen = place, self._test_tags[place]
        if self._read_to.get(place) != snapshot.revision:
            latest = snapshot.arrivals.last_test_tags(
                *place, self._read_to.get(place, 0), self._markers
            )
            for antenna, last in latest.items():
                seen[antenna] = max(last, seen.get(antenna, last))
            self._read_to[place] = snapshot.revision
        prefix = key_of("test_tag", station, reader, "")
        faults.unknown |= {
            key for key in faults.open if key.startswith(prefix) and key[len(prefix) :] not in seen
        }
        due = faults.now - self._config.alerts.test_tag_hours * clock.HOUR
        for antenna, last in seen.items():
            if last < due <= since:
                faults.unknown.add(prefix + antenna)
            elif last < due:
                text = (
                    f"The last was at {local_time(self._config, last)}, so fish may be passing "
                    "unread. Check the antenna, its cable and its tuning. If it was taken out, "
                    "mark an outage."
                )
                subject = f"{station}: {reader} antenna {antenna} is missing its test tags"
                faults.add(prefix + antenna, subject, text, station)

    def _check_sonar(self, faults: Faults, snapshot: Snapshot, place: _Place, since: int) -> None:
        (station, folder), settings = place, self._config.alerts
        rest = min(_SONAR_REST, settings.start_minutes * clock.MINUTE / 2)
        sonar = self._sonar.get(place)
        if sonar is None or abs(faults.now - sonar.looked) >= rest:
            window = _REVIEW_WINDOW_DAYS + settings.review_days
            backlog = snapshot.sonar.review_backlog(station, folder, faults.now, window)
            sonar = self._sonar[place] = _Sonar(faults.now, *backlog)
        if sonar.last_recording is None:
            return
        key = key_of("recording", station, folder)
        due = faults.now - settings.recording_hours * clock.HOUR
        if sonar.last_recording < due <= since:
            faults.unknown.add(key)
        elif sonar.last_recording < due:
            text = (
                f"No recording has appeared since {local_time(self._config, sonar.last_recording)}"
                ". Check the sonar's power, its software and the disk that it records to."
            )
            faults.add(key, f"{station}: {folder} has stopped recording", text, station)
        key = key_of("review", station, folder)
        days = settings.review_days
        if sonar.unreviewed_days > faults.limit(key, days, max(1, days - 1)):
            text = (
                f"{sonar.unreviewed_days} recent days have recordings and no count. Review them, "
                "and save the counts in the watched folder."
            )
            faults.add(key, f"{station}: review of {folder} is falling behind", text, station)


class Checks:
    def __init__(self, centre: Centre) -> None:
        self._centre, self._config = centre, centre.config
        self._records = RecordChecks(centre.config)
        self._listening_since: int | None = None
        self._tasks = Tasks()

    def run(self, now: int, open_keys: Collection[str], *, linked: bool) -> Faults:
        """What is wrong now. Silence counts only while the centre is `linked` to hear it."""
        if self._config is not self._centre.config:
            self._config = self._centre.config
            self._records = RecordChecks(self._config)
        self._listening_since = (self._listening_since or now) if linked else None
        faults, settings = Faults(now, open_keys), self._config.alerts
        # A check that fails must not silence the alert that says so.
        if self._tasks.attempt("Checking for alerts", partial(self._check, faults)):
            faults.unknown |= {key for key in open_keys if not key.startswith("service/")}
        for problem in self._centre.problems():
            check_finding(faults, problem, None)
        keys = (*faults.found, *open_keys)
        faults.unwatched |= {key for key in keys if key.partition("/")[0] in settings.off}
        return faults

    @property
    def problems(self) -> list[Finding]:
        return self._tasks.problems

    def _check(self, faults: Faults) -> None:
        config, outcomes = self._config, self._centre.current.estimates.outcomes
        today = clock.to_utc(faults.now).astimezone(config.zone).date()
        check_disk(faults, config.alerts, shutil.disk_usage(config.data_dir).free // 10**6, None)
        with self._centre.snapshot() as snapshot:
            self._check_stations(faults, snapshot, today)
            for study in (study for study in config.studies if study.name in outcomes):
                for check in config.season(study, snapshot, today, outcomes).checks(config.alerts):
                    key = key_of(check.kind, study.name)
                    if check.state == "faulty":
                        faults.add(key, check.subject, check.text, check.station)
                    else:
                        (faults.unknown if check.state == "unknown" else faults.unwatched).add(key)

    def _check_stations(self, faults: Faults, snapshot: Snapshot, today: date) -> None:
        settings, moment = self._config.alerts, clock.to_utc(faults.now)
        named = seasons_by_station(self._config, snapshot)
        # A station that no study names keeps the season of all of them.
        every = [season for seasons in named.values() for season in seasons]
        states = {s.name: s for s in stations_in_use(self._config, snapshot, faults.now)}
        outages = [o for o in snapshot.decisions.of(Outage) if o.start <= moment < o.end]
        for name in {*states, *named}:
            state = states.get(name)
            seasons = named.get(name) or every or [(date.min, date.max)]
            is_out = (state and state.retired) or name in settings.ignore_stations
            if is_out or all(end < today for _, end in seasons):
                faults.unwatched.add(name)
            elif state and state.usb_only:
                for finding in (f for f in state.findings if f.code in AT_THE_CENTRE):
                    check_finding(faults, finding, name)
            elif state is None or state.state == "silent":
                faults.unknown_stations.add(name)
                if any(start <= today <= end for start, end in seasons):
                    self._check_silence(faults, name, state)
                else:
                    faults.unwatched.add(name)
            elif cloned := [f.text for f in state.findings if f.code == "station_cloned"]:
                # Its heartbeats come from each computer in turn.
                faults.unknown_stations.add(name)
                subject = f"{name} is running on two computers"
                faults.add(key_of("cloned", name), subject, cloned[0], name)
            else:
                check_station(faults, settings, state)
                self._records.check(faults, snapshot, state, outages)

    def _check_silence(self, faults: Faults, name: str, state: StationState | None) -> None:
        heard = clock.from_utc(state.heard) if state else None
        quiet = faults.now - max(heard or 0, self._listening_since or faults.now)
        if not self._listening_since or quiet < self._config.alerts.silent_minutes * clock.MINUTE:
            return
        if heard is None:
            text = (
                "A study names it, but it has never been in touch. Run `station status` there, "
                "and check that its name is spelt the same in both configurations."
            )
        else:
            text = (
                f"It was last heard at {local_time(self._config, heard)}. Check its power and "
                "its link. If only the link is down, it is still logging and will catch up."
            )
        faults.add(key_of("silent", name), f"{name} is silent", text, name, heard)
