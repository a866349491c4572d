"""Plain JSON under `fishway/live/`, for people's own tools. The manual lists the topics."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import cast

from pydantic_core import to_json

from estimator.centre import Centre
from estimator.ledger.decisions import ExcludeTag
from estimator.store.alerts import Alert
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import HEADLINE
from fishway import clock
from fishway.link.mqtt import BrokerSettings, Link

PREFIX = "fishway/live/"

_FRESH = 10 * clock.MINUTE
_MOST_FISH_AT_ONCE = 200
_MOST_ALERTS = 200
_STATE_SECONDS = 2
_HEADLINE: tuple[str, ...] = (
    "title",
    "kind",
    "unit",
    *HEADLINE,
    "warnings",
    "findings",
    "reason",
    "runs_to",
)
_HEADLINE += ("projected", "no_projection", "headline")
_PROJECTION = (*HEADLINE, "lower80", "upper80", "goal", "p_goal", "days_late", "findings")


class Live:
    """It has a link of its own, so that no acknowledgement waits behind its messages."""

    def __init__(
        self, centre: Centre, broker: BrokerSettings, alerts: Callable[[], list[Alert]]
    ) -> None:
        self._centre, self._alerts = centre, alerts
        self._revision = centre.store.revision
        self._retained: dict[str, bytes] = {}
        self._state_due = 0.0
        self._connected = threading.Event()
        self._started = False
        self.link = Link(
            broker,
            "live",
            topics=[],
            on_ready=self._connected.set,
            on_message=lambda *_: None,
            will=(f"{PREFIX}service", to_json({"online": False})),
        )

    def stop(self) -> None:
        self.link.publish(f"{PREFIX}service", to_json({"online": False}), retain=True)
        self.link.stop()

    def publish(self) -> None:
        """Call it often. The first call starts the link."""
        if not self._started:
            self._started = True
            self.link.start()
        if not self.link.ready:
            return
        if self._connected.is_set():
            # The broker may have restarted, and lost what it retained.
            self._connected.clear()
            self._retained, self._state_due = {}, 0
        if self._centre.store.revision != self._revision:
            with self._centre.snapshot() as snapshot:
                for fish in self._new_fish(snapshot):
                    self.link.publish(f"{PREFIX}fish/{fish['station']}", to_json(fish))
                self._revision = snapshot.revision
        if (started := time.monotonic()) >= self._state_due:
            state = dict(self._state())
            for topic in self._retained.keys() - state.keys():
                self.link.publish(PREFIX + topic, b"", retain=True)
                del self._retained[topic]
            for topic, value in state.items():
                if (payload := to_json(value)) != self._retained.get(topic):
                    self.link.publish(PREFIX + topic, payload, retain=True)
                    self._retained[topic] = payload
            self._state_due = started + max(_STATE_SECONDS, 20 * (time.monotonic() - started))

    def _new_fish(self, snapshot: Snapshot) -> list[dict[str, object]]:
        rows = snapshot.arrivals.new_fish(self._revision, clock.now(), _FRESH, _MOST_FISH_AT_ONCE)
        excluded = (change.tag for change in snapshot.decisions.of(ExcludeTag))
        not_fish = {*self._centre.config.marker_tags, *excluded}
        return [
            {"station": station, "reader": reader, "antenna": antenna, "tag": tag}
            | {"time": clock.to_utc(moment)}
            for station, reader, antenna, tag, moment in rows
            if tag not in not_fish
        ]

    def _state(self) -> Iterator[tuple[str, object]]:
        minute = clock.to_utc(clock.now() // clock.MINUTE * clock.MINUTE)
        problems = self._centre.problems()[:50]
        said = {"problems": [problem.text for problem in problems], "findings": problems}
        yield "service", {"online": True, "time": minute, **said}
        alerts = self._alerts()
        yield "alerts", {"count": len(alerts), "alerts": alerts[:_MOST_ALERTS]}
        estimates = self._centre.current.estimates
        for name, outcome in estimates.outcomes.items():
            headline = {key: outcome.json[key] for key in _HEADLINE}
            ahead = cast(dict[str, object] | None, outcome.json["projection"])
            headline["projection"] = ahead and {key: ahead[key] for key in _PROJECTION}
            yield f"estimate/{name}", {"name": name, **headline, **estimates.basis(name)}
        for state in self._centre.stations():
            yield f"station/{state.name}", state
