"""How well forecasts did in past years. An error is the observed value less the forecast."""

import numpy as np
import pandas as pd

from estimator.methods import NotEstimable

RANKED = ["MRE", "MAE", "RMSE", "MPE", "MAPE"]
TESTS = ("leave_one_out", "year_ahead")


def score(observed: pd.Series, forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of `forecasts`, over the years that all have. Both go by year.

    MASE is MAE over the mean change from one observed year to the next. `rank` is the mean
    rank, by absolute value, of the other five. Percent errors are blank if a year saw zero.
    """
    observed = observed.dropna().sort_index()
    errors = forecasts.rsub(observed, axis="index").dropna()
    if errors.empty:
        raise NotEstimable("no year has both an observed value and every forecast")
    percent = 100 * errors.div(observed[errors.index].replace(0, np.nan), axis="index")
    scores = pd.DataFrame(
        {
            "years": len(errors),
            "MRE": errors.mean(),
            "MAE": errors.abs().mean(),
            "RMSE": (errors**2).mean() ** 0.5,
            "MPE": percent.mean(skipna=False),
            "MAPE": percent.abs().mean(skipna=False),
            "MASE": errors.abs().mean() / (observed.diff().abs().mean() or np.nan),
        }
    )
    scores["rank"] = scores[RANKED].abs().round(9).rank().mean(axis="columns")
    return scores.rename_axis("model").reset_index()


def beside_baselines(past: pd.DataFrame, year: int) -> pd.DataFrame:
    """Scores of each test in `past`, with those of naive forecasts that knew no more."""
    seen = past["observed"].dropna()
    if len(seen) < 2:
        return pd.DataFrame()
    delay = year - seen.index.max()
    earlier = [seen[seen.index <= at - delay] for at in seen.index]
    others = [seen.drop(at) for at in seen.index]
    baselines = {
        "leave_one_out": {
            "mean of other years": [rest.mean() for rest in others],
            "median of other years": [rest.median() for rest in others],
        },
        "year_ahead": {
            "latest year": [known.tail(1).mean() for known in earlier],
            "3-year mean": [known.tail(3).mean() for known in earlier],
            "10-year mean": [known.tail(10).mean() for known in earlier],
        },
    }
    tables = []
    for test in TESTS:
        models = pd.DataFrame(
            {"forecast": past[test][seen.index], **baselines[test]}, index=seen.index
        )
        if not models.dropna().empty:
            tables.append(score(seen, models).assign(test=test))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
