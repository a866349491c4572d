"""Biomark IS1001 (standalone) and IS1001-MC (master controller).

    standalone: [*]KIND: <reader> <MM/DD/YYYY> <HH:MM:SS.mmm> <body>
    controller: [*]KIND: <controller> <node> <MM/DD/YYYY> <HH:MM:SS.mmm> <body>

The antenna is the last ID before the date, and `*` marks a replay from memory. There is no
checksum, so a record must fit the grammar exactly. Anything may precede it on its line.

- `TAG` is a detection. A temperature or signal level after the code is accepted, and not recorded.
- `ALM` is an alarm, and `MSG` is a message.
- `SRP` gives voltage, current, noise and temperature, and `NRP` gives average noise. A controller
  reports only voltage and temperature of its own.
- Help lists, echoed commands and the lines of long reports give no record.

A standalone's replies to `RDT` and `MTD` were not captured. They are taken to be like a
controller's reply to `RDT`, and its own reply to `MED`. The date in a full status report is never
used as the clock.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from operator import add, itemgetter
from typing import Any

from firmware_bridge.readers import lines
from firmware_bridge.readers.codes import dotted_code, print_dotted
from firmware_bridge.readers.lines import DetectionRun, LineParser
from firmware_bridge.readers.model import Commands, ReaderModel
from firmware_bridge.readers.terminal import Terminal, printed
from firmware_bridge.records import Detection, Health, ReaderRecord, Reply

_CONTROLLER = "00"
_ID = "[0-9A-F]{2}"
_DATE = r"(\d\d)/(\d\d)/(\d{4})"
_CLOCK = r"\d\d:\d\d:\d\d\.\d{3}"
_STAMP = f"{_DATE} ({_CLOCK})"
_EXTRAS = r"(?: +-?\d+\.\d C)?(?: +\d+ mV)?[ \t]*"
_DETECTION = re.compile(rf"(\*?)TAG: (?:{_ID} )?({_ID}) {_STAMP} (\S+){_EXTRAS}")
# Spelt out, since counted repeats and `\d` take twice as long to match.
_BARE = r"## dd/dd/dddd dd:dd:dd\.ddd ".replace("d", "[0-9]").replace("#", "[0-9A-F]")
_BARE_LINES = (rf"(?:\*?TAG: {ids}{_BARE}[0-9A-F.]{{14,17}}+\n)++" for ids in (f"{_ID} ", ""))
_BARE_RUN = re.compile(f"^({'|'.join(_BARE_LINES)})", re.MULTILINE)
_REPORT = re.compile(rf"(\*?)(ALM|MSG|SRP|NRP): ({_ID} )?({_ID}) {_STAMP} ([ -~]+)")
_RECORD_START = re.compile(
    r"(?=\*(?:TAG|ALM|MSG|SRP|NRP): |(?<!\*)(?:TAG|ALM|MSG|SRP|NRP): |INF: )"
)
# A record whose front was lost can look like a long report's line.
_RECORD_END = re.compile(r"\d\d:\d\d\.\d{3} \S|^[^:]*\.[0-9A-F]{10}")
_INTEGERS = re.compile(r"-?\d{1,10}(?:,-?\d{1,10})*")
_CLOCK_REPORT = "Date/Time Report"
_CLOCK_LINE = re.compile(r"\s*(Date|Time): +([\d/:]+)(?:\.\d+)?\s*")
_DOWNLOAD_END = re.compile(r"INF: Download (?:[A-Za-z ]+ )?Complete")
_MODE = re.compile(r"(?: +|MSG: .* (?:Controller|Reader) )Operation Mode: +(Scan|Standby)\s*")
_KNOWN_OUTPUT = re.compile(
    "|".join(
        (
            r"(?:INF|LOGGER): [ -~]*",
            r"[A-Za-z][\w ./()'-]*:(?: [ -~]*)?",  # a long report's heading or setting
            r"No Active Alarms|Caps = [ -~]*",
            r"(?:[A-Z]{3}(?:\{[ -~]*?\})?|\?) +[A-Z][a-z][ -~]*",  # the help list
            r"\?|[A-Za-z]{3}[\d,/:-]*[A-Za-z]?|[YyNn]",  # an echoed command
            lines.LOGGER_LINE.pattern,
        )
    )
)

# By kind and number of fields: each measurement's position from 0, and its divisor.
_MEASUREMENTS = {
    ("SRP", 20): (
        ("voltage", 9, 10),
        ("current", 11, 10),
        ("noise", 12, 1),
        ("temperature", 14, 10),
    ),
    ("SRP", 23): (("voltage", 2, 10), ("temperature", 5, 10)),
    ("SRP", 16): (("voltage", 9, 10), ("current", 4, 10), ("noise", 5, 1), ("temperature", 10, 10)),
    ("NRP", 4): (("noise", 2, 1),),
}
# Readers print values such as 65535 for a measurement that they do not have.
_PLAUSIBLE = {"voltage": (0, 60), "current": (0, 30), "noise": (0, 100), "temperature": (-60, 125)}


class BiomarkParser(LineParser):
    """Reads either grammar."""

    def __init__(self) -> None:
        super().__init__()
        self._prints_hex = False
        self._in_report = False
        self._clock: dict[str, str] | None = None  # only within the reply to the clock command

    def parse_lines(self, text: str) -> Iterator[Iterable[ReaderRecord]]:
        # A download is mostly runs of bare detections, which are quicker to read by column.
        for position, part in enumerate(_BARE_RUN.split(text)):
            run = self._bare_run(part) if position % 2 else None
            yield from [run] if run else super().parse_lines(part)

    def _bare_run(self, text: str) -> DetectionRun | None:
        """None if any line is in doubt, and needs a closer look."""
        words = text.split()
        width = len(words) // text.count("\n")
        kinds, *_, antennas, days, clocks, codes = (words[at::width] for at in range(width))
        known: list[Any] = list(map(dotted_code, codes))
        try:
            tags, tests, is_hex = (list(map(itemgetter(part), known)) for part in range(3))
            times = list(map(datetime.fromisoformat, map(add, map(_iso_day, days), clocks)))
        except (TypeError, ValueError):
            return None
        if None in is_hex:
            return None
        self._prints_hex = is_hex[-1]
        return DetectionRun((tags, antennas, times, tests, list(map("*TAG:".__eq__, kinds))))

    def parse_line(self, line: str, records: list[ReaderRecord]) -> None:
        # Typed characters, or a line that was cut short, can come before a record.
        for part in _RECORD_START.split(line.removeprefix("\xef\xbb\xbf")):
            if "Operation Mode:" in part and (mode := _MODE.fullmatch(part)):
                self._signs.mode = "scanning" if mode[1] == "Scan" else "standby"
            if match := _DETECTION.fullmatch(part):
                self._detection(match, records)
            elif match := _REPORT.fullmatch(part):
                records += _health(match)
            elif _RECORD_START.match(part) and not part.startswith("INF"):
                records.append(lines.unparsed(part, lines.DAMAGED))
            elif reply := self._reply(part):
                records.append(reply)
            elif part.strip() and not self._known(part):
                records.append(lines.unparsed(part, lines.FOREIGN))

    def _detection(self, match: re.Match[str], records: list[ReaderRecord]) -> None:
        star, antenna, month, day, year, clock, code = match.groups()
        try:
            time = datetime.fromisoformat(f"{year}-{month}-{day}T{clock}")
        except ValueError:
            records.append(lines.unparsed(match[0], lines.BAD_TIME))
            return
        if (found := dotted_code(code)) is None:
            records.append(lines.unparsed(match[0], lines.BAD_CODE))
            return
        tag, test, is_hex = found
        if is_hex is not None:
            self._prints_hex = is_hex
        elif not self._prints_hex:
            records.append(lines.unparsed(match[0], "the tag may be a decimal code cut short"))
            return
        records.append(Detection(tag, antenna, time, test, star == "*"))

    def _reply(self, part: str) -> Reply | None:
        if self._clock is not None and (match := _CLOCK_LINE.fullmatch(part)):
            self._clock[match[1]] = match[2]
        if not part.startswith("INF: "):
            return None
        clock = self._clock
        self._clock = {} if part.startswith(f"INF: Start Of {_CLOCK_REPORT}") else None
        self._in_report = part.startswith("INF: Start Of")
        if clock and part.startswith(f"INF: End Of {_CLOCK_REPORT}"):
            stamp = f"{clock.get('Date')} {clock.get('Time')}"
            if match := re.fullmatch(rf"{_DATE} (\d\d:\d\d:\d\d)", stamp):
                month, day, year, time = match.groups()
                with suppress(ValueError):
                    return Reply("clock", datetime.fromisoformat(f"{year}-{month}-{day}T{time}"))
        return Reply("download") if _DOWNLOAD_END.match(part) else None

    def _known(self, part: str) -> bool:
        if _RECORD_END.search(part):
            return False
        indented = self._in_report and part[0] == " " and part.isascii() and part.isprintable()
        return indented or _KNOWN_OUTPUT.fullmatch(part.strip()) is not None


@lru_cache(maxsize=256)
def _iso_day(printed: str) -> str:
    return f"{printed[6:]}-{printed[:2]}-{printed[3:5]}T"


def _health(match: re.Match[str]) -> Sequence[ReaderRecord]:
    star, kind, controller, antenna, month, day, year, clock, body = match.groups()
    try:
        time = datetime.fromisoformat(f"{year}-{month}-{day}T{clock}")
    except ValueError:
        return [lines.unparsed(match[0], lines.BAD_TIME)]
    if controller and antenna == _CONTROLLER:
        antenna = ""
    body, replayed = body.strip(), star == "*"
    if kind in ("ALM", "MSG"):
        return [
            Health("alarm" if kind == "ALM" else "message", antenna, time, None, body, replayed)
        ]
    fields = [int(field) for field in body.split(",")] if _INTEGERS.fullmatch(body) else []
    layout = _MEASUREMENTS.get((kind, len(fields)))
    # A standalone's or a controller's report, cut short, can have a node's 16 fields.
    if layout is None or (len(fields) == 16 and not (controller and antenna)):
        return [lines.unparsed(match[0], "the report is cut short, or its layout is not known")]
    if len(fields) == 16 and fields[0] == 0:
        return []  # a node that is not connected has measured nothing
    return [
        Health(name, antenna, time, value, "", replayed)
        for name, position, divisor in layout
        if _PLAUSIBLE[name][0] <= (value := fields[position] / divisor) <= _PLAUSIBLE[name][1]
    ]


class BiomarkSimulator(Terminal):
    """A healthy reader. A standalone has one antenna, which is its reader ID.

    `status` reports on `antennas`. `decimal` prints tags in decimal, as the reader can be set to.
    """

    def __init__(
        self, controller: bool, antennas: Sequence[str] = ("01",), decimal: bool = False
    ) -> None:
        super().__init__()
        self.controller, self.antennas, self.decimal = controller, antennas, decimal
        self._memory: list[bytes] = []

    def detect(self, tag: str, antenna: str, time: datetime) -> bytes:
        code = print_dotted(tag, self.decimal)
        self._memory.append(self._line("TAG", antenna, time, code))
        return self._memory[-1]

    def test_tag(self, antenna: str, time: datetime) -> bytes:
        fired = "Node VTT Single Shot Fired" if self.controller else "Test Tag Single Shot Fired"
        passed = "Node VTT Test Passed" if self.controller else "VTT Test Passed"
        return (
            self._line("MSG", antenna, time, fired)
            + self.detect(f"3E7.0000001D{antenna}", antenna, time)
            + self._line("MSG", antenna, time, passed)
        )

    def status(self, time: datetime) -> bytes:
        """24.0 V, 5.0 A, 4% noise and 15.0 C."""
        said = []
        report = "16,0,0,2,3,0,300,1,1,240,160,50,4,390,150,0,0,0,0,0"
        if self.controller:
            nodes = [str(int(antenna, 16)) for antenna in self.antennas]
            sequence = ",".join([*nodes, *"0" * 12][:12])
            body = f"2,1,240,35,0,150,{sequence},0,0,0,0,0"
            said.append(self._line("SRP", _CONTROLLER, time, body))
            report = "1,1,1,2,50,4,300,0,140,240,150,0,0,0,0,0"
        said += [self._line("SRP", antenna, time, report) for antenna in self.antennas]
        said += [self._line("NRP", antenna, time, "4,6,4,300") for antenna in self.antennas]
        return b"".join(said)

    def alarm(self, text: str, antenna: str, time: datetime) -> bytes:
        """An empty antenna means the reader as a whole."""
        return self._line("ALM", antenna, time, text)

    def _reply(self, command: str, now: datetime) -> bytes:
        if command == "RDT":
            return printed(
                f"INF: Start Of {_CLOCK_REPORT}",
                f"  Date:   {now:%m/%d/%Y}",
                f"  Time:   {now:%H:%M:%S}",
                f"INF: End Of {_CLOCK_REPORT}",
            )
        if command == "RFS":
            return printed(
                "INF: Start Of Full Status Report",
                "Controller:" if self.controller else " Reader:",
                f"  Date:                               {now:%m/%d/%Y}",
                f"  Operation Mode:{'Scan' if self.scanning else 'Standby':>31}",
                "INF: End Of Full Status Report",
            )
        if command == "MTD":
            start = "Download Tags Memory" if self.controller else "Tags Download Started"
            replay = b"".join(b"*" + line for line in self._memory)
            return printed(f"INF: {start}") + replay + printed("INF: Download Complete")
        for layout in _clock_layouts(self.controller):
            if new := self._set_clock(command, layout, now):
                whose = "Controller" if self.controller else "Reader"
                return self._line("MSG", "", new, f"New {whose} Date/Time: {new:%m/%d/%Y %H:%M:%S}")
        return self._line("MSG", "", now, f"Unknown Command: {command}")

    def _line(self, kind: str, antenna: str, time: datetime, body: str) -> bytes:
        antenna = antenna or (_CONTROLLER if self.controller else self.antennas[0])
        if not re.fullmatch(_ID, antenna):
            raise ValueError(f"an antenna is two hex digits, like '01', not {antenna!r}")
        source = f"01 {antenna}" if self.controller else antenna
        stamp = f"{time:%m/%d/%Y %H:%M:%S}.{time.microsecond // 10_000:02d}0"
        return printed(f"{kind}: {source} {stamp} {body}")


def _clock_layouts(controller: bool) -> tuple[str, str]:
    """`RDS` sets the date on a standalone, but is a device report on a controller."""
    unit = "C" if controller else "R"
    return f"{unit}DS%m/%d/%Y", f"{unit}TS%H:%M:%S"


def _commands(controller: bool) -> Commands:
    date, clock = layouts = _clock_layouts(controller)
    allowed = rf"(?:RDT|RFS|MTD|{date[:3]}{_DATE}|{clock[:3]}\d\d:\d\d:\d\d)\r\n"
    return Commands(
        allowed=re.compile(allowed.encode()),
        read_clock=b"RDT\r\n",
        download=b"MTD\r\n",
        status=b"RFS\r\n",
        set_clock=lambda time: tuple(printed(time.strftime(layout)) for layout in layouts),
    )


def _model(name: str, *, controller: bool) -> ReaderModel:
    ids = f"{_ID} {_ID}" if controller else _ID
    pattern = lines.signature(rf"(?:TAG|ALM|MSG|SRP|NRP): {ids} {_STAMP} ")
    simulator = partial(BiomarkSimulator, controller)
    return ReaderModel(name, 115_200, BiomarkParser, simulator, pattern, _commands(controller))


MODELS = {
    "is1001": _model("is1001", controller=False),
    "is1001-mc": _model("is1001-mc", controller=True),
}
