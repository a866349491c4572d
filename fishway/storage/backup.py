"""Copies of a live SQLite file, and putting one back.

A file with a backup's name is always whole: it is checked and synced before it gets that name.
"""

import errno
import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path

from pydantic import Field

from firmware_bridge.findings import Finding, attention
from fishway.config import FilePath, Section
from fishway.errors import UserError, plainly
from fishway.storage import database, datadir

logger = logging.getLogger(__name__)

Files = Callable[[], Mapping[str, Path]]
"""Gives the files to keep with a database, by the names to keep them under."""

_SPARE_BYTES = 200_000_000
_RETRY_SECONDS = 3600
_failures: dict[Path, tuple[float, str]] = {}


class BackupSettings(Section):
    folder: FilePath | None = None
    """Where the copies go. Unless given, it is `backups` inside `data_dir`, but another disk is
    safer."""
    hours: float = Field(default=24, ge=0, allow_inf_nan=False)
    """The hours between backups. 0 turns the schedule off."""
    keep: int = Field(default=7, ge=1)
    """How many copies to keep."""

    def folder_for(self, data_dir: Path) -> Path:
        return self.folder or data_dir / "backups"


def copies(database_path: Path, settings: BackupSettings, data_dir: Path) -> list[Path]:
    """Oldest first. They are numbered, because the computer's clock may be wrong."""
    pattern = f"{database_path.stem}-{'[0-9]' * 6}-*Z.db"
    return sorted(settings.folder_for(data_dir).glob(pattern))


def back_up_if_due(
    database_path: Path, settings: BackupSettings, data_dir: Path, files: Files = dict
) -> Path | None:
    """Returns any new copy. A failure is logged, kept for `problems`, and retried hourly."""
    failed = _failures.get(database_path)
    if not settings.hours or (failed and time.monotonic() - failed[0] < _RETRY_SECONDS):
        return None
    try:
        newest = copies(database_path, settings, data_dir)[-1:]
        if newest and abs(time.time() - newest[0].stat().st_mtime) < settings.hours * 3600:
            _failures.pop(database_path, None)
            return None
        copy = back_up(database_path, settings, data_dir, files)
    except (UserError, OSError) as error:
        logger.warning("no backup was made: %s", error)
        _failures[database_path] = (time.monotonic(), f"No backup was made: {plainly(error)}")
        return None
    _failures.pop(database_path, None)
    logger.info("backed up to %s", copy)
    return copy


def problems(database_path: Path) -> list[Finding]:
    """Why this process's last scheduled backup of the file failed, if it did."""
    failed = _failures.get(database_path)
    return [attention("backup_failed", failed[1])] if failed else []


def back_up(
    database_path: Path, settings: BackupSettings, data_dir: Path, files: Files = dict
) -> Path:
    """Makes a copy that only its owner can read, with any other `files` inside it."""
    folder, others = settings.folder_for(data_dir), files()
    partial = folder / f".{database_path.stem}-{os.getpid()}.part"
    _start_copy(partial)
    datadir.clear_partial_files(folder)
    older = copies(database_path, settings, data_dir)
    number = int(older[-1].stem.split("-")[-2]) + 1 if older else 1
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    copy = folder / f"{database_path.stem}-{number:06}-{stamp}.db"
    try:
        with closing(database.open_reader(database_path)) as source:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            size = source.execute(query).fetchone()[0]
            _make_room(folder, size + sum(path.stat().st_size for path in others.values()), older)
            _copy(source, partial, others)
        partial.replace(copy)
    except sqlite3.Error as error:
        raise UserError(f"cannot copy {database_path} to {folder}: {error}") from None
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(folder)
    for old in [*older, copy][: -settings.keep]:
        old.unlink(missing_ok=True)
    return copy


