"""The ledger of one site's sonar sheets, and the counts that it leaves standing.

Counts with the same start and stratum are of one period. Different reviewers' counts of it are
recounts, which the estimate averages. Where they may instead be different fish, staff are asked.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations
from typing import NamedTuple, cast

from estimator.ledger.book import Case, GaveWay, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.overlaps import Rivals, settle_overlaps
from estimator.ledger.rows import Entry, Key, Part, Version
from estimator.ledger.seasons import stretches
from estimator.ledger.sides import separate_sides
from estimator.ledger.strata import PeriodKey, follow_new_names
from estimator.ledger.twins import settle_twin_days
from estimator.ledger.versions import follow_versions, report_losses
from firmware_bridge.records import SonarCount
from firmware_bridge.sonar.machines import is_machine

_Period = tuple[datetime, str]
_MOST_RECOUNTS = 2
"""Nobody counts a period more often than this under one name. More rows are single passages."""


class StandingCount(NamedTuple):
    version: Version
    row: SonarCount


@dataclass(frozen=True)
class Sheets:
    ledger: Ledger
    counts: list[StandingCount]
    """What the estimate uses. Rows that are added make one count."""


def entries_of(counts: Iterable[SonarCount]) -> dict[Key, Entry]:
    """Group a sheet's rows as the ledger takes them."""
    by_key: defaultdict[PeriodKey, list[SonarCount]] = defaultdict(list)
    for count in counts:
        key = PeriodKey(count.start, count.stratum.casefold(), count.reviewer.casefold())
        by_key[key].append(count)
    entries: dict[Key, Entry] = {}
    for key, rows in by_key.items():
        reviewed = tuple(row for row in rows if row.up is not None)
        figures = tuple((row.up, row.down, round(row.minutes)) for row in reviewed)
        fish = sum(row.up or 0 for row in reviewed)
        entries[key] = Entry(reviewed or (rows[-1],), figures, key.start, fish, not reviewed)
    return entries


def reconcile_sheets(
    versions: Sequence[Version],
    decisions: Decisions,
    *,
    banks: Mapping[str, str] | None = None,
    add_repeats: bool = False,
) -> Sheets:
    """Decide which rows of these versions count. They must be in order.

    A command has no stored answers, so its user may declare the side of the river that each `file`
    is of, as `banks`, and that the rows of one period add up.
    """
    days = ((v.file, e.when.date()) for v in versions for e in v.changed.values() if e.when)
    whole = Sheets(Ledger("period", versions), [])
    for stretch in stretches(days):
        own = [version for version in versions if version.file in stretch.files]
        season = _reconcile_season(own, decisions.until(stretch.last), banks or {}, add_repeats)
        whole.ledger.take_in(season.ledger)
        whole.counts.extend(season.counts)
    return whole


def _reconcile_season(
    versions: Sequence[Version], decisions: Decisions, banks: Mapping[str, str], add_repeats: bool
) -> Sheets:
    ledger = Ledger("period", versions)
    history = follow_versions(ledger, decisions, are_sheets=True)
    report_losses(ledger, history)
    follow_new_names(ledger, history.relabelled, decisions)
    separate_sides(ledger, banks, decisions)
    settle_overlaps(ledger, decisions, can_add=True)
    settle_twin_days(ledger, decisions)

    periods: defaultdict[_Period, dict[Part, list[SonarCount]]] = defaultdict(dict)
    gaps: dict[_Period, StandingCount] = {}
    for part in ledger.parts:
        ruling = "add" if add_repeats else _settle_repeats(ledger, part, decisions)
        for key, entry in part.entries.items():
            period = cast(PeriodKey, key)[:2]
            if entry.is_blank:
                gaps[period] = StandingCount(part.version, entry.rows[0])
            else:
                rows = [_sum(entry.rows)] if ruling == "add" else list(entry.rows)
                periods[period].setdefault(part, []).extend(rows)
    counts = [count for period, count in gaps.items() if period not in periods]
    return Sheets(ledger, counts + _across_files(ledger, periods, decisions))


