"""The page on which hatchery staff type a day's count, and undo it."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from estimator.centre import Centre
from estimator.ingest.counts import DailyCounts
from estimator.store import corrections
from estimator.store.corrections import Change
from estimator.store.office import TYPED
from estimator.studies.contract import Study
from estimator.web.editing import Signature, signature
from estimator.web.guard import check_csrf, require_counter
from estimator.web.rendering import page

_Text = Annotated[str, Form(max_length=1000)]
_WHOLE = re.compile(r"\d{1,9}|\d{1,3}([,\s]\d{3}){1,2}")
_LATEST = 10


@dataclass
class _Typed:
    day: _Text = ""
    fish: _Text = ""
    who: _Text = ""
    why: _Text = ""
    confirmed: _Text = ""
    """The day and count that the user was asked about."""

    def count(self) -> tuple[date, int]:
        if not _WHOLE.fullmatch(self.fish.strip()):
            raise ValueError("the count must be a whole number of fish")
        try:
            return date.fromisoformat(self.day.strip()), int(re.sub(r"\D", "", self.fish))
        except ValueError:
            raise ValueError("choose the day of the count") from None


def router(centre: Centre) -> APIRouter:
    routes = APIRouter(include_in_schema=False, dependencies=[Depends(require_counter)])
    config = centre.config
    studies = {study.name: study for study in config.studies if study.daily_count}

    def named(name: str) -> Study:
        if name not in studies:
            raise HTTPException(404, "No study of that name takes a daily count.")
        return studies[name]

    def show(
        request: Request, study: Study, typed: _Typed, status: int, **said: object
    ) -> Response:
        with centre.snapshot() as snapshot:
            counts = DailyCounts(config, snapshot, study)
            in_force = counts.in_force
            # A sheet's figure stays in view beside the typed count that replaces it.
            rows = [c for c in counts.handed_in if c.fish != in_force[c.day].fish]
            rows += in_force.values()
        values = {"error": "", "doubts": [], "asked": "", "saved": "", "undone": False} | said
        return page(
            request,
            "web/count.html",
            status=status,
            study=study,
            typed=typed,
            today=config.today(),
            in_force={f"{day}_{count.fish}": count for day, count in in_force.items()},
            counts=sorted(rows, key=lambda c: (c.day, c == in_force[c.day]), reverse=True)[
                :_LATEST
            ],
            by_hand=TYPED,
            **values,
        )

    @routes.get("/counts")
    def choose(request: Request) -> Response:
        if len(studies) == 1:
            return RedirectResponse(f"/counts/{next(iter(studies))}", 303)
        return page(request, "web/counts.html", studies=studies.values())

    @routes.get("/counts/{name}")
    def form(request: Request, name: str, saved: str = "", undone: bool = False) -> Response:
        typed = _Typed(day=str(config.today()), who=request.session.get("typist", ""))
        return show(request, named(name), typed, 200, saved=saved, undone=undone)

    @routes.post("/counts/{name}", dependencies=[Depends(check_csrf)])
    def enter(request: Request, name: str, typed: Annotated[_Typed, Depends()]) -> Response:
        study = named(name)
        who, why = signature(request, typed.who, typed.why.strip() or "Typed on the form")
        try:
            day, fish = typed.count()
            with centre.snapshot() as snapshot:
                counts = DailyCounts(config, snapshot, study)
                doubts, asked = counts.check(day, fish), f"{day} {fish}"
                if not doubts or typed.confirmed == asked:
                    counts.store(centre.store, day, fish, who, why)
                    request.session["typist"] = who
                    return RedirectResponse(f"/counts/{name}?saved={day}_{fish}", 303)
        except ValueError as error:
            return show(request, study, typed, 422, error=str(error))
        return show(request, study, typed, 200, doubts=doubts, asked=asked)

    @routes.post("/counts/{name}/{number}/undo", dependencies=[Depends(check_csrf)])
    def undo(request: Request, name: str, number: int, signed: Signature) -> Response:
        with centre.snapshot() as snapshot:
            table = next((t for t in snapshot.office_versions() if t.id == number), None)
        if not table or (table.study, table.origin) != (named(name).name, TYPED):
            raise HTTPException(404, "No such count was typed.")
        if not (request.state.user.can_edit or table.who == signed[0]):
            raise HTTPException(403, "Only an editor can undo a count that someone else typed.")
        # A second tap finds it undone already.
        if not table.withdrawn:
            corrections.add(centre.store, Change(kind="withdraw_table", table=number), *signed)
        return RedirectResponse(f"/counts/{name}?undone=true", 303)

    return routes
