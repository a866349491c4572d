"""PIT escapement at the Lower Fraser report's scale, from reads and office tables onward."""

from datetime import date, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from estimator.demo.simulated_pit import EXPLOITATION, HOMING, SMOLTS, SURVIVAL, TAGGED
from estimator.season.pit import PitSeason
from tests.estimator.season.memory import MemoryRecords, studies
from tests.validation.scenario import Scenario

START, DAYS = date(2026, 9, 1), 122
CONFIG = """
[[pit_study]]
name = "river"
start = 2026-09-01
end = 2026-12-31
array = [{name = "lower", station = "low"}, {name = "top", station = "top", in_series = %s}]
"""
# Only tags that return matter, and there are never this many.
TAGS = np.array([f"3DD.{number:010X}" for number in range(500)], dtype=object)
RELEASES = "tag,date\n" + "".join(f"{tag},2025-05-15\n" for tag in TAGS)
COUNTING = np.array([n for n in range(DAYS) if (START + timedelta(n)).weekday() in (0, 2, 4)])
PEAK_WEEK = (44, 51)
RADIO_TAGGED = 100


class Records(MemoryRecords):
    def detections(self, station, readers=()):
        tags, antennas, days = map(np.concatenate, zip(*self.reads[station], strict=True))
        time = pd.Timestamp(START, tz="UTC") + pd.to_timedelta(days * 86_400 // 1, unit="s")
        columns = {"tag": tags, "antenna": antennas, "time": time}
        return pd.DataFrame(columns | {"reader": "r", "test": False, "doubtful": False})

    def add(self, station, antenna, tags, days):
        self.reads[station].append((tags, np.full(len(tags), antenna), days))


def steady(day):
    return np.full_like(day, 0.45)


def out_for_the_peak_week(day):
    return np.where((day >= PEAK_WEEK[0]) & (day < PEAK_WEEK[1]), 0, 0.45)


def falling(day):
    return np.interp(day, [20, 80], [0.65, 0.25])


def even_homing(day):
    return (1 - EXPLOITATION) * HOMING


def falling_homing(day):
    return np.interp(day, [20, 80], [0.9, 0.6])


def rising_homing(day):
    return np.interp(day, [20, 80], [0.6, 0.9])


def season(rng, efficiency=steady, homing=even_homing, hatchery=1.0, measured_by=""):
    tagged = rng.binomial(TAGGED, SURVIVAL)
    passed = tagged + rng.binomial(SMOLTS - TAGGED, SURVIVAL)
    below = 3 + 100 * rng.beta(5, 6, passed)
    homes = rng.random(passed) < homing(below)
    above = np.where(homes, below + 1 + rng.gamma(4, 2, passed), np.inf)
    counts = np.diff(np.searchsorted(np.sort(above), COUNTING + 1), prepend=0)

    records = Records()
    tags, below, above = TAGS[:tagged], below[:tagged], above[:tagged]
    read = rng.random(tagged) < efficiency(below)
    records.add("low", "01", tags[read], below[read])
    antennas = ["01", "02"] if measured_by == "antennas" else ["01"]
    for antenna in antennas:
        read = (rng.random(tagged) > (1 - hatchery) ** (1 / len(antennas))) & (above < DAYS)
        records.add("top", antenna, tags[read], above[read])
    if measured_by == "radio":
        radio = np.array([f"3DE.{number:010X}" for number in range(RADIO_TAGGED)], dtype=object)
        read = radio[rng.random(RADIO_TAGGED) < hatchery]
        records.add("top", "01", read, np.full(len(read), 49.5))
        rows = "".join(f"{tag},top,2026-10-20\n" for tag in radio)
        records.hand_in("river", "radio_passages", f"tag,array,date\n{rows}")
    rows = (f"{START + timedelta(int(d))},{n}\n" for d, n in zip(COUNTING, counts, strict=True))
    records.hand_in("river", "hatchery_counts", "date,count\n" + "".join(rows))
    records.hand_in("river", "releases", RELEASES)
    (study,) = studies(CONFIG % str(measured_by == "antennas").lower()).pit_study
    return PitSeason(study, records, ZoneInfo("UTC"), study.end).escapement(), passed


SCENARIOS = [
    Scenario("PIT: steady", season),
    Scenario(
        "PIT: lower array out for the peak week", partial(season, efficiency=out_for_the_peak_week)
    ),
    Scenario(
        "PIT: hatchery array at 90%, measured by 100 radio tags",
        partial(season, hatchery=0.9, measured_by="radio"),
    ),
    Scenario(
        "PIT: hatchery array at 90%, measured by a second antenna",
        partial(season, hatchery=0.9, measured_by="antennas"),
    ),
    Scenario(
        "PIT: efficiency and homing both drifting down",
        partial(season, efficiency=falling, homing=falling_homing),
    ),
    Scenario(
        "PIT: efficiency drifting down and homing up",
        partial(season, efficiency=falling, homing=rising_homing),
    ),
]
