"""The one route from a user's file to typed rows, and from those to a frame.

A `Layout` says which columns a kind of table has, and what its rows must keep to. Whatever holds
for every table belongs in `Layout.read`. pandas is loaded only when a frame is asked for.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from estimator.tables import checks, column_checks
from estimator.tables.contents import Contents
from firmware_bridge.errors import BadInput, NeedsDateOrder, all_at_once
from firmware_bridge.findings import Finding
from firmware_bridge.receipts import UNREADABLE, Receipt, place_and_cause
from firmware_bridge.tables import (
    Column,
    Row,
    Sheet,
    Table,
    file_bytes,
    has_header,
    is_total,
    opening,
    read_sheets,
)
from firmware_bridge.tables.asides import take_out_asides
from firmware_bridge.tables.body import enter, put_aside
from firmware_bridge.tables.condensed import Condensed
from firmware_bridge.tables.headers import only_table
from firmware_bridge.tables.options import NOTHING_STATED, TableOptions, give_ignore
from firmware_bridge.tables.sheets import is_workbook
from fishway import reading

_R = TypeVar("_R", bound=Sequence[Any])

HEAD_BYTES = 1 << 20
COUNT_NAMES = ("count", "fish", "number", "number of fish", "fish count", "n", "total")


def find_table(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Table:
    """Return the file's one table with these `columns`, with its notes and totals set aside."""
    table = only_table(sheets, columns)
    placed = ((table.positions[column.name], column) for column in columns)
    take_out_asides(table, [(at, column) for at, column in placed if at is not None])
    return table


@dataclass(frozen=True, eq=False)
class Layout:
    columns: Sequence[Column]
    key: Callable[[Sequence[Any]], Hashable] | None = None
    """From a row's values, what no two rows may share."""
    key_column: str = ""
    """The column that a repeat is reported at; the first, unless given."""
    repeats: Literal["add up", "must agree", "are refused"] = "are refused"
    find: Callable[[Sequence[Sheet], Sequence[Column]], Sheet] = find_table
    """Picks the table out of a file's sheets, or works it out from them as a `Condensed`."""
    others: Callable[[Sheet], Mapping[int, Column]] = lambda _: {}
    """By position, the columns that only the file can name, such as fishing periods."""
    doubts: Callable[[Contents], Iterable[Finding]] = lambda _: ()
    """Checks on content that hold for this kind of table alone. They may raise BadInput."""
    seasonal: bool = False
    """Its dates are of one season."""
    about: str = ""
    """What its rows are, and the rules that they keep, for the manual."""

    def read(self, content: bytes, name: str, options: TableOptions = NOTHING_STATED) -> Contents:
        """Return the good rows of the file `name`, the errors of the bad ones, and its receipt.

        Raises BadInput if the file has no such table, or if a whole column is in doubt.
        """
        options = options if self.seasonal else replace(options, season=None)
        sheets = read_sheets(content, name, options=options)
        sheet = self.find(sheets, self.columns)
        others = self.others(sheet)
        for total in filter(is_total, (column.name for column in others.values())):
            cause = f"remove {total!r}, which would count the same fish twice"
            raise sheet.error(f"{cause}, or {give_ignore(total)}")
        columns = [(sheet.positions.get(column.name), column) for column in self.columns]
        receipt = Receipt(name, "workbook" if sheet.name else "text table")
        contents = Contents(sheet, [*columns, *others.items()], {}, [], receipt)
        _open(contents, others)
        first: dict[Hashable, int] = {}
        for row in sheet.rows:
            try:
                values = _values(row, contents.columns)
                if isinstance(values, str):
                    put_aside(receipt, row, values)
                elif self._repeats(row, values, first, contents):
                    receipt.put_aside("repeat")
                else:
                    contents.rows[row.number] = values
            except NeedsDateOrder:
                raise
            except BadInput as error:
                contents.errors.append(error)
        doubts = [*checks.of_any_table(contents, self.seasonal), *self.doubts(contents)]
        _close(contents, [*doubts, *column_checks.of_columns(contents, sheets)])
        return contents

    def whole(self, content: bytes, name: str, options: TableOptions = NOTHING_STATED) -> Contents:
        """Read a file, and raise one BadInput that lists all its bad rows, if it has any."""
        contents = self.read(content, name, options)
        if contents.errors:
            raise all_at_once(contents.errors)
        return contents

    def load(self, path: Path) -> Contents:
        """Read the `whole` file at `path` with the command's options, and keep its receipt."""
        contents = self.whole(file_bytes(path), str(path), reading.current().options)
        reading.current().receipts.append(contents.receipt)
        return contents

    def is_in(self, path: Path) -> bool:
        """Say whether the file at `path`, of any size, starts with this table's header."""
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        lines = opening(file_bytes(path) if is_workbook(head) else head, str(path))
        return has_header(lines, self.columns, reading.current().options)

    def _repeats(
        self, row: Row, values: list[Any], first: dict[Hashable, int], contents: Contents
    ) -> bool:
        """Say whether the row only says again what an earlier one said."""
        if self.key is None or self.repeats == "add up":
            return False
        earlier = first.setdefault(self.key(values), row.number)
        if earlier != row.number and (
            self.repeats == "are refused" or values != contents.rows[earlier]
        ):
            cell = row[self.key_column or self.columns[0].name]
            raise cell.error(f"{cell.text()[:40]!r} is also in row {earlier}; give it one row")
        return earlier != row.number


