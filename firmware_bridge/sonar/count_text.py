"""ARISFish and DIDSON count text, and Fisheye's imitation of it.

Optional blocks move the lines about, so values are found by key and by the column line. The rows
are trusted over the header's totals. A file with a header is whole only once it has its footer.

A mark is one fish whatever its `N`, and the period's comment says when that, or a disagreement with
the totals, matters. `Q` is a mark's confidence. A mark outside its recording is counted, with a
warning. Fisheye's files have no header or footer, so a cut between two rows cannot be seen.
"""

import re
from datetime import datetime, time, timedelta
from itertools import pairwise

from firmware_bridge.errors import BadInput
from firmware_bridge.records import Fish, SonarCount
from firmware_bridge.sonar import marks
from firmware_bridge.sonar.machines import FISHEYE, is_machine, reviewer_of
from firmware_bridge.sonar.marks import clock, dated, read_keys
from firmware_bridge.sonar.source import GIVE_MINUTES, Source
from firmware_bridge.sonar.starts import reviewer_in_name, start_in_name
from firmware_bridge.sonar.strata import window_stratum, windowless_stratum

_SIGNATURE = re.compile(
    r"^[ \t]*(\*\*\* *(Manual +Marking|Echogram +Counting)|Total Fish *=.*\n[ \t]*Upstream *=)",
    re.IGNORECASE | re.MULTILINE,
)
_TOKENS = {"latitude": 5, "longitude": 5}
_MOTION = re.compile(r"(^| )(\S+ [^\w ]+|Running|Backsliding|Hanging|Tethered|Milling)$")
_SLACK_MINUTES = 2
_CUT_SHORT = "so the file is cut short or still being written"

_Rows = list[tuple[int, dict[str, str]]]


def read(source: Source) -> list[SonarCount] | None:
    if not _SIGNATURE.search(source.text[:10_000]):
        return None
    lines = source.text.split("\n")
    rows, keys = _rows(lines, source.name), read_keys(lines)
    if "total fish" in keys and not _has_footer(lines, keys):
        raise BadInput(source.name, f"the footer is missing or unfinished, {_CUT_SHORT}")
    if len({row["file"] for _, row in rows}) > 1:
        raise BadInput(source.name, "the marks are from several recordings; export each by itself")
    fish = [
        Fish(
            marks.direction(row["dir"], source.name, number),
            marks.text_measure(row.get("l(cm)", "")),
            marks.text_measure(row.get("r(m)", "")),
            row.get("q", ""),
            marks.species(row.get("species", "")),
        )
        for number, row in rows
    ]
    total = keys.get("total fish", str(len(fish)))
    start = _start(source, keys, rows)
    minutes = _minutes(source, keys, start)
    strays = _outside(rows, start, minutes)
    source.receipt.rows_read = source.receipt.rows_used = len(rows)
    if strays:
        text = f"{strays.capitalize()}, and counted. If left over from another, export it again."
        source.receipt.findings.attention("mark_outside_recording", text)
    comment = marks.notes(
        strays,
        "" if total == str(len(fish)) else f"the header says {total} fish; {len(fish)} are listed",
        marks.repeat_note([row.get("n", "") for _, row in rows]),
        *(row.get("comment", "") for _, row in rows),
    )
    reviewer = reviewer_of(keys.get("editor id") or reviewer_in_name(source.name), comment)
    # ARISFish writes a header, and the time of each mark.
    if "total fish" not in keys and all(row.get("time") == "00:00:00" for _, row in rows):
        reviewer = reviewer or FISHEYE
    stratum = _stratum(source, keys, reviewer)
    period = SonarCount(start, minutes, stratum, None, None, reviewer, comment)
    return [marks.counted(period, fish, source.options)]


def _rows(lines: list[str], file: str) -> _Rows:
    rows = []
    columns: list[str] = []
    ruled = False
    for number, line in enumerate(lines, 1):
        tokens = line.split()
        if tokens[:1] == ["File"] and "Dir" in tokens:
            columns = line.lower().replace(" (", "(").split()
        elif not columns or not tokens:
            continue
        elif not line.strip("- \t"):
            ruled = ruled or number < len(lines) or len(line) >= len(" ".join(columns))
        elif tokens[0].isdigit() and "Source File" not in line:
            # A row may stop at Roll, but a last line that stops sooner was cut.
            needed = "roll" if number == len(lines) else "date"
            row = _row(columns, tokens)
            if "dir" not in row or (needed in columns and needed not in row):
                raise BadInput(file, f"the row stops early, {_CUT_SHORT}", row=number)
            rows.append((number, row))
        elif {"Up", "Dn", "Down"} & set(tokens[:6]) and not re.search(r"[=*]", line):
            raise BadInput(file, "the fish's row does not start with a file number", row=number)
    if not (rows or ruled):
        raise BadInput(file, f"there is no table of marks, {_CUT_SHORT}; that is not zero fish")
    return rows


