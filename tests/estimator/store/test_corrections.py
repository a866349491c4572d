from contextlib import closing
from datetime import UTC, datetime

import pandas as pd
import pytest

from estimator.ledger.decisions import ExcludePeriod, FixClock, Outage
from estimator.methods import antenna_uptime
from estimator.store.detections import Arrived, Selection
from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from station.config import SonarSettings
from station.log.log import Log
from station.log.sheets import log_version
from station.sonar.folders import parse_version
from tests.support.centre import batch_of, log_tags, take
from tests.support.rig import tag
from tests.support.staff import correct, undo


def utc(hour, second=0):
    return datetime(2025, 10, 1, hour, 0, second, tzinfo=UTC)


@pytest.fixture
def store(tmp_path):
    """Ten reads from midnight, and three hours of counts, by clocks at UTC-8."""
    with closing(Store(tmp_path)) as store, closing(Log(tmp_path / "site")) as log:
        log_tags(log, range(5, 10))
        take(store, batch_of(log, 1, 100))
        log_tags(log, range(5))
        rows = "".join(f"2025-10-01 0{hour}:00,10,all,{hour + 1},0\n" for hour in range(3))
        sonar = SonarSettings(name="aris", folder=tmp_path, utc_offset="-08:00")
        sheet = f"start,minutes,stratum,up,down\n{rows}".encode()
        log_version(log, parse_version(sonar, "counts.csv", sheet))
        take(store, batch_of(log, 1, 100))
        yield store


def read(folder, revision=None):
    with Snapshot(folder, revision) as snapshot:
        return snapshot.detections("site"), snapshot.sonar_counts("site", "aris")


def test_an_excluded_period_can_be_undone_and_the_past_is_unchanged(store, tmp_path):
    before = store.revision
    change = ExcludePeriod(station="site", start=utc(8, 7), end=utc(9, 1))
    number = correct(store, change, "kim", "flood")
    reads, counts = read(tmp_path)
    assert list(reads["excluded"]) == [""] * 7 + ["period"] * 3
    assert list(counts["up"].fillna(-1)) == [1, -1, 3]
    assert not any(read(tmp_path, before)[0]["excluded"])

    assert [undo(store, number, "lee", "wrong day") for _ in range(2)] == [True, False]
    reads, counts = read(tmp_path)
    assert (any(reads["excluded"]), list(counts["up"])) == (False, [1, 2, 3])
    with Snapshot(tmp_path) as snapshot:
        (correction,) = snapshot.corrections.made
    assert (correction.made.why, correction.undone.who) == ("flood", "lee")


def test_a_fixed_clock_moves_only_its_instrument_and_period(store, tmp_path):
    for source in ("lower", "aris"):
        period = {"start": utc(0), "end": utc(0, 2), "seconds": -3600}
        correct(store, FixClock(station="site", source=source, **period), "k", "w")
    reads, counts = read(tmp_path)
    assert list(reads["time"][:3]) == [utc(7), utc(7, 1), utc(8, 2)]
    assert list(reads["doubtful"][:3]) == [False, False, True]
    assert list(counts["start"].dt.hour) == [23, 1, 2]


def test_a_marked_outage_keeps_reads_and_lowers_uptime(store, tmp_path):
    correct(store, Outage(station="site", start=utc(8), end=utc(10)), "k", "w")
    reads, counts = read(tmp_path)
    assert (any(reads["excluded"]), list(counts["recorded"])) == (False, [False, False, None])
    beats = pd.Series(pd.date_range(utc(0), utc(20), freq="50min"))
    with Snapshot(tmp_path) as snapshot:
        outages = snapshot.outages("site")
    uptime = antenna_uptime(beats, pd.Timestamp(utc(0)), pd.Timestamp(utc(20)), outages=outages)
    assert uptime.share == pytest.approx(0.9)
    assert list(uptime.intervals["state"]) == ["up", "down", "up"]


def test_selections_follow_the_order_of_arrival(store, tmp_path):
    def numbers(**selection):
        with Snapshot(tmp_path) as snapshot:
            reads = snapshot.detections("site", selection=Selection(**selection))
        return [int(code[4:], 16) for code in reads["tag"]]

    assert numbers(newest_first=True, limit=2) == [4, 3]
    assert numbers(after=Arrived(0), limit=6) == [5, 6, 7, 8, 9, 0]
    assert numbers(after=Arrived(1)) == [0, 1, 2, 3, 4]
    assert numbers(tags=(tag(7),)) == [7]
