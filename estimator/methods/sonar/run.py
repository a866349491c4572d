"""The run by hour, by day and to date, its daily rhythm and its timing.

Counts vary more the more fish there are, so a sample that happens to hold few fish also
understates its own error. Intervals are therefore score intervals: they hold every total that,
with the variance that it would have, is within 1.96 SE of the estimate. With many fish that is
the usual interval. With none it still has a width:

    estimate + u d +/- sqrt(1.96^2 variance + u^2),  where u = 1.96^2 k / 2

Here k is the variance that one more fish adds: (1 - f) / f times the clumping seen in that week.
d is the season's (up - down) / (up + down). The `se` of a day or an hour is that half-width / 1.96.
"""

import numpy as np
import pandas as pd

from estimator.methods.checks import Floats
from estimator.methods.result import Z95
from estimator.methods.sonar.counts import clock_days
from estimator.methods.sonar.gaps import Filled, moving_sum
from estimator.methods.sonar.hours import Noise, Sample

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
PRIOR_FISH = 2
"""Fish passing independently that are mixed into each estimate of how much fish clump."""
CLUMPING_REACH_HOURS = 72


class Run:
    def __init__(self, sample: Sample, noise: Noise, filled: Filled) -> None:
        self._sample, self._noise, self._filled = sample, noise, filled
        self._net = filled.net.sum(axis=0)
        days = clock_days(sample.hours)
        self._days, self._first_hours = np.unique(days, return_index=True)
        counted = sample.gross.sum()
        # Filled hours copy the species shares and the calibration of the hours around them.
        copied = filled.gross.sum() / counted if counted else 1
        self._shared_parts = {
            "gaps": np.vstack([filled.rhythm_error, filled.freshet_error]),
            "species": sample.species_error * copied,
            **{part: error * copied for part, error in sample.scaling_errors.items()},
        }
        self._shared = np.vstack(list(self._shared_parts.values()))
        self._added = filled.variance + sample.machine_variance
        self._upstream = sample.net.sum() / counted if counted else 1.0

        # A fish seen with chance f adds (1 - f) / f to the variance, if fish pass independently.
        seen = sample.reviewed
        odds = np.divide(1, sample.fraction, out=np.ones(seen.shape), where=seen) - 1
        odds = np.where(seen, odds, (odds.sum(axis=1) / seen.sum(axis=1))[:, None])
        per_fish = np.average(odds, axis=0, weights=sample.gross.sum(axis=1) + 1)
        independent = (sample.gross * odds).sum(axis=0)
        prior = max(PRIOR_FISH * np.mean(per_fish * (per_fish + 1)), 1e-9)
        found, expected = (
            moving_sum(variance, CLUMPING_REACH_HOURS) + prior
            for variance in (noise.by_hour, independent)
        )
        self._per_fish = per_fish * found / expected
        # An hour's or a day's own contrasts are few, so half the weight goes to the week's.
        self._variance = (noise.by_hour + independent * found / expected) / 2 + self._added

    def hourly(self) -> pd.DataFrame:
        variance = self._variance + (self._shared**2).sum(axis=0)
        sample = self._sample
        return pd.DataFrame(
            {
                "hour": sample.hours,
                "estimate": self._net,
                "se": self._interval(self._net, variance, self._per_fish)["se"],
                "filled_share": (sample.in_use & ~sample.reviewed).sum(axis=0)
                / np.maximum(sample.in_use.sum(axis=0), 1),
            }
        )

    def daily(self) -> pd.DataFrame:
        sample, by_day = self._sample, self._by_day
        net, hours = by_day(self._net), by_day(np.ones(len(self._net)))
        variance = by_day(self._variance) + (by_day(self._shared) ** 2).sum(axis=0)
        missing = sample.in_use & ~sample.reviewed
        return pd.DataFrame(
            {
                "date": self._days.tolist(),
                "estimate": net,
                **self._interval(net, variance, by_day(self._per_fish) / hours),
                "hours": hours.astype(int),
                "filled_share": by_day(missing.sum(axis=0))
                / np.maximum(by_day(sample.in_use.sum(axis=0)), 1),
                "filled_fish": by_day((self._filled.net * missing).sum(axis=0)),
            }
        )

    def cumulative(self) -> pd.DataFrame:
        """The last row is the season's estimate."""
        net = self._to_date(self._net)
        variance = self._to_date(self._noise.for_season + self._added)
        variance += (self._to_date(self._shared) ** 2).sum(axis=0)
        weight = self._filled.gross.sum(axis=0) + 1e-9
        per_fish = self._to_date(self._per_fish * weight) / self._to_date(weight)
        interval = self._interval(net, variance, per_fish) | {"se": np.sqrt(variance)}
        return pd.DataFrame({"date": self._days.tolist(), "estimate": net, **interval})

    def variance_parts(self) -> dict[str, float]:
        parts = {name: (part.sum(axis=1) ** 2).sum() for name, part in self._shared_parts.items()}
        parts["gaps"] += self._filled.variance.sum()
        parts["machine"] += self._sample.machine_variance.sum()
        return {"sampling": float(self._noise.for_season.sum())} | {
            name: float(variance) for name, variance in parts.items()
        }

    def diel(self) -> pd.DataFrame:
        """From reviewed hours only, since the fills are themselves shaped by the daily rhythm."""
        sample = self._sample
        clock = np.eye(24)[sample.hours.hour]
        days = sample.reviewed @ clock
        weight = sample.in_use.mean(axis=1, keepdims=True) / np.where(days > 0, days, np.nan)
        rate = (sample.net @ clock * weight).sum(axis=0)
        variance = (self._noise.by_stratum @ clock * weight**2).sum(axis=0)
        total = np.nansum(rate)
        return pd.DataFrame(
            {
                "hour": np.arange(24),
                "fish_per_hour": rate,
                "se": np.sqrt(variance),
                "share": rate / total if total > 0 else np.nan,
            }
        )

    def timing(self) -> pd.DataFrame:
        """The first day by whose end each share of the net run had passed; none without a run."""
        net, variance = self._to_date(self._net), self._to_date(self._variance)
        rows = []
        for share in QUANTILES if net[-1] > 0 else ():
            ahead = net - share * net[-1]
            margin = Z95 * np.sqrt(
                (1 - share) ** 2 * variance + share**2 * (variance[-1] - variance)
            )
            reached = np.array([ahead, ahead + margin, ahead - margin]) >= -1e-9 * net[-1]
            reached[:, -1] = True
            rows.append((share, *self._days[reached.argmax(axis=1)].tolist()))
        return pd.DataFrame(rows, columns=["quantile", "date", "earliest", "latest"])

    def effort(self) -> pd.DataFrame:
        sample = self._sample
        stratum, hour = np.nonzero(sample.in_use)
        return pd.DataFrame(
            {
                "date": sample.hours.date[hour],
                "hour": sample.hours.hour[hour],
                "stratum": np.array(sample.strata, dtype=object)[stratum],
                "minutes": sample.minutes[stratum, hour],
            }
        )

    def _by_day(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._first_hours, axis=-1)

    def _to_date(self, values: Floats) -> Floats:
        return self._by_day(values).cumsum(axis=-1)

    def _interval(self, net: Floats, variance: Floats, per_fish: Floats) -> dict[str, Floats]:
        unseen = Z95**2 * per_fish / 2
        half = np.sqrt(Z95**2 * variance + unseen**2)
        # Fish that the sample missed go the way that the season's fish go.
        centre = net + unseen * self._upstream
        return {"se": half / Z95, "lower": centre - half, "upper": centre + half}
