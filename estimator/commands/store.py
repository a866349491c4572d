"""Commands that work with the central store: tables in, estimates and reports out, upkeep."""

from __future__ import annotations

from dataclasses import asdict
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from estimator.commands import acting, options
from firmware_bridge.errors import BadInput
from fishway import clock
from fishway.cli import (
    DATE,
    FOLDER,
    OUTPUT,
    config_argument,
    echo_json,
    examples,
    given_config,
    json_option,
)
from fishway.errors import UserError

if TYPE_CHECKING:
    from estimator.studies.registry import EstimatorConfig
    from estimator.studies.season import Estimates

_MOST_SHOWN = 10
_revision = click.option(
    "--revision",
    type=click.IntRange(0, 2**62),
    help="Use the store as it stood at this revision, the number that each result and summary "
    "carries.",
)

_date_option = options.together(
    click.option("--date", "day", type=DATE, help="The last day.  [default: today]"),
    acting.season_option,
)


def _of_season(
    config: EstimatorConfig, name: str | None, day: datetime | None, revision: int | None = None
) -> tuple[EstimatorConfig, date]:
    """Return the settings and the last day to use. A `day` chooses its season, unless one is named.

    Unless a `revision` is asked for, any new files of earlier seasons are first taken in.
    """
    from estimator.ingest.history import take_in_history
    from estimator.reports.seasons import season_on
    from estimator.store.snapshot import Snapshot

    if revision is None:
        take_in_history(config)
    season = acting.season_of(config, name)
    if day and name is None:
        with Snapshot(config.data_dir) as snapshot:
            season = season_on(config, snapshot, day.date())
    return season.config, day.date() if day else season.through


@click.command("import", epilog=examples("estimator import estimator.toml /media/stick"))
@options.config
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def import_carried(config: EstimatorConfig, paths: tuple[Path, ...]) -> None:
    """Take in what `station export` wrote. PATHS are its files, or folders that hold them.

    It says how many entries were new and how many were already known, and the service may be
    running. If a file is damaged or cut short, it stores every whole batch, names the file and
    exits 1. A file is not signed, so import only your own.

    A reader's log or a sonar's counts go to `station import`, and a table to `estimator load`.
    """
    from estimator.commands.strays import what_takes
    from estimator.ingest.carried import import_file
    from estimator.ingest.requests import writer
    from estimator.reports.closed import refresh_closed_seasons
    from fishway.storage.stick import is_export

    files = [file for path in paths for file in _exports(path)]
    faults = []
    with writer(config.data_dir) as submit:
        imported = [import_file(submit, file) for file in files]
        refresh_closed_seasons(config, submit)
    for done in imported:
        if done.stations:
            counts = f"{done.new:,} new entries, {done.known:,} already known"
            click.echo(f"{done.path}: {', '.join(done.stations)}: {counts}")
        if not (done.stations or is_export(done.path)):
            advice = what_takes(config, done.path)
            faults.append(f"{done.path} was not written by `station export`. {advice}")
        elif done.problems:
            advice = "What was whole is stored. " * bool(done.stations) + "Export it again."
            faults.append(f"{done.path}: {', '.join(done.problems[:_MOST_SHOWN])}. {advice}")
    if faults:
        raise UserError("\n".join(faults))


def _exports(path: Path) -> list[Path]:
    from fishway.storage.stick import SUFFIX

    if not path.is_dir():
        return [path]
    # macOS leaves a "._" twin beside each file on a stick.
    named = (file for file in path.rglob("[!.]*") if file.suffix.lower() == SUFFIX)
    if not (files := sorted(filter(Path.is_file, named))):
        raise BadInput(
            str(path),
            f"holds no {SUFFIX} file; write one with `station export`. Readers' logs and sonar "
            "counts go to `station import` first, and tables to `estimator load`",
        )
    return files


