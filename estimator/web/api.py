"""The HTTP API and its shapes. A page's cursor is a place, so later arrivals shift nothing."""

import base64
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Annotated, Any, Generic, TypeVar

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter
from pydantic_core import to_json

from estimator.centre import Centre
from estimator.presentation.figures import Unit
from estimator.reports.seasons import season_on
from estimator.reports.sources import tables_in_use
from estimator.store import exports
from estimator.store.alerts import Alert
from estimator.store.corrections import Signature
from estimator.store.snapshot import Snapshot
from estimator.store.stations import StationState
from estimator.web.metrics import metrics_text
from estimator.web.results import estimates_at, named_season, shown_season
from firmware_bridge.findings import Finding
from firmware_bridge.tags import tag_identity
from fishway import clock
from fishway.spreadsheet import csv_chunks

_Item = TypeVar("_Item")

_Whole = Annotated[int, Field(gt=-(2**62), lt=2**62)]
_Count = Annotated[int, Field(ge=0, lt=2**62)]
_ARRIVAL = TypeAdapter(tuple[_Count, _Count, _Whole, str, str])
_OFFSET = TypeAdapter(tuple[_Count, _Count, _Whole])
"""Revision, rows already given, and the time from which they were chosen."""

_T = TypeVar("_T")
_Row = TypeVar("_Row", bound=BaseModel)

_Limit = Annotated[int, Query(ge=1, le=5000)]
_Day = Annotated[
    date | None,
    Query(alias="date", ge=date(1950, 1, 1), le=date(2200, 1, 1), description="The last day."),
]
_Revision = Annotated[int | None, Query(ge=0, description="Use the store as it then stood.")]
_Season = Annotated[str, Query(description="The year in which another season began.")]


class Page(BaseModel, Generic[_Item]):
    items: list[_Item]
    more: bool = Field(description="Whether the cursor leads to more now.")
    cursor: str = Field(description="Send it back, with the same filters, for what follows.")


class NamedEstimate(BaseModel):
    """Each method adds keys of its own. With too little data, `reason` replaces the figures."""

    model_config = ConfigDict(extra="allow")

    title: str
    kind: str
    unit: Unit
    reason: str | None
    estimate: float | None
    se: float | None
    lower: float | None = Field(description="Of the 95% interval.")
    upper: float | None
    cv: float | None
    method: str | None
    inputs: dict[str, Any]
    headline: dict[str, float] | None = Field(description="The figures that the pages lead with.")
    budget: dict[str, Any] | None = Field(description="Its `parts`, and what is `left_out`.")
    field_log: list[dict[str, Any]]
    warnings: list[str]
    findings: list[Finding]
    revision: int
    through: date


class Status(BaseModel):
    up_to_date: bool
    problems: list[str]
    findings: list[Finding]


class ChangeFields(BaseModel):
    """Every change has these keys, whether or not its `kind` uses them. Some kinds have more."""

    model_config = ConfigDict(extra="allow")

    kind: str
    table: int = 0
    tag: str = ""
    station: str = ""
    source: str = ""
    antenna: str = ""
    start: datetime | None = None
    end: datetime | None = None
    seconds: int = 0
    stamps: tuple[int, int] | None = None
    sheet: str = ""
    name: str = ""
    revision: int = 0


class Correction(BaseModel):
    id: int
    change: ChangeFields
    made: Signature
    undone: Signature | None


class OfficeTable(BaseModel):
    """One version of one file."""

    at: datetime
    withdrawn: bool = False
    study: str
    kind: str
    name: str
    worksheet: str
    rows: int
    sha256: str
    who: str
    why: str
    origin: str
    revision: int
    id: int
    season: date | None


class _Timed(BaseModel):
    station: str
    reader: str
    antenna: str
    time: datetime = Field(description="UTC, corrected for the reader's clock.")
    doubtful: bool = Field(description="Whether the time is.")
    excluded: str = Field(description="`tag` or `period` if a correction leaves it out.")
    revision: int


class Detection(_Timed):
    tag: str
    test: bool
    printed: datetime = Field(description="By the reader's own clock, with no zone.")
    received: datetime


