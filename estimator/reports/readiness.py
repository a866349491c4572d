"""Study by study: what is there, and what is still needed."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple

import pandas as pd

from estimator.centre import stations_in_use
from estimator.presentation.figures import figure, interval, local
from estimator.store.detections import ALL, RECENT
from estimator.store.scope import Scope
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Outcome, Season
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import estimate_season
from fishway import clock
from fishway.cli import given_config

_LEAD = timedelta(30)
"""Before a season begins, a read this near to its start shows that an array is ready."""


class Item(NamedTuple):
    state: Literal["ok", "needed", "optional", "later", "warning"]
    """`later` is for what the season has yet to bring, and `warning` for a doubt about an estimate
    that there is."""
    subject: str
    text: str


def readiness(config: EstimatorConfig, snapshot: Snapshot, today: date) -> dict[str, list[Item]]:
    """The items of each study, by its name, and under an empty name those of the stations."""
    outcomes, found = estimate_season(config, snapshot, through=today), {}
    for study in config.studies:
        season = config.season(study, snapshot, today, outcomes)
        has_begun = (study.dates[0] or date.min) <= today
        found[study.name] = [
            *(_instrument(config, snapshot, s, study.dates[0], today) for s in study.instruments),
            *_tables(season, has_begun),
            *(item for outcome in study.outcomes for item in _estimate(outcomes[outcome.name])),
        ]
    states = (
        state for state in stations_in_use(config, snapshot, clock.now()) if not state.retired
    )
    found[""] = [
        Item("needed", state.name, finding.text)
        for state in states
        for finding in state.findings
        if finding.level == "attention" and finding.code != "usb_only"
    ]
    return found


def _instrument(
    config: EstimatorConfig, snapshot: Snapshot, scope: Scope, start: date | None, today: date
) -> Item:
    station, names = scope.owner, ", ".join(scope.sources)
    subject = f"station {station}" + f" ({names})" * bool(names)
    if not snapshot.stations.last_contact(station) and not snapshot.stations.last_contact(
        snapshot.names.now_called(station)[0]
    ):
        return Item("needed", subject, "It has never been in touch. Start it, or check its name.")
    listed = {
        source.name for state in snapshot.stations.states(0, station) for source in state.sources
    }
    known = listed | {
        n for place in snapshot.names.ids for at, n in snapshot.names_of(*place) if at == station
    }
    if lacking := [name for name in scope.sources if name not in known]:
        return Item(
            "needed",
            subject,
            f"It has no {lacking[0]!r}, only {', '.join(sorted(known)) or 'nothing'}.",
        )
    is_under_way = start is not None and start <= today
    since = start if start is None or is_under_way else start - _LEAD
    if scope.records == "reads":
        what, have, advice = "read", "Antennas", "Pass a tag through each antenna."
        latest = _last_reads(config, snapshot, scope, since)
    else:
        what, have, advice = "count", "Counts from", "Check that count files reach the station."
        latest = _last_counts(snapshot, scope)
    last = max(latest.values(), default="")
    if current := sorted(name for name, time in latest.items() if time >= str(since or "")):
        return Item("ok", subject, f"{have} {', '.join(current)}; last {what} {last}.")
    text = f"No {what} since the season began on {start}" if is_under_way else f"No {what} yet"
    text += " for this season" * bool(last and not is_under_way)
    text += f"; the last was at {last}" * bool(last)
    advice *= is_under_way or what == "read"
    return Item("needed" if is_under_way else "later", subject, f"{text}. {advice}".strip())


def _last_reads(
    config: EstimatorConfig, snapshot: Snapshot, scope: Scope, since: date | None
) -> dict[str, str]:
    """The local time of each antenna's last read."""
    # The latest to arrive are quick to fetch, but may be of an old file.
    for selection in (RECENT, ALL):
        reads = snapshot.detections(scope.owner, scope.sources, selection)
        latest = {
            str(antenna): local(time, config.zone)
            for antenna, time in reads.groupby("antenna")["time"].max().items()
            if scope.overlaps(Scope(antennas=(str(antenna),)))
        }
        if any(time >= str(since or "") for time in latest.values()):
            break
    return latest


def _last_counts(snapshot: Snapshot, scope: Scope) -> dict[str, str]:
    """The start of each folder's last period, by its sonar's clock."""
    return {
        folder: f"{start:%Y-%m-%d %H:%M}"
        for _, folder in snapshot.sonar_folders(scope.owner)
        if scope.overlaps(Scope(sources=(folder,)))
        and pd.notna(start := snapshot.sonar_counts(scope.owner, folder)["start"].max())
    }


def _tables(season: Season[Any], has_begun: bool) -> Iterator[Item]:
    study = season.study
    for layout in study.tables:
        table = season.office_table(layout)
        asked = [f for f in season.table_findings(layout) if f.code == "table_of_earlier_season"]
        if table.error:
            yield Item("needed", layout.name, str(table.error))
        elif rows := sum(len(entry.rows) for entry in table.in_season):
            names = ", ".join(dict.fromkeys(r.file for r in table.ledger.receipts(table.days)))
            yield Item(
                "ok", layout.name, f"{rows:,} {'row' if rows == 1 else 'rows'}, from {names}."
            )
        elif asked:
            yield Item("needed", layout.name, asked[0].text)
        elif layout not in study.needs:
            yield Item("optional", layout.name, f"{layout.title}: none.")
        else:
            how = f"Hand it in: estimator load {given_config()} {study.name} {layout.name} FILE"
            yield Item("needed" if has_begun or layout.carries_over else "later", layout.name, how)


def _estimate(outcome: Outcome) -> Iterator[Item]:
    if not (result := outcome.headline):
        yield Item("later" if outcome.too_early else "needed", outcome.name, outcome.reason or "")
        return
    limits = interval(result.lower, result.upper, outcome.unit)
    text = f"{figure(result.estimate, outcome.unit)} (95% interval {limits}). {outcome.extent}"
    yield Item("ok", outcome.name, text.strip())
    yield from (
        Item("warning", outcome.name, f.text) for f in result.findings if f.level == "attention"
    )
    if outcome.no_projection:
        yield Item("optional", "projection", outcome.no_projection)
