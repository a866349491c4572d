"""The time-stratified Petersen estimate, smoothed by a Bayesian P-spline in place of pooling."""

import warnings
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
import pandas as pd

from estimator import defaults
from estimator.methods.checks import Floats
from estimator.methods.result import Estimate, NotEstimable
from estimator.methods.spline.model import SplineModel, TimeTable
from firmware_bridge.findings import Findings

CHAINS = 4
_TUNING = 300
_MOST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 400
_MOST_DIVERGENT = 0.01
"""A fit has converged if it keeps within these three limits. R-hat is the worst of the total's and
the periods', and the effective draws are the total's."""


@dataclass(frozen=True, kw_only=True)
class SplineEstimate(Estimate):
    """The posterior mean and SD of the whole run, and its central 95% interval."""

    median: float
    periods: pd.DataFrame
    """By recovery period: `unmarked` fish, their `se`, `lower` and `upper`, and `recovery`."""
    effective_draws: float
    """The total's effective draws, as the lesser of the bulk and tail figures."""
    r_hat: float
    """The worst R-hat among the total and the periods."""
    divergences: int
    converged: bool


def require_sampler() -> None:
    if find_spec("nutpie") is None:
        raise NotEstimable(
            "The spline model needs its sampler. In Fishway's folder, run: "
            'pip install ".[estimator,bayes]"'
        )


def spline_petersen(
    table: TimeTable,
    *,
    en_route: bool = False,
    draws: int = defaults.SPLINE_DRAWS,
    seed: int = defaults.SEED,
    progress: bool = False,
) -> SplineEstimate:
    """All the marks, and the unmarked fish that were due in the recovery periods.

    `en_route` adds unmarked fish for the marks that are due later, at the season's marked share,
    so that the total is of fish past the marking site. `draws` is for each chain.
    """
    require_sampler()
    with warnings.catch_warnings():
        # ArviZ announces its next version on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    model = SplineModel(table)

    def expand(x: Floats) -> dict[str, Floats]:
        return {"quantities": model.quantities(x).ravel()}

    compiled = from_pyfunc(
        len(model.start(seed)),
        lambda: model.log_density,
        lambda *_seeds: expand,
        [np.dtype("float64")],
        [(3 * len(table.unmarked),)],
        ["quantities"],
        make_initial_point_fn=model.start,
    )
    # One core, since the density holds the interpreter. An interrupt must not yield half a run.
    sampler = nutpie.sample(
        compiled,
        draws=draws,
        tune=min(_TUNING, draws // 2),
        chains=CHAINS,
        cores=1,
        seed=seed,
        save_warmup=False,
        progress_bar=progress,
        blocking=False,
        target_accept=0.85,
        maxdepth=8,
    )
    try:
        trace = sampler.wait()
    except RuntimeError as error:
        raise NotEstimable(f"The sampler failed on this table: {error}") from None
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    unmarked, recovery, due = np.split(trace.posterior["quantities"].to_numpy(), 3, axis=2)
    marks = float(table.marks.sum())
    arrived = due.sum(axis=2) / marks
    total = marks + unmarked.sum(axis=2) / (arrived if en_route else 1)

    diagnose = arviz.stats.diagnostics
    effective = min(float(diagnose.ess(total, method=method)) for method in ("bulk", "tail"))
    r_hat = float(np.nanmax([diagnose.rhat(x) for x in (total, *np.moveaxis(unmarked, 2, 0))]))
    divergences = int(trace.sample_stats["diverging"].sum())
    converged = (
        r_hat <= _MOST_R_HAT
        and effective >= _FEWEST_EFFECTIVE
        and divergences <= _MOST_DIVERGENT * total.size
    )
    lower, median, upper = map(float, np.quantile(total, [0.025, 0.5, 0.975]))
    findings = Findings()
    if not converged:
        findings.attention(
            "not_converged",
            f"The spline model has not converged (R-hat {r_hat:.2f}, {effective:,.0f} effective "
            f"draws, {divergences:,} divergences), so its figures are not sound. Take more draws.",
        )
    if total.std() > (upper - lower) / 2:
        findings.attention(
            "heavy_tail",
            "A few very large draws drive the spline model's mean and SE. Quote its median, "
            f"{median:,.0f}, and its interval.",
        )
    if en_route and (waiting := 1 - float(arrived.mean())) > 0.1:
        findings.note(
            "marks_en_route",
            f"About {waiting:.0%} of the marks were not yet due by the last count. The fish that "
            "passed with them are assumed to be marked at the same rate as those before.",
        )
    low, high = np.quantile(unmarked, [0.025, 0.975], axis=(0, 1))
    kind = "diagonal" if table.diagonal else "log-normal travel time"
    return SplineEstimate(
        estimate=float(total.mean()),
        se=float(total.std(ddof=1)),
        lower=lower,
        upper=upper,
        method=f"Bayesian P-spline Petersen ({kind}){'' if converged else ', NOT CONVERGED'}",
        inputs={
            "marks": round(marks),
            "recaptures": round(table.seen.sum()),
            "draws": total.size,
            "seed": seed,
            "effective_draws": round(effective),
            "r_hat": round(r_hat, 3),
            "divergences": divergences,
        },
        findings=tuple(findings),
        median=median,
        periods=pd.DataFrame(
            {
                "unmarked": unmarked.mean(axis=(0, 1)),
                "se": unmarked.std(axis=(0, 1)),
                "lower": low,
                "upper": high,
                "recovery": recovery.mean(axis=(0, 1)),
            }
        ),
        effective_draws=effective,
        r_hat=r_hat,
        divergences=divergences,
        converged=converged,
    )
