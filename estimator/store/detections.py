"""A station's distinct detections and health records: a season's, or a few by index."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimator.ledger.decisions import ExcludeTag, FixClock
from estimator.store import spans
from estimator.store.clocks import Measurement, ReaderClock
from estimator.store.corrections import Corrections
from estimator.store.names import Instruments, Names, Place
from estimator.store.periods import correct_reads
from estimator.store.schema import MISDATED
from estimator.store.sources import Sources, sql_is_gone, sql_is_out
from estimator.store.view import View
from fishway import clock
from station import wire

# The three tests are these. An export's read, cut to the second or minute, gives way to the same
# read with its full time. A corrected parser may no longer find a read. And under a new name a
# reader's whole memory is downloaded again, with whatever had been withdrawn under the old.
_STANDS = f"""
    read.source = :source AND read.revision <= :revision AND NOT {sql_is_gone("read")}
    AND (precision = 0 OR NOT EXISTS (
        SELECT 1 FROM detections AS finer INDEXED BY sqlite_autoindex_detections_1
        WHERE source = :source AND revision <= :revision
          AND printed >= read.printed AND printed < read.printed + 1000 * read.precision
          AND antenna = read.antenna AND tag = read.tag AND precision < read.precision
          AND NOT {sql_is_gone("finer")}))
    AND (NOT :any_withdrawn OR 1 IS NOT (
        SELECT withdrawn FROM withdrawals
        WHERE source = :source AND revision <= :revision
          AND printed = read.printed AND antenna = read.antenna AND tag = read.tag
        ORDER BY turn DESC))
    AND NOT (:any_out AND :other_names != '[]' AND replayed AND EXISTS (
        SELECT 1 FROM json_each(:other_names) AS name CROSS JOIN detections AS was
        WHERE (was.source, was.printed, was.antenna, was.tag)
              = (name.value, read.printed, read.antenna, read.tag)
          AND was.revision < read.revision AND {sql_is_gone("was")}))"""
_BY_TIME = "INDEXED BY sqlite_autoindex_detections_1"
_BY_TAG, _BY_ARRIVAL = "INDEXED BY detections_tag", "INDEXED BY detections_arrival"
_ARRIVAL = "revision, printed, antenna, tag"
_FISH = """NOT test AND tag NOT IN (SELECT value FROM json_each(:markers))
    AND {column} >= coalesce((
        SELECT {column} FROM detections {index}
        WHERE source = :source ORDER BY 1 DESC LIMIT 1 OFFSET :among), -1e18)"""
_TIMES = [
    *(("printed", "i8"), ("offset", "i8"), ("received", "i8")),
    *(("replayed", "?"), ("revision", "i8")),
]
_DETECTION = np.dtype([("antenna", "O"), ("tag", "O"), ("test", "?"), *_TIMES])
_HEALTH = np.dtype([("name", "O"), ("antenna", "O"), ("value", "f8"), ("text", "O"), *_TIMES])
_NO_END = 7_000_000_000_000  # in 2191

During = tuple[datetime, datetime]


class Arrived(NamedTuple):
    """A place in the order in which one reader's detections reached the store."""

    revision: int
    printed: int = 2**62
    antenna: str = ""
    tag: str = ""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which of each reader's detections to read. Any choice but the default is quick."""

    tags: tuple[str, ...] | None = None
    during: During | None = None
    """Leaves out reads that are plainly of other seasons. Some others may still be given."""
    other_seasons: bool = False
    """Gives instead just the reads that `during` leaves out."""
    after: Arrived | None = None
    """Those that arrived later, in order of arrival. `Arrived(n)` is the end of revision n."""
    newest_first: bool = False
    limit: int = -1
    fish_among: int = 0
    """If given, only reads that are of no test tag or `markers`, among this many of the latest."""
    markers: tuple[str, ...] = ()
    by_clock: bool = False
    """The newest are then those with the latest printed time, and not the last to arrive."""


ALL = Selection()
RECENT = Selection(newest_first=True, limit=1000)


