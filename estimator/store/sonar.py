"""A sonar folder's current counts, and its recordings."""

import json
import posixpath
import sqlite3
from collections import defaultdict
from typing import Any

import pandas as pd

from estimator.store import corrections

_COUNT_COLUMNS = [
    *("start", "minutes", "stratum", "up", "down"),
    *("reviewer", "comment", "fish", "recorded", "disputed", "offset"),
]
_Count = dict[str, Any]


def read_counts(
    store: sqlite3.Connection, revision: int, station: str, folder: str
) -> pd.DataFrame:
    """Where two sheets hold one reviewer's count of a period, the later sheet stands."""
    hours = store.execute(
        """SELECT sheet, counts, offset, max(revised) AS latest
           FROM sources JOIN sonar_hours ON source = id
           WHERE station = ? AND name = ? AND revision <= ?
           GROUP BY sheet, hour ORDER BY hour, latest, sheet""",
        [station, folder, revision],
    )
    reviewed: dict[tuple[Any, ...], list[_Count]] = {}
    gaps: dict[tuple[Any, ...], _Count] = {}
    for sheet, counts, offset, _ in hours:
        in_sheet: dict[tuple[Any, ...], list[_Count]] = defaultdict(list)
        for count in json.loads(counts):
            period = (count["start"], count["stratum"].casefold())
            count |= {"subfolder": posixpath.dirname(sheet), "disputed": False, "offset": offset}
            if count["up"] is None:
                gaps[period] = count
                continue
            key = (*period, count["reviewer"].casefold())
            count["disputed"] = any(_disputes(count, other) for other in reviewed.get(key, ()))
            in_sheet[key].append(count)
        reviewed |= in_sheet
    for key in reviewed:
        gaps.pop(key[:2], None)
    rows = [*gaps.values(), *(count for same in reviewed.values() for count in same)]
    frame = _with_times(pd.DataFrame(rows, columns=_COUNT_COLUMNS))
    frame = frame.astype(dict.fromkeys(["minutes", "up", "down"], float))
    frame = corrections.apply_to_counts(
        corrections.in_force(store, revision), station, folder, frame
    )
    return frame.sort_values(["start", "stratum", "reviewer"], ignore_index=True)


def _disputes(count: _Count, other: _Count) -> bool:
    differs = (count["up"], count["down"]) != (other["up"], other["down"])
    return differs and count["subfolder"] != other["subfolder"]


def read_recordings(
    store: sqlite3.Connection, revision: int, station: str, folder: str
) -> pd.DataFrame:
    """A file that was seen while it still grew is taken at its greatest length."""
    rows = store.execute(
        """SELECT start, max(minutes), stratum, window_start_m, window_end_m
           FROM sources JOIN recordings ON source = id
           WHERE station = ? AND name = ? AND revision <= ? GROUP BY start, stratum""",
        [station, folder, revision],
    ).fetchall()
    columns = ["start", "minutes", "stratum", "window_start_m", "window_end_m"]
    recordings = _with_times(pd.DataFrame(rows, columns=columns))
    counts = read_counts(store, revision, station, folder).dropna(subset="up")
    # A recording can start a few seconds after the slot that the sheet lists.
    nearest = pd.merge_asof(
        recordings[["start"]],
        counts[["start", "up"]],
        on="start",
        direction="nearest",
        tolerance=pd.Timedelta(seconds=59),
    )
    return recordings.assign(reviewed=nearest["up"].notna())


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(start=frame["start"].to_numpy("int64").astype("datetime64[ms]"))
