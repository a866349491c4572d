"""The pages that show the season. Charts are slow to draw, so a page fetches them afterwards."""

import logging
import threading
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import lru_cache, partial
from typing import Any, Generic, TypeVar

import pandas as pd
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from estimator.centre import Centre, stations_in_use, studies_served
from estimator.presentation.charts import Chart
from estimator.presentation.sparks import Spark
from estimator.presentation.tables import frame_csv
from estimator.presentation.timelines import series_chart, uptime_chart
from estimator.reports import history
from estimator.reports.changes import LiveChanges
from estimator.reports.export import charts_of, spark_of, tables_of
from estimator.reports.headlines import headlines_of
from estimator.store.detections import RECENT, newest
from estimator.store.snapshot import Snapshot
from estimator.store.stations import StationFile
from estimator.studies.contract import Outcome
from estimator.studies.registry import EstimatorConfig
from estimator.studies.season import Estimates
from estimator.web import views
from estimator.web.rendering import page, when_changed
from fishway import clock

logger = logging.getLogger(__name__)

_T = TypeVar("_T")
_READ_COLUMNS = ["time", "station", "reader", "antenna", "tag", "test", "doubtful", "excluded"]


def router(centre: Centre) -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    for add in (_add_estimates, _add_stations, _add_tags, _add_summaries):
        add(routes, centre)
    return routes


class _Drawings(Generic[_T]):
    """What is drawn for each estimate when first asked for, and kept until that changes."""

    def __init__(self, draw: Callable[[Outcome], _T]) -> None:
        self._draw, self._turn = draw, threading.Lock()
        self._drawn: dict[str, tuple[Outcome, object, _T]] = {}

    def of(self, outcome: Outcome, nights: object) -> _T:
        """`nights` changes with each summary, since those are drawn too."""
        with self._turn:
            drawn = self._drawn.get(outcome.name)
            if not drawn or drawn[0] is not outcome or drawn[1] != nights:
                drawn = self._drawn[outcome.name] = outcome, nights, self._draw(outcome)
            return drawn[2]


def _spark(config: EstimatorConfig, outcome: Outcome) -> Spark | None:
    """A chart that cannot be drawn must not take the verdict with it."""
    try:
        return spark_of(config, outcome, config.today())
    except Exception:
        logger.exception("could not draw %s", outcome.name)
        return None


def _add_estimates(routes: APIRouter, centre: Centre) -> None:
    config, changes = centre.config, LiveChanges(centre.config)
    drawings = _Drawings(partial(charts_of, config))
    sparks = _Drawings(partial(_spark, config))

    @lru_cache(maxsize=1)
    def fish_at(revision: int) -> pd.DataFrame:
        with Snapshot(config.data_dir, revision) as snapshot:
            return snapshot.latest_fish(config.marker_tags)

    def headlines(estimates: Estimates) -> dict[str, Any]:
        day, moved = changes.of(estimates)
        with centre.snapshot() as snapshot:
            closed = list(snapshot.closed_seasons().values())
        return {
            "closed": closed[-1] if closed else None,
            "estimates": estimates,
            "headlines": headlines_of(config, estimates, moved),
            "since": "yesterday" if day == config.today() - timedelta(1) else day,
            "spark": partial(sparks.of, nights=day),
        }

    def charts(name: str) -> list[Chart]:
        return drawings.of(named(name)[1], history.issued(config)[:1])

    def named(name: str) -> tuple[Estimates, Outcome]:
        estimates = centre.current.first()
        if name not in estimates.outcomes:
            raise HTTPException(404, "There is no study of that name.")
        return estimates, estimates.outcomes[name]

    def draw_overview(request: Request) -> HTMLResponse:
        with centre.snapshot() as snapshot:
            stations, alerts = (
                stations_in_use(config, snapshot, clock.now()),
                snapshot.open_alerts(),
            )
            served = studies_served(config, snapshot)
        unheard = views.never_heard(config, served, stations)
        problems, ends = centre.problems(), [study.dates[1] for study in config.studies]
        is_over = bool(ends) and all(end and end < config.today() for end in ends)
        values: dict[str, Any] = {
            "verdict": views.verdict(stations, unheard, len(alerts), problems, is_over),
            "served": served,
            "stations": sorted(stations, key=lambda s: (bool(s.retired), s.state == "working")),
            "fish": fish_at(snapshot.revision),
            **{"unheard": unheard, "alerts": alerts, "problems": problems},
            **headlines(centre.current.estimates),
        }
        return page(request, "web/overview.html", **values)

    @routes.get("/")
    async def front(request: Request) -> Response:
        return await when_changed(request, centre, partial(draw_overview, request))

    @routes.get("/studies")
    async def studies(request: Request) -> Response:
        def draw() -> HTMLResponse:
            return page(request, "web/studies.html", **headlines(centre.current.estimates))

        return await when_changed(request, centre, draw)

    @routes.get("/studies/{name}")
    def study(request: Request, name: str) -> HTMLResponse:
        estimates, outcome = named(name)
        values = headlines(estimates)
        whole, headline = next(
            (whole, own)
            for whole in values["headlines"]
            for own in whole.with_parts
            if own.outcome is outcome
        )
        values |= {"whole": whole, "headline": headline, "tables": tables_of(outcome)}
        values["stale"] = [p for p in centre.current.problems if p.code == "estimates_stale"]
        return page(request, "web/study.html", **values)

    @routes.get("/studies/{name}/charts")
    def study_charts(request: Request, name: str) -> HTMLResponse:
        return page(request, "web/charts.html", charts=charts(name))

    @routes.get("/studies/{name}/charts/{key}.csv")
    def chart_data(name: str, key: str) -> Response:
        return _download(key, {chart.key: chart.frame for chart in charts(name)})

    @routes.get("/studies/{name}/tables/{key}.csv")
    def table_data(name: str, key: str) -> Response:
        return _download(key, {key: t.frame for key, t in tables_of(named(name)[1]).items()})


