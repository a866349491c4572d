"""Office tables and typed counts, as people hand them in."""

from datetime import date
from pathlib import Path

import pytest

from estimator.ingest.tables import standing_table
from tests.standing.test_pages import FISHERY
from tests.standing.test_sheets import sheet
from tests.support.watershed import CREEK, RIVER, words_of
from tests.support.workbooks import workbook

COUNTS = ("river", "hatchery_counts")
UPLOAD = "river/hatchery_counts"


def counts(**days):
    """A table of counts, as in `counts(d25=623)`."""
    rows = "".join(f"2025-10-{int(day[1:]):02},{fish}\n" for day, fish in days.items())
    return f"date,clipped_adults\n{rows}"


def table(shed, study="river", kind="hatchery_counts"):
    with shed.centre.snapshot() as snapshot:
        return standing_table(shed.config, snapshot, study, kind)


def standing(shed):
    return {row.date.day: row.fish for row in table(shed).rows}


def net(coho, chum):
    return f"date,species,count\n2025-10-01,coho,{coho}\n2025-10-01,chum,{chum}\n"


@pytest.fixture
def fishing(shed):
    shed.reload(f'{CREEK}species = "coho"\n'.replace("10-31", "10-01"))
    shed.save("counts.csv", sheet([1]))
    shed.load("creek", "test_fishing", "net 1.csv", net(30, 10))
    assert shed.fish() == pytest.approx(720 * 0.75, rel=0.03)
    return shed


def test_a_second_net_is_asked_about_and_not_silently_put_in_place_of_the_first(fishing):
    said = fishing.load("creek", "test_fishing", "net 2.csv", net(10, 30))
    question = fishing.attention()["counts_disputed"]
    assert f"Question {question.id}" in said
    assert [s["state"] for s in fishing.sources(kind="table")] == ["in use", "replaced"]
    shares = {choice.key: choice.estimate / 720 for choice in question.choices}
    assert shares == pytest.approx({"later": 0.25, "earlier": 0.75, "add": 0.5}, abs=0.02)
    fishing.command("answer", question.id, "add")
    assert fishing.fish() == pytest.approx(360)
    assert "counts_disputed" not in fishing.attention()


def test_a_second_net_can_be_said_to_add(fishing):
    fishing.load("creek", "test_fishing", "net 2.csv", net(10, 30), "--add")
    assert (fishing.fish(), fishing.json("questions")["questions"]) == (pytest.approx(360), [])
    assert "already" in fishing.load("creek", "test_fishing", "net 2.csv", net(10, 30), "--add")
    assert fishing.fish() == pytest.approx(360)


def test_each_worksheet_is_a_source_of_its_own(shed):
    book = Path(__file__).with_name("03-sheet-per-week.xlsx").read_bytes()
    for week in ("week 1", "week 2"):
        shed.load(*COUNTS, "fence.xlsx", book, "--sheet", week)
    assert (len(standing(shed)), sum(standing(shed).values())) == (6, 66)
    assert {(s["name"], s["state"]) for s in shed.sources()} == {
        ("fence.xlsx [week 1]", "in use"),
        ("fence.xlsx [week 2]", "in use"),
    }


def test_a_workbooks_next_version_is_read_from_the_same_worksheets(shed):
    def book(*fish):
        weeks = {
            f"w{n}": [["date", "count"], [date(2025, 10, n), f]] for n, f in enumerate(fish, 1)
        }
        return workbook(**weeks)

    for week in ("w1", "w2"):
        shed.load(*COUNTS, "fence.xlsx", book(10, 20), "--sheet", week)
    said = shed.load(*COUNTS, "fence.xlsx", book(11, 21, 30))
    assert (standing(shed), "has gained 'w3'" in said) == ({1: 11, 2: 21}, True)


FIRST, MENDED = counts(d23=100, d24=200, d26=623), counts(d23=100, d24=200, d25=623)


def test_a_blank_count_does_not_hide_a_corrected_file(shed):
    shed.load(*COUNTS, "counts.csv", FIRST)
    shed.load(*COUNTS, "counts mended.csv", MENDED.replace("100", ""))
    assert "rows_left_over" in shed.attention("river")


def test_a_corrected_file_under_a_new_name_is_asked_about(shed):
    shed.load(*COUNTS, "counts.csv", FIRST)
    shed.load(*COUNTS, "counts mended.csv", MENDED)
    question = shed.attention("river")["rows_left_over"]
    assert "623 fish, on 2025-10-26" in question.text
    shed.command("answer", question.id, "replace")
    assert standing(shed) == {23: 100, 24: 200, 25: 623}


def test_a_file_can_be_said_to_replace_a_named_one(shed):
    shed.load(*COUNTS, "counts.csv", FIRST)
    assert "counts.csv (" in shed.load(*COUNTS, "b.csv", MENDED, "--replace", "count.csv", code=1)
    said = shed.load(*COUNTS, "b.csv", MENDED, "--replace", "counts.csv")
    assert "3 rows with 923 fish, from 2025-10-23 to 2025-10-25" in said
    assert (standing(shed), shed.attention("river")) == ({23: 100, 24: 200, 25: 623}, {})


