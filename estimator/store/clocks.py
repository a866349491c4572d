"""True times from a reader's printed ones and the measurements of its clock.

Measurements of like drift form an *epoch*. A read belongs to each epoch in which its corrected
time is possible. One answer corrects it; several that disagree leave it as printed, and doubtful.
All times and offsets here are in milliseconds.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fishway import clock

_NEGLIGIBLE = 5000
_AGREE = clock.MINUTE
_FAR = 10 * clock.MINUTE
_MEMORY = 3 * 366 * clock.DAY
"""How old a read in a reader's memory can be."""
_FASTEST_DRIFT = 0.001


class Measurement(NamedTuple):
    printed: int
    offset: int
    drift: float
    checked: bool
    stored: int
    """By the centre's clock, so it cannot have been made later."""

    @property
    def lead(self) -> float:
        """Printed time less UTC. Unlike the drift, it stays the same if utc_offset is edited."""
        return self.offset + self.drift

    @property
    def at(self) -> float:
        return self.printed - self.lead

    @property
    def absurd(self) -> bool:
        """The reader is wrong, whatever the state of the clock that it was compared with."""
        return self.drift < -_MEMORY or self.printed - self.offset > self.stored + _FAR


class _Epoch(NamedTuple):
    measurements: list[Measurement]
    earliest: float
    latest: float
    unsure: bool


class ReaderClock:
    def __init__(self, measurements: Sequence[Measurement]) -> None:
        credible, self._disputed = _sift(measurements)
        self._credible = credible
        self._epochs = list(_epochs(credible))

    def correct(
        self,
        *,
        printed: np.ndarray,
        offset: np.ndarray,
        received: np.ndarray,
        live: np.ndarray,
        stored: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each read's time in UTC, and whether it is doubtful."""
        plain = printed - offset
        time = plain.copy()
        low, high, miss = (np.full(len(time), x) for x in (np.inf, -np.inf, float(_FAR)))
        unsure = np.zeros(len(time), bool)
        for epoch, rows, corrected in self._candidates(printed, offset, stored):
            gap = np.where(live[rows], abs(corrected - received[rows]), np.inf)
            closer = gap < miss[rows]
            take = closer | np.isinf(low[rows])
            time[rows[take]], unsure[rows[take]] = corrected[take], epoch.unsure
            miss[rows[closer]] = gap[closer]
            low[rows] = np.minimum(low[rows], corrected)
            high[rows] = np.maximum(high[rows], corrected)

        unmatched, placed = miss >= _FAR, np.isfinite(low)
        ambiguous = unmatched & (high - low > _AGREE)
        time[ambiguous] = plain[ambiguous]
        on_receipt = abs(plain - received) < _FAR
        doubtful = ambiguous | unsure | (time > stored + _FAR) | (live & ~placed & ~on_receipt)
        # The clock may have been put right since it was last measured.
        doubtful |= live & unmatched & on_receipt & (abs(time - plain) > _FAR)
        if self._epochs:
            doubtful |= time < self._epochs[0].earliest
        for start, end in self._disputes():
            doubtful |= (plain > start) & (plain < end)
        return time, doubtful

    def _candidates(
        self, printed: np.ndarray, offset: np.ndarray, stored: np.ndarray
    ) -> Iterator[tuple[_Epoch, np.ndarray, np.ndarray]]:
        """Each epoch, the reads that are possible in it, and their times if so."""
        order = np.argsort(printed, kind="stable")
        ascending = printed[order].astype(float)
        for epoch in self._epochs:
            first, last = epoch.measurements[0], epoch.measurements[-1]
            bounds = [epoch.earliest + first.lead, epoch.latest + last.lead]
            start, end = np.searchsorted(ascending, bounds)
            rows = order[start:end]
            lead = _lead_at(printed[rows], epoch.measurements).round().astype(np.int64)
            lead = np.where(abs(lead - offset[rows]) <= _NEGLIGIBLE, offset[rows], lead)
            time = printed[rows] - lead
            possible = time <= stored[rows] + _FAR
            # An old file that was given another utc_offset was printed by a clock set otherwise.
            possible &= (time >= self._credible[0].at) | (offset[rows] == first.offset)
            yield epoch, rows[possible], time[possible]

    def _disputes(self) -> set[tuple[float, float]]:
        """The stretches between credible measurements that hold a disputed one."""
        edges = np.array([-np.inf, *sorted(m.at for m in self._credible), np.inf])
        following = np.searchsorted(edges, [m.printed - m.offset for m in self._disputed])
        return {(edges[index - 1], edges[index]) for index in following}


def _lead_at(printed: np.ndarray, measurements: Sequence[Measurement]) -> np.ndarray:
    known, leads = zip(*sorted((m.printed, m.lead) for m in measurements), strict=True)
    return np.asarray(np.interp(printed, known, leads))


def _sift(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[Measurement]]:
    """Those to go by, in order; and those where nothing says which of two clocks is wrong."""
    possible = [m for m in measurements if m.stored - 10 * _MEMORY < m.at < m.stored + _FAR]
    credible = [m for m in possible if m.checked or m.absurd]
    unchecked = [m for m in possible if not (m.checked or m.absurd)]
    anchors = [m for m in credible if not m.absurd]
    printed = np.array([m.printed for m in unchecked])
    expected = _lead_at(printed, anchors) if anchors else [m.offset for m in unchecked]
    settled = max((m.printed for m in anchors), default=-np.inf)
    disputed = []
    for measurement, lead in zip(unchecked, expected, strict=True):
        # The computer's own clock can confirm a reader's, but is not good enough to trim it.
        if abs(measurement.lead - lead) <= _FAR:
            credible.append(measurement._replace(drift=lead - measurement.offset))
        elif measurement.printed <= settled + _AGREE:
            continue
        elif abs(measurement.drift) <= _FAR:
            credible.append(measurement._replace(drift=0))
        else:
            disputed.append(measurement)
    # Those made just before and after setting the clock can fall within each other's rounding.
    credible.sort(key=lambda m: m.at - (200 if abs(m.drift) > _NEGLIGIBLE else 0))
    return credible, disputed


def _epochs(measurements: Sequence[Measurement]) -> Iterator[_Epoch]:
    groups = [[first] for first in measurements[:1]]
    for before, after in pairwise(measurements):
        allowed = min(_FAR, _NEGLIGIBLE + _FASTEST_DRIFT * (after.at - before.at))
        if abs(after.lead - before.lead) > allowed:
            groups.append([])
        groups[-1].append(after)
    for index, group in enumerate(groups):
        earliest = groups[index - 1][-1].at if index else group[0].at - _MEMORY
        latest, unsure = np.inf, False
        if index + 1 < len(groups):
            last, following = group[-1], groups[index + 1][0]
            latest = following.at
            # Either the reader was reset again, or it ran on and the computer's clock stepped.
            ran_on = last.absurd and following.absurd and last.printed <= following.printed
            unsure = ran_on and not any(m.checked for m in group)
        yield _Epoch(group, earliest - _NEGLIGIBLE, latest + _NEGLIGIBLE, unsure)
