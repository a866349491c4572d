"""Whether the centre has all of a day's records, and how long a summary waits for the rest.

- A summary waits while a station in contact has a backlog, or records of its day keep coming in.
- It waits no longer than `wait_minutes`, and then says that it is partial.
- It does not wait for a silent station, except for one that may be about to reconnect.
"""

import time
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from estimator.centre import stations_in_use
from estimator.presentation.figures import local
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.findings import Finding, attention
from fishway import clock

_QUIET_MS = 15_000
"""Longer than the rest between two looks, and than a station's between two batches."""
_RECONNECT_SECONDS = 40
"""After the service starts, every station that can reach it has tried by now."""


class Gap(NamedTuple):
    station: str
    is_arriving: bool
    why: str
    first_day: date = date.min
    """The days before it are whole."""

    @property
    def finding(self) -> Finding:
        text = f"{self.why} A later summary will count what is missing as late data."
        return attention("summary_partial", text, self.station)


def gaps(config: EstimatorConfig, snapshot: Snapshot, day: date) -> list[Gap]:
    """Each station in use whose records to the end of `day` may not all be at the centre."""
    found = []
    for station in (s for s in stations_in_use(config, snapshot, clock.now()) if not s.retired):
        name, is_silent = station.name, station.state == "silent"
        heard = station.heard.astimezone(config.zone).date()
        if owed := snapshot.stations.entries_owed(name):
            entries = "1 entry" if owed == 1 else f"{owed:,} entries"
            text = f"Station {name} has {entries} still to send."
            found.append(Gap(name, not is_silent, text))
        elif is_silent and heard <= day:
            text = f"Station {name} has sent nothing since {local(station.heard, config.zone)}."
            found.append(Gap(name, False, text, heard))
    return found


class Patience:
    """The service's, from one look at the summaries that are due to the next."""

    def __init__(self, timer: Callable[[], float] = time.monotonic) -> None:
        self._timer, self._started = timer, timer()
        self._since: dict[date, float] = {}

    def missing(self, config: EstimatorConfig, day: date) -> list[Gap] | None:
        """What the summaries up to `day` must be written without, or None if they should wait."""
        now = self._timer()
        with Snapshot(config.data_dir) as snapshot:
            found = gaps(config, snapshot, day)
            lately = snapshot.view.revision_before(clock.to_utc(clock.now() - _QUIET_MS))
            named = {gap.station for gap in found}
            found += [
                Gap(name, True, f"Station {name} is still sending records of earlier days.")
                for name in snapshot.arrivals.late_records(day, config.zone, lately)
                if name not in named
            ]
        self._since = {day: self._since.get(day, now)}
        may_come = now - self._started < _RECONNECT_SECONDS
        is_coming = any(gap.is_arriving or may_come for gap in found)
        in_time = now - self._since[day] < 60 * config.summary.wait_minutes
        return None if is_coming and in_time else found
