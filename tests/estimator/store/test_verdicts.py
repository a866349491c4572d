"""A download that was held is judged again when a source before it is withdrawn."""

from datetime import datetime, timedelta

import pytest

from estimator.ingest.judge import Judge
from estimator.store.snapshot import Snapshot
from firmware_bridge.records import Detection
from station.log.entries import Arrival, to_entries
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
