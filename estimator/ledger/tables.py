"""The ledger of one kind of office table, for one study and one season.

A season's id is the year in which it began. A table belongs to a season in one of three ways:

- `dated`: its rows go by their dates, whichever season it was handed in for.
- `carried over`: it holds for the season it was handed in for, and for every later one.
- `of one season`: it holds only for the season it was handed in for, unless staff say otherwise.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from estimator.ledger.book import ALL_DAYS, Case, Days, Ledger, Option
from estimator.ledger.decisions import Decisions, source_id
from estimator.ledger.fetched import add_fetched
from estimator.ledger.overlaps import settle_overlaps
from estimator.ledger.rows import Entries, Intent, Version, differences
from estimator.ledger.versions import follow_versions, report_losses
from firmware_bridge.receipts import Receipt

TYPED = "form"
"""The origin of a count that staff typed."""
FETCHED = "gauge"
"""The origin of the readings that Fishway fetched from a gauge."""
Belonging = Literal["dated", "carried over", "of one season"]
_HALF_A_YEAR = timedelta(183)


@dataclass(frozen=True, kw_only=True)
class TableVersion:
    """One version of one office table, without its content."""

    id: int
    study: str
    kind: str
    name: str
    worksheet: str = ""
    """Tells apart the tables of one workbook. It stays the same if the tab is renamed."""
    options: str = ""
    """How it is read, as `TableOptions.stored`."""
    stated: str = ""
    """Those of the options that its user gave, which carry over to the next version."""
    intent: Intent = ""
    replaces: int = 0
    """With the intent `replace`: the id of a version of the file that it replaces."""
    season: date | None = None
    """The start of the season that it was handed in for, if one was configured."""
    days: Days | None = None
    """Its first and last date, where they are known."""
    rows: int = 0
    sha256: str
    origin: str
    who: str = ""
    why: str = ""
    at: datetime
    revision: int = 0

    @cached_property
    def source_id(self) -> str:
        """The id that people know it by."""
        return source_id(self.study, self.kind, 0, table=self.id)

    @property
    def file(self) -> str:
        """What all versions of its file have in common."""
        year = self.season.year if self.season else ""
        return f"{self.study}/{self.kind}/{year}/{self.name}/{self.worksheet}"

    @property
    def title(self) -> str:
        """Its name, with its worksheet if it is one of a workbook's tables."""
        return f"{self.name} [{self.worksheet}]" if self.worksheet else self.name


class TableRules(NamedTuple):
    """What the ledger needs to know of a kind of table."""

    belonging: Belonging
    can_add: bool
    read: Callable[[TableVersion], tuple[Entries, Receipt]]
    """A version that can no longer be read has no entries, and its receipt says why."""


def reconcile_tables(
    tables: Sequence[TableVersion],
    decisions: Decisions,
    rules: TableRules,
    start: date | None,
    days: Days = ALL_DAYS,
) -> Ledger:
    """Decide which rows count in the season that has this `start`, and covers these `days`.

    `tables` are all versions of one study's tables of one kind, oldest first.
    """
    handed_in = [table for table in tables if table.origin != FETCHED]
    chosen, doubtful = _of_season(handed_in, decisions, rules, start, days)
    ledger = Ledger("row", _as_versions(chosen, decisions, rules))
    history = follow_versions(ledger, decisions, are_sheets=False)
    report_losses(ledger, history)
    settle_overlaps(ledger, decisions, can_add=rules.can_add)
    for table in doubtful:
        assert start
        ledger.cases.append(_season_case(table, start, rules.read(table)[0], is_used=False))
    as_stored = {table.id: table for table in tables}
    for part in ledger.parts:
        table = as_stored[part.version.order]
        if rules.belonging == "of one season" and start and _is_assumed(table, start, decisions):
            ledger.cases.append(_season_case(table, start, part.entries, is_used=True))
    fetched = [table for table in tables if table.origin == FETCHED and _may_reach(table, days)]
    _take_in_fetched(ledger, fetched, decisions, rules)
    return ledger


def _take_in_fetched(
    ledger: Ledger, fetched: Sequence[TableVersion], decisions: Decisions, rules: TableRules
) -> None:
    """Apply the rules of `ledger.fetched`. Of a season's hundreds of versions, few are read."""
    last = {table.file: table for table in fetched}
    last_kept = {table.file: table for table in fetched if not is_table_withdrawn(table, decisions)}
    file_of_season = {table.season and table.season.year: table.file for table in fetched}
    tables = sorted({*last.values(), *last_kept.values()}, key=lambda table: table.id)
    versions = _as_versions(tables, decisions, rules)
    ledger.versions = [*ledger.versions, *versions]
    for table, version in reversed(list(zip(tables, versions, strict=True))):
        if version.is_withdrawn:
            ledger.withdrawn.add(version.id)
        elif table.file in file_of_season.values():
            add_fetched(ledger, version, rules.read(table)[0])


def _as_versions(
    tables: Sequence[TableVersion], decisions: Decisions, rules: TableRules
) -> list[Version]:
    """Read tables, each as its difference from the one before it of the same file."""
    by_id = {table.id: table for table in tables}
    as_saved: dict[str, Entries] = {}
    versions = []
    for table in tables:
        is_withdrawn = is_table_withdrawn(table, decisions)
        before = as_saved.get(table.file, {})
        entries, receipt = rules.read(table)
        changed, removed = differences(before, entries)
        as_saved[table.file] = entries
        versions.append(
            Version(
                id=table.source_id,
                file=table.file,
                name=table.title,
                order=table.id,
                changed=changed,
                removed=removed,
                intent=table.intent,
                replaces=by_id[table.replaces].file if table.replaces in by_id else "",
                typed_by=table.who if table.origin == TYPED else "",
                is_withdrawn=is_withdrawn,
                receipt=receipt,
            )
        )
    return versions


