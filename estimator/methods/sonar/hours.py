"""From count periods to passage and its sampling noise, by hour and range stratum."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimator.defaults import Variance
from estimator.methods.checks import Flags, Floats, Indices
from estimator.methods.result import NotEstimable
from estimator.methods.sonar.counts import SeasonCounts, within
from estimator.methods.sonar.machine import OWN
from estimator.methods.sonar.scaling import PARTS, SHARED

CONTRASTS = {"V5": np.array([0.5, -1, 1, -1, 0.5]), "V2": np.array([1.0, -1])}
"""Differences of successive hours that cancel the run's trend and leave its noise."""


@dataclass(frozen=True)
class Sample:
    """Every hour from the first reviewed one to the last. Arrays are strata x hours."""

    hours: pd.DatetimeIndex
    strata: tuple[str, ...]
    in_use: Flags
    minutes: Floats
    """Minutes of the stratum's whole width that were reviewed."""
    net: Floats
    """Up less down, expanded to the hour; zero where nothing was reviewed."""
    gross: Floats
    """Up plus down, likewise."""
    within_variance: Floats
    """From the spread of the hour's own files; NaN where it has fewer than two."""
    species_error: Floats
    """Shares x hours: the fish that each estimated species share moves per standard error."""
    scaling_errors: dict[str, Floats]
    """The same for each correction of the counts, by the `scaling.PARTS` that it belongs to."""
    machine_variance: Floats
    """By hour: from how a machine's files scatter about its calibration."""

    @property
    def reviewed(self) -> Flags:
        return self.minutes > 0

    @property
    def fraction(self) -> Floats:
        return np.minimum(self.minutes / 60, 1)


def hourly_sample(periods: pd.DataFrame, chosen: SeasonCounts, pool_strata: bool) -> Sample:
    """`periods` has one row for each reviewed start and stratum, in order of time."""
    first = periods["start"].iloc[0]
    # Not `floor`, which fails in the hour that repeats when clocks go back.
    origin = first - pd.Timedelta(minutes=first.minute)
    begin = ((periods["start"] - origin) / pd.Timedelta(minutes=1)).to_numpy()
    stratum = pd.Index(chosen.strata).get_indexer(pd.Index(periods["stratum"]))
    length = periods["minutes"].to_numpy()
    row, hour, part = _parts(begin, length, stratum)
    hours = pd.date_range(origin, periods=hour.max() + 1, freq="h")

    strata, in_use = chosen.strata, np.array([within(hours, span) for span in chosen.dates])
    if pool_strata:
        # Each file sees one of the strata, so it is worth that share of its minutes.
        length, stratum = length / len(strata), np.zeros_like(stratum)
        strata, in_use = (" + ".join(strata),), in_use[:1]
    cell = (stratum[row], hour)

    def total(values: Floats) -> Floats:
        sums = np.zeros(in_use.shape)
        np.add.at(sums, cell, values)
        return sums

    def column(name: str) -> Floats:
        return np.asarray(periods[name].to_numpy()[row] * part)

    up, down, watched = column("up"), column("down"), length[row] * part
    minutes, files = total(watched) * in_use, total(np.ones(len(row)))
    expansion = np.divide(60, minutes, out=np.zeros_like(minutes), where=minutes > 0)
    net = total(up - down) * expansion
    spread = total((up - down - net[cell] * watched / 60) ** 2) * expansion**2
    spread *= np.maximum(1 - minutes / 60, 0) * files / np.maximum(files - 1, 1)

    errors = np.zeros((0, len(hours)))
    if "up_share" in periods:
        errors = np.zeros((int(periods["down_share"].max()) + 1, len(hours)))
        for way, sign in (("up", 1), ("down", -1)):
            share = periods[f"{way}_share"].to_numpy().astype(int)[row]
            np.add.at(errors, (share, hour), sign * column(f"{way}_se") * expansion[cell])

    def shared(part: str) -> Floats:
        names = periods.filter(like=f"{SHARED}{part}_").columns
        moves = [total(column(name)) * expansion for name in names]
        return np.asarray(np.reshape(moves, (-1, *in_use.shape)).sum(axis=1))

    own = total(column(OWN)) * expansion**2 if OWN in periods else 0 * minutes
    return Sample(
        hours=hours,
        strata=strata,
        in_use=in_use,
        minutes=minutes,
        net=net,
        gross=total(up + down) * expansion,
        within_variance=np.where((files > 1) | (minutes >= 60), spread, np.nan),
        species_error=errors,
        scaling_errors={name: shared(name) for name in PARTS},
        machine_variance=own.sum(axis=0),
    )


