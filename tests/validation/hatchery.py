"""A simulated hatchery return, fish by fish, with whatever trouble is asked for.

Sizes are those of the Lower Fraser study design. The run is skewed and comes in surges, fish favour
some hours, and travel is gamma: none of that is what the estimator assumes. Times are in days
since the season's first midnight, by clocks at UTC.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

DAYS = 122
TEST_TAG = "3E7.0000001D01"
NEVER = (0, 0)


@dataclass(frozen=True)
class Hatchery:
    fish: int = 40_000
    tagged: float = 0.01
    peak: float = 42
    spread: float = 15
    surges: float = 0.3
    """The SD of the log of a day's passage about the season's curve."""
    travel: float = 13
    homing: tuple = (0.65, 0.65)
    efficiency: tuple = (0.6, 0.6)
    """Like `homing`: before day 25, and after day 65."""
    test_tags: bool = True
    beat_hours: float = 2
    every: int = 3
    late: int = 0
    """Days before a count reaches the office."""
    start: date = date(2025, 9, 1)

    lower_out: tuple = NEVER
    hatchery_out: tuple = NEVER
    nights: tuple = NEVER
    """The days on which the hatchery's battery goes flat, for `night_hours`."""
    night_hours: float = 6
    gate: tuple = NEVER
    """The days on which the gate is shut. Half of the fish that meet it come in afterwards."""
    antenna_below_gate: bool = False
    freshet: tuple | None = None
    """The day on which the river rises fivefold, and the slope of the lower array's logit
    efficiency on log discharge. More fish pass while it is high."""
    gauged: bool = True
    lanes: int = 1
    """The lower array's antennas, side by side."""
    adrift: tuple = NEVER
    """The days on which the first of them reads its test tag, but no fish."""
    moved: tuple | None = None
    """An array, a day, and the share of its usual tags that it reads from then on."""
    crowding: float = 0
    """The share of tags that the hatchery's array misses on its busiest day."""
    wait: float = 0
    wait_stated: bool = False
    blank: int | None = None
    """The count nearest this day is written as `blank_as`."""
    blank_as: str = ""
    typo: tuple | None = None
    """The day of a count, and what it is multiplied by."""
    running_totals: bool = False
    jacks_in_total: bool = False
    holding: float = 0
    trucked: int = 0
    role: str = ""
    tagged_as_adults: int = 0
    """Fish of the run itself, tagged below the lower array."""
    recycled: float = 0
    fallback: float = 0
    tag_loss: float = 0
    hatchery_reads: float = 1
    radio_tagged: int = 0
    second_antenna: bool = False
    raceways: tuple = ()
    """Each one's share of the fish, share tagged and homing."""
    raceway_lag: float = 0
    """The days by which each raceway's fish pass after those of the one before."""
    raceways_stated: bool = False
    settings: str = ""


