"""What a PIT study's crew can enter in the field log."""

from estimator.ledger.field_log import Event

GATE_SHUT = Event(
    "gate-shut",
    "The hatchery's gate or trap was shut",
    "The counts that include those days are set aside, with their recaptures.",
    "period",
)
ANTENNA_MOVED = Event(
    "antenna-moved",
    "An antenna was moved",
    "The array's efficiency may change from that day.",
    about="array",
)
EVENTS = (GATE_SHUT, ANTENNA_MOVED)
