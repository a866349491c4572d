"""20 marks, 12 of them recaptured; 8 fish missed below; a week from one array to the other."""

import json
import math
from datetime import date
from functools import partial
from types import SimpleNamespace

import pandas as pd
import pytest
from pydantic import ValidationError

from estimator.methods.result import NotEstimable
from estimator.studies.pit.escapement import pooled_fit
from tests.support.memory import MemoryRecords, estimated, studies

TAGS = [f"3DD.{number:010X}" for number in range(28)]


def study(extra="", top=""):
    return studies(f"""
        [[pit_study]]
        name = "river"
        start = 2026-09-01
        end = 2026-10-12
        array = [{{name = "lower", station = "low"}}, {{name = "top", station = "top"{top}}}]
        {extra}""").pit_study[0]


def season(records, *config, through=date(2026, 10, 12)):
    river = study(*config)
    result = partial(estimated, river, records, through)
    return SimpleNamespace(escapement=result, efficiency=partial(result, river.efficiency_name))


@pytest.fixture
def records():
    records = MemoryRecords()
    for tag in TAGS[:20]:
        records.read("low", tag, "2026-09-25 12:00")
    for tag in TAGS[8:]:
        records.read("top", tag, "2026-10-02 12:00")
    records.hand_in("river", "releases", "tag,date\n" + "".join(f"{t},2025-05-15\n" for t in TAGS))
    records.hand_in("river", "hatchery_counts", "date,count\n2026-10-09,1200")
    return records


def test_tags_are_listed_and_a_handling_is_not_a_read(records):
    records.read("low", TAGS[27], "2026-09-20", antenna="LEMTRP/mark")
    records.read("low", "3DD.00000000FF", "2026-09-21")
    result = season(records).escapement()
    assert result.left_out.to_numpy().tolist() == [
        ["3DD.00000000FF", "2026-09-21", "not_in_release_list"]
    ]
    assert result.missed_below["tag"].tolist() == TAGS[20:]
    assert "assumed to read 100%" in " ".join(result.warnings)
    assert "release date" not in " ".join(result.warnings)
    records.hand_in("river", "releases", "3DD.00000000FF\n")
    assert "no release date" in " ".join(season(records).escapement().warnings)


def test_a_configured_efficiency_scales_the_estimate_and_adds_its_error(records):
    plain = season(records).escapement()
    result = season(records, "hatchery_efficiency = {estimate = 0.9, se = 0.05}").escapement()
    assert result.estimate == pytest.approx(0.9 * plain.estimate)
    assert result.se == pytest.approx(math.hypot(0.9 * plain.se, 0.05 * plain.estimate))
    assert result.upper / result.estimate > plain.upper / plain.estimate
    assert "assumed" not in " ".join(result.warnings)
    low = season(records, "hatchery_efficiency = {estimate = 0.2, se = 0.2}").escapement()
    assert low.lower == low.estimate == 1200
    assert "understated" in low.warnings[-1]


def test_radio_tags_count_only_the_passage_that_they_saw(records):
    rows = [f"{tag},Top,2026-10-03" for tag in TAGS[10:19]]
    rows += [f"{TAGS[19]},top,2026-10-08", f"{TAGS[0]},weir,2026-10-08"]
    records.hand_in("river", "radio_passages", "\n".join(["tag,array,date", *rows]))
    result = season(records).escapement()
    assert result.hatchery_efficiency.inputs == {"detected": 9, "missed": 1}
    assert "weir are not used" in result.warnings[0]
    by_period = season(records).efficiency().by_period.query("array == 'top'")
    assert by_period["estimate"].fillna(-1).tolist() == [-1, -1, 0.9]
    records.hand_in(
        "river", "radio_passages", "\n".join(["tag,array,date", *rows]).replace("10-03", "10-09")
    )
    with pytest.raises(NotEstimable, match="measured as 0%"):
        season(records).escapement()


