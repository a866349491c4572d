"""Topics and payloads between a station and the centre.

A station numbers the entries of its log from 1. It sends them in batches, and the centre answers
every message with the highest unbroken number that it has committed.

Each start of the daemon is a *run* with a random id. A batch holds entries of one run and names
the run of the entry before it, and an acknowledgement names the run of its entry. So a log that
was restored from an old copy, or cloned, is noticed even though its numbers repeat.

Payloads are zlib-compressed JSON. Times are milliseconds since 1970: `printed` times as the
instrument's clock showed them, with its `offset` from UTC in minutes; all others in UTC.
"""

import zlib
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from firmware_bridge.findings import Finding, attention, note
from fishway.config import NAME_PATTERN

VERSION = 1
MAX_PAYLOAD = 900_000
MAX_UNPACKED = 8_000_000
MAX_ENTRIES = 5000

CHECKED = "checked"
"""The text of a `clock_drift` health entry that was measured against the centre's clock."""

MODE = "mode"
"""The name of a health entry whose text says that a reader is now scanning, or why it is not."""
SCANNING, STOPPED = "scanning", "stopped for a download"

FROM_STATIONS = "fishway/up/+/+"
CENTRE_READY = "fishway/centre/ready"


def up_topic(station: str, what: Literal["batch", "heartbeat", "gone"]) -> str:
    return f"fishway/up/{station}/{what}"


def ack_topic(station: str) -> str:
    return f"fishway/down/{station}/ack"


# The years 1 to 9999, less a day at each end so that an offset cannot overflow.
EARLIEST, LATEST = -62_135_510_400_000, 253_402_214_400_000
Time = Annotated[int, Field(ge=EARLIEST, le=LATEST)]
Number = Annotated[int, Field(ge=0, lt=2**53)]
Offset = Annotated[int, Field(ge=-900, le=900)]
Name = Annotated[str, Field(pattern=f"^{NAME_PATTERN}$")]
Id = Annotated[str, Field(pattern="^[0-9a-f]{0,32}$")]
Label = Annotated[str, Field(max_length=200)]
Real = Annotated[float, Field(allow_inf_nan=False)]


def nearest_time(printed: int) -> int:
    """A clock that is set to the very first or last day is brought within what `Time` allows."""
    return min(max(printed, EARLIEST), LATEST)


class DetectionBody(NamedTuple):
    printed: Time
    offset: Offset
    antenna: Label
    tag: Label
    test: bool
    replayed: bool
    precision: Annotated[int, Field(ge=0, le=60)]
    """Seconds, where an export cut the time short; otherwise 0."""


class WithdrawalBody(NamedTuple):
    """A corrected parser no longer finds this detection, or finds it again."""

    printed: Time
    antenna: Label
    tag: Label
    turn: Number
    """The highest stands."""
    withdrawn: bool


class RecordingBody(NamedTuple):
    start: Time
    offset: Offset
    minutes: Real
    stratum: str
    window_start_m: Real
    window_end_m: Real


class HealthBody(NamedTuple):
    printed: Time | None
    offset: Offset
    antenna: Label
    name: Label
    value: Real | None
    text: str
    replayed: bool


class Payload(BaseModel):
    # Unknown keys are passed over, so that a newer station can talk to an older centre.
    model_config = ConfigDict(frozen=True, defer_build=True)


class Count(Payload):
    start: Time
    minutes: Annotated[Real, Field(ge=0)]
    stratum: str
    up: Annotated[Real, Field(ge=0)] | None
    down: Annotated[Real, Field(ge=0)] | None
    reviewer: str = ""
    comment: str = ""
    fish: tuple[tuple[str, Real | None, Real | None, str], ...] = ()
    """Direction, length (cm), range (m) and confidence."""
    recorded: bool | None = None
    species: tuple[str, ...] = ()
    """Of each of `fish`, where any has one. An older centre passes over it."""


class SonarHourBody(Payload):
    """All that one sheet now says about one hour. It replaces what the sheet said before."""

    sheet: str
    hour: Time
    offset: Offset
    revised: Time
    counts: list[Count]


class ReceiptBody(Payload):
    """The fields of a `Receipt`."""

    file: str
    format: str = ""
    sheets: list[str] = []
    unused_sheets: list[str] = []
    columns: dict[str, str] = {}
    unused_columns: list[str] = []
    rows_read: Number = 0
    rows_used: Number = 0
    set_aside: dict[str, Number] = {}
    listed: list[str] = []
    first: str | None = None
    last: str | None = None
    totals: dict[str, int | Real] = {}
    findings: list[Finding] = []


