"""What every sonar format is given, and the account that it keeps of a sheet's rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from firmware_bridge.errors import BadInput, NeedsDateOrder, all_at_once
from firmware_bridge.receipts import UNREADABLE, Receipt, place_and_cause
from firmware_bridge.records import SonarCount
from firmware_bridge.tables import MAX_FILE_BYTES, Column, Row, Sheet, Table
from firmware_bridge.tables.headers import tables_in
from firmware_bridge.tables.options import TableOptions
from firmware_bridge.tables.sheets import chosen_sheets, is_workbook, read_sheets
from firmware_bridge.text import decode

MAX_MINUTES = 24 * 60
MOST_FISH = 1_000_000
"""In one period. More is some other number, such as a tag's code."""
GIVE_MINUTES = "give --minutes (in a configuration, the `minutes` key)"
COUNT_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MOST_BAD_SHARE, FEW_BAD_ROWS = 0.1, 2
"""Past both of these, bad rows are a fault of the sheet rather than slips."""


@dataclass(frozen=True, kw_only=True)
class SheetOptions(TableOptions):
    """What a file may leave out. Whatever the file does say comes first."""

    minutes: float | None = None
    stratum: str | None = None
    strata: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    """Names for range windows, each from and to in metres."""
    confidence: tuple[str, ...] = ()
    """The levels that count, where fish are listed with one. Empty for all."""
    add_repeats: bool = False
    """Several rows for one period are of different fish."""


NO_OPTIONS = SheetOptions()


@dataclass(frozen=True)
class Source:
    """One file. Formats share one reading of it, and the one that knows it fills in `receipt`."""

    data: bytes
    name: str
    options: SheetOptions
    receipt: Receipt
    errors: list[BadInput] = field(default_factory=list)
    """One for each row that is set aside as unreadable, but for those with a broken formula."""

    @cached_property
    def text(self) -> str:
        """With plain line ends. Empty for what only `sheets` can read or refuse."""
        if is_workbook(self.data) or len(self.data) > MAX_FILE_BYTES:
            return ""
        return decode(self.data, self.name).replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def sheets(self) -> list[Sheet]:
        return read_sheets(self.data, self.name, options=replace(self.options, sheet=None))

    def tables(self, columns: Sequence[Column]) -> list[Table]:
        """Tables on the chosen sheets that have these columns and every mapped one."""
        return tables_in(chosen_sheets(self.sheets, self.options), columns)

    def own_tables(self, columns: Sequence[Column]) -> list[Table]:
        """Tables that a program wrote, whatever sheet or map the folder's other files need."""
        for sheet in self.sheets:
            sheet.options = replace(sheet.options, shared=True)
        try:
            tables = tables_in(self.sheets, columns)
        finally:
            for sheet in self.sheets:
                sheet.options = replace(sheet.options, shared=self.options.shared)
        wanted = (self.options.sheet or "").strip().casefold()
        return [table for table in tables if table.name.strip().casefold() == wanted] or tables

    def set_aside(self, error: BadInput, rows: Sequence[Row]) -> None:
        """Accounts for the `rows` that are lost to one error."""
        if isinstance(error, NeedsDateOrder):
            raise error
        self.receipt.put_aside(UNREADABLE, place_and_cause(error), len(rows))
        # Formulas are dragged down past the last count, so many may be broken in a sound sheet.
        if not any(cell.is_error for cell in rows[0].cells):
            self.errors.append(error)

    def count_of(self, rows: Sequence[Row], read: Callable[[], SonarCount]) -> list[SonarCount]:
        """The count that `read` makes of these rows. If it finds fault, all are set aside."""
        try:
            for row in rows:
                row.sheet.check_width(row)
            count = read()
        except BadInput as error:
            self.set_aside(error, rows)
            return []
        self.receipt.rows_used += len(rows)
        return [count]

    def close(self) -> None:
        """Reports the rows that were set aside. Raises BadInput if they are too many."""
        receipt, bad = self.receipt, len(self.errors)
        rows = receipt.rows_used + receipt.unreadable
        if bad > MOST_BAD_SHARE * rows and (bad > FEW_BAD_ROWS or bad >= receipt.rows_used):
            share = f"{bad:,} of {rows:,} rows cannot be read, which is over {MOST_BAD_SHARE:.0%}."
            raise all_at_once(sorted(self.errors, key=lambda e: e.row or 0), share * (bad > 1))
        if rows and not receipt.rows_used:
            raise BadInput(self.name, f"no row can be read; {receipt.listed[-1]}")
        causes = list(map(place_and_cause, self.errors[:4])) or receipt.listed[-1:]
        receipt.report_unreadable(causes, "their periods are gaps")