def test_a_second_antenna_measures_the_hatchery_only_if_it_is_in_series(records):
    for tag in TAGS[3:18]:
        records.read("top", tag, "2026-10-02 12:01", antenna="02")
    assert season(records).escapement().hatchery_efficiency is None
    paired = season(records, "", ", in_series = true")
    expected = pytest.approx(1 - (5 / 15) * (10 / 20))
    assert paired.escapement().hatchery_efficiency.estimate == expected
    result = paired.efficiency()
    assert result.by_period.query("array == 'top'")["estimate"].iloc[2] == expected
    assert result.antennas.query("array == 'top'")["estimate"].tolist() == [10 / 15, 10 / 20]
    json.dumps(result.to_dict(), allow_nan=False)


def test_missed_fish_are_dated_back_by_the_travel_time(records):
    records.hand_in("river", "discharge", "date,flow\n2026-09-25,120\n2026-10-02,20\n2026-10-03,")
    pit = season(records, "discharge_bins = [50, 100]")
    result = pit.efficiency()
    for table, label in ((result.by_period, "2026-09-15"), (result.by_discharge, "100 and over")):
        assert table.dropna().iloc[:, 2:5].to_numpy().tolist() == [[label, 12, 8]]
    assert result.arrays["note"].tolist() == ["", "no tag was read upstream of this array"]
    assert dict(result.histories.to_numpy()) == {"01": 8, "10": 8, "11": 12}
    assert result.travel["median_hours"].tolist() == [7 * 24]
    run = pit.escapement()
    assert run.daily.query("estimate > 0")["date"].tolist() == [date(2026, 9, 25)]
    assert run.daily.iloc[-1, -3:].tolist() == pytest.approx([run.estimate, run.lower, run.upper])


def test_uptime_from_test_tags_and_health_records(records):
    for hour in pd.date_range("2026-09-01", "2026-10-03", freq="h"):
        out = pd.Timestamp("2026-09-10") < hour < pd.Timestamp("2026-09-18")
        if not out:
            records.read("low", "3E7.0000001D01", hour, test=True)
        records.report("low", hour, "current", 0 if out else 4, antenna="02")
        records.report("low", hour, "noise", 3, antenna="02")
    records.read("low", TAGS[0], "2026-09-25", antenna="03")
    result = season(records, through=date(2026, 10, 3)).efficiency()
    # An outage is its silence less one beat, here as in the estimate.
    up = 1 - (8 * 24 - 1) / (32 * 24)
    assert result.uptime["share"].fillna(-1).tolist() == pytest.approx([up, up, -1, -1])
    down = result.uptime_intervals.query("state == 'down'")
    assert [(row.start.day, row.end.day) for row in down.itertuples()] == [(10, 17)] * 2
    for hour in pd.date_range("2026-09-17", "2026-10-03", freq="h"):
        records.report("top", hour, "voltage", 24)
    top = season(records, through=date(2026, 10, 3)).efficiency().uptime.iloc[-1]
    assert (round(top["share"], 2), top["note"][:19]) == (0.5, "the reader's uptime")


@pytest.mark.parametrize(
    ("pooling", "rows", "falls_back"),
    [
        ("rows = [1, 1, 2]", (1, 1, 2), False),
        ('rows = ["b", "a", "a"], logical = true', (1, 2, 2), False),
        ("complete = true", (1, 1, 1), False),
        ("columns = [1, 1, 1]", (1, 2, 3), True),
    ],
)
def test_the_configuration_overrides_the_pooling(pooling, rows, falls_back):
    matrix = pd.DataFrame(
        [[20, 5, 0, 25], [0, 20, 5, 25], [0, 0, 20, 25], [200, 300, 300, 0]],
        index=["2026-09-01", "2026-09-15", "2026-09-29", "unmarked"],
        columns=["2026-09-14", "2026-09-28", "2026-10-12", "not_recaptured"],
    )
    fit = pooled_fit(study(f"pooling = {{{pooling}}}"), matrix)
    assert (fit.row_pool, fit.logical) == (rows, "logical" in pooling)
    assert ("configured pooling gives no estimate" in " ".join(fit.warnings)) == falls_back


def test_a_pooling_needs_a_label_for_each_period():
    with pytest.raises(ValidationError, match="3 periods"):
        study("pooling = {rows = [1, 2]}")
