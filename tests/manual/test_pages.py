"""The pages of the manual hold together: their links lead somewhere, and their TOML parses."""

import re
import tomllib
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.manual.markdown import anchor
from tests.support.paths import EXAMPLES, ROOT

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, *MANUAL, *sorted(EXAMPLES.rglob("*.md"))]
CODE = ("estimator", "station", "fishway", "firmware_bridge", "tests", "deploy", "examples")
TEXT = (".py", ".toml", ".html", ".txt", ".js", ".service", ".conf", ".rules", ".ps1")
FENCE = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())


def prose(page: Path) -> str:
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page: Path) -> list[tuple[Path, str]]:
    """The file and the anchor of each relative link or image."""
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    parts = (unquote(link).partition("#") for link in found if not re.match(r"\w+:", link))
    return [((page.parent / file).resolve() if file else page, place) for file, _, place in parts]


def anchors(page: Path) -> set[str]:
    """A heading that comes again has a number after it."""
    named = [anchor(heading) for heading in re.findall(r"(?m)^#+ (.*)", prose(page))]
    return {
        f"{name}-{n}" if (n := named[:at].count(name)) else name for at, name in enumerate(named)
    }


@each_page
def test_every_link_leads_somewhere(page):
    found = links(page)
    assert [str(file) for file, _ in found if not file.exists()] == []
    known = {file: anchors(file) for file in {file for file, place in found if place}}
    assert [f"{f.name}#{place}" for f, place in found if place and place not in known[f]] == []


@each_page
def test_every_toml_block_parses(page):
    for language, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if language == "toml":
            tomllib.loads(text)


def test_the_readme_links_to_every_page():
    linked = {file for file, _ in links(README)}
    assert [page.relative_to(ROOT).as_posix() for page in MANUAL if page not in linked] == []


def test_every_page_that_the_code_names_exists():
    files = [path for top in CODE for path in (ROOT / top).rglob("*") if path.suffix in TEXT]
    missing = [
        f"{path.relative_to(ROOT).as_posix()}: {name}"
        for path in (*files, ROOT / "Makefile", ROOT / "pyproject.toml")
        for name in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text("utf-8", errors="replace"))
        if not (ROOT / name).exists()
    ]
    assert missing == []
