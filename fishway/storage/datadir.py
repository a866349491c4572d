"""One process at a time writes in a data folder; commands hand their writes to that process.

A command leaves a request in `requests/` and waits for the answer. If nobody holds the folder,
it takes the lock and answers the request itself.
"""

import json
import logging
import os
import re
import secrets
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from fishway import owners
from fishway.errors import UserError

logger = logging.getLogger(__name__)

Message = dict[str, Any]
Handler = Callable[[Message], Message]
_PATIENCE = 300.0
_PARTIAL_NAME = re.compile(
    r"""\.(
        .+\.(?!20\d{6})[0-9a-f]{8}              # write_whole, but not someone's dated file
        | (estimator|station)-\d+ | restore     # a backup, and putting one back
        | .+-\d+-\d+-[0-9a-f]+\.fishway         # an export for a USB stick
    )\.part(-journal|-wal|-shm)?""",
    re.VERBOSE,
)
"""Every name under which Fishway writes a file before it is whole, and SQLite's files beside it."""
_ABANDONED_SECONDS = 3600
_cleared_at: dict[Path, float] = {}


class FolderInUse(UserError):
    pass


@contextmanager
def locked(data_dir: Path, *, wait: float = 3.0) -> Iterator[None]:
    """SQLite's own file lock works on every platform, and dies with its process."""
    data_dir.mkdir(parents=True, exist_ok=True)
    try:
        lock = sqlite3.connect(data_dir / "lock", timeout=wait, isolation_level=None)
    except sqlite3.OperationalError:
        raise UserError(f"cannot write in {data_dir}. Check data_dir and its owner.") from None
    owners.hand_over(data_dir / "lock")
    try:
        try:
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY":
                raise UserError(f"cannot write in {data_dir}: {error}") from None
            raise FolderInUse(
                f"another Fishway process is using {data_dir}. Stop it, or give this one "
                "its own data_dir."
            ) from None
        clear_partial_files(data_dir, depth=2)
        yield
    finally:
        lock.close()


def clear_partial_files(folder: Path, *, depth: int = 0) -> None:
    """Delete the partial files that killed writes left in `folder`, and `depth` levels below it.

    A file goes only if it has one of Fishway's own partial names, and has not changed for an hour.
    A newer one may belong to another process that is still writing. Links are not followed, and
    whatever cannot be deleted is left.
    """
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if depth and entry.is_dir(follow_symlinks=False):
                    clear_partial_files(Path(entry), depth=depth - 1)
                elif _is_abandoned(entry):
                    Path(entry).unlink()
                    logger.info("deleted %s, which an interrupted write left", entry.path)


def _is_abandoned(entry: os.DirEntry[str]) -> bool:
    if not _PARTIAL_NAME.fullmatch(entry.name) or not entry.is_file(follow_symlinks=False):
        return False
    # A file from the future was written before the clock was put right.
    return abs(time.time() - entry.stat().st_mtime) > _ABANDONED_SECONDS


def _clear_if_due(folder: Path) -> None:
    """Clear a folder at most once an hour, since some are large and some are written constantly."""
    last = _cleared_at.get(folder)
    if last is None or time.monotonic() - last > _ABANDONED_SECONDS:
        _cleared_at[folder] = time.monotonic()
        clear_partial_files(folder)


def write_whole(
    path: Path, content: bytes, *, private: bool = False, keep_mode: bool = False
) -> None:
    """Write a file so that readers see the old content or the new, and never half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _clear_if_due(path.parent)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        partial.touch(0o600 if private else 0o666)
        partial.write_bytes(content)
        if keep_mode:
            shutil.copymode(path, partial)
        owners.hand_over(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def answer_requests(data_dir: Path, handle: Handler) -> None:
    """Called by the folder's holder, several times a second."""
    folder = data_dir / "requests"
    for request in sorted(folder.glob("*.request")) if folder.exists() else ():
        try:
            answer = {"result": handle(json.loads(request.read_bytes()))}
        except Exception as error:
            logger.exception("could not carry out %s", request.name)
            answer = {"error": {"message": str(error)}}
        request.unlink(missing_ok=True)
        write_whole(request.with_suffix(".answer"), json.dumps(answer).encode())


@contextmanager
def writer(
    data_dir: Path, open_here: Callable[[], AbstractContextManager[Handler]]
) -> Iterator[Handler]:
    """A function that carries out a request, whether or not a daemon holds the folder."""
    with ExitStack() as stack:
        here: Handler | None = None

        def take_over() -> Handler | None:
            nonlocal here
            try:
                if here is None:
                    stack.enter_context(locked(data_dir, wait=0))
                    here = stack.enter_context(open_here())
            except FolderInUse:
                return None
            return here

        def submit(message: Message) -> Message:
            if handle := take_over():
                return handle(message)
            request = data_dir / "requests" / f"{time.time_ns()}-{secrets.token_hex(4)}.request"
            answer = request.with_suffix(".answer")
            write_whole(request, json.dumps(message).encode())
            deadline = time.monotonic() + _PATIENCE
            try:
                while not answer.exists():
                    if time.monotonic() > deadline:
                        raise UserError(f"the process that holds {data_dir} does not answer")
                    if (handle := take_over()) and not answer.exists():
                        return handle(message)
                    time.sleep(0.02)
                reply = json.loads(answer.read_bytes())
            finally:
                request.unlink(missing_ok=True)
                answer.unlink(missing_ok=True)
            if "error" in reply:
                raise UserError(reply["error"]["message"])
            result: Message = reply["result"]
            return result

        yield submit
