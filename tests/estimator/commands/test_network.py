import json
import re

import pandas as pd
import pytest

from tests.support.paths import EXAMPLES, ROOT
from tests.support.river import estimator

NETWORK, HISTORIES, TRUTH = (
    EXAMPLES / f"network/simulated_{name}.csv" for name in ("network", "histories", "truth")
)


def sites(*arguments):
    return pd.DataFrame(json.loads(estimator("network", *arguments, "--json"))["sites"])


def test_the_example_finds_its_truth_from_histories_and_from_raw_reads(tmp_path):
    found = sites(NETWORK, HISTORIES, "--run", 2000, "--plot", tmp_path / "tree.svg")
    truth = pd.read_csv(TRUTH, index_col="site").sum(axis=1)[found["site"]].to_numpy()
    assert (abs(found["estimate"] - truth) <= 3 * found["se"]).all()
    assert "S05" in (tmp_path / "tree.svg").read_text()

    seen = pd.read_csv(HISTORIES)
    time = pd.Timestamp("2025-10-01", tz="UTC") + pd.to_timedelta(seen.index, unit="min")
    antenna = seen["node"].str[3:].map({"B0": "01", "A0": "02", "": "01"})
    reads = seen.assign(station=seen["node"].str[:3], reader="r", antenna=antenna, time=time)
    reads[["station", "reader", "antenna", "tag", "time"]].to_csv(tmp_path / "r.csv", index=False)
    nodes = reads[["station", "antenna", "node"]].drop_duplicates()
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    tags = seen[["tag", "group"]].drop_duplicates().assign(release_date="2025-09-30")
    tags.to_csv(tmp_path / "tags.csv", index=False)
    raw = (tmp_path / "r.csv", "--nodes", tmp_path / "nodes.csv", "--tags", tmp_path / "tags.csv")
    assert sites(NETWORK, *raw, "--run", 2000).equals(found)


def test_a_real_ptagis_history_goes_to_escapements_by_the_manuals_command(shared, tmp_path):
    page = (ROOT / "docs/methods/network.md").read_text(encoding="utf-8").replace("\\\n", "")
    words = re.search(r"estimator network (examples/yakima.*)", page)[1].split()
    files = {
        "history.csv": shared / "pit/data/ptagis_cth_prosser_2012.csv",
        "tags.txt": shared / "pit/data/ptagis_taglist_prosser_2012.txt",
    }
    found = sites(ROOT / words[0], *(files.get(word, word) for word in words[1:])).set_index("site")
    # Counted in the file with pandas alone.
    assert list(found["tags"][["PRO", "SAT", "TOP", "ROZ"]]) == [725, 202, 69, 42]
    assert found.at["SAT", "estimate"] == pytest.approx(6000 * 202 / 725, rel=0.01)
    assert list(found["minimum"][["SAT", "ROZ"]]) == [True, False]

    undated = estimator("network", ROOT / words[0], files["history.csv"], "--run", 6000)
    assert "Warning: The reads run from 20" in undated

    header, *rows = files["history.csv"].read_text().splitlines()
    files["history.csv"] = tmp_path / "one site.csv"
    files["history.csv"].write_text("\n".join([header, *(row for row in rows if ',"SAT",' in row)]))
    found = sites(ROOT / words[0], *(files.get(word, word) for word in words[1:])).set_index("site")
    assert found.at["SAT", "tags"] == 202


def test_bad_input_is_named_with_its_file(tmp_path):
    def refusal(network, histories, *more, code=1):
        return estimator("network", network, histories, "--run", 2000, *more, code=code)

    bad = tmp_path / "bad.csv"
    bad.write_text(NETWORK.read_text().replace("S01,DAM", "S01,S02A0"))
    assert "bad.csv: the network has a cycle: " in refusal(bad, HISTORIES)
    bad.write_text("tag,node\nfish 1,DAM\nfish 1,S09\n")
    assert "bad.csv, row 3: the network has no node 'S09'" in refusal(NETWORK, bad)
    bad.write_text("tag,node\nfish 1,S01B0\nfish 1,S04B0\n")
    assert "bad.csv: tag fish 1 has an impossible history" in refusal(NETWORK, bad)
    bad.write_text("tag,node\n9.89001E+14,DAM\n")
    assert "row 2" in refusal(NETWORK, bad)
    assert "no site 'S99'" in refusal(NETWORK, HISTORIES, "--set", "a=S01,S99")
    assert "for raw reads" in refusal(NETWORK, HISTORIES, "--end", "2025-01-01", code=2)
