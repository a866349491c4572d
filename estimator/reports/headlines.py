"""The estimates as the overview, the summary and its mail all give them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from estimator.ledger.questions import Question, finding_id
from estimator.methods.result import Estimate
from estimator.reports.changes import Change
from estimator.studies.contract import Outcome
from estimator.studies.registry import Studies
from estimator.studies.season import Estimates
from firmware_bridge.findings import Finding

GOOD = 0.2
"""A figure that meets the CV standard can be 30% out. It is called good only within this."""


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
        if (report := self.outcome.report) is None:
            return None
        result = report.headline
        if result.in_doubt:
            return Trust("attention", "In doubt: it may be biased")
        if result.cv is None or self.outcome.unit == "share":
            return None
        out = _reach(result)
        if result.standard == "missed":
            rough = f"Rough: it could be {out:.0%} out"
            return Trust("attention", rough if out < 1 else "Very rough: go by the interval")
        words = f"Good to about {out:.0%}" if out <= GOOD else f"Fair: it could be {out:.0%} out"
        if (view := report.wider_view) and (further := _reach(view[0], result)) > 1.25 * out:
            words = f"Could be {out:.0%} out, or {further:.0%} {view[1]}"
        return Trust("working", words)


def _reach(limits: Estimate, figure: Estimate | None = None) -> float:
    """Return how far the further limit is from a figure, as a share of it, and at least 1%."""
    middle = (figure or limits).estimate
    return max(max(limits.upper - middle, middle - limits.lower) / abs(middle), 0.01)


def headlines_of(
    studies: Studies, estimates: Estimates, changes: Mapping[str, Change]
) -> list[Headline]:
    """Make one for each study. Those that draw on others say the most, and come first."""
    outcomes = estimates.outcomes.items()
    each = {name: Headline(o, _labelled(changes.get(name, Change()), o)) for name, o in outcomes}
    found = []
    for study in sorted(studies.studies, key=lambda study: not study.draws_on):
        if own := [each.pop(o.name) for o in study.outcomes if o.name in each]:
            found.append(own[0]._replace(parts=tuple(own[1:]), leads=bool(study.draws_on)))
    return [*found, *each.values()]


def _labelled(change: Change, outcome: Outcome) -> Change:
    """Say that a change is of the passage counted, where the figure above it is the whole run."""
    if not (outcome.leads_with_whole_run and change.whole):
        return change
    return change._replace(whole=f"Passage counted: {change.whole[:1].lower()}{change.whole[1:]}")


def labelled_results(outcomes: Iterable[Outcome]) -> dict[str, Estimate | None]:
    """Return each result by name, for a table. A whole run that leads comes before its passage."""
    results = {}
    for outcome in outcomes:
        if outcome.leads_with_whole_run:
            results[f"{outcome.name}, whole run"] = outcome.headline
            results[f"{outcome.name}, passage counted"] = outcome.result
        else:
            results[outcome.name] = outcome.result
    return results
