"""Commands that estimate a run from marks and recaptures, as Petersen's method and its kin do."""

import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

import click

from estimator import defaults
from estimator.commands import options
from fishway.cli import DATE, FILE, SEED, examples, json_option


@click.command(
    epilog=examples(
        "estimator petersen examples/lower-fraser-2021/matrix.csv",
        "estimator petersen examples/lower-fraser-2021/matrix.csv --row-pool 1,2,2 --json",
    )
)
@click.argument("matrix", type=FILE)
@options.pooling("row", "columns")
@click.option(
    "--logical",
    is_flag=True,
    help="Keep pooled rows apart, and give them one marked share. The run and its SE are the same.",
)
@click.option("--auto", is_flag=True, help="Pool neighbours by the rule that the service uses.")
@click.option("--spas-auto", is_flag=True, help="Pool by the automatic rule of SPAS.")
@json_option
@options.reads_tables
def petersen(
    matrix: Path,
    row_pool: list[int] | None,
    col_pool: list[int] | None,
    logical: bool,
    auto: bool,
    spas_auto: bool,
    as_json: bool,
) -> None:
    """Estimate a run from a stratified mark-recapture MATRIX.

    Rows are marking strata and columns are recovery strata. The last column is marks not recovered,
    and the last row is unmarked fish caught. Labels are optional.

    It fits Darroch's model, and gives the pooled Chapman estimate beside it. The errors take the
    counts as exact, so use `estimator distant` where the marks are themselves estimates. The JSON
    also has the `matrix` that went in.
    """
    from estimator.methods import auto_petersen, spas_petersen, stratified_petersen
    from estimator.presentation.terminal import estimates
    from estimator.tables.matrix import read_matrix

    if auto and (row_pool or col_pool or logical or spas_auto):
        raise click.UsageError("--auto chooses the pooling; leave out the other pooling options")
    if spas_auto and (row_pool or col_pool):
        raise click.UsageError("--spas-auto chooses the pooling; leave out the labels")
    frame = read_matrix(matrix)
    with options.errors_in(matrix):
        if auto:
            result = auto_petersen(frame)
        elif spas_auto:
            result = spas_petersen(frame, logical=logical)
        else:
            result = stratified_petersen(
                frame, row_pool=row_pool, col_pool=col_pool, logical=logical
            )
    estimates.show(result, as_json, estimates.petersen_parts(result))


@click.command(epilog=examples("estimator spline weeks.csv --jump-after 22"))
@click.argument("table", type=FILE)
@options.repeated(
    "--jump-after",
    str,
    "Start a new curve after this period, as at a hatchery release.",
    metavar="PERIOD",
)
@options.repeated(
    "--unread",
    str,
    "A period in which fish were counted but marks were not read.",
    metavar="PERIOD",
)
@click.option("--en-route", is_flag=True, help="Add the fish not yet arrived by the last period.")
@options.value(
    "--draws",
    click.IntRange(100, 20_000),
    defaults.SPLINE_DRAWS,
    "The number of draws in each of four chains.",
)
@options.value("--seed", SEED, defaults.SEED, "The seed of the sampler.")
@json_option
@options.reads_tables
def spline(
    table: Path,
    jump_after: tuple[str, ...],
    unread: tuple[str, ...],
    en_route: bool,
    draws: int,
    seed: int,
    as_json: bool,
) -> None:
    """Estimate a run from a mark-recapture TABLE, smoothing over time in place of pooling.

    The columns are period,marks,unmarked,recaptures, with a row for every period. Where marks are
    also recovered in later periods, add after_1, after_2 and so on.

    The estimate is the posterior mean of all marks and unmarked fish. It needs the sampler, which
    `pip install ".[estimator,bayes]"` brings.
    """
    from estimator.methods.spline.fit import require_sampler, spline_petersen
    from estimator.presentation.terminal import estimates
    from estimator.tables.mark_recapture import read_time_table

    with options.errors_in():
        require_sampler()
    with options.errors_in(table):
        periods, counts = read_time_table(table, jump_after, unread)
        fit = spline_petersen(
            counts, en_route=en_route, draws=draws, seed=seed, progress=sys.stderr.isatty()
        )
    fit = replace(fit, periods=fit.periods.assign(period=periods))
    estimates.show(fit, as_json, estimates.spline_parts(fit))


