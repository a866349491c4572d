"""What every kind of study gives the rest of the centre.

A kind is a folder beside this file, and one line in `registry.Studies`. It has three classes:

- a `Study`: its section of the configuration, and what follows from that alone. It must load
  without numpy or pandas, since every command reads the configuration;
- a `Season`: the study's records to the end of one day, and what is made from them;
- a `Report` for each of its estimates: the result, and how it is shown.

Only what is abstract is needed. The rest has a default that leaves the feature out.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from functools import cached_property
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    Protocol,
    Self,
    TypeVar,
)
from zoneinfo import ZoneInfo

from pydantic import model_validator

from estimator.config.alerts import AlertKind, AlertSettings
from estimator.config.study import Preseason, StudySettings, TableSettings
from estimator.ledger.book import Days, in_words
from estimator.ledger.decisions import Change, LogEntry
from estimator.ledger.field_log import Event, FieldLog
from estimator.ledger.questions import Question
from estimator.presentation.figures import Unit, figure, interval
from estimator.store.scope import Scope
from estimator.studies.history import EarlierSeason, History
from estimator.studies.office import OfficeTable, TableRecords, office_table
from estimator.tables.layout import OfficeLayout
from estimator.tables.river import DISCHARGE
from firmware_bridge.findings import Finding
from firmware_bridge.tables.options import TableOptions
from fishway import clock

if TYPE_CHECKING:
    import pandas as pd

    from estimator.ledger.sheets import Sheets
    from estimator.methods import Estimate, Projection
    from estimator.methods.budget import Budget
    from estimator.presentation.charts import Chart
    from estimator.presentation.tables import Table
    from estimator.store.detections import During, Selection
    from estimator.store.seasons import ClosedSeason, RunFile

HEADLINE = ("estimate", "se", "lower", "upper", "cv", "method")

_S = TypeVar("_S", bound="Study")
_E = TypeVar("_E", bound="Estimate")


class Study(StudySettings):
    kind: ClassVar[str]
    """Names the kind of its main estimate, in JSON."""
    tables: ClassVar[Sequence[OfficeLayout[Any]]] = ()
    """What the office hands in for it."""
    needs: ClassVar[Sequence[OfficeLayout[Any]]] = ()
    """The office tables that the study needs for an estimate."""
    daily_count: ClassVar[OfficeLayout[Any] | None] = None
    """One of them, of a date and a number of fish, whose rows staff may also type into a form."""
    events: ClassVar[Sequence[Event]] = ()
    """What its field log takes, besides notes."""
    of_one_season: ClassVar[Sequence[str]] = ("preseason",)
    """Its settings, at any depth, that are not carried into the next season."""
    estimates_tails: ClassVar[bool] = False
    """Whether its whole run includes the fish that pass before its start and after its end."""
    counts_a_stock: ClassVar[bool] = True
    """Whether another study may draw on its estimate."""

    @abstractmethod
    def season(self, basis: Basis) -> Season[Any]:
        """Make its `Season`, whose module is imported here and not before."""

    @classmethod
    def unconfigured(
        cls, configured: Sequence[Any], records: Records, taken: set[str]
    ) -> Iterable[Study]:
        """Make studies for records that none of `configured` takes, under names not `taken`."""
        return ()

    @property
    def outcomes(self) -> list[Outcome]:
        """Its estimates, as yet without results. The first has the study's own name."""
        return [Outcome(self.name, self.heading, self.kind, preseason=self.preseason)]

    @property
    def instruments(self) -> Sequence[Scope]:
        """What it reads from stations. It is recomputed only when these, or its tables, change."""
        return ()

    @property
    def draws_on(self) -> Sequence[str]:
        """Other studies' estimates that it uses. Their kinds must come earlier in the registry."""
        return ()

    @property
    def dates(self) -> tuple[date | None, date | None]:
        """Its `start` and `end`, where its settings have them."""
        return getattr(self, "start", None), getattr(self, "end", None)

    @property
    def span(self) -> tuple[date, date] | None:
        """Its `dates`, if it has both."""
        start, end = self.dates
        return (start, end) if start and end else None

    def table_options(self, kind: str, stated: str = "") -> TableOptions:
        """Return how to read one of its `tables`: as `stated`, or else as it is configured."""
        configured = self.table.get(kind, TableSettings()).model_dump()
        return TableOptions(**configured, season=self.span).with_stored(stated)

    @model_validator(mode="after")
    def _known_tables(self) -> Self:
        layouts = {layout.name: layout for layout in self.tables}
        for kind in self.table.keys() - layouts:
            raise ValueError(f"table.{kind} is not one of its tables: {', '.join(layouts)}")
        return self

    @property
    def not_fish(self) -> Sequence[str]:
        """Tags that it knows are in no fish."""
        return ()

    @property
    def is_slow(self) -> bool:
        """Whether it waits for a sampler, so that nothing else should wait for it."""
        return False


