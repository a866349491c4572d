"""Records which download or import brought each read. The centre judges whether they fit.

- Every read of one such source is logged with the same time of receipt, its *stamp*.
- A read that the log has already is not logged again, but the source says that it `also` holds it.
  A download does not say so of what the last whole download held, or each day's would say it all
  again. It gives only the number of those, as `unlisted`.
- Each attempt at a download is a source of its own, since the next may be of another reader.
- A file stands under one reader. When it is *moved* to another, its first import is closed again
  with that reader's name, and the centre takes it for withdrawn.
"""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple

from firmware_bridge.receipts import Receipt
from fishway import clock
from station import wire
from station.log.entries import Arrival, Entry, file_entry
from station.log.log import Log

Kind = Literal["download", "import", "reparse"]
DOWNLOAD = "memory download"
_ALSO_AT_ONCE = 4000
_TEMPORARY_TABLES = (
    # The entries that each open source has repeated, by their number.
    """CREATE TEMP TABLE IF NOT EXISTS repeats (
           stamp INTEGER, number INTEGER, UNIQUE (stamp, number))""",
    # `since` is the opening of the last whole download. A restart empties this, and so ends them.
    """CREATE TEMP TABLE IF NOT EXISTS downloads (
           reader TEXT PRIMARY KEY, stamp INTEGER, opened INTEGER, since INTEGER,
           unlisted INTEGER)""",
)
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
    """Log part of the reader's open download, or of a new one."""
    reader = replayed.source
    source = _open_download(log, reader)
    if source is None:
        since = _last_whole_download(log, reader)
        source = open_source(log, reader, "download", DOWNLOAD, "", replayed.received)
        row = (reader, source.stamp, source.opened, since)
        log.db.execute("INSERT INTO downloads VALUES (?, ?, ?, ?, 0)", row)
    add_entries(log, source, replayed.entries)


def log_ended(log: Log, ended: DownloadEnded) -> None:
    """Close the reader's open download, if it has one."""
    if source := _open_download(log, ended.source):
        close_source(log, source, ended.detail, whole=ended.whole)
        log.db.execute("DELETE FROM downloads WHERE reader = ?", [ended.source])


def open_source(log: Log, reader: str, kind: Kind, name: str, key: str, now: int) -> Source:
    """Start a new source or, if one has this `key` already, return that one."""
    if same := _sources(log, reader, f"source {kind} {key}", exactly=True):
        return same[0]
    query = (
        "SELECT received FROM entries WHERE source = ? AND event GLOB 'source *' AND received >= ?"
    )
    taken = {stamp for (stamp,) in log.db.execute(query, (reader, now))}
    stamp = next(time for time in range(now, now + len(taken) + 1) if time not in taken)
    body = wire.SourceBody(kind=kind, stamp=stamp, unlisted=0)
    entry = file_entry(name, stamp, "reading", "", None, f"source {kind} {key or stamp}", body)
    log.append(Arrival(reader, stamp, b"", [entry]))
    return Source(reader, kind, name, stamp, log.head)


def add_entries(log: Log, source: Source, entries: Sequence[Entry]) -> int:
    """Log a source's entries, and return how many were new."""
    with log.db.atomic():
        finer = _finer_reads(log, source.reader, entries) if source.kind != "download" else {}
        fresh = [entry for entry in entries if entry[1] not in finer] if finer else list(entries)
        new = log.append(Arrival(source.reader, source.stamp, b"", fresh))
        if new < len(entries):
            events = [finer.get(event, event) for kind, event, _ in entries if kind == "detection"]
            _log_repeats(log, source, events)
    return new


def add_reparsed(log: Log, reader: str, name: str, key: str, entries: Sequence[Entry]) -> int:
    """Log what a reparse has newly found: under the import with this `key`, if there is one."""
    query = "SELECT 1 FROM entries WHERE source = ? AND event = ?"
    finer = _finer_reads(log, reader, entries)
    unknown = [
        entry
        for entry in entries
        if entry[1] not in finer and not log.db.execute(query, [reader, entry[1]]).fetchone()
    ]
    if not unknown:
        return 0
    with log.db.atomic():
        imports = _sources(log, reader, f"source import {key}", exactly=True)
        source = (imports or [open_source(log, reader, "reparse", name, key, clock.now())])[0]
        return log.append(Arrival(reader, source.stamp, b"", unknown))


