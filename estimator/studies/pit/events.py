"""What a PIT study's crew can enter in the field log."""

from estimator.ledger.field_log import Event

_SET_ASIDE = "The counts that include those days are set aside, with their recaptures."

GATE_SHUT = Event("gate-shut", "The hatchery's gate or trap was shut", _SET_ASIDE, "period")
ANTENNA_MOVED = Event(
    "antenna-moved",
    "An antenna was moved",
    "The array's efficiency may change from that day. With no array named, it is the first.",
    about="array",
)
ANTENNA_OUT = Event(
    "antenna-out",
    "An antenna could not read the fish that passed it",
    "It is taken to have been down. Of several, it is the one whose silence is least like chance.",
    "period",
    about="array",
    needs_about=True,
)
ANTENNA_UNUSED = Event(
    "antenna-unused",
    "An antenna was working, but no fish went that way",
    "An antenna that read no fish in those days is not taken to have been down.",
    "period",
    is_answer=True,
    about="array",
    needs_about=True,
)
TAGS_MISSED = Event("tags-missed", "The hatchery's array missed tags", _SET_ASIDE, "period")
COUNT_WRONG = Event("count-wrong", "A hatchery count is wrong or was lost", _SET_ASIDE, "period")
COUNTS_RIGHT = Event(
    "counts-right",
    "The hatchery's counts are right as they stand",
    "The counts of those days are used, and not asked about again.",
    "period",
    is_answer=True,
)
FISH_WAIT = Event(
    "fish-wait",
    "Fish wait between the hatchery's antenna and the count",
    "That mean wait is used for the whole season, in place of count_wait_days.",
    unit="days",
    limits=(0, 60),
    is_all_season=True,
)
RUNNING_TOTALS = Event(
    "running-totals",
    "The hatchery's counts are running totals",
    "From that day, each count is replaced by its increase, provided that they keep rising.",
)
CROWDING = Event(
    "missed-when-busy",
    "The hatchery's array misses tags when it is busy",
    "All season, it is taken to miss tags in proportion to the day's fish.",
    unit="percent on the busiest day",
    limits=(0, 90),
    is_answer=True,
    is_all_season=True,
)
EVENTS = (
    *(GATE_SHUT, ANTENNA_MOVED, ANTENNA_OUT, ANTENNA_UNUSED, TAGS_MISSED, COUNT_WRONG),
    *(COUNTS_RIGHT, FISH_WAIT, RUNNING_TOTALS, CROWDING),
)
