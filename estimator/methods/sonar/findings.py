"""What a sonar estimate's gaps, ends and counts mean for it."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from estimator.defaults import CV_STANDARD
from estimator.methods.checks import runs
from estimator.methods.result import Estimate
from estimator.methods.sonar.counts import Dates
from estimator.methods.sonar.gaps import LEAST_REACH, Filled, longest_stretch, unseen_hours
from estimator.methods.sonar.hours import Sample
from firmware_bridge.findings import Finding, attention, graded, note

FEW_FISH = 20


def gap_findings(sample: Sample, filled: Filled) -> Iterator[Finding]:
    missing = sample.in_use & ~sample.reviewed
    if not missing.any():
        return
    longest = max(stop - start for stratum in missing for start, stop in runs(stratum))
    cells, unit = sample.in_use.sum(), "hours" if len(sample.strata) == 1 else "stratum-hours"
    others = " or from the other strata" * bool(filled.guided.any())
    yield note(
        "hours_filled",
        f"{missing.sum():,} of {cells:,} {unit} ({missing.sum() / cells:.1%}) had no reviewed file "
        f"and were filled from the hours around them{others}, adding "
        f"{filled.net[missing].sum():,.0f} fish. The longest gap is {longest:,} h. The interval "
        "allows for this.",
    )
    if filled.untested:
        text = "A gap is too long for its fill to be tested, and is given a CV of 100%."
        yield attention("gap_untested", f"{text} Review some files in it, if there are any.")
    for name, in_use, seen in zip(sample.strata, sample.in_use, sample.reviewed, strict=True):
        used, at = np.flatnonzero(in_use), np.flatnonzero(seen)
        if max(at[0] - used[0], used[-1] - at[-1]) >= 24:
            yield attention(
                "stratum_partly_reviewed",
                f"Stratum {name} was reviewed only from {sample.hours[at[0]].date()} to "
                f"{sample.hours[at[-1]].date()}, and is filled for the rest. If its water was dry "
                "or counted in another stratum then, give it dates.",
            )
    unseen = unseen_hours(sample)
    for name, hours in zip(sample.strata, unseen, strict=True):
        if hours.any():
            where = f" in stratum {name}" * (len(sample.strata) > 1)
            guide = "at the rate of the hours that were"
            guide = guide if unseen[:, hours].all() else "by the other strata's rhythm"
            stretch = longest_stretch(hours)
            text = f"{hours.sum()} of the 24 hours of the day were never reviewed{where}, and are "
            text += f"filled {guide}."
            if stretch > LEAST_REACH:
                text += " If fish move differently then, the estimate is biased by more than the "
                text += "interval shows: review some files in those hours."
            yield graded("hours_never_reviewed", text, matters=stretch > LEAST_REACH)


def rule_findings(sample: Sample, changes: Sequence[date]) -> Iterator[Finding]:
    sources = [
        sample.hours[max(2 * start - stop, 0) : 2 * stop - start]
        for missing in sample.in_use & ~sample.reviewed
        for start, stop in runs(missing)
        if stop - start >= 24
    ]
    for day in sorted(set(changes)):
        if any(hours[0].date() <= day <= hours[-1].date() for hours in sources):
            yield attention(
                "window_changes_near_gap",
                f"A length window starts or ends on {day}, near a gap of a day or more. The gap is "
                "filled without regard to that date, and may be wrong by more than its interval.",
            )


def end_findings(sample: Sample, rows: pd.DataFrame, season: Dates) -> Iterator[Finding]:
    """Say what of the season lies outside the first and last reviewed hours."""
    first, last = sample.hours[0], sample.hours[-1]
    outside = ((rows["start"] < first) | (rows["start"] >= last + pd.Timedelta(hours=1))).sum()
    if outside:
        yield note(
            "unreviewed_outside_estimate",
            "Unreviewed files before the first reviewed hour or after the last are not in the "
            f"estimate ({outside:,} of them).",
        )
    start, end = season
    if (start and start < first.date()) or (end and end > last.date()):
        yield note(
            "season_partly_reviewed",
            f"Files are reviewed from {first:%Y-%m-%d %H:00} to {last:%Y-%m-%d %H:59}. "
            "The rest of the season is not in the passage counted.",
        )


def count_findings(
    sample: Sample, total: Estimate, counted: float, arriving: bool
) -> Iterator[Finding]:
    if overfull := int((sample.minutes > 62).sum()):
        yield attention(
            "periods_overlap",
            f"Count periods of one stratum overlap in {overfull:,} hours, and are averaged. If "
            "they are different parts of the river, give each its own stratum name.",
        )
    if counted < FEW_FISH:
        text = f"With under {FEW_FISH} fish counted, the SE is rough; go by the interval."
        yield note("few_fish", text)
    elif total.estimate > 0 and total.se > CV_STANDARD * total.estimate:
        text = f"The CV is {total.cv:.0%}, above the {CV_STANDARD:.0%} standard."
        text += " Reviewing more files would lower it."
        yield graded("cv_above_standard", text, matters=not arriving)
    if total.estimate < 0:
        text = "More fish went down than up. Check that the columns are not swapped."
        yield graded("net_downstream", text, matters=total.upper < 0 or not arriving)
