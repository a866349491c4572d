"""A sonar's whole run and its lopsided error, in the projection and a distant fishery."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from estimator.studies.season import estimate_season
from tests.validation.river import River
from tests.validation.season import Fishery, Season


@pytest.fixture(scope="module")
def season():
    """The sonar goes in eight days before the peak."""
    river = River(fish=60_000, settings="timing = {peak = 2025-11-06, spread_days = 11}")
    season = Season(np.random.default_rng(5), river=river, fishery=Fishery())
    sonar = season.parts["lillooet"]
    sonar.counts = sonar.counts[sonar.counts["start"] >= pd.Timestamp("2025-10-29")]
    return season


def outcomes(season, night):
    season.set_night(night)
    return estimate_season(season.studies, season, through=season.start + timedelta(night))


def test_the_distant_fishery_takes_the_whole_run_with_its_own_limits(season):
    found = outcomes(season, 121)
    sonar, fraser = found["lillooet"], found["fraser"].result
    marked = fraser.inputs["table"].set_index("stock")["escapement"]["Lillooet"]
    assert marked == sonar.whole_run.estimate > 1.15 * sonar.result.estimate
    assert fraser.upper - fraser.estimate > 1.3 * (fraser.estimate - fraser.lower)


def test_the_projection_is_of_the_whole_run_and_never_below_the_count(season):
    sonar = outcomes(season, 94)["lillooet"]
    assert sonar.projection.count == pytest.approx(sonar.result.estimate)
    assert sonar.result.lower < sonar.projection.lower
    assert sonar.projection.estimate == pytest.approx(sonar.whole_run.estimate, rel=0.05)