def _row(columns: list[str], tokens: list[str]) -> dict[str, str]:
    row, at = {}, 0
    for column in columns:
        if column in ("species", "motion") or at >= len(tokens):
            break
        row[column] = tokens[at]
        at += _TOKENS.get(column, 1)
    # Species may be blank and Motion is two words, so Q and N are found as a pair of numbers.
    for after, (quality, repeat) in enumerate(pairwise(tokens[at:]), at + 2):
        if quality.isdigit() and repeat.isdigit():
            before = " ".join(tokens[at : after - 2]) * ("species" in columns)
            row |= {"species": _MOTION.sub("", before), "comment": " ".join(tokens[after:])}
            return {**row, "q": quality, "n": repeat}
    return row


def _has_footer(lines: list[str], keys: dict[str, str]) -> bool:
    last = next(line.strip() for line in reversed(lines) if line.strip())
    return last.strip("* ") == "END" or clock(keys.get("source file end", "")) is not None


def _start(source: Source, keys: dict[str, str], rows: _Rows) -> datetime:
    names = (source.name, keys.get("count file name", ""), keys.get("source file name", ""))
    start = next(filter(None, map(start_in_name, names)), None)
    day, begun = keys.get("source file date", ""), keys.get("source file start", "")
    if start:
        return start
    if (start := dated(day, begun, source.options.date_order)) is None:
        cause = "nothing gives the start; put it in the name, as 2024-07-04_170000"
        raise BadInput(source.name, cause)
    # The footer may be on a 12-hour clock, with no AM or PM. The marks are not.
    other = start.replace(hour=(start.hour + 12) % 24)
    after = sorted(_minutes_after(other, rows).values())
    if start.hour <= 12 and after and 0 <= after[len(after) // 2] < 6 * 60:
        return other
    if not after and 0 < start.hour <= 12 and "m" not in begun.lower():
        text = f"The start, {begun}, is from a footer that may be on a 12-hour clock, and no mark "
        text += "shows which half of the day. Put the time in the name, as 2024-07-04_170000."
        source.receipt.findings.attention("start_doubtful", text)
    return start


def _minutes_after(start: datetime, rows: _Rows) -> dict[time, float]:
    """For each mark's time, within half a day of `start`. Fisheye leaves every time at zero."""
    times = filter(None, (clock(row.get("time", "")) for _, row in rows))
    after = {at: (datetime.combine(start, at) - start) / timedelta(minutes=1) for at in times}
    return {at: (minutes + 720) % 1440 - 720 for at, minutes in after.items() if at != time()}


def _outside(rows: _Rows, start: datetime, minutes: float) -> str:
    """Names the marks that are not of this recording."""
    after = _minutes_after(start, rows)
    strays = [at for at, m in after.items() if not -_SLACK_MINUTES <= m <= minutes + _SLACK_MINUTES]
    if not strays:
        return ""
    more = f" and {len(strays) - 3:,} more" * (len(strays) > 3)
    return f"marked outside the recording, at {', '.join(map(str, strays[:3]))}{more}"


def _minutes(source: Source, keys: dict[str, str], start: datetime) -> float:
    begun: time = clock(keys.get("source file start", "")) or start.time()
    end = clock(keys.get("source file end", ""))
    # After counts are appended, the footer can describe another recording.
    own = start_in_name(keys.get("source file name", "")) in (None, start)
    stated = marks.minutes_between(begun, end) if own and end is not None else None
    if minutes := stated or source.options.minutes:
        return minutes
    raise BadInput(source.name, f"nothing says how long this recording is; {GIVE_MINUTES}")


def _stratum(source: Source, keys: dict[str, str], reviewer: str) -> str:
    near, far = (marks.text_measure(keys.get(f"window {edge}", "")) for edge in ("start", "end"))
    if far is None:
        return windowless_stratum(source.name, source.options, by_machine=is_machine(reviewer))
    return window_stratum(near or 0, far, source.name, source.options)
