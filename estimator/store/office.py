"""The office's tables, kept exactly as they came, with every version."""

import hashlib
import json
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple

from estimator.config.study import SEASONS_APART, is_same_season
from estimator.store.corrections import CorrectionQueries, withdrawn_tables
from estimator.store.scope import Scope
from estimator.store.writer import Store
from fishway import clock

TYPED = "form"
"""The origin of a row that staff typed."""
_COLUMNS = (
    *("study", "kind", "name", "digest", "row_count"),
    *("origin", "who", "why", "content", "options", "season"),
)


class OfficeFile(NamedTuple):
    name: str
    content: bytes
    options: str = ""
    """As `TableOptions.stored`."""
    season: date | None = None
    """The start of the season for which it was handed in, where that is known."""
    handed_in: date | None = None
    typed_by: str = ""


@dataclass(frozen=True)
class OfficeTable:
    """One version of one file."""

    at: datetime
    withdrawn: bool
    study: str
    kind: str
    name: str
    rows: int
    sha256: str
    who: str
    why: str
    origin: str
    revision: int
    id: int
    season: date | None = None


class OfficeQueries(CorrectionQueries):
    def office_files(self, study: str, kind: str) -> list[OfficeFile]:
        """The files of `tables_of`."""
        return [
            self.office_file(table.id)._replace(
                season=table.season,
                handed_in=table.at.date(),
                typed_by=table.who * (table.origin == TYPED),
            )
            for table in self.tables_of(study, kind)
        ]

    def tables_of(self, study: str, kind: str) -> list[OfficeTable]:
        """The current version, in each season, of a study's files of one kind. The later stands.

        They are oldest first, but typed rows come last: a running sheet is saved every day, and
        that must not undo them.
        """
        own = (
            table for table in self.office_tables() if (table.study, table.kind) == (study, kind)
        )
        return sorted(own, key=lambda table: table.origin == TYPED)

    def office_file(self, table: int) -> OfficeFile:
        """The version with this id."""
        options = self._newer_column("office_files", "options")
        query = f"SELECT name, content, {options} FROM office_files WHERE id = ?"
        return OfficeFile(*self._execute(query, [table]).fetchone())

    def office_tables(self) -> list[OfficeTable]:
        """In each season, the latest version of each file that is not withdrawn, oldest first."""
        latest: dict[tuple[str, ...], list[OfficeTable]] = {}
        for table in (table for table in self.office_versions() if not table.withdrawn):
            earlier = latest.setdefault((table.study, table.kind, table.name), [])
            earlier[:] = [*(t for t in earlier if not _replaces(table, t)), table]
        return sorted((table for own in latest.values() for table in own), key=lambda t: t.id)

    def office_versions(self) -> list[OfficeTable]:
        """Every version of every file, oldest first."""
        withdrawn = {change.table for change in self.in_force}
        rows = self._execute(
            f"""SELECT at, study, kind, name, row_count, digest, who, why, origin, revision, id,
                       {_season_of(self._newer_column("office_files", "season"))}
                FROM office_files JOIN revisions USING (revision)
                WHERE revision <= ? ORDER BY id""",
            [self._staff_revision],
        )
        return [
            replace(
                OfficeTable(clock.to_utc(at), row[-1] in withdrawn, *row),
                season=date.fromisoformat(season) if season else None,
            )
            for at, *row, season in rows
        ]


def _season_of(column: str) -> str:
    """A table that was stored with no season is of the first to be closed after it came."""
    return f"""coalesce(nullif({column}, ''), (SELECT start FROM seasons
               WHERE seasons.revision > office_files.revision ORDER BY seasons.revision))"""


def _replaces(later: OfficeTable, earlier: OfficeTable) -> bool:
    if later.season and not earlier.season:
        return (later.season - earlier.at.date()).days < SEASONS_APART
    return is_same_season(later.season, earlier.season)


def store_table(
    store: Store,
    study: str,
    kind: str,
    name: str,
    content: bytes,
    rows: int,
    origin: str,
    who: str = "",
    why: str = "",
    options: str = "",
    season: str = "",
) -> bool:
    """Replaces the study's file of that name in the `season` that starts on that day.

    False if there was nothing new.
    """
    digest = hashlib.sha256(content).hexdigest()
    with store.transaction() as transaction:
        # The folder is read afresh at each start, and must not undo what was done since.
        latest = transaction.execute(
            f"""SELECT digest, options, {_season_of("season")} FROM office_files
               WHERE study = ? AND kind = ? AND name = ?
               AND CASE ?4 WHEN 'folder' THEN origin = ?4
                   ELSE id NOT IN (SELECT value FROM json_each(?5)) END ORDER BY id DESC""",
            (study, kind, name, origin, json.dumps(withdrawn_tables(transaction))),
        ).fetchone()
        if latest and latest[:2] == (digest, options):
            seasons = (date.fromisoformat(day) if day else None for day in (season, latest[2]))
            # Last season's file may lie in the folder still. By hand it is meant for this one.
            if origin == "folder" or (bool(season) == bool(latest[2]) and is_same_season(*seasons)):
                return False
        transaction.add(
            "office_files",
            _COLUMNS,
            [
                (
                    study,
                    kind,
                    name,
                    digest,
                    rows,
                    origin,
                    who or origin,
                    why,
                    content,
                    options,
                    season,
                )
            ],
            Scope("tables", study),
        )
    return True
