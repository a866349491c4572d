"""Technicians' sheets with a row for each fish, and one for each period without any.

A period is zero only where a row says `no fish`, and nothing says that it went unreviewed.
"""

import re
from collections import Counter, defaultdict
from datetime import datetime

from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar import marks, periods, starts
from firmware_bridge.sonar.source import GIVE_MINUTES, SheetOptions, Source
from firmware_bridge.tables import Column, Row, Table

DIRECTION = Column("direction", ("dir", "fish direction", "passage direction"))
_COLUMNS = (
    starts.HOUR,
    DIRECTION,
    Column("time", ("fish time",), required=False),
    Column("count", ("number of fish", "fish count"), required=False),
    Column("length", ("length cm", "l cm", "size", "size cm"), required=False),
    Column("range", ("range m", "r m", "distance"), required=False),
    Column("confidence", ("conf", "quality"), required=False),
    Column("recorded", ("data recorded",), required=False),
    Column("portion", ("data reviewed", "reviewed", "portion of hour"), required=False),
    Column("stratum", ("strata", "range stratum", "zone"), required=False),
    *(column for column in periods.DETAILS if column.name != "stratum"),
)
LAYOUTS = tuple((*day, *_COLUMNS) for day in (starts.BY_DATE, starts.BY_DAY))

_NO_FISH = re.compile(r"(no|zero) ?fish( seen| observed)?")
_MOST_IN_A_ROW = 10_000


def read(source: Source) -> list[SonarCount] | None:
    for columns in LAYOUTS:
        if tables := source.tables(columns):
            return _counts(tables, columns[0].name, source.options)
    return None


def _counts(tables: list[Table], dated_by: str, options: SheetOptions) -> list[SonarCount]:
    groups: defaultdict[tuple[datetime, str, str], list[Row]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for row in (row for table in tables for row in table.rows):
        if periods.is_aside(row, dated_by, ("direction",)):
            continue
        # Taken for two reviewers, AB and ab would be averaged and not added.
        reviewer = periods.row_reviewer(row)
        reviewer = spelling.setdefault(reviewer.lower(), reviewer)
        rows = groups[starts.row_start(row), periods.row_stratum(row, options), reviewer]
        if rows and rows[0].sheet is not row.sheet:
            raise row.error(
                f"sheet {rows[0].sheet.name!r} also counts this period; "
                "tell the sheets apart with a Stratum column, or choose one with `sheet`"
            )
        rows.append(row)
    # A name left off some of a period's rows does not make them a recount.
    for start, stratum, reviewer in list(groups):
        if reviewer and (unsigned := groups.pop((start, stratum, ""), None)):
            groups[start, stratum, reviewer] += unsigned
    counts = [_period(*key, rows, options) for key, rows in groups.items()]
    stated = Counter(count.minutes for count in counts if count.minutes)
    for count, rows in zip(counts, groups.values(), strict=True):
        if not (count.minutes or options.minutes) and (count.up is not None or not stated):
            cause = "nothing says how many minutes the count covers; add a Minutes column"
            raise rows[0].error(f"{cause}, or {GIVE_MINUTES}")
    usual = options.minutes or max(stated, key=stated.__getitem__, default=0)
    return [count._replace(minutes=float(count.minutes or usual)) for count in counts]


def _period(
    start: datetime, stratum: str, reviewer: str, rows: list[Row], options: SheetOptions
) -> SonarCount:
    """Its minutes are 0 where the rows give none."""
    fish = [one for row in rows for one in _fish(row)]
    states = [_word(row, "recorded") for row in rows]
    comment = marks.notes(
        *(f"recording: {state}" for state in states if state not in ("", "full", "yes")),
        *(row["comment"].text() for row in rows),
        *(marks.unread(row[column]) for row in rows for column in ("length", "range")),
    )
    minutes = next(filter(None, map(_minutes, rows)), 0)
    period = SonarCount(start, minutes, stratum, None, None, reviewer, comment)
    if fish or any(map(_is_zero, rows)):
        return marks.counted(period, fish, options)
    return period._replace(recorded=_recorded(rows[0]))


def _minutes(row: Row) -> float | None:
    part = starts.portion(row["portion"])
    return periods.stated_minutes(row["minutes"]) or (part[1] if part else None)


def _fish(row: Row) -> list[Fish]:
    word, length = _word(row, "direction"), marks.measure(row["length"])
    if _NO_FISH.fullmatch(word) or periods.NOT_REVIEWED.fullmatch(word) or not (word or length):
        return []
    number = 1 if row["count"].blank else row["count"].count()
    if number > _MOST_IN_A_ROW:
        raise row["count"].error(f"{number} is over {_MOST_IN_A_ROW:,} fish in one row")
    way = marks.direction(word or "unknown", row.sheet.file, row.number)
    # A level that was left blank is none of the levels that a configuration can choose.
    graded = row.sheet.positions["confidence"] is not None
    confidence = _word(row, "confidence") or ("ungraded" if graded else "")
    return [Fish(way, length, marks.measure(row["range"]), confidence)] * number


def _is_zero(row: Row) -> bool:
    said = [_word(row, column) for column in ("time", "direction", "portion")]
    if _recorded(row) is False or any(map(periods.NOT_REVIEWED.fullmatch, said)):
        return False
    if said[2] in ("no", "n", "false"):
        return False
    # A time alone marks something that was seen and was no fish, such as an otter.
    seen = said[0][:1].isdigit() or _word(row, "count") == "0"
    return seen or any(map(_NO_FISH.fullmatch, (*said, _word(row, "comment"))))


def _word(row: Row, column: str) -> str:
    return marks.keyword(row[column].text())


def _recorded(row: Row) -> bool | None:
    state = marks.keyword(row["recorded"].value)
    if state in ("none", "no", "n", "false") or periods.NOT_RECORDED.fullmatch(state):
        return False
    return None if row["recorded"].blank else True
