"""Logs what changed between one version of a sonar file and the next.

- The unit is an hour of one sheet: if anything in it changed, the whole hour is logged again.
- An hour that has gone from the sheet is logged as empty. Deleting the file logs nothing.
- A file that is saved again says anew its hours that another file has too, and so is the later.
- A renamed file goes on under the same `sheet`.
- A version that shares no hour with the last is sent whole, under a new `sheet`.

This only saves the link. The centre puts each version together again, and decides what counts.
"""

import hashlib
import logging
import secrets
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.receipts import Receipt
from firmware_bridge.records import Recording, SonarCount
from firmware_bridge.sonar.marks import notes
from fishway import clock
from station import wire
from station.config import SonarSettings
from station.log.entries import Arrival, Entry, file_entry, offset_minutes, to_entries
from station.log.log import Log

logger = logging.getLogger(__name__)


class FileVersion(NamedTuple):
    sonar: SonarSettings
    path: str
    content: bytes = b""
    counts: Sequence[SonarCount] = ()
    recording: Recording | None = None
    refusal: str = ""
    receipt: Receipt | None = None
    saved: int = 0
    """When someone last saved it, or put it there."""


class Removed(NamedTuple):
    """A refused file is no longer there."""

    source: str
    path: str


class _Known(NamedTuple):
    sheet: str | None = None
    digest: str | None = None
    state: str = ""
    detail: str = ""


def log_version(log: Log, version: FileVersion) -> int:
    """Log a version, and return the number of periods that were new or in a changed hour."""
    source, path = version.sonar.name, version.path
    with log.db.atomic():
        known, revised = _known(log, source, path), _next_revised(log)
        digest = _digest(version.content)
        entries: list[Entry] = []
        sheet, state, new = known.sheet, "read", 0
        if version.refusal:
            state, detail = "refused", version.refusal
        elif version.recording:
            found, _ = to_entries([version.recording], offset_minutes(version.sonar.utc_offset))
            new = log.append(Arrival(source, clock.now(), b"", found))
            if not known.state:
                return new
            detail = "a recording"
        else:
            sheet = (known.digest != digest and _renamed(log, version, digest)) or sheet
            sheet, entries, new = _log_hours(log, version, sheet, revised)
            reviewed = sum(count.up is not None for count in version.counts)
            detail = f"{reviewed:,} of {len(version.counts):,} periods reviewed"
            # An older centre shows only this.
            detail = ". ".join([detail, *(version.receipt.doubts if version.receipt else ())])

        current = _Known(sheet, digest, state, detail)
        if current != known or entries:
            entries.append(_report(log, source, path, current, revised, version.receipt))
            raw = version.content if digest != known.digest else b""
            log.append(Arrival(source, clock.now(), raw, entries, 0, f"sheet {path}", "sheet"))
        return new


def log_removed(log: Log, removed: Removed) -> None:
    """Log that a refused file is no longer there."""
    known = _known(log, *removed)._replace(state="removed", detail="")
    entry = _report(log, *removed, known, _next_revised(log))
    log.append(Arrival(removed.source, clock.now(), b"", [entry]))


def sonars_with(log: Log, content: bytes) -> set[str]:
    """Return the sonars that have read a file with this very content."""
    query = "SELECT source FROM sheets WHERE digest = ? AND state = 'read'"
    return {source for (source,) in log.db.execute(query, [_digest(content)])}


def _known(log: Log, source: str, path: str) -> _Known:
    query = "SELECT sheet, digest, state, detail FROM sheets WHERE source = ? AND path = ?"
    return _Known(*log.db.execute(query, [source, path]).fetchone() or ())


def _next_revised(log: Log) -> int:
    """Return a time to order versions by, which rises even when the clock goes back."""
    latest: int = log.db.execute("SELECT max(revised) FROM sheets").fetchone()[0] or 0
    return max(clock.now(), latest + 1)


def _report(
    log: Log, source: str, path: str, now: _Known, revised: int, receipt: Receipt | None = None
) -> Entry:
    logger.info("sonar %s: %s %s: %s", source, now.state, path, now.detail)
    row = [source, path, *now, revised]
    log.db.execute("INSERT OR REPLACE INTO sheets VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    return file_entry(path, revised, now.state, now.detail, receipt, sheet=now.sheet or "")


def _renamed(log: Log, version: FileVersion, digest: str) -> str | None:
    """Take over the sheet of a file with the same content that is no longer there."""
    source = version.sonar.name
    for path, sheet in log.db.execute(
        """SELECT path, sheet FROM sheets
           WHERE source = ? AND digest = ? AND state = 'read' AND sheet IS NOT NULL""",
        [source, digest],
    ).fetchall():
        if not (version.sonar.folder / path).exists():
            log.db.execute("DELETE FROM sheets WHERE source = ? AND path = ?", [source, path])
            return str(sheet)
    return None


def _log_hours(
    log: Log, version: FileVersion, sheet: str | None, revised: int
) -> tuple[str, list[Entry], int]:
    source, offset = version.sonar.name, offset_minutes(version.sonar.utc_offset)
    hours: dict[int, list[wire.Count]] = defaultdict(list)
    for count in version.counts:
        start = clock.from_printed(count.start)
        fields = count._asdict() | {"start": start, "fish": [fish[:4] for fish in count.fish]}
        if any(species := [fish.species for fish in count.fish]):
            # The comment keeps them for an older centre.
            named = (f"{name} {fish}" for name, fish in Counter(filter(None, species)).items())
            fields |= {"species": species, "comment": notes(count.comment, ", ".join(named))}
        hours[start - start % clock.HOUR].append(wire.Count.model_validate(fields))
    query = "SELECT hour, digest FROM sheet_hours WHERE source = ? AND sheet = ?"
    before = dict(log.db.execute(query, [source, sheet]))
    if sheet is None or not before.keys() & hours.keys():
        sheet, before = f"{version.path}#{secrets.token_hex(4)}", {}

    query = "SELECT revised FROM sheets WHERE source = ? AND path = ?"
    (last_read,) = log.db.execute(query, [source, version.path]).fetchone() or (revised,)
    query = "SELECT hour FROM sheet_hours WHERE source = ? AND sheet != ?"
    rivals = log.db.execute(query, [source, sheet]) if version.saved > last_read else ()
    contested = {hour for (hour,) in rivals}

    entries: list[Entry] = []
    new = 0
    for hour in sorted(before.keys() | hours.keys()):
        counts = hours.get(hour, [])
        # As a released station made it, so that an upgrade does not revise every hour.
        dumps = [c.model_dump_json(exclude=None if c.species else {"species"}) for c in counts]
        digest = _digest(repr((offset, dumps)).encode())
        is_changed = before.get(hour) != digest
        if not is_changed and hour not in contested:
            continue
        key = [source, sheet, hour]
        if counts:
            log.db.execute("INSERT OR REPLACE INTO sheet_hours VALUES (?,?,?,?)", [*key, digest])
        else:
            log.db.execute("DELETE FROM sheet_hours WHERE (source, sheet, hour) = (?,?,?)", key)
        body = wire.SonarHourBody(
            sheet=sheet, hour=hour, offset=offset, revised=revised, counts=counts
        )
        entries.append(("sonar_hour", None, body.model_dump_json(exclude_defaults=True)))
        new += len(counts) * is_changed
    return sheet, entries, new


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
