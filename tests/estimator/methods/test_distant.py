import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from estimator.methods import NotEstimable, distant_fishery, stratified_petersen

EXAMPLE = Path(__file__).parents[3] / "examples/lower-fraser-2021/distant.csv"
PERIODS = ["early", "peak", "late"]


@pytest.fixture
def table():
    return pd.read_csv(EXAMPLE)


def test_the_headline_is_the_fit_and_the_error_is_the_bootstraps(table):
    result = distant_fishery(table)
    assert (round(result.estimate), round(result.model_se)) == (289_848, 42_518)
    assert round(result.chapman.estimate) == 289_985
    assert result.se > result.model_se
    assert result.lower < result.estimate < result.upper
    assert (result.boundary, result.failed_share) == (True, 0)
    json.dumps(result.to_dict(), allow_nan=False)


def test_appendix_c_matches_spas_and_warns_that_it_is_too_narrow(table):
    result = distant_fishery(table, cells="normal", draws=2000)
    # From 1,000 draws fitted by SPAS 2026.4.1.
    assert result.bootstrap_mean == pytest.approx(291_190, rel=0.01)
    assert result.se == pytest.approx(25_049, rel=0.08)
    assert result.chapman.se == pytest.approx(42_700, rel=0.08)
    assert result.boundary_share == pytest.approx(0.956, abs=0.03)
    assert any("too narrow" in warning for warning in result.warnings)


def test_the_seed_fixes_the_answer(table):
    first, again, other = (distant_fishery(table, draws=100, seed=seed) for seed in (4, 4, 5))
    assert first == again
    assert first.se != other.se


def test_removals_are_added_and_live_releases_are_not_counted_twice(table):
    table.loc[0, "removals"] = 900
    table.loc[1, "released_alive"] = True
    table.loc[:2, "escapement_se"] = 0
    matrix = [[23, 44, 6, 67027], [12, 8, 2, 14278], [1, 13, 3, 15274], [37, 146, 46, 0]]
    result = distant_fishery(table, draws=10, cells="normal", cell_cv=0)
    expected = pytest.approx(stratified_petersen(matrix).estimate)
    assert (result.estimate, result.lower, result.upper) == (expected,) * 3


def test_fewer_periods_than_stocks_are_pooled(table):
    two = distant_fishery(table.drop(columns="late"), draws=100)
    assert two.pooling == "rows Lillooet + Nicomen"
    assert any("Stocks were pooled" in warning for warning in two.warnings)
    one = distant_fishery(table.drop(columns=["peak", "late"]), draws=100)
    assert one.fit.fallback
    assert (one.estimate, one.se) == (one.chapman.estimate, one.chapman.se)


def test_a_stock_without_recaptures_is_pooled(table):
    table.loc[2, PERIODS] = 0
    assert distant_fishery(table, draws=100).pooling == "rows Lillooet + Nicomen"
    table.loc[:2, PERIODS] = 0
    with pytest.raises(NotEstimable, match="no marked fish"):
        distant_fishery(table)


def test_negative_and_failed_draws_are_counted(table):
    table.loc[1, "escapement_se"] = 14_300
    table.loc[2, PERIODS] = [0, 4, 1]
    result = distant_fishery(table, draws=2000)
    assert result.negative_share == pytest.approx(0.159, abs=0.03)
    assert result.failed_share == pytest.approx(np.exp(-5), abs=0.005)
    assert np.isfinite(result.se)
    assert any("set to zero" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("row", "column", "value", "cause"),
    [
        (1, "escapement_se", None, "Lillooet: column escapement_se"),
        (3, "peak", -1, "unmarked: column peak"),
        (0, "released_alive", "some", "true or false"),
        (2, "stock", "lillooet", "twice"),
        (3, "stock", None, "no name"),
    ],
)
def test_refusals_name_the_cell(table, row, column, value, cause):
    table = table.astype(object)
    table.loc[row, column] = value
    with pytest.raises(NotEstimable, match=cause):
        distant_fishery(table)


def test_intervals_cover_a_known_run(table):
    rng = np.random.default_rng(3)
    fish = np.array([13_000, 12_000, 3_000, 22_000])
    timing = np.array([[0.15, 0.6, 0.25], [0.5, 0.4, 0.1], [0.05, 0.45, 0.5], [0.25, 0.5, 0.25]])
    results = []
    for _ in range(40):
        table[PERIODS] = catch = rng.poisson(0.014 * fish[:, None] * timing)
        escaped = (fish - catch.sum(axis=1))[:3]
        table.loc[:2, "escapement"] = rng.normal(escaped, 0.15 * escaped)
        table.loc[:2, "escapement_se"] = 0.15 * escaped
        results.append(distant_fishery(table, draws=120))
    estimates = [result.estimate for result in results]
    assert np.mean(estimates) == pytest.approx(50_000, rel=0.04)
    assert np.mean([result.se for result in results]) == pytest.approx(np.std(estimates), rel=0.25)
    assert np.mean([result.lower <= 50_000 <= result.upper for result in results]) >= 0.85
