"""What the generated pages share: a page with its contents list, tables, and field docstrings."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

GENERATED = "*This page is generated from the code by `make docs`. Change the code, not the page.*"


def anchor(heading: str) -> str:
    """As GitHub makes it."""
    heading = re.sub(r"\[([^][]*)\]\([^)]*\)", r"\1", heading)
    return re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")


def link(heading: str, under: str = "") -> str:
    """To a heading of the same page. Its text does not repeat the heading that it is `under`."""
    return f"[{heading.removeprefix(f'{under} ')}](#{anchor(heading)})"


def page(title: str, introduction: str, blocks: Iterable[str]) -> str:
    """A whole page. Its contents list has a line for each `##`, with the `###` under it."""
    blocks = [block for block in blocks if block]
    contents: dict[str, list[str]] = {}
    for level, _, heading in (block.partition(" ") for block in blocks):
        if level == "##":
            contents[heading] = []
        elif level == "###":
            above = list(contents)[-1]
            contents[above].append(link(heading, above))
    lines = (
        f"- {link(heading)}" + f": {', '.join(under)}" * bool(under)
        for heading, under in contents.items()
    )
    opening = [GENERATED, f"# {title}", inspect.cleandoc(introduction), "\n".join(lines)]
    return "\n\n".join([*opening, *blocks]) + "\n"


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Without any column that is empty throughout. With no rows it is no text at all."""
    rows = list(rows)
    used = [at for at in range(len(headers)) if any(row[at] for row in rows)]
    lines = (
        "| " + " | ".join(one_line(row[at]).replace("|", r"\|") for at in used) + " |"
        for row in (headers, ["---"] * len(headers), *rows)
    )
    return "\n".join(lines) if rows else ""


def one_line(text: str) -> str:
    return " ".join(text.split())


def code(words: Iterable[object]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def fenced(language: str, text: str) -> str:
    return f"```{language}\n{text.rstrip()}\n```"


def described(cls: type, name: str) -> str:
    """The docstring under a field, from the nearest class that gives it one.

    It is read from the source here, so that no program pays for that as it starts.
    """
    return next(filter(None, (_docstrings(base).get(name) for base in cls.__mro__)), "")


@cache
def _docstrings(cls: type) -> dict[str, str]:
    if cls.__module__.partition(".")[0] not in ("estimator", "station", "fishway"):
        return {}
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    return {
        ast.unparse(field.target): one_line(text.value.value)
        for field, text in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(text, ast.Expr)
        and isinstance(text.value, ast.Constant)
    }
