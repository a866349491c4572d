"""The acknowledgement rule: a real log and a real store, joined by a link that loses messages."""

import random

import pytest

from estimator.ingest.batches import store_batch
from estimator.store import logs
from estimator.store.snapshot import Snapshot
from station.log.entries import Arrival
from station.uplink.delivery import Delivery
from tests.support.centre import batch_of, log_tags, take


def stored(folder):
    with Snapshot(folder) as snapshot:
        return len(snapshot.detections("site"))


def test_an_event_heard_twice_is_logged_once_and_leaves_no_hole(log):
    assert (log_tags(log, range(10)), log_tags(log, range(5, 15)), log.head) == (10, 5, 15)


def test_the_log_is_durable(log):
    pragmas = [log.db.execute(f"PRAGMA {p}").fetchone()[0] for p in ("journal_mode", "synchronous")]
    assert pragmas == ["wal", 2]


def test_only_unbroken_numbers_are_acknowledged(log, store, tmp_path):
    log_tags(log, range(30))
    order = [(21, 10), (1, 10), (1, 10), (8, 13)]
    assert [take(store, batch_of(log, *part)).through for part in order] == [0, 10, 10, 30]
    assert stored(tmp_path) == 30


def test_an_unreadable_entry_is_kept_and_blocks_nothing(log, store, tmp_path):
    odd = [("from_the_future", None, "{}"), ("detection", None, "[1e999,0,1]")]
    log.append(Arrival("lower", 0, b"", odd))
    log_tags(log, range(3))
    assert take(store, batch_of(log, 1, 10)).through == 5
    with Snapshot(tmp_path) as snapshot:
        assert snapshot.view.execute("SELECT number FROM set_aside").fetchall() == [(1,), (2,)]
    assert stored(tmp_path) == 3


def test_sending_resumes_from_a_number_that_went_down():
    delivery = Delivery()
    assert delivery.next_first(100) is None
    delivery.acknowledged(1, 100, now=0)
    assert delivery.next_first(100) is None
    delivery.acknowledged(2, 40, now=0)
    assert delivery.next_first(100) == 41


@pytest.mark.parametrize("seed", range(5))
def test_everything_arrives_over_a_lossy_link(log, store, tmp_path, seed):
    chance = random.Random(seed)
    log_tags(log, range(2000))
    delivery, through, answers = Delivery(), 0, []
    for serial in range(1, 2000):
        first = delivery.next_first(log.head)
        if first:
            batch = batch_of(log, first, delivery.size, serial)
            delivery.sent(serial, first + len(batch.entries) - 1, now=serial)
        if chance.random() > 0.3:
            with store.transaction() as transaction:
                at = logs.position(transaction, "site", log.id)
                through = (store_batch(transaction, "site", batch) if first else at).through
            if chance.random() > 0.3:
                answers.append((serial, through))
        while answers and chance.random() > 0.5:
            delivery.acknowledged(*answers.pop(0), now=serial)
        if through == 2000:
            break
    assert (through, stored(tmp_path)) == (2000, 2000)
