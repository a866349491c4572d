"""Commands that estimate from a file of tag reads: `visits` and `efficiency`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from estimator import defaults
from estimator.commands import options
from fishway.cli import FILE, Command, Number, echo_json, examples, json_option

if TYPE_CHECKING:
    from estimator.methods.pit.visits import Visits


def _chain(_: click.Context, __: click.Parameter, arrays: Sequence[str]) -> dict[str, list[str]]:
    chain = {}
    for array in arrays:
        name, _equals, members = (part.strip() for part in array.rpartition("="))
        antennas = [antenna.strip() for antenna in members.split(",")]
        if not all(antennas):
            raise click.BadParameter(f"{array!r} lacks an antenna; write it like lower=01,02")
        if (name or members) in chain:
            raise click.BadParameter(f"{name or members!r} is given twice")
        chain[name or members] = antennas
    return chain


def _tags(_: click.Context, __: click.Parameter, tags: Sequence[str]) -> list[str]:
    from firmware_bridge.tags import tag_identity

    try:
        return [tag_identity(tag) for tag in tags]
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _on_detections(*, chain_required: bool) -> Callable[[Command], Command]:
    return options.together(
        click.argument("detections", type=FILE),
        options.repeated(
            "--array chain",
            str,
            "One array of the chain. Give them in order going upstream. Where a "
            "file mixes readers, "
            "antennas are named like vedder/lower/01 or PRO/05, and a leading part such as PRO "
            "stands for all under it.",
            required=chain_required,
            callback=_chain,
            metavar="[NAME=]ANTENNA[,ANTENNA]",
        ),
        options.repeated(
            "--marker-tag markers", str, "A tag that is not in a fish.", callback=_tags
        ),
        json_option,
    )


@click.command(
    epilog=examples("estimator visits detections.csv --array lower=01,02 --array upper=03")
)
@_on_detections(chain_required=False)
@options.value(
    "--gap-minutes",
    Number(0, 1e7),
    defaults.VISIT_GAP_MINUTES,
    "A longer silence starts a new visit.",
)
@options.reads_tables
def visits(as_json: bool, **given: Any) -> None:
    """Compress DETECTIONS to visits, with direction, travel time and capture histories.

    DETECTIONS is any PIT file that a station reads, or the service's detections.csv. A visit is a
    tag's run of reads at one antenna. Travel time runs from the last read at one array to the first
    at the next.

    Tags are left out as test_tag, marker_tag, only_handled or not_on_the_chain. The command knows
    no release list, so smolts and fish that fell back are included.
    """
    from estimator.methods.result import plain
    from estimator.presentation.terminal.estimates import visits_parts

    found = _find(**given)
    if as_json:
        echo_json(cast(dict[str, Any], plain(found)))
    else:
        click.echo("\n\n".join(visits_parts(found)))


@click.command(
    epilog=examples("estimator efficiency detections.csv --array lower=01,02 --array upper=03")
)
@_on_detections(chain_required=True)
@options.reads_tables
def efficiency(as_json: bool, **given: Any) -> None:
    """Estimate each array's and antenna's detection efficiency from DETECTIONS.

    DETECTIONS is any PIT file that a station reads, or the service's detections.csv. For fish going
    downstream, give the arrays in that order. To put antennas in order, make each an array.

    The command knows no release list, so smolts and fish that fell back are included. The figure
    for the whole system holds only where every fish passes every array.
    """
    from estimator.methods import chain_efficiency
    from estimator.presentation.terminal import estimates

    found = _find(**given)
    with options.errors_in(given["detections"]):
        result = chain_efficiency(found)
    estimates.show(result, as_json, estimates.efficiency_parts(result, found))


def _find(
    detections: Path,
    chain: dict[str, list[str]],
    markers: Sequence[str],
    gap_minutes: float = defaults.VISIT_GAP_MINUTES,
) -> "Visits":

    from estimator.methods.pit.visits import find_visits
    from estimator.tables.instruments import read_detections

    with options.errors_in(detections):
        reads = read_detections(detections)
        return find_visits(reads, chain or None, gap_minutes=gap_minutes, marker_tags=markers)


COMMANDS = [efficiency, visits]
