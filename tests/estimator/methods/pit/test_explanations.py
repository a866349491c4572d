import numpy as np
import pytest

from estimator.methods.pit.counts import CountAccount
from estimator.methods.pit.explanations import explain


def likely(days, fish, tags, odds=0.0):
    """Return the kind and the counting days of each explanation with more than these log odds."""
    days, size = np.array(days), len(tags)
    counts = CountAccount(days, np.array(fish, float), tags, np.ones(size), np.zeros(size))
    found = explain(counts, np.ones(size, bool), np.ones(len(days), bool), steady_share=True)
    return [(each.kind, days[each.first], days[each.last]) for each in found if each.odds > odds]


def steady(days, halved=None):
    """Explain a season in which two tags and 200 fish come in each day."""
    fish = 200.0 * np.diff(days, prepend=-1)
    return likely(
        days, np.where(np.equal(days, halved), fish / 2, fish), np.full(days[-1] + 1, 2.0)
    )


def test_a_missed_count_is_noticed_and_a_weekend_is_not():
    weekly = [day for day in range(6, 70, 7) if day != 34]
    assert steady(weekly, halved=41) == [("missed", 41, 41)]
    assert steady(weekly) == []
    for weekdays in ((0, 2, 4), (0, 3), range(5)):
        assert steady([day for day in range(70) if day % 7 in weekdays]) == []


@pytest.mark.parametrize(
    ("fish", "every", "expected"),
    [
        ([100, 400, 900, 0, 0, 700, 200], 3, [("empty", 11, 14)]),
        ([100, 400, 900, 300, 4, 0, 0], 3, [("empty", 14, 20)]),
        ([100, 400, 900, 300, 90, 20, 6, 0, 0], 3, []),
        ([0, 0, 100, 400, 900, 300], 3, []),
        ([300, 400, 0, 0, 900, 300], 1, []),
    ],
    ids=["mid-run", "to the end", "a tail", "before the run", "a weekend"],
)
def test_counts_are_empty_only_if_the_fish_stop_at_once(fish, every, expected):
    days = np.arange(1, len(fish) + 1) * every - 1
    assert likely(days, fish, np.repeat(fish, every) / every / 100) == expected


def test_fish_that_are_sorted_a_count_late_are_no_fault():
    days, tags = np.arange(2, 60, 3), np.full(60, 10.0)
    short = np.where(days == 29, 300, 3000)
    assert likely(days, short, tags)[0] == ("many", 29, 29)
    kinds = {kind for kind, *_ in likely(days, np.where(days == 32, 5700, short), tags)}
    assert kinds.isdisjoint({"few", "many"})


def test_a_rising_run_is_not_taken_for_running_totals():
    days, assumed, asked = np.arange(5, 45, 3), [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        daily = rng.poisson(650 * np.exp(-0.5 * ((np.arange(45) - 55) / 16) ** 2))
        totals, tags = daily.cumsum()[days], rng.binomial(daily, 0.01).astype(float)
        for fish in (np.diff(totals, prepend=0), totals):
            assumed.append(("totals", 5, 44) in likely(days, fish, tags, 2))
            asked.append(("totals", 5, 44) in likely(days, fish, tags, -1))
    assert sum(assumed[::2]) == 0
    assert sum(assumed[1::2]) >= 15
    assert sum(asked[::2]) <= 1
    assert sum(asked[1::2]) >= 27
