"""The page on which a crew keep a study's field log."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from estimator.actions import corrections, field_log
from estimator.actions.effects import Done
from estimator.centre import Centre
from estimator.ledger.decisions import LogEntry
from estimator.reports.seasons import present_season
from estimator.web.acting import Posted, Text, TheCentre
from estimator.web.guard import require_counter
from estimator.web.rendering import page
from fishway.errors import UserError

router = APIRouter(include_in_schema=False, dependencies=[Depends(require_counter)])


@dataclass
class _Form:
    event: Text = ""
    day: Text = ""
    time: Text = ""
    last_day: Text = ""
    last_time: Text = ""
    about: Text = ""
    value: Text = ""
    text: Text = ""

    def typed(self) -> field_log.Typed:
        """Join each day and its time. An end with only a time is on the first day."""
        last_day = self.last_day or (self.day if self.last_time else "")
        period = f"{self.day} {self.time}", f"{last_day} {self.last_time}"
        return field_log.Typed(self.event, *period, self.about, self.value, self.text)


def _show(request: Request, centre: Centre, name: str, form: _Form, error: str = "") -> Response:
    with centre.snapshot() as snapshot:
        try:
            season = field_log.study_season(present_season(centre.config), snapshot, name)
        except UserError:
            raise HTTPException(404, "There is no study of that name.") from None
        entries, events = (
            field_log.signed_entries(season, snapshot),
            field_log.events_of(season.study),
        )
        names = {kind: season.names_for_log(kind) for kind in {e.about for e in events} if kind}
        last_day = season.days[1]
    return page(
        request,
        "web/field_log.html",
        status=422 if error else 200,
        study=season.study,
        entries=entries,
        events=events,
        periods={event.key for event in season.study.events if event.timing == "period"},
        names=names,
        last_day=last_day,
        form=form,
        error=error,
    )


@router.get("/log")
def choose(request: Request, centre: TheCentre) -> Response:
    """Go to the one study's log, or list the studies."""
    with centre.snapshot() as snapshot:
        studies = centre.config.with_unconfigured(snapshot)
    if len(studies) == 1:
        return RedirectResponse(f"/log/{quote(studies[0].name, safe='')}", 303)
    return page(request, "web/field_logs.html", studies=studies)


@router.get("/log/{name}")
def form(request: Request, centre: TheCentre, name: str) -> Response:
    """Show a form for each event, and the entries so far."""
    return _show(request, centre, name, _Form())


@router.post("/log/{name}")
def enter(action: Posted, name: str, form: Annotated[_Form, Depends()]) -> Response:
    """Store an entry."""
    centre, signed = action.centre, action.signature("Field log")
    settings = present_season(centre.config)

    def work() -> Done:
        with centre.snapshot() as snapshot:
            season = field_log.study_season(settings, snapshot, name)
            entry = field_log.checked_entry(season, form.typed())
        return corrections.correct(settings, action.submit, entry, *signed)

    try:
        return action.run(work, f"/log/{quote(name, safe='')}")
    except UserError as error:
        return _show(action.request, centre, name, form, str(error))


@router.post("/log/{name}/{number}/undo")
def undo(action: Posted, name: str, number: int) -> Response:
    """Take an entry back."""
    centre, signed = action.centre, action.signature()
    with centre.snapshot() as snapshot:
        found = next((each for each in snapshot.corrections.made if each.id == number), None)
    if not (found and isinstance(found.change, LogEntry) and found.change.study == name):
        raise HTTPException(404, "There is no such entry.")
    if not (action.request.state.user.can_edit or found.made.who == signed[0]):
        raise HTTPException(403, "Only an editor can undo an entry that someone else made.")
    season = present_season(centre.config)
    return action.run(
        lambda: corrections.undo(season, action.submit, number, *signed),
        f"/log/{quote(name, safe='')}",
    )
