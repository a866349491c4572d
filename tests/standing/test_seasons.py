"""Seasons and their history are in the store, whether or not they have been closed."""

import io
import json
import re
import shlex
import zipfile

import pytest

from estimator.ingest.tables import standing_table
from estimator.reports.seasons import season_named
from fishway import clock
from tests.standing.test_sheets import DAY, sheet
from tests.standing.test_tables import counts, net
from tests.support.watershed import CREEK, RIVER, words_of

SHORT = CREEK.replace("10-31", "10-02")


def of_year(year, up):
    return sheet([1, 2], up).replace("2025-", f"{year}-")


def close(shed):
    said = shed.command("next-season", "--who", "kim")
    shed.reload()
    return said


def test_closing_takes_in_a_table_that_waits_in_the_office(shed):
    shed.reload(f'{SHORT}species = "coho"\n')
    shed.save("counts.csv", of_year(2025, 5))
    waiting = shed.config.office_dir / "creek/test_fishing.csv"
    shed.write(waiting, net(30, 10))
    shed.look_in_office()
    shed.write(waiting, net(10, 30))
    assert "creek/test_fishing.csv" in close(shed)
    shed.look_in_office()
    with shed.centre.snapshot() as snapshot:
        closed = snapshot.closed_seasons["2025"].results["creek"]["estimate"]
        assert {table.season.year for table in snapshot.tables.versions} == {2025}
    assert closed == pytest.approx(1440 / 4, rel=0.05)


def test_a_table_that_waits_and_cannot_be_read_stops_the_closing(shed):
    shed.reload(SHORT)
    shed.save("counts.csv", of_year(2025, 5))
    shed.write(
        shed.config.office_dir / "creek/test_fishing.csv", "date,species,count\nsoon,coho,1\n"
    )
    assert "row 2" in shed.command("next-season", code=1)
    assert shed.json("seasons")["seasons"][-1]["state"] == "present"


def test_a_summarys_command_reproduces_its_projection_after_history_is_added(shed):
    def earlier(year, peak):
        rows = "".join(f"{year}-10-{d:02},{1000 - 60 * abs(d - peak)}\n" for d in range(1, 26))
        shed.write(shed.folder / f"earlier-seasons/creek-{year}.csv", f"date,estimate\n{rows}")

    def projected(*arguments):
        return shed.json("estimates", *arguments)["creek"]["projection"]["estimate"]

    shed.reload(CREEK)
    shed.save("counts.csv", sheet(range(1, 9)))
    earlier(2024, 10)
    shed.command("report", "--date", "2025-10-08", "--out", shed.folder / "out")
    then = projected("--date", "2025-10-08")
    (page,) = (shed.folder / "out").glob("*.html")
    quoted = re.search(
        r"estimator (?:estimates|report) \S+ (--date \S+ --revision \d+)", page.read_text()
    )
    earlier(2023, 16)
    assert projected("--date", "2025-10-08") != then
    assert projected(*shlex.split(quoted[1])) == then


def test_a_correction_to_a_closed_season_reaches_its_page_and_its_kept_run(shed):
    shed.reload(SHORT)
    shed.save("counts.csv", of_year(2025, 5))
    shed.save("wrong.csv", sheet([2], 50))
    close(shed)
    listed = words_of(shed.get("/summaries"))
    assert ("7,920" in listed, "in doubt" in listed.lower()) == (True, True)

    (wrong,) = shed.sources(name="wrong.csv")
    assert "Down 6,480" in shed.command("withdraw", wrong["id"])
    page = words_of(shed.get("/seasons/2025"))
    assert all(text in page for text in ("7,920", "1,440", "Withdrew wrong.csv"))
    listed = words_of(shed.get("/summaries"))
    assert "Down 6,480 since closing" in listed
    (kept,) = shed.estimates()["creek"].earlier_seasons
    assert list(kept.daily["estimate"]) == [5 * DAY] * 2


