"""The web application."""

import secrets
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exception_handlers import http_exception_handler
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.sessions import SessionMiddleware

from estimator.access.users import Users
from estimator.centre import Centre
from estimator.web import (
    acting,
    api,
    counts,
    dashboard,
    editing,
    field_log,
    guard,
    seasons,
    sources,
    studies,
    uploads,
)
from estimator.web.guard import Guard
from estimator.web.rendering import page
from fishway.errors import UserError
from fishway.storage.datadir import write_whole


def create_app(centre: Centre) -> FastAPI:
    """Make the dashboard and the API of a running service."""
    # The interactive documentation pages load their scripts from a CDN.
    app = FastAPI(title="Fishway", docs_url=None, redoc_url=None)
    app.state.centre = centre
    settings, users = centre.config.http, Users(centre.config.data_dir)
    app.add_middleware(Guard, users=users, settings=settings)
    app.add_middleware(
        SessionMiddleware,
        secret_key=_session_key(centre.config.data_dir / "session.key"),
        # Cookies ignore the port, and two centres can share a computer.
        session_cookie=f"fishway-{settings.port}",
        https_only=settings.certificate is not None,
    )
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_exception_handler(HTTPException, _explain)
    app.add_exception_handler(UserError, acting.refuse)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.include_router(guard.router(users))
    app.state.overview = dashboard.Overview(centre)
    for pages in (
        dashboard,
        studies,
        seasons,
        counts,
        field_log,
        uploads,
        editing,
        sources,
        acting,
    ):
        app.include_router(pages.router)
    app.include_router(api.router(centre))
    return app


def _session_key(path: Path) -> str:
    if not path.exists() or path.stat().st_size < 64:
        write_whole(path, secrets.token_hex(32).encode(), private=True)
    return path.read_text()


async def _explain(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if "text/html" not in request.headers.get("accept", ""):
        return await http_exception_handler(request, error)
    return page(request, "web/error.html", status=error.status_code, detail=error.detail)
