"""The short form of `make validate`. Its limits allow for the chance in so few seasons."""

from itertools import starmap

import numpy as np
import pandas as pd
import pytest

from tests.validation import mishaps, network, steadiness, stored

pytestmark = pytest.mark.slow
SEED = 12


def test_few_nights_mislead():
    nights = mishaps.scored(starmap, 40, SEED, sound=False)
    assert np.mean([night.error is not None for night in nights]) > 0.95
    assert np.mean([night.misleads for night in nights]) <= 0.05
    assert np.median([abs(night.error) for night in nights if night.error is not None]) < 0.07


def test_sound_seasons_seldom_ask_for_attention():
    nights = mishaps.scored(starmap, 16, SEED, sound=True)
    assert np.mean([bool(night.attention) for night in nights]) <= 0.08


def test_the_nightly_figure_is_steady():
    for number in range(2):
        headline, chapman, _ = np.transpose(steadiness.one_season(SEED, number))
        assert (headline[1:] > (1 - steadiness.FALL) * headline[:-1]).all()
        assert headline == pytest.approx(chapman, rel=0.2)


def test_a_networks_intervals_hold_the_truth():
    rows = pd.concat(network.season([SEED, n], "12 sites, 2,000 tags") for n in range(15))
    rows = rows[~rows["minimum"]]
    assert 0.9 <= rows["true"].between(rows["lower"], rows["upper"]).mean() < 1


@pytest.mark.parametrize("kind", ["pit", "sonar"])
def test_a_troubled_season_is_the_same_through_the_real_store(kind):
    _, apart = stored.one_season(SEED, kind)
    assert apart <= stored.MOST_APART
