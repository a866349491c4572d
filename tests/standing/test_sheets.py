"""Sonar sheets, as people save them. Ten minutes of each hour are counted, unless a test says."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from estimator.store import logs
from station import wire
from station.log.sheets import log_version
from station.sonar.folders import parse_version
from tests.support.river import estimator
from tests.support.watershed import CREEK, words_of

DAY = 24 * 6
"""The fish that pass in a day, for each that is counted in an hour's ten minutes."""


def sheet(days, up=5, stratum="all", reviewer="", **others):
    """Hourly rows for these days of October. `others` gives another count to an hour, as `h3=9`."""
    rows = (
        f"2025-10-{day:02} {hour:02}:00,10,{stratum},{others.get(f'h{hour}', up)},0,{reviewer}\n"
        for day in days
        for hour in range(24)
    )
    return "start,minutes,stratum,up,down,reviewer\n" + "".join(rows)


def from_files(*arguments):
    return json.loads(estimator("sonar", *arguments, "--json"))


def attention_in(result):
    return {finding["code"] for finding in result["findings"] if finding["level"] == "attention"}


def notes(shed):
    return {f.code: f.text for f in shed.estimates()["creek"].result.findings if f.level == "note"}


@pytest.fixture(autouse=True)
def _no_dates(shed):
    shed.reload('[[sonar_site]]\nname = "creek"\nstation = "site"\n')


def test_a_sound_season_asks_nothing(shed):
    for day in range(1, 6):
        shed.save("week.csv", sheet(range(1, day + 1)))
    shed.save("week.csv", sheet(range(1, 6), h3=6))
    shed.save("week 2.csv", sheet([6]))
    shed.save("recount.csv", sheet([2], reviewer="second reader", h3=6))
    assert shed.fish() == 6 * 5 * DAY + 5 * 6
    assert (shed.attention(), shed.json("questions")["questions"]) == ({}, [])


def test_a_name_that_is_used_every_day_keeps_the_earlier_days(shed):
    for day in range(4):
        starts = (datetime(2025, 10, 1 + day, 8, 30) + timedelta(minutes=30 * n) for n in range(48))
        rows = "".join(f"{start:%Y-%m-%d %H:%M},10,{day + 1},0\n" for start in starts)
        shed.save("today.csv", f"start,minutes,up,down\n{rows}")
        shed.write(shed.folder / "kept" / f"{day}.csv", f"start,minutes,up,down\n{rows}")
    assert shed.fish() == from_files(shed.folder / "kept")["estimate"]
    assert shed.fish() == pytest.approx(10 * DAY, rel=0.02)
    assert "144 periods with 288 fish" in notes(shed)["rows_kept"]


def test_a_sheet_that_loses_many_rows_asks_and_the_answer_can_be_undone(shed):
    shed.save("counts.csv", sheet([1, 2, 3, 4]))
    shed.save("counts.csv", sheet([1, 2]))
    question, result = shed.attention()["rows_dropped"], shed.estimates()["creek"].result
    assert [(c.key, c.estimate) for c in question.choices] == [("drop", 1440), ("keep", 2880)]
    assert (result.estimate, round(result.upper)) == (1440, 2880)

    said = shed.command("answer", question.id, "keep")
    assert ("Up 1,440" in said, shed.fish(), shed.attention()) == (True, 2880, {})
    assert "Nothing was changed" in shed.command("answer", question.id, "keep")
    assert "Undo that to answer again" in shed.command("answer", question.id, "drop", code=1)
    shed.command("undo", said.split()[-1])
    assert (shed.fish(), shed.attention()["rows_dropped"].id) == (1440, question.id)


def test_a_question_is_answered_in_one_tap(shed):
    shed.save("draft.csv", sheet([1]))
    shed.save("checked.csv", sheet([1], 4))
    question = shed.attention()["counts_disputed"]
    page = shed.get("/")
    assert f'action="/questions/{question.id}"' in page.text
    form = shed.form(page, choice="earlier", who="", why="")
    for _ in range(2):
        report = shed.client.post(f"/questions/{question.id}", data=form)
        assert "Up 144" in words_of(report)
    assert (shed.fish(), len(shed.get("/api/corrections").json())) == (720, 1)


def test_a_warning_stays_as_long_as_its_row_counts(shed):
    shed.save("today.csv", sheet([1], h3=9999))
    (warning,) = (f for f in shed.attention().values() if "today.csv" in f.text)
    shed.save("today.csv", sheet([2]))
    assert shed.attention()[warning.code] == warning


def test_a_warning_goes_with_its_row_under_any_name(shed):
    shed.save("draft.csv", sheet([1], h3=9999))
    assert shed.attention()
    (shed.counts / "draft.csv").rename(shed.counts / "final.csv")
    shed.scan()
    said = " ".join(finding.text for finding in shed.attention().values())
    assert ("draft.csv" in said, "final.csv" in said) == (False, True)
    shed.save("final.csv", sheet([1]))
    assert (shed.fish(), shed.attention()) == (5 * DAY, {})


