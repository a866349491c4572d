"""How a network's estimate is shown: its tables, and a drawing of the tree."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple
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
_LONGEST_NAME = 200
_LETTER_WIDTH, _FIGURES_START = 0.021, 0.42
"""As shares of the tree chart's width."""
_WRAPPED_LINE = 0.75
"""The step from one line of a site to its next, as a share of the step between sites."""
_ROOT = "The run at the root"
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
    left_out = ("Any bias in the run that was given for the root",)

    @property
    def variance_parts(self) -> dict[str, float]:
        """All of it is that of the run at the root."""
        return {_ROOT: self.result.se**2}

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
    left_out = (*NetworkReport.left_out, "Fish that are harder to read than others at every array")

    @property
    def variance_parts(self) -> dict[str, float]:
        """The estimate's variance, split between the root site's run and the tags' paths."""
        root = ((self.whole.result.cv or 0) * self.result.estimate) ** 2
        return {
            _ROOT: root,
            "Where the tags went, and the arrays' efficiency": self.result.se**2 - root,
        }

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


class _Place(NamedTuple):
    """Where a site is drawn: `x` is a share of the chart's width, and rows count downwards."""

    x: float
    row: float
    name_lines: list[str]
    figures_row: float


def _places(sites: pd.DataFrame) -> dict[str, _Place]:
    """Lay out the sites, each indented under its parent.

    A name too long to stand beside its figures is wrapped, and the figures follow its end.
    Cutting it short would make the names of neighbouring sites look alike.
    """
    depth = {"": -1}
    for site, parent in zip(sites["site"], sites["parent"], strict=True):
        depth[site] = depth[parent] + 1
    indent = min(0.055, 0.27 / max(1, *depth.values()))
    places, row = {}, 0.0
    for site in sites["site"]:
        x, name = indent * depth[site], label(site, _LONGEST_NAME)
        lines = textwrap.wrap(name, int((0.98 - x) / _LETTER_WIDTH)) or [""]
        figures_row = row + _WRAPPED_LINE * (len(lines) - 1)
        if len(lines[-1]) > round((_FIGURES_START - x) / _LETTER_WIDTH):
            figures_row += _WRAPPED_LINE
        places[site] = _Place(x, row, lines, figures_row)
        row = figures_row + 1
    return places


def tree_chart(result: NetworkEstimate, key: str) -> Chart:
    """Draw each site with fish, indented under its parent, on a line as wide as its run."""
    reached = result.sites[result.sites["tags"] > 0]
    # No site has more fish than its parent, so the largest are a whole tree.
    sites = reached.nlargest(_MOST_DRAWN, "estimate").sort_index().reset_index(drop=True)
    places = _places(sites)
    last_row = max((place.figures_row for place in places.values()), default=0)
    has_wrapped_names = any(place.figures_row > place.row for place in places.values())

    def draw(axes: Axes) -> None:
        axes.set_position((0.02, 0.01, 0.96, 0.98))
        axes.set(xlim=(-0.02, 1), ylim=(last_row + 0.6, -1.6))
        axes.axis("off")
        for x, text, side in (
            (0.56, "Fish", "right"),
            (0.58, "95% interval", "left"),
            (1, "Reads", "right"),
        ):
            axes.text(x, -1, text, ha=side, va="center", color=GREY, size=8.5)
        for site in sites.to_dict("records"):
            x, row, name_lines, figures_row = places[site["site"]]
            if parent := places.get(site["parent"]):
                width = 0.8 + 7 * site["estimate"] / result.estimate
                elbow = [parent.x, parent.x, x], [parent.row, row, row]
                axes.plot(*elbow, color=PALE, linewidth=width, solid_capstyle="butt")
                reads = "?" if pd.isna(site["efficiency"]) else f"{site['efficiency']:.0%}"
                axes.text(1, figures_row, reads, ha="right", va="center", size=9)
            if has_wrapped_names:
                # A rule shows which name the figures belong to.
                axes.plot([x + 0.022, 1], [figures_row + 0.5] * 2, color=PALE, linewidth=0.5)
            face = "white" if site["minimum"] else BLUE
            axes.plot(x, row, "o", color=BLUE, markerfacecolor=face, markersize=5, zorder=3)
            for number, line in enumerate(name_lines):
                axes.text(x + 0.022, row + _WRAPPED_LINE * number, line, va="center", size=9)
            fish = figure(site["estimate"], "fish")
            if site["minimum"]:
                fish = f"≥ {fish}"
            axes.text(0.56, figures_row, fish, ha="right", va="center", weight="bold", size=9)
            limits = interval(site["lower"], site["upper"], "fish")
            axes.text(0.58, figures_row, limits, va="center", color=GREY, size=8.5)

    caption = (
        "Fish past each site, those above it included, and the share of tags that it reads. An "
        "open circle is a minimum. Sites that no tag reached are left out."
    )
    if len(sites) < len(reached):
        caption += f" Only the {len(sites)} largest of the {len(reached):,} others are drawn."
    return chart(key, "The network", caption, sites, draw, height=max(1.2, 0.22 * (last_row + 3)))
