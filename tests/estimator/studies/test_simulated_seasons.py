"""The whole season layer against known truth. Seeds run from zero; none is chosen."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from estimator.demo.simulation.season import earlier_seasons, season_under_way, simulate_season
from estimator.store.seasons import RunFile
from estimator.studies.history import History
from estimator.studies.registry import load_config
from estimator.studies.season import estimate_season
from tests.support.memory import MemoryRecords, studies

SEASONS = 6


def configured(season, draws):
    return studies(season.studies_toml.replace("leave_out", f"draws = {draws}\nleave_out"))


def compare(seeds, draws=300):
    """For each estimate: relative error, whether the interval covers, and CV, a row a season."""
    found = {}
    for seed in seeds:
        season = simulate_season(2025, seed)
        records = MemoryRecords.of(season)
        outcomes = estimate_season(configured(season, draws), records, through=season.end)
        for name, truth in season.truth.items():
            result = outcomes[name].result
            row = result.estimate / truth - 1, result.lower <= truth <= result.upper, result.cv
            found.setdefault(name, []).append(row)
    return {name: np.array(rows) for name, rows in found.items()}


@pytest.fixture(scope="module")
def season():
    return simulate_season(2026, 0)


@pytest.mark.slow
def test_estimates_centre_on_the_truth_and_intervals_cover_it():
    for name, rows in compare(range(SEASONS)).items():
        error, covered, cv = rows.mean(axis=0)
        assert cv < 0.15, name
        assert abs(error) < 3 * cv / np.sqrt(SEASONS), name
        assert covered > 0.6, name  # A true 95% interval fails this twice in a thousand.


def test_the_simulation_has_its_nuisances(season):
    assert season == simulate_season(2026, 0)
    ((off, on),) = season.outages["lower"]
    assert not [read for read in season.reads["lower"] if off <= read.time < on]
    reviewed = sum(count.up is not None for count in season.sonar) / len(season.sonar)
    assert 0.3 < reviewed < 1 / 3
    outcomes = estimate_season(configured(season, 100), MemoryRecords.of(season), through=on.date())
    left_out = outcomes["chilliwack_efficiency"].result.inputs["left_out"]
    assert set(left_out) == {"jack", "not_in_release_list", "outbound_smolt", "shed_tag"}


@pytest.mark.slow
def test_any_day_gives_a_result_or_a_reason(season):
    config, records = configured(season, 100), MemoryRecords.of(season)
    for day in (-1, 0, 12, 24, 34, 45, 70):
        outcomes = estimate_season(config, records, through=season.start + timedelta(day))
        assert set(outcomes) == set(season.truth)
        for outcome in outcomes.values():
            assert (outcome.result is None) == bool(outcome.reason)
            json.dumps(outcome.json, allow_nan=False)
    assert "still arriving" in outcomes["lower_fraser"].reason


if __name__ == "__main__":
    for name, rows in compare(range(100), draws=1000).items():
        error, covered, cv = rows.mean(axis=0)
        print(f"{name:22} bias {error:+.1%}  coverage {covered:.1%}  mean CV {cv:.1%}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "today", [date(2027, 1, 1), date(2027, 3, 3), date(2028, 5, 1), date(2027, 7, 9)]
)
def test_the_season_under_way_is_projected_on_any_date(tmp_path, today):
    """They put New Year, or February 29, at the start of the season or within it."""
    season = season_under_way(today, seed=2)
    earlier = earlier_seasons(season, seed=2)
    (path := tmp_path / "estimator.toml").write_text(f'data_dir = "."\n{season.studies_toml}')
    records = MemoryRecords.of(replace(season, office=season.office_before(today)))
    records.run_files = {RunFile(False, name): text.encode() for name, text in earlier.items()}
    outcomes = estimate_season(load_config(path), records, through=today)
    assert not History(records.run_files).problems()
    assert today in dict(season.hatchery_counts)
    for name in ("chilliwack", "lillooet", "lower_fraser"):
        ahead = outcomes[name].projection
        assert ahead, outcomes[name].reason or outcomes[name].no_projection
        assert ahead.lower < season.truth[name] < ahead.upper < 3 * ahead.lower, name
