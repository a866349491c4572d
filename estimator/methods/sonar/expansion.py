"""Net upstream passage from subsampled sonar counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from estimator import defaults
from estimator.methods.projection.tails import WholeRun
from estimator.methods.result import FIGURES, Estimate, NotEstimable, figures
from estimator.methods.sonar.counts import (
    PERIOD,
    Dates,
    ReviewerAgreement,
    reviewer_agreement,
    select_counts,
)
from estimator.methods.sonar.downstream import without_spent_fish
from estimator.methods.sonar.findings import (
    count_findings,
    end_findings,
    gap_findings,
    rule_findings,
)
from estimator.methods.sonar.freshets import find_freshets, with_freshets
from estimator.methods.sonar.gaps import Filled, fill_gaps, long_gaps
from estimator.methods.sonar.hours import Noise, Sample, hourly_sample, sampling_noise
from estimator.methods.sonar.logged import Doubt, Logged
from estimator.methods.sonar.machine import OWN, calibrate
from estimator.methods.sonar.reach import for_fish_out_of_view
from estimator.methods.sonar.reviewers import calibrate_reviewers
from estimator.methods.sonar.run import Run
from estimator.methods.sonar.scaling import SHARED, for_stated_shares
from estimator.methods.sonar.shortfalls import shortfall_findings
from estimator.methods.sonar.species import (
    LengthMixture,
    LengthWindow,
    Species,
    apportion,
    several_species,
)
from estimator.methods.sonar.unseen import unseen_findings, unseen_share, whole_run_of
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
    """`sampling`, `gaps`, `species`, `machine`, `reviewers` and `missed` (fish that the sonar could
    not see), which add up to the square of `se`."""
    whole_run: WholeRun
    """With the fish before the first reviewed hour and, unless `arriving`, after the last."""
    unseen_share: float
    """The share of the whole run that passed in those tails, or in gaps that no stratum watched."""
    reviewers: pd.DataFrame = field(compare=False, repr=False)
    """`reviewer, files, count_ratio, ratio_se, length_cm, length_se`, against the standard one."""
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

    @property
    def is_cut_short(self) -> bool:
        """Whether the whole run is materially more than the passage counted."""
        return any(finding.code == "run_cut_off" for finding in self.findings)

    @property
    def leading_figure(self) -> Estimate:
        """The whole run if the watch was cut short, and otherwise the passage counted."""
        return replace(self.whole_run, findings=self.findings) if self.is_cut_short else self

    def widened(self, lower: float, upper: float) -> Self:
        """Return the result with these limits, and with the whole run's moved as far."""
        run, scale = self.whole_run, 1 / (1 - self.whole_run.unwatched_share)
        below, above = scale * (self.lower - lower), scale * (upper - self.upper)
        wider = run.widened(run.lower - below, run.upper + above)
        return replace(super().widened(lower, upper), whole_run=wider)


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
    log: Sequence[Logged] = (),
    river: pd.DataFrame | None = None,
    history: pd.DataFrame | None = None,
) -> SonarEstimate:
    """Add (up - down) x 60 / minutes reviewed, over hours and range strata.

    `counts` has the columns `start, minutes, stratum, up, down`, with `up` blank where a file is
    unreviewed. Rows with the same start and stratum are recounts, and are averaged. The estimate
    runs from the first reviewed hour to the last, with the gaps between them filled.

    `start`, `end` and `strata` say which counts belong, and `stratum_dates` when a stratum was in
    use. `pool_strata` is for files drawn from all of an hour's recordings, whatever their stratum.
    `stratum_from_minute` names the rows that have no stratum, as in `{"near": 0, "far": 30}`.
    `species` by length needs the column `fish`, and a machine is known by the column `reviewer`.
    Above `max_filled` there is no estimate. `arriving` says that the run is not over.

    `log` is what the crew know, `river` has the `date, discharge` of each day, and `history` has
    earlier seasons as `date, count`, which help to estimate the whole run.
    """
    if pool_strata and stratum_dates:
        raise NotEstimable("pooled strata cannot have dates of their own")
    chosen = select_counts(
        counts, (start, end), strata, stratum_dates or {}, stratum_from_minute or {}, log
    )
    reviewed = chosen.rows[chosen.rows["up"].notna()]
    people = reviewed[~reviewed["machine"]]
    recounts = int(people.duplicated(PERIOD).sum())
    agreement = reviewer_agreement(people) if recounts else None
    by_length = isinstance(species, LengthWindow | LengthMixture | tuple)
    reviewed, reviewers, on_reviewers = calibrate_reviewers(reviewed, log, by_length=by_length)
    reviewed, on_spent = without_spent_fish(reviewed, log, ignore_down_after)
    reviewed, calibration, on_machine = calibrate(reviewed)
    reviewed, on_shares = for_stated_shares(reviewed, log)
    reviewed, on_range = for_fish_out_of_view(reviewed, log)
    part = apportion(reviewed, species) if species else None
    periods = _with_share_of(reviewed, part.counts) if part else reviewed
    periods = periods.groupby(PERIOD, as_index=False).mean(numeric_only=True)

    def expand(periods: pd.DataFrame) -> tuple[Sample, Noise, Filled]:
        sample = hourly_sample(periods, chosen, pool_strata)
        noise = sampling_noise(sample, variance)
        return sample, noise, fill_gaps(sample, noise.by_stratum)

    def one_way(way: str, fish: float) -> Estimate:
        own, noise, filled = expand(_only(periods, way))
        run = Run(own, noise, with_freshets(own, filled, freshets))
        alone = _total(run, f"Fish going {way}stream")
        shift = fish - alone.estimate
        return replace(
            alone, estimate=fish, lower=max(alone.lower + shift, 0), upper=alone.upper + shift
        )

    sample, noise, filled = expand(periods)
    _require_mostly_reviewed(sample, filled, max_filled)
    freshets, on_freshets = find_freshets(sample, filled, river, log)
    filled = with_freshets(sample, filled, freshets)
    run = Run(sample, noise, filled)
    total, gross, daily = _total(run, ""), float(filled.gross.sum()), run.daily()
    whole = whole_run_of(daily, total, history, start, arriving=arriving)
    on_shortfalls = list(shortfall_findings(sample, river, log))
    if any(finding.subject for finding in on_shortfalls):
        # One weak stratum also changes the outer share, and is the more definite question.
        on_range = Findings(f for f in on_range if not isinstance(f, Doubt))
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
            *unseen_findings(sample, filled, whole, arriving=arriving),
            *on_freshets,
            *end_findings(sample, chosen.rows, (start, end)),
            *chosen.findings,
            *on_spent,
            *on_shares,
            *on_range,
            *on_shortfalls,
            *on_machine,
            *(() if part else several_species(people)),
            *((*part.findings, *rule_findings(sample, part.rule_changes)) if part else ()),
            *on_reviewers,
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
        whole_run=whole,
        unseen_share=unseen_share(sample, filled, whole),
        reviewers=reviewers,
        daily=daily,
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
    net = periods["up"] - periods["down"]
    share = (periods[way] / net.where(net != 0)).fillna(0)
    of_the_net = periods.filter(regex=f"^{SHARED}.*_net_")
    periods = periods.assign(**{str(name): of_the_net[name] * share for name in of_the_net})
    if "up_se" in periods:
        periods = periods.assign(up_se=periods[f"{way}_se"], down_se=0.0)
        periods = periods.assign(up_share=periods[f"{way}_share"])
    return periods.assign(up=periods[way], down=0.0)


def _require_mostly_reviewed(sample: Sample, filled: Filled, max_filled: float) -> None:
    """Refuse an estimate of which too much would be filled in."""
    long = long_gaps(sample)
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
