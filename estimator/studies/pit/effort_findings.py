"""What a PIT study's account of effort did to its estimate, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimator.methods.checks import Flags, Floats, runs
from estimator.methods.flow import HIGH_WATER
from estimator.methods.pit.counts import SetAside
from estimator.methods.pit.explanations import long_gaps
from estimator.studies.pit import events
from estimator.studies.pit.samples import Samples
from firmware_bridge.findings import Finding, attention, graded, note

WORTH_A_NOTE = 0.002
UNCONFIRMED = 0.03
"""The share of the run that may be filled in, and not yet seen at the hatchery, without doubt."""
MUCH = 0.1
"""The share of a figure that may rest on a correction for an outage without doubt."""
LATE_DAYS, LATE_TAGS = 10, 10
_MOST_SPANS = 4
_OF_A_WAIT = (events.FISH_WAIT.key, events.COUNTS_RIGHT.key)
_STATES = {
    "unknown": "set aside: unknown",
    "outage": "set aside: the array was down",
    "gate": "set aside: the gate was shut",
    "wrong": "set aside: wrong, or a count before it is missing",
    "unread": "set aside: the array missed tags",
}


def effort_findings(samples: Samples) -> Iterator[Finding]:
    """Yield a note for each routine correction, and attention for a guess or a live fault."""
    yield from samples.effort.questions
    yield from _marking(samples)
    yield from _high_water(samples)
    yield from _hatchery(samples)
    for span in samples.account.set_aside:
        yield from _set_aside(samples, span)
    yield from _count_questions(samples)
    yield from _logged(samples)
    yield from _counting(samples)


def count_states(samples: Samples) -> pd.DataFrame:
    """Return the `counts` of a PIT study's result."""
    account, notes = samples.account, [""] * len(samples.counts)
    for at, _ in long_gaps(account.days):
        notes[at] = "follows a day with no count"
    for span in reversed(account.set_aside):
        notes[span.first : span.last + 1] = [_STATES[span.cause]] * (span.last + 1 - span.first)
    columns = {"counted": account.fish, "watched": account.watched, "tags": account.tags}
    dates = [count.date for count in samples.counts]
    return pd.DataFrame({"date": dates, **columns, "used": samples.catch, "note": notes})


def _marking(samples: Samples) -> Iterator[Finding]:
    effort, passage, array = samples.effort, samples.passage, samples.study.array[0]
    lower, filled = effort.marking, passage.filled / passage.tags.sum()
    if (known := passage.known_days) < effort.days:
        last_week = passage.tags[max(known - 7, 0) : known].sum() / passage.tags.sum()
        yield graded(
            "run_unwatched",
            f'The "{array.name}" array has been down, with no hatchery count to fill from, since '
            f"{effort.date_of(known)}. This figure is a minimum: it has no fish that passed later.",
            matters=last_week > UNCONFIRMED,
        )
    if filled.sum() < WORTH_A_NOTE:
        return
    down = lower.by_day(lower.up) < lower.by_day(lower.elapsed) / 2
    guessed = filled * _unconfirmed(samples) @ down
    if filled @ effort.marking_silences > filled.sum() / 2:
        when = _spans(samples, effort.marking_silences, filled)
        what = f"read no tag {when} and has no test tag, so it is taken to have been down"
    elif filled @ down > filled.sum() / 2:
        what = f"was down {_spans(samples, down, filled)}"
    else:
        what = f"was down for part of {(filled > 0).sum():,} days, or some of its antennas were"
    text = f'The "{array.name}" array {what}. Fish that passed then are filled in: '
    text += f"{filled.sum():.1%} of this figure, and the interval allows for it."
    if guessed > UNCONFIRMED:
        text += " The hatchery has yet to see most of them, so a surge then would make it too low."
    going_on = effort.through < samples.study.end and bool(down[-3:].all())
    text += f' It is still down: check station "{array.station}".' * going_on
    matters = guessed > UNCONFIRMED or filled.sum() > MUCH or going_on
    yield graded("marking_array_down", text, matters=matters)


def _high_water(samples: Samples) -> Iterator[Finding]:
    passage, array, unconfirmed = samples.passage, samples.study.array[0], _unconfirmed(samples)
    high = (samples.evidence.rise >= HIGH_WATER) & (unconfirmed > 0.5)
    if not high.any() or passage.tags[high].sum() < UNCONFIRMED * passage.tags.sum():
        return
    hidden = passage.hidden[high].sum() / passage.tags.sum()
    text = (
        f"The river was high {_spans(samples, high, passage.tags)}, at up to "
        f"{samples.evidence.rise[high].max():.1f} times its usual flow, and the hatchery has yet "
        f'to see most of the fish that passed then. The "{array.name}" array may have read fewer '
        "of their tags, and the interval allows for it."
    )
    if hidden >= UNCONFIRMED:
        text += f" {hidden:.0%} of this figure is added for that, and may change as they come in."
    yield graded("high_water", text, matters=hidden > MUCH)


def _unconfirmed(samples: Samples) -> Floats:
    """Return, by day of passage, the share of fish that had not come in by the last count."""
    come_in = samples.travel.arrivals[: samples.account.days[-1] + 1].sum(axis=0)
    return np.asarray(1 - come_in.clip(0, 1))


