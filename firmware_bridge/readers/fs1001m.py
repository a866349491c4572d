"""Biomark (Destron) FS1001M multiplexer.

    [*]<reader> <antenna> <tag> <DD-MM-YYYY> <HH:MM:SS>

The day comes first, and `*` marks a replay from the buffer. A prompt may precede any line.
`MESSAGE:` lines are messages, and a noise report gives each antenna's average.

No alarm and no reply to `TC` was captured. An alarm is taken to start with `ALARM:`, and the clock
to be a `DD-MM-YYYY HH:MM:SS` line after the command's echo.
"""

import re
from collections.abc import Sequence
from datetime import datetime

from firmware_bridge.readers import lines
from firmware_bridge.readers.codes import dotted_code, print_dotted
from firmware_bridge.readers.lines import LineParser
from firmware_bridge.readers.model import Commands, ReaderModel
from firmware_bridge.readers.terminal import Terminal, printed
from firmware_bridge.records import Health, ReaderRecord, Reply

_ID = "[0-9A-F]{2}"
_STAMP = r"(\d\d)-(\d\d)-(\d{4})[ ,](\d\d:\d\d:\d\d)"
_LEAD = rf"{_ID} 0\d [0-9A-F]{{3,4}}\."
_DETECTION = re.compile(rf'(\*?){_ID} (0\d) (\S+) {_STAMP}[ "]*')
_PIECE_START = re.compile(rf"(?=\*{_LEAD}|(?<!\*){_LEAD}|MESSAGE: |ALARM: )|{_ID}> ?")
_EVENT = re.compile(r'(MESSAGE|ALARM): ([ !#-~]+)"?')
_NOISE = re.compile(r"(Average|Peak):((?: +\d{1,3} ?%){6})")
_CLOCK = re.compile(rf"[A-Za-z /:]*{_STAMP}")
_DOWNLOAD_END = "Buffer download complete."
_CLOCK_LAYOUTS = ("TD %d-%m-%Y", "TH %H:%M:%S")
_TUNING = re.compile(r"Manual Tuning [ -~]*|DynTun [ -~]*|Ant\d Cap [ -~]*")
_PROMPT = re.compile(rf"(?:^|\W){_ID}> ?$")
_KNOWN_OUTPUT = re.compile(
    "|".join(
        (
            rf"(?:\$MUX|&)[-,0-9A-F]+{_STAMP}",  # status, whose fields are not documented
            r"Noise report for Reader ID#\w\w|Antenna:[ \d]+|Unknown Command![ -~]*",
            r"[A-Za-z]{1,2}(?: [\w:-]+)?|[.?]",  # an echoed command
            r"(?:[A-Z]{1,2}(?: \{[^ ]+| [A-Z]| or \?)?|\+ -|\.)  +[A-Za-z][ -~]*",  # the help lists
            _TUNING.pattern,
            r'"\d{4}-\d\d-\d\d [\d:.]+",[ -~]*"',  # a data logger's own columns
            lines.LOGGER_LINE.pattern,
        )
    )
)


class Fs1001mParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._asked_clock = False
        self._average_noise: list[int] = []

    def parse_line(self, line: str, records: list[ReaderRecord]) -> None:
        if match := _DETECTION.fullmatch(line):
            records.append(_detection(match))
            return
        for piece in _PIECE_START.split(line.removeprefix("\xef\xbb\xbf")):
            if match := _DETECTION.fullmatch(piece):
                records.append(_detection(match))
            elif text := piece.strip(" \t\f"):
                records += self._other(text)

    def _read_prompt(self, text: str) -> bool:
        if is_prompt := bool(_PROMPT.search(text)):
            self._signs.mode = ""
        return is_prompt

    def _other(self, text: str) -> Sequence[ReaderRecord]:
        if _TUNING.match(text):
            self._signs.mode = "menu"
        if match := _EVENT.fullmatch(text):
            if match[2].startswith(_DOWNLOAD_END):
                return [Reply("download")]
            if match[2].startswith("Download initiated"):
                return []
            return [Health(match[1].lower(), "", None, None, match[2])]
        if match := _NOISE.fullmatch(text):
            return self._noise(match[1], [int(n) for n in re.findall(r"\d+", match[2])])
        # The end of a broken record looks the same, so a time counts only after the command's echo.
        if self._asked_clock and (match := _CLOCK.fullmatch(text)):
            self._asked_clock = False
            day, month, year, clock = match.groups()
            time = lines.iso_time(f"{year}-{month}-{day}", clock)
            return [Reply("clock", time) if time else lines.unparsed(text, lines.BAD_TIME)]
        if len(text) == 2:
            self._asked_clock = text.upper() == "TC"
        return [] if _KNOWN_OUTPUT.fullmatch(text) else [lines.unparsed(text, lines.FOREIGN)]

    def _noise(self, row: str, percents: list[int]) -> list[Health]:
        if row == "Average":
            self._average_noise = percents
            return []
        averages, self._average_noise = self._average_noise, []
        return [
            Health("noise", f"{antenna:02d}", None, float(average))
            for antenna, (average, peak) in enumerate(zip(averages, percents, strict=False), 1)
            if peak  # a port with no antenna shows 0
        ]


