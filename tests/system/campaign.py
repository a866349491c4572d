"""Random faults against real processes: `python -m tests.system.campaign`.

Three stations, each behind its own proxy, read simulated readers and deliver through a real broker
to the real service, and a fourth reads sonar sheets. Faults and people's mistakes overlap. After
each round they stop, staff apply the remedies, and the centre must come to hold exactly what the
readers saw; otherwise a later resend could hide an earlier loss.

The seed fixes the faults and their order. Their timing against the processes is not repeatable.
"""

import argparse
import json
import logging
import math
import random
import shutil
import sqlite3
import sys
import tempfile
import time
import zlib
from collections import Counter
from contextlib import closing, redirect_stdout, suppress
from datetime import datetime, timedelta
from pathlib import Path

from paho.mqtt import publish

from estimator.service.broker import nats_server
from estimator.store.snapshot import Snapshot
from firmware_bridge.readers import MODELS
from tests.support.faulty import TARGETS
from tests.support.rig import Rig, reader, reads, tag, until
from tests.support.river import START
from tests.system import mistakes

SITES = {"vedder": ("is1001-mc", 12), "hatchery": ("fs1001m", 7), "creek": ("orfid-legacy", 1)}
"""Each one's model, and its share of the detections."""
WEIGHTS = {
    "kill_station": 10,
    "kill_service": 2,
    "kill_and_wipe_broker": 3,
    "cut_link": 14,
    "link_outage": 5,
    "freeze_link": 5,
    "slow_lossy_link": 8,
    "raise_exception": 12,
    "poison_message": 10,
    "unplug_reader": 7,
    "line_noise": 8,
    "full_disk": 4,
    "step_clock": 4,
    "replace_log": 2,
    "restore_log": 2,
    "damage_log": 3,
    "restore_centre": 1,
} | mistakes.WEIGHTS


class Mismatch(AssertionError):
    pass


def copy_database(source, target):
    target.unlink(missing_ok=True)
    with closing(sqlite3.connect(f"file:{source}?mode=ro", uri=True)) as live:
        live.execute("VACUUM INTO ?", [str(target)])


def remove_database(path):
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


