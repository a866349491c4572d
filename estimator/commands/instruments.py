"""Commands that estimate from an instrument's file: `sonar`, `visits` and `efficiency`."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, get_args

import click

from estimator import defaults
from estimator.commands import options
from fishway.cli import DATE, FILE, Command, Number, echo_json, examples, json_option

if TYPE_CHECKING:
    from estimator.methods.pit.visits import Visits
    from estimator.methods.sonar.species import Species

_MOST = 10**10


def _day(text: str) -> date:
    return datetime.strptime(text, "%Y-%m-%d").date()


class Fields(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """Values between colons, of which the first `required` may not be blank."""

    def __init__(self, form: str, *kinds: Any, required: int = 0) -> None:
        self.name, self._kinds, self._required = form, kinds, required

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[Any, ...]:
        parts = [part.strip() for part in value.split(":")]
        parts += [""] * (len(self._kinds) - len(parts))
        try:
            if not all(parts[: self._required]):
                raise ValueError
            pairs = zip(self._kinds, parts, strict=True)
            values = tuple(kind(part) if part else None for kind, part in pairs)
            if not all(0 <= v <= _MOST for v in values if isinstance(v, int | float)):
                self.fail(f"each number of {self.name} is from 0 to {_MOST:,}", param, ctx)
            return values
        except ValueError:
            dates = ", with dates such as 2021-10-17" * (_day in self._kinds)
            self.fail(f"'{value}' is not {self.name}{dates}", param, ctx)


@click.command(
    epilog=examples(
        "estimator sonar counts --stratum near --stratum far --start 2026-10-05 --end 2026-12-06",
        "estimator sonar counts.csv --length-mixture coho:62:7 --length-mixture trout:45:8",
    )
)
@options.sonar_file
@click.option(
    "--start", type=DATE, help="The first day of the season. Earlier counts are left out."
)
@click.option("--end", type=DATE, help="The last day of the season. Later counts are left out.")
@options.repeated(
    "--stratum-dates",
    Fields("NAME:START:END", str, _day, _day, required=1),
    "When a stratum was in use. Outside those dates it adds nothing and is not filled. "
    "Either date may be blank.",
)
@options.repeated(
    "--stratum-from-minute",
    Fields("NAME:MINUTE", str, int, required=2),
    "The minute at which the sonar turns to a stratum, for counts that name none.",
)
@click.option(
    "--ignore-down-after",
    type=DATE,
    help="Fish going down after this day are spent, and are not taken off.",
)
@click.option(
    "--pool-strata",
    is_flag=True,
    help="The files were drawn from the whole hour, whatever their stratum.",
)
@options.value(
    "--variance",
    click.Choice(get_args(defaults.Variance), case_sensitive=False),
    defaults.SONAR_VARIANCE,
    "How to estimate the sampling variance: from differences over five hours (V5) or two "
    "(V2), or from the spread of each hour's own files.",
)
@options.value(
    "--max-filled",
    options.SHARE,
    defaults.MAX_FILLED,
    "There is no estimate if gaps of over 3 hours hold more than this share of the hours or "
    "of the fish.",
)
@options.repeated(
    "--length-window",
    Fields("MIN:MAX[:START:END]", float, float, _day, _day),
    "Count only fish of these lengths in cm, between these dates. Any part may be blank.",
)
@options.repeated(
    "--length-mixture",
    Fields("NAME:MEAN:SD", str, float, float, required=3),
    "A species' sonar lengths in cm. Give two or more species, of which the first is estimated.",
)
@click.option(
    "--test-fishing",
    type=FILE,
    help="A test fishery's catch, as date,species,count, which gives the share of --species.",
)
@click.option(
    "--species",
    "target",
    metavar="NAME",
    help="The species to estimate, as the counts or --test-fishing name it.",
)
@json_option
@options.reads_tables
def sonar(
    counts: tuple[Path, ...],
    *,
    minutes: float | None,
    banks: bool,
    add_repeats: bool,
    confidence: tuple[str, ...],
    start: datetime | None,
    end: datetime | None,
    stratum_dates: tuple[tuple[str, date | None, date | None], ...],
    stratum_from_minute: tuple[tuple[str, int], ...],
    ignore_down_after: datetime | None,
    test_fishing: Path | None,
    target: str | None,
    length_window: tuple[Any, ...],
    length_mixture: tuple[Any, ...],
    as_json: bool,
    **design: Any,
) -> None:
    """Estimate net upstream passage from sonar COUNTS.

    COUNTS are files or folders: any counts that a station reads, or a table with the columns
    start,minutes,stratum,up,down. The reviewed minutes are expanded to hours, gaps are filled, and
    the result is given by day and for the season. The JSON leaves out the tables `hourly` and
    `effort`.

    Rows that disagree or repeat are settled as at the centre, and the result shows what each other
    choice would give. In a folder, the file that was saved last is the later.
    """
    from estimator.methods import expand_sonar
    from estimator.presentation.terminal import estimates
    from estimator.studies.sonar.files import estimate_from_files
    from estimator.tables.sonar_files import read_sonar

    if start and end and end < start:
        raise click.UsageError("--end is before --start")
    first, last = start.date() if start else None, end.date() if end else None
    expand = partial(
        expand_sonar,
        start=first,
        end=last,
        stratum_dates={name: (since, until) for name, since, until in stratum_dates},
        stratum_from_minute=dict(stratum_from_minute),
        ignore_down_after=ignore_down_after.date() if ignore_down_after else None,
        species=_species(length_window, length_mixture, test_fishing, target),
        **design,
    )
    files = read_sonar(
        counts,
        banks=banks,
        minutes=minutes,
        confidence=confidence,
        add_repeats=add_repeats,
        season=(first, last) if first and last else None,
    )
    with options.errors_in(*counts[:3]):
        result = estimate_from_files(files, expand, (first or date.min, last or date.max))
    estimates.show(result, as_json, estimates.sonar_parts(result))


def _species(
    windows: tuple[Any, ...],
    mixture: tuple[Any, ...],
    catch: Path | None,
    target: str | None,
) -> "Species | None":
    from estimator.methods import (
        CatchShares,
        LengthMixture,
        LengthWindow,
        NamedSpecies,
        SpeciesLength,
    )
    from estimator.studies.sonar.tables import TEST_FISHING

    if sum(map(bool, (windows, mixture, catch or target))) > 1:
        raise click.UsageError("give one of --length-window, --length-mixture and --species")
    if catch and not target:
        raise click.UsageError("--species names the one of --test-fishing to estimate; give both")
    if catch and target:
        return CatchShares(target, tuple(TEST_FISHING.records_of(TEST_FISHING.load(catch))))
    if target:
        return NamedSpecies(target)
    with options.errors_in():
        if mixture:
            return LengthMixture(mixture[0][0], tuple(SpeciesLength(*each) for each in mixture))
        return tuple(LengthWindow(*each) for each in windows) or None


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


COMMANDS = [sonar, efficiency, visits]
