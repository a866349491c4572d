"""The distant-fishery run as a posterior, with the stocks' catchabilities partly pooled.

    catch[i] ~ Poisson(q[i] * fish[i])       for each marked stock, and for the unmarked fish
    log q[i] ~ Normal(mu, tau)               mu flat, tau ~ HalfNormal(spread)
    escapement[i], removals[i] ~ Normal(estimate, se), cut at zero

The log of the unmarked run is flat. It and `mu` integrate out to gamma distributions, which leaves
a multinomial likelihood for the recaptures. Draws from the priors are weighted by it, so the
weights are bounded and there is no chain to mix.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from estimator import defaults
from estimator.methods.checks import Floats, require
from estimator.methods.distant.stocks import Stocks, read_stocks
from estimator.methods.result import Estimate, NotEstimable
from estimator.methods.sampling import FEWEST_EFFECTIVE, Posterior, Progress, pareto_k
from firmware_bridge.findings import note

DEFAULT_SPREAD = 0.3
"""A judgement, not a measurement. It allows equal stocks, expects differences of about 20%, and
makes an SD over 0.6 unlikely."""
OTHER_SPREADS = (0.0, 0.15, 0.3, 0.6)
LEAST_RECAPTURES = 3
"""With fewer the posterior has no variance."""
BATCH = 10_000
EFFECTIVE = 4000
PATIENCE = 50_000
"""Draws after which the fewest effective ones will do, so that many stocks stay quick."""


@dataclass(frozen=True, kw_only=True)
class DistantPosterior(Estimate):
    """The terminal run's posterior median, standard deviation and central 95% interval."""

    effective_draws: float
    pareto_k: float
    converged: bool
    sensitivity: pd.DataFrame = field(compare=False)
    """By `prior_spread`: the run's `estimate`, `lower` and `upper`, blank unless `converged`."""


def distant_posterior(
    table: pd.DataFrame,
    *,
    spread: float = DEFAULT_SPREAD,
    other_spreads: tuple[float, ...] = OTHER_SPREADS,
    seed: int = defaults.SEED,
    max_draws: int = 300_000,
    progress: Progress | None = None,
) -> DistantPosterior:
    """The terminal run from the `table` that `distant_fishery` takes.

    `spread` is the scale of the half-normal prior on the standard deviation of log catchability
    among stocks; 0 makes them equal. The model is also run with each of `other_spreads`.
    Many stocks with large catches may need more than the default `max_draws` to converge.
    """
    if max_draws < 1 or not all(0 <= scale <= 1 for scale in (spread, *other_spreads)):
        raise ValueError("each spread must be from 0 to 1, and max_draws at least 1")
    stocks = read_stocks(table)
    if stocks.recaptures.sum() < LEAST_RECAPTURES or not stocks.unmarked.sum():
        raise NotEstimable(
            f"the posterior needs {LEAST_RECAPTURES} recaptures and some unmarked catch"
        )
    fits = {
        scale: _sample(stocks, scale, seed, max_draws, progress)
        for scale in sorted({spread, *other_spreads})
    }
    used = fits[spread]
    median, lower, upper = _figures(used)
    rows = [
        (scale, *(_figures(fit) if fit.converged else [np.nan] * 3), fit.effective_draws)
        for scale, fit in fits.items()
    ]
    sensitivity = pd.DataFrame(
        rows, columns=["prior_spread", "estimate", "lower", "upper", "effective_draws"]
    )
    return DistantPosterior(
        estimate=median,
        se=used.sd(used.points[:, 0]),
        lower=lower,
        upper=upper,
        method="Distant fishery: posterior with partly pooled catchabilities",
        inputs={"spread": spread, "seed": seed, "draws": used.draws},
        findings=(
            *used.findings,
            note(
                "prior_dependent",
                "The catchability of the unmarked fish is not observed, so the posterior's "
                "interval depends on the prior for how much stocks differ "
                f"(a spread of {spread:g}).",
            ),
        ),
        effective_draws=used.effective_draws,
        pareto_k=used.pareto_k,
        converged=used.converged,
        sensitivity=sensitivity.assign(converged=[fit.converged for fit in fits.values()]),
    )


def _figures(fit: Posterior) -> list[float]:
    return list(map(float, fit.quantile(fit.points[:, 0], [0.5, 0.025, 0.975])))


def _sample(
    stocks: Stocks, spread: float, seed: int, max_draws: int, progress: Progress | None
) -> Posterior:
    rng = np.random.default_rng(seed)
    runs, logs = np.empty(0), np.empty(0)
    draws, effective = 0, 0.0
    while draws < max_draws and effective < (EFFECTIVE if draws < PATIENCE else FEWEST_EFFECTIVE):
        count = min(BATCH, max_draws - draws)
        more_runs, more_logs = _draw(stocks, spread, count, rng)
        runs, logs = np.append(runs, more_runs), np.append(logs, more_logs)
        draws += count
        require(logs.size, "the escapements cannot account for the fish that were caught")
        # A draw this far below the best never counts, and would only slow the sums and sorts.
        kept = logs > logs.max() - 25
        runs, logs = runs[kept], logs[kept]
        weights = special.softmax(logs)
        effective = float(1 / (weights @ weights))
        if progress:
            progress(draws, effective)
    return Posterior(runs[:, None], weights, effective, pareto_k(logs), draws)


def _draw(
    stocks: Stocks, spread: float, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The run and the log weight of each possible one among `count` draws from the priors."""
    caught, unmarked = stocks.recaptures.sum(axis=1), stocks.unmarked.sum()
    shape = (caught.size, count)
    escaped = rng.normal(stocks.escapement[:, None], stocks.escapement_se[:, None], shape)
    removed = rng.normal(stocks.removals[:, None], stocks.removals_se[:, None], shape)
    fish = escaped + removed + (~stocks.released_alive * caught)[:, None]
    possible = ((escaped >= 0) & (removed >= 0) & (fish >= caught[:, None])).all(axis=0)
    fish = fish[:, possible]
    count = fish.shape[1]
    tau = spread * np.abs(rng.standard_normal(count))
    relative = np.exp(tau * rng.standard_normal((caught.size + 1, count)))
    exposed = fish * relative[:-1]
    logs = special.xlogy(caught[:, None], exposed / exposed.sum(axis=0)).sum(axis=0)
    catchability = relative[-1] * rng.gamma(caught.sum(), size=count) / exposed.sum(axis=0)
    rest = np.maximum(rng.gamma(unmarked, size=count) / catchability, unmarked)
    return fish.sum(axis=0) + rest, logs
