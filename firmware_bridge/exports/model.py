"""What every export format provides, and how its reads become detections."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from firmware_bridge.records import Detection, ReaderRecord, Unparsed
from firmware_bridge.tables import DateOrder
from firmware_bridge.tags import is_test_tag

_KEPT_CHARACTERS = 4096


@dataclass(frozen=True)
class ExportFormat:
    name: str
    recognises: Callable[[str], bool]
    """Given the file's first lines."""
    read: Callable[[bytes, str, DateOrder | None], Sequence[ReaderRecord]]
    """Given the file's content, its name, and the order of dates that settle nothing."""


class Read(NamedTuple):
    tag: str
    time: datetime
    precision: int
    antenna: str
    origin: tuple[str, ...] = ()
    """The site and reader, as far as the export names them."""


def detections(reads: Iterable[Read | Unparsed]) -> list[ReaderRecord]:
    """Antennas are as the live reader prints them, or `site/reader/antenna` in a mixed file."""
    reads = list(reads)
    mixed = len({read.origin for read in reads if isinstance(read, Read) and any(read.origin)}) > 1

    def detection(read: Read) -> Detection:
        antenna = "/".join(filter(None, (*read.origin, read.antenna))) if mixed else read.antenna
        return Detection(read.tag, antenna, read.time, is_test_tag(read.tag), True, read.precision)

    return [detection(read) if isinstance(read, Read) else read for read in reads]


def rejected(line: str, place: str, cause: object) -> Unparsed:
    return Unparsed(line[:_KEPT_CHARACTERS].encode(errors="replace"), f"{place}: {cause}")
