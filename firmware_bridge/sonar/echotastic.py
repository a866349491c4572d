"""Echotastic marks: `key = value` lines, then a tab-separated row for each fish.

Lengths under 3 are taken as metres, and the rest as centimetres.
"""

import re

from firmware_bridge.errors import BadInput
from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar import marks
from firmware_bridge.sonar.machines import is_machine
from firmware_bridge.sonar.marks import dated, read_keys
from firmware_bridge.sonar.source import GIVE_MINUTES, MAX_MINUTES, Source
from firmware_bridge.sonar.starts import start_in_name
from firmware_bridge.sonar.strata import windowless_stratum

_SIGNATURE = re.compile(r"^Total Number Of Marks *=", re.IGNORECASE | re.MULTILINE)
# Writers differ on the unit. No fish that a sonar shows is under 3 cm or over 3 m.
_METRES_BELOW = 3


def read(source: Source) -> list[SonarCount] | None:
    if not _SIGNATURE.search(source.text[:10_000]):
        return None
    file, lines = source.name, source.text.split("\n")
    keys, rows = read_keys(lines), _rows(lines, file)
    total = keys.get("total number of marks", "")
    if total != str(len(rows)):
        cause = f"the header says {total[:20]} marks and {len(rows)} are listed"
        raise BadInput(file, f"{cause}, so the file is cut short or was edited")
    start = (
        start_in_name(file)
        or start_in_name(keys.get("file name", ""))
        or dated(keys.get("date", ""), keys.get("start time", ""), "mdy")
    )
    if start is None:
        raise BadInput(file, "neither the name nor Date and Start Time give the start")
    stated = re.sub(r"min\w*$", "", keys.get("total time", ""))
    minutes = marks.text_measure(stated) or source.options.minutes
    if not minutes or minutes > MAX_MINUTES:
        raise BadInput(file, f"Total Time does not say how long this recording is; {GIVE_MINUTES}")
    fish = [
        Fish(
            marks.direction(row["direction"], file, number),
            _centimetres(marks.text_measure(row.get("length", ""))),
            marks.text_measure(row.get("range", "")),
            species=marks.species(row.get("species", "")),
        )
        for number, row in rows
    ]
    source.receipt.rows_read = source.receipt.rows_used = len(rows)
    reviewer = marks.notes(*(row.get("operator", "") for _, row in rows))
    stratum = windowless_stratum(file, source.options, by_machine=is_machine(reviewer))
    period = SonarCount(start, minutes, stratum, None, None, reviewer)
    return [marks.counted(period, fish, source.options)]


def _rows(lines: list[str], file: str) -> list[tuple[int, dict[str, str]]]:
    rows = []
    columns: list[str] = []
    for number, line in enumerate(lines, 1):
        if not columns:
            names = line.lower().split()
            columns = names if {"ping", "direction"} <= set(names) else []
        elif line.strip():
            cells = [cell.strip() for cell in line.split("\t")] if "\t" in line else line.split()
            row = dict(zip(columns, cells, strict=False))
            if "direction" not in row or len(cells) < len(columns) - 1:
                raise BadInput(file, "the row stops early, so the file is cut short", row=number)
            rows.append((number, row))
    if not columns:
        raise BadInput(file, "there is no column line, so the file is cut short")
    return rows


def _centimetres(length: float | None) -> float | None:
    return round(length * 100, 2) if length and length < _METRES_BELOW else length
