"""What became of every row and column of a file.

The rules:
- `rows_read` is counted from the file, and equals `rows_used` plus all that are `set_aside`.
- A row that is set aside has a reason. One that should have been data is also listed, with why.
- Whatever was guessed, or may make a number wrong, is one of its `findings`.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any, Self

from firmware_bridge.errors import BadInput
from firmware_bridge.findings import Finding, Findings, graded

UNREADABLE = "unreadable"
MOST_LISTED = 100
_MOST_SHOWN = 10


@dataclass
class Receipt:
    file: str
    format: str = ""
    sheets: list[str] = field(default_factory=list)
    unused_sheets: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    """Our name for each column that was used, and its header."""
    unused_columns: list[str] = field(default_factory=list)
    rows_read: int = 0
    """Those below the header that hold anything. In a reader's log, a row is a record."""
    rows_used: int = 0
    set_aside: dict[str, int] = field(default_factory=dict)
    """By reason."""
    listed: list[str] = field(default_factory=list)
    """The first `MOST_LISTED` rows that were set aside, each with its place and cause."""
    first: str | None = None
    last: str | None = None
    """The earliest and the latest date in the rows used or, in a yearly table, year."""
    totals: dict[str, float] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)

    @property
    def unreadable(self) -> int:
        return self.set_aside.get(UNREADABLE, 0)

    @property
    def is_useless(self) -> bool:
        """Whether rows could not be read, and none could. A silent reader's log has neither."""
        return bool(self.unreadable) and not self.rows_used

    def put_aside(self, reason: str, what: str = "", rows: int = 1) -> None:
        """Counts `rows` under `reason`, and lists `what` was set aside, if given."""
        if rows:
            self.set_aside[reason] = self.set_aside.get(reason, 0) + rows
        if what and len(self.listed) < MOST_LISTED:
            self.listed.append(what[:300])

    def cover(self, days: Iterable[date]) -> None:
        """Widens the date range to take in these dates or times."""
        if known := list(days):
            self.widen(min(known).isoformat()[:10], max(known).isoformat()[:10])

    def widen(self, first: str | None, last: str | None) -> None:
        """The same, given the ends of a range of ISO dates or of years."""
        if first and last:
            self.first, self.last = min(self.first or first, first), max(self.last or last, last)

    def add(self, name: str, amount: float) -> None:
        total = round(self.totals.get(name, 0) + amount, 6)
        self.totals[name] = int(total) if total % 1 == 0 else total

    def report_unreadable(self, causes: Sequence[str], fate: str, *, matters: bool = True) -> None:
        """The finding for rows that could not be read, given the first few `causes`."""
        if self.unreadable:
            text = f"{self.unreadable:,} of {self.rows_read:,} rows cannot be read, and {fate}: "
            more = "; and others" * (self.unreadable > len(causes[:3]))
            text += f"{'; '.join(causes[:3])}{more}."
            self.findings.append(graded("lines_unread", text, matters=matters))

    @property
    def doubts(self) -> list[str]:
        """The text of each finding that needs attention."""
        return [finding.text for finding in self.findings if finding.level == "attention"]

    @property
    def named_findings(self) -> list[Finding]:
        """Its findings, each led by the file's name, to stand among a result's."""
        return [finding.about(self.file) for finding in self.findings]

    def facts(self) -> dict[str, str]:
        """The receipt in words, by heading, without its findings or the rows listed."""
        aside = ", ".join(f"{rows:,} {reason}" for reason, rows in self.set_aside.items())
        facts = {
            "Format": self.format,
            "Sheet": ", ".join(self.sheets),
            "Sheets not used": ", ".join(self.unused_sheets),
            "Columns": ", ".join(
                name if name == header else f"{name} from {header!r}"
                for name, header in self.columns.items()
            ),
            "Not used": ", ".join(map(repr, self.unused_columns)),
            "Rows": f"{self.rows_read:,} read, {self.rows_used:,} used, "
            + f"{sum(self.set_aside.values()):,} set aside"
            + f" ({aside})" * bool(aside),
            "Dates": " to ".join(dict.fromkeys(filter(None, (self.first, self.last)))),
            "Totals": "; ".join(f"{name} {total:,.10g}" for name, total in self.totals.items()),
        }
        return {heading: text for heading, text in facts.items() if text}

    def lines(self, *, with_findings: bool = True) -> list[str]:
        """For a terminal, to go below the file's name."""
        lines = [f"{heading}: {text}" for heading, text in self.facts().items()]
        lines += [f"Set aside, {what}" for what in self.listed[:_MOST_SHOWN]]
        if more := self.listed[_MOST_SHOWN:]:
            lines.append(f"Set aside also: {', '.join(what.split(':')[0] for what in more)}")
        labels = {"note": "Note", "attention": "Warning"}
        return lines + [f"{labels[f.level]}: {f.text}" for f in self.findings if with_findings]

    def to_dict(self) -> dict[str, Any]:
        findings = [{"code": f.code, "level": f.level, "text": f.text} for f in self.findings]
        return asdict(self) | {"findings": findings}

    @classmethod
    def from_json(cls, text: str) -> Self:
        """From `to_dict` as JSON. A key of a later release is passed over."""
        known = {k: v for k, v in json.loads(text).items() if k in cls.__dataclass_fields__}
        findings = (Finding(f["code"], f["level"], f["text"]) for f in known.pop("findings", ()))
        return cls(**known, findings=Findings(findings))


def joined(receipts: Sequence[Receipt]) -> list[Receipt]:
    """One receipt for all the files that were read alike, as a season of exports is."""
    groups: dict[object, list[Receipt]] = {}
    for receipt in receipts:
        alike = receipt.format, *receipt.columns.items(), *receipt.unused_columns
        groups.setdefault(alike, []).append(receipt)
    return [r for same in groups.values() for r in (same if len(same) < 4 else [_sum(same)])]


def _sum(same: Sequence[Receipt]) -> Receipt:
    one = same[0]
    whole = Receipt(f"{one.file} and {len(same) - 1:,} like it", one.format, columns=one.columns)
    whole.unused_columns = one.unused_columns
    whole.set_aside = dict(sum((Counter(receipt.set_aside) for receipt in same), Counter[str]()))
    for receipt in same:
        whole.rows_read += receipt.rows_read
        whole.rows_used += receipt.rows_used
        whole.listed += [f"{receipt.file}, {what}" for what in receipt.listed]
        whole.widen(receipt.first, receipt.last)
        whole.findings += receipt.named_findings
        for name, total in receipt.totals.items():
            whole.add(name, total)
    return whole


def place_and_cause(error: BadInput) -> str:
    """An error without its file's name, which its receipt has."""
    return error.cause if error.row is None else f"row {error.row}: {error.cause}"
