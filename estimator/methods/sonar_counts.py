"""From the counts of sonar files to net fish and reviewed minutes, by hour and range stratum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimator.methods.arrays import Floats, are_counts
from estimator.methods.result import NotEstimable

COLUMNS = ("start", "minutes", "stratum", "up", "down")
HOUR = pd.Timedelta(hours=1)
LONGEST_GAP_DAYS = 30
LONGEST_PERIOD_MINUTES = 24 * 60


@dataclass(frozen=True)
class Sample:
    """Every hour from the first reviewed one to the last. Arrays are strata x hours."""

    hours: pd.DatetimeIndex
    strata: tuple[str, ...]
    net: Floats
    minutes: Floats
    periods: int
    recounts: int
    up: float
    down: float
    blank_down: int
    """Reviewed rows with no downstream count, which is taken as zero."""
    unreviewed_ends: int
    """Unreviewed rows before the first of `hours` or after the last."""


def read_sample(counts: pd.DataFrame) -> Sample:
    rows = _checked(counts)
    reviewed = rows[rows["up"].notna()]
    if reviewed.empty:
        raise NotEstimable("no sonar file has been reviewed yet")
    strata = tuple(sorted(rows["stratum"].unique()))
    if unseen := sorted(set(strata) - set(reviewed["stratum"])):
        raise NotEstimable(
            f"no file of stratum {', '.join(unseen)} has been reviewed, "
            "so part of the river is uncounted"
        )
    periods = reviewed.fillna({"down": 0}).groupby(["start", "stratum"], as_index=False).mean()
    _require_one_season(pd.DatetimeIndex(periods["start"]))
    first = periods["start"].iloc[0]
    # Not `floor`, which fails in the hour that repeats when clocks go back.
    origin = first - (first.tz_localize(None) - first.tz_localize(None).floor("h"))

    # A period belongs to the hour in which it starts; one of several hours is shared among them.
    spans = np.maximum(np.round(periods["minutes"].to_numpy() / 60), 1).astype(int)
    parts = periods.assign(
        net=(periods["up"] - periods["down"]) / spans, minutes=periods["minutes"] / spans
    ).loc[periods.index.repeat(spans)]
    hour = ((parts["start"] - origin) // HOUR + parts.groupby(level=0).cumcount()).to_numpy()
    hours = pd.date_range(origin, periods=hour.max() + 1, freq="h")
    cell = (pd.Index(strata).get_indexer(pd.Index(parts["stratum"])), hour)
    net, minutes = np.zeros((2, len(strata), len(hours)))
    np.add.at(net, cell, parts["net"].to_numpy())
    np.add.at(minutes, cell, parts["minutes"].to_numpy())
    return Sample(
        hours=hours,
        strata=strata,
        net=net,
        minutes=minutes,
        periods=len(periods),
        recounts=len(reviewed) - len(periods),
        up=float(periods["up"].sum()),
        down=float(periods["down"].sum()),
        blank_down=int(reviewed["down"].isna().sum()),
        unreviewed_ends=int(((rows["start"] < origin) | (rows["start"] >= hours[-1] + HOUR)).sum()),
    )


def _checked(counts: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in COLUMNS if name not in counts.columns]:
        raise NotEstimable(f"the counts have no column {', '.join(missing)}")
    counts = counts.reset_index(drop=True)
    stratum = counts["stratum"].astype("string").str.strip().fillna("").replace("", "all")
    rows = pd.DataFrame({"start": _times(counts["start"]), "stratum": stratum})
    for name in ("minutes", "up", "down"):
        blank = counts[name].isna() | (counts[name] == "")
        rows[name] = pd.to_numeric(counts[name], errors="coerce").astype(float)
        _refuse(counts, ~blank & ~are_counts(rows[name].to_numpy()), name, "a number, zero or more")
    _refuse(counts, rows["start"].isna(), "start", "a date and time such as 2021-10-17 14:20")
    timed = (rows["minutes"] > 0) & (rows["minutes"] <= LONGEST_PERIOD_MINUTES)
    _refuse(counts, rows["up"].notna() & ~timed, "minutes", "above zero and at most a day")
    return rows


def _times(start: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    if pd.api.types.is_datetime64_any_dtype(start):
        return pd.to_datetime(start)
    text = start.astype(str).str.strip()
    try:
        return pd.to_datetime(text, format="ISO8601", errors="coerce")
    except ValueError:
        # Several UTC offsets: days follow the first.
        times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        zones = {pd.Timestamp(value).tzinfo: None for value in text[times.notna()]}
        if None in zones:
            raise NotEstimable("some start times have a UTC offset and some do not") from None
        return times.dt.tz_convert(next(iter(zones)))


def _refuse(counts: pd.DataFrame, bad: "pd.Series[bool]", column: str, wanted: str) -> None:
    if bad.any():
        row = counts[bad].iloc[0]
        where = "" if column == "start" else f" at {row['start']}"
        raise NotEstimable(f"{column}{where} must be {wanted}, not '{row[column]}'")


def _require_one_season(starts: pd.DatetimeIndex) -> None:
    breaks = np.flatnonzero((starts[1:] - starts[:-1]) > pd.Timedelta(days=LONGEST_GAP_DAYS))
    if len(breaks):
        before, after = starts[breaks[0] : breaks[0] + 2]
        raise NotEstimable(
            f"nothing was reviewed between {before.date()} and {after.date()}, which is too long "
            "to fill; check those dates, or give one season at a time"
        )
