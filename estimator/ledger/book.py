"""What comes out of the ledger: the rows that stand, those that gave way, and what to ask."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from estimator.ledger.decisions import Answer, short_id
from estimator.ledger.questions import Choice, Question
from estimator.ledger.rows import Entry, Key, Part, Version
from estimator.ledger.states import Event
from firmware_bridge.findings import Finding, note
from firmware_bridge.receipts import Receipt

Days = tuple[date, date]
ALL_DAYS = (date.min, date.max)
_ASKED_SINGLY = 3
"""Further questions of one kind are asked together, so that a page stays short."""


class GaveWay(NamedTuple):
    """An entry that was handed in and does not count."""

    version: Version
    key: Key
    entry: Entry
    why: str


class Option(NamedTuple):
    """One way to settle a case."""

    key: str
    label: str
    rulings: tuple[tuple[str, str], ...]
    """What `Decisions.rulings` will then hold."""


@dataclass(frozen=True, kw_only=True)
class Case:
    """Something that the ledger did with some rows, and that the result must mention."""

    code: str
    topic: str
    """Cases of one code and topic are told as one."""
    story: str
    """What happened, in whole sentences."""
    entries: Sequence[Entry]
    """Those that are at stake."""
    options: Sequence[Option] = ()
    """Empty if there is nothing to ask. The first is assumed until staff answer."""
    matters: bool = True
    """Whether a question about it needs attention."""


@dataclass
class Ledger:
    """The account of one kind of table, or of one site's sonar sheets."""

    unit: str
    """What people call an entry: a `period` or a `row`."""
    versions: Sequence[Version] = ()
    parts: list[Part] = field(default_factory=list)
    """Their entries are the rows that stand."""
    gave_way: list[GaveWay] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    withdrawn: set[str] = field(default_factory=set)
    disputes: dict[str, str] = field(default_factory=dict)
    """For each version that stands over a file which it disagrees with: that file's name."""
    overridden: set[str] = field(default_factory=set)
    """The versions that have lost rows to another file."""

    def take_in(self, other: "Ledger") -> None:
        """Add the account of some of the versions, which was drawn up apart from the others."""
        self.parts += other.parts
        self.gave_way += other.gave_way
        self.cases += other.cases
        self.withdrawn |= other.withdrawn
        self.disputes |= other.disputes
        self.overridden |= other.overridden

    def standing(self) -> Iterator[tuple[Version, Key, Entry]]:
        """Yield every entry that counts, with the version that it stands under."""
        for part in self.parts:
            for key, entry in part.entries.items():
                yield part.version, key, entry

    @cached_property
    def rows_in_use(self) -> Counter[str]:
        """How many rows stand under each version's id."""
        rows = Counter[str]()
        for part in self.parts:
            rows[part.version.id] += sum(len(entry.rows) for entry in part.entries.values())
        return rows

    def events_of(self, version_id: str) -> list[Event]:
        """Return what has happened to a version, for `states.state_after`."""
        if version_id in self.withdrawn:
            return ["withdraw"]
        if not self.rows_in_use[version_id]:
            return ["lose all rows"]
        if version_id in self.disputes:
            return ["doubt"]
        return ["lose some rows"] if version_id in self.overridden else []

    def receipts(self, days: Days = ALL_DAYS) -> list[Receipt]:
        """Return the receipts of the versions that have a row standing on one of these days."""
        versions = {
            part.version: None
            for part in self.parts
            if any(is_within(entry, days) for entry in part.entries.values())
        }
        return [version.receipt for version in versions if version.receipt]

    def findings(self, days: Days = ALL_DAYS) -> list[Finding]:
        """Return the open questions, and notes on what else was done, about these days."""
        topics: defaultdict[tuple[str, ...], defaultdict[str, list[Case]]]
        topics = defaultdict(lambda: defaultdict(list))
        for case in self.cases:
            if entries := [entry for entry in case.entries if is_within(entry, days)]:
                kind = (case.code, *(option.key for option in case.options))
                topics[kind][case.topic].append(replace(case, entries=entries))
        found: list[Finding] = []
        for (code, *choices), by_topic in topics.items():
            groups = sorted(by_topic.values(), key=_fish_at_stake, reverse=True)
            singly = _ASKED_SINGLY if choices else 0
            rest = [case for group in groups[singly:] for case in group]
            for cases in filter(None, [*groups[:singly], rest]):
                text = self._told(cases)
                found.append(_question(code, text, cases) if choices else note(code, text))
        return found

    def _told(self, cases: Sequence[Case]) -> str:
        text = cases[0].story
        if others := len({case.topic for case in cases}) - 1:
            text += f" There {'is 1 more case' if others == 1 else f'are {others:,} more cases'}"
            text += " like this."
        entries = [entry for case in cases for entry in case.entries]
        return f"{text} This concerns {in_words(entries, self.unit)}."


def is_within(entry: Entry, days: Days) -> bool:
    """Say whether an entry falls on one of these days. One with no date always does."""
    return entry.when is None or days[0] <= entry.when.date() <= days[1]


def in_words(entries: Sequence[Entry], unit: str) -> str:
    """Describe some entries, as in `48 periods with 1,200 fish, on 2025-10-01`."""
    rows = sum(len(entry.rows) for entry in entries)
    text = f"1 {unit}" if rows == 1 else f"{rows:,} {unit}s"
    if fish := sum(entry.fish for entry in entries):
        text += f" with {fish:,.0f} fish"
    days = sorted({entry.when.date() for entry in entries if entry.when})
    if len(days) > 1:
        return f"{text}, from {days[0]} to {days[-1]}"
    return f"{text}, on {days[0]}" if days else text


def _fish_at_stake(cases: Sequence[Case]) -> float:
    return sum(entry.fish for case in cases for entry in case.entries)


def _question(code: str, text: str, cases: Sequence[Case]) -> Question:
    """Ask one question about cases that all have the same options."""
    first = cases[0]
    question_id = short_id(code, first.topic, *(option.key for option in first.options))
    has_others = any(case.topic != first.topic for case in cases)
    days = {entry.when.date() for case in cases for entry in case.entries if entry.when}
    choices = []
    for position, option in enumerate(first.options):
        label = f"{option.label}, and likewise in the other cases" if has_others else option.label
        rulings: Mapping[str, str] = {
            name: ruling for case in cases for name, ruling in case.options[position].rulings
        }
        answer = Answer(
            question=question_id,
            choice=option.key,
            name=label,
            rulings=tuple(rulings.items()),
            first_day=min(days, default=None),
        )
        choices.append(Choice(option.key, label, answer))
    return Question(
        code,
        "attention" if any(case.matters for case in cases) else "note",
        f"{text} Assumed for now: {choices[0].label}.",
        first.topic,
        id=question_id,
        assumed=choices[0].key,
        choices=tuple(choices),
    )
