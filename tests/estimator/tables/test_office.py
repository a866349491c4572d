from datetime import date

import pytest

from estimator.studies.distant.tables import CATCH, REMOVALS, Catch, StockEstimate
from estimator.studies.pit.tables import HATCHERY_COUNTS, HatcheryCount
from estimator.tables.releases import RELEASES, Release
from firmware_bridge.errors import BadInput
from tests.support.memory import ledger_of
from tests.support.samples import KINDS

TAG = "3DD.003E04BB21"
OCT_20, OCT_21 = date(2026, 10, 20), date(2026, 10, 21)


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_a_template_reads_the_same_however_it_is_saved(kind):
    clean = kind.records(kind.template.encode(), "clean.csv")
    assert len(clean) == kind.template.count("\n") - 1
    header, body = kind.template.replace(",", ";").split("\n", 1)
    saved = f"Season 2026\n\n{header.upper().replace('_', ' ')}\n{body}\n\n".replace("\n", "\r\n")
    assert kind.records(saved.encode("utf-16"), "saved.csv") == clean


@pytest.mark.parametrize(
    ("kind", "text", "rows"),
    [
        (
            RELEASES,
            f"PIT Tag,Released\n989.001040497441,20-Oct-2026\n{TAG},2026-10-20\n",
            [Release(TAG, OCT_20, adult=False)],
        ),
        (RELEASES, f"tag,date,Life stage\n{TAG},2026-10-20,Adult\n", [Release(TAG, OCT_20, True)]),
        (
            HATCHERY_COUNTS,
            "Date,Total,AFC adults\n2026-10-19,,\n2026-10-20,9,0\n2026-10-21,50,31\n",
            [HatcheryCount(OCT_20, 0), HatcheryCount(OCT_21, 31)],
        ),
        (
            CATCH,
            "date,clip,stock\n2026-10-20,AFC,A\n2026-10-20,Y,A\n2026-10-21,unclipped,pending\n",
            [Catch(OCT_20, True, "A", 1), Catch(OCT_20, True, "A", 1), Catch(OCT_21, False, "", 1)],
        ),
        (REMOVALS, "Stock,Harvest,Std. error\nA,120,7.5\n", [StockEstimate("A", 120, 7.5)]),
    ],
)
def test_common_spellings(kind, text, rows):
    assert list(kind.records(text.encode(), "table.csv")) == rows


@pytest.mark.parametrize(
    ("kind", "text", "row", "cause"),
    [
        ("releases", "tag,date\n9.89E+14,2025-05-15", 2, "rounded"),
        ("releases", f"tag,date,stage\n{TAG},2025-05-15,kelt", 2, "juvenile or adult"),
        ("releases", f"tag,date\n{TAG},2025-05-15\n{TAG},2026-05-15", 3, "also in row 2"),
        ("hatchery_counts", "date,count\n2026-10-20,4\n2026-10-20,4", 3, "also in row 2"),
        ("hatchery_counts", "date,count\n2026-10-20,-4", 2, "whole number"),
        ("catch", "date,clipped,stock\n2026-10-20,maybe,A", 2, "yes or no"),
        ("catch", "date,clipped,stock,count\n2026-10-20,yes,A,", 2, "blank"),
        ("removals", "stock,estimate,se\nA,5,1\nTotal,7,2", 3, "twice"),
        ("removals", "stock,estimate,se\nBig Creek,5,1\nbig-creek,6,1", 3, "also in row 2"),
        ("escapements", "stock,estimate,se\nA,5,-1", 2, "number of fish"),
        ("escapements", "stock,estimate,se\n,5,1", 2, "name"),
        ("escapements", "stock,estimate\nA,5", 1, "'se'"),
    ],
)
def test_a_refusal_names_file_row_and_cause(kind, text, row, cause):
    with pytest.raises(BadInput, match=f"table.csv, row {row}: .*{cause}"):
        KINDS[kind].records(text.encode(), "table.csv")


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_a_file_saved_again_doubles_nothing(kind):
    content = kind.template.encode()
    twice = ledger_of(kind, ("a.csv", content), ("a (copy).csv", content)).rows
    assert twice == list(kind.records(content, "a.csv"))


def test_a_later_file_replaces_only_its_own_days_of_catch():
    first = b"date,clipped,stock\n2026-10-20,no,A\n2026-10-21,no,\n2026-10-21,no,\n"
    identified = b"date,clipped,stock,count\n2026-10-21,no,B,2\n"
    assert ledger_of(CATCH, ("first.csv", first), ("lab.csv", identified)).rows == [
        Catch(OCT_20, False, "A", 1),
        Catch(OCT_21, False, "B", 2),
    ]
