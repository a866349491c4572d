"""Follows docs/tutorial.md as its reader does: its own files and commands, as real processes."""

import json
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import httpx
import pytest

from examples.tutorial.simulate import RUN, simulate
from fishway.processes import free_ports
from tests.support.paths import EXAMPLES, ROOT
from tests.support.rig import Process, command, until

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"`(\w+\.toml)`:\n\n```toml\n(.*?)```", PAGE, re.DOTALL))


def steps() -> Iterator[tuple[list[str], list[str]]]:
    """Each command's words, and the lines that the page quotes from its output."""
    for block in re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            typed, *quoted = step.splitlines()
            yield shlex.split(typed), quoted


def plain(text: str) -> str:
    """Without the differences that wrapping, column widths and Windows paths make."""
    return " ".join(text.replace("\\", "/").split())


def test_the_page_and_the_script_name_the_same_files() -> None:
    for name in simulate():
        assert f"`{name}`" in PAGE
        assert (EXAMPLES / "tutorial" / name).is_file()
    assert f"a run of {RUN.fish:,} fish" in plain(PAGE)


@pytest.mark.system
def test_the_tutorial_prints_what_it_quotes_and_finds_the_simulated_run(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.chdir(shutil.copytree(EXAMPLES / "tutorial", tmp_path / "tutorial"))
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    *commands, (serve, _) = steps()
    for words, quoted in commands:
        done = command(*words)
        said = done.stdout + done.stderr
        fails = any(line.split()[0] in ("Error:", "NEEDED") for line in quoted)
        assert done.returncode == fails, said
        for line in quoted:
            assert plain(line) in plain(said), shlex.join(words)

    summary = json.loads(Path("summary/2025-12-31.json").read_text(encoding="utf-8"))
    run = summary["results"]["coho"]
    assert run["lower"] < RUN.fish < run["upper"]
    figure = f"{run['estimate']:,.0f}"
    assert f"About {figure} clipped adults" in plain(PAGE)
    assert figure in Path("summary/2025-12-31.html").read_text(encoding="utf-8")

    # The page relies on the default ports, which a test may not take.
    http, broker = free_ports(2)
    ports = f"[http]\nport = {http}\n[embedded_broker]\nport = {broker}\n"
    Path("estimator.toml").write_text(FILES["estimator.toml"] + ports, encoding="utf-8")
    service = Process([sys.executable, "-m", *serve], tmp_path / "serve.log").start()
    try:
        until(lambda: figure in httpx.get(f"http://127.0.0.1:{http}").text, what="the dashboard")
    finally:
        service.stop()
