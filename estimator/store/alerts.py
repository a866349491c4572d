"""The alerts that are open, and the notices that are still owed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from estimator.store.view import View
from estimator.store.writer import Store
from fishway import clock


@dataclass(frozen=True)
class Alert:
    key: str
    """Its kind, then what it is about: `voltage/vedder/lower`."""
    subject: str
    text: str
    """What is wrong, and what to do."""
    station: str | None
    since: datetime


class Notice(NamedTuple):
    subject: str
    text: str


class Alerts:
    def __init__(self, view: View) -> None:
        self._view = view

    def open(self) -> list[Alert]:
        """Return those open now, whatever the snapshot's revision, oldest first."""
        rows = self._view.execute(
            "SELECT key, subject, text, station, since FROM alerts ORDER BY 5, 1"
        )
        return [
            Alert(key, subject, text, at, clock.to_utc(ms)) for key, subject, text, at, ms in rows
        ]

    def notices(self, destination: str) -> list[Notice]:
        """Return those that a destination is owed, oldest first."""
        query = "SELECT subject, text FROM notices WHERE destination = ? ORDER BY id"
        return list(map(Notice._make, self._view.execute(query, [destination])))


def save_alerts(store: Store, alerts: Iterable[Alert], owed: Mapping[str, list[Notice]]) -> None:
    """Replace the open alerts, and the notices owed to each destination."""
    with store.transaction() as transaction:
        transaction.execute("DELETE FROM alerts")
        transaction.execute("DELETE FROM notices")
        for alert in alerts:
            row = (alert.key, alert.subject, alert.text, alert.station, clock.from_utc(alert.since))
            transaction.execute("INSERT INTO alerts VALUES (?, ?, ?, ?, ?)", row)
        for to, notices in owed.items():
            for notice in notices:
                transaction.execute("INSERT INTO notices VALUES (NULL, ?, ?, ?)", (to, *notice))
