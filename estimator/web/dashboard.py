"""The pages that show the season."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from estimator.centre import Centre
from estimator.web.rendering import page


def router(centre: Centre) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def overview(request: Request) -> HTMLResponse:
        return page(
            request,
            "status.html",
            estimates=centre.estimates(),
            stations=centre.stations(),
            problems=centre.problems(),
        )

    return routes
