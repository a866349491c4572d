"""What every reader family provides."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from firmware_bridge.records import ReaderRecord


class Parser(Protocol):
    """One stream's parser. The records do not depend on how the bytes are divided."""

    def feed(self, data: bytes) -> list[ReaderRecord]:
        """The records that these bytes complete."""

    def flush(self) -> list[ReaderRecord]:
        """Ends the stream, and reads a last line that has no line end."""


class Simulator(Protocol):
    """The bytes that a reader would send. Antennas are `01`, `02` and so on."""

    def detect(self, tag: str, antenna: str, time: datetime) -> bytes: ...

    def test_tag(self, antenna: str, time: datetime) -> bytes: ...

    def status(self, time: datetime) -> bytes: ...

    def alarm(self, text: str, antenna: str, time: datetime) -> bytes: ...


@dataclass(frozen=True)
class ReaderModel:
    name: str
    baud: int
    """The usual port speed."""
    parser: Callable[[], Parser]
    simulator: Callable[..., Simulator]
    """Needs no arguments."""
    signature: re.Pattern[bytes]
    """Found in this model's output and in no other kind of file."""
