"""The broker's accounts, and the one table of what each may do."""

import base64
import hashlib
import re
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.errors import BadInput
from firmware_bridge.text import decode, split_lines
from fishway.config import NAME_PATTERN
from station import wire

CENTRE, VIEWER = "centre", "viewer"
LIVE = "fishway/live/#"
"""Plain JSON for other programs."""


class Rights(NamedTuple):
    write: tuple[str, ...]
    read: tuple[str, ...]


def rights(account: str) -> Rights:
    if account == CENTRE:
        return Rights((wire.ack_topic("+"), wire.CENTRE_READY, LIVE), (wire.FROM_STATIONS,))
    if account == VIEWER:
        return Rights((), (LIVE,))
    return Rights((f"fishway/up/{account}/+",), (wire.ack_topic(account), wire.CENTRE_READY))


@dataclass(frozen=True)
class Credentials:
    """The folder that `estimator init` writes."""

    folder: Path

    @property
    def ca(self) -> Path:
        return self.folder / "ca.pem"

    @property
    def certificate(self) -> Path:
        return self.folder / "server.pem"

    @property
    def key(self) -> Path:
        return self.folder / "server.key"

    @property
    def hashes(self) -> Path:
        """Each account's name and password hash. Deleting a line shuts that account out."""
        return self.folder / "accounts"

    @property
    def acl(self) -> Path:
        """Mosquitto's. The embedded broker works its rules out from the accounts."""
        return self.folder / "acl"

    @property
    def addresses(self) -> Path:
        """The broker as stations reach it, one address a line."""
        return self.folder / "addresses"

    def password(self, account: str) -> Path:
        return self.folder / f"{account}.password"

    def accounts(self) -> dict[str, str]:
        """Each name, with the hash of its password."""
        accounts = {}
        where = str(self.hashes)
        for row, line in enumerate(split_lines(decode(self.hashes.read_bytes(), where)), 1):
            if match := re.fullmatch(rf"({NAME_PATTERN}):(\$[\w$./+=]+)", line.strip()):
                accounts[match[1]] = match[2]
            elif line.strip() and not line.startswith("#"):
                raise BadInput(where, f"line {row} is not NAME:HASH; remove it")
        # A broker that is given no accounts lets everybody in.
        if CENTRE not in accounts:
            raise BadInput(where, f'the account "{CENTRE}" is missing; restore this file')
        return accounts


def new_password() -> str:
    return secrets.token_urlsafe(24)


# 192 random bits cannot be guessed at any speed, and a slow hash would only make it
# dear for hundreds of stations to reconnect at once.
def nats_hash(password: str) -> str:
    import bcrypt

    return bcrypt.hashpw(password.encode(), bcrypt.gensalt(4, prefix=b"2a")).decode()


def mosquitto_hash(password: str) -> str:
    salt, rounds = secrets.token_bytes(12), 101
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, rounds)
    return f"$7${rounds}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
