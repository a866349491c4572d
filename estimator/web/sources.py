"""The pages that list the sources, and on which editors withdraw, accept, rename and retire."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, Request, Response

from estimator.actions import corrections
from estimator.actions.effects import Done, nothing_changed, preview
from estimator.centre import Centre
from estimator.ledger.decisions import Change, Rename, Retire
from estimator.presentation.tables import frame_csv
from estimator.reports import sources
from estimator.reports.seasons import present_season
from estimator.store.snapshot import Snapshot
from estimator.store.source import Source
from estimator.web.acting import Posted, Text, TheCentre, refusal
from estimator.web.guard import require_editor
from estimator.web.rendering import page
from fishway.errors import UserError

router = APIRouter(include_in_schema=False)
_EDITING = [Depends(require_editor)]
_MOST_LISTED = 300
_Action = Literal["accept", "withdraw", "withdraw-all"]


def _find(centre: Centre, snapshot: Snapshot, source_id: str) -> Source:
    try:
        return sources.find_source(centre.config, snapshot, source_id)
    except UserError as error:
        raise refusal(error, 404) from None


def _decision(
    centre: Centre, snapshot: Snapshot, source: Source, action: _Action, before: str
) -> Change:
    if action == "accept":
        return corrections.acceptance(source)
    try:
        until = datetime.fromisoformat(before).replace(tzinfo=None) if before else None
    except ValueError as error:
        raise refusal(error) from None
    every_version = action == "withdraw-all"
    return corrections.withdrawal(
        centre.config, snapshot, source, until, every_version=every_version
    )


@router.get("/sources")
def listing(request: Request, centre: TheCentre, every: bool = False) -> Response:
    """List the sources, the names that have changed, and the entries set aside."""
    with centre.snapshot() as snapshot:
        found, places = sources.all_sources(centre.config, snapshot), sources.places(snapshot)
        entries, made = snapshot.stations.set_aside(), snapshot.corrections.in_force
    shown = found if every else [s for s in found if not sources.is_routine(s)][:_MOST_LISTED]
    return page(
        request,
        "web/sources.html",
        sources=shown,
        more=len(found) - len(shown),
        places=places,
        entries=entries,
        names=[each for each in made if isinstance(each.change, Rename | Retire)],
        revision=snapshot.revision,
    )


@router.get("/sources/{source_id}.csv")
def records(centre: TheCentre, source_id: str, gave_way: bool = False) -> Response:
    """Give a source's records or, with `gave_way`, those of its rows that no longer count."""
    read = sources.rows_that_gave_way if gave_way else sources.records_of
    with centre.snapshot() as snapshot:
        frame = read(centre.config, snapshot, _find(centre, snapshot, source_id))
    return Response(frame_csv(frame), media_type="text/csv")


@router.get("/sources/{source_id}")
def one(
    request: Request,
    centre: TheCentre,
    source_id: str,
    action: _Action | None = None,
    before: str = "",
) -> Response:
    """Show a source and, with an `action`, what that would do."""
    with centre.snapshot() as snapshot:
        source, effect = _find(centre, snapshot, source_id), None
        gave_way = sources.rows_that_gave_way(centre.config, snapshot, source)
        if action:
            require_editor(request)
            change = _decision(centre, snapshot, source, action, before)
            effect = preview(present_season(centre.config), change)
    values = {"source": source, "action": action, "before": before, "effect": effect}
    return page(request, "web/source.html", status=200, gave_way=gave_way, **values)


@router.post("/sources/{source_id}/{kind}", dependencies=_EDITING)
def decide(action: Posted, source_id: str, kind: _Action, before: Text = "") -> Response:
    """Accept or withdraw a source."""
    centre, signed = action.centre, action.signature()

    def work() -> Done:
        with centre.snapshot() as snapshot:
            change = _decision(centre, snapshot, _find(centre, snapshot, source_id), kind, before)
        return corrections.correct(present_season(centre.config), action.submit, change, *signed)

    return action.run(work, f"/sources/{source_id}")


@router.post("/names", dependencies=_EDITING)
def rename(action: Posted, old: Text, new: Text = "", retire: Text = "") -> Response:
    """Record a new name, or retire an old one."""
    centre, signed = action.centre, action.signature()

    def work() -> Done:
        change: Change
        with centre.snapshot() as snapshot:
            if retire:
                change = corrections.retirement(snapshot, old)
            else:
                change = corrections.renaming(snapshot, old, new.strip())
        return corrections.correct(present_season(centre.config), action.submit, change, *signed)

    return action.run(work, "/sources")


@router.post("/set-aside/retry", dependencies=_EDITING)
def retry(action: Posted) -> Response:
    """Try again to read the entries that were set aside."""

    def work() -> Done:
        return Done(f"{action.submit({'do': 'retry'})['taken']:,} could now be read.")

    return action.run(work, "/sources")


@router.post("/set-aside/dismiss", dependencies=_EDITING)
def dismiss(action: Posted, revision: Annotated[int, Form(ge=0, lt=2**62)]) -> Response:
    """Clear the alert about the entries that were set aside up to a revision."""
    season, signed = present_season(action.centre.config), action.signature()

    def work() -> Done:
        with action.centre.snapshot() as snapshot:
            changes = snapshot.stations.dismissals(revision)
        done = [corrections.correct(season, action.submit, change, *signed) for change in changes]
        text = " ".join(each.text for each in done)
        return Done(text) if done else nothing_changed("they are dismissed already")

    return action.run(work, "/sources")
