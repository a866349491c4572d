"""Bytes to sheets. The content decides the format; the file's name is only for messages."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from firmware_bridge.errors import BadInput
from firmware_bridge.tables.cells import Sheet, Value
from firmware_bridge.tables.dates import DateOrder
from firmware_bridge.text import decode

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_LINE_CHARACTERS = 100_000
MAX_SHEET_CELLS = 10_000_000

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SPACES = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\ufeff\u200b\u200e\u200f\x1a")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,7})"[^>/]*>')


def is_workbook(data: bytes) -> bool:
    """Whether a file that starts with these bytes is an xlsx, xlsm, xls or ods workbook."""
    return data.startswith((_ZIP, _XLS))


def read_sheets(data: bytes, name: str, *, date_order: DateOrder | None = None) -> list[Sheet]:
    """Every sheet that holds anything, and at least one. A text file is one sheet."""
    if len(data) > MAX_FILE_BYTES:
        raise BadInput(name, f"the file is over {MAX_FILE_BYTES // 10**6} MB; split it")
    if is_workbook(data):
        sheets = [
            Sheet(name, title, lines, date_order=date_order)
            for title, lines in _worksheets(data, name)
        ]
    else:
        sheets = [_text_sheet(decode(data, name), name, date_order)]
    if filled := [sheet for sheet in sheets if sheet.rows]:
        return filled
    raise BadInput(name, "the file is empty")


def _text_sheet(text: str, name: str, date_order: DateOrder | None) -> Sheet:
    if "\0" in text:
        cause = "there are NUL bytes, so the file is damaged, or is neither text nor a workbook"
        raise BadInput(name, cause, row=text.count("\n", 0, text.index("\0")) + 1)
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r\r" not in text else text.replace("\r", "\n")
    text = _normal(text)
    lines = io.StringIO(text).readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            cause = f"the line is over {MAX_LINE_CHARACTERS:,} characters, so this is not a table"
            raise BadInput(name, cause, row=number)
    if stated := _SEPARATOR_LINE.match(text):
        separator, lines[0] = stated[1], "\n"
    else:
        separator = max(",;\t|", key=lambda candidate: _fit(lines, candidate))
    rows = _records(lines, separator, name)
    ended = text.endswith("\n")
    return Sheet(name, "", rows, separator=separator, ended=ended, date_order=date_order)


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How many rows split into as many cells. The comma loses ties, since it has other uses."""
    sample = islice((line for line in lines if line.strip()), 200)
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        widths.update(map(len, csv.reader(sample, delimiter=separator, skipinitialspace=True)))
    del widths[1]
    # Rows may be ragged, so those that split at all count too.
    score = max(widths.values(), default=0) + 2 * widths.total()
    return score, -_SEPARATORS.index(separator) if score else 0


def _records(lines: list[str], separator: str, name: str) -> Iterator[tuple[int, list[Value]]]:
    # A last blank line shows whether a quotation mark has swallowed the rest of the file.
    reader = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=True)
    number = 1
    with suppress(csv.Error):
        for cells in reader:
            if reader.line_num > len(lines):
                if cells:
                    break
                return
            values = [_trimmed(cell) for cell in cells]
            if any(values):
                yield number, values
            number = reader.line_num + 1
    raise BadInput(name, 'a quotation mark (") opens here and never closes', row=number)


def _trimmed(text: str) -> Value:
    text = text.strip()
    # ="0123" is how exports stop Excel from turning a code into a number.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _worksheets(data: bytes, name: str) -> list[tuple[str, list[tuple[int, list[Value]]]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    sheets = []
    try:
        if data.startswith(_ZIP):
            _check_unpacked_size(data, name)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            for about in workbook.sheets_metadata:
                if about.typ == SheetTypeEnum.WorkSheet:
                    grid = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                    rows = enumerate(([_value(cell) for cell in row] for row in grid), 1)
                    sheets.append((about.name, [r for r in rows if r[1].count("") < len(r[1])]))
    except (BadInput, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is not an Exception
        cause = "the workbook is damaged, half-written or locked with a password; save it again"
        raise BadInput(name, f"{cause} ({error})") from None
    return sheets


def _normal(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_SPACES))


def _value(cell: Value | int) -> Value:
    if isinstance(cell, str):
        return cell and _normal(cell).strip()
    return float(cell) if type(cell) is int else cell


def _check_unpacked_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 10**6
            raise BadInput(name, f"the workbook unpacks to over {limit} MB; split it")
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                _check_extent(archive.read(member), name)


def _check_extent(xml: bytes, name: str) -> None:
    """A worksheet is loaded as a full rectangle, so one stray far cell could exhaust memory."""
    columns, height = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    last = max(columns, key=lambda letters: (len(letters), letters))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    if width * height > MAX_SHEET_CELLS:
        raise BadInput(
            name,
            f"a sheet reaches column {last.decode()} and row {height:,}, which is over "
            f"{MAX_SHEET_CELLS:,} cells; delete the stray cells or split it",
        )
