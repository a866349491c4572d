"""The registry of sonar formats."""

from collections.abc import Callable

from firmware_bridge.errors import BadInput
from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import per_file, tidy
from firmware_bridge.sonar.source import MAX_MINUTES, NO_OPTIONS, SheetOptions, Source
from firmware_bridge.tables.headers import missing_columns

# Tried in order. Each returns None for a file that is not its own.
FORMATS: tuple[Callable[[Source], list[SonarCount] | None], ...] = (
    per_file.read,
    tidy.read,
)


def read_counts(data: bytes, name: str, options: SheetOptions = NO_OPTIONS) -> list[SonarCount]:
    """Every count period in the file, reviewed or not, in the file's order."""
    if options.minutes is not None and not 0 < options.minutes <= MAX_MINUTES:
        raise BadInput(name, f"minutes must be above 0 and at most {MAX_MINUTES}")
    source = Source(data, name, options)
    for read in FORMATS:
        counts = read(source)
        if counts:
            return counts
        if counts is not None:
            raise BadInput(name, "there are no rows below the header; no rows is not zero fish")
    nearest = missing_columns(source.sheets, tidy.COLUMNS)
    raise BadInput(
        name,
        f"{nearest.cause}. A sonar count sheet has Up and Down columns, "
        "and either Start or Date and Hour",
        row=nearest.row,
    )
