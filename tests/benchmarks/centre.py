"""One centre, 300 simulated stations and 10 million detections.

    python -m tests.benchmarks.centre [--detections N]

Needs Linux and mosquitto. docs/reference/performance.md gives the figures.

One MQTT connection plays every station, each with its own log, heartbeats and drifting clock. They
send batches of 2,000 entries to a real `estimator serve`, which has no studies and no backups. A
fresh process then computes 30 PIT studies of 10 stations each from that store, one at a time.
"""

import argparse
import json
import multiprocessing
import os
import queue
import random
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import date, datetime
from pathlib import Path

from estimator.store.logs import audit
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import load_config
from estimator.studies.season import compute
from fishway import clock
from fishway.link.mqtt import BrokerSettings, Link
from station import wire
from tests.support.rig import Rig, tag, until
from tests.support.staff import load_table

STATIONS, ARRAYS, TAGS, BATCH = 300, 10, 2000, 2000
START = clock.from_printed(datetime(2025, 9, 1))
SEASON = 90 * clock.DAY


class Fleet:
    """Each station has one batch in flight, and sends it again if it is not acknowledged."""

    def __init__(self, port, each):
        self.each, self.through, self.acks = each, [0] * STATIONS, queue.Queue()
        self.link = Link(
            BrokerSettings(url=f"mqtt://127.0.0.1:{port}"),
            "fleet",
            topics=[wire.ack_topic("+")],
            on_ready=lambda: None,
            on_message=lambda _, payload: self.acks.put(wire.decode(payload, wire.Ack)),
        )
        self.link.start()
        until(lambda: self.link.ready)

    def entry(self, station, number):
        """Fish pass all season, a day later at each array. Every 300th entry is a clock check.

        The first tenth and the rest each span the season, or the arrays would seem to be down.
        """
        tenth = self.each // 10
        is_later = number > tenth
        along = (number - tenth) / (self.each - tenth) if is_later else number / tenth
        printed = START + round(along * SEASON) + station % ARRAYS * clock.DAY
        received = printed + 8 * clock.HOUR
        if number % 300 == 0:
            body = f'[{printed},-480,"","clock_drift",{10 + along},"checked",false]'
            return f'["health","r",{received},{body}]'
        fish = int(along * TAGS)
        code = tag(fish if hash((fish, station)) % 10 < 7 else TAGS + fish)
        # Odd and even milliseconds keep the two parts from repeating a read.
        printed += 2 * random.randrange(499) + (printed + is_later) % 2
        body = f'[{printed},-480,"0{number % 4}","{code}",false,false,0]'
        return f'["detection","r",{received},{body}]'

    def send(self, station, head):
        first, last = self.through[station] + 1, min(head, self.through[station] + BATCH)
        random.seed(station * self.each + first)
        ids = {"serial": station, "log": f"{station:x}", "run": "a"}
        sources = [wire.SourceState(name="r", kind="is1001-mc")]
        beat = wire.Heartbeat(**ids, sent=0, every=600, head=head, backlog=0, sources=sources)
        entries = ",".join(self.entry(station, n) for n in range(first, last + 1))
        batch = wire.encode_batch(**ids, after="a" * (first > 1), first=first, entries=entries)
        self.link.publish(wire.up_topic(f"s{station}", "heartbeat"), wire.encode(beat))
        self.link.publish(wire.up_topic(f"s{station}", "batch"), batch)

    def deliver(self, head):
        deadline = time.monotonic() + 900
        while waiting := [n for n in range(STATIONS) if self.through[n] < head]:
            for station in waiting:
                self.send(station, head)
            while min(self.through) < head:
                assert time.monotonic() < deadline, "the centre did not keep up"
                try:
                    ack = self.acks.get(timeout=30)
                except queue.Empty:
                    break
                if ack.through > self.through[ack.serial]:
                    self.through[ack.serial] = ack.through
                    if ack.through < head:
                        self.send(ack.serial, head)


def usage(pid):
    """CPU seconds, and peak resident MB."""
    stat = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK"), int(peak) // 1024


def with_studies(folder):
    """Every station is an array of one study."""
    text = 'data_dir = "centre"\n'
    for first in range(0, STATIONS, ARRAYS):
        arrays = ",".join(f'{{name="a{n}",station="s{n}"}}' for n in range(first, first + ARRAYS))
        text += f'[[pit_study]]\nname="r{first}"\nstart=2025-09-01\nend=2025-12-31\n'
        text += f"array=[{arrays}]\n"
    (path := folder / "studies.toml").write_text(text)
    tables = {
        "releases": "tag,date\n" + "".join(f"{tag(n)},2024-05-15\n" for n in range(TAGS)),
        "hatchery_counts": "date,count\n2025-10-15,9000\n2025-11-15,9000\n2025-12-15,9000\n",
    }
    config = load_config(path)
    for kind, table in tables.items():
        (file := folder / f"{kind}.csv").write_text(table)
        for study in config.pit_study:
            load_table(config, study.name, kind, file)
    return path


def recompute(path):
    config, started = load_config(path), time.process_time()
    outcomes = compute(config, date(2025, 12, 31)).outcomes.values()
    assert not (reasons := [o.reason for o in outcomes if o.result is None]), reasons[0]
    seconds = round(time.process_time() - started, 1)
    return {"recompute_cpu_s": seconds, "recompute_peak_mb": usage("self")[1]}


def measure(rig, fleet, studies, head):
    started, before = time.monotonic(), usage(rig.service.popen.pid)[0]
    fleet.deliver(head)
    wall, (cpu, peak) = time.monotonic() - started, usage(rig.service.popen.pid)
    started = time.monotonic()
    assert len(rig.json("stations")) == STATIONS
    listing = time.monotonic() - started
    with Snapshot(rig.folder / "centre") as snapshot:
        (stored,) = snapshot._execute("SELECT count(*) FROM detections").fetchone()
    assert stored == STATIONS * (head - head // 300)
    figures = {"detections": stored, "ingest_s": round(wall), "ingest_cpu_s": round(cpu - before)}
    figures |= {"service_peak_mb": peak, "station_list_ms": round(listing * 1000)}
    figures["store_mb"] = (rig.folder / "centre/estimator.db").stat().st_size // 10**6
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        figures |= fresh.submit(recompute, studies).result(900)
    print(json.dumps(figures), flush=True)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detections", type=int, default=10_000_000)
    each = parser.parse_args().detections // (STATIONS - 1) + 1
    with tempfile.TemporaryDirectory() as name, closing(Rig(Path(name))) as rig:
        studies = with_studies(rig.folder)
        rig.mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto")
        rig.serve("[backup]\nhours = 0\n")
        fleet = Fleet(rig.broker_port, each)
        rig.closers.append(fleet.link.stop)
        small, large = (measure(rig, fleet, studies, head) for head in (each // 10, each))
        assert audit(rig.folder / "centre").whole
    growth = {key: large[key] / small[key] for key in ("detections", "recompute_cpu_s")}
    print("growth:", json.dumps({key: round(ratio, 1) for key, ratio in growth.items()}))
    assert growth["recompute_cpu_s"] <= growth["detections"], "worse than linear"


if __name__ == "__main__":
    main()
