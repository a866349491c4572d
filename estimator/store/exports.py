"""The stored records as rows for people and other programs."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from estimator.store.catalogue import Sites
from estimator.store.snapshot import Snapshot
from estimator.store.sonar import reviewed

DETECTION_COLUMNS = (
    *("station", "reader", "antenna", "tag"),
    *("time", "printed", "received", "test", "doubtful", "excluded"),
)
_PERIOD = ("station", "folder", "start", "minutes", "stratum")
SONAR_COLUMNS = (*_PERIOD, "up", "down", "reviewer", "comment")
RECORDING_COLUMNS = (*_PERIOD, "window_start_m", "window_end_m", "reviewed")

_ROWS_AT_ONCE = 50_000


def detection_rows(data_dir: Path) -> Iterator[Sequence[object]]:
    """Yield the `DETECTION_COLUMNS` of every distinct detection."""
    with Snapshot(data_dir) as snapshot:
        for station, reader in snapshot.instruments("detections"):
            reads = snapshot.detections(station, [reader])
            for name in ("printed", "received"):
                reads[name] = reads[name].to_numpy().astype("datetime64[ms]")
            reads["received"] = reads["received"].dt.tz_localize("UTC")
            yield from _rows(reads.assign(station=station), DETECTION_COLUMNS, "ms")


def sonar_rows(data_dir: Path, sites_in: Callable[[Snapshot], Sites]) -> Iterator[Sequence[object]]:
    """Yield the `SONAR_COLUMNS` of every count that stands."""
    with Snapshot(data_dir) as snapshot:
        yield from _rows(standing_counts(snapshot, sites_in(snapshot)), SONAR_COLUMNS, "s")


def standing_counts(snapshot: Snapshot, sites: Sites) -> pd.DataFrame:
    """Return every site's counts, by station, folder and time."""
    frames = []
    for station, folders in sites:
        counts = snapshot.sonar_counts(station, *folders)
        frames.append(counts[counts["folder"].isin(folders)].assign(station=station))
    if not frames:
        return pd.DataFrame(columns=list(SONAR_COLUMNS))
    return pd.concat(frames).sort_values(["station", "folder"], kind="stable", ignore_index=True)


def recording_rows(data_dir: Path) -> Iterator[Sequence[object]]:
    """Yield the `RECORDING_COLUMNS` of every recording."""
    with Snapshot(data_dir) as snapshot:
        for station, folder in snapshot.instruments("recordings"):
            files = snapshot.recordings(station, folder)
            files["reviewed"] = reviewed(files, snapshot.sonar_counts(station, folder))
            yield from _rows(files.assign(station=station, folder=folder), RECORDING_COLUMNS, "s")


def _rows(frame: pd.DataFrame, columns: Sequence[str], unit: str) -> Iterator[Sequence[object]]:
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[first : first + _ROWS_AT_ONCE]
        yield from zip(*(_cells(part[column], unit) for column in columns), strict=True)


def _cells(column: pd.Series, unit: str) -> list[object]:
    if column.dtype.kind == "M":
        text = np.datetime_as_string(column.to_numpy(f"datetime64[{unit}]")).tolist()
        return [f"{time}Z" for time in text] if column.dt.tz else list(text)
    if column.dtype.kind == "b":
        return ["true" if value else "false" for value in column.tolist()]
    if column.dtype.kind == "f":
        return [None if np.isnan(x) else int(x) if x % 1 == 0 else x for x in column.tolist()]
    return list(column.tolist())
