"""A simulated season on a fork: A has 4,000 fish, with a weir above it, and B has 3,000."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from estimator.studies.season import estimate_season
from firmware_bridge.records import SonarCount
from tests.support.memory import MemoryRecords, studies
from tests.support.networks import FORK
from tests.support.rig import tag

START, END = datetime(2025, 9, 1), date(2025, 10, 31)
NODES = "site,antenna,node\na,01,AB0\na,02,AA0\nb,01,BB0\nb,02,BA0\n"
STUDY = """
timezone = "UTC"
[[network_study]]
name = "basin"
start = 2025-09-01
end = 2025-10-31
stations = ["a", "b", "weir"]
sets = {a = "A", b = "B", weir = "WEIR"}
"""
FISHERY = """
[[distant_fishery]]
name = "run"
start = 2025-09-01
end = 2025-09-28
draws = 100
stock = [{name = "Wild", clipped = false, escapement_from = "basin_b"}]
"""


def season(down=(), days=range(20, 30)):
    """A tenth are tagged in 40 days, and take 5 more to arrive. Stations are `down` on `days`."""
    records, rng, tagged = MemoryRecords(), np.random.default_rng(3), ["tag,release_date"]

    def read(station, antenna, code, day, chance=1.0):
        if rng.random() < chance and not (station in down and int(day) in days):
            time = START + timedelta(day)
            records.read(station, code, time, antenna=antenna, test=code.startswith("3E7"))

    for n in range(1000):
        day, station = n / 25, "aaaabbb---"[n % 10]
        tagged.append(f"{tag(n)},{(START + timedelta(day)).date()}")
        for antenna in ("01", "02") * (station != "-"):
            read(station, antenna, tag(n), day + 5, 0.7)
        if n % 10 == 0:
            read("weir", "01", tag(n), day + 6)
    for hour in range(0, 61 * 24, 3):
        for station, antenna in (
            ("a", "01"),
            ("a", "02"),
            ("b", "01"),
            ("b", "02"),
            ("weir", "01"),
        ):
            read(station, antenna, "3E7.0000001D01", hour / 24)
    counts = "".join(f"{(START + timedelta(day)).date()},250\n" for day in range(40))
    tables = {"network": FORK, "nodes": NODES, "tagged": "\n".join(tagged)}
    for kind, text in (tables | {"root_counts": f"date,count\n{counts}"}).items():
        records.hand_in("basin", kind, text)
    return records


def outcomes(records, through=END, settings=STUDY):
    found = estimate_season(studies(settings), records, through=through)
    assert [outcome.error for outcome in found.values()] == [None] * len(found)
    return found


def holds(outcome, truth):
    return outcome.result.lower <= truth <= outcome.result.upper


def codes(outcome, level="attention"):
    return {finding.code for finding in outcome.result.findings if finding.level == level}


def test_a_sound_season_needs_no_attention_and_feeds_the_distant_fishery():
    records = season()
    catch = "date,clipped,stock,count\n2025-09-14,no,Wild,50\n2025-09-14,no,Other,100\n"
    records.hand_in("run", "catch", catch)
    found = outcomes(records, settings=STUDY + FISHERY)
    assert (found["basin"].result.estimate, codes(found["basin"])) == (10_000, set())
    assert holds(found["basin_a"], 4000)
    assert holds(found["basin_b"], 3000)
    assert codes(found["basin_weir"]) == {"set_is_minimum"}
    assert found["run"].result.estimate == pytest.approx(
        3 * found["basin_b"].result.estimate, rel=0.03
    )
    early = outcomes(records, date(2025, 10, 1), STUDY + FISHERY)["run"]
    assert (early.result, "not projected" in early.reason) == (None, True)


def test_an_outage_is_measured_from_above_or_makes_a_minimum():
    found = outcomes(season(down=("a", "b")))
    assert holds(found["basin_a"], 4000)
    assert (codes(found["basin_a"]), codes(found["basin_b"])) == (
        set(),
        {"site_down", "set_is_minimum"},
    )
    assert holds(found["basin_b"], 3000 * 0.75)
    assert "B could read nothing for 240 hours, when about 25%" in str(
        found["basin"].result.warnings
    )


def test_fish_on_their_way_are_a_note_in_season_and_a_doubt_if_it_ends_on_them():
    found = outcomes(season(), date(2025, 9, 20))
    assert (found["basin"].result.estimate, found["basin_b"].still_arriving) == (5000, True)
    assert holds(found["basin_b"], 3000 * 15 / 40)
    assert (codes(found["basin_b"]), codes(found["basin_b"], "note")) == (set(), {"fish_en_route"})
    assert "about 25% of those past the root" in str(found["basin_b"].result.warnings)
    cut = outcomes(season(), settings=STUDY.replace("2025-10-31", "2025-09-20"))
    assert "fish_en_route" in codes(cut["basin_b"])


def test_fish_tagged_after_the_last_count_are_left_out():
    records = season()
    records.forget("basin", "root_counts")
    assert "root_counts" in outcomes(records)["basin"].reason
    assert holds(outcomes(records, settings=f"{STUDY}tag_rate = 0.1")["basin_b"], 3000)
    records.hand_in("basin", "root_counts", "date,count\n2025-09-20,5000\n")
    found = outcomes(records)
    assert (found["basin"].result.inputs["tags"], holds(found["basin_b"], 1500)) == (500, True)
    assert found["basin_b"].extent.startswith("To 2025-09-20 only")


def test_reads_that_no_node_takes_and_a_silent_station_are_announced():
    records = season()
    records.read("a", tag(1), START + timedelta(9), antenna="03")
    records.read("b", tag(4), START + timedelta(9), reader="spare")
    records.hand_in("basin", "nodes", "site,antenna,node\nb,01,BB0\n")
    records.reads["weir"].clear()
    records.read("c", tag(5), START + timedelta(9))
    found = outcomes(records, settings=STUDY.replace('"weir"]', '"weir", "c"]'))
    assert codes(found["basin"]) == {"antenna_without_node", "array_unheard", "reader_unused"}


def test_a_site_above_that_was_down_too_measures_nothing():
    records = season(down=("a",))
    lost = (START + timedelta(21), START + timedelta(31))
    records.reads["weir"] = [r for r in records.reads["weir"] if not lost[0] <= r[3] < lost[1]]
    assert codes(outcomes(records)["basin_a"]) == {"site_down", "set_is_minimum"}


def test_an_outage_of_the_root_that_counts_the_tags_makes_every_site_a_minimum():
    records = season()
    records.forget("basin", "tagged")
    for n in (n for n in range(1500) if not 250 <= n < 500):
        code = tag(n) if n < 1000 else "3E7.0000001D01"
        records.read("dam", code, START + timedelta(n / 25), test=n >= 1000)
        records.read("dam", "3E7.0000001D01", START + timedelta(n / 25), test=True)
    settings = STUDY.replace('"weir"]', '"weir", "dam"]') + "tag_rate = 0.1"
    found = outcomes(records, settings=settings)
    assert "about 25% of its fish" in str(found["basin"].result.warnings)
    assert codes(found["basin_b"]) == {"site_down", "set_is_minimum"}


@pytest.mark.parametrize(("first", "said"), [(-40, set()), (10, {"run_starts_late"})])
def test_a_sonar_at_the_root_gives_only_the_studys_days(first, said):
    records = season()
    hours = (START + timedelta(hours=hour) for hour in range(24 * first, 24 * 40))
    records.sonar["bank", "aris"] = [SonarCount(hour, 10, "all", 2, 0) for hour in hours]
    settings = f'{STUDY}run_from = "sonar"\n[[sonar_site]]\nname = "sonar"\nstation = "bank"'
    found = outcomes(records, settings=settings)["basin"]
    assert found.result.estimate == pytest.approx(288 * (40 - max(first, 0)))
    assert codes(found) - {"source_has_findings"} == said


def test_an_undated_list_is_a_doubt_in_season_and_no_tag_yet_is_none():
    records = season()
    assert outcomes(records, date(2025, 9, 2))["basin_b"].too_early
    records.forget("basin", "tagged")
    records.hand_in("basin", "tagged", "\n".join(map(tag, range(1000))))
    assert codes(outcomes(records, date(2025, 9, 20))["basin_b"]) == {"releases_undated"}
    assert codes(outcomes(records)["basin_b"]) == set()
