"""How each station is doing, from its heartbeats and from what it has sent."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations
from typing import Literal, NamedTuple

from estimator.ledger.decisions import DismissEntries, Rename, Retire
from estimator.ledger.questions import with_acknowledgements
from estimator.store.alerts import Alert
from estimator.store.corrections import Corrections
from estimator.store.names import Names
from estimator.store.sources import Sources
from estimator.store.view import View
from firmware_bridge.findings import Finding, Findings, Level, attention, note, refused
from firmware_bridge.receipts import Receipt
from fishway import clock
from station import wire

_MISSED_HEARTBEATS = 3
_NOTED_SKEW_SECONDS = 60
_MOST_LINES, _LONGEST_LINE = 50, 1000


@dataclass(frozen=True)
class StationState:
    name: str
    state: Literal["working", "attention", "silent"]
    usb_only: bool
    heard: datetime
    """Or, for a station known only by USB, when its files were last imported."""
    backlog: int | None
    sources: list[wire.SourceState]
    problems: list[str]
    notes: list[str]
    findings: list[Finding]
    """`problems` has the text of those that need attention, and `notes` of the rest."""
    disk_free_mb: int | None
    skew: float | None
    retired: str = ""
    """Why it is left out of the verdict and the alerts, if it is."""

    def beyond(self, alerts: Iterable[Alert]) -> list[Finding]:
        """Return its findings, less those that one of `alerts` repeats word for word."""
        told = " ".join(alert.text for alert in alerts if alert.station == self.name)
        return [finding for finding in self.findings if finding.text not in told]

    def with_findings(self, more: Iterable[Finding]) -> "StationState":
        """Return the same state with `more` findings."""
        findings = [*self.findings, *more]
        problems, notes = (_within_reason(findings, level) for level in ("attention", "note"))
        return replace(
            self,
            state="attention" if problems and self.state == "working" else self.state,
            problems=[finding.text for finding in problems],
            notes=[finding.text for finding in notes],
            findings=problems + notes,
        )


class SetAside(NamedTuple):
    """An entry that the centre could not read."""

    station: str
    log: str
    number: int
    entry: str
    reason: str
    at: datetime
    dismissed: bool


class _Run(NamedTuple):
    run: str
    first: int
    last: int
    every: float
    gone: bool

    def alive(self, heard: int, now: int) -> bool:
        """Say whether a run that was last `heard` then is still going."""
        return not self.gone and (now - heard) / 1000 <= _MISSED_HEARTBEATS * self.every + 5


class StationFile(NamedTuple):
    folder: str
    path: str
    state: str
    detail: str
    revised: datetime
    receipt: Receipt | None


class Stations:
    def __init__(
        self, view: View, corrections: Corrections, names: Names, sources: Sources
    ) -> None:
        self._view, self._corrections = view, corrections
        self._names, self._sources = names, sources

    def states(self, now: int, name: str | None = None) -> list[StationState]:
        """Return every station that has been in touch, or only the one with this `name`."""
        query = (
            "SELECT name, heard, carried FROM stations WHERE coalesce(?, name) = name ORDER BY 1"
        )
        return [self._state(now, *row) for row in self._view.execute(query, [name]).fetchall()]

    def last_contact(self, station: str) -> int:
        """Return when a station was last heard or imported; 0 if never."""
        query = "SELECT max(coalesce(heard, 0), coalesce(carried, 0)) FROM stations WHERE name = ?"
        return self._view.one(query, station) or 0

    def last_start(self, station: str) -> int:
        """Return when the station's latest start was first heard; 0 if never."""
        return self._view.one("SELECT max(first) FROM runs WHERE station = ?", station) or 0

    def entries_owed(self, station: str) -> int:
        """Return how many entries its log held, when last heard of, that have yet to arrive."""
        # A log that was replaced will send no more, so only the latest run's counts.
        query = """SELECT max(head - through, 0) FROM runs JOIN logs ON id = runs.log
                   WHERE runs.station = ? ORDER BY last DESC"""
        return self._view.one(query, station) or 0

    def files(self, station: str) -> list[StationFile]:
        """Return what became of each file that it took in: refused first, then the newest."""
        rows = self._view.execute(
            """SELECT name, path, state, detail, receipt, max(revised) AS latest
               FROM sources JOIN files ON source = id WHERE station = ?
               GROUP BY source, path ORDER BY state != 'refused', latest DESC""",
            [station],
        )
        return [
            StationFile._make(
                (*row, clock.to_utc(revised), Receipt.from_json(text) if text else None)
            )
            for *row, text, revised in rows
        ]

    def _state(self, now: int, name: str, heard: int | None, carried: int | None) -> StationState:
        query = """SELECT run, first, last, every, gone FROM runs WHERE station = ?
                   ORDER BY last, rowid"""
        runs = [_Run(*row) for row in self._view.execute(query, [name])]
        alive = [run for run in runs if run.alive(run.last, now)]
        # If a clone has just left, the one that remains speaks for the station.
        remaining = [run for run in alive if run is runs[-1] or _overlap(run, runs[-1])]
        current = (remaining or runs)[-1] if runs else None
        query = "SELECT heartbeat FROM runs WHERE station = ? AND run = ?"
        beat = current and wire.Heartbeat.model_validate_json(
            self._view.one(query, name, current.run)
        )
        if beat:
            kept = [
                source for source in beat.sources if not self._names.is_retired(name, source.name)
            ]
            beat = beat.model_copy(update={"sources": kept})
        last = heard or carried or now
        ago = clock.in_words((now - last) / 1000)

        findings = Findings()
        silent = not (heard and current and current.alive(heard, now))
        if heard is None:
            findings.attention("usb_only", f"Known only by USB; last imported {ago} ago.")
        elif silent:
            findings.attention("station_silent", f"Not in contact; last heard {ago} ago.")
        # After a restart the earlier run is never heard again; a clone is.
        if any(_overlap(*pair) for pair in combinations(alive, 2)):
            findings.attention(
                "station_cloned",
                "Two computers are running under this name. The data of both is kept, but mixed. "
                "Stop one, or give it its own name.",
            )
        findings += [*(_reported(beat) if beat else ()), *self._unread(name)]
        findings += self._sources.questions(name) if self._names.now_called(name)[0] == name else ()
        return StationState(
            name=name,
            state="silent" if silent else "working",
            usb_only=heard is None,
            heard=clock.to_utc(last),
            backlog=self._backlog(name, beat) if beat else None,
            sources=beat.sources if beat else [],
            problems=[],
            notes=[],
            findings=[],
            disk_free_mb=beat.disk_free_mb if beat else None,
            skew=beat.skew if beat else None,
            retired=self._retirement(name, silent),
        ).with_findings(with_acknowledgements(name, findings, self._corrections.acknowledged))

    def _backlog(self, station: str, beat: wire.Heartbeat) -> int:
        """Return the heartbeat's backlog, less what has arrived since."""
        is_numbered = beat.backlog <= beat.head
        return min(beat.backlog, self.entries_owed(station)) if is_numbered else beat.backlog

    def _retirement(self, station: str, is_silent: bool) -> str:
        """Say why a station is retired. One that is started again afterwards is back in use."""
        decisions = self._corrections.decisions
        if not decisions.of(Retire) and not decisions.of(Rename):
            return ""
        has_new_name = self._names.now_called(station)[0] != station
        for made in reversed(self._corrections.in_force):
            change = made.change
            if not isinstance(change, Retire | Rename) or change.place != station:
                continue
            if isinstance(change, Retire):
                if self.last_start(station) <= clock.from_utc(made.made.at):
                    return f"Retired by {made.made.who}: {made.made.why}"
            elif is_silent and has_new_name:
                return f"It is now {change.name}."
        return ""

    def departed(self, station: str) -> list[str]:
        """Return the readers and folders that have left its heartbeat, unexplained."""
        gone = self._names.departed
        return [
            name
            for name, places in self._names.at_station(station).items()
            if gone.issuperset(places.values())
            and (station, name) in places
            and self._names.now_called(station, name) == (station, name)
            and not self._names.is_retired(station, name)
        ]

    def set_aside(self, most: int = 200) -> list[SetAside]:
        """Return the latest entries that could not be read, those that still need a look first."""
        rows = self._view.execute(
            """SELECT station, logs.log, number, substr(entry, 1, 2000), reason, at, revision
               FROM set_aside JOIN logs ON id = set_aside.log JOIN revisions USING (revision)
               ORDER BY revision DESC, number DESC LIMIT ?""",
            [most],
        )
        found = [
            SetAside._make((*row, clock.to_utc(at), revision <= self._dismissed(row[0])))
            for *row, at, revision in rows.fetchall()
        ]
        return sorted(found, key=lambda entry: entry.dismissed)

    def dismissals(self, revision: int) -> list[DismissEntries]:
        """Return the corrections that dismiss all that was set aside up to `revision`."""
        query = """SELECT station, max(revision) FROM set_aside JOIN logs ON id = set_aside.log
                   WHERE revision <= ? GROUP BY station"""
        return [
            DismissEntries(station=station, revision=last)
            for station, last in self._view.execute(query, [revision]).fetchall()
            if last > self._dismissed(station)
        ]

    def _dismissed(self, station: str) -> int:
        own = (c for c in self._corrections.decisions.of(DismissEntries) if c.station == station)
        return max((change.revision for change in own), default=0)

    def _unread(self, station: str) -> Iterator[Finding]:
        query = """SELECT count(*) FROM logs JOIN set_aside ON set_aside.log = id
                   WHERE station = ? AND revision > ?"""
        if entries := self._view.one(query, station, self._dismissed(station)):
            text = f"{entries:,} of its entries are stored but could not be read. See, retry or "
            text += "dismiss them under Sources."
            yield attention("entries_set_aside", text)
        query = """SELECT source, name, state, path, detail, max(revised)
                   FROM sources JOIN files ON source = id WHERE station = ? GROUP BY source, path"""
        gone = self._names.departed
        for number, name, state, path, detail, _ in self._view.execute(query, [station]).fetchall():
            if (
                state == "refused"
                and number not in gone
                and not self._names.is_retired(station, name)
            ):
                yield refused(path, detail)


def _reported(beat: wire.Heartbeat) -> Iterator[Finding]:
    yield from beat.findings
    if beat.skew and abs(beat.skew) >= _NOTED_SKEW_SECONDS:
        way = "ahead" if beat.skew > 0 else "behind"
        yield note("clock_skew", f"Its computer's clock is {clock.in_words(beat.skew)} {way}.")
    for source in beat.sources:
        yield from (finding.about(source.name) for finding in source.findings)


def _within_reason(findings: Iterable[Finding], level: Level) -> list[Finding]:
    """Return the findings of one level, cut short. A station can send any number, of any length."""
    found = [replace(f, text=f.text[:_LONGEST_LINE]) for f in findings if f.level == level]
    if len(found) > _MOST_LINES:
        more = f"And {len(found) - _MOST_LINES:,} more."
        found[_MOST_LINES:] = [Finding("more_findings", level, more)]
    return found


def _overlap(one: _Run, other: _Run) -> bool:
    return one.last > other.first and other.last > one.first
