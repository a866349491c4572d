"""The one way in which numbers, times and headings are written for people."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Literal

from estimator.defaults import CV_STANDARD
from fishway import clock

Unit = Literal["fish", "share", "number"]

_CAPITALS = {"se": "SE", "cv": "CV", "aic": "AIC", "aicc": "AICc", "chapman": "pooled Chapman"}


def figure(value: float | None, unit: Unit = "fish") -> str:
    """Fish are whole, a share is a percentage, and any other number keeps three or four digits.

    >>> figure(289_848.7), figure(0.1886, "share"), figure(0.030451, "number"), figure(None)
    ('289,849', '18.9%', '0.03045', '-')
    """
    if value is None or not math.isfinite(value):
        return "-"
    if unit == "share":
        return f"{value:.1%}"
    if unit == "fish" or abs(value) >= 100:
        # In a forecast halves go up, as in the agencies' tables.
        return f"{round(value if unit == 'fish' else value + 1e-7):,}"
    return f"{value:.{4 if abs(value) < 0.1 else 3}g}"


def interval(lower: float | None, upper: float | None, unit: Unit = "fish") -> str:
    """Two limits, as in `200 to 300`."""
    return "-" if figure(lower) == "-" else f"{figure(lower, unit)} to {figure(upper, unit)}"


def precision(cv: float | None, standard: str) -> str:
    """A CV, and how it stands against the standard: `met`, `missed` or `in doubt`.

    >>> precision(0.053, "met")
    'CV 5.3%: meets the 15% standard'
    """
    verdict = {"met": "meets", "missed": "misses"}.get(standard)
    if verdict is None:
        return f"CV {figure(cv, 'share')}, but it may be biased: see what needs attention"
    return f"CV {figure(cv, 'share')}: {verdict} the {CV_STANDARD:.0%} standard"


def change(difference: float, unit: Unit = "fish") -> str:
    """How an estimate has moved, as in `Up 1,200`, `Down 0.4 points` or `No change`."""
    size = figure(abs(difference), unit).replace("%", " points")
    if not any(digit in size for digit in "123456789"):
        return "No change"
    return f"{'Up' if difference > 0 else 'Down'} {size}"


def round_together(parts: Sequence[float], total: float, unit: Unit = "fish") -> list[float]:
    """Round `parts` to the digits that `figure` shows, so that they add up to the rounded `total`.

    Each part is rounded down, and those with the largest remainders are then rounded up.

    >>> round_together([10.4, 20.3, 30.3], 61)
    [11.0, 20.0, 30.0]
    """
    step = _last_digit([*parts, total], unit)
    steps = [math.floor(part / step) for part in parts]
    lacking = round(total / step) - sum(steps)
    by_remainder = sorted(range(len(parts)), key=lambda at: steps[at] - parts[at] / step)
    for at in by_remainder[:lacking]:
        steps[at] += 1
    return [count * step for count in steps]


def _last_digit(values: Sequence[float], unit: Unit) -> float:
    """Return the value of the last digit that `figure` shows for every one of `values`."""
    if unit == "share":
        return 0.001
    largest = max(map(abs, values))
    if unit == "fish" or not 0 < largest < 100:
        return 1.0
    return 10.0 ** (math.floor(math.log10(largest)) - 2)


def heading(name: str) -> str:
    """A column's or a field's name as words. One that starts with a digit is left as it is."""
    if name[:1].isdigit():
        return name
    text = " ".join(_CAPITALS.get(word, word) for word in re.split("[-_]", name))
    return text if text in ("p", "df") else text[:1].upper() + text[1:]


def local(moment: datetime | int, zone: tzinfo, form: str = "%Y-%m-%d %H:%M") -> str:
    """A moment, or a stored time, in the zone. A garbled clock must not break a page."""
    try:
        seconds = moment / 1000 if isinstance(moment, int) else moment.timestamp()
        return clock.to_utc(round(seconds * 1000)).astimezone(zone).strftime(form)
    except (OverflowError, ValueError):
        return "an impossible time"


def ago(moment: datetime | int) -> str:
    """How long ago a moment or a stored time was. It changes at most once a minute."""
    seconds = (clock.now() - (moment if isinstance(moment, int) else clock.from_utc(moment))) / 1000
    if abs(seconds) < 90:
        return "just now"
    return f"{clock.in_words(seconds)} {'ago' if seconds > 0 else 'from now'}"


def one_line(text: str) -> str:
    """With a space for each line break, terminal control and other unprintable character."""
    return "".join(char if char.isprintable() else " " for char in text)
