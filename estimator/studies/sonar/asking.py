"""Hands a field log to the sonar expansion, and turns the expansion's doubts into questions."""

from dataclasses import replace
from typing import cast

from estimator.ledger.field_log import FieldLog, Option, new_entry
from estimator.methods.sonar.expansion import SonarEstimate
from estimator.methods.sonar.logged import Doubt, Logged, SonarEvent
from estimator.studies.sonar.events import EVENTS
from firmware_bridge.findings import Finding

_BY_KEY = {event.key: event for event in EVENTS}


def as_logged(log: FieldLog) -> list[Logged]:
    """Return the entries that bear on the estimate, in the order of their making."""
    return [
        Logged(cast(SonarEvent, entry.event), entry.start, entry.end, entry.about, entry.value)
        for entry in log.as_made
        if entry.event in _BY_KEY
    ]


def with_questions(result: SonarEstimate, log: FieldLog) -> SonarEstimate:
    """Return the result with a question in place of each doubt."""
    asked = (_question(f, log) if isinstance(f, Doubt) else f for f in result.findings)
    return replace(result, findings=tuple(asked))


def _question(doubt: Doubt, log: FieldLog) -> Finding:
    options = [
        Option(
            key, label, new_entry(log.study, _BY_KEY[event], start, end, about=name, value=value)
        )
        for key, label, (event, start, end, name, value) in doubt.explanations
    ]
    # If an answer leaves more to ask, that is another question.
    answered = len(log.of(*(_BY_KEY[each.entry.event] for each in doubt.explanations)))
    case = options[0].entry.start.year, doubt.case or answered
    return log.ask(doubt.code, doubt.text, options, options[0].key, case)
