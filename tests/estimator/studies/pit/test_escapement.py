"""A small season worked by hand: 20 marks, 12 of them recaptured, and 8 fish missed below."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from estimator.studies.pit.samples import recapture_matrix
from estimator.studies.season import estimate_season
from tests.support.memory import MemoryRecords, studies

EXTRA, MARKER = "3DD.00000000FF", "3DD.00000000FE"
CONFIG = f"""
[[pit_study]]
name = "river"
start = 2026-09-01
end = 2026-12-31
marker_tags = ["{MARKER}"]
array = [
    {{name = "lower", station = "low", antennas = [1, 2]}},
    {{name = "weir", station = "low", antennas = [3]}},
    {{name = "top", station = "top", readers = "r"}},
]
"""


@pytest.fixture
def records():
    records = MemoryRecords()
    tags = [f"3DD.{number:010X}" for number in range(28)]
    for tag in tags[:20]:
        records.read("low", tag, "2026-10-01 20:00")
        records.read("low", tag, "2026-10-01 20:01", antenna="02")
    for tag in tags[8:]:
        records.read("top", tag, "2026-10-08 20:00")
    listed = "".join(f"{tag},2025-05-15\n" for tag in (*tags, MARKER))
    records.hand_in("river", "releases", f"tag,date\n{listed}")
    records.hand_in("river", "hatchery_counts", "date,count\n2025-10-09,777\n2026-10-09,1200")
    return records


def estimate(records, through=date(2026, 12, 31), name="river"):
    return estimate_season(studies(CONFIG), records, through=through)[name]


def release(records, released="2025-05-15,"):
    records.hand_in("river", "releases", f"tag,date,stage\n{EXTRA},{released}")


def tally(result):
    return result.inputs["marks"], result.inputs["recaptures"]


def test_the_worked_season(records):
    result = estimate(records).result
    assert result.inputs["recapture_table"].to_numpy().tolist() == [
        ["2026-09-29", 12, 8],
        ["unmarked", 1188, 0],
    ]
    chapman, petersen = 21 * 1201 / 13 - 1, 20 * 1200 / 12
    assert round(result.estimate) in (round(chapman), round(petersen))
    assert estimate(records, name="river_efficiency").result.estimate == pytest.approx(12 / 20)


@pytest.mark.parametrize(
    ("reason", "released", "days"),
    [
        ("not_in_release_list", None, ["10-02"]),
        ("outbound_smolt", "2026-08-25,", ["09-03"]),
        ("jack", "2026-05-15,", ["10-02"]),
        ("shed_tag", "2025-05-15,", [f"09-0{day}" for day in range(1, 8)]),
        ("earlier_return", "2024-05-15,", ["10-02"]),
        ("earlier_return", "2025-10-15,adult", ["10-02"]),
        ("earlier_return", "2025-05-15,", ["08-20", "10-02"]),
        ("read_only_before_release", "2026-10-15,adult", ["10-02"]),
    ],
)
def test_what_is_not_a_mark(records, reason, released, days):
    if released:
        release(records, released)
    for day in days:
        records.read("low", EXTRA, f"2026-{day} 20:00")
    result = estimate(records).result
    assert (tally(result), result.inputs["left_out"]) == ((20, 12), {reason: 1})


def test_test_tags_marker_tags_and_jacks_do_not_raise_the_efficiency(records):
    release(records, "2026-05-15,")
    for station, day in (("low", "2026-10-02"), ("top", "2026-10-05")):
        records.read(station, "3E7.0000001D01", day, test=True)
        records.read(station, MARKER, day)
        records.read(station, EXTRA, day)
    result = estimate(records, name="river_efficiency").result
    assert result.estimate == pytest.approx(12 / 20)
    assert result.inputs["left_out"] == {"jack": 1, "marker_tag": 1, "test_tag": 1}


@pytest.mark.parametrize(
    ("released", "reads", "expected"),
    [
        ("2025-05-15,", ["low 2025-05-20", "low 2026-10-02", "top 2026-10-08"], (21, 13)),
        ("2025-05-15,", [f"low 2026-09-2{n}" for n in range(9)] + ["top 2026-10-08"], (21, 13)),
        ("2026-09-25,adult", ["top 2026-09-20", "low 2026-10-02", "top 2026-10-08"], (21, 13)),
        ("2025-05-15,", [f"low 2026-10-1{n}" for n in range(9)], (21, 12)),
        ("2026-09-25,adult", ["top 2026-09-25", "low 2026-10-02", "top 2026-10-08"], (21, 13)),
        ("2025-05-15,", ["top 2026-10-02", "low 2026-10-08"], (20, 12)),
    ],
    ids=[
        "also read as a smolt",
        "held then went on",
        "trucked back down",
        "held and never went on",
        "trucked the day it swam in",
        "fell back",
    ],
)
def test_histories(records, released, reads, expected):
    release(records, released)
    for read in reads:
        station, day = read.split()
        records.read(station, EXTRA, f"{day} 20:00")
    assert tally(estimate(records).result) == expected


def test_a_middle_array_informs_efficiency_and_an_unnamed_reader_nothing(records):
    release(records)
    records.read("low", EXTRA, "2026-10-02", antenna="03")
    records.read("top", "3DD.0000000000", "2026-10-08", reader="bench")
    assert tally(estimate(records).result) == (20, 12)
    assert estimate(records, name="river_efficiency").result.estimate == pytest.approx(12 / 21)


def test_a_recapture_waits_for_the_count_that_includes_it(records):
    records.read("top", "3DD.0000000000", "2026-10-10 20:00")
    result = estimate(records).result
    assert (tally(result), result.inputs["recaptures_awaiting_a_count"]) == ((20, 12), 1)
    records.hand_in("river", "hatchery_counts", "date,count\n2026-10-12,100")
    assert tally(estimate(records).result) == (20, 13)
    assert tally(estimate(records, date(2026, 10, 11)).result) == (20, 12)


@pytest.mark.parametrize(("utc", "marks"), [("06:59:59", 21), ("07:00:00", 20)])
def test_the_day_ends_at_local_midnight_under_the_2026_law(records, utc, marks):
    release(records)
    records.read("low", EXTRA, f"2026-11-21 {utc}")
    assert estimate(records, date(2026, 11, 20)).result.inputs["marks"] == marks


def test_a_doubtful_clock_is_reported(records):
    records.read("low", EXTRA, "2000-01-01", doubtful=True)
    assert "doubtful clock" in " ".join(estimate(records).result.warnings)


def test_each_missing_input_has_its_reason(records):
    assert "starts on 2026-09-01" in estimate(records, date(2026, 8, 1)).reason
    assert "No adult" in estimate(records, date(2026, 9, 20)).reason
    assert "no hatchery count" in estimate(records, date(2026, 10, 8)).reason
    records.hand_in("river", "hatchery_counts", "date,count\n2026-10-05,3\n2026-10-09,5")
    assert "None of the 20 marks" in estimate(records, date(2026, 10, 8)).reason
    assert "add up to 8, fewer than the 12" in estimate(records).reason
    records.reads.clear()
    assert "No tagged adult" in estimate(records, name="river_efficiency").reason
    records.hand_in("river", "releases", "tag,date\nfish,2025-05-15")
    assert "releases-2.csv, row 2" in estimate(records).reason
    records.office.clear()
    assert "no release list" in estimate(records).reason


def test_columns_follow_counting_days_and_never_go_negative():
    def day(number):
        return date(2026, 9, 1).toordinal() + number

    histories = [(0, 2), (1, 12), (1, 13), (15, 30), (16, None), (17, 50)]
    marks = pd.DataFrame(
        [(day(first), top and day(top)) for first, top in histories],
        columns=["first_day", "hatchery_day"],
    )
    days, fish = np.array([[12, 20, 30], [1, 50, 9]])
    counted_in = 1.0 * (np.searchsorted(days, np.arange(60))[:, None] == np.arange(3))
    (study,) = studies(CONFIG).pit_study
    matrix = recapture_matrix(study, marks.assign(weight=1), day(days), fish, counted_in)
    # The count of 1 on day 12 is under its 2 recaptures, so its period joins the next.
    assert list(matrix.columns) == ["2026-09-21", "2026-10-01", "not_recaptured"]
    assert matrix.to_numpy().tolist() == [[3, 0, 0], [0, 1, 2], [48, 8, 0]]


def warnings_with(records, config=CONFIG):
    outcome = estimate_season(studies(config), records, through=date(2026, 12, 31))["river"]
    return " ".join(outcome.result.warnings)


@pytest.mark.parametrize(
    ("when", "warning"),
    [("2026-10-09 20:00", "opposite order"), ("2026-10-08 20:00", "same instant")],
)
def test_arrays_that_are_mixed_up_are_named(records, when, warning):
    assert warning not in warnings_with(records)
    for number in range(8, 20):
        records.read("low", f"3DD.{number:010X}", when, antenna="03")
    assert warning in warnings_with(records)


def test_a_misspelt_station_or_reader_is_named(records):
    assert "Reader 'x' of the" in warnings_with(records, CONFIG.replace('"r"', '["r", "x"]'))
    config = studies(CONFIG.replace('"lower", station = "low"', '"lower", station = "Low"'))
    outcome = estimate_season(config, records, through=date(2026, 12, 31))["river_efficiency"]
    assert (outcome.result, 'station "Low"' in outcome.reason) == (None, True)
