"""A forecast described in one TOML file: tables, then named steps that build on each other."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import pandas as pd
from pydantic import Field, FiniteFloat, PositiveInt, model_validator

from estimator import defaults
from estimator.forecast import combine
from estimator.forecast.history import Source, read_history
from estimator.forecast.means import recent_mean, returns_per_spawner
from estimator.forecast.regressions import Family, Point, regression
from estimator.forecast.result import Forecast
from estimator.forecast.series import arima, smoothing
from estimator.forecast.smolts import expand_traps, scale_density
from estimator.methods import NotEstimable
from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Findings
from fishway.config import FilePath, Name, Section, load, require_distinct

Amount = Annotated[FiniteFloat, Field(ge=0)]
Terms = Annotated[int, Field(ge=0, le=5)]
_ANY_STEP = "name method observed cv decimals"


class Method(NamedTuple):
    gives: str
    needs: str
    """Keys, with spaces between them."""
    may_have: str = ""


METHODS = {
    "given": Method("A number, or this year's value of a column.", "value"),
    "mean": Method("The mean of the latest values.", "series", "years cycle exclude"),
    "arima": Method("An ARIMA forecast.", "series", "order exclude"),
    "smoothing": Method("A forecast by exponential smoothing.", "series", "trend exclude"),
    "spawners": Method(
        "The returns from parent spawners.", "series returns", "years cycle exclude"
    ),
    "regression": Method(
        "A regression forecast.", "series predictors", "family point screen backward exclude"
    ),
    "traps": Method(
        "Smolts, from traps below a share of the habitat.", "counts share", "unexpanded"
    ),
    "density": Method(
        "Smolts, from a neighbouring basin's density.", "of from_area to_area", "bins"
    ),
    "product": Method("The product of earlier steps and numbers.", "of"),
    "sum": Method("The sum of earlier steps and numbers.", "of"),
    "average": Method("The mean of rival models.", "of", "weights"),
    "apportion": Method("One step for each unit's part of an earlier step.", "of shares"),
    "fram": Method("January age-3 coho, for the FRAM model.", "of factor", "marked"),
}


class TableSection(Section):
    file: FilePath
    """A CSV file or workbook. Its name may have a `*`."""
    year: str | None = None
    """The column of years, if it has none of the usual names."""
    shift: int = 0
    """A number to add to its years. 1 turns coho ocean entry years into return years."""


class Step(Section):
    name: Name
    """The name by which later steps refer to it."""
    method: str
    """What the step does. Each method takes only its own keys, which are listed below."""
    observed: str | None = None
    """The column to score the step against."""
    cv: Annotated[Amount, Field(le=10)] = 0
    """An error to add that the tables cannot show, as a CV."""
    decimals: Annotated[int, Field(ge=-9, le=9)] | None = None
    """Round the step's value to this many places."""
    value: FiniteFloat | str = 0
    """A number, or a column whose value for this year is taken. Only a column can be hindcast."""
    series: str = ""
    """The column to forecast, or the column of spawners for the method `spawners`."""
    years: PositiveInt | None = None
    """Average only this many of the latest years."""
    cycle: PositiveInt = defaults.CYCLE
    """The length of the stock's cycle in years. Only years that are whole cycles earlier are used.
    """
    exclude: tuple[int, ...] = ()
    """The years not to learn from."""
    order: tuple[Terms, Terms, Terms] = defaults.ARIMA_ORDER
    """The ARIMA terms p, d and q."""
    trend: bool = False
    """Smooth a damped trend as well as the level."""
    returns: dict[PositiveInt, str] = Field(default_factory=dict)
    """The column of returns at each age, such as `{3 = "age3", 4 = "age4"}`."""
    predictors: tuple[str, ...] = ()
    """The columns to predict from."""
    family: Family = defaults.FAMILY
    """The kind of regression. Use `log` if effects multiply, and `beta` for a rate such as
    survival."""
    point: Point = defaults.POINT
    """Whether the forecast is the median or the mean of the fitted distribution."""
    screen: bool = False
    """Keep the predictors that are significant alone (P < 0.10). Of two whose correlation is over
    0.7 either way, keep the stronger."""
    backward: bool = False
    """Drop predictors until each passes a likelihood ratio test (P < 0.10)."""
    counts: tuple[Amount, ...] = ()
    """The smolts counted at each trap."""
    share: Amount = 1
    """The share of the habitat that lies above the traps."""
    unexpanded: Amount = 0
    """The smolts of streams that were counted apart, which are added with no expansion."""
    of: tuple[FiniteFloat | str, ...] = ()
    """The earlier steps that it works on. `product` and `sum` take numbers too."""
    from_area: Amount = 1
    """The area of the neighbouring basin, whose smolts are in `of`."""
    to_area: Amount = 1
    """The area of this basin, in the same unit."""
    bins: tuple[tuple[Amount, Amount], ...] = ()
    """Pairs of densities, which must start at 0. From each first figure up, the neighbour's density
    is replaced by the second."""
    weights: Literal["equal", "aicc", "skill"] = "equal"
    """Whether rival models are weighted equally, by AICc, or by their skill a year ahead."""
    shares: dict[Name, Amount | str] = Field(default_factory=dict)
    """Each unit's share, such as `{east = 2, west = 5}`, which makes the steps `NAME.east` and
    `NAME.west`. A share may be a step."""
    factor: Amount | str = 1
    """What converts the run to January age-3 coho: a number, `ocean_age3` (1.23) or `december_age2`
    (0.924). Those two come from the examples' reports, so check them against your FRAM run."""
    marked: Annotated[Amount, Field(le=1)] = 1
    """The share of those fish that are marked, to give only those."""

    @model_validator(mode="after")
    def _keys_suit_method(self) -> Self:
        if self.method not in METHODS:
            raise ValueError(f"the method must be one of {', '.join(METHODS)}")
        needed, optional = METHODS[self.method].needs.split(), METHODS[self.method].may_have.split()
        for key in needed:
            if key not in self.model_fields_set or getattr(self, key) in ((), {}, ""):
                raise ValueError(f'"{self.method}" needs {key}')
        if extra := self.model_fields_set - {*needed, *optional, *_ANY_STEP.split()}:
            raise ValueError(f'"{self.method}" does not use {min(extra)}; remove it')
        if self.method in ("density", "apportion", "fram") and len(self.of) > 1:
            raise ValueError(f'"{self.method}" takes one step in of')
        if self.method == "apportion" and (self.observed or self.cv):
            raise ValueError("give observed and cv to the step that is apportioned")
        return self

    @property
    def reads(self) -> list[str]:
        texts = [self.series, self.observed, self.value, *self.predictors, *self.returns.values()]
        return [text for text in texts if text and isinstance(text, str)]


