"""Quick questions about the reads: what has just arrived, and what is known of one tag."""

import heapq
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from estimator.store.detections import RECENT, Arrived, Reads, Selection
from estimator.store.names import Names, Place
from estimator.store.view import View
from fishway import clock

Cursor = tuple[int, int, int, str, str]
"""Revision, source, printed time, antenna and tag: the order of arrival across readers."""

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


class Arrivals:
    def __init__(self, view: View, names: Names, reads: Reads) -> None:
        self._view, self._names, self._reads = view, names, reads

    def first_of_the_day(self, after: int) -> set[str]:
        """Return the tags that an antenna has read since that revision, and not in the day before.

        Any other read is of a fish that lingers, or of a tag that lies there.
        """
        query = """SELECT tag FROM (
                       SELECT source, antenna, tag, min(printed) AS printed
                       FROM sources CROSS JOIN detections INDEXED BY detections_arrival
                       WHERE source = id AND revision BETWEEN ?1 + 1 AND ?2
                       GROUP BY source, antenna, tag LIMIT -1) AS read
                   WHERE NOT EXISTS (
                       SELECT 1 FROM detections INDEXED BY detections_tag
                       WHERE (tag, source, antenna) = (read.tag, read.source, read.antenna)
                         AND printed BETWEEN read.printed - ?3 AND read.printed
                         AND revision <= ?1)"""
        return {
            tag for (tag,) in self._view.execute(query, (after, self._view.revision, clock.DAY))
        }

    def has_records(self, first: int, last: int, places: Sequence[Place] | None = None) -> bool:
        """Say whether one of `places`, or any at all, has records printed between two times."""
        ids = self._names.ids
        query = """SELECT 1 FROM json_each(?3)
                   WHERE EXISTS (SELECT 1 FROM detections
                                 WHERE source = value AND printed BETWEEN ?1 AND ?2)
                      OR EXISTS (SELECT 1 FROM sonar_hours
                                 WHERE source = value AND hour BETWEEN ?1 - ?1 % 3600000 AND ?2)"""
        chosen = json.dumps([ids[place] for place in (ids if places is None else places)])
        return bool(self._view.one(query, first, last, chosen))

    def late_records(
        self, day: date, zone: tzinfo, revision: int, since: date | None = None
    ) -> list[str]:
        """Return the stations that have sent records of `day` or before, since `revision`.

        Records from before the day `since` are passed over.
        """
        after = day + timedelta(1)
        # A sonar's days go by its own clock.
        ends = (
            clock.from_utc(clock.midnight(after, zone)),
            clock.from_printed(datetime.combine(after, time())),
        )
        start = clock.from_printed(datetime.combine(since or date.min, time()))
        query = """SELECT DISTINCT station FROM sources
                   WHERE EXISTS (SELECT 1 FROM detections INDEXED BY detections_arrival
                                 WHERE source = id AND revision BETWEEN ?1 AND ?2
                                   AND printed - offset * 60000 < ?3 AND printed >= ?5)
                      OR EXISTS (SELECT 1 FROM sonar_hours INDEXED BY sonar_hours_revision
                                 WHERE source = id AND revision BETWEEN ?1 AND ?2
                                   AND hour < ?4 AND hour >= ?5)"""
        values = (revision + 1, self._view.revision, *ends, start)
        return [name for (name,) in self._view.execute(query, values)]

    def antennas(self, places: Sequence[Place]) -> list[str]:
        """Return the antennas that these readers have sent a read or a health record from."""
        query = """SELECT DISTINCT antenna FROM detections WHERE source = ?1
                   UNION SELECT DISTINCT antenna FROM health WHERE source = ?1 AND antenna != ''"""
        ids = (self._names.ids.get(place, 0) for place in places)
        return sorted({name for number in ids for (name,) in self._view.execute(query, [number])})

    def new_fish(self, after: int, now: int, fresh: int, most: int) -> list[tuple[Any, ...]]:
        """Return the station, reader, antenna, tag and time of each tag not read there in a day.

        It looks at what came after the revision `after`, and passed within `fresh` ms of `now`.
        """
        values = {"after": after, "now": now, "most": most, "fresh": fresh, "day": clock.DAY}
        return self._view.execute(_NEW_FISH, values).fetchall()

    def latest_fish(
        self, markers: Sequence[str], station: str | None = None, count: int = 10
    ) -> pd.DataFrame:
        """Return the last read of each fish at each station, or at one. `markers` are no fish.

        A live read goes by when its station heard it, so that neither a backlog nor a wrong
        clock can put an old fish on top.
        """
        among = _READS_LOOKED_AT * (10 if station else 1)
        arrived = replace(RECENT, fish_among=among, markers=tuple(markers))
        readers = self._view.execute(
            """SELECT station, name,
                      (SELECT max(revision) FROM detections WHERE source = id) AS latest
               FROM sources WHERE latest AND coalesce(?, station) = station
               ORDER BY latest DESC LIMIT ?""",
            [station, _READERS_SEARCHED],
        ).fetchall()
        fish = pd.DataFrame()
        for at, reader, latest in readers:
            if len(fish) == count and (self._view.stored_at(latest) or 0) < fish["passed"].min():
                break
            selections = (arrived, replace(arrived, by_clock=True))
            reads = pd.concat(self._reads.under_this_name(at, reader, each) for each in selections)
            times = reads["time"].dt.as_unit("ms").astype("int64").clip(upper=reads["received"])
            # A station's clock can be wrong too, but no read passed after it was stored.
            passed = np.minimum(
                np.where(reads["replayed"], times, reads["received"]),
                self._reads.stored_times(reads["revision"].to_numpy()),
            )
            fish = pd.concat([fish, reads.assign(station=at, passed=passed)])
            fish = fish.sort_values(["passed", "printed"])
            fish = fish.drop_duplicates(["station", "tag"], keep="last").tail(count)
        return fish.sort_values("time", ascending=False) if len(fish) else fish

    def last_test_tags(
        self, station: str, reader: str, after: int, markers: Sequence[str]
    ) -> dict[str, int]:
        """Return when each antenna last sent a live test tag or marker, `after` a revision."""
        rows = self._view.execute(
            """SELECT antenna, max(received) FROM (
                   SELECT * FROM detections INDEXED BY detections_arrival
                   WHERE source = ? AND revision > ? ORDER BY revision DESC LIMIT ?)
               WHERE NOT replayed AND (test OR tag IN (SELECT value FROM json_each(?)))
               GROUP BY antenna""",
            [
                self._names.ids.get((station, reader), 0),
                after,
                _READS_LOOKED_AT,
                json.dumps(markers),
            ],
        )
        return dict(rows)

    def tags_starting(self, prefix: str) -> list[str]:
        """Return every tag that has been read anywhere and starts with `prefix`."""
        tags = [prefix]
        query = "SELECT min(tag) FROM detections WHERE tag > ? AND tag < ? || '~'"
        while tag := self._view.one(query, tags[-1], prefix):
            tags.append(tag)
        return tags[1:]

    def tags_read(self, tags: Sequence[str]) -> list[str]:
        """Return those of `tags` that have been read anywhere."""
        query = """SELECT value FROM json_each(?)
                   WHERE EXISTS (SELECT 1 FROM detections WHERE tag = value)"""
        return [tag for (tag,) in self._view.execute(query, [json.dumps(tags)])]

    def reads_of(self, tag: str) -> pd.DataFrame:
        """Return a tag's detections at every `station`, in order of time."""
        query = """SELECT DISTINCT station, name FROM detections JOIN sources ON id = source
                   WHERE tag = ?"""
        places = {self._names.now_called(*place) for place in self._view.execute(query, [tag])}
        frames = [
            self._reads.detections(station, [name], Selection(tags=(tag,))).assign(station=station)
            for station, name in sorted(places) or [("", "")]
        ]
        return pd.concat(frames).sort_values("time", ignore_index=True)

    def following(
        self, station: str, reader: str, tag: str, place: Cursor, limit: int
    ) -> tuple[list[dict[Any, Any]], Cursor, bool]:
        """Return up to `limit` detections after `place`, the new place, and whether more follow.

        An empty `station`, `reader` or `tag` means any.
        """
        sources = {
            number: at
            for at, number in self._names.ids.items()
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
        each = [self._view.execute(query, [s, *after(s), tag, limit + 1]) for s in sources]
        keys = list(islice(heapq.merge(*each), limit + 1))
        for rows in each:
            rows.close()
        found, page = {}, keys[:limit]
        for source, count in Counter(key[1] for key in page).items():
            at, name = sources[source]
            selection = Selection(tags=(tag,) if tag else None, after=after(source), limit=count)
            for row in (
                self._reads.under_this_name(at, name, selection)
                .assign(station=at)
                .to_dict("records")
            ):
                found[row["revision"], source, row["printed"], row["antenna"], row["tag"]] = row
        return [found[key] for key in page if key in found], [place, *page][-1], len(keys) > limit


def newest(reads: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return the last `count` reads to arrive, so that a wrong clock cannot pin one on top."""
    arrived = reads.sort_values(["revision", "printed"]).tail(count)
    return arrived.sort_values("time", ascending=False)
