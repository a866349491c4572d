"""What the crew of each of the reference simulator's PIT seasons know, when they are asked."""

from estimator.studies.pit import events


def true_choice(season, question):
    """Return the choice that the crew would make. `season` is the simulator's.

    They name their trouble if it is offered, and otherwise say that nothing is wrong.
    """
    start, stop = season.gate
    troubles = {
        events.GATE_SHUT.key: stop > start,
        events.ANTENNA_OUT.key: bool(season.lost),
        events.CROWDING.key: bool(season.crowding),
        events.COUNTS_RIGHT.key: True,
        events.ANTENNA_UNUSED.key: True,
    }
    for event, is_true in troubles.items():
        offered = [choice for choice in question.choices if choice.decision.event == event]
        if is_true and offered:
            return min(offered, key=lambda c: abs((c.decision.value or 0) - 100 * season.crowding))
    raise AssertionError(f"no choice is true: {question.text}")
