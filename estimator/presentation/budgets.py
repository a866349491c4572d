"""How an error budget is shown."""

import pandas as pd

from estimator.methods.budget import Budget
from estimator.presentation.figures import figure


def budget_frame(budget: Budget) -> pd.DataFrame:
    """Return a row for each part: its `source`, its `share`, and its error `alone`."""
    return pd.DataFrame(map(vars, budget.parts), columns=["source", "share", "alone"])


def budget_sentences(budget: Budget) -> list[str]:
    """Say what the interval holds, and what it leaves out."""
    held = "; ".join(f"{_within(p.source)} {figure(p.share, 'share')}" for p in budget.parts)
    left_out = "; ".join(map(_within, budget.left_out))
    said = [f"The interval holds, by share of the variance: {held}."] if held else []
    return [*said, f"It leaves out: {left_out}."] if left_out else said


def _within(words: str) -> str:
    """Return a label as it stands inside a sentence. A possessive may be a name, and is kept."""
    return words if words.partition(" ")[0].endswith("'s") else words[:1].lower() + words[1:]