class Reading(_Timed):
    name: str = Field(description="Such as `voltage`, `noise`, `clock_drift` or `alarm`.")
    value: float | None
    text: str


class SonarCount(BaseModel):
    station: str
    folder: str
    start: datetime = Field(description="By the sonar's own clock, with no zone.")
    minutes: float
    stratum: str
    up: float | None = Field(description="Null if not reviewed.")
    down: float | None
    reviewer: str
    comment: str


def detections_page(
    snapshot: Snapshot, station: str, reader: str, tag: str, cursor: str, limit: int
) -> Page[Detection]:
    """The detections that follow `cursor`. An empty station, reader or tag means any."""
    place = _decode(_ARRIVAL, cursor) if cursor else (0, 0, 0, "", "")
    rows, place, more = snapshot.arrivals.following(station, reader, tag, place, limit)
    for row in rows:
        row.update(printed=clock.to_printed(row["printed"]), received=clock.to_utc(row["received"]))
    return Page(items=list(map(Detection.model_validate, rows)), more=more, cursor=_encode(place))


def place_in_table(cursor: str, since: int = 0) -> tuple[int | None, int, int]:
    return _decode(_OFFSET, cursor) if cursor else (None, 0, since)


def table_page(
    shape: type[_Row], table: pd.DataFrame, revision: int, first: int, limit: int, since: int = 0
) -> Page[_Row]:
    items = [shape.model_validate(row) for row in _records(table.iloc[first : first + limit])]
    given = first + len(items)
    return Page(items=items, more=given < len(table), cursor=_encode((revision, given, since)))


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return [
        {key: None if value != value else value for key, value in row.items()}
        for row in frame.to_dict("records")
    ]


def _encode(place: tuple[object, ...]) -> str:
    return base64.urlsafe_b64encode(to_json(place)).decode().rstrip("=")


