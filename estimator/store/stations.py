"""How each station is doing, in words."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from estimator.store.snapshot import Snapshot
from fishway import clock
from station import wire

_MISSED_HEARTBEATS = 3


@dataclass(frozen=True)
class StationState:
    name: str
    state: Literal["working", "attention", "silent"]
    heard: datetime
    backlog: int | None
    sources: list[wire.SourceState]
    problems: list[str]


def station_states(snapshot: Snapshot, now: int) -> list[StationState]:
    rows = snapshot.execute("SELECT name, heard, gone, heartbeat FROM stations ORDER BY name")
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
    snapshot: Snapshot, now: int, name: str, heard: int, gone: bool, stored: str | None
) -> StationState:
    heartbeat = wire.Heartbeat.model_validate_json(stored) if stored else None
    sources = heartbeat.sources if heartbeat else []
    quiet = (now - heard) / 1000
    silent = gone or heartbeat is None or quiet > _MISSED_HEARTBEATS * heartbeat.every + 5
    problems = [f"Not in contact; last heard {clock.in_words(quiet)} ago."] if silent else []
    problems += [f"{source.name}: {source.problem}" for source in sources if source.problem]
    problems += [f"Refused {why}" for why in refused_files(snapshot, name)]
    (set_aside,) = snapshot.execute(
        "SELECT count(*) FROM logs JOIN set_aside ON set_aside.log = id WHERE station = ?", [name]
    ).fetchone()
    if set_aside:
        problems.append(f"{set_aside:,} of its entries are stored but could not be read.")
    return StationState(
        name=name,
        state="silent" if silent else "attention" if problems else "working",
        heard=clock.to_utc(heard),
        backlog=heartbeat.backlog if heartbeat else None,
        sources=sources,
        problems=problems,
    )
