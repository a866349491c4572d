"""What a sonar's crew can enter in the field log. The keys are those of `methods.sonar.logged`."""

from estimator.ledger.field_log import Event

EVENTS = (
    Event(
        "sonar-out",
        "The sonar was pulled, or could not see",
        "Any counts from that time become a gap, which is filled.",
        "period",
        about="stratum",
    ),
    Event(
        "sonar-aimed",
        "The sonar was re-aimed",
        "If the counts step up or down then, you are asked whether it had been missing fish.",
    ),
    Event(
        "fish-spent",
        "Fish going down are spent, from this day",
        "From then, fish going down come off the count only as much as they did before.",
    ),
    Event(
        "high-water",
        "The river was high",
        "With no gauge, gaps in that time are filled as for a pulse of fish.",
        "period",
    ),
    Event(
        "saw-less",
        "The sonar saw only some of the fish",
        "The counts from that time are raised to allow for the rest.",
        "period",
        about="stratum",
        unit="percent",
        limits=(5, 100),
    ),
    Event(
        "counts-right",
        "The sonar's view was good",
        "Low counts in that time are no longer asked about.",
        "period",
        is_answer=True,
    ),
    Event(
        "usual-water",
        "The river was at its usual level",
        "Gaps in that time are no longer asked about.",
        "period",
        is_answer=True,
    ),
    Event(
        "fish-milling",
        "Fish going down are milling",
        "They all come off the count, and are no longer asked about.",
        is_answer=True,
    ),
    Event(
        "beyond-range",
        "Fish can pass beyond the sonar's range",
        "All season, fish are added on days when they moved out towards its edge.",
        is_answer=True,
    ),
    Event(
        "whole-width",
        "The sonar's range spans the river",
        "All season, no fish are added for passing beyond it.",
        is_answer=True,
    ),
    Event(
        "far-hidden",
        "The sonar's far view is lost at times",
        "All season, fish are added on days when the outer part of its range was nearly empty.",
        is_answer=True,
    ),
    Event(
        "fish-inshore",
        "Fish keep to the bank at times",
        "All season, no fish are added for an outer range that was nearly empty.",
        is_answer=True,
    ),
    Event(
        "standard-counter",
        "Standard for counts",
        "All season, others' counts are calibrated to this reviewer's. With no name, none are.",
        about="reviewer",
        is_answer=True,
    ),
    Event(
        "standard-measurer",
        "Standard for lengths",
        "All season, others' lengths are calibrated to this reviewer's. With no name, none are.",
        about="reviewer",
        is_answer=True,
    ),
)
