"""Bytes to sheets. The content decides the format; the file's name is only for messages."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, reduce
from itertools import islice
from pathlib import Path

from firmware_bridge.errors import BadInput
from firmware_bridge.tables.cells import Sheet, Value
from firmware_bridge.tables.dates import DateOrder
from firmware_bridge.text import decode, split_lines, utf16_codec

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_LINE_CHARACTERS = 100_000
MAX_SHEET_CELLS = 10_000_000

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SPACES = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\ufeff\u200b\u200e\u200f\x1a")
_ODD_SPACE = re.compile(f"[{''.join(map(chr, _SPACES))}]")
_OPENING_BYTES = 1 << 16
_OPENING_ROWS = 200
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)([\s/][^<>]*)?>")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,20})["']""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']([0-9]{1,20})""")


def is_workbook(data: bytes) -> bool:
    """Whether a file that starts with these bytes is an Excel workbook, or another zip file."""
    return data.startswith((_ZIP, _XLS))


def opening(data: bytes, name: str) -> str:
    """The first lines of any file, or of each of its worksheets, to tell its format by."""
    if is_workbook(data):
        check_size(data, name)
        sheets = _worksheets(data, name, _OPENING_ROWS)
        return "\n".join("\t".join(map(str, row)) for _, rows in sheets for _, row in rows)
    head = data[:_OPENING_BYTES]
    codec = utf16_codec(head) or "utf-8"
    return "\n".join(split_lines(_normal(head.decode(codec, errors="replace")))[:_OPENING_ROWS])


def check_size(data: bytes, name: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise BadInput(name, f"the file is over {MAX_FILE_BYTES // 10**6} MB; split it")


def file_bytes(path: Path) -> bytes:
    # One byte over the limit is enough for the file to be refused.
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)


def read_sheets(
    data: bytes, name: str, *, date_order: DateOrder | None = None, salvage: bool = False
) -> list[Sheet]:
    """Every sheet that holds anything, and at least one. A text file is one sheet.

    With `salvage` each line of text is a row, so that damage to one leaves the rest readable.
    """
    check_size(data, name)
    if is_workbook(data):
        sheets = [
            Sheet(name, title, lines, date_order=date_order)
            for title, lines in _worksheets(data, name)
        ]
    else:
        sheets = [_text_sheet(decode(data, name, salvage=salvage), name, date_order, salvage)]
    if filled := [sheet for sheet in sheets if sheet.rows]:
        return filled
    raise BadInput(name, "the file is empty")


def _text_sheet(text: str, name: str, date_order: DateOrder | None, salvage: bool) -> Sheet:
    if "\0" in text and not salvage:
        cause = "there are NUL bytes, so the file is damaged, or is neither text nor a workbook"
        raise BadInput(name, cause, row=text.count("\n", 0, text.index("\0")) + 1)
    text = "\n".join(split_lines(_normal(text)))
    lines = io.StringIO(text).readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            cause = f"the line is over {MAX_LINE_CHARACTERS:,} characters, so this is not a table"
            raise BadInput(name, cause, row=number)
    if stated := _SEPARATOR_LINE.match(text):
        separator, lines[0] = stated[1], "\n"
    else:
        separator = max(",;\t|", key=lambda candidate: _fit(lines, candidate))
    rows = _line_records(lines, separator) if salvage else _records(lines, separator, name)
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
            values = _trimmed(cells)
            if any(values):
                yield number, values
            number = reader.line_num + 1
    raise BadInput(name, 'a quotation mark (") opens here and never closes', row=number)


def _line_records(lines: list[str], separator: str) -> Iterator[tuple[int, list[Value]]]:
    for number, line in enumerate(lines, 1):
        values = _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
        if any(values):
            yield number, values


def _trimmed(cells: list[str]) -> list[Value]:
    if '="' not in "".join(cells):
        return list(map(str.strip, cells))
    # ="0123" is how exports stop Excel from turning a code into a number.
    texts = map(str.strip, cells)
    return [text[2:-1] if text.startswith('="') and text.endswith('"') else text for text in texts]


def _worksheets(
    data: bytes, name: str, height: int | None = None
) -> list[tuple[str, list[tuple[int, list[Value]]]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    sheets = []
    try:
        if data.startswith(_ZIP):
            _check_unpacked_size(data, name)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            for about in workbook.sheets_metadata:
                if about.typ == SheetTypeEnum.WorkSheet:
                    sheet = workbook.get_sheet_by_name(about.name)
                    grid = sheet.to_python(skip_empty_area=False, nrows=height)
                    rows = enumerate(([_value(cell) for cell in row] for row in grid), 1)
                    sheets.append((about.name, [r for r in rows if r[1].count("") < len(r[1])]))
    except (BadInput, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is not an Exception
        cause = "the workbook is damaged, half-written or locked with a password; save it again"
        raise BadInput(name, f"{cause} ({error})") from None
    return sheets


def _normal(text: str) -> str:
    return unicodedata.normalize(
        "NFC", text.translate(_SPACES) if _ODD_SPACE.search(text) else text
    )


def _value(cell: Value | int) -> Value:
    if isinstance(cell, str):
        return cell and _normal(cell).strip()
    return float(cell) if type(cell) is int else cell


def _check_unpacked_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 10**6
            raise BadInput(name, f"the workbook unpacks to over {limit} MB; split it")
        members = archive.namelist()
        if not any(member.lower().endswith("workbook.xml") for member in members):
            raise BadInput(name, "this is not an .xlsx workbook; unzip it, or save it as .xlsx")
        cells = 0
        for member in (member for member in members if member.lower().endswith(".xml")):
            xml = archive.read(member)
            # The library makes room for as many strings as the file says that it has.
            if (stated := _STRING_COUNT.search(xml[:4096])) and int(stated[1]) > MAX_SHEET_CELLS:
                raise BadInput(name, "the workbook is damaged; save it again")
            if b"sheetData" in xml:
                cells += _extent(xml, name, MAX_SHEET_CELLS - cells)


def _extent(xml: bytes, name: str, room: int) -> int:
    """A worksheet is loaded as a full rectangle, so one stray far cell could exhaust memory."""
    row = column = width = height = 0
    for element in _ROW_OR_CELL.finditer(xml):
        attributes = element[2] or b""
        # A row or a cell that does not give its place follows the one before.
        place = _REFERENCE.search(attributes)
        if element[1] == b"row":
            row, column = int(place[2]) if place else row + 1, 0
            continue
        row, column = (int(place[2]), _column_number(place[1])) if place else (row, column + 1)
        if (column > width or row > height) and not attributes.endswith(b"/"):
            width, height = max(width, column), max(height, row)
            if width * height > room:
                raise BadInput(
                    name,
                    f"a sheet reaches column {_column_letters(width)} and row {height:,}, which "
                    f"takes the workbook over {MAX_SHEET_CELLS:,} cells; "
                    "delete the stray cells or split it",
                )
    return width * height


def _column_letters(number: int) -> str:
    before, last = divmod(number - 1, 26)
    return _column_letters(before) + chr(65 + last) if number > 0 else ""


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    return reduce(lambda n, c: 26 * n + c - 64, letters.upper(), 0)
