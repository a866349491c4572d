"""What staff can decide. A `Change` is one decision, and its `kind` says which class it is."""

import hashlib
import re
from collections.abc import Iterable
from datetime import UTC, date, time, timedelta, tzinfo
from functools import cached_property
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    NaiveDatetime,
    TypeAdapter,
    field_validator,
    model_validator,
)

from firmware_bridge.tags import tag_identity
from fishway.config import NAME_PATTERN

_LONGEST_SHIFT_SECONDS = 100 * 366 * 86_400


def short_id(*facts: object) -> str:
    """Return eight characters that people can type, and that depend only on the `facts`."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:8]


def source_id(station: str, instrument: str, stamp: int, sheet: str = "", table: int = 0) -> str:
    """Return the id of a source. For a table, give its study and kind as the first two."""
    return short_id(station, instrument, stamp, sheet, table)


class _Decision(BaseModel):
    model_config = ConfigDict(frozen=True)

    def describe(self, zone: tzinfo) -> str:
        """Say what was decided, with any times in `zone`."""
        raise NotImplementedError


class AtPlace(_Decision):
    """A decision about a station, or about one of its instruments."""

    station: str = Field(min_length=1, max_length=64)
    source: str = Field(default="", max_length=64)
    """A reader or sonar folder. Empty means all of the station's."""

    @property
    def place(self) -> str:
        """`STATION`, or `STATION/INSTRUMENT`."""
        return f"{self.station}/{self.source}".rstrip("/")


class ExcludeTag(_Decision):
    kind: Literal["exclude_tag"] = "exclude_tag"
    tag: str

    @field_validator("tag")
    @classmethod
    def _one_identity(cls, tag: str) -> str:
        return tag_identity(tag)

    def describe(self, zone: tzinfo) -> str:
        """Name the tag."""
        return f"Excluded tag {self.tag}"


class Period(AtPlace):
    """A decision about the records from `start` until `end`."""

    antenna: str = Field(default="", max_length=64)
    start: AwareDatetime
    end: AwareDatetime

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not (self.start.year >= 1950 and self.end.year < 2200 and self.start < self.end):
            raise ValueError("the period must end after it starts, between 1950 and 2200")
        return self

    def _where_and_when(self, zone: tzinfo) -> str:
        start, end = (f"{edge.astimezone(zone):%Y-%m-%d %H:%M}" for edge in (self.start, self.end))
        place = f"{self.place}/{self.antenna}".rstrip("/")
        return f"{place} from {start} until {end}"


class ExcludePeriod(Period):
    kind: Literal["exclude_period"] = "exclude_period"

    def describe(self, zone: tzinfo) -> str:
        """Name the place and the period."""
        return f"Excluded {self._where_and_when(zone)}"


class Outage(Period):
    kind: Literal["outage"] = "outage"

    def describe(self, zone: tzinfo) -> str:
        """Name the place and the period."""
        return f"Outage at {self._where_and_when(zone)}"


class FixClock(Period):
    """Its `start` and `end` are what the instrument printed, written as if in UTC."""

    kind: Literal["fix_clock"] = "fix_clock"
    seconds: int = Field(default=0, ge=-_LONGEST_SHIFT_SECONDS, le=_LONGEST_SHIFT_SECONDS)
    """To add to the printed times."""

    def describe(self, zone: tzinfo) -> str:
        """Name the shift, the place and the printed period."""
        return f"Added {self.seconds:,} s to the clock of {self._where_and_when(UTC)}"


class AboutSource(AtPlace):
    """A decision about a live line, a download, an import or one version of a sonar sheet."""

    stamps: tuple[int, int]
    """The source's first and last time of receipt, in ms. See `store.sources`."""
    sheet: str = ""
    name: str = ""
    """The source in words."""

    @cached_property
    def source_id(self) -> str:
        """The id that people know the source by."""
        return source_id(self.station, self.source, self.stamps[0], self.sheet)


