"""Commands that say whether a season is ready, and that close it."""

from __future__ import annotations

import sys
import tempfile
import textwrap
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from estimator.commands import options
from fishway.cli import DATE, config_argument, echo_json, examples, given_config, json_option

if TYPE_CHECKING:
    from estimator.studies.registry import EstimatorConfig


@click.command(epilog=examples("estimator check estimator.toml"))
@options.config
@json_option
def check(config: EstimatorConfig, as_json: bool) -> None:
    """Say, study by study, what is there and what is still needed. Exits 1 if something is.

    Once a season has begun, each of its instruments needs a read or a count from that season. A
    warning about an estimate is listed, but does not change the exit status.
    """
    from estimator.reports.readiness import readiness
    from estimator.store.schema import FILE_NAME
    from estimator.store.snapshot import Snapshot
    from estimator.store.writer import Store

    with tempfile.TemporaryDirectory() as empty:
        folder = config.data_dir
        if not (folder / FILE_NAME).exists():
            with closing(Store(folder := Path(empty))):
                pass
        with Snapshot(folder) as snapshot:
            found = readiness(config, snapshot, config.today())
    states = [item.state for items in found.values() for item in items]
    needed, warnings = states.count("needed"), states.count("warning")
    if as_json:
        lists = {name: [item._asdict() for item in items] for name, items in found.items()}
        echo_json({"ready": not needed, "stations": lists.pop(""), "studies": lists})
    else:
        headings = {s.name: " to ".join(map(str, filter(None, s.dates))) for s in config.studies}
        for name, items in (pair for pair in found.items() if pair[1]):
            click.echo(f"{name}  {headings[name]}".strip() if name else "Stations")
            for state, subject, text in items:
                label = f"  {state.upper() if state == 'needed' else state:<10}"
                wrap = textwrap.TextWrapper(
                    100, label, " " * 12, break_long_words=False, break_on_hyphens=False
                )
                click.echo(wrap.fill(f"{subject}: {text}"))
            click.echo()
        none = "The configuration is valid" + (
            ", and nothing is needed." if config.studies else ", but has no study."
        )
        click.echo(f"Still needed: {needed}." if needed else none)
        if warnings:
            click.echo(f"Warnings: {warnings}. An estimate with one is given, but may mislead.")
    sys.exit(bool(needed))


@click.command("next-season", epilog=examples("estimator next-season estimator.toml"))
@config_argument
@click.option("--date", "day", type=DATE, help="The season's last day, to close it early.")
@options.who
def next_season(config: Path, day: datetime | None, who: str) -> None:
    """Close the season, and move the studies in CONFIG on a year. The service may be running.

    It first takes in any table that waits in the office's folder. It writes the final summary and
    exports to data_dir/seasons/YEAR, and files each whole run as an earlier season. In CONFIG it
    keeps your comments, and takes out the settings that held for one season. It refuses while fish
    are still arriving, unless --date gives the last day.

    YEAR is the year in which the season began, and its folder also keeps the configuration as it
    was. A study with no start is given one halfway between this run and the next.
    """
    from estimator.presentation.terminal.estimates import totals
    from estimator.reports.headlines import labelled_results
    from estimator.reports.next_season import close_season

    closed = close_season(config, who, day.date() if day else None)
    outcomes = closed.estimates.outcomes
    if closed.taken_in:
        click.echo(f"Took in what was waiting: {', '.join(closed.taken_in)}.")
    click.echo(f"Season {closed.name} is closed, as of {closed.estimates.through}.\n")
    if fish := {name: o.result for name, o in outcomes.items() if o.result and o.unit == "fish"}:
        click.echo(totals(labelled_results(outcomes[name] for name in fish)) + "\n")
    for name in (name for name, outcome in outcomes.items() if not outcome.result):
        click.echo(f"{name} had no estimate: {outcomes[name].reason}")
    for name in (name for name in fish if outcomes[name].still_arriving):
        kind = "a projection" if outcomes[name].is_projected else "the fish so far"
        click.echo(f"{name} was not over, so its figure is {kind}, and no earlier season is filed.")
    click.echo(f"Its final summary and exports are in {closed.folder}.")
    click.echo(
        f"To compute it again: estimator estimates {given_config()} --season {closed.name}\n"
    )
    click.echo(f"{config} now has the next season:")
    for study in closed.config.studies:
        start, end = study.dates
        click.echo(f"  {study.name}" + f", from {start}" * bool(start) + f" to {end}" * bool(end))
    if closed.dropped:
        click.echo(f"Taken out, as they were for one season: {'; '.join(closed.dropped)}.")
    click.echo(f"Release lists carry over. To see what is needed: estimator check {given_config()}")


@click.command(epilog=examples("estimator seasons estimator.toml"))
@options.config
@json_option
def seasons(config: EstimatorConfig, as_json: bool) -> None:
    """List the seasons that the store has data of. Any of them can be given to --season.

    A closed season has its revisions: its closing, and then each change to its results.
    """
    from estimator.presentation.figures import figure, local
    from estimator.reports.seasons import seasons_in_store
    from estimator.store.snapshot import Snapshot

    with Snapshot(config.data_dir) as snapshot:
        states, closed = seasons_in_store(config, snapshot), snapshot.closed_seasons
    revisions = {name: closed[name].revisions if name in closed else () for name in states}
    if as_json:
        listed = [
            {
                "id": name,
                "state": state,
                "revisions": [r._asdict() | {"at": r.at.isoformat()} for r in revisions[name]],
            }
            for name, state in states.items()
        ]
        echo_json({"seasons": listed})
        return
    for name, state in states.items():
        click.echo(f"{name}  {state}")
        for revision, at, results in revisions[name]:
            figures = (f"{n} {figure(r['estimate'], r['unit'])}" for n, r in results.items())
            click.echo(f"      revision {revision}, {local(at, config.zone)}: {'; '.join(figures)}")
    if not states:
        click.echo("The store has no data yet.")


COMMANDS = [check, seasons, next_season]
