"""Lists readers' and sonars' sources, and the records that each holds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from estimator.ledger.book import Ledger
from estimator.ledger.decisions import AboutSource, WithdrawSource
from estimator.ledger.states import Event, state_after
from estimator.store.corrections import Corrections
from estimator.store.names import Names, Place
from estimator.store.sheets import Saving
from estimator.store.sonar import Sonar
from estimator.store.source import UNNAMED, Source, day_of
from estimator.store.sources import BURST_MS, Sources
from estimator.store.view import View
from firmware_bridge.receipts import Receipt
from fishway import clock

Sites = Sequence[tuple[str, Sequence[str]]]
"""Each sonar site's station and folders. No folder is in two."""


class Catalogue:
    def __init__(
        self, view: View, corrections: Corrections, names: Names, sources: Sources, sonar: Sonar
    ) -> None:
        self._view, self._corrections = view, corrections
        self._names, self._sources, self._sonar = names, sources, sonar

    def of_readers(self) -> Iterator[Source]:
        """Yield every live line, download, import and reparse, without receipts."""
        for place, number in self._names.ids.items():
            reads, first, last, received = self._view.execute(
                """SELECT count(*), min(printed), max(printed), max(received) FROM detections
                   WHERE source = ? AND NOT replayed AND revision <= ?""",
                [number, self._view.revision],
            ).fetchone()
            if reads:
                yield replace(
                    self._sources.live(place),
                    first=day_of(first),
                    last=day_of(last),
                    printed_until=clock.to_printed(last + 1),
                    received=clock.to_utc(received),
                    records=reads,
                    new=reads,
                )
            yield from self.replays(place)

    def replays(self, place: Place) -> Iterator[Source]:
        """Yield one reader's downloads, imports and reparses, without receipts."""
        query = "SELECT path FROM files WHERE source = ? AND revised BETWEEN ? AND ?"
        for source in self._sources.replays(place):
            # A file's name may have come soon after reads that had none.
            span = (source.stamps[0], source.stamps[1] + BURST_MS)
            name = source.kind == UNNAMED and self._view.one(query, self._names.ids[place], *span)
            yield replace(source, name=name) if name else source

    def with_receipt(self, source: Source) -> Source:
        """Return a reader's source with the receipt that its station sent, if it sent one."""
        query = """SELECT receipt, max(revised) FROM origins
                   WHERE source = ? AND stamp = ? AND revision <= ?"""
        number = self._names.ids[source.station, source.instrument]
        text = self._view.one(query, number, source.stamps[0], self._view.revision)
        return replace(source, receipt=Receipt.from_json(text)) if text else source

    def of_site(self, station: str, folders: Sequence[str]) -> Iterator[Source]:
        """Yield every version of every sheet that a site's folders have sent, oldest first."""
        ledger = self._sonar.sheets(station, folders).ledger
        places = [p for own in self._names.at_station(station, folders).values() for p in own]
        savings = {saving.id: saving for saving in self._sonar.savings(places)}
        decided = self._decided_sheets()
        periods = Counter[str]()
        held: dict[str, dict[object, int]] = {}
        for version in ledger.versions:
            rows = held.setdefault(version.file, {})
            for key in (*version.removed, *version.changed):
                periods[version.file] -= rows.pop(key, 0)
            rows.update({key: len(entry.rows) for key, entry in version.changed.items()})
            periods[version.file] += sum(len(entry.rows) for entry in version.changed.values())
            if saving := savings.get(version.id):
                source = _sheet(saving, ledger, decided.get(version.id))
                yield replace(
                    source,
                    file=version.file,
                    records=periods[version.file],
                    receipt=version.receipt,
                    first=(version.receipt and version.receipt.first) or source.first,
                    last=(version.receipt and version.receipt.last) or source.last,
                )

    def holding(self, tag: str) -> list[tuple[Source, int]]:
        """Return each source that holds reads of a tag, and how many."""
        rows = self._view.execute(
            """SELECT source, received * replayed FROM detections
               WHERE tag = ?1 AND revision <= ?2 UNION ALL
               SELECT source, stamp FROM detections AS read
               CROSS JOIN repeats USING (source, printed, antenna, tag)
               WHERE read.tag = ?1 AND repeats.revision <= ?2""",
            [tag, self._view.revision],
        )
        stamps, found = Counter(rows), []
        for place, number in self._names.ids.items():
            own = {stamp: reads for (reader, stamp), reads in stamps.items() if reader == number}
            if not own:
                continue
            for source in (self._sources.live(place), *self._sources.replays(place)):
                first, last = source.stamps
                if reads := sum(n for stamp, n in own.items() if first <= stamp <= last):
                    found.append((source, reads))
        return found

    def reads_of(self, source: Source) -> pd.DataFrame:
        """Return the reads that a source holds, as they came, whether or not they count."""
        number = self._names.ids[source.station, source.instrument]
        query = """SELECT min(first), max(last) FROM stamps
                   WHERE source = ? AND received BETWEEN ? AND ?"""
        span = self._view.execute(query, (number, *source.stamps)).fetchone()
        rows = self._view.execute(
            """SELECT printed, antenna, tag FROM detections
               WHERE source = ?1 AND revision <= ?2 AND received * replayed BETWEEN ?3 AND ?4
                 AND printed BETWEEN coalesce(?5, -1e18) AND coalesce(?6, 1e18)
               UNION SELECT printed, antenna, tag FROM repeats
               WHERE source = ?1 AND revision <= ?2 AND stamp BETWEEN ?3 AND ?4 ORDER BY 1""",
            [number, self._view.revision, *source.stamps, *span],
        )
        frame = pd.DataFrame(rows.fetchall(), columns=["printed", "antenna", "tag"])
        return frame.assign(printed=frame["printed"].to_numpy("int64").astype("datetime64[ms]"))

    def _decided_sheets(self) -> dict[str, tuple[int, AboutSource]]:
        """Return the last decision about each version of a sheet, with the correction's id."""
        decided: dict[str, tuple[int, AboutSource]] = {}
        for each in self._corrections.in_force:
            change = each.change
            if isinstance(change, AboutSource) and change.sheet:
                others = change.earlier_versions if isinstance(change, WithdrawSource) else ()
                decided |= dict.fromkeys((change.source_id, *others), (each.id, change))
        return decided


def _sheet(saving: Saving, ledger: Ledger, decided: tuple[int, AboutSource] | None) -> Source:
    events: list[Event] = ledger.events_of(saving.id)
    if decided and not isinstance(decided[1], WithdrawSource) and not events:
        events = ["doubt", "accept"]
    rival = ledger.disputes.get(saving.id)
    return Source(
        kind="sheet",
        station=saving.place[0],
        instrument=saving.place[1],
        name=saving.path,
        stamps=(saving.revised, saving.revised),
        sheet=saving.sheet,
        received=clock.to_utc(saving.revised),
        new=ledger.rows_in_use[saving.id],
        first=day_of(min(saving.hours)),
        last=day_of(max(saving.hours)),
        detail=saving.detail,
        state=state_after(events),
        misfit=f"it differs from {rival}, and is used in its place" if rival else "",
        decision=decided[0] if decided else None,
    )
