"""The settings of the service: its folders, broker, web server and summary."""

from datetime import date, time
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from estimator import defaults
from estimator.config.alerts import AlertSettings, NotifySettings
from fishway.config import FilePath, Section
from fishway.link.mqtt import BrokerSettings
from fishway.storage.backup import BackupSettings

LOOPBACK = "127.0.0.1"
EVERY_INTERFACE = "0.0.0.0"


class EmbeddedBrokerSettings(Section):
    port: int = Field(default=1883, gt=0, lt=65536)
    """The port for MQTT. `estimator init` writes 8883, the usual port for TLS."""
    websocket_port: int | None = Field(default=None, gt=0, lt=65536)
    """A port for `wss://` as well. It needs `credentials`."""
    listen: Literal["127.0.0.1", "0.0.0.0"] = "127.0.0.1"
    """The address to listen on. Other computers can connect only to `0.0.0.0`, which needs
    `credentials`."""
    credentials: FilePath | None = None
    """The folder from `estimator init`. It turns on TLS, passwords and topic rules together."""

    @model_validator(mode="after")
    def _closed_by_default(self) -> Self:
        # Any web page in a browser on this computer can open a websocket to loopback.
        if not self.credentials and (self.listen != LOOPBACK or self.websocket_port):
            raise ValueError(
                "listen and websocket_port need credentials; `estimator init` writes them"
            )
        return self


class HttpSettings(Section):
    port: int = Field(default=defaults.HTTP_PORT, gt=0, lt=65536)
    """The port of the dashboard and the API."""
    listen: Literal["127.0.0.1", "0.0.0.0"] = "127.0.0.1"
    """The address to listen on. Other computers can connect only to `0.0.0.0`, which is refused
    until there is a user."""
    certificate: FilePath | None = None
    """A PEM certificate for HTTPS, given with `key`. Without it or a TLS proxy, passwords travel in
    the clear. A renewed one is taken up without a restart."""
    key: FilePath | None = None
    """The certificate's private key, as a PEM file."""

    @property
    def is_public(self) -> bool:
        return self.listen != LOOPBACK

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.certificate is None) != (self.key is None):
            raise ValueError("certificate and key go together; give both")
        return self


class SummarySettings(Section):
    at: time = time(2, 0)
    """The local time at which the day before is summed up."""
    wait_minutes: float = Field(default=60, ge=0, le=720)
    """The longest that a summary waits for a station's backlog. It then says that it is partial."""
    first_day: date | None = None
    """No summary is issued for a day before this one, as while a centre is being tried out."""

    @field_validator("at")
    @classmethod
    def _is_local(cls, at: time) -> time:
        if at.tzinfo:
            raise ValueError('write a local time with no zone, such as "02:00"')
        return at


class ServiceSettings(Section):
    """All of estimator.toml but the studies, which `studies.registry` adds."""

    data_dir: FilePath = Field(examples=['data_dir = "data"'])
    """The folder for `estimator.db`, `summaries/` and `seasons/`. Keep it on a local disk."""
    office_dir: FilePath = Path("office")
    """The watched folder of office tables, which has a folder for each study."""
    broker: BrokerSettings | None = None
    """A broker that runs apart from the service, such as mosquitto. Without this table the service
    starts its own."""
    embedded_broker: EmbeddedBrokerSettings = EmbeddedBrokerSettings()
    """The broker that the service starts when there is no `[broker]`. With no `credentials` it
    listens on 127.0.0.1 alone, and trusts everyone on that computer."""
    http: HttpSettings = HttpSettings()
    """The web server for the dashboard and the API."""
    summary: SummarySettings = SummarySettings()
    """The nightly summary."""
    backup: BackupSettings = BackupSettings()
    """Backups of the whole centre, which the service makes while it runs."""
    notify: NotifySettings = NotifySettings()
    """Where alerts and the nightly summary are sent."""
    alerts: AlertSettings = AlertSettings()
    """The limits at which alerts open."""

    @model_validator(mode="after")
    def _one_broker(self) -> Self:
        if self.broker and "embedded_broker" in self.model_fields_set:
            raise ValueError("both [broker] and [embedded_broker] are given; remove one")
        return self