def _hatchery(samples: Samples) -> Iterator[Finding]:
    effort, account, array = samples.effort, samples.account, samples.study.array[-1]
    fish = np.where(account.used, account.fish, 0)
    unread = fish @ (1 - account.watched) / fish.sum()
    if quiet := effort.hatchery_quiet:
        night = quiet.first + (quiet.start - quiet.first) % 24
        first, last = effort.hatchery.day[[int(quiet.first), int(quiet.last) - 1]]
        done = (
            f"That is taken for a flat battery, and {unread:.0%} comes off the counts."
            if quiet.is_outage
            else "That is not corrected. If the array is off then, this figure is far too high."
        )
        yield attention(
            "hatchery_quiet_hours",
            f'The "{array.name}" array read no tag between {effort.clock_at(night)} and '
            f"{effort.clock_at(night + quiet.length)} from {effort.date_of(first)} to "
            f"{effort.date_of(last)}. {done} Check its power and fit a test tag or, if no fish "
            "can come in at those hours, set closed_at_night for it.",
        )
    elif unread >= WORTH_A_NOTE:
        doubt = " That rests on when in the day fish come in: mend its power." * bool(unread > MUCH)
        yield graded(
            "hatchery_partly_down",
            f'The "{array.name}" array was down for hours at a time, or some of its antennas were. '
            f"{unread:.1%} of the fish are taken to have come in unread, and come off the counts."
            + doubt,
            matters=bool(doubt),
        )


def _set_aside(samples: Samples, span: SetAside) -> Iterator[Finding]:
    account, array = samples.account, samples.study.array[-1]
    first, last = (samples.counts[at].date for at in (span.first, span.last))
    counts = f"count of {first}" if first == last else f"counts of {first} to {last}"
    aside = "set aside, with any recaptures in " + ("it" if first == last else "them")
    is_, fish = (
        "is" if first == last else "are",
        np.nansum(account.fish[span.first : span.last + 1]),
    )
    if span.cause == "unknown":
        yield note("count_unknown", f"The hatchery {counts} {is_} unknown, and {is_} {aside}.")
    elif span.cause == "outage" and fish:
        going_on = span.last == len(account.days) - 1 and account.noticed[-2:].mean() < 0.75
        going_on = bool(going_on and samples.effort.through < samples.study.end)
        text = (
            f'The "{array.name}" array was down, so the {counts} ({fish:,.0f} fish) {is_} {aside}.'
        )
        if going_on:
            text += f' It is still down: check station "{array.station}".'
        yield graded("hatchery_array_down", text, matters=going_on)


def _count_questions(samples: Samples) -> Iterator[Finding]:
    account = samples.account
    for question in samples.questions:
        # Once every fish has been counted, a wait cannot change the figure.
        is_of_wait = all(choice.key.startswith(_OF_A_WAIT) for choice in question.choices)
        if not is_of_wait or samples.effort.through < samples.study.end:
            yield question
        elif account.wait:
            text = f"Fish are taken to have waited about {account.wait:g} days to be counted."
            yield graded("fish_wait", text, matters=False)
    for at, _ in long_gaps(account.days):
        if account.used[at]:
            yield note(
                "count_skipped",
                f"There is no hatchery count between {samples.counts[at - 1].date} and "
                f"{samples.counts[at].date}. The later count is taken to hold those fish.",
            )


def _logged(samples: Samples) -> Iterator[Finding]:
    """Yield a note for each entry in the field log that bears on the estimate."""
    kinds = {event.key: event for event in events.EVENTS}
    for entry in samples.effort.log.of(*events.EVENTS):
        event, when = kinds[entry.event], str(entry.first_day)
        if event.timing == "period":
            when += f" to {entry.last_day}" if entry.end else " onwards"
        yield note("field_log_used", f"Field log, {when}: {entry.name}. {event.effect}")


def _counting(samples: Samples) -> Iterator[Finding]:
    study, marks = samples.study, samples.marks.marks
    if share := samples.recounted[0]:
        yield note(
            "fish_counted_twice",
            f"{share:.1%} of the tagged swim-ins were fish coming in again, as recycled fish do, "
            "so that share comes off the counts.",
        )
    if samples.effort.through < study.end and samples.reading.wait is None:
        yield note(
            "no_wait_assumed",
            "Fish are taken to be in the first count after they pass the hatchery's antenna. If "
            "they wait there, this figure is low until the run is over: set count_wait_days.",
        )
    last = samples.counts[-1].date
    if waiting := int((marks["hatchery_day"] > last.toordinal()).sum()):
        late = (samples.effort.through - last).days > LATE_DAYS and waiting >= LATE_TAGS
        yield graded(
            "marks_await_count",
            f"{waiting} marked fish reached the hatchery after its last count, on {last}, and "
            "will be recaptures once a later count is handed in.",
            matters=late,
        )


def _spans(samples: Samples, days: Flags, fish: Floats) -> str:
    """Return the runs of `days` in words. Of many, those with the most `fish` are given."""
    day = samples.effort.date_of
    spans = sorted(runs(days), key=lambda span: -fish[slice(*span)].sum())
    words = [
        f"on {day(start)}" if stop == start + 1 else f"from {day(start)} to {day(stop - 1)}"
        for start, stop in sorted(spans[:_MOST_SPANS])
    ]
    return ", ".join(words) + ", and at other times" * (len(spans) > _MOST_SPANS)
