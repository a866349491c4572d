"""`estimator petersen` and `estimator distant`."""

import math
from pathlib import Path
from typing import Literal

import click

from fishway.cli import FILE, json_option


def _labels(_ctx: click.Context, _option: click.Parameter, text: str | None) -> list[int] | None:
    """Numbers the labels by first appearance, so that the output keeps the file's order."""
    if text is None:
        return None
    labels = [label.strip() for label in text.split(",")]
    return [labels.index(label) for label in labels]


@click.command()
@click.argument("matrix", type=FILE)
@click.option(
    "--row-pool",
    metavar="LABELS",
    callback=_labels,
    help="A label for each row, such as 1,1,2. Rows with equal labels are pooled.",
)
@click.option("--col-pool", metavar="LABELS", callback=_labels, help="The same for columns.")
@click.option("--logical", is_flag=True, help="Keep pooled rows apart, with one marked share.")
@click.option("--auto", is_flag=True, help="Pool neighbours by the rule that the service uses.")
@json_option
def petersen(
    matrix: Path,
    row_pool: list[int] | None,
    col_pool: list[int] | None,
    logical: bool,
    auto: bool,
    as_json: bool,
) -> None:
    """Estimate a run from a stratified mark-recapture MATRIX.

    Rows are marking strata and columns are recovery strata. The last column is marks not
    recovered, and the last row is unmarked fish caught. Labels are optional.
    """
    from estimator.commands.inputs import read_matrix
    from estimator.commands.output import blame, show
    from estimator.commands.printing import petersen_parts
    from estimator.methods import auto_petersen, stratified_petersen

    if auto and (row_pool or col_pool or logical):
        raise click.UsageError("--auto chooses the pooling; leave out the other pooling options")
    frame = read_matrix(matrix)
    with blame(matrix):
        if auto:
            result = auto_petersen(frame)
        else:
            result = stratified_petersen(
                frame, row_pool=row_pool, col_pool=col_pool, logical=logical
            )
    show(result, as_json, petersen_parts(result))


@click.command()
@click.argument("table", type=FILE)
@click.option(
    "--cells",
    type=click.Choice(["poisson", "normal"]),
    default="poisson",
    show_default=True,
    help="How the catch is redrawn; normal is Appendix C of the study design.",
)
@click.option(
    "--cell-cv",
    type=click.FloatRange(0, 1),
    help="The CV of each catch cell with --cells normal.  [default: 0.10]",
)
@click.option(
    "--draws",
    type=click.IntRange(2, 1_000_000),
    default=5000,
    show_default=True,
    help="Size of the bootstrap.",
)
@click.option("--seed", type=click.IntRange(0), help="Seed of the bootstrap; fixed by default.")
@json_option
def distant(
    table: Path,
    cells: Literal["poisson", "normal"],
    cell_cv: float | None,
    draws: int,
    seed: int | None,
    as_json: bool,
) -> None:
    """Estimate a terminal run from a distant-fishery TABLE.

    The columns are stock, escapement, escapement_se, removals, removals_se and released_alive,
    then the catch in each fishing period. The last row is named unmarked.
    """
    from estimator.commands.inputs import read_distant
    from estimator.commands.output import blame, show
    from estimator.commands.printing import distant_parts
    from estimator.methods.distant import DEFAULT_CELL_CV, DEFAULT_SEED, distant_fishery

    if cell_cv is not None and (cells != "normal" or math.isnan(cell_cv)):
        raise click.UsageError("--cell-cv needs a number, and --cells normal")
    frame = read_distant(table)
    with blame(table):
        result = distant_fishery(
            frame,
            draws=draws,
            seed=DEFAULT_SEED if seed is None else seed,
            cells=cells,
            cell_cv=DEFAULT_CELL_CV if cell_cv is None else cell_cv,
        )
    show(result, as_json, distant_parts(result))
