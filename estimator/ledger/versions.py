"""Follows each file from one version to the next.

A new version always brings its new and changed rows. What is open is the rows that it lacks:

| The new version                                | A sonar sheet's rows  | A table's rows      |
|------------------------------------------------|-----------------------|---------------------|
| has no period or day in common with the last   | stay, with a note     | go, with a question |
| has lost its first rows, and gained later ones | stay, with a question | go, with a question |
| has lost more than one row, and over a tenth   | go, with a question   | go, with a question |
| has lost fewer                                 | go, with a note       | go, with a note     |
| was handed in to `add`                         |                       | stay                |
| was handed in to `replace`                     |                       | go, with a note     |

A sheet that changes nearly every count of a day may be another day's or another bank's. Its earlier
counts are then left for `overlaps` to ask about, as if they were another file's.

Staff's answer overrules the table. A withdrawn version is passed over. A sheet is saved again and
again by people who never see the withdrawal, so the rows that a withdrawn version brought stay out
until they change. A table that is handed in again is meant whole.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from estimator.ledger.book import Case, GaveWay, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Entries, Entry, Key, Part, Version

_MANY_ROWS = 0.1
_NEARLY_ALL = 0.75
_FEWEST_OVERWRITTEN, _FEWEST_DIFFERENCES = 6, 3
"""A few counts that change, or many that all change alike, are a correction."""


class Relabelled(NamedTuple):
    """Rows that came again with the same figures, under another stratum or reviewer."""

    version: Version
    keys_before: Sequence[Key]
    """All that the file had until then."""
    new_keys: dict[Key, Key]
    """By old key."""


class _Loss(NamedTuple):
    """Rows that a new version lacks, and what became of them."""

    version: Version
    entries: Entries
    are_kept: bool
    is_open: bool
    """Whether staff should be asked."""
    is_name_reused: bool


@dataclass
class History:
    """What following the versions gave, besides the parts that it put in the ledger."""

    losses: list[_Loss]
    relabelled: list[Relabelled]


def follow_versions(ledger: Ledger, decisions: Decisions, *, are_sheets: bool) -> History:
    """Fill in the ledger's parts from its versions, which must be in order."""
    history = History([], [])
    by_file: defaultdict[str, list[Version]] = defaultdict(list)
    for version in ledger.versions:
        by_file[version.file].append(version)
    for versions in by_file.values():
        ledger.withdrawn |= _withdrawn(versions, with_twins=are_sheets)
        file = _File(ledger, history, decisions, is_sheet=are_sheets)
        for version in versions:
            file.take(version)
    _replace_named_files(ledger)
    return history


def report_losses(ledger: Ledger, history: History) -> None:
    """Add a case for the rows that each new version lacked. Call it once overlaps are settled."""
    standing = {key: entry for _, key, entry in ledger.standing() if not entry.is_blank}
    told: set[Key] = set()
    cases = []
    for loss in reversed(history.losses):
        if loss.are_kept:
            kept = [key for key, entry in loss.entries.items() if entry is standing.get(key)]
            entries = [loss.entries[key] for key in kept]
        else:
            # A row that came back, or that another file has, is not lost.
            lost = [key for key in loss.entries if key not in standing and key not in told]
            entries = [loss.entries[key] for key in lost]
            told.update(lost)
        if entries:
            cases.append(_case_of(loss, entries))
    ledger.cases += reversed(cases)


def moves_on(left_behind: Iterable[Entry], old: Iterable[Entry], new: Iterable[Entry]) -> bool:
    """Say whether `new` starts after all the rows `left_behind`, and ends after `old` did."""
    behind, before, after = ([e.when for e in own if e.when] for own in (left_behind, old, new))
    return bool(behind and after) and max(behind) < min(after) and max(before) < max(after)


def _sameness(entry: Entry) -> Hashable:
    """Return what an entry has in common with itself under another stratum or reviewer."""
    return entry.when, entry.figures


def _withdrawn(versions: Sequence[Version], *, with_twins: bool) -> set[str]:
    """Return the ids of a file's withdrawn versions.

    Twins are versions in a row with the same figures, as when a new laptop reads a folder again.
    """
    groups: list[list[Version]] = []
    for version in versions:
        brought, lost = (
            set(map(_sameness, own.values())) for own in (version.changed, version.removed)
        )
        if with_twins and groups and brought == lost:
            groups[-1].append(version)
        else:
            groups.append([version])
    return {v.id for group in groups if any(v.is_withdrawn for v in group) for v in group}