def _detection(match: re.Match[str]) -> ReaderRecord:
    star, antenna, code, day, month, year, clock = match.groups()
    if (time := lines.iso_time(f"{year}-{month}-{day}", clock)) is None:
        return lines.unparsed(match[0], lines.BAD_TIME)
    if (found := dotted_code(code)) is None:
        return lines.unparsed(match[0], lines.BAD_CODE)
    return lines.new_detection((found[0], antenna, time, found[1], star == "*", 0, 0, ""))


class Fs1001mSimulator(Terminal):
    """A healthy reader with ID 00. `status` reports 4% noise on `antennas`."""

    def __init__(self, antennas: Sequence[str] = ("01",)) -> None:
        super().__init__()
        self._antennas = antennas
        self._memory: list[bytes] = []
        self.tuning = False
        """Left in its manual tuning menu, where each letter is one of the `keys`."""
        self.keys = b""

    def detect(self, tag: str, antenna: str, time: datetime) -> bytes:
        if not re.fullmatch("0[1-6]", antenna):
            raise ValueError(f"an FS1001M's antennas are '01' to '06', not {antenna!r}")
        self._memory.append(printed(f"00 {antenna} {print_dotted(tag)} {time:%d-%m-%Y %H:%M:%S}"))
        return self._memory[-1]

    def test_tag(self, antenna: str, time: datetime) -> bytes:
        fired = f"MESSAGE: Test Tag Fired on antenna {int(antenna)}"
        return printed(fired, "MESSAGE: Test Tag Found") + self.detect(
            "3E7.0000001D00", antenna, time
        )

    def status(self, time: datetime) -> bytes:
        levels = "".join(f"{4 * (f'0{port}' in self._antennas):4d} %" for port in range(1, 7))
        ports = "".join(f"{port:6d}" for port in range(1, 7))
        title = "Noise report for Reader ID#00"
        return printed(title, f"Antenna: {ports}", f"Average:   {levels}", f"Peak:      {levels}")

    def alarm(self, text: str, antenna: str, time: datetime) -> bytes:
        return printed(f"ALARM: {text}")

    def answer(self, data: bytes, time: datetime) -> bytes:
        if not self.tuning:
            return super().answer(data, time)
        self.keys += data.translate(None, b"\r\n")
        return b"Ant1 Cap 0x07DB Ph    2 Slope 5.0 Cur 4.30A (489) Noi   4% Eff   0 Header  0\r"

    def _empty_line(self) -> bytes:
        return b"\r\r\n00> "

    def _reply(self, command: str, now: datetime) -> bytes:
        if command == "BD":
            reply = printed("MESSAGE: Download initiated press ESC to quit")
            reply += b"".join(b"*" + line for line in self._memory)
            reply += printed(f"MESSAGE: {_DOWNLOAD_END}")
        elif command == "TC":
            reply = printed(f"{now:%d-%m-%Y %H:%M:%S}")
        elif any(self._set_clock(command, layout, now) for layout in _CLOCK_LAYOUTS):
            reply = b""
        else:
            reply = printed("Unknown Command! (H for help)")
        return reply + b"00> "


_COMMANDS = Commands(
    allowed=re.compile(rb"(?:TC|BD|TD \d\d-\d\d-\d{4}|TH \d\d:\d\d:\d\d)?\r"),
    wake=b"\r",
    read_clock=b"TC\r",
    download=b"BD\r",
    set_clock=lambda time: tuple(f"{time:{layout}}\r".encode() for layout in _CLOCK_LAYOUTS),
)
_SIGNATURE = lines.signature(
    rf'\.[0-9A-F]{{10,12}} {_STAMP}|,"\*?{_LEAD}[0-9A-F]{{10,12}} {_STAMP}"'
    rf"|\n(?:{_ID}> )?(?:Noise report for Reader ID#|MESSAGE: (?:Download initiated|Test Tag))"
)
MODELS = {
    "fs1001m": ReaderModel(
        "fs1001m", 57_600, Fs1001mParser, Fs1001mSimulator, _SIGNATURE, _COMMANDS
    )
}
