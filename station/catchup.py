"""Asks a reader for its clock and its memory. No port: replies and times in, commands out.

A round runs when the line opens and then daily. Live lines are parsed all the while, and the
log drops what it already has, so a round needs to know only when each answer has ended.
"""

from collections.abc import Callable, Generator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from firmware_bridge.readers.model import Commands
from firmware_bridge.records import Health, ReaderRecord, Reply

_PAUSE_SECONDS = 0.3
_ANSWER_SECONDS = 5.0
_DOWNLOAD_SECONDS = 60.0
"""Of silence: a controller can search its memory for a long time between records."""
_RETRY_SECONDS = 900.0
_TOLERATED_DRIFT_SECONDS = 2.0


class _Ask(NamedTuple):
    command: bytes
    reply: str | None = None


_Steps = Generator[_Ask, Reply | None, None]


class Plan(NamedTuple):
    commands: Commands
    download: bool
    set_clock: bool
    every_seconds: float


class CatchUp:
    def __init__(self, plan: Plan, last_upload: int, local_now: Callable[[], datetime]) -> None:
        """`local_now` is what the reader's clock should say."""
        self.last_upload = last_upload
        """Every numbered upload up to this one has been received to its end."""
        self.problem = ""
        self.downloads = 0
        self._plan, self._local_now = plan, local_now
        self._round: _Steps | None = None
        self._asked: _Ask | None = None
        self._due = float("-inf")
        self._notes: list[Health] = []

    def start_again(self) -> None:
        """The line was reopened, or records were lost: begin a new round at once."""
        self._round, self._asked, self._due = None, None, float("-inf")

    def step(self, heard: Sequence[ReaderRecord], now: float) -> tuple[bytes, list[Health]]:
        """What to send now, if anything, and what has been learned."""
        wanted = self._asked and self._asked.reply
        reply = next((r for r in heard if isinstance(r, Reply) and r.to == wanted), None)
        if wanted in ("download", "history") and any(getattr(r, "replayed", True) for r in heard):
            self._due = now + _DOWNLOAD_SECONDS
        if reply is None and now < self._due:
            return b"", []
        try:
            if self._round is None:
                self._round = self._steps()
            self._asked = self._round.send(reply)
        except StopIteration:
            self._round = self._asked = None
            wait = self._plan.every_seconds
            self._due = now + (min(wait, _RETRY_SECONDS) if self.problem else wait)
        else:
            waits = {None: _PAUSE_SECONDS, "download": _DOWNLOAD_SECONDS}
            self._due = now + waits.get(self._asked.reply, _ANSWER_SECONDS)
        notes, self._notes = self._notes, []
        command = self._asked.command if self._asked else b""
        if command and not self._plan.commands.allowed.fullmatch(command):
            raise ValueError(f"{command!r} is not on this model's list of harmless commands")
        return command, notes

    def _steps(self) -> _Steps:
        commands = self._plan.commands
        for command in commands.prepare:
            yield _Ask(command)
        drift = yield from self._read_clock()
        self.problem = "" if drift is not None else "it does not answer when asked the time"
        if self._plan.download:
            yield from self._download()
        wrong = drift is not None and abs(drift) > _TOLERATED_DRIFT_SECONDS
        if wrong and self._plan.set_clock and commands.set_clock:
            # Each command is made as it is sent, or the clock would be set to a stale time.
            for index in range(len(commands.set_clock(self._local_now()))):
                yield _Ask(commands.set_clock(self._local_now())[index])
            yield from self._read_clock()

    def _read_clock(self) -> Generator[_Ask, Reply | None, float | None]:
        reply = yield _Ask(self._plan.commands.read_clock, "clock")
        if reply is None or reply.time is None:
            return None
        drift = round((reply.time - self._local_now()) / timedelta(seconds=1), 1)
        self._notes.append(Health("clock_drift", "", reply.time, drift))
        return drift

    def _download(self) -> _Steps:
        commands = self._plan.commands
        latest = self.last_upload
        if commands.history and commands.download_again:
            # An upload that was cut short, or that went to someone's laptop, is not offered twice.
            history = yield _Ask(commands.history, "history")
            latest = history.number or 0 if history else latest
            if latest < self.last_upload:
                self.last_upload = 0  # The memory was erased, or this is another reader.
            for number in range(self.last_upload + 1, latest + 1):
                ended = yield _Ask(commands.download_again(number), "download")
                if ended and number == self.last_upload + 1:
                    self.last_upload = number
        ended = yield _Ask(commands.download, "download")
        if ended is None or self.last_upload < latest:
            self.problem = self.problem or "its memory download did not finish"
            return
        if ended.number == self.last_upload + 1:
            self.last_upload += 1
        self.downloads += 1
