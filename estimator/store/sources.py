"""Where each stored read came from, and which of those sources count.

- A read's *stamp* is its time of receipt if it was replayed, and 0 if it was heard live. A station
  gives one stamp to all of a download or an import, and names it. Reads that come with no name are
  taken for one source as long as their stamps follow each other closely.
- A source is *out* if staff withdrew it, if its station has moved its file to another reader, or if
  it does not fit its reader and staff have not accepted it.
- A read is gone if every source that holds it is out. Of the downloads that hold it only the first
  counts, so that a withdrawn one does not come back with the next.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from estimator.ledger.decisions import AboutSource, WithdrawSource
from estimator.ledger.questions import Question
from estimator.ledger.states import LEFT_OUT, Event, state_after
from estimator.store.corrections import Corrections
from estimator.store.names import Names, Place
from estimator.store.source import UNNAMED, Source, day_of
from estimator.store.view import View
from fishway import clock
from fishway.memo import Memo

BURST_MS = 5000
_FOREVER = 2**62
_SCENARIOS = itertools.count(1)

# A snapshot lists here the stamps that are out, and those that are no downloads. So a query is the
# same however many sources there are. Snapshots that share a connection are different scenarios.
_STANDING = """CREATE TEMP TABLE IF NOT EXISTS standing (
    scenario INTEGER, source INTEGER, stamp INTEGER, out_until INTEGER, is_download INTEGER,
    PRIMARY KEY (scenario, source, stamp)) WITHOUT ROWID"""


def _standing(row: str, stamp: str) -> str:
    return f"FROM standing WHERE (scenario, source, stamp) = (:scenario, {row}.source, {stamp})"


def sql_is_out(row: str, stamp: str = "") -> str:
    """Return SQL for whether the source that first brought a row is out, or that of `stamp`.

    The query takes the values that `Sources.query_values` gives.
    """
    standing = _standing(row, stamp or f"{row}.received * {row}.replayed")
    return f"(:any_out AND EXISTS (SELECT 1 {standing} AND {row}.printed < out_until))"


def sql_is_gone(row: str) -> str:
    """Return SQL for whether no source that counts holds a row of the detections."""

    def is_download(stamp: str) -> str:
        return f"NOT EXISTS (SELECT 1 {_standing(row, stamp)} AND NOT is_download)"

    def repeats(name: str) -> str:
        return f"""repeats AS {name} WHERE {name}.revision <= :revision
                   AND ({name}.source, {name}.printed, {name}.antenna, {name}.tag)
                       = ({row}.source, {row}.printed, {row}.antenna, {row}.tag)"""

    own = f"{row}.received * {row}.replayed"
    is_first_download = f"""(NOT {is_download(own)} OR {own} > other.stamp) AND other.stamp = (
        SELECT min(earliest.stamp) FROM {repeats("earliest")}
           AND {is_download("earliest.stamp")})"""
    return f"""({sql_is_out(row)} AND NOT EXISTS (
        SELECT 1 FROM {repeats("other")} AND NOT {sql_is_out(row, "other.stamp")}
          AND (NOT {is_download("other.stamp")} OR ({is_first_download}))))"""


class _ReaderSources(NamedTuple):
    live: Source
    replays: list[Source]
    questions: list[Question]
    standing: list[tuple[int, int | None, bool]]
    """Rows for the table `standing`. Empty if no source is out."""


_READERS = Memo[_ReaderSources](256)


class Sources:
    """The sources of each reader's records."""

    def __init__(self, view: View, corrections: Corrections, names: Names) -> None:
        self._view, self._corrections, self._names = view, corrections, names
        self._scenario = next(_SCENARIOS)
        self._readers: dict[Place, _ReaderSources] = {}
        self._listed: set[Place] = set()

    def live(self, place: Place) -> Source:
        """Return a reader's live line, without the count of its reads."""
        return self._of(place).live

    def replays(self, place: Place) -> list[Source]:
        """Return a reader's downloads, imports and reparses, oldest first, without receipts."""
        return self._of(place).replays

    def questions(self, station: str, readers: Sequence[str] = ()) -> list[Question]:
        """Return a question for each of these readers' sources that is held or in doubt."""
        places = (p for own in self._names.at_station(station, readers).values() for p in own)
        return [question for place in places for question in self._of(place).questions]

    def query_values(self, places: Mapping[Place, int]) -> dict[str, Any]:
        """Prepare `sql_is_out` and `sql_is_gone` for these readers, and return their values."""
        self._view.execute(_STANDING)
        for place in places.keys() - self._listed:
            rows = ((self._scenario, places[place], *row) for row in self._of(place).standing)
            self._view.execute_many("INSERT INTO standing VALUES (?, ?, ?, ?, ?)", rows)
            self._listed.add(place)
        any_out = any(self._of(place).standing for place in places)
        return {"scenario": self._scenario, "any_out": any_out, "revision": self._view.revision}

    def _of(self, place: Place) -> _ReaderSources:
        if place not in self._readers:
            stored = self._view.state_of("stamps", "origins", "misfits")
            key = (place, stored, self._corrections.key)
            self._readers[place] = _READERS.get(key, lambda: self._read(place))
        return self._readers[place]

    def _read(self, place: Place) -> _ReaderSources:
        values = (self._names.ids.get(place, 0), self._view.revision)
        rows = self._view.execute(
            """SELECT received, sum(reads), min(first), max(last) FROM stamps
               WHERE source = ? AND revision <= ? GROUP BY received ORDER BY received""",
            values,
        )
        stamps = {stamp: rest for stamp, *rest in rows}
        named = list(self._named(place, values, stamps))
        unnamed = sorted(stamps.keys() - {source.stamps[0] for source in named})
        live = Source(
            kind="live", station=place[0], instrument=place[1], name="the live line", stamps=(0, 0)
        )
        found = sorted([live, *named, *_bursts(live, unnamed, stamps)], key=lambda s: s.stamps)
        query = (
            "SELECT stamp, why FROM misfits WHERE source = ? AND revision <= ? ORDER BY revision"
        )
        verdicts, decided = dict(self._view.execute(query, values)), self._decided(place, found)
        found = [
            _with_state(source, verdicts.get(source.stamps[0], ""), decided[position])
            for position, source in enumerate(found)
        ]
        replays = [source for source in found if source.kind != "live"]
        return _ReaderSources(
            next(source for source in found if source.kind == "live"),
            replays,
            [question for source in replays if (question := source.question)],
            _standing_rows(found, unnamed),
        )

    def _named(
        self, place: Place, values: tuple[int, int], stamps: Mapping[int, list[Any]]
    ) -> Iterator[Source]:
        rows = self._view.execute(
            """SELECT stamp, kind, name, detail, reads, moved_to, max(revised)
               FROM origins WHERE source = ? AND revision <= ? GROUP BY stamp""",
            values,
        )
        own_name = self._names.now_called(*place)
        for stamp, kind, name, detail, reads, moved_to, _ in rows.fetchall():
            # Between two names of one reader, a file has gone nowhere.
            has_left = moved_to and self._names.now_called(place[0], moved_to) != own_name
            new, first, last = stamps.get(stamp, (0, None, None))
            yield Source(
                kind=kind,
                station=place[0],
                instrument=place[1],
                name=name,
                stamps=(stamp, stamp),
                received=clock.to_utc(stamp),
                records=reads,
                new=new,
                first=day_of(first),
                last=day_of(last),
                detail=detail or ("" if kind == "reparse" else "Not finished"),
                moved_to=moved_to if has_left else "",
            )

    def _decided(
        self, place: Place, sources: Sequence[Source]
    ) -> defaultdict[int, list[tuple[int, AboutSource]]]:
        """Return staff's decisions and their ids, by the position of the source that they name."""
        made = [(each.id, each.change) for each in self._corrections.in_force]
        made += ((0, change) for change in self._corrections.supposed)
        starts = [source.stamps[0] for source in sources]
        decided: defaultdict[int, list[tuple[int, AboutSource]]] = defaultdict(list)
        for number, change in made:
            if isinstance(change, AboutSource) and not change.sheet:
                if (change.station, change.source) != place:
                    continue
                first, last = change.stamps
                # A burst of unnamed reads may have grown since the decision, at either end.
                for at in range(max(bisect_left(starts, first) - 1, 0), bisect_right(starts, last)):
                    if sources[at].stamps[1] >= first:
                        decided[at].append((number, change))
        return decided


