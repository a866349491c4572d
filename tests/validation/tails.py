"""`whole_run` on real runs that are cut short, by ../shared/projection/cut_runs.py.

The constants are fitted to other cuts of the same seasons. `python -m tests.validation.tails`
prints those fitted to all ten rivers, and the scores with each river left out of the fit.
"""

import importlib.util
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtri
from scipy.stats import qmc

from estimator.methods import whole_run
from estimator.methods.projection.tails import Edge, TailModel, edges_of
from tests.validation.projection import FOLDER, rivers

MOST_BIAS, COVERAGE, MOST_SCORE, MOST_MOVE = 0.05, (0.9, 0.98), 0.89, 0.03
CUTS, FITTING_SEED = 4, 5
ERRORS = ndtri(qmc.Sobol(2, seed=1).random(128).clip(1e-3, 1 - 1e-3)).T


@cache
def protocol():
    spec = importlib.util.spec_from_file_location("cut_runs", FOLDER.parent / "cut_runs.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def counts_of(river):
    return pd.read_csv(FOLDER / f"{river}.csv", parse_dates=["date"]).dropna()


def scores(rows):
    """Return bias, coverage and interval score from rows of river and three log errors."""
    frame = pd.DataFrame(rows, columns=["river", "bias", "lower", "upper"])
    low, high = frame.pop("lower"), frame.pop("upper")
    frame["coverage"] = (low <= 1e-9) & (high >= -1e-9)
    frame["score"] = high - low + 40 * (low.clip(lower=0) - high.clip(upper=0))
    return frame.groupby("river").mean().mean()


def scored(models=None, *, with_history):
    """Score the protocol's own cuts. `models` has the constants to use for each river."""
    rows = []
    for river, days, truth in protocol().cases(FOLDER):
        history = counts_of(river) if with_history else None
        run = whole_run(days, history=history, model=(models or {}).get(river))
        rows.append((river, *np.log(np.array([run.estimate, run.lower, run.upper]) / truth)))
    return scores(rows)


def whole_seasons(river):
    """Yield each season as it was watched, from end to end."""
    data = counts_of(river)
    for _, days in data.groupby(data["date"].dt.year):
        yield days.set_index("date").asfreq("D", fill_value=0).reset_index()


def moves(models=None):
    """Return the share that is added to each season that was watched from end to end."""
    seasons = ((days, (models or {}).get(r)) for r in rivers() for days in whole_seasons(r))
    runs = (whole_run(days, model=model) for days, model in seasons)
    return np.array([run.estimate / run.watched - 1 for run in runs])


@cache
def whole_edges(river):
    counts = (days["count"].to_numpy(float) for days in whole_seasons(river))
    return [edges_of(1, fish, np.ones(len(fish)), None) for fish in counts]


def as_arrays(edges):
    """Return the first edges and the last, each as one `Edge` of columns, in units of the count."""
    return [Edge(*np.array(edges)[:, side].T[..., None])._replace(fish=1) for side in (0, 1)]


def quantiles(edges, model):
    """Return the log of the whole run over the count: its median, and its lower and upper limit."""
    tails = sum(edge.tail(model, errors) for edge, errors in zip(edges, ERRORS, strict=True))
    return np.log1p(np.sort(tails)[:, [64, 3, 124]].T)


def fitting_cuts():
    """Yield a river, both edges and the log of the whole run over the count, for many cuts."""
    rng = np.random.default_rng(FITTING_SEED)
    for river in rivers():
        data = counts_of(river)
        dates = data["date"].dt
        by_day = data.pivot_table("count", dates.day_of_year, dates.year, "sum").clip(lower=0)
        by_day = by_day.reindex(range(1, 366)).fillna(0)
        usual = (by_day.cumsum() / by_day.sum()).mean(axis=1).to_numpy()
        for year in list(by_day) * CUTS:
            first, last = usual.searchsorted([rng.uniform(0, 0.2), rng.uniform(0.8, 0.999)])
            fish = by_day[year].to_numpy()[first : last + 1]
            if fish.sum() >= 100:
                start = pd.Timestamp(year, 1, 1).toordinal() + first
                edges = edges_of(start, fish, np.ones(len(fish)), data)
                yield river, edges, np.log(by_day[year].sum() / fish.sum())


def fit(cuts, start):
    """Return the constants with the least interval score and bias, with history and without.

    They must also leave a typical whole season nearly as it is.
    """
    river, edges, truth = map(np.array, zip(*cuts, strict=True))
    weight = 1 / pd.Series(river).map(pd.Series(river).value_counts()).to_numpy()
    weight /= weight.sum()
    known = as_arrays(edges)
    whole = as_arrays([both for name in set(river) for both in whole_edges(name)])

    def loss(values):
        model = TailModel(*values)
        total = 20 * max(np.median(quantiles(whole, model)[0]) - 0.9 * MOST_MOVE, 0)
        for both in (known, [edge._replace(seasons=0) for edge in known]):
            bias, low, high = quantiles(both, model) - truth
            missed = np.maximum(low, 0) - np.minimum(high, 0)
            total += weight @ (high - low + 40 * missed) + 3 * abs(weight @ bias)
            total += 3 * abs(weight @ (missed > 0) - 0.05)
        return total

    return TailModel(*minimize(loss, start, method="Nelder-Mead", options={"maxfev": 250}).x)


def table(_run, _seasons, _seed, _only, models=None):
    """Yield each line of Markdown, and whether it meets its target."""
    yield "| Earlier seasons | Bias | Coverage | Interval score |\n|---|--:|--:|--:|", True
    most = MOST_SCORE
    for with_history in (False, True):
        bias, coverage, score = scored(models, with_history=with_history)
        met = abs(bias) <= MOST_BIAS and COVERAGE[0] <= coverage <= COVERAGE[1] and score <= most
        name = "All" if with_history else "None"
        yield f"| {name} | {bias:+.1%} | {coverage:.1%} | {score:.3f} |", met
        most = score
    usual, large = np.quantile(moves(models), [0.5, 0.9])
    text = f"A whole season moves by {usual:.1%} at the median, and 9 in 10 by under {large:.1%}."
    yield f"\n{text}", usual <= MOST_MOVE


if __name__ == "__main__":
    every = list(fitting_cuts())
    best = fit(every, fit(every, TailModel()))
    print(TailModel(*np.round(best, 2).tolist()))
    # Each fit starts from round numbers, so that the river left out has no say in it.
    neutral = TailModel(-1, 1, 1, 1, 0.1, 0.5, 0.1)
    left_out = {}
    for name in rivers():
        others = [cut for cut in every if cut[0] != name]
        left_out[name] = fit(others, fit(others, neutral))
    for line, _ in table(None, 0, 0, "", left_out):
        print(line)
