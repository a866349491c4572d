"""How a large network with long, similar names is shown."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from estimator.methods import network_escapement
from estimator.reports.export import tables_of
from estimator.studies.contract import Outcome
from estimator.studies.network import report
from estimator.studies.network.report import NetworkReport, tree_chart

NAMES = [f"Upper Salmon River tributary {number:02} at the road bridge" for number in range(45)]


@pytest.fixture(scope="module")
def result():
    """Every third site is on the root, and has the next two above it."""
    nodes, reads = [("DAM", "DAM", "")], []
    for number, name in enumerate(NAMES):
        below = f"N{number - number % 3}" if number % 3 else "DAM"
        nodes.append((f"N{number}", name, below))
        reads += [(f"{number}-{n}", node) for n in range(5) for node in (below, f"N{number}")]
    network = pd.DataFrame(nodes, columns=["node", "site", "parent"])
    return network_escapement(network, pd.DataFrame(reads, columns=["tag", "node"]), run=90_000)


def test_the_answer_stays_on_the_page_however_long(result):
    tables = tables_of(Outcome("basin", "Basin", "any", report=NetworkReport(result)))
    assert (len(tables["escapement"].frame), tables["escapement"].on_page) == (46, True)
    assert not tables["detection"].on_page


def test_the_tree_gives_each_name_whole(result):
    svg = ElementTree.fromstring(tree_chart(result, "tree").svg)
    words = " ".join(text.text for text in svg.findall(".//{*}text"))
    assert [name for name in NAMES if name not in words] == []


def test_the_tree_says_when_it_leaves_sites_out(result, monkeypatch):
    monkeypatch.setattr(report, "_MOST_DRAWN", 10)
    assert "10 largest of the 46" in tree_chart(result, "tree").caption
