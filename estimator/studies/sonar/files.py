"""A sonar estimate from files that a command was given, by the rules that the service keeps."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from estimator.ledger.book import ALL_DAYS, Days
from estimator.ledger.decisions import Change
from estimator.ledger.questions import Question
from estimator.methods.result import NotEstimable, annotated
from estimator.methods.sonar.expansion import SonarEstimate
from estimator.store.sonar import counts_frame
from estimator.studies.questions import weigh, widened
from estimator.studies.sonar.doubts import copied_strata
from estimator.tables.sonar_files import SonarFiles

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


def estimate_from_files(
    files: SonarFiles, expand: Callable[[pd.DataFrame], SonarEstimate], days: Days = ALL_DAYS
) -> SonarEstimate:
    """Expand the counts that stand, and add the questions about those of these `days`."""

    def supposing(change: Change) -> SonarEstimate | None:
        try:
            return expand(counts_frame(files.reconcile(change).counts))
        except NotEstimable:
            return None

    sheets = files.reconcile()
    counts = counts_frame(sheets.counts)
    result = expand(counts)
    findings = [
        replace(each, text=f"{each.text} {_HOW_TO_SAY[each.code]}")
        if isinstance(each, Question)
        else each
        for each in weigh(sheets.ledger.findings(days), result, supposing)
    ]
    return annotated(widened(result, findings), {}, [*findings, *copied_strata(counts)])
