"""Oregon RFID ORSR (one antenna) and ORMR (several).

The user chooses the columns and the separator. A header, or the reply to `FM`, names the columns;
a line that has had neither, or does not fit them, is read by the shapes of its fields.

    DTY ARR                     TRF DUR          TTY TAG              ANT NCD
    S   2024-09-03 14:05:06.700 G   00:00:00.400 A   989_001040497441 A2  5
    E   2024-09-03 14:06:00.000 G   Reader stopped

The reply to `SY` gives voltage, current and noise. The `NOI`, `EFA` and `SPV` columns are not
recorded.

The reply to `FM` was not captured, and is taken to be a list of column names. Setting the clock,
the reply of a reader with no date, `ST` and `ON` are known only from a public client program.
No capture shows an upload during a scan.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache, partial

from firmware_bridge.readers import lines, oregon
from firmware_bridge.readers.codes import OregonCodes, is_oregon_code, print_oregon
from firmware_bridge.readers.lines import LineParser
from firmware_bridge.readers.model import ReaderModel
from firmware_bridge.readers.oregon import CLOCK, DATE, ONLY_ANTENNA
from firmware_bridge.readers.terminal import printed
from firmware_bridge.records import Detection, Health, ReaderRecord, Reply

# Quotes count as separators, which reads a table saved from R or a spreadsheet too.
_SEPARATORS = ' \t,;"'
_GAP = f"[{_SEPARATORS}]++"
_WORD = f"[^{_SEPARATORS}]++"
_TIME = rf"{CLOCK}(?:\.\d{{1,3}})?"
_STAMP = rf"{DATE}[ T,\t]{_TIME}"
_STAY = rf"(?:\d\d?d )?{_TIME}"
_COLUMNS = {
    "DTY": "[SI]",
    "ARR": f"(?P<time>{_STAMP})",
    "DEP": _STAMP,
    "TRF": "[A-Z]",
    "DUR": f"(?P<stay>{_STAY})",
    "SCD": f"(?P<site>[^{_SEPARATORS}>]{{1,19}}+)",
    "TAG": r"(?<![\w.])(?P<code>[\w.]++)",
    "ANT": r"A?(?P<antenna>[1-9])",
    "TSS": r"\d++(?: *+/ *+\d++)?",
}
# Never a prompt or an upload's closing dashes, which can follow a record that was cut short.
_OTHER_COLUMN = f"[^{_SEPARATORS}>]{{1,19}}+"
_EARLY_COLUMNS = ("DTY", "ARR", "TRF", "DUR", "TTY", "TAG", "EFA", "NCD")
_EARLY_HEADER = re.compile(r"Arrive\b.*\bTag ID\b")
_HEADER = re.compile(rf"(?:FM |[A-Z ]{{1,30}}: *)?((?:[A-Z]{{3}}[{_SEPARATORS}]*+){{2,40}})")
_MAX_RECORD_LETTERS = 500

# Host, node or off; running, standby or off; the clock's source, of which E is none; the beeper.
_PROMPT = r"[HFN0][A-Z][A-Z*]{2}> ?"
_is_prompt = re.compile(_PROMPT).match
_FRAME_START = re.compile(rf"{_PROMPT}|(?<!-)(?=-{{20}}|-{{5,}}+ Upload)")
_RECORD_START = re.compile(rf'(?=[SIE]"?[ ,;\t]{{1,4}}"?{_STAMP})')
_FIELD = re.compile(f"(?:{_STAMP}|{_STAY})(?![^{_SEPARATORS}])|{_WORD}")
_DAYS_TOUCHING = re.compile(rf"(?<=\.\d{{3}})(?=\d\dd {CLOCK})")
_PADDED_CODE = re.compile(r"(?<=  )\d\d?_\d{12}\b|(?<=\t )\d\d_\d{12}\b")
_SHORT_MAKER = re.compile(r"_(?<!\d\d\d_)").search
_QUOTED_APART = re.compile(rf'(?<={DATE})"?[,;]"?(?={CLOCK})')
_TWELVE_HOUR = re.compile(r"\b(\d\d?)(:\d\d:\d\d(?:\.\d+)?) ?([AP])M\b")
_EVENT = re.compile(rf"E{_GAP}({_STAMP}){_GAP}(?:[GNU]{_GAP})?(?!{CLOCK})([\t -~]+)")
_UPLOAD_START = re.compile(r"-+ Upload #?(\d{1,6})?[ -~]*")
_CLOCK_REPLY = re.compile(rf"({_STAMP}) ?[GNU]? \(UT[-+\d:. ]*\)")
_SETTING_CLOCK = re.compile(f"DT {_STAMP}", re.IGNORECASE)
_NO_CLOCK_REPLY = re.compile(rf"(?:\d+d )?\d*{_TIME} ?E\b[ -~]{{0,20}}")
_MEASUREMENT = re.compile(r"(Supply voltage|Effective amps|Noise) +(\d{1,5}(?:\.\d+)?)")
_MEASURED = {"Supply voltage": "voltage", "Effective amps": "current", "Noise": "noise"}
_KNOWN_OUTPUT = re.compile(
    "|".join(
        (
            r"[A-Za-z]{2,3}\d*|[A-Z]{2,3} [A-Z][ -~]*",  # an echoed command, and the help list
            r"Oregon RFID [ -~]*|Type HE for help|Reader: .*|Num +(?:UP )?Date[ -~]*",
            r"V\d\.\d+ [ -~]*|\w+ mode|[A-Z][a-z]+(?: [a-z]+){1,2} +[\d.]+",  # the reply to SY
            lines.LOGGER_LINE.pattern,
        )
    )
)
_is_stamp = re.compile(_STAMP).fullmatch
_is_duration = re.compile(_STAY).fullmatch
_is_antenna = re.compile("A[1-9]").fullmatch


class OrsrParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._history = oregon.History()
        self._in_upload = False
        self._upload: int | None = None
        self._size: int | None = None
        self._name_is_next = False
        self._set_columns(())

    def _set_columns(self, columns: tuple[str, ...]) -> None:
        self._columns = columns
        self._row = _row_pattern(columns)
        self._names_antenna = "ANT" in columns
        apart = columns.index("SCD") - columns.index("TAG") if "SCD" in columns else 0
        self._site_after_tag = max(apart, 0)
        self._codes = OregonCodes()

    def parse_line(self, line: str, records: list[ReaderRecord]) -> None:
        if self._row and (match := self._row.match(line)):
            records.append(self._by_columns(match))
            return
        self._read_prompt(line)
        for framed in _FRAME_START.split(_as_printed(line.removeprefix("\xef\xbb\xbf"))):
            for piece in self._records_in(framed):
                if text := piece.strip(_SEPARATORS):
                    records += self._piece(text)

    def _read_prompt(self, text: str) -> bool:
        # A record can follow, hours later, a prompt that no longer holds.
        if not (prompt := _is_prompt(text)) or ":" in text:
            return False
        self._signs.mode = "scanning" if text[1] == "R" else "standby"
        self._signs.has_clock = text[2] != "E"
        return prompt.end() == len(text)

    def _records_in(self, text: str) -> list[str]:
        """Parts a whole record from the noise, or the broken record, before it."""
        if self._row and self._columns[:2] != ("DTY", "ARR"):
            match = self._row.search(text, max(0, len(text) - _MAX_RECORD_LETTERS))
            if match or not _EVENT.search(text):
                return [text[: match.start()], match[0]] if match else [text]
        pieces = _RECORD_START.split(text)
        words = _FIELD.findall(pieces[0])
        tag_comes_first = any(map(is_oregon_code, words)) and not any(map(_is_stamp, words))
        return [text] if tag_comes_first and not self._row else pieces

    def _piece(self, text: str) -> Sequence[ReaderRecord]:
        if self._row and (match := self._row.match(text)):
            return [self._by_columns(match)]
        if match := _EVENT.fullmatch(text):
            time = _time(match[1])
            words = match[2].replace("\t", " ")
            if not self._in_upload:
                self._signs.mode = oregon.mode_in(words) or self._signs.mode
            return (
                oregon.event(words, time, self._in_upload)
                if time
                else [lines.unparsed(text, lines.BAD_TIME)]
            )
        if (replies := self._replies(text)) is not None:
            return replies
        if re.search(CLOCK, text) and not lines.LOGGER_LINE.fullmatch(text):
            return [self._by_shapes(text)]
        if match := _MEASUREMENT.fullmatch(text):
            return [Health(_MEASURED[match[1]], "", None, float(match[2]))]
        if columns := _header(text):
            self._set_columns(columns)
            return []
        self._signs.mode = oregon.mode_in(text) or self._signs.mode
        is_name, self._name_is_next = self._name_is_next, bool(re.match(r"V\d\.\d+ ", text))
        known = "_" not in text and (is_name or _KNOWN_OUTPUT.fullmatch(text))
        return [] if known else [lines.unparsed(text, lines.FOREIGN)]

    def _replies(self, text: str) -> list[ReaderRecord] | None:
        if match := _UPLOAD_START.fullmatch(text):
            self._in_upload, self._upload = True, int(match[1]) if match[1] else None
            self._size = oregon.upload_size(text)
            return []
        if text == "Nothing to upload":
            return [Reply("download")]
        if text.startswith("-" * 20):
            ended = Reply("download", number=self._upload, records=self._size)
            self._in_upload, self._upload, self._size = False, None, None
            return [ended]
        if _SETTING_CLOCK.fullmatch(text):
            return []
        if _NO_CLOCK_REPLY.fullmatch(text):
            self._in_upload, self._signs.has_clock = False, False
            return [Reply("clock")]
        if (match := _CLOCK_REPLY.fullmatch(text)) and (time := _time(match[1])):
            self._in_upload = False  # one that was broken off has no closing line
            self._signs.has_clock = True
            return [Reply("clock", time)]
        return self._history.read(text)

    def _by_columns(self, match: re.Match[str]) -> ReaderRecord:
        stamp, code, antenna, stay, site = match.group("time", "code", "antenna", "stay", "site")
        if (time := _time(stamp)) is None:
            return lines.unparsed(match[0], lines.BAD_TIME)
        if (found := self._codes.read(code)) is None:
            return lines.unparsed(match[0], lines.BAD_CODE)
        antenna = f"A{antenna}" if antenna else ONLY_ANTENNA
        precision, seconds = 0 if "." in stamp else 1, oregon.seconds_in(stay)
        read = found[0], antenna, time, found[1], self._in_upload, precision, seconds, site
        return lines.new_detection(read)

    def _by_shapes(self, text: str) -> ReaderRecord:
        words = _FIELD.findall(text)
        stamps, durations, codes, antennas = (
            list(filter(test, words))
            for test in (_is_stamp, _is_duration, is_oregon_code, _is_antenna)
        )
        is_record = durations or "S" in words or "I" in words
        if not is_record or len(codes) != 1 or len(antennas) > 1 or len(durations) > 1:
            return lines.unparsed(text, lines.DAMAGED)
        if self._names_antenna and not antennas:
            return lines.unparsed(text, oregon.NO_ANTENNA)
        if (time := self._arrival(stamps, durations)) is None:
            return lines.unparsed(text, "the arrival time is missing or damaged")
        if (found := self._codes.read(codes[0], may_be_cut=codes[0] == words[-1])) is None:
            return lines.unparsed(text, lines.BAD_CODE)
        self._names_antenna = bool(antennas)
        antenna = antennas[0] if antennas else ONLY_ANTENNA
        precision, seconds = int("." not in stamps[0]), oregon.seconds_in("".join(durations))
        # A header that is out of step with its rows still has the site code so far from the tag.
        after = (
            words[words.index(codes[0]) :][self._site_after_tag :] if self._site_after_tag else []
        )
        site = after[0] if after and after[0][0].isalpha() and after[0] != antenna else ""
        return Detection(
            found[0], antenna, time, found[1], self._in_upload, precision, seconds, site
        )

    def _arrival(self, stamps: list[str], durations: list[str]) -> datetime | None:
        times = sorted(filter(None, map(_time, stamps)))
        if len(times) != len(stamps):
            return None
        if len(times) == 1 and "DEP" not in self._columns:
            return times[0]
        if not durations:
            return None
        duration = timedelta(seconds=oregon.seconds_in(durations[0]))
        if len(times) == 1 and "ARR" not in self._columns and times[0].year > 1:
            return times[0] - duration
        # Two times are an arrival and its departure only if the duration lies between them.
        fits = len(times) == 2 and abs(times[1] - times[0] - duration).total_seconds() < 0.01
        return times[0] if fits else None


def _as_printed(line: str) -> str:
    """The line in the one form that is parsed, whatever a wide field or a table has made of it."""
    if "d " in line:
        line = _DAYS_TOUCHING.sub(" ", line)
    if '"' in line or ";" in line:
        line = _QUOTED_APART.sub(" ", line)
    if "M" in line:
        line = _TWELVE_HOUR.sub(lambda m: f"{int(m[1]) % 12 + 12 * (m[3] == 'P'):02}{m[2]}", line)
    return _PADDED_CODE.sub(lambda m: oregon.full_code(m[0]), line) if _SHORT_MAKER(line) else line


def _time(stamp: str) -> datetime | None:
    return lines.iso_time(stamp[:10], stamp[11:])


def _header(text: str) -> tuple[str, ...]:
    """The columns that the line names. With spaces, names can run together, as in `TCHTTY`."""
    if _EARLY_HEADER.match(text):
        return _EARLY_COLUMNS
    match = _HEADER.fullmatch(text.upper())
    names = re.findall("[A-Z]{3}", match[1]) if match else []
    if "TAG" in names and ("ARR" in names or "DEP" in names):
        return tuple(name for name in names if name != "SPC")  # which only prints a space
    return ()


@lru_cache(maxsize=32)
def _row_pattern(columns: tuple[str, ...]) -> re.Pattern[str] | None:
    if "ARR" not in columns:
        return None
    fields = [
        # A group can have its name only once, and a column can be chosen twice.
        re.sub(r"\?P<\w+>", "?:", field) if name in columns[:at] else field
        for at, name in enumerate(columns)
        for field in [_COLUMNS.get(name, _OTHER_COLUMN)]
    ]
    groups = {"ANT": "antenna", "DUR": "stay", "SCD": "site"}
    absent = "".join(f"(?P<{group}>)" for name, group in groups.items() if name not in columns)
    return re.compile(f'"?{_GAP.join(fields)}[{_SEPARATORS}]*+${absent}')


class OrsrSimulator(oregon.OregonSimulator):
    """A healthy reader, whose columns include the antenna if it has `several`."""

    def __init__(
        self, several: bool, antennas: Sequence[str] = ("01",), separator: str = " "
    ) -> None:
        super().__init__()
        if not several and len(antennas) > 1:
            raise ValueError("an ORSR has one antenna; an ORMR has several")
        self.has_clock = True
        self.uploads_while_scanning = True
        """No capture shows whether a real one does, or how it would refuse."""
        self._several, self._join = several, separator.join
        self._header = self._join(
            ["DTY", "ARR", "TRF", "DUR", "TTY", "TAG", *["ANT"] * several, "NCD"]
        )

    def detect(self, tag: str, antenna: str, time: datetime) -> bytes:
        """A progress line. Its summary is kept for the next upload."""
        column = [oregon.antenna_name(antenna)] if self._several else []
        fields = [_stamp(time), "G", "00:00:00.000", *print_oregon(tag), *column, "1"]
        self._new.append(self._join(["S", *fields]))
        return printed(self._join(["I", *fields]))

    def status(self, time: datetime) -> bytes:
        """12.6 V, 1.0 A and a noise level of 4."""
        return printed("Supply voltage    12.6", "Effective amps    1.0", "Noise             4")

    def alarm(self, text: str, antenna: str, time: datetime) -> bytes:
        return printed(self._join(["E", _stamp(time), "G", text]))

    def _reply(self, command: str, now: datetime) -> bytes:
        if command in ("ON", "ST"):
            self.scanning = command == "ON"
            return self._prompt()
        if command.startswith("U") and self.scanning and not self.uploads_while_scanning:
            return self._prompt()
        return super()._reply(command, now)

    def _prompt(self) -> bytes:
        return f"\r\nH{'R' if self.scanning else 'S'}{'G' if self.has_clock else 'E'}B> ".encode()

    def _history(self, now: datetime) -> list[str]:
        rows = enumerate(self._uploads, 1)
        return [
            _SITE,
            f"Upload Histories: {len(self._uploads)}",
            "    Num   UP Date    Time    Records",
            *(f"{n:>6}  {at:%Y-%m-%d %H:%M:%S} {len(held):9d}" for n, (at, held) in rows),
            f"   NEW {len(self._new):30d}",
            f"{'TOTAL':>27} {len(self._new) + sum(len(held) for _, held in self._uploads):9d}",
        ]

    def _upload(self, number: int, records: list[str]) -> list[str]:
        start = f"--------- Upload #{number}, {len(records)} records ---------"
        return [_SITE, start, self._header, *records, "-" * 40]

    def _other(self, command: str, now: datetime) -> list[str]:
        if command == "SY":
            title = f"Oregon RFID HDX {'Multiple' if self._several else 'Single'} Antenna Reader"
            mode = "Run mode" if self.scanning else "Standby mode"
            return [title, mode, *self.status(now).decode().splitlines()]
        if self._set_clock(command, oregon.SET_CLOCK, now):
            self.has_clock = True
            return []
        time = f"{_stamp(now)} G (UT-0)" if self.has_clock else f"{_stamp(now)[11:]} E"
        return [{"DT": time, "FM": self._header}.get(command, "Type HE for help")]


def _stamp(time: datetime) -> str:
    return time.isoformat(" ", "milliseconds")


_SITE = "Reader: Simulated  Site: AAA"
_COMMANDS = replace(
    oregon.commands(b"FM|SY|ST|ON"),
    prepare=(b"FM\r", b"SY\r"),
    status=b"SY\r",
    stop=b"ST\r",
    start=b"ON\r",
)
_SEVERAL = lines.signature(
    rf"Oregon RFID \w+ Multi\w* Antenna"
    rf"|[SI]{_GAP}{DATE} {CLOCK}\.\d{{3}}[\t -~]{{16,200}}\bA[2-9]\b"
)
_NAME = f"[A-Z]{{3}}[{_SEPARATORS}]*+"
_EITHER = re.compile(
    lines.signature(
        rf"[SIE][ ,;\t]{{1,4}}{DATE}[ ,\t]{CLOCK}\.\d{{3}}[ ,;\t]|- Upload #\d+, \d+ records -"
        rf"|[SI] {{1,4}}{DATE} {CLOCK} [ -~]{{8,40}} \d{{3,4}}_\d{{12}}"
        r"|Oregon RFID \w+ \w+ Antenna Reader|[HN][SR][GNUE*][B*]> "
    ).pattern
    + f"|ARR{_GAP}(?:{_NAME}){{0,30}}TAG\\b|TAG{_GAP}(?:{_NAME}){{0,30}}ARR\\b".encode()
)
MODELS = {
    name: ReaderModel(name, 115_200, OrsrParser, partial(OrsrSimulator, several), mark, _COMMANDS)
    # Both read alike. The ORMR comes first, since the ORSR's signature finds either.
    for name, several, mark in (("ormr", True, _SEVERAL), ("orsr", False, _EITHER))
}