class Reads:
    def __init__(
        self, view: View, corrections: Corrections, names: Names, sources: Sources
    ) -> None:
        self._view, self._corrections = view, corrections
        self._names, self._sources = names, sources
        self._seasons: dict[object, pd.DataFrame] = {}

    def detections(
        self, station: str, readers: Sequence[str] = (), selection: Selection = ALL
    ) -> pd.DataFrame:
        """Return the columns of `Records.detections`, with `printed`, `received` and `revision`."""
        # A study is computed again for each answer to a question, from the same reads.
        key = (station, tuple(readers), selection)
        if key in self._seasons:
            return self._seasons[key]
        reads = self._reads(station, self._names.at_station(station, readers), selection)
        if selection.during:
            self._seasons[key] = reads
        return reads

    def under_this_name(self, station: str, reader: str, selection: Selection) -> pd.DataFrame:
        """Return the detections that came under this very name, and not under its others."""
        own = {(station, reader): self._names.ids.get((station, reader), 0)}
        return self._reads(station, {reader: own}, selection)

    def health(
        self,
        station: str,
        readers: Sequence[str] = (),
        since: int = 0,
        during: During | None = None,
    ) -> pd.DataFrame:
        """Return the columns of `Records.health`, less whatever was received before `since`."""
        query = f"""SELECT {", ".join(_HEALTH.names or ())} FROM health
                    WHERE source = :source AND revision <= :revision AND received >= :since
                      AND printed BETWEEN :first AND :last
                      AND NOT (replayed AND {sql_is_out("health")})"""

        def read(source: int, places: Mapping[Place, int]) -> np.ndarray:
            values = self._sources.query_values(places)
            values |= {"source": source, "since": since or -(2**62)}
            return self._rows(query, values, self._printed_spans(source, during), _HEALTH)

        alike = ["printed", "antenna", "name", "text"]
        return self._timed(station, self._names.at_station(station, readers), read, alike)

    def outages(self, station: str) -> pd.DataFrame:
        """Return the columns of `Records.outages`: those marked, and times of not scanning."""
        readers = self._names.at_station(station)
        rows = [
            (change.source, change.antenna, change.start, change.end)
            for change in self._names.corrected_periods(station, readers)
            if not isinstance(change, FixClock)
        ]
        for name, places in readers.items():
            times = self._not_scanning(json.dumps(list(places.values())))
            rows += ((name, "", clock.to_utc(start), clock.to_utc(end)) for start, end in times)
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "start", "end"])
        return frame.assign(**{e: pd.to_datetime(frame[e], utc=True) for e in ("start", "end")})

    def stored_times(self, revisions: np.ndarray) -> np.ndarray:
        """Return when each of these revisions was stored."""
        codes, distinct = pd.factorize(revisions)
        query = "SELECT at FROM json_each(?) CROSS JOIN revisions ON revision = value ORDER BY key"
        times = [at for (at,) in self._view.execute(query, [json.dumps(distinct.tolist())])]
        return np.array(times, dtype=np.int64)[codes]

    def _not_scanning(self, ids: str) -> Iterator[tuple[int, int]]:
        """Yield each stop. It lasts until the reader says that it scans, or next reads a tag."""
        own, view = "source IN (SELECT value FROM json_each(?)) AND revision <= ?", self._view
        query = f"SELECT received, printed, text FROM health WHERE {own} AND name = ? ORDER BY 1"
        modes = view.execute(query, [ids, view.revision, wire.MODE]).fetchall()
        ends = [*(received for received, *_ in modes[1:]), _NO_END]
        for (start, printed, mode), end in zip(modes, ends, strict=False):
            query = f"SELECT min(printed) FROM detections WHERE {own} AND printed > ?"
            if mode != wire.SCANNING:
                # A reader's clock may be somewhat ahead of the station's.
                later = printed + 5 * clock.MINUTE
                read = end == _NO_END and view.one(query, ids, view.revision, later)
                yield start, min(end, start + read - printed) if read else end

    def _reads(self, station: str, readers: Instruments, selection: Selection) -> pd.DataFrame:
        def read(source: int, places: Mapping[Place, int]) -> np.ndarray:
            query, values = _query(selection)
            values |= self._sources.query_values(places) | {"source": source}
            values["other_names"] = json.dumps([n for n in places.values() if n != source])
            withdrawn = self._view.one("SELECT 1 FROM withdrawals WHERE source = ?", source)
            values["any_withdrawn"] = bool(withdrawn)
            printed = self._printed_spans(source, selection.during)
            if selection.other_seasons:
                printed = spans.outside(printed)
            return self._rows(query, values, printed, _DETECTION)

        return self._timed(station, readers, read, ["printed", "antenna", "tag"])

    def _rows(
        self, query: str, values: dict[str, Any], printed: Sequence[spans.Span], shape: np.dtype
    ) -> np.ndarray:
        each = (values | {"first": first, "last": last} for first, last in printed)
        found = [np.fromiter(self._view.execute(query, own), shape) for own in each]
        found = [rows for rows in found if len(rows)] or [np.empty(0, shape)]
        return found[0] if len(found) == 1 else np.concatenate(found)

    def _printed_spans(self, source: int, during: During | None) -> list[spans.Span]:
        """Return the printed times that a reader's records from `during` can have."""
        if during is None:
            return [spans.EVER]
        start, end = map(clock.from_utc, during)
        leads = [measurement.drift for measurement in self._measurements(source)]
        leads += (-1000 * fix.seconds for fix in self._corrections.decisions.of(FixClock))
        query = f"""SELECT DISTINCT printed / 86400000
                    FROM detections INDEXED BY detections_misdated
                    WHERE source = ? AND received BETWEEN ? AND ? AND {MISDATED}"""
        days = [day for (day,) in self._view.execute(query, (source, start, end))]
        now = self._view.stored_at(self._view.revision) or 0
        return spans.of_season((start, end), now, leads, days)

    def _timed(
        self,
        station: str,
        readers: Instruments,
        read: Callable[[int, Mapping[Place, int]], np.ndarray],
        alike: list[str],
    ) -> pd.DataFrame:
        """Read each reader's rows, with their true times. Rows `alike` under two names are one."""
        frames = []
        for name, places in (readers or {"": {("", ""): 0}}).items():
            own = [
                self._with_times(n, read(n, places)).assign(reader=name) for n in places.values()
            ]
            if len(own) > 1:
                joined = pd.concat(own).sort_values(["replayed", "revision"], kind="stable")
                own = [joined.drop_duplicates(alike).sort_values(alike)]
            frames += own
        return correct_reads(
            pd.concat(frames, ignore_index=True),
            self._names.corrected_periods(station, readers),
            [change.tag for change in self._corrections.decisions.of(ExcludeTag)],
        )

    def _with_times(self, source: int, rows: np.ndarray) -> pd.DataFrame:
        time, doubtful = ReaderClock(self._measurements(source) if len(rows) else []).correct(
            printed=rows["printed"],
            offset=rows["offset"] * clock.MINUTE,
            received=rows["received"],
            live=~rows["replayed"],
            stored=self.stored_times(rows["revision"]),
        )
        if rows.dtype == _HEALTH:
            # A line with no time of its own was given its time of receipt, not the reader's.
            untimed = rows["printed"] == rows["received"] + rows["offset"] * clock.MINUTE
            time, doubtful = np.where(untimed, rows["received"], time), doubtful & ~untimed
        columns = {key: _column(rows[key]) for key in rows.dtype.names or ()}
        utc = pd.DatetimeIndex(time.astype("datetime64[ms]"), tz="UTC")
        return pd.DataFrame(columns).assign(time=utc, doubtful=doubtful)

    def _measurements(self, source: int) -> list[Measurement]:
        rows = self._view.execute(
            """SELECT printed, offset * 60000, value * 1000, text = ?, at
               FROM health JOIN revisions USING (revision)
               WHERE source = ? AND name = 'clock_drift' AND revision <= ? AND value IS NOT NULL""",
            [wire.CHECKED, source, self._view.revision],
        )
        return [Measurement(*row) for row in rows]


