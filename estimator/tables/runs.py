"""A run's daily counts, over one season or several."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pandas as pd

from estimator.tables.contents import Contents
from estimator.tables.layout import Layout
from firmware_bridge.findings import Finding, attention
from firmware_bridge.tables import Cell, Column
from firmware_bridge.tables.doubts import stretches

_LONGEST_RISE = 15


def _running_totals(contents: Contents) -> Iterator[Finding]:
    """A run's daily counts fall now and then. Counts to date never do."""
    counts = {day: count for day, count in contents.rows.values() if count is not None}
    steps = [counts[b] - counts[a] for days in stretches(sorted(counts)) for a, b in pairwise(days)]
    if sum(step > 0 for step in steps) >= _LONGEST_RISE and min(steps) >= 0:
        yield attention(
            "counts_never_fall",
            f"The counts under {contents.receipt.columns['count']!r} never fall within a season. "
            "If each includes those before it, the run is far too high: give each day's own.",
        )


_FISH = ("estimate", "fish", "daily count", "passage", "net", "number")
RUN = Layout(
    [
        Column("date", ("day",), read=Cell.date, about="The day."),
        Column(
            "count",
            _FISH,
            read=Cell.number,
            blank="none",
            holds="fish",
            about="That day's fish, or blank if unknown.",
        ),
    ],
    key=lambda values: values[0],
    doubts=_running_totals,
    about="A row for each day, of this season and any earlier ones.",
)


def read_run(path: Path) -> pd.DataFrame:
    """`date` and `count`, which is NaN where blank."""
    contents = RUN.load(path)
    if not contents.rows:
        raise contents.sheet.error("there are no rows below the header")
    return contents.frame().astype({"count": float})
