"""The estimates that pages show: the present season's, an earlier one's, or as a page had them."""

import threading
from datetime import date
from typing import NamedTuple

from fastapi import HTTPException

from estimator.centre import Centre
from estimator.reports.provenance import settings_of
from estimator.reports.seasons import SeasonSettings, present_season, stored_season
from estimator.studies.contract import Outcome
from estimator.studies.season import Estimates, compute
from fishway.errors import UserError

_WAIT_SECONDS = 60
_COMPUTING = threading.Lock()
"""Past estimates are computed one at a time, so that visitors cannot crowd out the present."""


class Shown(NamedTuple):
    season: SeasonSettings
    estimates: Estimates
    root: str = ""
    """What the addresses of its pages start with. Empty for the present season."""


def named_season(centre: Centre, name: str) -> SeasonSettings:
    """Return the season with this id, or else the present one. An unknown id is a 404."""
    if not name:
        return present_season(centre.config)
    try:
        with centre.snapshot() as snapshot:
            return stored_season(centre.config, snapshot, name)
    except UserError as error:
        raise HTTPException(404, f"{str(error)[:1].upper()}{str(error)[1:]}.") from None


def shown_season(centre: Centre, name: str = "") -> Shown:
    """Return a season's estimates as they are now."""
    season = named_season(centre, name)
    if season.config is centre.config:
        return Shown(season, centre.current.first())
    revision = centre.store.revision
    if season.closed:
        # Late records reach a closed season's pages with its next revision.
        changed = max(centre.store.last_edit, season.closed.revisions[-1].revision)
        revision = centre.reports.get(("season", name, changed), lambda: revision)
    return Shown(season, estimates_at(centre, season, season.through, revision), f"/seasons/{name}")


def estimates_at(centre: Centre, season: SeasonSettings, through: date, revision: int) -> Estimates:
    """Compute a season's estimates to a day, from the store as it stood at a revision."""
    if revision > centre.store.revision:
        latest = centre.store.revision
        raise HTTPException(404, f"there is no revision {revision}; the latest is {latest}")
    key = (repr(settings_of(season.config)), through, revision)
    if known := centre.past_estimates.peek(key):
        return known
    if not _COMPUTING.acquire(timeout=_WAIT_SECONDS):
        raise HTTPException(503, "other past estimates are being computed; try again")
    try:
        return centre.past_estimates.get(key, lambda: compute(season.config, through, revision))
    finally:
        _COMPUTING.release()


def remember(centre: Centre, shown: Shown, name: str) -> None:
    """Keep the outcome that a page shows, so that its charts and files are of the same data."""
    basis = shown.estimates.basis(name)
    key = (shown.season.name, name, basis["revision"], basis["through"])
    centre.shown_outcomes.put(key, shown.estimates.outcomes[name])


def outcome_as_shown(
    centre: Centre, season: str, name: str, revision: int | None, through: date | None
) -> tuple[Shown, Outcome]:
    """Return an outcome as a page had it or, with no `revision`, as it is now."""
    if revision is None or through is None:
        shown = shown_season(centre, season)
    else:
        settings, root = named_season(centre, season), f"/seasons/{season}" if season else ""
        kept = centre.shown_outcomes.peek((settings.name, name, revision, through.isoformat()))
        if kept:
            shown = Shown(settings, Estimates({name: kept}, revision, through), root)
        else:
            shown = Shown(settings, estimates_at(centre, settings, through, revision), root)
    if name not in shown.estimates.outcomes:
        raise HTTPException(404, "There is no study of that name.")
    return shown, shown.estimates.outcomes[name]
