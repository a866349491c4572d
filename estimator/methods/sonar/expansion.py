"""Net upstream passage from subsampled sonar counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from estimator import defaults
from estimator.methods.checks import runs
from estimator.methods.result import FIGURES, Estimate, NotEstimable, figures
from estimator.methods.sonar.counts import (
    PERIOD,
    Dates,
    ReviewerAgreement,
    reviewer_agreement,
    select_counts,
    within,
)
from estimator.methods.sonar.findings import (
    count_findings,
    end_findings,
    gap_findings,
    rule_findings,
)
from estimator.methods.sonar.gaps import LEAST_REACH, Filled, fill_gaps
from estimator.methods.sonar.hours import Noise, Sample, hourly_sample, sampling_noise
from estimator.methods.sonar.machine import OWN, SHARED, calibrate
from estimator.methods.sonar.run import Run
from estimator.methods.sonar.species import Species, apportion, several_species
from firmware_bridge.findings import Findings


@dataclass(frozen=True, kw_only=True)
class SonarEstimate(Estimate):
    """Dates and hours are by the clock that the counts came in."""

    upstream: Estimate
    downstream: Estimate
    """Expanded and filled in the same way as `upstream`. The estimate is their difference."""
    filled_share: float
    """The share of stratum-hours that had no reviewed file."""
    filled_fish: float
    """The net fish that those hours add to the estimate."""
    filled_fish_share: float
    """Their share of the fish moving either way, which unlike a share of the net is 0 to 1."""
    variance_parts: Mapping[str, float]
    """`sampling`, `gaps`, `species` and `machine`, which add up to the square of `se`."""
    agreement: ReviewerAgreement | None
    """None where no file was recounted."""
    machine: pd.DataFrame = field(compare=False, repr=False)
    """`stratum, files, people_net, machine_net, files_used`; empty with no machine's counts."""
    daily: pd.DataFrame = field(compare=False, repr=False)
    """`date, estimate, se, lower, upper, hours, filled_share, filled_fish`."""
    cumulative: pd.DataFrame = field(compare=False, repr=False)
    """`date, estimate, se, lower, upper`, to the end of each day."""
    diel: pd.DataFrame = field(compare=False, repr=False)
    """`hour, fish_per_hour, se, share`; NaN for an hour of the day that was never reviewed."""
    timing: pd.DataFrame = field(compare=False, repr=False)
    """`quantile, date, earliest, latest`; empty unless the net run is upstream."""
    hourly: pd.DataFrame = field(compare=False, repr=False, metadata={"json": False})
    """`hour, estimate, se, filled_share`."""
    effort: pd.DataFrame = field(compare=False, repr=False, metadata={"json": False})
    """`date, hour, stratum, minutes` reviewed, with zero in a gap."""


def expand_sonar(
    counts: pd.DataFrame,
    *,
    variance: defaults.Variance = defaults.SONAR_VARIANCE,
    start: date | None = None,
    end: date | None = None,
    strata: Sequence[str] = (),
    stratum_dates: Mapping[str, Dates] | None = None,
    pool_strata: bool = False,
    species: Species | None = None,
    max_filled: float = defaults.MAX_FILLED,
    stratum_from_minute: Mapping[str, float] | None = None,
    ignore_down_after: date | None = None,
    arriving: bool = False,
) -> SonarEstimate:
    """The sum over hours and range strata of (up - down) x 60 / minutes reviewed.

    `counts` has the columns `start, minutes, stratum, up, down`, with `up` blank where a file is
    unreviewed. Rows with the same start and stratum are recounts, and are averaged. The estimate
    runs from the first reviewed hour to the last, with the gaps between them filled.

    `start`, `end` and `strata` say which counts belong, and `stratum_dates` when a stratum was in
    use. `pool_strata` is for files drawn from all of an hour's recordings, whatever their stratum.
    `stratum_from_minute` names the rows that have no stratum, as in `{"near": 0, "far": 30}`.
    `species` by length needs the column `fish`, and a machine is known by the column `reviewer`.
    Above `max_filled` there is no estimate. `arriving` says that the run is not over.
    """
    if pool_strata and stratum_dates:
        raise NotEstimable("pooled strata cannot have dates of their own")
    chosen = select_counts(
        counts, (start, end), strata, stratum_dates or {}, stratum_from_minute or {}
    )
    reviewed, ignored = _without_down(chosen.rows[chosen.rows["up"].notna()], ignore_down_after)
    people = reviewed[~reviewed["machine"]]
    recounts = int(people.duplicated(PERIOD).sum())
    agreement = reviewer_agreement(people) if recounts else None
    reviewed, calibration, on_machine = calibrate(reviewed)
    part = apportion(reviewed, species) if species else None
    periods = _with_share_of(reviewed, part.counts) if part else reviewed
    periods = periods.groupby(PERIOD, as_index=False).mean(numeric_only=True)

    def expand(periods: pd.DataFrame) -> tuple[Sample, Noise, Filled]:
        sample = hourly_sample(periods, chosen, pool_strata)
        noise = sampling_noise(sample, variance)
        return sample, noise, fill_gaps(sample, noise.by_stratum)

    def one_way(way: str, fish: float) -> Estimate:
        alone = _total(Run(*expand(_only(periods, way))), f"Fish going {way}stream")
        shift = fish - alone.estimate
        return replace(
            alone, estimate=fish, lower=max(alone.lower + shift, 0), upper=alone.upper + shift
        )

    sample, noise, filled = expand(periods)
    _require_mostly_reviewed(sample, filled, max_filled)
    run = Run(sample, noise, filled)
    total, gross = _total(run, ""), float(filled.gross.sum())
    missing = sample.in_use & ~sample.reviewed
    up, down = float(periods["up"].sum()), float(periods["down"].sum())
    design = "with range strata pooled" if pool_strata else "by range stratum"
    return SonarEstimate(
        **figures(total),
        method=f"Hourly expansion {design}, {noise.name} variance"
        + (f", {part.method}" if part else ""),
        inputs={
            "first_hour": sample.hours[0].isoformat(),
            "last_hour": sample.hours[-1].isoformat(),
            "hours": len(sample.hours),
            "strata": chosen.strata,
            "reviewed_files": len(periods),
            "recounts": recounts,
            "up": up,
            "down": down,
            "sampling_fraction": float(sample.fraction[sample.in_use].mean()),
            **({"species": species, "measured_fish": part.measured} if part else {}),
        },
        findings=(
            *gap_findings(sample, filled),
            *end_findings(sample, filled, chosen.rows, (start, end), arriving),
            *chosen.findings,
            *ignored,
            *on_machine,
            *(() if part else several_species(people)),
            *((*part.findings, *rule_findings(sample, part.rule_changes)) if part else ()),
            *(agreement.findings if agreement else ()),
            *count_findings(sample, total, up + down, arriving),
        ),
        upstream=one_way("up", (gross + total.estimate) / 2),
        downstream=one_way("down", max(gross - total.estimate, 0) / 2),
        machine=calibration,
        filled_share=float(missing.sum() / sample.in_use.sum()),
        filled_fish=float(filled.net[missing].sum()),
        filled_fish_share=float(filled.gross[missing].sum() / (filled.gross.sum() or 1)),
        variance_parts=run.variance_parts(),
        agreement=agreement,
        daily=run.daily(),
        cumulative=run.cumulative(),
        diel=run.diel(),
        timing=run.timing(),
        hourly=run.hourly(),
        effort=run.effort(),
    )


