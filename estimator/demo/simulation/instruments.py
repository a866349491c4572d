"""What simulated instruments make of a run: two PIT arrays, and a sonar with two range strata.

Smolts, survival and exploitation are the averages in Table F1 of Arbeider et al., "Estimating
Aggregate Coho Salmon Terminal Run and Escapement to the Lower Fraser Management Unit".
Times are in days since the season's first midnight, by the readers' clock.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.records import Detection, SonarCount

SMOLTS = 1_015_550
TAGGED = 10_000
SURVIVAL = 0.0338
EXPLOITATION = 8_079 / (8_079 + 26_630)
HOMING = 0.98
"""Table F1 counts no strays, so nearly all of its uncaught fish reach the hatchery."""
RADIO_TAGGED = 450
OTHER_PROGRAM = 0x0077A00000
"""The first code of another program's tags."""
OUTAGE_DAYS = (33.4, 36.6)
SMOLTS_LEAVE = timedelta(109)
"""Before the adults' season starts: mid May, for September 1."""
ANTENNAS = {"lower": 4, "hatchery": 1}

_Days = NDArray[np.float64]

STRATA = ("near", "far")
STRATUM_SHARES = (0.75, 0.25)
FILES_AN_HOUR = 6
FALLBACK = 0.04
"""Downstream crossings for each fish that stays upstream."""


@dataclass(frozen=True, kw_only=True)
class HatcheryReturn:
    passed: int
    """Adults, tagged or not, that passed the lower array."""
    hourly: list[int]
    """The same, in each hour."""
    efficiency: float
    """The chance that the lower array reads a tag, averaged over those adults."""
    reads: dict[str, list[Detection]]
    outages: dict[str, list[tuple[datetime, datetime]]]
    releases: list[tuple[str, date]]
    counts: list[tuple[date, int]]
    radio: list[tuple[str, str, date]]
    discharge: list[tuple[date, int]]


def simulate_return(
    rng: np.random.Generator, start: date, end: date, weekdays: Collection[int]
) -> HatcheryReturn:
    """The hatchery counts on those `weekdays`, of which Monday is 0."""
    days = (end - start).days + 1
    river = _River(rng, start, days)
    cohort = _tags(0x003BC00000, TAGGED)
    tags = [tag for tag in cohort if rng.random() < SURVIVAL]
    passed = len(tags) + int(rng.binomial(SMOLTS - TAGGED, SURVIVAL))
    lower, hatchery = river.migrate(passed)
    river.ascend(tags, lower, hatchery)

    next_cohort, held_back = _tags(0x003BD00000, 1_800), _tags(0x003BE00000, 200)
    for others in (next_cohort[::80], _tags(OTHER_PROGRAM, 30)):  # Jacks; another program's fish.
        river.ascend(others, *river.migrate(len(others)))
    for tag in held_back[::8]:  # Smolts on their way to sea.
        river.read("lower", tag, 5 + rng.gamma(2, 2))
    shed = min(set(cohort) - set(tags))
    for day in np.arange(0, 35, 0.5):  # Dropped by a smolt, and there since.
        river.read("lower", shed, day + rng.uniform(0, 0.4), antenna=3)

    # Some untagged adults get a radio tag and a PIT tag below the lower array.
    radio_tags, chosen = _tags(0x003BF00000, RADIO_TAGGED), slice(-RADIO_TAGGED, None)
    river.ascend(radio_tags, lower[chosen], hatchery[chosen])

    dates = [start + timedelta(day) for day in range(days)]
    counting = [n for n, day in enumerate(dates) if day.weekday() in weekdays]
    counting = sorted({*counting, days - 1})
    arrived = np.searchsorted(np.sort(hatchery), np.add(counting, 1))
    releases = (
        (cohort, start - SMOLTS_LEAVE - timedelta(365)),
        (next_cohort, start - SMOLTS_LEAVE),
        (held_back, start + timedelta(4)),
    )
    return HatcheryReturn(
        passed=passed,
        hourly=np.bincount((24 * lower).astype(int), minlength=24 * days).tolist(),
        efficiency=float((_efficiency(lower) * ~_is_out(lower)).mean()),
        reads={name: sorted(reads, key=lambda r: r.time) for name, reads in river.reads.items()},
        outages={"lower": [(river.at(OUTAGE_DAYS[0]), river.at(OUTAGE_DAYS[1]))], "hatchery": []},
        releases=[(tag, day) for group, day in releases for tag in group],
        counts=[
            (dates[day], int(count))
            for day, count in zip(counting, np.diff(arrived, prepend=0), strict=True)
        ],
        radio=[
            (tag, array, dates[int(day)])
            for array, passages in (("lower", lower), ("hatchery", hatchery))
            for tag, day in zip(radio_tags, passages[chosen], strict=True)
            if day < days - 0.1
        ],
        discharge=[(day, round(_discharge(n + 0.5))) for n, day in enumerate(dates)],
    )


