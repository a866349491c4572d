"""The nightly summaries, and the pages and exports of earlier seasons."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse

from estimator.centre import Centre
from estimator.reports import history
from estimator.reports.closed import edits_since_closing, results_of
from estimator.reports.export import zipped
from estimator.reports.season_end import season_files
from estimator.reports.seasons import seasons_in_store
from estimator.web.acting import TheCentre
from estimator.web.rendering import page
from estimator.web.results import named_season, shown_season
from estimator.web.studies import season_values
from fishway.settling import files_under

router = APIRouter(include_in_schema=False)
_SERVED = (".html", ".xlsx", ".csv", ".zip", ".json", ".txt")
"""A season's folder also keeps its configuration, which may hold secrets."""


def _files_as_closed(centre: Centre, season: str) -> dict[str, Path]:
    folder = history.season_folder(centre.config, season)
    files = (path for path in files_under(folder) if not path.name.startswith("as-it-was-"))
    return {path.relative_to(folder).as_posix(): path for path in files if path.suffix in _SERVED}


@router.get("/summaries")
def summaries(request: Request, centre: TheCentre) -> HTMLResponse:
    """List the nightly summaries and the earlier seasons."""
    with centre.snapshot() as snapshot:
        closed = list(snapshot.closed_seasons.values())[::-1]
        states = seasons_in_store(centre.config, snapshot)
    others = [name for name, state in reversed(states.items()) if state == "not closed"]
    issued = history.issued(centre.config)
    return page(request, "web/summaries.html", summaries=issued, seasons=closed, others=others)


@router.get("/summaries/{name}")
def summary(centre: TheCentre, name: str) -> FileResponse:
    """Give one file of a nightly summary."""
    for issued in history.issued(centre.config):
        for path in (issued.page, issued.workbook, issued.tables):
            if path.name == name and path.is_file():
                return FileResponse(path)
    raise HTTPException(404, "No such summary has been issued.")


@router.get("/seasons/{season}")
def one(request: Request, centre: TheCentre, season: str) -> Response:
    """Show an earlier season as it stands now, beside what it was closed with."""
    shown = shown_season(centre, season)
    if not shown.root:
        return RedirectResponse("/", 303)
    closing, edits = shown.season.closed, []
    if closing:
        with centre.snapshot() as snapshot:
            edits = edits_since_closing(centre.config, snapshot, closing)
    values = {"closing": closing, "now": results_of(shown.estimates), "edits": edits}
    files = _files_as_closed(centre, season) if closing else {}
    return page(
        request,
        "web/season.html",
        status=200,
        files=files,
        **values,
        **season_values(request, shown),
    )


@router.get("/seasons/{season}/exports.zip")
def exports(centre: TheCentre, season: str) -> Response:
    """Give what `estimator season-end` would write for a season now."""
    settings = named_season(centre, season)
    content = zipped(season_files(settings.config, settings.through))
    headers = {"Content-Disposition": f'attachment; filename="season-{settings.name}.zip"'}
    return Response(content, media_type="application/zip", headers=headers)


@router.get("/seasons/{season}/{name:path}")
def file_as_closed(centre: TheCentre, season: str, name: str) -> FileResponse:
    """Give one of the files that were written when a season was closed."""
    with centre.snapshot() as snapshot:
        is_closed = season in snapshot.closed_seasons
    if is_closed and (path := _files_as_closed(centre, season).get(name)):
        return FileResponse(path)
    raise HTTPException(404, "No closed season has such a file.")
