"""Net upstream passage from subsampled sonar counts."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from estimator.methods.arrays import Floats
from estimator.methods.gaps import fill_gaps, runs
from estimator.methods.result import Z95, Estimate, NotEstimable
from estimator.methods.sonar_counts import Sample, read_sample

CONTRASTS = {"V5": np.array([0.5, -1, 1, -1, 0.5]), "V2": np.array([1.0, -1])}
"""Differences of successive hours that cancel the run's trend and leave its noise."""
FEW_FISH = 20


@dataclass(frozen=True, kw_only=True)
class SonarEstimate(Estimate):
    filled_share: float
    """The share of stratum-hours that had no reviewed file."""
    filled_fish: float
    """How much of the estimate those hours make up."""
    daily: pd.DataFrame = field(compare=False, repr=False)
    """`date, estimate, se, filled_share`, by the clock that the counts came in."""
    hourly: pd.DataFrame = field(compare=False, repr=False, metadata={"json": False})
    """`hour, estimate, se, filled_share`."""


def expand_sonar(counts: pd.DataFrame) -> SonarEstimate:
    """The sum over hours and range strata of (up - down) x 60 / minutes reviewed.

    `counts` has the columns `start, minutes, stratum, up, down`, with `up` blank where a file is
    unreviewed. Rows with the same start and stratum are recounts, and are averaged. The estimate
    runs from the first reviewed hour to the last, with the gaps between them filled.
    """
    sample = read_sample(counts)
    reviewed = sample.minutes > 0
    fish = sample.net * 60 / np.where(reviewed, sample.minutes, np.nan)
    fraction = np.minimum(sample.minutes / 60, 1)
    name = _variance_name(sample)
    noise = [_noise(y, f, CONTRASTS[name]) for y, f in zip(fish, fraction, strict=True)]
    hour_of_day = sample.hours.hour.to_numpy().astype(np.intp)
    filled = [fill_gaps(y, e**2, hour_of_day) for y, (e, _) in zip(fish, noise, strict=True)]

    # Strata are added before squaring, because the same pulses of fish pass through all of them.
    by_hour, for_season = np.sum(noise, axis=0) ** 2
    whole, inherited, fill_error = np.sum(filled, axis=0)
    from_gaps = inherited + fill_error**2
    estimate, se = float(whole.sum()), math.sqrt(for_season.sum() + from_gaps.sum())
    filled_fish = float(np.array([part.fish for part in filled])[~reviewed].sum())
    hourly = pd.DataFrame(
        {
            "hour": sample.hours,
            "estimate": whole,
            "se": np.sqrt(by_hour + from_gaps),
            "filled_share": (~reviewed).mean(axis=0),
        }
    )
    return SonarEstimate(
        estimate=estimate,
        se=se,
        lower=estimate - Z95 * se,
        upper=estimate + Z95 * se,
        method=f"Hourly expansion by range stratum, {name} variance",
        inputs={
            "first_hour": sample.hours[0].isoformat(),
            "last_hour": sample.hours[-1].isoformat(),
            "hours": len(sample.hours),
            "strata": sample.strata,
            "reviewed_files": sample.periods,
            "recounts": sample.recounts,
            "up": sample.up,
            "down": sample.down,
            "sampling_fraction": float(fraction.mean()),
        },
        warnings=tuple(_warnings(sample, estimate, filled_fish)),
        filled_share=float((~reviewed).mean()),
        filled_fish=filled_fish,
        daily=_daily(hourly),
        hourly=hourly,
    )


def _variance_name(sample: Sample) -> str:
    """The longest contrast for which every stratum has enough hours."""
    hours = np.count_nonzero(sample.minutes, axis=1)
    for name, contrast in CONTRASTS.items():
        if hours.min() >= len(contrast):
            return name
    raise NotEstimable(
        f"stratum {sample.strata[hours.argmin()]} has one reviewed hour; an error needs two or more"
    )


def _noise(fish: Floats, fraction: Floats, contrast: Floats) -> Floats:
    """Two series for one stratum, whose squares are sampling variances.

    The first is each hour's own. The second adds up to the season's: (1 - f) n times the mean
    squared contrast. They differ only in how the hours at the ends, which are at the centre of
    no contrast, are made up.
    """
    at = np.flatnonzero(fraction)
    squares = contrast**2
    # This is 1 - f where f is steady; otherwise each hour counts by its share of the noise.
    unsampled = 1 - squares.sum() / np.convolve(1 / fraction[at], squares, "valid")
    terms = np.convolve(fish[at], contrast, "valid") * np.sqrt(unsampled / squares.sum())
    ends = (len(contrast) // 2, (len(contrast) - 1) // 2)
    noise = np.zeros((2, len(fish)))
    noise[0, at] = np.pad(terms, ends, mode="edge")
    noise[1, at] = np.pad(terms, ends) * math.sqrt(len(at) / len(terms))
    return noise


def _daily(hourly: pd.DataFrame) -> pd.DataFrame:
    days = hourly.assign(date=hourly["hour"].dt.date, se=hourly["se"] ** 2).groupby("date")
    daily = days.agg({"estimate": "sum", "se": "sum", "filled_share": "mean"})
    return daily.assign(se=daily["se"] ** 0.5).reset_index()


def _warnings(sample: Sample, estimate: float, filled_fish: float) -> list[str]:
    warnings = []
    missing = sample.minutes == 0
    if missing.any():
        longest = max(stop - start for stratum in missing for start, stop in runs(stratum))
        unit = "hours" if len(sample.strata) == 1 else "stratum-hours"
        warnings.append(
            f"{missing.sum():,} of {missing.size:,} {unit} ({missing.mean():.1%}) had no reviewed "
            f"file and were filled from the hours around them, adding {filled_fish:,.0f} fish. "
            f"The longest gap is {longest:,} h. The interval allows for this."
        )
    unseen = 24 - sample.hours[~missing.all(axis=0)].hour.nunique()
    if unseen and len(sample.hours) >= 48:
        warnings.append(
            f"{unseen} of the 24 hours of the day were never reviewed. If fish move differently "
            "in those hours, the estimate is biased by more than the interval shows."
        )
    if sample.unreviewed_ends:
        warnings.append(
            "Unreviewed files before the first reviewed hour or after the last are not in the "
            f"estimate ({sample.unreviewed_ends:,} of them)."
        )
    if sample.blank_down:
        warnings.append(
            f"A blank downstream count was taken as zero in {sample.blank_down:,} of the files."
        )
    if sample.up + sample.down < FEW_FISH:
        warnings.append(f"With under {FEW_FISH} fish counted, the interval may be too narrow.")
    if estimate < 0:
        warnings.append("More fish went down than up. Check that the columns are not swapped.")
    return warnings
