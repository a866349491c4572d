"""A station's distinct detections and health records: all of a season's, or a few by index."""

import heapq
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimator.store.clocks import Measurement, ReaderClock
from estimator.store.corrections import apply_to_reads
from estimator.store.names import Instruments
from estimator.store.sources import Holdings, SourceQueries
from fishway import clock
from station import wire

# An export's read, cut to the second or minute, gives way to the same read with its full time.
_CURRENT = """
    SELECT antenna, tag, test, printed, offset, received, replayed, revision
    FROM detections AS read {index}
    WHERE source = :source AND revision <= :revision AND {condition}
      AND (precision = 0 OR NOT EXISTS (
          SELECT 1 FROM detections AS finer INDEXED BY sqlite_autoindex_detections_1
          WHERE source = :source AND revision <= :revision
            AND printed >= read.printed AND printed < read.printed + 1000 * read.precision
            AND antenna = read.antenna AND tag = read.tag AND precision < read.precision
            AND NOT {finer_gone}))
      AND (NOT :any_withdrawn OR 1 IS NOT (
          SELECT withdrawn FROM withdrawals
          WHERE source = :source AND revision <= :revision
            AND printed = read.printed AND antenna = read.antenna AND tag = read.tag
          ORDER BY turn DESC))
    ORDER BY {order} LIMIT :limit"""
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
Place = tuple[int, int, int, str, str]
"""Revision, source, printed time, antenna and tag: the order of arrival across readers."""

_NO_END = 7_000_000_000_000  # in 2191
_READERS_SEARCHED = 20
_READS_LOOKED_AT = 3000
# A replayed read was received when the reader's memory was fetched, not when the fish passed.
# Reads are grouped first, so that a lying tag's earlier reads are looked for once.
_NEW_FISH = """
    SELECT station, name, antenna, tag, time FROM (
        SELECT station, name, source, antenna, tag, printed,
               min(CASE WHEN replayed THEN printed - offset * 60000 ELSE received END) AS time
        FROM sources CROSS JOIN detections INDEXED BY detections_arrival
        WHERE source = id AND revision > :after AND NOT test AND :fresh >
              abs(CASE WHEN replayed THEN printed - offset * 60000 ELSE received END - :now)
        GROUP BY source, tag LIMIT -1) AS read
    WHERE NOT EXISTS (
        SELECT 1 FROM detections INDEXED BY detections_tag
        WHERE tag = read.tag AND source = read.source AND revision <= :after
          AND printed BETWEEN read.printed - :day AND read.printed + :day)
    ORDER BY time LIMIT :most"""


class Arrived(NamedTuple):
    """A place in the order in which one reader's detections reached the store."""

    revision: int
    printed: int = 2**62
    antenna: str = ""
    tag: str = ""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which of each reader's detections to read. Any choice but the default is quick."""

    tag: str | None = None
    after: Arrived | None = None
    """Those that arrived later, in order of arrival. `Arrived(n)` is the end of revision n."""
    newest_first: bool = False
    limit: int = -1
    fish_among: int = 0
    """If given, only reads that are of no test tag or `markers`, among this many of the latest."""
    markers: Sequence[str] = ()
    by_clock: bool = False
    """The newest are then those with the latest printed time, and not the last to arrive."""


ALL = Selection()


