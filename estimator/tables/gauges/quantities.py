"""What a gauge measures, and the units that it comes in. Fishway keeps m³/s, m and °C."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from firmware_bridge.text import name_key

_FOOT = 0.3048
_BETWEEN_WORDS = re.compile(r"(discharge|flow|level|stage|height|temp(?:erature)?)|[\W_]", re.I)
"""A unit follows punctuation or, as in `FlowCFS`, the quantity's name."""


class Unit(NamedTuple):
    symbol: str
    factor: float = 1.0
    zero: float = 0.0
    """What it reads where Fishway's own unit reads 0."""

    def to_metric(self, value: float) -> float:
        """Convert a value in this unit to Fishway's own."""
        return (value - self.zero) * self.factor


CUBIC_METRES, CUBIC_FEET = Unit("m³/s"), Unit("ft³/s", _FOOT**3)
METRES, FEET = Unit("m"), Unit("ft", _FOOT)
CELSIUS, FAHRENHEIT = Unit("°C"), Unit("°F", 5 / 9, 32)


class Quantity(NamedTuple):
    name: str
    metric: Unit
    lowest: float
    highest: float
    """No river reads outside these, in the `metric` unit."""

    def is_possible(self, value: float) -> bool:
        """Say whether a river can have this value, in the `metric` unit."""
        return self.lowest <= value < self.highest

    def unit_named(self, text: str) -> Unit | None:
        """Return the unit of this quantity that `text` spells, if it spells one."""
        return _SPELLINGS[self.name].get(name_key(unicodedata.normalize("NFKD", text)))


DISCHARGE = Quantity("discharge", CUBIC_METRES, 0, 1e6)
LEVEL = Quantity("level", METRES, -90, 5000)
TEMPERATURE = Quantity("temperature", CELSIUS, -5, 45)
QUANTITIES = (DISCHARGE, LEVEL, TEMPERATURE)

_SPELLINGS: Mapping[str, Mapping[str, Unit]] = {
    "discharge": {
        **dict.fromkeys(("m3s", "m3sec", "cms", "cumecs"), CUBIC_METRES),
        **dict.fromkeys(("ft3s", "ft3sec", "cfs", "cubicfeetpersecond"), CUBIC_FEET),
    },
    "level": {
        **dict.fromkeys(("m", "metres", "meters"), METRES),
        **dict.fromkeys(("ft", "feet"), FEET),
    },
    "temperature": {
        **dict.fromkeys(("c", "degc", "celsius"), CELSIUS),
        **dict.fromkeys(("f", "degf", "fahrenheit"), FAHRENHEIT),
    },
}


@lru_cache(maxsize=256)
def unit_in_header(quantity: Quantity, header: str) -> Unit | None:
    """Return the unit that a header ends with.

    >>> unit_in_header(DISCHARGE, "Flow (ft^3/s)").symbol, unit_in_header(LEVEL, "Level")
    ('ft³/s', None)
    """
    words = _BETWEEN_WORDS.sub(r"\1 ", header).split()
    endings = (" ".join(words[start:]) for start in range(len(words)))
    return next(filter(None, map(quantity.unit_named, endings)), None)


def conversion_text(quantity: Quantity, unit: Unit) -> str:
    """Say in a sentence that a quantity was converted."""
    return f"The {quantity.name} is converted from {unit.symbol} to {quantity.metric.symbol}."
