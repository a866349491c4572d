"""A page for one request, and pages that keep themselves current by long polling.

static/live.js asks for the open page again, sending back the `Fishway-Seen` header of the last
answer. The request is held until data arrive or a short time passes, and is answered with no
content if the page is the same. So there is no stream to outlive a sign-in or the service.
"""

import asyncio
import hashlib
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from estimator.actions.effects import Done
from estimator.centre import Centre
from estimator.presentation.pages import render
from estimator.presentation.tables import frame_csv
from estimator.studies.contract import Outcome

_T = TypeVar("_T")
_HEADER = "Fishway-Seen"
# Heartbeats and alerts add no revision, so this is also how long they can take to show.
_HOLD_SECONDS = 1.5


_LOOK_SECONDS = 0.02
_EFFECT_SECONDS = 4
"""A page waits this long for an action's effect, and then fetches it afterwards."""


class Report(NamedTuple):
    """What came of an action, for the page that its user goes to next."""

    done: Done
    effect: Future[Any]


def page(request: Request, template: str, *, status: int = 200, **values: object) -> HTMLResponse:
    """Render a template, which also gets `centre`, `path`, `zone`, `user`, `csrf` and `seen`.

    `user` is a `guard.User`, whose name is empty where nobody has to sign in. It is None on the
    sign-in page. `csrf` and `seen` go in hidden fields of every form that posts.
    """
    centre = request.app.state.centre
    key = request.query_params.get("done", "")
    report = centre.reports.peek(key) if getattr(request.state, "user", None) else None
    if report:
        wait([report.effect], _EFFECT_SECONDS)
    shared = {
        "report": report,
        "report_key": key,
        "seen": centre.store.last_edit,
        "typist": request.session.get("typist", "") if "session" in request.scope else "",
        "centre": centre,
        "path": request.url.path,
        "zone": centre.config.zone,
        "user": getattr(request.state, "user", None),
        "csrf": getattr(request.state, "csrf", ""),
    }
    return HTMLResponse(render(template, **shared, **values), status)


async def when_changed(request: Request, centre: Centre, draw: Callable[[], Response]) -> Response:
    """Answer with the page that `draw` gives, once it may differ from the one last seen."""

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


def as_csv(frame: pd.DataFrame, name: str = "") -> Response:
    """Answer with a table, to be saved under this `name` if one is given."""
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    headers = {"Content-Disposition": f'attachment; filename="{safe}.csv"'} if name else None
    return Response(frame_csv(frame), media_type="text/csv", headers=headers)


class Drawings(Generic[_T]):
    """What is drawn for each estimate when first asked for, and kept until that changes."""

    def __init__(self, draw: Callable[[Outcome], _T]) -> None:
        self._draw, self._turn = draw, threading.Lock()
        self._drawn: dict[str, tuple[Outcome, object, _T]] = {}

    def of(self, outcome: Outcome, nights: object) -> _T:
        """Return an outcome's drawing. `nights` changes with each summary, which is drawn too."""
        with self._turn:
            drawn = self._drawn.get(outcome.name)
            if not drawn or drawn[0] is not outcome or drawn[1] != nights:
                drawn = self._drawn[outcome.name] = outcome, nights, self._draw(outcome)
            return drawn[2]
