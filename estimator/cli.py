"""The `estimator` command."""

from importlib.util import find_spec

import click

from estimator.commands import (
    estimates,
    forecast,
    on_files,
    on_service,
    pit,
    plan,
    reconstruct,
    reports,
    setup,
    sonar,
    terminal_area,
    upkeep,
    users,
    watch,
)
from fishway.cli import Commands, UserError

_EXTRA = ("numpy", "pandas", "scipy", "fastapi", "uvicorn", "jinja2", "cryptography", "matplotlib")


@click.group(
    cls=Commands,
    commands=[
        forecast.forecast,
        plan.plan,
        reconstruct.reconstruct,
        users.user,
        upkeep.back_up,
        upkeep.import_carried,
        upkeep.restore,
        upkeep.verify,
        setup.init,
        setup.add_station,
        on_service.demo,
        on_service.load,
        reports.report,
        reports.season_end,
        watch.watch,
        on_service.serve,
        on_files.distant,
        on_files.petersen,
        sonar.sonar,
        pit.efficiency,
        pit.visits,
        estimates.estimates,
        terminal_area.terminal_area,
    ],
)
@click.version_option(package_name="fishway")
def estimator() -> None:
    """Collect what the stations count, and estimate the run."""
    if not all(map(find_spec, _EXTRA)):
        raise UserError(
            "this computer has the station's install only. In the Fishway folder, run: "
            'pip install ".[estimator]"'
        )


def main() -> None:
    estimator()