def close_source(
    log: Log, source: Source, detail: str, receipt: Receipt | None = None, *, whole: bool = True
) -> None:
    """Log how many reads a source held. `whole` says that it reached its end."""
    with log.db.atomic():
        _create_temporary_tables(log)
        if not _is_closed(log, source):
            query = f"""SELECT count(*) FROM entries NOT INDEXED
                        WHERE number > ? AND source = ? AND kind = 'detection' AND {_STAMP} = ?"""
            (new,) = log.db.execute(query, (source.opened, source.reader, source.stamp)).fetchone()
            query = "SELECT count(*) FROM repeats WHERE stamp = ?"
            (known,) = log.db.execute(query, [source.stamp]).fetchone()
            body = wire.SourceBody(
                kind=source.kind,
                stamp=source.stamp,
                reads=new + known,
                new=new,
                whole=whole and source.kind == "download",
            )
            # It must come after every report of `unlisted`, whatever the clock does.
            revised = max(clock.now(), source.stamp + known.bit_length() + 1)
            event = f"closed {source.stamp}"
            entry = file_entry(source.name, revised, "read", detail, receipt, event, body)
            log.append(Arrival(source.reader, source.stamp, b"", [entry]))
        log.db.execute("DELETE FROM repeats WHERE stamp = ?", [source.stamp])


def holders(log: Log, stream: str) -> list[str]:
    """Return the readers under which an imported file stands."""
    found = []
    for reader in sorted(log.pieces(stream)):
        moves = [_last_word(log, source)[1].moved_to for source in _imports(log, reader, stream)]
        if not (moves and all(moves)):
            found.append(reader)
    return found


def move_file(log: Log, stream: str, reader: str) -> list[str]:
    """Have an imported file stand under this reader alone.

    Returns the readers from which it cannot be taken, because an older release named no source.
    """
    with log.db.atomic():
        for holder in log.pieces(stream):
            moved_to = "" if holder == reader else reader
            for source in _imports(log, holder, stream):
                last, body = _last_word(log, source)
                if body.moved_to != moved_to:
                    _close_again(log, source, last, body.model_copy(update={"moved_to": moved_to}))
    return [holder for holder in holders(log, stream) if holder != reader]


def _create_temporary_tables(log: Log) -> None:
    for statement in _TEMPORARY_TABLES:
        log.db.execute(statement)


def _log_repeats(log: Log, source: Source, events: Sequence[str | None]) -> None:
    """Log that a source also holds these events, as far as other sources brought them."""
    _create_temporary_tables(log)
    execute = log.db.execute
    (before,) = execute("SELECT coalesce(max(rowid), 0) FROM repeats").fetchone()
    repeated = log.db.conn.executemany(
        f"""INSERT OR IGNORE INTO repeats SELECT ?1, number FROM entries
            WHERE source = ?2 AND event = ?3 AND {_STAMP} != ?1""",
        ((source.stamp, source.reader, event) for event in events),
    ).rowcount
    query = "SELECT since, unlisted FROM downloads WHERE reader = ? AND stamp = ?"
    since, unlisted = execute(query, (source.reader, source.stamp)).fetchone() or (0, 0)
    rows = execute(
        """SELECT body FROM repeats CROSS JOIN entries USING (number)
           WHERE repeats.rowid > ?1 AND number > ?2
             AND (NOT json_extract(body, '$[5]')
                  OR received IS NOT (SELECT received FROM entries WHERE number = ?2))""",
        (before, since),
    ).fetchall()
    for first in range(0, len(rows), _ALSO_AT_ONCE):
        reads = (json.loads(body) for (body,) in rows[first : first + _ALSO_AT_ONCE])
        also = [(wire.nearest_time(read[0]), read[2], read[3]) for read in reads]
        _report(log, source, wire.SourceBody(kind=source.kind, stamp=source.stamp, also=also))
    total = unlisted + repeated - len(rows)
    execute("UPDATE downloads SET unlisted = ? WHERE stamp = ?", (total, source.stamp))
    # The station may be stopped before the closing, so it says this each time that it has doubled.
    if total.bit_length() > unlisted.bit_length():
        _report(log, source, wire.SourceBody(kind=source.kind, stamp=source.stamp, unlisted=total))