class Records(TableRecords, Protocol):
    """One consistent view of the store."""

    @property
    def acknowledged(self) -> Mapping[str, tuple[str, str]]:
        """Who acknowledged each finding and why, by its id."""

    @property
    def closed_seasons(self) -> Mapping[str, ClosedSeason]:
        """The seasons that have been closed, by id."""

    @property
    def run_files(self) -> Mapping[RunFile, bytes]:
        """The files of earlier seasons' daily runs."""

    def supposing(self, *changes: Change) -> Records:
        """Return the records as they would be if staff made these changes too."""

    def detections(
        self, station: str, readers: Sequence[str] = (), selection: Selection = ...
    ) -> pd.DataFrame:
        """Return a station's distinct detections; of all its readers where none are named.

        Columns: `reader`, `antenna`, `tag` (text), `time` (UTC, zone-aware), `test` and
        `doubtful` (bool; the clock behind `time` is in doubt), and `excluded` (`tag` or `period`
        where staff have excluded the read, and otherwise empty).
        """

    def health(
        self, station: str, readers: Sequence[str] = (), during: During | None = None
    ) -> pd.DataFrame:
        """Return a station's health records, as in `firmware_bridge.records.Health`.

        Columns: `reader`, `antenna` (empty for the whole reader), `name`, `time` (UTC,
        zone-aware), `value` and `text`.
        """

    def outages(self, station: str) -> pd.DataFrame:
        """Return those that are known: `reader`, `antenna` (empty for all), `start` and `end`."""

    def source_questions(self, station: str, readers: Sequence[str] = ()) -> list[Question]:
        """Return a question for each download or import that may be another reader's."""

    def instruments(self, holding: Literal["detections"]) -> list[tuple[str, str]]:
        """Return each (station, reader) that has sent reads, under its latest name."""

    def names_of(self, station: str, name: str) -> list[tuple[str, str]]:
        """Return every (station, name) under which a reader or a sonar has gone."""

    def is_retired(self, station: str, name: str) -> bool:
        """Say whether staff have said that it is out of use."""

    def sonar_folders(self, station: str = "") -> list[tuple[str, str]]:
        """Return each (station, folder name) that has sent counts, or those of one `station`."""

    def sheets(self, station: str, *folders: str, days: Days = ...) -> Sheets:
        """Return the ledger of one site's folders, for the seasons that have these `days`."""

    def sonar_counts(self, station: str, *folders: str, days: Days = ...) -> pd.DataFrame:
        """Return the counts that stand in that ledger. A recount is a second row.

        Columns: `start` (naive, the sonar's own clock), `minutes`, `stratum`, `up`, `down`
        (NaN where unreviewed), `reviewer`, `comment`, `fish` (lists of direction, length in cm,
        range in m, confidence and species), `recorded` (None where the sheet does not say),
        `file` and `folder`.
        """

    def recording_folders(self, station: str = "") -> list[tuple[str, str]]:
        """Return the folders in which a recording has been seen."""

    def recordings(self, station: str, folder: str) -> pd.DataFrame:
        """Return a folder's recordings, each with its `start` by the sonar's own clock."""


class Basis(NamedTuple):
    """All that an estimate may depend on, besides its study's settings."""

    records: Records
    through: date
    """The last local day whose events count."""
    zone: ZoneInfo
    seed: int
    outcomes: Mapping[str, Outcome]
    """While estimating, those of the studies that it `draws_on`; afterwards, all."""
    start: date | None = None
    """That of the study's season, where anything gives one."""
    taken: Sequence[Scope] = ()
    """The instruments of all the studies."""
    year: int | None = None
    """The season's id, where the configuration states it."""

    @property
    def history(self) -> History:
        """The daily runs of earlier seasons."""
        return History(self.records.run_files)