@click.command(epilog=examples("estimator verify estimator.toml"))
@options.config
@json_option
def verify(config: EstimatorConfig, as_json: bool) -> None:
    """Show each station's numbering with any holes, and check the store for damage.

    Each log is checked against the last entry that its station reported, so a backlog shows as a
    hole until it has been sent. A hole or any damage gives exit status 1.
    """
    from estimator.store.logs import audit

    result = audit(config.data_dir)
    if as_json:
        echo_json(asdict(result) | {"whole": result.whole})
    else:
        for log in result.logs:
            holes = [f"{first:,} to {last:,}" for first, last in log.holes]
            if len(holes) > _MOST_SHOWN:
                holes[_MOST_SHOWN:] = [f"{len(holes) - _MOST_SHOWN:,} more stretches"]
            state = f"MISSING {'; '.join(holes)}" if holes else "no holes"
            aside = f"; {log.set_aside:,} set aside as unreadable" if log.set_aside else ""
            click.echo(f"{log.station}, log {log.log}: {log.head:,} entries, {state}{aside}")
        click.echo(f"Integrity check: {'; '.join(result.damage) or 'ok'}")
    if result.damage:
        raise UserError(
            f"the store is damaged. Stop the service and run `estimator restore {given_config()}`."
        )
    if not result.whole:
        raise UserError(
            "entries are missing. A station in contact sends them by itself; for any other, "
            "use `station export` and `estimator import`."
        )


@click.command(epilog=examples("estimator report estimator.toml --date 2026-10-20 --out reports"))
@options.config
@_date_option
@_revision
@options.value("--out", FOLDER, Path(), "The folder to write in.")
def report(
    config: EstimatorConfig,
    day: datetime | None,
    season: str | None,
    revision: int | None,
    out: Path,
) -> None:
    """Write a day's summary, workbook and CSV files from the data stored now.

    It compares with the last summary issued before that day. It sends nothing, and refuses to write
    among the issued summaries.
    """
    from estimator.reports.history import summaries_folder
    from estimator.reports.summary import write_summary

    if out.resolve() == summaries_folder(config).resolve():
        raise UserError(f"{out} holds the summaries as they were issued. Give another --out.")
    click.echo(write_summary(*_of_season(config, season, day, revision), out, revision=revision))


@click.command(
    "season-end", epilog=examples("estimator season-end estimator.toml --out season-2026")
)
@options.config
@_date_option
@options.value("--out", FOLDER, "season-end", "The folder to write in.")
def season_end(
    config: EstimatorConfig, day: datetime | None, season: str | None, out: Path
) -> None:
    """Export the season for NuSEDS, for PITcleanr, and for next year's charts.

    nuseds.csv has a row for each PIT study and sonar site, and nuseds-reasons.csv the findings
    behind each suggested type. STUDY-pitcleanr.csv has the season's detections. STUDY-histories.csv
    has a network's paths, for `estimator network`. SITE-counts.csv has tidy counts, for `estimator
    sonar`, which needs the site's options again.

    earlier-seasons/ has the daily runs, for another centre's projections, and totals-YEAR.csv with
    each run that is over. results/ has every result and table, with the revision and the settings.
    """
    from estimator.reports.season_end import season_files
    from fishway.storage.datadir import write_whole

    for name, content in season_files(*_of_season(config, season, day)).items():
        write_whole(out / name, content)
        if not name.startswith("results/"):
            click.echo(out / name)
    click.echo(out / "results")