class WithdrawSource(AboutSource):
    kind: Literal["withdraw_source"] = "withdraw_source"
    end: AwareDatetime | None = None
    """If given, only the reads printed before this go. It is written as if in UTC."""
    earlier_versions: tuple[str, ...] = ()
    """The ids of the file's other versions that go with it."""

    def describe(self, zone: tzinfo) -> str:
        """Name the source, and how much of it goes."""
        text = f"Withdrew {self.name} at {self.place} ({self.source_id})"
        if self.end:
            return f"{text}, as far as {self.end:%Y-%m-%d %H:%M}"
        return f"{text}, with its other versions" if self.earlier_versions else text


class AcceptSource(AboutSource):
    kind: Literal["accept_source"] = "accept_source"

    def describe(self, zone: tzinfo) -> str:
        """Name the source."""
        return f"Accepted {self.name} at {self.place} ({self.source_id})"


class WithdrawTable(_Decision):
    kind: Literal["withdraw_table"] = "withdraw_table"
    table: int = Field(ge=1, lt=2**63)
    """The row id of one version of an office table."""
    name: str = ""
    earlier_versions: tuple[str, ...] = ()
    """The ids of the file's other versions that go with it."""

    def describe(self, zone: tzinfo) -> str:
        """Name the table."""
        text = f"Withdrew {self.name or 'a table'}"
        return f"{text}, with its other versions" if self.earlier_versions else text


class Rename(AtPlace):
    kind: Literal["rename"] = "rename"
    name: str
    """The new `STATION` or `STATION/INSTRUMENT`."""

    @model_validator(mode="after")
    def _both_names_alike(self) -> Self:
        pattern = f"{NAME_PATTERN}/{NAME_PATTERN}" if self.source else NAME_PATTERN
        if not re.fullmatch(pattern, self.name):
            raise ValueError("write both names as STATION, or both as STATION/INSTRUMENT")
        return self

    def describe(self, zone: tzinfo) -> str:
        """Give both names."""
        return f"{self.place} is now {self.name}"


class Retire(AtPlace):
    kind: Literal["retire"] = "retire"

    def describe(self, zone: tzinfo) -> str:
        """Name the station or instrument."""
        return f"Retired {self.place}"


class DismissEntries(AtPlace):
    kind: Literal["dismiss_entries"] = "dismiss_entries"
    revision: int = Field(default=0, ge=0)
    """Entries that were set aside up to this revision are dismissed."""

    def describe(self, zone: tzinfo) -> str:
        """Name the station."""
        return f"Dismissed the entries of {self.place} that were set aside"


class Answer(_Decision):
    kind: Literal["answer"] = "answer"
    question: str
    choice: str
    name: str
    """The answer in words."""
    rulings: tuple[tuple[str, str], ...]
    """Each case that the question covered, and what is to be done in it."""
    first_day: date | None = None
    """That of the rows in question. The answer does not reach seasons that had ended by then."""

    def describe(self, zone: tzinfo) -> str:
        """Give the question's id and the answer."""
        return f"Answered question {self.question}: {self.name}"


class Acknowledge(_Decision):
    kind: Literal["acknowledge"] = "acknowledge"
    finding: str
    """Its id, which changes when its facts do."""
    name: str
    """The finding in words."""
    is_fault: bool = False
    """Whether it is about a station or the service. It then lapses when the fault has gone."""

    def describe(self, zone: tzinfo) -> str:
        """Quote the finding."""
        return f"Acknowledged finding {self.finding}: {self.name.rstrip('.')}"


