"""An error budget: what an estimate's interval holds, each part's share, and what it leaves out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from estimator.methods.result import Estimate

OPEN_QUESTIONS = "Open questions"
_NEGLIGIBLE = 0.0005


@dataclass(frozen=True)
class BudgetPart:
    source: str
    share: float
    """Of the variance."""
    alone: float | None
    """How far out this part alone could put the figure, as a share of it, on the wider side."""


@dataclass(frozen=True)
class Budget:
    parts: tuple[BudgetPart, ...]
    """Largest first. Their shares add up to 1, less any that are too small to show."""
    left_out: tuple[str, ...]


def budget_of(
    result: Estimate, variances: Mapping[str, float], left_out: Iterable[str], *, is_asked: bool
) -> Budget:
    """Share the result's variance among its sources.

    If a question `is_asked`, the interval was widened, and what the sources do not explain is due
    to that. Otherwise they are scaled to the whole, since errors that multiply add only roughly.
    """
    known = {source: max(variance, 0) for source, variance in variances.items()}
    if is_asked:
        known[OPEN_QUESTIONS] = max(result.se**2 - sum(known.values()), 0)
    total, size = sum(known.values()), abs(result.estimate)
    reach = max(result.upper - result.estimate, result.estimate - result.lower)
    shares = {source: variance / total for source, variance in known.items() if total}
    parts = (
        BudgetPart(source, share, reach * share**0.5 / size if size else None)
        for source, share in sorted(shares.items(), key=lambda item: -item[1])
        if share >= _NEGLIGIBLE
    )
    return Budget(tuple(parts), tuple(left_out))
