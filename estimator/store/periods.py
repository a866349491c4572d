"""Applies staff's corrections of tags and periods to frames of reads and of sonar counts."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from estimator.ledger.decisions import ExcludePeriod, FixClock, Outage, Period
from firmware_bridge.records import antenna_key


def correct_reads(
    reads: pd.DataFrame, periods: Sequence[Period], excluded_tags: Collection[str]
) -> pd.DataFrame:
    """Move `time`, and add `excluded`. A fixed clock replaces the measured correction."""
    excluded = np.full(len(reads), "", dtype=object)
    for change in (each for each in periods if isinstance(each, FixClock)):
        printed = pd.to_datetime(reads["printed"], unit="ms", utc=True)
        chosen = _at_place(change, reads) & _covers(change, printed)
        shift = pd.to_timedelta(change.seconds - 60 * reads["offset"], unit="s")
        reads = reads.assign(
            time=reads["time"].mask(chosen, (printed + shift).dt.as_unit("ms")),
            doubtful=reads["doubtful"] & ~chosen,
        )
    if excluded_tags and "tag" in reads:
        excluded[reads["tag"].isin(excluded_tags)] = "tag"
    for period in (each for each in periods if isinstance(each, ExcludePeriod)):
        excluded[_at_place(period, reads) & _covers(period, reads["time"])] = "period"
    return reads.assign(excluded=excluded)


def correct_counts(counts: pd.DataFrame, periods: Sequence[Period]) -> pd.DataFrame:
    """Move `start`, and make gaps of the counts in an excluded period or an outage."""
    periods = [change for change in periods if not change.antenna]
    printed = counts["start"].dt.tz_localize("UTC")
    for change in (each for each in periods if isinstance(each, FixClock)):
        moved = (printed + pd.Timedelta(seconds=change.seconds)).dt.tz_localize(None)
        start = counts["start"].mask(_covers(change, printed), moved.dt.as_unit("ms"))
        counts = counts.assign(start=start)
    for period in (each for each in periods if not isinstance(each, FixClock)):
        offset = pd.to_timedelta(counts["offset"].astype(float), unit="min")
        gap = _covers(period, counts["start"].dt.tz_localize("UTC") - offset)
        counts = counts.assign(up=counts["up"].mask(gap), down=counts["down"].mask(gap))
        if isinstance(period, Outage):
            counts = counts.assign(recorded=counts["recorded"].astype(object).mask(gap, False))
    return counts


def _covers(change: Period, times: pd.Series) -> pd.Series:
    return (times >= pd.Timestamp(change.start)) & (times < pd.Timestamp(change.end))


def _at_place(change: Period, reads: pd.DataFrame) -> pd.Series:
    antennas = [
        name
        for name in reads["antenna"].unique()
        if not change.antenna or antenna_key(name) == antenna_key(change.antenna)
    ]
    at_reader = (reads["reader"] == change.source) | (not change.source)
    return reads["antenna"].isin(antennas) & at_reader
