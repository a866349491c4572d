"""The `station` command."""

from pathlib import Path

import click

from fishway.cli import Program, config_argument, examples, start_logging, stop_on_signal
from station.commands import checks, files
from station.health.footprint import trim_heaps, trim_imports


class _Station(Program):
    if_damaged = "If it is damaged, start the station, which salvages it."


@click.group(
    cls=_Station,
    commands=[*files.COMMANDS, checks.doctor, checks.status, checks.probe, checks.commission],
    context_settings={"show_default": True},
)
@click.version_option(package_name="fishway")
def station() -> None:
    """Log PIT readers and sonar counts on the riverbank, and deliver them to the centre."""


@station.command(epilog=examples("station run station.toml"))
@config_argument
def run(config: Path) -> None:
    """Run the station described in CONFIG until it is stopped.

    It commits what its readers and sonar folders say to its log, and delivers that whenever it has
    a link. Ctrl-C or SIGTERM stops it.
    """
    from station.config import load_config
    from station.daemon import run_station

    settings = load_config(config)
    start_logging(settings.data_dir / "station.log")
    trim_heaps()
    run_station(settings, stop_on_signal())


def main() -> None:
    trim_imports()
    station()
