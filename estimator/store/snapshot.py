"""The store as it stood at one revision."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import pandas as pd

from estimator.ledger.book import ALL_DAYS, Days
from estimator.ledger.decisions import Answer, Change, Decisions, WithdrawTable
from estimator.ledger.questions import Question
from estimator.ledger.sheets import Sheets
from estimator.ledger.tables import TableVersion
from estimator.store.alerts import Alerts
from estimator.store.arrivals import Arrivals
from estimator.store.catalogue import Catalogue
from estimator.store.corrections import Corrections
from estimator.store.detections import ALL, During, Reads, Selection
from estimator.store.names import Holding, Names, Place
from estimator.store.office import NewTable, Tables
from estimator.store.seasons import ClosedSeason, RunFile, Seasons
from estimator.store.sonar import Sonar
from estimator.store.sources import Sources
from estimator.store.stations import Stations
from estimator.store.verdicts import Verdicts
from estimator.store.view import View


class Snapshot:
    """All that the rest of the centre can ask of the store, in a part for each subject.

    Its own methods are those of `studies.contract.Records`, which is all that a study may ask.
    """

    def __init__(
        self, data_dir: Path, revision: int | None = None, staff_revision: int | None = None
    ) -> None:
        """With `staff_revision`, corrections and office tables are as they stood at that one."""
        self.view = View(data_dir, revision, staff_revision)
        self.revision = self.view.revision
        self.seasons, self.alerts = Seasons(self.view), Alerts(self.view)
        self._compose((), ())

    def _compose(self, changes: Sequence[Change], tables: Sequence[NewTable]) -> None:
        view = self.view
        self.tables = Tables(view, tables)
        self.corrections = corrections = Corrections(view, changes)
        self.names = names = Names(view, corrections)
        self.sources = sources = Sources(view, corrections, names)
        self.reads = Reads(view, corrections, names, sources)
        self.arrivals = Arrivals(view, names, self.reads)
        self.sonar = Sonar(view, corrections, names)
        self.stations = Stations(view, corrections, names, sources)
        self.verdicts = Verdicts(view, corrections, names, sources)
        self.catalogue = Catalogue(view, corrections, names, sources, self.sonar)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.view.close()

    def supposing(self, *changes: Change, tables: Sequence[NewTable] = ()) -> Self:
        """Return the store as it would be with these changes. It closes with this snapshot."""
        other = copy.copy(self)
        other._compose((*self.corrections.supposed, *changes), (*self.tables.supposed, *tables))
        if all(isinstance(change, Answer | WithdrawTable) for change in changes):
            other.reads = self.reads
        return other

    def edited_after(self, revision: int) -> bool:
        """Say whether staff have made a correction or handed in a file since `revision`."""
        query = """SELECT 1 FROM (SELECT revision FROM corrections
                                  UNION ALL SELECT revision FROM office_files
                                  UNION ALL SELECT revision FROM earlier_runs WHERE NOT is_kept)
                   WHERE revision > ? AND revision <= ?"""
        return bool(self.view.one(query, revision, self.revision))

    @property
    def decisions(self) -> Decisions:
        """What staff have decided."""
        return self.corrections.decisions

    @property
    def acknowledged(self) -> Mapping[str, tuple[str, str]]:
        """Who acknowledged each finding and why, by its id."""
        return self.corrections.acknowledged

    @property
    def closed_seasons(self) -> Mapping[str, ClosedSeason]:
        """The seasons that have been closed, by id."""
        return self.seasons.closed

    @property
    def run_files(self) -> Mapping[RunFile, bytes]:
        """The files of earlier seasons' daily runs."""
        return self.seasons.run_files

    def detections(
        self, station: str, readers: Sequence[str] = (), selection: Selection = ALL
    ) -> pd.DataFrame:
        """Return a station's distinct detections."""
        return self.reads.detections(station, readers, selection)

    def health(
        self, station: str, readers: Sequence[str] = (), during: During | None = None
    ) -> pd.DataFrame:
        """Return a station's health records."""
        return self.reads.health(station, readers, during=during)

    def outages(self, station: str) -> pd.DataFrame:
        """Return a station's known outages."""
        return self.reads.outages(station)

    def source_questions(self, station: str, readers: Sequence[str] = ()) -> list[Question]:
        """Return a question for each download or import that may be another reader's."""
        return self.sources.questions(station, readers)

    def instruments(self, holding: Holding | None = None) -> list[Place]:
        """Return each instrument under its latest name, or those `holding` such records."""
        return self.names.instruments(holding)

    def names_of(self, station: str, name: str) -> list[Place]:
        """Return every name under which an instrument has gone."""
        return self.names.names_of(station, name)

    def is_retired(self, station: str, name: str) -> bool:
        """Say whether staff have retired an instrument."""
        return self.names.is_retired(station, name)

    def sonar_folders(self, station: str = "") -> list[Place]:
        """Return each folder that has sent counts."""
        return self.sonar.folders("sonar_hours", station)

    def sheets(self, station: str, *folders: str, days: Days = ALL_DAYS) -> Sheets:
        """Return the ledger of a site's folders."""
        return self.sonar.sheets(station, folders, days)

    def sonar_counts(self, station: str, *folders: str, days: Days = ALL_DAYS) -> pd.DataFrame:
        """Return the counts that stand in a site's folders."""
        return self.sonar.counts(station, folders, days)

    def recording_folders(self, station: str = "") -> list[Place]:
        """Return each folder in which a recording has been seen."""
        return self.sonar.folders("recordings", station)

    def recordings(self, station: str, folder: str) -> pd.DataFrame:
        """Return a folder's recordings."""
        return self.sonar.recordings(station, folder)

    def table_versions(self, study: str, kind: str) -> list[TableVersion]:
        """Return every version of a study's tables of one kind."""
        return [t for t in self.tables.versions if (t.study, t.kind) == (study, kind)]

    def table_content(self, table: TableVersion) -> bytes:
        """Return the file of one version of a table."""
        return self.tables.content(table)
