"""A sonar folder's current counts, and its recordings."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import starmap
from typing import Any, Literal

import numpy as np
import pandas as pd

from estimator.store.corrections import apply_to_counts
from estimator.store.names import Place
from estimator.store.sheets import SheetHour, in_force, standing_counts
from estimator.store.sources import SourceQueries
from firmware_bridge.receipts import Receipt
from fishway import clock

_COUNT_COLUMNS = [
    *("start", "minutes", "stratum", "up", "down"),
    *("reviewer", "comment", "fish", "recorded", "disputed", "file", "offset"),
]
_WINDOW = r"\d+-\d+ m$"


class SonarQueries(SourceQueries):
    def sonar_folders(self, station: str = "") -> list[tuple[str, str]]:
        """Each (station, folder) that has sent counts; or those of one `station`, by any name."""
        return self._folders("sonar_hours", station)

    def recording_folders(self, station: str = "") -> list[tuple[str, str]]:
        """The same, of those in which a recording has been seen."""
        return self._folders("recordings", station)

    def _folders(self, holding: Literal["sonar_hours", "recordings"], station: str) -> list[Place]:
        if not station:
            return self.instruments(holding)
        have = self.sources(holding).keys()
        return [(station, n) for n, own in self._instruments(station).items() if have & own.keys()]

    def _ids(self, station: str, folder: str) -> str:
        """For `IN`: a folder's ids under all its names."""
        ids = self._instruments(station, [folder]).get(folder, {}).values()
        return f"({', '.join(map(str, ids))})"

    def _sheet_hours(self, folders: Iterable[int]) -> Iterator[SheetHour]:
        rows = self._execute(
            f"""SELECT source, sheet, hour, revised, offset, counts FROM sonar_hours
                WHERE source IN ({", ".join(map(str, folders))}) AND revision <= ?
                ORDER BY hour, revised""",
            [self.revision],
        )
        return starmap(SheetHour, rows)

    def _versions(self, kind: str) -> set[tuple[int, str, int]]:
        """The folder, sheet and revision of those on which staff's last word is of this kind."""
        last = {
            (self._source(change.station, change.source), change.sheet, change.stamps[0]): change
            for _, change in self._decisions
            if change.sheet and change.stamps
        }
        return {version for version, change in last.items() if change.kind == kind}

    def _hours_in_force(self, station: str, folder: str) -> list[SheetHour]:
        every = self._instruments(station)
        own = set(self._instruments(station, [folder]).get(folder, {}).values())
        # A folder that has left the station may have come back under another name.
        departed = self._departed() & {n for places in every.values() for n in places.values()}
        heirs = (n for places in every.values() for n in places.values() if n not in departed)
        others = set(heirs) if own <= departed else set()
        versions = self._sheet_hours(own | others | departed)
        hours = in_force(
            versions,
            self._versions("withdraw_source"),
            departed,
            own if len(own) > 1 else (),
        )
        return [hour for hour in hours if hour.folder in own]

    def sonar_counts(self, station: str, folder: str) -> pd.DataFrame:
        """The columns of `Records.sonar_counts`."""
        rows = standing_counts(
            self._hours_in_force(station, folder), self._versions("accept_source")
        )
        frame = _with_times(pd.DataFrame(rows, columns=_COUNT_COLUMNS))
        frame = frame.astype(dict.fromkeys(["minutes", "up", "down"], float))
        changes = self._changes_to(station, self._instruments(station, [folder]))
        frame = apply_to_counts(changes, station, folder, frame)
        return frame.sort_values(["start", "stratum", "reviewer"], ignore_index=True)

    def receipts(self, station: str, folder: str) -> list[Receipt]:
        """That of the last version of each file that was read and not withdrawn, oldest first."""
        withdrawn = json.dumps([revised for *_, revised in self._versions("withdraw_source")])
        rows = self._execute(
            f"""SELECT {self._newer_column("files", "receipt")}, max(revised) AS latest FROM files
                WHERE source IN {self._ids(station, folder)} AND state = 'read' AND revision <= ?
                  AND revised NOT IN (SELECT value FROM json_each(?))
                GROUP BY path ORDER BY latest""",
            [self.revision, withdrawn],
        )
        return [Receipt.from_json(text) for text, _ in rows if text]

    def recordings(self, station: str, folder: str) -> pd.DataFrame:
        """A folder's recordings. One that was seen while it still grew has its greatest length."""
        rows = self._execute(
            f"""SELECT start, max(minutes), stratum, window_start_m, window_end_m FROM recordings
                WHERE source IN {self._ids(station, folder)} AND revision <= ?
                GROUP BY start, stratum""",
            [self.revision],
        )
        columns = ["start", "minutes", "stratum", "window_start_m", "window_end_m"]
        return _with_times(pd.DataFrame(rows.fetchall(), columns=columns))

    def review_backlog(self, station: str, folder: str, now: int, days: float) -> tuple[Any, int]:
        """When a recording last arrived, if ever, and how many of its last `days` have no count.

        Only a sample of each hour is ever reviewed, so a day with any count is not behind.
        """
        last, unreviewed = self._execute(
            """WITH recent AS (
                   SELECT start, revision FROM recordings WHERE source = ?1 AND start >= (
                       SELECT max(start) FROM recordings WHERE source = ?1 AND start < ?3 + ?2
                   ) - ?4 * ?2)
               SELECT (SELECT at FROM revisions
                       WHERE revision = (SELECT max(revision) FROM recent)),
                      (SELECT count(*) FROM (
                           SELECT start / ?2 FROM recent EXCEPT
                           SELECT hour / ?2 FROM sonar_hours
                           WHERE source = ?1 AND hour >= (SELECT min(start) FROM recent) - ?2
                             AND EXISTS (SELECT 1 FROM json_each(counts)
                                         WHERE json_extract(value, '$.up') IS NOT NULL)))""",
            [self._source(station, folder), clock.DAY, now, days],
        ).fetchone()
        return last, unreviewed


def reviewed(recordings: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """Whether each recording has a count of its own time and stratum.

    `all` is any stratum. A sheet's `near` cannot be compared with a recording that is named only
    by its range window, so it is taken for that recording where no other was made at the time.
    """
    counts = counts.dropna(subset="up")
    names = counts["stratum"].astype(str).str.casefold()
    found = np.zeros(len(recordings), dtype=bool)
    for stratum in recordings["stratum"].unique():
        own = recordings["stratum"] == stratum
        same = names.isin([stratum.casefold(), "all"]) | (stratum == "all")
        worded = ~names.str.contains(_WINDOW) & bool(re.search(_WINDOW, stratum))
        at = partial(_coincide, recordings[own])
        found[own] = at(counts[same]) | (at(counts[worded]) & ~at(recordings[~own]))
    return found


def _coincide(files: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    # A recording can start a few seconds after the slot that the sheet lists.
    starts, slack = others["start"].to_numpy(), np.timedelta64(59, "s")
    times = files["start"].to_numpy()
    return np.asarray(
        starts.searchsorted(times + slack, "right") > starts.searchsorted(times - slack)
    )


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(start=frame["start"].to_numpy("int64").astype("datetime64[ms]"))
