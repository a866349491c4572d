"""From a PIT study's reads to one row a tag: when it reached each end, and whether it counts."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from estimator.methods.pit.visits import is_handling
from estimator.store.scope import Scope
from estimator.studies.pit.study import Array, PitStudy
from estimator.tables.releases import Release
from firmware_bridge.tags import as_listed

SMOLT_DAYS = 90
"""A juvenile read this soon after its release has not been to sea."""
TAGGED_ADULT_DAYS = 180
"""A fish tagged as an adult does not live longer than this."""
LEFT_OUT = {
    "test_tag": "a reader's test tag",
    "marker_tag": "a marker tag",
    "excluded_by_staff": "excluded by a correction",
    "not_in_release_list": "not in the release list",
    "read_only_before_release": "read only before its release date",
    "shed_tag": "a shed tag, lying at one array",
    "outbound_smolt": "a smolt on its way out",
    "jack": "a jack",
    "earlier_return": "of an earlier season's return",
    "trial_fish": "a trial fish, which measures efficiency",
    "recovered_differently": "tagged as an adult, and recovered at another rate",
}
"""In words, each reason that `passages` and `Marks` give."""
_UNLISTED = (np.nan, np.nan, "", "")
_NEVER = np.iinfo(np.int64).max
# A garbled year must not overflow the arithmetic on dates.
_EARLIEST, _LATEST = pd.Timestamp("1950-01-01", tz="UTC"), pd.Timestamp("2200-01-01", tz="UTC")


def study_reads(
    study: PitStudy,
    detections: Callable[[str, Sequence[str]], pd.DataFrame],
    zone: ZoneInfo,
    through: date,
) -> pd.DataFrame:
    """Reads to the end of `through`, with `array` (0 marks) and the local `day` as an ordinal.

    A later read whose clock is in doubt is kept for the warnings, on a day outside every season.
    """
    # Arrays can share a reader, which is then read once.
    frames, read = [], cache(detections)
    for position, array in enumerate(study.array):
        reads = read(array.station, array.readers)
        names = reads["antenna"].unique()
        reads = reads[reads["antenna"].isin([name for name in names if has_antenna(array, name)])]
        reads = reads[reads["excluded"] != "period"]
        if not (array.readers or array.in_series) and reads["reader"].nunique() > 1:
            # A reader that was renamed has its memory stored under both names.
            reads = reads.drop_duplicates(
                ["tag", "antenna", "printed" if "printed" in reads else "time"]
            )
        columns = ["tag", "reader", "antenna", "time", "test", "doubtful", "excluded"]
        frames.append(reads[columns].assign(array=position))
    reads = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    time = pd.to_datetime(reads["time"], utc=True, cache=False).dt.as_unit("us")
    time = time.mask(time < _EARLIEST, _EARLIEST).mask(time > _LATEST, _LATEST)
    reads = reads.assign(time=time.astype("int64"), day=_local_days(time, zone))
    reads = reads.astype({"test": bool, "doubtful": bool})
    later = reads["day"] > through.toordinal()
    reads = reads.assign(day=reads["day"].mask(later, date.max.toordinal()))
    return reads[~later | reads["doubtful"]]


def has_antenna(array: Array, antenna: str) -> bool:
    """Whether reads under this antenna's name are the array's."""
    return array.scope.overlaps(Scope(antennas=(antenna,))) and not is_handling(antenna)


def _local_days(time: "pd.Series[pd.Timestamp]", zone: ZoneInfo) -> np.ndarray:
    # pandas looks a zone up again by name, in the system's files. So ask the zone itself, once
    # for each quarter hour present: no offset or change of offset is finer than that.
    codes, quarters = pd.factorize(time.dt.floor("15min"))
    moments = pd.DatetimeIndex(quarters).to_pydatetime()
    days = [moment.astimezone(zone).toordinal() for moment in moments]
    return np.array(days, dtype=np.int64)[codes]


def _listed(tags: Iterable[str], releases: Sequence[Release]) -> pd.DataFrame:
    """A row for each tag. `adult` is NaN if it is not listed, and `day` also if it has no date."""
    known, rows = {release.tag: release for release in releases}, []
    for tag in tags:
        r = known.get(as_listed(tag, known))
        day = r.date.toordinal() if r and r.date else np.nan
        rows.append((day, r.adult or r.role == "trial", r.role, r.group) if r else _UNLISTED)
    listed = pd.DataFrame(rows, columns=["day", "adult", "role", "group"])
    return listed.astype({"day": float, "adult": float})


def passages(study: PitStudy, reads: pd.DataFrame, releases: Sequence[Release]) -> pd.DataFrame:
    """One row for each tag read in the season, indexed by tag.

    `left_out` is the first reason that applies, or empty for one of this season's adults.
    `marked` says that the marking array read it before any other did, on `first_day`.
    `upstream` says that another array read it. `hatchery_day` is NaN unless the last one did.
    `tagged_as_adult`, `role`, `group` and the day `released` are from the release list.

    A shed tag was read on `shed_after_days` days at one array and no other, and either was there
    when the array began or is no adult of this season. A tag put in a juvenile is a smolt's until
    `SMOLT_DAYS` after release, and then a jack's until `adult_after_days`. An earlier return was
    read before the season at `SMOLT_DAYS` or more, or is older than `adult_until_days`
    (`TAGGED_ADULT_DAYS` for a fish tagged as an adult).
    """
    start, end = study.start.toordinal(), study.end.toordinal()
    codes, tags = pd.factorize(reads["tag"])
    listed = _listed(tags, releases)
    reads = reads.assign(tag=codes, age=reads["day"] - listed["day"].to_numpy()[codes])
    opened = reads.loc[reads["day"] >= start].groupby("array")["day"].min()
    earlier = reads.loc[(reads["day"] < start) & (reads["age"] >= SMOLT_DAYS), "tag"]
    reads = reads[reads["day"].between(start, end)]
    present = pd.Index(reads["tag"].unique())
    # A fish tagged at the hatchery and trucked back down starts its history at its release.
    reads = reads[~(reads["age"] < 0)]
    adult = ((listed["adult"] == 1) & (listed["role"] != "mark")).to_numpy()[reads["tag"]]
    passed = reads["time"].where(reads["array"] == 0).groupby(reads["tag"]).transform("min")
    reads = reads[~(adult & (reads["age"] == 0) & (reads["array"] > 0) & ~(passed < reads["time"]))]

    first = (
        reads.groupby("tag")
        .agg(
            day=("day", "min"),
            age=("age", "min"),
            arrays=("array", "nunique"),
            array=("array", "min"),
        )
        .reindex(present)
    )
    days_read = reads.groupby("tag")["day"].nunique().reindex(present)
    below, above = (
        part.groupby("tag")["time"].min().reindex(present, fill_value=_NEVER)
        for part in (reads[reads["array"] == 0], reads[reads["array"] > 0])
    )
    at_hatchery = reads[reads["array"] == len(study.array) - 1]
    names, release = tags[present], listed.iloc[present]
    juvenile = release["adult"].to_numpy() == 0
    age = first["age"].to_numpy()
    earlier_return = present.isin(earlier) | (
        age > np.where(juvenile, study.adult_until_days, TAGGED_ADULT_DAYS)
    )
    young = juvenile & (age < study.adult_after_days)
    # An adult that came this season is a mark, whether it held there or died there.
    early = (first["day"] <= start + 7) | first["array"].isin(reads.loc[reads["test"], "array"])
    there_already = early & (first["day"] <= first["array"].map(opened) + 1)
    lying = (first["arrays"] == 1) & (days_read >= study.shed_after_days)
    reasons = {
        "test_tag": present.isin(reads.loc[reads["test"], "tag"]),
        "excluded_by_staff": present.isin(reads.loc[reads["excluded"] == "tag", "tag"]),
        "marker_tag": names.isin(study.marker_tags),
        "not_in_release_list": release["adult"].isna(),
        "read_only_before_release": first["day"].isna(),
        "shed_tag": lying & (there_already | young | earlier_return),
        "outbound_smolt": juvenile & (age < min(SMOLT_DAYS, study.adult_after_days)),
        "jack": young,
        "earlier_return": earlier_return,
    }
    return pd.DataFrame(
        {
            "left_out": np.select(list(map(np.asarray, reasons.values())), list(reasons), ""),
            "first_day": first["day"],
            "marked": below < above,
            "upstream": above < _NEVER,
            "hatchery_day": at_hatchery.groupby("tag")["day"].min().reindex(present),
            "tagged_as_adult": release["adult"].to_numpy() == 1,
            "role": release["role"].to_numpy(),
            "group": release["group"].to_numpy(),
            "released": release["day"].to_numpy(),
        },
        index=present,
    ).set_axis(names)


def tag_history(study: PitStudy, reads: pd.DataFrame, zone: ZoneInfo, last: date) -> pd.DataFrame:
    """The fish in `study_reads` to the day `last`, like PTAGIS's Complete Tag History."""
    fish = ~reads["test"] & ~reads["tag"].isin(study.marker_tags) & (reads["excluded"] == "")
    reads = reads[fish & reads["day"].between(study.start.toordinal(), last.toordinal())]
    reads = reads.sort_values(["tag", "time"], ignore_index=True)
    # One offset for the season, so that no hour comes twice when the clocks go back.
    start = datetime.combine(study.start, datetime.min.time(), zone)
    standard = (start.utcoffset() or timedelta()) - (start.dst() or timedelta())
    times = pd.to_datetime(reads["time"], unit="us") + standard
    shared = reads.groupby("array")["reader"].transform("nunique") > 1
    return pd.DataFrame(
        {
            "Tag Code": reads["tag"],
            "Mark Species Name": "NA",
            "Mark Rear Type Name": "NA",
            "Event Type Name": "Observation",
            "Event Site Type Description": "Instream Remote Detection System",
            "Event Site Code Value": [study.array[position].name for position in reads["array"]],
            "Event Date Time Value": [
                f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S} {'AP'[t.hour // 12]}M"
                for t in times
            ],
            "Antenna ID": [
                f"{reader}-{antenna}" if several else antenna
                for reader, antenna, several in zip(
                    reads["reader"], reads["antenna"], shared, strict=True
                )
            ],
            "Antenna Group Configuration Value": 1,
            "Event Release Site Code Code": "NA",
            "Event Release Date Time Value": "NA",
            "CTH Count": 1,
        }
    )
