"""Technicians' sheets with a row for each fish, and one for each period without any.

A period is zero only where a row says `no fish`, and nothing says that it went unreviewed.

`Data Recorded` or `Data Reviewed` can say that there was nothing to see, which makes it a gap.
`First 30` gives the minutes, up to the start of the same reviewer's next period.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import pairwise

from firmware_bridge.errors import BadInput, NeedsDateOrder
from firmware_bridge.findings import Finding, attention
from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar import marks, periods, starts
from firmware_bridge.sonar.source import GIVE_MINUTES, SheetOptions, Source
from firmware_bridge.tables import Column, Row, Table, shapes
from firmware_bridge.tables.body import enter, put_aside
from firmware_bridge.tables.doubts import rows_in_words, stray_dates, unused_counts, unused_labels
from firmware_bridge.tables.options import GIVE_SHEET

DIRECTION = Column(
    "direction",
    ("dir", "fish direction", "passage direction"),
    about="Which way the fish went. A period without fish needs a row that says `no fish`.",
)
_COLUMNS = (
    starts.HOUR,
    DIRECTION,
    Column("time", ("fish time",), required=False, about="When the fish passed."),
    Column(
        "count",
        ("number of fish", "fish count"),
        required=False,
        holds="fish",
        about="The number of fish, where a row may be several.",
    ),
    Column(
        "length",
        ("length cm", "l cm", "size", "size cm"),
        required=False,
        about="Its length in cm.",
    ),
    Column(
        "range",
        ("range m", "r m", "distance"),
        required=False,
        about="Its distance from the sonar in metres.",
    ),
    Column(
        "confidence", ("conf", "quality"), required=False, about="The reviewer's confidence level."
    ),
    Column(
        "species", ("sp", "spp"), required=False, about="The species, as the reviewer named it."
    ),
    Column(
        "recorded",
        ("data recorded",),
        required=False,
        about="Whether the period was recorded. If it was not, it is a gap.",
    ),
    Column(
        "portion",
        ("data reviewed", "reviewed", "portion of hour"),
        required=False,
        about="The part of the hour that was reviewed, such as `First 30`.",
    ),
    Column(
        "stratum",
        ("strata", "range stratum", "zone"),
        required=False,
        about="The part of the river.",
    ),
    *(column for column in periods.DETAILS if column.name != "stratum"),
)
LAYOUTS = tuple((*day, *_COLUMNS) for day in (starts.BY_DATE, starts.BY_DAY))

_NO_FISH = re.compile(r"(no|zero) ?fish( seen| observed)?")
_MOST_IN_A_ROW, _FEW_IN_A_ROW = 10_000, 20
_SAME_FISH = timedelta(minutes=2)

_Period = tuple[datetime, str, str]
"""Start, stratum and reviewer."""


def read(source: Source) -> list[SonarCount] | None:
    for columns in LAYOUTS:
        if tables := source.tables(columns):
            return _counts(tables, columns[0].name, source)
    return None


def _counts(tables: list[Table], dated_by: str, source: Source) -> list[SonarCount]:
    options, groups, counts = source.options, _groups(tables, dated_by, source), {}
    for key, rows in groups.items():
        try:
            counts[key] = _period(*key, rows, options)
        except BadInput as error:
            # Without one of its fish, the period's count would be too low.
            source.set_aside(error, rows)
            counts[key] = periods.gap(rows[0], key[0], options, error)
        else:
            source.receipt.rows_used += len(rows)
    stated = Counter(count.minutes for count in counts.values() if count.minutes)
    if counts and source.receipt.rows_used and not (stated or options.minutes):
        cause = "nothing says how many minutes the count covers; add a Minutes column"
        raise next(iter(groups.values()))[0].error(f"{cause}, or {GIVE_MINUTES}")
    usual = options.minutes or max(stated, key=stated.__getitem__, default=0)
    for key, count in counts.items():
        is_timed = count.minutes or options.minutes
        own = count if is_timed else periods.untimed(count, groups[key], source)
        counts[key] = own._replace(minutes=float(count.minutes or usual))
    source.receipt.findings.extend(_lists_apart(groups))
    source.receipt.findings.extend(
        stray_dates((rows[0].number, key[0].date()) for key, rows in groups.items())
    )
    return list(_ended_by_the_next(counts, groups, source).values())


def _groups(tables: list[Table], dated_by: str, source: Source) -> dict[_Period, list[Row]]:
    groups: defaultdict[_Period, list[Row]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for table in tables:
        periods.take_out_asides(table, dated_by, ("direction",))
        enter(source.receipt, table)
        for row in table.rows:
            try:
                table.check_width(row)
                start = starts.row_start(row)
            except BadInput as error:
                if isinstance(error, NeedsDateOrder) or _is_zero(row) or _is_fish(row):
                    source.set_aside(error, [row])
                else:
                    put_aside(source.receipt, row, "no period and no count")
                continue
            # Taken for two reviewers, AB and ab would be averaged and not added.
            reviewer = periods.row_reviewer(row)
            reviewer = spelling.setdefault(reviewer.lower(), reviewer)
            rows = groups[start, periods.row_stratum(row, source.options), reviewer]
            if rows and rows[0].sheet is not row.sheet:
                raise row.error(
                    f"sheet {rows[0].sheet.name!r} also counts this period; "
                    f"tell the sheets apart with a Stratum column, or {GIVE_SHEET}"
                )
            rows.append(row)
        source.receipt.findings.extend([*table.findings, *_unused_columns(table)])
    # A name left off some of a period's rows does not make them a recount.
    for start, stratum, reviewer in list(groups):
        if reviewer and (unsigned := groups.pop((start, stratum, ""), None)):
            groups[start, stratum, reviewer] += unsigned
    return groups


def _unused_columns(table: Table) -> Iterator[Finding]:
    unused = [at for at, _ in table.others]
    yield from unused_labels(table, unused, ("species", "life stage", "part of the river"))
    fish = [] if "count" in table else list(filter(_is_fish, table.rows[:2000]))
    used = [at for at in table.positions.values() if at is not None]
    # A list of single fish has several in some period, unless it says more of each.
    is_grouped = not any(name in table for name in ("time", "length", "range")) and len(
        {tuple(row[at].value for at in used) for row in fish}
    ) == len(fish)
    for at in unused:
        numbers = shapes.whole_numbers([row[at] for row in fish])
        is_few = min(numbers, default=0) <= 1 and sum(numbers) < _FEW_IN_A_ROW * len(numbers)
        if shapes.may_be_fish(numbers) and (is_few or (is_grouped and len(fish) > 3)):
            yield unused_counts(table.headers[at])


def _ended_by_the_next(
    counts: dict[_Period, SonarCount], groups: dict[_Period, list[Row]], source: Source
) -> dict[_Period, SonarCount]:
    """`First 30` is copied down a sheet. A period ends where its reviewer's next begins."""
    cut = 0
    for key, later in pairwise(sorted(counts, key=lambda key: (key[1:], key[0]))):
        room = (later[0] - key[0]).total_seconds() / 60
        is_nominal = key[1:] == later[1:] and groups[key][0]["minutes"].blank
        if is_nominal and room < counts[key].minutes - 1:
            counts[key], cut = counts[key]._replace(minutes=room), cut + 1
    if not cut:
        return counts
    # The last file of each stretch is as long as those before it.
    for earlier, key in pairwise(sorted(counts, key=lambda key: (key[1:], key[0]))):
        before, part = counts[earlier], starts.portion(groups[key][0]["portion"])
        follows = key[1:] == earlier[1:] and key[0] == earlier[0] + timedelta(
            minutes=before.minutes
        )
        if follows and part and part[0] < key[0].minute and counts[key].minutes == part[1]:
            counts[key] = counts[key]._replace(minutes=min(before.minutes, part[1]))
    text = f"{cut:,} periods would run into their reviewer's next, and are ended where it begins."
    source.receipt.findings.note("periods_shortened", text)
    return counts