@pytest.mark.parametrize(
    ("first", "second", "fish", "asked"),
    [
        ("left/counts.csv", "right/counts.csv", 9 * DAY, set()),
        ("draft.csv", "checked.csv", 4 * DAY, {"counts_disputed"}),
        ("a.csv", "z.csv", 4 * DAY, {"counts_disputed"}),
    ],
)
def test_the_command_and_the_service_agree_on_a_folder(shed, first, second, fish, asked):
    shed.save(first, sheet([1], 5))
    shed.save(second, sheet([1], 4))
    result = from_files(shed.counts)
    assert (shed.fish(), result["estimate"]) == (fish, fish)
    assert attention_in(result) == set(shed.attention()) == asked


def test_numbered_files_are_not_taken_for_several_sonars(shed):
    shed.reload(CREEK.replace("10-31", "10-06"))
    for year in ("2024", "2025"):
        for number, days in enumerate(([1, 2, 3], [3, 4, 5], [6]), 1):
            shed.save(f"{year}/sonar {number}.csv", sheet(days).replace("2025", year))
    assert (shed.fish(), from_files(shed.counts / "2025")["estimate"]) == (30 * DAY, 30 * DAY)


def test_one_seasons_two_banks_do_not_change_how_anothers_files_are_read(shed):
    shed.reload(CREEK.replace("10-31", "10-02"))
    for side in ("left", "right"):
        shed.save(f"2024/{side}.csv", sheet([1, 2]).replace("2025", "2024"))
    for day in (1, 2):
        shed.save(f"2025/sonar {day}.csv", sheet([day]))
    assert shed.fish() == 2 * 5 * DAY
    assert shed.json("estimates", "--season", "2024")["creek"]["estimate"] == 4 * 5 * DAY


@pytest.mark.parametrize("was_heard", [True, False])
def test_a_renamed_sonar_counts_once_though_its_sheets_arrive_after_it_has_left(shed, was_heard):
    def start(run, sonar):
        state = wire.SourceState(name=sonar, kind="sonar")
        fields = {
            "serial": 1,
            "sent": 0,
            "every": 60,
            "head": shed.log.head,
            "backlog": 0,
            "sources": [state],
        }
        with shed.store.transaction() as transaction:
            beat = wire.Heartbeat(log=shed.log.id, run=run, **fields)
            logs.heartbeat(transaction, "site", beat, shed.now)

    for run, (name, stratum) in enumerate([("aris", "near"), ("aris-2", "inshore")]):
        if run or was_heard:
            start(str(run), name)
        settings = shed.station.sonar[0].model_copy(update={"name": name})
        log_version(
            shed.log, parse_version(settings, "1.csv", sheet([1], stratum=stratum).encode())
        )
    shed.deliver()
    assert shed.fish() == 5 * DAY


def test_the_rows_of_one_period_are_added(shed):
    file = Path(__file__).with_name("01-fish-rows-in-one-period.csv")
    shed.save("video.csv", file.read_bytes())
    result = from_files(file)
    assert (result["upstream"]["estimate"], result["estimate"], shed.fish()) == (4, 3, 3)
    assert shed.attention()["rows_share_period"].assumed == "add"
    declared = from_files(file, "--add-repeats")
    assert (declared["estimate"], attention_in(declared)) == (3, set())


@pytest.mark.parametrize("first_day_again", [None, "1.csv", "final.csv"])
def test_a_new_laptop_with_a_new_stratum_name_does_not_double_the_run(shed, first_day_again):
    for day in range(1, 6):
        shed.save(f"{day}.csv", sheet([day], stratum="near", h3=day))
    before = shed.fish()
    for day in range(2, 6):
        shed.save(f"{day}.csv", sheet([day], stratum="inshore", h3=day))
    if first_day_again:
        shed.save(first_day_again, sheet([1], stratum="inshore", h3=1))
    assert shed.fish() == before


def test_two_parts_of_the_river_stay_two_when_one_file_is_relabelled(shed):
    for day in range(1, 6):
        shed.save(f"near {day}.csv", sheet([day], stratum="near", h3=day))
        if day < 5:
            shed.save(f"far {day}.csv", sheet([day], 2, stratum="far", h3=day))
    shed.save("near 5.csv", sheet([5], stratum="far", h3=5))
    with shed.centre.snapshot() as snapshot:
        strata = snapshot.sonar_counts("site", "aris")["stratum"].value_counts()
    assert dict(strata) == {"near": 96, "far": 120}


def test_of_many_versions_only_the_last_is_in_use(shed):
    for days in range(1, 20):
        shed.save("counts.csv", sheet(range(1, days + 1)))
    assert [source["state"] for source in shed.sources()] == ["in use"] + ["replaced"] * 18
    assert words_of(shed.get("/sources")).count("In use") == 1


def test_the_rows_that_gave_way_are_listed_with_why(shed):
    shed.save("draft.csv", sheet([1], h3=77))
    shed.save("checked.csv", sheet([1]))
    (draft,) = shed.sources(name="draft.csv")
    for said in (
        shed.command("sources", draft["id"]),
        words_of(shed.get(f"/sources/{draft['id']}")),
    ):
        assert "77" in said
        assert "replaced by checked.csv" in said
