"""The generated pages are current, and the code says all that they need."""

import shlex
import shutil

import click
import pytest
from click.testing import CliRunner

from tests.manual import configuration, markdown, tables
from tests.manual.commands import COMMANDS, PROGRAMS, examples, options
from tests.manual.pages import PAGES
from tests.support.paths import EXAMPLES, ROOT

LINES = [(name, line) for name, command in COMMANDS.items() for line in examples(command)]
NEED_NO_FILE = ("estimator plan pit", "estimator plan trial", "estimator forecast smolts")
RUNNABLE = [line for name, line in LINES if " examples/" in line or name in NEED_NO_FILE]


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    is_current = (ROOT / name).read_text(encoding="utf-8") == PAGES[name]()
    assert is_current, "run `make docs`"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_an_example_that_is_not_wrapped(name):
    command = COMMANDS[name]
    assert command.help
    assert [option.name for option in options(command) if not option.help] == []
    assert examples(command), "give it epilog=examples(...)"
    shown = command.get_help(click.Context(command, terminal_width=40)).splitlines()
    assert set(examples(command)) <= set(map(str.strip, shown))


@pytest.mark.parametrize("program", PROGRAMS.values())
def test_help_shows_defaults(program):
    assert program.context_settings["show_default"]


@pytest.mark.parametrize(("name", "line"), LINES, ids=[name for name, _ in LINES])
def test_an_example_parses(name, line, monkeypatch):
    """All but its files are checked, so no path need exist and no configuration is loaded."""
    assert f"{line} ".startswith(f"{name} ")
    for parameter in COMMANDS[name].params:
        if isinstance(parameter.type, click.Path):
            monkeypatch.setattr(parameter, "type", click.STRING)
            monkeypatch.setattr(parameter, "callback", None)
    COMMANDS[name].make_context(name, shlex.split(line.removeprefix(name)))


@pytest.mark.parametrize("line", RUNNABLE, ids=lambda line: line.partition(" examples/")[0][:30])
def test_an_example_on_the_example_files_runs(line, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    program, *arguments = shlex.split(line)
    result = CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("file", configuration.FILES)
def test_every_key_is_described(file):
    top = configuration.FILES[file]
    models = {top, *(model for *_, model in configuration.sections(top))}
    keys = ((model, name) for model in models for name in model.model_fields)
    assert [key for key in keys if not markdown.described(*key)] == []


def test_every_column_is_described():
    columns = ((name, c) for name, layout in tables.layouts().items() for c in layout.columns)
    assert [(name, column.name) for name, column in columns if not column.about] == []
