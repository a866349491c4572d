"""The web application."""

from fastapi import FastAPI
from fastapi.middleware.trustedhost import TrustedHostMiddleware

from estimator.centre import Centre
from estimator.config import LOOPBACK
from estimator.web import api, dashboard


def create_app(centre: Centre) -> FastAPI:
    # The interactive documentation pages load their scripts from a CDN.
    app = FastAPI(title="Fishway", docs_url=None, redoc_url=None)
    app.state.centre = centre
    # Keeps another site's page from reading this one by pointing its own name at loopback.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"])
    for part in (dashboard, api):
        app.include_router(part.router(centre))
    return app
