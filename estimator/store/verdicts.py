"""Says which downloads and imports are due for a verdict, and gathers the evidence for each."""

from collections.abc import Iterator, Sequence
from typing import Any

from estimator.ledger.decisions import AboutSource, Rename
from estimator.ledger.downloads import FEW, Newcomer, Read, Witness, why_misfit
from estimator.store import spans
from estimator.store.corrections import Corrections
from estimator.store.names import Names, Place
from estimator.store.source import Source
from estimator.store.sources import Sources, sql_is_out
from estimator.store.view import View
from fishway import clock
from station import wire

# `is_new` is true of a read that no source which counts had brought before.
_HELD = f"""
    SELECT printed, antenna, tag, test, precision, 1 AS is_new FROM detections
    WHERE source = :source AND printed BETWEEN :start AND :end AND revision <= :revision
      AND received * replayed BETWEEN :first AND :last
    UNION ALL
    SELECT printed, antenna, tag, test, 0, {sql_is_out("read")}
    FROM repeats INDEXED BY repeats_stamp
    CROSS JOIN detections AS read USING (source, printed, antenna, tag)
    WHERE source = :source AND stamp BETWEEN :first AND :last AND repeats.revision <= :revision"""
_WITNESSES = f"""
    SELECT printed, antenna, tag, precision, received * replayed, revision, received
    FROM detections AS read
    WHERE source = :source AND printed BETWEEN :start AND :end AND revision <= :revision
      AND NOT test AND NOT {sql_is_out("read")}"""


