"""The [alerts] and [notify] tables. They say where secrets are kept, and never hold one."""

import re
from typing import Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from estimator.config.study import Texts
from fishway.config import FilePath, Name, Section, require_distinct

AlertKind = Literal[
    "silent",
    "cloned",
    "station",
    "disk",
    "clock",
    "refused",
    "source",
    "garbage",
    "test_tag",
    "voltage",
    "noise",
    "recording",
    "review",
    "efficiency",
    "service",
]

_ADDRESS = re.compile(r"[^@\s<>,;]+@[^@\s<>,;]+\.[^@\s<>,;]+")


class AlertSettings(Section):
    """The defaults are starting points, and not manufacturers' limits."""

    start_minutes: NonNegativeFloat = 5
    """A fault must last this long to become an alert."""
    clear_minutes: NonNegativeFloat = 15
    """A fault must be gone this long for its alert to clear."""
    silent_minutes: NonNegativeFloat = 30
    """`silent` opens when a station has not been heard for this long, or when one that a study
    names never has been. Silence counts only while the centre is running and linked to its broker.
    A station that is known only by USB is never silent."""
    test_tag_hours: PositiveFloat = 7
    """`test_tag` opens when an antenna that has read a test or marker tag reads none for this long.
    """
    low_volts_12: NonNegativeFloat = 11.8
    """`voltage` opens when a 12 V supply is under this, and clears 0.4 V above it."""
    low_volts_24: NonNegativeFloat = 23.0
    """`voltage` opens when a 24 V supply is under this, and clears 0.8 V above it. Any supply over
    16.5 V is taken for a 24 V one, so a 24 V supply that falls below that is judged as 12 V."""
    noise_percent: PositiveFloat = 40
    """`noise` opens when a reader's latest noise is over this, and clears at 75% of it."""
    oregon_noise: PositiveFloat | None = None
    """The same limit for Oregon RFID readers, which are not checked until it is set. They have a
    scale of their own, so take it from a quiet day's readings."""
    disk_mb: int = Field(default=1000, ge=0)
    """`disk` opens when a station or the centre has less space than this, and clears at 125% of it.
    """
    clock_seconds: PositiveFloat = 120
    """`clock` opens when a computer's or reader's clock is out by more than this, and clears at
    half of it."""
    recording_hours: PositiveFloat = 3
    """`recording` opens when a sonar folder that has had recordings gets no more for this long."""
    review_days: PositiveFloat = 3
    """`review` opens when more than this many recent days have recordings and no count, and clears
    a day under it. Recent means this many days plus 14."""
    hatchery_efficiency: float = Field(default=0.9, ge=0, le=1)
    """`efficiency` opens when the hatchery array's 95% interval, in the latest period measured, is
    wholly under this. It clears when the estimate reaches it."""
    off: tuple[AlertKind, ...] = ()
    """The kinds of alert to leave out."""
    ignore_stations: tuple[Name, ...] = ()
    """The stations to treat as retired."""


class EmailSettings(Section):
    host: str = Field(examples=['host = "smtp.example.org"'], pattern=r"^[\w.:-]+$")
    """The mail server."""
    port: int | None = Field(default=None, gt=0, lt=65536)
    """Its port. Unless given, it is 587 for `starttls`, 465 for `tls` and 25 for `none`."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection is encrypted. `none` takes no login."""
    sender: str = Field(examples=['sender = "fishway@example.org"'])
    """The address that mail comes from."""
    to: Texts = Field(min_length=1, examples=['to = ["crew@example.org"]'])
    """The addresses that mail goes to."""
    username: str | None = None
    """The login, if the server needs one."""
    password_file: FilePath | None = None
    """The file that holds the password."""
    password_env: str | None = Field(default=None, repr=False)
    """The environment variable that holds the password, in place of `password_file`."""

    @field_validator("sender", "to")
    @classmethod
    def _are_addresses(cls, given: str | tuple[str, ...]) -> str | tuple[str, ...]:
        if not all(map(_ADDRESS.fullmatch, [given] if isinstance(given, str) else given)):
            raise ValueError('write each address alone, such as "crew@example.org"')
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.password_file) + bool(self.password_env) != bool(self.username):
            raise ValueError("a login needs username, and one of password_file and password_env")
        if self.username and self.security == "none":
            raise ValueError('security = "none" would send the password in clear; remove one')
        return self


class WebhookSettings(Section):
    """The address is a secret, since whoever has it can post."""

    model_config = ConfigDict(hide_input_in_errors=True)

    name: Name = "webhook"
    """Names it in messages. Each webhook needs its own name."""
    url_file: FilePath | None = None
    """The file that holds the address."""
    url_env: str | None = Field(default=None, repr=False)
    """The environment variable that holds the address, in place of `url_file`."""

    @model_validator(mode="before")
    @classmethod
    def _has_one_source(cls, table: Any) -> Any:
        if isinstance(table, dict) and (
            bool(table.get("url_file")) == bool(table.get("url_env")) or "://" in str(table)
        ):
            raise ValueError("keep the address in a file or a variable; give url_file or url_env")
        return table


class NotifySettings(Section):
    email: EmailSettings | None = None
    """Mail, sent by SMTP."""
    webhook: tuple[WebhookSettings, ...] = ()
    """An `http(s)` address gets a POST of JSON with `title` and `message`. Any other address that
    the Apprise library knows, such as a chat service's, is passed to it."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        require_distinct("webhooks", [hook.name for hook in self.webhook])
        return self

    @property
    def destinations(self) -> list[str]:
        """Each mail address and each webhook's name."""
        addresses = dict.fromkeys(self.email.to if self.email else ())
        return [*addresses, *(hook.name for hook in self.webhook)]

    @property
    def configured(self) -> bool:
        return bool(self.destinations)
