"""Keeps closed seasons' results and daily runs in step with corrections and late data."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from estimator.ingest.history import take_in_history
from estimator.ledger.decisions import (
    AboutSource,
    Acknowledge,
    Answer,
    Change,
    DismissEntries,
    ExcludeTag,
    LogEntry,
    Period,
    Rename,
    WithdrawTable,
)
from estimator.ledger.tables import TableVersion
from estimator.reports import history
from estimator.reports.seasons import with_settings
from estimator.store.seasons import ClosedSeason, Results
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import HEADLINE
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates, compute
from fishway.storage.datadir import Handler

_KEYS = ("title", "unit", "reason", "still_arriving", "projected", *HEADLINE)


def results_of(estimates: Estimates) -> Results:
    """Return the headline of each estimate, as the store keeps it for a closed season."""
    results: dict[str, dict[str, Any]] = {}
    for name, outcome in estimates.outcomes.items():
        in_doubt = bool(outcome.result and outcome.result.in_doubt)
        results[name] = {key: outcome.json[key] for key in _KEYS} | {"in_doubt": in_doubt}
        if outcome.leads_with_whole_run:
            results[name]["whole_run"] = outcome.json["headline"]
    return results


def refresh_closed_seasons(config: EstimatorConfig, submit: Handler) -> None:
    """Compute again each closed season that something has come for, and store any change."""
    with Snapshot(config.data_dir) as snapshot:
        revision, seasons = snapshot.revision, snapshot.closed_seasons.values()
        checked = {season.name: _checked(snapshot, season) for season in seasons}
        stale = [s for s in seasons if _may_have_changed(config, snapshot, s, checked[s.name])]
    for season in stale:
        own = with_settings(config, season.settings)
        estimates = compute(own, season.through, revision)
        if (results := results_of(estimates)) != season.results:
            submit({"do": "season_results", "name": season.name, "results": results})
        history.keep_finished(own, estimates)
    if stale:
        take_in_history(config, submit)
    for name in (name for name, last in checked.items() if last < revision):
        submit({"do": "progress", "work": f"season {name}", "revision": revision})


def edits_since_closing(
    config: EstimatorConfig, snapshot: Snapshot, season: ClosedSeason
) -> list[tuple[datetime, str]]:
    """Return when staff did each thing that can bear on a closed season, and what, newest first."""
    closed, edits = season.closing.revision, []
    for table in snapshot.tables.versions:
        if table.revision > closed and table_bears_on(table, season):
            edits.append((table.at, f"Stored {table.title} for {table.study} ({table.who})"))
    has_changed = len(season.revisions) > 1
    for each in snapshot.corrections.since(closed):
        # Most of these are about the present season, so they are listed only if this one moved.
        is_telling = has_changed or not isinstance(each.change, Answer | Acknowledge | Rename)
        if is_telling and change_bears_on(snapshot, each.change, season):
            signed, what = each.undone or each.made, each.change.describe(config.zone)
            lead = "Undone: " if each.undone else ""
            edits.append((signed.at, f"{lead}{what} ({signed.who}: {signed.why})"))
    return sorted(edits, reverse=True)


def change_bears_on(snapshot: Snapshot, change: Change, season: ClosedSeason) -> bool:
    """Say whether a correction can alter a closed season's results."""
    if isinstance(change, WithdrawTable):
        tables = (table for table in snapshot.tables.versions if table.id == change.table)
        return any(table_bears_on(table, season) for table in tables)
    if isinstance(change, DismissEntries) or (isinstance(change, Acknowledge) and change.is_fault):
        return False
    days = _days_of(snapshot, change)
    return days is None or (days[0] <= season.through and season.start <= days[1])


def table_bears_on(table: TableVersion, season: ClosedSeason) -> bool:
    """Say whether a table was handed in before the next season, or has rows in this one."""
    if table.season is None or table.season <= season.through:
        return True
    return bool(table.days and table.days[0] <= season.through and season.start <= table.days[1])


def _days_of(snapshot: Snapshot, change: Change) -> tuple[date, date] | None:
    """Return the first and last day of the records that a change is about, if that is known."""
    days: Iterable[date] = ()
    if isinstance(change, Period) and change.kind != "fix_clock":
        days = change.start.date(), change.end.date()
    elif isinstance(change, Answer) and change.first_day:
        days = change.first_day, date.max
    elif isinstance(change, LogEntry):
        days = [change.first_day]
    elif isinstance(change, ExcludeTag):
        days = snapshot.arrivals.reads_of(change.tag)["time"].dt.date
    elif isinstance(change, AboutSource):
        place = change.station, change.source
        sources = snapshot.sources.replays(place)
        if change.sheet:
            sources = list(snapshot.catalogue.of_site(change.station, [change.source]))
        named = (source for source in sources if source.id == change.source_id and source.first)
        days = [date.fromisoformat(day) for s in named for day in (s.first, s.last)]
    return (min(days), max(days)) if list(days) else None


def _checked(snapshot: Snapshot, season: ClosedSeason) -> int:
    return max(snapshot.view.progress(f"season {season.name}") or 0, season.closing.revision)


def _may_have_changed(
    config: EstimatorConfig, snapshot: Snapshot, season: ClosedSeason, checked: int
) -> bool:
    # A season that an older centre closed does not say which of its results are in doubt.
    if any("in_doubt" not in result for result in season.results.values()):
        return True
    if checked >= snapshot.revision:
        return False
    tables = (table for table in snapshot.tables.versions if table.revision > checked)
    changes = (correction.change for correction in snapshot.corrections.since(checked))
    return (
        any(table_bears_on(table, season) for table in tables)
        or any(change_bears_on(snapshot, change, season) for change in changes)
        or snapshot.verdicts.changed_after(checked)
        or bool(snapshot.arrivals.late_records(season.through, config.zone, checked, season.start))
    )
