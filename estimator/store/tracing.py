"""Every source in the store, and the records that each holds."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from estimator.store.detections import ArrivalQueries
from estimator.store.names import Place
from estimator.store.office import OfficeQueries
from estimator.store.sheets import SheetHour, standing_counts
from estimator.store.sonar import SonarQueries
from estimator.store.sources import BURST_MS, UNNAMED, Source, day_of
from estimator.store.verdicts import VerdictQueries
from firmware_bridge.receipts import Receipt
from fishway import clock

_KEY = "(source, printed, antenna, tag)"


def _with_versions(sources: list[Source]) -> list[Source]:
    """Numbers those that one place has under one file name. Each place's come oldest first."""
    files = [(s.kind, s.place, s.name) for s in sources]
    versions, seen = Counter(files), Counter[tuple[str, str, str]]()
    numbered = []
    for source, file in zip(sources, files, strict=True):
        seen[file] += 1
        is_one_of_many = versions[file] > 1 and source.kind in ("table", "sheet", "import")
        numbered.append(replace(source, version=seen[file] * is_one_of_many))
    return numbered


class TracingQueries(ArrivalQueries, SonarQueries, OfficeQueries, VerdictQueries):
    def all_sources(self) -> list[Source]:
        """Those that await staff's word first, and then the newest."""
        found = list(self._tables())
        for place, number in self.sources().items():
            found += [*self._reader_sources(place, number), *self._sheets(place, number)]
        found = _with_versions(found)
        found.sort(key=lambda source: source.received or clock.to_utc(0), reverse=True)
        return sorted(found, key=lambda source: source.state not in ("held", "in doubt"))

    def sources_of(self, tag: str) -> list[tuple[Source, int]]:
        """Each source that holds reads of a tag, and how many."""
        rows = self._execute(
            f"""SELECT source, received * replayed FROM detections
                WHERE tag = ?1 AND revision <= ?2 UNION ALL
                SELECT source, stamp FROM detections AS read CROSS JOIN repeats USING {_KEY}
                WHERE read.tag = ?1 AND repeats.revision <= ?2""",
            [tag, self.revision],
        )
        stamps = Counter(rows)
        readers = {number for number, _ in stamps}
        return [
            (source, reads)
            for place, number in self.sources().items()
            if number in readers
            for source in (self._live(place), *self._replays(place, number))
            for first, last in [source.stamps]
            if (
                reads := sum(
                    n for at, n in stamps.items() if (number, first) <= at <= (number, last)
                )
            )
        ]

    def records_of(self, source: Source) -> pd.DataFrame:
        """A reader's or a sonar's, as they came, whether or not they count."""
        number = self._source(source.station, source.instrument)
        if source.sheet:
            version = (source.sheet, source.stamps[0])
            own = [h for h in self._sheet_hours([number]) if (h.sheet, h.revised) == version]
            columns = ["start", "minutes", "stratum", "up", "down", "reviewer", "comment"]
            frame = pd.DataFrame(standing_counts(own, ()), columns=columns)
        else:
            rows = self._execute(
                """SELECT printed, antenna, tag FROM detections
                   WHERE source = ?1 AND revision <= ?2 AND received * replayed BETWEEN ?3 AND ?4
                   UNION SELECT printed, antenna, tag FROM repeats
                   WHERE source = ?1 AND revision <= ?2 AND stamp BETWEEN ?3 AND ?4 ORDER BY 1""",
                [number, self.revision, *source.stamps],
            )
            frame = pd.DataFrame(rows.fetchall(), columns=["printed", "antenna", "tag"])
        times = frame.iloc[:, 0].to_numpy("int64").astype("datetime64[ms]")
        return frame.assign(**{str(frame.columns[0]): times})

    def _reader_sources(self, place: Place, number: int) -> Iterator[Source]:
        reads, first, last, received = self._execute(
            """SELECT count(*), min(printed), max(printed), max(received) FROM detections
               WHERE source = ? AND NOT replayed AND revision <= ?""",
            [number, self.revision],
        ).fetchone()
        if reads:
            line = replace(self._live(place), first=day_of(first), last=day_of(last))
            line = replace(line, printed_until=clock.to_printed(last + 1))
            yield replace(line, received=clock.to_utc(received), records=reads, new=reads)
        for source in self._replays(place, number):
            # An older centre kept an import's name, though not which reads it brought.
            query = "SELECT path FROM files WHERE source = ? AND revised BETWEEN ? AND ?"
            span = (source.stamps[0], source.stamps[1] + BURST_MS)
            name = source.kind == UNNAMED and self._one(query, number, *span)
            yield replace(source, name=name) if name else source

    def _sheets(self, place: Place, number: int) -> Iterator[Source]:
        versions: dict[tuple[str, int], list[SheetHour]] = {}
        for hour in self._sheet_hours([number]):
            versions.setdefault((hour.sheet, hour.revised), []).append(hour)
        if not versions:
            return
        query = f"SELECT revised, path, detail, {self._newer_column('files', 'receipt')} FROM files"
        files = {row[0]: row[1:] for row in self._execute(f"{query} WHERE source = ?", [number])}
        counts = standing_counts(self._hours_in_force(*place), self._versions("accept_source"))
        standing = Counter(count["version"] for count in counts)
        rivals = {count["version"]: count["disputed"] for count in counts if count["disputed"]}
        for (sheet, revised), hours in sorted(versions.items(), key=lambda pair: pair[0][1]):
            path, detail, receipt = files.get(revised, (hours[0].path, "", ""))
            rival = rivals.get((sheet, revised))
            source = Source(
                kind="sheet",
                station=place[0],
                instrument=place[1],
                name=path,
                stamps=(revised, revised),
                sheet=sheet,
                received=clock.to_utc(revised),
                records=sum(len(hour.counts) for hour in hours),
                new=standing[sheet, revised],
                first=day_of(hours[0].hour),
                last=day_of(hours[-1].hour),
                detail=detail,
                receipt=Receipt.from_json(receipt) if receipt else None,
                state="in doubt" if rival else "in use" if standing[sheet, revised] else "replaced",
                misfit=f"it differs from {rival}, and is used in its place" if rival else "",
            )
            yield self._decided(source)

    def _tables(self) -> Iterator[Source]:
        in_use = {table.id for table in self.office_tables()}
        decisions = {made.change.table: made.id for made in self.corrections() if not made.undone}
        for table in self.office_versions():
            yield Source(
                kind="table",
                station=table.study,
                instrument=table.kind,
                name=table.name,
                stamps=(0, 0),
                table=table.id,
                received=table.at,
                records=table.rows,
                new=table.rows,
                detail=": ".join(filter(None, (f"From {table.who}", table.why))),
                state="withdrawn"
                if table.withdrawn
                else "in use"
                if table.id in in_use
                else "replaced",
                decision=decisions.get(table.id),
            )
