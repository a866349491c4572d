"""Field seasons of autumn coho with known truth, simulated fish by fish.

Written from field practice and the user documentation alone, without sight of the estimators.
Time is in days since 1 September, and the river's clock is UTC. A night is the end of its date.
A trouble is a method that alters the fish, the instruments or the paperwork before the season
is played out. Its docstring is its sentence in TROUBLES.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

ORIGIN = datetime(2025, 9, 1)
DAYS = 122  # to the end of December
SONAR_IN, SONAR_OUT = 12, 106  # the planned sonar season, 13 September to 15 December
ANTENNAS = {"lower": 3, "hatchery": 1}


@dataclass
class Season:
    """What the office is given, and the truth that it is not."""

    name: str
    config: str
    troubles: list[str]
    traceless: bool
    nights: list[date]
    truth: Callable[[date], float]
    reads: dict[str, pd.DataFrame]
    sheet: Callable[[date], pd.DataFrame | None]
    tables: Callable[[date], dict[str, pd.DataFrame]]
    crew_log: list[tuple[str, datetime, datetime | None]]


def _moment(t):
    return ORIGIN + timedelta(minutes=round(float(t) * 1440))


def _date(t):
    return (ORIGIN + timedelta(days=int(np.floor(t)))).date()


def _end_of(night):
    return (pd.Timestamp(night) - ORIGIN).days + 1


def _stamps(t):
    return ORIGIN + pd.to_timedelta(np.round(t * 86400).astype("int64"), unit="s")


def _within(t, first, last):
    return (t >= first) & (t < last)


class _River:
    """The weather, and the time at which each fish passes the counting site."""

    def __init__(self, rng, fewest, most):
        self.rng, self.u, self.log = rng, rng.uniform, []
        day = np.arange(DAYS)
        self.peak, spread = self.u(52, 64), self.u(10, 14)
        # Storms rise in a day and recede over several. One always falls in the body of the run.
        self.storm = int(self.peak + self.u(-12, 14))
        base = self.u(18, 35) * (1 + day / DAYS)
        self.flow = base * rng.lognormal(0, 0.04, DAYS)
        others = [(at, self.u(0.6, 3)) for at in rng.integers(10, DAYS, rng.integers(3, 7))]
        for at, size in [(self.storm, self.u(3, 5.5)), *others]:
            shape = np.where(day >= at, np.exp(-(day - at) / self.u(2, 4)), 0.3 * (day == at - 1))
            self.flow += base * size * shape
        self.rise = self.flow / base
        self.gauged = rng.random() < 2 / 3
        # The run has a longer tail than head, and freshets bring fish in.
        z = (day - self.peak) / np.where(day < self.peak, spread, spread * self.u(1, 1.2))
        daily = np.exp(-z * z / 2) * self.rise ** self.u(0.4, 0.9) * rng.lognormal(0, 0.25, DAYS)
        # Fish favour dawn and dusk, and come in schools: a weight for every ten minutes.
        diel = 1 + self.u(0.2, 0.6) * np.cos((np.arange(144) / 6 - 6.5) * np.pi / 6)
        hourly = np.repeat(rng.gamma(5, size=DAYS * 24), 6)
        weight = np.outer(daily, diel).ravel() * hourly * rng.gamma(3, size=DAYS * 144)
        self.n = int(rng.integers(fewest, most + 1))
        slot = rng.choice(DAYS * 144, self.n, p=weight / weight.sum())
        self.passed = np.sort((slot + rng.random(self.n)) / 144)

    def chance(self, p, size):
        return self.rng.random(size) < p

    def when(self, low, high):
        """A working hour of a day by which a share of the run, from low to high, has passed."""
        return int(np.quantile(self.passed, self.u(low, high))) + self.u(8, 16) / 24

    def spell(self, shortest, longest, lag=0):
        """The start and end of a spell while fish are running, or lag days later."""
        first = self.when(0.05, 0.8) + lag
        return first, first + round(self.u(shortest, longest))

    def write(self, what, first, last=None):
        self.log.append((what, _moment(first), None if last is None else _moment(last)))

    def rise_at(self, t):
        """The discharge as a multiple of base flow."""
        return self.rise[np.clip(t.astype(int), 0, DAYS - 1)]

    def discharge(self, night):
        flow = self.flow[: _end_of(night)].round(1)
        frame = pd.DataFrame({"date": [_date(d) for d in range(len(flow))], "discharge": flow})
        return {"discharge": frame} if self.gauged else {}


class _Pit(_River):
    """Three antennas side by side low in the river, and one in the hatchery's ladder."""

    name, last_day = "coho", DAYS - 1

    def __init__(self, rng):
        super().__init__(rng, 20_000, 60_000)
        self.tagged = self.chance(self.u(0.009, 0.012), self.n)
        self.homes = self.chance(self.u(0.35, 0.6), self.n)
        travel = rng.gamma(3, self.u(5, 10) / 3, self.n) / self.rise_at(self.passed) ** 0.3
        self.arrives = self.passed + 0.5 + travel
        self.efficiency = {"lower": self.u(0.7, 0.92), "hatchery": 1.0}
        weekdays = [(0, 2, 4), (0, 3), (1, 4)][rng.integers(3)]
        days = [d for d in range(14, DAYS) if _date(d).weekday() in weekdays]
        self.sorts = np.array(days) + 15 / 24  # each count clears the trap by mid-afternoon
        # Each harm is (reader, factor on fish by time and antenna, whether test tags suffer too).
        self.harms, self.edits = [], []
        self.gate = self.backlog = self.trucking = None
        self.running_from = np.inf

    def harm(self, reader, first, last, left, antenna=None, tests=True):
        def factor(t, at):
            return np.where(_within(t, first, last) & (antenna is None or at == antenna), left, 1)

        self.harms.append((reader, factor, tests))

    def _sort_of(self, t):
        """The count at which each fish that swam in at t is handled."""
        sort = np.searchsorted(self.sorts, t)
        if self.backlog:
            first, last, handled = self.backlog
            for k in np.flatnonzero(_within(self.sorts, first, last)):
                sort[(sort == k) & ~self.chance(handled, len(t))] += 1
        return sort

    def _ladder(self, fish, t):
        """Those of these fish that get into the hatchery, and when."""
        if not self.gate:
            return fish, t
        first, last, give_up = self.gate
        held = _within(t, first, last)
        stay = ~(held & self.chance(give_up, len(t)))
        return fish[stay], np.where(held, last + self.rng.exponential(1.5, len(t)), t)[stay]

    def _read(self, reader, tags, t, interval):
        """A reader's file: the tags that passed at t, and each antenna's timed test tag."""
        rng, antennas = self.rng, ANTENNAS[reader]
        beat = np.arange(0.01, DAYS, interval / 24)
        test_at = np.repeat(np.arange(antennas), len(beat))
        test = np.r_[np.zeros(len(t), bool), np.ones(len(test_at), bool)]
        at = np.r_[rng.integers(antennas, size=len(t)), test_at]
        tags = np.r_[tags, np.array([f"3E7.0000001D0{a + 1}" for a in range(antennas)])[test_at]]
        t = np.r_[t, np.tile(beat, antennas)]
        p = np.where(test, 1.0, self.efficiency[reader])
        for whose, factor, tests_too in self.harms:
            if whose == reader:
                p = p * np.where(test & (not tests_too), 1, factor(t, at))
        seen = np.flatnonzero(self.chance(p, len(t)) & (t < DAYS))
        again = seen[~test[seen] & self.chance(0.4, len(seen))]  # some fish linger in the field
        t = np.r_[t[seen], t[again] + self.u(2, 90, len(again)) / 86400]
        rows = np.r_[seen, again]
        frame = pd.DataFrame({"time": _stamps(t), "tag": tags[rows], "antenna": at[rows] + 1})
        frame["antenna"] = frame["antenna"].map("{:02d}".format)
        return frame.sort_values("time", kind="stable", ignore_index=True)

    def play(self):
        rng, adults = self.rng, int(self.tagged.sum())
        # One tagged smolt in 25 returns. Those released this spring can come back only as jacks.
        smolts, spring, jacks = adults * 25, 2000, 15
        serials = 0x3BC00000 + rng.permutation(smolts + spring)
        codes = np.array([f"3DD.00{serial:08X}" for serial in serials])
        released = [date(2024, 5, 14)] * smolts + [date(2025, 5, 13)] * spring
        self.releases = pd.DataFrame({"tag": codes, "release_date": released})
        self.releases = self.releases.sort_values("tag", ignore_index=True)
        code = np.cumsum(self.tagged) - 1  # a tagged fish's place in codes
        low, low_t = np.arange(self.n), self.passed
        top, top_t = self._ladder(low[self.homes], self.arrives[self.homes])
        sort = self._sort_of(top_t)
        if self.trucking:
            first, last, share = self.trucking
            handled = np.r_[self.sorts, np.inf, np.inf][sort]
            back = _within(handled, first, last) & self.chance(share, len(top))
            t = handled[back] + rng.gamma(2, 1, back.sum())
            low, low_t = np.r_[low, top[back]], np.r_[low_t, t]
            fish, t = self._ladder(top[back], t + rng.gamma(3, 1.5, len(t)))
            top, top_t, sort = np.r_[top, fish], np.r_[top_t, t], np.r_[sort, self._sort_of(t)]
        self.counts = np.bincount(sort, minlength=len(self.sorts))[: len(self.sorts)].astype(float)
        # Every season has a few jacks, and strays with another program's tags.
        others = np.r_[codes[-jacks:], [f"3DD.0077A0{k:04X}" for k in range(6)]]
        other_t = rng.choice(self.passed, len(others)) + self.u(-5, 0, len(others))
        home = self.chance(0.5, len(others))
        low_tags = np.r_[codes[code[low[self.tagged[low]]]], others]
        low_t = np.r_[low_t[self.tagged[low]], other_t.clip(0)]
        top_tags = np.r_[codes[code[top[self.tagged[top]]]], others[home]]
        top_t = np.r_[top_t[self.tagged[top]], other_t[home].clip(0) + self.u(3, 12, home.sum())]
        interval = rng.choice([1, 2, 4])
        self.reads = {
            "lower": self._read("lower", low_tags, low_t, interval),
            "hatchery": self._read("hatchery", top_tags, top_t, interval),
        }
        self.written = self.counts.copy()
        for edit in self.edits:
            edit(self.written)
        totals = np.cumsum(np.where(np.isnan(self.written), self.counts, self.written))
        running = (self.sorts >= self.running_from) & ~np.isnan(self.written)
        self.written = np.where(running, totals, self.written)
        self.lost_as_unknown = rng.random() < 0.5  # or else the row is simply not there

    def config(self):
        array = '  {{ name = "{0}", station = "river", readers = ["{0}"] }},\n'
        return (
            f'[[pit_study]]\nname = "{self.name}"\nstart = {_date(0)}\nend = {_date(DAYS - 1)}\n'
            f"array = [\n{array.format('lower')}{array.format('hatchery')}]\n"
        )

    def sheet(self, night):
        return None

    def tables(self, night):
        rows = [
            (_date(t), "unknown" if np.isnan(count) else int(count))
            for t, count in zip(self.sorts, self.written, strict=True)
            if t < _end_of(night) and (self.lost_as_unknown or not np.isnan(count))
        ]
        counts = pd.DataFrame(rows, columns=["date", "clipped_adults"])
        return {"releases": self.releases, "hatchery_counts": counts, **self.discharge(night)}


