"""Every kind of table that the office can hand in, by name."""

from typing import Any

from estimator.office import kinds
from estimator.office.terminal_area import TERMINAL_AREA

KINDS: dict[str, kinds.Kind[Any]] = {**kinds.KINDS, TERMINAL_AREA.name: TERMINAL_AREA}
