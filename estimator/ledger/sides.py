"""Tells the sides of the river apart, where only the paths of the sonar files name them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from itertools import combinations
from typing import cast

from estimator.ledger.book import Case, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Part
from estimator.ledger.strata import PeriodKey, rename_strata, stratum_of
from firmware_bridge.sonar.starts import path_parts
from firmware_bridge.sonar.strata import sides_in, stratum_name

_NEARLY_ALL = 0.75
_ByDay = dict[date, list[datetime]]


def separate_sides(ledger: Ledger, banks: Mapping[str, str], decisions: Decisions) -> None:
    """Put the side of the river before each stratum, where only the files' paths tell it.

    `banks` gives the side of each `file`, if the user has said. Otherwise a side is a word such as
    `left` or `RB` in the path, and is used only if two sides count one stratum at the same time.
    """
    parts = [part for part in ledger.parts if part.entries]
    sides: dict[Part, tuple[str, ...]]
    if banks:
        sides = {part: (banks[part.version.file],) for part in parts}
    else:
        sides = _sides_in_paths(parts)
        if not _sides_collide(sides):
            return
        names = ", ".join(sorted({" ".join(own) for own in sides.values()}))
        story = f"The files' paths name sides of the river ({names}), which are counted apart."
        counted = [e for part in sides for e in part.entries.values() if not e.is_blank]
        ledger.cases.append(Case(code="sides_from_paths", topic="", story=story, entries=counted))
        sides |= {p: _side_of(ledger, p, sides, decisions) for p in parts if p not in sides}
    for part, own in sides.items():
        if own:
            rename_strata(ledger, part, partial(_on_sides, sides=own))


def _sides_in_paths(parts: Sequence[Part]) -> dict[Part, tuple[str, ...]]:
    """Return the sides in each part's name or, as after a move to `done/`, in an earlier one."""
    names = [(p, name) for p in parts for name in (p.version.name, *p.version.earlier_names)]
    paths = without_shared_folders([name for _, name in names])
    sides: dict[Part, tuple[str, ...]] = {}
    for (part, _), path in zip(names, paths, strict=True):
        if own := sides_in(path):
            sides.setdefault(part, tuple(own))
    return sides


def _side_of(
    ledger: Ledger, part: Part, sides: Mapping[Part, tuple[str, ...]], decisions: Decisions
) -> tuple[str, ...]:
    """Return the side of a file whose path names none: that of its original, or as staff say."""
    with_fish = {key: entry for key, entry in part.entries.items() if entry.fish}
    for other, own in sides.items():
        shared = with_fish.keys() & other.entries.keys()
        same = sum(with_fish[key].figures == other.entries[key].figures for key in shared)
        if same and same >= _NEARLY_ALL * len(shared):
            return own
    strata = set(map(stratum_of, part.entries))
    rivals = (own for p, own in sides.items() if strata & set(map(stratum_of, p.entries)))
    choices = {"-".join(own).replace(" ", "-"): own for own in sorted(set(rivals))}
    case, name = f"side of {part.version.file}", part.version.name
    if choices and case not in decisions.rulings:
        options = [
            Option("apart", f"count {name} as another part of the river", ((case, "apart"),))
        ]
        options += (Option(key, f"count {name} on side {key}", ((case, key),)) for key in choices)
        story = f"The path of {name} names no side of the river, as the others do."
        entries = [entry for entry in part.entries.values() if not entry.is_blank]
        ledger.cases.append(
            Case(code="side_unknown", topic=case, story=story, entries=entries, options=options)
        )
    return choices.get(decisions.rulings.get(case, ""), ())


def without_shared_folders(paths: Sequence[str]) -> list[str]:
    """Return each path without the folders that they all start with."""
    split = [path_parts(path) for path in paths]
    shared = 0
    for names in zip(*(parts[:-1] for parts in split), strict=False):
        if len(set(names)) > 1:
            break
        shared += 1
    return ["/".join(parts[shared:]) for parts in split]


def _sides_collide(sides: Mapping[Part, tuple[str, ...]]) -> bool:
    """Say whether two sides count one stratum at the same time, as numbered weeks would not."""
    starts: defaultdict[tuple[str, tuple[str, ...]], _ByDay] = defaultdict(dict)
    for part, own in sides.items():
        for key in part.entries:
            start = cast(PeriodKey, key).start
            starts[stratum_of(key), own].setdefault(start.date(), []).append(start)
    pairs = combinations(starts, 2)
    return any(a[0] == b[0] and _run_together(starts[a], starts[b]) for a, b in pairs)


def _run_together(one: _ByDay, other: _ByDay) -> bool:
    """Say whether both cover two days in a row, or most of the days that either has."""
    shared = set()
    for day in one.keys() & other.keys():
        firsts, lasts = (sorted(edge(own[day]) for own in (one, other)) for edge in (min, max))
        if 2 * (lasts[0] - firsts[1]) >= lasts[1] - firsts[0]:
            shared.add(day)
    is_most = 2 * len(shared) > min(len(one), len(other))
    return is_most or any(day + timedelta(1) in shared for day in shared)


def _on_sides(stratum: str, sides: Sequence[str]) -> str:
    own = "" if stratum == "all" else stratum
    lacking = (side for side in sides if f" {stratum_name(side)} " not in f" {own} ")
    return stratum_name(*lacking, own)
