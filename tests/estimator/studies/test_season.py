from datetime import date, datetime, timedelta

import pytest

from estimator.reports.export import tables_of
from estimator.studies.season import estimate_season
from firmware_bridge.records import SonarCount
from tests.support.memory import MemoryRecords, studies

CONFIG = """
[[sonar_site]]
name = "wild"
station = "bank"
folders = "aris"
start = 2026-10-01
end = 2026-10-02

[[distant_fishery]]
name = "run"
start = 2026-09-01
end = 2026-09-28
draws = 200
leave_out = ["Interior"]
stock = [
    {name = "Wild River", clipped = false, escapement_from = "wild"},
    {name = "Slough", clipped = true},
]
"""
CATCH = """date,clipped,stock,count
2026-09-14,no,WILD RIVER,40
2026-09-14,yes,Slough,10
2026-09-14,yes,Wild River,20
2026-09-14,no,Other,30
2026-09-14,no,Interior,500
2026-09-15,no,Wild River,10
2026-09-15,yes,Slough,40
2026-09-15,no,Slough,50
"""


def hourly(first, days, up):
    hours = (first + timedelta(hours=hour) for hour in range(24 * days))
    return [SonarCount(start, 10, "all", up, 0) for start in hours]


@pytest.fixture
def records():
    """One fish in a hundred is caught, from stocks of 5,000 each and 10,000 other fish."""
    records = MemoryRecords()
    records.sonar["bank", "aris"] = hourly(datetime(2026, 9, 30), 4, up=15)
    records.hand_in("run", "catch", CATCH)
    records.hand_in("run", "escapements", "stock,estimate,se\nSlough,4950,300")
    records.hand_in("run", "removals", "stock,estimate,se\nWild River,680,50\nOther,900,90")
    return records


def estimate(records, through=date(2026, 12, 31), config=CONFIG):
    return estimate_season(studies(config), records, through=through)


def warnings(records, **options):
    return " ".join(estimate(records, **options)["run"].result.warnings)


def test_a_site_keeps_to_its_dates(records):
    assert estimate(records)["wild"].result.estimate == pytest.approx(48 * 6 * 15)
    assert estimate(records, date(2026, 10, 1))["wild"].result.estimate == pytest.approx(24 * 90)


def test_a_folder_that_no_site_names_gets_its_own_estimate(records):
    for up, place in enumerate([("bank", "left"), ("a", "run"), ("a", "x"), ("b", "x")], 1):
        records.sonar[place] = hourly(datetime(2026, 10, 1), 1, up)
    outcomes = estimate(records)
    totals = {name: round(o.result.estimate) for name, o in outcomes.items() if o.kind == "sonar"}
    assert totals == {"wild": 4320, "left": 144, "a_run": 288, "a_x": 432, "b_x": 576}


def test_a_copied_folder_is_a_recount_and_says_so(records):
    records.sonar["bank", "copy"] = records.sonar["bank", "aris"]
    result = estimate(records, config=CONFIG.replace('folders = "aris"', ""))["wild"].result
    assert result.estimate == pytest.approx(4320)
    assert "counted in the files in bank/aris and the files in bank/copy" in result.warnings[0]


def test_the_worked_fishery(records):
    result = estimate(records)["run"].result
    table = result.inputs["table"]
    assert table[["2026-09-01", "2026-09-15", "removals"]].to_numpy().tolist() == [
        [40, 10, 680],
        [10, 40, 0],
        [50, 50, 900],
    ]
    assert result.estimate == pytest.approx(20_000, rel=1e-4)
    assert estimate(records)["run"].json == estimate(records)["run"].json


def test_the_posterior_is_on_the_page_beside_the_bootstrap(records):
    outcome = estimate(records)["run"]
    posterior, tables = outcome.result.posterior, tables_of(outcome)
    assert posterior.estimate == pytest.approx(20_000, rel=0.03)
    assert tables["parts"].rows[-1][1] == f"{posterior.estimate:,.0f}"
    assert tables["posterior-sensitivity"].on_page
    assert [row[0] for row in tables["posterior-sensitivity"].rows] == ["0", "0.15", "0.3", "0.6"]


def test_missing_removals_are_a_stated_assumption(records):
    assert "No removals are given for Slough" in warnings(records)
    records.hand_in("run", "removals", "stock,estimate,se\nslough,0,0")
    assert "No removals" not in warnings(records)


@pytest.mark.parametrize(
    ("end", "arriving", "arrived"), [("end = 2026-10-02", 1, 2), ("", 17, 18)], ids=["end", "quiet"]
)
def test_there_is_no_run_while_a_stock_arrives(records, end, arriving, arrived):
    config = CONFIG.replace("end = 2026-10-02", end)
    early = estimate(records, through=date(2026, 10, arriving), config=config)["run"]
    assert (early.result, early.too_early) == (None, True)
    assert "still arriving (Wild River)" in early.reason
    assert estimate(records, through=date(2026, 10, arrived), config=config)["run"].result


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("2026-09-16,yes,Sluogh", 'If it means "Slough"'),
        ("2026-09-16,no,Interior Fraser", 'If it means "Interior"'),
        ("2026-09-16,no,", "no stock yet"),
        ("2026-09-29,no,Other", "Correct the date, or the study's"),
        ("2026-09-14,no,Wild River", '"Interior" is to be left out'),
    ],
)
def test_catch_that_may_mislead_is_reported(records, row, warning):
    assert warning not in warnings(records)
    records.hand_in("run", "catch", f"date,clipped,stock\n{row}")
    assert warning in warnings(records)


def test_a_marked_stock_absent_from_the_catch_is_reported(records):
    config = CONFIG.replace('"Slough"', '"Inch"')
    records.hand_in("run", "escapements", "stock,estimate,se\nInch,4950,300")
    assert 'no clipped "Inch" fish' in warnings(records, config=config)


def test_one_reason_lists_everything_that_is_missing():
    outcomes = estimate(MemoryRecords())
    assert 'Station "bank" has sent no sonar counts' in outcomes["wild"].reason
    for part in ("catch table", 'see "wild"', "Slough has no escapement"):
        assert part in outcomes["run"].reason
