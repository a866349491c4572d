"""What Fishway has to say about an estimate, a station, a file or itself.

The rules:
- A finding is made where its cause is seen, with `note` or `attention`.
- Its code never changes once released, and is listed in docs/reference/findings.md.
- Code reads the code, the level and the subject. The text is for people, and may be reworded.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

Level = Literal["note", "attention"]


@dataclass(frozen=True)
class Finding:
    code: str
    level: Level
    text: str
    subject: str = field(default="", metadata={"json": False})
    """Tells apart findings of one code that can stand together: a file's name, or a task's."""

    def about(self, what: object) -> Self:
        """The same finding, with `what` and a colon before its text."""
        return replace(self, text=f"{what}: {self.text}")


def note(code: str, text: str, subject: str = "") -> Finding:
    """A finding that says what was done, and needs nothing of anyone."""
    return Finding(code, "note", text, subject)


def attention(code: str, text: str, subject: str = "") -> Finding:
    """A finding that the number may mislead or that someone must act. Its text says what to do."""
    return Finding(code, "attention", text, subject)


def graded(code: str, text: str, *, matters: bool) -> Finding:
    """A finding that needs attention only where it `matters`, and is otherwise a note."""
    return Finding(code, "attention" if matters else "note", text)


def refused(file: str, why: object) -> Finding:
    """A file that could not be read. `why` names it, as a BadInput does."""
    return attention("file_refused", f"Refused {why}", file)


class Findings(list[Finding]):
    """A list that findings are gathered in."""

    def note(self, code: str, text: str) -> None:
        self.append(note(code, text))

    def attention(self, code: str, text: str) -> None:
        self.append(attention(code, text))
