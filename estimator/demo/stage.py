"""The service and three stations, as real processes, with simulated instruments to feed them."""

import json
import sys
import threading
import time
import urllib.request
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

from estimator.demo import folder as layout
from estimator.demo.instruments import Read, SimulatedReader, write_sheet
from estimator.demo.simulation.instruments import morning
from estimator.demo.simulation.season import SimulatedSeason
from firmware_bridge.records import SonarCount
from fishway.errors import UserError
from fishway.processes import Child, free_ports

_WEEK = timedelta(days=7)
_TEST_TAG_EVERY = timedelta(hours=6)
_PATIENCE_SECONDS = 180


class Stopped(Exception):
    """The user pressed Ctrl-C."""


def say(message: str) -> None:
    click.echo(message, err=True)


class Stage:
    def __init__(
        self, folder: Path, season: SimulatedSeason, stack: ExitStack, stop: threading.Event
    ) -> None:
        self.folder, self.season, self._stack, self._stop = folder, season, stack, stop
        self._children: list[Child] = []
        self.readers = {
            array: stack.enter_context(closing(SimulatedReader(model)))
            for array, model in (("lower", "is1001-mc"), ("hatchery", "is1001"))
        }
        self.antennas = {
            array: sorted({read.antenna for read in reads}) for array, reads in season.reads.items()
        }
        self._broker, self._port = free_ports(2)
        self.config, self.url = folder / "estimator.toml", f"http://127.0.0.1:{self._port}"
        # A configured proxy must not be asked for a page on this computer.
        self._http = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def start(self, tables: Mapping[str, str], settings: str = "") -> None:
        """Lays out the folder, with the office's `tables` and any more `settings`, and runs it."""
        ports = {name: reader.port for name, reader in self.readers.items()}
        settings += self.season.studies_toml
        ports |= {"broker": self._broker, "http": self._port}
        layout.lay_out(self.folder, settings, tables, self.season.hatchery_reader, **ports)
        say("Starting the broker, the service and three stations...")
        self._launch("estimator", "estimator", "serve", self.config)
        self.wait("the service to start", lambda: not self.json("status")["problems"])
        for name in layout.STATIONS:
            self._launch(name, "station", "run", layout.station_config(self.folder, name))
        self.wait("the stations", lambda: all(r.connected for r in self.readers.values()))

    def play(self, until: Mapping[str, datetime]) -> None:
        """The season from its start, up to a time for each array and for the `sonar`."""
        season, first = self.season, morning(self.season.start)
        # Smolts pass the arrays on their way out, months before the adults return.
        early = min(first, *(reads[0].time for reads in season.reads.values()))
        first -= -((early - first) // _WEEK) * _WEEK
        weeks = -((first - max(until.values())) // _WEEK)
        with click.progressbar(range(weeks), label="Playing the season", file=sys.stderr) as bar:
            for week in bar:
                since = first + week * _WEEK
                for array in self.readers:
                    self.play_reader(array, since, min(since + _WEEK, until[array]))
                self.review(since, min(since + _WEEK, until["sonar"]))
                self.pause(0.05)

    def play_reader(self, array: str, since: datetime, until: datetime, fish: bool = True) -> None:
        """Its timed test tags and status reports and, unless told otherwise, its `fish`."""
        reader, outages = self.readers[array], self.season.outages.get(array, ())
        reads: list[Read] = [(r.time, r.antenna, r.tag) for r in self.season.reads[array] if fish]
        due = since + (morning(self.season.start) - since) % _TEST_TAG_EVERY
        while due < until:
            if not any(start <= due < end for start, end in outages):
                reads += [(due, antenna, "") for antenna in self.antennas[array]]
                reader.say(reader.simulator.status(due))
            due += _TEST_TAG_EVERY
        reader.read(sorted(read for read in reads if since <= read[0] < until))

    def review(self, since: datetime, until: datetime) -> None:
        """Saves the sonar's sheet for the week that `since` is in, filled in as far as `until`."""
        first = since - (since - morning(self.season.start)) % _WEEK
        if counts := self.sonar(first, min(until, first + _WEEK)):
            write_sheet(self.folder / layout.COUNTS / f"week-{first:%Y-%m-%d}.csv", counts)

    def sonar(self, since: datetime, until: datetime) -> list[SonarCount]:
        return [count for count in self.season.sonar if since <= count.start < until]

    def deliver(self, files: int, tables: int) -> None:
        """Waits until the estimates have every read, and so many sonar files and tables."""
        detections = sum(len(reader.seen) for reader in self.readers.values())
        say(f"Delivering {detections:,} detections and {files:,} sonar files, and estimating...")
        self.wait("the detections", lambda: self._rows("detections.csv") >= detections)
        self.wait("the sonar counts", lambda: self._rows("sonar.csv") >= files)
        self.wait("the tables", lambda: len(self.json("tables")) == tables)
        self.estimates()

    def estimates(self) -> dict[str, dict[str, Any]]:
        """By name, once they are up to date."""
        self.wait("the estimates", lambda: self.json("status")["up_to_date"])
        return dict(self.json("estimates"))

    def json(self, path: str) -> Any:
        return json.loads(self._get(path))

    def pause(self, seconds: float) -> None:
        """Raises Stopped at Ctrl-C, and UserError if a process has died."""
        if self._stop.wait(seconds):
            raise Stopped
        for child in self._children:
            if not child.running:
                raise UserError(f"{child.log.stem} stopped: {child.last_words()} (see {child.log})")

    def wait(self, what: str, done: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                if done():
                    return
            except OSError:
                pass  # The service is not listening yet.
            self.pause(0.2)
        raise UserError(f"gave up waiting for {what}; see {self.folder / 'logs'}")

    def _launch(self, name: str, package: str, command: str, config: Path) -> None:
        log = self.folder / "logs" / f"{name}.log"
        child = Child([sys.executable, "-P", "-m", package, command, config], log)
        self._stack.callback(child.stop)
        self._children.append(child)

    def _get(self, path: str) -> bytes:
        with self._http.open(f"{self.url}/api/{path}", timeout=60) as response:
            return bytes(response.read())

    def _rows(self, path: str) -> int:
        return self._get(path).count(b"\n") - 1
