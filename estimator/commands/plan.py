"""`estimator plan`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from estimator import defaults
from estimator.commands import options
from fishway.cli import FILE, Number, examples, json_option

POSITIVE = Number(0, 10_000, min_open=True)
_simulating = options.together(
    options.value(
        "--draws",
        click.IntRange(100, 100_000),
        defaults.PLAN_DRAWS,
        "The number of seasons to simulate.",
    ),
    *(options.seed, options.plot(), json_option),
)
target_option = options.value(
    "--target-cv", options.SHARE, defaults.CV_STANDARD, "The CV to reach, as a share."
)
days_option = options.repeated(
    "--days", POSITIVE, "A number of boat days to compare.", default=(5, 10, 15, 20, 25)
)


@click.group()
def plan() -> None:
    """Design next season's tagging, review and fishing.

    Write shares and CVs as 0.15, not 15. In the JSON, each design that was compared is a row of
    `table`.
    """


@plan.command(
    epilog=examples(
        "estimator plan pit --tags 10000 --survival 0.03383 --exploitation 0.2382 --homing 0.5 "
        "--hatchery-count 26630"
    )
)
@click.option(
    "--tags", type=options.WHOLE, help="The smolts tagged. Give this to solve for the efficiency."
)
@click.option(
    "--efficiency",
    type=options.SHARE,
    help="The lower array's efficiency. Give this to solve for the tags.",
)
@click.option(
    "--survival",
    type=options.SHARE,
    required=True,
    help="The survival from smolt to returning adult.",
)
@click.option(
    "--exploitation",
    type=options.SHARE,
    required=True,
    help="The share of adults caught between the arrays.",
)
@click.option(
    "--homing",
    type=options.SHARE,
    required=True,
    help="The share of the rest that reach the hatchery.",
)
@click.option(
    "--hatchery-count", type=options.FISH, required=True, help="The adults that enter the hatchery."
)
@target_option
@options.plot()
@json_option
def pit(
    tags: int | None,
    efficiency: float | None,
    target_cv: float,
    plot: Path | None,
    as_json: bool,
    **river: float,
) -> None:
    """Find the array efficiency, or the tags, for a target CV.

    Give one of --tags and --efficiency, and the estimate is the other. The CV is Chapman's at the
    expected counts, so treat the answer as a minimum. The plot's grey contours are for the plan's
    own tags.
    """
    from estimator.planning import pit_design
    from estimator.presentation.terminal.plans import contours, show_plan

    with options.errors_in():
        result = pit_design(tags=tags, efficiency=efficiency, target_cv=target_cv, **river)
    show_plan(result, as_json, plot, contours(result, river, target_cv))


@plan.command(epilog=examples("estimator plan trial --efficiency 0.8 --loss 0.1"))
@options.value("--efficiency", options.SHARE, defaults.TRIAL_EFFICIENCY, "The efficiency expected.")
@options.value(
    "--margin",
    options.SHARE,
    defaults.TRIAL_MARGIN,
    "Half the width of the 95% interval that is wanted.",
)
@options.value("--loss", options.SHARE, 0.0, "The share of the fish that never reach the array.")
@options.value(
    "--treatments",
    click.IntRange(1, 1000),
    defaults.TREATMENTS,
    "The number of flows or layouts that each need an estimate.",
)
@json_option
def trial(as_json: bool, **design: Any) -> None:
    """Find how many fish an efficiency trial needs.

    The estimate is the fish to release, by the normal approximation to a proportion.
    """
    from estimator.planning import trial_size
    from estimator.presentation.terminal.plans import show_plan

    with options.errors_in():
        show_plan(trial_size(**design), as_json)


@plan.command(epilog=examples("estimator plan sonar counts --target-cv 0.05"))
@options.sonar_file
@target_option
@options.plot()
@json_option
@options.reads_tables
def sonar(
    counts: tuple[Path, ...],
    *,
    minutes: float | None,
    banks: bool,
    add_repeats: bool,
    confidence: tuple[str, ...],
    strata: tuple[str, ...],
    target_cv: float,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Compare review effort with the CV, from a season's sonar COUNTS.

    COUNTS are the files that `estimator sonar` reads. The estimate is the minutes to review in each
    hour and stratum for the target CV. A season that was reviewed in full has no sampling variance
    to scale, and is refused.
    """

    from estimator.methods import expand_sonar
    from estimator.planning import review_effort
    from estimator.presentation.terminal.plans import curves, show_plan
    from estimator.studies.sonar.files import estimate_from_files
    from estimator.tables.sonar_files import read_sonar

    how = {"minutes": minutes, "confidence": confidence, "add_repeats": add_repeats}
    files = read_sonar(counts, banks=banks, **how)
    with options.errors_in(*counts[:3]):
        season = estimate_from_files(files, partial(expand_sonar, strata=strata))
        result = review_effort(season, target_cv=target_cv)
    drawing = curves(result.table, "minutes", "cv", ("Minutes reviewed in each hour", "CV"))
    show_plan(result, as_json, plot, drawing)


