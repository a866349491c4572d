"""Names of strata. Counts that share a start and a stratum are taken to be the same fish.

A range window takes the configured name that fits it best, and is refused unless the two share
over half of their combined span.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from firmware_bridge.errors import BadInput
from firmware_bridge.sonar.source import SheetOptions
from firmware_bridge.sonar.starts import path_parts
from firmware_bridge.tables import Cell

_STEP_M = 5
# Rounding turns at 2.8 m, 7.8 m and so on, clear of the whole and half metres that crews choose.
_ROUND_UP_WITHIN_M = 2.2
_LEAST_OVERLAP = 0.5
_SIDE = r"left|right|north|south|east|west|[lr]b|(?:sonar|aris|didson) ?\d"
_PART = r"bank|side|near|far|mid|(?:near|off|in)?shore|[hl]f|[ls]r|(?:stratum|zone) ?\w|\d+ \d+ ?m"
_PART_OF_RIVER = re.compile(rf"(?:(?:{_SIDE}|{_PART}) )+")
_LETTERS = tuple("LRNSEW")
_DATE = re.compile(r"(?<!\d)(?:\d{1,4}(?:[-_. ]\d{1,4}){2}|\d\d?[-_.]\d\d?|(?:19|20)\d{2,6})(?!\d)")


@lru_cache(maxsize=256)
def stratum_name(*parts: str | None) -> str:
    """One spelling, whatever the case and spacing."""
    return " ".join(" ".join(filter(None, parts)).lower().split()).rstrip(".") or "all"


def window_stratum(start: float, end: float, file: str, options: SheetOptions) -> str:
    """The configured stratum that fits the window best or, with none, the window to 5 m."""
    if not 0 <= start < end < 1000:
        raise BadInput(file, f"{start:g} to {end:g} m is not a range window")
    if not options.strata:
        near, far = (_STEP_M * math.floor((m + _ROUND_UP_WITHIN_M) / _STEP_M) for m in (start, end))
        return stratum_name(_sonar(file, options), f"{near}-{far} m")
    overlap, name = max(
        ((min(end, far) - max(start, near)) / (max(end, far) - min(start, near)), name)
        for name, (near, far) in options.strata.items()
    )
    if overlap <= _LEAST_OVERLAP:
        raise BadInput(
            file,
            f"the range window, {start:.1f} to {end:.1f} m, fits none of the configured "
            f"strata ({', '.join(options.strata)}); add it to `strata`",
        )
    return stratum_name(_sonar(file, options), name)


def windowless_stratum(file: str, options: SheetOptions, *, by_machine: bool = False) -> str:
    """For the count of one recording that does not state its range window."""
    if len(options.strata) > 1 and by_machine:
        # The estimate gives it the stratum of people's counts at that minute.
        return stratum_name(_sonar(file, options))
    if len(options.strata) > 1:
        raise BadInput(
            file,
            "the file states no range window, so it could be any of the configured strata; "
            "give each stratum's files a [[sonar]] folder of their own, with `stratum`",
        )
    return stratum_name(_sonar(file, options), *options.strata)


@lru_cache(maxsize=64)
def _is_part(name: str) -> bool:
    return bool(_PART_OF_RIVER.fullmatch(_words(name) + " "))


def sheet_stratum(sheet: str, options: SheetOptions) -> str:
    """A worksheet's name, if it is that of a part of the river: `July` and `Copy` are not."""
    named = stratum_name(sheet) in map(stratum_name, options.strata)
    return sheet if named or _is_part(sheet) else ""


def are_sides(cells: Sequence[Cell]) -> bool:
    """Whether a column names the parts of the river that are counted at one and the same time."""
    if not cells or not all(cell.value in _LETTERS or _is_part(cell.text()) for cell in cells):
        return False
    places = cells[0].row.sheet.positions
    times = [name for name in ("start", "date", "month", "day", "hour", "minute") if name in places]
    seen: defaultdict[object, set[str]] = defaultdict(set)
    for cell in cells:
        seen[tuple(cell.row[name].value for name in times)].add(cell.text().casefold())
    return 2 * sum(len(parts) > 1 for parts in seen.values()) >= len(seen)


def sides_in(path: str) -> list[str]:
    """The sides and sonars' numbers that are named anywhere in a path."""
    names = _words(_DATE.sub(" ", " / ".join(path_parts(path))))
    return list(dict.fromkeys(re.findall(rf"\b(?:{_SIDE})\b", names)))


def folder_sonar(path: str) -> str:
    """The nearest folder that is named for more than a day, without its date."""
    folders = (_words(_DATE.sub(" ", part)) for part in path_parts(path)[-2::-1] if ":" not in part)
    return next((folder for folder in folders if folder not in ("", "aris", "didson")), "")


def _sonar(file: str, options: SheetOptions) -> str:
    """Only a side or a sonar's number counts, so that a move to `done/` adds no fish."""
    *folders, _ = path_parts(file)
    if folders and (not folders[0] or ":" in folders[0]):
        folders = []  # the folders above a watched one say nothing about it
    sides = sides_in("/".join(folders))
    stated = options.stratum or ""
    return " ".join([stated, *(side for side in sides if side not in _words(stated).split())])


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))
