"""A real log and a real store in one process, with calls where the broker would be."""

import json
from datetime import datetime, timedelta

import click
from click.testing import CliRunner

from estimator.ingest.batches import open_store, store_batch
from estimator.ingest.receiver import Receiver
from estimator.store.exports import detection_rows
from estimator.store.snapshot import Snapshot
from firmware_bridge.records import Detection
from fishway import clock
from fishway.cli import Program
from fishway.link.mqtt import BrokerSettings
from station import wire
from station.log.entries import Arrival, to_entries
from station.log.log import Log

UNUSED = "mqtt://127.0.0.1:1"


def run(command: click.Command, *arguments):
    group = Program(commands=[command])
    return CliRunner().invoke(group, [command.name, *map(str, arguments)], catch_exceptions=False)


class Site:
    def __init__(self, folder):
        self.config, self.data_dir = folder / "station.toml", folder / "site"
        self.config.write_text(f'name = "site"\ndata_dir = "site"\n[broker]\nurl = "{UNUSED}"\n')
        self.log = Log(self.data_dir)

    def add(self, kind, received, *bodies):
        entries = [(kind, None, json.dumps(body)) for body in bodies]
        self.log.append(Arrival("lower", received, b"", entries))

    def tags(self, numbers):
        reads = [[1_759e9 + n * 1000, -480, "01", f"3DD.{n:010X}", False, True, 0] for n in numbers]
        self.add("detection", 0, *reads)

    def batch(self, first=1, most=5000):
        part = self.log.read(first, most)
        ids = {"log": self.log.id, "run": part.run, "after": part.after}
        return wire.encode_batch(serial=1, first=first, entries=part.entries, **ids)

    def heartbeat(self, **fields):
        own = {"log": self.log.id, "run": self.log.run, "head": self.log.head, "sources": []}
        return wire.encode(wire.Heartbeat(serial=1, sent=0, every=60, backlog=0, **own | fields))

    def close(self):
        self.log.close()


class Centre:
    def __init__(self, folder):
        self.config, self.data_dir = folder / "estimator.toml", folder / "centre"
        self.config.write_text('data_dir = "centre"\n')
        self.open()

    def open(self):
        self.store, self.acks = open_store(self.data_dir), []
        self.receiver = Receiver(BrokerSettings(url=UNUSED), self.store)
        self.receiver.link.publish = lambda _, ack: self.acks.append(wire.decode(ack, wire.Ack))

    def hear(self, what, payload, station="site"):
        self.receiver.hear(wire.up_topic(station, what), payload)
        self.receiver.turn()

    def rows(self):
        return list(detection_rows(self.data_dir))

    def state(self):
        with Snapshot(self.data_dir) as snapshot:
            return snapshot.stations.states(clock.now())[0]

    def close(self):
        self.store.close()


def log_tags(log, numbers):
    start = datetime(2025, 10, 1)
    reads = [Detection(f"3DD.{n:010X}", "01", start + timedelta(seconds=n)) for n in numbers]
    return log.append(Arrival("lower", 0, b"raw", *to_entries(reads, -480)))


def batch_of(log, first, most, serial=0):
    part = log.read(first, most)
    payload = wire.encode_batch(
        serial=serial, log=log.id, run=part.run, after=part.after, first=first, entries=part.entries
    )
    return wire.decode(payload, wire.Batch)


def take(store, batch):
    with store.transaction() as transaction:
        return store_batch(transaction, "site", batch)
