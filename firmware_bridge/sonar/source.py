"""What every sonar format is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from firmware_bridge.tables import DateOrder, Sheet, read_sheets

MAX_MINUTES = 24 * 60


@dataclass(frozen=True)
class SheetOptions:
    """What a file may leave out. Whatever the file does say comes first."""

    minutes: float | None = None
    stratum: str | None = None
    date_order: DateOrder | None = None
    strata: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    """Names for range windows, each from and to in metres."""
    confidence: tuple[str, ...] = ()
    """The levels that count, where fish are listed with one. Empty for all."""
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Our name for a column, and the sheet's header for it."""
    sheet: str | None = None
    """The one worksheet to read."""


NO_OPTIONS = SheetOptions()


@dataclass(frozen=True)
class Source:
    """One file. Formats that are tables share one reading of it."""

    data: bytes
    name: str
    options: SheetOptions

    @cached_property
    def sheets(self) -> list[Sheet]:
        return read_sheets(self.data, self.name, date_order=self.options.date_order)
