"""The `station` command."""

import json
import sys
from pathlib import Path
from typing import Literal

import click

from fishway.cli import FILE, Commands, config_argument, start_logging, stop_on_signal


@click.group(cls=Commands)
@click.version_option(package_name="fishway")
def station() -> None:
    """Log PIT readers and sonar counts on the riverbank, and deliver them to the centre."""


@station.command()
@config_argument
def run(config: Path) -> None:
    """Run the station described in CONFIG until it is stopped."""
    from station.config import load_config
    from station.daemon import run_station

    settings = load_config(config)
    start_logging()
    run_station(settings, stop_on_signal())


@station.command()
@click.argument("file", type=FILE)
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
def parse(file: Path, minutes: float | None, date_order: Literal["dmy", "mdy"] | None) -> None:
    """Print every record in FILE as a line of JSON. The format is detected."""
    from firmware_bridge.sonar import SheetOptions
    from station.parsing import parse_file

    for record in parse_file(file, SheetOptions(minutes=minutes, date_order=date_order)):
        sys.stdout.write(json.dumps(record) + "\n")


def main() -> None:
    # sqlite-utils imports these if they are installed, which costs a station 45 MB for nothing.
    for unused in ("numpy", "pandas"):
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    station()
