"""A sonar estimate from files that a command was given, by the rules that the service keeps."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from estimator.ledger.book import ALL_DAYS, Days
from estimator.ledger.decisions import Change, LogEntry
from estimator.ledger.field_log import FieldLog
from estimator.ledger.questions import Question
from estimator.methods.result import NotEstimable
from estimator.methods.sonar.counts import (
    PERIOD,
    ReviewerAgreement,
    checked_counts,
    reviewer_agreement,
    within,
)
from estimator.methods.sonar.expansion import SonarEstimate
from estimator.methods.sonar.machine import by_machine
from estimator.methods.sonar.reviewers import calibrate_reviewers
from estimator.store.sonar import counts_frame
from estimator.studies.questions import weigh, widened
from estimator.studies.sonar.asking import as_logged, with_questions
from estimator.studies.sonar.doubts import copied_strata
from estimator.tables.sonar_files import SonarFiles
from firmware_bridge.findings import Finding

_BANKS = "If they are different parts of the river, give a path for each, with --banks."
_HOW_TO_SAY = {
    "counts_disputed": f"Of the files that you name, the last is the later. {_BANKS}",
    "days_alike": "Put the date right in the file, or leave that file out.",
    "side_unknown": "Put it in its side's folder.",
    "folders_overlap": _BANKS,
    "rows_left_over": "To replace a file, leave it out.",
    "rows_share_period": "To add them without this question, give --add-repeats.",
}
"""A command stores no answer, so each question says which option gives one."""


@dataclass(frozen=True)
class Comparison:
    """How the reviewers of some files differ."""

    agreement: ReviewerAgreement | None
    reviewers: pd.DataFrame
    findings: list[Finding]


def estimate_from_files(
    files: SonarFiles,
    expand: Callable[..., SonarEstimate],
    days: Days = ALL_DAYS,
    entries: Sequence[LogEntry] = (),
) -> SonarEstimate:
    """Expand the counts that stand, and add the questions about those of these `days`.

    `expand` takes the counts and a `log`, which is made of these `entries`.
    """

    def estimate(counts: pd.DataFrame, *more: LogEntry) -> SonarEstimate:
        log = FieldLog("", [*entries, *more], ALL_DAYS)
        return with_questions(expand(counts, log=as_logged(log)), log)

    def supposing(change: Change) -> SonarEstimate | None:
        try:
            if isinstance(change, LogEntry):
                return estimate(counts, change)
            return estimate(counts_frame(files.reconcile(change).counts))
        except NotEstimable:
            return None

    sheets = files.reconcile()
    counts = counts_frame(sheets.counts)
    result = estimate(counts)
    found = [*sheets.ledger.findings(days), *copied_strata(counts), *result.findings]
    findings = [_with_options(finding) for finding in weigh(found, result, supposing)]
    return replace(widened(result, findings), findings=tuple(findings))


def _with_options(finding: Finding) -> Finding:
    """Add to a question how to give its answer on the command line."""
    if not isinstance(finding, Question):
        return finding
    if finding.code in _HOW_TO_SAY:
        return replace(finding, text=f"{finding.text} {_HOW_TO_SAY[finding.code]}")
    choices = tuple(
        replace(choice, label=f"{choice.label}: --log {shlex.quote(as_option(choice.decision))}")
        for choice in finding.choices
        if isinstance(choice.decision, LogEntry)
    )
    return replace(finding, choices=choices)


def as_option(entry: LogEntry) -> str:
    """Write an entry as `estimator sonar --log` takes it."""
    start, end = (f"{when:%Y-%m-%dT%H:%M}" if when else "" for when in (entry.start, entry.end))
    value = "" if entry.value is None else f"{entry.value:g}"
    return ",".join([entry.event, start, end, value, entry.about]).rstrip(",")


def compare_reviewers(files: SonarFiles, days: Days = ALL_DAYS) -> Comparison:
    """Compare the reviewers of these `days`, which needs no estimate. Raises NotEstimable."""
    counts = checked_counts(counts_frame(files.reconcile().counts)).dropna(subset="up")
    counts = counts[within(counts["start"], days)].fillna({"down": 0})
    people = counts[~by_machine(counts)].assign(machine=False)
    agreement = reviewer_agreement(people) if people.duplicated(PERIOD).any() else None
    _, table, findings = calibrate_reviewers(people, by_length=True)
    if table.empty and agreement is None:
        raise NotEstimable("the counts name under two reviewers, and no file was counted twice")
    plain = [Finding(each.code, each.level, each.text) for each in findings]
    return Comparison(agreement, table, plain)
