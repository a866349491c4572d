"""The running service, as its pages, alerts and reports see it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from estimator.ledger.questions import with_acknowledgements
from estimator.store.scope import Scope
from estimator.store.snapshot import Snapshot
from estimator.store.stations import StationState
from estimator.store.writer import Store
from estimator.studies.contract import Outcome, Study
from estimator.studies.current import Current
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates
from firmware_bridge.findings import Finding, attention
from fishway import clock
from fishway.memo import Memo


@dataclass
class Centre:
    config: EstimatorConfig
    """Replaced when its file is edited."""
    store: Store
    """`store.revision` is a cheap way to see that something has arrived."""
    current: Current
    problems: Callable[[], list[Finding]]
    """What is wrong with the service itself."""

    # What the pages keep between requests. It outlives an edit of the configuration.
    uploads: Memo[Any] = field(default_factory=lambda: Memo(8))
    reports: Memo[Any] = field(default_factory=lambda: Memo(200))
    shown_outcomes: Memo[Outcome] = field(default_factory=lambda: Memo(24))
    past_estimates: Memo[Estimates] = field(default_factory=lambda: Memo(3))

    def snapshot(self) -> Snapshot:
        """Open the store as it stands."""
        return Snapshot(self.config.data_dir)

    def stations(self) -> list[StationState]:
        """Say how each station is doing now."""
        with self.snapshot() as snapshot:
            return stations_in_use(self.config, snapshot, clock.now())


def stations_in_use(
    config: EstimatorConfig, snapshot: Snapshot, now: int, name: str | None = None
) -> list[StationState]:
    """Return every station, or the one of this `name`, as the configuration sees it."""
    today = clock.to_utc(now).astimezone(config.zone).date()
    seasons, states = seasons_by_station(config, snapshot), []
    # A station that no study names keeps the season of all of them.
    every = [season for own in seasons.values() for season in own] or [(date.min, date.max)]
    for state in snapshot.stations.states(now, name):
        own = seasons.get(state.name) or every
        if state.name in config.alerts.ignore_stations:
            state = replace(state, retired="It is in ignore_stations.")
        elif any(start <= today <= end for start, end in own):
            gone = _departures(config, snapshot, state.name)
            state = state.with_findings(
                with_acknowledgements(state.name, gone, snapshot.acknowledged)
            )
        elif state.state == "silent" and not state.retired:
            state = replace(state, retired="No study that it serves is in season.")
        states.append(state)
    return states


def seasons_by_station(
    config: EstimatorConfig, snapshot: Snapshot
) -> dict[str, list[tuple[date, date]]]:
    """Return the first and last day of each study in `studies_served`."""
    return {
        station: [(start or date.min, end or date.max) for start, end in (s.dates for s in studies)]
        for station, studies in studies_served(config, snapshot).items()
    }


def studies_served(config: EstimatorConfig, snapshot: Snapshot) -> dict[str, list[Study]]:
    """Return the studies that count on each station, under the name that it now has."""
    served: dict[str, list[Study]] = {}
    for study in config.studies:
        for station in {snapshot.names.now_called(scope.owner)[0] for scope in study.instruments}:
            served.setdefault(station, []).append(study)
    return served


def _departures(config: EstimatorConfig, snapshot: Snapshot, station: str) -> Iterator[Finding]:
    for name in snapshot.stations.departed(station):
        names = snapshot.names.renamed([Scope("", station, (name,))])
        if any(own.overlaps(scope) for own in names for scope in config.instruments):
            text = f'"{name}" is no longer in its configuration, and a study uses it. Under '
            text += "Sources, record its new name or retire it."
            yield attention("instrument_gone", text, name)
