"""What a table's column is called and what it holds, and the one rule for telling a total."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from firmware_bridge.tables.cells import Cell
from firmware_bridge.text import name_key

Holds = Literal["", "date", "year", "tag", "fish", "label"]

_TOTAL = re.compile(r"\W*(\w+[ _-])?(grand|sub)?(totals?|totaux|sum)\b", re.IGNORECASE)
_AFTER_TOTAL = re.compile(r"( g[eé]n[eé]ral| result)?\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """Names match whatever their case, spaces and punctuation. Earlier spellings are preferred."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    read: Callable[[Cell], object] = Cell.text
    """Gives a cell's value, or raises the cell's own error."""
    blank: Literal["read", "none", "skip row"] = "read"
    """What becomes of a blank cell: it goes to `read`, has no value, or leaves its row out."""
    absent: object = None
    """Every row's value, where the file lacks this column."""
    holds: Holds = ""
    """`fish` are added up. A `label` may be a number, and merged cells repeat it."""
    by_content: Callable[[Sequence[Cell]], bool] | None = None
    """Whether a column under another header is this one. Dates and tags are known without it."""
    about: str = field(default="", compare=False)
    """What it holds, in a sentence or two for the manual."""

    @property
    def kind(self) -> Holds:
        """What it `holds`, whether that is stated or shown by how it is read."""
        return self.holds or _KINDS.get(self.read, "")


_KINDS: dict[object, Holds] = {Cell.date: "date", Cell.tag: "tag"}


def is_total(label: str, *, name: bool = False) -> bool:
    """Whether a label marks a sum of other rows or columns, as "Grand Total" does.

    A `name`, such as a stock's, may be anything, so it is a total only if it says no more.

    >>> is_total("Total catch"), is_total("Total catch", name=True), is_total("Sumas")
    (True, False, False)
    """
    match = _TOTAL.match(label)
    return bool(match and (not name or _AFTER_TOTAL.fullmatch(label, match.end())))


def row_name(cell: Cell) -> str:
    """Reads a cell that names its row. A total is refused, since its fish would count twice."""
    if is_total(cell.text(), name=True):
        raise cell.error("a total would count its fish twice; delete the row")
    return cell.text()


def needs_name(what: str) -> Callable[[Cell], str]:
    """A reader like `row_name`, which also refuses a cell that does not hold `what`."""

    def read(cell: Cell) -> str:
        if not name_key(cell.text()):
            raise cell.error(f"the cell needs {what}")
        return row_name(cell)

    return read
