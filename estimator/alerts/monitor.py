"""Opens and clears alerts, and sees that each destination is told once.

The state is kept in memory and copied to the store, so that a full disk can still be reported.

Each destination has its own queue of the newest notices, so one that fails delays no other. Many
notices at once go as one message. A notice repeats only if the service dies, or the link breaks,
just as it is taken.
"""

import logging
import sqlite3
import threading
from dataclasses import replace
from typing import NamedTuple

from estimator.alerts import notify
from estimator.alerts.checks import Checks, local_time
from estimator.alerts.faults import Faults
from estimator.centre import Centre
from estimator.store.alerts import Alert, Notice, save_alerts
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.findings import Finding, attention
from fishway import clock

logger = logging.getLogger(__name__)

_MOST_SENT_APART = 5
_MOST_OWED = 1000
_FIRST_PAUSE, _LONGEST_PAUSE = 10_000, 10 * clock.MINUTE


class _Failure(NamedTuple):
    why: str
    at: int
    pause: int
    tries: int


class Monitor:
    """`check` runs on one thread, and `deliver` on one for each destination."""

    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self._checks = Checks(centre)
        self._lock = threading.Lock()
        self._faulty_since: dict[str, int] = {}
        self._mended_since: dict[str, int] = {}
        self._failures: dict[str, _Failure] = {}
        self._unsaved = False
        with centre.snapshot() as snapshot:
            self._open = {alert.key: alert for alert in snapshot.alerts.open()}
            self._owed = {
                to: snapshot.alerts.notices(to) for to in self._config.notify.destinations
            }

    @property
    def _config(self) -> EstimatorConfig:
        return self._centre.config

    @property
    def seconds(self) -> float:
        """Between checks: often enough that a fault is seen many times before it counts."""
        return min(15, max(1, 3 * self._config.alerts.start_minutes))

    @property
    def alerts(self) -> list[Alert]:
        return sorted(self._open.values(), key=lambda alert: (alert.since, alert.key))

    @property
    def problems(self) -> list[Finding]:
        return self._checks.problems + [
            attention("notice_unsent", f"A notice is waiting, as it {failure.why}.", to)
            for to, failure in self._failures.copy().items()
            if to in self._owed
        ]

    def check(self, now: int, *, linked: bool = True) -> None:
        """Runs every check, opens and clears alerts, and queues a notice of each change."""
        faults = self._checks.run(now, self._open, linked=linked)
        staying, endings = self._clear(faults)
        started = self._start(faults)
        notices = [*map(self._starting, started), *endings]
        for notice in notices:
            logger.warning("%s", notice.subject)
        if len(notices) > _MOST_SENT_APART:
            subject = f"Fishway: {len(started)} alerts started and {len(endings)} ended"
            notices = [Notice(subject, "\n\n".join(map("\n".join, notices)))]
        with self._lock:
            now_open = staying | {alert.key: alert for alert in started}
            self._unsaved |= now_open != self._open
            self._open = now_open
            self._owed = {to: self._owed.get(to, []) for to in self._config.notify.destinations}
            for owed in self._owed.values():
                owed[:] = [*owed, *notices][-_MOST_OWED:]
            self._save()

    def deliver(self, to: str, now: int) -> None:
        """Sends a destination what it is owed, in order, so no alert clears before it starts.

        A notice that keeps failing is passed by a later one. If that goes, the fault is in the
        notice, which is then sent in brief or given up.
        """
        failure = self._failures.get(to)
        if failure and 0 <= now - failure.at < failure.pause:
            return
        while owed := self._owed.get(to, []).copy():
            notice, tries = owed[0], failure.tries if failure else 0
            why = self._send(to, notice)
            if (
                why
                and tries > 1
                and owed[1:]
                and not self._send(to, other := owed[1:][tries % len(owed[1:])])
            ):
                self._taken(to, other)
                brief = Notice(notice.subject, "Its text could not be sent. See the dashboard.")
                if self._send(to, notice) and self._send(to, brief):
                    logger.error("%s will not take this notice, which is given up: %s", to, notice)
            elif why:
                if not failure:
                    logger.warning("%s; retrying", why)
                pause = min(2 * failure.pause, _LONGEST_PAUSE) if failure else _FIRST_PAUSE
                self._failures[to] = _Failure(why, now, pause, tries + 1)
                return
            self._failures.pop(to, None)
            failure = None
            self._taken(to, notice)

    def _send(self, to: str, notice: Notice) -> str:
        """Why it failed, if it did."""
        try:
            notify.send(self._config.notify, *notice, only=to)
        except notify.SendFailed as error:
            return str(error)
        return ""

    def _taken(self, to: str, notice: Notice) -> None:
        with self._lock:
            owed = self._owed.get(to, [])
            owed[:] = [other for other in owed if other is not notice]
            self._unsaved = True
            self._save()

    def _start(self, faults: Faults) -> list[Alert]:
        new = {
            key: fault
            for key, fault in faults.found.items()
            if key not in self._open and faults.unwatched.isdisjoint((key, fault.station))
        }
        self._faulty_since = {key: self._faulty_since.get(key, faults.now) for key in new}
        return [
            replace(new[key], since=min(new[key].since, clock.to_utc(since)))
            for key, since in sorted(self._faulty_since.items())
            if faults.now - since >= self._config.alerts.start_minutes * clock.MINUTE
        ]

    def _clear(self, faults: Faults) -> tuple[dict[str, Alert], list[Notice]]:
        staying, notices, mended = {}, [], {}
        for key, alert in self._open.items():
            if not faults.unwatched.isdisjoint((key, alert.station)):
                why = "It is no longer watched: out of season, in a marked outage, or turned off."
                notices.append(self._ending("Closed", alert, why))
            elif fault := faults.found.get(key):
                staying[key] = replace(fault, since=alert.since)
            elif key in faults.unknown or alert.station in faults.unknown_stations:
                staying[key] = alert
            else:
                since = mended[key] = self._mended_since.get(key, faults.now)
                if faults.now - since < self._config.alerts.clear_minutes * clock.MINUTE:
                    staying[key] = alert
                else:
                    why = f"It has been right since {local_time(self._config, since)}."
                    notices.append(self._ending("Cleared", alert, why))
        self._mended_since = {key: since for key, since in mended.items() if key in staying}
        return staying, notices

    def _starting(self, alert: Alert) -> Notice:
        began = local_time(self._config, alert.since)
        return Notice(f"Alert: {alert.subject}", f"{alert.text}\nIt began {began}.")

    def _ending(self, how: str, alert: Alert, why: str) -> Notice:
        began = local_time(self._config, alert.since)
        text = f"{why}\nThe alert, from {began}, said: {alert.text}"
        return Notice(f"{how}: {alert.subject}", text)

    def _save(self) -> None:
        if not self._unsaved:
            return
        try:
            save_alerts(self._centre.store, self._open.values(), self._owed)
        except sqlite3.DatabaseError:
            # The receiver reports a store that cannot be written. The next check tries again.
            return
        self._unsaved = False
