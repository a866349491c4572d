"""Gives sonar rows their stratum where the sheet alone does not settle it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from itertools import combinations
from typing import NamedTuple, cast

from estimator.ledger.book import Case, GaveWay, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Entry, Key, Part
from estimator.ledger.versions import Relabelled
from firmware_bridge.sonar.starts import path_parts
from firmware_bridge.sonar.strata import sides_in, stratum_name

_NEARLY_ALL = 0.75
_ByDay = dict[date, list[datetime]]


class PeriodKey(NamedTuple):
    """One reviewer's count of one period. The names are in lower case."""

    start: datetime
    stratum: str
    reviewer: str


def stratum_of(key: Key) -> str:
    """Return the stratum in a sheet's key."""
    return cast(PeriodKey, key).stratum


def follow_new_names(
    ledger: Ledger, relabelled: Sequence[Relabelled], decisions: Decisions
) -> None:
    """Rename a stratum in every file, once a file has come again with a new name for it.

    That happens when a laptop is set up afresh. Files that were not read again keep the old name,
    and each name would then be filled over the whole season, which doubles the run.
    """
    periods_read_again: dict[tuple[str, str], int] = defaultdict(int)
    for each in sorted(relabelled, key=lambda each: each.version.order):
        for names, periods in _new_names(each):
            periods_read_again[names] += periods
    for (old, new), periods in periods_read_again.items():
        left, renamed = _counted_in(ledger, old), _counted_in(ledger, new)
        if not (left and renamed):
            continue
        case = f"stratum {old} of {left[0][0].version.place} is now {new}"
        ruling = decisions.rulings.get(case)
        is_new_name = ruling == "same" or (not ruling and _follows(left, renamed, periods))
        same = Option("same", f"take {old!r} and {new!r} for one stratum", ((case, "same"),))
        apart = Option("apart", f"count {old!r} and {new!r} apart", ((case, "apart"),))
        options = [same, apart] if is_new_name else [apart, same]
        story = f"Counts of stratum {old!r} came again as {new!r}. Other files still say {old!r}."
        ledger.cases.append(
            Case(
                code="stratum_renamed",
                topic=case,
                story=f"{story} Staff chose to {options[0].label}." if ruling else story,
                entries=[entry for _, entry in left],
                options=() if ruling else options,
            )
        )
        if is_new_name:
            for part in ledger.parts:
                _rename(ledger, part, {old: new}.get)


def _new_names(each: Relabelled) -> Iterator[tuple[tuple[str, str], int]]:
    """Yield each old and new name, with its periods, where the whole file changed over."""
    periods: dict[tuple[str, str], int] = defaultdict(int)
    for old_key, new_key in each.new_keys.items():
        periods[stratum_of(old_key), stratum_of(new_key)] += 1
    had = {stratum_of(key) for key in each.keys_before}
    still_has = {stratum_of(key) for key in each.keys_before if key not in each.version.removed}
    for (old, new), count in periods.items():
        if new not in had and old not in still_has:
            yield (old, new), count


def _counted_in(ledger: Ledger, stratum: str) -> list[tuple[Part, Entry]]:
    return [
        (part, entry)
        for part in ledger.parts
        for key, entry in part.entries.items()
        if stratum_of(key) == stratum and not entry.is_blank
    ]


def _follows(
    old: Sequence[tuple[Part, Entry]], new: Sequence[tuple[Part, Entry]], read_again: int
) -> bool:
    """Say whether the old name ended before the new began, as two banks' names would not."""
    last_old = max(part.version.order for part, _ in old)
    first_new = min(part.version.order for part, _ in new)
    in_both = {entry.when for _, entry in old} & {entry.when for _, entry in new}
    return last_old < first_new and len(in_both) <= read_again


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
            _rename(ledger, part, lambda stratum, own=own: _on_sides(stratum, own))  # type: ignore[misc]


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


def _rename(ledger: Ledger, part: Part, new_name: Callable[[str], str | None]) -> None:
    """Rename a part's strata. A row that already has the new name stands over one that takes it."""
    for key in list(part.entries):
        name = new_name(stratum_of(key))
        if name is None or name == stratum_of(key):
            continue
        entry, new_key = part.entries.pop(key), cast(PeriodKey, key)._replace(stratum=name)
        if new_key in part.entries:
            why = f"the file has that period under {name!r} too"
            ledger.gave_way.append(GaveWay(part.version, key, entry, why))
        else:
            rows = tuple(row._replace(stratum=name) for row in entry.rows)
            part.entries[new_key] = entry._replace(rows=rows)
