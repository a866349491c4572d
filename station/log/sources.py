"""Which download or import brought each read, and whether it fits the reader's earlier reads.

- Every read of one such source is logged with the same time of receipt, its *stamp*.
- A read that the log has already is not logged again, but the source says that it `also` holds it.
  A download does not say so of what an earlier download held, or each day's would say it all again.
- A download that was cut short goes on under its stamp, until one reaches its end.
- A file stands under one reader. When it is *moved* to another, its first import is closed again
  with that reader's name, and the centre takes it for withdrawn.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from firmware_bridge.misfit import Role, misfit
from firmware_bridge.receipts import Receipt
from fishway import clock
from station import wire
from station.log.entries import Arrival, Entry, file_entry
from station.log.log import Log

Kind = Literal["download", "import", "reparse"]
DOWNLOAD = "memory download"
_ALSO_AT_ONCE = 4000
_REPEATS = """CREATE TEMP TABLE IF NOT EXISTS repeats (
    stamp INTEGER, number INTEGER, PRIMARY KEY (stamp, number)) WITHOUT ROWID"""
# A live read has no stamp.
_STAMP = "received * json_extract(body, '$[5]')"


class Replayed(NamedTuple):
    """Entries from a reader's memory."""

    source: str
    received: int
    entries: list[Entry]


class DownloadEnded(NamedTuple):
    source: str
    whole: bool
    """Whether it reached its end."""
    detail: str


class Source(NamedTuple):
    reader: str
    kind: Kind
    name: str
    stamp: int
    opened: int
    """The number of its opening entry."""


def log_replayed(log: Log, replayed: Replayed) -> None:
    """Logs part of the reader's open download, or of a new one."""
    reader, received = replayed.source, replayed.received
    source = _open_download(log, reader) or open_source(
        log, reader, "download", DOWNLOAD, "", received
    )
    add_entries(log, source, replayed.entries)


def log_ended(log: Log, ended: DownloadEnded) -> None:
    """Closes this attempt at the reader's open download, if it has one."""
    if source := _open_download(log, ended.source):
        close_source(log, source, ended.detail, whole=ended.whole)


def open_source(log: Log, reader: str, kind: Kind, name: str, key: str, now: int) -> Source:
    """A new source or, if one has this `key` already, that one."""
    known = _sources(log, reader)
    if same := known.get(f"source {kind} {key}"):
        return same
    taken = {source.stamp for source in known.values()}
    stamp = next(time for time in range(now, now + len(taken) + 1) if time not in taken)
    event, body = f"source {kind} {key or stamp}", wire.SourceBody(kind=kind, stamp=stamp)
    log.append(
        Arrival(reader, stamp, b"", [file_entry(name, stamp, "reading", "", None, event, body)])
    )
    return Source(reader, kind, name, stamp, log.head)


def add_entries(log: Log, source: Source, entries: Sequence[Entry]) -> int:
    """Logs a source's entries, and returns how many were new."""
    with log.db.atomic():
        finer = _finer_reads(log, source.reader, entries) if source.kind != "download" else {}
        fresh = [entry for entry in entries if entry[1] not in finer] if finer else list(entries)
        new = log.append(Arrival(source.reader, source.stamp, b"", fresh))
        if new < len(entries):
            log.db.execute(_REPEATS)
            log.db.conn.executemany(
                f"""INSERT OR IGNORE INTO repeats SELECT ?1, number FROM entries
                    WHERE source = ?2 AND event = ?3 AND {_STAMP} != ?1""",
                (
                    (source.stamp, source.reader, finer.get(event, event))
                    for kind, event, _ in entries
                    if kind == "detection"
                ),
            )
    return new


def add_reparsed(log: Log, reader: str, name: str, key: str, entries: Sequence[Entry]) -> int:
    """Logs what a reparse has newly found: under the import with this `key`, if there is one."""
    query, finer = (
        "SELECT 1 FROM entries WHERE source = ? AND event = ?",
        _finer_reads(log, reader, entries),
    )
    unknown = [
        entry
        for entry in entries
        if entry[1] not in finer and not log.db.execute(query, [reader, entry[1]]).fetchone()
    ]
    if not unknown:
        return 0
    with log.db.atomic():
        source = _sources(log, reader).get(f"source import {key}")
        source = source or open_source(log, reader, "reparse", name, key, clock.now())
        return log.append(Arrival(reader, source.stamp, b"", unknown))


