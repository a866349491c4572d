"""Tells of a gauge that cannot be fetched, or has fallen silent. The estimates go on without it."""

from collections.abc import Iterator
from datetime import date, timedelta

from estimator.gauges.schedule import Attempts, load_attempts
from estimator.gauges.stored import StudyReadings, readings_by_source
from estimator.ingest.tables import standing_table
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from estimator.tables.river import DISCHARGE
from firmware_bridge.findings import Finding, attention, note

_STALE_DAYS = 3
"""In season, so many whole days with no reading need attention."""


def gauge_findings(config: EstimatorConfig) -> list[Finding]:
    """Return the findings about each study's gauge, with the study's name as their subject."""
    with Snapshot(config.data_dir) as snapshot:
        return [
            finding
            for source, studies in readings_by_source(config, snapshot).items()
            for held in studies
            for finding in _of_study(config, snapshot, held, load_attempts(config.data_dir, source))
        ]


def _of_study(
    config: EstimatorConfig, snapshot: Snapshot, held: StudyReadings, attempts: Attempts
) -> Iterator[Finding]:
    gauge, today = f"Gauge {held.gauge} of {held.study}", config.today()
    if held.is_withdrawn:
        text = f"{gauge} is not fetched, since its last readings were withdrawn. To go on, undo "
        yield note("gauge_withdrawn", f"{text}that, or run `estimator gauge --afresh`.", held.study)
        return
    if attempts.cause and attempts.wanted(held.season, held.rows, today):
        text = f"{gauge} could not be fetched: {attempts.cause}. The estimates go on without the "
        yield note("gauge_unreachable", f"{text}readings that it lacks.", held.study)
    first, last = held.season
    since = _first_day_lacking(config, snapshot, held)
    if first <= today <= last and (today - since).days >= _STALE_DAYS and attempts.fruitless > 1:
        # It names neither today nor the cause, since a new text would undo an acknowledgement.
        yield attention(
            "gauge_stale",
            f"{gauge} has given no reading from {since} on, so high water may go unnoticed. Run "
            "`estimator gauge` to see why, check the gauge's id, or hand in a discharge table.",
            held.study,
        )
    elif attempts.answered_on and first < attempts.answered_on and not held.rows:
        text = f"{gauge} has given no reading for this season. Check its id."
        yield note("gauge_empty", text, held.study)


def _first_day_lacking(config: EstimatorConfig, snapshot: Snapshot, held: StudyReadings) -> date:
    """Return the day after the season's last reading, whether fetched or handed in."""
    entries = standing_table(config, snapshot, held.study, DISCHARGE.name).in_season
    days = [entry.when.date() + timedelta(1) for entry in entries if entry.when]
    return max([held.season[0], *days])
