"""Every source, with the state that the ledger gives it, as people are shown them."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from estimator.ingest.tables import standing_table
from estimator.ledger.book import Ledger
from estimator.ledger.decisions import WithdrawTable
from estimator.ledger.rows import Entry, Key
from estimator.ledger.states import AWAITING_STAFF, Event, state_after
from estimator.ledger.tables import TYPED, TableVersion, is_table_withdrawn
from estimator.reports.seasons import season_named
from estimator.store.snapshot import Snapshot
from estimator.store.source import Source
from estimator.studies.registry import EstimatorConfig
from fishway import clock
from fishway.errors import UserError

_SHEET_COLUMNS = ["start", "minutes", "stratum", "up", "down", "reviewer", "comment"]
_MOST_SUGGESTED = 5


def all_sources(config: EstimatorConfig, snapshot: Snapshot) -> list[Source]:
    """Return every source: those that await staff's word first, and then the newest."""
    found = [*_tables(config, snapshot), *snapshot.catalogue.of_readers()]
    for station, folders in config.sonar_sites(snapshot):
        found += snapshot.catalogue.of_site(station, folders)
    found = _numbered(found)
    found.reverse()
    found.sort(key=lambda source: source.received or clock.to_utc(0), reverse=True)
    return sorted(found, key=lambda source: source.state not in AWAITING_STAFF)


def is_routine(source: Source) -> bool:
    """Say whether it is a daily download that added nothing, or a version that was replaced."""
    is_idle = source.state == "in use" and source.kind != "table" and not source.new
    return is_idle or source.state == "replaced"


def find_source(config: EstimatorConfig, snapshot: Snapshot, source_id: str) -> Source:
    """Return the source with this id, with its receipt. Raises UserError if there is none."""
    sources, wanted = all_sources(config, snapshot), source_id.strip().lower()
    if source := next((source for source in sources if source.id == wanted), None):
        return with_receipt(snapshot, source)
    text = f"there is no source {source_id!r}"
    near = [s for s in sources if wanted in s.name.lower() or s.id.startswith(wanted)]
    if near := near or sources:
        names = (f"{s.id} ({s.place}: {s.name}, {s.state})" for s in near[:_MOST_SUGGESTED])
        text += f". Give an id, such as {'; '.join(names)}"
    raise UserError(f"{text}. `estimator sources` lists them all")


def with_receipt(snapshot: Snapshot, source: Source) -> Source:
    """Return a source with its receipt, which a list of readers' sources leaves out."""
    return source if source.table or source.sheet else snapshot.catalogue.with_receipt(source)


def tables_in_use(config: EstimatorConfig, snapshot: Snapshot) -> list[TableVersion]:
    """Return the versions of tables that have rows in use in their season, oldest first."""
    in_use = {
        s.table for s in _tables(config, snapshot) if s.state not in ("replaced", "withdrawn")
    }
    return [table for table in snapshot.tables.versions if table.id in in_use]


def rows_that_gave_way(config: EstimatorConfig, snapshot: Snapshot, source: Source) -> pd.DataFrame:
    """Return the rows of a sheet or a table that no longer count, each with `why`."""
    ledger = _ledger_of(config, snapshot, source)
    own = [each for each in (ledger.gave_way if ledger else ()) if each.version.id == source.id]
    rows = [row._asdict() | {"why": each.why} for each in own for row in each.entry.rows]
    return pd.DataFrame(rows, columns=[*_SHEET_COLUMNS, "why"] if source.sheet else None)


def records_of(config: EstimatorConfig, snapshot: Snapshot, source: Source) -> pd.DataFrame:
    """Return a source's reads, periods or rows as they came, whether or not they count."""
    if not (source.table or source.sheet):
        return snapshot.catalogue.reads_of(source)
    ledger = _ledger_of(config, snapshot, source)
    versions = ledger.versions if ledger else ()
    files = {version.file for version in versions if version.id == source.id}
    entries: dict[Key, Entry] = {}
    for version in (version for version in versions if version.file in files):
        entries = {key: entry for key, entry in entries.items() if key not in version.removed}
        entries.update(version.changed)
        if version.id == source.id:
            break
    rows = [row._asdict() for entry in entries.values() for row in entry.rows]
    if source.sheet:
        return pd.DataFrame(rows, columns=_SHEET_COLUMNS).sort_values("start", kind="stable")
    return pd.DataFrame(rows)


