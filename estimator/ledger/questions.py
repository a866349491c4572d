"""Questions, and findings that staff have acknowledged.

A question is a finding with choices. Nothing waits for its answer: one choice is assumed, and the
interval of the estimate is widened to hold the others. An answer is stored as a correction.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from estimator.ledger.decisions import Change, short_id
from firmware_bridge.findings import Finding


@dataclass(frozen=True)
class Choice:
    key: str
    """The word that `estimator answer` takes."""
    label: str
    decision: Change = field(metadata={"json": False})
    """What is stored if it is chosen."""
    effect: str = ""
    """What it would do to the figure, in words. Empty until that has been worked out."""
    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True, kw_only=True)
class Question(Finding):
    id: str
    assumed: str
    """The key of the choice that holds until it is answered."""
    choices: tuple[Choice, ...]


@dataclass(frozen=True, kw_only=True)
class Acknowledged(Finding):
    """A finding that needed attention, and is a note since someone said that they know of it."""

    id: str
    who: str
    why: str


def finding_id(about: str, finding: Finding) -> str:
    """Return the id of a finding about an estimate, a station or the service.

    A finding's text states its facts, so the id changes when they do.
    """
    if isinstance(finding, Question):
        return finding.id
    return short_id(about, finding.code, finding.text)


def with_acknowledgements(
    about: str, findings: Iterable[Finding], signed: Mapping[str, tuple[str, str]]
) -> list[Finding]:
    """Turn each acknowledged finding into a note. `signed` has who and why, by finding id."""
    result: list[Finding] = []
    for finding in findings:
        own = finding_id(about, finding) if signed else ""
        if own not in signed or finding.level == "note" or isinstance(finding, Question):
            result.append(finding)
            continue
        who, why = signed[own]
        text = f"{finding.text} (Acknowledged by {who}: {why})"
        result.append(
            Acknowledged(finding.code, "note", text, finding.subject, id=own, who=who, why=why)
        )
    return result
