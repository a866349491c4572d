"""The printed times that a season's reads can have, so that other seasons' need not be read.

A reader's clock can be wrong by years, so this leaves out only what is plainly another season's.
All times are in milliseconds, and a span includes both of its ends.
"""

from collections.abc import Iterable, Sequence

from fishway import clock

Span = tuple[int, int]
EVER: Span = (-(2**62), 2**62)
_MARGIN = 2 * clock.DAY
"""Allows for the reader's offset from UTC, and for a lead that is rounded to days."""
_OLDEST_SEASON = 10 * 366 * clock.DAY
"""A time further back than this is more likely from a clock that was reset."""


def of_season(
    season: Span, now: int, leads: Iterable[float], misdated_days: Iterable[int]
) -> list[Span]:
    """Return the spans to read, in order.

    `leads` are the amounts by which the clock has been found or said to be ahead. `misdated_days`
    are the printed days, counted from 1970, of reads heard in the season but dated otherwise.
    """
    start, end = season
    shifts = {0, *(round(lead / clock.DAY) * clock.DAY for lead in leads)}
    spans = [(start + shift - _MARGIN, end + shift + _MARGIN) for shift in shifts]
    spans += (((day - 1) * clock.DAY, (day + 1) * clock.DAY) for day in misdated_days)
    spans += [(EVER[0], start - _OLDEST_SEASON), (now + _MARGIN, EVER[1])]
    joined: list[Span] = []
    for first, last in sorted((max(a, EVER[0]), min(b, EVER[1])) for a, b in spans):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(joined[-1][1], last))
        elif first <= last:
            joined.append((first, last))
    return joined


def outside(spans: Sequence[Span]) -> list[Span]:
    """Return the gaps between spans that are in order.

    >>> outside([(0, 4), (10, 12)])
    [(5, 9)]
    """
    return [(spans[at - 1][1] + 1, spans[at][0] - 1) for at in range(1, len(spans))]
