"""The field log, by the command and on its page, against a real store."""

import json
from datetime import date

import numpy as np
import pytest

from estimator.reports.summary import write_summary
from tests.standing.test_sheets import DAY, from_files, sheet
from tests.support.river import estimator
from tests.support.watershed import words_of

HERE, WHOLE = "/log/creek", 31 * 5 * DAY
OUT = ("sonar-out", "--from", "2025-10-10", "--to", "2025-10-11")


@pytest.fixture
def dry(shed):
    """A month of steady passage, with two days on which a dry sonar was counted as no fish."""
    shed.save("wet.csv", sheet([day for day in range(1, 32) if day not in (10, 11)]))
    shed.save("dry.csv", sheet([10, 11], 0))
    return shed


def log(shed, *words, code=0):
    return shed.command("log", "creek", *words, "--who", "kim", code=code)


def test_an_entry_enters_the_estimate_once_and_can_be_undone(dry):
    assert dry.fish() == WHOLE - 10 * DAY
    assert "Nothing was changed" in log(dry, *OUT, "--dry-run")
    assert dry.fish() < WHOLE
    said = log(dry, *OUT, "--text", "Dry bar")
    assert "Up 1,440" in said
    assert dry.fish() == pytest.approx(WHOLE)
    assert "in force already" in log(dry, *OUT, "--text", "Dry bar")
    (entry,) = dry.json("log", "creek")["entries"]
    assert (entry["who"], entry["end"]) == ("kim", "2025-10-12T00:00:00")
    dry.command("undo", entry["id"])
    assert dry.fish() == WHOLE - 10 * DAY
    assert not dry.json("log", "creek")["entries"]


def test_the_answer_to_a_question_is_an_entry(dry):
    question, result = dry.attention()["counts_fall_short"], dry.estimates()["creek"].result
    assert result.estimate < WHOLE < result.upper
    assert result.whole_run.upper - result.whole_run.estimate > WHOLE - result.estimate
    assert "Open questions" in str(dry.estimates()["creek"].json["budget"])
    dry.command("answer", question.id, "yes")
    assert dry.fish() == pytest.approx(WHOLE)
    assert "counts_fall_short" not in dry.attention()
    assert "2025-10-10 to 2025-10-11  The sonar was pulled" in log(dry)
    assert "already" in dry.command("answer", question.id, "yes")
    assert "Undo that" in dry.command("answer", question.id, "no", code=1)


def test_the_command_on_files_takes_the_entry_that_its_question_prints(dry):
    asked = next(f for f in from_files(dry.counts)["findings"] if f["code"] == "counts_fall_short")
    option = asked["choices"][1]["label"].partition("--log ")[2]
    assert from_files(dry.counts, "--log", option)["estimate"] == pytest.approx(WHOLE)
    wrong_year = option.replace("2025", "2024")
    assert "outside the counts" in estimator("sonar", dry.counts, "--log", wrong_year, code=1)
    assert "no event 'dry'" in estimator("sonar", dry.counts, "--log", "dry,2025-10-10", code=1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["gate-shut"], "the events are sonar-out, "),
        (["note"], "needs some text"),
        (["sonar-out", "--from", "2024-10-10"], "runs from 2025-10-01 to 2025-10-31"),
        (["sonar-out", "--from", "10/11/2025"], "not a day like"),
        (["sonar-out", "--from", "2025-10-10", "--to", "2025-10-09"], "end after it starts"),
        (["fish-spent", "--from", "2025-10-10", "--to", "2025-10-12"], "takes no end"),
        ([*OUT, "--about", "far"], "the names are all"),
        (["saw-less", "--from", "2025-10-10", "--value", "0"], "from 5 to 100"),
    ],
)
def test_an_entry_that_could_do_nothing_is_refused(dry, words, cause):
    assert cause in log(dry, *words, code=1)
    assert not dry.json("log", "creek")["entries"]


