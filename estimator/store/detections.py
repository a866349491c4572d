"""A station's distinct detections."""

import sqlite3
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishway import clock

# An export's read, cut to the second or minute, gives way to the same read with its full time.
_CURRENT = """
    SELECT antenna, tag, printed, offset, received, test, replayed FROM detections AS read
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
_COLUMNS = {
    "antenna": str,
    "tag": str,
    "printed": np.int64,
    "offset": np.int64,
    "received": np.int64,
    "test": bool,
    "replayed": bool,
}


def read_detections(
    store: sqlite3.Connection, revision: int, station: str, readers: Sequence[str]
) -> pd.DataFrame:
    """The columns of `SeasonRecords.detections`, with `printed` and `received` in milliseconds."""
    sources = store.execute(
        "SELECT id, name FROM sources WHERE station = ? ORDER BY name", [station]
    )
    frames = [
        _of_reader(store, revision, source).assign(reader=name)
        for source, name in sources.fetchall()
        if not readers or name in readers
    ]
    reads = pd.concat(
        frames or [_of_reader(store, revision, 0).assign(reader="")], ignore_index=True
    )
    times = (reads["printed"] - reads["offset"] * clock.MINUTE).to_numpy().astype("datetime64[ms]")
    return reads.assign(time=pd.DatetimeIndex(times, tz="UTC"), doubtful=False)


def _of_reader(store: sqlite3.Connection, revision: int, source: int) -> pd.DataFrame:
    withdrawn = store.execute("SELECT 1 FROM withdrawals WHERE source = ?", [source]).fetchone()
    values = {"source": source, "revision": revision, "any_withdrawn": bool(withdrawn)}
    rows = store.execute(_CURRENT, values).fetchall()
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
