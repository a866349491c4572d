"""The field log: what only the crew know, such as a shut gate or a sonar that was pulled.

Each kind of study lists the `Event`s that it understands. An entry is stored as a correction, so it
is signed and can be undone. A study that cannot tell two explanations apart asks a question, and
each answer to that question is an entry.

Times are by the study's own clock, with no zone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple

from estimator.ledger.decisions import LogEntry, short_id
from estimator.ledger.questions import Choice, Question


@dataclass(frozen=True)
class Event:
    """One kind of entry."""

    key: str
    """The word that `estimator log` takes."""
    label: str
    """What happened, as a sentence with no full stop."""
    effect: str
    """What it does to the estimate, for the form and the manual."""
    timing: Literal["moment", "period"] = "moment"
    """A period has an end, which is left out while it lasts."""
    about: Literal["", "array", "stratum", "reviewer"] = ""
    """The kind of thing that an entry may name."""
    needs_about: bool = False
    unit: str = ""
    """Where an entry must give a number, its unit, such as `days`."""
    limits: tuple[float, float] = (0, 100)
    """The least and the most that this number may be."""
    is_answer: bool = False
    """Whether it is mostly made by answering a question, and so comes last on the form."""
    topic: str = ""
    """Events that contradict one another share a topic, so an entry can replace its opposite."""
    is_all_season: bool = False
    """Whether it holds all season, whatever its day. It then replaces any entry of its topic."""


NOTE = Event("note", "Note", "It changes no figure.", "period")


class Option(NamedTuple):
    """One answer to a question, and the entry that it makes."""

    key: str
    label: str
    entry: LogEntry


def start_of(when: date | datetime) -> datetime:
    """Return a time as it is, and a day as the midnight that starts it."""
    return when if isinstance(when, datetime) else datetime.combine(when, time())


def end_of(when: date | datetime) -> datetime:
    """Return a time as it is, and a day as the midnight that ends it."""
    return when if isinstance(when, datetime) else start_of(when) + timedelta(1)


def new_entry(
    study: str,
    event: Event,
    first: date | datetime,
    last: date | datetime | None = None,
    *,
    about: str = "",
    value: float | None = None,
    text: str = "",
) -> LogEntry:
    """Make an entry. A `last` day is included whole. Raises ValueError if it is before `first`."""
    return LogEntry(
        study=study,
        event=event.key,
        name=event.label if value is None else f"{event.label} ({value:g} {event.unit})",
        start=start_of(first),
        end=end_of(last) if last else None,
        about=about,
        value=value,
        text=text,
        topic=event.topic,
        is_all_season=event.is_all_season,
    )


class FieldLog:
    """One study's entries that start on the given days, in order of time."""

    def __init__(self, study: str, made: Iterable[LogEntry], days: tuple[date, date]) -> None:
        self.study = study
        own = [e for e in made if e.study == study and days[0] <= e.first_day <= days[1]]
        # A period is closed, or corrected, by entering it again with the same start.
        latest = {entry.identity: entry for entry in own}
        self.as_made = [entry for entry in own if latest[entry.identity] is entry]
        """The same entries in the order of their making, for where the last word holds."""
        self.entries = sorted(latest.values(), key=lambda entry: entry.start)

    def of(self, *events: Event) -> list[LogEntry]:
        """Return the entries of these kinds."""
        keys = {event.key for event in events}
        return [entry for entry in self.entries if entry.event in keys]

    def ask(
        self, code: str, text: str, options: Sequence[Option], assumed: str, case: object = None
    ) -> Question:
        """Make a question whose answers are entries.

        `assumed` is the key of the option that the estimate follows meanwhile. `case` tells the
        question from others with its code, and should stay the same from night to night.
        """
        own = short_id(self.study, code, case)
        choices = tuple(
            Choice(key, label, entry.model_copy(update={"question": own, "choice": key}))
            for key, label, entry in options
        )
        return Question(code, "attention", text, id=own, assumed=assumed, choices=choices)
