"""The office's tables, kept exactly as they came, with every version."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from estimator.ledger.tables import TableVersion
from estimator.store.scope import Scope
from estimator.store.view import View
from estimator.store.writer import Store
from fishway import clock

_PLAIN = ("study", "kind", "name", "worksheet", "options", "stated", "intent", "replaces")
_SIGNED = ("origin", "who", "why")
# A table that was stored with no season is of the first to be closed after it came.
_VERSIONS = f"""
    SELECT id, at, revision, digest, row_count, first, last, coalesce(nullif(season, ''), (
               SELECT start FROM seasons WHERE seasons.revision BETWEEN office_files.revision AND ?1
               ORDER BY seasons.revision)),
           {", ".join((*_PLAIN, *_SIGNED))}
    FROM office_files JOIN revisions USING (revision) WHERE revision <= ?1 ORDER BY id"""


class NewTable(NamedTuple):
    """A table that is about to be stored. Its `id` is the next one, and may change on storing."""

    version: TableVersion
    content: bytes


class Tables:
    """The tables that a snapshot has, and any that it only supposes."""

    def __init__(self, view: View, supposed: Sequence[NewTable] = ()) -> None:
        self._view, self.supposed = view, tuple(supposed)

    @cached_property
    def versions(self) -> list[TableVersion]:
        """Every version of every table, oldest first."""
        rows = self._view.execute(_VERSIONS, [self._view.staff_revision])
        return [*map(_version, rows), *(table.version for table in self.supposed)]

    def content(self, table: TableVersion) -> bytes:
        """Return a version's file."""
        for version, content in self.supposed:
            if version.id == table.id:
                return content
        return bytes(self._view.one("SELECT content FROM office_files WHERE id = ?", table.id))


def _version(row: Sequence[Any]) -> TableVersion:
    number, at, revision, digest, rows, first, last, season, *plain = row
    return TableVersion(
        id=number,
        at=clock.to_utc(at),
        revision=revision,
        sha256=digest,
        rows=rows,
        days=(date.fromisoformat(first), date.fromisoformat(last)) if first else None,
        season=date.fromisoformat(season) if season else None,
        **dict(zip((*_PLAIN, *_SIGNED), plain, strict=True)),
    )


def store_tables(store: Store, tables: Sequence[NewTable]) -> bool:
    """Store the tables of one file together. Return False if they came in the meantime."""
    columns = (*_PLAIN, *_SIGNED, "digest", "row_count", "first", "last", "season", "content")
    with store.transaction() as transaction:
        for table, content in tables:
            plain = [getattr(table, name) for name in _PLAIN]
            query = f"""SELECT 1 FROM office_files WHERE id >= ? AND digest = ?
                        AND ({", ".join(_PLAIN)}) = ({", ".join("?" * len(_PLAIN))})"""
            if transaction.execute(query, [table.id, table.sha256, *plain]).fetchone():
                continue
            row = [*plain, *(getattr(table, name) for name in _SIGNED), table.sha256, table.rows]
            row += [*map(str, table.days or ("", "")), str(table.season or ""), content]
            transaction.add("office_files", columns, [row], Scope("tables", table.study))
    return bool(transaction.added)
