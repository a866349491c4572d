"""A study's office tables, put through the ledger."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

from estimator.ledger.book import ALL_DAYS, Days, Ledger, is_within
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Entries, Entry, Key
from estimator.ledger.tables import Belonging, TableRules, TableVersion, reconcile_tables
from estimator.tables.contents import Contents
from estimator.tables.layout import OfficeLayout
from firmware_bridge.errors import BadInput, all_at_once
from firmware_bridge.findings import Finding
from firmware_bridge.receipts import Receipt
from firmware_bridge.tables.options import TableOptions
from fishway.memo import Memo


class TableRecords(Protocol):
    @property
    def decisions(self) -> Decisions:
        """What staff have decided."""

    def table_versions(self, study: str, kind: str) -> list[TableVersion]:
        """Return every version of a study's tables of one kind, oldest first."""

    def table_content(self, table: TableVersion) -> bytes:
        """Return the file of one version of a table."""


class _Reading(NamedTuple):
    entries: Entries
    receipt: Receipt
    error: BadInput | None = None


@dataclass
class OfficeTable:
    """All of a study's tables of one kind, as they stand for one season."""

    layout: OfficeLayout[Any]
    ledger: Ledger
    days: Days
    handed_in_for_it: frozenset[str]
    """The ids of the versions that were handed in for this season."""
    error: BadInput | None
    """Why a version that should count can no longer be read."""

    @cached_property
    def rows(self) -> list[Any]:
        """The rows that stand, of any date. It raises `error`, if there is one."""
        if self.error:
            raise self.error
        by_key: defaultdict[Key, list[Entry]] = defaultdict(list)
        for _, key, entry in self.ledger.standing():
            by_key[key].append(entry)
        rows: list[Any] = []
        for entries in by_key.values():
            own = [row for entry in entries for row in entry.rows]
            rows += self.layout.add_up(own) if self.layout.add_up and entries[1:] else own
        return self.layout.join(rows)

    @property
    def in_season(self) -> list[Entry]:
        """The entries that stand on the season's days."""
        return [entry for _, _, entry in self.ledger.standing() if is_within(entry, self.days)]

    def findings(self, through: date) -> list[Finding]:
        """Return its questions and notes up to a day, and the findings of the files in use."""
        receipts = self.ledger.receipts(self.days)
        # A file that was meant for this season must be heard of even if all its dates are wrong.
        meant = (p.version for p in self.ledger.parts if p.version.id in self.handed_in_for_it)
        receipts += (
            version.receipt
            for version in meant
            if version.receipt and version.receipt not in receipts
            if self.ledger.rows_in_use[version.id]
        )
        found = [finding for receipt in receipts for finding in receipt.named_findings]
        return self.ledger.findings((self.days[0], min(self.days[1], through))) + found


# A study is recomputed as each of its fish arrives, while its files seldom change.
_READINGS, _TABLES = Memo[_Reading](2048), Memo[OfficeTable](256)


def office_table(
    layout: OfficeLayout[Any],
    records: TableRecords,
    study: str,
    start: date | None,
    span: Days | None,
) -> OfficeTable:
    """Return a study's tables of one kind, for the season that has this `start` and `span`."""
    tables, decisions = records.table_versions(study, layout.name), records.decisions

    def read(table: TableVersion) -> _Reading:
        key = (layout, span, table.sha256, table.title, table.options)
        return _READINGS.get(key, lambda: _read(layout, table, records.table_content(table), span))

    def reconcile() -> OfficeTable:
        days = span if span and layout.seasonal else ALL_DAYS
        rules = TableRules(_belonging(layout), bool(layout.add_up), lambda table: read(table)[:2])
        ledger = reconcile_tables(tables, decisions, rules, start, days)
        last_versions = {version.file: version.id for version in ledger.versions}
        latest = {part.version.id for part in ledger.parts} & set(last_versions.values())
        errors = (read(table).error for table in tables if table.source_id in latest)
        own = (t for t in tables if not (t.season and start) or t.season.year == start.year)
        ids = frozenset(table.source_id for table in own)
        return OfficeTable(layout, ledger, days, ids, next(filter(None, errors), None))

    ruled = (decisions.withdrawn_tables, decisions.withdrawn_versions, *decisions.rulings.items())
    return _TABLES.get(cast(Hashable, (layout, start, span, tuple(tables), ruled)), reconcile)


def entries_of(layout: OfficeLayout[Any], contents: Contents) -> dict[Key, Entry]:
    """Group the good rows of a file as the ledger takes them."""
    counts = [at for at, (_, column) in enumerate(contents.columns) if column.kind == "fish"]
    by_key: defaultdict[Key, list[Any]] = defaultdict(list)
    fish: defaultdict[Key, float] = defaultdict(float)
    for values, row in zip(contents.rows.values(), layout.records_of(contents), strict=True):
        for key, part in layout.ledger_rows(row):
            by_key[key].append(part)
            fish[key] += sum(values[at] or 0 for at in counts)
    return {key: _entry(layout, rows, fish[key]) for key, rows in by_key.items()}


def _entry(layout: OfficeLayout[Any], rows: Sequence[Any], fish: float) -> Entry:
    return Entry(
        rows=tuple(rows),
        # The order of a day's rows means nothing.
        figures=rows[0] if len(rows) == 1 else frozenset(Counter(rows).items()),
        when=datetime.combine(rows[0].date, time()) if layout.seasonal else None,
        fish=fish,
        is_blank=all(map(layout.is_partial, rows)),
    )


def _belonging(layout: OfficeLayout[Any]) -> Belonging:
    if layout.carries_over:
        return "carried over"
    return "dated" if layout.seasonal else "of one season"


def _read(
    layout: OfficeLayout[Any], table: TableVersion, content: bytes, span: Days | None
) -> _Reading:
    """Read a stored table. A row that was taken once and is refused now is left out, and named."""
    try:
        options = TableOptions(season=span).with_stored(table.options)
        contents = layout.read(content, table.title, options)
        if contents.errors and not contents.rows:
            raise all_at_once(contents.errors)
    except BadInput as error:
        return _Reading({}, Receipt(table.title), error)
    return _Reading(entries_of(layout, contents), contents.receipt)