def test_the_upload_page_shows_each_ways_total_and_stores_the_one_chosen(shed):
    shed.load(*COUNTS, "counts.csv", FIRST)
    (first,) = shed.sources()
    preview = shed.preview(UPLOAD, "mended.csv", MENDED)
    for total in ("4 rows with 1,546 fish", "6 rows with 1,846 fish", "3 rows with 923 fish"):
        assert total in words_of(preview)
    form = shed.form(preview, way=first["id"])
    # Sent twice, as by a double click.
    for _ in range(2):
        report = shed.client.post("/tables", data=form)
        assert (report.status_code, "Stored mended.csv" in report.text) == (200, True)
    assert (standing(shed), len(shed.sources())) == ({23: 100, 24: 200, 25: 623}, 2)


def test_an_unchanged_file_can_be_uploaded_to_override_a_later_one(shed):
    for name, fish in (("a.csv", 10), ("b.csv", 20), ("a.csv", 10)):
        assert "Stored" in shed.upload(UPLOAD, name, counts(d5=fish)).text
    assert (standing(shed), shed.attention("river")) == ({5: 10}, {})
    assert "stored already" in shed.upload(UPLOAD, "a.csv", counts(d5=10)).text


@pytest.mark.parametrize("how", ["command", "page", "folder"])
def test_a_column_choice_carries_over_to_the_next_version(shed, how):
    name, header = "hatchery_counts.csv", "date,count,Clipped only\n"
    first, second = f"{header}2025-10-01,40,30\n", f"{header}2025-10-01,40,30\n2025-10-02,8,6\n"
    shed.load(*COUNTS, name, first, "--column", "clipped_adults=Clipped only")
    if how == "command":
        assert "choices that were made for its last version" in shed.load(*COUNTS, name, second)
    elif how == "page":
        shed.upload(UPLOAD, name, second)
    else:
        shed.write(shed.config.office_dir / "river" / name, second)
        shed.look_in_office()
    assert standing(shed) == {1: 30, 2: 6}
    shed.load(*COUNTS, name, second, "--afresh")
    assert standing(shed) == {1: 40, 2: 8}


def test_a_typed_count_that_equals_the_sheets_is_stored_and_stands(shed):
    shed.load(*COUNTS, "counts.csv", counts(d5=300))
    assert "Saved: 300 fish" in shed.type_count(date(2025, 10, 5), 300).text
    preview = words_of(shed.preview(UPLOAD, "counts.csv", counts(d5=30)))
    assert "1 row with 300 fish" in preview
    assert "with 30 fish" not in preview
    shed.load(*COUNTS, "counts.csv", counts(d5=30))
    assert standing(shed) == {5: 300}
    assert "count_typed_over" in shed.attention("river")


def test_a_typed_count_of_any_age_can_be_undone_on_its_page(shed):
    for day in range(1, 14):
        shed.type_count(date(2025, 10, day), day)
    assert 'action="/counts/river/1/undo"' in shed.get("/counts/river").text
    shed.post("/counts/river/1/undo", "/counts/river")
    assert list(standing(shed)) == list(range(2, 14))


def test_a_restore_lists_the_tables_and_counts_that_it_lost(shed):
    shed.load(*COUNTS, "kept.csv", counts(d1=1))
    shed.command("backup")
    shed.load(*COUNTS, "lost.csv", counts(d2=2))
    shed.type_count(date(2025, 10, 3), 3)
    with shed.stopped():
        said = shed.command("restore")
    assert "Handed in lost.csv for river" in said
    assert "Typed the count of 2025-10-03 for river (kim" in said
    assert ("kept.csv" in said, standing(shed)) == (False, {1: 1})


def test_a_preview_outlives_an_edit_of_the_configuration(shed):
    preview = shed.preview(UPLOAD, "counts.csv", counts(d1=1))
    shed.reload(RIVER)
    shed.post("/tables", preview)
    assert standing(shed) == {1: 1}
    assert "From kim: a test" in words_of(shed.get("/sources"))


def test_saying_add_of_a_file_that_is_there_already_adds_it_to_the_others_once(shed):
    shed.load(*COUNTS, "trap.csv", counts(d1=10, d2=20))
    shed.load(*COUNTS, "ladder.csv", counts(d1=1, d2=2))
    shed.load(*COUNTS, "ladder.csv", counts(d1=1, d2=2), "--add")
    assert standing(shed) == {1: 11, 2: 22}
    shed.load(*COUNTS, "ladder.csv", counts(d1=1, d2=3, d3=4), "--add")
    assert (standing(shed), shed.attention("river")) == ({1: 11, 2: 23, 3: 4}, {})


def test_two_fisheries_removals_can_be_added(shed):
    shed.reload(FISHERY)
    shed.load("lower_fraser", "removals", "sport.csv", "stock,estimate,se\nWild,900,40\n")
    shed.load("lower_fraser", "removals", "net.csv", "stock,estimate,se\nWild,100,30\n", "--add")
    assert table(shed, "lower_fraser", "removals").rows == [("Wild", 1000, 50)]
