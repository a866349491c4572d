"""The overview, the stations' pages and the search for a tag."""

import logging
import threading
import time
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from estimator.actions.corrections import matching_tags
from estimator.actions.findings import SERVICE, can_be_acknowledged
from estimator.centre import Centre, stations_in_use, studies_served
from estimator.ledger.questions import finding_id
from estimator.presentation.sparks import Spark
from estimator.presentation.timelines import series_chart, uptime_chart
from estimator.reports.changes import LiveChanges
from estimator.reports.export import charts_of, spark_of
from estimator.reports.headlines import headlines_of
from estimator.store.arrivals import newest
from estimator.store.detections import RECENT
from estimator.store.snapshot import Snapshot
from estimator.store.stations import StationFile
from estimator.studies.contract import Outcome
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates
from estimator.web import views
from estimator.web.acting import TheCentre
from estimator.web.rendering import Drawings, as_csv, page, when_changed
from firmware_bridge.findings import Finding
from fishway import clock
from fishway.memo import Memo

logger = logging.getLogger(__name__)

router = APIRouter(include_in_schema=False)
_READ_COLUMNS = ["time", "station", "reader", "antenna", "tag", "test", "doubtful", "excluded"]
_SHARED_SECONDS = 1
"""Overviews that ask within this time, with nothing new stored, share one look at the store."""
Revision = Annotated[int | None, Query(ge=0, lt=2**62)]


class Overview:
    """What the pages have worked out and drawn under one configuration."""

    def __init__(self, centre: Centre) -> None:
        config = centre.config
        self._centre, self._config, self._changes = centre, config, LiveChanges(config)
        self._sparks = Drawings(partial(_spark, config))
        self.charts = Drawings(partial(charts_of, config))
        self.at_revision = Memo[Any](16)
        self._turn = threading.Lock()
        self._shared: tuple[object, float, dict[str, Any]] = (None, 0, {})

    def headlines(self, estimates: Estimates) -> dict[str, Any]:
        """Return what the templates need to show the present season's estimates."""
        day, moved = self._changes.of(estimates)
        with self._centre.snapshot() as snapshot:
            closed = list(snapshot.closed_seasons.values())
        return {
            "closed": closed[-1] if closed else None,
            "estimates": estimates,
            "headlines": headlines_of(self._config, estimates, moved),
            "since": "yesterday" if day == self._config.today() - timedelta(1) else day,
            "spark": partial(self._sparks.of, nights=day),
        }

    def values(self, *, may_share: bool) -> dict[str, Any]:
        """Return all that the overview shows."""
        centre = self._centre
        with self._turn:
            mark, (was, at, values) = (
                (centre.store.revision, id(centre.current.estimates)),
                self._shared,
            )
            if not (may_share and mark == was and time.monotonic() - at < _SHARED_SECONDS):
                values = self._look()
                self._shared = mark, time.monotonic(), values
            return values

    def _look(self) -> dict[str, Any]:
        centre, config = self._centre, self._config
        with centre.snapshot() as snapshot:
            stations, alerts = (
                stations_in_use(config, snapshot, clock.now()),
                snapshot.alerts.open(),
            )
            served = studies_served(config, snapshot)
            latest_fish = partial(snapshot.arrivals.latest_fish, config.marker_tags)
            fish = self.at_revision.get(snapshot.revision, latest_fish)
        unheard = views.never_heard(config, served, stations)
        problems, ends = centre.problems(), [study.dates[1] for study in config.studies]
        is_over = bool(ends) and all(end and end < config.today() for end in ends)
        return {
            "verdict": views.verdict(stations, unheard, len(alerts), problems, is_over),
            "served": served,
            "stations": sorted(stations, key=lambda s: (bool(s.retired), s.state == "working")),
            "fish": fish,
            "unheard": unheard,
            "alerts": alerts,
            "problems": _with_ids(SERVICE, problems),
            **self.headlines(centre.current.estimates),
        }


def overview_of(request: Request) -> Overview:
    """Return the `Overview` of the application that a request has reached."""
    overview: Overview = request.app.state.overview
    return overview


def _with_ids(about: str, findings: Sequence[Finding]) -> list[tuple[str, Finding]]:
    """Pair each finding with the id to acknowledge it by, or with nothing if it cannot be."""
    return [(finding_id(about, f) if can_be_acknowledged(f) else "", f) for f in findings]


def _spark(config: EstimatorConfig, outcome: Outcome) -> Spark | None:
    """Draw a card's small chart. One that cannot be drawn must not take the verdict with it."""
    try:
        return spark_of(config, outcome, config.today())
    except Exception:
        logger.exception("could not draw %s", outcome.name)
        return None


@router.get("/")
async def front(request: Request, centre: TheCentre) -> Response:
    """Show the overview."""

    def draw() -> HTMLResponse:
        values = overview_of(request).values(may_share="fishway-seen" in request.headers)
        return page(request, "web/overview.html", **values)

    return await when_changed(request, centre, draw)


