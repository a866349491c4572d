"""How each station is doing, in words."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations, islice
from typing import Literal, NamedTuple

from estimator.store.snapshot import Snapshot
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
    disk_free_mb: int | None
    skew: float | None


class _Run(NamedTuple):
    run: str
    first: int
    last: int
    every: float
    gone: bool

    def alive(self, heard: int, now: int) -> bool:
        return not self.gone and (now - heard) / 1000 <= _MISSED_HEARTBEATS * self.every + 5


def station_states(snapshot: Snapshot, now: int) -> list[StationState]:
    rows = snapshot.execute("SELECT name, heard, carried FROM stations ORDER BY name")
    return [_state(snapshot, now, *row) for row in rows.fetchall()]


def refused_files(snapshot: Snapshot, station: str) -> list[str]:
    """Why each file that is still in one of the station's folders could not be read."""
    files = snapshot.execute(
        """SELECT state, detail, max(revised) FROM sources JOIN files ON source = id
           WHERE station = ? GROUP BY source, path""",
        [station],
    )
    return [detail for state, detail, _ in files if state == "refused"]


def _state(
    snapshot: Snapshot, now: int, name: str, heard: int | None, carried: int | None
) -> StationState:
    query = "SELECT run, first, last, every, gone FROM runs WHERE station = ? ORDER BY last, rowid"
    runs = [_Run(*row) for row in snapshot.execute(query, [name])]
    alive = [run for run in runs if run.alive(run.last, now)]
    # After a restart the earlier run is never heard again; a clone is.
    cloned = any(_overlap(*pair) for pair in combinations(alive, 2))
    # If a clone has just left, the one that remains speaks for the station.
    remaining = [run for run in alive if run is runs[-1] or _overlap(run, runs[-1])]
    current = (remaining or runs)[-1] if runs else None
    beat = _heartbeat(snapshot, name, current.run) if current else None
    last = heard or carried or now
    ago = clock.in_words((now - last) / 1000)

    problems = []
    silent = not (heard and current and current.alive(heard, now))
    if heard is None:
        problems.append(f"Known only by USB; last imported {ago} ago.")
    elif silent:
        problems.append(f"Not in contact; last heard {ago} ago.")
    if cloned:
        problems.append(
            "Two computers are running under this name. The data of both is kept, but mixed. "
            "Stop one, or give it its own name."
        )
    if beat:
        problems += beat.problems
        problems += [
            f"{source.name}: {source.problem}" for source in beat.sources if source.problem
        ]
    (set_aside,) = snapshot.execute(
        "SELECT count(*) FROM logs JOIN set_aside ON set_aside.log = id WHERE station = ?", [name]
    ).fetchone()
    if set_aside:
        problems.append(f"{set_aside:,} of its entries are stored but could not be read.")
    problems += [f"Refused {why}" for why in refused_files(snapshot, name)]
    return StationState(
        name=name,
        state="silent" if silent else "attention" if problems else "working",
        usb_only=heard is None,
        heard=clock.to_utc(last),
        backlog=beat.backlog if beat else None,
        sources=beat.sources if beat else [],
        problems=_within_reason(problems),
        notes=_within_reason(_notes(beat)) if beat else [],
        disk_free_mb=beat.disk_free_mb if beat else None,
        skew=beat.skew if beat else None,
    )


def _overlap(one: _Run, other: _Run) -> bool:
    return one.last > other.first and other.last > one.first


def _heartbeat(snapshot: Snapshot, station: str, run: str) -> wire.Heartbeat:
    query = "SELECT heartbeat FROM runs WHERE station = ? AND run = ?"
    return wire.Heartbeat.model_validate_json(snapshot.execute(query, [station, run]).fetchone()[0])


def _notes(beat: wire.Heartbeat) -> Iterator[str]:
    if beat.skew and abs(beat.skew) >= _NOTED_SKEW_SECONDS:
        way = "ahead" if beat.skew > 0 else "behind"
        yield f"Its computer's clock is {clock.in_words(beat.skew)} {way}."
    for source in beat.sources:
        yield from (f"{source.name}: {note}" for note in source.notes)


def _within_reason(lines: Iterable[str]) -> list[str]:
    rest = iter(lines)
    shown = [line[:_LONGEST_LINE] for line in islice(rest, _MOST_LINES)]
    more = sum(1 for _ in rest)
    return [*shown, f"And {more:,} more."] if more else shown
