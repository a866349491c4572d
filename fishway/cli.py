"""What both commands share: one message on stderr for anything that a user can fix."""

import json
import logging
import math
import os
import pkgutil
import re
import signal
import sqlite3
import sys
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from firmware_bridge.errors import BadInput
from firmware_bridge.tables.options import TableOptions, column_pair
from fishway import owners, reading
from fishway.errors import UserError, plainly
from fishway.storage import database

Command = Callable[..., None]
_CONFIG = "fishway.config"


class Number(click.FloatRange):
    """A range that also refuses `nan`, which is neither above nor below anything."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


SEED = click.IntRange(0, 2**63)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)
DATE = click.DateTime(["%Y-%m-%d"])
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
minutes_option = click.option(
    "--minutes",
    type=Number(0, 60, min_open=True),
    help="The length of a count period, where the file does not give it.",
)
date_order_option = click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy"]),
    help="Whether the day or the month comes first, where the dates do not show it.",
)


def typed(path: Path | str) -> str:
    """A path as it must be typed in a command, in any usual shell."""
    return str(path) if re.fullmatch(r"[\w./\\:~+=@-]+", str(path)) else f'"{path}"'


def given_config() -> str:
    """The running command's CONFIG as its user gave it, for a hint that can be pasted."""
    context = click.get_current_context(silent=True)
    return str(context.meta.get(_CONFIG, "CONFIG")) if context else "CONFIG"


def _note_config(context: click.Context, _argument: click.Parameter, path: Path) -> Path:
    context.meta[_CONFIG] = typed(path)
    return path


config_argument = click.argument("config", type=FILE, callback=_note_config)


def examples(*lines: str) -> str:
    """A command's epilog. The backspace is click's mark for a paragraph that it must not wrap."""
    return "\n  ".join([f"\b\nExample{'s' * (len(lines) > 1)}:", *lines])


def _column_map(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    try:
        return dict(map(column_pair, pairs))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def table_options(command: Command) -> Command:
    """The options of every command that reads a table. It gets them as one, `stated`."""

    @date_order_option
    @click.option("--sheet", help="The worksheet to read, where a workbook has several.")
    @click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=HEADER",
        callback=_column_map,
        help="The file's own header for one of Fishway's columns. \"count=Males + "
        'Females" adds two '
        "columns together. Repeatable.",
    )
    @click.option(
        "--ignore-column",
        "ignore_columns",
        multiple=True,
        metavar="HEADER",
        help="A column that is to be neither read nor questioned. Repeatable.",
    )
    @wraps(command)
    def with_options(**given: Any) -> None:
        names = ("date_order", "sheet", "columns", "ignore_columns")
        command(stated=TableOptions(**{name: given.pop(name) for name in names}), **given)

    return with_options


def loaded_config(loader: str) -> Callable[[Command], Command]:
    """CONFIG, given to the command as what `module:function` reads. That is imported only then."""

    def load(context: click.Context, argument: click.Parameter, path: Path) -> object:
        return pkgutil.resolve_name(loader)(_note_config(context, argument, path))

    return click.argument("config", type=FILE, callback=load)


class Program(click.Group):
    """Turns what a user can fix into a message and exit status 1. A bug shows as one."""

    if_damaged = ""
    """What to do about this program's database."""

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has what it wanted; keep the final flush quiet.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except (BadInput, UserError, OSError) as error:
            raise click.ClickException(plainly(error)) from None
        except sqlite3.DatabaseError as error:
            cause = f"{database.last_opened} cannot be used: {error}. Check that its disk has room."
            raise click.ClickException(f"{cause} {self.if_damaged}") from None
        finally:
            owners.hand_over_all()


def echo_json(value: dict[str, Any]) -> None:
    """Prints a command's one object, with the receipts of any tables that it has read."""
    value = reading.current().added_to(value)
    click.echo(json.dumps(value, allow_nan=False))


class _Throttle(logging.Filter):
    """Lets each warning or error through a few times a minute, however often it happens."""

    def __init__(self) -> None:
        super().__init__()
        self._minute = 0
        self._counts: Counter[tuple[str, int]] = Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        if self._minute != record.created // 60:
            self._minute, self._counts = int(record.created // 60), Counter()
        self._counts[record.pathname, record.lineno] += 1
        return (
            record.levelno < logging.WARNING or self._counts[record.pathname, record.lineno] <= 10
        )


def start_logging(file: Path) -> None:
    """To stderr, and to at most 4 MB of `file` and its predecessors."""
    from logging.handlers import RotatingFileHandler

    logging.raiseExceptions = False  # A full disk would otherwise print a traceback for each line.
    handlers: list[logging.Handler] = [logging.StreamHandler()]
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        handlers.append(RotatingFileHandler(file, "a", 1_000_000, 3, "utf-8"))
    for handler in handlers:
        handler.addFilter(_Throttle())
    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", handlers=handlers
    )


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or a service manager's stop request sets."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup a hang-up is meant to be ignored.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, lambda *_: stop.set())
    return stop
