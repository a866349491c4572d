"""Antennas that read no fish while their neighbours do, though their test tags may still beat.

Such an antenna may have been torn loose, or fish may have stopped going that way. It is taken to
be down, and the crew are asked.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from estimator.ledger.decisions import LogEntry
from estimator.ledger.field_log import FieldLog, Option, new_entry
from estimator.ledger.questions import Question
from estimator.methods.checks import Flags
from estimator.methods.pit.effort import UNLIKELY_SILENCE, antenna_silences
from estimator.studies.pit.events import ANTENNA_OUT, ANTENNA_UNUSED
from estimator.studies.pit.study import Array
from firmware_bridge.findings import attention


class Silence(NamedTuple):
    """A time in which one antenna read none of the array's `tags`."""

    reader: str
    antenna: str
    start: pd.Timestamp
    end: pd.Timestamp
    first_day: date
    last_day: date
    tags: int
    surprise: float
    is_logged: bool = False

    @classmethod
    def of_entry(cls, entry: LogEntry, zone: ZoneInfo, now: pd.Timestamp) -> "Silence":
        """Make the outage of a whole array from a period in the field log."""

        def utc(local: datetime) -> pd.Timestamp:
            return min(pd.Timestamp(local.replace(tzinfo=zone).astimezone(UTC)), now)

        end = utc(entry.end) if entry.end else now
        return cls("", "", utc(entry.start), end, entry.first_day, entry.last_day, 0, 0, True)

    def overlaps(self, entry: LogEntry) -> bool:
        """Say whether the entry's period shares a day with it."""
        return entry.first_day <= self.last_day and self.first_day <= entry.last_day


def find_silences(
    names: Sequence[tuple[str, str]], tags: pd.DataFrame, seen: Flags, up: Flags, now: pd.Timestamp
) -> Iterator[Silence]:
    """Yield every silence of each (reader, antenna) in `names`.

    `tags` has each tag's `first` time and its `day`, in order. `seen` and `up` are tags x antennas.
    """
    times, days = tags["first"].to_numpy(), tags["day"].to_numpy()
    for n, (reader, antenna) in enumerate(names):
        judged, others = np.flatnonzero(up[:, n]), seen.sum(axis=1) > seen[:, n]
        for silence in antenna_silences(seen[judged, n], others[judged]):
            first, last = judged[silence.first], judged[silence.last]
            start, end = (pd.Timestamp(times[at], unit="us", tz="UTC") for at in (first, last))
            dates = date.fromordinal(days[first]), date.fromordinal(days[last])
            end = now if last == len(tags) - 1 else end
            unread = silence.last - silence.first + 1
            yield Silence(reader, antenna, start, end, *dates, unread, silence.surprise)


def antennas_down(
    silences: Sequence[Silence], out: Sequence[LogEntry], unused: Sequence[LogEntry]
) -> list[Silence]:
    """Return the silences that are outages: by the log's `out` entries, or as beyond chance."""
    left, down = sorted(silences, key=lambda silence: -silence.surprise), []
    for entry in sorted([*out, *unused], key=lambda entry: entry.start):
        if not (own := [silence for silence in left if silence.overlaps(entry)]):
            continue
        # An answer is about the silence that starts with it.
        asked = [each for each in own if entry.question and each.first_day == entry.first_day]
        left.remove(meant := (asked or own)[0])
        if entry in out:
            down.append(meant._replace(is_logged=True))
    return down + [silence for silence in left if silence.surprise >= UNLIKELY_SILENCE]


def antenna_question(log: FieldLog, array: Array, silence: Silence) -> Question:
    """Ask whether an antenna was down during a silence."""
    first, last = silence.first_day, silence.last_day
    finding = attention(
        "antenna_silent",
        f'Antenna {silence.antenna} of the "{array.name}" array read none of the {silence.tags:,} '
        f"tags that the others read from {first} to {last}. Was it out of place or out of tune? "
        f'Until you answer, it is taken to have been down. Check station "{array.station}".',
    )
    options = [
        Option(event.key, event.label, new_entry(log.study, event, first, last, about=array.name))
        for event in (ANTENNA_OUT, ANTENNA_UNUSED)
    ]
    case = array.name, silence.reader, silence.antenna, first
    return log.ask(finding.code, finding.text, options, ANTENNA_OUT.key, case)
