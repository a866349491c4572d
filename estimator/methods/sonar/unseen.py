"""The share of a sonar's run that nobody saw: before the watch, after it, and in all its gaps."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from estimator.methods.checks import runs
from estimator.methods.projection.tails import WholeRun, whole_run
from estimator.methods.result import Estimate, figures
from estimator.methods.sonar.gaps import Filled, blind_hours
from estimator.methods.sonar.hours import Sample
from estimator.methods.sonar.logged import MATERIAL
from firmware_bridge.findings import Finding, graded

MUCH_UNSEEN = 0.05
"""With this share of the run unseen, in all, the estimate needs attention."""
_TELLING_FISH = 20
"""Early in a run any few fish are a large share of it. So many must have been counted."""
_LONG_GAP_HOURS = 24
LEAST_DAYS, LEAST_DAYS_SO_FAR = 7, 3
"""Fewer days than these, once the watch is over and while it lasts, do not show a run's curve."""


def whole_run_of(
    daily: pd.DataFrame,
    passage: Estimate,
    history: pd.DataFrame | None,
    start: date | None,
    *,
    arriving: bool,
) -> WholeRun:
    """Add the tails to the passage of these days, unless they are too few or over a year.

    A watch that began days after the season's `start` is known to be late, and needs no more days.
    """
    is_late = start and (daily["date"].iloc[0] - start).days >= LEAST_DAYS_SO_FAR
    least = LEAST_DAYS if not arriving else 0 if is_late else LEAST_DAYS_SO_FAR
    watched = daily["hours"].clip(upper=24) / 24
    if watched.sum() >= least and len(daily) <= 366:
        days = daily.assign(count=daily["estimate"], watched=watched)
        return whole_run(days, history=history, count=passage, ended=not arriving)
    return WholeRun(
        **figures(passage),
        method="The days watched alone, since they do not show one run's curve",
        watched=passage.estimate,
        before=0,
        after=0,
        tails_variance=0,
        unwatched_days=pd.DataFrame(columns=["date", "estimate"]),
    )


def unseen_share(sample: Sample, filled: Filled, run: WholeRun) -> float:
    """Return the share of the whole run that is estimated, where no stratum was being reviewed."""
    in_gaps = (filled.gross * blind_hours(sample, filled)).sum() / (filled.gross.sum() or 1)
    return float(run.unwatched_share + (1 - run.unwatched_share) * in_gaps)


def unseen_findings(
    sample: Sample, filled: Filled, run: WholeRun, *, arriving: bool
) -> Iterator[Finding]:
    """Name the ends and the gaps. Whether they need attention depends on all of them together."""
    blind, counted = blind_hours(sample, filled), (sample.gross * sample.fraction).sum(axis=0)
    total = unseen_share(sample, filled, run)
    # Days with no sonar can hide a run, however quiet their neighbours were.
    gaps = max(total - run.unwatched_share, blind.sum() / sample.in_use.sum() / 2)
    ends = run.unwatched_share
    if arriving and counted[:48].sum() < _TELLING_FISH:
        ends = 0
    matters = bool(ends + gaps >= MUCH_UNSEEN and counted.sum() >= _TELLING_FISH)
    # Figures that changed every night would undo an acknowledgement, so they come at the end.
    in_all = f" In all, {total:.0%} of the run was not seen."
    if arriving:
        in_all = (
            f" In all, over {MUCH_UNSEEN:.0%} of the run so far was not seen." if matters else ""
        )
    if ends >= MATERIAL or (matters and ends >= MUCH_UNSEEN / 2):
        text = f"{_tails_in_words(sample, run, arriving=arriving)}{in_all}"
        if matters:
            text += " If the fish at an end are another species, the figure is too high instead."
        yield graded("run_cut_off", text, matters=matters)
        in_all = ""
    spans = runs(blind.sum(axis=0) > 0)
    has_a_part = matters and gaps >= MUCH_UNSEEN / 2
    if has_a_part or any(stop - start >= _LONG_GAP_HOURS for start, stop in spans):
        fish = [(filled.gross * blind)[:, start:stop].sum() + stop - start for start, stop in spans]
        start, stop = spans[int(np.argmax(fish))]
        others = f", or in {len(spans) - 1:,} other gaps of over 3 h" if spans[1:] else ""
        yield graded(
            "long_gap",
            f"Nothing was reviewed from {sample.hours[start]:%Y-%m-%d %H:00} for {stop - start:,} h"
            f"{others}.{in_all} A gap can hide a pulse of fish. Review some files in it, if there "
            "are any.",
            matters=has_a_part,
        )


def _tails_in_words(sample: Sample, run: WholeRun, *, arriving: bool) -> str:
    first, last = sample.hours[0].date(), sample.hours[-1].date()
    if arriving:
        return f"The run had begun when the watch did, on {first}. The whole run adds earlier fish."
    return (
        f"Fish were passing at an end of the watch. From the run's curve, the whole run adds about "
        f"{run.before:,.0f} fish before {first} and {run.after:,.0f} after {last}."
    )
