"""What both commands share: one message on stderr for anything that a user can fix."""

import json
import logging
import os
import signal
import sys
import threading
from pathlib import Path

import click

from firmware_bridge.errors import BadInput

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
config_argument = click.argument("config", type=FILE)


class UserError(Exception):
    """Something outside any input file that the user can put right, such as a port in use."""


class Commands(click.Group):
    """Turns `errors` into a message and exit status 1. Anything else is a bug, and shows as one."""

    errors: tuple[type[Exception], ...] = (BadInput, UserError, OSError)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has what it wanted; keep the final flush quiet.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except self.errors as error:
            raise click.ClickException(str(error)) from None


def echo_json(value: object) -> None:
    click.echo(json.dumps(value, allow_nan=False))


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or a service manager's stop request sets."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup a hang-up is meant to be ignored.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, lambda *_: stop.set())
    return stop
