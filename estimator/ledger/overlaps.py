"""Settles the rows that two files both have.

- A blank row gives way to one that says something, and counts as one that its file lacks.
- Rows that agree count once.
- Of rows that disagree, those of the file that was saved last stand, and staff are asked. They are
  not asked if they have said already: by handing the file in to `add`, by accepting it, or by
  saving it again unchanged.
- A typed count stands over any file, since a running sheet is saved every day.
- Where the later file repeats most of the earlier, or has moved one of its counts to another day,
  staff are asked whether it replaces the rest.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from estimator.ledger.book import Case, GaveWay, Ledger, Option
from estimator.ledger.decisions import Decisions
from estimator.ledger.rows import Entry, Key, Part
from estimator.ledger.versions import moves_on, replace_part

_MATERIAL = 0.01
"""The share of all the fish by which typed counts may differ from the files with only a note."""
_Stands = Literal["later", "earlier", "both"]


class Rivals:
    """Two parts with rows for the same keys, and the names under which staff rule on them."""

    def __init__(self, earlier: Part, later: Part) -> None:
        self.earlier, self.later = earlier, later
        old, new = earlier.version, later.version
        if new.typed_by:
            self.sides, self.names = ("files", new.id), (old.name, "the typed count")
        elif old.file != new.file and (old.place, old.folder) != (new.place, new.folder):
            self.sides = (f"{old.place}/{old.folder}", f"{new.place}/{new.folder}")
            self.names = (_folder_name(earlier, later), _folder_name(later, earlier))
        elif old.file == new.file:
            self.sides = (f"{old.file} in {old.id}", f"{new.file} later")
            self.names = (f"the earlier {old.name}", f"the later {new.name}")
        else:
            self.sides, self.names = (old.file, new.file), (old.name, new.name)
        self.case = " against ".join(sorted(self.sides))
        self.replacing = f"{new.file} in place of {old.id}"

    def option(self, key: str, label: str, ruling: str) -> Option:
        """Make an option that rules on these two, and on any that later take their sides."""
        return Option(key, label, ((self.case, ruling),))


@dataclass
class _Overlap:
    rivals: Rivals
    stands: _Stands
    is_settled: bool
    """Whether staff have said what should stand."""
    keys: set[Key] = field(default_factory=set)
    agreeing: list[Entry] = field(default_factory=list)
    differing: list[tuple[Entry, Entry]] = field(default_factory=list)
    """The earlier part's entry and the later's."""


def settle_overlaps(ledger: Ledger, decisions: Decisions, *, can_add: bool) -> None:
    """Take out of the ledger's parts each entry that gives way to another part's.

    `can_add` says that two files' rows for one key may both be true, as the catches of two nets.
    """
    ledger.parts.sort(key=lambda part: (bool(part.version.typed_by), part.version.order))
    _replace_as_answered(ledger, decisions)
    overlaps: dict[tuple[Part, Part], _Overlap] = {}
    holders: defaultdict[Key, list[Part]] = defaultdict(list)
    for later in ledger.parts:
        for key in list(later.entries):
            for earlier in list(holders[key]):
                if (earlier, later) not in overlaps:
                    overlaps[earlier, later] = _overlap(Rivals(earlier, later), decisions, can_add)
                loser = _compare(ledger, overlaps[earlier, later], key)
                if loser is later:
                    break
                if loser is earlier:
                    holders[key].remove(earlier)
            else:
                holders[key].append(later)
    typed = [each for each in overlaps.values() if each.rivals.later.version.typed_by]
    _report_typed(ledger, typed)
    for overlap in overlaps.values():
        if not overlap.rivals.later.version.typed_by:
            _report(ledger, overlap, decisions, can_add)


def _folder_name(part: Part, other: Part) -> str:
    version = part.version
    place = version.place if version.place != other.version.place else ""
    folder = "/".join(filter(None, (place, version.folder)))
    return f"the files in {folder}" if folder else "the files in the top folder"


def _replace_as_answered(ledger: Ledger, decisions: Decisions) -> None:
    heirs = {part.version.file: part for part in ledger.parts}
    replaced = {part.version.id: part for part in ledger.parts}
    for case, ruling in decisions.rulings.items():
        file, _, version = case.rpartition(" in place of ")
        if ruling == "replace" and file in heirs and version in replaced:
            replace_part(ledger, replaced[version], heirs[file])


def _overlap(rivals: Rivals, decisions: Decisions, can_add: bool) -> _Overlap:
    """Decide whose rows stand where these two parts both have one."""
    earlier, later = rivals.earlier, rivals.later
    ruling = decisions.rulings.get(rivals.case)
    if ruling in rivals.sides:
        return _Overlap(rivals, "earlier" if ruling == rivals.sides[0] else "later", True)
    newcomer = max(earlier, later, key=lambda part: part.began)
    if later.version.typed_by:
        return _Overlap(rivals, "later", False)
    if can_add and (ruling or newcomer.adds):
        return _Overlap(rivals, "both", bool(ruling))
    if earlier.version.place != later.version.place:
        # Two sonars' counts of a period are recounts, or parts of the river. `sheets` asks which.
        return _Overlap(rivals, "both", True)
    is_chosen = later.is_saved_again and not earlier.is_saved_again
    return _Overlap(rivals, "later", is_chosen or later.accepted_at > earlier.version.order)


def _compare(ledger: Ledger, overlap: _Overlap, key: Key) -> Part | None:
    """Settle one key between two parts, and return the part that has lost it."""
    earlier, later = overlap.rivals.earlier, overlap.rivals.later
    old, new = earlier.entries[key], later.entries[key]
    if old.is_blank or new.is_blank:
        loser = earlier if old.is_blank else later
        del loser.entries[key]
        return loser
    overlap.keys.add(key)
    if old.figures == new.figures:
        overlap.agreeing.append(old)
    else:
        overlap.differing.append((old, new))
    if overlap.stands == "both":
        return None
    loser, winner = (earlier, later) if overlap.stands == "later" else (later, earlier)
    how = "the same in" if old.figures == new.figures else "replaced by"
    why = f"{how} {winner.version.name}"
    ledger.gave_way.append(GaveWay(loser.version, key, loser.entries.pop(key), why))
    ledger.overridden.add(loser.version.id)
    return loser


def _report(ledger: Ledger, overlap: _Overlap, decisions: Decisions, can_add: bool) -> None:
    rivals = overlap.rivals
    old, new = rivals.earlier.version, rivals.later.version
    if overlap.stands == "both":
        if ledger.unit == "row":
            ledger.cases.append(_added(overlap))
        return
    may_replace = _may_replace(overlap) and rivals.replacing not in decisions.rulings
    if overlap.differing:
        ledger.cases.append(_disputed(overlap, can_add=can_add, may_replace=may_replace))
        if not overlap.is_settled:
            ledger.disputes[new.id] = old.name
    elif may_replace:
        ledger.cases.append(_left_over(rivals))
    elif overlap.agreeing and old.file != new.file:
        story = f"{new.name} repeats rows of {old.name}, which count once."
        case = Case(
            code="rows_count_once", topic=rivals.case, story=story, entries=overlap.agreeing
        )
        ledger.cases.append(case)


def _may_replace(overlap: _Overlap) -> bool:
    """Say whether the later file looks like a corrected copy that has left some rows out."""
    earlier, later = overlap.rivals.earlier, overlap.rivals.later
    left = [entry for entry in earlier.entries.values() if not entry.is_blank]
    shared = [*overlap.agreeing, *(old for old, _ in overlap.differing)]
    own = [entry for key, entry in later.entries.items() if key not in overlap.keys]
    if overlap.stands != "later" or earlier.version.file == later.version.file:
        return False
    if not (left and shared):
        return False
    is_next_file = moves_on(left, shared, later.entries.values())
    is_last_file = moves_on(own, shared, [*shared, *left])
    # Fish that were put on the wrong day come again, with the same figure, on another.
    has_moved = {e.fish for e in left if e.when and e.fish} & {e.fish for e in own}
    is_copy = len(left) <= len(shared) or (bool(has_moved) and len(own) <= len(shared))
    return is_copy and not (is_next_file or is_last_file)


def _replace_option(rivals: Rivals) -> Option:
    label = f"use {rivals.later.version.name} in place of all of {rivals.earlier.version.name}"
    return Option("replace", label, ((rivals.replacing, "replace"),))


def _disputed(overlap: _Overlap, *, can_add: bool, may_replace: bool) -> Case:
    rivals = overlap.rivals
    old_name, new_name = rivals.names
    old, new = rivals.earlier.version, rivals.later.version
    story = f"{old.name} and {new.name} disagree."
    if old.file == new.file:
        story = f"{new.name} was saved with other counts for times that it had counted before."
    later = rivals.option("later", f"use {new_name} where they differ", rivals.sides[1])
    options = [
        later._replace(rulings=(*later.rulings, (rivals.replacing, "no"))),
        rivals.option("earlier", f"use {old_name} where they differ", rivals.sides[0]),
    ]
    if can_add:
        label = f"add {old_name} and {new_name}, which are of different fish"
        options.append(rivals.option("add", label, "add"))
    if may_replace:
        options.append(_replace_option(rivals))
    if overlap.is_settled:
        used = new_name if overlap.stands == "later" else old_name
        story, options = f"{story} Staff chose {used}.", []
    entries = [pair[0 if overlap.stands == "later" else 1] for pair in overlap.differing]
    code = "rows_replaced" if overlap.is_settled else "counts_disputed"
    return Case(code=code, topic=rivals.case, story=story, entries=entries, options=options)


def _left_over(rivals: Rivals) -> Case:
    old, new = rivals.earlier.version, rivals.later.version
    keep = Option("keep", f"keep those rows of {old.name}", ((rivals.replacing, "no"),))
    return Case(
        code="rows_left_over",
        topic=rivals.replacing,
        story=f"{new.name} repeats some of the rows of {old.name}, but lacks others. If it is a "
        "corrected copy, those should no longer count.",
        entries=[entry for entry in rivals.earlier.entries.values() if not entry.is_blank],
        options=[keep, _replace_option(rivals)],
    )


def _added(overlap: _Overlap) -> Case:
    """Tell of two tables whose rows are added. One may instead be a copy of the other."""
    rivals = overlap.rivals
    old_name, new_name = rivals.names
    story = f"Where {old_name} and {new_name} both have rows, they are added."
    options = []
    is_one_name = rivals.earlier.version.file == rivals.later.version.file
    if not overlap.is_settled and (is_one_name or not overlap.differing):
        alike = "they have one name" if is_one_name else "those rows are the same in both"
        story += f" But {alike}, so the fish may be counted twice."
        options = [
            rivals.option("add", f"add {old_name} and {new_name}", "add"),
            rivals.option("once", f"count those rows once, from {new_name}", rivals.sides[1]),
        ]
    entries = [*overlap.agreeing, *(new for _, new in overlap.differing)]
    return Case(code="rows_added", topic=rivals.case, story=story, entries=entries, options=options)


def _report_typed(ledger: Ledger, overlaps: Sequence[_Overlap]) -> None:
    disputed = [overlap for overlap in overlaps if overlap.differing]
    if not disputed:
        return
    open_pairs = [pair for each in disputed if not each.is_settled for pair in each.differing]
    apart = sum(abs(typed.fish - filed.fish) for filed, typed in open_pairs)
    matters = apart > _MATERIAL * sum(entry.fish for _, _, entry in ledger.standing())
    for overlap in disputed:
        rivals, (filed, typed) = overlap.rivals, overlap.differing[0]
        story = (
            f"{rivals.later.version.typed_by} typed {typed.fish:,.0f} for {typed.when:%Y-%m-%d}, "
            f"where {rivals.earlier.version.name} has {filed.fish:,.0f}."
        )
        options = [
            rivals.option("typed", "use the typed count", rivals.sides[1]),
            rivals.option("sheet", f"use {rivals.earlier.version.name}", rivals.sides[0]),
        ]
        if overlap.is_settled:
            used = "the typed count" if overlap.stands == "later" else "the file"
            story, options = f"{story} Staff chose {used}.", []
        ledger.cases.append(
            Case(
                code="count_typed_over",
                topic=rivals.case,
                story=story,
                entries=[typed],
                options=options,
                matters=matters,
            )
        )
