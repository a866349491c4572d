"""The routes."""

from collections.abc import Callable, Iterable, Sequence

from fastapi import FastAPI
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import HTMLResponse, StreamingResponse

from estimator.config import LOOPBACK, EstimatorConfig
from estimator.current import Current, Estimates
from estimator.pages import render
from estimator.store import exports
from estimator.store.snapshot import OfficeTable, Snapshot
from estimator.store.stations import StationState, station_states
from fishway import clock
from fishway.spreadsheet import csv_chunks


def create_app(
    config: EstimatorConfig, current: Current, problems: Callable[[], list[str]]
) -> FastAPI:
    # The interactive documentation pages load their scripts from a CDN.
    app = FastAPI(title="Fishway", docs_url=None, redoc_url=None)
    # Keeps another site's page from reading this one by pointing its own name at loopback.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"])

    def latest() -> Estimates:
        current.ready.wait(60)
        return current.estimates

    @app.get("/", response_class=HTMLResponse, include_in_schema=False)
    def status_page() -> str:
        return render(
            "status.html",
            estimates=latest(),
            stations=stations(),
            problems=problems(),
            zone=config.zone,
        )

    @app.get("/api/estimates")
    def estimates() -> dict[str, dict[str, object]]:
        """The current results by name."""
        return latest().to_dict()

    @app.get("/api/status")
    def status() -> dict[str, object]:
        """Whether the estimates include all stored data, and what is wrong with the service."""
        return {"up_to_date": current.up_to_date, "problems": problems()}

    @app.get("/api/stations")
    def stations() -> list[StationState]:
        """Every station that has been in touch."""
        with Snapshot(config.data_dir) as snapshot:
            return station_states(snapshot, clock.now())

    @app.get("/api/tables")
    def tables() -> list[OfficeTable]:
        """The office's tables that are in use."""
        with Snapshot(config.data_dir) as snapshot:
            return snapshot.office_tables()

    @app.get("/api/detections.csv")
    def detections() -> StreamingResponse:
        """Every distinct detection, test tags included."""
        return _csv(exports.DETECTION_COLUMNS, exports.detection_rows(config.data_dir))

    @app.get("/api/sonar.csv")
    def sonar() -> StreamingResponse:
        """Every current sonar count. An unreviewed period has blank counts."""
        return _csv(exports.SONAR_COLUMNS, exports.sonar_rows(config.data_dir))

    @app.get("/api/recordings.csv")
    def recordings() -> StreamingResponse:
        """Every sonar recording that a station has seen, and whether it has been reviewed."""
        return _csv(exports.RECORDING_COLUMNS, exports.recording_rows(config.data_dir))

    return app


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> StreamingResponse:
    return StreamingResponse(csv_chunks(header, rows), media_type="text/csv")
