"""Records held in memory. Sheets and tables go through the ledger, as the store's do."""

import copy
import hashlib
import tomllib
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Version
from estimator.ledger.sheets import entries_of, reconcile_sheets
from estimator.ledger.tables import TableVersion
from estimator.store.detections import ALL
from estimator.store.sonar import counts_frame
from estimator.studies.contract import Basis
from estimator.studies.office import office_table
from estimator.studies.registry import Studies


def studies(text):
    return Studies.model_validate(tomllib.loads(text))


class MemoryRecords:
    def __init__(self):
        self.reads = defaultdict(list)
        self.reports = defaultdict(list)
        self.sonar = {}
        self.office = {}
        self.decisions, self.acknowledged = Decisions(), {}
        self.closed_seasons, self.run_files = {}, {}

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

    def hand_in(self, study, kind, text, name=None):
        """Add a table. It is a file of its own, unless it is given an earlier one's `name`."""
        content = text.encode() if isinstance(text, str) else text
        number = max((table.id for table in self.office), default=0) + 1
        own = len(self.table_versions(study, kind))
        name = name or f"{kind}{f'-{own + 1}' if own else ''}.csv"
        self.office[self._table(study, kind, name, content, number)] = content

    def _table(self, study, kind, name, content, number):
        return TableVersion(
            id=number,
            study=study,
            kind=kind,
            name=name,
            sha256=hashlib.sha256(content).hexdigest(),
            origin="folder",
            at=datetime(2100, 1, 1, tzinfo=UTC),
        )

    def forget(self, study, kind):
        for table in self.table_versions(study, kind):
            del self.office[table]

    def supposing(self, *changes):
        other = copy.copy(self)
        other.decisions = Decisions([*self.decisions.changes, *changes])
        return other

    def detections(self, station, readers=(), selection=ALL):
        """Return every read as the season's, which the store too may do."""
        rows = [row for row in self.reads[station] if not readers or row[0] in readers]
        rows *= not selection.other_seasons
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "tag", "time", "test", "doubtful"])
        return frame.assign(time=pd.to_datetime(frame["time"], utc=True), excluded="")

    def outages(self, station):
        return pd.DataFrame(columns=["reader", "antenna", "start", "end"])

    def source_questions(self, station, readers=()):
        return []

    def instruments(self, holding):
        return sorted({(station, row[0]) for station, rows in self.reads.items() for row in rows})

    def names_of(self, station, name):
        return [(station, name)]

    def is_retired(self, station, name):
        return False

    def report(self, station, utc, name, value=None, *, reader="r", antenna="", text=""):
        self.reports[station].append((reader, antenna, name, pd.Timestamp(utc), value, text))

    def health(self, station, readers=(), during=None):
        rows = [row for row in self.reports[station] if not readers or row[0] in readers]
        frame = pd.DataFrame(rows, columns=["reader", "antenna", "name", "time", "value", "text"])
        return frame.assign(time=pd.to_datetime(frame["time"], utc=True)).astype({"value": float})

    def sonar_folders(self, station=""):
        return list(self.sonar)

    def sheets(self, station, *folders, days=None):
        versions = [
            Version(
                id=folder,
                file=folder,
                name="counts.csv",
                order=order,
                changed=entries_of(self.sonar[station, folder]),
                place=f"{station}/{folder}",
            )
            for order, folder in enumerate(folders)
        ]
        return reconcile_sheets(versions, self.decisions)

    def sonar_counts(self, station, *folders, days=None):
        counts = self.sheets(station, *folders).counts
        frames = (
            counts_frame(each for each in counts if each.version.id == folder).assign(folder=folder)
            for folder in folders
        )
        return pd.concat(frames, ignore_index=True)

    def recording_folders(self, station=""):
        return []

    def recordings(self, station, folder):
        raise KeyError(folder)

    def table_versions(self, study, kind):
        return [table for table in self.office if (table.study, table.kind) == (study, kind)]

    def table_content(self, table):
        stored = (table.id, table.sha256)
        return next(data for own, data in self.office.items() if (own.id, own.sha256) == stored)


def ledger_of(layout, *files):
    """What the ledger makes of these tables, each a name and its content, handed in in turn."""
    records = MemoryRecords()
    for name, content in files:
        records.hand_in("study", layout.name, content, name)
    return office_table(layout, records, "study", None, None)


def estimated(study, records, through, name=None):
    """One of a study's results, with days in UTC. Raises NotEstimable where there is none."""
    season = study.season(Basis(records, through, ZoneInfo("UTC"), 1, {}))
    return season.report(name or study.name).result
