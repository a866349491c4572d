"""The dashboard in a real browser, fed by a real station."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest
from markupsafe import Markup
from playwright.sync_api import expect

from estimator.reports import history
from estimator.studies.registry import load_config
from firmware_bridge.readers import MODELS
from tests.support.pages import check_pages, faults_of
from tests.support.rig import reader, reads, sonar, tag, tag_lines, until
from tests.support.samples import STUDY

RED = "rgb(179, 38, 30)"
MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=30_000)


@pytest.fixture
def page(browser):
    """A phone, in another zone than the river's."""
    page = browser.new_page(viewport={"width": 360, "height": 740}, timezone_id="Asia/Tokyo")
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda ask: ask.url.startswith("http://127.0.0.1:") or faults.append(ask))
    yield page
    page.close()
    assert not faults


def rows(rig, path):
    return list(csv.DictReader(io.StringIO(rig.http.get(path).raise_for_status().text)))


def test_the_open_page_follows_a_fish_a_killed_station_and_a_lost_service(rig, page):
    rig.serve()
    page.goto(rig.url)
    page.evaluate("window.neverReloaded = true")
    verdict, lost = page.locator("#verdict"), page.locator("#lost")
    expect(verdict).to_contain_text("No station has been in touch")
    assert not faults_of(page)
    line = rig.terminal()
    station = rig.station("vedder", reader("lower", line.port))
    expect(verdict).to_contain_text("Everything is working")

    simulator = MODELS["is1001-mc"].simulator()
    line.write(simulator.detect("3E7.0000001D01", "01", datetime(2025, 10, 1)) + tag_lines([7]))
    expect(page.locator("#fish")).to_contain_text(tag(7))
    # The reader keeps standard time, and the page is in summer time.
    expect(page.locator("#fish tbody tr")).to_contain_text(["days ago2025-10-01 01:00:07"])
    expect(page.locator("#fish")).not_to_contain_text("3E7.")

    station.kill()
    badge = page.locator("#station-vedder .badge")
    expect(badge).to_have_text("✕ Silent")
    expect(badge).to_have_css("color", RED)
    expect(verdict).to_contain_text("Station vedder is silent")
    assert not faults_of(page)
    station.start()
    expect(badge).to_have_text("✓ Working")

    expect(lost).to_be_hidden()
    rig.service.stop()
    assert rig.service.popen.returncode == 0
    assert not rig.service.said("Traceback")
    expect(lost.get_by_text("Lost contact with the service")).to_be_visible()
    expect(verdict).to_be_hidden()
    line.write(tag_lines([8]))
    rig.restart()
    expect(page.locator("#fish")).to_contain_text(tag(8))
    expect(lost).to_be_hidden()
    assert page.evaluate("window.neverReloaded")


