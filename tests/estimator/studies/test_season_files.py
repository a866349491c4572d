"""A table without dates belongs to one season."""

import json
from datetime import date

import pytest

from estimator.studies.season import compute
from fishway import clock
from tests.support.river import estimator
from tests.support.staff import store_table

FISHERY = """
[[distant_fishery]]
name = "run"
start = {0}-09-01
end = {0}-09-28
draws = 100
stock = [{{name = "Wild", clipped = false}}]
"""
ESCAPEMENTS = "stock,escapement,escapement_se\nWild,5000,100\n"


def load(office, kind, text):
    file = office.config.with_name(f"{kind}.csv")
    file.write_text(text)
    office.close()
    estimator("load", office.config, "run", kind, file)
    office.open()
    office.start()


def catch(year):
    return f"date,clipped,stock,count\n{year}-09-14,no,Wild,50\n{year}-09-14,no,Other,100\n"


def outcome(office, year):
    return compute(office.centre.config, date(year, 12, 1)).outcomes["run"]


@pytest.mark.parametrize("by_a_release_without_seasons", [False, True])
def test_last_years_escapements_are_not_this_years(office, by_a_release_without_seasons):
    office.start(FISHERY.format(2025))
    load(office, "catch", catch(2025))
    if by_a_release_without_seasons:
        store_table(office.store, "run", "escapements", ESCAPEMENTS)
    else:
        load(office, "escapements", ESCAPEMENTS)
    first = outcome(office, 2025).result.estimate

    office.now += 365 * clock.DAY
    office.start(FISHERY.format(2026))
    load(office, "catch", catch(2026))
    assert outcome(office, 2026).result is None
    assert "escapements.csv) is an earlier season's" in str(outcome(office, 2026).json)
    load(office, "escapements", ESCAPEMENTS)
    assert outcome(office, 2026).result.estimate == first


def test_a_closed_season_takes_a_late_table_and_shows_in_a_preview(office):
    office.start(FISHERY.format(2025))
    load(office, "catch", catch(2025))
    load(office, "escapements", ESCAPEMENTS)
    first = outcome(office, 2025).result.estimate
    office.now += 100 * clock.DAY
    office.close()
    estimator("next-season", office.config, "--who", "kim")
    final = office.config.with_name("escapements.csv")
    final.write_text(ESCAPEMENTS.replace("5000", "10000"))
    estimator("load", office.config, "run", "escapements", final, "--season", "2025")
    again = json.loads(estimator("estimates", office.config, "--season", "2025", "--json"))
    assert again["run"]["estimate"] == pytest.approx(2 * first, rel=0.02)
    latest = json.loads(estimator("sources", office.config, "--json"))["sources"][0]
    assert "run, 2025" in estimator("withdraw", office.config, latest["id"], "--dry-run")
    office.open()
