"""The `estimator` command."""

from importlib.util import find_spec

import click

from estimator.commands import (
    centre,
    field_log,
    forecast,
    instruments,
    load,
    network,
    petersen,
    plan,
    project,
    questions,
    reconstruct,
    seasons,
    sonar,
    sources,
    store,
)
from fishway.cli import Program
from fishway.errors import UserError

_EXTRA = ("numpy", "pandas", "scipy", "fastapi", "uvicorn", "jinja2", "cryptography", "matplotlib")


_SECTIONS: dict[str, list[click.Command]] = {
    "Run the centre": [*centre.COMMANDS, *seasons.COMMANDS],
    "Work with its data": [load.load, *store.COMMANDS],
    "Tell it what you know": [*field_log.COMMANDS, *questions.COMMANDS],
    "Undo mistakes": sources.COMMANDS,
    "Estimate from a file": [
        *petersen.COMMANDS,
        *sonar.COMMANDS,
        *instruments.COMMANDS,
        network.network,
        project.project,
    ],
    "Between seasons": [plan.plan, forecast.forecast, reconstruct.reconstruct],
}


class _Sectioned(Program):
    if_damaged = "If `estimator verify` finds it damaged, run `estimator restore`."

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(c.name or "", c.get_short_help_str(120)) for c in commands])


@click.group(
    cls=_Sectioned,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"show_default": True},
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
