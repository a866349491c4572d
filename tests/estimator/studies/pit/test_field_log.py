"""The field log and the questions that it answers, in simulated seasons with many tags."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from estimator.ledger.field_log import NOTE, new_entry
from estimator.ledger.questions import Question
from estimator.methods.result import figures
from estimator.studies.pit import events
from tests.validation.hatchery import DAYS, Hatchery
from tests.validation.season import Season

END = DAYS - 1
FALLING = {"efficiency": (0.85, 0.35)}


def season(seed=0, **trouble):
    return Season(np.random.default_rng(seed), replace(Hatchery(tagged=0.06), **trouble))


def day(number):
    return Hatchery.start + timedelta(number)


def logged(records, event, first, last=None, **details):
    until = None if last is None else day(last)
    return records.supposing(new_entry("chilliwack", event, day(first), until, **details))


def questions(night):
    return [finding for finding in night.result.findings if isinstance(finding, Question)]


def choice(question, key):
    return next(choice for choice in question.choices if choice.key == key)


def set_aside(night):
    counts = night.result.counts
    dates = counts.loc[counts["note"].str.startswith("set aside"), "date"]
    return [(date - Hatchery.start).days for date in dates]


@pytest.mark.parametrize(
    ("trouble", "when", "code", "answer"),
    [
        ({"gate": (51, 60)}, 58, "gate_shut", "gate-shut"),
        ({"gate": (51, 60), "antenna_below_gate": True}, END, "gate_shut", "gate-shut"),
        ({"gate": (49, 61), "antenna_below_gate": True}, END, "gate_shut", "gate-shut"),
        ({"gate": (60, DAYS), **FALLING}, 70, "gate_shut", "gate-shut"),
        ({"wait": 5}, 72, "fish_wait", "fish-wait-5"),
        ({"every": 7, "blank": 55}, 72, "count_missing", "count-wrong"),
        ({"typo": (55, 10)}, 72, "count_unlike_tags", "count-wrong"),
        ({"running_totals": True}, 72, "running_totals", "running-totals"),
        ({"running_totals": True, "typo": (55, 0.5)}, 72, "running_totals", "running-totals"),
        ({"hatchery_out": (50, 60), "test_tags": False}, 72, "hatchery_silent", "tags-missed"),
        ({"moved": ("hatchery", 66, 0.4)}, END, "count_unlike_tags", "tags-missed"),
        ({"crowding": 0.5}, END, "tags_missed_when_busy", "missed-when-busy-50"),
        ({"lanes": 2, "adrift": (40, DAYS)}, 65, "antenna_silent", "antenna-out"),
    ],
    ids=str,
)
def test_a_trouble_is_asked_about_and_its_answer_settles_it(trouble, when, code, answer):
    troubled = season(**trouble)
    night = troubled.night(when)
    (question,) = questions(night)
    assert (question.code, night.covered) == (code, True)
    json.dumps(night.result.to_dict(), allow_nan=False)

    for each in question.choices:
        then = troubled.supposing(each.decision).night(when)
        assert then.result is None or question.id not in [q.id for q in questions(then)]
        if each.key == question.assumed:
            assert then.result.estimate == pytest.approx(night.result.estimate)
        if each.key == answer:
            assert (questions(then), abs(then.error) < 0.07) == ([], True)
    assert answer in [each.key for each in question.choices]


def test_a_question_keeps_its_id_and_widens_the_interval_until_it_is_answered():
    shut = season(gate=(51, 60), antenna_below_gate=True)
    (early,), (late,) = (questions(shut.night(when)) for when in (55, 70))
    assert early.id == late.id
    answered = shut.supposing(choice(late, "gate-shut").decision).night(70).result
    assert shut.night(70).result.lower == choice(late, "counts-right").lower < answered.lower


def test_counts_that_the_crew_vouch_for_are_used():
    typo = season(typo=(55, 10))
    assert set_aside(typo.night(72)) == [56]
    vouched = logged(typo, events.COUNTS_RIGHT, 0, 72).night(72)
    assert (set_aside(vouched), vouched.attention, vouched.error > 0.5) == ([], set(), True)


@pytest.mark.parametrize("below", [False, True])
def test_a_logged_gate_sets_aside_the_counts_that_overlap_it(below):
    # Two days are too few to empty a count.
    night = logged(season(gate=(53, 55), antenna_below_gate=below), events.GATE_SHUT, 53, 54).night(
        END
    )
    assert (set_aside(night), night.attention, abs(night.error) < 0.04) == ([53, 56], set(), True)
    assert night.result.inputs["counted_twice_share"] == 0


def test_a_gate_that_is_logged_as_still_shut_is_asked_about_once_fish_come_in():
    shut = logged(season(gate=(51, 60)), events.GATE_SHUT, 51)
    assert (set_aside(shut.night(59)), shut.night(59).attention) == ([53, 56, 59], set())
    (question,) = questions(shut.night(66))
    assert (question.code, set_aside(shut.night(66))[-1]) == ("gate_still_shut", 65)
    opened, still = (shut.supposing(each.decision).night(66) for each in question.choices)
    assert (set_aside(opened), opened.attention) == ([53, 56, 59], set())
    assert (set_aside(still)[-1], still.attention) == (65, set())


def test_empty_counts_after_a_logged_period_are_asked_about():
    night = logged(season(gate=(51, 66)), events.GATE_SHUT, 51, 56).night(72)
    (question,) = questions(night)
    entry = choice(question, "gate-shut").decision
    assert (entry.first_day, entry.last_day) == (day(57), day(65))


@pytest.mark.parametrize(
    ("trouble", "wrong"),
    [
        ({"typo": (55, 0.6)}, "too low"),
        ({"typo": (55, 1.7)}, "too high"),
    ],
)
def test_a_doubt_that_is_not_assumed_says_which_way_the_figure_errs(monkeypatch, trouble, wrong):
    monkeypatch.setattr("estimator.studies.pit.count_questions.ASSUME_ODDS", np.inf)
    night = season(tagged=0.15, **trouble).night(72)
    question = questions(night)[0]
    assert (question.assumed, f"figure is {wrong}" in question.text) == ("counts-right", True)
    mended = choice(question, "count-wrong").estimate
    assert (mended > night.result.estimate) == (wrong == "too low")


def test_a_note_changes_nothing():
    sound = season()
    noted = logged(sound, NOTE, 40, 50, text="Otter in the trap").night(58).result
    assert noted.to_dict() == sound.night(58).result.to_dict()


def test_a_logged_wait_is_used_like_a_configured_one():
    stated = season(wait=4, wait_stated=True).night(51).result
    entered = logged(season(wait=4), events.FISH_WAIT, 30, value=4).night(51).result
    assert figures(entered) == figures(stated)


def test_a_move_at_the_first_array_lets_its_efficiency_step():
    moved = season(moved=("lower", 40, 0.4))
    plain, told = moved.night(49), logged(moved, events.ANTENNA_MOVED, 40).night(49)
    steps = [np.diff(night.result.effort["efficiency"])[39] for night in (plain, told)]
    assert steps[1] < -0.15 < -0.05 < steps[0]
    assert told.covered


def test_a_move_at_the_hatchery_is_measured_by_the_tags_a_fish():
    moved = season(moved=("hatchery", 52, 0.75))
    told = logged(moved, events.ANTENNA_MOVED, 52, about="hatchery").night(END)
    plain = logged(moved, events.COUNTS_RIGHT, 0, END).night(END)
    assert (plain.error > 0.1, abs(told.error) < 0.06, told.attention) == (True, True, set())
    assert told.result.cv > 1.2 * season().night(END).result.cv


def test_a_lone_antenna_that_is_logged_as_out_is_an_outage():
    out = season(lower_out=(44, 46), test_tags=False)
    effort = logged(out, events.ANTENNA_OUT, 44, 45, about="lower").night(51).result.effort
    assert effort["watched"][43:47].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("when", [62, END])
def test_running_totals_that_begin_in_mid_season_are_found_from_their_day(when, monkeypatch):
    records = season()
    true, hatchery = records.night(when), records.parts["chilliwack"]
    header, *rows = hatchery.counts(when).splitlines()
    days, fish = zip(*(row.split(",") for row in rows), strict=True)
    fish = np.array(fish, dtype=int)
    written = np.where(np.array(days) >= str(day(55)), fish.cumsum(), fish)
    text = "\n".join([header, *(f"{at},{n}" for at, n in zip(days, written, strict=True))])
    monkeypatch.setattr(hatchery, "counts", lambda _: text)
    (question,) = questions(records.night(when))
    answer = choice(question, "running-totals").decision
    assert str(answer.first_day) == min(at for at in days if at >= str(day(55)))
    assert figures(records.supposing(answer).night(when).result) == figures(true.result)