def is_table_withdrawn(table: TableVersion, decisions: Decisions) -> bool:
    """Say whether staff have withdrawn this version, alone or with a later one."""
    return table.id in decisions.withdrawn_tables or table.source_id in decisions.withdrawn_versions


def _of_season(
    tables: Sequence[TableVersion],
    decisions: Decisions,
    rules: TableRules,
    start: date | None,
    days: Days,
) -> tuple[list[TableVersion], list[TableVersion]]:
    """Return the versions that the season uses, and those left out that staff should hear of."""
    if start is None:
        return [replace(table, season=None) for table in tables], []
    own, others = [], []
    for table in tables:
        if _year_of(table, start) == start.year:
            own.append(replace(table, season=start))
        else:
            others.append(table)
    if rules.belonging == "of one season":
        return _undated(tables, own, others, decisions, start)
    doubtful: list[TableVersion] = []
    if rules.belonging == "carried over":
        others = [table for table in others if _year_of(table, start) < start.year]
    else:
        standing = {t.title: t for t in own if not is_table_withdrawn(t, decisions)}
        reaching = [table for table in others if _may_reach(table, days)]
        namesakes = [t for t in reaching if t.title in standing and t.id > standing[t.title].id]
        late, doubtful = _late_versions(namesakes, standing, decisions, rules, start, days)
        files = {table.file for table in reaching if table.title not in standing}
        others = [*late, *(table for table in others if table.file in files)]
    return sorted([*own, *others], key=lambda table: table.id), doubtful


def _late_versions(
    namesakes: Sequence[TableVersion],
    standing: dict[str, TableVersion],
    decisions: Decisions,
    rules: TableRules,
    start: date,
    days: Days,
) -> tuple[list[TableVersion], list[TableVersion]]:
    """Of tables handed in for another season, return this one's next versions, and the doubtful.

    A name is often used every year. So a table is taken for the next version only if it repeats
    most of the last, and staff are asked if it does not but all its dates are of this season.
    """
    late, doubtful = [], {}
    for table in namesakes:
        before, after = (rules.read(each)[0] for each in (standing[table.title], table))
        same = sum(key in after and after[key].figures == e.figures for key, e in before.items())
        ruling = decisions.rulings.get(_case_name(table, start))
        is_within = table.days and days[0] <= table.days[0] and table.days[1] <= days[1]
        if ruling == "use" or (not ruling and same and 2 * same >= len(before)):
            late.append(replace(table, season=start))
            standing[table.title] = table
        elif is_within and not (ruling or is_table_withdrawn(table, decisions)):
            doubtful[table.title] = table
    return late, list(doubtful.values())


def _undated(
    tables: Sequence[TableVersion],
    own: Sequence[TableVersion],
    others: Sequence[TableVersion],
    decisions: Decisions,
    start: date,
) -> tuple[list[TableVersion], list[TableVersion]]:
    ruled = {table.id: decisions.rulings.get(_case_name(table, start)) for table in tables}
    chosen = [table for table in own if ruled[table.id] != "leave"]
    chosen += (table for table in others if ruled[table.id] == "use")
    if any(not is_table_withdrawn(table, decisions) for table in chosen):
        return sorted(chosen, key=lambda table: table.id), []
    by_year: defaultdict[int, dict[str, TableVersion]] = defaultdict(dict)
    for table in others:
        if not is_table_withdrawn(table, decisions) and _year_of(table, start) < start.year:
            by_year[_year_of(table, start)][table.file] = table
    last_season = by_year[max(by_year, default=0)].values()
    return chosen, [table for table in last_season if ruled[table.id] is None]


def _year_of(table: TableVersion, start: date) -> int:
    """Return a table's season. With none, assume this one, unless it came long before."""
    if table.season:
        return table.season.year
    return start.year - 1 if start - table.at.date() >= _HALF_A_YEAR else start.year


def _may_reach(table: TableVersion, days: Days) -> bool:
    return table.days is None or (table.days[0] <= days[1] and days[0] <= table.days[1])


def _case_name(table: TableVersion, start: date) -> str:
    return f"{table.source_id} in season {start.year}"


def _is_assumed(table: TableVersion, start: date, decisions: Decisions) -> bool:
    is_answered = _case_name(table, start) in decisions.rulings
    return table.season is None and table.at.date() < start and not is_answered


def _season_case(table: TableVersion, start: date, entries: Entries, *, is_used: bool) -> Case:
    case = _case_name(table, start)
    use = Option("use", f"use {table.title} in season {start.year}", ((case, "use"),))
    leave = Option("leave", f"leave {table.title} out of season {start.year}", ((case, "leave"),))
    story = f"The {table.kind} table ({table.title})"
    if is_used:
        story += f" has no dates, and was handed in on {table.at:%Y-%m-%d}, before this season."
    elif table.days:
        story += " was handed in for another season, but its dates are of this one. It differs "
        story += "from this season's file of that name, and is not used."
    else:
        story += " is an earlier season's, and is not used. Hand in this season's, or use that one."
    options = [use, leave] if is_used else [leave, use]
    return Case(
        code="table_of_earlier_season",
        topic=case,
        story=story,
        entries=list(entries.values()),
        options=options,
    )