def close_source(
    log: Log, source: Source, detail: str, receipt: Receipt | None = None, *, whole: bool = True
) -> str:
    """Logs the source's account. Returns why it does not fit the reader, or nothing."""
    with log.db.atomic():
        log.db.execute(_REPEATS)
        closed = _closings(log, source.reader)
        event = f"closed {source.stamp}" + ("" if whole else f" in part {log.head}")
        if event not in closed:
            account = _Account(log, source, closed)
            for also in account.also():
                part = wire.SourceBody(kind=source.kind, stamp=source.stamp, also=also)
                entry = file_entry(source.name, source.stamp, "reading", "", None, None, part)
                log.append(Arrival(source.reader, source.stamp, b"", [entry]))
            closed[event] = account.closing(whole)
            revised = max(clock.now(), source.stamp + len(closed))
            entry = file_entry(source.name, revised, "read", detail, receipt, event, closed[event])
            log.append(Arrival(source.reader, source.stamp, b"", [entry]))
        log.db.execute("DELETE FROM repeats WHERE stamp = ?", [source.stamp])
    return closed[event].misfit


def holders(log: Log, stream: str) -> list[str]:
    """The readers under which an imported file stands."""
    return [
        reader
        for reader in sorted(log.pieces(stream))
        for moves in [[body.moved_to for _, body in _imports_of(log, reader, stream)]]
        if not (moves and all(moves))
    ]


def move_file(log: Log, stream: str, reader: str) -> list[str]:
    """Has an imported file stand under this reader alone.

    Returns the readers from which it cannot be taken, because an older release named no source.
    """
    with log.db.atomic():
        for holder in log.pieces(stream):
            moved_to = "" if holder == reader else reader
            for source, body in _imports_of(log, holder, stream):
                if body.moved_to != moved_to:
                    _close_again(log, source, body.model_copy(update={"moved_to": moved_to}))
    return [holder for holder in holders(log, stream) if holder != reader]


def _imports_of(log: Log, reader: str, stream: str) -> list[tuple[Source, wire.SourceBody]]:
    """One for each set of options that the file was read with, and the last word on it."""
    latest = {body.stamp: body for body in _closings(log, reader).values()}
    return [
        (source, latest.get(source.stamp) or wire.SourceBody(kind="import", stamp=source.stamp))
        for event, source in _sources(log, reader).items()
        if event.startswith(f"source import {stream} ")
    ]


def _close_again(log: Log, source: Source, body: wire.SourceBody) -> None:
    last = _last_word(log, source)
    again = last.model_copy(update={"revised": max(clock.now(), last.revised + 1), "source": body})
    event = f"closed {source.stamp} again {log.head}"
    entry = ("file", event, again.model_dump_json(exclude_defaults=True))
    log.append(Arrival(source.reader, source.stamp, b"", [entry]))


def _last_word(log: Log, source: Source) -> wire.FileBody:
    """Its latest closing or, if it was cut short, its opening."""
    query = """SELECT body FROM entries WHERE number = ?1 OR (source = ?2
                   AND event GLOB 'closed *' AND received = ?3) ORDER BY number + 0 DESC"""
    (body,) = log.db.execute(query, [source.opened, source.reader, source.stamp]).fetchone()
    return wire.FileBody.model_validate_json(body)


def _sources(log: Log, reader: str) -> dict[str, Source]:
    rows = log.db.execute(
        """SELECT event, json_extract(body, '$.source.kind'), json_extract(body, '$.path'),
                  received, number
           FROM entries WHERE source = ? AND event GLOB 'source *' AND json_valid(body)
           ORDER BY number + 0""",
        [reader],
    )
    return {event: Source(reader, *row) for event, *row in rows}


def _closings(log: Log, reader: str) -> dict[str, wire.SourceBody]:
    query = """SELECT event, json_extract(body, '$.source') FROM entries
               WHERE source = ? AND event GLOB 'closed *' AND json_valid(body)
               ORDER BY number + 0"""
    rows = log.db.execute(query, [reader])
    return {event: wire.SourceBody.model_validate_json(body) for event, body in rows}


def _open_download(log: Log, reader: str) -> Source | None:
    row = log.db.execute(
        """SELECT received, number FROM entries AS opening
           WHERE source = ?1 AND event GLOB 'source download *' AND NOT EXISTS (
               SELECT 1 FROM entries
               WHERE source = ?1 AND event = 'closed ' || opening.received)""",
        [reader],
    ).fetchone()
    return row and Source(reader, "download", DOWNLOAD, *row)


def _finer_reads(log: Log, reader: str, entries: Sequence[Entry]) -> dict[str | None, str]:
    """An export that cuts times to the second or minute repeats reads that the log has exactly."""
    finer = {}
    for kind, event, body in entries:
        if kind == "detection" and not body.endswith(",0]"):
            printed, _, antenna, tag, _, _, precision = json.loads(body)
            for other in log.events(reader, printed, printed + 1000 * precision):
                if other.endswith(f" {antenna} {tag}"):
                    finer[event] = other
    return finer


