"""A sonar site's counts, as the ledger leaves them, and its recordings."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from estimator.ledger.book import ALL_DAYS, Days
from estimator.ledger.decisions import FixClock
from estimator.ledger.sheets import Sheets, StandingCount, reconcile_sheets
from estimator.store.corrections import Corrections
from estimator.store.names import Names, Place
from estimator.store.periods import correct_counts
from estimator.store.sheets import Saving, by_file, files_near, versions_of
from estimator.store.view import View
from firmware_bridge.records import SonarCount
from fishway import clock
from fishway.memo import Memo

_WINDOW = r"\d+-\d+ m$"
_IN_ORDER = ["start", "stratum", "reviewer"]
_FILES, _SITES = Memo[dict[Saving, str]](8), Memo[Sheets](32)


class Sonar:
    def __init__(self, view: View, corrections: Corrections, names: Names) -> None:
        self._view, self._corrections, self._names = view, corrections, names

    def folders(self, holding: Literal["sonar_hours", "recordings"], station: str) -> list[Place]:
        """Return each folder that has sent such records; or those of one `station`, by any name."""
        if not station:
            return self._names.instruments(holding)
        have, here = self._names.holding(holding).keys(), self._names.at_station(station)
        return [(station, name) for name, places in here.items() if have & places.keys()]

    def sheets(self, station: str, folders: Sequence[str], days: Days = ALL_DAYS) -> Sheets:
        """Return the ledger of a site's folders, for the seasons that have these `days`."""
        own, here = self._places(station, folders), self._places(station)
        departed, decisions = self._names.departed & set(here.values()), self._corrections.decisions
        stored = self._view.state_of("sonar_hours", "files")
        key = (tuple(own), frozenset(departed), stored, self._corrections.key)

        def files() -> dict[Saving, str]:
            # A folder that has left the station may have come back under another name.
            found = by_file(self.savings(here if departed else own))
            ids = {file for saving, file in found.items() if saving.place in own}
            return {saving: file for saving, file in found.items() if file in ids}

        every = _FILES.get(key, files)
        # Counts with a clock that was fixed can come from any year.
        fixed = ((change.start.date(), change.end.date()) for change in decisions.of(FixClock))
        wanted = frozenset().union(*(files_near(every, span) for span in (days, *fixed)))

        def reconcile() -> Sheets:
            chosen = {saving: file for saving, file in every.items() if file in wanted}
            return reconcile_sheets(versions_of(chosen, decisions.withdrawn_versions), decisions)

        return _SITES.get((key, wanted), reconcile)

    def counts(self, station: str, folders: Sequence[str], days: Days = ALL_DAYS) -> pd.DataFrame:
        """Return the columns of `Records.sonar_counts`, with staff's corrections applied."""
        instruments = self._names.at_station(station)
        wanted = self._names.at_station(station, folders)
        standing = self.sheets(station, folders, days).counts
        frames = [counts_frame([]).assign(folder="")]
        for name, places in (instruments | wanted).items():
            now_called = "/".join(self._names.now_called(*next(iter(places))))
            is_wanted = name in wanted
            is_alias = not is_wanted and places in wanted.values()
            if is_wanted or (not is_alias and self._names.departed.issuperset(places.values())):
                frame = counts_frame(each for each in standing if each.version.place == now_called)
                periods = self._names.corrected_periods(station, {name: places})
                periods = [change for change in periods if change.source in ("", name)]
                frames.append(correct_counts(frame, periods).assign(folder=name))
        frame = pd.concat([each for each in frames if len(each)] or frames[:1])
        return frame.sort_values(_IN_ORDER, ignore_index=True)

    def savings(self, places: Collection[Place]) -> list[Saving]:
        """Return every version of a sheet that these places have sent."""
        return [saving for place in places for saving in self._savings_of(place)]

    def _savings_of(self, place: Place) -> list[Saving]:
        number, instrument = self._names.ids[place], "/".join(self._names.now_called(*place))
        values, has_departed = (number, self._view.revision), number in self._names.departed
        savings: dict[int, Saving] = {}
        for sheet, revised, offset, hour, counts in self._view.execute(
            """SELECT sheet, revised, offset, hour, counts FROM sonar_hours
               WHERE source = ? AND revision <= ? ORDER BY revised, hour""",
            values,
        ):
            if revised not in savings:
                path = sheet.rpartition("#")[0] or sheet
                savings[revised] = Saving(
                    place, instrument, has_departed, sheet, revised, offset, path
                )
            savings[revised].hours[hour] = counts
        # A file that is renamed, or saved with no count changed, sends no hours.
        by_sheet: dict[str, Saving] = {}
        by_path: dict[str, Saving] = {}
        for revised, path, sheet, detail, receipt in self._view.execute(
            """SELECT revised, path, sheet, detail, receipt FROM files
               WHERE source = ? AND revision <= ? AND state = 'read' ORDER BY revised""",
            values,
        ):
            latest = by_sheet.get(sheet) if sheet else by_path.get(path)
            if saving := savings.get(revised) or latest:
                before = (saving.path, *saving.earlier_paths)
                if latest and latest.sheet == saving.sheet:
                    before = (latest.path, *latest.earlier_paths)
                saving.earlier_paths = tuple(dict.fromkeys(old for old in before if old != path))
                saving.path, saving.detail, saving.receipt = path, detail, receipt
                saving.is_complete = True
                by_sheet[saving.sheet] = by_path[path] = saving
        return list(savings.values())

    def _places(self, station: str, folders: Sequence[str] = ()) -> dict[Place, int]:
        instruments = self._names.at_station(station, folders).values()
        return {place: number for places in instruments for place, number in places.items()}

    def recordings(self, station: str, folder: str) -> pd.DataFrame:
        """Return a folder's recordings. One that was seen as it grew has its greatest length."""
        rows = self._view.execute(
            """SELECT start, max(minutes), stratum, window_start_m, window_end_m FROM recordings
                WHERE source IN (SELECT value FROM json_each(?)) AND revision <= ?
                GROUP BY start, stratum""",
            [json.dumps(list(self._places(station, [folder]).values())), self._view.revision],
        )
        columns = ["start", "minutes", "stratum", "window_start_m", "window_end_m"]
        return _with_times(pd.DataFrame(rows.fetchall(), columns=columns))

    def review_backlog(self, station: str, folder: str, now: int, days: float) -> tuple[Any, int]:
        """Return when a recording last arrived, and how many of its last `days` have no count.

        Only a sample of each hour is ever reviewed, so a day with any count is not behind.
        """
        last, unreviewed = self._view.execute(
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
            [self._names.ids.get((station, folder), 0), clock.DAY, now, days],
        ).fetchone()
        return last, unreviewed


def counts_frame(counts: Iterable[StandingCount]) -> pd.DataFrame:
    """Return counts as a frame, each with its `file` and its clock's `offset` from UTC."""
    rows = [(*row, version.name, version.utc_offset) for version, row in counts]
    frame = pd.DataFrame(rows, columns=[*SonarCount._fields, "file", "offset"])
    frame = frame.astype(dict.fromkeys(["minutes", "up", "down"], float) | {"start": "M8[ms]"})
    return frame.sort_values(_IN_ORDER, ignore_index=True)


def reviewed(recordings: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """Say whether each recording has a count of its own time and stratum.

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
