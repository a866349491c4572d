import json
from datetime import date

import pytest

from estimator.tables.releases import RELEASES
from firmware_bridge.errors import BadInput
from tests.support.memory import ledger_of

A, B = "3DD.003E04BB21", "3DD.003E04BB22"


def read(text):
    return [release[:3] for release in RELEASES.records(text.encode(), "list.csv")]


@pytest.mark.parametrize("title", ["", "Tag code\n", "Coho of 2025\n\nPIT\n"])
def test_a_bare_list(title):
    assert read(f"{title}{A}\n{B}\n989.001040497441\n") == [(A, None, False), (B, None, False)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"9.89E+14\n{A}\n", "row 1: .*rounded"),
        (f"3DD.003E04BBZZ\n{A}\n", "row 1: .*not a tag"),
        (f"tag,relesed\n{A},2025-05-15\n", "release_date"),
        ("TagID,Date\n226002000000,10/25/21\n", "row 2: .*rounded"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(BadInput, match=cause):
        read(text)


def test_a_bare_list_does_not_erase_a_date():
    files = [("a", f"tag,date\n{A},2025-05-15".encode()), ("b", f"{A}\n{B}".encode())]
    assert [row[:2] for row in ledger_of(RELEASES, *files).rows] == [
        (A, date(2025, 5, 15)),
        (B, None),
    ]


def test_ptagis_events_give_each_tags_release():
    text = (
        "Tag Code,Event Type Name,Event Date Time Value,Event Release Date Time Value,Mark Date\n"
        f"{A},Recapture,6/1/2025 9:00:00 AM,6/1/2025 9:00:00 AM,3/2/2025\n"
        f"{A},Mark,3/2/2025 9:00:00 AM,5/4/2025 1:00:00 PM,3/2/2025\n"
        f"{B},Recapture,6/1/2025 9:00:00 AM,,9/8/2024\n"
        "3DD.003E04BB23,Observation,6/1/2025 9:00:00 AM,,9/8/2024\n"
    )
    assert [day for _, day, _ in read(text)] == [date(2025, 5, 4), *[date(2024, 9, 8)] * 2]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("ptagis_taglist_prosser_2012.txt", None),
        ("ptagis_mark_recapture_lemhi.csv", date(2022, 4, 27)),
        ("release_list_windy_gap.csv", date(2021, 10, 5)),
    ],
)
def test_real_lists(shared, name, first):
    expected = json.loads((shared / "pit/expected.json").read_text())["files"][name]
    releases = RELEASES.records((shared / "pit/data" / name).read_bytes(), name)
    assert (len(releases), releases[0].date) == (expected["unique_tags"], first)
