import csv
import json
from datetime import date

import pytest

from estimator.commands.sonar import sonar
from estimator.commands.store import season_end
from estimator.reports.season_end import TYPES, season_files
from estimator.store.snapshot import Snapshot
from estimator.studies.history import EARLIER, History
from tests.support.centre import run
from tests.support.summaries import ms

PIT = """[[pit_study]]
name = "river"
start = 2025-10-01
end = 2025-10-20
marker_tags = ["3DD.0000000009"]
array = [{name = "lower", station = "a"}, {name = "hatchery", station = "b"}]
"""
RUN = [0, 0, 4, 8, 8, 4, 0, 0]


def rows(content):
    return list(csv.DictReader(content.decode().splitlines()))


@pytest.mark.parametrize(
    ("fish", "minutes", "hours", "best", "because"),
    [
        (RUN, 60, 24, 1, "REVIEW_QA"),
        (RUN, 10, 24, 2, "REVIEW_QA"),
        (RUN, 10, 19, 3, "UPTIME"),
        (RUN[:5], 10, 24, 4, "RUN_COVERAGE"),
    ],
)
def test_the_suggested_type_follows_the_log(creek, fish, minutes, hours, best, because):
    for day, up in enumerate(fish, 1):
        creek.count(day, up, range(hours), minutes)
    files = season_files(creek.config, date(2026, 1, 10))
    (row,) = rows(files["nuseds.csv"])
    assert (row["ANALYSIS_YR"], row["ESTIMATE_CLASSIFICATION"]) == ("2025", TYPES[best])
    reasons = {(r["qualifier"], r["best_type_allowed"]) for r in rows(files["nuseds-reasons.csv"])}
    assert (because, TYPES[best]) in reasons


def test_the_export_is_read_back_as_counts_and_as_an_earlier_season(creek):
    for day, up in enumerate(RUN, 1):
        creek.count(day, up)
    run(season_end, creek.path, "--date", "2026-01-10", "--out", creek.folder)
    again = run(sonar, creek.folder / "creek-counts.csv", "--json")
    assert json.loads(again.stdout)["estimate"] == 144 * sum(RUN)
    assert rows((creek.folder / "creek-counts.csv").read_bytes())[0]["comment"][:2] == "'="
    earlier = creek.folder / EARLIER
    (total,) = rows((earlier / "totals-2025.csv").read_bytes())
    whole_run = round(json.loads(again.stdout)["whole_run"]["estimate"])
    assert (total["year"], total["name"], int(total["estimate"])) == ("2025", "creek", whole_run)
    (earlier / "creek-2024.csv").write_text("Day;Fish\n2024-10-01;7\n2024-10-02;\n")
    (earlier / "creek-2023.csv").write_text("date,estimate\n2023-10-01,lots\n")
    creek.take_in_history()
    with Snapshot(creek.config.data_dir) as snapshot:
        history = History(snapshot.run_files)
    typed, exported = history.of("creek")
    assert (typed.year, typed.daily["estimate"].count()) == (2024, 1)
    assert list(exported.daily.query("watched == 1")["estimate"]) == [144 * up for up in RUN]
    (problem,) = history.problems()
    assert "creek-2023.csv, row 2" in problem.text


def test_tag_histories_hold_fish_only_and_no_estimate_is_a_blank(creek):
    creek.configure(PIT)
    with creek.store.transaction() as transaction:
        source, when = transaction.source_id("a", "reader"), ms(2, 12, 5)
        columns = "source printed antenna tag offset test replayed precision received"
        reads = [
            (source, when, "01", f"3DD.000000000{n}", 0, n == 2, 0, 0, when) for n in (1, 2, 9)
        ]
        transaction.add("detections", columns.split(), reads)
    files = season_files(creek.config, date(2025, 10, 20))
    (read,) = rows(files["river-pitcleanr.csv"])
    assert (read["Tag Code"], read["Event Site Code Value"]) == ("3DD.0000000001", "lower")
    assert read["Event Date Time Value"] == "10/2/2025 12:05:00 PM"
    assert [row["TOTAL_RETURN_TO_RIVER"] for row in rows(files["nuseds.csv"])] == ["", ""]


def test_columns_are_those_of_the_real_files(creek, shared):
    creek.configure(PIT)
    files = season_files(creek.config, date(2025, 10, 20))
    with (shared / "forecast/data/nuseds_data_dictionary.csv").open(encoding="latin-1") as file:
        assert list(rows(files["nuseds.csv"])[0]) == [r["Field Name"] for r in csv.DictReader(file)]
    with (shared / "pit/data/ptagis_cth_prosser_2012.csv").open(encoding="utf-8-sig") as file:
        assert files["river-pitcleanr.csv"].decode().strip().split(",") == next(csv.reader(file))
