"""Simulated instruments: readers on a TCP port, and the sheets that technicians fill in."""

import socket
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from firmware_bridge.readers import MODELS
from firmware_bridge.records import SonarCount
from fishway import clock
from fishway.spreadsheet import csv_chunks
from fishway.storage.datadir import write_whole

Read = tuple[datetime, str, str]
"""Time, antenna and tag. With no tag it is the antenna's test tag."""


class SimulatedReader:
    """Speaks a model's own protocol to whichever station connects, and remembers its reads."""

    def __init__(self, model: str, clock_offset: timedelta = timedelta(hours=-8)) -> None:
        self.simulator = MODELS[model].simulator()
        self.clock_offset = clock_offset
        self.commands = b""
        self.seen: set[Read] = set()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._line: socket.socket | None = None
        self._speaking = threading.Lock()
        self.port: int = self._server.getsockname()[1]
        threading.Thread(target=self._serve, args=(self._server,), daemon=True).start()

    @property
    def connected(self) -> bool:
        return self._line is not None

    def now(self) -> datetime:
        return clock.to_printed(clock.now()) + self.clock_offset

    def read(self, reads: Iterable[Read], *, aloud: bool = True) -> None:
        """If not `aloud`, the reads go only to memory, as when the cable is out."""
        with self._speaking:
            output = bytearray()
            for time, antenna, tag in reads:
                # Readers print hundredths of a second.
                time = time.replace(microsecond=time.microsecond // 10_000 * 10_000)
                self.seen.add((time, antenna, tag))
                if tag:
                    output += self.simulator.detect(tag, antenna, time)
                else:
                    output += self.simulator.test_tag(antenna, time)
            if aloud:
                self._send(bytes(output))

    def say(self, data: bytes) -> None:
        with self._speaking:
            self._send(data)

    def hang_up(self) -> None:
        if line := self._line:
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

    def plug_in(self) -> None:
        """After `close`, which is as if its cable were pulled out. Its memory has lost nothing."""
        self._server = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._serve, args=(self._server,), daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.hang_up()

    def _send(self, data: bytes) -> None:
        if line := self._line:
            with suppress(OSError):
                line.sendall(data)

    def _serve(self, server: socket.socket) -> None:
        with suppress(OSError):
            while True:
                line, _ = server.accept()
                with line, suppress(OSError):
                    self._line = line
                    while data := line.recv(4096):
                        with self._speaking:
                            self.commands += data
                            self._send(self.simulator.answer(data, self.now()))
                self._line = None


def write_sheet(path: Path, counts: Sequence[SonarCount]) -> None:
    """A row for each recording, blank where nobody has reviewed it."""
    header = ("Date", "Hour", "Minute", "Stratum", "Upstream", "Downstream", "Reviewer")
    rows = [
        (c.start.date(), c.start.hour, c.start.minute, c.stratum, c.up, c.down, c.reviewer)
        for c in counts
    ]
    write_whole(path, "".join(csv_chunks(header, rows)).encode())
