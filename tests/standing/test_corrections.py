"""Corrections and acknowledgements: each matches something, acts once and says what it did."""

from datetime import datetime, timedelta

import pytest

from fishway import clock
from tests.standing.test_sheets import sheet
from tests.support.rig import tag
from tests.support.watershed import words_of

START = datetime(2025, 10, 1)


def hourly(numbers):
    return [(START + timedelta(hours=n), "01", tag(n)) for n in numbers]


def read(shed):
    with shed.centre.snapshot() as snapshot:
        reads = snapshot.detections("site")
    reads = reads[reads["excluded"] == ""]
    return {reader: len(own) for reader, own in reads.groupby("reader")}


def made(shed):
    return len(shed.get("/api/corrections").json())


def test_a_season_of_daily_logs_can_be_moved(shed):
    """SQLite refuses an expression of over 1,000 terms, which was 322 sources."""
    for reader in ("lower", "top"):
        for day in range(340):
            logged = hourly([2 * day, 2 * day + 1])
            shed.import_reads(f"{day}.log", logged, reader, move=True, deliver=False)
        shed.deliver()
        assert read(shed) == {reader: 680}
    assert len(shed.sources(state="withdrawn")) == 340
    assert not any(outcome.error for outcome in shed.estimates().values())


def test_a_second_withdrawal_with_an_earlier_time_brings_nothing_back(shed):
    shed.import_reads("a.log", hourly(range(48)))
    (source,) = shed.sources()
    said = shed.command("withdraw", source["id"], "--before", "2025-10-02 00:00")
    assert ("48 reads" in said, "24 reads" in said) == (True, True)
    again = shed.command("withdraw", source["id"], "--before", "2025-10-01 12:00")
    assert "before 2025-10-02 00:00 are withdrawn already" in again
    assert (read(shed), made(shed)) == ({"lower": 24}, 1)
    later = shed.command("withdraw", source["id"], "--before", "2025-10-02 12:00")
    assert read(shed) == {"lower": 12}
    shed.command("undo", later.split()[-1])
    assert read(shed) == {"lower": 24}


def test_a_tag_is_excluded_by_any_code_that_find_takes(shed):
    shed.import_reads("a.log", [(START, "01", "3DD.003BC00001"), *hourly([1])])
    shed.post("/corrections", "/corrections", kind="exclude_tag", tag=f"{0x3BC00001:012}")
    assert read(shed) == {"lower": 1}


PERIOD = {"start": "2025-10-01T00:00", "end": "2025-10-02T00:00"}


@pytest.mark.parametrize(
    ("form", "would_match"),
    [
        ({"kind": "exclude_tag", "tag": "3DD.0000000051"}, "3DD.0000000001"),
        ({"kind": "outage", "place": "site/lower", "antenna": "7", **PERIOD}, "it has 01"),
        ({"kind": "exclude_period", "place": "site/lowr", **PERIOD}, "site/lower"),
        (
            {"kind": "fix_clock", "place": "site/lower", "seconds": "60", **PERIOD}
            | {"start": "2024-10-01T00:00", "end": "2024-10-02T00:00"},
            "it last printed 2025-10-01",
        ),
    ],
)
def test_a_correction_that_matches_nothing_is_refused_with_what_would(shed, form, would_match):
    shed.import_reads("a.log", hourly([1, 2]))
    refusal = shed.post("/corrections", "/corrections", **form)
    assert (refusal.status_code, would_match in words_of(refusal), made(shed)) == (422, True, 0)


def test_commands_that_match_nothing_name_what_would(shed):
    shed.save("draft.csv", sheet([1]))
    shed.save("checked.csv", sheet([1], 4))
    (draft,), question = shed.sources(name="draft.csv"), shed.attention()["counts_disputed"]
    assert draft["id"] in shed.command("withdraw", "draft", code=1)
    assert question.id in shed.command("answer", "00000000", "later", code=1)
    assert "later, earlier, add" in shed.command("answer", question.id, "both", code=1)
    assert "site/aris" in shed.command("retire", "site/arris", code=1)
    assert made(shed) == 0


def test_a_double_click_acts_once_and_one_undo_is_enough(shed):
    shed.import_reads("a.log", hourly(range(48)))
    form = shed.form("/corrections", kind="exclude_period", place="site/lower", **PERIOD)
    reports = [words_of(shed.client.post("/corrections", data=form)) for _ in range(2)]
    assert all("48 reads" in report and "32 reads" in report for report in reports)
    fresh = shed.post(
        "/corrections", "/corrections", kind="exclude_period", place="site/lower", **PERIOD
    )
    assert ("in force already" in fresh.text, made(shed)) == (True, 1)
    undoing = shed.form("/corrections")
    for _ in range(2):
        assert "Undone" in shed.client.post("/corrections/1/undo", data=undoing).text
    assert read(shed) == {"lower": 48}
    # The first form, sent again from the browser's history, does not bring it back.
    shed.client.post("/corrections", data=form)
    assert read(shed) == {"lower": 48}


def test_a_repeated_command_acts_once(shed):
    shed.import_reads("a.log", hourly(range(4)))
    (source,) = shed.sources()
    first, second = (shed.command("withdraw", source["id"]) for _ in range(2))
    assert ("To undo it" in first, "Nothing was changed" in second, made(shed)) == (True, True, 1)
    assert ["Undone" in shed.command("undo", 1) for _ in range(2)] == [True, False]


def test_a_finding_stays_acknowledged_until_its_facts_change(shed):
    shed.reload('[[sonar_site]]\nname = "creek"\nstation = "site"\n')
    shed.save("1.csv", sheet([1], h3=9999))

    def about_the_sheet():
        return [f["id"] for f in shed.json("questions")["findings"] if "1.csv" in f["text"]]

    (finding,) = about_the_sheet()
    shed.command("acknowledge", finding)
    shed.now += 3 * clock.DAY
    shed.save("2.csv", sheet([2]))
    assert about_the_sheet() == []
    assert "Acknowledged by kim: a test" in words_of(shed.get("/studies/creek"))
    shed.save("1.csv", sheet([1], h3=9999, h4=9999))
    assert len(about_the_sheet()) == 1
