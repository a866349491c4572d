from contextlib import closing
from datetime import datetime

from tests.support.networks import FORK
from tests.support.pages import check_pages
from tests.support.rig import reader, tag, tag_lines, until
from tests.support.river import estimator

STUDY = """
[[network_study]]
name = "basin"
start = 2025-09-01
end = 2025-12-31
stations = ["site"]
tag_rate = 0.1
sets = {a = "A"}

[[distant_fishery]]
name = "run"
start = 2025-09-01
end = 2025-09-28
draws = 100
stock = [{name = "Wild", clipped = false, escapement_from = "basin_a"}]
"""


def test_reads_reach_the_tree_the_summary_and_the_distant_fishery(rig, browser):
    rig.serve(STUDY)
    assert "network table" in rig.estimates()["basin"]["reason"]
    (rig.folder / "office/basin/network.csv").write_text(FORK.replace("WEIR", "<b>"))
    catch = "date,clipped,stock,count\n2025-09-14,no,Wild,50\n2025-09-14,no,Other,50\n"
    (rig.folder / "office/run/catch.csv").write_text(catch)
    fish = {"DAM": range(200), "AB0": range(80), "AA0": range(20, 100), "BB0": range(99, 140)}
    lines = {name: rig.terminal() for name in fish}
    station = rig.station("site", "".join(reader(name, line.port) for name, line in lines.items()))
    for day, (name, numbers) in enumerate(fish.items(), 1):
        lines[name].write(tag_lines(numbers, start=datetime(2025, 10, day)))
    rig.rows("detections", 401)
    until(lambda: rig.estimates()["run"]["estimate"])
    found = rig.estimates()
    assert found["basin_a"]["lower"] < 10 * 80 * 79 / 60 < found["basin_a"]["upper"]
    assert abs(found["run"]["estimate"] / found["basin_a"]["estimate"] - 2) < 0.05
    assert [row["tag"] for row in found["basin"]["conflicts"]] == [tag(99)]

    assert "The network" in rig.http.get("/studies/basin/charts").text
    page = rig.http.get("/studies/basin").text
    assert ("Detection at each node" in page, "<b> " in page) == (True, False)
    assert "It went to A, then B." in rig.http.get("/tags", params={"code": tag(99)}).text
    (rig.folder / "office/basin/paths.csv").write_text(f"tag,site\n{tag(99)},A\n")
    until(lambda: rig.estimates()["basin"]["conflicts"][0]["overruled"])

    station.stop()
    until(lambda: "The season is over" in rig.http.get("/").text)
    with closing(browser.new_page()) as shown:
        check_pages(shown, rig.url, ("/", "/studies/basin", "/studies/basin_a", "/stations/site"))

    assert "Season 2025 is closed" in estimator("next-season", rig.config, "--who", "kim")
    (summary,) = (rig.folder / "centre/seasons/2025").glob("*.html")
    assert "The network" in summary.read_text()
    assert (summary.parent / "basin-histories.csv").exists()
    assert "ok        network:" in estimator("check", rig.config, code=1)
