"""The states of a source, and every way from one to another.

A source starts `in use`. Events then happen to it, always in this order:

1. What Fishway finds. A download or import may not fit its reader. A version of a file may lose
   some or all of its rows to other versions, or win rows that another file disputes.
2. What staff decide, oldest first. Undoing a decision takes its event out of the list.
3. What its station does. A file that is moved to another reader is withdrawn from this one.

So a state is never stored. It is worked out from the events, with `state_after`. An event that has
no line in the table changes nothing, and staff who ask for one are refused.
"""

from collections.abc import Iterable
from typing import Literal

State = Literal[
    "in use",
    "held",
    "in doubt",
    "accepted",
    "partly replaced",
    "replaced",
    "partly withdrawn",
    "withdrawn",
]
Event = Literal[
    "misfit",
    "doubt",
    "lose some rows",
    "lose all rows",
    "accept",
    "withdraw earlier reads",
    "withdraw",
]

TRANSITIONS: dict[tuple[State, Event], State] = {
    # What Fishway finds.
    ("in use", "misfit"): "held",
    ("in use", "doubt"): "in doubt",
    ("in use", "lose some rows"): "partly replaced",
    ("in use", "lose all rows"): "replaced",
    # What staff decide.
    ("held", "accept"): "accepted",
    ("in doubt", "accept"): "accepted",
    ("in use", "withdraw earlier reads"): "partly withdrawn",
    ("held", "withdraw earlier reads"): "partly withdrawn",
    ("in doubt", "withdraw earlier reads"): "partly withdrawn",
    ("accepted", "withdraw earlier reads"): "partly withdrawn",
    ("partly withdrawn", "withdraw earlier reads"): "partly withdrawn",
    # What staff decide, or a station does by moving the file.
    ("in use", "withdraw"): "withdrawn",
    ("held", "withdraw"): "withdrawn",
    ("in doubt", "withdraw"): "withdrawn",
    ("accepted", "withdraw"): "withdrawn",
    ("partly replaced", "withdraw"): "withdrawn",
    ("replaced", "withdraw"): "withdrawn",
    ("partly withdrawn", "withdraw"): "withdrawn",
}
AWAITING_STAFF: tuple[State, ...] = ("held", "in doubt")
LEFT_OUT: tuple[State, ...] = ("held", "partly withdrawn", "withdrawn")
"""In these states some or all of a source's reads do not count."""


def state_after(events: Iterable[Event]) -> State:
    """Return the state of a source to which these events have happened, in order.

    >>> state_after(["misfit", "accept"]), state_after(["withdraw", "withdraw earlier reads"])
    ('accepted', 'withdrawn')
    """
    state: State = "in use"
    for event in events:
        state = TRANSITIONS.get((state, event), state)
    return state
