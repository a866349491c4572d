"""The rules shared by sheets that have a row for each count period.

A blank Up means not reviewed, whatever else the row says. A period's length scales the whole
estimate, so it is stated or evident, and never assumed.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta

from firmware_bridge.records import SonarCount
from firmware_bridge.sonar.source import MAX_MINUTES, SheetOptions
from firmware_bridge.tables import Cell, Column, Row, Table

_DURATION = ("duration", "duration min", "duration minutes", "minutes counted", "time counted min")
COLUMNS = (
    Column("up", ("upstream", "up count", "upstream count", "fish up", "us")),
    Column("down", ("downstream", "down count", "downstream count", "fish down", "dn", "ds")),
    Column("minutes", (*_DURATION, "mins", "file minutes", "minutes reviewed"), required=False),
    Column("stratum", ("strata", "range stratum", "range", "range m", "zone"), required=False),
    Column("bank", required=False),
    Column("reviewer", ("observer", "technician", "counted by", "initials"), required=False),
    Column("comment", ("comments", "notes", "note", "remarks"), required=False),
)

_NOT_REVIEWED = re.compile(
    r"no (file|data|recording)|not (reviewed|counted|recorded)|unreviewed|missing|outage|n/?[dr]",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(\w+ )?(sub)?(totals?|sum)\b", re.IGNORECASE)
# Rows at :00 and :30 may as well be two short samples as two half hours.
_LONGEST_EVIDENT_MINUTES = 15
_GIVE_MINUTES = "add a Minutes column, or give --minutes (in a configuration, the `minutes` key)"


def read_periods(
    tables: Sequence[Table], options: SheetOptions, dated_by: str, start: Callable[[Row], datetime]
) -> list[SonarCount]:
    """`dated_by` names the column without which a row is not a period."""
    counts: list[SonarCount] = []
    sheet_of: dict[tuple[datetime, str], str] = {}
    for table in tables:
        rows = [row for row in table.rows if not _is_aside(row, dated_by)]
        stratified = any(row["stratum"].text() for row in rows)
        periods = []
        for row in rows:
            period = _period(row, start(row), options)
            if stratified and row["stratum"].blank and not options.stratum:
                if period.up is None:
                    continue
                raise row["stratum"].error("the cell is blank, though other rows name a stratum")
            other = sheet_of.setdefault((period.start, period.stratum), table.name)
            if other != table.name:
                raise row.error(
                    f"sheet {other!r} also counts {period.start}; "
                    "tell the sheets apart with a Stratum column, or keep one"
                )
            periods.append((row, period))
        if not stratified:
            _check_single_stratum(table, [period for _, period in periods])
        counts += _with_minutes(table, periods, options)
    return counts


def _is_aside(row: Row, dated_by: str) -> bool:
    """A total, a footnote, or a line of a summary beside the table."""
    when = row[dated_by]
    if when.blank or not re.search(r"\d", when.text()):
        labels = (value for value in row.values if isinstance(value, str))
        return (row["up"].blank and row["down"].blank) or any(map(_TOTAL.match, labels))
    if len(row.cells) == when.position + 1 and len(when.text().split()) > 4:
        return True
    return bool(_TOTAL.match(when.text()))


def _period(row: Row, start: datetime, options: SheetOptions) -> SonarCount:
    """Its minutes are 0 where the row gives none."""
    up, down = _fish(row["up"]), _fish(row["down"])
    if up is None and down:
        raise row["up"].error(f"there is no count, but {down} went down; write 0 or clear both")
    minutes = _minutes(row["minutes"])
    if minutes == 0:
        if up or down:
            raise row["minutes"].error(
                "fish were counted in 0 minutes; this column is the length of the count, "
                "and the minute at which it starts goes under 'Minute'"
            )
        up = None
    names = (row["bank"].text(), row["stratum"].text() or options.stratum or "")
    stratum = " ".join(" ".join(names).lower().split()).rstrip(".") or "all"
    # Technicians leave Down blank when no fish went down.
    down = None if up is None else down or 0
    return SonarCount(
        start, minutes or 0, stratum, up, down, row["reviewer"].text(), row["comment"].text()
    )


def _fish(cell: Cell) -> int | None:
    return None if cell.blank or _NOT_REVIEWED.fullmatch(cell.text()) else cell.count()


def _minutes(cell: Cell) -> float | None:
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
        minutes = cell.number()
    if not 0 <= minutes <= MAX_MINUTES:
        raise cell.error(f"{minutes:g} is not a number of minutes from 0 to {MAX_MINUTES}")
    return minutes


def _with_minutes(
    table: Table, periods: list[tuple[Row, SonarCount]], options: SheetOptions
) -> list[SonarCount]:
    stated = Counter(period.minutes for _, period in periods if period.minutes)
    usual = options.minutes
    if usual is None and stated:
        for row, period in periods:
            if period.up is not None and not period.minutes:
                raise row["minutes"].error("the row has a count but no length in minutes")
        usual = stated.most_common(1)[0][0]
    elif usual is None and periods:
        usual = _evident_minutes(table, [period.start for _, period in periods])
    return [p if p.minutes else p._replace(minutes=float(usual or 0)) for _, p in periods]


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
    raise table.error(f"nothing says how many minutes each count covers; {_GIVE_MINUTES}")


def _check_single_stratum(table: Table, periods: list[SonarCount]) -> None:
    """An odd repeat is a correction. Repeats throughout are strata under an unknown header."""
    reviewed = {period for period in periods if period.up is not None}
    times = Counter((period.start, period.stratum, period.reviewer) for period in reviewed)
    repeated = sum(number > 1 for number in times.values())
    if repeated >= max(2, len(times) / 2):
        raise table.error(
            f"{repeated} start times have more than one count; if these are different "
            "parts of the river, name the column that tells them apart 'Stratum'"
        )
