"""Records held in memory."""

import tomllib
from collections import defaultdict
from datetime import timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from estimator.store.office import OfficeFile
from estimator.studies.contract import Basis
from estimator.studies.registry import Studies
from firmware_bridge.records import SonarCount


def studies(text):
    return Studies.model_validate(tomllib.loads(text))


class MemoryRecords:
    def __init__(self):
        self.reads = defaultdict(list)
        self.reports = defaultdict(list)
        self.sonar = {}
        self.office = defaultdict(list)

    @classmethod
    def of(cls, season):
        records = cls()
        places = {"lower": ("vedder", "lower"), "hatchery": ("hatchery", season.hatchery_reader)}
        for array, (station, reader) in places.items():
            for read in season.reads[array]:
                utc = read.time + timedelta(hours=8)
                records.read(station, read.tag, utc, reader=reader, antenna=read.antenna)
        records.sonar["rogers-creek", "aris"] = season.sonar
        for path, text in season.office.items():
            records.hand_in(*path.removesuffix(".csv").split("/"), text)
        return records

    def read(self, station, tag, utc, *, reader="r", antenna="01", test=False, doubtful=False):
        self.reads[station].append((reader, antenna, tag, pd.Timestamp(utc), test, doubtful))

    def hand_in(self, study, kind, text):
        self.office[study, kind].append(OfficeFile(f"{kind}.csv", text.encode()))

    def detections(self, station, readers=()):
        rows = [row for row in self.reads[station] if not readers or row[0] in readers]
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "tag", "time", "test", "doubtful"])
        return frame.assign(time=pd.to_datetime(frame["time"], utc=True), excluded="")

    def outages(self, station):
        return pd.DataFrame(columns=["reader", "antenna", "start", "end"])

    def source_doubts(self, station, readers=()):
        return []

    def instruments(self, holding):
        return sorted({(station, row[0]) for station, rows in self.reads.items() for row in rows})

    def names_of(self, station, name):
        return [(station, name)]

    def is_retired(self, station, name):
        return False

    def report(self, station, utc, name, value=None, *, reader="r", antenna="", text=""):
        self.reports[station].append((reader, antenna, name, pd.Timestamp(utc), value, text))

    def health(self, station, readers=()):
        rows = [row for row in self.reports[station] if not readers or row[0] in readers]
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "name", "time", "value", "text"])
        return frame.assign(time=pd.to_datetime(frame["time"], utc=True)).astype({"value": float})

    def sonar_folders(self, station=""):
        return list(self.sonar)

    def sonar_counts(self, station, folder):
        frame = pd.DataFrame(self.sonar[station, folder], columns=SonarCount._fields)
        return frame.drop(columns="comment").astype({"up": float, "down": float})

    def receipts(self, station, folder):
        return []

    def recording_folders(self, station=""):
        return []

    def recordings(self, station, folder):
        raise KeyError(folder)

    def office_files(self, study, kind):
        return self.office[study, kind]


def estimated(study, records, through, name=None):
    """One of a study's results, with days in UTC. Raises NotEstimable where there is none."""
    season = study.season(Basis(records, through, ZoneInfo("UTC"), 1, {}))
    return season.report(name or study.name).result
