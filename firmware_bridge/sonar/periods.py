"""The rules shared by sheets that have a row for each count period.

A blank Up means not reviewed, whatever else the row says. A period's length scales the whole
estimate, so it is stated or evident. Where an end can be read in two ways, a note says which.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from functools import lru_cache, partial

from firmware_bridge.errors import BadInput, NeedsDateOrder
from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar import doubts
from firmware_bridge.sonar.marks import keyword, measure, notes
from firmware_bridge.sonar.source import GIVE_MINUTES, MAX_MINUTES, MOST_FISH, SheetOptions, Source
from firmware_bridge.sonar.starts import span_of
from firmware_bridge.sonar.strata import are_sides, sheet_stratum, stratum_name
from firmware_bridge.tables import Cell, Column, Row, Table, is_total, shapes
from firmware_bridge.tables.body import enter, put_aside
from firmware_bridge.tables.clocks import join_half_days
from firmware_bridge.tables.doubts import heading_finding, rows_in_words, stray_dates
from firmware_bridge.tables.options import GIVE_SHEET, give_column, give_ignore

_DURATION = ("duration", "duration min", "duration minutes", "minutes counted", "time counted min")
_SECONDS = ("duration s", "duration sec", "duration seconds")
_IN_SECONDS = re.compile(r"(?<![^\W_])(s|secs?|seconde?s)\W*$", re.IGNORECASE)
_optional = partial(Column, required=False, holds="label")
DETAILS = (
    _optional(
        "minutes",
        (*_DURATION, "mins", "file minutes", "minutes reviewed", *_SECONDS),
        about="The length of the count, or its seconds under a header such as `Duration (s)`.",
    ),
    _optional(
        "stratum",
        ("strata", "range stratum", "range", "range m", "zone"),
        about="The part of the river, such as a range window.",
    ),
    _optional("bank", by_content=are_sides, about="The side of the river."),
    _optional(
        "reviewer",
        ("observer", "technician", "counted by", "initials"),
        about="Who counted. Another reviewer's count of the same period is a recount.",
    ),
    _optional(
        "recount",
        ("obs count", "count number"),
        about="The number of the count, where a period was counted more than once.",
    ),
    _optional(
        "comment", ("comments", "comments notes", "notes", "note", "remarks"), about="Any remark."
    ),
)
_UP = Column(
    "up",
    ("upstream", "up count", "upstream count", "fish up", "us", "sox us"),
    holds="fish",
    about="The fish going upstream. A blank means that the period is not reviewed.",
)
_DOWN_NAMES = ("downstream", "down count", "downstream count", "fish down", "dn", "ds", "sox ds")
_END = _optional(
    "end", ("end time", "stop time", "stop", "finish"), about="The time at which the period ends."
)
COLUMNS = (_UP, Column("down", _DOWN_NAMES, holds="fish"), *DETAILS, _END)
UP_ONLY = (
    _UP,
    Column(
        "down",
        _DOWN_NAMES,
        required=False,
        about="The fish going downstream. Without this column nothing is taken off.",
    ),
    *DETAILS,
    _END,
)

NOT_RECORDED = re.compile(r"no (file|data|recording)|not recorded|missing|outage", re.IGNORECASE)
NOT_REVIEWED = re.compile(
    rf"{NOT_RECORDED.pattern}|no review|not (reviewed|counted)|unreviewed|n/?[cdr]", re.IGNORECASE
)
_DATED = re.compile(r"\d[\d :/.,-]*([A-Za-z]{1,3}[\d :/.,-]*)?")
_SIZE = re.compile(r"(size|length)\W*\d+(\W*cm\W*)?", re.IGNORECASE)
_OTHER_SPECIES = re.compile(r"\w+[_ ][ud]s", re.IGNORECASE)
# Rows at :00 and :30 may as well be two short samples as two half hours.
_LONGEST_EVIDENT_MINUTES = 15
_LEAST_INCLUSIVE_SHARE = 0.8
"""The share of a sheet's periods that must be like 22:00-22:09 for that to mean 10 minutes."""


