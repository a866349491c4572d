"""What every sonar format is given."""

from dataclasses import dataclass
from functools import cached_property

from firmware_bridge.tables import DateOrder, Sheet, read_sheets

MAX_MINUTES = 24 * 60


@dataclass(frozen=True)
class SheetOptions:
    """What a file may leave out. Whatever the file does say comes first."""

    minutes: float | None = None
    stratum: str | None = None
    date_order: DateOrder | None = None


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