class _Sonar(_River):
    """One sonar, on the near stratum for the first half of each hour and then on the far."""

    name, last_day = "sonar", SONAR_OUT - 1
    CREW = np.array(["AM", "JT", "KL"])

    def __init__(self, rng):
        super().__init__(rng, 8_000, 30_000)
        self.reads, self.far_share = {}, self.u(0.2, 0.4)
        self.t, self.up = self.passed, np.ones(self.n, bool)  # every crossing of the beam
        down = self.passed[self.chance(self.u(0.02, 0.05), self.n)] + self.u(0.05, 0.2)
        self.cross(down, False)  # a few fish drop back below the beam, and come up again
        self.cross(down + rng.exponential(0.1, len(down)), True)
        # Harms are factors on the share of fish imaged, by time and whether far. Gaps are masks.
        self.harms, self.gaps, self.skill = [], [], []
        self.backlog = self.netting = None

    def cross(self, t, up):
        self.t, self.up = np.r_[self.t, t], np.r_[self.up, np.full(len(t), up)]

    def out(self, first, last):
        self.gaps.append(lambda t, far: _within(t, first, last))
        self.write("sonar out", first, last if last < SONAR_OUT else None)

    def play(self):
        rng, t = self.rng, self.t
        # High water pushes fish towards the bank.
        far = self.chance(self.far_share / self.rise_at(t) ** 0.2, len(t))
        imaged = self.chance(np.prod([harm(t, far) for harm in self.harms], axis=0), len(t))
        cell = (t * 144).astype(int) * 2 + far
        # One of each stratum's three files is drawn in each hour.
        hour = np.repeat(np.arange(SONAR_IN * 24, SONAR_OUT * 24), 2)
        is_far = np.tile([False, True], len(hour) // 2)
        slot = hour * 6 + 3 * is_far + rng.integers(3, size=len(hour))
        # Reviewers take half-day blocks, and one file in 25 is counted again by another.
        who = rng.integers(3, size=DAYS * 2)[hour // 12]
        twice = np.flatnonzero(self.chance(0.04, len(hour)))
        slot, is_far = np.r_[slot, slot[twice]], np.r_[is_far, is_far[twice]]
        who = np.r_[who, (who[twice] + rng.integers(1, 3, len(twice))) % 3]
        start = slot / 144
        skill = np.prod([factor(start, who) for factor in self.skill], axis=0)
        files = {"start": _stamps(start), "minutes": 10, "stratum": np.where(is_far, "far", "near")}
        for column, way in ("up", self.up), ("down", ~self.up):
            fish = np.bincount(cell[imaged & way], minlength=DAYS * 288)[slot * 2 + is_far]
            # A careful reviewer misses a few fish, and counts as many twice.
            files[column] = rng.binomial(fish, 0.97 * skill) + rng.binomial(fish, 0.03 * skill)
        files["reviewer"], files["done"] = self.CREW[who], start
        if self.backlog:
            first, last, pace = self.backlog
            done = np.minimum(first + (start - first) / pace, last)
            files["done"] = np.where(_within(start, first, last), done, start)
        recorded = np.ones(len(start), bool)
        for gap in self.gaps:
            recorded &= ~gap(start, is_far)
        self.files = pd.DataFrame(files)[recorded].sort_values("start", kind="stable")

    def config(self):
        return (
            f'[[sonar_site]]\nname = "{self.name}"\nstation = "river"\n'
            f"start = {_date(SONAR_IN)}\nend = {_date(self.last_day)}\n"
        ) + ('species = "coho"\n' if self.netting is not None else "")

    def sheet(self, night):
        done = self.files[self.files["done"] < _end_of(night)]
        return done.drop(columns="done").reset_index(drop=True)

    def tables(self, night):
        tables = self.discharge(night)
        if self.netting is not None:
            tables["test_fishing"] = self.netting[self.netting["date"] < _date(_end_of(night))]
        return tables


class _PitTroubles(_Pit):
    def flat_batteries(self):
        """Dull weather flattens the lower array's batteries, which stops it for 2 to 7 days."""
        first, last = self.spell(2, 7)
        self.harm("lower", first, last, 0)
        self.write("note", first, last)

    def antenna_torn_out(self):
        """A flood tears out one of the three lower antennas, which is reset 10 to 25 days later."""
        first, last = self.storm + self.u(0, 1), self.storm + round(self.u(10, 25)) + 0.5
        self.harm("lower", first, last, 0, antenna=self.rng.integers(3))
        self.write("note", first, last)
        self.write("antenna moved", last)

    def fish_over_the_array(self):
        """In high water fish swim above the lower antennas' field, though test tags still read."""
        left = np.minimum(1.3 / self.rise, 1) ** self.u(0.5, 1)
        self.harms.append(("lower", lambda t, at: left[t.astype(int).clip(0, DAYS - 1)], False))

    def array_shifted(self):
        """The lower array misses the main channel until the crew moves it in mid-run."""
        moved = self.when(0.25, 0.6)
        self.harm("lower", 0, moved, self.u(0.4, 0.7), tests=False)
        self.write("antenna moved", moved)

    def hatchery_reader_off(self):
        """A tripped breaker stops the hatchery's reader for 2 to 8 days while fish swim in."""
        first, last = self.spell(2, 8, lag=6)
        self.harm("hatchery", first, last, 0)
        self.write("note", first, last)

    def pump_noise(self):
        """A pump's noise costs the hatchery antenna 20 to 50% of fish and test tags for weeks."""
        self.harm("hatchery", *self.spell(10, 24, lag=4), self.u(0.5, 0.8))

    def ladder_closed(self):
        """The hatchery shuts its ladder for 5 to 14 days, and some waiting fish spawn below."""
        self.gate = *self.spell(5, 14, lag=7), self.u(0.25, 0.7)
        self.write("gate shut", *self.gate[:2])

    def tally_lost(self):
        """The tally sheets of one or two counting days are lost."""
        k = np.searchsorted(self.sorts, self.when(0.1, 0.85) + 6)
        lost = np.arange(k, k + self.rng.integers(1, 3))
        self.edits.append(lambda counts: counts.put(lost, np.nan))
        self.write("count lost", self.sorts[lost[0]], self.sorts[lost[-1]])

    def totals_to_date(self):
        """From mid-season a relief clerk writes the season's total in place of the day's count."""
        self.running_from = self.sorts[np.searchsorted(self.sorts, self.when(0.2, 0.8) + 6)]
        self.write("running totals", self.running_from)

    def pond_backlog(self):
        """For 2 to 4 weeks a short crew sorts only part of the pond, so fish wait to be counted."""
        self.backlog = *self.spell(14, 28), self.u(0.3, 0.6)
        self.write("fish wait", *self.backlog[:2])

    def surplus_trucked(self):
        """Surplus fish are trucked down for anglers, and some come back to be recounted."""
        self.trucking = *self.spell(10, 25, lag=5), self.u(0.15, 0.35)
        self.write("note", *self.trucking[:2])

    def angling_opening(self):
        """An opening takes 30 to 55% of the fish that pass the lower array while it lasts."""
        first, last = self.spell(10, 20)
        self.homes &= ~(_within(self.passed, first, last) & self.chance(self.u(0.3, 0.55), self.n))
        self.write("note", first, last)

    def wild_fish_tallied(self):
        """All season, unclipped fish tallied as clipped raise the counts by 6 to 15%."""
        extra = self.u(0.06, 0.15)
        self.edits.append(lambda counts: np.round(counts * (1 + extra), out=counts))

    def gap_beside_antenna(self):
        """All season, 8 to 18% of fish enter the hatchery by a gap beside its antenna."""
        self.efficiency["hatchery"] = self.u(0.82, 0.92)


class _SonarTroubles(_Sonar):
    def pulled_for_flood(self):
        """The sonar is pulled for 2 to 6 days from the rise of a flood, while fish are moving."""
        first = self.storm - self.u(0, 0.4)
        self.out(first, first + self.u(2, 6))

    def late_start(self):
        """The sonar comes back late from repair, when 5 to 20% of the run has passed."""
        self.out(SONAR_IN, self.when(0.05, 0.2))

    def early_finish(self):
        """The crew's contract ends, and the sonar comes out with 7 to 25% of the run to come."""
        self.out(self.when(0.75, 0.93), SONAR_OUT)

    def nightly_power_loss(self):
        """For 1 to 3 weeks the batteries die each night, and recording resumes at eight."""
        (first, last), dies = self.spell(7, 21), self.u(-2, 3, DAYS + 1) / 24
        for day in range(int(first) + 1, min(int(last) + 1, SONAR_OUT)):
            self.out(day + dies[day], day + 8 / 24)

    def mount_knocked(self):
        """A log tilts the sonar, which loses most far fish and some near until re-aimed."""
        (first, last), near, out = self.spell(4, 12), self.u(0.75, 1), self.u(0.1, 0.5)
        self.harms.append(lambda t, far: np.where(far, out, near) ** _within(t, first, last))
        self.write("sonar re-aimed", last)

    def muddy_water(self):
        """Whenever the river is high, suspended silt hides most of the far stratum's fish."""
        power = self.u(1.5, 3)
        self.harms.append(lambda t, far: np.minimum(1.5 / self.rise_at(t), 1) ** (power * far))
        self.write("note", self.storm, self.storm + 3)

    def fence_down(self):
        """A flood fells the lead fence, and near fish slip behind the sonar for 5 to 12 days."""
        first, last = self.storm + self.u(0, 1), self.storm + round(self.u(5, 12)) + 0.5
        left = self.u(0.45, 0.75)
        self.harms.append(lambda t, far: np.where(_within(t, first, last) & ~far, left, 1))
        self.write("note", first, last)

    def hasty_reviewer(self):
        """From some day on one reviewer plays files too fast, and misses 20 to 45% of the fish."""
        first, hasty, left = self.when(0, 0.4), self.rng.integers(3), self.u(0.55, 0.8)
        self.skill.append(lambda t, who: np.where((t >= first) & (who == hasty), left, 1))

    def review_behind(self):
        """Review falls steadily behind for 2 to 4 weeks, until extra hands catch it up."""
        self.backlog = *self.spell(14, 28), self.u(0.4, 0.7)
        self.write("note", *self.backlog[:2])

    def blank_files_as_zero(self):
        """A failed cable gives blank files for 1 to 4 days, which are entered as no fish."""
        first, last = self.spell(1, 4)
        self.harms.append(lambda t, far: 1.0 * ~_within(t, first, last))
        self.write("sonar out", first, last)

    def spent_fish_drift(self):
        """Some 10 to 25% of the fish drift back down, spent, about three weeks later."""
        t = self.passed[self.chance(self.u(0.1, 0.25), self.n)]
        t = t + self.rng.gamma(16, self.u(17, 25) / 16, len(t))
        self.cross(t, False)
        self.write("fish spent", int(np.quantile(t, self.u(0.05, 0.2))))  # once plain to see

    def chum_among_coho(self):
        """A chum run overlaps the coho, and a net set every third day samples the mix."""
        peak, spread = self.peak + self.u(-15, 15), self.u(6, 10)
        chum = self.rng.normal(peak, spread, int(self.n * self.u(0.2, 0.6)))
        self.cross(chum.clip(0), True)
        rate = self.u(0.01, 0.025)
        rows = [
            (_date(day), species, self.rng.binomial(_within(t, day - 1, day + 2).sum(), rate))
            for day in range(SONAR_IN, SONAR_OUT, 3)
            for species, t in (("coho", self.passed), ("chum", chum))
        ]
        self.netting = pd.DataFrame(rows, columns=["date", "species", "count"])

    def beyond_the_beam(self):
        """All season, 8 to 20% of the fish pass in a trough that the beam never reaches."""
        left = self.u(0.8, 0.92)
        self.harms.append(lambda t, far: np.full(len(t), left))

    def char_taken_for_coho(self):
        """Large char follow the run upstream and are counted as coho, adding 6 to 15%."""
        t = self.passed[self.chance(self.u(0.06, 0.15), self.n)]
        self.cross(t + self.rng.exponential(1, len(t)), True)


_KINDS = {"pit": _PitTroubles, "sonar": _SonarTroubles}
_NAMES = {kind: [n for n in vars(cls) if n[0] != "_"] for kind, cls in _KINDS.items()}
TROUBLES = {n: getattr(cls, n).__doc__ for kind, cls in _KINDS.items() for n in _NAMES[kind]}
TRACELESS = {"wild_fish_tallied", "gap_beside_antenna", "beyond_the_beam", "char_taken_for_coho"}


def make_season(seed: int, kind: str, troubled: bool, *, only: list[str] | None = None) -> Season:
    """A "pit" or "sonar" season. One seed has the same river and run, troubled or not.

    One troubled season in eight has a single traceless trouble, and the rest have one to three
    of the others. `only` names the troubles, in place of that draw.
    """
    stream = list(_KINDS).index(kind)
    world = _KINDS[kind](np.random.default_rng([seed, stream, 0]))
    names = list(only or [])
    if troubled and only is None:
        draw = np.random.default_rng([seed, stream, 1])
        hidden = bool(draw.random() < 1 / 8)
        pool = [name for name in _NAMES[kind] if (name in TRACELESS) == hidden]
        names = draw.choice(pool, 1 if hidden else draw.integers(1, 4), replace=False).tolist()
    for name in names:
        getattr(world, name)()
    world.play()
    days = [*np.quantile(world.passed, [0.25, 0.5, 0.8, 0.97]), world.last_day + 3]
    for k in 1, 2, 3:  # a flood can bring two of those shares within a day
        days[k] = max(days[k], days[k - 1] + 4)
    return Season(
        name=world.name,
        config='timezone = "UTC"\n\n' + world.config(),
        troubles=names,
        traceless=bool(TRACELESS.intersection(names)),
        nights=[_date(day) for day in days],
        truth=lambda night: float(np.searchsorted(world.passed, _end_of(night))),
        reads=world.reads,
        sheet=world.sheet,
        tables=world.tables,
        crew_log=sorted(world.log, key=lambda entry: entry[1]),
    )
