"""The rows below a header: merged cells filled in, pasted files joined, and sums worked out."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from firmware_bridge.receipts import Receipt
from firmware_bridge.tables import names, shapes
from firmware_bridge.tables.cells import Row, Sheet, Value
from firmware_bridge.tables.columns import Column

_MOST_ALIKE = 20
_Line = tuple[int, Sequence[Value]]


class Header(NamedTuple):
    first: int
    last: int
    """Its rows, by their place among the sheet's."""
    texts: list[str]
    found: names.Found


class Table(Sheet):
    """The rows below a header, which may be none."""

    def __contains__(self, column: str) -> bool:
        return self.positions[column] is not None

    def take(self, column: Column, position: int) -> None:
        """Has `column` be the one at `position`."""
        self.positions = {**self.positions, column.name: position}

    def add_column(
        self, name: str, header: str, parts: Iterable[int], values: Mapping[int, Value]
    ) -> None:
        """Adds a column that was worked out from those at `parts`, given its values by row."""
        at = self.width
        for row in self.rows:
            padding = [""] * (at - len(row.values))
            row.values = [*row.values[:at], *padding, values.get(row.number, ""), *row.values[at:]]
        self.headers = (*self.headers, *[""] * (at - len(self.headers)), header)
        self.positions, self.width = {**self.positions, name: at}, at + 1
        self.parts.update(parts)
        self.worked_out.add(at)


def table_below(sheet: Sheet, header: Header, columns: Sequence[Column], salvage: bool) -> Table:
    """The table that `header` heads. Without `salvage`, text that stops in mid-row is refused."""
    top, below = sheet.rows[header.first], sheet.rows[header.last + 1 :]
    lines, repeats = _under_one_header(sheet, header, below, columns)
    kinds = {header.found[c.name][0]: c.kind for c in columns if c.name in header.found}
    # A count that is merged over three rows is still one count.
    labels = {at for at, kind in kinds.items() if kind not in ("", "fish")}
    lines = _unmerged(lines, sheet, labels) if sheet.merged else lines
    texts, width = list(header.texts), max(len(header.texts), len(top.values))
    positions = {column.name: header.found.get(column.name, (None,))[0] for column in columns}
    table = Table.like(sheet, lines, headers=texts, positions=positions, width=width)
    _check_twins(top, table)
    if not sheet.ended and not salvage:
        _check_last_row(table)
    for name, parts in header.found.items():
        if len(parts) > 1:
            sums = {row.number: _sum_of(row, parts) for row in table.rows}
            table.add_column(name, " + ".join(texts[at] for at in parts), parts, sums)
    table.aside = [(row, "repeated header") for row in repeats]
    return table


def enter(receipt: Receipt, table: Sheet, further: Iterable[tuple[str, int]] = ()) -> None:
    """Puts a table's sheet, columns and rows on its receipt. The caller accounts for `rows`.

    `further` are the names and positions of any used columns that are not in its `positions`.
    """
    used = {name: at for name, at in (*table.positions.items(), *further) if at is not None}
    for name, at in used.items():
        receipt.columns.setdefault(name, "".join(table.headers[at : at + 1]) or f"column {at + 1}")
    width = max((len(row.values) for row in table.rows), default=0)
    for at in sorted(set(range(max(width, len(table.headers)))) - {*used.values(), *table.parts}):
        name = "".join(table.headers[at : at + 1])
        if not name and any(any(row.values[at : at + 1]) for row in table.rows):
            name = f"column {at + 1}"
        if name and name not in receipt.unused_columns:
            receipt.unused_columns.append(name)
    if table.name:
        receipt.sheets.append(table.name)
        receipt.unused_sheets = [name for name in table.workbook if name not in receipt.sheets]
    receipt.rows_read += len(table.rows) + len(table.aside)
    for reason, rows in Counter(reason for _, reason in table.aside).items():
        # A report can have thousands of rows that are left out for one plain reason.
        receipt.put_aside(reason, rows=rows if rows > _MOST_ALIKE else 0)
        for row, own in table.aside if rows <= _MOST_ALIKE else ():
            if own == reason:
                put_aside(receipt, row, reason)


