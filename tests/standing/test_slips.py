"""Slips in sonar sheets that leave every row well formed."""

import random

import pytest

from tests.standing.test_sheets import attention_in, from_files

HOURS = range(24)


def ups(seed):
    chance = random.Random(seed)
    return [chance.randrange(40) for _ in HOURS]


def day(date, counts, bank=None):
    """A sheet of whole hours, so that the estimate is the sum of the counts."""
    header = "start,minutes,up,down" + (",bank" if bank else "")
    rows = (f"2025-10-{date:02} {hour:02}:00,60,{up},0" for hour, up in enumerate(counts))
    return "\n".join([header, *(f"{row},{bank}" if bank else row for row in rows)])


def total(*seeds):
    return sum(sum(ups(seed)) for seed in seeds)


def choices(shed, code):
    return {choice.key: choice for choice in shed.attention()[code].choices}


def answer(shed, code, key):
    shed.command("answer", shed.attention()[code].id, key)


def asked(shed):
    return [question["code"] for question in shed.json("questions")["questions"]]


@pytest.fixture(autouse=True)
def _no_dates(shed):
    shed.reload('[[sonar_site]]\nname = "creek"\nstation = "site"\n')


def test_a_copy_that_blanks_a_bad_count_is_asked_about(shed):
    shed.save("draft.csv", day(1, [900, *ups(1)[1:]]))
    shed.save("checked.csv", day(1, ["", *ups(1)[1:]]).replace(",,0", ",,"))
    assert choices(shed, "rows_left_over")["replace"].estimate < total(1) + 40


@pytest.mark.parametrize("name", ["wrong.csv", "right.csv"])
@pytest.mark.parametrize("at_first", [ups(2), ups(2)[:12], [99, *ups(2)[1:]]])
def test_a_date_that_is_put_right_is_asked_about(shed, name, at_first):
    shed.save("1.csv", day(1, ups(1)))
    shed.save("wrong.csv", day(3, at_first))
    shed.save(name, day(2, ups(2)))
    assert shed.estimates()["creek"].result.lower <= total(1, 2)
    if name == "right.csv":
        assert "days_alike" in attention_in(from_files(shed.counts))
    answer(shed, "days_alike", "later")
    assert (shed.fish(), asked(shed)) == (total(1, 2), [])


def test_days_that_differ_ask_nothing(shed):
    for date in range(1, 30):
        shed.write(shed.counts / f"{date}.csv", day(date, [up // 30 for up in ups(date)]))
    shed.scan()
    assert asked(shed) == []


def test_a_day_that_is_saved_over_the_last_can_be_brought_back(shed):
    for date, seed in ((1, 1), (2, 2), (2, 3), (3, 3), (4, 4)):
        shed.save("today.csv", day(date, ups(seed)))
    answer(shed, "counts_disputed", "earlier")
    assert (shed.fish(), asked(shed)) == (total(1, 2, 3, 4), [])


def test_the_other_banks_counts_saved_over_a_sheet_are_not_lost(shed):
    shed.save("left/c.csv", day(1, ups(1)))
    shed.save("left/c.csv", day(1, ups(2)))
    assert choices(shed, "counts_disputed")["add"].estimate == total(1, 2)
    (shed.counts / "right").mkdir()
    (shed.counts / "left/c.csv").rename(shed.counts / "right/c.csv")
    shed.scan()
    assert (shed.fish(), asked(shed)) == (total(1, 2), [])


def test_a_sheet_keeps_its_side_when_it_is_moved_or_copied(shed):
    shed.save("left/a.csv", day(1, ups(1)))
    shed.save("right/b.csv", day(1, ups(2)))
    (shed.counts / "done").mkdir()
    for path in ("left/a.csv", "right/b.csv"):
        (shed.counts / path).rename(shed.counts / "done" / path.split("/")[1])
    shed.scan()
    assert (shed.fish(), asked(shed)) == (total(1, 2), [])
    shed.save("left/c.csv", day(2, ups(3)))
    shed.save("right/d.csv", day(2, ups(4)))
    shed.save("backup/c.csv", day(2, ups(3)))
    assert (shed.fish(), asked(shed)) == (total(1, 2, 3, 4), [])

    shed.save("right/e.csv", day(3, ups(5)))
    shed.save("f.csv", day(3, ups(6)))
    answer(shed, "side_unknown", "left")
    assert shed.fish() == total(1, 2, 3, 4, 5, 6)


def test_one_name_for_each_bank_in_turn_is_asked_about_once(shed):
    shed.save("today.csv", day(1, ups(1), "left"))
    shed.save("today.csv", day(1, [*ups(1)[:2], *ups(2)[2:]], "right"))
    answer(shed, "rows_dropped", "keep")
    shed.save("today.csv", day(2, ups(3), "left"))
    shed.save("today.csv", day(2, ups(4), "right"))
    first_day = total(1) + sum(ups(1)[:2]) + sum(ups(2)[2:])
    assert (shed.fish(), asked(shed)) == (first_day + total(3, 4), [])