class DetectionQueries(SourceQueries):
    def detections(
        self, station: str, readers: Sequence[str] = (), selection: Selection = ALL
    ) -> pd.DataFrame:
        """The columns of `Records.detections`; `printed` and `received` in ms; and `revision`."""
        return self._reads(station, self._instruments(station, readers), selection)

    def _as_sent(self, station: str, reader: str, selection: Selection) -> pd.DataFrame:
        """Those that came under this very name."""
        own = {(station, reader): self._source(station, reader)}
        return self._reads(station, {reader: own}, selection)

    def _reads(self, station: str, readers: Instruments, selection: Selection) -> pd.DataFrame:
        def read(source: int, holdings: Holdings, renamed: dict[int, Holdings]) -> np.ndarray:
            return self._detections(source, selection, holdings, renamed)

        return self._timed(station, readers, read, ["printed", "antenna", "tag"])

    def health(self, station: str, readers: Sequence[str] = (), since: int = 0) -> pd.DataFrame:
        """The columns of `Records.health`, less whatever was received before `since`."""

        def read(source: int, holdings: Holdings, _: object) -> np.ndarray:
            query = f"""SELECT {", ".join(_HEALTH.names or ())} FROM health
                        WHERE source = ? AND revision <= ? AND received >= ?
                          AND NOT (replayed AND {holdings.is_out("health")})"""
            rows = self._execute(query, [source, self.revision, since or -(2**62)])
            return np.fromiter(rows, _HEALTH)

        alike = ["printed", "antenna", "name", "text"]
        return self._timed(station, self._instruments(station, readers), read, alike)

    def outages(self, station: str) -> pd.DataFrame:
        """The columns of `Records.outages`: those that staff marked, and times of not scanning."""
        readers = self._instruments(station)
        rows = [
            (change.source, change.antenna, change.start, change.end)
            for change in self._changes_to(station, readers)
            if change.station == station and change.kind in ("outage", "exclude_period")
        ]
        for name, places in readers.items():
            spans = self._not_scanning(list(places.values()))
            rows += ((name, "", clock.to_utc(start), clock.to_utc(end)) for start, end in spans)
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "start", "end"])
        return frame.assign(**{e: pd.to_datetime(frame[e], utc=True) for e in ("start", "end")})

    def _not_scanning(self, sources: list[int]) -> Iterator[tuple[int, int]]:
        """Each lasts until the reader says that it scans, or until it next reads a tag."""
        own = f"source IN ({', '.join(map(str, sources))}) AND revision <= {self.revision}"
        query = f"SELECT received, printed, text FROM health WHERE {own} AND name = ? ORDER BY 1"
        modes = self._execute(query, [wire.MODE]).fetchall()
        ends = [*(received for received, *_ in modes[1:]), _NO_END]
        for (start, printed, mode), end in zip(modes, ends, strict=False):
            query = f"SELECT min(printed) FROM detections WHERE {own} AND printed > ?"
            if mode != wire.SCANNING:
                # A reader's clock may be somewhat ahead of the station's.
                read = end == _NO_END and self._one(query, printed + 5 * clock.MINUTE)
                yield start, min(end, start + read - printed) if read else end

    def _timed(
        self,
        station: str,
        readers: Instruments,
        read: Callable[[int, Holdings, dict[int, Holdings]], np.ndarray],
        alike: list[str],
    ) -> pd.DataFrame:
        """Rows that are `alike` under two of a reader's names are one."""
        frames = []
        for name, places in (readers or {"": {("", ""): 0}}).items():
            holdings = {number: self._holdings(place, number) for place, number in places.items()}
            own = [
                self._with_times(number, read(number, holdings[number], holdings)).assign(
                    reader=name
                )
                for number in holdings
            ]
            if len(own) > 1:
                joined = pd.concat(own).sort_values(["replayed", "revision"], kind="stable")
                own = [joined.drop_duplicates(alike).sort_values(alike)]
            frames += own
        changes = self._changes_to(station, readers)
        return apply_to_reads(changes, station, pd.concat(frames, ignore_index=True))

    def _with_times(self, source: int, rows: np.ndarray) -> pd.DataFrame:
        time, doubtful = self._clock(source if len(rows) else 0).correct(
            printed=rows["printed"],
            offset=rows["offset"] * clock.MINUTE,
            received=rows["received"],
            live=~rows["replayed"],
            stored=self._stored(rows["revision"]),
        )
        if rows.dtype == _HEALTH:
            # A line with no time of its own was given its time of receipt, not the reader's.
            untimed = rows["printed"] == rows["received"] + rows["offset"] * clock.MINUTE
            time, doubtful = np.where(untimed, rows["received"], time), doubtful & ~untimed
        columns = {key: _column(rows[key]) for key in rows.dtype.names or ()}
        utc = pd.DatetimeIndex(time.astype("datetime64[ms]"), tz="UTC")
        return pd.DataFrame(columns).assign(time=utc, doubtful=doubtful)

    def _stored(self, revisions: np.ndarray) -> np.ndarray:
        codes, distinct = pd.factorize(revisions)
        query = "SELECT at FROM json_each(?) CROSS JOIN revisions ON revision = value ORDER BY key"
        times = [at for (at,) in self._execute(query, [json.dumps(distinct.tolist())])]
        return np.array(times, dtype=np.int64)[codes]

    def _clock(self, source: int) -> ReaderClock:
        rows = self._execute(
            """SELECT printed, offset * 60000, value * 1000, text = ?, at
               FROM health JOIN revisions USING (revision)
               WHERE source = ? AND name = 'clock_drift' AND revision <= ? AND value IS NOT NULL""",
            [wire.CHECKED, source, self.revision],
        )
        return ReaderClock([Measurement(*row) for row in rows])

    def _detections(
        self, source: int, selection: Selection, holdings: Holdings, renamed: dict[int, Holdings]
    ) -> np.ndarray:
        """`renamed` has the holdings of the same reader under each of its names."""
        withdrawn = self._one("SELECT 1 FROM withdrawals WHERE source = ?", source)
        values: dict[str, object] = {"source": source, "revision": self.revision}
        values |= {"limit": selection.limit, "any_withdrawn": bool(withdrawn)}
        index, conditions, order = (
            _BY_TIME,
            [f"NOT {holdings.is_gone('read')}"],
            "printed, antenna, tag",
        )
        # Under a new name its whole memory is downloaded again, with whatever was withdrawn.
        conditions += (
            f"""NOT (replayed AND EXISTS (SELECT 1 FROM detections AS was WHERE source = {other}
                AND (printed, antenna, tag) = (read.printed, read.antenna, read.tag)
                AND revision < read.revision AND {theirs.is_gone("was")}))"""
            for other, theirs in renamed.items()
            if other != source and theirs.out
        )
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
        if selection.tag:
            index = _BY_TAG
            conditions.append("tag = :tag")
        parts = {"index": index, "order": order, "finer_gone": holdings.is_gone("finer")}
        query = _CURRENT.format(condition=" AND ".join(conditions), **parts)
        return np.fromiter(self._execute(query, values | {"tag": selection.tag}), _DETECTION)


