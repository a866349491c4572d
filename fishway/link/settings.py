"""The [broker] table. It says where a password is kept, and never holds one."""

import os
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import ConfigDict, Field, field_validator, model_validator

from firmware_bridge.errors import BadInput
from firmware_bridge.text import decode
from fishway.config import FilePath, Section

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_FORM = 'write it as "mqtt://HOST:PORT" (or mqtts, ws or wss), or as a list of those'


class LinkProblem(Exception):
    """What is wrong with the link and what to do, in words fit for a log."""


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url.strip())
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except (KeyError, ValueError):
            raise ValueError(_FORM) from None
        if parts.scheme not in _PORTS or not host or not port:
            raise ValueError(_FORM)
        return cls(parts.scheme, host, port, parts.path)

    @property
    def tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def websocket(self) -> bool:
        return self.scheme in ("ws", "wss")

    @property
    def loopback(self) -> bool:
        return self.host in ("127.0.0.1", "localhost", "::1")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path}"


class BrokerSettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: str | tuple[str, ...] = Field(examples=['url = "mqtt://127.0.0.1:1883"'])
    """The broker, as `mqtt://`, `mqtts://`, `ws://` or `wss://HOST:PORT`. A websocket's path
    defaults to `/mqtt`. A list is tried in turn, and must all lead to one broker or one cluster. A
    password in the URL is refused."""
    ca_file: FilePath | None = None
    """The certificate authority to trust. Without it, the system's are trusted. The broker's
    certificate and host name are always verified."""
    username: str | None = None
    """The broker account. At a station it is the same as the station's `name`."""
    password_file: FilePath | None = None
    """The file that holds the password."""
    password_env: str | None = Field(default=None, repr=False)
    """The environment variable that holds the password, in place of `password_file`."""
    keepalive_seconds: int = Field(default=90, ge=1, le=3600)
    """A frozen link is dropped after about twice this. Making a connection may take this long, up
    to 30 s."""

    @model_validator(mode="before")
    @classmethod
    def _url_holds_no_secret(cls, table: Any) -> Any:
        # Checked on the whole table, because an error about one key repeats its value.
        if isinstance(table, dict) and set("@?") & set(str(table.get("url"))):
            raise ValueError(
                'url must not hold a login ("@" or "?"); use username and password_file'
            )
        return table

    @field_validator("url", mode="before")
    @classmethod
    def _is_mqtt(cls, url: object) -> object:
        for each in url if isinstance(url, list | tuple) and url else [url]:
            if not isinstance(each, str):
                raise ValueError(_FORM)
            Address.parse(each)
        return url

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("both password_file and password_env are given; remove one")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username; add one")
        if self.ca_file and not all(address.tls for address in self.addresses):
            raise ValueError("ca_file is given, so start every url with mqtts:// or wss://")
        return self

    @property
    def addresses(self) -> list[Address]:
        return [Address.parse(u) for u in ([self.url] if isinstance(self.url, str) else self.url)]

    def read_password(self) -> str | None:
        """Read at each connection, so a missing file stops no logging and a new one is used."""
        if self.password_env:
            if password := os.environ.get(self.password_env):
                return password
            # Not named, in case the password itself was written there.
            raise LinkProblem("the environment variable that password_env names is not set; set it")
        if self.password_file is None:
            return None
        try:
            password = decode(self.password_file.read_bytes(), "password_file").strip()
        except (OSError, BadInput) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not text"
            raise LinkProblem(
                f"the password_file in {self.password_file.parent} cannot be read ({cause}); "
                "check its name, and that it belongs to the user that runs this program"
            ) from None
        if not password:
            raise LinkProblem(f"{self.password_file} is empty; copy it from the centre again")
        return password
