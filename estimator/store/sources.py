"""Where each stored read, count and table came from, and which of those sources stand.

- A read's *stamp* is its time of receipt if it was replayed, and 0 if it was heard live. A station
  gives one stamp to all of a download or an import, and names it. An older station does neither,
  so each burst of stamps that nothing names is taken for one source.
- A source is *out* if staff withdrew it, if its station has moved its file to another reader, or if
  it does not fit its reader and awaits their word.
- A read is gone if every source that holds it is out. Of the downloads that hold it only the first
  counts, so that a withdrawn one does not come back with the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal

from estimator.store.corrections import Change, source_id
from estimator.store.names import NameQueries, Place
from firmware_bridge.findings import Finding, attention
from firmware_bridge.receipts import Receipt
from fishway import clock

BURST_MS = 5000
UNNAMED = "download or import"
State = Literal[
    "in use", "held", "in doubt", "accepted", "withdrawn", "partly withdrawn", "replaced"
]


@dataclass(frozen=True, kw_only=True)
class Source:
    kind: str
    """`live`, `download`, `import`, `reparse`, `sheet`, `table`, or `UNNAMED`."""
    station: str
    instrument: str
    """For a table, these are its study and its kind."""
    name: str
    stamps: tuple[int, int]
    sheet: str = ""
    table: int = 0
    received: datetime | None = None
    records: int | None = None
    """The reads, periods or rows that it holds, where that is known."""
    new: int = 0
    """Those that no other source had brought before."""
    first: str = ""
    last: str = ""
    printed_until: datetime | None = None
    """Of a live line, which goes on: a withdrawal takes only what it has brought so far."""
    detail: str = ""
    receipt: Receipt | None = None
    state: State = "in use"
    misfit: str = ""
    decision: int | None = None
    """The id of the correction that gave it its state."""
    moved_to: str = ""
    """The reader under which its station has since imported the file. It is then withdrawn."""
    version: int = 0
    """Its place, from 1, among several of one file."""

    @property
    def id(self) -> str:
        """The same in any store that has the same records."""
        return source_id(self.station, self.instrument, self.stamps[0], self.sheet, self.table)

    @property
    def place(self) -> str:
        return f"{self.station}/{self.instrument}"

    @property
    def title(self) -> str:
        if self.kind in ("live", "sheet", "table") or not self.received:
            return self.name
        what = f"{self.kind} of {self.name}" if self.kind in ("import", "reparse") else self.name
        return f"the {what} of {self.received:%Y-%m-%d %H:%M} UTC".replace("the the ", "the ")

    @property
    def holding(self) -> str:
        """What it holds, in words."""
        unit = "rows" if self.table else "periods" if self.sheet else "reads"
        held = self.new if self.records is None else self.records
        text = f"{held:,} {unit[:-1] if held == 1 else unit}"
        if self.records not in (None, self.new):
            text += f", {self.new:,} {'in use' if self.sheet else 'new'}"
        days = " to ".join(dict.fromkeys((self.first, self.last)))
        version = f"version {self.version}" * bool(self.version)
        moved = f"moved to {self.moved_to} at the station" * bool(self.moved_to)
        return ", ".join(filter(None, (version, text, days, moved)))

    def withdrawal(self, before: datetime | None = None) -> Change:
        """The correction that takes it out, or only its reads that were printed `before` then."""
        if self.table:
            return Change(kind="withdraw_table", table=self.table)
        before = before or self.printed_until
        end = before and before.replace(tzinfo=UTC)
        return self.acceptance().model_copy(update={"kind": "withdraw_source", "end": end})

    def acceptance(self) -> Change:
        return Change(
            kind="accept_source",
            station=self.station,
            source=self.instrument,
            stamps=self.stamps,
            sheet=self.sheet,
            name=self.title,
        )

    @property
    def doubt(self) -> Finding | None:
        """What staff have yet to decide about it."""
        what = f"At {self.place}, {self.title} may be another reader's: {self.misfit}."
        if self.state == "held":
            text = f"{what} It is held out of the estimates. Accept or withdraw it under Sources"
            return attention("source_held", f"{text} ({self.id}).", self.id)
        if self.state == "in doubt":
            text = f"{what} It is counted. Accept or withdraw it under Sources ({self.id})."
            return attention("source_doubtful", text, self.id)
        return None


def day_of(printed: int | None) -> str:
    return "" if printed is None else clock.to_printed(printed).date().isoformat()


class SourceQueries(NameQueries):
    def source_doubts(self, station: str, readers: Sequence[str] = ()) -> list[Finding]:
        """A finding for each of these readers' sources that awaits staff's word."""
        places = (p for own in self._instruments(station, readers).values() for p in own.items())
        suspects = (self._replays(*place) for place in places if place[1] in self._suspects)
        return [doubt for sources in suspects for source in sources if (doubt := source.doubt)]

    def _decided(self, source: Source) -> Source:
        """With the state that the latest word on it gives."""
        if source.moved_to:
            return replace(source, state="withdrawn", misfit="")
        for number, change in reversed(self._decisions):
            at = (change.station, change.source, change.sheet)
            first, last = change.stamps or (0, 0)
            if at == (source.station, source.instrument, source.sheet) and (
                first <= source.stamps[0] <= last or source.stamps[0] <= first <= source.stamps[1]
            ):
                out: State = "partly withdrawn" if change.end else "withdrawn"
                state: State = "accepted" if change.kind == "accept_source" else out
                return replace(source, state=state, decision=number)
        return source

    @cached_property
    def _decisions(self) -> list[tuple[int, Change]]:
        made = [(c.id, c.change) for c in self.corrections() if not c.undone]
        made += ((0, change) for change in self._supposed)
        return [(number, change) for number, change in made if change.stamps]

    @cached_property
    def _suspects(self) -> set[int]:
        query = f"""SELECT source FROM origins
                    WHERE (misfit != '' OR {self._moved_to} != '') AND revision <= ?1
                    UNION SELECT source FROM misfits WHERE revision <= ?1"""
        return {source for (source,) in self._execute(query, [self.revision])}

    @cached_property
    def _moved_to(self) -> str:
        """That column of `origins`, for a query."""
        return self._newer_column("origins", "moved_to")

    def _live(self, place: Place) -> Source:
        line = Source(
            kind="live", station=place[0], instrument=place[1], name="the live line", stamps=(0, 0)
        )
        return self._decided(line)

    def _replays(self, place: Place, number: int) -> list[Source]:
        """A reader's downloads, imports and reparses, oldest first."""
        query = "SELECT stamp, why FROM misfits WHERE source = ? AND revision <= ?"
        judged = self._execute(
            f"{query} ORDER BY revision DESC", [number, self.revision]
        ).fetchall()
        found = []
        for source in self._named_and_not(place, number):
            own = (why for at, why in judged if source.stamps[0] <= at <= source.stamps[1])
            if why := next(own, source.misfit):
                # An older station does not say which of the earlier reads a source holds too.
                state: State = "in doubt" if source.kind == UNNAMED else "held"
                source = replace(source, state=state)
            found.append(self._decided(replace(source, misfit=why)))
        return sorted(found, key=lambda source: source.stamps)

    def _named_and_not(self, place: Place, number: int) -> Iterator[Source]:
        rows = self._execute(
            """SELECT received, sum(reads), min(first), max(last) FROM stamps
               WHERE source = ? AND revision <= ? GROUP BY received ORDER BY received""",
            [number, self.revision],
        )
        stamps = {stamp: rest for stamp, *rest in rows}
        rows = self._execute(
            f"""SELECT stamp, kind, name, detail, receipt, reads, misfit, {self._moved_to},
                       max(revised)
                FROM origins WHERE source = ? AND revision <= ? GROUP BY stamp""",
            [number, self.revision],
        )
        blank = Source(
            kind=UNNAMED, station=place[0], instrument=place[1], name=UNNAMED, stamps=(0, 0)
        )
        for stamp, kind, name, detail, receipt, reads, why, moved_to, _ in rows.fetchall():
            # Between two names of one reader, a file has gone nowhere.
            if moved_to and self.now_called(place[0], moved_to) == self.now_called(*place):
                moved_to = ""
            new, first, last = stamps.pop(stamp, (0, None, None))
            yield replace(
                blank,
                kind=kind,
                name=name,
                stamps=(stamp, stamp),
                received=clock.to_utc(stamp),
                records=reads,
                new=new,
                first=day_of(first),
                last=day_of(last),
                detail=detail or "Not finished" * (kind != "reparse"),
                receipt=Receipt.from_json(receipt) if receipt else None,
                misfit=why,
                moved_to=moved_to,
            )
        bursts: list[list[int]] = []
        for stamp in stamps:
            if not bursts or stamp - bursts[-1][-1] > BURST_MS:
                bursts.append([])
            bursts[-1].append(stamp)
        for burst in bursts:
            news, firsts, lasts = zip(*map(stamps.__getitem__, burst), strict=True)
            yield replace(
                blank,
                stamps=(burst[0], burst[-1]),
                received=clock.to_utc(burst[0]),
                new=sum(news),
                first=day_of(min(firsts)),
                last=day_of(max(lasts)),
            )

    def _holdings(self, place: Place, number: int) -> "Holdings":
        decided = any((c.station, c.source) == place for _, c in self._decisions)
        if not decided and number not in self._suspects:
            return Holdings((), {}, self.revision)
        ends = {n: clock.from_utc(c.end) if c.end else None for n, c in self._decisions}
        sources = [self._live(place), *self._replays(place, number)]
        out = {
            source.stamps: None if source.decision is None else ends[source.decision]
            for source in sources
            if source.state in ("held", "withdrawn", "partly withdrawn")
        }
        free = [source.stamps[0] for source in sources if source.kind in ("live", "import")]
        return Holdings(free, out, self.revision)


