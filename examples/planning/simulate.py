"""Write the simulated tables beside this file. The tests recover the parameters set here."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit


def simulate() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(1)
    rates, stocks, clips, sets = [], [], [], []
    for year in range(2012, 2024):
        peak, level = 280 - 0.5 * (year - 2024) + rng.normal(0, 1), rng.normal(3, 0.15)
        for day in range(253, 316, 4):
            rate = np.exp(level - 0.06 * abs(day - peak) + rng.normal(0, 0.15))
            rates.append(
                (pd.Timestamp(year, 1, 1) + pd.Timedelta(days=day - 1), rng.poisson(8 * rate), 8)
            )
        counts = rng.multinomial(600, [0.4, 0.45, 0.15])
        stocks += zip([year] * 3, ["other", "east", "west"], counts, strict=True)
        clips.append((year, "east", rng.binomial(500, expit(rng.normal(1, 0.2))), 500))
    dates = pd.date_range("2023-09-11", periods=20, freq="3D")
    day = dates.day_of_year.to_numpy()
    for date in dates:
        daily = rng.normal(0, 0.1)
        for length in (50, 100, 100, 50, 100):
            fish = rng.poisson(rng.gamma(3, 1 / 3) * np.array([2, 1, 2, 4, 0.3, 8]))
            pick = round(
                np.exp(0.5 + 0.35 * fish.sum() ** 0.5 + 0.004 * length + rng.normal(daily, 0.15)), 1
            )
            sets.append((date, length, round(pick + 10, 1), pick, *fish))
    panels = [f"{kind}_{at}" for at in (1, 2, 3) for kind in ("target", "bycatch")]
    ratio = 2 * np.exp(0.01 * (day - 280) + rng.normal(0, 0.1, 20))
    return {
        "rates": pd.DataFrame(rates, columns=["date", "catch", "sets"]),
        "gear": pd.DataFrame({"date": dates, "ratio": ratio.round(2)}),
        "split": pd.DataFrame(
            {"date": dates, "local": rng.binomial(80, expit(1 + 0.08 * (day - 280))), "sampled": 80}
        ),
        "stocks": pd.DataFrame(stocks, columns=["year", "stock", "count"]),
        "clips": pd.DataFrame(clips, columns=["year", "stock", "clipped", "sampled"]),
        "sets": pd.DataFrame(
            sets, columns=["date", "net_length", "minutes", "pick_minutes", *panels]
        ),
    }


if __name__ == "__main__":
    for name, table in simulate().items():
        table.to_csv(Path(__file__).with_name(f"simulated_{name}.csv"), index=False)
