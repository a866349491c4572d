"""`estimator reconstruct`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fishway.cli import FILE, json_option

if TYPE_CHECKING:
    from estimator.reconstruction import Reconstruction
    from estimator.reconstruction.run import Origin

_Command = Callable[..., None]
_PATH = click.Path(dir_okay=False, path_type=Path)
_marks = click.option(
    "--marks", type=(int, int), metavar="MARKED SAMPLED", help="Mark sample, for --origin."
)
_drop_off = click.option("--drop-off", type=float, help="Add deaths at this share of the catch.")


def _by_origin_and_stock(command: _Command) -> _Command:
    for option in (
        json_option,
        click.option("--stock", help="The stock whose row --write sets."),
        click.option("--write", type=_PATH, help="A CSV table of escapements or removals to set."),
        click.option("--mark-rate", default=1.0, help="Share of hatchery fish that are marked."),
        click.option("--origin", type=click.Choice(["natural", "hatchery"]), help="Only these."),
    ):
        command = option(command)
    return command


def _finish(
    result: Reconstruction,
    kind: str,
    *,
    as_json: bool,
    write: Path | None,
    stock: str | None,
    origin: Origin | None = None,
    marks: tuple[int, int] | None = None,
    mark_rate: float = 1.0,
    drop_off: float | None = None,
) -> None:
    from estimator.commands.reconstruct_files import show_parts, write_stock
    from estimator.methods import NotEstimable
    from estimator.reconstruction import of_origin, with_drop_off

    if bool(write) != bool(stock):
        raise click.UsageError("--write and --stock go together")
    if bool(origin) != bool(marks) or (mark_rate != 1 and not origin):
        raise click.UsageError("--origin and --marks go together, and --mark-rate needs both")
    try:
        if origin and marks:
            result = of_origin(result, origin, *marks, mark_rate=mark_rate)
        if drop_off is not None:
            result = with_drop_off(result, drop_off)
    except NotEstimable as error:
        raise click.UsageError(str(error)) from None
    if write and stock:
        write_stock(write, kind, stock, result)
        click.echo(f"{write}: set {stock}. Hand it in with `estimator load` as {kind}.", err=True)
    show_parts(result, as_json)


@click.group()
def reconstruct() -> None:
    """Rebuild a run from redd counts, creel surveys, catch cards and ages."""


@reconstruct.command()
@click.argument("reaches", type=FILE)
@click.argument("surveys", type=FILE)
@click.option("--fish-per-redd", default=2.0, show_default=True, help="Spawners for each redd.")
@click.option("--fish-per-redd-se", default=0.0, help="Its standard error.")
@_marks
@_by_origin_and_stock
def redds(
    reaches: Path, surveys: Path, fish_per_redd: float, fish_per_redd_se: float, **rest: Any
) -> None:
    """Estimate spawners from redd counts.

    REACHES has reach,kind,length,reference. SURVEYS has reach,date,new_redds,visible_redds.
    """
    from estimator.commands.reconstruct_files import blame_rows, read_frames
    from estimator.reconstruction import redd_escapement

    frames = read_frames(
        (reaches, "reach kind length reference?"), (surveys, "reach date new_redds visible_redds?")
    )
    with blame_rows(reaches=reaches, surveys=surveys):
        result = redd_escapement(
            *frames, fish_per_redd=fish_per_redd, fish_per_redd_se=fish_per_redd_se
        )
    _finish(result, "escapements", **rest)


@reconstruct.command()
@click.argument("days", type=FILE)
@click.argument("interviews", type=FILE)
@click.option(
    "--count",
    type=click.Choice(["catch", "released", "anglers"]),
    default="catch",
    help="The column to expand.",
)
@click.option("--group", help="Only this trip type or area, from the column `group`.")
@_drop_off
@_marks
@_by_origin_and_stock
def creel(days: Path, interviews: Path, count: str, group: str | None, **rest: Any) -> None:
    """Estimate catch or effort from a two-stage creel survey.

    DAYS has date,stratum,boats for every day, sampled or not. INTERVIEWS has date,catch.
    """
    from estimator.commands.reconstruct_files import blame_rows, read_frames
    from estimator.reconstruction import creel_catch

    if rest["write"] and count != "catch":
        raise click.UsageError("only catch can be written as removals")
    frames = read_frames(
        (days, "date stratum boats port? boat_type?"),
        (interviews, f"date {count} port? boat_type? group?"),
    )
    with blame_rows(interviews=interviews, days=days):
        result = creel_catch(*frames, count=count, group=group)
    _finish(result, "removals", **rest)


@reconstruct.command()
@click.argument("table", type=FILE)
@click.option("--issued", type=int, required=True, help="All cards issued, but for --charter.")
@click.option(
    "--charter",
    type=(int, int, int),
    metavar="STUBS VOLUNTARY MATCHED",
    help="In-sample counts that give the charter cards issued.",
)
@click.option("--sample-rate", default=0.25, show_default=True, help="Of charter cards.")
@click.option("--bias", default=1.0, show_default=True, help="Non-response factor.")
@click.option(
    "--species", type=(int, int), metavar="FOUND SAMPLED", help="Species share in a creel sample."
)
@click.option("--groups", default=4, show_default=True, help="Random groups for the variance.")
@click.option("--seed", type=click.IntRange(0), default=1, help="Seed of the random groups.")
@_drop_off
@_marks
@_by_origin_and_stock
def cards(
    table: Path, issued: int, charter: tuple[int, int, int] | None, sample_rate: float, **rest: Any
) -> None:
    """Estimate sport harvest from a TABLE of card,catch: every in-sample card returned."""
    from estimator.commands.reconstruct_files import blame_rows, read_frames
    from estimator.reconstruction import card_harvest, charter_cards

    settings = {name: rest.pop(name) for name in ("bias", "species", "groups", "seed")}
    (frame,) = read_frames((table, "card catch group?"))
    with blame_rows(cards=table):
        more = charter_cards(*charter, sample_rate=sample_rate) if charter else None
        result = card_harvest(frame, issued, charter=more, **settings)
    _finish(result, "removals", **rest)


@reconstruct.command()
@click.argument("table", type=FILE)
@click.option("--only", type=click.Choice(["escapement", "catch"]), help="Sum one kind of row.")
@_by_origin_and_stock
def run(table: Path, **rest: Any) -> None:
    """Add up the run from a TABLE of component,kind,estimate,se."""
    from estimator.commands.reconstruct_files import blame_rows, read_frames
    from estimator.reconstruction import total_run

    settings = {name: rest.pop(name) for name in ("origin", "mark_rate", "only")}
    if rest["write"] and not settings["only"]:
        raise click.UsageError("--write needs --only escapement or --only catch")
    (frame,) = read_frames(
        (table, "component kind estimate se drop_off_rate? origin? marked? sampled?")
    )
    with blame_rows(components=table):
        result = total_run(frame, **settings)
    _finish(result, "removals" if settings["only"] == "catch" else "escapements", **rest)


@reconstruct.command()
@click.argument("table", type=FILE)
@click.option("--exploitation-rate", type=float, required=True, help="A share, such as 0.14.")
@click.option("--exploitation-se", default=0.0, help="Its standard error.")
@click.option("--natural-mortality-factor", default=1.0, help="Recruits for each that survives.")
@json_option
def cohort(table: Path, as_json: bool, **settings: float) -> None:
    """Rebuild ocean recruits from a TABLE of age,escapement."""
    from estimator.commands.reconstruct_files import blame_rows, read_frames, show_parts
    from estimator.reconstruction import cohort_recruits

    (frame,) = read_frames((table, "age escapement se? immature_factor?"))
    with blame_rows(ages=table):
        show_parts(cohort_recruits(frame, **settings), as_json)


@reconstruct.command()
@click.argument("table", type=FILE)
@click.option("--natural-ratio", default=0.0, help="Natural fish to add for each one in TABLE.")
@click.option("--natural-ratio-se", default=0.0, help="Its standard error.")
@json_option
def recruits(table: Path, as_json: bool, **settings: float) -> None:
    """Complete a TABLE of age and two of total,mature,maturation_rate."""
    from estimator.commands.reconstruct_files import blame_rows, read_frames, show_parts
    from estimator.reconstruction import scale_recruits

    (frame,) = read_frames((table, "age total? mature? maturation_rate?"))
    with blame_rows(ages=table):
        show_parts(scale_recruits(frame, **settings), as_json)