def test_a_period_is_opened_and_ended_on_the_page(dry):
    form = dry.form(HERE, event="sonar-out", day="2025-10-10", text="<b>=dry</b>")
    for _ in range(2):
        page = dry.client.post(HERE, data=form)
    assert "Not ended" in words_of(page)
    assert "<b>=dry" not in page.text
    assert "outage_not_ended" in dry.attention()
    page = dry.post(HERE, HERE, event="sonar-out", day="2025-10-10", last_day="2025-10-11")
    assert "Not ended" not in words_of(page)
    assert dry.fish() == pytest.approx(WHOLE)
    (entry,) = dry.json("log", "creek")["entries"]
    assert "Not ended" in words_of(dry.post(f"{HERE}/{entry['id']}/undo", HERE))

    refused = dry.post(HERE, HERE, event="note", day="2031-01-01", text="Kept for another try")
    assert refused.status_code == 422
    assert "Kept for another try" in refused.text


def test_entries_and_the_river_are_on_the_charts_and_in_the_summary(dry):
    log(dry, "note", "--from", "2025-10-20", "--text", "Bear in <the> shed")
    dry.load("creek", "discharge", "flow.csv", "date,discharge\n2025-10-05,31.5\n2025-10-06,88\n")
    assert "Bear in <the> shed" in words_of(dry.get("/studies/creek"))
    charts = words_of(dry.get("/studies/creek/charts"))
    assert "Field log: (1) Note." in charts
    assert "Discharge," in charts
    assert ",88" in dry.get("/studies/creek/charts/creek-daily.csv").text
    page = write_summary(dry.config, date(2025, 10, 31), dry.folder / "out").read_text()
    assert "Bear in &lt;the&gt; shed" in page
    assert "(kim)" in page
    assert "The interval holds" in page
    assert "It leaves out" in page


def test_a_cut_run_leads_with_the_whole_run_and_hands_it_on(shed):
    fish = np.round(20 * np.exp(-0.5 * ((np.arange(31) - 16) / 12) ** 2)).astype(int)
    for day, up in enumerate(fish, 1):
        shed.write(shed.counts / f"{day}.csv", sheet([day], up))
    shed.scan()
    outcome = shed.estimates()["creek"]
    whole = outcome.json["whole_run"]["estimate"]
    assert outcome.json["estimate"] == fish.sum() * DAY < 0.9 * whole
    assert outcome.json["headline"]["estimate"] == whole
    words = words_of(shed.get("/"))
    assert words.index(f"{whole:,.0f}") < words.index(f"Passage counted {fish.sum() * DAY:,}")
    parts = outcome.json["budget"]["parts"]
    assert parts[0]["source"] == "Fish before and after the days watched"
    assert sum(part["share"] for part in parts) == pytest.approx(1, abs=0.01)

    shed.command("season-end", "--out", shed.folder / "end")
    kept = shed.folder / "end/earlier-seasons"
    assert f"creek,{whole:.0f}," in (kept / "totals-2025.csv").read_text()
    days = [line.split(",") for line in (kept / "creek-2025.csv").read_text().splitlines()[1:]]
    assert sum(float(day[1]) for day in days) == pytest.approx(whole)
    assert f"{whole:.0f}" in (shed.folder / "end/nuseds.csv").read_text()


def test_a_day_that_is_reviewed_in_part_says_so(shed):
    shed.save("a.csv", sheet(range(1, 10)) + "2025-10-10 05:00,10,all,5,0,\n")
    result = json.loads(shed.command("estimates", "--date", "2025-10-10", "--json"))["creek"]
    assert result["runs_to"] == "2025-10-10"
    assert "To 06:00 on 2025-10-10 only" in shed.command("estimates", "--date", "2025-10-10")
    assert "Part of a day" in shed.get("/studies/creek/charts").text


def test_reviewers_are_compared_where_there_can_be_no_estimate(tmp_path):
    path = tmp_path / "recounts.csv"
    path.write_text(
        sheet([1, 20], 4, reviewer="AA") + sheet([1, 20], 2, reviewer="BB").split("\n", 1)[1]
    )
    assert "--reviewers" in estimator("sonar", path, code=1)
    ratios = [row["count_ratio"] for row in from_files(path, "--reviewers")["reviewers"]]
    assert ratios == pytest.approx([1, 0.5], abs=0.01)


def test_an_entry_that_was_replaced_can_be_made_again(dry):
    for event in ("beyond-range", "whole-width", "beyond-range"):
        assert "Logged for creek" in log(dry, event, "--from", "2025-10-03")
        assert [entry["event"] for entry in dry.json("log", "creek")["entries"]] == [event]
