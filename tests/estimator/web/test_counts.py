"""A day's hatchery count, typed into the form."""

import re

import pytest
from fastapi.testclient import TestClient

from estimator.access.users import Users
from estimator.web.app import create_app
from tests.support.alerts import STUDY
from tests.support.staff import store_table

PASSWORD = "correct horse battery"
HERE = "/counts/river"


class Phone:
    def __init__(self, office, name=""):
        self.client = TestClient(create_app(office.centre), base_url="http://127.0.0.1")
        if name:
            signed_in = self.post("/sign-in", page="/sign-in", name=name, password=PASSWORD)
            self.landed = signed_in.url.path

    def post(self, path, page=HERE, **form):
        csrf = re.search(r'name="csrf" value="(.*?)"', self.client.get(page).text)[1]
        return self.client.post(path, data={"csrf": csrf, **form})

    def type(self, day, fish, **more):
        return self.post(HERE, day=f"2025-10-{day:02}", fish=fish, **{"who": "crew"} | more)

    def undo(self, number):
        return self.post(f"{HERE}/{number}/undo", who="crew", why="a slip")


def seen(office, ask):
    """What the study itself makes of the store."""
    config = office.centre.config
    with office.centre.snapshot() as snapshot:
        return ask(config.season(config.studies[0], snapshot, config.today(), {}))


def counts(office):
    rows = seen(office, lambda season: season.table(season.study.daily_count))
    return {row.date.day: row.fish for row in rows}


def versions(office):
    with office.centre.snapshot() as snapshot:
        return snapshot.tables.versions


@pytest.fixture
def phone(office):
    office.start(f'{STUDY}table.hatchery_counts.columns = {{clipped_adults = "Pieces"}}\n')
    sheet = "date,clipped_adults\n2025-10-03,200\n2025-10-06,300\n"
    store_table(office.store, "river", "hatchery_counts", sheet, "counts.csv", origin="folder")
    return Phone(office)


def test_a_count_is_signed_counts_once_and_can_be_undone(office, phone):
    for _ in range(2):
        assert "1,012 fish on Friday" in phone.type(10, " 1,012", why="<b>high water</b>").text
    assert counts(office) == {3: 200, 6: 300, 10: 1012}
    _, typed = versions(office)
    assert (typed.who, typed.why) == ("crew", "<b>high water</b>")
    assert "Undone" in phone.undo(typed.id).text
    assert counts(office) == {3: 200, 6: 300}
    assert "withdrawn already" in phone.undo(typed.id).text
    assert phone.undo(1).status_code == 404
    phone.type(10, "0")
    assert counts(office)[10] == 0


@pytest.mark.parametrize(
    ("day", "fish", "asked"),
    [(6, "310", "replaces the count of 300"), (5, "90", "counted twice"), (9, "3100", "is 300")],
)
def test_a_surprising_count_is_asked_about_and_undoing_it_restores(office, phone, day, fish, asked):
    before = counts(office)
    page = phone.type(day, fish).text
    assert asked in page
    confirmed = re.search(r'name="confirmed" value="(.*?)"', page)[1]
    assert "Not saved yet" in phone.type(day, f"{fish}0", confirmed=confirmed).text
    assert counts(office) == before
    phone.type(day, fish, confirmed=confirmed)
    assert counts(office) == before | {day: int(fish)}
    phone.undo(versions(office)[-1].id)
    assert counts(office) == before


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"day": "2025-10-11"}, "has not come yet"),
        ({"day": "2024-10-09"}, "outside the study"),
        ({"day": "yesterday"}, "choose the day"),
        *(({"fish": fish}, "whole number") for fish in ("", "-3", "1.5", "1,5", "=1+1", "12 3")),
        ({"fish": "99999999"}, "cannot be one day"),
        ({"who": " "}, "give your name"),
    ],
)
def test_what_cannot_be_a_count_is_refused(office, phone, typed, cause):
    answer = phone.post(HERE, **{"day": "2025-10-09", "fish": "12", "who": "crew"} | typed)
    assert (answer.status_code, cause in answer.text) == (422, True)
    assert len(versions(office)) == 1


@pytest.mark.parametrize(("typed", "level"), [(303, "note"), (360, "attention")])
def test_saving_the_sheet_again_does_not_undo_a_typed_count(office, phone, typed, level):
    for fish in (250, typed):
        phone.type(6, str(fish), confirmed=f"2025-10-06 {fish}")
    sheet = "date,clipped_adults\n2025-10-03,200\n2025-10-06,300\n2025-10-08,40\n"
    store_table(office.store, "river", "hatchery_counts", sheet, "counts.csv", origin="folder")
    assert counts(office) == {3: 200, 6: typed, 8: 40}
    (finding,) = seen(office, lambda season: season.file_findings())
    assert (finding.code, finding.level) == ("count_typed_over", level)
    assert f"crew typed {typed} for 2025-10-06, where counts.csv has 300" in finding.text
    assert "<s>300</s>" in phone.client.get(HERE).text
    phone.undo(versions(office)[-2].id)
    assert counts(office)[6] == 250


def test_a_counter_may_type_and_undo_their_own_and_nothing_else(office, phone):
    phone.type(8, "250")
    users = Users(office.data_dir)
    users.add("crew two", "counter", PASSWORD)
    users.add("visitor", "viewer", PASSWORD)
    assert Phone(office, "visitor").client.get(HERE).status_code == 403
    counter = Phone(office, "crew two")
    assert counter.landed == HERE
    counter.type(9, "260", who="someone else")
    _, others, own = versions(office)
    assert own.who == "crew two"
    assert counter.client.post(HERE, data={"day": "2025-10-10", "fish": "1"}).status_code == 403
    assert counter.post("/corrections", kind="withdraw_table", table=1, why="x").status_code == 403
    assert (counter.undo(others.id).status_code, counter.undo(own.id).status_code) == (403, 200)
    assert counts(office) == {3: 200, 6: 300, 8: 250}