class Campaign:
    def __init__(self, rig, seed, *, broker="nats", forget=False):
        self.rig, self.chance = rig, random.Random(seed)
        self.done, self.detections = Counter(), 0
        self._later, self._down, self._unplugged, self._asked = [], set(), Counter(), {}
        self._start_broker(broker)
        self._fish, self.people = iter(mistakes.FISH), mistakes.People(self)
        rig.configure()
        top, studies = mistakes.STUDIES.split("\n\n", 1)
        rig.config.write_text(f"{top}\n{rig.config.read_text()}\n{studies}")
        self.people.start()
        program = (sys.executable, "-m", "tests.support.faulty", "estimator", "serve", rig.config)
        self.service = rig.service = rig.process("estimator", *program).start()
        self.service.faults = rig.config.with_suffix(".faults")
        self.service.database = rig.folder / "centre/estimator.db"
        self.stations = []
        for name, (model, _) in SITES.items():
            simulated, proxy = rig.simulated(model), rig.proxy()
            (rig.folder / f"{name}.faults").write_text(json.dumps({"forget": forget}))
            options = {"port": proxy.port, "top": "heartbeat_seconds = 2", "faulty": True}
            station = rig.station(name, reader("array", simulated.address, model), **options)
            station.name, station.model, station.reader, station.proxy = (
                name,
                model,
                simulated,
                proxy,
            )
            station.database = station.data_dir / "station.db"
            self.stations.append(station)
        for process in (self.service, *self.stations):
            process.wait_for("connected to the broker")
        self._keep_copies()

    def _start_broker(self, kind):
        rig, self._state = self.rig, self.rig.folder / "broker-state"
        if kind != "nats":
            rig.mosquitto(kind)
            return
        settings = {
            "server_name": "campaign",
            "listen": "127.0.0.1:-1",
            "jetstream": {"store_dir": str(self._state)},
            "mqtt": {"listen": f"127.0.0.1:{rig.broker_port}"},
        }
        (rig.folder / "nats.conf").write_text(json.dumps(settings))
        rig.broker = rig.process("nats", nats_server(), "-c", rig.folder / "nats.conf").start()

    def round(self, faults, detections, patience=90):
        self.people.next_round()
        each = -(-detections // len(faults))
        for fault in faults:
            self._swim(each // 2)
            getattr(self.people if fault in mistakes.WEIGHTS else self, fault)(
                self.chance.choice(self.stations)
            )
            self.done[fault] += 1
            self._swim(each - each // 2)
            self._wait(self.chance.uniform(0.02, 0.3))
        while self._later:
            self._wait(0.05)
        true = sum(len(station.reader.seen) for station in self.stations)
        with suppress(AssertionError):
            until(lambda: self._stored() >= true, patience)
        if self._stored() != true:
            raise Mismatch(f"the centre has {self._stored():,} of {true:,} detections")
        # A mistake may still be on its way to the centre.
        for _ in range(10):
            self.people.put_right()
            if not (difference := self._difference()):
                break
            time.sleep(2)
        else:
            raise Mismatch(difference)
        self._keep_copies()
        for station in self.stations:
            if not MODELS[station.model].commands.history:
                # With the reader's memory emptied, a later loss cannot be refilled by luck.
                station.reader.simulator = MODELS[station.model].simulator()

    def _difference(self):
        """How the reads that count, or the service's estimates, differ from the truth."""
        with Snapshot(self.service.database.parent) as snapshot:
            found = {s.name: len(snapshot.detections(s.name)) for s in self.stations}
        true = {station.name: len(station.reader.seen) for station in self.stations}
        served = until(self.rig.estimates)
        true |= self.people.true_estimates()
        found |= {name: served[name]["estimate"] for name in true.keys() - found.keys()}
        wrong = (n for n in true if not math.isclose(found[n] or 0, true[n], rel_tol=1e-9))
        return "; ".join(f"{name} is {found[name]} and not {true[name]}" for name in wrong)

    def compare(self):
        """Through the service's own route: none lost, none doubled, none invented."""
        rows = until(lambda: self.rig.csv("detections"))
        found = Counter(
            (r["station"], datetime.fromisoformat(r["printed"]), r["tag"]) for r in rows
        )
        seen = Counter((s.name, when, tag) for s in self.stations for when, _, tag in s.reader.seen)
        if found != seen:
            raise Mismatch(f"{(seen - found).total()} lost, {(found - seen).total()} too many")

    def _swim(self, count):
        weights = [share for _, share in SITES.values()]
        chosen = self.chance.choices(self.stations, weights, k=count)
        fish, now = tag(next(self._fish)), START + timedelta(seconds=self.detections)
        chances = {"vedder": 0.8, "hatchery": 0.5, "creek": 0}
        for station in self.stations:
            if self.chance.random() < chances[station.name]:
                passage = (now + timedelta(seconds=station.name == "hatchery"), "01", fish)
                station.reader.read([passage], aloud=not self._unplugged[station.name])
            numbers = [self.detections + n for n, site in enumerate(chosen) if site is station]
            station.reader.read(reads(numbers), aloud=not self._unplugged[station.name])
        self.detections += count

    def _stored(self):
        for process in (self.service, self.rig.broker, self.people.bank, *self.stations):
            if process.popen.poll() is not None:
                raise RuntimeError(f"{process.log.stem} stopped by itself")
        with closing(sqlite3.connect(f"file:{self.service.database}?mode=ro", uri=True)) as store:
            query = """SELECT count(*) FROM (
                           SELECT DISTINCT station, printed, tag FROM detections
                           JOIN sources ON sources.id = source WHERE tag < ?)"""
            return store.execute(query, [tag(mistakes.FOREIGN[0])]).fetchone()[0]

    def _keep_copies(self):
        # The centre is asked, since a station with a full disk cannot log that it has connected.
        until(lambda: all(self.rig.state(s.name)["state"] != "silent" for s in self.stations))
        for process in (self.service, *self.stations):
            copy_database(process.database, process.log.with_suffix(".copy"))

    def _wait(self, seconds):
        time.sleep(seconds)
        due = [action for when, action in self._later if when <= time.monotonic()]
        self._later = [(when, action) for when, action in self._later if action not in due]
        for action in due:
            action()

    def after(self, most_seconds, action):
        self._later.append(
            (time.monotonic() + self.chance.uniform(0, most_seconds), lambda: action())
        )

    def _kill(self, process):
        process.kill()

        def start():
            self._down.remove(process)
            if process is self.service:
                self.people.mend_config()
            process.start()

        if process not in self._down:
            self._down.add(process)
            self.after(1.5, start)

    def _ask(self, process, **fault):
        asked = self._asked.setdefault(process, {})
        with suppress(FileNotFoundError):
            asked |= json.loads(process.faults.read_text())
        process.faults.write_text(json.dumps(asked | fault))

    def kill_station(self, station):
        self._kill(station)

    def kill_service(self, _):
        self._kill(self.service)

    def kill_and_wipe_broker(self, _):
        self._kill(self.rig.broker)
        shutil.rmtree(self._state, ignore_errors=True)

    def cut_link(self, station):
        station.proxy.cut()

    def link_outage(self, station):
        station.proxy.refusing = True
        station.proxy.cut()
        self.after(4, station.proxy.mend)

    def freeze_link(self, station):
        station.proxy.freeze()

    def slow_lossy_link(self, station):
        station.proxy.bytes_per_second, station.proxy.break_chance = 5000, 0.05
        self.after(3, station.proxy.mend)

    def raise_exception(self, station):
        process, program = self.chance.choice([(station, "station"), (self.service, "estimator")])
        self._ask(process, **{"raise": [self.chance.choice(TARGETS[program]), self.done.total()]})

    def poison_message(self, station):
        topic = self.chance.choice(["up/{}/batch", "up/{}/heartbeat", "down/{}/ack"])
        bomb, wrong = zlib.compress(bytes(20_000_000), 1), zlib.compress(b'{"v":1,"entries":7}')
        payload = self.chance.choice([b"", b"\xff" * 950_000, bomb, wrong, wrong[:-5]])
        with suppress(Exception):  # The broker may be down.
            publish.single(
                f"fishway/{topic.format(station.name)}",
                payload,
                hostname="127.0.0.1",
                port=self.rig.broker_port,
                keepalive=2,
            )

    def unplug_reader(self, station, seconds=2, spare=None):
        own = station.reader.simulator

        def plug_in():
            self._unplugged[station.name] -= 1
            if spare:
                vars(own).pop("answer", None)
            station.reader.hang_up()

        self._unplugged[station.name] += 1
        if spare:
            own.answer = spare.answer
            station.reader.hang_up()
        self.after(seconds, plug_in)

    def line_noise(self, station):
        station.reader.say(self.chance.randbytes(self.chance.randrange(20_000)) + b"\r\n")

    def full_disk(self, station):
        def limit(size):
            if station.popen.poll() is None:
                station.limit_files(size)

        # One that cannot even start is for its service manager to start again, not for this.
        if station.said("logging to"):
            limit(1)
        self.after(3, lambda: limit(None))

    def step_clock(self, station):
        self._ask(station, clock=self.chance.choice([0, 0, -86_400 * 400, 3600, -90]))

    def replace_log(self, station):
        self._kill(station)
        remove_database(station.database)

    def restore_log(self, station):
        self.replace_log(station)
        shutil.copy(station.log.with_suffix(".copy"), station.database)

    def damage_log(self, station):
        """Whole pages are lost, as when a card fails. SQLite cannot see a single changed bit."""
        self._kill(station)
        share, cut_short = self.chance.random(), self.chance.random() < 0.3
        with suppress(FileNotFoundError), station.database.open("r+b") as file:
            file.seek(int(share * file.seek(0, 2)) // 4096 * 4096)
            file.truncate() if cut_short else file.write(bytes(4096))

    def restore_centre(self, _):
        self.restore_log(self.service)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--detections", type=int, default=200_000)
    parser.add_argument("--broker", default="nats", help="nats, or the path of mosquitto")
    parser.add_argument("--break-acknowledgement", action="store_true", help="it must then fail")
    options = parser.parse_args()
    logging.disable()
    faults = random.Random(options.seed).choices(list(WEIGHTS), WEIGHTS.values(), k=options.faults)
    rig, started = Rig(Path(tempfile.mkdtemp(prefix="fishway-campaign-"))), time.monotonic()
    try:
        campaign = Campaign(
            rig, options.seed, broker=options.broker, forget=options.break_acknowledgement
        )
        for first in range(0, len(faults), 50):
            part = faults[first : first + 50]
            campaign.round(part, -(-options.detections * len(part) // len(faults)))
            print(f"{campaign.done.total()} faults, {campaign.detections:,} detections", flush=True)
        campaign.compare()
    except Mismatch as mismatch:
        sys.exit(f"FAILED: {mismatch}. The logs are in {rig.folder}")
    finally:
        with redirect_stdout(None):
            rig.close()
    shutil.rmtree(rig.folder)
    seconds = time.monotonic() - started
    print(f"None lost, none doubled, and the estimates are the truth's, in {seconds:.0f} s.")
    print(f"Faults: {dict(campaign.done)}\nRemedies: {dict(campaign.people.remedies)}")


if __name__ == "__main__":
    main()