def _values(row: Row, columns: Sequence[tuple[int | None, Column]]) -> list[Any] | str:
    """Return a value for each column, or the reason for leaving the row out."""
    row.sheet.check_width(row)
    values = []
    for position, column in columns:
        if position is None:
            values.append(column.absent)
        elif not (cell := row[position]).blank or column.blank == "read":
            cell.check_formula()
            values.append(column.read(cell))
        elif column.blank == "none":
            values.append(None)
        else:
            return f"no {column.name}"
    return values


def _open(contents: Contents, others: Mapping[int, Column]) -> None:
    """Put the file's columns and its number of rows on the receipt."""
    sheet, receipt = contents.sheet, contents.receipt
    if isinstance(sheet, Condensed):
        sheet.account(receipt)
        contents.errors.extend(sheet.errors)
    else:
        enter(receipt, sheet, ((c.name or f"column {at + 1}", at) for at, c in others.items()))


def _close(contents: Contents, doubts: Iterable[Finding]) -> None:
    receipt, errors = contents.receipt, contents.errors
    errors.sort(key=lambda error: error.row or 0)
    for error in errors:
        receipt.put_aside(UNREADABLE, place_and_cause(error))
    if isinstance(contents.sheet, Condensed):
        receipt.add("days", len(contents.rows))
    else:
        receipt.rows_used = len(contents.rows)
    receipt.findings.extend([*contents.sheet.findings, *doubts])
    receipt.report_unreadable(list(map(place_and_cause, errors[:3])), "are left out")
    for index, (at, column) in enumerate(contents.columns):
        values = [row[index] for row in contents.rows.values() if row[index] is not None]
        if column.kind == "date":
            receipt.cover(values)
        elif column.kind == "year" and values:
            receipt.first, receipt.last = str(min(values)), str(max(values))
        elif column.kind == "tag":
            receipt.add("tags", len(set(values)))
        elif column.kind == "fish" and (values or at is not None):
            receipt.add(column.name or "fish", sum(values))


@dataclass(frozen=True, eq=False, kw_only=True)
class OfficeLayout(Layout, Generic[_R]):
    """A table that the office hands in. The ledger compares two files' rows by their `key`."""

    name: str
    title: str
    template: str
    """CSV text with example rows."""
    record: Callable[..., _R]
    """A named tuple with a field for each column, in their order."""
    key: Callable[[Sequence[Any]], Hashable] = lambda values: values[0]
    is_partial: Callable[[_R], bool] = lambda _: False
    """Such a row says too little to replace an earlier file's."""
    carries_over: bool = False
    """Its files hold for later seasons too."""
    add_up: Callable[[Sequence[Any]], list[Any]] | None = None
    """Where two files' rows for one key can both be true: what to make of them together."""
    split: Callable[[_R], Sequence[_R]] | None = None
    """Where a row's values stand or fall apart: a row for each value, with None for the others."""
    join: Callable[[Sequence[_R]], list[_R]] = list
    """Puts together again the rows that were `split`."""

    def records(
        self, content: bytes, name: str, options: TableOptions = NOTHING_STATED
    ) -> Sequence[_R]:
        """Return every row of one file. Raises BadInput, naming the file, rows and causes."""
        return self.records_of(self.whole(content, name, options))

    def records_of(self, contents: Contents) -> Sequence[_R]:
        """Return the good rows of a file that has been read."""
        return tuple(self.record(*values) for values in contents.rows.values())

    def ledger_rows(self, row: _R) -> list[tuple[Hashable, _R]]:
        """Return a row as the ledger takes it, each part with the key that it is compared by."""
        if self.split is None:
            return [(self.key(row), row)]
        parts = self.split(row)
        return [((self.key(row), *(value is None for value in part)), part) for part in parts]


def add_daily_counts(rows: Sequence[Any]) -> list[Any]:
    """Add up rows of one `date` and its `fish`. If one's fish are unknown, so is the sum."""
    counts = [row.fish for row in rows]
    return [rows[0]._replace(fish=None if None in counts else sum(counts))]