class _File:
    """One file, as its versions are taken in turn."""

    def __init__(
        self, ledger: Ledger, history: History, decisions: Decisions, *, is_sheet: bool
    ) -> None:
        self._ledger, self._history, self._decisions = ledger, history, decisions
        self._is_sheet = is_sheet
        self._as_saved: dict[Key, Entry] = {}
        """The last version's rows, even if it was withdrawn."""
        self._passed_over: set[Key] = set()
        """The keys at which withdrawn versions have made the file differ from what counts."""
        self._part: Part | None = None

    def take(self, version: Version) -> None:
        """Bring the file's parts up to this version."""
        kept_out = self._withdrawn_again(version)
        for key in version.removed:
            del self._as_saved[key]
        self._as_saved.update(version.changed)
        touched = dict.fromkeys([*version.changed, *version.removed])
        if version.id in self._ledger.withdrawn:
            kept_out = dict(version.changed)
            self._passed_over.update(touched)
        elif self._is_sheet:
            self._passed_over = (self._passed_over - touched.keys()) | kept_out.keys()
            self._apply(version, [key for key in touched if key not in kept_out])
        else:
            touched |= dict.fromkeys(self._passed_over)
            self._passed_over.clear()
            self._apply(version, list(touched))
        self._give_way(version, kept_out, "withdrawn")

    def _withdrawn_again(self, version: Version) -> Entries:
        """Return the rows that a withdrawn version of a sheet brought, and that come once more."""
        if not (self._is_sheet and self._passed_over):
            return {}
        out = {_sameness(self._as_saved[key]) for key in self._passed_over & self._as_saved.keys()}
        return {key: entry for key, entry in version.changed.items() if _sameness(entry) in out}

    def _apply(self, version: Version, touched: Sequence[Key]) -> None:
        part, is_first = self._part, self._part is None
        if part and version.intent == "add" and self._repeats(part):
            # The same file is now said to add to the others, and not to itself.
            part.adds, part.began = True, version.order
            touched = [key for key in touched if key in self._as_saved]
        elif part is None or version.intent == "add":
            part = self._part = Part(version, {}, version.order, adds=version.intent == "add")
            self._ledger.parts.append(part)
            touched = touched if is_first else list(self._as_saved)
        else:
            self._settle_losses(part, version, touched)
            if self._is_sheet:
                self._leave_overwritten_days(part, touched)
        why = f"changed in a later version ({version.id})"
        for key in touched:
            old, new = part.entries.pop(key, None), self._as_saved.get(key)
            if new:
                part.entries[key] = new
            if old and not (new and new.figures == old.figures):
                self._give_way(part.version, {key: old}, why)
        part.version, part.is_saved_again = version, not (touched or is_first)
        if version.id in self._decisions.accepted_sheets:
            part.accepted_at = version.order
        if version.replaces:
            part.replaces[version.replaces] = version.order

    def _repeats(self, part: Part) -> bool:
        """Say whether the file as saved agrees with at least half of the rows that it shares."""
        shared = part.entries.keys() & self._as_saved.keys()
        same = sum(part.entries[key].figures == self._as_saved[key].figures for key in shared)
        return same > 0 and 2 * same >= len(shared)

    def _leave_overwritten_days(self, part: Part, touched: Sequence[Key]) -> None:
        """Move into a part of their own the rows of each day that has been given other counts."""
        changes: defaultdict[date, dict[Key, float]] = defaultdict(dict)
        for key in touched:
            old, new = part.entries.get(key), self._as_saved.get(key)
            if old and new and old.when and not old.is_blank and old.fish != new.fish:
                changes[old.when.date()][key] = new.fish - old.fish
        for day, own in changes.items():
            if len(own) < _FEWEST_OVERWRITTEN or len(set(own.values())) < _FEWEST_DIFFERENCES:
                continue
            before = {k: e for k, e in part.entries.items() if e.when and e.when.date() == day}
            with_fish = {key for key, entry in before.items() if entry.fish} | own.keys()
            if len(own) >= _NEARLY_ALL * len(with_fish):
                self._leave_behind(part, before)
                # The day's unchanged rows are in both, as they would be in two files.
                part.entries.update({key: before[key] for key in before.keys() - set(touched)})

    def _leave_behind(self, part: Part, entries: Entries) -> None:
        own = Part(part.version, dict(entries), part.began, part.adds, accepted_at=part.accepted_at)
        self._ledger.parts.append(own)
        for key in entries:
            del part.entries[key]

    def _settle_losses(self, part: Part, version: Version, touched: Sequence[Key]) -> None:
        """Take the rows that `version` lacks out of the part, and keep or drop them."""
        saved = self._as_saved
        lacking = [key for key in touched if key not in saved or saved[key].is_blank]
        if not lacking:
            return
        shares_rows = bool(_occasions(part.entries) & _occasions(saved))
        lost = self._less_relabelled(part, version, lacking)
        if not shares_rows:
            lost = {key: entry for key, entry in part.entries.items() if not entry.is_blank}
        if not lost:
            return
        loss = self._judge(part, version, lost, shares_rows=shares_rows)
        self._history.losses.append(loss)
        if loss.are_kept:
            self._leave_behind(part, lost)
            return
        self._give_way(part.version, lost, f"not in a later version ({version.id})")
        for key in lost:
            del part.entries[key]

    def _less_relabelled(self, part: Part, version: Version, lacking: Sequence[Key]) -> Entries:
        """Return the counted entries among `lacking` that have not just changed their label."""
        new_keys = {
            _sameness(entry): key
            for key, entry in version.changed.items()
            if entry.when and key not in part.entries
        }
        lost = {key: part.entries[key] for key in lacking if key in part.entries}
        lost = {key: entry for key, entry in lost.items() if not entry.is_blank}
        relabelled = {
            k: new_keys[same] for k, e in lost.items() if (same := _sameness(e)) in new_keys
        }
        # Two banks' counts of a period agree now and then, and their zeros often.
        times = {version.changed[key].when for key in new_keys.values()}
        telling = [key for key, entry in lost.items() if entry.fish and entry.when in times]
        if sum(key in relabelled for key in telling) < _NEARLY_ALL * len(telling):
            return lost
        if relabelled:
            self._history.relabelled.append(Relabelled(version, list(part.entries), relabelled))
        for key in relabelled:
            del part.entries[key], lost[key]
        return lost

    def _judge(self, part: Part, version: Version, lost: Entries, *, shares_rows: bool) -> _Loss:
        """Apply the table at the top of this file, and any answer."""
        saved = [entry for entry in self._as_saved.values() if not entry.is_blank]
        has_moved_on = not shares_rows or moves_on(lost.values(), part.entries.values(), saved)
        is_reused = has_moved_on or part.entries.keys().isdisjoint(self._as_saved)
        rulings = self._decisions.rulings
        ruling = rulings.get(f"rows lacking in {version.id}")
        if ruling is None and version.replaces == version.file:
            ruling = "drop"
        if ruling is None and is_reused:
            ruling = rulings.get(f"name reused by {version.file}")
        if ruling:
            return _Loss(version, lost, ruling == "keep", False, is_reused)
        if self._is_sheet and has_moved_on:
            return _Loss(version, lost, True, shares_rows, is_reused)
        counted = sum(not entry.is_blank for entry in part.entries.values())
        is_many = len(lost) > max(1, _MANY_ROWS * counted)
        return _Loss(version, lost, False, is_reused or is_many, is_reused)

    def _give_way(self, version: Version, entries: Entries, why: str) -> None:
        self._ledger.gave_way += (
            GaveWay(version, key, entry, why)
            for key, entry in entries.items()
            if not entry.is_blank
        )


