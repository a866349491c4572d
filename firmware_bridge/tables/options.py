"""What a user may say about a table that the file itself leaves open."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

from firmware_bridge.tables.dates import DateOrder

GIVE_SHEET = "choose one with --sheet (in a configuration, `sheet`)"
_STATED = ("date_order", "sheet", "columns", "ignore_columns", "zone", "gauge")


def give_column(name: str, header: str = "HEADER") -> str:
    """How to say which column is `name`, for the end of a message."""
    return f'give --column "{name}={header}" (in a configuration, `columns`)'


def give_ignore(header: str) -> str:
    """How to say that a column does not matter."""
    return f'give --ignore-column "{header}" (in a configuration, `ignore_columns`)'


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    date_order: DateOrder | None = None
    sheet: str | None = None
    """The one worksheet to read."""
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Our name for a column, and the file's header for it. `Males + Females` is their sum."""
    ignore_columns: tuple[str, ...] = ()
    """Headers that are neither read nor questioned."""
    shared: bool = False
    """They are for several files, so a sheet or a header that this one lacks is no error."""
    season: tuple[date, date] | None = None
    """The first and last day on which the rows should fall."""
    zone: str = ""
    """The IANA time zone by whose days a gauge's readings are averaged."""
    gauge: str = ""
    """The station to take from a file of gauges' readings."""

    @property
    def stored(self) -> str:
        """What the user stated, as JSON to keep with the file. Empty if nothing."""
        stated = {name: value for name in _STATED if (value := getattr(self, name))}
        return json.dumps(stated, sort_keys=True) if stated else ""

    def with_stored(self, stored: str) -> Self:
        """These options, with whatever another's `stored` states in their place."""
        stated = json.loads(stored or "{}")
        stated["columns"] = {**self.columns, **stated.get("columns", {})}
        ignored = (*self.ignore_columns, *stated.get("ignore_columns", ()))
        stated["ignore_columns"] = tuple(dict.fromkeys(ignored))
        return replace(self, **stated)


NOTHING_STATED = TableOptions()


def column_pair(text: str) -> tuple[str, str]:
    """Our name and the file's header, from `NAME=HEADER`. Raises ValueError for anything else."""
    name, _, header = (part.strip() for part in text.partition("="))
    if not name or not header:
        raise ValueError(f"write {text!r} as NAME=HEADER, like count=Pieces")
    return name, header
