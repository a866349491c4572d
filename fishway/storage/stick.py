"""The file in which a station's batches are carried to the centre.

It is a row of frames: a marker, a length, a CRC-32, then `STATION LOG HEAD`, a line end and one
wire batch. Each frame stands alone, so damage costs only the frames that it touches. The last
frame has no batch, which shows that the file is whole.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fishway.config import NAME_PATTERN

SUFFIX = ".fishway"
_MARKER = b"FISHWAY1"
_HEADER = struct.Struct(">8sII")
_LABEL = re.compile(f"({NAME_PATTERN}) ([0-9a-f]{{1,32}}) ([0-9]{{1,15}})\n".encode())
_LONGEST = 1_000_000


class Frame(NamedTuple):
    station: str
    log: str
    head: int
    batch: bytes


class Damage(NamedTuple):
    what: str


def pack(frame: Frame) -> bytes:
    body = f"{frame.station} {frame.log} {frame.head}\n".encode() + frame.batch
    return _HEADER.pack(_MARKER, len(body), zlib.crc32(body)) + body


def is_export(path: Path) -> bool:
    """Whether it is meant as one, by its name or its first bytes, however damaged it is."""
    if path.suffix.lower() == SUFFIX:
        return True
    with path.open("rb") as file:
        return file.read(len(_MARKER)) == _MARKER


def read(path: Path) -> Iterator[Frame | Damage]:
    last: Frame | None = None
    try:
        with path.open("rb") as file:
            start, size = 0, path.stat().st_size
            while start < size:
                if frame := _frame_at(file, start):
                    last, start = frame, file.tell()
                    yield frame
                    continue
                damaged, start = start, _next_marker(file, start + 1, size)
                if start < size or (last and not last.batch):
                    yield Damage(f"damaged at byte {damaged:,}")
    except OSError as error:
        yield Damage(f"cannot be read ({error.strerror})")
        return
    if last is None:
        yield Damage("holds nothing whole from `station export`")
    elif last.batch:
        yield Damage("cut short")


def _frame_at(file: BinaryIO, start: int) -> Frame | None:
    file.seek(start)
    marker, length, checksum = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\xff"))
    if marker != _MARKER or length > _LONGEST:
        return None
    body = file.read(length)
    if zlib.crc32(body) != checksum or not (label := _LABEL.match(body)):
        return None
    return Frame(label[1].decode(), label[2].decode(), int(label[3]), body[label.end() :])


def _next_marker(file: BinaryIO, start: int, size: int) -> int:
    for position in range(start, size, _LONGEST):
        file.seek(position)
        if (found := file.read(_LONGEST + len(_MARKER)).find(_MARKER)) >= 0:
            return position + found
    return size
