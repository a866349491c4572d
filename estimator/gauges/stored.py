"""A study's fetched readings in the store: one table for the season, with a version a change."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta

from estimator.actions.effects import Done, nothing_changed
from estimator.actions.tables import hand_in_file
from estimator.config.gauge import Gauged
from estimator.gauges.agencies import agency_of
from estimator.ingest.tables import HandIn
from estimator.ledger.book import Days
from estimator.ledger.tables import FETCHED, is_table_withdrawn
from estimator.reports.seasons import present_season
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from estimator.tables.river import DISCHARGE, Discharge
from fishway.storage.datadir import Handler

_WITHOUT_A_START = timedelta(90)
"""How far back a study is fetched if nothing says when its season began."""
_LONGEST_SEASON = timedelta(366)


@dataclass(frozen=True)
class StudyReadings:
    """What has been fetched for one study, from the gauge that it now names."""

    study: str
    gauge: str
    settings: Gauged
    season: Days
    """The days to fetch. Some may be still to come."""
    year: int | None
    """That in which its season began, if anything says."""
    rows: dict[date, Discharge]
    """Those that count, or would but for staff's own."""
    is_withdrawn: bool
    """Whether staff have withdrawn the last version. Nothing is then fetched unless they ask."""

    @property
    def address(self) -> str:
        """The base address of the service to ask."""
        return self.settings.gauge_url or agency_of(self.gauge).address

    @property
    def source(self) -> str:
        """What the studies that can share a request have in common."""
        return f"{self.gauge} at {self.address}"


def names_a_gauge(config: EstimatorConfig) -> bool:
    """Say whether any study names a gauge."""
    return any(isinstance(study, Gauged) and study.gauge for study in config.studies)


def readings_by_source(
    config: EstimatorConfig, snapshot: Snapshot
) -> dict[str, list[StudyReadings]]:
    """Return the readings of each study that names a gauge, grouped by their `source`."""
    groups: dict[str, list[StudyReadings]] = {}
    for study in config.studies:
        if isinstance(study, Gauged) and study.gauge:
            own = _readings(config, snapshot, study.name, study.gauge, study)
            groups.setdefault(own.source, []).append(own)
    return groups


def _readings(
    config: EstimatorConfig, snapshot: Snapshot, study: str, gauge: str, settings: Gauged
) -> StudyReadings:
    start, end = config.study(study).dates
    start = start or config.start
    year = start.year if start else None
    versions = [
        table
        for table in snapshot.table_versions(study, DISCHARGE.name)
        if table.origin == FETCHED and (table.season.year if table.season else None) == year
    ]
    # Once another gauge has been fetched, this one's earlier readings no longer count.
    is_last_fetched = versions and versions[-1].name == _table_name(gauge)
    own = [table for table in versions if is_last_fetched and table.name == _table_name(gauge)]
    kept = [table for table in own if not is_table_withdrawn(table, snapshot.decisions)]
    rows = DISCHARGE.records(snapshot.table_content(kept[-1]), kept[-1].name) if kept else ()
    first = start or min(end or date.max, config.today()) - _WITHOUT_A_START
    season = first, end or first + _LONGEST_SEASON
    by_day = {row.date: row for row in rows}
    return StudyReadings(study, gauge, settings, season, year, by_day, own[-1:] != kept[-1:])


def store_readings(
    config: EstimatorConfig, submit: Handler, held: StudyReadings, fetched: Iterable[Discharge]
) -> Done:
    """Store a study's readings with those `fetched` in place of the same days', if any differ."""
    first, last = held.season
    own = {row.date: row for row in fetched if first <= row.date <= last}
    changed = [day for day, row in own.items() if held.rows.get(day) != row]
    if not (changed or (own and held.is_withdrawn)):
        return nothing_changed(f"gauge {held.gauge} gave {held.study} no new or revised reading")
    text = io.StringIO()
    header = [column.name for column in DISCHARGE.columns]
    rows = held.rows | own
    csv.writer(text).writerows([header, *(rows[day] for day in sorted(rows))])
    new = len(own.keys() - held.rows.keys())
    hand_in = HandIn(
        study=held.study,
        kind=DISCHARGE.name,
        name=_table_name(held.gauge),
        content=text.getvalue().encode(),
        origin=FETCHED,
        who=agency_of(held.gauge).name,
        why=f"daily means, {new:,} new and {len(changed) - new:,} revised",
    )
    done, _ = hand_in_file(present_season(config), submit, hand_in)
    if not done.revisions:
        return done
    return replace(done, text=f"Stored gauge {held.gauge} for {held.study}: {hand_in.why}.")


def _table_name(gauge: str) -> str:
    return f"gauge {gauge}"
