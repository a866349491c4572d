"""A page for one request, and pages that keep themselves current by long polling.

static/live.js asks for the open page again, sending back the `Fishway-Seen` header of the last
answer. The request is held until data arrive or a short time passes, and is answered with no
content if the page is the same. So there is no stream to outlive a sign-in or the service.
"""

import asyncio
import hashlib
import time
from collections.abc import Callable

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from estimator.centre import Centre
from estimator.presentation.pages import render

_HEADER = "Fishway-Seen"
# Heartbeats and alerts add no revision, so this is also how long they can take to show.
_HOLD_SECONDS = 1.5


_LOOK_SECONDS = 0.02


def page(request: Request, template: str, *, status: int = 200, **values: object) -> HTMLResponse:
    """Every template gets `centre`, `path`, `zone`, `user` and `csrf`.

    `user` is a `guard.User`, whose name is empty where nobody has to sign in. It is None on the
    sign-in page. `csrf` goes in a hidden field of that name in every form that posts.
    """
    centre = request.app.state.centre
    shared = {
        "centre": centre,
        "path": request.url.path,
        "zone": centre.config.zone,
        "user": getattr(request.state, "user", None),
        "csrf": getattr(request.state, "csrf", ""),
    }
    return HTMLResponse(render(template, **shared, **values), status)


async def when_changed(request: Request, centre: Centre, draw: Callable[[], Response]) -> Response:
    def mark() -> str:
        return f"{centre.store.revision}.{id(centre.current.estimates)}"

    seen_mark, _, seen_digest = request.headers.get(_HEADER, "").partition(" ")
    deadline = time.monotonic() + _HOLD_SECONDS
    while (drawn := mark()) == seen_mark and time.monotonic() < deadline:
        await asyncio.sleep(_LOOK_SECONDS)
    response = await run_in_threadpool(draw)
    digest = hashlib.sha256(response.body).hexdigest()[:16]
    if digest == seen_digest:
        response = Response(status_code=204)
    response.headers[_HEADER] = f"{drawn} {digest}"
    response.headers["Cache-Control"] = "no-store"
    return response