def read_periods(
    tables: Sequence[Table], source: Source, dated_by: str, start: Callable[[Row], datetime]
) -> list[SonarCount]:
    """`dated_by` names the column without which a row is not a period."""
    counts: list[SonarCount] = []
    sheet_of: dict[tuple[datetime, str], str] = {}
    for table in tables:
        take_out_asides(table, dated_by, ("up", "down"))
        periods = _periods(table, source, start)
        if not source.options.minutes:
            periods = _with_last_minutes(table, periods)
        for row, period in periods:
            if (
                other := sheet_of.setdefault((period.start, period.stratum), table.name)
            ) != table.name:
                raise row.error(
                    f"sheet {other!r} also counts {period.start}; "
                    f"tell the sheets apart with a Stratum column, or {GIVE_SHEET}"
                )
        if "down" not in table:
            _without_down(table)
        if not (source.options.add_repeats or any(row.text("stratum") for row in table.rows)):
            _check_single_stratum(table, [period for _, period in periods])
        counts += _with_minutes(table, periods, source)
        if source.options.minutes:
            table.findings += doubts.of_ends(periods, source.options.minutes)
        strays = stray_dates((row.number, period.start.date()) for row, period in periods)
        source.receipt.findings.extend(
            [*table.findings, *doubts.of_periods(table, periods), *strays]
        )
    source.receipt.findings += doubts.of_sheets(source.sheets, tables, dated_by, counts)
    return counts


def _periods(
    table: Table, source: Source, start: Callable[[Row], datetime]
) -> list[tuple[Row, SonarCount]]:
    """A row whose count cannot be read is a gap, as long as its start can be."""
    options, receipt, periods = source.options, source.receipt, []
    named = not options.stratum and any(row.text("stratum") for row in table.rows)
    sizes = [at for at, header in table.others if _SIZE.fullmatch(header)]
    species = [other for other in table.others if _OTHER_SPECIES.fullmatch(other[1])]
    enter(receipt, table, ((table.headers[at], at) for at in sizes))
    for row in table.rows:
        when = None
        try:
            table.check_width(row)
            if named and row["stratum"].blank:
                raise row["stratum"].error("the cell is blank, though other rows name a stratum")
            period = _period(row, when := start(row), options)
        except BadInput as error:
            if when is None and _is_uncounted(row, error):
                put_aside(receipt, row, "no period and no count")
                continue
            source.set_aside(error, [row])
            periods += [(row, gap(row, when, options, error))] if when else []
        else:
            receipt.rows_used += 1
            periods.append(
                (row, _with_extras(period, row, sizes, species) if sizes or species else period)
            )
    return periods


def _is_uncounted(row: Row, error: BadInput) -> bool:
    counts = (row["up"], row["down"])
    blank = all(cell.blank or NOT_REVIEWED.fullmatch(cell.text()) for cell in counts)
    return blank and not isinstance(error, NeedsDateOrder)


def gap(row: Row, start: datetime, options: SheetOptions, error: BadInput) -> SonarCount:
    """The period of a row that cannot be used, with the cause as its comment."""
    comment = notes(row.text("comment"), f"not used: {error.cause}")
    return SonarCount(start, 0, row_stratum(row, options), None, None, row_reviewer(row), comment)


def _without_down(table: Table) -> None:
    """A column of counts that is not understood may be the fish going down."""
    ups = shapes.whole_numbers([row["up"] for row in table.rows])
    for at, header in table.others:
        numbers = shapes.whole_numbers([row[at] for row in table.rows])
        cause = f"no Down column, and {header!r} holds counts. If they are the fish going "
        cause += f"down, {give_column('down', header)}; if not, {give_ignore(header)}"
        if any(numbers) and numbers != ups and min(numbers) == 0:
            raise table.error(f"there is {cause}")
        if len(set(numbers)) > 1 and shapes.may_be_fish(numbers) and 2 * sum(numbers) < sum(ups):
            table.findings.attention("column_unused", f"There is {cause}.")
    text = "There is no Down column, so nothing going downstream is counted or taken off."
    table.findings.note("no_down_column", text)


def take_out_asides(table: Table, dated_by: str, counts: Sequence[str]) -> None:
    """Sets aside the totals, the footnotes, and the lines of a summary beside the table."""
    times = [name for name in (dated_by, "hour") if name in table.positions]
    join_half_days(table, times[-1])
    odd = []
    for at in (table.positions[name] or 0 for name in times):
        values = [row.values[at] if at < len(row.values) else "" for row in table.rows]
        words = {v for v in set(values) if isinstance(v, str) and not _DATED.fullmatch(v)}
        odd += [row for row, value in zip(table.rows, values, strict=True) if value in words]
    reasons = {row.number: why for row in odd if (why := _aside(row, times, counts))}
    if "up" in counts and len(times) > 1:
        reasons |= _daily_totals(table, [row for row in odd if row.number not in reasons], dated_by)
    table.set_aside(reasons)
    last = table.rows[-1].number if table.rows else 0
    for row in (row for row, why in table.aside if why == "note" and row.number < last):
        table.findings += heading_finding(row)


