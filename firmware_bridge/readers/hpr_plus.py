"""Biomark HPR and HPR Plus, from the manual alone. No commands are known, so it is only heard.

<DD-MM-YYYY> <HH:MM:SS> <reader> TAG [*]<tag> [<latitude> N <longitude> W]
<DD-MM-YYYY> <HH:MM:SS> <reader> MSG|ALM|CNF <text>

`ALM` is an alarm, and `MSG` and `CNF` are messages. Positions are not recorded.
"""

import re
from datetime import datetime

from firmware_bridge.readers import lines
from firmware_bridge.readers.codes import dotted_code, print_dotted
from firmware_bridge.readers.lines import LineParser
from firmware_bridge.readers.model import ReaderModel
from firmware_bridge.readers.terminal import printed
from firmware_bridge.records import Detection, Health, ReaderRecord

_ANTENNA = "A1"
_AFTER_DATE = r"(\d\d:\d\d:\d\d(?:\.\d{1,3})?) +[0-9A-F]{2} +(TAG|MSG|ALM|CNF) "
_RECORD = re.compile(rf"(\d\d)-(\d\d)-(\d{{4}}) {_AFTER_DATE}([ -~]+)")
_RECORD_START = re.compile(r"(?=\d\d-\d\d-\d{4} [\d:.]{8,12} +[0-9A-F]{2} +[A-Z]{3} )")
_TAG = re.compile(r"(\*?) ?(\S+)(?: +-?[\d.]+ [NS] +-?[\d.]+ [EW])?")


class HprParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._prints_hex = False

    def parse_line(self, line: str, records: list[ReaderRecord]) -> None:
        for piece in _RECORD_START.split(line.removeprefix("\xef\xbb\xbf")):
            if match := _RECORD.fullmatch(piece):
                records.append(self._record(match))
            elif re.search(_AFTER_DATE, piece):
                records.append(
                    lines.unparsed(piece, "damaged, or the date is not set to DD-MM-YYYY")
                )
            elif piece.strip() and not lines.LOGGER_LINE.fullmatch(piece):
                records.append(lines.unparsed(piece, lines.FOREIGN))

    def _record(self, match: re.Match[str]) -> ReaderRecord:
        day, month, year, clock, kind, body = match.groups()
        if (time := lines.iso_time(f"{year}-{month}-{day}", clock)) is None:
            return lines.unparsed(match[0], lines.BAD_TIME)
        if kind != "TAG":
            return Health("alarm" if kind == "ALM" else "message", "", time, None, body.strip())
        fields = _TAG.fullmatch(body.strip())
        if fields is None or (found := dotted_code(fields[2])) is None:
            return lines.unparsed(match[0], lines.BAD_CODE)
        tag, test, is_hex = found
        if is_hex is not None:
            self._prints_hex = is_hex
        elif not self._prints_hex:
            return lines.unparsed(match[0], lines.BAD_CODE)
        return Detection(tag, _ANTENNA, time, test, fields[1] == "*")


class HprSimulator:
    """A reader with ID 01, which ignores what it is sent."""

    def detect(self, tag: str, antenna: str, time: datetime) -> bytes:
        return _line("TAG", print_dotted(tag), time)

    def test_tag(self, antenna: str, time: datetime) -> bytes:
        return self.detect("3E7.0000001D01", antenna, time)

    def status(self, time: datetime) -> bytes:
        return _line("MSG", "Reader Scanning", time)

    def alarm(self, text: str, antenna: str, time: datetime) -> bytes:
        return _line("ALM", text, time)

    def answer(self, data: bytes, time: datetime) -> bytes:
        return b""


def _line(kind: str, body: str, time: datetime) -> bytes:
    return printed(f"{time:%d-%m-%Y %H:%M:%S} 01 {kind} {body}")


_SIGNATURE = lines.signature(r":\d\d:\d\d(?:\.\d{1,3})? +[0-9A-F]{2} +(?:TAG|MSG|ALM|CNF) ")
MODELS = {"hpr-plus": ReaderModel("hpr-plus", 115_200, HprParser, HprSimulator, _SIGNATURE)}
