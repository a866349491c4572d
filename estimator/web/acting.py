"""What every form that changes data has in common: it is signed, acts once, and reports back.

A form carries `seen`, the last edit that its page knew of. So a form that is sent again is the very
same request, and gets the first one's report, while the same thing asked on a fresh page is new.
"""

import hashlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from estimator.actions.corrections import AlreadyDone
from estimator.actions.effects import Done
from estimator.centre import Centre
from estimator.ingest.requests import carry_out
from estimator.web.guard import check_csrf
from estimator.web.rendering import Report, page
from fishway.errors import UserError
from fishway.storage.datadir import Handler

_EFFECTS = ThreadPoolExecutor(1, "effects")


def centre_of(request: Request) -> Centre:
    """Return the service that a request has reached."""
    centre: Centre = request.app.state.centre
    return centre


TheCentre = Annotated[Centre, Depends(centre_of)]
Text = Annotated[str, Form(max_length=1000)]


@dataclass
class Action:
    """One posted form."""

    request: Request
    centre: Centre
    key: str
    is_repeatable: bool
    """Whether the form says which page it came from, so that a repeat can be told."""
    typed_name: str
    typed_why: str

    def signature(self, usual_why: str = "", usual_name: str = "") -> tuple[str, str]:
        """Return who and why. A name is typed only where nobody signs in, and is remembered."""
        session = self.request.session
        name = self.request.state.user.name or self.typed_name.strip()
        if not name and usual_name:
            name = session.get("typist", usual_name)
        why = self.typed_why.strip() or usual_why
        if not (0 < len(name) <= 64 and why):
            raise HTTPException(422, "Go back and give your name and the reason.")
        if self.typed_name.strip():
            session["typist"] = name
        return name, why

    @property
    def submit(self) -> Handler:
        """Carries out a write."""
        return partial(carry_out, self.centre.store)

    def repeated(self, then: str) -> Response | None:
        """Return the way to the first report, if this very form has been sent before."""
        with self.centre.store.acting:
            if self.is_repeatable and self.centre.reports.peek(self.key):
                return self._to_report(then)
        return None

    def run(self, work: Callable[[], Done], then: str) -> Response:
        """Do the `work` once, and go to the page `then`, which shows what came of it."""
        with self.centre.store.acting:
            if again := self.repeated(then):
                return again
            try:
                done = work()
            except AlreadyDone as already:
                done = already.done
            effect: Future[object] = _EFFECTS.submit(done.effect)
            self.centre.reports.put(self.key, Report(done, effect))
        return self._to_report(then)

    def _to_report(self, then: str) -> Response:
        path, _, query = then.partition("?")
        return RedirectResponse(f"{path}?{query}{'&' if query else ''}done={self.key}", 303)


async def _action(
    request: Request,
    centre: TheCentre,
    _: Annotated[None, Depends(check_csrf)],
    who: Text = "",
    why: Text = "",
) -> Action:
    form = await request.form()
    sent = repr((request.url.path, sorted((key, str(value)) for key, value in form.multi_items())))
    key = hashlib.sha256(sent.encode(errors="replace")).hexdigest()[:20]
    return Action(request, centre, key, "seen" in form, who, why)


Posted = Annotated[Action, Depends(_action)]


def refusal(error: Exception, status: int = 422) -> HTTPException:
    """Turn what a user can put right into an error page."""
    text = str(error)
    return HTTPException(status, f"{text[:1].upper()}{text[1:].rstrip('.')}.")


async def refuse(request: Request, error: Exception) -> Response:
    """Show a UserError that a route has let through."""
    assert isinstance(error, UserError)
    return page(request, "web/error.html", status=422, detail=refusal(error).detail)


router = APIRouter(include_in_schema=False)


@router.get("/done/{key}")
def effect_of_action(request: Request, key: str, centre: TheCentre) -> Response:
    """Show an action's effect, for a page that could not wait for it."""
    report = centre.reports.peek(key)
    if not isinstance(report, Report):
        raise HTTPException(404, "That report is no longer kept. Corrections has the history.")
    return page(request, "web/effect.html", effect=report.effect.result())
