"""A simulated sonar season, with one trouble at a time. Each is put right by the answer to it."""

from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest

from estimator.methods import LengthWindow, Logged, expand_sonar
from estimator.methods.sonar.logged import Doubt
from tests.validation.river import Passage, River

PEAK = pd.Timestamp("2025-11-06")


@cache
def season(seed=3, **design):
    return Passage(River(**design), np.random.default_rng(seed))


@cache
def sound():
    return expand_sonar(season().counts)


def during(counts, first, days):
    """Mark the counts of so many days, from this many after the peak."""
    day = (counts["start"] - PEAK) / pd.Timedelta(days=1)
    return ((day >= first) & (day < first + days)).to_numpy()


def thinned(counts, rows, share):
    up = np.random.default_rng(1).binomial(counts["up"].astype(int), np.where(rows, share, 1))
    return counts.assign(up=up)


def attention(result):
    return {finding.code for finding in result.findings if finding.level == "attention"}


def doubt_of(result, code):
    return next(f for f in result.findings if isinstance(f, Doubt) and f.code == code)


def answered(counts, code, key, **settings):
    doubt = doubt_of(expand_sonar(counts, **settings), code)
    entry = next(each.entry for each in doubt.explanations if each.key == key)
    result = expand_sonar(counts, log=[entry], **settings)
    assert not any(isinstance(f, Doubt) and f.code == code for f in result.findings)
    return result