def _occasions(entries: Entries) -> set[Hashable]:
    """Return the periods or days that entries are of or, where they have no dates, their keys."""
    return {entry.when or key for key, entry in entries.items()}


def _case_of(loss: _Loss, entries: Sequence[Entry]) -> Case:
    version, case = loss.version, f"rows lacking in {loss.version.id}"
    remembered = ((f"name reused by {version.file}", "keep"),) if loss.is_name_reused else ()
    keep = Option("keep", f"keep the earlier rows of {version.name}", ((case, "keep"), *remembered))
    drop = Option("drop", f"count only what {version.name} holds now", ((case, "drop"),))
    story = f"{version.name} was saved without rows that it had before"
    if loss.are_kept:
        code, options, story = "rows_kept", [keep, drop], f"{story}. They still count."
    else:
        code, options, story = "rows_dropped", [drop, keep], f"{story}. They no longer count."
    return Case(
        code=code,
        topic=version.file,
        story=story,
        entries=entries,
        options=options if loss.is_open else (),
    )


def _replace_named_files(ledger: Ledger) -> None:
    """Empty each file that another was said to replace, unless it has been saved since."""
    for heir in [part for part in ledger.parts if part.replaces]:
        for part in ledger.parts:
            if part.version.order < heir.replaces.get(part.version.file, -1):
                replace_part(ledger, part, heir)


def replace_part(ledger: Ledger, part: Part, heir: Part) -> None:
    """Have all of a part's rows give way, as staff said that `heir` replaces it."""
    why = f"replaced by {heir.version.name}"
    ledger.gave_way += (GaveWay(part.version, key, e, why) for key, e in part.entries.items())
    ledger.cases.append(
        Case(
            code="file_replaced",
            topic=part.version.file,
            story=f"{heir.version.name} replaces {part.version.name}, as staff said.",
            entries=list(part.entries.values()),
        )
    )
    part.entries = {}
