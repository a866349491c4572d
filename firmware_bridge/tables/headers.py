"""Finds a table by its column names, on any sheet and below any title.

Under a header that is not known, the only column of dates, tags, years, life stages or banks is
taken for that, with a note. Counts and release dates never are: the refusal names the likely one.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from firmware_bridge.errors import BadInput, NoSuchTable
from firmware_bridge.tables import names, shapes
from firmware_bridge.tables.body import Header, Table, table_below
from firmware_bridge.tables.cells import Cell, Row, Sheet
from firmware_bridge.tables.columns import Column
from firmware_bridge.tables.dates import DateOrder
from firmware_bridge.tables.options import GIVE_SHEET, NOTHING_STATED, TableOptions, give_column
from firmware_bridge.tables.sheets import SHEET_BREAK, read_sheets

_HEADER_WITHIN_ROWS = 50
_SEPARATORS = "\t;,|"
_BETWEEN_CELLS = re.compile(f"[{_SEPARATORS}]")
_DIGIT = re.compile(r"\d")


class _Labels(NamedTuple):
    """One or two rows that may be a header."""

    first: int
    last: int
    texts: list[str]
    short: list[str]
    """For two rows: the one word, of the two, by which each column may also go."""


# A sheet is tried against many layouts.
_LABELS: WeakKeyDictionary[Sheet, list[_Labels]] = WeakKeyDictionary()


def read_table(
    data: bytes, name: str, columns: Sequence[Column], *, date_order: DateOrder | None = None
) -> Table:
    """The file's one table with these columns. Two sheets that both hold one are refused."""
    table = only_table(read_sheets(data, name, date_order=date_order), columns)
    for row in table.rows:
        table.check_width(row)
    return table


