"""The page on which hatchery staff type a day's count, and undo it."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from estimator.actions import corrections
from estimator.actions.effects import Done
from estimator.actions.tables import hand_in_file
from estimator.centre import Centre
from estimator.ingest.counts import DailyCounts
from estimator.ledger.tables import TYPED
from estimator.reports.seasons import present_season
from estimator.reports.sources import find_source
from estimator.studies.contract import Study
from estimator.web.acting import Posted, Text, TheCentre
from estimator.web.guard import require_counter
from estimator.web.rendering import page

router = APIRouter(include_in_schema=False, dependencies=[Depends(require_counter)])
_WHOLE = re.compile(r"\d{1,9}|\d{1,3}([,\s]\d{3}){1,2}")
_LATEST = 10


@dataclass
class _Typed:
    day: Text = ""
    fish: Text = ""
    who: Text = ""
    why: Text = ""
    confirmed: Text = ""
    """The day and count that the user was asked about."""

    def count(self) -> tuple[date, int]:
        """Return the day and the fish. Raises ValueError, with what to do."""
        if not _WHOLE.fullmatch(self.fish.strip()):
            raise ValueError("the count must be a whole number of fish")
        try:
            return date.fromisoformat(self.day.strip()), int(re.sub(r"\D", "", self.fish))
        except ValueError:
            raise ValueError("choose the day of the count") from None


def _studies(centre: Centre) -> dict[str, Study]:
    return {study.name: study for study in centre.config.studies if study.daily_count}


def _named(centre: Centre, name: str) -> Study:
    if name not in _studies(centre):
        raise HTTPException(404, "No study of that name takes a daily count.")
    return _studies(centre)[name]


def _show(
    request: Request, centre: Centre, study: Study, typed: _Typed, status: int = 200, **said: object
) -> Response:
    with centre.snapshot() as snapshot:
        counts = DailyCounts(centre.config, snapshot, study).handed_in
    counts.sort(key=lambda count: (count.day, count.stands), reverse=True)
    values = {"error": "", "doubts": [], "asked": ""} | said
    return page(
        request,
        "web/count.html",
        status=status,
        study=study,
        typed=typed,
        latest=counts[:_LATEST],
        earlier=[count for count in counts[_LATEST:] if count.table.origin == TYPED],
        by_hand=TYPED,
        **values,
    )


@router.get("/counts")
def choose(request: Request, centre: TheCentre) -> Response:
    """Go to the one study that takes a daily count, or list those that do."""
    studies = _studies(centre)
    if len(studies) == 1:
        return RedirectResponse(f"/counts/{next(iter(studies))}", 303)
    return page(request, "web/counts.html", studies=studies.values())


@router.get("/counts/{name}")
def form(request: Request, centre: TheCentre, name: str) -> Response:
    """Show the form, and the counts so far."""
    typed = _Typed(day=str(centre.config.today()), who=request.session.get("typist", ""))
    return _show(request, centre, _named(centre, name), typed)


@router.post("/counts/{name}")
def enter(action: Posted, name: str, typed: Annotated[_Typed, Depends()]) -> Response:
    """Store a count, once its typist has confirmed anything surprising about it."""
    centre, request, here = action.centre, action.request, f"/counts/{name}"
    study, signed = _named(centre, name), action.signature("Typed on the form")
    if again := action.repeated(here):
        return again
    try:
        day, fish = typed.count()
        with centre.snapshot() as snapshot:
            counts = DailyCounts(centre.config, snapshot, study)
            doubts, hand_in = counts.check(day, fish), counts.as_table(day, fish, *signed)
    except ValueError as error:
        return _show(request, centre, study, typed, 422, error=str(error))
    if doubts and typed.confirmed != f"{day} {fish}":
        return _show(request, centre, study, typed, doubts=doubts, asked=f"{day} {fish}")

    def work() -> Done:
        done, _ = hand_in_file(present_season(centre.config), action.submit, hand_in)
        lead = "Saved" if done.revisions else "Saved already"
        return replace(done, text=f"{lead}: {fish:,} fish on {day:%A, %B %d}.")

    return action.run(work, here)


@router.post("/counts/{name}/{number}/undo")
def undo(action: Posted, name: str, number: int) -> Response:
    """Withdraw a typed count, which brings back whatever it replaced."""
    centre, signed = action.centre, action.signature()
    with centre.snapshot() as snapshot:
        table = next((t for t in snapshot.tables.versions if t.id == number), None)
    if not table or (table.study, table.origin) != (_named(centre, name).name, TYPED):
        raise HTTPException(404, "No such count was typed.")
    if not (action.request.state.user.can_edit or table.who == signed[0]):
        raise HTTPException(403, "Only an editor can undo a count that someone else typed.")

    def work() -> Done:
        with centre.snapshot() as snapshot:
            source = find_source(centre.config, snapshot, table.source_id)
            change = corrections.withdrawal(centre.config, snapshot, source)
        done = corrections.correct(present_season(centre.config), action.submit, change, *signed)
        return replace(done, text="Undone. That count is no longer used.", correction=None)

    return action.run(work, f"/counts/{name}")
