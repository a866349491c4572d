"""Each form of release list: a table of releases, a report of events, or a bare list of tags."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import dropwhile
from typing import NamedTuple

from estimator.tables.layout import OfficeLayout, find_table
from firmware_bridge.errors import BadInput, NeedsDateOrder
from firmware_bridge.tables import Cell, Column, Row, Sheet, Table, shapes
from firmware_bridge.tables.cells import Value
from firmware_bridge.tables.doubts import rows_in_words
from firmware_bridge.tables.headers import tables_in
from firmware_bridge.tags import TAG_NAMES
from firmware_bridge.text import name_key

_IS_ADULT = {
    **dict.fromkeys(("", "juvenile", "juv", "smolt", "yearling", "parr", "fry"), False),
    **dict.fromkeys(("juveniles", "smolts", "juvénile", "subyearling"), False),
    **dict.fromkeys(("adult", "a", "adults", "adulte"), True),
}
_NO_MARK_RECORD = ("ORPHAN", "DISOWN")
_NO_TAG = re.compile(r"\.{5,}")
_WORD = re.compile(r"[^\W\d_]{3}")
_LIKE_A_TAG = re.compile(r"[0-9A-F]{8}", re.IGNORECASE)
_HEAD_ROWS = 100
_NUMBER_DIGITS = 12
_ROLES = {
    "": "",
    **dict.fromkeys(("mark", "marks", "marked", "study", "production"), "mark"),
    **dict.fromkeys(("trial", "trucked", "efficiency", "efficiencytrial", "trialfish"), "trial"),
}
GROUP_NAMES = ("release group", "tag group", "raceway", "pond", "treatment")


class Release(NamedTuple):
    tag: str
    date: dt.date | None
    """None in a bare list of tags."""
    adult: bool
    """Tagged as an adult, not as a juvenile."""
    role: str = ""
    """`mark`, `trial`, or empty where the list does not say."""
    group: str = ""


def _role(cell: Cell) -> str:
    if (role := _ROLES.get(name_key(cell.text()))) is None:
        raise cell.error(f"{cell.text()[:40]!r} is not a role; write mark or trial, or nothing")
    return role


def _is_adult(stage: Cell) -> bool:
    adult = _IS_ADULT.get(name_key(stage.text()))
    if adult is None:
        raise stage.error(f"{stage.text()[:40]!r} is not juvenile or adult")
    return adult


def _are_stages(cells: Sequence[Cell]) -> bool:
    words = {name_key(cell.text()) for cell in cells}
    return words <= _IS_ADULT.keys() and any(word.startswith("adult") for word in words)


TAG = Column("tag", TAG_NAMES, read=Cell.tag, about="The fish's PIT tag, in hex or decimal.")
# Another column of dates may be those of reads, so it is never taken for this one unasked.
DATE = Column(
    "release_date",
    ("released", "date released", "release day", "rel date", "date"),
    read=Cell.date,
    by_content=lambda _: False,
    about="The day on which it entered the river, not the day on which it was tagged.",
)
_STAGE_NAMES = (
    "life stage",
    "stage at tagging",
    "tagged as",
    "mark life stage",
    "event life stage",
)
STAGE = Column(
    "stage",
    _STAGE_NAMES,
    False,
    _is_adult,
    absent=False,
    by_content=_are_stages,
    about="Its stage when tagged: `juvenile` (also blank, `smolt`, `yearling`, `parr` "
    "or `fry`) or `adult`.",
)
# PTAGIS reports and P4 exports: a row for each thing that happened to a tag.
_EVENTS = (
    TAG,
    Column("event", ("event type",)),
    Column("event_date", ("event date time",)),
    Column("event_release_date", ("event release date time",), required=False),
    Column("release_date", ("rel date", "release date time"), required=False),
    Column("mark_date", required=False),
    Column("site", ("event site code",), required=False),
    STAGE,
)


def find_releases(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Sheet:
    """The releases in a report of events, a bare list of tags, or a table with `columns`."""
    optional = [column for column in columns if column.name in ("role", "group")]
    if tables_in(sheets, (*_EVENTS, *optional)):
        for sheet in sheets:
            sheet.usual_order = "mdy"
        return _first_releases(find_table(sheets, (*_EVENTS, *optional)))
    # With any second column the date is required, so a misspelt header cannot drop the dates.
    table = (len(sheets) == 1 and _bare_list(sheets[0])) or find_table(sheets, columns)
    table.set_aside({r.number: "no tag" for r in table.rows if _NO_TAG.fullmatch(r["tag"].text())})
    _restore_zeros(table)
    return table


def _first_releases(events: Table) -> Table:
    """Each tag's marking or, failing that, what its other events say of its release."""
    first: dict[str, tuple[int, dt.date, Row, Cell]] = {}
    reasons, unplaced, bad = {}, {}, {}
    for row in events.rows:
        rank, day = _release_of(row)
        try:
            if _NO_TAG.fullmatch(row["tag"].text()) or (row["tag"].blank and day is None):
                reasons[row.number] = "no tag"
            elif row["site"].text().upper() in _NO_MARK_RECORD:
                reasons[row.number] = "no mark record"
            elif day is None:
                reasons[row.number], unplaced[row["tag"].tag()] = "no release date", row.number
            else:
                reasons[row.number] = "another event of its tag"
                tag, found = row["tag"].tag(), (rank, day.date(), row, day)
                first[tag] = min(first.get(tag, found), found, key=lambda each: each[:2])
        except NeedsDateOrder:
            raise
        except BadInput:
            bad[row.number] = day.value if day else ""
    if not first and not bad:
        raise events.error("no row is a Mark or a Recapture event, so no release is listed")
    if lost := [tag for tag in unplaced if tag not in first]:
        events.findings.attention(
            "tags_without_release",
            f"{len(lost):,} tags, such as {lost[0]} in row {unplaced[lost[0]]}, have no Mark or "
            "Recapture event and no mark or release date, and are not on the list. Add Release "
            "Date to the report.",
        )
    days: dict[int, Value] = bad | {row.number: day for _, day, row, _ in first.values()}
    used = dict.fromkeys(events.headers[cell.position] for *_, cell in first.values())
    places = {cell.position for *_, cell in first.values()}
    events.positions = {n: at for n, at in events.positions.items() if not n.endswith("date")}
    events.add_column("release_date", ", or ".join(used) or "date", places, days)
    events.set_aside({number: why for number, why in reasons.items() if number not in days})
    return events


