"""The pages on which editors correct, undo, answer questions and acknowledge findings."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from pydantic import ValidationError

from estimator.actions import corrections, findings
from estimator.actions.effects import Done
from estimator.actions.findings import OpenFinding
from estimator.centre import Centre
from estimator.ledger.decisions import CHANGE, Change, Period
from estimator.reports import sources
from estimator.reports.seasons import present_season
from estimator.store.snapshot import Snapshot
from estimator.web.acting import Posted, Text, TheCentre
from estimator.web.guard import require_editor
from estimator.web.rendering import page
from estimator.web.results import Shown, shown_season
from fishway.errors import UserError

router = APIRouter(include_in_schema=False, dependencies=[Depends(require_editor)])
_PERIODS = ("exclude_period", "fix_clock", "outage")
_MOST_LISTED = 300
_AT_THE_CENTRE = "someone at the centre's computer"


@dataclass
class _Typed:
    kind: Text = ""
    tag: Text = ""
    place: Text = ""
    antenna: Text = ""
    start: Text = ""
    end: Text = ""
    seconds: Text = ""
    table: Text = ""
    who: Text = ""
    why: Text = ""


def _show(
    request: Request, centre: Centre, typed: _Typed, error: str = "", every: bool = False
) -> Response:
    with centre.snapshot() as snapshot:
        made, places = snapshot.corrections.made[::-1], sources.places(snapshot)
        listed = made if every else made[:_MOST_LISTED]
        idle = {
            each.id: corrections.why_idle(centre.config, snapshot, each.change)
            for each in listed
            if not each.undone
        }
    values = {"corrections": listed, "more": len(made) - len(listed), "idle": idle}
    values |= {"places": places, "typed": typed, "error": error}
    return page(request, "web/corrections.html", status=422 if error else 200, **values)


def _change_from(centre: Centre, snapshot: Snapshot, typed: _Typed) -> Change:
    if typed.kind == "exclude_tag":
        return corrections.tag_exclusion(snapshot, typed.tag.strip())
    if typed.kind == "withdraw_table":
        found = [s for s in sources.all_sources(centre.config, snapshot) if s.table]
        if source := next((s for s in found if str(s.table) == typed.table.strip()), None):
            return corrections.withdrawal(centre.config, snapshot, source)
        raise UserError("there is no such table")
    if typed.kind not in _PERIODS:
        raise UserError("choose one of the forms below")
    if not (typed.place and typed.start and typed.end):
        raise UserError("name the station, and the start and end of the period")
    station, _, instrument = typed.place.strip().partition("/")
    zone = UTC if typed.kind == "fix_clock" else centre.config.zone
    fields: dict[str, object] = {"kind": typed.kind, "station": station, "source": instrument}
    fields |= {"antenna": typed.antenna.strip(), "seconds": typed.seconds.strip() or 0}
    for edge, text in (("start", typed.start), ("end", typed.end)):
        fields[edge] = datetime.fromisoformat(text.strip()).replace(tzinfo=zone)
    change = CHANGE.validate_python(fields)
    assert isinstance(change, Period)
    corrections.require_match(centre.config, snapshot, change)
    return change


@router.get("/corrections")
def listing(request: Request, centre: TheCentre, tag: str = "", every: bool = False) -> Response:
    """Show the forms, and every correction that was made."""
    return _show(request, centre, _Typed(kind="exclude_tag", tag=tag), every=every)


@router.post("/corrections")
def correct(action: Posted, typed: Annotated[_Typed, Depends()]) -> Response:
    """Store a correction of a tag, a period or a table."""
    centre, signed = action.centre, action.signature()

    def work() -> Done:
        with centre.snapshot() as snapshot:
            change = _change_from(centre, snapshot, typed)
        return corrections.correct(present_season(centre.config), action.submit, change, *signed)

    try:
        return action.run(work, "/tables" if typed.table else "/corrections")
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
    except (UserError, ValueError) as error:
        cause = str(error)
    return _show(action.request, centre, typed, cause)


@router.post("/corrections/{number}/undo")
def undo(action: Posted, number: int, back: Text = "") -> Response:
    """Undo a correction."""
    season = present_season(action.centre.config)
    signed = action.signature("Undone at once", _AT_THE_CENTRE) if back else action.signature()
    return action.run(
        lambda: corrections.undo(season, action.submit, number, *signed),
        _own_page(back, "/corrections"),
    )


@router.post("/questions/{question_id}")
def answer(
    action: Posted, question_id: str, choice: Text, back: Text = "", season: Text = ""
) -> Response:
    """Store the answer to a question."""
    signed = action.signature("Answered on the dashboard", _AT_THE_CENTRE)
    shown = shown_season(action.centre, season)
    found = _open_findings(action.centre, shown)

    def work() -> Done:
        about = next((each.about for each in found if each.id == question_id), "")
        as_of, _ = shown.estimates.behind.get(about, (shown.estimates.revision, None))
        with action.centre.snapshot() as snapshot:
            change = findings.answer(snapshot, found, question_id, choice, as_of)
        return corrections.correct(shown.season, action.submit, change, *signed)

    return action.run(work, _own_page(back, "/"))


@router.post("/findings/{finding_id}/acknowledge")
def acknowledge(action: Posted, finding_id: str, back: Text = "", season: Text = "") -> Response:
    """Store that someone knows of a finding."""
    signed, shown = action.signature(), shown_season(action.centre, season)
    found = _open_findings(action.centre, shown)

    def work() -> Done:
        with action.centre.snapshot() as snapshot:
            change = findings.acknowledgement(snapshot, found, finding_id)
        return corrections.correct(shown.season, action.submit, change, *signed)

    return action.run(work, _own_page(back, "/"))


def _open_findings(centre: Centre, shown: Shown) -> list[OpenFinding]:
    return findings.open_findings(shown.estimates.outcomes, centre.stations(), centre.problems())


def _own_page(path: str, otherwise: str) -> str:
    """Return `path` if it is one of this site's, so that a form cannot send its user elsewhere."""
    return path if re.fullmatch(r"/(\w[\w./%-]*)?", path) else otherwise
