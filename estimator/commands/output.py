"""What the commands that make an estimate share: its printed form, and their errors."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from estimator.methods.result import Estimate, NotEstimable
from firmware_bridge.errors import BadInput
from fishway.cli import echo_json

WIDTH = 88


@contextmanager
def blame(file: Path) -> Iterator[None]:
    try:
        yield
    except NotEstimable as error:
        raise BadInput(str(file), str(error)) from None


def show(result: Estimate, as_json: bool, parts: Sequence[str]) -> None:
    """The method, then `parts`, and last the warnings, which stay in view."""
    if as_json:
        echo_json(result.to_dict())
        return
    warnings = [textwrap.fill(f"Warning: {warning}", WIDTH) for warning in result.warnings]
    click.echo("\n\n".join([textwrap.fill(result.method, WIDTH), *parts, *warnings]))


def totals(**results: Estimate) -> str:
    return table(
        ["", "Estimate", "SE", "CV", "95% interval"],
        *(
            [
                name,
                fish(result.estimate),
                fish(result.se),
                "-" if result.cv is None else f"{result.cv:.1%}",
                f"{fish(result.lower)} to {fish(result.upper)}",
            ]
            for name, result in results.items()
        ),
    )


def fish(number: float | None) -> str:
    return "-" if number is None else f"{round(number):,}"


def table(*rows: Sequence[str]) -> str:
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]) for name, *cells in rows
    )
