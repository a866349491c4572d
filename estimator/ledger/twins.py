"""Finds a day's sonar counts that stand under two dates, as when a wrong date is put right.

Two files, or two uses of one name, are compared. Both days count until staff say which is wrong.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import combinations
from typing import NamedTuple, cast

from estimator.ledger.book import Case, GaveWay, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Entry, Part
from estimator.ledger.strata import PeriodKey

_FEWEST_PERIODS, _FEWEST_FIGURES, _NEARLY_ALL = 4, 3, 0.8
"""Twins agree in this many periods with fish, in this many different figures, and in this share."""

_COMMON = 20
"""A count that this many days have at one time says nothing of any two of them."""


class _Day(NamedTuple):
    part: Part
    day: date


_Counts = dict[tuple[object, str], tuple[PeriodKey, Entry]]
"""A day's rows, by time of day and stratum."""


def settle_twin_days(ledger: Ledger, decisions: Decisions) -> None:
    """Ask about each pair of twin days or, if staff have answered, leave one of them out."""
    days: defaultdict[_Day, _Counts] = defaultdict(dict)
    for part in ledger.parts:
        for key, entry in part.entries.items():
            period = cast(PeriodKey, key)
            if not entry.is_blank:
                slot = period.start.time(), period.stratum
                days[_Day(part, period.start.date())][slot] = period, entry
    pairs = list(_twins(days))
    # A pattern that comes on many days is no slip of the date.
    twins_of = Counter(day for pair in pairs for day in pair)
    for earlier, later in pairs:
        if twins_of[earlier] == twins_of[later] == 1:
            _settle(ledger, decisions, earlier, later, days)


def _twins(days: dict[_Day, _Counts]) -> Iterator[tuple[_Day, _Day]]:
    """Yield each pair of twins, with the one that was saved earlier first."""
    sharing: defaultdict[object, list[_Day]] = defaultdict(list)
    for day, counts in days.items():
        for slot, (_, entry) in counts.items():
            if entry.fish:
                sharing[slot, entry.figures].append(day)
    telling = (own for own in sharing.values() if len(own) <= _COMMON)
    agreeing = Counter(pair for own in telling for pair in combinations(own, 2))
    for (one, other), periods in agreeing.items():
        is_apart = one.part is not other.part and one.day != other.day
        if is_apart and periods >= _FEWEST_PERIODS and _are_alike(days[one], days[other]):
            yield one, other


def _are_alike(one: _Counts, other: _Counts) -> bool:
    pairs = [(one[slot][1], other[slot][1]) for slot in one.keys() & other.keys()]
    with_fish = [(a, b) for a, b in pairs if a.fish or b.fish]
    same = [a.figures for a, b in with_fish if a.figures == b.figures]
    return len(same) >= _NEARLY_ALL * len(with_fish) and len(set(same)) >= _FEWEST_FIGURES


def _settle(
    ledger: Ledger, decisions: Decisions, earlier: _Day, later: _Day, days: dict[_Day, _Counts]
) -> None:
    old, new = earlier.part.version, later.part.version
    names = {each: f"{each.part.version.file} on {each.day}" for each in (earlier, later)}
    case = " is like ".join(sorted(names.values()))
    ruling = decisions.rulings.get(case)
    story = f"{old.name} has nearly the same counts for {earlier.day} as {new.name} has for "
    story += f"{later.day}, so one of the dates may be wrong."
    options = [Option("both", "count both days", ((case, "both"),))]
    for key, day in (("later", earlier), ("earlier", later)):
        label = f"leave out {day.day} of {day.part.version.name}"
        options.append(Option(key, label, ((case, names[day]),)))
    if wrong := next((day for day, name in names.items() if name == ruling), None):
        for period, entry in days[wrong].values():
            del wrong.part.entries[period]
            ledger.gave_way.append(GaveWay(wrong.part.version, period, entry, "its date is wrong"))
    chosen = next((o.label for o in options if o.rulings[0][1] == ruling), "")
    ledger.cases.append(
        Case(
            code="days_alike",
            topic=case,
            story=f"{story} Staff chose to {chosen}." if chosen else story,
            entries=[entry for day in (earlier, later) for _, entry in days[day].values()],
            options=() if chosen else options,
        )
    )