def only_table(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Table:
    """As `read_table`, but rows that are too wide are left for the caller to judge."""
    for name in names.unknown_names(columns, sheets[0].options):
        known = ", ".join(column.name for column in columns[:15])
        raise BadInput(sheets[0].file, f"the column map has {name!r}, which is none of {known}")
    tables = tables_in(sheets, columns) or _by_content(sheets, columns)
    if not tables:
        raise missing_columns(sheets, columns)
    filled = [table for table in tables if table.rows] or tables[:1]
    if len(filled) > 1:
        both = " and ".join(repr(table.name) for table in filled)
        raise BadInput(sheets[0].file, f"sheets {both} each hold such a table; {GIVE_SHEET}")
    return filled[0]


def has_header(
    opening: str, columns: Sequence[Column], options: TableOptions = NOTHING_STATED
) -> bool:
    """Whether one of a file's first lines, or of a worksheet's, names every required column."""
    if names.unknown_names(columns, options):
        return False
    could_match, least = names.could_match(columns, options), sum(c.required for c in columns)
    for sheet in opening.split(SHEET_BREAK):
        lines = [line for line in sheet.split("\n") if line.strip(_SEPARATORS + " ")]
        for cells in map(_BETWEEN_CELLS.split, lines[:_HEADER_WITHIN_ROWS]):
            if len(cells) >= least and could_match(cells):
                found = names.match(cells, columns, options)
                if not names.lacking(found, columns, options):
                    return True
    return False


def find_tables(
    sheets: Sequence[Sheet], columns: Sequence[Column], *, salvage: bool = False
) -> list[Table]:
    """The table on each sheet that has every required column. None is not an error.

    With `salvage`, rows of the wrong width are left for the caller to judge.
    """
    tables = tables_in(sheets, columns, salvage=salvage)
    for table in () if salvage else tables:
        for row in table.rows:
            table.check_width(row)
    return tables


def tables_in(
    sheets: Sequence[Sheet], columns: Sequence[Column], *, salvage: bool = False
) -> list[Table]:
    """As `find_tables`. Without `salvage`, only a text file that stops in mid-row is refused."""
    tables = []
    for sheet in (sheet for sheet in sheets if not names.unknown_names(columns, sheet.options)):
        whole = [
            header
            for header in _headers(sheet, columns)
            if header.found and not names.lacking(header.found, columns, sheet.options)
        ]
        if whole:
            header = max(whole, key=lambda header: len(header.found))
            tables.append(table := table_below(sheet, header, columns, salvage))
            if any(map(_has_figures, sheet.rows[whole[0].last + 1 : header.first])):
                text = f"Row {sheet.rows[header.first].number} is taken for the header, and the "
                text += "table above it is not used. If those rows count, give them one header."
                table.findings.attention("rows_above_header", text)
            _recognise(table, [column for column in columns if column.by_content])
    return tables


def missing_columns(sheets: Sequence[Sheet], columns: Sequence[Column]) -> NoSuchTable:
    """Says what the row that is nearest to being the header lacks, and what may stand for it."""
    sheet, header = max(
        ((sheet, header) for sheet in sheets for header in _headers(sheet, columns)),
        key=lambda pair: (len(pair[1].found), min(sum(map(bool, pair[1].texts)), 2)),
    )
    missing = names.lacking(header.found, columns, sheet.options) or list(columns)
    mapped = names.stated_headers(columns, sheet.options)
    wanted = " or ".join(repr(mapped.get(column.name, column.name)) for column in missing)
    seen = ", ".join(text[:30] for text in header.texts[:15])
    two_rows = "has two rows, and " * (header.last > header.first)
    cause = f"the header {two_rows}has no column named {wanted}; it reads {seen!r}"
    taken = {at for places in header.found.values() for at in places}
    rows = sheet.rows[header.last + 1 :]
    likely = (
        text
        for at, text in enumerate(header.texts)
        if text and at not in taken and shapes.looks_like(missing[0].kind, _cells(rows, at))
    )
    if missing[0].name not in mapped:
        # Of several, the first may be only a part of what is wanted.
        only, *others = [*likely] or ["HEADER"]
        advice = give_column(missing[0].name, "HEADER" if others else only)
        cause += f". If it goes by another name, {advice}"
        cause += "; a sum is written A + B" * (bool(others) and missing[0].kind == "fish")
    error = sheet.error(cause, row=sheet.rows[header.first].number)
    return NoSuchTable(error.file, error.cause, row=error.row)


def _by_content(sheets: Sequence[Sheet], columns: Sequence[Column]) -> list[Table]:
    """Tables whose one column of dates, or of tags, has a header that is not known."""
    known = [c for c in columns if c.required and c.kind in ("date", "tag") and not c.by_content]
    tables = tables_in(sheets, [replace(c, required=False) if c in known else c for c in columns])
    for table in tables:
        _recognise(table, known)
    return [table for table in tables if all(c.name in table for c in columns if c.required)]


def _recognise(table: Table, columns: Sequence[Column]) -> None:
    """Takes for each absent column the one other whose cells are all of its kind."""
    for column in (column for column in columns if column.name not in table):
        if not table.others:
            return
        rows = [row for row in table.rows if not shapes.is_note(row)]
        test = column.by_content or partial(shapes.looks_like, column.kind)
        likely = [(at, text) for at, text in table.others if test(_cells(rows, at))]
        if len(likely) == 1:
            table.take(column, likely[0][0])
            text = f"Column {likely[0][1]!r} is taken for {column.name}, going by what it holds."
            table.findings.note("column_by_content", text)


def _cells(rows: Sequence[Row], position: int) -> list[Cell]:
    return [row[position] for row in rows]


def _headers(sheet: Sheet, columns: Sequence[Column]) -> Iterator[Header]:
    could_match = names.could_match(columns, sheet.options)
    if sheet not in _LABELS:
        _LABELS[sheet] = list(_labels(sheet))
    for first, last, texts, short in _LABELS[sheet]:
        found = names.match(texts, columns, sheet.options) if could_match(texts) else {}
        if short:
            taken = {at for places in found.values() for at in places}
            rest = ["" if at in taken else text for at, text in enumerate(short)]
            found = (
                names.match(rest, [c for c in columns if c.name not in found], sheet.options)
                | found
            )
        yield Header(first, last, texts, found)


def _labels(sheet: Sheet) -> Iterator[_Labels]:
    """A row whose labels stand over those of the next is never a header by itself."""
    rows = sheet.rows[: _HEADER_WITHIN_ROWS + 1]
    for index, row in enumerate(rows[:_HEADER_WITHIN_ROWS]):
        texts = [cell.text() for cell in row.cells]
        if index + 1 < len(rows) and _stands_over(row, rows[index + 1]):
            yield _Labels(index, index + 1, *_joined(texts, rows[index + 1]))
        elif not (index and _stands_over(rows[index - 1], row)) or _are_distinct(texts):
            yield _Labels(index, index, texts, [])


def _stands_over(upper: Row, lower: Row) -> bool:
    """Whether a label spans the blank cell beside it, with more labels in the row below."""
    if not all(isinstance(value, str) and not value[:1].isdigit() for value in lower.values):
        return False
    labels = [at for at, value in enumerate(upper.values) if value != ""]
    if len(labels) < 2 or not all(isinstance(value, str) for value in upper.values):
        return False
    if _DIGIT.search(lower[labels[0]].text()) or _has_figures(upper):
        return False
    return any(
        upper[at + 1].blank and not (lower[at].blank or lower[at + 1].blank) for at in labels
    )


def _joined(upper: list[str], lower: Row) -> tuple[list[str], list[str]]:
    below = [cell.text() for cell in lower.cells]
    width = max(len(upper), len(below))
    upper, below = ([*row, *[""] * (width - len(row))] for row in (upper, below))
    over: list[str] = []
    for top, own in zip(upper, below, strict=True):
        over.append(top or (over[-1] if over and own else ""))
    texts = [f"{top} {own}".strip() for top, own in zip(over, below, strict=True)]
    short = [
        top if over.count(top) == 1 and top else own if below.count(own) == 1 else ""
        for top, own in zip(over, below, strict=True)
    ]
    return texts, short


def _are_distinct(texts: Sequence[str]) -> bool:
    keys = [names.key_of(text) for text in texts if text]
    return len(set(keys)) == len(keys)


def _has_figures(row: Row) -> bool:
    return sum(not isinstance(v, str) or v[:1].isdigit() for v in row.values) >= 2