@click.command(
    epilog=examples(
        "estimator distant examples/lower-fraser-2021/distant.csv",
        'estimator distant stocks.csv --catch catch.csv --leave-out "Interior Fraser" --start '
        "2026-09-01",
    )
)
@click.argument("table", type=FILE)
@click.option(
    "--catch",
    type=FILE,
    help="The sampled fish, as date,clipped,stock and any count, in place of TABLE's periods.",
)
@click.option(
    "--fisheries",
    type=FILE,
    help="Removals upstream, as a fishery_samples table of catches with samples of their stocks.",
)
@options.repeated("--leave-out", str, "A stock that is no part of this run.", metavar="STOCK")
@click.option("--start", type=DATE, help="The first day of --catch.  [default: its first fish's]")
@click.option(
    "--period-days",
    type=click.IntRange(1, 366),
    help=f"The length of a period of --catch.  [default: {defaults.PERIOD_DAYS}]",
)
@options.pooling("stock", "periods")
@options.value(
    "--cells",
    click.Choice(get_args(defaults.Cells)),
    defaults.CELLS,
    "How the bootstrap redraws the catch. Appendix C of the study design uses normal, whose "
    "interval is too narrow for a small catch.",
)
@click.option(
    "--cell-cv",
    type=options.SHARE,
    help=f"The CV of each catch cell with --cells normal.  [default: {defaults.CELL_CV}]",
)
@options.value(
    "--draws",
    click.IntRange(2, 1_000_000),
    defaults.BOOTSTRAP_DRAWS,
    "The number of bootstrap draws.",
)
@options.seed
@json_option
@options.reads_tables
def distant(
    table: Path,
    catch: Path | None,
    fisheries: Path | None,
    leave_out: tuple[str, ...],
    start: datetime | None,
    period_days: int | None,
    cell_cv: float | None,
    as_json: bool,
    **design: Any,
) -> None:
    """Estimate a terminal run and escapement from a distant-fishery TABLE.

    The columns are stock, escapement, escapement_se, removals, removals_se and released_alive, then
    the catch in each fishing period. The last row is named unmarked. With --catch, TABLE has no
    periods, and its unmarked row is optional.

    Stocks are pooled automatically unless --row-pool is given. The interval comes from a bootstrap,
    and a Bayesian estimate stands beside it.
    """
    from estimator.methods import add_fishery_removals, distant_fishery, tabulate_catch
    from estimator.methods.distant.bootstrap import with_posterior
    from estimator.methods.result import annotated
    from estimator.presentation.terminal import estimates
    from estimator.studies.distant.tables import (
        CATCH,
        FISHERY_SAMPLES,
        catch_frame,
        fisheries_frame,
    )
    from estimator.tables.mark_recapture import read_distant

    if cell_cv is not None and design["cells"] != "normal":
        raise click.UsageError("--cell-cv needs --cells normal")
    if not catch and ((leave_out and not fisheries) or start or period_days):
        raise click.UsageError("--leave-out, --start and --period-days need --catch")
    frame, sample = read_distant(table, with_periods=not catch), None
    if fisheries:
        samples = fisheries_frame(FISHERY_SAMPLES.records_of(FISHERY_SAMPLES.load(fisheries)))
        with options.errors_in(fisheries):
            frame, correlation = add_fishery_removals(frame, samples, leave_out=leave_out)
        design["removals_correlation"] = correlation
    if catch:
        with options.errors_in(catch):
            sample = tabulate_catch(
                catch_frame(CATCH.records_of(CATCH.load(catch))),
                frame,
                leave_out=leave_out,
                start=start.date() if start else None,
                period_days=period_days or defaults.PERIOD_DAYS,
            )
        frame, design["catch_covariance"] = sample.table, sample.covariance
    with options.errors_in(table):
        cell_cv = defaults.CELL_CV if cell_cv is None else cell_cv
        result = distant_fishery(frame, cell_cv=cell_cv, **design)
    result = with_posterior(result, frame, design["seed"])
    if sample:
        inputs = {
            "table": frame,
            "catch_by_group": sample.groups,
            "counted_as_unmarked": sample.unmarked,
        }
        result = annotated(result, inputs, sample.all_findings)
    estimates.show(result, as_json, estimates.distant_parts(result))


@click.command("terminal-area", epilog=examples("estimator terminal-area nicomen.csv"))
@click.argument("table", type=FILE)
@options.seed
@json_option
@options.reads_tables
def terminal_area(table: Path, seed: int, as_json: bool) -> None:
    """Estimate a terminal area's run and spawners from a TABLE of quantity,estimate,se.

    The area has two tagged releases: an indicator, which is counted at its hatchery, and a
    companion, which spawns in the wild. The headline is the clipped fish that entered the area.
    """
    from estimator.methods import terminal_area_run
    from estimator.presentation.terminal.estimates import show, totals
    from estimator.studies.terminal_area.study import TERMINAL_AREA

    rows = TERMINAL_AREA.load(table).rows.values()
    with options.errors_in(table):
        result = terminal_area_run({name: (value, se) for name, value, se in rows}, seed=seed)
    parts = {
        "Clipped terminal run": result,
        "  indicator": result.indicator_run,
        "  companion": result.companion_run,
        "Clipped spawners in the wild": result.clipped_spawners,
        "Natural-origin spawners": result.natural_spawners,
    }
    show(result, as_json, [totals(parts)])


COMMANDS = [petersen, distant, terminal_area, spline]
