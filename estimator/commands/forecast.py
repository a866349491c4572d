"""`estimator forecast`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from estimator import defaults
from estimator.commands import options
from firmware_bridge.errors import BadInput
from fishway.cli import FILE, Number, echo_json, examples, json_option

if TYPE_CHECKING:
    import pandas as pd

SHARE = Number(0, 1, max_open=True)


def _svg(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() != ".svg":
        raise click.BadParameter("the plot is SVG; end its name with .svg")
    return path


def _names(_context: click.Context, _option: click.Parameter, text: str) -> list[str]:
    if names := [name.strip() for name in text.split(",") if name.strip()]:
        return names
    raise click.BadParameter("name at least one column")


tables_argument = click.argument("tables", type=FILE, nargs=-1, required=True)
_sampled = click.option(
    "--sampled",
    type=options.SHARE,
    default=defaults.SAMPLED,
    help="The share of the catch that was examined for tags.",
)
_plot = options.plot(callback=_svg)
forecasting = options.together(
    tables_argument,
    click.option("--year", type=options.YEAR, help="The year to forecast."),
    options.repeated("--exclude", options.YEAR, "A year not to learn from."),
    *(_plot, json_option),
)
years_option = click.option(
    "--years",
    type=click.IntRange(1, 1000),
    help="Average only this many of the latest years.  [default: all]",
)
cycle_option = options.value(
    "--cycle",
    click.IntRange(1, 1000),
    defaults.CYCLE,
    "The length of the stock's cycle in years. Only years that are whole cycles earlier are used.",
)


@contextmanager
def _history(tables: Sequence[Path], *series: str) -> Iterator[pd.DataFrame]:
    from estimator.forecast.history import Source, read_history
    from estimator.methods import NotEstimable

    with options.errors_in(*tables):
        history = read_history([Source(table) for table in tables], series)
        if history.empty:
            raise NotEstimable("no row has a value")
        yield history


def _next_year(history: pd.DataFrame) -> int:
    """Two years on for a stock that returns every other year."""
    years = [int(year) for year in history.index]
    return years[-1] + (2 if len(years) > 2 and len({year % 2 for year in years}) == 1 else 1)


@click.group()
def forecast() -> None:
    """Forecast a run before the season.

    A table has a row for each year, and a blank is missing, never zero. Several tables are joined
    on their column year, return_year, run_year, ocean_entry_year or brood_year, or on the one that
    holds years. A lone table without any is read as a row a year, oldest first.

    Wherever a column is asked for, you can work one out with `*`, `/` and `+`, with a space on each
    side, as in "recovered / tagged". `age3[-1]` is that column in the year before.
    """


@forecast.command(
    epilog=examples(
        "estimator forecast run examples/willapa-2020/forecast.toml",
        "estimator forecast run examples/juan-de-fuca-2009/forecast.toml --step pink",
    )
)
@click.argument("file", type=FILE)
@click.option("--step", help="Show this step in place of the file's headline.")
@_plot
@json_option
@options.reads_tables
def run(file: Path, step: str | None, plot: Path | None, as_json: bool) -> None:
    """Make the forecast that a TOML FILE describes.

    The file names its tables, and then steps that build on each other.
    """
    from estimator.forecast import run_file
    from estimator.presentation.terminal.forecasts import show_forecast

    result = run_file(file)
    if step and step not in result.steps:
        raise BadInput(str(file), f"--step must be one of {', '.join(result.steps)}")
    show_forecast(result.steps[step] if step else result, step or result.headline, plot, as_json)


@forecast.command(
    epilog=examples(
        "estimator forecast regression examples/juan-de-fuca-2009/runs.csv --response "
        '"coho_recruits / coho_smolts" --predictors pdo',
        'estimator forecast regression ages.csv --response age4 --predictors "age3[-1]"',
    )
)
@click.option("--response", required=True, help="The column to forecast.")
@click.option(
    "--predictors",
    required=True,
    callback=_names,
    help="The columns to predict from, with commas between.",
)
@options.choice(
    "--family",
    "linear log beta",
    defaults.FAMILY,
    "The kind of regression. Use log if effects multiply, and beta for a rate such as survival.",
)
@options.choice(
    "--point",
    "median mean",
    defaults.POINT,
    "Whether the forecast is the median or the mean of the fitted distribution.",
)
@click.option(
    "--screen",
    is_flag=True,
    help="Keep the predictors that are significant alone (P < 0.10). Of two that are correlated "
    "(|r| > 0.7), keep the stronger.",
)
@click.option(
    "--backward",
    is_flag=True,
    help="Drop predictors until each passes a likelihood ratio test (P < 0.10).",
)
@click.option(
    "--influence",
    is_flag=True,
    help="List each year's leverage and Cook's distance. For beta, they come from a linear fit "
    "to the logit.",
)
@forecasting
@options.reads_tables
def regression(
    tables: Sequence[Path],
    response: str,
    predictors: list[str],
    year: int | None,
    influence: bool,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Forecast the last row, whose response is blank, with a 95% prediction interval.

    For a sibling regression, predict from last year's younger fish, such as `age3[-1]`. A year with
    a Cook's distance over 4/n is warned of, but only --exclude leaves it out.
    """
    from estimator import forecast as methods
    from estimator.methods import NotEstimable
    from estimator.presentation.terminal.forecasts import show_forecast

    with _history(tables, response, *predictors) as history:
        if year is None:
            year = int(history.index[-1])
            if history[response].notna().iloc[-1]:
                raise NotEstimable(f"add a last row with the predictors, and {response} blank")
        result = methods.regression(history, response, predictors, year, **settings)
    show_forecast(result, response, plot, as_json, influence=influence)


