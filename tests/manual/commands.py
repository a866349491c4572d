"""The reference for commands, from what `--help` says."""

import inspect
import re
from collections.abc import Iterator

import click

from estimator.cli import estimator
from fishway.cli import table_options
from station.cli import station
from tests.manual import markdown

PROGRAMS = {"station": station, "estimator": estimator}
_TABLE_OPTIONS = click.command()(table_options(lambda: None)).params
_TABLE_HEADING = "Options for tables"
_INTRODUCTION = """
    Fishway has two programs: `station` runs on the riverbank, and `estimator` at the centre or on
    any computer with your files. `--version` gives the release. A command's `--help` says what this
    page does, and also gives the range of each number.

    CONFIG is a [configuration file](configuration.md), and [the tables](tables.md) have their own
    page. Dates are written as 2026-10-20. Examples that name files in `examples/` run as they are
    from the Fishway folder. Anything that you can fix ends in one message on stderr, with exit
    status 1, or 2 for a mistake in the command line.
"""


def walk(command: click.Command, path: str) -> Iterator[tuple[str, click.Command]]:
    """A command or group, and all that are under it, by the words that run each."""
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from walk(child, f"{path} {name}")


_ALL = dict(found for name, program in PROGRAMS.items() for found in walk(program, name))
COMMANDS = {name: c for name, c in _ALL.items() if not isinstance(c, click.Group)}


def examples(command: click.Command) -> list[str]:
    """The lines that were given to `fishway.cli.examples`."""
    return re.findall(r"(?m)^  (.+)", command.epilog or "")


def options(command: click.Command) -> list[click.Option]:
    return [p for p in command.params if isinstance(p, click.Option) and not p.hidden]


def page() -> str:
    blocks = []
    for name, command in _ALL.items():
        level = "##" if name in PROGRAMS else "###"
        blocks += [f"{level} {name}", *_paragraphs(command)]
        if name in COMMANDS:
            blocks += _details(name, command)
    blocks += [
        f"## {_TABLE_HEADING}",
        "Every command that reads a table takes these. Where it has several tables, each option "
        "goes to those that it fits, and one that fits none is an error.",
        _option_table(_TABLE_OPTIONS, click.Context(station, show_default=True)),
    ]
    return markdown.page("Commands", _INTRODUCTION, blocks)


def _paragraphs(command: click.Command) -> list[str]:
    text = inspect.cleandoc(command.help or "")
    return [_prose(markdown.one_line(paragraph)) for paragraph in text.split("\n\n")]


def _prose(text: str) -> str:
    """Help text as Markdown, with options and lists of columns set as code."""
    like_code = r"(?<![\w-])--[a-z][a-z-]*|\b[a-z_]\w*(?:,[a-z_]\w*)+"
    return re.sub(rf"(`[^`]*`)|{like_code}", lambda found: found[1] or f"`{found[0]}`", text)


def _details(name: str, command: click.Command) -> list[str]:
    context = click.Context(command, show_default=True)
    own, shared = options(command), {option.name for option in _TABLE_OPTIONS}
    if reads_tables := shared <= {option.name for option in own}:
        own = [option for option in own if option.name not in shared]
    return [
        f"Usage: `{' '.join([name, *command.collect_usage_pieces(context)])}`",
        _option_table(own, context),
        f"It also takes the [options for tables](#{markdown.anchor(_TABLE_HEADING)})."
        * reads_tables,
        markdown.fenced("sh", "\n".join(examples(command))),
    ]


def _option_table(listed: list[click.Option], context: click.Context) -> str:
    def row(option: click.Option) -> tuple[str, str, str]:
        meaning, _, stated = (option.help or "").partition("  [default: ")
        default = option.get_help_extra(context).get("default", stated.removesuffix("]"))
        value = "" if option.is_flag else option.make_metavar(context)
        value = re.sub(r"(FLOAT|INTEGER)( RANGE)?", "N", value)
        value = "DATE" if value == "[%Y-%m-%d]" else value
        form = f"{option.opts[0]} {value}".strip()
        return f"`{form}`", "required" if option.required else default.strip("()"), _prose(meaning)

    return markdown.table(("Option", "Default", "Meaning"), map(row, listed))
