"""Plays a random sequence of what people do, and checks what stands after every step.

For more sequences than the tests play: `python -m tests.standing.sequences FIRST_SEED COUNT`.
"""

import argparse
import copy
import itertools
import json
import random
import tempfile
from collections import Counter
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest

from estimator.actions import corrections
from estimator.actions.tables import hand_in_file
from estimator.ingest.counts import DailyCounts
from estimator.ingest.tables import HandIn, files_in_use, standing_table
from estimator.reports.seasons import present_season, season_named
from estimator.reports.sources import all_sources
from fishway import clock
from tests.standing import model
from tests.support.rig import tag
from tests.support.river import estimator
from tests.support.watershed import Watershed

STEPS = 12
COUNTS = "hatchery_counts"
HALF_HOUR = timedelta(minutes=30)


class People:
    """Does things to a watershed, and tells the model what was meant."""

    def __init__(self, shed, seed):
        self.shed, self.chance, self.year = shed, random.Random(seed), 2025
        self.serial, self.done = itertools.count(1), []
        self.next_period = datetime(2025, 10, 1, 8, 30)
        self.sheets, self.savings = {}, []
        self.logs, self.places = {}, {}
        # What only the centre knows, and a restore takes back.
        self.tables, self.withdrawn, self.ids = [], {}, {}
        self.backup, self.is_folder_whole = None, True

    def step(self):
        weights = {"save": 3, "save_again": 3, "reuse_name": 2, "rename": 1, "split": 1, "copy": 2}
        weights |= {"upload": 6, "upload_again": 2, "type": 3, "import_log": 1, "move": 1}
        weights |= {"withdraw": 4, "undo": 3, "back_up": 1, "restore": 2, "close_season": 0.6}
        while True:
            (name,) = self.chance.choices(list(weights), list(weights.values()))
            if (what := getattr(self, name)()) is not None:
                self.done.append(f"{name} {what}")
                return

    # Sonar sheets. No two rows have the same count, so each can be traced.

    def _new_periods(self, least=1):
        starts = [self.next_period + n * HALF_HOUR for n in range(self.chance.randint(least, 7))]
        self.next_period = starts[-1] + HALF_HOUR
        return {start: next(self.serial) for start in starts}

    def _save(self, name, rows, *, moves_on=False):
        file = self.sheets[name].file if name in self.sheets else len(self.savings)
        saving = self.sheets[name] = model.Saving(file, rows, moves_on)
        self.savings.append(saving)
        lines = "".join(f"{start:%Y-%m-%d %H:%M},10,{up},0\n" for start, up in sorted(rows.items()))
        self.shed.save(name, f"start,minutes,up,down\n{lines}")
        self._note_source(saving)
        return name, {f"{start:%y-%m-%d %H:%M}": up for start, up in rows.items()}

    def _a_sheet(self, least=1, *, any_year=False):
        names = [
            name
            for name, sheet in self.sheets.items()
            if len(sheet.rows) >= least and (any_year or min(sheet.rows).year == self.year)
        ]
        name = self.chance.choice(names) if names else None
        return name, dict(self.sheets[name].rows) if name else {}

    def _new_name(self):
        start = self.chance.choice(["a", "z", "checked/a", "checked/z"])
        return f"{start}{next(self.serial)}.csv"

    def save(self):
        return self._save(self._new_name(), self._new_periods())

    def save_again(self):
        """Mend a count, perhaps delete a row from the middle, and perhaps go on."""
        name, rows = self._a_sheet()
        if name:
            rows[self.chance.choice(list(rows))] = next(self.serial)
            if len(rows) > 3 and self.chance.random() < 0.4:
                del rows[self.chance.choice(sorted(rows)[1:-1])]
            return self._save(
                name, rows | self._new_periods() if self.chance.random() < 0.5 else rows
            )

    def reuse_name(self):
        """Clear the sheet, but perhaps for its last row, and go on with later periods."""
        name, rows = self._a_sheet(any_year=True)
        if name:
            self.is_folder_whole = False
            kept = [max(rows.items())] * (
                max(rows).year == self.year and self.chance.random() < 0.3
            )
            return self._save(name, dict(kept) | self._new_periods(), moves_on=True)

    def rename(self):
        if name := self._a_sheet()[0]:
            new = self._new_name()
            self.sheets[new] = self.sheets.pop(name)
            (self.shed.counts / new).parent.mkdir(exist_ok=True)
            (self.shed.counts / name).rename(self.shed.counts / new)
            self.shed.scan()
            return name, new

    def split(self):
        name, rows = self._a_sheet(2)
        if name:
            rows, cut = sorted(rows.items()), self.chance.randint(1, len(rows) - 1)
            halves = [(name, dict(rows[:cut])), (self._new_name(), dict(rows[cut:]))]
            return [self._save(*half) for half in self.chance.sample(halves, 2)]

    def copy(self):
        """Save a sheet under another name, with a count put right."""
        name, rows = self._a_sheet()
        if name:
            rows[self.chance.choice(list(rows))] = next(self.serial)
            return self._save(self._new_name(), rows)

    # Tables and typed counts.

    def _a_day(self):
        return date(self.year, 10, self.chance.randint(1, 8))

    def _hand_in(self, table, file):
        done, _ = hand_in_file(present_season(self.shed.config), self.shed.submit, file)
        self.shed.now += clock.MINUTE
        self.tables.append(table)
        if done.revisions:
            self._note_source(table)
        else:
            # Fishway may leave it out only if it would change nothing.
            with_it = model.days(self.tables, self.year)
            self.tables.pop()
            assert with_it == model.days(self.tables, self.year), f"{table} was not stored"
        return table

    def _upload(self, table):
        lines = "".join(f"{day},{fish}\n" for day, fish in sorted(table.rows.items()))
        content = f"date,clipped_adults\n{lines}".encode()
        said = {"add": table.adds, "replace": table.replaces, "origin": "upload"}
        file = HandIn(study="river", kind=COUNTS, name=table.name, content=content, **said)
        return self._hand_in(table, file)

    def upload(self):
        rows = {self._a_day(): next(self.serial) for _ in range(self.chance.randint(1, 5))}
        table = model.Table(f"{self.chance.choice('abc')}.csv", self.year, rows)
        with self.shed.centre.snapshot() as snapshot:
            others = [t.name for t in files_in_use(self.shed.config, snapshot, "river", COUNTS)]
        way = self.chance.random()
        table.adds = way < 0.25
        table.replaces = self.chance.choice(others) if others and way > 0.75 else ""
        return self._upload(table)

    def upload_again(self):
        """Hand in an old version unchanged. One that was added to is in use still."""
        own = [table for table in self.tables if table.year == self.year and not table.typed]
        if files := [t for t in own if not any(o.adds and o.name == t.name for o in own)]:
            earlier = self.chance.choice(files)
            return self._upload(model.Table(earlier.name, self.year, earlier.rows))

    def type(self):
        """Type a new count, or the very one that stands."""
        day, standing = self._a_day(), model.days(self.tables, self.year)
        fish = (
            standing[day] if day in standing and self.chance.random() < 0.5 else next(self.serial)
        )
        config = self.shed.config
        with self.shed.centre.snapshot() as snapshot:
            file = DailyCounts(config, snapshot, config.study("river")).as_table(
                day, fish, "crew", ""
            )
        typed_before = [
            t.rows for t in self.tables if t.typed and not t.withdrawn and day in t.rows
        ]
        table = self._hand_in(model.Table("", self.year, {day: fish}, typed=True), file)
        assert table in self.tables or typed_before[-1:] == [table.rows], f"{table} was not stored"
        return table

    # Readers' logs, each of a day of its own.

    def _import(self, name, reader):
        is_new = (name, reader) not in self.ids.values()
        self.shed.import_reads(name, self.logs[name], reader, move=True)
        self.places[name] = reader
        if is_new:
            self._note_source((name, reader))
        return name, reader

    def import_log(self):
        morning = datetime(self.year, 10, 1 + len(self.logs), 6)
        reads = [(morning + n * HALF_HOUR, "01", tag(next(self.serial))) for n in range(4)]
        self.logs[name := f"day-{len(self.logs)}.log"] = reads
        return self._import(name, self.chance.choice(["lower", "top"]))

    def move(self):
        if self.logs:
            name = self.chance.choice(list(self.logs))
            return self._import(name, "top" if self.places[name] == "lower" else "lower")

    # Corrections, backups and seasons.

    def _sources(self):
        with self.shed.centre.snapshot() as snapshot:
            return all_sources(self.shed.config, snapshot)

    def _note_source(self, thing):
        (new,) = (source.id for source in self._sources() if source.id not in self.ids)
        self.ids[new] = thing

    def withdraw(self):
        if sources := [source for source in self._sources() if source.state != "withdrawn"]:
            source, config = self.chance.choice(sources), self.shed.config
            with self.shed.centre.snapshot() as snapshot:
                change = corrections.withdrawal(config, snapshot, source)
            done = corrections.correct(present_season(config), self.shed.submit, change, "kim", "x")
            self.withdrawn[done.correction] = self.ids[source.id]
            self.is_folder_whole &= not source.sheet
            return self._mark_withdrawn(self.ids[source.id])

    def undo(self):
        if self.withdrawn:
            number = self.chance.choice(list(self.withdrawn))
            corrections.undo(present_season(self.shed.config), self.shed.submit, number, "kim", "x")
            return self._mark_withdrawn(self.withdrawn.pop(number))

    def _mark_withdrawn(self, thing=""):
        for each in (*self.savings, *self.tables):
            each.withdrawn = each in self.withdrawn.values()
        return thing

    def back_up(self):
        self.shed.command("backup")
        self.backup = copy.copy(self.tables), copy.copy(self.withdrawn)
        return ""

    def restore(self):
        if self.backup:
            with self.shed.stopped():
                said = self.shed.command("restore")
            lost = [table for table in self.tables if table not in self.backup[0]]
            assert said.count("Handed in") + said.count("Typed the") == len(lost), said
            self.ids = {key: thing for key, thing in self.ids.items() if thing not in lost}
            self.tables, self.withdrawn = map(copy.copy, self.backup)
            return self._mark_withdrawn()

    def close_season(self):
        self.shed.command("next-season", "--who", "kim")
        self.shed.reload()
        self.shed.now += 365 * clock.DAY
        self.year += 1
        self.next_period = datetime(self.year, 10, 1, 8, 30)
        return self.year

    # What must hold after every step.

    def check(self):
        with self.shed.centre.snapshot() as snapshot:
            self._check_sheets(snapshot)
            self._check_reads(snapshot)
            for year in range(2025, self.year + 1):
                self._check_tables(snapshot, year)
        self._check_sonar_command()

    def check_estimates_command(self):
        served = self.shed.estimates()["creek"].result
        assert self.shed.json("estimates")["creek"]["estimate"] == (served and served.estimate)

    def _check_sheets(self, snapshot):
        counts = snapshot.sonar_counts("site", "aris")
        standing = list(zip(counts["start"], counts["up"], strict=True))
        assert standing == sorted(model.periods(self.savings).items())
        gave_way = snapshot.sheets("site", "aris").ledger.gave_way
        listed = {(row.start, row.up) for each in gave_way for row in each.entry.rows}
        handed_in = {row for saving in self.savings for row in saving.rows.items()}
        assert handed_in - set(standing) - listed == set()

    def _check_tables(self, snapshot, year):
        config = season_named(self.shed.config, snapshot, str(year)).config
        table = standing_table(config, snapshot, "river", COUNTS)
        standing = {row.date: row.fish for row in table.rows if row.date.year == year}
        assert standing == model.days(self.tables, year)
        entries = [entry for *_, entry in table.ledger.standing()]
        entries += (each.entry for each in table.ledger.gave_way)
        known = {(row.date, row.fish) for entry in entries for row in entry.rows}
        handed_in = {row for own in self.tables if own.year == year for row in own.rows.items()}
        assert handed_in - known == set()

    def _check_reads(self, snapshot):
        reads = snapshot.detections("site")
        expected = [
            (reader, code)
            for name, reader in self.places.items()
            if (name, reader) not in self.withdrawn.values()
            for *_, code in self.logs[name]
        ]
        assert Counter(zip(reads["reader"], reads["tag"], strict=True)) == Counter(expected)

    def _check_sonar_command(self):
        """The command has only the files, so compare while they hold all that the service has."""
        if self.is_folder_whole and (served := self.shed.estimates()["creek"].result):
            days = ("--start", f"{self.year}-10-01", "--end", f"{self.year}-10-31")
            from_files = json.loads(estimator("sonar", self.shed.counts, *days, "--json"))
            assert from_files["estimate"] == served.estimate


def play(seed, folder, steps=STEPS):
    """Play one sequence, and return what was done. A failure says what led to it."""
    with pytest.MonkeyPatch.context() as patch, closing(Watershed(folder, patch)) as shed:
        people = People(shed, seed)
        try:
            for _ in range(steps):
                people.step()
                people.check()
            people.check_estimates_command()
        except AssertionError as error:
            error.add_note("\n".join([f"Seed {seed}, after:", *people.done]))
            raise
    return people.done


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--steps", type=int, default=STEPS)
    given, steps = parser.parse_args(), Counter()
    for number in range(given.first_seed, given.first_seed + given.count):
        with tempfile.TemporaryDirectory() as name:
            steps.update(step.split()[0] for step in play(number, Path(name), given.steps))
    print(f"{given.count:,} sequences agreed with the model: {dict(steps)}")
