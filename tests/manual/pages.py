"""The pages of the manual that are generated. To add one, give it a line here."""

from collections.abc import Callable

from tests.manual import commands, configuration, glossary, tables

PAGES: dict[str, Callable[[], str]] = {
    "docs/glossary.md": glossary.page,
    "docs/reference/commands.md": commands.page,
    "docs/reference/configuration.md": configuration.page,
    "docs/reference/tables.md": tables.page,
}
