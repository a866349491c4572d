"""Sheets, rows and typed cells. What one cell leaves open, the rest of its column settles."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Self, TypeVar

from firmware_bridge.errors import BadInput, NeedsDateOrder
from firmware_bridge.findings import Findings
from firmware_bridge.tables import dates, numbers
from firmware_bridge.tables.dates import DateOrder
from firmware_bridge.tables.options import NOTHING_STATED, TableOptions
from firmware_bridge.tags import tag_identity
from firmware_bridge.text import name_key

Value = str | float | bool | dt.datetime | dt.date | dt.time | dt.timedelta
_T = TypeVar("_T")

_BLANKS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "."})
_BLANKS |= {"-", "--", "\u2013", "\u2014", "s.o.", "s/o"}
# In every mix of upper and lower case, since lowering each cell is a large part of reading it.
_BLANKS = frozenset(
    "".join(letters)
    for mark in _BLANKS
    for letters in product(*zip(mark, mark.upper(), strict=True))
)
UNSAVED_FORMULA = "#UNSAVED!"
_ERROR = re.compile(r"#(DIV/0|[A-ZÀ-Ý_]{3,12})[!?]|Err:5\d\d|#{4,}")
_APPROXIMATE = re.compile(r"[~≈<>]|\d ?[*+?]|approx|about|est", re.IGNORECASE)
_PLAIN = {str(number): number for number in range(2200)}  # most counts, and years
_YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "x", "oui", "vrai"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "non", "faux"), False),
}


class Sheet:
    """The rows of a text file or of one worksheet, without the blank ones."""

    def __init__(
        self,
        file: str,
        name: str,
        lines: Iterable[tuple[int, Sequence[Value]]],
        *,
        separator: str = "",
        ended: bool = True,
        options: TableOptions = NOTHING_STATED,
    ) -> None:
        self.file = file
        self.name = name
        """The worksheet's name; empty for a text file."""
        self.separator = separator
        """Empty for a worksheet."""
        self.ended = ended
        """False for text whose last line has no line end."""
        self.options = options
        self.usual_order: DateOrder | None = None
        """How the program that wrote the file puts its dates, failing all else."""
        self.settled_order: DateOrder | None = None
        """The order that only the season's dates showed."""
        self.workbook: Sequence[str] = ()
        """The names of all its file's worksheets that hold anything."""
        self.merged: Sequence[tuple[int, int, int]] = ()
        """The first row, last row and position of each cell that is merged downwards."""
        self.headers: tuple[str, ...] = ()
        self.positions: Mapping[str, int | None] = {}
        self.width = 0
        """The cells in the header, where no row may have more."""
        self.parts: set[int] = set()
        """The positions of columns that are used only through another, such as their sum."""
        self.worked_out: set[int] = set()
        """The positions of columns that were made from those, and are not in the file."""
        self.rows = tuple([Row(self, number, values) for number, values in lines])
        self.aside: list[tuple[Row, str]] = []
        """Rows that were taken out of `rows`, each with the reason."""
        self.findings = Findings()
        self._order_in = cache(self._date_order)
        # A column repeats its dates and times, so each spelling is worked out once.
        self._moments: dict[tuple[int, str, int | None], tuple[dt.date, dt.time | None]] = {}
        self._times: dict[tuple[int, str], dt.time] = {}
        self._mark_in = cache(lambda at: numbers.decimal_mark(self._column(at)))
        self._largest_in = cache(lambda at: max(self._numbers(at), default=0.0))
        self._bare_whole_in = cache(lambda at: any(str(v).isdigit() for v in self._column(at)))

    @classmethod
    def like(
        cls,
        sheet: Sheet,
        lines: Iterable[tuple[int, Sequence[Value]]],
        *,
        headers: Sequence[str] = (),
        positions: Mapping[str, int | None] | None = None,
        width: int = 0,
    ) -> Self:
        """Other rows of the same file and sheet, under these `headers`."""
        made = cls(sheet.file, sheet.name, lines, separator=sheet.separator, options=sheet.options)
        made.usual_order, made.workbook = sheet.usual_order, sheet.workbook
        made.headers, made.positions, made.width = tuple(headers), positions or {}, width
        return made

    def error(self, cause: str, *, row: int | None = None) -> BadInput:
        return BadInput(self.file, f"sheet {self.name!r}: {cause}" if self.name else cause, row=row)

    @property
    def others(self) -> list[tuple[int, str]]:
        """Position and header of each headed column that was not asked for, left to right."""
        known = {*self.positions.values(), *self.parts}
        ignored = {name_key(text) or text for text in self.options.ignore_columns}
        return [
            (at, text)
            for at, text in enumerate(self.headers)
            if text and at not in known and (name_key(text) or text) not in ignored
        ]

    def set_aside(self, reasons: Mapping[int, str]) -> None:
        """Moves rows to `aside`, given the reason for each by its number."""
        self.aside += [(row, reasons[row.number]) for row in self.rows if row.number in reasons]
        self.rows = tuple(row for row in self.rows if row.number not in reasons)

    def check_width(self, row: Row) -> None:
        """An unquoted separator moves every later value into the wrong column."""
        if self.separator and self.width and any(row.values[self.width :]):
            raise row.error(
                f"the row has {len(row.values)} cells and the header has {self.width}; "
                f"put quotation marks round any value that contains {self.separator!r}"
            )

    def _date_order(self, position: int) -> DateOrder | ValueError | None:
        """A refusal is returned, so that it too is worked out only once."""
        header, values = "".join(self.headers[position : position + 1]), self._column(position)
        stated = self.options.date_order or dates.order_in_header(header)
        try:
            order = dates.date_order(values, stated)
        except ValueError as error:
            return self.usual_order or error
        if order or not (spans := dates.spans_by_order(values)):
            return order or self.usual_order
        if order := dates.order_within(values, self.options.season):
            self.settled_order = order
            text = f"The dates in {header!r} are read as {order}, which puts them in the season."
            self.findings.note("date_order_settled", text)
        elif (order := self.usual_order) and dates.is_scattered(spans, order):
            self.findings.attention(
                "date_order_assumed",
                f"The dates are read as {order}, as this program writes them, and so run from "
                f"{spans[order][0]} to {spans[order][1]}. The other way round they are days "
                f"apart. If a spreadsheet has saved them so, {dates.GIVE_ORDER}.",
            )
        return order

    def _column(self, position: int) -> set[Value]:
        return {row.values[position] for row in self.rows if position < len(row.values)}

    def _numbers(self, position: int) -> list[float]:
        found = (numbers.readings(str(value)) for value in self._column(position))
        return [min(readings.values()) for readings in found if readings]

    @cached_property
    def _mark(self) -> str | None:
        proven = numbers.decimal_mark(value for row in self.rows for value in row.values)
        # Where the comma is the decimal mark, spreadsheets separate cells with something else.
        return proven or ("." if self.separator in ("", ",") else None)


