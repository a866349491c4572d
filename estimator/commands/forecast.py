"""`estimator forecast`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from firmware_bridge.errors import BadInput
from fishway.cli import FILE, echo_json, json_option

if TYPE_CHECKING:
    import pandas as pd

SHARE = click.FloatRange(0, 1, max_open=True)
Command = Callable[..., None]


def _svg(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() != ".svg":
        raise click.BadParameter("the plot is SVG; end its name with .svg")
    return path


def _names(_context: click.Context, _option: click.Parameter, text: str) -> list[str]:
    if names := [name.strip() for name in text.split(",") if name.strip()]:
        return names
    raise click.BadParameter("name at least one column")


tables_argument = click.argument("tables", type=FILE, nargs=-1, required=True)
plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_svg,
    help="Draw the forecast and its hindcasts in this SVG file.",
)
years_option = click.option("--years", type=click.IntRange(1), help="Average only the latest.")
cycle_option = click.option(
    "--cycle", type=click.IntRange(1), default=1, help="Use only years whole cycles earlier."
)


def forecasting(command: Command) -> Command:
    """What every command that forecasts from tables takes."""
    year = click.option("--year", type=int, help="The year to forecast.")
    exclude = click.option("--exclude", type=int, multiple=True, help="A year not to learn from.")
    return tables_argument(year(exclude(plot_option(json_option(command)))))


@contextmanager
def _history(tables: Sequence[Path], *series: str) -> Iterator[pd.DataFrame]:
    from estimator.forecast.history import Source, read_history
    from estimator.methods import NotEstimable

    try:
        history = read_history([Source(table) for table in tables], series)
        if history.empty:
            raise NotEstimable("no row has a value")
        yield history
    except NotEstimable as error:
        raise BadInput(", ".join(map(str, tables)), str(error)) from None


def _next_year(history: pd.DataFrame) -> int:
    """Two years on for a stock that returns every other year."""
    years = [int(year) for year in history.index]
    return years[-1] + (2 if len(years) > 2 and len({year % 2 for year in years}) == 1 else 1)


@click.group()
def forecast() -> None:
    """Forecast a run before the season. Several tables are joined on year."""


@forecast.command()
@click.argument("file", type=FILE)
@click.option("--step", help="Show this step in place of the file's headline.")
@plot_option
@json_option
def run(file: Path, step: str | None, plot: Path | None, as_json: bool) -> None:
    """Make the forecast that a TOML FILE describes."""
    from estimator.commands.forecast_output import report
    from estimator.forecast import run_file

    result = run_file(file)
    if step and step not in result.steps:
        raise BadInput(str(file), f"--step must be one of {', '.join(result.steps)}")
    report(result.steps[step] if step else result, step or result.headline, plot, as_json)


@forecast.command()
@click.option("--response", required=True, help="The column to forecast.")
@click.option("--predictors", required=True, callback=_names, help="Columns, with commas between.")
@click.option(
    "--family",
    type=click.Choice(["linear", "log", "beta"]),
    default="linear",
    show_default=True,
    help="log for a response that multiplies; beta for a rate.",
)
@click.option(
    "--point",
    type=click.Choice(["median", "mean"]),
    default="median",
    show_default=True,
    help="Which centre of a skewed forecast to give.",
)
@click.option("--screen", is_flag=True, help="Keep predictors that are significant and distinct.")
@click.option("--backward", is_flag=True, help="Drop predictors by likelihood ratio test.")
@click.option("--influence", is_flag=True, help="List each year's leverage and Cook's distance.")
@forecasting
def regression(
    tables: Sequence[Path],
    response: str,
    predictors: list[str],
    year: int | None,
    influence: bool,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Forecast the last row, whose response is blank, with a 95% prediction interval.

    For a sibling regression, name last year's younger fish: --predictors 'age3[-1]'.
    """
    from estimator import forecast as methods
    from estimator.commands.forecast_output import report
    from estimator.methods import NotEstimable

    with _history(tables, response, *predictors) as history:
        if year is None:
            year = int(history.index[-1])
            if history[response].notna().iloc[-1]:
                raise NotEstimable(f"add a last row with the predictors, and {response} blank")
        result = methods.regression(history, response, predictors, year, **options)
    report(result, response, plot, as_json, influence=influence)


@forecast.command()
@click.option("--series", required=True, help="The column to forecast.")
@years_option
@cycle_option
@forecasting
def mean(
    tables: Sequence[Path],
    series: str,
    year: int | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Forecast the next year as the mean of earlier ones."""
    from estimator.commands.forecast_output import report
    from estimator.forecast import recent_mean

    with _history(tables, series) as history:
        result = recent_mean(history[series], year or _next_year(history), **options)
    report(result, series, plot, as_json)


@forecast.command()
@click.option("--spawners", "parents", required=True, help="The column of spawners.")
@click.option(
    "--returns",
    type=(click.IntRange(1), str),
    multiple=True,
    required=True,
    metavar="AGE COLUMN",
    help="The returns at one age, by return year. Repeat for each age.",
)
@years_option
@cycle_option
@forecasting
def spawners(
    tables: Sequence[Path],
    parents: str,
    returns: Sequence[tuple[int, str]],
    year: int | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Forecast from parent spawners and mean returns per spawner, by age or cycle line."""
    from estimator.commands.forecast_output import report
    from estimator.forecast import returns_per_spawner

    if len(dict(returns)) < len(returns):
        raise click.UsageError("give each age once")
    with _history(tables, parents, *dict(returns).values()) as history:
        by_age = {age: history[column] for age, column in returns}
        year = year or _next_year(history)
        result = returns_per_spawner(history[parents], by_age, year, **options)
    report(result, "returns", plot, as_json)


@forecast.command()
@tables_argument
@click.option("--observed", required=True, help="The column of what happened.")
@click.option("--forecasts", required=True, callback=_names, help="Columns, with commas between.")
@json_option
def score(tables: Sequence[Path], observed: str, forecasts: list[str], as_json: bool) -> None:
    """Score and rank past forecasts against what happened."""
    from estimator import forecast as methods
    from estimator.commands.forecast_output import frame_table
    from estimator.methods.result import plain

    with _history(tables, observed, *forecasts) as history:
        scores = methods.score(history[observed], history[list(dict.fromkeys(forecasts))])
    if as_json:
        echo_json({"scores": plain(scores)})
    else:
        click.echo(frame_table(scores))


@forecast.command()
@click.option("--tagged", type=click.FloatRange(0), required=True, help="Smolts tagged.")
@click.option("--catch", type=click.FloatRange(0), required=True, help="Their brood's adult catch.")
@click.option("--tags", type=click.FloatRange(0), required=True, help="Tags in that catch.")
@click.option("--tag-mortality", type=SHARE, default=0.0, help="Share killed by tagging.")
@click.option("--tag-loss", type=SHARE, default=0.0, help="Share that shed the tag.")
@click.option("--sampled", type=float, default=1.0, help="Share of the catch examined for tags.")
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
    from estimator.commands.output import show, totals
    from estimator.forecast import back_calculate, effective_tags
    from estimator.methods import NotEstimable

    try:
        marks = effective_tags(tagged, mortality=tag_mortality, loss=tag_loss)
        result = back_calculate(marks, catch, tags, sampled=sampled)
    except NotEstimable as error:
        raise click.ClickException(str(error)) from None
    show(result, as_json, [totals(Smolts=result)])