def _column(values: np.ndarray) -> np.ndarray | pd.Index:
    if values.dtype != object:
        return values
    # One string for each tag, not one for each read of it.
    codes, distinct = pd.factorize(values)
    names: pd.Index = pd.Index(distinct, dtype=str)
    return names.take(codes)


RECENT = Selection(newest_first=True, limit=1000)


class ArrivalQueries(DetectionQueries):
    def new_fish(self, after: int, now: int, fresh: int, most: int) -> list[tuple[Any, ...]]:
        """Station, reader, antenna, tag and time of each tag that a reader had not read in a day.

        It looks at what came after the revision `after`, and passed within `fresh` ms of `now`.
        """
        values = {"after": after, "now": now, "most": most, "fresh": fresh, "day": clock.DAY}
        return self._execute(_NEW_FISH, values).fetchall()

    def latest_fish(
        self, markers: Sequence[str], station: str | None = None, count: int = 10
    ) -> pd.DataFrame:
        """The last read of each tag at each station, or at one, less test tags and `markers`.

        A live read goes by when its station heard it, so that neither a backlog nor a wrong
        clock can put an old fish on top.
        """
        among = _READS_LOOKED_AT * (10 if station else 1)
        arrived = replace(RECENT, fish_among=among, markers=markers)
        readers = self._execute(
            """SELECT station, name,
                      (SELECT max(revision) FROM detections WHERE source = id) AS latest
               FROM sources WHERE latest AND coalesce(?, station) = station
               ORDER BY latest DESC LIMIT ?""",
            [station, _READERS_SEARCHED],
        ).fetchall()
        fish = pd.DataFrame()
        for at, reader, latest in readers:
            if len(fish) == count and (self.stored_at(latest) or 0) < fish["passed"].min():
                break
            selections = (arrived, replace(arrived, by_clock=True))
            reads = pd.concat(self._as_sent(at, reader, each) for each in selections)
            times = reads["time"].dt.as_unit("ms").astype("int64").clip(upper=reads["received"])
            # A station's clock can be wrong too, but no read passed after it was stored.
            passed = np.minimum(
                np.where(reads["replayed"], times, reads["received"]),
                self._stored(reads["revision"].to_numpy()),
            )
            fish = pd.concat([fish, reads.assign(station=at, passed=passed)])
            fish = fish.sort_values(["passed", "printed"])
            fish = fish.drop_duplicates(["station", "tag"], keep="last").tail(count)
        return fish.sort_values("time", ascending=False) if len(fish) else fish

    def last_test_tags(
        self, station: str, reader: str, after: int, markers: Sequence[str]
    ) -> dict[str, int]:
        """When each antenna last sent a live test tag or marker, since the revision `after`."""
        rows = self._execute(
            """SELECT antenna, max(received) FROM (
                   SELECT * FROM detections INDEXED BY detections_arrival
                   WHERE source = ? AND revision > ? ORDER BY revision DESC LIMIT ?)
               WHERE NOT replayed AND (test OR tag IN (SELECT value FROM json_each(?)))
               GROUP BY antenna""",
            [self._source(station, reader), after, _READS_LOOKED_AT, json.dumps(markers)],
        )
        return dict(rows)

    def virtual_test_tags(self) -> list[str]:
        """Every Biomark virtual test tag that has been read anywhere."""
        tags = ["3E7.0000001D"]
        query = "SELECT min(tag) FROM detections WHERE tag > ? AND tag < '3E7.0000001E'"
        while tag := self._one(query, tags[-1]):
            tags.append(tag)
        return tags[1:]

    def tags_read(self, tags: Sequence[str]) -> list[str]:
        """Those of `tags` that have been read anywhere."""
        query = """SELECT value FROM json_each(?)
                   WHERE EXISTS (SELECT 1 FROM detections WHERE tag = value)"""
        return [tag for (tag,) in self._execute(query, [json.dumps(tags)])]

    def reads_of(self, tag: str) -> pd.DataFrame:
        """A tag's detections at every `station`, in order of time."""
        query = """SELECT DISTINCT station, name FROM detections JOIN sources ON id = source
                   WHERE tag = ?"""
        places = {self.now_called(*place) for place in self._execute(query, [tag])}
        frames = [
            self.detections(station, [name], Selection(tag=tag)).assign(station=station)
            for station, name in sorted(places) or [("", "")]
        ]
        return pd.concat(frames).sort_values("time", ignore_index=True)

    def arrivals(
        self, station: str, reader: str, tag: str, place: Place, limit: int
    ) -> tuple[list[dict[Any, Any]], Place, bool]:
        """Up to `limit` detections that came after `place`, the new place, and whether more follow.

        An empty `station`, `reader` or `tag` means any.
        """
        sources = {
            number: at
            for at, number in self.sources().items()
            if station in ("", at[0]) and reader in ("", at[1])
        }

        def after(source: int) -> Arrived:
            if source == place[1]:
                return Arrived(place[0], *place[2:])
            return Arrived(place[0] - (source > place[1]))

        # The index alone says which readers the page draws on, so only those are read in full.
        query = f"""
            SELECT revision, source, printed, antenna, tag
            FROM detections INDEXED BY {"detections_tag" if tag else "detections_arrival"}
            WHERE source = ?1 AND (revision, printed, antenna, tag) > (?2, ?3, ?4, ?5)
              AND {"tag = ?6" if tag else "?6 = ''"}
            ORDER BY revision, printed, antenna, tag LIMIT ?7"""
        each = [self._execute(query, [s, *after(s), tag, limit + 1]) for s in sources]
        keys = list(islice(heapq.merge(*each), limit + 1))
        for rows in each:
            rows.close()
        found, page = {}, keys[:limit]
        for source, count in Counter(key[1] for key in page).items():
            at, name = sources[source]
            selection = Selection(tag=tag or None, after=after(source), limit=count)
            for row in self._as_sent(at, name, selection).assign(station=at).to_dict("records"):
                found[row["revision"], source, row["printed"], row["antenna"], row["tag"]] = row
        return [found[key] for key in page if key in found], [place, *page][-1], len(keys) > limit


def newest(reads: pd.DataFrame, count: int) -> pd.DataFrame:
    """The last `count` reads to arrive, so that a wrong clock cannot pin one on top."""
    arrived = reads.sort_values(["revision", "printed"]).tail(count)
    return arrived.sort_values("time", ascending=False)
