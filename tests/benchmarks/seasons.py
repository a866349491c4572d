"""What earlier seasons and withdrawn sources cost: `python -m tests.benchmarks.seasons`.

Each simulated season has 100,000 reads, 90 daily sonar sheets and its own tables, and all but the
last are closed. Each figure is the least CPU time of three fresh processes. They first do the same
work on a tiny store, so that loading the libraries does not hide the difference.
"""

import multiprocessing
import shutil
import tempfile
import time
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from estimator.actions.effects import preview
from estimator.reports.seasons import present_season
from estimator.store.corrections import store_correction
from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from estimator.studies.registry import load_config
from estimator.studies.season import compute
from firmware_bridge.records import Detection
from fishway import clock
from station.log.entries import Arrival, to_entries
from station.log.sources import add_entries, close_source, open_source
from tests.benchmarks.dashboard import COLUMNS
from tests.support.rig import tag
from tests.support.river import write_day
from tests.support.watershed import CREEK, RIVER, Watershed

LAST_YEAR, TAGS, WITHDRAWN, ROUNDS = 2025, 2000, 10_000, 3


def entries(reads, *, replayed):
    return to_entries([Detection(code, "01", at, False, replayed) for at, code in reads], -480)[0]


def play_season(shed, year, reads, days):
    start, first_tag = datetime(year, 10, 1), year * 10_000
    span, each = timedelta(days - 1), reads // 2
    for reader, delay, missed in (("lower", 0, 7), ("top", 6, 3)):
        fish = (n * TAGS // each for n in range(each))
        codes = (tag(first_tag + n + TAGS * (n % missed == 0)) for n in fish)
        heard = [(start + timedelta(hours=delay) + span * n / each, c) for n, c in enumerate(codes)]
        for first in range(0, each, 200):
            received = clock.from_printed(heard[first][0]) + 8 * clock.HOUR
            part = entries(heard[first : first + 200], replayed=False)
            shed.log.append(Arrival(reader, received, b"", part))
    shed.import_reads(f"{year}.log", [(start - timedelta(hours=1), "01", tag(first_tag))])
    for day in range(days):
        write_day(shed.counts, day, up=1 + day % 9, start=start)
    shed.scan()
    tags = "".join(f"{tag(first_tag + n)},{year - 1}-05-01\n" for n in range(TAGS))
    shed.load("river", "releases", f"releases {year}.csv", f"tag,date\n{tags}")
    counts = "".join(f"{(start + timedelta(day)).date()},300\n" for day in range(days))
    shed.load("river", "hatchery_counts", "counts.csv", f"date,count\n{counts}")


def withdraw_sources(shed, count):
    for number in range(count):
        at = datetime(LAST_YEAR, 10, 1, 0, 0, 0, 500_000) + timedelta(minutes=10 * number)
        source = open_source(shed.log, "lower", "import", f"{number}.txt", str(number), number + 1)
        add_entries(shed.log, source, entries([(at, tag(1)), (at, tag(2))], replayed=True))
        close_source(shed.log, source, "")
    shed.deliver()
    with shed.centre.snapshot() as snapshot:
        sources = snapshot.sources.replays(("site", "lower"))[:count]
        changes = [source.withdrawal() for source in sources]
        scope = snapshot.corrections.scope_of(changes[0])
    for change in changes:
        store_correction(shed.store, change, scope, "kim", "Another site's")


def fill(folder, seasons=1, reads=100_000, days=90, withdrawn=0):
    first = LAST_YEAR + 1 - seasons
    end = (datetime(first, 10, 1) + timedelta(days - 1)).date()
    studies = (
        (CREEK + RIVER).replace("2025-10-31", str(end)).replace("2025-10-01", f"{first}-10-01")
    )
    with (
        pytest.MonkeyPatch.context() as patch,
        closing(Watershed(folder, patch, studies, datetime(first + 1, 1, 15))) as shed,
    ):
        for year in range(first, LAST_YEAR + 1):
            play_season(shed, year, reads, days)
            if year < LAST_YEAR:
                shed.command("next-season", "--who", "kim")
                shed.reload()
                shed.now += 365 * clock.DAY
        if withdrawn:
            withdraw_sources(shed, withdrawn)
    return shed.path


def estimate(config):
    assert all(outcome.result for outcome in compute(config, config.today()).outcomes.values())


def preview_a_withdrawal(config):
    with Snapshot(config.data_dir) as snapshot:
        change = snapshot.sources.replays(("site", "lower"))[-1].withdrawal()
    assert preview(present_season(config), change).rows


def cpu_seconds(work, tiny, path):
    """Time the work as a command does it, and again as the service does after a new fish."""
    work(load_config(tiny))
    with tempfile.TemporaryDirectory() as name:
        config = load_config(shutil.copytree(path.parent, Path(name, "copy")) / path.name)
        seconds = []
        for fish in range(2):
            add_a_fish(config, fish)
            started = time.process_time()
            work(config)
            seconds.append(time.process_time() - started)
    return seconds


def add_a_fish(config, number):
    at = clock.from_printed(datetime(LAST_YEAR, 10, 20))
    columns = (*COLUMNS, "offset", "replayed", "precision")
    with closing(Store(config.data_dir)) as store, store.transaction() as transaction:
        source, code = transaction.source_id("site", "lower"), tag(LAST_YEAR * 10_000 + 7 * number)
        transaction.add("detections", columns, [(source, at, "01", code, False, at, -480, 0, 0)])


def main():
    with tempfile.TemporaryDirectory() as name:
        tiny = fill(Path(name, "tiny"), reads=4000, days=10)
        stores = {
            "one season": fill(Path(name, "one")),
            "five seasons": fill(Path(name, "five"), seasons=5),
            f"{WITHDRAWN:,} withdrawn": fill(Path(name, "withdrawn"), withdrawn=WITHDRAWN),
        }
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
            for work in (estimate, preview_a_withdrawal):
                rounds = [
                    [fresh.apply(cpu_seconds, (work, tiny, path)) for path in stores.values()]
                    for _ in range(ROUNDS)
                ]
                least = np.min(rounds, axis=0)
                for store, seconds, ratios in zip(stores, least, least / least[0], strict=True):
                    print(
                        f"{work.__name__}, {store}: at first {seconds[0]:.2f} s ({ratios[0]:.2f}), "
                        f"after a new fish {seconds[1]:.2f} s ({ratios[1]:.2f})"
                    )


if __name__ == "__main__":
    main()
