"""Holt, Cox and Sawada, In-Season Forecasting of Coho Salmon Marine Survival."""

import pandas as pd

from estimator.forecast import weeks_won


def wins(data, stock):
    keys = ["stock", "catchability_model"]
    tables = {"MPE": "holt_t2_mpe.csv", "RMSE": "holt_t3_rmse.csv"}
    scores = pd.DataFrame(
        {name: pd.read_csv(data / file, index_col=keys).stack() for name, file in tables.items()}
    )
    return weeks_won(scores.loc[stock].rename_axis(["catchability", "week"]).reset_index())


CHECKS = {
    "holt.babine_model_choice": lambda data: [
        wins(data, "Babine River")[model] for model in ("Constant", "Abrupt shift")
    ],
}
NOTES = {
    "holt.babine_model_choice": "From the printed scores; the catches behind them are unpublished.",
}
