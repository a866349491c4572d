"""The key of a sonar row, and what happens when its stratum comes again under a new name."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, cast

from estimator.ledger.book import Case, GaveWay, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Entry, Key, Part
from estimator.ledger.versions import Relabelled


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
                rename_strata(ledger, part, {old: new}.get)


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


def rename_strata(ledger: Ledger, part: Part, new_name: Callable[[str], str | None]) -> None:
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
