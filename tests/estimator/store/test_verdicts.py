"""The centre judges each download from all that it holds."""

from contextlib import closing
from datetime import datetime, timedelta

import pytest

from estimator.ingest.judge import Judge
from estimator.store.snapshot import Snapshot
from firmware_bridge.records import Detection
from station.log.entries import Arrival, to_entries
from station.log.log import Log
from station.log.sources import (
    DownloadEnded,
    Replayed,
    add_entries,
    close_source,
    log_ended,
    log_replayed,
    open_source,
)
from tests.support.centre import batch_of, take
from tests.support.rig import tag
from tests.support.staff import correct


def reads(hours, *, replayed=True):
    start = datetime(2025, 10, 1)
    found = [Detection(tag(n), "01", start + timedelta(hours=n), False, replayed) for n in hours]
    return to_entries(found, -480)[0]


@pytest.mark.parametrize(
    ("whole", "detail", "state"), [(True, "Any words", "held"), (False, "Verified", "in use")]
)
def test_only_a_whole_download_must_hold_the_latest_reads(log, store, whole, detail, state):
    log.append(Arrival("lower", 1000, b"", reads(range(200, 210), replayed=False)))
    stray = open_source(log, "lower", "import", "stray.log", "key", 2000)
    add_entries(log, stray, reads(range(0, 20, 2)))
    close_source(log, stray, "")
    log_replayed(log, Replayed("lower", 3000, reads(range(1, 20, 2))))
    log_ended(log, DownloadEnded("lower", whole, detail))
    take(store, batch_of(log, 1, 1000))
    Judge(store).look(wait=False)

    def sources():
        with Snapshot(store.data_dir) as snapshot:
            return {source.kind: source for source in snapshot.catalogue.of_readers()}

    assert sources()["download"].state == "held"
    correct(store, sources()["import"].withdrawal())
    assert sources()["download"].state == state


def states(log, store):
    """Deliver the log, and return the state of each download or import, oldest first."""
    take(store, batch_of(log, 1, 5000))
    Judge(store).look(wait=False)
    with Snapshot(store.data_dir) as snapshot:
        return [source.state for source in snapshot.sources.replays(("site", "lower"))]


def download(log, received, hours, *, whole=True):
    log_replayed(log, Replayed("lower", received, reads(hours)))
    log_ended(log, DownloadEnded("lower", whole, ""))


def test_a_new_log_with_one_live_read_does_not_hide_what_the_centre_holds(log, store, tmp_path):
    log.append(Arrival("lower", 1000, b"", reads(range(0, 60, 2), replayed=False)))
    assert states(log, store) == []
    with closing(Log(tmp_path / "new laptop")) as new:
        new.append(Arrival("lower", 2000, b"", reads([60], replayed=False)))
        download(new, 3000, range(1, 59, 2))
        assert states(new, store) == ["held"]


def test_a_download_that_was_cut_short_does_not_go_on_with_the_next_readers(log, store):
    log.append(Arrival("lower", 1000, b"", reads(range(0, 60, 2), replayed=False)))
    download(log, 2000, range(1, 59, 2), whole=False)
    download(log, 3000, [*range(0, 60, 2), 61, 62])
    assert states(log, store) == ["held", "in use"]
    with Snapshot(store.data_dir) as snapshot:
        assert len(snapshot.detections("site")) == 32


def test_a_whole_download_that_lacks_the_latest_reads_is_held(log, store):
    log.append(Arrival("lower", 1000, b"", reads(range(200, 210), replayed=False)))
    download(log, 2000, range(20))
    assert states(log, store) == ["held"]


def test_daily_downloads_of_a_readers_own_memory_are_never_held(log, store):
    for day in range(1, 6):
        heard = [hour for hour in range(24 * day - 24, 24 * day) if hour % 5]
        log.append(Arrival("lower", day * 1000, b"", reads(heard, replayed=False)))
        download(log, day * 1000 + 500, range(24 * day), whole=day != 3)
    assert states(log, store) == ["in use"] * 5


def test_a_download_in_the_backlog_need_not_hold_the_reads_that_were_sent_ahead_of_it(log, store):
    download(log, 1000, range(20))
    backlog = log.head
    log.append(Arrival("lower", 2000, b"", reads(range(200, 210), replayed=False)))
    take(store, batch_of(log, backlog + 1, 1000))
    assert states(log, store) == ["in use"]
