"""Which counts are this season's, at a sonar site that has no `start`."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from estimator.ledger.seasons import BETWEEN_SEASONS
from estimator.studies.contract import Basis
from firmware_bridge.findings import Finding, note


class SeasonDates(NamedTuple):
    first: date
    last: date
    ended_on: date | None = None
    """The last day counted, if that was a season ago."""
    not_begun: str = ""
    """Why the counts that there are belong to other seasons, if they all do."""
    findings: Sequence[Finding] = ()


def find_season(counted: Collection[date], last: date, basis: Basis) -> SeasonDates:
    """Return the season that began in the configured `year` or, with none, the latest to `last`."""
    seasons: list[list[date]] = []
    for day in sorted(day for day in counted if day <= last):
        # Two runs in one year are not told apart: the expansion then asks for a `start`.
        if not seasons or (
            day - seasons[-1][-1] > BETWEEN_SEASONS and day.year > seasons[-1][0].year
        ):
            seasons.append([])
        seasons[-1].append(day)
    if not seasons:
        return SeasonDates(date.min, last)
    chosen = [days for days in seasons if basis.year in (None, days[0].year)]
    if not chosen or _is_closed(chosen[-1], basis):
        days = seasons[-1]
        why = f"This season has no counts yet. Those of season {days[0].year} end on {days[-1]}."
        return SeasonDates(date.max, last, not_begun=why)
    days = chosen[-1]
    findings = []
    if others := [str(other[0].year) for other in seasons if other is not days]:
        text = f"This is the season that began on {days[0]}. The counts of other seasons "
        text += f"({', '.join(others)}) are left out: compute them with --season."
        findings.append(note("other_seasons", text))
    half = BETWEEN_SEASONS / 2
    is_long_over = basis.through - days[-1] > BETWEEN_SEASONS
    return SeasonDates(
        days[0] - half,
        last if days is seasons[-1] else days[-1] + half,
        ended_on=days[-1] if is_long_over and not basis.year else None,
        findings=findings,
    )


def _is_closed(days: Sequence[date], basis: Basis) -> bool:
    """Say whether these counts all came before the closing of a season that is now past."""
    return any(
        basis.start and season.through < basis.start and days[-1] <= season.closing.at.date()
        for season in basis.records.closed_seasons.values()
        if season.name == str(days[0].year) or season.start <= days[0] <= season.through
    )