def _settle_repeats(ledger: Ledger, part: Part, decisions: Decisions) -> str:
    """Return `add`, `average` or `last`: what to do with one file's several rows of a period."""
    repeated = {key: entry for key, entry in part.entries.items() if len(entry.rows) > 1}
    if not any(row.up or row.down for entry in repeated.values() for row in entry.rows):
        return "average"
    version = part.version
    are_passages = any(len(entry.rows) > _MOST_RECOUNTS for entry in repeated.values())
    assumed = "add" if are_passages else "average"
    case, habit = f"repeats in {version.file}", f"repeats at {version.place}"
    ruling = decisions.rulings.get(case)
    if ruling is None and decisions.rulings.get(habit) == assumed:
        ruling = assumed
    labels = {
        "add": "add the rows of a period, which are of different fish",
        "average": "average the rows of a period, which are recounts or copies",
        "last": "use the last row of a period, which corrects the others",
    }
    keys = sorted(labels, key=lambda key: key != assumed)
    options = [Option(key, labels[key], ((case, key), (habit, key))) for key in keys]
    story = f"{version.name} has several rows for one period and reviewer."
    ledger.cases.append(
        Case(
            code="rows_share_period",
            topic=case,
            story=f"{story} Staff chose to {labels[ruling]}." if ruling else story,
            entries=list(repeated.values()),
            options=() if ruling else options,
        )
    )
    if ruling == "last":
        for key, entry in repeated.items():
            (earlier,) = entries_of(entry.rows[:-1]).values()
            ledger.gave_way.append(GaveWay(version, key, earlier, "corrected by a later row"))
            (part.entries[key],) = entries_of(entry.rows[-1:]).values()
    return ruling or assumed


def _across_files(
    ledger: Ledger,
    periods: Mapping[_Period, Mapping[Part, list[SonarCount]]],
    decisions: Decisions,
) -> list[StandingCount]:
    """Return each period's counts, added where staff said that two files are of different fish."""
    counts: list[StandingCount] = []
    shared: defaultdict[tuple[Part, Part], list[Entry]] = defaultdict(list)
    rivals: dict[tuple[Part, Part], Rivals] = {}
    for by_part in periods.values():
        people = [part for part, rows in by_part.items() if not is_machine(rows[0].reviewer)]
        groups = {part: [part] for part in by_part}
        for pair in combinations(people, 2):
            rivals[pair] = rivals.get(pair) or Rivals(*pair)
            shared[pair] += entries_of(by_part[pair[1]]).values()
            if decisions.rulings.get(rivals[pair].case) == "add" and pair[1] in groups:
                first = next(group for group in groups.values() if pair[0] in group)
                first += groups.pop(pair[1])
        for part, group in groups.items():
            rows = by_part[part] if len(group) == 1 else [_sum([_mean(by_part[p]) for p in group])]
            counts += (StandingCount(part.version, row) for row in rows)
    is_usual = 2 * sum(map(len, shared.values())) > len(periods)
    for pair, entries in shared.items():
        if case := _recounts_or_sides(rivals[pair], entries, decisions, is_usual=is_usual):
            ledger.cases.append(case)
    return counts


def _recounts_or_sides(
    rivals: Rivals, entries: Sequence[Entry], decisions: Decisions, *, is_usual: bool
) -> Case | None:
    """Tell of two files that count the same periods. A few recounts at one sonar are routine."""
    both = " and ".join(rivals.names)
    ruling = decisions.rulings.get(rivals.case)
    if ruling == "add":
        story = f"Where {both} both have a count, the two are added, as staff said."
        return Case(code="rows_added", topic=rivals.case, story=story, entries=entries)
    is_one_sonar = rivals.earlier.version.place == rivals.later.version.place
    if ruling or (is_one_sonar and not is_usual):
        return None
    return Case(
        code="folders_overlap",
        topic=rivals.case,
        story=f"The same periods are counted in {both}. If those are different parts of the "
        "river, averaging them makes this estimate too low.",
        entries=entries,
        options=[
            rivals.option("recount", "average them, as recounts of the same fish", "recount"),
            rivals.option("add", "add them, as different parts of the river", "add"),
        ],
    )


def _sum(rows: Sequence[SonarCount]) -> SonarCount:
    """Add counts of one period, each scaled to the length of the longest."""
    if len(rows) == 1:
        return rows[0]
    minutes = max(row.minutes for row in rows)
    scales = [minutes / row.minutes if row.minutes else 1 for row in rows]
    return rows[0]._replace(
        minutes=minutes,
        up=sum((row.up or 0) * scale for row, scale in zip(rows, scales, strict=True)),
        down=sum((row.down or 0) * scale for row, scale in zip(rows, scales, strict=True)),
        fish=tuple(fish for row in rows for fish in row.fish),
    )


def _mean(rows: Sequence[SonarCount]) -> SonarCount:
    total = _sum(rows)
    up, down = (total.up or 0) / len(rows), (total.down or 0) / len(rows)
    return total._replace(up=up, down=down, fish=rows[0].fish)
