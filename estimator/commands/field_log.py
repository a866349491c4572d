"""The command that adds to a study's field log, or lists it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from estimator.commands import acting, options
from fishway.cli import echo_json, examples, json_option

if TYPE_CHECKING:
    from estimator.reports.seasons import SeasonSettings
    from estimator.studies.registry import EstimatorConfig


@click.command(
    epilog=examples(
        "estimator log estimator.toml chilliwack gate-shut --from 2026-10-21 --to 2026-10-30",
        'estimator log estimator.toml lillooet sonar-out --from "2026-11-04 06:00" --text Flood',
        "estimator log estimator.toml lillooet",
    )
)
@options.config
@click.argument("study")
@click.argument("event", required=False)
@click.option(
    "--from", "first", metavar="WHEN", help="The day, or day and time. By default, today."
)
@click.option(
    "--to",
    "last",
    metavar="WHEN",
    help="The last day of a period, or the time at which it ended. Leave it out while it lasts.",
)
@click.option("--about", metavar="NAME", help="The array, stratum or reviewer, if it is only one.")
@click.option("--value", metavar="NUMBER", help="The number, for an event that needs one.")
@click.option("--text", help="Your own words. A note needs them.")
@acting.season_option
@options.who
@acting.dry_run_option
@json_option
def log(
    config: EstimatorConfig,
    study: str,
    event: str | None,
    season: str | None,
    who: str,
    dry_run: bool,
    as_json: bool,
    **details: str | None,
) -> None:
    """Record in STUDY's field log what only the crew know, such as a shut gate.

    With no EVENT, list the entries, and the events that the study takes. To end a period, enter it
    again with the same --from, and a --to. Times are local; for a sonar they are by its own clock.
    `estimator undo` takes an entry back.
    """
    from estimator.actions.field_log import Typed, checked_entry, study_season

    settings = acting.season_of(config, season)
    given = {name: text for name, text in details.items() if text}
    if event is None and given:
        raise click.UsageError("name the EVENT, such as note. With no options, they are listed")
    if event is None:
        _list(settings, study, as_json)
        return
    if as_json:
        raise click.UsageError("--json is for the list; leave out either it or the EVENT")
    acting.correct(
        config,
        lambda now: checked_entry(study_season(settings, now, study), Typed(event, **given)),
        who=who,
        why="Field log",
        dry_run=dry_run,
        season=settings,
    )


def _list(settings: SeasonSettings, study: str, as_json: bool) -> None:
    from estimator.actions.field_log import events_of, signed_entries, study_season
    from estimator.presentation.figures import one_line
    from estimator.store.snapshot import Snapshot

    with Snapshot(settings.config.data_dir) as snapshot:
        season = study_season(settings, snapshot, study)
        entries, events = signed_entries(season, snapshot)[::-1], events_of(season.study)
    if as_json:
        rows = [e.model_dump(mode="json") | {"id": c.id, "who": c.made.who} for e, c in entries]
        echo_json({"entries": rows, "events": {event.key: event.label for event in events}})
        return
    for entry, made in entries:
        click.echo(one_line(f"{made.id:>4}  {entry.when}  {entry.what}  ({made.made.who})"))
    click.echo("\nEvents:" if entries else "The log is empty.\n\nEvents:")
    for event in events:
        needs = [f"--about {event.about.upper()}"] if event.about else []
        needs += [f"--value {event.unit.upper()}"] if event.unit else []
        click.echo(f"  {event.key:<19}{'  '.join([event.label, *needs])}")


COMMANDS = [log]