def _add_stations(routes: APIRouter, centre: Centre) -> None:
    config = centre.config

    def known(snapshot: Snapshot, name: str) -> str:
        if not snapshot.last_contact(name):
            raise HTTPException(404, "No station of that name has been in touch.")
        return name

    def fortnight_of(name: str) -> views.Fortnight:
        with centre.snapshot() as snapshot:
            return views.fortnight(snapshot, config, known(snapshot, name))

    @lru_cache(maxsize=16)
    def reads_at(name: str, revision: int) -> dict[str, Any]:
        with Snapshot(config.data_dir, revision) as snapshot:
            return {
                "fish": snapshot.latest_fish(config.marker_tags, name),
                "test_tags": views.test_tags(snapshot, name, config.marker_tags),
            }

    def draw_station(request: Request, name: str) -> HTMLResponse:
        overdue = clock.to_utc(clock.now()) - timedelta(hours=config.alerts.test_tag_hours)
        with centre.snapshot() as snapshot:
            return page(
                request,
                "web/station.html",
                station=stations_in_use(config, snapshot, clock.now(), known(snapshot, name))[0],
                alerts=[alert for alert in snapshot.open_alerts() if alert.station == name],
                served=studies_served(config, snapshot),
                overdue=overdue,
                **reads_at(name, snapshot.revision),
                files=snapshot.station_files(name),
            )

    @routes.get("/stations/{name}")
    async def station(request: Request, name: str) -> Response:
        return await when_changed(request, centre, partial(draw_station, request, name))

    @routes.get("/stations/{name}/charts")
    def station_charts(request: Request, name: str) -> HTMLResponse:
        fortnight = fortnight_of(name)
        charts = [
            series_chart(key, key.capitalize(), series, unit, config.zone)
            for key, unit in views.MEASUREMENTS.items()
            if len(series := fortnight.series(key))
        ]
        if len(fortnight.intervals):
            charts.insert(0, uptime_chart(fortnight.intervals, config.zone))
        return page(request, "web/station_charts.html", fortnight=fortnight, charts=charts)

    @routes.get("/stations/{name}/charts/{key}.csv")
    def chart_data(name: str, key: str) -> Response:
        fortnight = fortnight_of(name)
        series = {key: fortnight.series(key) for key in views.MEASUREMENTS}
        return _download(key, {"uptime": fortnight.intervals, **series})

    @routes.get("/stations/{name}/latest.csv")
    def latest_reads(name: str) -> Response:
        with centre.snapshot() as snapshot:
            reads = snapshot.detections(known(snapshot, name), selection=RECENT)
        return _csv(newest(reads, RECENT.limit).assign(station=name)[_READ_COLUMNS])

    @routes.get("/stations/{name}/files.csv")
    def files(name: str) -> Response:
        with centre.snapshot() as snapshot:
            rows = snapshot.station_files(known(snapshot, name))
        texts = ["; ".join(row.receipt.lines()) if row.receipt else "" for row in rows]
        return _csv(pd.DataFrame(rows, columns=list(StationFile._fields)).assign(receipt=texts))


def _add_tags(routes: APIRouter, centre: Centre) -> None:
    @routes.get("/tags")
    def tag(request: Request, code: str = "") -> HTMLResponse:
        tags: Sequence[str] = ()
        error = ""
        with centre.snapshot() as snapshot:
            try:
                tags = views.matching_tags(snapshot, code) if code.strip() else ()
            except ValueError as cause:
                error = str(cause)
            fish = views.fish(snapshot, centre.config, tags[0]) if len(tags) == 1 else None
        return page(request, "web/tag.html", code=code, fish=fish, choices=tags, error=error)

    @routes.get("/tags.csv")
    def tag_data(code: str) -> Response:
        with centre.snapshot() as snapshot:
            try:
                tags = views.matching_tags(snapshot, code)
            except ValueError as cause:
                raise HTTPException(422, f"{cause}.") from None
            return _csv(pd.concat(map(snapshot.reads_of, tags))[_READ_COLUMNS])


def _add_summaries(routes: APIRouter, centre: Centre) -> None:
    @routes.get("/summaries")
    def summaries(request: Request) -> HTMLResponse:
        with centre.snapshot() as snapshot:
            seasons = list(snapshot.closed_seasons().values())[::-1]
        issued = history.issued(centre.config)
        return page(request, "web/summaries.html", summaries=issued, seasons=seasons)

    @routes.get("/seasons/{season}/{name}")
    def final_summary(season: str, name: str) -> FileResponse:
        with centre.snapshot() as snapshot:
            closed = snapshot.closed_seasons().get(season)
        if closed:
            final = history.Summary(closed.through, history.season_folder(centre.config, season))
            for path in (final.page, final.workbook):
                if path.name == name and path.is_file():
                    return FileResponse(path)
        raise HTTPException(404, "No such season has been closed.")

    @routes.get("/summaries/{name}")
    def summary(name: str) -> FileResponse:
        for issued in history.issued(centre.config):
            for path in (issued.page, issued.workbook, issued.tables):
                if path.name == name and path.is_file():
                    return FileResponse(path)
        raise HTTPException(404, "No such summary has been issued.")


def _download(key: str, frames: dict[str, pd.DataFrame]) -> Response:
    if key not in frames:
        raise HTTPException(404, "There is no table of that name.")
    return _csv(frames[key])


def _csv(frame: pd.DataFrame) -> Response:
    return Response(frame_csv(frame), media_type="text/csv")
