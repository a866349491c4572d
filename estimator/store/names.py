"""Instruments under all their names. One that staff have renamed is one reader, or one sonar.

Its records stay under the name that they came with, and are joined when they are read.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal

from estimator.ledger.decisions import Period, Rename, Retire
from estimator.store.corrections import Corrections
from estimator.store.scope import Scope
from estimator.store.view import View

Place = tuple[str, str]
"""A station, and one of its readers or folders."""
Instruments = dict[str, dict[Place, int]]
"""By the name to show: the places that each has had, with their ids."""
Holding = Literal["detections", "sonar_hours", "recordings"]


class Names:
    def __init__(self, view: View, corrections: Corrections) -> None:
        self._view, self._corrections = view, corrections

    @cached_property
    def ids(self) -> dict[Place, int]:
        """The id of each place that has sent anything, or has left its station."""
        rows = self._view.execute("SELECT id, station, name FROM sources ORDER BY 2, 3")
        return {(station, name): number for number, station, name in rows}

    @cached_property
    def departed(self) -> set[int]:
        """The ids of the instruments that have left their stations' heartbeats."""
        query = "SELECT source, gone, max(revision) FROM departures WHERE revision <= ? GROUP BY 1"
        rows = self._view.execute(query, [self._view.revision])
        return {source for source, gone, _ in rows if gone}

    def holding(self, records: Holding) -> dict[Place, int]:
        """Return those of `ids` that have sent such records."""
        query = f"SELECT 1 FROM {records} WHERE source = ? AND revision <= ?"
        ids = self.ids.items()
        return {place: n for place, n in ids if self._view.one(query, n, self._view.revision)}

    def now_called(self, station: str, name: str = "") -> Place:
        """Return what has become of a station's name, or of one of its instruments'."""
        for change in self._renames:
            if change.station == station and change.source in ("", name):
                station, _, new = change.name.partition("/")
                name = new or name
        return station, name

    def instruments(self, holding: Holding | None = None) -> list[Place]:
        """Return each instrument once, under its latest name; or those `holding` such records."""
        places = self.holding(holding) if holding else self.ids
        return sorted({self.now_called(*place) for place in places})

    def names_of(self, station: str, name: str) -> list[Place]:
        """Return every place that an instrument has had, with its latest name first."""
        latest = self.now_called(station, name)
        if not self._renames:
            return [latest]
        earlier = (place for place in self.ids if self.now_called(*place) == latest)
        return list(dict.fromkeys([latest, *earlier]))

    def renamed(self, scopes: Iterable[Scope]) -> list[Scope]:
        """Return the `scopes`, and the same under their instruments' other names."""
        found = list(scopes)
        if not self._renames:
            return found
        for scope in found.copy():
            own = (p for p in self.ids if scope.overlaps(Scope("", p[0], (p[1],))))
            others = {name for place in own for name in self.names_of(*place)}
            found += (scope._replace(owner=station, sources=(name,)) for station, name in others)
        return found

    def at_station(self, station: str, names: Sequence[str] = ()) -> Instruments:
        """Return the instruments that have been at a station under one of `names`, or under any."""
        found: Instruments = {}
        for latest in self.instruments():
            places = self.names_of(*latest)
            if here := [n for at, n in places if at == station and (not names or n in names)]:
                found[here[0]] = {place: self.ids[place] for place in places if place in self.ids}
        return found

    def corrected_periods(self, station: str, instruments: Instruments) -> list[Period]:
        """Return the corrections of periods at these instruments, under the names to show."""
        periods = self._corrections.decisions.of(Period)
        if not self._renames:
            return [change for change in periods if change.station == station]
        return [
            change.model_copy(update={"station": station, "source": name})
            for change in periods
            for name, places in instruments.items()
            if any(at == change.station and change.source in ("", n) for at, n in places)
        ]

    def is_retired(self, station: str, name: str) -> bool:
        """Say whether staff have retired an instrument, under any of its names."""
        retired = {(c.station, c.source) for c in self._corrections.decisions.of(Retire)}
        return bool(retired) and not retired.isdisjoint(self.names_of(station, name))

    @property
    def _renames(self) -> list[Rename]:
        return self._corrections.decisions.of(Rename)