def put_aside(receipt: Receipt, row: Row, reason: str) -> None:
    """Counts a row that is no data, and lists it with its first words."""
    written = (cell for cell in row.cells if cell.position not in row.sheet.worked_out)
    text = ", ".join(cell.text() for cell in written if not cell.blank)
    sheet = f" of {row.sheet.name!r}" * (len(row.sheet.workbook) > 1)
    receipt.put_aside(reason, f"row {row.number}{sheet}: {reason}, {text[:60]!r}")


def _under_one_header(
    sheet: Sheet, header: Header, rows: Sequence[Row], columns: Sequence[Column]
) -> tuple[list[_Line], list[Row]]:
    """Files pasted end to end repeat their header, perhaps with its columns in another order."""
    own = [row.values for row in sheet.rows[header.first : header.last + 1]]
    keys = list(map(names.key_of, header.texts))
    at = min((places[0] for places in header.found.values()), default=0)
    lines: list[_Line] = []
    repeats: list[Row] = []
    order: list[int | None] = []
    for row in rows:
        values = row.values
        lead = values[at] if at < len(values) else ""
        if isinstance(lead, str) and not lead[:1].isdigit():
            if values in own:
                repeats.append(row)
                order = []
                continue
            if (found := _as_header(row, keys, columns)) is not None:
                repeats.append(row)
                moved = {header.found[n][0]: found[n][0] for n in header.found.keys() & found}
                theirs = list(map(names.key_of, values))
                order = [
                    moved.get(place, theirs.index(key) if key and key in theirs else None)
                    for place, key in enumerate(keys)
                ]
                continue
        if order:
            values = ["" if old is None or old >= len(values) else values[old] for old in order]
        lines.append((row.number, values))
    return lines, repeats


def _as_header(row: Row, keys: Sequence[str], columns: Sequence[Column]) -> names.Found | None:
    texts = [value for value in row.values if value != ""]
    if not all(isinstance(text, str) and not text[0].isdigit() for text in texts):
        return None
    found = names.match(row.values, columns, row.sheet.options)
    is_whole = len(found) > 1 and not names.lacking(found, columns, row.sheet.options)
    is_alike = len(texts) > 1 and sorted(map(names.key_of, texts)) == sorted(filter(None, keys))
    return found if is_whole or is_alike else None


def _unmerged(lines: list[_Line], sheet: Sheet, labels: set[int]) -> list[_Line]:
    cells = {number: list(values) for number, values in lines}
    for first, last, at in sheet.merged:
        value = "" if first not in cells or at >= len(cells[first]) else cells[first][at]
        if at in labels or not isinstance(value, float):
            for number in range(first + 1, min(last, lines[-1][0] if lines else 0) + 1):
                if value != "" and number in cells:
                    cells[number][at] = value
    return list(cells.items())


def _sum_of(row: Row, parts: Sequence[int]) -> Value:
    cells = [row[at] for at in parts if not row[at].blank]
    # A part that is no number is left to be refused, or understood, as it stands.
    odd = [cell.value for cell in cells if shapes.number_in(cell) is None]
    return odd[0] if odd else sum(cell.number() for cell in cells) if cells else ""


def _check_twins(top: Row, table: Table) -> None:
    keys = [(names.key_of(text), names.is_share(text)) for text in table.headers]
    for first in (at for at in table.positions.values() if at is not None):
        for twin in (at for at in range(first + 1, len(keys)) if keys[at] == keys[first]):
            if any(not r[twin].blank and r[twin].value != r[first].value for r in table.rows):
                raise top.error(
                    f"columns {first + 1} and {twin + 1} are both named "
                    f"{table.headers[first]!r} and differ; rename one"
                )


def _check_last_row(table: Table) -> None:
    short = tuple(row for row in table.rows if len(row.values) < table.width)
    if len(table.rows) > 1 and short == table.rows[-1:] and len(short[0].values) > 1:
        last = short[0]
        if not (shapes.is_note(last) or shapes.says_total(last[0].text())):
            cause = f"the file stops after {len(last.values)} of this row's {table.width} cells"
            raise last.error(f"{cause}; it may be half-written")
