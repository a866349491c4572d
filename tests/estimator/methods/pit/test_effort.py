import math

import numpy as np
import pandas as pd
import pytest

from estimator.methods.pit.effort import antenna_silences, array_share, quiet_hours, silent_days
from estimator.methods.pit.uptime import antenna_uptime, likely_outages

START, END = pd.Timestamp("2026-10-01", tz="UTC"), pd.Timestamp("2026-10-11", tz="UTC")
BEATS = pd.Series(pd.date_range(START + pd.Timedelta("1h"), END, freq="2h"))


def hours_down(beats, reads=BEATS[:0]):
    return [(b - a) / pd.Timedelta("1h") for a, b, _ in likely_outages(beats, reads, START, END)]


def test_an_outage_is_its_silence_less_one_beat():
    assert hours_down(BEATS.drop(range(30, 40))) == [20]


def test_one_lost_beat_is_an_outage_only_if_it_is_lost_every_night():
    assert hours_down(BEATS.drop(30)) == []
    assert hours_down(BEATS[BEATS.dt.hour != 3]) == [2] * 10


def test_uptime_follows_the_same_rule_as_the_estimate():
    beats = pd.Series(pd.date_range(START + pd.Timedelta("2h"), END, freq="4h"))
    assert antenna_uptime(beats.drop(30), START, END).share == 1
    nightly = beats[beats.dt.hour != 6]
    assert sum(hours_down(nightly)) == 40
    assert antenna_uptime(nightly, START, END).share == pytest.approx(5 / 6)


def test_an_antennas_silence_is_judged_by_the_tags_that_the_others_read():
    own = np.array([True, False] * 20 + [False] * 20)
    worst = max(antenna_silences(own, ~own), key=lambda silence: silence.surprise)
    chance = 21 * math.comb(39, 20) / math.comb(60, 20)
    assert worst == pytest.approx((39, 59, -math.log(chance)))
    renamed = np.arange(60) < 30
    assert antenna_silences(renamed, ~renamed) == []


def test_fish_read_in_a_silence_show_that_the_test_tag_failed():
    assert hours_down(BEATS.drop(range(30, 40)), BEATS[[33, 36]]) == []


def test_a_failed_antenna_costs_only_the_tags_that_no_other_reads():
    up = np.array([[1.0, 1, 0], [1, 0, 0]])
    assert array_share(up, np.eye(2, dtype=bool)[[0, 0, 0, 1]]).tolist() == [1, 0.75, 0]
    assert array_share(up, np.ones((4, 2), dtype=bool)).tolist() == [1, 1, 0]


def test_a_silence_is_an_outage_only_between_busy_days():
    def silent(tags, missed=()):
        return silent_days(np.array(tags, float), np.ones(len(tags), bool), np.array(missed)).sum()

    assert silent([6] * 7 + [0] * 4 + [6] * 7) == 4
    assert silent([6] * 7 + [0] + [6] * 7) == 0
    assert silent([0] * 6 + [80] + [0] * 40) == 0
    assert silent([6] * 7 + [0] * 40, missed=[3] * 7 + [5] * 20) == 40
    assert silent([6] * 7 + [0] * 40, missed=[3] * 7 + [0] * 20) == 0
    assert silent([0] * 20 + [1, 0, 0, 1, 0, 0, 1] + [0] * 40) == 0


def test_quiet_hours_with_sharp_edges_are_told_from_fish_that_rest():
    rng = np.random.default_rng(0)
    days = 24 * rng.integers(0, 60, 300)
    found = quiet_hours(days + rng.uniform(6, 24, 300), 1440)
    assert ((found.start + 12) % 24, found.length) == pytest.approx((12, 6), abs=0.3)
    by_daylight = 5 + 14 * np.arccos(rng.uniform(-1, 1, 300)) / np.pi
    assert quiet_hours(days + by_daylight, 1440) is None
    assert quiet_hours(days + rng.uniform(0, 24, 300), 1440) is None
    assert quiet_hours(days + 12.0, 1440) is None
