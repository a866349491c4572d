"""The fish before and after the days watched."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from estimator.methods import Estimate, NotEstimable, whole_run
from tests.validation import tails

FISH = 15_000


def run_of(year, first=-80, last=80, spread=16):
    """A bell that peaks on 10 November, from and to these days about its peak."""
    days = np.arange(first, last + 1)
    dates = pd.Timestamp(year, 11, 10) + pd.to_timedelta(days, unit="D")
    return pd.DataFrame({"date": dates, "count": FISH * norm.pdf(days, scale=spread)})


def test_a_run_that_is_cut_at_both_ends_is_made_whole():
    run = whole_run(run_of(2025, -24, 20))
    assert run.watched == pytest.approx(0.837 * FISH, rel=0.01)
    assert run.estimate == pytest.approx(FISH, rel=0.05)
    assert run.watched < run.lower < FISH < run.upper
    assert run.watched + run.before + run.after == pytest.approx(run.estimate)
    assert run.before < run.after
    days = run.unwatched_days
    assert days["estimate"].sum() == pytest.approx(run.before + run.after)
    assert not pd.to_datetime(days["date"]).between("2025-10-17", "2025-11-30").any()


def test_a_run_that_is_watched_from_end_to_end_hardly_moves():
    run = whole_run(run_of(2025, -50, 50))
    assert run.estimate == pytest.approx(FISH, rel=0.003)
    assert run.upper < 1.05 * FISH


def test_nothing_is_added_after_a_watch_that_goes_on():
    run = whole_run(run_of(2025, -24, -10), ended=False)
    assert run.after == 0
    assert run.before == pytest.approx(FISH * norm.cdf(-24.5 / 16), rel=0.5)


def test_earlier_seasons_show_a_tail_that_the_curve_does_not():
    def with_a_late_pulse(year):
        days = run_of(year)
        return days.assign(count=days["count"] + 300 * days.index.isin(range(120, 130)))

    watched = with_a_late_pulse(2025)[30:115]
    history = pd.concat(map(with_a_late_pulse, range(2015, 2025)))
    alone, helped = whole_run(watched), whole_run(watched, history=history)
    assert alone.after < 300
    assert 1500 < helped.after < 3600
    assert helped.inputs["earlier_seasons"] == 10


def test_earlier_seasons_that_were_cut_alike_or_are_later_say_nothing():
    watched = run_of(2025, -24, 20)
    history = pd.concat([*(run_of(year, -24, 20) for year in range(2020, 2025)), run_of(2026)])
    assert whole_run(watched, history=history).estimate == whole_run(watched).estimate


def test_the_error_of_the_count_is_carried():
    days = run_of(2025, -24, 20)
    total = days["count"].sum()
    count = Estimate(estimate=total, se=2000, lower=total - 3920, upper=total + 3920, method="")
    exact, rough = whole_run(days), whole_run(days, count=count)
    assert rough.estimate == pytest.approx(exact.estimate)
    assert rough.se == pytest.approx(np.hypot(exact.se, 2000 * exact.estimate / total))


def test_missing_days_are_filled_and_the_order_of_rows_means_nothing():
    days = run_of(2025, -24, 20)
    holed = whole_run(days.drop([20, 21, 22]).sample(frac=1, random_state=1))
    assert holed.estimate == pytest.approx(whole_run(days).estimate, rel=0.01)
    assert holed.se > whole_run(days).se


def test_a_watch_with_no_fish_has_no_tails():
    run = whole_run(run_of(2025).assign(count=0))
    assert (run.estimate, run.lower, run.upper) == (0, 0, 0)


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        (run_of(2025)[:0], "no day has a count"),
        (pd.concat([run_of(2024), run_of(2025)]), "over a year apart"),
        (pd.concat([run_of(2025), run_of(2025)]), "comes twice"),
    ],
)
def test_what_is_not_one_season_is_refused(days, cause):
    with pytest.raises(NotEstimable, match=cause):
        whole_run(days)


@pytest.mark.slow
def test_real_runs_that_are_cut_short_meet_their_targets(shared):
    lines = list(tails.table(None, 0, 0, ""))
    assert all(met for _, met in lines), lines
