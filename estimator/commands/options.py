"""The options that several commands share, and how their errors are reported."""

import getpass
import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial, reduce, wraps
from pathlib import Path
from typing import Any

import click

from estimator import defaults
from firmware_bridge.errors import BadInput
from firmware_bridge.tables.options import TableOptions
from fishway import reading
from fishway.cli import OUTPUT, SEED, Command, Number, loaded_config, minutes_option, table_options

SHARE = Number(0, 1)
FISH = Number(0, 1e10)
WHOLE = click.IntRange(0, 10**10)
FACTOR = Number(0, 1000)
YEAR = click.IntRange(1, 2500)


def _labels(_ctx: click.Context, _option: click.Parameter, text: str | None) -> list[int] | None:
    """Numbers the labels by first appearance, so that the output keeps the file's order."""
    if text is None:
        return None
    labels = [label.strip() for label in text.split(",")]
    return [labels.index(label) for label in labels]


def value(name: str, kind: Any, default: object, what: str) -> Callable[[Command], Command]:
    """An option that takes one value of the click type `kind`, with `what` for its help."""
    return click.option(name, type=kind, default=default, help=what)


def repeated(name: str, kind: Any, what: str, **more: Any) -> Callable[[Command], Command]:
    """An option that may be repeated. `name` may give its parameter's name after a space."""
    return click.option(*name.split(), type=kind, multiple=True, help=f"{what} Repeatable.", **more)


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several options as one decorator, in the order of the help."""
    return lambda command: reduce(lambda made, add: add(made), reversed(decorators), command)


def pooling(rows: str, columns: str) -> Callable[[Command], Command]:
    """--row-pool and --col-pool, for a table whose rows and columns are called so."""
    pool = partial(click.option, metavar="LABELS", callback=_labels)
    return together(
        pool(
            "--row-pool", help=f"A label for each {rows}, such as 1,1,2. Equal labels are pooled."
        ),
        pool("--col-pool", help=f"The same for the {columns}."),
    )


def choice(name: str, words: str, default: str, what: str) -> Callable[[Command], Command]:
    """An option that takes one of `words`, with `what` for its help."""
    return click.option(name, type=click.Choice(words.split()), default=default, help=what)


config = loaded_config("estimator.studies.registry:load_config")
who = click.option(
    "--who",
    default=lambda: os.environ.get("SUDO_USER") or getpass.getuser(),
    show_default="your account's name",
    help="Your name, for the record.",
)
seed = value(
    "--seed",
    SEED,
    defaults.SEED,
    "The seed of the random draws. The same inputs and seed give the same result.",
)
plot = partial(click.option, "--plot", type=OUTPUT, help="Write a plot to this SVG file.")
sonar_file = together(
    click.argument("counts", type=click.Path(exists=True, path_type=Path), nargs=-1, required=True),
    minutes_option,
    click.option(
        "--banks",
        is_flag=True,
        help="Each of COUNTS is another bank or sonar. Without this, only a side in "
        "a path, such as "
        "left or RB, tells two apart, and of one reviewer's two counts the later file stands.",
    ),
    click.option(
        "--add-repeats",
        is_flag=True,
        help="Add up a file's rows for one period and reviewer, since they are of different fish.",
    ),
    repeated(
        "--confidence",
        str,
        "A confidence level that counts, in a sheet that has them. By default, all do.",
    ),
    repeated(
        "--stratum strata",
        str,
        "One of the strata that make up the river. If any is given, the others are left out.",
    ),
)


def reads_tables(command: Command) -> Command:
    """Gives a command the options for its tables, and prints their receipts with its result."""

    @table_options
    @wraps(command)
    def with_receipts(stated: TableOptions, **given: Any) -> None:
        inputs = [path for path in _inputs(given) if path]
        alone = len(inputs) == 1 and not inputs[0].is_dir() and inputs[0].suffix != ".toml"
        with reading.reading(replace(stated, shared=not alone)) as read:
            try:
                with redirect_stdout(result := io.StringIO()):
                    command(**given)
            except BadInput as error:
                # What was odd about the file is often why nothing can be made of it.
                found = (f for receipt in read.receipts for f in receipt.named_findings)
                doubts = [f"Warning: {f.text}" for f in found if f.level == "attention"][:10]
                raise BadInput(
                    error.file, "\n".join([error.cause, *doubts]), row=error.row
                ) from None
            read.check_used()
        _print(read, result.getvalue(), as_json=given["as_json"])

    return with_receipts


def _inputs(given: dict[str, Any]) -> Iterator[Path | None]:
    for parameter in click.get_current_context().command.params:
        if isinstance(parameter.type, click.Path) and parameter.type.exists:
            paths = given[parameter.name or ""]
            yield from paths if isinstance(paths, tuple) else [paths]


def _print(read: reading.Reading, result: str, *, as_json: bool) -> None:
    from estimator.presentation.terminal.estimates import labelled

    if not as_json and read.receipts:
        findings = [f for receipt in read.receipts for f in receipt.named_findings]
        result = "\n\n".join([read.text(), result.rstrip("\n"), *labelled(findings)]) + "\n"
    click.echo(result, nl=False)


@contextmanager
def errors_in(*files: Path) -> Iterator[None]:
    """Reports a method's refusal as a fault of these files or, with none, of the options."""
    from estimator.methods import NotEstimable

    try:
        yield
    except NotEstimable as error:
        if files:
            raise BadInput(", ".join(map(str, files)), str(error)) from None
        raise click.UsageError(str(error)) from None
