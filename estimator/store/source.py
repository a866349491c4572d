"""A source: the live line, download, import, sheet or table that some records came from."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from estimator.ledger.decisions import (
    AcceptSource,
    WithdrawSource,
    WithdrawTable,
    source_id,
)
from estimator.ledger.questions import Choice, Question
from estimator.ledger.states import AWAITING_STAFF, State
from firmware_bridge.receipts import Receipt
from fishway import clock

UNNAMED = "download or import"
"""The kind of a source that came from a station too old to say which it was."""


@dataclass(frozen=True, kw_only=True)
class Source:
    kind: str
    """`live`, `download`, `import`, `reparse`, `sheet`, `table`, or `UNNAMED`."""
    station: str
    instrument: str
    """For a table, these are its study and its kind."""
    name: str
    stamps: tuple[int, int]
    sheet: str = ""
    table: int = 0
    received: datetime | None = None
    records: int | None = None
    """The reads, periods or rows that it holds, where that is known."""
    new: int = 0
    """Its reads that no other source had brought before, or its periods or rows that are in use."""
    first: str = ""
    last: str = ""
    printed_until: datetime | None = None
    """Of a live line, which goes on: a withdrawal takes only what it has brought so far."""
    detail: str = ""
    receipt: Receipt | None = None
    state: State = "in use"
    misfit: str = ""
    decision: int | None = None
    """The id of the correction that gave it its state."""
    withdrawn_until: datetime | None = None
    """If it is partly withdrawn: the printed time before which its reads are out."""
    moved_to: str = ""
    """The reader under which its station has since imported the file. It is then withdrawn."""
    file: str = ""
    """The same for all versions of one sheet or table."""
    version: int = 0
    """Its place, from 1, among several of one file."""

    @cached_property
    def id(self) -> str:
        """The same in any store that has the same records."""
        return source_id(self.station, self.instrument, self.stamps[0], self.sheet, self.table)

    @property
    def place(self) -> str:
        """`STATION/INSTRUMENT`, or `STUDY/KIND`."""
        return f"{self.station}/{self.instrument}"

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        if self.kind in ("live", "sheet", "table") or not self.received:
            return self.name
        what = f"{self.kind} of {self.name}" if self.kind in ("import", "reparse") else self.name
        return f"the {what.removeprefix('the ')} of {self.received:%Y-%m-%d %H:%M} UTC"

    @property
    def holding(self) -> str:
        """What it holds, in words."""
        unit = "row" if self.table else "period" if self.sheet else "read"
        held = self.new if self.records is None else self.records
        words = [f"version {self.version}"] if self.version else []
        words.append(f"1 {unit}" if held == 1 else f"{held:,} {unit}s")
        if self.records not in (None, self.new):
            words.append(f"{self.new:,} {'new' if unit == 'read' else 'in use'}")
        words.append(" to ".join(dict.fromkeys((self.first, self.last))))
        if self.moved_to:
            words.append(f"moved to {self.moved_to} at the station")
        return ", ".join(filter(None, words))

    def withdrawal(
        self, before: datetime | None = None, earlier_versions: tuple[str, ...] = ()
    ) -> WithdrawSource | WithdrawTable:
        """Return the change that takes it out, or only its reads printed `before` then."""
        if self.table:
            name = f"{self.name} from {self.place} ({self.id})"
            return WithdrawTable(table=self.table, name=name, earlier_versions=earlier_versions)
        before = before or self.printed_until
        return WithdrawSource(
            **self.acceptance().model_dump(exclude={"kind"}),
            end=before.replace(tzinfo=UTC) if before else None,
            earlier_versions=earlier_versions,
        )

    def acceptance(self) -> AcceptSource:
        """Return the change that has it count like any other."""
        return AcceptSource(
            station=self.station,
            source=self.instrument,
            stamps=self.stamps,
            sheet=self.sheet,
            name=self.title,
        )

    @property
    def question(self) -> Question | None:
        """What staff have yet to decide about a download or an import."""
        if self.state not in AWAITING_STAFF:
            return None
        accept = Choice("accept", "count it, as its reads are this reader's", self.acceptance())
        withdraw = Choice("withdraw", "leave it out, as it is another reader's", self.withdrawal())
        if self.state == "held":
            code, choices = "source_held", (withdraw, accept)
            meanwhile = "It is held out of the estimates"
        else:
            code, choices, meanwhile = "source_doubtful", (accept, withdraw), "It is counted"
        text = f"At {self.place}, {self.title} may be another reader's: {self.misfit}. "
        text += f"{meanwhile} until it is accepted or withdrawn ({self.id})."
        return Question(
            code, "attention", text, self.id, id=self.id, assumed=choices[0].key, choices=choices
        )


def day_of(printed: int | None) -> str:
    """Return the day of a printed time, in ISO form, or nothing."""
    return "" if printed is None else clock.to_printed(printed).date().isoformat()
