"""How a network's estimate is shown: its tables, and a drawing of the tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from estimator.methods.network.escapement import NetworkEstimate
from estimator.methods.result import FIGURES, Estimate, NotYet
from estimator.presentation.charts import BLUE, GREY, PALE, Axes, Chart, chart, label
from estimator.presentation.figures import figure, interval
from estimator.presentation.tables import Table
from estimator.studies.contract import Report
from estimator.studies.network.effort import Outage
from firmware_bridge.findings import Finding, attention

_MOST_DRAWN, _MOST_ON_PAGE = 80, 150
_EXPLANATION = (
    "Tagged fish are followed from the root across a tree of arrays. Fish that were read further "
    "on show how many each array missed. A site's escapement is the share of tags that reached it "
    "times the run at the root, and includes the sites above it. Tagged fish are assumed to go "
    "where the others do, and each node to read them independently of the rest."
)


@dataclass(frozen=True)
class NetworkReport(Report[NetworkEstimate]):
    last_day: date | None = None
    outages: Sequence[Outage] = ()

    explanation = _EXPLANATION
    subject = "Fish at the root, which the tags share out among the sites"

    @property
    def runs_to(self) -> date | None:
        return self.last_day

    def charts(self, name: str, zone: ZoneInfo) -> Iterator[Chart]:
        yield tree_chart(self.result, f"{name}-tree")

    def tables(self) -> dict[str, Table]:
        return network_tables(self.result)

    def completeness(self) -> Iterator[tuple[str, str]]:
        sites = self.result.sites[1:]
        yield "Sites with a tag at or above them", f"{(sites['tags'] > 0).sum()} of {len(sites)}"
        for outage in self.outages:
            yield f"{outage.site} could not read", f"{outage.hours:,.0f} hours"


@dataclass(frozen=True)
class SetReport(Report[Estimate]):
    whole: NetworkReport

    explanation = _EXPLANATION

    @property
    def runs_to(self) -> date | None:
        return self.whole.runs_to


def set_report(
    whole: NetworkReport, name: str, of_files: Sequence[Finding], is_arriving: bool
) -> SetReport:
    """The sum over one named set of sites, with the network's doubts that bear on those."""
    result = whole.result
    row = result.sets[(result.sets["set"] == name) & (result.sets["group"] == "")].iloc[0]
    if is_arriving and not row["estimate"]:
        raise NotYet(f"No tag has reached {row['sites']} yet.")
    others = set(result.sites["site"][1:]) - set(row["sites"].split(" + "))
    found = (f for f in (*of_files, *result.findings) if f.subject not in others)
    findings = [f for f in found if f.level == "attention" or f.code == "fish_en_route"]
    if row["minimum"]:
        text = f"This is a minimum: nothing measures all that {row['sites']} missed. That takes "
        findings.append(
            attention("set_is_minimum", f"{text}a second working array, there or above.")
        )
    figures: dict[str, Any] = {key: float(row[key]) for key in FIGURES}
    estimate = Estimate(
        **figures,
        method=result.method,
        inputs={"sites": row["sites"], "minimum": bool(row["minimum"])},
        findings=tuple(findings),
    )
    return SetReport(estimate, whole)


def network_tables(result: NetworkEstimate) -> dict[str, Table]:
    """Those that have rows. Sites and nodes with no tag are only in the result's own frames."""
    sites, nodes = result.sites[result.sites["tags"] > 0], result.nodes[result.nodes["tags"] > 0]
    sites = sites[["site", "parent", "tags", *FIGURES, "minimum", "share", "unassigned"]]
    groups = result.groups[result.groups["tags"] > 0] if len(result.groups) else result.groups
    tables = {
        "escapement": Table(
            sites.round({"unassigned": 0}),
            "Escapement past each site",
            "Each includes the sites above it. Its share is of its parent's fish, and those that "
            "are unassigned went on to no site above.",
            "fish",
            is_answer=True,
        ),
        "sums": Table(result.sets, "Sets of sites", unit="fish", is_answer=True),
        "by-group": Table(groups, "Escapement by group", unit="fish"),
        "detection": Table(
            nodes[["node", "site", "tags", *FIGURES]].rename(columns={"tags": "tags_read"}),
            "Detection at each node",
            "A dash is a node that nothing measures, which is taken to read every tag.",
            "share",
        ),
        "two-branches": Table(
            result.conflicts,
            "Fish read on two branches",
            "Each goes to the branch where it was read last, unless that is overruled.",
            on_page=len(result.conflicts) <= _MOST_ON_PAGE,
        ),
    }
    return {key: table for key, table in tables.items() if len(table.frame)}


def tree_chart(result: NetworkEstimate, key: str) -> Chart:
    """A row for each site with fish, indented under its parent, on a line as wide as its run."""
    sites = result.sites[result.sites["tags"] > 0]
    # No site has more fish than its parent, so the largest are a whole tree.
    sites = sites.nlargest(_MOST_DRAWN, "estimate").sort_index().reset_index(drop=True)
    rows, depth = {name: row for row, name in enumerate(sites["site"])}, {"": -1}
    for site, parent in zip(sites["site"], sites["parent"], strict=True):
        depth[site] = depth[parent] + 1
    step = min(0.055, 0.27 / max(1, *depth.values()))

    def draw(axes: Axes) -> None:
        axes.set_position((0.02, 0.01, 0.96, 0.98))
        axes.set(xlim=(-0.02, 1), ylim=(len(sites) - 0.4, -1.6))
        axes.axis("off")
        for x, text, side in (
            (0.56, "Fish", "right"),
            (0.58, "95% interval", "left"),
            (1, "Reads", "right"),
        ):
            axes.text(x, -1, text, ha=side, va="center", color=GREY, size=8.5)
        for row, site in enumerate(sites.to_dict("records")):
            x = step * depth[site["site"]]
            if row:
                width = 0.8 + 7 * site["estimate"] / result.estimate
                elbow = [x - step, x - step, x], [rows[site["parent"]], row, row]
                axes.plot(*elbow, color=PALE, linewidth=width, solid_capstyle="butt")
            face = "white" if site["minimum"] else BLUE
            axes.plot(x, row, "o", color=BLUE, markerfacecolor=face, markersize=5, zorder=3)
            longest = max(6, round((0.42 - x) / 0.021))
            axes.text(x + 0.022, row, label(site["site"], longest), va="center", size=9)
            fish = "≥ " * site["minimum"] + figure(site["estimate"], "fish")
            axes.text(0.56, row, fish, ha="right", va="center", weight="bold", size=9)
            limits = interval(site["lower"], site["upper"], "fish")
            axes.text(0.58, row, limits, va="center", color=GREY, size=8.5)
            reads = "?" if pd.isna(site["efficiency"]) else f"{site['efficiency']:.0%}"
            axes.text(1, row, reads * bool(row), ha="right", va="center", size=9)

    caption = (
        "Fish past each site, those above it included, and the share of tags that it reads. An "
        "open circle is a minimum. Sites that no tag reached are left out."
    )
    return chart(key, "The network", caption, sites, draw, height=max(1.2, 0.22 * (len(sites) + 2)))