def _daily_totals(table: Table, odd: Sequence[Row], dated_by: str) -> dict[int, str]:
    """Those of the `odd` rows that have a date but no hour, and add up that date's counts."""
    hourless = {row.number: row for row in odd if row["hour"].blank and row["up"].is_number}
    days: defaultdict[object, list[float]] = defaultdict(list)
    for row in table.rows if hourless else ():
        if row.number not in hourless and (up := shapes.number_in(row["up"])):
            days[row[dated_by].value].append(up)
    parts = ((row, days[row[dated_by].value]) for row in hourless.values())
    return {
        r.number: "total" for r, ups in parts if ups[1:] and sum(ups) == shapes.number_in(r["up"])
    }


def _aside(row: Row, times: Sequence[str], counts: Sequence[str]) -> str:
    when = row[times[0]]
    if any(is_total(row[name].text()) or shapes.says_total(row[name].text()) for name in times):
        return "total"
    if when.blank or when.is_error or not re.search(r"\d", when.text()):
        labels = [value for value in row.values if isinstance(value, str)]
        cells = (row[column] for column in counts)
        if all(cell.blank or cell.is_error or len(cell.text().split()) > 4 for cell in cells):
            return "note"
        if any(map(is_total, labels)) or any(map(shapes.says_statistic, labels)):
            return "total"
    return "note" * shapes.is_note(row)


def _period(row: Row, start: datetime, options: SheetOptions) -> SonarCount:
    """Its minutes are 0 where the row gives none."""
    up, down = _fish(row["up"]), _fish(row["down"])
    if up is None and down:
        raise row["up"].error(f"there is no count, but {down} went down; write 0 or clear both")
    minutes = stated_minutes(row["minutes"])
    if minutes is None and not options.minutes and (span := span_of(row, start)):
        minutes = span.minutes
    if minutes == 0:
        if up or down:
            raise row["minutes"].error(
                "fish were counted in 0 minutes; this column is the length of the count, "
                "and the minute at which it starts goes under 'Minute'"
            )
        up = None
    # Technicians leave Down blank when no fish went down.
    down = None if up is None else down or 0
    return SonarCount(
        start,
        minutes or 0,
        row_stratum(row, options),
        up,
        down,
        row_reviewer(row),
        row.text("comment"),
        recorded=False if NOT_RECORDED.fullmatch(row.text("up")) else None,
    )


def row_stratum(row: Row, options: SheetOptions) -> str:
    # An apostrophe is how a name is kept from becoming a formula or a date.
    named = row.text("stratum").removeprefix("'") or sheet_stratum(row.sheet.name, options)
    return stratum_name(row.text("bank"), named or options.stratum)


def row_reviewer(row: Row) -> str:
    """A reviewer's numbered second count is a recount, and does not replace the first."""
    name, number = row.text("reviewer"), keyword(row.text("recount"))
    return name if number in ("", "1") else f"{name} #{number}".strip()


def _with_extras(
    period: SonarCount, row: Row, sizes: list[int], species: list[tuple[int, str]]
) -> SonarCount:
    """Measured lengths become fish, and counts of other species are kept in the comment."""
    lengths = [length for at in sizes if (length := measure(row[at]))]
    direction = "up" if len(lengths) <= (period.up or 0) else "unknown"
    others = (f"{header} {row[at].text()}" for at, header in species if row[at].text().strip("0"))
    return period._replace(
        fish=tuple(Fish(direction, length) for length in lengths),
        comment=notes(period.comment, *others),
    )


def _fish(cell: Cell) -> float | None:
    if cell.blank or NOT_REVIEWED.fullmatch(cell.text()):
        return None
    # The average of two reviewers' counts.
    fish = cell.number() if re.fullmatch(r"\d{1,9}[.,]50?", cell.text()) else cell.count()
    if fish > MOST_FISH:
        raise cell.error(f"{cell.text()!r} is too large to be a count of fish")
    return fish


def stated_minutes(cell: Cell) -> float | None:
    if cell.blank:
        return None
    if isinstance(cell.value, time | timedelta) or ":" in cell.text():
        clock = cell.time()
        minutes = clock.hour * 60 + clock.minute + clock.second / 60
        if minutes > 60:
            raise cell.error(
                f"{cell.text()!r} could be hours or minutes; write minutes as a number"
            )
    elif match := re.fullmatch(r"(\d+) ?min(ute)?s?\.?", cell.text(), re.IGNORECASE):
        minutes = float(match[1])
    else:
        header = "".join(cell.row.sheet.headers[cell.position : cell.position + 1])
        minutes = cell.number() / (60 if _says_seconds(header) else 1)
    if not 0 <= minutes <= MAX_MINUTES:
        raise cell.error(f"{minutes:g} is not a number of minutes from 0 to {MAX_MINUTES}")
    return minutes


