"""The findings that name each trouble of `independent.py`. The list is model-labelled."""

_GAPS = {"long_gap", "gap_in_freshet", "gap_untested", "hours_never_reviewed", "review_behind"}
_POOR_VIEW = {"counts_fall_short", "far_fish_scarce"}
_LOWER = {"marking_array_down", "run_unwatched"}
_UNREAD = {"hatchery_array_down", "hatchery_partly_down", "hatchery_silent", "count_unlike_tags"}
_COUNTS = {"count_unlike_tags"}
CAUSES = {
    "flat_batteries": _LOWER,
    "antenna_torn_out": {*_LOWER, "antenna_silent"},
    "hatchery_reader_off": _UNREAD,
    "pump_noise": {*_UNREAD, "tags_missed_when_busy"},
    "fish_over_the_array": {"high_water"},
    "ladder_closed": {*_COUNTS, "gate_shut", "gate_still_shut"},
    "tally_lost": {*_COUNTS, "count_missing"},
    "totals_to_date": {*_COUNTS, "running_totals", "counts_never_fall"},
    "pond_backlog": {*_COUNTS, "fish_wait"},
    "pulled_for_flood": _GAPS,
    "nightly_power_loss": _GAPS,
    "late_start": {"run_cut_off"},
    "early_finish": {"run_cut_off", "review_behind"},
    "mount_knocked": _POOR_VIEW,
    "muddy_water": _POOR_VIEW,
    "fence_down": _POOR_VIEW,
    "blank_files_as_zero": {*_POOR_VIEW, *_GAPS},
    "hasty_reviewer": {"reviewers_differ"},
    "review_behind": {"review_behind"},
    "spent_fish_drift": {"downstream_rising", "net_downstream"},
    "chum_among_coho": {"species_unsampled", "several_species"},
}


def names_a_cause(troubles, attention):
    return any(attention & CAUSES.get(trouble, set()) for trouble in troubles)