@dataclass
class Season(ABC, Generic[_S]):
    """Making one costs nothing: it reads records only when asked for something."""

    study: _S
    basis: Basis

    @abstractmethod
    def report(self, name: str) -> Report[Any]:
        """Return the estimate of this name. Raises NotEstimable, which says why there is none."""

    @property
    def still_arriving(self) -> bool:
        """Whether the run is not over, so that the figure is low."""
        return self.basis.through < (self.study.dates[1] or date.min)

    @property
    def days(self) -> Days:
        """The season's first day, and the last whose events count."""
        start, end = self.study.dates
        return start or self.basis.start or date.min, min(self.basis.through, end or date.max)

    @cached_property
    def field_log(self) -> FieldLog:
        """What the crew have entered for those days."""
        return FieldLog(self.study.name, self.basis.records.decisions.of(LogEntry), self.days)

    @cached_property
    def river(self) -> pd.DataFrame:
        """The river on those days: `date`, and its mean `discharge`, `level` and `temperature`."""
        from estimator.studies.river import river_by_day

        rows = self.table(DISCHARGE) if DISCHARGE in self.study.tables else []
        return river_by_day(rows, self.days)

    @property
    def whole_earlier_seasons(self) -> list[EarlierSeason]:
        """The study's earlier seasons, each for as much of its run as this one's figure is."""
        seasons = self.basis.history.of(self.study.name)
        return [each.with_tails() for each in seasons] if self.study.estimates_tails else seasons

    def names_for_log(self, kind: str) -> list[str]:
        """Return the arrays, strata or reviewers that an entry in its field log can be about."""
        return []

    def table(self, layout: OfficeLayout[Any]) -> list[Any]:
        """Return the rows that stand in one of the study's `tables`."""
        return self.office_table(layout).rows

    def office_table(self, layout: OfficeLayout[Any]) -> OfficeTable:
        """Return the ledger's whole account of one of the study's `tables`."""
        study, basis = self.study, self.basis
        return office_table(layout, basis.records, study.name, basis.start, study.span)

    def table_findings(self, layout: OfficeLayout[Any]) -> list[Finding]:
        """Return the questions about one of its `tables`, and what its files' receipts say."""
        return self.office_table(layout).findings(self.basis.through)

    def file_findings(self) -> list[Finding]:
        """Return the findings about all that was handed in. The study's own estimate has them."""
        found = [finding for layout in self.study.tables for finding in self.table_findings(layout)]
        for scope in self.study.instruments:
            if scope.records == "reads":
                found += self.basis.records.source_questions(scope.owner, scope.sources)
        return list(dict.fromkeys(found))

    @property
    def reads_of_season(self) -> Selection:
        """The reads that the study needs: those from its start to the last day asked for."""
        from estimator.store.detections import ALL, Selection

        if not (span := self.study.span):
            return ALL
        days = span[0], max(span[0], min(span[1], self.basis.through)) + timedelta(1)
        start, end = (clock.midnight(day, self.basis.zone) for day in days)
        return Selection(during=(start, end))

    def row_counts(self) -> dict[str, str]:
        """Describe each kind of record that counts, so that an action can say what it changed."""
        counts = {}
        for layout in self.study.tables:
            if entries := self.office_table(layout).in_season:
                counts[layout.title] = in_words(entries, "row")
        for scope in self.study.instruments:
            if scope.records == "reads":
                reads = self.basis.records.detections(
                    scope.owner, scope.sources, self.reads_of_season
                )
                place = "/".join([scope.owner, *scope.sources])
                counts[f"Reads at {place}"] = f"{(reads['excluded'] == '').sum():,} reads"
        return counts

    @property
    def missing_tables(self) -> tuple[OfficeLayout[Any], ...]:
        """The tables that the study needs, and that have no row in this season."""
        return tuple(each for each in self.study.needs if not self.office_table(each).in_season)

    def tag_filter(self) -> Callable[[str], bool]:
        """Return a test of whether a tag can be one of the study's fish.

        The first read of such a tag is worth a new estimate at once. Other reads can wait.
        """
        return lambda _: True

    def exports(self) -> Mapping[str, pd.DataFrame]:
        """Return its records for other tools, by the ending of each file's name."""
        return {}

    def nuseds(self) -> tuple[dict[str, object], list[Qualifier]] | None:
        """Return its own cells of a NuSEDS row and what limits its type, if it has a row."""
        return None

    def checks(self, limits: AlertSettings) -> Iterable[Check]:
        """Return what its estimates show about the instruments, for the alerts."""
        return ()

    def standing(self, tag: str, reads: pd.DataFrame) -> Sequence[str]:
        """Say in a sentence or two what it makes of the tag with these `reads`."""
        return ()