def _decode(shape: TypeAdapter[_T], cursor: str) -> _T:
    try:
        return shape.validate_json(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        raise HTTPException(422, "cursor is not one that this route gave; leave it out") from None


class _Csv(StreamingResponse):
    media_type = "text/csv"


def router(centre: Centre) -> APIRouter:
    routes = APIRouter()
    for add in (_add_estimates, _add_state, _add_pages, _add_exports):
        add(routes, centre)
    return routes


def _results(
    centre: Centre, day: date | None, revision: int | None, name: str
) -> dict[str, dict[str, object]]:
    """Return the estimates as JSON values. A `day` chooses its season, unless one is named."""
    if day is None and revision is None:
        return shown_season(centre, name).estimates.to_dict()
    season = named_season(centre, name)
    if day and not name:
        with centre.snapshot() as snapshot:
            season = season_on(centre.config, snapshot, day)
    revision = centre.store.revision if revision is None else revision
    return estimates_at(centre, season, day or season.through, revision).to_dict()


def _add_estimates(routes: APIRouter, centre: Centre) -> None:
    @routes.get("/api/estimates", response_model=dict[str, NamedEstimate])
    def estimates(day: _Day = None, revision: _Revision = None, season: _Season = "") -> Response:
        """Give the results by name: current, or as of a date or revision, or of another season."""
        results = _results(centre, day, revision, season)
        return Response(to_json(results), media_type="application/json")

    @routes.get("/api/estimates/{name}", response_model=NamedEstimate)
    def estimate(
        name: str, day: _Day = None, revision: _Revision = None, season: _Season = ""
    ) -> Response:
        """Give one result."""
        if name not in (known := _results(centre, day, revision, season)):
            raise HTTPException(404, f"no such estimate; there are: {', '.join(known) or 'none'}")
        return Response(to_json(known[name]), media_type="application/json")


def _add_pages(routes: APIRouter, centre: Centre) -> None:
    @routes.get("/api/detections")
    def detections(
        station: str = "", reader: str = "", tag: str = "", cursor: str = "", limit: _Limit = 500
    ) -> Page[Detection]:
        """Distinct detections in order of arrival. The last cursor later gives what is new."""
        try:
            tag = tag and tag_identity(tag)
        except ValueError as error:
            raise HTTPException(422, f"tag: {error}") from None
        with centre.snapshot() as snapshot:
            return detections_page(snapshot, station, reader, tag, cursor, limit)

    @routes.get("/api/health")
    def health(
        station: str,
        reader: str = "",
        name: str = "",
        since: AwareDatetime | None = None,
        cursor: str = "",
        limit: _Limit = 500,
    ) -> Page[Reading]:
        """A station's readings and alarms in order of time; without `since`, the last day's."""
        start = clock.from_utc(since) if since else clock.now() - clock.DAY
        revision, first, start = place_in_table(cursor, start)
        with Snapshot(centre.config.data_dir, revision) as snapshot:
            table = snapshot.reads.health(station, [reader] if reader else [], start)
        table = table[table["name"] == name] if name else table
        table = table.sort_values("time", kind="stable").assign(station=station)
        return table_page(Reading, table, snapshot.revision, first, limit, start)

    @routes.get("/api/sonar")
    def sonar(
        station: str = "", folder: str = "", cursor: str = "", limit: _Limit = 500
    ) -> Page[SonarCount]:
        """The current sonar counts, by folder and time."""
        revision, first, _ = place_in_table(cursor)
        with Snapshot(centre.config.data_dir, revision) as snapshot:
            table = exports.standing_counts(snapshot, centre.config.sonar_sites(snapshot))
        for column, wanted in (("station", station), ("folder", folder)):
            table = table[table[column] == wanted] if wanted else table
        return table_page(SonarCount, table, snapshot.revision, first, limit)


def _add_state(routes: APIRouter, centre: Centre) -> None:
    @routes.get("/api/status")
    def status() -> Status:
        """Whether the estimates include all stored data, and what is wrong with the service."""
        found, up_to_date = centre.problems(), centre.current.up_to_date
        return Status(up_to_date=up_to_date, problems=[f.text for f in found], findings=found)

    @routes.get("/api/alerts")
    def alerts() -> list[Alert]:
        """The open alerts, oldest first."""
        with centre.snapshot() as snapshot:
            return snapshot.alerts.open()

    @routes.get("/api/corrections")
    def corrections() -> list[Correction]:
        """Every correction that was ever made, with its undoing if any."""
        with centre.snapshot() as snapshot:
            made = snapshot.corrections.made
        return [
            Correction(
                id=c.id, change=ChangeFields(**c.change.model_dump()), made=c.made, undone=c.undone
            )
            for c in made
        ]

    @routes.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(metrics_text(centre), media_type="text/plain; version=0.0.4")

    @routes.get("/api/stations")
    def stations() -> list[StationState]:
        """Every station that has been in touch."""
        return centre.stations()

    @routes.get("/api/tables")
    def tables() -> list[OfficeTable]:
        """The office's tables that are in use."""
        with centre.snapshot() as snapshot:
            in_use = tables_in_use(centre.config, snapshot)
        return [OfficeTable.model_validate(table, from_attributes=True) for table in in_use]


def _add_exports(routes: APIRouter, centre: Centre) -> None:
    @routes.get("/api/detections.csv", response_class=_Csv)
    def detections() -> StreamingResponse:
        """Every distinct detection, test tags included."""
        return _csv(exports.DETECTION_COLUMNS, exports.detection_rows(centre.config.data_dir))

    @routes.get("/api/sonar.csv", response_class=_Csv)
    def sonar() -> StreamingResponse:
        """Every current sonar count. An unreviewed period has blank counts."""
        return _csv(
            exports.SONAR_COLUMNS,
            exports.sonar_rows(centre.config.data_dir, centre.config.sonar_sites),
        )

    @routes.get("/api/recordings.csv", response_class=_Csv)
    def recordings() -> StreamingResponse:
        """Every sonar recording that a station has seen, and whether it has been reviewed."""
        return _csv(exports.RECORDING_COLUMNS, exports.recording_rows(centre.config.data_dir))


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> StreamingResponse:
    return _Csv(csv_chunks(header, rows))