def _lists_apart(groups: dict[_Period, list[Row]]) -> Iterator[Finding]:
    """Two people who shared a period have no fish in common, as two who recount it have."""
    lists: defaultdict[tuple[datetime, str], list[list[Row]]] = defaultdict(list)
    for key, rows in groups.items():
        lists[key[:2]].append(rows)
    apart = []
    for same in (same for same in lists.values() if len(same) > 1):
        spans = sorted(filter(None, map(_first_and_last, same)))
        if len(spans) == len(same) and all(b[0] - a[1] > _SAME_FISH for a, b in pairwise(spans)):
            apart.append(same[0][0].number)
    if apart:
        yield attention(
            "lists_share_no_fish",
            f"In the periods at {rows_in_words(apart)}, two reviewers' lists share no fish, and "
            "are averaged as a recount. If they split the period, put one name on all its rows.",
        )


def _first_and_last(rows: list[Row]) -> tuple[datetime, datetime] | None:
    try:
        times = [datetime.combine(date.min, row["time"].time()) for row in rows if _is_fish(row)]
    except BadInput:
        return None
    return (min(times), max(times)) if times else None


def _period(
    start: datetime, stratum: str, reviewer: str, rows: list[Row], options: SheetOptions
) -> SonarCount:
    """Its minutes are 0 where the rows give none."""
    fish = [one for row in rows for one in _fish(row)]
    states = [_word(row, "recorded") for row in rows]
    comment = marks.notes(
        *(f"recording: {state}" for state in states if state not in ("", "full", "yes")),
        *(row.text("comment") for row in rows),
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


def _is_fish(row: Row) -> bool:
    word = _word(row, "direction")
    if _NO_FISH.fullmatch(word) or periods.NOT_REVIEWED.fullmatch(word):
        return False
    return bool(word or marks.measure(row["length"]))


def _fish(row: Row) -> list[Fish]:
    if not _is_fish(row):
        return []
    word, length = _word(row, "direction"), marks.measure(row["length"])
    number = 1 if row["count"].blank else row["count"].count()
    if number > _MOST_IN_A_ROW:
        raise row["count"].error(f"{number} is over {_MOST_IN_A_ROW:,} fish in one row")
    way = marks.direction(word or "unknown", row.sheet.file, row.number)
    # A level that was left blank is none of the levels that a configuration can choose.
    graded = row.sheet.positions["confidence"] is not None
    confidence = _word(row, "confidence") or ("ungraded" if graded else "")
    species = marks.species(row.text("species"))
    return [Fish(way, length, marks.measure(row["range"]), confidence, species)] * number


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
    return marks.keyword(row.text(column))


def _recorded(row: Row) -> bool | None:
    state = marks.keyword(row["recorded"].value)
    if state in ("none", "no", "n", "false") or periods.NOT_RECORDED.fullmatch(state):
        return False
    return None if row["recorded"].blank else True