def as_json(source: Source) -> dict[str, Any]:
    """Return a source as `estimator sources --json` gives it."""
    names = ("id", "kind", "place", "name", "state", "misfit", "records", "new", "first", "last")
    return {name: getattr(source, name) for name in (*names, "detail")} | {
        "received": source.received and source.received.isoformat(),
        "correction": source.decision,
        "version": source.version or 1,
        "moved_to": source.moved_to or None,
        "receipt": source.receipt and source.receipt.to_dict(),
    }


def places(snapshot: Snapshot) -> list[str]:
    """Return each `STATION` and `STATION/INSTRUMENT` that has been heard from."""
    states = snapshot.stations.states(0)
    instruments = [*snapshot.names.ids, *((s.name, i.name) for s in states for i in s.sources)]
    stations = {*(station for station, _ in instruments), *(state.name for state in states)}
    return sorted({*stations, *map("/".join, instruments)})


def _numbered(sources: Sequence[Source]) -> list[Source]:
    """Number the versions of each file. Each file's come oldest first."""
    files = [s.file or (f"{s.place}/{s.name}" if s.kind == "import" else "") for s in sources]
    versions, seen = Counter(filter(None, files)), Counter[str]()
    numbered = []
    for source, file in zip(sources, files, strict=True):
        seen[file] += 1
        has_others = versions[file] > 1
        numbered.append(dataclasses.replace(source, version=seen[file]) if has_others else source)
    return numbered


def _ledger_of(config: EstimatorConfig, snapshot: Snapshot, source: Source) -> Ledger | None:
    if source.table:
        (table,) = (table for table in snapshot.tables.versions if table.id == source.table)
        return _ledger_of_table(config, snapshot, table)
    names = snapshot.names_of(source.station, source.instrument)
    for station, folders in config.sonar_sites(snapshot):
        if source.sheet and any((station, folder) in names for folder in folders):
            return snapshot.sheets(station, *folders).ledger
    return None


def _ledger_of_table(
    config: EstimatorConfig, snapshot: Snapshot, table: TableVersion
) -> Ledger | None:
    """Return the ledger of the season that a table was handed in for, if its study is known."""
    if table.season:
        # A study can begin in the year after its season does.
        present = [s.dates[0] for s in config.studies if s.name == table.study and s.dates[0]]
        lag = present[0].year - config.start.year if present and config.start else 0
        config = season_named(config, snapshot, str(table.season.year - lag)).config
    if table.kind not in config.tables.get(table.study, ()):
        return None
    return standing_table(config, snapshot, table.study, table.kind).ledger


def _tables(config: EstimatorConfig, snapshot: Snapshot) -> Iterator[Source]:
    groups: defaultdict[object, list[TableVersion]] = defaultdict(list)
    for table in snapshot.tables.versions:
        groups[table.study, table.kind, table.season and table.season.year].append(table)
    decided: dict[object, int] = {}
    for made in snapshot.corrections.in_force:
        if isinstance(made.change, WithdrawTable):
            decided |= dict.fromkeys((made.change.table, *made.change.earlier_versions), made.id)
    for tables in groups.values():
        ledger = _ledger_of_table(config, snapshot, tables[0]) or Ledger("row")
        receipts = {version.id: version.receipt for version in ledger.versions}
        standing = [t for t in tables if not is_table_withdrawn(t, snapshot.decisions)]
        latest = {table.file: table for table in standing}
        for table in tables:
            is_withdrawn = is_table_withdrawn(table, snapshot.decisions)
            events: list[Event] = ["withdraw" if is_withdrawn else "lose all rows"]
            rows, receipt = 0, receipts.get(table.source_id)
            if receipt:
                events = ledger.events_of(table.source_id)
                rows = ledger.rows_in_use[table.source_id]
            elif latest.get(table.file) is table:
                events, rows = [], table.rows
            verb = "Typed by" if table.origin == TYPED else "From"
            yield Source(
                kind="table",
                station=table.study,
                instrument=table.kind,
                name=table.title,
                stamps=(0, 0),
                table=table.id,
                file=table.file,
                received=table.at,
                records=table.rows,
                new=rows,
                first=(receipt and receipt.first) or "",
                last=(receipt and receipt.last) or "",
                receipt=receipt,
                detail=": ".join(filter(None, (f"{verb} {table.who}", table.why))),
                # A table's disputes are settled by its study's questions, not by accepting it.
                state=state_after(event for event in events if event != "doubt"),
                decision=decided.get(table.id) or decided.get(table.source_id),
            )