class LogEntry(_Decision):
    """An entry in a study's field log. See `ledger.field_log`."""

    kind: Literal["log_entry"] = "log_entry"
    study: str
    event: str
    name: str
    """The event in words."""
    start: NaiveDatetime
    end: NaiveDatetime | None = None
    """The first moment after a period. None for a moment, or while the period lasts."""
    about: str = Field(default="", max_length=64)
    """An array, a stratum or a reviewer."""
    value: float | None = Field(default=None, allow_inf_nan=False)
    text: str = Field(default="", max_length=1000)
    question: str = ""
    """The id of the question that it answers, if any."""
    choice: str = ""
    topic: str = ""
    is_all_season: bool = False
    """These two are the event's."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end and self.end <= self.start:
            raise ValueError("the period must end after it starts")
        return self

    @property
    def identity(self) -> tuple[object, ...]:
        """What a later entry must share with this one to replace it."""
        if self.is_all_season:
            return self.study, self.topic or self.event
        note = self.text if self.event == "note" else ""
        return self.study, self.topic or self.event, self.start, self.about, note

    @property
    def first_day(self) -> date:
        """The day on which it starts."""
        return self.start.date()

    @property
    def last_day(self) -> date:
        """The last day that it touches, or `date.max` if it has no end."""
        return (self.end - timedelta(microseconds=1)).date() if self.end else date.max

    @property
    def when(self) -> str:
        """Its day or time, or its first and last."""
        start = f"{self.start:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        if self.end is None:
            return start
        end = f"{self.end:%Y-%m-%d %H:%M}" if self.end.time() != time() else str(self.last_day)
        return start if end == start else f"{start} to {end}"

    @property
    def what(self) -> str:
        """The event, what it is about, and the crew's own words."""
        event = f"{self.name} ({self.about})" if self.about else self.name
        return f"{event}: {self.text}" if self.text else event

    def describe(self, zone: tzinfo) -> str:
        """Give the study, the time and the entry."""
        return f"Logged for {self.study}, {self.when}: {self.what.rstrip('.')}"


Change = (
    ExcludeTag
    | ExcludePeriod
    | Outage
    | FixClock
    | WithdrawSource
    | AcceptSource
    | WithdrawTable
    | Rename
    | Retire
    | DismissEntries
    | Answer
    | Acknowledge
    | LogEntry
)
CHANGE: TypeAdapter[Change] = TypeAdapter(Annotated[Change, Field(discriminator="kind")])
_Kind = TypeVar("_Kind", bound=_Decision)


def change_as_json(change: Change) -> str:
    """Write a change as the store keeps it. `CHANGE.validate_json` reads it back."""
    return change.model_dump_json(exclude_none=True)


class Decisions:
    """The changes that are in force, oldest first, arranged for looking up."""

    def __init__(self, changes: Iterable[Change] = ()) -> None:
        self.changes = tuple(changes)
        self._by_class: dict[type, list[_Decision]] = {}

    def of(self, kind: type[_Kind]) -> list[_Kind]:
        """Return the changes of one class, or of the classes derived from it."""
        if kind not in self._by_class:
            self._by_class[kind] = [change for change in self.changes if isinstance(change, kind)]
        return self._by_class[kind]  # type: ignore[return-value]

    def until(self, day: date) -> "Decisions":
        """Return these decisions, less the answers about rows that all come after this day."""
        later = {answer for answer in self.of(Answer) if (answer.first_day or day) > day}
        return Decisions(each for each in self.changes if each not in later) if later else self

    @cached_property
    def rulings(self) -> dict[str, str]:
        """What staff have ruled in each case. The latest answer holds."""
        return {case: ruling for answer in self.of(Answer) for case, ruling in answer.rulings}

    @cached_property
    def accepted_sheets(self) -> frozenset[str]:
        """The ids of the versions of sonar sheets that staff have accepted."""
        return frozenset(change.source_id for change in self.of(AcceptSource) if change.sheet)

    @cached_property
    def withdrawn_versions(self) -> frozenset[str]:
        """The ids of the withdrawn versions of sheets, and of any that went with a table."""
        sheets = [change for change in self.of(WithdrawSource) if change.sheet]
        ids = {change.source_id for change in sheets}
        for earlier in (change.earlier_versions for change in sheets):
            ids.update(earlier)
        for earlier in (change.earlier_versions for change in self.of(WithdrawTable)):
            ids.update(earlier)
        return frozenset(ids)

    @cached_property
    def withdrawn_tables(self) -> frozenset[int]:
        """The row ids of the versions of office tables that are withdrawn."""
        return frozenset(change.table for change in self.of(WithdrawTable))
