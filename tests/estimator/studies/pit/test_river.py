"""High water, release groups, the error budget and the daily band, in simulated seasons."""

from dataclasses import replace

import numpy as np
import pytest

from estimator.studies.pit.escapement import CHANCE, FIRST_ARRAY, HATCHERY_ARRAY
from estimator.studies.pit.reports import EscapementReport
from tests.validation.hatchery import DAYS, Hatchery
from tests.validation.season import Season

END = DAYS - 1
EARLY_AND_LATE = {"raceways": ((1 / 3, 0.12, 0.65), (2 / 3, 0.03, 0.65)), "raceway_lag": 18}
EARLY_AND_LATE |= {"peak": 32, "spread": 10}


def season(seed=0, **trouble):
    return Season(np.random.default_rng(seed), replace(Hatchery(tagged=0.06), **trouble))


def levels(night):
    return {finding.code: finding.level for finding in night.result.findings}


def test_a_freshet_that_hides_its_pulse_is_allowed_for_and_named():
    gauged, blind = (season(freshet=(42, -1.5), gauged=is_on) for is_on in (True, False))
    night, without = gauged.night(46), blind.night(46)
    assert without.error < night.error - 0.1 < 0
    assert (without.covered, night.covered, night.attention) == (False, True, {"high_water"})
    assert "high_water" not in levels(without)
    assert "high_water" not in levels(gauged.night(80))


def test_high_water_with_its_usual_pulse_of_marks_is_only_a_note():
    night = season(freshet=(42, 0)).night(46)
    assert (levels(night)["high_water"], abs(night.error) < 0.08) == ("note", True)


def test_groups_of_stated_size_show_no_false_wait():
    nights = [season(seed, raceways_stated=True, **EARLY_AND_LATE).night(65) for seed in range(4)]
    assert [night.result.inputs["count_wait_days"] for night in nights] == [0] * 4
    assert [night.attention for night in nights] == [set()] * 4
    assert abs(np.mean([night.error for night in nights])) < 0.05


def test_groups_that_come_at_different_times_are_weighted_by_the_counts():
    nights = [season(seed, **EARLY_AND_LATE).night(56) for seed in range(4)]
    assert all("groups_differ" in night.attention for night in nights)
    assert abs(np.mean([night.error for night in nights])) < 0.06
    assert "The release groups' weights" in nights[0].result.variance_parts


@pytest.mark.parametrize(
    ("trouble", "when", "sources"),
    [
        ({}, END, {CHANCE}),
        ({}, 48, {CHANCE, FIRST_ARRAY}),
        ({"hatchery_reads": 0.9, "radio_tagged": 100}, END, {CHANCE, HATCHERY_ARRAY}),
        ({"recycled": 0.4}, END, {CHANCE, "Fish counted twice"}),
    ],
)
def test_the_parts_of_the_variance_add_up(trouble, when, sources):
    result = season(**trouble).night(when).result
    parts = EscapementReport(result).variance_parts
    assert sum(parts.values()) == pytest.approx(result.se**2)
    assert {name for name, part in parts.items() if part > 0.02 * result.se**2} == sources
    if when == END:
        own = (result.petersen.cv * result.estimate) ** 2
        assert parts[CHANCE] == pytest.approx(own, rel=0.01)


def test_what_the_interval_leaves_out_is_true_of_the_result():
    def left_out(when, **design):
        return " ".join(EscapementReport(season(**design).night(when).result).left_out)

    assert "A wait" in left_out(48)
    assert "A wait" not in left_out(END) + left_out(48, wait=3, wait_stated=True)
    assert "ungauged" in left_out(48)
    assert "ungauged" not in left_out(48, freshet=(20, 0))
    assert "miss alike" in left_out(END, hatchery_reads=0.9, second_antenna=True)


def test_the_daily_band_closes_after_the_last_fish():
    ended = season(tagged=0.01, peak=35, spread=9)
    daily, passed = ended.night(END).result.daily, ended.parts["chilliwack"].passed
    last = np.flatnonzero(daily["estimate"] > 50).max()
    assert daily["upper"][last + 1] > 300
    assert daily["upper"][last + 14 :].max() < 70
    assert (daily["upper"] >= np.diff(passed, prepend=0))[last:].all()