def restore(
    database_path: Path, settings: BackupSettings, data_dir: Path, copy: Path | None, program: str
) -> str:
    """Puts `copy`, or the newest backup, in place, and says what was done.

    `program` names the migrations that the copy must have.
    """
    with datadir.locked(data_dir, wait=0):
        if copy is None:
            copy = newest(database_path, settings.folder_for(data_dir))
        partial = data_dir / ".restore.part"
        try:
            with closing(database.open_reader(copy)) as source:
                programs = source.execute("SELECT migration_set FROM _sqlite_migrations").fetchall()
                if (program,) not in programs:
                    raise sqlite3.DatabaseError(f"it is not the {program}'s")
                _copy(source, partial, {})
            aside = _set_aside(database_path)
            partial.replace(database_path)
        except sqlite3.Error as error:
            raise UserError(
                f"cannot restore {copy}: {error}. Nothing was changed; name another backup."
            ) from None
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(data_dir)
        kept = f" The file that it replaces is in {aside}." if aside else ""
        return f"Restored {copy}.{kept}"


def newest(database_path: Path, folder: Path) -> Path:
    """The last backup of this database in `folder`. Raises UserError if there is none."""
    if not (known := copies(database_path, BackupSettings(folder=folder.absolute()), folder)):
        raise UserError(f"there is no backup in {folder}. Name one.")
    return known[-1]


def files_in(copy: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of each other file that a backup holds. Raises UserError for damage."""
    try:
        with closing(database.open_reader(copy)) as source:
            if (verdict := source.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(f"it is damaged ({' '.join(verdict.split())})")
            if source.execute("SELECT 1 FROM sqlite_master WHERE name = 'backup_files'").fetchone():
                yield from source.execute("SELECT name, content FROM backup_files ORDER BY rowid")
    except sqlite3.Error as error:
        raise UserError(
            f"cannot restore {copy}: {error}. Nothing was changed; name another backup."
        ) from None


def sync_folder(folder: Path) -> None:
    """Makes a rename durable. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _start_copy(path: Path) -> None:
    """Makes the folder and an empty file, or raises UserError with what to do."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        path.touch(0o600)
    except OSError as error:
        advice = {
            errno.EACCES: "Run the `backup` command once with sudo, which makes a missing folder "
            "for the service's account; or give that account the folder",
            errno.EROFS: "Under systemd, name that folder in the unit's ReadWritePaths",
        }.get(error.errno or 0, "Check that its disk is mounted and has room")
        raise UserError(
            f"cannot write backups in {path.parent}: {error.strerror}. {advice}. "
            "To use another, set backup.folder."
        ) from None


def _make_room(folder: Path, size: int, older: list[Path]) -> None:
    """Older copies give way, but never the newest. The live file keeps room to grow."""
    short = size + max(_SPARE_BYTES, size // 2) - shutil.disk_usage(folder).free
    if short > sum(old.stat().st_size for old in older[:-1]):
        raise UserError(
            f"{folder} needs {short / 1e6:,.0f} MB more room. Free some, or set backup.folder."
        )
    for old in older[:-1]:
        if short > 0:
            short -= old.stat().st_size
            old.unlink()


def _copy(source: sqlite3.Connection, path: Path, files: Mapping[str, Path]) -> None:
    path.unlink(missing_ok=True)
    path.touch(0o600)
    with closing(sqlite3.connect(path)) as target:
        target.execute("PRAGMA journal_mode=OFF")
        source.backup(target)
        # One file, which opens without leaving a -wal beside it.
        target.execute("PRAGMA journal_mode=DELETE")
        target.execute("PRAGMA secure_delete=ON")
        target.execute("DROP TABLE IF EXISTS backup_files")
        if files:
            target.execute("CREATE TABLE backup_files (name TEXT PRIMARY KEY, content BLOB)")
            rows = ((name, file.read_bytes()) for name, file in files.items() if file.exists())
            target.executemany("INSERT INTO backup_files VALUES (?, ?)", rows)
            target.commit()
        (verdict,) = target.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(f"it is damaged ({' '.join(verdict.split())})")
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _set_aside(path: Path) -> Path | None:
    """With its write-ahead log, which holds its last commits and would damage another file."""
    parts = [part for end in ("-wal", "-shm", "") if (part := Path(f"{path}{end}")).exists()]
    if not parts:
        return None
    number = 1
    while (folder := path.parent / f"before-restore-{number}").exists():
        number += 1
    folder.mkdir(0o700)
    for part in parts:
        part.replace(folder / part.name)
    return folder
