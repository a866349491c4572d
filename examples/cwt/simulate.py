"""Writes the simulated tables beside it: `python examples/cwt/simulate.py`. No stock is real."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from estimator.forecast import TagReturns

CATCHABILITY = np.array([4, 7, 10, 12, 11, 8]) * 1e-6


def simulate(seed, years=12, shift=1.0):
    """Tag returns whose post-season survival is the truth. `shift` scales q from halfway on."""
    rng = np.random.default_rng(seed)
    survival = expit(logit(0.04) + np.append(0, rng.normal(0, 0.26**0.5, years - 1)).cumsum())
    released = rng.integers(28_000, 40_000, years).astype(float)
    effort = rng.integers(1500, 4000, (years, 6)).astype(float)
    q = np.outer(np.where(np.arange(years) >= years // 2, shift, 1), CATCHABILITY)
    catch = np.zeros((years, 6))
    for week in range(6):
        fish = np.maximum(survival * released - catch.sum(axis=1), 0)
        catch[:, week] = rng.poisson(-fish * np.expm1(-q[:, week] * effort[:, week]))
    return TagReturns(2010 + np.arange(years), np.arange(27, 33), released, survival, catch, effort)


if __name__ == "__main__":
    returns, here = simulate(3), Path(__file__).parent
    annual = {
        "return_year": returns.years,
        "tagged_smolts_released_prior_year": returns.released.astype(int),
        "postseason_survival": np.append(returns.postseason[:-1].round(5), np.nan),
    }
    weekly = {
        "return_year": returns.years.repeat(6),
        "week": np.tile(returns.weeks, len(returns.years)),
        "cwt_catch": returns.catch.ravel().astype(int),
        "effort_boat_days": returns.effort.ravel().astype(int),
    }
    pd.DataFrame(annual).to_csv(here / "simulated_annual.csv", index=False)
    pd.DataFrame(weekly)[:-2].to_csv(here / "simulated_weekly.csv", index=False)
    print(f"True survival in {returns.years[-1]}: {returns.postseason[-1]:.4f}")