def test_an_answer_about_two_folders_holds_from_its_own_season_on(shed):
    shed.reload(SHORT)
    for year in (2024, 2025):
        for folder, up in (("a", 5), ("b", 4)):
            shed.save(f"{folder}/{year}.csv", of_year(year, up))
    shed.command("answer", shed.attention()["counts_disputed"].id, "add")
    for folder, up in (("a", 5), ("b", 4)):
        shed.save(f"{folder}/2026.csv", of_year(2026, up))
    shed.now += 365 * clock.DAY
    seasons = (shed.json("estimates", "--season", year) for year in (2024, 2025, 2026))
    assert [season["creek"]["estimate"] / (2 * DAY) for season in seasons] == [4, 9, 9]


def test_a_closed_seasons_pages_and_exports_are_on_the_dashboard(shed):
    shed.reload(SHORT)
    shed.save("counts.csv", of_year(2025, 5))
    close(shed)
    assert 'href="/seasons/2025"' in shed.get("/summaries").text
    links = set(re.findall(r'href="(/seasons/2025/[^"]+)"', shed.get("/seasons/2025").text))
    assert {"/seasons/2025/nuseds.csv", "/seasons/2025/studies/creek"} <= links
    assert {link: shed.get(link).status_code for link in links} == dict.fromkeys(links, 200)
    with zipfile.ZipFile(io.BytesIO(shed.get("/seasons/2025/exports.zip").content)) as exports:
        assert "creek-counts.csv" in exports.namelist()
    assert shed.get("/seasons/2025/as-it-was-estimator.toml").status_code == 404


def test_a_folder_that_no_study_names_starts_afresh_each_year(shed):
    shed.reload("")
    shed.save("2025.csv", of_year(2025, 5))
    shed.now += 300 * clock.DAY
    assert "2025-10-02" in shed.estimates()["aris"].extent
    shed.now += 30 * clock.DAY
    shed.save("2026.csv", of_year(2026, 7))
    assert shed.fish("aris") == 2 * 7 * DAY
    assert shed.json("estimates", "--season", "2025")["aris"]["estimate"] == 2 * 5 * DAY


def test_any_season_in_the_data_is_computed_without_closing_one(shed):
    shed.reload(SHORT)
    for year in (2021, 2022, 2025):
        shed.save(f"{year}.csv", of_year(year, year - 2020))
    for year in (2021, 2022, 2025):
        fish = 2 * DAY * (year - 2020)
        assert shed.json("estimates", "--season", year)["creek"]["estimate"] == fish
        assert f"{fish:,}" in words_of(shed.get(f"/seasons/{year}"))
    assert "2021, 2022, 2025" in shed.command("estimates", "--season", "2023", code=1)


def test_a_day_of_a_closed_season_gives_that_seasons_estimate(shed):
    shed.reload(SHORT)
    shed.save("counts.csv", of_year(2025, 5))
    close(shed)
    answer = json.dumps(shed.get("/api/estimates?date=2025-10-01").json())
    assert '"estimate": 720' in answer
    assert shed.json("estimates", "--date", "2025-10-01")["creek"]["estimate"] == 720


@pytest.fixture
def turned(shed):
    """2025 is closed, with a file in the watched folder."""

    def save(text):
        shed.write(shed.config.office_dir / "river/hatchery_counts.csv", text)
        shed.look_in_office()

    shed.reload(RIVER)
    save(counts(d1=10, d2=20))
    close(shed)
    return save


def counted(shed, year):
    with shed.centre.snapshot() as snapshot:
        config = season_named(shed.config, snapshot, str(year)).config
        table = standing_table(config, snapshot, "river", "hatchery_counts")
    return [entry.fish for entry in table.in_season]


def test_a_closed_seasons_table_can_be_put_right_under_its_own_name(shed, turned):
    turned(counts(d1=10, d2=25, d3=5))
    assert (counted(shed, 2025), counted(shed, 2026)) == ([10, 25, 5], [])
    turned(counts(d1=7).replace("2025", "2026"))
    assert (counted(shed, 2025), counted(shed, 2026)) == ([10, 25, 5], [7])


def test_this_years_counts_with_last_years_dates_do_not_replace_last_years(shed, turned):
    said = shed.load("river", "hatchery_counts", "hatchery_counts.csv", counts(d1=3, d2=4))
    assert counted(shed, 2025) == [10, 20]
    question = re.search(r"estimator answer \S+ (\w+) CHOICE --season 2025", said)[1]
    shed.command("answer", question, "use", "--season", "2025")
    assert counted(shed, 2025) == [3, 4]