def _parts(begin: Floats, length: Floats, stratum: Indices) -> tuple[Indices, Indices, Floats]:
    """The period, the hour and the share of the period, for each piece that an hour gets.

    A lone short file stays whole in the hour of its start: shared between two hours, it would
    make them alike, and successive differences would understate the variance. A long period, or
    one in an unbroken watch, is cut at the hour, so that a census adds up to its own count.
    """
    end, order = begin + length, np.argsort(stratum, kind="stable")
    joined = (np.diff(stratum[order]) == 0) & (begin[order][1:] - end[order][:-1] < 1)
    cut = length >= 60
    cut[order[1:]] |= joined
    cut[order[:-1]] |= joined
    first = (begin // 60).astype(np.intp)
    # Running a minute into the next hour is not a sample of that hour.
    last = np.where(cut, np.maximum(np.ceil((end - 1) / 60) - 1, first), first).astype(np.intp)
    row = np.repeat(np.arange(len(begin)), last - first + 1)
    hour = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
    stop = np.where(hour == last[row], end[row], (hour + 1) * 60)
    return (
        row,
        hour,
        np.where(cut[row], (stop - np.maximum(begin[row], hour * 60)) / length[row], 1),
    )


@dataclass(frozen=True)
class Noise:
    name: str
    by_stratum: Floats
    """Strata x hours: each cell's sampling variance."""
    by_hour: Floats
    for_season: Floats
    """As `by_hour`, but with the ends made up so that the sum is the textbook season variance."""


def sampling_noise(sample: Sample, variance: Variance) -> Noise:
    """V5, V2 or the within-hour variance. V2 stands in for V5 under five reviewed hours.

    For files of a and b fish, an hour's within-hour variance is 6 (a - b)^2 if they are two of six
    full-width files, and 30 (a - b)^2 if they are two of six half-river files.
    """
    if variance not in (*CONTRASTS, "within-hour"):
        raise NotEstimable(f"the variance must be V5, V2 or within-hour, not '{variance}'")
    hours = sample.reviewed.sum(axis=1)
    if hours.min() < 2:
        raise NotEstimable(
            f"stratum {sample.strata[hours.argmin()]} has one reviewed hour; an error needs two or "
            "more. Review more, or list the strata that make up the river"
        )
    name = "V2" if variance == "V2" or hours.min() < len(CONTRASTS["V5"]) else "V5"
    pairs = zip(sample.net, sample.fraction, strict=True)
    terms = np.array([_contrasts(net, fraction, CONTRASTS[name]) for net, fraction in pairs])
    if variance != "within-hour":
        # Strata are added before squaring, because the same pulses of fish pass through them all.
        by_hour, for_season = terms.sum(axis=0) ** 2
        return Noise(name, terms[:, 0] ** 2, by_hour, for_season)

    single = np.isnan(sample.within_variance) & sample.reviewed
    if single.sum() > hours.sum() / 2:
        raise NotEstimable(
            "the within-hour variance needs two files of a stratum in an hour, and most hours "
            "have one; use V5"
        )
    cells = np.where(single, terms[:, 0] ** 2, np.nan_to_num(sample.within_variance))
    name = f"within-hour ({name} in hours with one file)" if single.any() else "within-hour"
    return Noise(name, cells, cells.sum(axis=0), cells.sum(axis=0))


def _contrasts(fish: Floats, fraction: Floats, contrast: Floats) -> Floats:
    """Two series for one stratum, whose squares are sampling variances.

    The first is each hour's own. The second adds up to the season's: (1 - f) n times the mean
    squared contrast. They differ only in how the hours at the ends, which are at the centre of
    no contrast, are made up.
    """
    at = np.flatnonzero(fraction)
    squares = contrast**2
    # This is 1 - f where f is steady; otherwise each hour counts by its share of the noise.
    unsampled = np.maximum(1 - squares.sum() / np.convolve(1 / fraction[at], squares, "valid"), 0)
    terms = np.convolve(fish[at], contrast, "valid") * np.sqrt(unsampled / squares.sum())
    ends = (len(contrast) // 2, (len(contrast) - 1) // 2)
    noise = np.zeros((2, len(fish)))
    noise[0, at] = np.pad(terms, ends, mode="edge")
    noise[1, at] = np.pad(terms, ends) * math.sqrt(len(at) / len(terms))
    return noise