@dataclass(frozen=True)
class Holdings:
    """One reader's sources, as SQL about a row of its detections or health records."""

    independent: Sequence[int]
    """The stamps of those that are no downloads."""
    out: dict[tuple[int, int], int | None]
    """The stamps of each that is out, and the printed time until which it is, if not wholly."""
    revision: int

    def is_out(self, row: str, stamp: str = "") -> str:
        """Whether the source that first brought the row is out, or the one with this `stamp`."""
        stamp = stamp or f"{row}.received * {row}.replayed"
        tests = [
            f"{stamp} BETWEEN {first} AND {last}" + (f" AND {row}.printed < {end}" if end else "")
            for (first, last), end in self.out.items()
        ]
        return f"({' OR '.join(tests) or 0})"

    def is_gone(self, row: str) -> str:
        """Whether no source that stands holds the read."""
        if not self.out:
            return "0"
        free, own = f"({', '.join(map(str, self.independent))})", f"{row}.received * {row}.replayed"
        same = f"""(source, printed, antenna, tag)
                   = ({row}.source, {row}.printed, {row}.antenna, {row}.tag)
                   AND revision <= {self.revision}"""
        return f"""({self.is_out(row)} AND NOT EXISTS (
            SELECT 1 FROM repeats AS other WHERE {same} AND NOT {self.is_out(row, "other.stamp")}
              AND (other.stamp IN {free} OR (({own} IN {free} OR {own} > other.stamp)
                   AND other.stamp = (
                       SELECT min(stamp) FROM repeats WHERE {same} AND stamp NOT IN {free})))))"""
