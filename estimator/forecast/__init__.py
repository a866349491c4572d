"""Preseason forecasts of a run, each with an interval and a record of past performance."""

from estimator.forecast.combine import against, apportion, average, given, product, to_fram, total
from estimator.forecast.file import run_file
from estimator.forecast.means import recent_mean, returns_per_spawner
from estimator.forecast.regressions import regression, sibling_regression
from estimator.forecast.result import Forecast
from estimator.forecast.scoring import score
from estimator.forecast.smolts import (
    back_calculate,
    effective_tags,
    expand_traps,
    marine_survival,
    scale_density,
)

__all__ = [
    "Forecast",
    "against",
    "apportion",
    "average",
    "back_calculate",
    "effective_tags",
    "expand_traps",
    "given",
    "marine_survival",
    "product",
    "recent_mean",
    "regression",
    "returns_per_spawner",
    "run_file",
    "scale_density",
    "score",
    "sibling_regression",
    "to_fram",
    "total",
]
