"""Simulated instruments: readers on a TCP port, and the sheets that technicians fill in."""

import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from estimator.spreadsheet import csv_chunks
from firmware_bridge.readers import MODELS
from firmware_bridge.records import Detection, SonarCount
from fishway.datadir import write_whole

_TEST_TAG_EVERY = timedelta(hours=6)


class SimulatedReader:
    """Speaks a model's own protocol to whichever station connects."""

    def __init__(
        self,
        model: str,
        reads: Sequence[Detection],
        outages: Sequence[tuple[datetime, datetime]],
    ) -> None:
        self._simulator = MODELS[model].simulator()
        self._reads, self._outages = reads, outages
        self._antennas = sorted({read.antenna for read in reads})
        self._server = socket.create_server(("127.0.0.1", 0))
        self._line: socket.socket | None = None
        self._spoken: set[tuple[object, ...]] = set()
        self.port: int = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def connected(self) -> bool:
        return self._line is not None

    @property
    def detections(self) -> int:
        """Distinct ones so far, test tags included."""
        return len(self._spoken)

    def play(self, since: datetime, until: datetime) -> None:
        events: list[tuple[datetime, str, str]] = [
            (read.time, read.antenna, read.tag)
            for read in self._reads
            if since <= read.time < until
        ]
        for step in range((until - since) // _TEST_TAG_EVERY):
            time = since + step * _TEST_TAG_EVERY
            if not any(start <= time < end for start, end in self._outages):
                events += [(time, antenna, "") for antenna in self._antennas]
        self._speak(sorted(events))

    def fire_test_tags(self, time: datetime) -> None:
        self._speak([(time, antenna, "") for antenna in self._antennas])

    def close(self) -> None:
        self._server.close()
        if self._line:
            self._line.close()

    def _speak(self, events: Sequence[tuple[datetime, str, str]]) -> None:
        """An event with no tag is a test tag."""
        output = bytearray()
        for time, antenna, tag in events:
            # Readers print hundredths of a second.
            time = time.replace(microsecond=time.microsecond // 10_000 * 10_000)
            self._spoken.add((time, antenna, tag))
            if tag:
                output += self._simulator.detect(tag, antenna, time)
                continue
            output += self._simulator.test_tag(antenna, time)
            if antenna == self._antennas[-1]:
                output += self._simulator.status(time)
        if self._line:
            self._line.sendall(output)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                self._line, _ = self._server.accept()


def write_sheet(path: Path, counts: Sequence[SonarCount]) -> None:
    """A row for each recording, blank where nobody has reviewed it."""
    header = ("Date", "Hour", "Minute", "Stratum", "Upstream", "Downstream", "Reviewer")
    rows = [
        (c.start.date(), c.start.hour, c.start.minute, c.stratum, c.up, c.down, c.reviewer)
        for c in counts
    ]
    write_whole(path, "".join(csv_chunks(header, rows)).encode())
