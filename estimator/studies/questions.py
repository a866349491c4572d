"""Works out what each answer to a question would do to a figure, and widens its interval."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from estimator.ledger.decisions import Answer, Change
from estimator.ledger.questions import Choice, Question
from estimator.methods.result import Estimate
from estimator.presentation.figures import Unit, change, figure, interval
from firmware_bridge.findings import Finding

_MOST_WEIGHED = 4
"""Each choice costs a whole estimate. Further questions are weighed once these are answered."""
_E = TypeVar("_E", bound=Estimate)


def weigh(
    findings: Sequence[Finding],
    result: Estimate | None,
    supposing: Callable[[Change], Estimate | None],
    unit: Unit = "fish",
) -> list[Finding]:
    """Return the findings, with each choice of each question given its effect.

    `supposing` computes the estimate as if a decision had been made. A question about rows that
    cannot change the figure becomes a note.
    """
    questions = [finding for finding in findings if isinstance(finding, Question)]
    questions.sort(key=lambda question: question.level != "attention")
    weighed = {}
    for question in questions[:_MOST_WEIGHED]:
        choices = tuple(
            _with_effect(
                choice,
                result if choice.key == question.assumed else supposing(choice.decision),
                result,
                unit,
            )
            for choice in question.choices
        )
        is_about_rows = isinstance(choices[0].decision, Answer)
        is_idle = result and len({figure(choice.estimate, unit) for choice in choices}) == 1
        level = "note" if is_idle and is_about_rows else question.level
        weighed[question.id] = replace(question, choices=choices, level=level)
    return [weighed.get(f.id, f) if isinstance(f, Question) else f for f in findings]


def widened(result: _E, findings: Sequence[Finding]) -> _E:
    """Return the result with an interval that holds that of every answer to its questions.

    Several questions may all be answered the other way, so their effects are added.
    """
    lower, upper = result.lower, result.upper
    for question in (finding for finding in findings if isinstance(finding, Question)):
        lowest = min([result.lower, *(c.lower for c in question.choices if c.lower is not None)])
        highest = max([result.upper, *(c.upper for c in question.choices if c.upper is not None)])
        # Falls are taken as shares, so that together they cannot remove more than all the fish.
        lower = lower * (lowest / result.lower) if lowest > 0 else min(lower, lowest)
        upper += highest - result.upper
    if (lower, upper) == (result.lower, result.upper):
        return result
    return result.widened(lower, upper)


def _with_effect(choice: Choice, then: Estimate | None, now: Estimate | None, unit: Unit) -> Choice:
    if then is None:
        return replace(choice, effect="No estimate")
    effect = f"{figure(then.estimate, unit)} ({interval(then.lower, then.upper, unit)})"
    if now:
        effect += f", {change(then.estimate - now.estimate, unit).lower()}"
    if then.leading_figure is not then:
        effect = f"Whole run {figure(then.leading_figure.estimate, unit)}. Passage counted {effect}"
    return replace(
        choice, effect=effect, estimate=then.estimate, lower=then.lower, upper=then.upper
    )