@click.command(
    epilog=examples(
        "estimator estimates estimator.toml",
        "estimator estimates estimator.toml --date 2026-10-20 --as-known --export results",
    )
)
@options.config
@_date_option
@click.option(
    "--as-known",
    is_flag=True,
    help="Use only what had arrived by the end of --date, and so repeat what the service said "
    "then.",
)
@_revision
@click.option(
    "--export",
    type=FOLDER,
    help="Write estimates.json, every table of inputs and results as CSV, and each unpooled "
    "matrix as NAME-spas.csv, in this folder.",
)
@json_option
def estimates(
    config: EstimatorConfig,
    day: datetime | None,
    season: str | None,
    as_known: bool,
    revision: int | None,
    export: Path | None,
    as_json: bool,
) -> None:
    """Compute the season's estimates from the store, now or as of a past date.

    --date counts events to the end of that day, using everything that is stored now. Tables with no
    dates, such as removals, are not cut off by it. A day of an earlier season gives that season. A
    closed season has the settings that it was closed with, and any other has those of CONFIG.
    """
    from estimator.reports.export import write_export
    from estimator.store.snapshot import Snapshot
    from estimator.studies.season import compute

    if as_known and revision is not None:
        raise click.UsageError("give --as-known or --revision, not both")
    config, through = _of_season(config, season, day, revision)
    if as_known:
        midnight = clock.midnight(through + timedelta(1), config.zone)
        with Snapshot(config.data_dir) as snapshot:
            revision = snapshot.view.revision_before(midnight)
    computed = compute(config, through, revision)
    if export:
        write_export(computed, export)
    if as_json:
        echo_json(computed.to_dict())
        return
    parts = _paragraphs(computed)
    if any(q.level == "attention" for o in computed.outcomes.values() for q in o.questions):
        parts.append(f"To answer what is asked: estimator questions {given_config()}")
    click.echo("\n\n".join(parts))


def _paragraphs(computed: Estimates) -> list[str]:
    """Describe each estimate for the terminal, with its projection and its findings."""
    from estimator.presentation.figures import figure
    from estimator.presentation.projections import sentences
    from estimator.presentation.terminal.estimates import labelled, totals, wrapped
    from estimator.reports.headlines import labelled_results

    parts = [f"Through {computed.through}, from store revision {computed.revision}"]
    for unit in dict.fromkeys(outcome.unit for outcome in computed.outcomes.values()):
        alike = labelled_results(o for o in computed.outcomes.values() if o.unit == unit)
        parts += [totals(alike, unit)] * any(alike.values())
    for name, outcome in computed.outcomes.items():
        parts += [f"{name}: {outcome.extent}"] * bool(outcome.result and outcome.extent)
        if ahead := outcome.projection:
            final = f"{name}: projected final run {figure(ahead.estimate)}."
            parts.append(wrapped(" ".join([final, *sentences(ahead)])))
            parts += labelled(f.about(f"{name}, projected") for f in ahead.findings)
        elif outcome.no_projection:
            parts.append(wrapped(f"{name}: no projection. {outcome.no_projection}"))
        findings = (f.about(name) for f in outcome.result.findings) if outcome.result else None
        parts += labelled(findings) if findings else [f"{name}: {outcome.reason}"]
        if not outcome.result:
            parts += labelled(question.about(name) for question in outcome.questions)
    return parts


@click.command("backup", epilog=examples("estimator backup estimator.toml"))
@config_argument
def back_up(config: Path) -> None:
    """Copy the store, configuration, credentials, users and summaries into one checked file.

    The service may be running. Keep the file as you would a password.
    """
    from estimator.service.backups import files_of
    from estimator.store.schema import FILE_NAME
    from estimator.studies.registry import load_config
    from fishway.storage import backup

    own = load_config(config)
    click.echo(
        backup.back_up(
            own.data_dir / FILE_NAME, own.backup, own.data_dir, lambda: files_of(own, config)
        )
    )


@click.command(
    epilog=examples(
        "estimator restore estimator.toml", "estimator restore centre/estimator.toml /mnt/backups"
    )
)
@click.argument("config", type=OUTPUT)
@click.argument("copy", type=click.Path(exists=True, path_type=Path), required=False)
@click.option("--all", "whole", is_flag=True, help="Also replace files that have changed since.")
def restore(config: Path, copy: Path | None, whole: bool) -> None:
    """Bring the centre back from COPY, a backup or a folder of them. Stop the service first.

    Without COPY, the newest backup is used. The present store is kept in data_dir/before-restore-N.
    Of the other files, only those that are missing are put back, unless you add --all. CONFIG need
    not exist: the whole centre is then rebuilt in its folder.
    """
    from estimator.service.backups import restore_centre

    for line in restore_centre(config, copy, whole=whole):
        click.echo(line)


COMMANDS = [import_carried, estimates, report, season_end, verify, back_up, restore]