def test_every_page_leads_to_its_data_and_fits_a_phone(rig, page):
    office, counts = rig.folder / "office/river", rig.folder / "counts"
    office.mkdir(parents=True)
    counts.mkdir()
    released = "".join(f"{tag(n)},2024-05-01\n" for n in range(99) if n != 3)
    (office / "releases.csv").write_text(f"tag,release_date\n{released}{tag(3)},2025-05-01")
    (office / "hatchery counts.csv").write_text("date,clipped_adults\n2025-10-09,400")
    (counts / f"{MARKUP}.csv").write_text("")
    (counts / "day.csv").write_text(
        "start,minutes,stratum,up,down,comment\n"
        + "".join(f"2025-10-01 {h:02}:00,10,{MARKUP},3,1,{MARKUP}\n" for h in range(24))
    )
    rig.serve(STUDY)
    page.goto(rig.url)
    expect(page.locator("#verdict")).to_contain_text("Station site has never been in touch")
    expect(page.locator("#estimate-river")).to_contain_text("No estimate yet")
    empty = ("/studies", "/studies/river", "/summaries", "/sources", "/counts", "/tables")
    check_pages(page, rig.url, (*empty, "/corrections", "/tags", "/"))

    lower, top, spare = rig.terminal(), rig.terminal(), rig.terminal()
    readers = reader("lower", lower.port) + reader("top", top.port) + reader("spare", spare.port)
    rig.station("site", readers + sonar("aris", "counts"))
    lower.write(tag_lines(range(80)))
    top.write(tag_lines(range(40, 90), start=datetime(2025, 10, 8)))
    # A reader in no study: hourly test tags for two days, with none from hour 10 to hour 22.
    simulator = MODELS["is1001-mc"].simulator()
    start = datetime.now(UTC).replace(tzinfo=None, microsecond=0) - timedelta(hours=8 + 48)
    for hour in (*range(11), *range(22, 49)):
        spare.write(simulator.detect("3E7.0000001D02", "02", start + timedelta(hours=hour)))
    rig.rows("detections", 130 + 38)
    rig.rows("sonar", 24)
    until(lambda: len(rig.json("tables")) == 2)
    river = rig.estimates()["river"]
    expect(page.locator("#estimate-river")).to_contain_text(f"{river['estimate']:,.0f}")
    expect(page.locator("#estimate-river")).to_contain_text("it may be biased")
    expect(page.locator("#station-site")).to_contain_text(MARKUP)

    (sheet,) = (row for row in rows(rig, "/stations/site/files.csv") if row["path"] == "day.csv")
    assert "24 read, 24 used" in sheet["receipt"]
    assert "up 72; down 24" in rig.http.get("/stations/site").text
    table = rows(rig, "/studies/river/tables/recapture_table.csv")
    assert [list(row.values())[1:] for row in table] == [["40", "39"], ["360", "0"]]
    uptime = [r for r in rows(rig, "/stations/site/charts/uptime.csv") if r["reader"] == "spare"]
    assert [row["state"] for row in uptime[-3:]] == ["up", "down", "up"]
    began, ended = (datetime.fromisoformat(uptime[-2][edge]) for edge in ("start", "end"))
    # The reader is taken to have worked for half a beat on each side of the silence.
    assert ended - began == timedelta(hours=11)

    for code, standing in (
        ("989.000000000041", "reached the top array on 2025-10-08"),
        ("000000000041", "reached the top array"),
        ("3dd0000000005", "Not read at the top array"),
        (tag(85), "Not a mark"),
        (tag(3), "Left out: a jack"),
        (tag(98), "No station has read this tag"),
        (MARKUP, "is not a tag code"),
    ):
        assert standing in Markup(rig.http.get("/tags", params={"code": code}).text).striptags()
    assert [row["reader"] for row in rows(rig, f"/tags.csv?code={tag(41)}")] == ["lower", "top"]
    page.get_by_role("searchbox").fill("989000000000041")
    page.keyboard.press("Enter")
    expect(page.locator("#standing-river")).to_contain_text("Released on 2024-05-01")

    until(lambda: ".html" in rig.http.get("/summaries").text)
    (counts / "late.csv").write_text(
        "start,minutes,stratum,up,down\n"
        + "".join(f"2025-10-02 {h:02}:00,10,{MARKUP},9,1\n" for h in range(24))
    )
    page.goto(rig.url)
    expect(page.locator("#estimate-aris")).to_contain_text(f"{24 * 6 * (2 + 8):,}")
    # The summary was issued by a timer, which waited for the first day's counts.
    issued = history.last_record(load_config(rig.config))["results"]["aris"]["estimate"]
    for said in (f"Up {24 * 6 * (2 + 8) - issued:,.0f} since", "(all from late data)"):
        expect(page.locator("#estimate-aris")).to_contain_text(said)

    studies = [f"/studies/{name}" for name in ("river", "river_efficiency", "aris")]
    links = set()
    for path in ("/", "/stations/site", *studies, "/summaries", f"/tags?code={tag(41)}"):
        page.goto(rig.url + path)
        assert not faults_of(page), path
        assert "could not be loaded" not in page.inner_text("main")
        assert page.locator("main img, h1 b, h3 b").count() == 0
        figures = page.locator("figure.card, .table")
        assert figures.count() == figures.locator("a[download]").count()
        assert page.locator("figure svg").count() or path not in studies
        links |= set(page.locator("main a").evaluate_all("all => all.map(a => a.href)"))
    for link in links:
        if "/tags?" not in link:
            assert rig.http.get(link).status_code == 200, link
    for path in ("/stations/x", "/studies/x", "/studies/river/tables/x.csv", "/summaries/x.html"):
        assert rig.http.get(path).status_code == 404


def test_work_that_keeps_failing_is_a_problem_an_alert_and_a_red_verdict(rig, page):
    (rig.folder / "centre").mkdir()
    (summaries := rig.folder / "centre/summaries").write_text("A file, where the folder belongs.")
    rig.serve("[alerts]\nstart_minutes = 0\nclear_minutes = 0\n[summary]\nwait_minutes = 0\n")
    # One that answers commands, since a reader that does not soon has an alert of its own.
    line = rig.simulated()
    station = rig.station("vedder", reader("lower", line.address))
    until(lambda: line.connected)
    line.read(reads([7]))
    page.goto(rig.url)
    verdict = page.locator("#verdict")

    def alerts():
        return [alert["key"] for alert in rig.json("alerts")]

    until(lambda: alerts() == ["service/task_failing/Writing the nightly summary"])
    assert [finding["code"] for finding in rig.json("status")["findings"]] == ["task_failing"]
    expect(verdict).to_contain_text("The service needs attention")
    expect(verdict.locator(".badge")).to_have_css("color", RED)
    summaries.unlink()
    expect(verdict).to_contain_text("Everything is working")
    assert list(summaries.glob("*.html"))

    (status := station.data_dir / "status.json").unlink()
    status.mkdir()
    line.read(reads([8]))
    until(lambda: alerts() == ["station/vedder/task_failing/Saving the status"])
    expect(verdict.locator(".badge")).to_have_css("color", RED)
