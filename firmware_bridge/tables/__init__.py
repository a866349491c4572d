"""The one tolerant reader for every table that a user brings, as CSV or as a workbook.

A table with a header, on whichever sheet and row it is:

    columns = [Column("tag", ("tag code", "pit")), Column("released", required=False)]
    table = read_table(data, "releases.xlsx", columns)
    for row in table.rows:
        tag = row["tag"].tag()
        released = None if row["released"].blank else row["released"].date()
        if tag in seen:
            raise row.error(f"{tag} is listed twice")

`"released" in table` says whether an optional column is there; if not, its cells are blank.
Columns that were not asked for are in `table.others`, as (position, header as written):

    periods = {header: row[position].count() for position, header in table.others}

A layout without a header, such as a matrix or a bare list:

    for row in read_sheets(data, "matrix.csv")[0].rows:
        numbers = [cell.number() for cell in row.cells if not cell.blank]

Blank rows are left out, and `row.number` is the row's number in the file. A cell is read with
`text`, `number`, `count`, `yes_no`, `date`, `time`, `datetime` or `tag`. All but `text` refuse a
blank cell, and every refusal is a `BadInput` that names the file, row, column and cause.

What a file may look like (`sheets` and `workbooks` have the size limits):

- Text is UTF-8, UTF-16 or Windows-1252. Another code page is refused where whole words show it,
  but a lone foreign letter can pass garbled.
- Cells are separated by commas, semicolons, tabs or `|`, or as a first line `sep=;` says.
- The header is within a sheet's first 50 filled rows, and may be repeated in another order. Under
  a two-row header a column goes by both labels, as `Clipped M`, or by one that is its alone.
- A blank is empty, or a mark such as `NA`, `N/A`, `null`, `none`, `-`, `.` or `s.o.`.
- A number is like `1234.5`, `1,234.5`, `1.234,5` or `1 234,5`.
- A date is like `2021-07-31`, `20210731`, `31/07/2021`, `7/31/21`, `31-Jul-21`, `July 31, 2021`
  or Excel's `44408`, with English or French months.
- A time is like `16:30`, `4:30 PM`, `16 h 30`, `1630`, `16.5`, `16` or Excel's `0.6875`.
"""

from firmware_bridge.tables.body import Table
from firmware_bridge.tables.cells import Cell, Row, Sheet
from firmware_bridge.tables.columns import Column, is_total, row_name
from firmware_bridge.tables.dates import DateOrder
from firmware_bridge.tables.headers import find_tables, has_header, read_table
from firmware_bridge.tables.sheets import (
    MAX_FILE_BYTES,
    file_bytes,
    is_workbook,
    opening,
    read_sheets,
)

__all__ = [
    "MAX_FILE_BYTES",
    "Cell",
    "Column",
    "DateOrder",
    "Row",
    "Sheet",
    "Table",
    "file_bytes",
    "find_tables",
    "has_header",
    "is_total",
    "is_workbook",
    "opening",
    "read_sheets",
    "read_table",
    "row_name",
]
