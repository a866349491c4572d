"""The people who may use the dashboard, and their API tokens. Only hashes are stored.

A session lives in a signed cookie, so the server has to remember the sessions that were signed out.
Only the service writes that list. It has its own file, since commands write `users.json`.
"""

import hashlib
import secrets
import threading
from pathlib import Path
from typing import Literal

import bcrypt
from pydantic import BaseModel, TypeAdapter, ValidationError

from fishway.errors import UserError
from fishway.storage.datadir import write_whole

Role = Literal["viewer", "counter", "editor"]
_SHORTEST, _LONGEST_BYTES = 10, 72
# Checked when the name is unknown, so that the time taken does not give names away.
_NOBODY = b"$2b$12$" + b"." * 53
_MOST_SIGN_OUTS = 200
_SIGNING_OUT = threading.Lock()


class Account(BaseModel):
    role: Role
    password: str
    token: str = ""

    @property
    def stamp(self) -> str:
        """Kept in a session, which ends when the password changes."""
        return _digest(self.password)[:16]


class SignOuts(BaseModel):
    """The digests of a user's latest ended sessions, and how many earlier ones were dropped."""

    ended: list[str] = []
    forgotten: int = 0

    @property
    def total(self) -> int:
        """The number of sign-outs so far, which a new session keeps."""
        return self.forgotten + len(self.ended)

    def has_ended(self, session: str, total_at_start: int) -> bool:
        """Say whether a session was signed out, or is so old that it may have been forgotten."""
        return total_at_start < self.forgotten or _digest(session) in self.ended


_FILE = TypeAdapter(dict[str, Account])
_SIGN_OUTS_FILE = TypeAdapter(dict[str, SignOuts])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Users:
    """Read from the file each time, so that a change needs no restart."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / "users.json"
        self._sign_outs_path = data_dir / "sign-outs.json"

    def accounts(self) -> dict[str, Account]:
        try:
            return _FILE.validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return {}
        except ValidationError:
            raise UserError(
                f"{self._path} is damaged. Delete it and add the users again."
            ) from None

    def check(self, name: str, password: str) -> Account | None:
        account = self.accounts().get(name)
        given = password.encode(errors="replace")[:_LONGEST_BYTES]
        matches = bcrypt.checkpw(given, account.password.encode() if account else _NOBODY)
        return account if matches else None

    def owner_of(self, token: str) -> str | None:
        digest = _digest(token)
        owners = (n for n, a in self.accounts().items() if secrets.compare_digest(a.token, digest))
        return next(owners, None)

    def add(self, name: str, role: Role, password: str) -> None:
        """Replaces a user of that name, whose sessions and token then end."""
        if not name.isprintable() or name != name.strip() or not 0 < len(name) <= 64:
            raise UserError("a user's name is 1 to 64 printable characters")
        if len(password) < _SHORTEST or len(password.encode()) > _LONGEST_BYTES:
            raise UserError(f"a password is {_SHORTEST} characters to {_LONGEST_BYTES} bytes")
        hashed = bcrypt.hashpw(password.encode(), bcrypt.gensalt()).decode()
        self._save(self.accounts() | {name: Account(role=role, password=hashed)})

    def remove(self, name: str) -> None:
        accounts = self._with(name)
        del accounts[name]
        self._save(accounts)

    def new_token(self, name: str) -> str:
        accounts, token = self._with(name), secrets.token_urlsafe(32)
        accounts[name].token = _digest(token)
        self._save(accounts)
        return token

    def sign_outs(self, name: str) -> SignOuts:
        """Return the sessions that a user has ended."""
        return self._all_sign_outs().get(name, SignOuts())

    def sign_out(self, name: str, session: str) -> None:
        """End one session, and every copy of its cookie. The user's other sessions go on."""
        with _SIGNING_OUT:
            accounts = self.accounts()
            known = {user: each for user, each in self._all_sign_outs().items() if user in accounts}
            own = known.setdefault(name, SignOuts())
            own.ended.append(_digest(session))
            if len(own.ended) > _MOST_SIGN_OUTS:
                del own.ended[0]
                own.forgotten += 1
            write_whole(self._sign_outs_path, _SIGN_OUTS_FILE.dump_json(known), private=True)

    def _all_sign_outs(self) -> dict[str, SignOuts]:
        try:
            return _SIGN_OUTS_FILE.validate_json(self._sign_outs_path.read_bytes())
        except FileNotFoundError:
            return {}
        except ValidationError:
            # Any session may have been listed. The file's time, in seconds, is above every earlier
            # total, so it ends them all and still lets people sign in again.
            forgotten = int(self._sign_outs_path.stat().st_mtime)
            return {name: SignOuts(forgotten=forgotten) for name in self.accounts()}

    def _with(self, name: str) -> dict[str, Account]:
        accounts = self.accounts()
        if name not in accounts:
            raise UserError(f'there is no user "{name}". Users: {", ".join(accounts) or "none"}')
        return accounts

    def _save(self, accounts: dict[str, Account]) -> None:
        write_whole(self._path, _FILE.dump_json(accounts, indent=1), private=True)
