"""Questions, effects and earlier seasons, on a phone, against the real service."""

from contextlib import closing
from datetime import date

import pytest
from playwright.sync_api import expect

from tests.standing.test_sheets import sheet
from tests.standing.test_tables import COUNTS, counts
from tests.support.pages import PHONE, check_pages, faults_of
from tests.support.watershed import CREEK, RIVER, Watershed


@pytest.fixture
def served(rig):
    """A closed season, and a later one in which two sheets disagree."""
    studies = CREEK.replace("10-31", "10-04") + RIVER
    with pytest.MonkeyPatch.context() as patch:
        last_year = studies.replace("2025", "2024")
        with closing(Watershed(rig.folder, patch, last_year)) as shed:
            shed.save("2024.csv", sheet([1, 2, 3, 4]).replace("2025", "2024"))
            shed.command("next-season", "--who", "kim")
            shed.reload()
            shed.save("draft.csv", sheet([1, 2, 3, 4]))
            shed.save("checked by the second reader.csv", sheet([2], 9))
            shed.load(*COUNTS, "counts.csv", counts(d3=100, d4=200))
            shed.type_count(date(2025, 10, 4), 250)
    rig.serve(studies)
    rig.estimates()
    return rig


def test_a_question_is_answered_with_one_tap_and_undone_with_another(served, browser):
    page = browser.new_page(viewport={"width": PHONE, "height": 740})
    page.goto(served.url)
    choice = page.get_by_role("button", name="use draft.csv where they differ")
    expect(choice).to_contain_text("2,880")
    assert not faults_of(page)
    choice.click()
    expect(page.locator("#effect")).to_contain_text("Down 576")
    assert not faults_of(page)
    assert served.estimates()["creek"]["estimate"] == 2880

    page.goto(f"{served.url}/corrections")
    undo = page.get_by_role("button", name="Undo").or_(page.locator("summary", has_text="Undo"))
    box = undo.first.bounding_box()
    assert box["x"] + box["width"] <= PHONE
    page.go_back()
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#effect")).to_contain_text("Up 576")
    assert served.estimates()["creek"]["estimate"] == 3456


def test_the_pages_of_questions_sources_and_seasons_fit_a_phone(served, browser):
    page = browser.new_page()
    page.goto(f"{served.url}/sources")
    source = page.get_by_role("link", name="draft.csv").first.get_attribute("href")
    paths = ["/studies/creek", "/studies/river", "/sources", source, "/tables", "/counts/river"]
    check_pages(
        page, served.url, [*paths, "/summaries", "/seasons/2024", "/seasons/2024/studies/creek"]
    )

    page.goto(f"{served.url}/tables?table=river/hatchery_counts")
    file = {"name": "mended.csv", "mimeType": "text/csv", "buffer": counts(d2=100, d4=200).encode()}
    page.set_input_files("input[type=file]", file)
    page.locator("form[enctype] button").click()
    expect(page.get_by_label("In place of all of counts.csv")).to_be_visible()
    assert not faults_of(page)


def test_the_field_log_is_kept_on_a_phone(served, browser):
    page = browser.new_page(viewport={"width": PHONE, "height": 740})
    page.goto(f"{served.url}/log")
    page.get_by_role("link", name="creek").click()
    page.get_by_text("The sonar was pulled, or could not see").click()
    form = page.locator("#sonar-out")
    form.get_by_label("From").fill("2025-10-03")
    form.get_by_label("Time, if known").fill("06:00")
    form.get_by_label("End time").fill("18:00")
    form.get_by_label("Your name").fill("kim")
    assert not faults_of(page)
    form.get_by_role("button").click()
    expect(page.locator("#entries")).to_contain_text("2025-10-03 06:00 to 2025-10-03 18:00")
    assert not faults_of(page)
    assert served.estimates()["creek"]["filled_share"] == 12 / 96
    check_pages(page, served.url, ["/studies/creek", "/log/river"])
