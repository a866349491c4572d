"""The store's one writing connection."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from estimator.store.schema import FILE_NAME, migrations
from estimator.store.scope import Scope
from fishway import clock
from fishway.storage import database


class Transaction:
    def __init__(self, connection: sqlite3.Connection, revision: int) -> None:
        self.execute = connection.execute
        """For the modules of this package alone."""
        self.revision = revision
        self.added = 0
        self.beside = 0
        """How many of the rows `added` only index the others."""
        self.changed: set[Scope] = set()
        self.is_edit = False
        self._connection = connection

    def add(
        self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]], *scopes: Scope
    ) -> int:
        """Add rows at this revision, and return how many were not there already.

        `scopes` say what the rows bear on. With none, every study is computed again.
        """
        added = self._connection.executemany(
            f"INSERT INTO {table} ({', '.join(columns)}, revision) "
            f"VALUES ({'?, ' * len(columns)}{self.revision}) ON CONFLICT DO NOTHING",
            rows,
        ).rowcount
        self.added += added
        if added:
            self.changed.update(scopes or [Scope()])
            self.is_edit |= table in ("corrections", "office_files")
        return added

    def add_beside(
        self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]], *scopes: Scope
    ) -> int:
        """Add rows that only index others, and so are not counted as a station's entries."""
        added = self.add(table, columns, rows, *scopes)
        self.beside += added
        return added

    def source_id(self, station: str, name: str) -> int:
        """Return the id of a station's reader or folder, which is added if it is new."""
        key = (station, name)
        self.execute("INSERT INTO sources VALUES (NULL, ?, ?) ON CONFLICT DO NOTHING", key)
        query = "SELECT id FROM sources WHERE station = ? AND name = ?"
        return int(self.execute(query, key).fetchone()[0])


class Store:
    """Any thread may write; they take turns. The caller holds the data folder's lock."""

    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self._db = database.open_writer(data_dir / FILE_NAME, migrations)
        self._db.execute("PRAGMA cache_size=-32000")
        # The write-ahead log grows while a long read lasts; this gives the room back.
        self._db.execute("PRAGMA journal_size_limit=64000000")
        self._turn = threading.Lock()
        self._changed: dict[Scope, int] = {}
        self.revision: int = self._db.execute(
            "SELECT coalesce(max(revision), 0) FROM revisions"
        ).fetchone()[0]
        """Rises with each commit that adds rows."""
        self.last_edit = self.revision
        """Rises with each correction or table."""
        self.acting = threading.RLock()
        """Held from checking an action until it is stored, so that a double click acts once."""

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Open a transaction, which becomes the next revision if it adds a row."""
        with self._turn:
            with self._db.atomic():
                transaction = Transaction(self._db.conn, self.revision + 1)
                yield transaction
                if transaction.added:
                    row = [transaction.revision, clock.now()]
                    self._db.execute("INSERT INTO revisions VALUES (?, ?)", row)
            if transaction.added:
                self._changed.update(dict.fromkeys(transaction.changed, transaction.revision))
                self.revision = transaction.revision
                if transaction.is_edit:
                    self.last_edit = transaction.revision

    def changed_after(self, revision: int) -> list[Scope]:
        """Return what has changed since `revision`, which must be no older than this connection."""
        return [scope for scope, last in self._changed.copy().items() if last > revision]

    def save_progress(self, work: str, revision: int) -> None:
        """Record the revision up to which some background work is done."""
        with self.transaction() as transaction:
            transaction.execute("INSERT OR REPLACE INTO progress VALUES (?, ?)", (work, revision))

    def close(self) -> None:
        """Close the file, once any transaction has ended."""
        with self._turn:
            self._db.close()
