"""Signs of ordinary mistakes and faults in a PIT study, which give wrong numbers."""

from collections.abc import Collection, Iterator
from datetime import timedelta
from itertools import combinations

import pandas as pd

from estimator.store.detections import Selection
from estimator.store.scope import Scope
from estimator.studies.contract import Basis, Check
from estimator.studies.pit.study import PitStudy
from firmware_bridge.findings import Finding, attention
from fishway import clock

_TELLING_FISH = 5


def array_doubts(study: PitStudy, reads: pd.DataFrame, adults: pd.Index) -> Iterator[Finding]:
    """From `study_reads`, and the tags of this season's adults."""
    heard = reads[["array", "reader"]].drop_duplicates()
    for position, array in enumerate(study.array):
        readers = set(heard.loc[heard["array"] == position, "reader"])
        if unheard := [name for name in array.readers if name not in readers]:
            what = f"Reader {' and '.join(map(repr, unheard))} of the"
        elif not readers:
            what = "The"
        else:
            continue
        yield attention(
            "array_unheard",
            f'{what} "{array.name}" array has sent no reads, not even a test tag. Check its '
            f'names against those on the page of station "{array.station}".',
        )

    fish = reads[reads["tag"].isin(adults)]
    first = fish.groupby(["tag", "array"])["time"].min().unstack()
    for below, above in combinations(first.columns, 2):
        names = f'"{study.array[int(below)].name}" and "{study.array[int(above)].name}"'
        travel = (first[above] - first[below]).dropna()
        if (same := int((travel == 0).sum())) >= _TELLING_FISH:
            yield attention(
                "arrays_share_reads",
                f"{same:,} fish were read at the same instant by the {names} arrays. One reader's "
                "file was probably imported under the other, which makes this estimate wrong.",
            )
        elif (backward := int((travel < 0).sum())) >= max(_TELLING_FISH, len(travel) / 2):
            yield attention(
                "arrays_reversed",
                f"{backward:,} of {len(travel):,} fish passed the {names} arrays in the opposite "
                "order. If the arrays are not listed going upstream, or a reader's clock is "
                "wrong, so is this estimate.",
            )


def unused_readers(study: PitStudy, basis: Basis, listed: Collection[str]) -> Iterator[Finding]:
    """Readers at its stations that no study takes, and that read `listed` tags this season."""
    records, stations = basis.records, {array.station for array in study.array}
    for station, reader in records.instruments("detections"):
        names = [Scope("reads", at, (name,)) for at, name in records.names_of(station, reader)]
        is_taken = any(
            name.overlaps(scope) for name in names for scope in (*basis.taken, *study.instruments)
        )
        if (
            is_taken
            or stations.isdisjoint(name.owner for name in names)
            or records.is_retired(station, reader)
        ):
            continue
        edges = (study.start, min(study.end, basis.through) + timedelta(1))
        start, end = (clock.midnight(day, basis.zone) for day in edges)
        reads = records.detections(station, [reader], Selection(during=(start, end)))
        in_season = reads["time"].between(start, end)
        if tags := reads.loc[in_season & reads["tag"].isin(listed), "tag"].nunique():
            yield attention(
                "reader_unused",
                f'Reader "{reader}" at station "{station}" has read {tags:,} listed tags, but no '
                "array takes it, so they are left out. If it is an array's reader under a new "
                "name, record that under Sources; if it is of no array, retire it there.",
            )


def is_down(intervals: pd.DataFrame, array: str) -> bool:
    """Whether every antenna of an array was down at the end of its uptime `intervals`."""
    own = intervals[intervals["array"] == array]
    return len(own) > 0 and bool((own.loc[own["end"] == own["end"].max(), "state"] == "down").all())


def hatchery_check(study: PitStudy, periods: pd.DataFrame, least: float) -> Iterator[Check]:
    """Faulty when the latest period's whole interval is under `least`, so not on a few tags."""
    array = study.array[-1]
    measured = periods[(periods["array"] == array.name) & periods["upper"].notna()]
    latest = measured.groupby("source").tail(1)
    if low := latest[latest["upper"] < least].to_dict("records"):
        row = low[0]
        text = (
            f"It read {row['estimate']:.0%} of tags (95% interval {row['lower']:.0%} to "
            f"{row['upper']:.0%}) in the period from {row['period']}, and the limit is "
            f"{least:.0%}. Missed tags make the escapement too high. Check its antennas' "
            "tuning and noise, and whether fish can get round them."
        )
        subject = f"{study.heading}: the {array.name} array is missing tags"
        yield Check("efficiency", "faulty", subject, text, array.station)
    elif latest.empty or (latest["estimate"] < least).any():
        yield Check("efficiency", "unknown")
