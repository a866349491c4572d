"""Oregon RFID's legacy HDX reader, with one antenna or several.

    stored: D <date> <time> <duration> <type> <tag> [<antenna>] <reads> <empty scans>
    live:     <date> <time> <duration> <type> <tag> [<antenna>] <reads> [<empty scans> [DETECT]]
    event:  E <date> <time> <text>

Spaces, commas or tabs separate the fields. The tab form has no record letters, and MM/DD/YY dates.

`B` records, which the reader itself marks as bad, are left unparsed. Status lines give voltage,
current, temperature and noise; the station does not ask for the stored ones (`UT`).
"""

import re
from collections.abc import Sequence
from datetime import datetime

from firmware_bridge.readers import lines, oregon
from firmware_bridge.readers.codes import OregonCodes, print_oregon
from firmware_bridge.readers.lines import LineParser
from firmware_bridge.readers.model import ReaderModel
from firmware_bridge.readers.oregon import CLOCK, DATE, ONLY_ANTENNA
from firmware_bridge.readers.terminal import printed
from firmware_bridge.records import Health, ReaderRecord, Reply

_GAP = r"[ ,\t]++"
_DAY = rf"(?:{DATE}|\d\d/\d\d/\d\d(?:\d\d)?)"
_TIME = rf"{CLOCK}\.\d\d"
_VISIT = rf"{_DAY}{_GAP}{_TIME}{_GAP}{_TIME}"
_DETECTION = re.compile(
    rf"(D{_GAP})?({_DAY}){_GAP}({_TIME}){_GAP}({_TIME}){_GAP}[HF]?[ARW]{_GAP}([\w.]++)"
    rf"(?:{_GAP}(A\d))?{_GAP}\d++({_GAP}(?:\d++|\.))?(?:{_GAP}(A\d))?({_GAP}DETECT)?[ ,\t]*+"
)
_EVENT = re.compile(rf'(E{_GAP})?({_DAY}){_GAP}({_TIME}){_GAP}"?([A-Za-z][ !#-~]*+)"?')
_STATUS_START = rf"{DATE}[ ,\t]\d\d:\d\d{_GAP}[\d.]++V"
_STATUS = re.compile(
    rf"({DATE})[ ,\t](\d\d:\d\d){_GAP}(\d\d?\.\d)V(?:{_GAP}(\d\d?\.\d\d)A){{3}}"
    rf"{_GAP}\d++ms/ *+\d++ms{_GAP}(-?\d{{1,3}})C{_GAP}(\d{{1,5}})N"
)
_PIECE_START = re.compile(
    rf"(?=D[ ,\t]{_VISIT}|(?<!D[ ,\t]){_VISIT}|[EB][ ,\t](?!{_VISIT}){DATE}|{_STATUS_START}"
    r"|(?<!-)-{5,}+ [a-z]|current: )"
)
_UPLOAD = re.compile(r"-+ upload (?:(\d{1,6}) |-\d+ )?(start|done) -*")
_NO_UPLOAD = re.compile(r"Nothing to upload|maximum is \d+")
_CLOCK_REPLY = re.compile(rf"current: ({DATE}) ({_TIME})")
_START_UP = re.compile(r"(?:supply power|database file|starting reader) [ -~]+")
_KNOWN_OUTPUT = re.compile(
    "|".join(
        (
            r"[A-Za-z]{2}(?:-?\d+| [\w :-]{1,24})?",  # an echoed command
            r"Oregon RFID [ -~]*|Type 'HE' for help|Upload #[ -~]*|\d+ records(?: written)?",
            r"(?:Reader|Reader name|Site code): .*|reader settings|CG[A-Z]\d+ [ -~]*",
            r"(?:Type,Date|Date +Time|Num +Date|detection date)[\t -~]*",  # column names
            rf"-{{5}}[ -~]*|\w+\.log|{DATE} {_TIME}",
            lines.LOGGER_LINE.pattern,
        )
    )
)


class LegacyParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._codes = OregonCodes(always_long=True)
        self._history = oregon.History()
        self._in_upload = False
        self._size: int | None = None
        self._names_antenna = False

    def parse_line(self, line: str, records: list[ReaderRecord]) -> None:
        if match := _DETECTION.fullmatch(line):
            records.append(self._detection(match))
            return
        for piece in _PIECE_START.split(line.removeprefix("\xef\xbb\xbf")):
            if match := _DETECTION.fullmatch(piece):
                records.append(self._detection(match))
            elif text := piece.strip(" \t,>"):
                records += self._other(text)

    def _detection(self, match: re.Match[str]) -> ReaderRecord:
        letter, day, clock, stay, code, antenna, gap, last_antenna, live = match.groups()
        if (time := _time(day, clock)) is None:
            return lines.unparsed(match[0], lines.BAD_TIME)
        if (found := self._codes.read(code)) is None:
            return lines.unparsed(match[0], lines.BAD_CODE)
        # Stored records sometimes lose their letter, and live ones come during an upload.
        replayed = bool(letter or "/" in day or (self._in_upload and gap and not live))
        antenna = antenna or last_antenna
        # Only the line just before counts, in case another reader's records follow.
        is_lost, self._names_antenna = self._names_antenna and not antenna, bool(antenna)
        if is_lost:
            return lines.unparsed(match[0], oregon.NO_ANTENNA)
        antenna, seconds = antenna or ONLY_ANTENNA, oregon.seconds_in(stay)
        return lines.new_detection((found[0], antenna, time, found[1], replayed, 0, seconds, ""))

    def _other(self, text: str) -> Sequence[ReaderRecord]:
        if match := _STATUS.fullmatch(text):
            day, clock, *values = match.groups()
            if (time := lines.iso_time(day, clock)) is None:
                return [lines.unparsed(text, lines.BAD_TIME)]
            names = ("voltage", "current", "temperature", "noise")
            return [
                Health(name, "", time, float(value), "", self._in_upload)
                for name, value in zip(names, values, strict=True)
            ]
        if match := _EVENT.fullmatch(text):
            letter, day, clock, words = match.groups()
            if (time := _time(day, clock)) is None:
                return [lines.unparsed(text, lines.BAD_TIME)]
            return self._event(words, time, bool(letter) or "/" in day)
        if _START_UP.fullmatch(text):
            return self._event(text, None, False)
        if (replies := self._replies(text)) is not None:
            return replies
        if _KNOWN_OUTPUT.fullmatch(text) and "_" not in text:
            return []
        return [lines.unparsed(text, lines.DAMAGED if re.search(CLOCK, text) else lines.FOREIGN)]

    def _event(self, text: str, time: datetime | None, replayed: bool) -> list[ReaderRecord]:
        if not (replayed or self._in_upload):
            self._signs.mode = oregon.mode_in(text) or self._signs.mode
        return oregon.event(text, time, replayed)

    def _replies(self, text: str) -> list[ReaderRecord] | None:
        if text.startswith("Upload #"):
            self._size = oregon.upload_size(text)
        if match := _UPLOAD.fullmatch(text):
            self._in_upload, self._names_antenna = match[2] == "start", False
            number = int(match[1]) if match[1] else None
            if self._in_upload:
                return []
            size, self._size = self._size, None
            return [Reply("download", number=number, records=size)]
        if _NO_UPLOAD.fullmatch(text):
            return [Reply("download")]
        if "charge/listen" in text or "end of time records" in text:  # around stored status lines
            self._in_upload = "charge/listen" in text
            return []
        if (match := _CLOCK_REPLY.fullmatch(text)) and (time := lines.iso_time(*match.groups())):
            self._in_upload = False  # one that was broken off has no closing line
            return [Reply("clock", time)]
        return self._history.read(text)


def _time(day: str, clock: str) -> datetime | None:
    if "/" in day:
        month, date, year = day.split("/")
        day = f"{year if len(year) == 4 else '20' + year}-{month}-{date}"
    return lines.iso_time(day, clock)


class LegacySimulator(oregon.OregonSimulator):
    """A healthy reader. It names the antenna unless `01` is its only one."""

    def __init__(self, antennas: Sequence[str] = ("01",)) -> None:
        super().__init__()
        self._antennas = {oregon.antenna_name(antenna) for antenna in antennas}

    def detect(self, tag: str, antenna: str, time: datetime) -> bytes:
        """A progress line and its closing line."""
        kind, code = print_oregon(tag)
        name = oregon.antenna_name(antenna)
        column = "" if self._antennas | {name} == {ONLY_ANTENNA} else f" {name}"
        visit = f"{_stamp(time)} 00:00:00.10 H{kind} {code:>21}{column}"
        self._new.append(f"D {visit}    2   100")
        return printed(f"{visit}   2", f"{visit}   2 100 DETECT")

    def status(self, time: datetime) -> bytes:
        """12.6 V, 1.0 A, 15 C and a noise level of 4."""
        return printed(f"{time:%Y-%m-%d %H:%M} 12.6V 0.25A 1.70A 1.00A  50ms/ 50ms  15C  4N")

    def alarm(self, text: str, antenna: str, time: datetime) -> bytes:
        return printed(f"{_stamp(time)} {text}")

    def _prompt(self) -> bytes:
        return b">"

    def _history(self, now: datetime) -> list[str]:
        rows = [*enumerate(self._uploads, 1), ("NEW", (now, self._new))]
        return [
            "Upload history",
            "Reader: Simulated  Site: AA",
            "   Num    Date      Time       Records",
            *(f"{n:>5}  {_stamp(at)} {len(held):7d}" for n, (at, held) in rows),
            f"{'Total':>29} {sum(len(held) for _, (_, held) in rows):7d}",
        ]

    def _upload(self, number: int, records: list[str]) -> list[str]:
        start, done = (f"--------- upload {number} {word} ---------" for word in ("start", "done"))
        size = f"{len(records)} records"
        return [f"Upload #{number}, {size}", start, *records, done, size]

    def _other(self, command: str, now: datetime) -> list[str]:
        if command == "DT":
            return [f"current: {_stamp(now)}"]
        new = self._set_clock(command, oregon.SET_CLOCK, now)
        return [_stamp(new) if new else "Type 'HE' for help"]


def _stamp(time: datetime) -> str:
    return time.isoformat(" ", "milliseconds")[:-1]


_COMMANDS = oregon.commands()
_SIGNATURE = lines.signature(
    rf"\.\d\d{_GAP}{_TIME}{_GAP}[HF]?[ARW]{_GAP}[0-9A-F]{{3}}|ms/ *\d+ms +-?\d+C +\d+N"
    rf"|Oregon RFID Datalogger|- upload \d+ start -|current: {DATE} {_TIME}"
)
MODELS = {
    "orfid-legacy": ReaderModel(
        "orfid-legacy", 57_600, LegacyParser, LegacySimulator, _SIGNATURE, _COMMANDS
    )
}
