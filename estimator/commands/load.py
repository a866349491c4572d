"""The command that hands in one of the office's tables."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from estimator.commands import acting, options
from firmware_bridge.errors import BadInput, NoSuchTable
from firmware_bridge.tables.options import TableOptions
from fishway.cli import FILE, echo_json, examples, json_option, table_options
from fishway.errors import UserError
from fishway.reading import Reading

if TYPE_CHECKING:
    from estimator.studies.registry import EstimatorConfig


@click.command(
    epilog=examples(
        "estimator load estimator.toml chilliwack releases releases.csv",
        "estimator load estimator.toml chilliwack hatchery_counts counts.xlsx --column "
        '"clipped_adults=Males + Females"',
        "estimator load estimator.toml lillooet test_fishing net-2.csv --add",
        "estimator load estimator.toml chilliwack hatchery_counts final.csv --replace counts.csv",
    )
)
@options.config
@click.argument("study")
@click.argument("kind")
@click.argument("file", type=FILE)
@click.option(
    "--add",
    is_flag=True,
    help="Add its rows to all those there, and replace no file. Counts and catches of one day, and "
    "removals of one stock, are then summed.",
)
@click.option(
    "--replace",
    metavar="NAME",
    default="",
    help="Use it in place of all of the file with this name or source id.",
)
@click.option(
    "--afresh",
    is_flag=True,
    help="Forget the columns, worksheets and date order that were chosen for its last version.",
)
@acting.season_option
@options.who
@json_option
@table_options
def load(
    config: EstimatorConfig,
    study: str,
    kind: str,
    file: Path,
    *,
    add: bool,
    replace: str,
    afresh: bool,
    season: str | None,
    who: str,
    stated: TableOptions,
    as_json: bool,
) -> None:
    """Take in FILE as one of the office's tables for STUDY.

    KIND says which table it is, such as releases, hatchery_counts, catch, removals or escapements.
    A file replaces the study's earlier file of the same name, and joins the others. Each worksheet
    named with --sheet is a file of its own. The service may be running.

    It prints the receipt, the rows and estimates before and after, and any question that it opens.
    """
    from estimator.actions.tables import hand_in_file
    from estimator.commands.strays import if_no_table
    from estimator.ingest.requests import writer
    from estimator.ingest.tables import HandIn
    from estimator.reports.closed import refresh_closed_seasons
    from estimator.reports.seasons import present_season, season_named
    from estimator.store.snapshot import Snapshot

    if add and replace:
        raise click.UsageError("give --add or --replace, not both")
    hand_in = HandIn(
        study=study,
        kind=kind.replace("-", "_"),
        name=file.name,
        shown=str(file),
        content=file.read_bytes(),
        origin="command",
        stated=stated.stored,
        afresh=afresh,
        add=add,
        replace=Path(replace).name if Path(replace).is_file() else replace,
        who=who.strip()[:64],
    )
    with writer(config.data_dir) as submit:
        submit({"do": "open"})
        with Snapshot(config.data_dir) as snapshot:
            own = season_named(config, snapshot, season) if season else present_season(config)
        try:
            done, tables = hand_in_file(own, submit, hand_in)
        except BadInput as error:
            # A fault in a row shows that the table itself was found.
            if error.row and not isinstance(error, NoSuchTable):
                raise
            raise UserError(f"{error}\n{if_no_table(file)}".strip()) from None
        refresh_closed_seasons(config, submit)
    receipts, is_new = [table.contents.receipt for table in tables], bool(done.revisions)
    if as_json:
        result = {"study": study, "kind": kind, "new": is_new} | acting.effect_json(done.effect())
        echo_json(Reading(receipts=receipts).added_to(result))
        return
    for receipt in receipts:
        what = f"{receipt.rows_used:,} rows {'stored' if is_new else 'were already stored'}"
        click.echo("\n    ".join([f"{file}: {what} for {study}", *receipt.lines()]))
    click.echo(f"\n{acting.effect_text(done.effect()) if is_new else done.text}")