def _of_series(
    method: str,
    tables: Sequence[Path],
    series: str,
    year: int | None,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Shows the forecast of one column by the function of `estimator.forecast` named `method`."""
    from estimator import forecast as methods
    from estimator.presentation.terminal.forecasts import show_forecast

    with _history(tables, series) as history:
        result = getattr(methods, method)(history[series], year or _next_year(history), **settings)
    show_forecast(result, series, plot, as_json)


_series = click.option("--series", required=True, help="The column to forecast.")


@forecast.command(
    epilog=examples(
        "estimator forecast mean examples/juan-de-fuca-2009/runs.csv --series chinook --years 4"
    )
)
@_series
@years_option
@cycle_option
@forecasting
@options.reads_tables
def mean(**given: Any) -> None:
    """Forecast the next year as the mean of earlier ones."""
    _of_series("recent_mean", **given)


@forecast.command(
    epilog=examples(
        "estimator forecast arima examples/juan-de-fuca-2009/runs.csv --series chinook --order 1 "
        "0 0"
    )
)
@_series
@options.value(
    "--order", (click.IntRange(0, 5),) * 3, defaults.ARIMA_ORDER, "The terms p, d and q."
)
@forecasting
@options.reads_tables
def arima(**given: Any) -> None:
    """Forecast the next year by an ARIMA model of earlier ones.

    It needs six years more than it has terms, and takes a missing year as a gap.
    """
    _of_series("arima", **given)


@forecast.command(
    epilog=examples(
        "estimator forecast smoothing examples/juan-de-fuca-2009/runs.csv --series chinook"
    )
)
@_series
@click.option("--trend", is_flag=True, help="Smooth a damped trend as well as the level.")
@forecasting
@options.reads_tables
def smoothing(**given: Any) -> None:
    """Forecast the next year by exponential smoothing.

    It needs six years more than it has terms, and takes a missing year as a gap.
    """
    _of_series("smoothing", **given)


@forecast.command(
    epilog=examples(
        "estimator forecast ensemble examples/juan-de-fuca-2009/runs.csv --series chinook"
    )
)
@_series
@forecasting
@options.reads_tables
def ensemble(**given: Any) -> None:
    """Forecast by the five-year mean, ARIMA and smoothing, weighted by past skill.

    Each weight is the inverse of that model's squared errors a year ahead.
    """
    _of_series("ensemble", **given)


@forecast.command(
    epilog=examples(
        "estimator forecast spawners examples/juan-de-fuca-2009/pink.csv --spawners pink_spawners "
        "--returns 2 pink_recruits"
    )
)
@click.option("--spawners", "parents", required=True, help="The column of spawners.")
@options.repeated(
    "--returns",
    (click.IntRange(1, 1000), str),
    "The returns at one age, by return year.",
    required=True,
    metavar="AGE COLUMN",
)
@years_option
@cycle_option
@forecasting
@options.reads_tables
def spawners(
    tables: Sequence[Path],
    parents: str,
    returns: Sequence[tuple[int, str]],
    year: int | None,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Forecast from parent spawners and mean returns per spawner, by age or cycle line."""
    from estimator.forecast import returns_per_spawner
    from estimator.presentation.terminal.forecasts import show_forecast

    if len(dict(returns)) < len(returns):
        raise click.UsageError("give each age once")
    with _history(tables, parents, *dict(returns).values()) as history:
        by_age = {age: history[column] for age, column in returns}
        year = year or _next_year(history)
        result = returns_per_spawner(history[parents], by_age, year, **settings)
    show_forecast(result, "returns", plot, as_json)


@forecast.command(
    epilog=examples("estimator forecast score past.csv --observed run --forecasts sibling,mean")
)
@tables_argument
@click.option("--observed", required=True, help="The column of what happened.")
@click.option(
    "--forecasts",
    required=True,
    callback=_names,
    help="The columns of forecasts, with commas between.",
)
@json_option
@options.reads_tables
def score(tables: Sequence[Path], observed: str, forecasts: list[str], as_json: bool) -> None:
    """Score and rank past forecasts against what happened.

    An error is observed less forecast, so a negative MRE (mean raw error) or MPE (mean percent
    error) means that the forecasts ran high. MAE and MAPE are their absolute forms, and RMSE is the
    root mean square. MASE is MAE over the mean change between observed years, and `rank` is the
    mean rank of the other five.
    """
    from estimator import forecast as methods
    from estimator.methods.result import plain
    from estimator.presentation.tables import text_table

    with _history(tables, observed, *forecasts) as history:
        scores = methods.score(history[observed], history[list(dict.fromkeys(forecasts))])
    if as_json:
        echo_json({"scores": plain(scores)})
    else:
        click.echo(text_table(scores))


@forecast.command(
    epilog=examples(
        "estimator forecast smolts --tagged 9000 --catch 4000 --tags 50 --tag-loss 0.04"
    )
)
@click.option("--tagged", type=options.FISH, required=True, help="The number of smolts tagged.")
@click.option(
    "--catch",
    type=options.FISH,
    required=True,
    help="The adult catch of their brood, tagged or not.",
)
@click.option("--tags", type=options.FISH, required=True, help="The tags found in that catch.")
@options.value("--tag-mortality", SHARE, 0.0, "The share of smolts killed by tagging.")
@options.value("--tag-loss", SHARE, 0.0, "The share of smolts that shed the tag.")
@_sampled
@json_option
def smolts(
    tagged: float,
    catch: float,
    tags: float,
    tag_mortality: float,
    tag_loss: float,
    sampled: float,
    as_json: bool,
) -> None:
    """Back-calculate a basin's smolts from the tags in the adult catch."""
    from estimator.forecast import back_calculate, effective_tags
    from estimator.presentation.terminal.estimates import show, totals

    with options.errors_in():
        marks = effective_tags(tagged, mortality=tag_mortality, loss=tag_loss)
        result = back_calculate(marks, catch, tags, sampled=sampled)
    show(result, as_json, [totals({"Smolts": result})])


@forecast.command(
    epilog=examples(
        "estimator forecast cwt examples/cwt/simulated_annual.csv "
        "examples/cwt/simulated_weekly.csv --critical 0.02"
    )
)
@click.argument("annual", type=FILE)
@click.argument("weekly", type=FILE)
@click.option(
    "--critical",
    type=Number(0, 1, min_open=True, max_open=True),
    required=True,
    help="The survival under which the stock is a concern, such as 0.02.",
)
@options.choice(
    "--catchability",
    "constant abrupt-shift density-dependent",
    defaults.CATCHABILITY,
    "How each week's catchability q changes between years. With abrupt-shift there is a "
    "second, unrelated set from --shift-year. With density-dependent, q is multiplied by a "
    "power of the abundance, from -1 to 0.",
)
@click.option("--shift-year", type=options.YEAR, help="The first year after an abrupt shift.")
@click.option(
    "--jack-rate",
    type=options.SHARE,
    default=0.0,
    help="The share of a release that returned as jacks.",
)
@_sampled
@click.option(
    "--variance",
    type=options.FACTOR,
    default=defaults.SURVIVAL_VARIANCE,
    help="The variance (not the SD) of one year's step in logit survival. The default is that of "
    "Holt, Cox and Sawada (2009).",
)
@options.choice("--q-prior", "log-uniform uniform", defaults.Q_PRIOR, "The prior on catchability.")
@click.option(
    "--q-range",
    type=(options.FACTOR,) * 2,
    default=defaults.Q_RANGE,
    metavar="LOW HIGH",
    help="The limits of that prior, for one unit of effort. The default suits boat-days in a "
    "large troll fishery.",
)
@click.option(
    "--retrospective",
    is_flag=True,
    help="Score each catchability by week on past seasons, from the fourth year on. The abrupt "
    "shift needs --shift-year.",
)
@click.option(
    "--sensitivity",
    is_flag=True,
    help="Repeat the forecast with the variance 50% lower and higher, and with the other prior "
    "on catchability. With --retrospective, also score those variances.",
)
@click.option(
    "--predictive",
    is_flag=True,
    help="List each catch beside the mode and 95% range of catches simulated from the posterior.",
)
@options.value(
    "--draws",
    click.IntRange(100, 1_000_000),
    defaults.SURVIVAL_DRAWS,
    "The most draws to make for each week.",
)
@options.seed
@json_option
@options.reads_tables
def cwt(
    annual: Path,
    weekly: Path,
    critical: float,
    retrospective: bool,
    sensitivity: bool,
    predictive: bool,
    draws: int,
    seed: int,
    as_json: bool,
    **settings: Any,
) -> None:
    """Estimate this year's marine survival in season, from coded-wire tags.

    ANNUAL has return_year, tagged_smolts_released_prior_year and postseason_survival. WEEKLY has
    return_year, week, cwt_catch and effort_boat_days. Each row of the result uses only what was
    known that week.

    In the JSON, `estimate` is the posterior median, `se` its SD, and `lower` and `upper` the
    highest posterior density interval. Beside them are `p_below_critical`, `mode`, `joint_mode`,
    `weekly` and `converged`.
    """
    from estimator.forecast.cwt import survival
    from estimator.forecast.cwt.model import TagModel
    from estimator.forecast.cwt.tables import read_tag_returns
    from estimator.methods.result import plain
    from estimator.presentation.terminal.estimates import show
    from estimator.presentation.terminal.forecasts import ProgressLine, survival_parts

    with options.errors_in():
        model = TagModel(**settings)
    if model.shift_year is not None and model.catchability != "abrupt-shift" and not retrospective:
        raise click.UsageError("--shift-year needs --catchability abrupt-shift or --retrospective")
    returns, progress = read_tag_returns(annual, weekly), ProgressLine()
    sampling: dict[str, Any] = {"seed": seed, "max_draws": draws, "progress": progress}
    more: dict[str, Any] = {}
    with options.errors_in(annual, weekly), closing(progress):
        if retrospective:
            models = survival.with_each_catchability(model)
            more["retrospective"] = survival.retrospective(returns, models, progress)
            more["weeks_won"] = survival.weeks_won(more["retrospective"])
        result = survival.in_season_survival(returns, critical, model, **sampling)
        if sensitivity:
            more["sensitivity"] = survival.prior_sensitivity(returns, critical, model, **sampling)
        if sensitivity and retrospective:
            models = survival.with_other_variances(model)
            more["retrospective_sensitivity"] = survival.retrospective(returns, models, progress)
    if as_json:
        echo_json(result.to_dict() | {name: plain(part) for name, part in more.items()})
    else:
        show(result, as_json, survival_parts(result, critical, more, predictive=predictive))