def _query(selection: Selection) -> tuple[str, dict[str, Any]]:
    """Return the SQL for a selection of one reader's detections, and the values that it adds."""
    values: dict[str, Any] = {"limit": selection.limit}
    index, order, conditions = _BY_TIME, "printed, antenna, tag", [_STANDS]
    if selection.during:
        conditions.append("printed BETWEEN :first AND :last")
    if selection.after or (selection.newest_first and not selection.by_clock):
        index, order = _BY_ARRIVAL, _ARRIVAL
    if selection.after:
        values |= {f"after_{key}": value for key, value in selection.after._asdict().items()}
        conditions.append(f"({_ARRIVAL}) > (:after_{_ARRIVAL.replace(', ', ', :after_')})")
    if selection.newest_first:
        order = f"{order.replace(',', ' DESC,')} DESC"
    if selection.fish_among:
        values |= {"among": selection.fish_among, "markers": json.dumps(selection.markers)}
        column = "printed" if selection.by_clock else "revision"
        conditions.append(_FISH.format(column=column, index=index))
    if selection.tags is not None:
        index, values["tags"] = _BY_TAG, json.dumps(selection.tags)
        conditions.append("tag IN (SELECT value FROM json_each(:tags))")
    query = f"""SELECT {", ".join(_DETECTION.names or ())} FROM detections AS read {index}
                WHERE {" AND ".join(conditions)} ORDER BY {order} LIMIT :limit"""
    return query, values


def _column(values: np.ndarray) -> np.ndarray | pd.Index:
    if values.dtype != object:
        return values
    # One string for each tag, not one for each read of it.
    codes, distinct = pd.factorize(values)
    names: pd.Index = pd.Index(distinct, dtype=str)
    return names.take(codes)
