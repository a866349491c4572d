"""Biomark Device Manager's exports: fixed-width text, or the same columns in a table.

`Is Duplicate` is ignored, because it is also set on later, real reads of a tag. The month comes
first, unless the dates or the user say otherwise.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from firmware_bridge.exports.rows import Export, ExportFormat, Read, identifier, moment, read_rows
from firmware_bridge.records import ReaderRecord
from firmware_bridge.tables import Column, Row, Sheet, has_header
from firmware_bridge.tables.options import TableOptions
from firmware_bridge.tables.sheets import is_workbook
from firmware_bridge.text import decode, split_lines

_COLUMNS = (
    Column("scan date"),
    Column("scan time"),
    Column("hex tag id", ("dec tag id",)),
    Column("s/n", required=False),
    Column("reader id", required=False),
    Column("antenna id", required=False),
)
_HEADER = re.compile(r"^Scan Date {2,}Scan Time {2,}.*\n+-+ [- ]+$", re.MULTILINE)
_RULE = re.compile(r"-+ [- ]+")
_TITLES = ("Biomark Device Manager", "Export ")


def _recognises(opening: str, options: TableOptions) -> bool:
    return bool(_HEADER.search(opening)) or has_header(opening, _COLUMNS, options)


def _read(export: Export) -> list[ReaderRecord]:
    data = export.data
    lines = [] if is_workbook(data) else split_lines(decode(data, export.name, salvage=True))
    sheets = list(_fixed_width(lines, export)) or export.sheets("mdy")
    return read_rows(export, sheets, _COLUMNS, _row)


def _fixed_width(lines: list[str], export: Export) -> Iterator[Sheet]:
    """A sheet for each row of dashes, since exports pasted end to end differ in their columns."""
    rows = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.startswith(_TITLES)
    ]
    headers = [
        at
        for at, ((_, line), (_, below)) in enumerate(pairwise(rows))
        if line.startswith("Scan Date") and _RULE.fullmatch(below)
    ]
    for first, end in pairwise([*headers, len(rows)]):
        starts = [dashes.start() for dashes in re.finditer("-+", rows[first + 1][1])][:50]
        spans = [slice(*span) for span in pairwise([*starts, None])]
        cells = (
            (number, [line[span].strip() for span in spans])
            for number, line in (rows[first], *rows[first + 2 : end])
        )
        sheet = Sheet(export.name, "", cells, options=export.options)
        sheet.usual_order = "mdy"
        yield sheet


def _row(row: Row) -> Read:
    tag, (time, precision) = row["hex tag id"].tag(), moment(row["scan date"], row["scan time"])
    reader, antenna = identifier(row["reader id"]), identifier(row["antenna id"])
    # A reader with one antenna prints its own ID in the antenna's place.
    return Read(tag, time, precision, antenna or reader, (row.text("s/n"), reader))


FORMAT = ExportFormat("Biomark Device Manager", _recognises, _read)
