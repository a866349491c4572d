"""What instruments report.

Every time here is naive: it is what the instrument printed, in its own zone, right or wrong.
Records are named tuples because a memory download makes a hundred thousand of them at once.
"""

from datetime import datetime
from typing import NamedTuple


class Detection(NamedTuple):
    """One read of a tag, or one visit where the reader merges its reads."""

    tag: str
    """The tag's one identity, whatever form the reader printed."""
    antenna: str
    time: datetime
    test: bool = False
    replayed: bool = False
    """From the reader's memory or a file, so the time of receipt says nothing about it."""


class Health(NamedTuple):
    """A measurement (`value`) or an event (`text`) that says how a reader is doing."""

    name: str
    """`voltage` (V), `current` (A), `noise` (%), `temperature` (C), `alarm` or `message`."""
    antenna: str
    """Empty for the reader as a whole."""
    time: datetime | None
    value: float | None = None
    text: str = ""
    replayed: bool = False


class Unparsed(NamedTuple):
    """A line that is neither a record nor a known part of the reader's output."""

    line: bytes
    reason: str


ReaderRecord = Detection | Health | Unparsed


class SonarCount(NamedTuple):
    """One recording or count period. `up` and `down` are both None until it is reviewed."""

    start: datetime
    minutes: float
    stratum: str
    """The part of the river in view; `all` where the file names none."""
    up: int | None
    down: int | None
    reviewer: str = ""
    comment: str = ""