def _release_of(row: Row) -> tuple[int, Cell | None]:
    """How good a guide to its tag's release a row is, from 0, and the cell with the date."""
    event = row["event"].text().casefold()
    of_the_tag, own = ("release_date", "mark_date"), ("event_release_date", "event_date")
    names: tuple[str, ...]
    if event == "mark":
        rank, names = 0, (own[0], of_the_tag[0], own[1])
    else:
        rank, names = (1, (*of_the_tag, *own)) if event == "recapture" else (2, of_the_tag)
    dated = next((row[name] for name in names if not row[name].blank), None)
    return rank, dated or (row["event_date"] if rank < 2 else None)


def _restore_zeros(table: Sheet) -> None:
    """A spreadsheet makes 1040000001 of 001040000001, as the column's longer numbers show."""
    at = table.positions["tag"] or 0
    digits = [row for row in table.rows if row["tag"].text().isdecimal()]
    short = [row for row in digits if 6 < len(row["tag"].text()) < _NUMBER_DIGITS]
    if short and any(len(row["tag"].text()) == _NUMBER_DIGITS for row in digits):
        for row in short:
            code = row["tag"].text().zfill(_NUMBER_DIGITS)
            row.values = [*row.values[:at], code, *row.values[at + 1 :]]
        text = f"The tag codes in {rows_in_words(row.number for row in short)} are short, and are "
        text += f"taken to have lost their leading zeros, like {short[0]['tag'].text()}."
        table.findings.note("zeros_restored", text)


def _bare_list(sheet: Sheet) -> Sheet | None:
    """Return the sheet as a table of tags alone, or None if it holds more than tags."""
    # Most lists are long and have dates, which their first rows are enough to show.
    head = [(row.number, row.values) for row in sheet.rows[:_HEAD_ROWS]]
    if len(sheet.rows) > _HEAD_ROWS and _bare_list(Sheet.like(sheet, head)) is None:
        return None
    rows = list(dropwhile(lambda row: all(map(_is_title, row.cells)), sheet.rows))
    titles = sheet.rows[: len(sheet.rows) - len(rows)]
    asides = {row.number: "note" for row in rows if shapes.is_note(row)}
    asides |= {row.number: "total" for row in rows if shapes.says_total(row.cells[0].text())}
    tags = [row for row in rows if row.number not in asides]
    filled = {at for row in tags for at, value in enumerate(row.values) if value != ""}
    # R and Excel number the rows that they save.
    numbers = shapes.whole_numbers([row[min(filled)] for row in tags]) if len(filled) == 2 else []
    numbered = bool(numbers) and numbers == sorted(set(numbers)) and numbers[0] < 10**6
    if len(filled) != 1 + numbered or sheet.options.columns:
        return None
    if any(sum(not cell.blank for cell in row.cells) > len(filled) for row in titles[-1:]):
        return None
    lines = ((row.number, row.values) for row in rows)
    table = Sheet.like(sheet, lines, positions={"tag": max(filled)})
    table.set_aside(asides)
    return table


def _is_title(cell: Cell) -> bool:
    """Strict, because a damaged first tag must be refused and not skipped."""
    return cell.blank or (bool(_WORD.search(cell.text())) and not _LIKE_A_TAG.search(cell.text()))


RELEASES = OfficeLayout(
    name="releases",
    title="Tag releases",
    template="tag,release_date,stage,role,group\n"
    "3DD.003BC00001,2025-05-15,juvenile,mark,raceway 1\n3DD.003BC00002,2026-10-06,adult,trial,\n",
    record=Release,
    columns=(
        TAG,
        DATE,
        STAGE,
        Column(
            "role",
            ("tag role",),
            required=False,
            read=_role,
            absent="",
            about="`mark` for a fish of the run, `trial` (also `trucked`) for one that was "
            "counted at the hatchery and trucked down, or blank.",
        ),
        Column(
            "group",
            GROUP_NAMES,
            required=False,
            absent="",
            about="Its release group, such as a raceway.",
        ),
    ),
    repeats="must agree",
    find=find_releases,
    is_partial=lambda row: row.date is None,
    carries_over=True,
    about="A row for each tagged fish. The list may hold several years, and a tag may repeat in "
    "one file only if its rows agree. A PTAGIS report of events, a P4 export and a bare "
    "list of tags are read too.",
)
