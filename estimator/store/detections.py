"""A station's distinct detections and its health records."""

import sqlite3
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from fishway import clock

# An export's read, cut to the second or minute, gives way to the same read with its full time.
_CURRENT = """
    SELECT antenna, tag, test, printed, offset, received, replayed FROM detections AS read
    WHERE source = :source AND revision <= :revision
      AND (precision = 0 OR NOT EXISTS (
          SELECT 1 FROM detections
          WHERE source = :source AND revision <= :revision
            AND printed >= read.printed AND printed < read.printed + 1000 * read.precision
            AND antenna = read.antenna AND tag = read.tag AND precision < read.precision))
      AND (NOT :any_withdrawn OR 1 IS NOT (
          SELECT withdrawn FROM withdrawals
          WHERE source = :source AND revision <= :revision
            AND printed = read.printed AND antenna = read.antenna AND tag = read.tag
          ORDER BY turn DESC))
    ORDER BY printed"""
_TIMES = {"printed": np.int64, "offset": np.int64, "received": np.int64, "replayed": bool}
_COLUMNS = {"antenna": str, "tag": str, "test": bool} | _TIMES


def read_detections(
    store: sqlite3.Connection, revision: int, station: str, readers: Sequence[str]
) -> pd.DataFrame:
    """The columns of `SeasonRecords.detections`, with `printed` and `received` in milliseconds."""
    return _timed(store, revision, station, readers, _detections)


def read_health(
    store: sqlite3.Connection, revision: int, station: str, readers: Sequence[str]
) -> pd.DataFrame:
    return _timed(store, revision, station, readers, _health)


def _timed(
    store: sqlite3.Connection,
    revision: int,
    station: str,
    readers: Sequence[str],
    read: Callable[[sqlite3.Connection, int, int], pd.DataFrame],
) -> pd.DataFrame:
    query = "SELECT id, name FROM sources WHERE station = ? ORDER BY name"
    sources = [s for s in store.execute(query, [station]) if not readers or s[1] in readers]
    frames = [read(store, revision, id_).assign(reader=name) for id_, name in sources or [(0, "")]]
    rows = pd.concat(frames, ignore_index=True)
    times = (rows["printed"] - rows["offset"] * clock.MINUTE).to_numpy().astype("datetime64[ms]")
    return rows.assign(time=pd.DatetimeIndex(times, tz="UTC"), doubtful=False)


def _health(store: sqlite3.Connection, revision: int, source: int) -> pd.DataFrame:
    columns = {"name": str, "antenna": str, "value": float, "text": str} | _TIMES
    query = f"SELECT {', '.join(columns)} FROM health WHERE source = ? AND revision <= ?"
    rows = store.execute(query, [source, revision]).fetchall()
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _detections(store: sqlite3.Connection, revision: int, source: int) -> pd.DataFrame:
    withdrawn = store.execute("SELECT 1 FROM withdrawals WHERE source = ?", [source]).fetchone()
    values = {"source": source, "revision": revision, "any_withdrawn": bool(withdrawn)}
    rows = store.execute(_CURRENT, values).fetchall()
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