class Return:
    """`reads` by array, `tables` by kind, and `passed`: the true run at the end of each day."""

    def __init__(self, design, rng):
        self.design, self._rng = design, rng
        self._phase, self._reads = rng.random(), {"lower": [], "hatchery": []}
        self._releases, self._swim_ins, self._radio = [], [], []
        self._rise = np.ones(DAYS)
        if design.freshet:
            since = np.arange(DAYS) - design.freshet[0]
            self._rise += 4 * (since >= 0) * np.exp(-abs(since) / 2.5)
        self._wild_run()
        self._trial()
        self.reads = {array: self._log(array) for array in self._reads}
        self.tables = {"releases": csv("tag,release_date,stage,role,group", self._releases)}
        if design.freshet and design.gauged:
            flows = zip(map(self.day, range(DAYS)), (40 * self._rise).round(1), strict=True)
            self.tables["discharge"] = csv("date,discharge", flows)
        if self._radio:
            self.tables["radio_passages"] = csv("tag,array,date", self._radio)
        if design.raceways_stated:
            sizes = [(n, round(design.fish * way[0])) for n, way in enumerate(design.raceways)]
            self.tables["release_groups"] = csv("group,released", sizes)
        self._counts = self._count()

    def day(self, number):
        return self.design.start + timedelta(int(number))

    @property
    def config(self):
        d = self.design
        known = "hatchery_efficiency = {estimate = 1.0, se = 0.001}"
        return f"""
[[pit_study]]
name = "chilliwack"
start = {d.start}
end = {self.day(DAYS - 1)}
{known * (d.hatchery_reads == 1)}
{f"count_wait_days = {d.wait}" * d.wait_stated}
{d.settings}
array = [
    {{name = "lower", station = "lower"}},
    {{name = "hatchery", station = "hatchery", in_series = {str(d.second_antenna).lower()}}},
]
"""

    def counts(self, night):
        """The hatchery's sheet as the office has it on this day."""
        rows = [(self.day(day), n) for day, n in self._counts if day <= night - self.design.late]
        if self.design.jacks_in_total:
            return csv(
                "Date,Males,Females,Jacks,Total", [(d, n, 0, n // 7, n + n // 7) for d, n in rows]
            )
        return csv("date,clipped_adults", rows)

    def _in_the_day(self, days):
        """Times on these days, half again as likely at the best hour as on average."""
        grid = np.linspace(0, 1, 97)
        share = grid + 0.4 / (2 * np.pi) * np.sin(2 * np.pi * grid)
        hours = np.interp(self._rng.random(len(days)), share, grid)
        return np.floor(days) + (hours + self._phase) % 1

    def _onward(self, times):
        trip = np.minimum(self._rng.gamma(4, self.design.travel / 4, len(times)), 40)
        arrival = np.maximum(self._in_the_day(times + trip), times + 0.1)
        return np.minimum(arrival, DAYS - 3 + arrival % 1)

    def _wild_run(self):
        d, rng, days = self.design, self._rng, np.arange(DAYS - 12)
        shape = 30
        x = np.maximum(shape + (days - d.peak) / d.spread * shape**0.5, 1e-9)
        curve = np.exp((shape - 1) * np.log(x / shape) - x + shape)
        curve *= np.exp(d.surges * np.convolve(rng.normal(size=len(days) + 1), [0.7, 0.7], "valid"))
        curve *= self._rise[days] ** 0.6
        passed = self._in_the_day(rng.choice(days, d.fish, p=curve / curve.sum()))

        ways = np.array(d.raceways or [(1, d.tagged, np.nan)])
        way = rng.choice(len(ways), d.fish, p=ways[:, 0])
        passed = np.minimum(passed + d.raceway_lag * way, DAYS - 11 + passed % 1)
        self.passed = np.bincount(passed.astype(int), minlength=DAYS).cumsum()
        homing = ways[way, 2] if d.raceways else np.interp(passed, [25, 65], d.homing)
        held = (rng.random(d.fish) < d.holding) * rng.uniform(7, 14, d.fish)
        arrived = np.where(rng.random(d.fish) < homing, self._onward(passed + held), np.inf)
        arrived, turned_away = self._through_the_gate(arrived)
        load = np.bincount(arrived[np.isfinite(arrived)].astype(int), minlength=DAYS + 1)
        self._crowding = d.crowding * load / max(load.max(), 1)
        comes_back = np.isfinite(arrived) & (rng.random(d.fish) < d.recycled / 2)
        again = np.full(d.fish, np.inf)
        again[comes_back] = self._onward(arrived[comes_back] + d.every)
        self._swim_ins += [arrived, again]

        in_smolts = rng.random(d.fish) < ways[way, 1]
        netted = np.flatnonzero(~in_smolts & (abs(passed - d.peak) < 12))
        in_adults = rng.choice(netted, d.tagged_as_adults, replace=False)
        for n in [*np.flatnonzero(in_smolts), *in_adults]:
            tag, group = f"3DD.00A1{n:06X}", way[n] if d.raceways else ""
            when = (
                (self.day(-470), "juvenile") if in_smolts[n] else (self.day(passed[n] - 1), "adult")
            )
            self._releases.append((tag, *when, "", group))
            if rng.random() >= d.tag_loss:
                self._pass(tag, passed[n], held[n])
                if rng.random() < d.fallback:
                    self._pass(tag, passed[n] + 0.4)
                self._swim_in(tag, turned_away[n], arrived[n], again[n])
        for n in np.flatnonzero(~in_smolts & np.isfinite(arrived))[: d.radio_tagged]:
            self._radio.append((f"3DD.00A3{n:06X}", "hatchery", self.day(arrived[n])))
            self._swim_in(self._radio[-1][0], arrived[n])

    def _through_the_gate(self, came):
        """Return when each fish came in, and when the array read it at a shut gate."""
        d, rng = self.design, self._rng
        shut = (came >= d.gate[0]) & (came < d.gate[1])
        later = d.gate[1] + rng.exponential(1.5, shut.sum())
        arrived = came.copy()
        arrived[shut] = np.where((rng.random(len(later)) < 0.5) & (later < DAYS - 2), later, np.inf)
        return arrived, np.where(shut & d.antenna_below_gate, came, np.inf)

    def _share_read(self, array, time):
        """Return the share of its usual tags that an array reads, once its antenna has moved."""
        name, day, share = self.design.moved or ("", 0, 1)
        return share if name == array and time >= day else 1

    def _trial(self):
        """Section 2.3.3: loads of 50, every two or three days."""
        rng = self._rng
        freed = self.design.peak - 7 + np.arange(self.design.trucked) // 50 * 7 // 3
        passed = freed + 0.5 + rng.exponential(1, len(freed))
        arrived = np.where(rng.random(len(freed)) < 0.9, self._onward(passed), np.inf)
        self._swim_ins.append(arrived)
        for n, day in enumerate(freed):
            tag = f"3DD.00A2{n:06X}"
            self._releases.append((tag, self.day(day), "adult", self.design.role, ""))
            self._pass(tag, passed[n])
            self._swim_in(tag, arrived[n])

    def _pass(self, tag, time, held=0):
        d = self.design
        usual = np.interp(time, [25, 65], d.efficiency) * self._share_read("lower", time)
        odds = self._rise[min(int(time), DAYS - 1)] ** (d.freshet[1] if d.freshet else 0)
        if self._rng.random() >= usual * odds / (1 - usual + usual * odds):
            return
        lane = self._rng.integers(d.lanes) if d.lanes > 1 else 0
        if lane or not d.adrift[0] <= time < d.adrift[1]:
            antenna = f"0{lane + 1}"
            self._reads["lower"] += [(time + day, tag, antenna) for day in range(int(held) + 1)]

    def _swim_in(self, tag, *times):
        antennas = ("01", "02")[: 1 + self.design.second_antenna]
        for time in filter(np.isfinite, times):
            reads = self.design.hatchery_reads * self._share_read("hatchery", time)
            misses = (1 - reads * (1 - self._crowding[int(time)])) ** (1 / len(antennas))
            read = (name for name in antennas if self._rng.random() >= misses)
            self._reads["hatchery"] += [(time, tag, name) for name in read]

    def _log(self, array):
        d, rng = self.design, self._rng
        beats = np.arange(rng.uniform(0, d.beat_hours), DAYS * 24, d.beat_hours) / 24
        fitted = d.lanes if array == "lower" else 1 + d.second_antenna
        antennas = [f"0{n + 1}" for n in range(fitted) if d.test_tags]
        rows = self._reads[array] + [(time, TEST_TAG, name) for time in beats for name in antennas]
        reads = pd.DataFrame(rows, columns=["day", "tag", "antenna"]).sort_values("day")
        day, (first, last) = reads["day"], d.lower_out if array == "lower" else d.hatchery_out
        # A test tag is missed now and then.
        off = ((day >= first) & (day < last)) | (
            reads["tag"].eq(TEST_TAG) & (rng.random(len(day)) < 0.01)
        )
        if array == "hatchery":
            hours = d.night_hours + rng.uniform(-1, 1)
            dark = (day - rng.uniform(-0.05, 0.05)) % 1 < hours / 24
            off |= dark & (day >= d.nights[0]) & (day < d.nights[1])
        reads = reads[~off & (day < DAYS)]
        seconds = pd.to_timedelta((reads["day"] * 86_400).round(), unit="s")
        return reads.drop(columns="day").assign(
            reader="r",
            time=pd.Timestamp(d.start, tz="UTC") + seconds,
            test=reads["tag"] == TEST_TAG,
            doubtful=False,
            excluded="",
        )

    def _count(self):
        d, times = self.design, np.concatenate(self._swim_ins)
        times = times[np.isfinite(times)]
        times = np.minimum(times + self._rng.exponential(d.wait, len(times)), DAYS - 2)
        days = np.append(np.arange(5, DAYS - 2, d.every), DAYS - 1)
        fish = np.searchsorted(np.sort(times), days + 1)
        fish = (fish if d.running_totals else np.diff(fish, prepend=0)).astype(object)
        if d.typo:
            at = abs(days - d.typo[0]).argmin()
            fish[at] = round(fish[at] * d.typo[1])
        if d.blank:
            fish[abs(days - d.blank).argmin()] = d.blank_as
        return list(zip(days, fish, strict=True))


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])
