"""A read-only connection to the store at one revision. `Snapshot` gathers the queries on it."""

from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import Any, Literal, Self, cast

from estimator.store.schema import FILE_NAME, stand_in
from fishway import clock
from fishway.storage import database


class View:
    """Unaffected by later writes. Close it soon: it holds back checkpoints."""

    def __init__(
        self, data_dir: Path, revision: int | None = None, staff_revision: int | None = None
    ) -> None:
        """With `staff_revision`, corrections and office tables are as they stood at that one."""
        self._connection = database.open_reader(data_dir / FILE_NAME)
        self._execute = self._connection.execute
        stand_in(self._connection)
        latest = self._one("SELECT coalesce(max(revision), 0) FROM revisions")
        self.revision: int = latest if revision is None else min(revision, latest)
        self._staff_revision = self.revision if staff_revision is None else staff_revision

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def _one(self, query: str, *values: object) -> Any:
        """The first cell of the first row, or None."""
        return (self._execute(query, values).fetchone() or [None])[0]

    def _newer_column(self, table: str, column: str) -> str:
        """A column for a query, or a blank for it where no writer has upgraded the store yet."""
        query = "SELECT name FROM pragma_table_info(?) WHERE name = ?"
        return str(self._one(query, table, column) or "''")

    def revision_before(self, moment: datetime) -> int:
        """The last revision that was stored before `moment`, or 0."""
        query = "SELECT coalesce(max(revision), 0) FROM revisions WHERE at < ?"
        return int(self._one(query, moment.timestamp() * 1000))

    def stored_at(self, revision: int) -> int | None:
        """When a revision was stored. A restored store uses the same numbers for other commits."""
        return cast(int | None, self._one("SELECT at FROM revisions WHERE revision = ?", revision))

    def first_stored(self) -> int | None:
        """When anything was first stored."""
        return cast(int | None, self._one("SELECT min(at) FROM revisions"))

    def has_records_before(self, printed: int) -> bool:
        """Whether any detection or sonar count is older than this, by its instrument's clock."""
        query = """SELECT 1 FROM sources
                   WHERE EXISTS (SELECT 1 FROM detections WHERE source = id AND printed < ?1)
                      OR EXISTS (SELECT 1 FROM sonar_hours WHERE source = id AND hour < ?1)"""
        return bool(self._one(query, printed))

    def late_records(self, day: date, zone: tzinfo, revision: int) -> list[str]:
        """The stations that have sent reads or counts of `day` or before, since `revision`."""
        after = day + timedelta(1)
        # A sonar's days go by its own clock.
        ends = (
            clock.from_utc(clock.midnight(after, zone)),
            clock.from_printed(datetime.combine(after, time())),
        )
        query = """SELECT DISTINCT station FROM sources
                   WHERE EXISTS (SELECT 1 FROM detections INDEXED BY detections_arrival
                                 WHERE source = id AND revision BETWEEN ?1 AND ?2
                                   AND printed - offset * 60000 < ?3)
                      OR EXISTS (SELECT 1 FROM sonar_hours
                                 WHERE source = id AND revision BETWEEN ?1 AND ?2 AND hour < ?4)"""
        return [name for (name,) in self._execute(query, [revision + 1, self.revision, *ends])]

    def edited_after(self, revision: int) -> bool:
        """Whether staff have made a correction or handed in a table since `revision`."""
        query = """SELECT 1 FROM (SELECT revision FROM corrections
                                  UNION ALL SELECT revision FROM office_files)
                   WHERE revision > ? AND revision <= ?"""
        return bool(self._one(query, revision, self.revision))

    def sources(
        self, holding: Literal["detections", "sonar_hours", "recordings", None] = None
    ) -> dict[tuple[str, str], int]:
        """The id of each (station, reader or folder), or of those `holding` such records."""
        some = f"WHERE EXISTS (SELECT 1 FROM {holding} WHERE source = id AND revision <= ?)"
        query = f"SELECT id, station, name FROM sources {some if holding else ''} ORDER BY 2, 3"
        rows = self._execute(query, [self.revision] if holding else [])
        return {(station, name): number for number, station, name in rows}

    def _source(self, station: str, name: str) -> int:
        return (
            self._one("SELECT id FROM sources WHERE station = ? AND name = ?", station, name) or 0
        )
