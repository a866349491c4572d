"""Commands that trace records to their sources, and that correct them. Each can be undone."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any

import click

from estimator.commands import acting, options
from fishway.cli import echo_json, examples, json_option
from fishway.errors import UserError

if TYPE_CHECKING:
    from estimator.ledger.decisions import Change
    from estimator.store.snapshot import Snapshot
    from estimator.store.source import Source
    from estimator.studies.registry import EstimatorConfig

_MOST_ROWS_SHOWN = 20
_TIME = click.DateTime(["%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S"])


def _snapshot(config: EstimatorConfig) -> Snapshot:
    from estimator.store.snapshot import Snapshot

    return Snapshot(config.data_dir)


def _line(config: EstimatorConfig, source: Source) -> str:
    from estimator.presentation.figures import local, one_line

    when = f", {local(source.received, config.zone)}" if source.received else ""
    what = f"{source.place}: {source.name} ({source.kind}{when})"
    return one_line(f"{source.id}  {source.state:<10} {what}")


@click.command(
    epilog=examples(
        "estimator sources estimator.toml", "estimator sources estimator.toml --tag 3DD.003BC00001"
    )
)
@options.config
@click.argument("source_id", metavar="[ID]", required=False)
@click.option("--tag", help="List only the sources that hold reads of this tag.")
@click.option(
    "--all", "every", is_flag=True, help="Also list those that added nothing, or were replaced."
)
@json_option
def sources(
    config: EstimatorConfig, source_id: str | None, tag: str | None, every: bool, as_json: bool
) -> None:
    """List the live lines, downloads, imports, sheets and tables, or give the receipt of ID.

    For one sheet or table, it also lists the rows that gave way, and why.
    """
    from estimator.methods.result import plain
    from estimator.reports import sources as shown
    from firmware_bridge.tags import tag_identity

    with _snapshot(config) as snapshot:
        if source_id:
            found = [shown.find_source(config, snapshot, source_id)]
            gave_way = shown.rows_that_gave_way(config, snapshot, found[0])
        else:
            found = shown.all_sources(config, snapshot)
        if tag:
            try:
                holding = {s.id for s, _ in snapshot.catalogue.holding(tag_identity(tag))}
            except ValueError as error:
                raise UserError(str(error)) from None
            found = [source for source in found if source.id in holding]
        if as_json:
            described = [shown.as_json(shown.with_receipt(snapshot, s)) for s in found]
            echo_json({"sources": described} | ({"gave_way": plain(gave_way)} if source_id else {}))
            return
    listed = [s for s in found if every or tag or source_id or not shown.is_routine(s)]
    for source in listed:
        more = filter(None, _facts(source, in_full=bool(source_id)))
        click.echo("\n          ".join([_line(config, source), *more]))
    if source_id and len(gave_way):
        click.echo(f"\nRows that gave way: {len(gave_way):,}. --json lists them all.")
        click.echo(gave_way.head(_MOST_ROWS_SHOWN).to_string(index=False))
    if len(listed) < len(found):
        click.echo(
            f"And {len(found) - len(listed):,} that are routine or replaced; --all lists them."
        )
    elif not found:
        click.echo("There is none.")


def _facts(source: Source, *, in_full: bool) -> list[str]:
    facts, receipt = [source.holding, source.misfit], source.receipt
    if source.table or not receipt:
        facts.append(source.detail)
    if receipt and in_full:
        facts += receipt.lines()
    elif receipt and source.version:
        # Versions of a file are told apart by what they add up to.
        known = receipt.facts()
        facts += (f"{name}: {known[name]}" for name in ("Columns", "Totals") if name in known)
    return facts


def _found(config: EstimatorConfig, snapshot: Snapshot, source_id: str) -> Source:
    from estimator.reports.sources import find_source

    source = find_source(config, snapshot, source_id)
    click.echo(f"{_line(config, source)}\n")
    return source


@click.command(
    epilog=examples(
        "estimator withdraw estimator.toml 9f3c21ab --dry-run",
        'estimator withdraw estimator.toml 9f3c21ab --before "2026-10-05 14:00" '
        '--why "Spare reader '
        'from another site"',
    )
)
@options.config
@click.argument("source_id", metavar="ID")
@click.option(
    "--before",
    type=_TIME,
    metavar="TIME",
    help='Withdraw only its reads that were printed before this time, such as "2026-10-05 14:00".',
)
@click.option(
    "--every-version",
    is_flag=True,
    help="Withdraw all versions of that sheet or table, so that no earlier one stands again.",
)
@acting.correcting
def withdraw(
    config: EstimatorConfig,
    source_id: str,
    before: datetime | None,
    every_version: bool,
    **how: Any,
) -> None:
    """Take the source ID out of the estimates. A read that another source holds stays.

    `estimator sources` lists the IDs. This first shows each estimate as it is and as it would be,
    and asks. No record is deleted, and `estimator undo` reverses it.
    """
    from estimator.actions.corrections import withdrawal

    def decide(snapshot: Snapshot) -> Change:
        source = _found(config, snapshot, source_id)
        return withdrawal(config, snapshot, source, before, every_version=every_version)

    acting.correct(config, decide, **how)


@click.command(
    epilog=examples(
        'estimator accept estimator.toml 9f3c21ab --why "The reader is back from repair"'
    )
)
@options.config
@click.argument("source_id", metavar="ID")
@acting.correcting
def accept(config: EstimatorConfig, source_id: str, **how: Any) -> None:
    """Have the source ID, which is held or in doubt, count like any other.

    This first shows each estimate as it is and as it would be, and asks.
    """
    from estimator.actions.corrections import acceptance

    acting.correct(config, lambda snapshot: acceptance(_found(config, snapshot, source_id)), **how)


@click.command(
    epilog=examples(
        'estimator rename estimator.toml vedder/lower vedder/lower-2 --why "Reader replaced"'
    )
)
@options.config
@click.argument("old")
@click.argument("new")
@acting.correcting
def rename(config: EstimatorConfig, old: str, new: str, **how: Any) -> None:
    """Record that OLD, a STATION or STATION/INSTRUMENT, is now NEW, or was replaced by it.

    Do this once NEW has been heard from. The records under both names become one instrument's, each
    read counts once, and a study may use either name. Do not give the old name to another
    instrument afterwards.
    """
    from estimator.actions.corrections import renaming

    acting.correct(config, lambda snapshot: renaming(snapshot, old, new), **how)


@click.command(
    epilog=examples('estimator retire estimator.toml vedder/spare --why "Taken out for the winter"')
)
@options.config
@click.argument("name")
@options.who
@acting.why_option
def retire(config: EstimatorConfig, name: str, who: str, why: str) -> None:
    """Leave NAME, a STATION or STATION/INSTRUMENT, out of the verdict and the alerts.

    Its records still count.
    """
    from estimator.actions.corrections import retirement

    acting.correct(config, lambda snapshot: retirement(snapshot, name), who=who, why=why)


@click.command("set-aside", epilog=examples("estimator set-aside estimator.toml --retry"))
@options.config
@click.option("--retry", is_flag=True, help="Try to read them again.")
@click.option("--dismiss", is_flag=True, help="Keep them, and clear their alert.")
@options.who
@acting.why_option
def set_aside(config: EstimatorConfig, retry: bool, dismiss: bool, who: str, why: str) -> None:
    """List the entries that the centre stored but could not read.

    Such an entry may be of a new kind, from a newer station. Each is tried again whenever the
    service starts, so an upgrade takes it in.
    """
    from estimator.actions.corrections import correct
    from estimator.ingest.requests import writer

    if retry:
        with writer(config.data_dir) as submit:
            click.echo(f"{submit({'do': 'retry'})['taken']:,} could now be read.")
    with _snapshot(config) as snapshot:
        entries, changes = (
            snapshot.stations.set_aside(),
            snapshot.stations.dismissals(snapshot.revision),
        )
    for entry in entries:
        state = " (dismissed)" if entry.dismissed else ""
        click.echo(
            f"{entry.station}, number {entry.number}{state}: {entry.reason}\n"
            f"    {entry.entry[:300]}"
        )
    if not entries:
        click.echo("None is set aside.")
    if dismiss and changes:
        season, signed = acting.season_of(config, None), acting.signed(who, why)
        with writer(config.data_dir) as submit:
            for change in changes:
                acting.report(correct(season, submit, change, *signed), with_effect=False)
    elif dismiss:
        click.echo("Nothing was changed: there is none to dismiss.")


@click.command(
    epilog=examples(
        "estimator undo estimator.toml",
        'estimator undo estimator.toml 3 --why "The sheet was right after all"',
    )
)
@options.config
@click.argument("number", type=click.IntRange(1, 2**62), required=False)
@options.who
@acting.why_option
def undo(config: EstimatorConfig, number: int | None, who: str, why: str) -> None:
    """Undo the correction NUMBER. With none, list those in force."""
    from estimator.actions import corrections
    from estimator.ingest.requests import writer
    from estimator.presentation.figures import one_line
    from estimator.reports.closed import refresh_closed_seasons

    with _snapshot(config) as snapshot:
        in_force = snapshot.corrections.in_force
        if number is None:
            for each in in_force:
                line = f"{each.id}  {each.change.describe(config.zone)}"
                line += f" ({each.made.who}: {each.made.why})"
                idle = corrections.why_idle(config, snapshot, each.change)
                click.echo(one_line(f"{line}. It matches nothing: {idle}" if idle else line))
            if not in_force:
                click.echo("No correction is in force.")
            return
    is_in_force = any(each.id == number for each in in_force)
    signed = acting.signed(who, why) if is_in_force else (who, why)
    with writer(config.data_dir) as submit:
        done = corrections.undo(acting.season_of(config, None), submit, number, *signed)
        refresh_closed_seasons(config, submit)
    acting.report(done)


COMMANDS = [sources, withdraw, accept, rename, retire, set_aside, undo]
