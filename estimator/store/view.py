"""A read-only connection to the store at one revision. The parts of a `Snapshot` query it."""

import sqlite3
import tempfile
from collections.abc import Hashable
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any, cast

from estimator.store.schema import FILE_NAME, migrations
from fishway.memo import Memo
from fishway.storage import database

_UPGRADED_COPIES = Memo["tempfile.TemporaryDirectory[str]"](2)


class View:
    """Unaffected by later writes. Close it soon: it holds back checkpoints."""

    def __init__(
        self, data_dir: Path, revision: int | None = None, staff_revision: int | None = None
    ) -> None:
        """With `staff_revision`, corrections and office tables are as they stood at that one."""
        path = data_dir / FILE_NAME
        self._connection = _open_upgraded(path)
        self._file = (path.absolute(), path.stat().st_ino)
        self.execute, self.execute_many = self._connection.execute, self._connection.executemany
        latest = self.one("SELECT coalesce(max(revision), 0) FROM revisions")
        self.revision: int = latest if revision is None else min(revision, latest)
        self.staff_revision = self.revision if staff_revision is None else staff_revision

    def close(self) -> None:
        """Close the connection."""
        self._connection.close()

    def one(self, query: str, *values: object) -> Any:
        """Return the first cell of the first row, or None."""
        return (self.execute(query, values).fetchone() or [None])[0]

    def state_of(self, *tables: str, by_staff: bool = False) -> Hashable:
        """Return a key for a `Memo`, which changes whenever one of these tables gains a row."""
        revision = self.staff_revision if by_staff else self.revision
        latest = max(
            self.one(f"SELECT coalesce(max(revision), 0) FROM {t} WHERE revision <= ?", revision)
            for t in tables
        )
        return self._file, latest, self.stored_at(latest)

    def revision_before(self, moment: datetime) -> int:
        """Return the last revision that was stored before `moment`, or 0."""
        query = "SELECT coalesce(max(revision), 0) FROM revisions WHERE at < ?"
        return int(self.one(query, moment.timestamp() * 1000))

    def stored_at(self, revision: int) -> int | None:
        """Return when a revision was stored. A restored store gives its numbers out again."""
        return cast(int | None, self.one("SELECT at FROM revisions WHERE revision = ?", revision))

    def first_stored(self) -> int | None:
        """Return when anything was first stored."""
        return cast(int | None, self.one("SELECT min(at) FROM revisions"))

    def progress(self, work: str) -> int | None:
        """Return the revision up to which some background work is done, if it has begun."""
        return cast(int | None, self.one("SELECT revision FROM progress WHERE work = ?", work))


def _open_upgraded(path: Path) -> sqlite3.Connection:
    """Open the store or, if no writer has upgraded it yet, an upgraded copy.

    Reading must not upgrade the store itself, since an older centre may still be running on it.
    """
    connection = database.open_reader(path)
    query = "SELECT 1 FROM sqlite_master WHERE name = 'progress'"
    if connection.execute(query).fetchone():
        return connection

    def upgraded_copy() -> "tempfile.TemporaryDirectory[str]":
        folder = tempfile.TemporaryDirectory(prefix="fishway-", ignore_cleanup_errors=True)
        copy = Path(folder.name, FILE_NAME)
        with closing(sqlite3.connect(copy)) as target:
            connection.backup(target)
        database.open_writer(copy, migrations).close()
        return folder

    with closing(connection):
        files = (path, path.with_name(f"{path.name}-wal"))
        latest = connection.execute("SELECT max(revision) FROM revisions").fetchone()
        key = (path.absolute(), latest, *(f.stat().st_mtime_ns for f in files if f.exists()))
        folder = _UPGRADED_COPIES.get(key, upgraded_copy)
    return database.open_reader(Path(folder.name, FILE_NAME))
