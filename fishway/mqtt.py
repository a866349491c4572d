"""A connection to the broker, which is only a pipe.

Everything goes at QoS 0 on a clean session: the centre's own acknowledgement is the only proof
of delivery, so broker queues and paho's queue in RAM would add nothing but ways to fail.
"""

import logging
import secrets
import socket
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from pydantic import Field, field_validator

from fishway.config import Section

logger = logging.getLogger(__name__)

# paho logs an error on every pass while the link is down; `Link` says it once.
_paho_logger = logging.getLogger("paho")
_paho_logger.addFilter(lambda record: not str(record.msg).startswith("Client is not connected"))

_KEEPALIVE = 90


class BrokerSettings(Section):
    url: str = Field(examples=['url = "mqtt://127.0.0.1:1883"'])
    keepalive_seconds: int = Field(default=90, ge=1, le=3600)

    @field_validator("url")
    @classmethod
    def _is_mqtt(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "mqtt" or not parts.hostname or parts.port == 0:
            raise ValueError('write it as "mqtt://HOST:PORT"')
        return url


class Link:
    """Reconnects by itself. The callbacks run on its network thread."""

    def __init__(
        self,
        broker: BrokerSettings,
        name: str,
        *,
        topics: Sequence[str],
        on_ready: Callable[[], None],
        on_message: Callable[[str, bytes], None],
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.ready = False
        self.problem = "not connected yet"
        self._broker = broker
        self._topics = topics
        self._on_ready = on_ready
        # A random suffix keeps two computers with one name from evicting each other.
        client_id = f"{name}-{secrets.token_hex(4)}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv311)
        # Otherwise an exception in a callback ends the thread while the client looks connected.
        client.suppress_exceptions = True
        client.enable_logger(_paho_logger)
        client.connect_timeout = 30
        client.reconnect_delay_set(1, 8)
        if will:
            client.will_set(*will)
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_connect_fail = lambda *_: self._down("it cannot be reached")
        client.on_disconnect = lambda *_: self._down("the connection closed")
        client.on_message = lambda _client, _data, got: on_message(got.topic, bytes(got.payload))

    def start(self) -> None:
        address = urlsplit(self._broker.url)
        self._client.connect_async(address.hostname or "", address.port or 1883, _KEEPALIVE)
        self._client.loop_start()

    def publish(self, topic: str, payload: bytes) -> None:
        if self.ready:
            self._client.publish(topic, payload)

    def stop(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, client: Client, _data: Any, _flags: Any, reason: Any, _: Any) -> None:
        if reason.is_failure:
            self._down(f"it refused the connection ({reason})")
            return
        if isinstance(sock := client.socket(), socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(topic, 0) for topic in self._topics])

    def _subscribed(self, *_: Any) -> None:
        logger.info("connected to the broker at %s", self._broker.url)
        self.ready, self.problem = True, ""
        self._on_ready()

    def _down(self, problem: str) -> None:
        if problem != self.problem:
            logger.warning("no link to the broker at %s: %s; retrying", self._broker.url, problem)
        self.ready, self.problem = False, problem
