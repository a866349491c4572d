"""ARISFish exports joined into one table: a row for each fish, or one of blanks for none.

Each sonar's folder is a stratum. A recording that is listed again keeps its start and stratum,
so that it is the same period and not more fish.

A recording with no start time is placed from its frame numbers if it has fish. Otherwise it is left
out, and named in the comment of the file's last period.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import combinations

from firmware_bridge.errors import BadInput
from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar import marks
from firmware_bridge.sonar.source import GIVE_MINUTES, SheetOptions, Source
from firmware_bridge.sonar.starts import path_parts, reviewer_in_name, start_in_name
from firmware_bridge.sonar.strata import folder_sonar, stratum_name
from firmware_bridge.tables import Column, Row
from firmware_bridge.tables.body import enter, put_aside
from firmware_bridge.tables.shapes import is_note

COLUMNS = (
    Column("file name"),
    Column("dir"),
    Column("frame"),
    Column("start time", required=False),
    Column("end time", required=False),
    Column("total", required=False),
    Column("r m", required=False),
    Column("length", ("l cm",), required=False),
    Column("time", required=False),
    Column("q", required=False),
    Column("n", required=False),
    Column("species", required=False),
)
_MARK = ("total", "frame", "dir", "r m", "length")
_SECONDS_FOR_A_RATE = 120


@dataclass
class _Export:
    path: str
    sonar: str
    start: datetime | None
    rows: list[Row]
    marks: dict[tuple[str, ...], Row]

    @property
    def name(self) -> str:
        return path_parts(self.path)[-1].lower()

    @property
    def prefix(self) -> str:
        return re.split(r"\d{4}-\d\d-\d\d", self.name)[0]

    @property
    def stem(self) -> str:
        """What the names of one sonar's files for one day share."""
        return self.name[: len(self.prefix) + len("yyyy-mm-dd")]


def read(source: Source) -> list[SonarCount] | None:
    if not (tables := source.own_tables(COLUMNS)):
        return None
    for table in tables:
        table.set_aside({row.number: "note" for row in table.rows if _is_note(row)})
        enter(source.receipt, table)
    exports = _exports(source, [row for table in tables for row in table.rows])
    _return_copies(exports)
    counts, unplaced = [], []
    for export in exports:
        if export.start or export.marks:
            counts += source.count_of(export.rows, partial(_count, export, exports, source.options))
        else:
            unplaced.append(path_parts(export.path)[-1])
            for row in export.rows:
                put_aside(source.receipt, row, "no start and no fish")
    if unplaced:
        cause = f"left out, with no start time and no fish: {', '.join(unplaced)}"
        if not counts:
            raise tables[0].error(cause)
        counts[-1] = counts[-1]._replace(comment=marks.notes(counts[-1].comment, cause))
    return counts


def _is_note(row: Row) -> bool:
    return row["dir"].blank and not re.search(r"[\\/_]", row.text("file name")) and is_note(row)


def _exports(source: Source, rows: list[Row]) -> list[_Export]:
    by_path: defaultdict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if path := row.text("file name"):
            by_path[path].append(row)
        else:
            source.set_aside(row["file name"].error("the cell is blank and needs a value"), [row])
    exports = []
    for path, own in by_path.items():
        try:
            start = start_in_name(path)
            if not start and own[0]["start time"].text()[:1].isdigit():
                start = _at(own[0], "start time")
        except BadInput as error:
            source.set_aside(error, own)
            continue
        marked = (row for row in own if not (row["dir"].blank and row["frame"].blank))
        found = {tuple(row.text(column) for column in _MARK): row for row in marked}
        exports.append(_Export(path, folder_sonar(path), start, own, found))
    return exports


def _at(row: Row, clock: str) -> datetime:
    """Two columns are named Date, and either may be blank."""
    dates = (row[at] for at, name in enumerate(row.sheet.headers) if name.lower()[:4] == "date")
    if day := next((cell for cell in dates if not cell.blank), None):
        return datetime.combine(day.date(), row[clock].time())
    raise row.error("neither the file name nor a Date column gives the recording's date")


def _return_copies(exports: list[_Export]) -> None:
    """Gives back to its own sonar a run of files that was copied into another's folder.

    Two sonars can use one name, so only the very same marks show that there was a copy.
    """
    namesakes: defaultdict[str, list[_Export]] = defaultdict(list)
    for export in exports:
        namesakes[export.name].append(export)
    twins = [
        (a, b)
        for same in namesakes.values()
        for a, b in combinations(same, 2)
        if a.sonar != b.sonar and a.marks.keys() == b.marks.keys()
    ]
    copied = {(a.stem, a.sonar, b.sonar) for a, b in twins if a.marks}
    usage = Counter((export.prefix, export.sonar) for export in exports)
    for a, b in [(a, b) for a, b in twins if (a.stem, a.sonar, b.sonar) in copied]:
        a.sonar = b.sonar = max(a, b, key=lambda twin: usage[twin.prefix, twin.sonar]).sonar


def _start_from_frames(export: _Export, exports: list[_Export]) -> datetime:
    """Counts back from a mark, at the frame rate of the same sonar's nearest recording."""
    mark = next(iter(export.marks.values()))
    seen = _at(mark, "time")
    rates = []
    for other in exports:
        if other.sonar == export.sonar and other.start and other.marks:
            last = list(other.marks.values())[-1]
            marked = datetime.combine(other.start, last["time"].time())
            if (seconds := (marked - other.start).total_seconds()) >= _SECONDS_FOR_A_RATE:
                rates.append((abs(other.start - seen), last["frame"].count() / seconds))
    rate = min(rates)[1] if rates else 0
    if not rate or (elapsed := mark["frame"].count() / rate) > 6 * 3600:
        raise mark.error("the recording has fish but no start time; fill in its StartTime")
    return (seen - timedelta(seconds=elapsed - 30)).replace(second=0, microsecond=0)


def _count(export: _Export, exports: list[_Export], options: SheetOptions) -> SonarCount:
    start = export.start or _start_from_frames(export, exports)
    end, rows = export.rows[0]["end time"], export.marks.values()
    minutes = options.minutes if end.blank else marks.minutes_between(start.time(), end.time())
    if minutes is None:
        raise end.error(f"the recording needs an end after its start; with none, {GIVE_MINUTES}")
    fish = [
        Fish(
            marks.direction(row.text("dir"), row.sheet.file, row.number),
            marks.measure(row["length"]),
            marks.measure(row["r m"]),
            marks.keyword(row.text("q")),
            marks.species(row.text("species")),
        )
        for row in rows
    ]
    comment = marks.notes(
        "" if export.start else "the start is worked out from frame numbers",
        marks.repeat_note([row.text("n") for row in rows]),
    )
    stratum = stratum_name(options.stratum, export.sonar)
    period = SonarCount(start, minutes, stratum, None, None, reviewer_in_name(export.path), comment)
    return marks.counted(period, fish, options)
