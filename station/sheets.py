"""Logs what changed between one version of a count sheet and the next.

- The unit is an hour of one sheet: if anything in it changed, the whole hour is logged again.
- An hour that has gone from the sheet is withdrawn. Deleting the file withdraws nothing.
- A renamed file is still the same sheet.
- A file that shares no hour with its last version is a new sheet under an old name, such as
  `today.csv`, and the earlier counts stand.
"""

import hashlib
import logging
import secrets
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.records import SonarCount
from fishway import clock
from station import wire
from station.entries import Arrival, Entry, offset_minutes
from station.log import Log
from station.sonar_settings import SonarSettings

logger = logging.getLogger(__name__)


class SheetVersion(NamedTuple):
    sonar: SonarSettings
    path: str
    content: bytes
    counts: Sequence[SonarCount] = ()
    refusal: str = ""


class _Known(NamedTuple):
    sheet: str | None = None
    digest: str | None = None
    state: str = ""
    detail: str = ""


def log_version(log: Log, version: SheetVersion) -> None:
    """The caller holds the transaction."""
    source, path = version.sonar.name, version.path
    digest = _digest(version.content)
    row = log.db.execute(
        "SELECT sheet, digest, state, detail FROM sheets WHERE source = ? AND path = ?",
        [source, path],
    ).fetchone()
    known = _Known(*row or ())
    # Revisions are ordered by this, so it must rise even when the clock goes back.
    latest = log.db.execute("SELECT max(revised) FROM sheets").fetchone()[0] or 0
    revised = max(clock.now(), latest + 1)

    entries: list[Entry] = []
    if version.refusal:
        sheet = known.sheet
        report = wire.FileBody(path=path, revised=revised, state="refused", detail=version.refusal)
    else:
        sheet = (known.digest != digest and _renamed(log, version, digest)) or known.sheet
        sheet, entries = _log_hours(log, version, sheet, revised)
        reviewed = sum(count.up is not None for count in version.counts)
        detail = f"{reviewed:,} of {len(version.counts):,} periods reviewed"
        report = wire.FileBody(path=path, revised=revised, state="read", detail=detail)

    current = _Known(sheet, digest, report.state, report.detail)
    if current == known and not entries:
        return
    logger.info("sonar %s: %s %s: %s", source, report.state, path, report.detail)
    log.db.execute(
        "INSERT OR REPLACE INTO sheets VALUES (?, ?, ?, ?, ?, ?, ?)",
        [source, path, *current, revised],
    )
    entries.append(Entry("file", None, report.model_dump_json()))
    raw = version.content if digest != known.digest else b""
    log.append(Arrival(source, clock.now(), raw, entries, origin=path))


def _renamed(log: Log, version: SheetVersion, digest: str) -> str | None:
    """Takes over the sheet of a file with the same content that is no longer there."""
    source = version.sonar.name
    for path, sheet in log.db.execute(
        "SELECT path, sheet FROM sheets WHERE source = ? AND digest = ? AND sheet IS NOT NULL",
        [source, digest],
    ).fetchall():
        if not (version.sonar.folder / path).exists():
            log.db.execute("DELETE FROM sheets WHERE source = ? AND path = ?", [source, path])
            return str(sheet)
    return None


def _log_hours(
    log: Log, version: SheetVersion, sheet: str | None, revised: int
) -> tuple[str, list[Entry]]:
    source, offset = version.sonar.name, offset_minutes(version.sonar.utc_offset)
    hours: dict[int, list[wire.Count]] = defaultdict(list)
    for count in version.counts:
        start = clock.from_printed(count.start)
        fields = count._asdict() | {"start": start}
        hours[start - start % clock.HOUR].append(wire.Count.model_validate(fields))
    before = dict(
        log.db.execute(
            "SELECT hour, digest FROM sheet_hours WHERE source = ? AND sheet = ?", [source, sheet]
        )
    )
    if sheet is None or not before.keys() & hours.keys():
        sheet, before = f"{version.path}#{secrets.token_hex(4)}", {}

    entries = []
    for hour in sorted(before.keys() | hours.keys()):
        counts = hours.get(hour, [])
        digest = _digest(repr((offset, [c.model_dump_json() for c in counts])).encode())
        if before.get(hour) == digest:
            continue
        key = [source, sheet, hour]
        if counts:
            log.db.execute("INSERT OR REPLACE INTO sheet_hours VALUES (?,?,?,?)", [*key, digest])
        else:
            log.db.execute("DELETE FROM sheet_hours WHERE (source, sheet, hour) = (?,?,?)", key)
        body = wire.SonarHourBody(
            sheet=sheet, hour=hour, offset=offset, revised=revised, counts=counts
        )
        entries.append(Entry("sonar_hour", None, body.model_dump_json(exclude_defaults=True)))
    return sheet, entries


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
