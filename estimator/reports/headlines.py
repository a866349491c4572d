"""The estimates as the overview, the summary and its mail all give them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from estimator.defaults import CV_STANDARD
from estimator.ledger.questions import Question, finding_id
from estimator.reports.changes import Change
from estimator.studies.contract import Outcome
from estimator.studies.registry import Studies
from estimator.studies.season import Estimates
from firmware_bridge.findings import Finding


class Trust(NamedTuple):
    """How far to trust an estimate, in a few words."""

    state: Literal["working", "attention"]
    words: str


class Headline(NamedTuple):
    outcome: Outcome
    change: Change
    parts: tuple[Headline, ...] = ()
    """Its study's other estimates, such as an array's efficiency."""
    leads: bool = False

    @property
    def with_parts(self) -> tuple[Headline, ...]:
        """Itself and its parts."""
        return self, *self.parts

    @property
    def findings(self) -> list[Finding]:
        """Those of its result, and of any projection made from that."""
        return [replace(finding, text=f"{lead}{finding.text}") for lead, finding in self._findings]

    @property
    def _findings(self) -> list[tuple[str, Finding]]:
        outcome = self.outcome
        own = outcome.result.findings if outcome.result else outcome.questions
        found: list[tuple[str, Finding]] = [("", finding) for finding in own]
        if outcome.projection and not outcome.is_projected:
            found += [("Projection: ", finding) for finding in outcome.projection.findings]
        return found

    @property
    def questions(self) -> list[Question]:
        """Its open questions that need attention."""
        return [question for question in self.outcome.questions if question.level == "attention"]

    @property
    def doubts(self) -> list[tuple[str, str]]:
        """The id and text of each other finding that needs attention."""
        return [
            (finding_id(self.outcome.name, finding), f"{lead}{finding.text}")
            for lead, finding in self._findings
            if finding.level == "attention" and not isinstance(finding, Question)
        ]

    @property
    def notes(self) -> list[Finding]:
        """The findings that need nothing."""
        return [finding for finding in self.findings if finding.level == "note"]

    @property
    def trust(self) -> Trust | None:
        """None without a figure. A narrow interval says nothing while there is doubt."""
        if (result := self.outcome.result) is None:
            return None
        if result.in_doubt:
            return Trust("attention", "In doubt: it may be biased")
        if result.cv is None or self.outcome.unit == "share":
            return None
        out = max(result.upper - result.estimate, result.estimate - result.lower)
        share = out / abs(result.estimate)
        if result.cv <= CV_STANDARD:
            return Trust("working", f"Good to about {max(share, 0.01):.0%}")
        if share < 1:
            return Trust("attention", f"Rough: it could be {share:.0%} out")
        return Trust("attention", "Very rough: go by the interval")


def headlines_of(
    studies: Studies, estimates: Estimates, changes: Mapping[str, Change]
) -> list[Headline]:
    """Make one for each study. Those that draw on others say the most, and come first."""
    each = {n: Headline(o, changes.get(n, Change())) for n, o in estimates.outcomes.items()}
    found = []
    for study in sorted(studies.studies, key=lambda study: not study.draws_on):
        if own := [each.pop(o.name) for o in study.outcomes if o.name in each]:
            found.append(own[0]._replace(parts=tuple(own[1:]), leads=bool(study.draws_on)))
    return [*found, *each.values()]