class Verdicts:
    def __init__(
        self, view: View, corrections: Corrections, names: Names, sources: Sources
    ) -> None:
        self._view, self._corrections = view, corrections
        self._names, self._sources = names, sources

    def due(self, since: int) -> list[Source]:
        """Return the sources whose verdict may have changed since that revision, oldest first.

        They are those that have grown, and those near one that has started or stopped counting.
        """
        grown = self._changed_since(
            """SELECT source, received FROM stamps WHERE revision > :since
               UNION SELECT source, stamp FROM origins WHERE revision > :since""",
            since,
        )
        shifted = self._changed_since(
            """SELECT source, stamp FROM misfits WHERE revision > :since
               UNION SELECT source, stamp FROM origins
               WHERE revision > :since AND (source, stamp) IN (
                   SELECT source, stamp FROM origins WHERE moved_to != '')""",
            since,
        )
        for correction in self._corrections.since(since):
            shifted += self._named_by(correction.change)
        due = {source.id: source for source in (*grown, *self._near(shifted))}
        undecided = (s for s in due.values() if s.decision is None and not s.moved_to)
        return sorted((s for s in undecided if s.kind != "live"), key=self._arrival)

    def changed_after(self, revision: int) -> bool:
        """Say whether a source has been held, freed or moved since that revision."""
        query = """SELECT 1 FROM misfits WHERE revision > ?1
                   UNION SELECT 1 FROM origins WHERE revision > ?1 AND moved_to != ''"""
        return bool(self._view.one(query, revision))

    def is_arriving(self, source: Source, since: int) -> bool:
        """Say whether a source has not ended, and has brought reads since that revision."""
        query = """SELECT 1 FROM stamps
                   WHERE source = ? AND received BETWEEN ? AND ? AND revision > ?"""
        is_open = source.records is None
        return is_open and bool(self._view.one(query, self._id(source), *source.stamps, since))

    def why_misfit(self, source: Source) -> str:
        """Return why a source does not fit its reader, or an empty string if it does."""
        places = self._places(source)
        values = self._sources.query_values(places)
        values |= {"source": self._id(source), "first": source.stamps[0], "last": source.stamps[1]}
        query = """SELECT min(first), max(last) FROM stamps
                   WHERE source = :source AND received BETWEEN :first AND :last"""
        start, end = self._view.execute(query, values).fetchone()
        held = self._view.execute(_HELD, values | {"start": start, "end": end}).fetchall()
        new = [printed for printed, _, _, test, _, is_new in held if is_new and not test]
        if len(new) < FEW:
            return ""
        unlisted, is_whole = self._account(source, len(held))
        start, end = min(new) - clock.DAY, wire.LATEST if is_whole else max(new) + clock.DAY
        values |= {"start": start, "end": end}
        found = list(self._witnesses(source, places, values, max(new)))
        if not found:
            return ""
        seconds = max(max(row[4] for row in held), max(precision for _, precision in found))
        newcomer = Newcomer(
            reads=[Read(*row[:3]) for row in held if not row[3] and start <= row[0] <= end],
            unlisted=unlisted,
            runs_to_now=is_whole,
            precision_ms=1000 * seconds,
        )
        return why_misfit(newcomer, [witness for witness, _ in found])

    def _witnesses(
        self, source: Source, places: dict[Place, int], values: dict[str, Any], last_new: int
    ) -> Iterator[tuple[Witness, int]]:
        """Yield the reads that came before a source, or live in its time, with their precision."""
        arrived = self._arrival(source)
        for place, number in places.items():
            others = [s for s in self._sources.replays(place) if s.id != source.id]
            imports = {s.stamps[0] for s in others if s.kind == "import"}
            downloads = {s.stamps[0] for s in others if s.kind == "download"}
            last_download = self._last_download(number, arrived)
            is_own_reader = number == self._id(source)
            for row in self._view.execute(_WITNESSES, values | {"source": number}).fetchall():
                read, (precision, stamp), came = Read(*row[:3]), row[3:5], row[5:]
                if is_own_reader and source.stamps[0] <= stamp <= source.stamps[1]:
                    continue
                if read.printed <= last_new:
                    is_witness = came < arrived or not stamp
                else:
                    # A station sends its latest reads ahead of its backlog, and a download
                    # cannot hold what was logged after it.
                    is_witness = came < arrived and came[1] < arrived[1]
                if is_witness:
                    was_downloaded = stamp in downloads or came < last_download
                    yield Witness(read, stamp in imports, was_downloaded), precision

    def _account(self, source: Source, listed: int) -> tuple[int | None, bool]:
        """Return how many reads a source holds but does not list, and if it is a whole memory."""
        query = """SELECT reads, unlisted, whole, max(revised) FROM origins
                   WHERE source = ? AND stamp = ? AND revision <= ?"""
        values = (self._id(source), source.stamps[0], self._view.revision)
        reads, unlisted, is_whole, _ = self._view.execute(query, values).fetchone()
        if reads is not None:
            unlisted = max(reads - listed, 0)
        return unlisted, bool(is_whole)

    def _arrival(self, source: Source) -> tuple[int, int]:
        """Return the revision and time of receipt at which a source began to arrive.

        The revision comes first, because a station's clock can be set back.
        """
        query = """SELECT min(revision) FROM (
                       SELECT revision FROM stamps WHERE source = ?1 AND received = ?2
                       UNION ALL SELECT revision FROM origins WHERE source = ?1 AND stamp = ?2)"""
        return self._view.one(query, self._id(source), source.stamps[0]), source.stamps[0]

    def _last_download(self, number: int, before: tuple[int, int]) -> tuple[int, ...]:
        query = """SELECT min(revision) AS began, stamp FROM origins
                   WHERE source = ? AND kind = 'download' GROUP BY stamp
                   HAVING (began, stamp) < (?, ?) ORDER BY 1 DESC, 2 DESC"""
        return tuple(self._view.execute(query, (number, *before)).fetchone() or ())

    def _changed_since(self, query: str, since: int) -> list[Source]:
        changed = set(self._view.execute(query, {"since": since}))
        readers = {number for number, _ in changed}
        found: list[Source] = []
        for place, number in self._names.ids.items():
            if number in readers:
                stamps = {stamp for reader, stamp in changed if reader == number}
                found += (s for s in self._sources.replays(place) if stamps & set(s.stamps))
        return found

    def _named_by(self, change: object) -> list[Source]:
        """Return the sources that a change was about. A rename is about whole live lines."""
        if isinstance(change, Rename):
            stations = (change.station, change.name.partition("/")[0])
            return [self._sources.live(p) for p in self._names.ids if p[0] in stations]
        if not isinstance(change, AboutSource) or change.sheet:
            return []
        place = (change.station, change.source)
        sources = (self._sources.live(place), *self._sources.replays(place))
        return [source for source in sources if source.stamps[0] == change.stamps[0]]

    def _near(self, shifted: Sequence[Source]) -> Iterator[Source]:
        """Yield the sources that one of `shifted` may have been a witness for or against."""
        by_reader: dict[tuple[Place, ...], list[Source]] = {}
        for source in shifted:
            by_reader.setdefault(tuple(self._places(source)), []).append(source)
        for places, own in by_reader.items():
            firsts, lasts = zip(*map(self._span, own), strict=True)
            first, last = min(firsts), max(lasts)
            for other in (each for place in places for each in self._sources.replays(place)):
                start, end = self._span(other)
                if other.misfit or (start <= last and first <= end):
                    yield other

    def _span(self, source: Source) -> spans.Span:
        """Return the first and last printed time of the reads that a source lists."""
        query = """SELECT min(first), max(last) FROM (
                       SELECT first, last FROM stamps
                       WHERE source = ?1 AND received BETWEEN ?2 AND ?3
                       UNION ALL SELECT printed, printed FROM repeats INDEXED BY repeats_stamp
                       WHERE source = ?1 AND stamp BETWEEN ?2 AND ?3)"""
        if source.kind == "live":
            return spans.EVER
        first, last = self._view.execute(query, (self._id(source), *source.stamps)).fetchone()
        return spans.EVER if first is None else (first, last)

    def _places(self, source: Source) -> dict[Place, int]:
        names, ids = self._names.names_of(source.station, source.instrument), self._names.ids
        return {place: ids[place] for place in names if place in ids}

    def _id(self, source: Source) -> int:
        return self._names.ids[source.station, source.instrument]