def _report(log: Log, source: Source, body: wire.SourceBody) -> None:
    revised = source.stamp + (body.unlisted or 0).bit_length()
    entry = file_entry(source.name, revised, "reading", "", None, None, body)
    log.append(Arrival(source.reader, source.stamp, b"", [entry]))


def _imports(log: Log, reader: str, stream: str) -> list[Source]:
    """Return a file's imports: one for each set of options that it was read with."""
    return _sources(log, reader, f"source import {stream} ", exactly=False)


def _close_again(log: Log, source: Source, last: wire.FileBody, body: wire.SourceBody) -> None:
    again = last.model_copy(update={"revised": max(clock.now(), last.revised + 1), "source": body})
    event = f"closed {source.stamp} again {log.head}"
    entry = ("file", event, again.model_dump_json(exclude_defaults=True))
    log.append(Arrival(source.reader, source.stamp, b"", [entry]))


def _last_word(log: Log, source: Source) -> tuple[wire.FileBody, wire.SourceBody]:
    """Return a source's latest closing or, if it was cut short, its opening."""
    query = """SELECT body FROM entries WHERE number = coalesce((
                   SELECT max(number + 0) FROM entries
                   WHERE source = ?2 AND event >= ?3 AND event < ?3 || '!'), ?1)"""
    values = (source.opened, source.reader, f"closed {source.stamp}")
    file = wire.FileBody.model_validate_json(log.db.execute(query, values).fetchone()[0])
    assert file.source
    return file, file.source


def _is_closed(log: Log, source: Source) -> bool:
    query = "SELECT 1 FROM entries WHERE source = ? AND event = ?"
    return bool(log.db.execute(query, (source.reader, f"closed {source.stamp}")).fetchone())


def _sources(log: Log, reader: str, event: str, *, exactly: bool) -> list[Source]:
    """Return the sources whose opening has this event, or one that starts with it."""
    rows = log.db.execute(
        """SELECT json_extract(body, '$.source.kind'), json_extract(body, '$.path'),
                  received, number
           FROM entries WHERE source = ? AND event BETWEEN ? AND ? AND json_valid(body)
           ORDER BY number + 0""",
        (reader, event, event if exactly else f"{event}~"),
    )
    return [Source(reader, *row) for row in rows]


def _open_download(log: Log, reader: str) -> Source | None:
    _create_temporary_tables(log)
    query = "SELECT stamp, opened FROM downloads WHERE reader = ?"
    row = log.db.execute(query, [reader]).fetchone()
    return row and Source(reader, "download", DOWNLOAD, *row)


def _last_whole_download(log: Log, reader: str) -> int:
    """Return the number of the opening entry of a reader's last whole download, or 0."""
    for source in reversed(_sources(log, reader, "source download ", exactly=False)):
        if _last_word(log, source)[1].whole:
            return source.opened
    return 0


def _finer_reads(log: Log, reader: str, entries: Sequence[Entry]) -> dict[str | None, str]:
    """Return the logged event for each read that an export has cut to the second or minute."""
    finer = {}
    for kind, event, body in entries:
        if kind == "detection" and not body.endswith(",0]"):
            printed, _, antenna, tag, _, _, precision = json.loads(body)
            for other in log.events(reader, printed, printed + 1000 * precision):
                if other.endswith(f" {antenna} {tag}"):
                    finer[event] = other
    return finer
