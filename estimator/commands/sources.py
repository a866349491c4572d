"""Commands that trace records to their sources, and that correct them. Each can be undone."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any

import click

from estimator.commands import options
from fishway.cli import echo_json, examples, given_config, json_option
from fishway.errors import UserError

if TYPE_CHECKING:
    from estimator.store.corrections import Change
    from estimator.store.snapshot import Snapshot
    from estimator.store.sources import Source
    from estimator.studies.registry import EstimatorConfig

_why = click.option(
    "--why", default="", help="The reason, for the record. It is asked for if need be."
)
_correcting = options.together(
    options.who,
    _why,
    click.option("--dry-run", is_flag=True, help="Only show what it would do to the estimates."),
    click.option("--yes", is_flag=True, help="Do not ask before doing it."),
)
_TIME = click.DateTime(["%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S"])


def _snapshot(config: EstimatorConfig) -> Snapshot:
    from estimator.store.snapshot import Snapshot

    return Snapshot(config.data_dir)


def _signed(who: str, why: str) -> dict[str, str]:
    why = why.strip() or str(click.prompt("Why")).strip()
    if not (0 < len(who.strip()) <= 64 and 0 < len(why) <= 1000):
        raise UserError("give your name with --who, and the reason with --why")
    return {"who": who.strip(), "why": why}


def _store(config: EstimatorConfig, change: Change, signed: dict[str, str]) -> None:
    from estimator.ingest.office import writer

    with writer(config.data_dir) as submit:
        number = submit({"do": "correct", "change": change.model_dump_json(), **signed})["id"]
    with _snapshot(config) as snapshot:
        (done,) = (made.change for made in snapshot.corrections() if made.id == number)
    click.echo(f"{done.describe(config.zone)}.")
    click.echo(f"To undo it: estimator undo {given_config()} {number}")


def _correct(
    config: EstimatorConfig, change: Change, who: str, why: str, dry_run: bool, yes: bool
) -> None:
    from estimator.presentation.tables import text_table
    from estimator.reports.effects import effect_of

    if len(effect := effect_of(config, change)):
        click.echo(text_table(effect) + "\n")
    if dry_run:
        click.echo("Nothing was changed.")
        return
    if not yes:
        click.confirm("Do it", abort=True)
    _store(config, change, _signed(who, why))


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
    """List the live lines, downloads, imports, sheets and tables, or give the receipt of ID."""
    from estimator.reports import sources as shown
    from firmware_bridge.tags import tag_identity

    with _snapshot(config) as snapshot:
        found = (
            [shown.find_source(config, snapshot, source_id)]
            if source_id
            else snapshot.all_sources()
        )
        try:
            holding = {s.id for s, _ in snapshot.sources_of(tag_identity(tag))} if tag else None
        except ValueError as error:
            raise UserError(str(error)) from None
        found = [source for source in found if holding is None or source.id in holding]
        if as_json:
            echo_json({"sources": list(map(shown.as_json, found))})
            return
        listed = [s for s in found if every or tag or source_id or not shown.is_routine(s)]
        # Versions of a table are told apart by what they add up to.
        listed = [shown.with_receipt(config, snapshot, s) if s.version else s for s in listed]
    for source in listed:
        more = [
            source.holding,
            source.misfit,
            source.detail * bool(source.table or not source.receipt),
        ]
        if source.receipt and source_id:
            more += source.receipt.lines()
        elif source.receipt and source.version:
            facts = source.receipt.facts()
            more += (f"{name}: {facts[name]}" for name in ("Columns", "Totals") if name in facts)
        click.echo("\n          ".join([_line(config, source), *filter(None, more)]))
    if len(listed) < len(found):
        click.echo(
            f"And {len(found) - len(listed):,} that are routine or replaced; --all lists them."
        )
    elif not found:
        click.echo("There is none.")


def _decision(
    config: EstimatorConfig, source_id: str, accept: bool, before: datetime | None = None
) -> Change:
    from estimator.reports.sources import decision, find_source

    with _snapshot(config) as snapshot:
        source = find_source(config, snapshot, source_id)
    click.echo(f"{_line(config, source)}\n")
    return decision(source, accept=accept, before=before)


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
@_correcting
def withdraw(config: EstimatorConfig, source_id: str, before: datetime | None, **how: Any) -> None:
    """Take the source ID out of the estimates. A read that another source holds stays.

    `estimator sources` lists the IDs. This first shows each estimate as it is and as it would be,
    and asks. No record is deleted, and `estimator undo` reverses it.
    """
    _correct(config, _decision(config, source_id, False, before), **how)


@click.command(
    epilog=examples(
        'estimator accept estimator.toml 9f3c21ab --why "The reader is back from repair"'
    )
)
@options.config
@click.argument("source_id", metavar="ID")
@_correcting
def accept(config: EstimatorConfig, source_id: str, **how: Any) -> None:
    """Have the source ID, which is held or in doubt, count like any other.

    This first shows each estimate as it is and as it would be, and asks.
    """
    _correct(config, _decision(config, source_id, True), **how)


def _renaming(config: EstimatorConfig, old: str, new: str | None) -> Change:
    from estimator.reports.sources import renaming

    with _snapshot(config) as snapshot:
        return renaming(snapshot, old, new)


@click.command(
    epilog=examples(
        'estimator rename estimator.toml vedder/lower vedder/lower-2 --why "Reader replaced"'
    )
)
@options.config
@click.argument("old")
@click.argument("new")
@_correcting
def rename(config: EstimatorConfig, old: str, new: str, **how: Any) -> None:
    """Record that OLD, a STATION or STATION/INSTRUMENT, is now NEW, or was replaced by it.

    Do this once NEW has been heard from. The records under both names become one instrument's, each
    read counts once, and a study may use either name. Do not give the old name to another
    instrument afterwards.
    """
    _correct(config, _renaming(config, old, new), **how)


@click.command(
    epilog=examples('estimator retire estimator.toml vedder/spare --why "Taken out for the winter"')
)
@options.config
@click.argument("name")
@options.who
@_why
def retire(config: EstimatorConfig, name: str, who: str, why: str) -> None:
    """Leave NAME, a STATION or STATION/INSTRUMENT, out of the verdict and the alerts.

    Its records still count.
    """
    _store(config, _renaming(config, name, None), _signed(who, why))


@click.command("set-aside", epilog=examples("estimator set-aside estimator.toml --retry"))
@options.config
@click.option("--retry", is_flag=True, help="Try to read them again.")
@click.option("--dismiss", is_flag=True, help="Keep them, and clear their alert.")
@options.who
@_why
def set_aside(config: EstimatorConfig, retry: bool, dismiss: bool, who: str, why: str) -> None:
    """List the entries that the centre stored but could not read.

    Such an entry may be of a new kind, from a newer station. Each is tried again whenever the
    service starts, so an upgrade takes it in.
    """
    from estimator.ingest.office import writer

    if retry:
        with writer(config.data_dir) as submit:
            click.echo(f"{submit({'do': 'retry'})['taken']:,} could now be read.")
    with _snapshot(config) as snapshot:
        entries, changes = snapshot.set_aside(), snapshot.dismissals(snapshot.revision)
    for entry in entries:
        state = " (dismissed)" * entry.dismissed
        click.echo(
            f"{entry.station}, number {entry.number}{state}: {entry.reason}\n"
            f"    {entry.entry[:300]}"
        )
    if not entries:
        click.echo("None is set aside.")
    if dismiss and changes:
        signed = _signed(who, why)
        for change in changes:
            _store(config, change, signed)


@click.command(
    epilog=examples(
        "estimator undo estimator.toml",
        'estimator undo estimator.toml 3 --why "The sheet was right after all"',
    )
)
@options.config
@click.argument("number", type=click.IntRange(1, 2**62), required=False)
@options.who
@_why
def undo(config: EstimatorConfig, number: int | None, who: str, why: str) -> None:
    """Undo the correction NUMBER. With none, list those in force."""
    from estimator.ingest.office import writer

    with _snapshot(config) as snapshot:
        in_force = {made.id: made for made in snapshot.corrections() if not made.undone}
    if number is None:
        lines = (
            f"{n}  {c.change.describe(config.zone)} ({c.made.who}: {c.made.why})"
            for n, c in in_force.items()
        )
        click.echo("\n".join(lines) or "No correction is in force.")
        return
    if number not in in_force:
        raise UserError(f"no correction {number} is in force; with no number, this lists them")
    signed = _signed(who, why)
    with writer(config.data_dir) as submit:
        submit({"do": "undo", "id": number, **signed})
    click.echo(f"Undone: {in_force[number].change.describe(config.zone)}.")


COMMANDS = [sources, withdraw, accept, rename, retire, set_aside, undo]