class ForecastFile(Section):
    title: str = ""
    """A label for the result. Unless given, it is the file's name."""
    year: int = Field(examples=[2027])
    """The year to forecast."""
    headline: str | None = None
    """The step that is the result. Unless given, it is the last."""
    table: tuple[TableSection, ...] = ()
    """A table with a row for each year. Several are joined on year."""
    step: tuple[Step, ...] = Field(min_length=1)
    """One step of the forecast, which may build on earlier steps."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        require_distinct("steps", [step.name for step in self.step])
        return self


@dataclass(frozen=True, kw_only=True)
class FileForecast(Forecast):
    """The headline forecast, with every step."""

    title: str
    headline: str
    steps: dict[str, Forecast]


def run_file(path: Path) -> FileForecast:
    plan = load(path, ForecastFile)
    sources = []
    for table in plan.table:
        files = sorted(table.file.parent.glob(table.file.name))
        if not files and not table.file.exists():
            raise BadInput(str(path), f"no file matches {table.file}")
        sources += [Source(file, table.year, table.shift) for file in files or [table.file]]
    history = read_history(sources, [text for step in plan.step for text in step.reads])
    steps: dict[str, Forecast] = {}
    for step in plan.step:
        try:
            steps |= _run(step, history, plan.year, steps)
        except NotEstimable as error:
            raise BadInput(str(path), f'step "{step.name}": {error}') from None
    headline = plan.headline or list(steps)[-1]
    if headline not in steps:
        raise BadInput(str(path), f"the headline must be one of {', '.join(steps)}")
    result = steps[headline]
    findings = Findings(result.findings)
    if result.se == 0:
        text = "No input has an error, so the interval is empty. Give a cv."
        findings.attention("no_input_error", text)
    if result.scores.empty:
        text = "The forecast is untested: no hindcast has an observed value."
        findings.attention("forecast_untested", text)
    fields = {item.name: getattr(result, item.name) for item in dataclasses.fields(result)}
    fields["findings"] = tuple(findings)
    return FileForecast(**fields, title=plan.title or path.stem, headline=headline, steps=steps)


def _run(
    step: Step, history: pd.DataFrame, year: int, done: dict[str, Forecast]
) -> dict[str, Forecast]:
    def earlier(name: str | float) -> Forecast:
        if name not in done:
            raise NotEstimable(f'"{name}" is not an earlier step')
        return done[str(name)]

    def part(item: str | float) -> combine.Part:
        return earlier(item) if isinstance(item, str) else item

    def finish(result: Forecast) -> Forecast:
        if step.cv:
            result = combine.with_error(result, step.cv, step.name)
        if step.observed:
            result = combine.against(result, history[step.observed])
        return result if step.decimals is None else combine.rounded(result, step.decimals)

    parts = [part(item) for item in step.of]
    if step.method in ("product", "sum") and not any(isinstance(p, Forecast) for p in parts):
        parts[0] = combine.given(float(step.of[0]), year)
    match step.method:
        case "given":
            value = history[step.value] if isinstance(step.value, str) else step.value
            result = combine.given(value, year)
        case "mean":
            result = recent_mean(
                history[step.series], year, years=step.years, cycle=step.cycle, exclude=step.exclude
            )
        case "arima":
            result = arima(history[step.series], year, order=step.order, exclude=step.exclude)
        case "smoothing":
            result = smoothing(history[step.series], year, trend=step.trend, exclude=step.exclude)
        case "spawners":
            returns = {age: history[text] for age, text in step.returns.items()}
            options = step.model_dump(include={"years", "cycle", "exclude"})
            result = returns_per_spawner(history[step.series], returns, year, **options)
        case "regression":
            options = step.model_dump(include=set(METHODS["regression"].may_have.split()))
            result = regression(history, step.series, step.predictors, year, **options)
        case "traps":
            result = expand_traps(step.counts, step.share, year, unexpanded=step.unexpanded)
        case "density":
            result = scale_density(earlier(step.of[0]), step.from_area, step.to_area, step.bins)
        case "product":
            result = combine.product(*parts)
        case "sum":
            result = combine.total(*parts)
        case "average" if step.weights == "skill":
            result = combine.by_skill(*map(earlier, step.of))
        case "average":
            result = combine.average(*map(earlier, step.of), by_aicc=step.weights == "aicc")
        case "fram":
            result = combine.to_fram(earlier(step.of[0]), step.factor, marked=step.marked)
        case _:
            shares = {unit: part(share) for unit, share in step.shares.items()}
            units = combine.apportion(earlier(step.of[0]), shares)
            return {f"{step.name}.{unit}": finish(each) for unit, each in units.items()}
    return {step.name: finish(result)}
