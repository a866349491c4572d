"""Sends the log and the heartbeat to the centre. All but `_heard` runs on the daemon's thread."""

import logging
import time
from collections.abc import Callable

from fishway import clock
from fishway.mqtt import Link
from station import wire
from station.config import StationConfig
from station.delivery import Delivery
from station.log import Log

logger = logging.getLogger(__name__)

_FIRST_REMINDER_SECONDS = 2.0


class Uplink:
    def __init__(
        self,
        config: StationConfig,
        log: Log,
        post: Callable[[Callable[[], None]], None],
        sources: Callable[[], list[wire.SourceState]],
    ) -> None:
        """`post` runs a function on the daemon's thread."""
        self._config, self._log, self._post, self._sources = config, log, post, sources
        self._delivery = Delivery()
        self._serial = 0
        self._acknowledged = log.acknowledged
        self._last_heartbeat = self._last_exchange = float("-inf")
        self._reminder = _FIRST_REMINDER_SECONDS
        self._problems: list[str] = []
        self._gone = (wire.up_topic(config.name, "gone"), wire.encode(wire.Gone(run=log.run)))
        self._link = Link(
            config.broker,
            config.name,
            topics=[wire.ack_topic(config.name), wire.CENTRE_READY],
            on_ready=lambda: post(self._greet),
            on_message=self._heard,
            will=self._gone,
        )

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        # A clean disconnect sends no will.
        self._link.publish(*self._gone)
        self._link.stop()
        self._log.save_acknowledged(self._acknowledged)

    def pump(self) -> None:
        """Sends whatever is due. Called only between transactions, so all of it is committed."""
        if not self._link.ready:
            return
        now = time.monotonic()
        problems = [source.problem for source in self._sources()]
        unanswered = self._delivery.waiting and now - self._last_exchange > self._reminder
        if unanswered:
            self._reminder = min(self._reminder * 2, self._config.heartbeat_seconds)
        due = now - self._last_heartbeat >= self._config.heartbeat_seconds
        if due or unanswered or problems != self._problems:
            self._problems = problems
            self._send_heartbeat()
        while first := self._delivery.next_first(self._log.head):
            self._send_batch(first)

    def _heard(self, topic: str, payload: bytes) -> None:
        if topic == wire.CENTRE_READY:
            self._post(self._greet)
            return
        try:
            ack = wire.decode(payload, wire.Ack)
        except wire.BadPayload as error:
            logger.warning("passed over a bad acknowledgement: %s", error)
            return
        self._post(lambda: self._take(ack))

    def _greet(self) -> None:
        self._delivery.restart(self._serial + 1)
        self._reminder = _FIRST_REMINDER_SECONDS
        self._send_heartbeat()

    def _take(self, ack: wire.Ack) -> None:
        if ack.log != self._log.id:
            return
        if ack.through > self._log.head or ack.run != self._log.run_of(ack.through):
            logger.warning(
                "the centre holds other entries under this log's numbers, so this log was "
                "restored or cloned; sending all of it again under a new id"
            )
            self._log.take_new_id()
            self._acknowledged = 0
            self._greet()
            return
        self._last_exchange, self._reminder = time.monotonic(), _FIRST_REMINDER_SECONDS
        self._acknowledged = ack.through
        self._delivery.acknowledged(ack.serial, ack.through, self._last_exchange)

    def _send_batch(self, first: int) -> None:
        part = self._log.read(first, self._delivery.size)
        self._serial += 1
        payload = wire.encode_batch(
            serial=self._serial,
            log=self._log.id,
            run=part.run,
            after=part.after,
            first=first,
            entries=part.entries,
        )
        self._link.publish(wire.up_topic(self._config.name, "batch"), payload)
        self._last_exchange = time.monotonic()
        self._delivery.sent(self._serial, part.last, self._last_exchange)

    def _send_heartbeat(self) -> None:
        self._serial += 1
        self._last_heartbeat = self._last_exchange = time.monotonic()
        head = self._log.head
        heartbeat = wire.Heartbeat(
            serial=self._serial,
            log=self._log.id,
            run=self._log.run,
            sent=clock.now(),
            every=self._config.heartbeat_seconds,
            head=head,
            backlog=max(0, head - self._acknowledged),
            sources=self._sources(),
        )
        self._link.publish(wire.up_topic(self._config.name, "heartbeat"), wire.encode(heartbeat))
        self._log.save_acknowledged(self._acknowledged)
