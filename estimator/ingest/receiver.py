"""Takes the stations' messages from the broker, commits them, and only then answers."""

import logging
import queue
import re
import threading
from contextlib import suppress

from estimator.ingest import numbering
from estimator.ingest.batches import store_batch
from estimator.store.writer import Store, Transaction
from fishway import clock
from fishway.config import NAME_PATTERN
from fishway.mqtt import BrokerSettings, Link
from station import wire

logger = logging.getLogger(__name__)

_TOPIC = re.compile(f"fishway/up/({NAME_PATTERN})/(batch|heartbeat|gone)")
_MOST_PER_COMMIT = 40


class Receiver:
    def __init__(self, broker: BrokerSettings, store: Store) -> None:
        self._store = store
        self._inbox: queue.Queue[tuple[str, bytes, int]] = queue.Queue(maxsize=2000)
        self.link = Link(
            broker,
            "centre",
            topics=[wire.FROM_STATIONS],
            on_ready=self._announce,
            on_message=self._heard,
        )

    def run(self, stop: threading.Event) -> None:
        self.link.start()
        try:
            while not stop.is_set():
                messages = []
                with suppress(queue.Empty):
                    messages.append(self._inbox.get(timeout=0.25))
                    while len(messages) < _MOST_PER_COMMIT:
                        messages.append(self._inbox.get_nowait())
                if messages:
                    self._commit(messages)
        finally:
            self.link.stop()

    def _announce(self) -> None:
        self.link.publish(wire.CENTRE_READY, wire.encode(wire.Message()))

    def _heard(self, topic: str, payload: bytes) -> None:
        # Whatever is dropped here is not acknowledged, so it comes again.
        with suppress(queue.Full):
            self._inbox.put_nowait((topic, payload[: wire.MAX_PAYLOAD + 1], clock.now()))

    def _commit(self, messages: list[tuple[str, bytes, int]]) -> None:
        try:
            with self._store.transaction() as transaction:
                answers = [_take(transaction, *message) for message in messages]
        except Exception:
            if len(messages) == 1:
                logger.exception("could not store a message on %s", messages[0][0])
                return
            # One bad message must not hold up the others.
            for message in messages:
                self._commit([message])
            return
        for station, ack in filter(None, answers):
            self.link.publish(wire.ack_topic(station), wire.encode(ack))


def _take(
    transaction: Transaction, topic: str, payload: bytes, heard: int
) -> tuple[str, wire.Ack] | None:
    match = _TOPIC.fullmatch(topic)
    if not match:
        return None
    station, what = match.groups()
    message: wire.Batch | wire.Heartbeat
    try:
        if what == "gone":
            run = wire.decode(payload, wire.Gone).run
            query = "UPDATE stations SET gone = 1 WHERE name = ? AND run = ?"
            transaction.execute(query, (station, run))
            return None
        if what == "batch":
            message = wire.decode(payload, wire.Batch)
            at = store_batch(transaction, station, message)
            transaction.execute("UPDATE stations SET heard = ? WHERE name = ?", (heard, station))
        else:
            message = wire.decode(payload, wire.Heartbeat)
            at = numbering.position(transaction, station, message.log)
            transaction.execute(
                "INSERT OR REPLACE INTO stations VALUES (?, ?, ?, 0, ?)",
                (station, heard, message.run, message.model_dump_json()),
            )
    except wire.BadPayload as error:
        logger.warning("passed over a message on %s: %s", topic, error)
        return None
    return station, wire.Ack(
        serial=message.serial, log=message.log, through=at.through, run=at.run, now=heard
    )