@dataclass(frozen=True)
class Report(Generic[_E]):
    result: _E

    @property
    def explanation(self) -> str:
        """The method and its assumptions, in a paragraph for the summary."""
        return ""

    @property
    def subject(self) -> str:
        """What the figure is of, in a few words, where the title may not say."""
        return ""

    @property
    def whole_run(self) -> Estimate:
        """The result with any fish from before and after the watch. Other studies take this."""
        return self.result

    @property
    def headline(self) -> Estimate:
        """The figure to lead with: the result, or its whole run if that is materially more."""
        return self.result.leading_figure

    @property
    def unwatched_days(self) -> pd.DataFrame:
        """The `date` and `estimate` of each day that the whole run adds to the result."""
        import pandas as pd

        return pd.DataFrame(columns=["date", "estimate"])

    @property
    def days_to_keep(self) -> pd.DataFrame:
        """The whole run by day, as later seasons take it for their history."""
        import pandas as pd

        assert self.run
        daily = self.run[0][["date", "estimate", "lower", "upper"]]
        if self.unwatched_days.empty:
            return daily
        days = pd.concat([daily.assign(watched=1), self.unwatched_days.assign(watched=0)])
        return days.sort_values("date", ignore_index=True)

    @property
    def beside(self) -> Mapping[str, Estimate]:
        """Figures that stand with the headline, by label."""
        return {}

    @property
    def parts(self) -> Mapping[str, Estimate]:
        """Figures that the headline is made of, by label. No standard is asked of them."""
        return {}

    @property
    def variance_parts(self) -> Mapping[str, float]:
        """The variance that each source of error adds, by its name in words."""
        return {"Chance in the sample": self.result.se**2}

    @property
    def left_out(self) -> Sequence[str]:
        """The errors that the interval does not hold, in a few words each."""
        return ()

    @property
    def budget(self) -> Budget:
        """The error budget of the headline."""
        from estimator.methods.budget import budget_of

        is_asked = any(isinstance(finding, Question) for finding in self.result.findings)
        return budget_of(self.headline, self.variance_parts, self.left_out, is_asked=is_asked)

    @property
    def wider_view(self) -> tuple[Estimate, str] | None:
        """The same figure under a looser assumption, and that assumption, as in `if ...`."""
        return None

    @property
    def part_day(self) -> time | None:
        """Where the figure stops partway through its last day, the time at which it does."""
        return None

    @property
    def runs_to(self) -> date | None:
        """The last day that the figure covers, where that is before the day asked for."""
        return None

    @property
    def ended_on(self) -> date | None:
        """The last day of a season that is long over, where nothing else would say so."""
        return None

    @property
    def run(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Fish by day and to date, each with `date, estimate, lower, upper`."""
        return None

    @property
    def counted_days(self) -> pd.DataFrame:
        """The first of `run`, to the last day that was really covered."""
        assert self.run
        return self.run[0]

    @property
    def projection(self) -> Projection | None:
        """Where the result is itself a projection: the same, with its 80% interval and goal."""
        return None

    def charts(self, name: str, zone: ZoneInfo) -> Iterable[Chart]:
        """Return the charts besides the run's. Each key starts with `name`."""
        return ()

    def tables(self) -> Mapping[str, Table]:
        """Return the tables for its page, in order. The result's other frames are downloads."""
        return {}

    def completeness(self) -> Iterable[tuple[str, str]]:
        """Say how much of the season was watched: each measure, and its figure in words."""
        return ()


@dataclass(frozen=True)
class Outcome:
    """A named estimate of the season, or the reason why there is none."""

    name: str
    title: str
    kind: str
    unit: Unit = "fish"
    report: Report[Any] | None = None
    reason: str | None = None
    error: Exception | None = field(default=None, compare=False)
    """Where the reason is a fault in Fishway, and not a lack of data."""
    too_early: bool = False
    """Whether the reason is only that the season is young, so that nobody need act."""
    preseason: Preseason | None = None
    still_arriving: bool = False
    projection: Projection | None = None
    """Of the final run, while fish are still arriving."""
    no_projection: str | None = None
    """Why there is none, and what to supply."""
    questions: tuple[Question, ...] = ()
    """Those that are open about its study's records. Any result has them among its findings."""
    missing_tables: tuple[OfficeLayout[Any], ...] = ()
    """With no result: the tables that have yet to be handed in."""
    earlier_seasons: Sequence[EarlierSeason] = field(default=(), compare=False)
    field_log: Sequence[LogEntry] = ()
    river: pd.DataFrame | None = field(default=None, compare=False)
    """As `Season.river`."""

    @property
    def is_projected(self) -> bool:
        """Whether `result` is itself a projection, and no count of fish to date."""
        return bool(self.report and self.report.projection)

    @property
    def result(self) -> Estimate | None:
        """The estimate, if there is one."""
        return self.report.result if self.report else None

    @property
    def headline(self) -> Estimate | None:
        """The figure to lead with, if there is one."""
        return self.report.headline if self.report else None

    @property
    def whole_run(self) -> Estimate | None:
        """The estimate with any fish from before and after the watch, if there is one."""
        return self.report.whole_run if self.report else None

    @property
    def leads_with_whole_run(self) -> bool:
        """Whether its headline is the whole run, and not the result's own figure."""
        return self.headline is not self.result

    def title_within(self, whole: Outcome) -> str:
        """Return its title, for a place where that of its study's own estimate is in view."""
        own = self.title.removeprefix(f"{whole.title}: ")
        return own if own == self.title else own[:1].upper() + own[1:]

    @property
    def against_forecast(self) -> str:
        """The preseason forecast, and how far the count has come. Empty with no forecast."""
        if not (forecast := self.preseason):
            return ""
        text = f"Preseason forecast {figure(forecast.estimate)} "
        text += f"({interval(forecast.lower, forecast.upper)})"
        if self.headline and forecast.estimate and not self.is_projected:
            text += f"; the count is at {self.headline.estimate / forecast.estimate:.0%} of it"
        return text

    @property
    def extent(self) -> str:
        """In a sentence, how far the figure goes. Empty for a whole season's."""
        if self.is_projected:
            return "Projected final run: marked stocks are still arriving."
        is_whole = self.leads_with_whole_run and not self.still_arriving
        if self.report and is_whole and (day := self.report.runs_to):
            return f"Reviewed to {day} only: later days are estimated."
        if self.report and (hour := self.report.part_day):
            return f"To {hour:%H:%M} on {self.report.runs_to} only: later hours are not in it."
        if self.report and (day := self.report.runs_to):
            return f"To {day} only: later days are not in it."
        if self.report and (day := self.report.ended_on):
            return f"An earlier season's: its last count was on {day}."
        return "So far: fish are still arriving." if self.still_arriving else ""

    @cached_property
    def json(self) -> dict[str, object]:
        """The result's own keys, null where there is no result, beside the title and reason."""
        from estimator.methods.result import figures, plain

        empty: dict[str, object] = dict.fromkeys(HEADLINE) | {"inputs": {}}
        empty |= {"warnings": [q.text for q in self.questions], "findings": plain(self.questions)}
        about = {name: getattr(self, name) for name in ("title", "kind", "unit", "reason")}
        about["preseason"] = self.preseason and self.preseason.model_dump()
        about["still_arriving"] = self.still_arriving
        about["runs_to"] = self.report and self.report.runs_to and self.report.runs_to.isoformat()
        about |= {"projected": self.is_projected, "no_projection": self.no_projection}
        about["projection"] = self.projection and self.projection.to_dict()
        about["headline"] = plain(figures(self.report.headline)) if self.report else None
        about["budget"] = plain(self.report.budget) if self.report else None
        about["field_log"] = [entry.model_dump(mode="json") for entry in self.field_log]
        return about | (self.result.to_dict() if self.result else empty)


class Qualifier(NamedTuple):
    """A reason for a NuSEDS type, under one of the codes of DFO's draft guidance."""

    code: str
    best_type: int
    """The best type that it allows."""
    text: str


class Check(NamedTuple):
    """An alert starts while a check is `faulty`, and neither starts nor clears while `unknown`."""

    kind: AlertKind
    state: Literal["faulty", "unknown", "unwatched"]
    subject: str = ""
    text: str = ""
    station: str | None = None
