"""PTAGIS interrogation files as MiniMon wrote them.

Its comments and diagnostics, which start with `!` or `~`, are passed over.
"""

import re
from collections.abc import Iterator
from datetime import datetime

from firmware_bridge.exports.rows import Export, ExportFormat, Read, detections, rejected
from firmware_bridge.records import ReaderRecord, Unparsed
from firmware_bridge.tags import tag_identity
from firmware_bridge.text import decode, split_lines

_SIGNATURE = re.compile(r"^ *FILE TYPE +: INTERROGATION", re.MULTILINE)
_HEADER = re.compile(r"(FILE [A-Z]+|PROGRAM VERSION) +: ?(.*)")
_DETECTION = re.compile(
    r"\| +\w\w +(\d\d)/(\d\d)/(\d\d) +(\d\d):(\d\d):(\d\d) +(\S+) +\w\w((?: +[0-9A-F]{2})+)"
)


def _read(export: Export) -> list[ReaderRecord]:
    return detections(_reads(split_lines(decode(export.data, export.name, salvage=True))))


def _reads(lines: list[str]) -> Iterator[Read | Unparsed]:
    site = ""
    for number, line in enumerate(map(str.strip, lines), 1):
        if header := _HEADER.fullmatch(line):
            site = header[2][:3] if header[1] == "FILE TITLE" else site
        elif line and not line.startswith(("!", "~")):
            try:
                yield from _detection(line, site)
            except ValueError as error:
                yield rejected(line, f"row {number}", error)


def _detection(line: str, site: str) -> list[Read]:
    match = _DETECTION.fullmatch(line)
    if not match:
        raise ValueError("not a detection like | 05 01/31/10 03:54:15 3D9.1BF25876E4 00 04")
    month, day, year, hour, minute, second = map(int, match.groups()[:6])
    time = datetime(year + (2000 if year < 69 else 1900), month, day, hour, minute, second)
    return [Read(tag_identity(match[7]), time, 1, coil, (site,)) for coil in match[8].split()]


FORMAT = ExportFormat("PTAGIS MiniMon", lambda opening, _: bool(_SIGNATURE.search(opening)), _read)