@lru_cache(maxsize=64)
def _says_seconds(header: str) -> bool:
    return bool(_IN_SECONDS.search(header)) and "min" not in header.lower()


def _with_last_minutes(
    table: Table, periods: list[tuple[Row, SonarCount]]
) -> list[tuple[Row, SonarCount]]:
    """Decide whether the sheet's 22:00-22:09 means 9 minutes or 10, and note the decision.

    The end's own minute was counted if nearly every period is one minute short of a multiple of
    five, and no period starts in the minute at which such a period ends.
    """
    timed = [(row, period) for row, period in periods if period.minutes and row["minutes"].blank]
    ambiguous = {
        row.number: period
        for row, period in timed
        if (span := span_of(row, period.start)) and span.may_lack_a_minute
    }
    if not ambiguous:
        return periods
    ends = [period.start + timedelta(minutes=period.minutes) for period in ambiguous.values()]
    is_usual = len(ambiguous) >= _LEAST_INCLUSIVE_SHARE * len(timed)
    is_inclusive = is_usual and set(ends).isdisjoint(period.start for _, period in periods)
    first = next(iter(ambiguous.values()))
    reading = "counted" if is_inclusive else "not counted"
    minutes = first.minutes + 1 if is_inclusive else first.minutes
    table.findings.note(
        "period_end_assumed",
        f"In {rows_in_words(list(ambiguous))}, it is assumed that the minute at which a period "
        f"ends was {reading}, so {first.start:%H:%M} to {ends[0]:%H:%M} is {minutes:g} minutes. "
        f"If that is wrong, add a Minutes column, or {GIVE_MINUTES}.",
    )
    if not is_inclusive:
        return periods
    return [
        (row, period._replace(minutes=period.minutes + 1) if row.number in ambiguous else period)
        for row, period in periods
    ]


def _with_minutes(
    table: Table, periods: list[tuple[Row, SonarCount]], source: Source
) -> list[SonarCount]:
    stated = Counter(period.minutes for _, period in periods if period.minutes)
    usual = source.options.minutes
    if usual is None and stated:
        periods = [(row, p if p.minutes else untimed(p, [row], source)) for row, p in periods]
        usual = stated.most_common(1)[0][0]
    elif usual is None and periods and source.receipt.rows_used:
        usual = _evident_minutes(table, [period.start for _, period in periods])
    return [p if p.minutes else p._replace(minutes=float(usual or 0)) for _, p in periods]


def untimed(period: SonarCount, rows: Sequence[Row], source: Source) -> SonarCount:
    """A gap in place of a count that lacks the minutes which the others give."""
    if period.up is None:
        return period
    source.receipt.rows_used -= len(rows)
    source.set_aside(rows[0]["minutes"].error("the row has a count but no length in minutes"), rows)
    unused = f"{period.up} up and {period.down} down are not used: the row gives no minutes"
    return period._replace(up=None, down=None, comment=notes(period.comment, unused))


def _evident_minutes(table: Table, starts: list[datetime]) -> float:
    """The step between rows, where whole hours are listed slot by slot."""
    hours: defaultdict[datetime, set[int]] = defaultdict(set)
    for start in starts:
        hours[start.replace(minute=0, second=0, microsecond=0)].add(start.minute)
    slots = set[int]().union(*hours.values())
    step = 60 // len(slots)
    if step <= _LONGEST_EVIDENT_MINUTES and slots == set(range(0, 60, step)):
        whole = sum(minutes == slots for minutes in hours.values())
        # The first and last hours may be partial, and outages leave a few more.
        if whole >= max(1, 0.9 * (len(hours) - 2)):
            return step
    raise table.error(
        f"nothing says how many minutes each count covers; add a Minutes column, or {GIVE_MINUTES}"
    )


def _check_single_stratum(table: Table, periods: list[SonarCount]) -> None:
    """An odd repeat is a correction. Repeats throughout are strata under an unknown header."""
    reviewed = {period for period in periods if period.up is not None}
    times = Counter((period.start, period.stratum, period.reviewer) for period in reviewed)
    repeated = sum(number > 1 for number in times.values())
    if repeated >= max(2, len(times) / 2):
        raise table.error(
            f"{repeated} start times have more than one count; if these are different "
            "parts of the river, name the column that tells them apart 'Stratum', or "
            + give_column("stratum")
            + ". If they are different fish of one period, `estimator sonar` takes --add-repeats"
        )
