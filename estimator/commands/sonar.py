"""`estimator sonar`."""

from pathlib import Path
from typing import Literal

import click

from fishway.cli import FILE, json_option


@click.command()
@click.argument("counts", type=FILE)
@click.option(
    "--minutes",
    type=click.FloatRange(0, 60, min_open=True),
    help="Length of a count period, where the file does not give it.",
)
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy"]),
    help="Day or month first, where the dates do not show it.",
)
@json_option
def sonar(
    counts: Path, minutes: float | None, date_order: Literal["dmy", "mdy"] | None, as_json: bool
) -> None:
    """Estimate net upstream passage from sonar COUNTS.

    COUNTS is any count file that a station reads, or has the columns
    start,minutes,stratum,up,down.
    """
    import pandas as pd

    from estimator.commands.output import blame, file_bytes, fish, show, table, totals
    from estimator.methods import expand_sonar
    from firmware_bridge.sonar import SheetOptions, read_counts

    options = SheetOptions(minutes=minutes, date_order=date_order)
    with blame(counts):
        result = expand_sonar(pd.DataFrame(read_counts(file_bytes(counts), str(counts), options)))
    days = (
        [str(day["date"]), fish(day["estimate"]), fish(day["se"]), f"{day['filled_share']:.0%}"]
        for day in result.daily.to_dict("records")
    )
    daily = table(["Date", "Estimate", "SE", "Filled"], *days)
    show(result, as_json, [daily, totals(**{"Net upstream": result})])
