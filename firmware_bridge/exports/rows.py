"""What the exports that are tables share."""

import datetime as dt
from collections.abc import Callable, Sequence

from firmware_bridge.errors import BadInput
from firmware_bridge.exports.model import ExportFormat, Read, detections, rejected
from firmware_bridge.records import ReaderRecord, Unparsed
from firmware_bridge.tables import (
    Cell,
    Column,
    DateOrder,
    Row,
    Sheet,
    find_tables,
    has_header,
    read_sheets,
)
from firmware_bridge.tables.headers import missing_columns


def table_format(
    name: str, columns: Sequence[Column], parse: Callable[[Row], Read], order: DateOrder | None
) -> ExportFormat:
    """`order` is how the program itself writes dates, where it does not put the year first."""

    def read(data: bytes, file: str, stated: DateOrder | None) -> list[ReaderRecord]:
        sheets = read_sheets(data, file, date_order=order or stated, salvage=True)
        return read_rows(sheets, columns, parse)

    return ExportFormat(name, lambda opening: has_header(opening, columns), read)


def read_rows(
    sheets: Sequence[Sheet], columns: Sequence[Column], parse: Callable[[Row], Read]
) -> list[ReaderRecord]:
    tables = find_tables(sheets, columns, salvage=True)
    if not tables:
        raise missing_columns(sheets, columns)
    reads: list[Read | Unparsed] = []
    for table in tables:
        width = len(table.headers)
        needed = min(width, max(at for at in table.positions.values() if at is not None) + 2)
        for row in table.rows:
            try:
                # A cut cell or a stray separator gives values that look right.
                if table.separator and (len(row.values) < needed or any(row.values[width:])):
                    raise row.error(f"the row has {len(row.values)} cells and the header {width}")
                reads.append(parse(row))
            except BadInput as error:
                line = (table.separator or "\t").join(map(str, row.values))
                reads.append(rejected(line, f"row {row.number}", error.cause))
    return detections(_with_file_precision(reads))


def identifier(cell: Cell) -> str:
    """A reader's or an antenna's two hex digits, of which a spreadsheet drops a leading zero."""
    text = cell.text().upper().removesuffix(".0").removesuffix(".00")
    return text.zfill(2) if text else ""


def moment(day: Cell, clock: Cell | None = None) -> tuple[dt.datetime, int]:
    """The time in one cell or in two, and to how many seconds it is written."""
    cell = clock or day
    value = cell.value
    time = dt.datetime.combine(day.date(), clock.time()) if clock else day.datetime()
    if isinstance(value, dt.time | dt.datetime):
        # The table reader rounds a workbook's times to seconds; readers count milliseconds.
        exact = value if isinstance(value, dt.datetime) else dt.datetime.combine(day.date(), value)
        exact += dt.timedelta(microseconds=500)
        return exact.replace(microsecond=exact.microsecond // 1000 * 1000), 0
    if isinstance(value, str) and (colons := value.count(":")):
        return time, 60 if colons == 1 else int(value.rpartition(":")[2][2:3] not in (".", ","))
    if isinstance(value, dt.timedelta) or (cell.is_number and cell.number() % 1):
        return time, 1
    raise cell.error(f"{cell.text()[:40]!r} has no time of day")


def _with_file_precision(reads: list[Read | Unparsed]) -> list[Read | Unparsed]:
    """A spreadsheet can print zeros where it has dropped digits, which only many rows show."""
    times = {read.time for read in reads if isinstance(read, Read)}
    if len(times) < 3 or any(time.microsecond for time in times):
        return reads
    least = 1 if any(time.second for time in times) else 60
    return [
        read._replace(precision=least)
        if isinstance(read, Read) and read.precision < least
        else read
        for read in reads
    ]