class SourceBody(Payload):
    """A download, import or reparse. The reads that it brought have its `stamp` as their receipt.

    One entry opens it, any number list what it `also` holds, and one closes it.
    """

    kind: Label
    stamp: Time
    also: list[tuple[Time, Label, Label]] = []
    """The printed time, antenna and tag of reads that the log had from another source."""
    reads: Number | None = None
    """All that it holds. Given on closing."""
    new: Number = 0
    unlisted: Number | None = None
    """At least how many of its reads an earlier download held too. `also` leaves those out."""
    compared: bool = False
    misfit: str = ""
    """An older station gives a verdict of its own in these two. It is stored, and not used."""
    whole: bool = False
    """Whether it is a download that reached its end, and so should hold the latest reads."""
    moved_to: Label = ""
    """The reader under which its file now stands. The closing is said again at each move."""


class FileBody(Payload):
    """What became of a file that was imported, or is in a watched folder."""

    path: str
    revised: Time
    state: Label
    """`reading`, `read`, `refused` or `removed`."""
    detail: str
    receipt: ReceiptBody | None = None
    source: SourceBody | None = None
    """Here, and not in an entry of its own, so that an older centre passes over it."""
    sheet: str = ""
    """Of a sonar file: that of its hours. It shows which file has been renamed."""


class Message(Payload):
    v: Literal[1] = 1


class Batch(Message):
    serial: Number
    """Counts the station's messages; the acknowledgement repeats it."""
    log: Id
    run: Id
    after: Id
    """The run of entry `first - 1`."""
    first: Annotated[Number, Field(ge=1)]
    entries: Annotated[list[Any], Field(min_length=1, max_length=MAX_ENTRIES)]
    """Each is `[kind, source, received, body]`. The centre checks them one by one."""


class Reporting(Payload):
    """A released centre reads only sentences, and a released station sends only those.

    So a station sends its findings in both forms. Sentences that come alone become findings with
    the code `other`, for the centre to translate.
    """

    findings: list[Finding] = []


class SourceState(Reporting):
    """A reader or a watched folder. Its times are of receipt."""

    name: Name
    kind: Label
    state: Label = "listening"
    """Or `closed` (no port or folder), `silent`, `garbage`, `standby`, `menu` or `clockless`."""
    problem: str = ""
    """What is wrong and what to do, unless it is listening."""
    notes: list[str] = []
    """Lesser things, such as a tag lying on an antenna."""
    last_data: Time | None = None
    last_test_tag: Time | None = None
    last_download: Time | None = None
    unparsed: Number = 0
    drift: Real | None = None
    """Seconds that the reader's clock is ahead."""
    voltage: Real | None = None
    noise: Real | None = None

    def model_post_init(self, _: object) -> None:
        if not self.findings:
            self.findings.extend(
                [attention(f"source_{self.state}", self.problem)] * bool(self.problem)
            )
            self.findings.extend(note("other", text) for text in self.notes)


class Condition(Reporting):
    sources: Annotated[list[SourceState], Field(max_length=200)]
    disk_free_mb: Number | None = None
    skew: Real | None = None
    """Seconds that the computer's clock is ahead of the centre's."""
    problems: list[str] = []
    """Of the station as a whole, each with what to do."""

    def model_post_init(self, _: object) -> None:
        if not self.findings:
            self.findings.extend(attention("other", text) for text in self.problems)


class Heartbeat(Message, Condition):
    serial: Number
    log: Id
    run: Id
    sent: Time
    every: Real
    """Seconds until the next one."""
    head: Number
    backlog: Number


class Gone(Message):
    """The daemon stopped or, as its will, lost the broker."""

    run: Id


class Ack(Message):
    serial: Number
    log: Id
    through: Number
    run: Id
    """The run of entry `through`."""
    now: Time
    """By the centre's clock, which a station trusts over its own."""


class BadPayload(ValueError):
    pass


_M = TypeVar("_M", bound=Message)


def encode(message: Message) -> bytes:
    return zlib.compress(message.model_dump_json(exclude_none=True).encode())


def encode_batch(*, serial: int, log: str, run: str, after: str, first: int, entries: str) -> bytes:
    """`entries` is comma-separated JSON, as the log stores it, so it is never parsed here."""
    return zlib.compress(
        f'{{"v":{VERSION},"serial":{serial},"log":"{log}","run":"{run}","after":"{after}",'
        f'"first":{first},"entries":[{entries}]}}'.encode()
    )


def decode(payload: bytes, shape: type[_M]) -> _M:
    if len(payload) > MAX_PAYLOAD:
        raise BadPayload(f"over {MAX_PAYLOAD:,} bytes")
    unpacker = zlib.decompressobj()
    try:
        text = unpacker.decompress(payload, MAX_UNPACKED)
        if not unpacker.eof:
            raise BadPayload(f"cut short, or over {MAX_UNPACKED:,} bytes unpacked")
        return shape.model_validate_json(text)
    except zlib.error:
        raise BadPayload("not compressed JSON") from None
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["loc"] == ("v",):
            raise BadPayload("an unknown wire version; upgrade the centre first") from None
        raise BadPayload(f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
