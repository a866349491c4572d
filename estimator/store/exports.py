"""The stored records as rows for people and other programs."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from estimator.store.snapshot import Snapshot
from fishway import clock

DETECTION_COLUMNS = ("station", "reader", "antenna", "tag", "time", "printed", "received", "test")
SONAR_COLUMNS = ("station", "folder", "start", "minutes", "stratum", "up", "down", "reviewer")


def _iso(ms: int) -> str:
    return clock.to_printed(ms).isoformat(timespec="milliseconds")


def detection_rows(data_dir: Path) -> Iterator[Sequence[object]]:
    with Snapshot(data_dir) as snapshot:
        for station, reader, antenna, tag, printed, offset, received, test in snapshot.execute(
            """SELECT station, name, antenna, tag, printed, offset, received, test
               FROM sources CROSS JOIN detections ON source = id ORDER BY station, name, printed"""
        ):
            time = _iso(printed - offset * clock.MINUTE)
            times = (f"{time}Z", _iso(printed), f"{_iso(received)}Z")
            yield (station, reader, antenna, tag, *times, "true" if test else "false")


def sonar_rows(data_dir: Path) -> Iterator[Sequence[object]]:
    with Snapshot(data_dir) as snapshot:
        for station, folder in snapshot.sonar_folders():
            counts = snapshot.sonar_counts(station, folder)[list(SONAR_COLUMNS[2:])]
            for start, minutes, stratum, up, down, reviewer in counts.itertuples(index=False):
                fish = [None if math.isnan(count) else int(count) for count in (up, down)]
                yield (station, folder, start.isoformat(), minutes, stratum, *fish, reviewer)
