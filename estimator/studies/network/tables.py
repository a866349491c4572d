"""The tables of a network study, which `estimator network` reads too."""

import datetime as dt
import re
from dataclasses import replace
from typing import NamedTuple

from estimator.tables.layout import COUNT_NAMES, Layout, OfficeLayout, add_daily_counts
from estimator.tables.releases import GROUP_NAMES, RELEASES
from firmware_bridge.errors import BadInput
from firmware_bridge.records import antenna_key
from firmware_bridge.tables import Cell, Column
from firmware_bridge.tags import TAG_NAMES

_ROUNDED = re.compile(r"\d[.,]?\d*E\+\d+", re.IGNORECASE)


class Node(NamedTuple):
    node: str
    site: str
    parent: str


class NodeAntenna(NamedTuple):
    site: str
    antenna: str
    node: str


class Ruling(NamedTuple):
    tag: str
    site: str


class RootCount(NamedTuple):
    date: dt.date
    fish: int


def _name(cell: Cell) -> str:
    if cell.blank:
        raise cell.error("a name is needed here")
    return cell.text()


def _fish(cell: Cell) -> str:
    """A tag's code, or any other name for one fish. A spreadsheet's rounded code names many."""
    try:
        return cell.tag()
    except BadInput:
        if cell.blank or _ROUNDED.fullmatch(cell.text()):
            raise
        return cell.text()


def _antenna(cell: Cell) -> str:
    return "" if cell.text().casefold() in ("na", "all", "*") else cell.text()


_NODE = Column("node", ("node name",), read=_name, holds="label", about="The node's name.")
_SITE_NAMES = ("site code", "site name", "station")
_FISH = Column(
    "tag",
    (*TAG_NAMES, "fish", "fish id"),
    read=_fish,
    holds="label",
    about="The fish's tag, or any other name for it.",
)

NETWORK = OfficeLayout(
    name="network",
    title="The network's nodes, from the root",
    template="node,site,parent\nDAM,DAM,\nCEDB0,CED,DAM\nCEDA0,CED,CEDB0\nWEIR,WEIR,CEDA0\n",
    record=Node,
    columns=(
        _NODE,
        Column(
            "site",
            _SITE_NAMES,
            required=False,
            absent="",
            holds="label",
            about="Its site. A site's nodes follow one another, and no fish stops or turns off "
            "between them.",
        ),
        Column(
            "parent",
            ("parent node", "below"),
            holds="label",
            about="The node before it. The root has none.",
        ),
    ),
    key=lambda values: values[0].casefold(),
    carries_over=True,
    about="A row for each node, which is an array or a row of antennas that reads tags.",
)
NODES = OfficeLayout(
    name="nodes",
    title="The antennas of each node",
    template="site,antenna,node\ndam,,DAM\ncedar,01,CEDB0\ncedar,02,CEDA0\n",
    record=NodeAntenna,
    columns=(
        Column(
            "site",
            _SITE_NAMES,
            read=_name,
            holds="label",
            about="A PTAGIS site, a station, a reader or `station/reader`.",
        ),
        Column(
            "antenna",
            ("antenna id",),
            False,
            _antenna,
            absent="",
            holds="label",
            about="The antenna. A blank takes all that no other row names, captures included.",
        ),
        _NODE,
    ),
    key=lambda values: (antenna_key(values[0]), values[1] and f"/{antenna_key(values[1])}"),
    repeats="must agree",
    carries_over=True,
    about="Says which node a raw read belongs to. A site with no row goes to the node, or the "
    "first node of the site, that has its name.",
)
# A list with no dates would make last season's fish this season's.
TAGGED = replace(
    RELEASES,
    name="tagged",
    title="Fish tagged at the root",
    template="tag,release_date,group\n3DD.003BC00001,2026-09-15,wild\n",
    carries_over=False,
    about="Any form of release list. Fish with no date, or released in the season, passed the "
    "root. One that was released earlier joins when the root reads it. With no list, the "
    "fish are all that the root read.",
)
PATHS = OfficeLayout(
    name="paths",
    title="The last site of fish whose path is overruled",
    template="tag,site\n3DD.003BC00001,CED\n",
    record=Ruling,
    columns=(
        _FISH,
        Column(
            "site",
            ("final site", *_SITE_NAMES),
            read=_name,
            holds="label",
            about="Its last site. It must have been read there.",
        ),
    ),
    repeats="must agree",
    about="A row for each fish whose path you overrule.",
)
ROOT_COUNTS = OfficeLayout(
    name="root_counts",
    title="Fish counted past the root, tagged or not",
    template="date,count\n2026-09-15,412\n2026-09-16,530\n",
    record=RootCount,
    columns=(
        Column("date", read=Cell.date, about="The day of the count."),
        Column(
            "count",
            COUNT_NAMES[1:],
            read=Cell.count,
            holds="fish",
            about="The fish since the row before.",
        ),
    ),
    repeats="must agree",
    seasonal=True,
    add_up=add_daily_counts,
    about="A row for each count. Fish that were tagged after the last row are left out.",
)
HISTORIES = Layout(
    (
        _FISH,
        _NODE,
        Column(
            "group",
            ("origin", *GROUP_NAMES),
            required=False,
            absent="",
            holds="label",
            about="Its group, such as wild or hatchery. There may be 12 groups.",
        ),
    ),
    about="A row for each fish and each node that read it, with one path for each fish.",
)