def morning(day: date) -> datetime:
    """The start of a day, by the instruments' clocks."""
    return datetime.combine(day, time())


def _tags(first: int, count: int) -> list[str]:
    return [f"3DD.{first + number:010X}" for number in range(count)]


def _efficiency(day: _Days) -> _Days:
    """Falls as the autumn rains raise the river, and swings with each freshet."""
    return 0.53 - 0.0018 * day + 0.08 * np.sin(day / 3)


def _discharge(day: float) -> float:
    """In cubic metres a second: highest when the array reads worst."""
    return float(20 * np.exp(5 * (0.6 - _efficiency(np.array(day)))))


def _is_out(day: _Days | float) -> NDArray[np.bool_]:
    return np.asarray((day >= OUTAGE_DAYS[0]) & (day < OUTAGE_DAYS[1]))


class _River:
    def __init__(self, rng: np.random.Generator, start: date, days: int) -> None:
        self._rng = rng
        self._midnight = morning(start)
        self._days = days
        self.reads: dict[str, list[Detection]] = {array: [] for array in ANTENNAS}

    def at(self, day: float) -> datetime:
        return self._midnight + timedelta(seconds=int(day * 86_400))

    def migrate(self, fish: int) -> tuple[_Days, _Days]:
        """When each fish reaches each array; infinite for one that is caught or strays."""
        lower = 3 + 100 * self._rng.beta(5, 6, fish)
        homes = self._rng.random(fish) < (1 - EXPLOITATION) * HOMING
        return lower, np.where(homes, lower + 1 + self._rng.gamma(4, 2, fish), np.inf)

    def ascend(self, tags: list[str], lower: _Days, hatchery: _Days) -> None:
        detected = self._rng.random(len(lower)) < _efficiency(lower)
        for tag, seen, below, above in zip(tags, detected, lower, hatchery, strict=False):
            if seen:
                self.read("lower", tag, below, repeats=self._rng.geometric(0.3))
            if above < self._days - 0.1:
                self.read("hatchery", tag, above, repeats=self._rng.geometric(0.2))

    def read(self, array: str, tag: str, day: float, *, repeats: int = 1, antenna: int = 0) -> None:
        for _ in range(repeats):
            number = antenna or self._rng.integers(ANTENNAS[array]) + 1
            if array != "lower" or not _is_out(day):
                self.reads[array].append(Detection(tag, f"{number:02}", self.at(day)))
            day += (2 + self._rng.exponential(40)) / 86_400


class SonarRun(NamedTuple):
    files: list[SonarCount]
    """Every 10-minute file. Most are never reviewed."""
    hourly: list[int]


def simulate_sonar(rng: np.random.Generator, fish: int, start: date, end: date) -> SonarRun:
    """A net upstream run of exactly `fish`."""
    days = (end - start).days + 1
    hours = days * 24
    hour = np.arange(hours)
    run = np.exp(-0.5 * ((hour / hours - 0.48) / 0.16) ** 2)
    pulses = rng.lognormal(0, 0.35, days).repeat(24)
    diel = 1 + 0.6 * np.cos((hour - 19) * np.pi / 12)
    schools = rng.gamma(3, 1, (hours, FILES_AN_HOUR, len(STRATA)))
    weight = (run * pulses * diel)[:, None, None] * schools * STRATUM_SHARES
    weight /= weight.sum()
    net = rng.multinomial(fish, weight.ravel()).reshape(weight.shape)
    down = rng.poisson(FALLBACK * fish * weight)
    # A fish that drops back crosses upstream again, though seldom within the same file.
    up = net + rng.multinomial(down.sum(), weight.ravel()).reshape(weight.shape)

    per_stratum = FILES_AN_HOUR // len(STRATA)
    chosen = rng.integers(per_stratum, size=(hours, len(STRATA)))
    skipped = rng.random(hours) < 0.03
    lost_drive = rng.integers(hours // 4, 3 * hours // 4)
    skipped[lost_drive : lost_drive + 14] = True

    midnight = morning(start)
    counts = []
    for h, file in np.ndindex(hours, FILES_AN_HOUR):
        stratum, position = divmod(file, per_stratum)
        began = midnight + timedelta(hours=h, minutes=10 * file)
        count = SonarCount(began, 10.0, STRATA[stratum], None, None)
        if position == chosen[h, stratum] and not skipped[h]:
            cell = h, file, stratum
            count = count._replace(up=int(up[cell]), down=int(down[cell]))
        counts.append(count)
    return SonarRun(counts, net.sum(axis=(1, 2)).tolist())
