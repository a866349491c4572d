"""The pages on which editors make and undo corrections."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, ValidationError

from estimator.centre import Centre
from estimator.reports import sources
from estimator.store import corrections
from estimator.store.corrections import PERIODS, Change
from estimator.web.guard import check_csrf, require_editor
from estimator.web.rendering import page


def signature(
    request: Request, who: Annotated[str, Form()] = "", why: Annotated[str, Form()] = ""
) -> tuple[str, str]:
    """Who and why. A name is typed only where nobody signs in."""
    name = request.state.user.name or who.strip()
    if not (0 < len(name) <= 64 and 0 < len(why.strip()) <= 1000):
        raise HTTPException(422, "Go back and give your name and the reason.")
    return name, why.strip()


Signature = Annotated[tuple[str, str], Depends(signature)]


class _Typed(BaseModel):
    kind: str = ""
    tag: str = ""
    place: str = ""
    antenna: str = ""
    start: str = ""
    end: str = ""
    seconds: str = ""
    table: str = ""
    who: str = ""
    why: str = ""


def corrections_router(centre: Centre) -> APIRouter:
    routes = APIRouter(include_in_schema=False, dependencies=[Depends(require_editor)])

    def places() -> list[str]:
        with centre.snapshot() as snapshot:
            return sources.places(snapshot)

    def show(request: Request, typed: _Typed, error: str = "") -> Response:
        with centre.snapshot() as snapshot:
            history = snapshot.corrections()
        return page(
            request,
            "web/corrections.html",
            status=422 if error else 200,
            corrections=history[::-1],
            places=places(),
            typed=typed,
            error=error,
        )

    def change_from(typed: _Typed) -> Change:
        station, _, source = typed.place.partition("/")
        if typed.place and typed.place not in places():
            raise ValueError(f"nothing has been heard from {typed.place}")
        zone = UTC if typed.kind == "fix_clock" else centre.config.zone
        fields = typed.model_dump(include={"kind", "tag", "antenna", "seconds", "table"})
        for edge, text in (("start", typed.start), ("end", typed.end)):
            fields[edge] = text and datetime.fromisoformat(text).replace(tzinfo=zone)
        fields |= {"station": station, "source": source}
        if typed.kind not in (*PERIODS, "exclude_tag", "withdraw_table"):
            raise ValueError("choose one of the forms below")
        change = Change.model_validate({key: value for key, value in fields.items() if value})
        with centre.snapshot() as snapshot:
            if change.table and change.table not in {t.id for t in snapshot.office_versions()}:
                raise ValueError("there is no such table")
        return change

    @routes.get("/corrections")
    def listing(request: Request, tag: str = "") -> Response:
        return show(request, _Typed(kind="exclude_tag", tag=tag))

    @routes.post("/corrections", dependencies=[Depends(check_csrf)])
    async def correct(request: Request, signed: Signature) -> Response:
        form = await request.form()
        typed = _Typed(**{key: str(form.get(key, "")).strip() for key in _Typed.model_fields})
        return await run_in_threadpool(add, request, typed, signed)

    def add(request: Request, typed: _Typed, signed: tuple[str, str]) -> Response:
        try:
            corrections.add(centre.store, change_from(typed), *signed)
        except ValidationError as error:
            return show(request, typed, error.errors()[0]["msg"].removeprefix("Value error, "))
        except ValueError as error:
            return show(request, typed, str(error))
        return RedirectResponse("/tables" if typed.table else "/corrections", 303)

    @routes.post("/corrections/{number}/undo", dependencies=[Depends(check_csrf)])
    def undo(number: int, signed: Signature) -> Response:
        if not (0 < number < 2**63 and corrections.undo(centre.store, number, *signed)):
            raise HTTPException(409, "That correction is not in force.")
        return RedirectResponse("/corrections", 303)

    return routes