def _known(snapshot: Snapshot, name: str) -> str:
    if not snapshot.stations.last_contact(name):
        raise HTTPException(404, "No station of that name has been in touch.")
    return name


def _fortnight(centre: Centre, name: str, revision: int | None) -> tuple[views.Fortnight, int]:
    with Snapshot(centre.config.data_dir, revision) as snapshot:
        return views.fortnight(snapshot, centre.config, _known(snapshot, name)), snapshot.revision


def _draw_station(request: Request, centre: Centre, name: str) -> HTMLResponse:
    config = centre.config
    overdue = clock.to_utc(clock.now()) - timedelta(hours=config.alerts.test_tag_hours)
    with centre.snapshot() as snapshot:

        def reads() -> dict[str, Any]:
            return {
                "fish": snapshot.arrivals.latest_fish(config.marker_tags, name),
                "test_tags": views.test_tags(snapshot, name, config.marker_tags),
            }

        (station,) = stations_in_use(config, snapshot, clock.now(), _known(snapshot, name))
        alerts = [alert for alert in snapshot.alerts.open() if alert.station == name]
        return page(
            request,
            "web/station.html",
            station=station,
            open_findings=[each for each in _with_ids(name, station.findings) if each[0]],
            alerts=alerts,
            served=studies_served(config, snapshot),
            overdue=overdue,
            **overview_of(request).at_revision.get((name, snapshot.revision), reads),
            files=snapshot.stations.files(name),
        )


@router.get("/stations/{name}")
async def station(request: Request, centre: TheCentre, name: str) -> Response:
    """Show one station."""
    return await when_changed(request, centre, partial(_draw_station, request, centre, name))


@router.get("/stations/{name}/charts")
def station_charts(request: Request, centre: TheCentre, name: str) -> HTMLResponse:
    """Draw a station's last two weeks. Its page fetches this afterwards, since it is slow."""
    (fortnight, revision), zone = _fortnight(centre, name, None), centre.config.zone
    charts = [
        series_chart(key, key.capitalize(), series, unit, zone)
        for key, unit in views.MEASUREMENTS.items()
        if len(series := fortnight.series(key))
    ]
    if len(fortnight.intervals):
        charts.insert(0, uptime_chart(fortnight.intervals, zone))
    values = {"fortnight": fortnight, "charts": charts, "pinned": f"?revision={revision}"}
    return page(request, "web/station_charts.html", status=200, **values)


@router.get("/stations/{name}/charts/{key}.csv")
def station_chart_data(
    centre: TheCentre, name: str, key: str, revision: Revision = None
) -> Response:
    """Give the data of one of a station's charts."""
    fortnight, revision = _fortnight(centre, name, revision)
    if key != "uptime" and key not in views.MEASUREMENTS:
        raise HTTPException(404, "There is no table of that name.")
    frame = fortnight.intervals if key == "uptime" else fortnight.series(key)
    return as_csv(frame, f"{name}-{key}-revision-{revision}")


@router.get("/stations/{name}/latest.csv")
def latest_reads(centre: TheCentre, name: str) -> Response:
    """Give a station's latest reads."""
    with centre.snapshot() as snapshot:
        reads = snapshot.detections(_known(snapshot, name), selection=RECENT)
    return as_csv(newest(reads, RECENT.limit).assign(station=name)[_READ_COLUMNS])


@router.get("/stations/{name}/files.csv")
def files(centre: TheCentre, name: str) -> Response:
    """Give what became of each file that a station took in."""
    with centre.snapshot() as snapshot:
        rows = snapshot.stations.files(_known(snapshot, name))
    texts = ["; ".join(row.receipt.lines()) if row.receipt else "" for row in rows]
    return as_csv(pd.DataFrame(rows, columns=list(StationFile._fields)).assign(receipt=texts))


@router.get("/tags")
def tag(request: Request, centre: TheCentre, code: str = "") -> HTMLResponse:
    """Show all that is known of one tag."""
    tags: Sequence[str] = ()
    error = ""
    with centre.snapshot() as snapshot:
        try:
            tags = matching_tags(snapshot, code) if code.strip() else ()
        except ValueError as cause:
            error = str(cause)
        fish = views.fish(snapshot, centre.config, tags[0]) if len(tags) == 1 else None
    return page(request, "web/tag.html", code=code, fish=fish, choices=tags, error=error)


@router.get("/tags.csv")
def tag_data(centre: TheCentre, code: str) -> Response:
    """Give every read of a tag."""
    with centre.snapshot() as snapshot:
        try:
            tags = matching_tags(snapshot, code)
        except ValueError as cause:
            raise HTTPException(422, f"{cause}.") from None
        return as_csv(pd.concat(map(snapshot.arrivals.reads_of, tags))[_READ_COLUMNS])