def _bursts(
    live: Source, unnamed: Sequence[int], stamps: Mapping[int, list[Any]]
) -> Iterator[Source]:
    bursts: list[list[int]] = []
    for stamp in unnamed:
        if not bursts or stamp - bursts[-1][-1] > BURST_MS:
            bursts.append([])
        bursts[-1].append(stamp)
    for burst in bursts:
        news, firsts, lasts = zip(*(stamps[stamp] for stamp in burst), strict=True)
        yield replace(
            live,
            kind=UNNAMED,
            name=UNNAMED,
            stamps=(burst[0], burst[-1]),
            received=clock.to_utc(burst[0]),
            new=sum(news),
            first=day_of(min(firsts)),
            last=day_of(max(lasts)),
        )


def _with_state(source: Source, misfit: str, decided: Sequence[tuple[int, AboutSource]]) -> Source:
    if source.moved_to:
        return replace(source, state=state_after(["withdraw"]))
    if not (misfit or decided):
        return source
    events: list[Event] = []
    if misfit:
        # With no name, a source does not say which of the earlier reads it holds too.
        events.append("doubt" if source.kind == UNNAMED else "misfit")
    ends: list[datetime] = []
    for _, change in decided:
        if not isinstance(change, WithdrawSource):
            events.append("accept")
        elif change.end:
            events.append("withdraw earlier reads")
            ends.append(change.end)
        else:
            events.append("withdraw")
    state = state_after(events)
    return replace(
        source,
        misfit=misfit,
        state=state,
        decision=decided[-1][0] if decided else None,
        withdrawn_until=max(ends) if state == "partly withdrawn" else None,
    )


def _standing_rows(
    sources: Sequence[Source], unnamed: Sequence[int]
) -> list[tuple[int, int | None, bool]]:
    if not any(source.state in LEFT_OUT for source in sources):
        return []
    rows = []
    for source in sources:
        until = None
        if source.state in LEFT_OUT:
            until = clock.from_utc(source.withdrawn_until) if source.withdrawn_until else _FOREVER
        first, last = source.stamps
        stamps: Sequence[int] = [first]
        if source.kind == UNNAMED:
            stamps = unnamed[bisect_left(unnamed, first) : bisect_right(unnamed, last)]
        rows += [(stamp, until, source.kind not in ("live", "import")) for stamp in stamps]
    return rows
