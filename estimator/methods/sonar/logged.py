"""What a sonar's crew know, and the doubts that only they can settle.

Times are by the sonar's own clock, with no zone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from estimator.methods.checks import Flags
from firmware_bridge.findings import Finding

SonarEvent = Literal[
    "sonar-out",
    "sonar-aimed",
    "saw-less",
    "counts-right",
    "high-water",
    "usual-water",
    "fish-spent",
    "fish-milling",
    "beyond-range",
    "whole-width",
    "far-hidden",
    "fish-inshore",
    "standard-counter",
    "standard-measurer",
]
MATERIAL = 0.03
"""The share of the run at which a doubt is worth someone's attention."""


class Logged(NamedTuple):
    """One entry of a field log. docs/biologist/field-log.md says what each event does."""

    event: SonarEvent
    start: datetime
    end: datetime | None = None
    """The first moment after a period. None while it lasts."""
    about: str = ""
    """A stratum or a reviewer."""
    value: float | None = None

    def covers(self, times: "pd.Series[pd.Timestamp] | pd.DatetimeIndex") -> Flags:
        """Say which of these times are in its period."""
        clock = pd.DatetimeIndex(times).tz_localize(None)
        has_begun = np.asarray(clock >= pd.Timestamp(self.start))
        return has_begun & np.asarray(clock < pd.Timestamp(self.end)) if self.end else has_begun

    def covers_counts(self, rows: pd.DataFrame) -> Flags:
        """Say which counts start in its period, and are of its stratum if it names one."""
        is_named = rows["stratum"].str.casefold() == self.about.strip().casefold()
        return self.covers(rows["start"]) & (is_named.to_numpy(bool) if self.about else True)


def entries_of(log: Iterable[Logged], *events: SonarEvent) -> list[Logged]:
    """Return the entries of these kinds, in the order given."""
    return [entry for entry in log if entry.event in events]


class Explanation(NamedTuple):
    key: str
    label: str
    entry: Logged
    """What to log if it is the true one."""


@dataclass(frozen=True, kw_only=True)
class Doubt(Finding):
    """A finding whose explanations give different figures. The estimate follows the first."""

    explanations: Sequence[Explanation] = field(metadata={"json": False})
    case: str = field(default="", metadata={"json": False})
    """Tells it from other doubts with its code."""


def doubt(code: str, text: str, *explanations: Explanation, case: object = "") -> Doubt:
    """Make a doubt that needs attention."""
    return Doubt(code, "attention", text, explanations=explanations, case=str(case))


def period_of(hours: pd.DatetimeIndex, start: int, stop: int) -> tuple[datetime, datetime]:
    """Return the start of one of `hours` and the end of the one before `stop`, with no zone."""
    clock = hours.tz_localize(None)
    return clock[start].to_pydatetime(), (clock[stop - 1] + pd.Timedelta(hours=1)).to_pydatetime()


def in_words(period: tuple[datetime, datetime]) -> str:
    """Write a period as `from ... to ...`."""
    return "from {:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format(*period)
