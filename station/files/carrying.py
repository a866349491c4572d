"""Writes the log's batches to a file, for a station with no link."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from fishway.errors import UserError
from fishway.storage import backup, datadir, stick
from station import wire
from station.log.log import FILE_NAME, Damaged, LogReader, read_log

_MOUNTS = tuple(map(Path, ("/media", "/run/media", "/mnt", "/Volumes")))
"""The folders under which other disks appear."""


def export_log(name: str, data_dir: Path, folder: Path, *, unsent: bool) -> tuple[Path, int]:
    """Returns the file, and the number of entries in it. A missing `folder` is made."""
    if not folder.exists() and _lacks_its_disk(folder.resolve()):
        raise UserError(
            f"{folder} does not exist, and no disk is mounted there. It was not made, or the "
            "export would stay on this computer. Plug in and mount the stick, and check its name."
        )
    try:
        with closing(read_log(data_dir)) as log:
            head = log.head
            first = min(log.acknowledged, head) + 1 if unsent else 1
            # Only a file with the very same entries can have the same name, and be replaced.
            path = folder / f"{name}-{first}-{head}-{log.run_of(head) or log.id}{stick.SUFFIX}"
            _write(path, (stick.Frame(name, log.id, head, batch) for batch in _batches(log, first)))
    except (sqlite3.DatabaseError, Damaged) as error:
        raise UserError(
            f"cannot read {data_dir / FILE_NAME}: {error}. Start the station, which salvages a "
            "damaged log, then export again."
        ) from None
    return path, head - first + 1


def _lacks_its_disk(folder: Path) -> bool:
    """Whether it is on a drive that is not there, or under one of `_MOUNTS` but on no such disk."""
    if not Path(folder.anchor).exists():
        return True
    return any(
        not any(os.path.ismount(above) for above in folder.parents if root in above.parents)
        for root in _MOUNTS
        if root in folder.parents
    )


def _batches(log: LogReader, first: int) -> Iterator[bytes]:
    head = log.head
    while first <= head:
        part = log.read(first, wire.MAX_ENTRIES)
        if part.last < first:
            raise Damaged(f"entry {first} is missing")
        yield wire.encode_batch(
            serial=0, log=log.id, run=part.run, after=part.after, first=first, entries=part.entries
        )
        first = part.last + 1
    yield b""


def _write(path: Path, frames: Iterator[stick.Frame]) -> None:
    partial = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        datadir.clear_partial_files(path.parent)
        with partial.open("wb") as file:
            file.writelines(map(stick.pack, frames))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise UserError(f"cannot write in {path.parent}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
    backup.sync_folder(path.parent)
