"""The length of a period that is given by its start and end."""

from datetime import date, time

import pytest

from firmware_bridge.receipts import Receipt
from firmware_bridge.sonar import SheetOptions, read_counts
from tests.support.workbooks import workbook

HEADER = ["Date", "Start time", "End time", "Up", "Down"]


def sheet(*spans):
    rows = (f"2025-10-01,{span.replace('-', ',')},4,0" for span in spans)
    return "\n".join([",".join(HEADER), *rows]).encode()


def hourly(*lengths):
    return sheet(*(f"{hour}:00-{hour}:{length:02}" for hour, length in enumerate(lengths, 10)))


def read(data, **options):
    """The minutes of each period, and what the receipt says was assumed."""
    receipt = Receipt("f")
    counts = read_counts(data, "f", SheetOptions(**options), receipt)
    said = [finding.text for finding in receipt.findings if finding.code == "period_end_assumed"]
    return [count.minutes for count in counts], " ".join(said)


@pytest.mark.parametrize(
    ("span", "minutes"),
    [
        ("22:00:00-22:09:00", 9),
        ("22:00:00-22:04:00", 4),
        ("22:00:00-22:09:30", 9.5),
        ("22:00:30-22:10:00", 9.5),
        ("22:00:00-22:09:59", 10),
        ("22:00:00-22:06:59", 7),
        ("23:55:00-00:09:00", 14),
        ("22:00:00-22:00:30", 0.5),
    ],
)
def test_seconds_give_the_exact_length(span, minutes):
    assert read(sheet(span)) == ([minutes], "")
    assert read(f"Date,Hour,Up,Down\n2025-10-01,{span},4,0".encode()) == ([minutes], "")


def test_a_workbook_shows_seconds_only_where_they_are_not_zero():
    def book(end):
        return workbook(A=[HEADER, [date(2025, 10, 1), time(22), end, 4, 0]])

    assert read(book(time(22, 9, 30))) == ([9.5], "")
    assert "22:00 to 22:09 is 10 minutes" in read(book(time(22, 9)))[1]


def test_ends_that_are_all_a_minute_short_are_inclusive_and_the_receipt_says_so():
    minutes, said = read(hourly(9, 9, 19, 9, 6))
    assert minutes == [10, 10, 20, 10, 6]
    assert "10:00 to 10:09 is 10 minutes" in said
    assert "Minutes column" in said
    assert "--minutes" in said


@pytest.mark.parametrize("lengths", [(7, 9, 12, 14), (10, 9, 10, 10)])
def test_lengths_that_vary_are_exact(lengths):
    minutes, said = read(hourly(*lengths))
    assert minutes == list(lengths)
    assert "11:00 to 11:09 is 9 minutes" in said


def test_periods_that_follow_on_do_not_share_a_minute():
    assert read(sheet("10:00-10:09", "10:09-10:18"))[0] == [9, 9]
    assert read(sheet("10:00-10:09", "10:10-10:19"))[0] == [10, 10]


def test_nothing_is_assumed_where_the_length_is_declared_or_plain():
    assert read(hourly(9, 9), minutes=9) == ([9, 9], "")
    assert read(hourly(10, 20)) == ([10, 20], "")
    assert read(b"Date,Hour,Minutes,Up,Down\n2025-10-01,22:00-22:09,9,4,0") == ([9], "")
