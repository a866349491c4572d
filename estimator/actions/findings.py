"""Answers questions, and acknowledges other findings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from estimator.actions.corrections import AlreadyDone
from estimator.ledger.decisions import AboutSource, Acknowledge, Answer, Change, LogEntry
from estimator.ledger.questions import Acknowledged, Question, finding_id
from estimator.store.corrections import Correction
from estimator.store.snapshot import Snapshot
from estimator.store.stations import StationState
from estimator.studies.contract import Outcome
from firmware_bridge.findings import Finding
from fishway.errors import UserError

SERVICE = "the service"
"""What the service's own findings are about."""
_GONE_SECONDS = 60
"""After a restart, a fault takes a little while to be seen again."""
_CHANGING = ("station_silent", "usb_only")
"""These say how long ago something was, so their facts change by the minute."""


class OpenFinding(NamedTuple):
    """A question, or another finding that needs attention."""

    id: str
    about: str
    """An estimate's name, a station's, or `SERVICE`."""
    finding: Finding
    is_fault: bool
    """Whether it is about a station or the service, and not about an estimate."""


def open_findings(
    outcomes: Mapping[str, Outcome],
    stations: Iterable[StationState],
    problems: Iterable[Finding] = (),
) -> list[OpenFinding]:
    """Return each question and each other finding that needs attention once, questions first."""
    found: list[tuple[str, Finding]] = []
    for name, outcome in outcomes.items():
        found += ((name, question) for question in outcome.questions)
        for result in filter(None, (outcome.result, outcome.projection)):
            found += ((name, finding) for finding in result.findings)
    of_estimates = len(found)
    found += ((s.name, f) for s in stations if not s.retired for f in s.findings)
    found += ((SERVICE, finding) for finding in problems)
    by_id: dict[str, OpenFinding] = {}
    for position, (about, finding) in enumerate(found):
        if isinstance(finding, Question) or can_be_acknowledged(finding):
            own = OpenFinding(finding_id(about, finding), about, finding, position >= of_estimates)
            by_id.setdefault(own.id, own)
    return sorted(by_id.values(), key=lambda each: not isinstance(each.finding, Question))


def can_be_acknowledged(finding: Finding) -> bool:
    """Say whether a finding needs attention, and is neither a question nor always changing."""
    is_settled_otherwise = isinstance(finding, Question) or finding.code in _CHANGING
    return finding.level == "attention" and not is_settled_otherwise


def answer(
    snapshot: Snapshot, found: Sequence[OpenFinding], question_id: str, key: str, as_of: int
) -> Change:
    """Return the correction that gives an answer. Raises UserError, naming what would do.

    `as_of` is the revision that `found` rests on. A page may show a question that is answered.
    """
    questions = {each.id: each.finding for each in found if isinstance(each.finding, Question)}
    question = questions.get(question_id)
    given = [c for c in snapshot.corrections.in_force if _answers(c.change) == question_id]
    if given and (question is None or given[-1].made.revision > as_of):
        raise _answered_already(given[-1], key)
    if question is None:
        ids = ", ".join(questions) or "none"
        raise UserError(f"no question {question_id!r} is open; those that are: {ids}")
    for choice in question.choices:
        if choice.key == key:
            return choice.decision
    keys = ", ".join(choice.key for choice in question.choices)
    raise UserError(f"{key!r} is no choice of question {question_id}; its choices are {keys}")


def acknowledgement(snapshot: Snapshot, found: Sequence[OpenFinding], wanted: str) -> Acknowledge:
    """Return the correction that acknowledges a finding. Raises UserError, naming those open."""
    if wanted in snapshot.acknowledged:
        raise AlreadyDone(f"{snapshot.acknowledged[wanted][0]} has acknowledged that already")
    match = next((each for each in found if each.id == wanted), None)
    finding = match.finding if match else None
    if isinstance(finding, Question):
        keys = ", ".join(choice.key for choice in finding.choices)
        raise UserError(f"{wanted} is a question; answer it with one of {keys}")
    if match is None:
        ids = ", ".join(each.id for each in found if can_be_acknowledged(each.finding)) or "none"
        raise UserError(
            f"no finding {wanted!r} needs attention now, as its facts may have changed; those "
            f"that do: {ids}"
        )
    return Acknowledge(finding=wanted, name=match.finding.text, is_fault=match.is_fault)


class Lapses:
    """Undoes the acknowledgement of a fault that has gone, so that its return is heard of."""

    def __init__(self) -> None:
        self._gone_since: dict[int, float] = {}

    def due(self, snapshot: Snapshot, present: Iterable[Finding], now: float) -> list[int]:
        """Return the corrections to undo, given all findings about stations and the service."""
        still = {finding.id for finding in present if isinstance(finding, Acknowledged)}
        self._gone_since = {
            made.id: self._gone_since.get(made.id, now)
            for made in snapshot.corrections.in_force
            if isinstance(made.change, Acknowledge) and made.change.is_fault
            if made.change.finding not in still
        }
        return [n for n, since in self._gone_since.items() if now - since >= _GONE_SECONDS]


def _answers(change: Change) -> str:
    if isinstance(change, Answer | LogEntry):
        return change.question
    return change.source_id if isinstance(change, AboutSource) else ""


def _answered_already(correction: Correction, key: str) -> UserError:
    change = correction.change
    chosen = (
        change.choice if isinstance(change, Answer | LogEntry) else change.kind.partition("_")[0]
    )
    text = f"{correction.made.who} has answered {chosen!r} already, in correction {correction.id}"
    return AlreadyDone(text) if chosen == key else UserError(f"{text}. Undo that to answer again")