class _Account:
    """What one source holds, beside what the log had before it."""

    def __init__(self, log: Log, source: Source, closed: dict[str, wire.SourceBody]) -> None:
        self._source, self._execute = source, log.db.execute
        others = [s for s in _sources(log, source.reader).values() if s.stamp != source.stamp]
        downloads = [other for other in others if other.kind == "download"]
        earlier = downloads if source.kind == "download" else []
        verdicts = {body.stamp: body.misfit or body.moved_to for body in closed.values()}
        self._values: dict[str, Any] = {
            **source._asdict(),
            "misfits": json.dumps([s.stamp for s in others if verdicts.get(s.stamp)]),
            "imports": json.dumps([s.stamp for s in others if s.kind == "import"]),
            "downloads": json.dumps([other.stamp for other in earlier]),
            "since": max((other.opened for other in earlier), default=0),
        }

    _OWN = f"number > :opened AND source = :reader AND kind = 'detection' AND {_STAMP} = :stamp"
    _REPEATED = "number IN (SELECT number FROM repeats WHERE stamp = :stamp)"
    _RESTATED = f"""{_REPEATED} AND number > :since
                    AND {_STAMP} NOT IN (SELECT value FROM json_each(:downloads))"""
    _DOUBTED = f"{_STAMP} IN (SELECT value FROM json_each(:misfits))"

    def also(self) -> Iterator[list[tuple[int, str, str]]]:
        query = f"""SELECT number, body FROM repeats CROSS JOIN entries USING (number)
                    WHERE stamp = :stamp AND number > max(:after, :since)
                      AND {_STAMP} NOT IN (SELECT value FROM json_each(:downloads))
                    ORDER BY number LIMIT {_ALSO_AT_ONCE}"""
        after = 0
        while rows := self._execute(query, self._values | {"after": after}).fetchall():
            reads = (json.loads(body) for _, body in rows)
            yield [(wire.nearest_time(read[0]), read[2], read[3]) for read in reads]
            after = rows[-1][0]

    def closing(self, whole: bool) -> wire.SourceBody:
        new = self._one(f"SELECT count(*) FROM entries NOT INDEXED WHERE {self._OWN}")
        known = self._one("SELECT count(*) FROM repeats WHERE stamp = :stamp")
        compared = self._one(
            """SELECT EXISTS (SELECT 1 FROM entries
               WHERE source = :reader AND kind = 'detection' AND number < :opened)"""
        )
        is_memory = whole and self._source.kind == "download"
        return wire.SourceBody(
            kind=self._source.kind,
            stamp=self._source.stamp,
            reads=new + known,
            new=new,
            compared=compared,
            misfit=self._misfit(is_memory) if compared else "",
            whole=is_memory,
        )

    def _misfit(self, is_memory: bool) -> str:
        added = f"""SELECT body FROM entries NOT INDEXED WHERE {self._OWN} UNION ALL
                    SELECT body FROM entries WHERE {self._RESTATED} AND {self._DOUBTED}"""
        first, last, has_tests, antennas = self._execute(
            f"""SELECT min(json_extract(body, '$[0]')), max(json_extract(body, '$[0]')),
                       max(json_extract(body, '$[4]')),
                       json_group_array(DISTINCT json_extract(body, '$[2]')) FROM ({added})""",
            self._values,
        ).fetchone()
        if first is None:
            return ""
        # Events sort by time only while that has 13 digits.
        edges = (first - clock.DAY, wire.LATEST if is_memory else last + clock.DAY)
        start, end = (str(min(max(edge, 10**12), 10**13 - 1)) for edge in edges)
        values = {"start": start, "end": end, "tests": has_tests, "antennas": antennas}
        return misfit(self._roles(self._values | values), runs_to_now=is_memory)

    def _roles(self, values: dict[str, Any]) -> Iterator[tuple[int, Role]]:
        """Not every memory keeps test tags, and a file may be of one antenna alone."""
        rows = self._execute(
            f"""SELECT json_extract(body, '$[0]'), CASE
                  WHEN {self._OWN} THEN 'added'
                  WHEN {self._DOUBTED} THEN CASE WHEN {self._RESTATED} THEN 'added' END
                  WHEN {self._REPEATED} THEN 'shared'
                  WHEN number > :opened OR json_extract(body, '$[4]') > :tests THEN NULL
                  WHEN {_STAMP} IN (SELECT value FROM json_each(:imports)) AND
                       json_extract(body, '$[2]') NOT IN (SELECT value FROM json_each(:antennas))
                    THEN NULL
                  WHEN json_extract(body, '$[6]') AND EXISTS (
                      SELECT 1 FROM entries AS finer WHERE source = :reader AND number > :opened
                        AND event >= read.event AND substr(event, 14) = substr(read.event, 14)
                        AND event < CAST(json_extract(read.body, '$[0]')
                                         + 1000 * json_extract(read.body, '$[6]') AS TEXT))
                    THEN 'shared'
                  ELSE 'lacked' END
                FROM entries AS read
                WHERE source = :reader AND event >= :start AND event < :end AND kind = 'detection'
                ORDER BY event""",
            values,
        )
        return (row for row in rows if row[1])

    def _one(self, query: str) -> Any:
        return self._execute(query, self._values).fetchone()[0]
