"""Bytes to sheets. The content decides the format; the file's name is only for messages."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from firmware_bridge.errors import BadInput, NoSuchTable
from firmware_bridge.tables.cells import Sheet, Value
from firmware_bridge.tables.dates import DateOrder
from firmware_bridge.tables.options import NOTHING_STATED, TableOptions
from firmware_bridge.tables.workbooks import ZIP, read_worksheets
from firmware_bridge.text import decode, normal, split_lines, utf16_codec

MAX_FILE_BYTES = 50_000_000
MAX_LINE_CHARACTERS = 100_000
SHEET_BREAK = "\n\f\n"

_XLS = b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_RDB_START = re.compile(r"(?:#.*\n)+agency_cd\t")
"""USGS's tab-separated files open with so many comments that their commas can outnumber tabs."""
_OPENING_BYTES = 1 << 16
_OPENING_ROWS = 200


def is_workbook(data: bytes) -> bool:
    """Whether a file that starts with these bytes is an Excel workbook, or another zip file."""
    return data.startswith((ZIP, _XLS))


def opening(data: bytes, name: str) -> str:
    """The first lines of any file, or of each of its worksheets, to tell its format by."""
    if is_workbook(data):
        check_size(data, name)
        return SHEET_BREAK.join(
            "\n".join("\t".join(map(str, row)) for _, row in sheet.rows)
            for sheet in read_worksheets(data, name, _OPENING_ROWS)
        )
    head = data[:_OPENING_BYTES]
    codec = utf16_codec(head) or "utf-8"
    return "\n".join(split_lines(normal(head.decode(codec, errors="replace")))[:_OPENING_ROWS])


def check_size(data: bytes, name: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise BadInput(name, f"the file is over {MAX_FILE_BYTES // 10**6} MB; split it")


def file_bytes(path: Path) -> bytes:
    # One byte over the limit is enough for the file to be refused.
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)


def read_sheets(
    data: bytes,
    name: str,
    *,
    date_order: DateOrder | None = None,
    salvage: bool = False,
    options: TableOptions = NOTHING_STATED,
) -> list[Sheet]:
    """Every sheet that holds anything, or the one that `options` names. A text file is one sheet.

    With `salvage` each line of text is a row, so that damage to one leaves the rest readable.
    """
    check_size(data, name)
    options = replace(options, date_order=date_order) if date_order else options
    if is_workbook(data):
        sheets = []
        worksheets = [each for each in read_worksheets(data, name) if each.rows]
        for title, lines, merged in worksheets:
            sheets.append(sheet := Sheet(name, title, lines, options=options))
            sheet.merged, sheet.workbook = merged, [each.name for each in worksheets]
    else:
        sheets = [_text_sheet(decode(data, name, salvage=salvage), name, options, salvage)]
    if not any(sheet.rows for sheet in sheets):
        raise BadInput(name, "the file is empty")
    return chosen_sheets(sheets, options)


def chosen_sheets(sheets: list[Sheet], options: TableOptions) -> list[Sheet]:
    """The worksheet that `options` names or, if it names none, all of them."""
    wanted = (options.sheet or "").strip().casefold()
    chosen = [s for s in sheets if not wanted or s.name.strip().casefold() in ("", wanted)]
    if not chosen and not options.shared:
        titles = ", ".join(repr(sheet.name) for sheet in sheets)
        raise BadInput(sheets[0].file, f"no sheet is named {options.sheet!r}, only {titles}")
    return chosen or sheets


def _text_sheet(text: str, name: str, options: TableOptions, salvage: bool) -> Sheet:
    if "\0" in text and not salvage:
        cause = "there are NUL bytes, so the file is damaged, or is neither text nor a workbook"
        raise NoSuchTable(name, cause, row=text.count("\n", 0, text.index("\0")) + 1)
    text = "\n".join(split_lines(normal(text)))
    lines = io.StringIO(text).readlines()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            cause = f"the line is over {MAX_LINE_CHARACTERS:,} characters, so this is not a table"
            raise NoSuchTable(name, cause, row=number)
    if stated := _SEPARATOR_LINE.match(text):
        separator, lines[0] = stated[1], "\n"
    elif _RDB_START.match(text):
        separator = "\t"
    else:
        separator = max(",;\t|", key=lambda candidate: _fit(lines, candidate))
    rows = _line_records(lines, separator) if salvage else _records(lines, separator, name)
    ended = text.endswith("\n")
    return Sheet(name, "", rows, separator=separator, ended=ended, options=options)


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
        quoted = (
            csv.reader([line], delimiter=separator, skipinitialspace=True) if '"' in line else None
        )
        values = _trimmed(next(quoted, []) if quoted else line.split(separator))
        if any(values):
            yield number, values


def _trimmed(cells: list[str]) -> list[Value]:
    if '="' not in "".join(cells):
        return list(map(str.strip, cells))
    # ="0123" is how exports stop Excel from turning a code into a number.
    texts = map(str.strip, cells)
    return [text[2:-1] if text.startswith('="') and text.endswith('"') else text for text in texts]
