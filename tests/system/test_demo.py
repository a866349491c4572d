import csv
import json
import re
import shutil
import signal
import subprocess
import sys
from datetime import date, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.pages import DESKTOP, PHONE, check_pages
from tests.support.paths import ROOT
from tests.support.rig import command, until


def processes_in(folder):
    listing = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True).stdout
    return [line for line in listing.splitlines() if str(folder) in line]


def check_results(results):
    for name in ("chilliwack", "lillooet", "lower_fraser"):
        result = results[name]
        assert result["lower"] < result["estimate"] < result["upper"]
        assert abs(result["estimate"] - result["truth"]) < 3 * result["se"]
        assert result["se"] < 0.25 * result["truth"]


@pytest.mark.slow
def test_the_demo_opens_in_mid_season_and_its_three_suggestions_work(rig, browser):
    folder = rig.folder / "demo"
    demo = rig.process("demo", sys.executable, "-m", "estimator", "demo", "--dir", folder, "--json")
    demo.start().wait_for("Ctrl-C", 300)
    output = demo.log.read_text()
    results = json.loads(re.search(r"^\{.*", output, re.M)[0])
    check_results(results)
    for ahead in (result["projection"] for result in results.values()):
        assert ahead["lower"] < ahead["truth"] < ahead["upper"]
    assert "is set aside" in " ".join(output.split())
    url = re.search(r"live at (http://\S+)", output)[1]

    def api(path):
        return httpx.get(f"{url}/api/{path}", trust_env=False).json()

    assert [alert["key"] for alert in api("alerts")] == ["source/hatchery/ladder"]
    today = date.fromisoformat(results["chilliwack"]["through"])
    issued = sorted(path.stem for path in folder.glob("data/summaries/????-??-??.html"))
    assert issued[:7] == [str(today - timedelta(ago)) for ago in range(7, 0, -1)]

    page = browser.new_page(viewport={"width": PHONE, "height": 740}, has_touch=True)
    page.set_default_timeout(90_000)
    wait = {"timeout": 90_000}
    page.goto(url)
    cards = page.locator("#estimates > section")
    expect(cards.locator("h3")).to_contain_text(["Lower Fraser", "Chilliwack", "Lillooet"])
    expect(cards.locator(".spark .projected")).to_have_count(3)
    chilliwack, lillooet = cards.nth(1), cards.nth(2)
    expect(chilliwack).to_contain_text("Lower array efficiency")
    expect(chilliwack).to_contain_text('The "hatchery" array was down')
    expect(lillooet).to_contain_text("Good to about")
    expect(page.locator("#last-fish")).not_to_have_text(page.inner_text("#last-fish"), **wait)

    # A tap gives the day's own figures, as the chart's CSV has them.
    page.goto(f"{url}/studies/lillooet")
    expect(page.locator("#table-timing table")).to_be_hidden()
    page.locator("#chart-lillooet-daily svg").tap(position={"x": 130, "y": 90})
    day, said = page.inner_text("#hint").split("\n")[:2]
    table = httpx.get(f"{url}/studies/lillooet/charts/lillooet-daily.csv", trust_env=False).text
    days = {
        f"{date.fromisoformat(r['date']):%a %b %d}": r for r in csv.DictReader(table.splitlines())
    }
    assert said.startswith(f"Fish: {float(days[day]['estimate']):,.0f} (")
    page.get_by_role("button", name="CV", exact=True).first.tap()
    expect(page.locator("#hint")).to_contain_text("Coefficient of variation")

    studies = ("lower_fraser", "chilliwack", "chilliwack_efficiency", "lillooet")
    paths = ["/", *(f"/studies/{name}" for name in studies), f"/summaries/{issued[-1]}.html"]
    check_pages(page, url, ["/"], [DESKTOP])
    check_pages(page, url, [*paths, "/stations/hatchery"])
    page.goto(f"{url}/stations/vedder")
    expect(page.locator("#test-tags li")).to_have_count(4)
    expect(page.locator("#fish tbody tr")).to_have_count(10)
    expect(page.locator("#fish")).not_to_contain_text("3E7.")

    page.goto(url)
    (folder / "try/cable-is-out.txt").unlink()
    expect(page.locator("#verdict")).to_contain_text("Everything is working", **wait)
    expect(chilliwack).to_contain_text("from late data", **wait)
    expect(chilliwack).to_contain_text("Good to about", **wait)

    counted = api("estimates")["chilliwack"]["inputs"]["hatchery_count"]
    fish = int(re.search(r"which is (\d+)", output)[1])
    page.get_by_role("link", name="Count", exact=True).click()
    page.get_by_label("Day of the count").fill(str(today))
    page.get_by_label("Clipped adults").fill(str(fish))
    page.get_by_label("Your name").fill("hatchery crew")
    page.get_by_role("button", name="Save the count").click()
    until(lambda: api("estimates")["chilliwack"]["inputs"]["hatchery_count"] == counted + fish)

    page.goto(url)
    sound = api("estimates")["lillooet"]["estimate"]
    shutil.copy(folder / "try/another-river.csv", folder / "stations/rogers-creek/counts")
    expect(lillooet).to_contain_text("In doubt", **wait)
    assert api("estimates")["lillooet"]["estimate"] > 1.15 * sound
    page.get_by_role("link", name="Sources", exact=True).first.click()
    page.get_by_role("link", name="another-river.csv").first.click()
    page.get_by_role("button", name="See what withdrawing it would do").click()
    page.get_by_label("Your name").fill("biologist")
    page.get_by_label("Why").fill("It is another river's")
    page.get_by_role("button", name="Withdraw it").click()
    page.goto(url)
    expect(lillooet).to_contain_text("Good to about", **wait)
    assert api("estimates")["lillooet"]["estimate"] < 1.1 * sound
    page.close()

    assert len(processes_in(folder)) > 5
    demo.stop(signal.SIGINT)
    assert demo.popen.returncode == 0
    assert processes_in(folder) == []
    assert "Traceback" not in "".join(log.read_text() for log in folder.glob("logs/*"))


def test_the_demo_never_overwrites_someones_files(tmp_path):
    (tmp_path / "estimator.toml").write_text("mine")
    done = command("estimator", "demo", "--dir", tmp_path, "--once")
    assert (done.returncode, (tmp_path / "estimator.toml").read_text()) == (1, "mine")
    assert "--dir" in done.stderr


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_elsewhere(tmp_path, source):
    def run(*arguments):
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=600)

    location = f"git+file://localhost{ROOT}"
    if source == "wheel":
        assert run(sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT).returncode == 0
        location = next(tmp_path.glob("*.whl")).as_uri()
    assert run(sys.executable, "-m", "venv", "venv").returncode == 0
    programs = tmp_path / "venv/bin"

    if source == "wheel":
        assert run(programs / "pip", "install", f"fishway @ {location}").returncode == 0
        assert "numpy" not in run(programs / "pip", "list").stdout
        (tmp_path / "day.txt").write_text("TAG: 01 10/01/2025 01:02:03.040 3DD.003E04BB21\n")
        assert "3DD.003E04BB21" in run(programs / "station", "parse", "day.txt").stdout
        refused = run(programs / "estimator", "demo")
        assert (refused.returncode, "[estimator]" in refused.stderr) == (1, True)

    assert run(programs / "pip", "install", f"fishway[estimator] @ {location}").returncode == 0
    demo = run(programs / "estimator", "demo", "--once", "--json")
    assert demo.returncode == 0, demo.stderr
    check_results(json.loads(demo.stdout))
