"""`estimator reconstruct`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from estimator import defaults
from estimator.commands import options
from fishway import reading
from fishway.cli import FILE, OUTPUT, examples, json_option

if TYPE_CHECKING:
    from estimator.reconstruction import Reconstruction
    from estimator.reconstruction.run import Origin

_marks = click.option(
    "--marks",
    type=(options.WHOLE,) * 2,
    metavar="MARKED SAMPLED",
    help="The marked fish in a sample, and its size, for --origin. A mark is a clip or a tag.",
)
_drop_off = click.option(
    "--drop-off",
    type=options.SHARE,
    help="Add drop-off deaths at this share of the catch. The Willapa report uses 0.02 for nets, "
    "and 0.05 for troll and sport fisheries.",
)


_by_origin_and_stock = options.together(
    click.option(
        "--origin",
        type=click.Choice(["natural", "hatchery"]),
        help="Keep only the fish of this origin.",
    ),
    options.value(
        "--mark-rate",
        options.SHARE,
        defaults.MARK_RATE,
        "The share of hatchery fish that are marked.",
    ),
    click.option(
        "--write",
        type=OUTPUT,
        help="Set the row of --stock in this CSV table of escapements or removals. Its other rows "
        "and columns are kept.",
    ),
    click.option("--stock", help="The stock whose row --write sets."),
    json_option,
)


def _finish(
    result: Reconstruction,
    kind: str = "",
    *,
    as_json: bool,
    write: Path | None = None,
    stock: str | None = None,
    origin: Origin | None = None,
    marks: tuple[int, int] | None = None,
    mark_rate: float = defaults.MARK_RATE,
    drop_off: float | None = None,
) -> None:
    from estimator.presentation.tables import text_table
    from estimator.presentation.terminal.estimates import show, totals
    from estimator.reconstruction import of_origin, with_drop_off
    from estimator.studies.distant.tables import write_stock

    if bool(write) != bool(stock):
        raise click.UsageError("--write and --stock go together")
    if bool(origin) != bool(marks) or (mark_rate != defaults.MARK_RATE and not origin):
        raise click.UsageError("--origin and --marks go together, and --mark-rate needs both")
    with options.errors_in():
        if origin and marks:
            result = of_origin(result, origin, *marks, mark_rate=mark_rate)
        if drop_off is not None:
            result = with_drop_off(result, drop_off)
    if write and stock:
        reading.current().check_used()
        write_stock(write, kind, stock, result.estimate, result.se)
        click.echo(f"{write}: set {stock}. Hand it in with `estimator load` as {kind}.", err=True)
    show(result, as_json, [text_table(result.parts), totals({"Result": result})])


@click.group()
def reconstruct() -> None:
    """Rebuild a run from redd counts, creel surveys, catch cards and ages."""


@reconstruct.command(
    epilog=examples(
        "estimator reconstruct redds examples/reconstruction/simulated_reaches.csv "
        "examples/reconstruction/simulated_surveys.csv",
        "estimator reconstruct redds reaches.csv surveys.csv --write escapements.csv --stock Creek",
    )
)
@click.argument("reaches", type=FILE)
@click.argument("surveys", type=FILE)
@options.value(
    "--fish-per-redd", options.FACTOR, defaults.FISH_PER_REDD, "The spawners for each redd."
)
@options.value("--fish-per-redd-se", options.FACTOR, 0.0, "The standard error of that figure.")
@_marks
@_by_origin_and_stock
@options.reads_tables
def redds(
    reaches: Path, surveys: Path, fish_per_redd: float, fish_per_redd_se: float, **rest: Any
) -> None:
    """Estimate spawners from redd counts.

    REACHES has reach,kind,length,reference. SURVEYS has reach,date,new_redds,visible_redds. --write
    writes an escapement.
    """
    from estimator.reconstruction import redd_escapement
    from estimator.tables import surveys as tables

    with tables.frames(
        reaches=(reaches, tables.REACHES), surveys=(surveys, tables.SURVEYS)
    ) as read:
        result = redd_escapement(
            **read, fish_per_redd=fish_per_redd, fish_per_redd_se=fish_per_redd_se
        )
    _finish(result, "escapements", **rest)


@reconstruct.command(
    epilog=examples(
        "estimator reconstruct creel examples/reconstruction/simulated_days.csv "
        "examples/reconstruction/simulated_interviews.csv --drop-off 0.05"
    )
)
@click.argument("days", type=FILE)
@click.argument("interviews", type=FILE)
@options.choice("--count", "catch released anglers", defaults.CREEL_COUNT, "The column to expand.")
@click.option(
    "--group",
    help="Count only this trip type or area, from the column `group`. The other boats count as "
    "zeros.",
)
@_drop_off
@_marks
@_by_origin_and_stock
@options.reads_tables
def creel(days: Path, interviews: Path, count: str, group: str | None, **rest: Any) -> None:
    """Estimate catch or effort from a two-stage creel survey.

    DAYS has date,stratum,boats for every day, sampled or not. INTERVIEWS has date,catch for each
    boat interviewed, with or without fish. --write writes a removal.
    """
    from estimator.reconstruction import creel_catch
    from estimator.tables import surveys as tables

    if rest["write"] and count != "catch":
        raise click.UsageError("only catch can be written as removals")
    answers = (interviews, tables.interviews(count))
    with tables.frames(interviews=answers, days=(days, tables.DAYS)) as read:
        result = creel_catch(read["days"], read["interviews"], count=count, group=group)
    _finish(result, "removals", **rest)


@reconstruct.command(
    epilog=examples(
        "estimator reconstruct cards examples/reconstruction/simulated_cards.csv --issued 280 "
        "--bias 0.68"
    )
)
@click.argument("table", type=FILE)
@click.option(
    "--issued",
    type=options.WHOLE,
    required=True,
    help="The number of cards issued, apart from those that --charter adds.",
)
@click.option(
    "--charter",
    type=(options.WHOLE,) * 3,
    metavar="STUBS VOLUNTARY MATCHED",
    help="In-sample counts that give the charter cards issued, as STUBS x VOLUNTARY / MATCHED, "
    "divided by --sample-rate.",
)
@options.value(
    "--sample-rate",
    options.SHARE,
    defaults.CHARTER_SAMPLE_RATE,
    "The share of charter cards that are in the sample.",
)
@options.value(
    "--bias",
    options.FACTOR,
    defaults.CARD_BIAS,
    "The non-response factor, by which the harvest is multiplied.",
)
@click.option(
    "--species",
    type=(options.WHOLE,) * 2,
    metavar="FOUND SAMPLED",
    help="The fish of this species in a creel sample, and its size.",
)
@options.value(
    "--groups",
    click.IntRange(1, 1000),
    defaults.CARD_GROUPS,
    "The number of random groups for the variance, unless TABLE has a column `group`.",
)
@options.seed
@_drop_off
@_marks
@_by_origin_and_stock
@options.reads_tables
def cards(
    table: Path, issued: int, charter: tuple[int, int, int] | None, sample_rate: float, **rest: Any
) -> None:
    """Estimate sport harvest from a TABLE of catch record cards.

    TABLE has card,catch for every in-sample card that came back, even with no catch. --write writes
    a removal.
    """
    from estimator.reconstruction import card_harvest, charter_cards
    from estimator.tables import surveys as tables

    settings = {name: rest.pop(name) for name in ("bias", "species", "groups", "seed")}
    with tables.frames(cards=(table, tables.CARDS)) as read:
        more = charter_cards(*charter, sample_rate=sample_rate) if charter else None
        result = card_harvest(read["cards"], issued, charter=more, **settings)
    _finish(result, "removals", **rest)


@reconstruct.command(
    epilog=examples(
        "estimator reconstruct run examples/reconstruction/simulated_run.csv --origin natural"
    )
)
@click.argument("table", type=FILE)
@click.option(
    "--only", type=click.Choice(["escapement", "catch"]), help="Add up only this kind of row."
)
@_by_origin_and_stock
@options.reads_tables
def run(table: Path, **rest: Any) -> None:
    """Add up the run from a TABLE of component,kind,estimate,se.

    The rows are taken as independent estimates. With --origin, each row needs its own origin, or
    marked and sampled. --write needs --only, and writes an escapement or a removal accordingly.
    """
    from estimator.reconstruction import total_run
    from estimator.tables import surveys as tables

    settings = {name: rest.pop(name) for name in ("origin", "mark_rate", "only")}
    if rest["write"] and not settings["only"]:
        raise click.UsageError("--write needs --only escapement or --only catch")
    with tables.frames(components=(table, tables.COMPONENTS)) as read:
        result = total_run(read["components"], **settings)
    _finish(result, "removals" if settings["only"] == "catch" else "escapements", **rest)


@reconstruct.command(
    epilog=examples(
        "estimator reconstruct cohort examples/reconstruction/simulated_ages.csv "
        "--exploitation-rate 0.2"
    )
)
@click.argument("table", type=FILE)
@click.option(
    "--exploitation-rate",
    type=options.SHARE,
    required=True,
    help="The exploitation rate, as a share such as 0.14.",
)
@options.value("--exploitation-se", options.SHARE, 0.0, "The standard error of that figure.")
@options.value(
    "--natural-mortality-factor",
    options.FACTOR,
    defaults.NATURAL_MORTALITY,
    "The recruits for each one that survives natural mortality.",
)
@json_option
@options.reads_tables
def cohort(table: Path, as_json: bool, **settings: float) -> None:
    """Rebuild ocean recruits from a TABLE of age,escapement for one return year."""
    from estimator.reconstruction import cohort_recruits
    from estimator.tables import surveys as tables

    with tables.frames(ages=(table, tables.AGES)) as read:
        result = cohort_recruits(read["ages"], **settings)
    _finish(result, as_json=as_json)


@reconstruct.command(
    epilog=examples(
        "estimator reconstruct recruits examples/reconstruction/simulated_recruits.csv "
        "--natural-ratio 0.5"
    )
)
@click.argument("table", type=FILE)
@options.value(
    "--natural-ratio",
    options.FACTOR,
    0.0,
    "The natural fish to add for each hatchery recruit in TABLE.",
)
@options.value("--natural-ratio-se", options.FACTOR, 0.0, "The standard error of that figure.")
@json_option
@options.reads_tables
def recruits(table: Path, as_json: bool, **settings: float) -> None:
    """Convert between total and mature recruits, by age.

    TABLE has age, and two of total,mature,maturation_rate.
    """
    from estimator.reconstruction import scale_recruits
    from estimator.tables import surveys as tables

    with tables.frames(ages=(table, tables.RECRUITS)) as read:
        result = scale_recruits(read["ages"], **settings)
    _finish(result, as_json=as_json)
