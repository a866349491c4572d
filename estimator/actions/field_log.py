"""Makes entries in a study's field log. One that could not bear on the study is refused."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from estimator.ledger.decisions import LogEntry
from estimator.ledger.field_log import NOTE, Event, end_of, new_entry, start_of
from estimator.reports.seasons import SeasonSettings
from estimator.store.corrections import Correction
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Season, Study
from fishway.errors import UserError

_WHEN = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:[ T]+(\d\d?):(\d\d)(?::\d\d)?)?")
_LONGEST_TEXT = 1000


class Typed(NamedTuple):
    """An entry as a person gives it. Times are like `2026-10-05` or `2026-10-05 14:30`."""

    event: str
    first: str = ""
    last: str = ""
    about: str = ""
    value: str = ""
    text: str = ""


def events_of(study: Study) -> list[Event]:
    """Return what a study's log takes. Those that are mostly answers to questions come last."""
    return sorted([*study.events, NOTE], key=lambda event: event.is_answer)


def study_season(settings: SeasonSettings, snapshot: Snapshot, name: str) -> Season[Any]:
    """Return the season of the study with this name. Raises UserError, naming the studies."""
    config = settings.config
    studies = {study.name: study for study in config.with_unconfigured(snapshot)}
    if name not in studies:
        raise UserError(
            f"there is no study {name!r}; the studies are {', '.join(studies) or 'none'}"
        )
    return config.season(studies[name], snapshot, settings.through, {})


def signed_entries(season: Season[Any], snapshot: Snapshot) -> list[tuple[LogEntry, Correction]]:
    """Return the entries that stand, latest first, each with the correction that made it."""
    made = {id(correction.change): correction for correction in snapshot.corrections.in_force}
    return [(entry, made[id(entry)]) for entry in reversed(season.field_log.entries)]


def checked_entry(season: Season[Any], typed: Typed) -> LogEntry:
    """Return the entry to store in a season's log. Raises UserError, which says what would do."""
    study, (opens, closes) = season.study, season.days
    typed = typed._replace(first=typed.first.strip() or str(season.basis.through))
    entry = read_entry(study.name, events_of(study), typed, season.names_for_log)
    if not opens <= entry.first_day <= closes:
        since = f"from {opens} " if date.min < opens < date.max else "up "
        raise UserError(
            f"{entry.first_day} is not in {study.name}'s season so far, which runs "
            f"{since}to {closes}"
        )
    if entry.end and (entry.last_day - closes).days > 366:
        raise UserError("the period ends over a year from now; leave out its end while it lasts")
    return entry


def read_entry(
    study: str, events: Sequence[Event], typed: Typed, names: Callable[[str], list[str]]
) -> LogEntry:
    """Read an entry of one of these `events`. `names` gives those that it may be about."""
    event = next((each for each in events if each.key == typed.event.strip().lower()), None)
    if event is None:
        keys = ", ".join(each.key for each in events)
        raise UserError(f"there is no event {typed.event!r} in this log; the events are {keys}")
    text = " ".join(typed.text.split())
    if event is NOTE and not text:
        raise UserError("a note needs some text")
    if len(text) > _LONGEST_TEXT:
        raise UserError(f"the text can have at most {_LONGEST_TEXT:,} characters")
    first, last = _when(typed.first), _when(typed.last) if typed.last.strip() else None
    if last and event.timing == "moment":
        raise UserError(f"{event.key} is not a period, so it takes no end")
    if last and end_of(last) <= start_of(first):
        raise UserError("the period must end after it starts")
    about, value = _about(event, typed.about.strip(), names), _value(event, typed.value.strip())
    return new_entry(study, event, first, last, about=about, value=value, text=text)


def _when(text: str) -> date | datetime:
    try:
        if found := _WHEN.fullmatch(text.strip()):
            year, month, day, hour, minute = (int(part or 0) for part in found.groups())
            moment = datetime(year, month, day, hour, minute)
            if year < 9999:
                return moment if found[4] else moment.date()
    except ValueError:
        pass
    raise UserError(
        f"{text.strip()!r} is not a day like 2026-10-05, or a time like 2026-10-05 14:30"
    )


def _about(event: Event, typed: str, known: Callable[[str], list[str]]) -> str:
    """Return the name that was typed, as the study spells it."""
    if not (typed or event.needs_about):
        return ""
    if not event.about:
        raise UserError(f"{event.key} is not about one array, stratum or reviewer; leave that out")
    names = {name.casefold(): name for name in known(event.about)}
    if typed.casefold() not in names:
        wrong = f"there is no {event.about} {typed!r}" if typed else f"name the {event.about}"
        raise UserError(f"{wrong}; the names are {', '.join(names.values()) or 'none yet'}")
    return names[typed.casefold()]


def _value(event: Event, typed: str) -> float | None:
    if not event.unit:
        if typed:
            raise UserError(f"{event.key} takes no number")
        return None
    low, high = event.limits
    number = re.fullmatch(r"(\d+(?:\.\d+)?) ?%?", typed)
    if not (number and low <= float(number[1]) <= high):
        raise UserError(f"{event.key} needs a number of {event.unit}, from {low:g} to {high:g}")
    return float(number[1])