def with_reviewers(counts, names=("AB", "CD"), hours=4):
    hour = ((counts["start"] - PEAK) // pd.Timedelta(hours=1)).to_numpy()
    turn = hour // hours + hour // 24 * (hours < 24)
    return counts.assign(reviewer=np.array(names)[turn % len(names)])


def test_a_sound_season_asks_nothing_and_its_whole_run_is_its_passage():
    result = expand_sonar(with_reviewers(season().counts))
    assert not attention(result)
    assert not result.is_cut_short
    assert result.estimate == sound().estimate
    assert result.whole_run.estimate == pytest.approx(result.estimate, rel=0.02)


def test_a_short_season_gives_the_whole_run():
    counts = season().counts
    result = expand_sonar(counts[during(counts, -14, 27)])
    assert attention(result) == {"run_cut_off"}
    assert result.estimate < 0.85 * sound().estimate
    assert result.whole_run.estimate == pytest.approx(sound().estimate, rel=0.12)
    assert result.whole_run.lower < season().passed[-1] < result.whole_run.upper


def test_gaps_are_judged_together():
    counts = season().counts
    gaps = [during(counts, day + 0.1 * n, 0.9) for n, day in enumerate((-6, 0, 5))]
    assert "long_gap" not in attention(expand_sonar(counts[~gaps[0]]))
    result = expand_sonar(counts[~np.any(gaps, axis=0)])
    assert "long_gap" in attention(result)
    assert result.unseen_share == pytest.approx(0.09, abs=0.03)


def test_a_gap_in_a_freshet_is_filled_for_its_pulse():
    flood = season(out=(65, 68), pulse=2.5)
    truth, plain = flood.passed[-1], expand_sonar(flood.counts)
    assert plain.upper < truth
    told = answered(flood.counts, "gap_in_freshet", "yes")
    assert plain.estimate < told.estimate
    assert told.lower < truth < told.upper

    days = pd.date_range("2025-10-01", "2025-12-10")
    flow = np.where((days >= "2025-11-05") & (days < "2025-11-08"), 300.0, 50.0)
    river = pd.DataFrame({"date": days.date, "discharge": flow})
    gauged = expand_sonar(flood.counts, river=river)
    assert "gap_in_freshet" in attention(gauged)
    assert gauged.estimate > 1.08 * plain.estimate
    assert gauged.lower < truth < gauged.upper
    calm = expand_sonar(flood.counts, river=river.assign(discharge=50.0))
    assert calm.estimate == plain.estimate
    assert "gap_in_freshet" not in attention(calm)


@pytest.mark.parametrize(("hours", "names"), [(4, "AB"), (4, "ABC"), (24, "AB")])
def test_a_careless_reviewer_is_calibrated(hours, names):
    counts = with_reviewers(season(fish=40_000).counts, tuple(names), hours)
    careless = thinned(counts, counts["reviewer"] == "B", 0.6)
    result, truth = expand_sonar(careless), season(fish=40_000).passed[-1]
    assert "reviewers_differ" in attention(result)
    assert result.reviewers.set_index("reviewer")["count_ratio"]["B"] == pytest.approx(
        0.6, abs=0.15
    )
    assert result.estimate == pytest.approx(truth, rel=0.1)
    assert result.variance_parts["reviewers"] > 0
    assert sum(result.variance_parts.values()) == pytest.approx(result.se**2)
    as_counted = answered(careless, "reviewers_differ", "as-is")
    assert as_counted.estimate == expand_sonar(careless.drop(columns="reviewer")).estimate
    assert answered(careless, "reviewers_differ", "lower").estimate < 0.7 * truth


def test_a_reviewer_who_has_the_busy_hours_or_weeks_is_not_taken_to_count_high():
    counts = season().counts
    for is_busy in ((counts["start"].dt.hour + 5) % 24 < 12, during(counts, -10, 20)):
        result = expand_sonar(counts.assign(reviewer=np.where(is_busy, "AB", "CD")))
        assert not attention(result)
        assert result.estimate == sound().estimate


def test_lengths_that_are_measured_short_are_calibrated():
    counts, rng = with_reviewers(season().counts), np.random.default_rng(2)
    lengths = [rng.normal(62, 8, int(up)).round() for up in counts["up"]]

    def measured(short):
        shifts = short * (counts["reviewer"] == "CD")
        fish = [
            [("up", cm - by, 5, 1) for cm in own] for own, by in zip(lengths, shifts, strict=True)
        ]
        return counts.assign(fish=fish)

    window = LengthWindow(min_cm=60)
    true, result = (expand_sonar(measured(short), species=window) for short in (0, 7))
    assert not attention(true)
    assert attention(result) == {"reviewer_lengths_differ"}
    assert result.reviewers["length_cm"].tolist() == pytest.approx([0, -7], abs=1)
    assert result.estimate == pytest.approx(true.estimate, rel=0.04)
    as_measured = answered(measured(7), "reviewer_lengths_differ", "as-is", species=window)
    assert as_measured.estimate < 0.8 * true.estimate
    assert not attention(expand_sonar(measured(7)))


@pytest.mark.parametrize("milling", [0, 0.3])
def test_spent_fish_are_asked_about_and_milling_fish_still_come_off(milling):
    counts = season(milling=milling).counts
    earlier = counts["up"].shift(20 * 48, fill_value=0).astype(int)
    spent = counts.assign(down=counts["down"] + np.random.default_rng(4).binomial(earlier, 0.2))
    whole = expand_sonar(counts)
    assert not attention(whole)
    assert expand_sonar(spent).estimate < 0.9 * whole.estimate
    told = answered(spent, "downstream_rising", "spent")
    assert told.estimate == pytest.approx(whole.estimate, rel=0.05)
    assert answered(spent, "downstream_rising", "milling").estimate < 0.9 * whole.estimate


def test_fish_that_move_out_of_range_are_asked_about():
    counts = season(fish=40_000).counts
    high, is_far = during(counts, -3, 7), (counts["stratum"] == "far").to_numpy()
    # A sixth pass beyond the range, and the far stratum has more of the rest than the near.
    moved = counts.assign(
        up=(counts["up"] * np.where(high, np.where(is_far, 1.8, 0.42), 1)).round()
    )
    plain, told = expand_sonar(moved), answered(moved, "fish_offshore", "yes")
    assert told.estimate == pytest.approx(expand_sonar(counts).estimate, rel=0.03)
    assert told.estimate > 1.03 * plain.estimate
    assert told.variance_parts["missed"] > 0
    assert answered(moved, "fish_offshore", "no").estimate == plain.estimate


@pytest.mark.parametrize(("share", "stratum"), [(0, ""), (0.25, ""), (0.1, "far"), (0.3, "near")])
def test_days_when_the_view_was_poor_are_asked_about(share, stratum):
    counts = season().counts
    own = (counts["stratum"] == stratum).to_numpy() if stratum else True
    poor = thinned(counts, during(counts, -2, 10 if stratum else 4) & own, share)
    plain = expand_sonar(poor)
    assert plain.estimate < 0.93 * sound().estimate
    assert answered(poor, "counts_fall_short", "no").estimate == plain.estimate
    told = answered(poor, "counts_fall_short", "yes")
    assert told.lower < sound().estimate < told.upper


def test_a_step_is_asked_about_only_where_the_sonar_was_aimed_again():
    counts = season(fish=40_000).counts
    knocked = thinned(counts, during(counts, 1, 99), 0.4)
    aimed = Logged("sonar-aimed", datetime(2025, 11, 7))
    assert "counts_fall_short" not in attention(expand_sonar(knocked))
    assert not attention(expand_sonar(counts, log=[aimed]))
    _, yes = doubt_of(expand_sonar(knocked, log=[aimed]), "counts_fall_short").explanations
    assert (yes.entry.start, yes.entry.value) == (aimed.start, pytest.approx(40, abs=15))


def test_counts_from_a_logged_outage_are_a_gap():
    counts = season().counts
    out = during(counts, 0, 2)
    entry = Logged("sonar-out", datetime(2025, 11, 6), datetime(2025, 11, 8))
    logged = expand_sonar(counts.assign(up=counts["up"].mask(out, 0)), log=[entry])
    assert logged.estimate == expand_sonar(counts[~out]).estimate
    assert "outage_not_ended" in attention(expand_sonar(counts, log=[entry._replace(end=None)]))


def test_an_outer_range_that_is_often_empty_is_asked_about():
    counts = season(fish=40_000).counts
    muddy = np.any([during(counts, day, 2) for day in (-9, -3, 4, 10)], axis=0)
    hidden = thinned(counts, muddy & (counts["stratum"] == "far").to_numpy(), 0.1)
    whole = expand_sonar(counts).estimate
    assert answered(hidden, "far_fish_scarce", "no").estimate < 0.95 * whole
    assert answered(hidden, "far_fish_scarce", "yes").estimate == pytest.approx(whole, rel=0.03)


@pytest.mark.parametrize("days_since", [2, 30])
def test_counts_that_have_stopped_at_once_are_asked_about(days_since):
    counts = season().counts
    so_far = thinned(counts, during(counts, -2, 99), 0)[during(counts, -99, 97 + days_since)]
    _, yes = doubt_of(expand_sonar(so_far, arriving=True), "counts_fall_short").explanations
    assert abs(yes.entry.start - datetime(2025, 11, 4)) < pd.Timedelta(hours=12)


def test_a_late_start_is_named_from_its_first_day():
    counts = season().counts
    first_day = counts[during(counts, -6, 1)]
    assert not attention(expand_sonar(first_day, arriving=True))
    late = expand_sonar(first_day, start=PEAK.date().replace(month=10), arriving=True)
    assert attention(late) == {"run_cut_off"}
    assert late.whole_run.estimate > 3 * late.estimate


def test_one_blind_week_in_a_stratum_is_one_question():
    counts = season().counts
    blind = thinned(counts, during(counts, -3, 6) & (counts["stratum"] == "far").to_numpy(), 0)
    (asked,) = (f for f in expand_sonar(blind).findings if isinstance(f, Doubt))
    assert asked.subject == "far"
    assert not attention(answered(blind, "counts_fall_short", "yes"))


def test_of_overlapping_entries_the_last_stands():
    first = Logged("saw-less", datetime(2025, 11, 1), datetime(2025, 11, 5), value=25)
    last = Logged("saw-less", datetime(2025, 10, 31), datetime(2025, 11, 5), value=50)
    both, alone = (expand_sonar(season().counts, log=log) for log in ([first, last], [last]))
    assert both.estimate == alone.estimate > sound().estimate


def test_spent_fish_go_by_their_dates_and_a_late_date_is_asked_about_again():
    counts = season().counts
    spent = counts.assign(down=np.where(during(counts, 0, 99), (0.4 * counts["up"]).round(), 0))
    right, late = (Logged("fish-spent", datetime(2025, 11, day)) for day in (6, 25))
    earlier = Logged("fish-milling", datetime(2025, 10, 10))
    assert expand_sonar(spent, log=[right, earlier]).estimate == sound().estimate
    assert "downstream_rising" in attention(expand_sonar(spent, log=[late]))
