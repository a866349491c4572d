"""`estimator project`."""

from datetime import datetime
from pathlib import Path

import click

from estimator.commands import options
from estimator.commands.sonar import Fields
from fishway.cli import DATE, FILE, Number, echo_json, examples, json_option


@click.command(
    epilog=examples(
        "estimator project counts.csv --date 2026-09-10 --goal 4700 --hindcast",
        "estimator project counts.csv --peak 2026-11-05 --spread 11 --preseason 30000:18000:45000",
    )
)
@click.argument("counts", type=FILE)
@click.option("--date", "day", type=DATE, help="Use counts to this day.  [default: the last]")
@click.option("--goal", type=options.FISH, help="Give the chance of reaching this run.")
@click.option(
    "--preseason",
    type=Fields("RUN[:LOWER:UPPER]", float, float, float, required=1),
    help="A forecast, with its 95% interval if it has one. Without an interval, its log is given "
    "an SD of 0.5.",
)
@click.option(
    "--peak", type=DATE, help="With no earlier season, the day by which half of the run will pass."
)
@click.option(
    "--spread", type=Number(0, 366), help="Two thirds will pass within this many days of --peak."
)
@click.option(
    "--timing-from",
    type=FILE,
    help="With no earlier season, another river's counts. Only their timing is used.",
)
@click.option(
    "--hindcast",
    is_flag=True,
    help="Also project this day of each earlier season from those before it, beside its final run.",
)
@options.seed
@json_option
@options.reads_tables
def project(
    counts: Path,
    *,
    day: datetime | None,
    goal: float | None,
    preseason: tuple[float | None, ...] | None,
    peak: datetime | None,
    spread: float | None,
    timing_from: Path | None,
    hindcast: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Project the final run from daily COUNTS.

    COUNTS has the columns date,count, for this season and any earlier ones. A blank count is
    unknown. The season that holds --date, or else the last, is projected from those before it.

    The result is the median final run, with 80% and 95% intervals. The JSON also has `count`,
    `counted_to`, `days_late` with its 80% limits, `p_goal`, and `fan`, which is the fish to each
    later date.
    """
    from estimator.methods import StatedTiming, hindcast_run, project_run
    from estimator.methods.result import plain
    from estimator.presentation.terminal.estimates import projection_parts, show
    from estimator.tables.runs import read_run

    if (peak is None) != (spread is None) or (peak and timing_from):
        raise click.UsageError("give --peak with --spread, or --timing-from")
    forecast = [value for value in preseason or () if value is not None]
    if len(forecast) == 2:
        raise click.UsageError("--preseason needs both limits, or neither")
    frame = read_run(counts)
    today = day.date() if day else frame["date"].max()
    stated = StatedTiming(peak.date(), spread) if peak and spread is not None else None
    timing = read_run(timing_from) if timing_from else stated
    with options.errors_in(counts):
        result = project_run(
            frame, frame, today, preseason=forecast or None, goal=goal, timing=timing, seed=seed
        )
        past = hindcast_run(frame, today, seed=seed) if hindcast else None
    if as_json:
        echo_json(result.to_dict() | ({} if past is None else {"hindcast": plain(past)}))
    else:
        show(result, as_json, projection_parts(result, past))