@plan.command(
    "boat-days",
    epilog=examples(
        "estimator plan boat-days examples/lower-fraser-2021/distant.csv --fished 20 --days 10 "
        "--days 30"
    ),
)
@click.argument("table", type=FILE)
@click.option(
    "--fished", type=POSITIVE, required=True, help="The boat days behind the table's catch."
)
@days_option
@click.option(
    "--cell-cv",
    type=options.SHARE,
    help="Redraw the catch cells as normal with this CV, as Appendix C of the study design does. "
    "Their error then does not fall with effort.",
)
@_simulating
@options.reads_tables
def effort(table: Path, plot: Path | None, as_json: bool, **design: Any) -> None:
    """Compare boat days with the run's CV, from a distant-fishery TABLE.

    The catch is scaled in proportion to the days, and the bootstrap is run again. The estimate in
    the JSON is the run, from the table as it is.
    """
    from estimator.planning import boat_days
    from estimator.presentation.terminal.plans import curves, show_plan
    from estimator.tables.mark_recapture import read_distant

    with options.errors_in(table):
        result = boat_days(read_distant(table), **design)
    drawing = curves(result.table, "boat_days", "cv", ("Boat days", "CV of the run"))
    show_plan(result, as_json, plot, drawing)


@plan.command(
    epilog=examples("estimator plan sensitivity examples/lower-fraser-2021/distant.csv --draws 200")
)
@click.argument("table", type=FILE)
@_simulating
@options.reads_tables
def sensitivity(table: Path, plot: Path | None, as_json: bool, **design: Any) -> None:
    """Vary the CV of each input in a distant-fishery TABLE, to see which limits the run's.

    Each marked stock's escapement and removals in turn, and then all the catch cells together, are
    given CVs from 0 to 30%. The estimate in the JSON is the run, from the table as it is.
    """
    from estimator.planning import input_sensitivity
    from estimator.presentation.terminal.plans import curves, show_plan
    from estimator.tables.mark_recapture import read_distant

    with options.errors_in(table):
        result = input_sensitivity(read_distant(table), **design)
    drawing = curves(result.table, "input_cv", "cv", ("CV of the input", "CV of the run"), "input")
    show_plan(result, as_json, plot, drawing)


@plan.command(
    epilog=examples(
        "estimator plan catch examples/planning/simulated_rates.csv --year 2024 --gear "
        "examples/planning/simulated_gear.csv"
    )
)
@click.argument("rates", type=FILE)
@click.option("--year", type=click.IntRange(1900, 2200), required=True, help="The season to plan.")
@click.option("--fishery", help="The test fishery to forecast from, if there are several.")
@click.option(
    "--gear",
    type=FILE,
    help="A table of date,ratio, which is a boat day's catch over a test set's.",
)
@click.option(
    "--split",
    type=FILE,
    help="A table of date,local,sampled, which tells local fish from passing ones.",
)
@click.option(
    "--stocks",
    type=FILE,
    help="A table of year,stock,count, which divides the local fish among stocks.",
)
@click.option(
    "--reference", default=defaults.REFERENCE_STOCK, help="The stock whose share varies by year."
)
@click.option(
    "--clips",
    type=FILE,
    help="A table of year,stock,clipped,sampled, which gives each stock's clipped share.",
)
@days_option
@options.repeated(
    "--weeks",
    click.IntRange(1, 52),
    "The length of a fishing window to compare.",
    default=(2, 4, 6),
)
@options.value(
    "--sets-per-day",
    POSITIVE,
    defaults.SETS_PER_DAY,
    "The sets in a boat day, which multiply the catch. Give this if there is no --gear.",
)
@_simulating
@options.reads_tables
def catch(
    year: int, fishery: str | None, reference: str, plot: Path | None, as_json: bool, **design: Any
) -> None:
    """Simulate catch by effort and window, from a test fishery's RATES.

    RATES has date,catch,sets and any fishery, and needs five years that show a peak. The other
    tables are optional. The estimate in the JSON is the total catch for the most days and weeks.
    """
    from estimator.planning import fit_catch, simulate_catch
    from estimator.presentation.terminal.plans import curves, show_plan
    from estimator.tables import surveys

    with surveys.frames(
        rates=(design.pop("rates"), surveys.RATES),
        gear=(design.pop("gear"), surveys.GEAR),
        split=(design.pop("split"), surveys.SPLIT),
        stocks=(design.pop("stocks"), surveys.STOCK_SAMPLES),
        clips=(design.pop("clips"), surveys.CLIPS),
    ) as frames:
        model = fit_catch(year=year, fishery=fishery, reference=reference, **frames)
        result = simulate_catch(model, **design)
    totals = result.table[result.table["group"] == "total"]
    totals = totals.assign(window=totals["weeks"].astype(str) + "-week window")
    drawing = curves(totals, "boat_days", "estimate", ("Boat days", "Median catch"), "window")
    show_plan(result, as_json, plot, drawing)


@plan.command(epilog=examples("estimator plan net examples/planning/simulated_sets.csv"))
@click.argument("sets", type=FILE)
@_simulating
@options.reads_tables
def net(sets: Path, plot: Path | None, as_json: bool, **design: Any) -> None:
    """Compare net depths, from SETS with their catch by panel.

    The columns are date,net_length,minutes,pick_minutes, then target_1,bycatch_1 and so on from the
    top panel down, for up to 20 panels. The estimate in the JSON is the target catch without the
    lowest panel.
    """
    from estimator.planning import net_depth
    from estimator.presentation.terminal.plans import curves, show_plan
    from estimator.tables import surveys

    with surveys.frames(sets=(sets, surveys.SETS)) as frames:
        result = net_depth(frames["sets"], **design)
    drawing = curves(
        result.table, "panels", "change", ("Panels, from the top", "Change in catch"), "group"
    )
    show_plan(result, as_json, plot, drawing)
