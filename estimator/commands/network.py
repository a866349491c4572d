"""`estimator network`: escapement by tributary, from files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from estimator.commands import options
from fishway.cli import DATE, FILE, examples, json_option

if TYPE_CHECKING:
    from estimator.methods.network.paths import Paths
    from estimator.methods.network.tree import Network


def _sets(_: click.Context, __: click.Parameter, texts: Sequence[str]) -> dict[str, list[str]]:
    sets = {}
    for name, _equals, sites in (text.partition("=") for text in texts):
        if not (name.strip() and sites.strip()) or name.strip() in sets:
            raise click.BadParameter("give each set its own name, as in upper=CED,ALD")
        sets[name.strip()] = [site.strip() for site in sites.split(",")]
    return sets


@click.command(
    epilog=examples(
        "estimator network examples/network/simulated_network.csv "
        "examples/network/simulated_histories.csv --run 2000 --set upper=S02,S05 --plot tree.svg",
        "estimator network network.csv history.csv --tags tags.txt --start 2011-07-01 --end "
        "2012-06-30 --run 6000",
    )
)
@click.argument("network_file", metavar="NETWORK", type=FILE)
@click.argument("histories", type=FILE)
@click.option("--run", type=options.FISH, help="The fish that passed the root, tagged or not.")
@options.value("--run-se", options.FISH, 0.0, "The standard error of --run.")
@click.option(
    "--tag-rate",
    type=options.SHARE,
    help="The share of the run that was tagged, in place of --run.",
)
@options.repeated(
    "--set sets",
    str,
    "Sites to add up, as NAME=SITE,SITE. A site that is above another of its set is refused.",
    callback=_sets,
)
@click.option(
    "--nodes",
    type=FILE,
    help="For raw reads, a table of site,antenna,node that gives each antenna its node.",
)
@click.option(
    "--tags",
    type=FILE,
    help="For raw reads, a release list of the fish tagged at the root, with any groups. Without "
    "it, the fish are all that the root read.",
)
@click.option(
    "--paths",
    type=FILE,
    help="For raw reads, a table of tag,site that overrules where a fish went.",
)
@click.option("--start", type=DATE, help="For raw reads, the first day of the season.")
@click.option(
    "--end",
    type=DATE,
    help="For raw reads, the last day of the season. End it before kelts come down.",
)
@options.plot(help="Draw the tree in this SVG file.")
@options.seed
@json_option
@options.reads_tables
def network(
    network_file: Path,
    histories: Path,
    *,
    run: float | None,
    run_se: float,
    tag_rate: float | None,
    sets: dict[str, list[str]],
    plot: Path | None,
    seed: int,
    as_json: bool,
    **raw: Any,
) -> None:
    """Estimate each site's escapement in a branching NETWORK of PIT arrays.

    NETWORK has the columns node,site,parent. HISTORIES has tag,node and any group, with one path
    for each fish. It may instead be raw reads, such as a PTAGIS tag history or the service's
    detections.csv. Give either --run or --tag-rate.

    In the JSON, `estimate` is the run at the root. Each row of `sites` has that site's estimate,
    its `share` of its parent's fish, the fish `unassigned` to any site above, its `efficiency`, and
    whether it is a `minimum`. There are also `nodes`, `groups`, `sets`, `conflicts`, `r_hat` and
    `effective_draws`.
    """
    from estimator.methods.network.escapement import network_escapement
    from estimator.methods.network.tree import Network
    from estimator.methods.result import annotated
    from estimator.presentation.tables import text_table
    from estimator.presentation.terminal.estimates import show, totals
    from estimator.studies.network.report import network_tables, tree_chart
    from estimator.studies.network.tables import NETWORK
    from fishway.storage.datadir import write_whole

    if (run is None) == (tag_rate is None) or (run is None and run_se):
        raise click.UsageError("give --run, with any --run-se, or else --tag-rate")
    with options.errors_in(network_file):
        tree = Network(NETWORK.load(network_file).frame())
        tree.site_numbers(site for sites in sets.values() for site in sites)
    paths = _paths(tree, histories, **raw)
    with options.errors_in(histories):
        result = network_escapement(
            tree, paths.histories, run=run, run_se=run_se, tag_rate=tag_rate, sets=sets, seed=seed
        )
    result = annotated(replace(result, conflicts=paths.conflicts), {}, paths.findings)
    if plot:
        write_whole(plot, tree_chart(result, "tree").svg.encode())
    tables = (f"{t.title}\n{text_table(t.frame, t.unit)}" for t in network_tables(result).values())
    sampling = (
        f"{result.inputs['tags']:,} tags. At worst {result.effective_draws:,.0f} effective draws "
        f"of {result.inputs['draws']:,}, and R-hat {result.r_hat:.3f}, seed {seed}"
    )
    show(result, as_json, [totals({f"Run at {tree.sites[0]}": result}), *tables, sampling])


def _paths(
    tree: Network,
    file: Path,
    *,
    nodes: Path | None,
    tags: Path | None,
    paths: Path | None,
    start: datetime | None,
    end: datetime | None,
) -> Paths:
    """The file's own histories, or those that its raw reads give."""
    import pandas as pd

    from estimator.methods.network.paths import Paths, find_paths
    from estimator.studies.network.tables import HISTORIES, NODES, PATHS, TAGGED
    from estimator.tables.instruments import read_detections
    from firmware_bridge.findings import Findings

    if HISTORIES.is_in(file):
        if nodes or tags or paths or start or end:
            raise click.UsageError(
                f"{file} has its nodes already; --nodes, --tags, --paths, --start and --end are "
                "for raw reads"
            )
        histories = HISTORIES.load(file).frame()
        _require_known(tree.node_numbers, file, histories["node"])
        return Paths(histories, pd.DataFrame(), Findings())
    if start and end and end < start:
        raise click.UsageError("--end is before --start")
    given: dict[str, Any] = {}
    if nodes:
        given["nodes"] = NODES.records_of(contents := NODES.load(nodes))
        _require_known(tree.node_numbers, nodes, contents.frame()["node"])
    if paths:
        given["overruled"] = dict(PATHS.records_of(contents := PATHS.load(paths)))
        _require_known(tree.site_numbers, paths, contents.frame()["site"])
    if tags:
        given["tagged"] = TAGGED.records_of(TAGGED.load(tags))
    reads = read_detections(file, placed=True)
    reads = reads[~reads["test"]].assign(time=reads["time"].dt.tz_localize(None))
    with options.errors_in(file):
        return find_paths(
            tree, reads, start=start and start.date(), end=end and end.date(), **given
        )


def _require_known(numbers: Any, file: Path, names: Any) -> None:
    """Names the first row of the file that has a node or site which the network lacks."""
    from estimator.methods import NotEstimable
    from firmware_bridge.errors import BadInput

    for row, name in names.drop_duplicates().items():
        try:
            numbers([name])
        except NotEstimable as error:
            raise BadInput(str(file), str(error), row=row) from None