# Not frozen: a large sheet makes a million of these, and frozen ones are three times as slow.
@dataclass(slots=True)
class Row:
    """Indexed by column name or position. Past the row's end, cells are blank."""

    sheet: Sheet
    number: int
    values: Sequence[Value]

    def __getitem__(self, column: str | int) -> Cell:
        position = self.sheet.positions[column] if isinstance(column, str) else column
        if position is None or position >= len(self.values):
            return Cell(self, column, position or 0, "")
        return Cell(self, column, position, self.values[position])

    def text(self, column: str) -> str:
        """The same as `row[column].text()`, and quicker."""
        position = self.sheet.positions[column]
        if position is None or position >= len(self.values):
            return ""
        if isinstance(value := self.values[position], str):
            return "" if value in _BLANKS else value
        return self[column].text()

    @property
    def cells(self) -> list[Cell]:
        """Every cell up to the last that holds anything."""
        values, end = self.values, len(self.values)
        while end and values[end - 1] == "":
            end -= 1
        return [Cell(self, at, at, values[at]) for at in range(end)]

    def error(self, cause: str) -> BadInput:
        return self.sheet.error(cause, row=self.number)


@dataclass(slots=True)
class Cell:
    row: Row
    column: str | int
    position: int
    value: Value

    @property
    def blank(self) -> bool:
        """Empty, or a mark such as `NA` or `-`."""
        return self.value in _BLANKS

    @property
    def is_error(self) -> bool:
        """Whether it holds what a spreadsheet shows for a broken formula, such as `#REF!`."""
        value = self.value
        return isinstance(value, str) and value[:1] in "#E" and bool(_ERROR.fullmatch(value))

    @property
    def is_number(self) -> bool:
        return bool(numbers.readings(self.text()))

    def text(self) -> str:
        """Trimmed, and empty for a blank cell. A workbook's 1.0 reads as `1`."""
        value = self.value
        if isinstance(value, str):
            return "" if value in _BLANKS else value
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def number(self) -> float:
        if isinstance(self.value, str) and (plain := _PLAIN.get(self.value)) is not None:
            return float(plain)
        return self._read(lambda: self._number(whole=False))

    def amount(self) -> float:
        """Any number, zero or more."""
        if (number := self.number()) < 0:
            raise self.error(f"{self.text()!r} is below zero")
        return number

    def count(self) -> int:
        """A whole number, zero or more."""
        if isinstance(self.value, str) and (plain := _PLAIN.get(self.value)) is not None:
            return plain
        number = self._read(lambda: self._number(whole=True))
        if not 0 <= number < 1e15 or abs(number - round(number)) > 1e-9:
            raise self.error(f"{self.text()[:40]!r} is not a whole number of zero or more")
        return round(number)

    def yes_no(self) -> bool:
        answer = self._read(lambda: _YES_NO.get(self.text().lower()))
        if answer is None:
            raise self.error(f"{self.text()[:40]!r} is not yes or no")
        return answer

    def date(self, *, year: int | None = None) -> dt.date:
        """`year` completes a date like `16-Jul`. A time of day in the cell is dropped."""
        return self._known_moment(year)[0]

    def datetime(self, *, year: int | None = None) -> dt.datetime:
        """Naive, as written. A date alone is its midnight."""
        day, clock = self._known_moment(year)
        return dt.datetime.combine(day, clock or dt.time())

    def time(self) -> dt.time:
        """A time of day: `16:30`, `4:30 PM`, `1630`, the hour alone, or Excel's part of a day."""
        if not isinstance(self.value, str):
            return self._read(self._time)
        known, key = self.row.sheet._times, (self.position, self.value)
        return known.get(key) or known.setdefault(key, self._read(self._time))

    def tag(self) -> str:
        """The tag's identity."""
        text = self._read(self.text)
        if isinstance(self.value, float) and self.value < 1000 and not self.value.is_integer():
            # A workbook holds all 15 digits of 989.001040497440, though it shows fewer.
            padded = f"{self.value:016.12f}"
            # So many zeros mean that it was rounded on its way in; 384 to 399 are hex makers.
            if not padded.endswith("00000"):
                text = padded[:14] if 384 <= self.value < 400 else padded
        try:
            return tag_identity(text)
        except ValueError as error:
            self.check_formula()
            raise self.error(str(error)) from None

    def error(self, cause: str) -> BadInput:
        sheet = self.row.sheet
        label = f"{self.position + 1}"
        if isinstance(self.column, str) and sheet.positions[self.column] is None:
            label = repr(self.column)
        elif self.position < len(sheet.headers) and sheet.headers[self.position]:
            label = repr(sheet.headers[self.position])
        return self.row.error(f"column {label}: {cause}")

    def check_formula(self) -> None:
        """Refuses a cell that `is_error`, whose value is lost."""
        if self.is_error:
            raise self.error(
                "the formula has no saved value; open the workbook and save it again"
                if self.value == UNSAVED_FORMULA
                else f"{self.value} is a broken formula; mend it, or type the value"
            )

    def _read(self, parse: Callable[[], _T]) -> _T:
        if self.blank:
            raise self.error("the cell is blank and needs a value")
        try:
            return parse()
        except ValueError as error:
            self.check_formula()
            refusal = self.error(f"{self.text()[:40]!r} {error}")
            if isinstance(error, dates.OrderUnknown):
                refusal = NeedsDateOrder(refusal.file, refusal.cause, row=refusal.row)
            raise refusal from None

    def _number(self, *, whole: bool) -> float:
        if isinstance(self.value, float) and math.isfinite(self.value):
            return self.value
        found = numbers.readings(str(self.value))
        if not found or not all(map(math.isfinite, found.values())):
            is_rough = _APPROXIMATE.search(self.text()) and re.search(r"\d", self.text())
            advice = "; type the figure alone, and put any remark in another column"
            raise ValueError("is not a number" + advice * bool(is_rough))
        small, large = min(found.values()), max(found.values())
        if small == large:
            return small
        sheet = self.row.sheet
        if mark := sheet._mark_in(self.position) or sheet._mark:
            return found[mark]
        # A count has no decimals, unless the whole column is printed like 12.000.
        if whole and (not small.is_integer() or sheet._bare_whole_in(self.position)):
            return max(small, large, key=abs)
        raise ValueError(
            f"could mean {small:g} or {large:g}; "
            "write it without a thousands separator, or with other than three decimals"
        )

    def _known_moment(self, year: int | None) -> tuple[dt.date, dt.time | None]:
        if not isinstance(self.value, str):
            return self._read(lambda: self._moment(year))
        known, key = self.row.sheet._moments, (self.position, self.value, year)
        return known.get(key) or known.setdefault(key, self._read(lambda: self._moment(year)))

    def _moment(self, year: int | None) -> tuple[dt.date, dt.time | None]:
        order = self.row.sheet._order_in(self.position)
        if isinstance(order, ValueError):
            raise type(order)(*order.args)
        return dates.parse_moment(self.value, order, year)

    def _time(self) -> dt.time:
        value = self.value
        if isinstance(value, dt.datetime):
            value = value.time()
        elif isinstance(value, dt.date) and value.year < 1905:
            value = dt.time()  # hours that were dragged down past midnight
        if isinstance(value, dt.time):
            value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
        if isinstance(value, dt.timedelta):
            return dates.time_from_number(value / dt.timedelta(days=1) % 1, largest=0)
        text = self.text()
        if (found := numbers.readings(text)) and not (len(text) == 6 and text.isdigit()):
            largest = self.row.sheet._largest_in(self.position)
            # 0030 is half past midnight, even in a column that goes no later.
            largest = max(largest, 100) if len(text) == 4 and text.isdigit() else largest
            return dates.time_from_number(min(found.values()), largest)
        return dates.parse_time(text)
