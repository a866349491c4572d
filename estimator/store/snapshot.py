"""The store as it stood at one revision."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from estimator.season.records import OfficeFile
from estimator.store.schema import FILE_NAME
from fishway import database

_COUNT_COLUMNS = ["start", "minutes", "stratum", "up", "down", "reviewer"]


@dataclass(frozen=True)
class OfficeTable:
    study: str
    kind: str
    name: str
    rows: int
    sha256: str


class Snapshot:
    """Read-only, and unaffected by later writes. Close it soon: it holds back checkpoints."""

    def __init__(self, data_dir: Path, revision: int | None = None) -> None:
        self._connection = database.open_reader(data_dir / FILE_NAME)
        self.execute = self._connection.execute
        latest = self.execute("SELECT coalesce(max(revision), 0) FROM revisions").fetchone()[0]
        self.revision: int = latest if revision is None else min(revision, latest)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def detections(self, station: str, readers: Sequence[str] = ()) -> pd.DataFrame:
        rows = self.execute(
            """SELECT name, antenna, tag, printed - offset * 60000, test
               FROM sources JOIN detections ON source = id
               WHERE station = ?1 AND revision <= ?2
                 AND (?3 = '[]' OR name IN (SELECT value FROM json_each(?3)))""",
            [station, self.revision, json.dumps(list(readers))],
        ).fetchall()
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "tag", "time", "test"])
        frame = frame.astype({"reader": str, "antenna": str, "tag": str, "test": bool})
        times = frame["time"].to_numpy("int64").astype("datetime64[ms]")
        return frame.assign(time=pd.DatetimeIndex(times, tz="UTC"), doubtful=False)

    def sonar_folders(self) -> list[tuple[str, str]]:
        return self.execute(
            """SELECT station, name FROM sources
               WHERE EXISTS (SELECT 1 FROM sonar_hours WHERE source = id AND revision <= ?)
               ORDER BY station, name""",
            [self.revision],
        ).fetchall()

    def sonar_counts(self, station: str, folder: str) -> pd.DataFrame:
        """Where two sheets hold one reviewer's count of a period, the later sheet stands."""
        hours = self.execute(
            """SELECT counts, max(revised) AS latest FROM sources JOIN sonar_hours ON source = id
               WHERE station = ? AND name = ? AND revision <= ?
               GROUP BY sheet, hour ORDER BY hour, latest, sheet""",
            [station, folder, self.revision],
        )
        reviewed: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        gaps: dict[tuple[Any, ...], dict[str, Any]] = {}
        for counts, _ in hours:
            in_sheet = defaultdict(list)
            for count in json.loads(counts):
                period = (count["start"], count["stratum"].casefold())
                if count["up"] is None:
                    gaps[period] = count
                else:
                    in_sheet[*period, count["reviewer"].casefold()].append(count)
            reviewed |= in_sheet
        for key in reviewed:
            gaps.pop(key[:2], None)
        rows = [*gaps.values(), *(count for same in reviewed.values() for count in same)]
        frame = pd.DataFrame(rows, columns=_COUNT_COLUMNS)
        frame["start"] = frame["start"].to_numpy("int64").astype("datetime64[ms]")
        frame = frame.astype(dict.fromkeys(["minutes", "up", "down"], float))
        return frame.sort_values(["start", "stratum", "reviewer"], ignore_index=True)

    def office_files(self, study: str, kind: str) -> list[OfficeFile]:
        rows = self.execute(
            """SELECT name, content FROM office_files WHERE id IN (
                   SELECT max(id) FROM office_files
                   WHERE study = ? AND kind = ? AND revision <= ? GROUP BY name)
               ORDER BY id""",
            [study, kind, self.revision],
        )
        return [OfficeFile(*row) for row in rows]

    def office_tables(self) -> list[OfficeTable]:
        rows = self.execute(
            """SELECT study, kind, name, row_count, digest, max(id) FROM office_files
               WHERE revision <= ? GROUP BY study, kind, name""",
            [self.revision],
        )
        return [OfficeTable(*row[:-1]) for row in rows]
