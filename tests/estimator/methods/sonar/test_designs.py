from datetime import date

import numpy as np
import pandas as pd
import pytest

from estimator.methods import NotEstimable, expand_sonar
from estimator.methods.sonar.counts import reviewer_agreement
from tests.support.samples import files

A, B = np.array([2, 0, 5, 1, 3, 4]), np.array([1, 4, 2, 1, 0, 9])
LATER = "2021-10-17 00:20"


def test_two_full_width_files_give_a_within_hour_variance():
    result = expand_sonar(pd.concat([files(A), files(B, start=LATER)]), variance="within-hour")
    assert result.estimate == 3 * (A + B).sum()
    assert result.se**2 == pytest.approx(6 * ((A - B) ** 2).sum())


def test_any_two_half_river_files_are_pooled():
    second = files(B, ["near", "far"] * 3, LATER)
    counts = pd.concat([files(A, "near"), second])
    result = expand_sonar(counts, pool_strata=True, variance="within-hour")
    assert (result.estimate, result.filled_share) == (6 * (A + B).sum(), 0)
    assert result.se**2 == pytest.approx(30 * ((A - B) ** 2).sum())


def test_v2_on_request():
    result = expand_sonar(files(A), variance="V2")
    assert result.se**2 == pytest.approx(5 / 6 * 6 * 36 * (np.diff(A) ** 2).sum() / 10)


def test_one_file_an_hour_has_no_within_hour_variance():
    with pytest.raises(NotEstimable, match="two files"):
        expand_sonar(files(A), variance="within-hour")


@pytest.mark.parametrize("minutes", [40, 45, 90])
def test_a_census_in_periods_that_cross_hours_is_its_own_count(minutes):
    up = np.arange(720 // minutes) ** 2
    start = pd.date_range("2021-10-17", periods=len(up), freq=f"{minutes}min")
    result = expand_sonar(files(up, minutes=minutes).assign(start=start))
    assert (result.estimate, result.se) == pytest.approx((up.sum(), 0), abs=1e-4)


@pytest.mark.parametrize("start", ["2021-10-17 00:55", "2021-10-16 23:59:58"])
def test_a_lone_file_across_the_hour_stays_whole(start):
    assert expand_sonar(files(A, start=start)) == expand_sonar(files(A))


def test_a_stratum_typed_two_ways_is_one():
    assert expand_sonar(files(A, ["Near", "near "] * 3)).estimate == 6 * A.sum()


def test_every_third_hour_is_a_design_but_long_gaps_are_a_reason():
    assert expand_sonar(files([2] * 70).iloc[::3]).estimate == pytest.approx(70 * 12)
    two_days = files([2] * 240).drop(range(24, 216))
    with pytest.raises(NotEstimable, match="80% of the hours"):
        expand_sonar(two_days)
    assert expand_sonar(two_days, max_filled=0.9).estimate == pytest.approx(240 * 12)


def test_a_stratum_that_starts_late_follows_the_others_or_its_dates():
    run = np.repeat([1, 2, 4, 8, 16, 30, 16, 8, 4, 2, 9, 1], 24)
    counts = pd.concat([files(3 * run, "near"), files(run, "far").iloc[96:]])
    assert expand_sonar(counts).filled_fish == pytest.approx(6 * run[:96].sum(), rel=0.15)
    dated = expand_sonar(counts, stratum_dates={"Far": (date(2021, 10, 21), None)})
    assert (dated.estimate, dated.filled_share) == (6 * counts["up"].sum(), 0)


def test_the_frames_agree_with_the_season():
    up = np.tile([6.0] * 6 + [2] * 18, 10) * np.repeat([0, 1, 1, 1, 4, 1, 1, 1, 0, 0], 24)
    result = expand_sonar(files(up))
    assert result.cumulative["estimate"].tolist() == result.daily["estimate"].cumsum().tolist()
    assert result.diel["fish_per_hour"].tolist() == pytest.approx([36] * 6 + [12] * 18)
    assert result.diel["share"][:6].sum() == pytest.approx(0.5)
    assert [day.day for day in result.timing["date"]] == [18, 18, 20, 21, 22, 23, 24]
    assert sum(result.variance_parts.values()) == pytest.approx(result.se**2)
    effort = expand_sonar(files(up).drop(30)).effort
    assert effort.loc[effort["minutes"] != 10].to_numpy().tolist() == [
        [date(2021, 10, 18), 6, "all", 0]
    ]


def test_no_fish_counted_is_not_certainly_no_fish():
    result = expand_sonar(files([0] * 48))
    # Seventeen fish all pass unseen in one season of 22.
    assert (result.lower, result.upper) == pytest.approx((0, 19.2), abs=0.1)
    assert result.timing.empty


def test_days_with_few_fish_are_covered():
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 20, 600)
    seen = [rng.multinomial(fish, [1 / 144] * 144)[::6] for fish in truth]
    daily = expand_sonar(files(np.concatenate(seen))).daily
    assert 0.93 < ((daily["lower"] <= truth + 1e-9) & (truth <= daily["upper"])).mean() < 0.99


def test_reviewers_are_compared_on_the_files_that_both_counted():
    first = files([4, 6, 0, 10, 7, 50]).assign(reviewer="A")
    counts = pd.concat([first, files([2, 4, 0, 6, 7]).assign(reviewer="B")])
    agreement = reviewer_agreement(counts)
    assert (agreement.files, agreement.identical_share) == (5, 0.25)
    assert agreement.average_percent_error == pytest.approx(100 * (1 / 3 + 1 / 5 + 1 / 4) / 4)
    pair = agreement.pairs.iloc[0]
    assert (pair["first_net"], pair["second_net"], pair["se"]) == pytest.approx((27, 19, 14**0.5))
    assert any("reviewer A counted 27" in text for text in agreement.warnings)
    with pytest.raises(NotEstimable, match="twice"):
        reviewer_agreement(first)