def _total(run: Run, method: str) -> Estimate:
    last = run.cumulative().iloc[-1]
    estimate, se, lower, upper = (float(last[name]) for name in FIGURES)
    return Estimate(estimate=estimate, se=se, lower=lower, upper=upper, method=method)


def _without_down(rows: pd.DataFrame, after: date | None) -> tuple[pd.DataFrame, Findings]:
    """Late in a run, fish going down are spent, and were rightly counted on their way up."""
    findings = Findings()
    if after is None:
        return rows, findings
    late = ~within(rows["start"], (None, after))
    if fish := rows[late & ~rows["machine"]].groupby(PERIOD)["down"].mean().sum():
        text = f"The {fish:,.0f} fish counted going down after {after} are not taken off."
        findings.note("downstream_ignored", text)
    return rows.assign(down=rows["down"].mask(late, 0)), findings


def _with_share_of(rows: pd.DataFrame, species: pd.DataFrame) -> pd.DataFrame:
    """`species` is `rows` cut to one species. A machine's errors shrink with its counts."""
    before = (rows["up"] + rows["down"]).to_numpy()
    share = (species["up"] + species["down"]) / np.where(before > 0, before, 1)
    powers = {str(name): 1 + (name == OWN) for name in species.filter(regex=f"^({SHARED}|{OWN})")}
    return species.assign(**{name: species[name] * share**n for name, n in powers.items()})


def _only(periods: pd.DataFrame, way: str) -> pd.DataFrame:
    """The counts as if fish had gone only this way, and that way were up."""
    other = "down" if way == "up" else "up"
    periods = periods.drop(columns=periods.filter(regex=f"^{SHARED}.*_{other}_").columns)
    if "up_se" in periods:
        periods = periods.assign(up_se=periods[f"{way}_se"], down_se=0.0)
        periods = periods.assign(up_share=periods[f"{way}_share"])
    return periods.assign(up=periods[way], down=0.0)


def _require_mostly_reviewed(sample: Sample, filled: Filled, max_filled: float) -> None:
    """Short gaps do not count: reviewing every second or third hour is a design."""
    long = np.zeros_like(sample.in_use)
    for stratum, missing in enumerate(sample.in_use & ~sample.reviewed):
        for start, stop in runs(missing):
            long[stratum, start:stop] = stop - start > LEAST_REACH
    shares = {
        "hours": (long.any(axis=0) & ~sample.reviewed.any(axis=0)).mean(),
        "fish": filled.gross[long].sum() / (filled.gross.sum() or 1),
    }
    for what, share in shares.items():
        if share > max_filled:
            raise NotEstimable(
                f"{share:.0%} of the {what} from {sample.hours[0].date()} to "
                f"{sample.hours[-1].date()} would be filled in, not counted, and the limit is "
                f"{max_filled:.0%}; review more files, or set the dates of the season or a stratum"
            )
