"""The command that estimates from sonar counts in files."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from estimator import defaults
from estimator.commands import options
from fishway.cli import DATE, FILE, echo_json, examples, json_option
from fishway.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

    from estimator.ledger.decisions import LogEntry
    from estimator.methods.sonar.species import Species
    from estimator.studies.sonar.files import Comparison
    from estimator.tables.sonar_files import SonarFiles

_MOST = 10**10


def _day(text: str) -> date:
    return datetime.strptime(text, "%Y-%m-%d").date()


class Fields(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """Values between colons, of which the first `required` may not be blank."""

    def __init__(self, form: str, *kinds: Any, required: int = 0) -> None:
        self.name, self._kinds, self._required = form, kinds, required

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[Any, ...]:
        """Split the text, and read each part as its kind."""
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
@options.repeated(
    "--log entries",
    str,
    "What the crew know, as in a field log. A question shows the entry for each of its answers.",
    metavar="EVENT,FROM[,TO,NUMBER,NAME]",
)
@click.option(
    "--river",
    type=FILE,
    help="The river's discharge, as date,discharge or a gauge's own file, for gaps in high water.",
)
@click.option(
    "--history",
    type=FILE,
    help="Earlier seasons, as date,count, which help to estimate the whole run.",
)
@click.option("--reviewers", is_flag=True, help="Only compare the reviewers, with no estimate.")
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
    entries: tuple[str, ...],
    river: Path | None,
    history: Path | None,
    reviewers: bool,
    as_json: bool,
    **design: Any,
) -> None:
    """Estimate net upstream passage from sonar COUNTS.

    COUNTS are files or folders: any counts that a station reads, or a table with the columns
    start,minutes,stratum,up,down. The reviewed minutes are expanded to hours, gaps are filled, and
    the result is given by day and for the season. The whole run adds the fish before and after the
    days watched. The JSON leaves out the tables `hourly` and `effort`.

    Rows that disagree or repeat are settled as at the centre, and the result shows what each other
    choice would give. In a folder, the file that was saved last is the later.
    """
    from estimator.methods import NotEstimable, expand_sonar
    from estimator.presentation.terminal import estimates
    from estimator.studies.sonar.files import compare_reviewers, estimate_from_files
    from estimator.tables.runs import read_run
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
        river=_river(river, (first or date.min, last or date.max)) if river else None,
        history=read_run(history) if history else None,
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
    days = first or date.min, last or date.max
    with options.errors_in(*counts[:3]):
        if reviewers:
            _show_comparison(compare_reviewers(files, days), as_json)
            return
        try:
            result = estimate_from_files(files, expand, days, _log_entries(entries, files))
        except NotEstimable as error:
            raise NotEstimable(f"{error}{_reviewers_hint(files, days)}") from None
    estimates.show(result, as_json, estimates.sonar_parts(result))


def _river(path: Path, days: tuple[date, date]) -> "pd.DataFrame":
    from estimator.studies.river import river_by_day
    from estimator.tables.river import DISCHARGE

    return river_by_day(list(DISCHARGE.records_of(DISCHARGE.load(path))), days)


def _log_entries(texts: Sequence[str], files: "SonarFiles") -> list["LogEntry"]:
    from estimator.actions.field_log import Typed, read_entry
    from estimator.store.sonar import counts_frame
    from estimator.studies.sonar.events import EVENTS

    if not texts:
        return []
    counts = counts_frame(files.reconcile().counts)

    def names(kind: str) -> list[str]:
        return sorted(set(counts[kind].dropna()) - {""})

    days = counts["start"].dt.date
    entries = []
    for text in texts:
        event, first, last, value, about = [*text.split(",", 4), "", "", "", ""][:5]
        entry = read_entry("", EVENTS, Typed(event, first, last, about, value), names)
        if len(days) and (entry.first_day > days.max() or entry.last_day < days.min()):
            raise UserError(
                f"--log {text} is outside the counts, from {days.min()} to {days.max()}"
            )
        entries.append(entry)
    return entries


def _reviewers_hint(files: "SonarFiles", days: tuple[date, date]) -> str:
    from estimator.methods import NotEstimable
    from estimator.studies.sonar.files import compare_reviewers

    try:
        compare_reviewers(files, days)
    except NotEstimable:
        return ""
    return ". To compare the reviewers without an estimate, give --reviewers"


def _show_comparison(comparison: "Comparison", as_json: bool) -> None:
    from estimator.methods.result import plain
    from estimator.presentation.terminal.estimates import labelled, reviewer_parts

    if as_json:
        fields = {name: plain(value) for name, value in vars(comparison).items()}
        echo_json(fields | {"warnings": [finding.text for finding in comparison.findings]})
        return
    tables = reviewer_parts(comparison.agreement, comparison.reviewers)
    click.echo("\n\n".join([*tables, *labelled(comparison.findings)]))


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


COMMANDS = [sonar]
