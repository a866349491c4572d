"""The HTTP API."""

from collections.abc import Iterable, Sequence

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from estimator.centre import Centre
from estimator.store import exports
from estimator.store.snapshot import OfficeTable
from estimator.store.stations import StationState
from fishway.spreadsheet import csv_chunks


def router(centre: Centre) -> APIRouter:
    routes = APIRouter()

    @routes.get("/api/estimates")
    def estimates() -> dict[str, dict[str, object]]:
        """The current results by name."""
        return centre.estimates().to_dict()

    @routes.get("/api/status")
    def status() -> dict[str, object]:
        """Whether the estimates include all stored data, and what is wrong with the service."""
        return {"up_to_date": centre.current.up_to_date, "problems": centre.problems()}

    @routes.get("/api/stations")
    def stations() -> list[StationState]:
        """Every station that has been in touch."""
        return centre.stations()

    @routes.get("/api/tables")
    def tables() -> list[OfficeTable]:
        """The office's tables that are in use."""
        with centre.snapshot() as snapshot:
            return snapshot.office_tables()

    @routes.get("/api/detections.csv")
    def detections() -> StreamingResponse:
        """Every distinct detection, test tags included."""
        return _csv(exports.DETECTION_COLUMNS, exports.detection_rows(centre.config.data_dir))

    @routes.get("/api/sonar.csv")
    def sonar() -> StreamingResponse:
        """Every current sonar count. An unreviewed period has blank counts."""
        return _csv(exports.SONAR_COLUMNS, exports.sonar_rows(centre.config.data_dir))

    @routes.get("/api/recordings.csv")
    def recordings() -> StreamingResponse:
        """Every sonar recording that a station has seen, and whether it has been reviewed."""
        return _csv(exports.RECORDING_COLUMNS, exports.recording_rows(centre.config.data_dir))

    return routes


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> StreamingResponse:
    return StreamingResponse(csv_chunks(header, rows), media_type="text/csv")
