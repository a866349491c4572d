"""What should count after some things that people did. It shares no code with Fishway.

It is told what each person meant, where Fishway has only their files to go by.
"""

from dataclasses import dataclass, field
from datetime import date


@dataclass(eq=False)
class Saving:
    """One saving of a sonar sheet."""

    file: int
    rows: dict
    """Fish, by the start of the period."""
    moves_on: bool = False
    """The name was used again for later periods, and the earlier ones are still true."""
    withdrawn: bool = False


@dataclass(eq=False)
class Table:
    """One table of daily counts that was handed in."""

    name: str
    year: int
    rows: dict[date, int]
    adds: bool = False
    replaces: str = ""
    typed: bool = False
    withdrawn: bool = False


@dataclass
class _Rows:
    name: object
    began: int
    saved: int
    rows: dict = field(default_factory=dict)
    adds: bool = False


def periods(savings: list[Saving]) -> dict:
    """Each saving brings its changes, unless it is withdrawn. The file saved last wins a period."""
    as_saved, files, left_behind = {}, {}, []
    for turn, saving in enumerate(savings):
        before, as_saved[saving.file] = as_saved.get(saving.file, {}), saving.rows
        if saving.withdrawn:
            continue
        own = files.setdefault(saving.file, _Rows(saving.file, turn, turn))
        gone = [start for start in before if start not in saving.rows]
        gone = {start: own.rows.pop(start) for start in gone if start in own.rows}
        if saving.moves_on:
            left_behind.append(_Rows(saving.file, own.began, own.saved, gone))
        own.rows |= {start: up for start, up in saving.rows.items() if before.get(start) != up}
        own.saved = turn
    in_order = sorted([*left_behind, *files.values()], key=lambda each: each.saved)
    return {start: up for each in in_order for start, up in each.rows.items()}


def days(tables: list[Table], year: int) -> dict[date, int]:
    """A file replaces its own name's, or a named one's. Of others the later wins, or both add."""
    files, typed = [], {}
    for turn, table in enumerate(tables):
        if table.withdrawn or table.year != year:
            continue
        if table.typed:
            typed |= table.rows
            continue
        own = [each for each in files if each.name == table.name][-1:]
        if table.adds or not own:
            files.append(own := _Rows(table.name, turn, turn, adds=table.adds))
        else:
            (own,) = own
        own.rows, own.saved = table.rows, turn
        for other in (each for each in files if each.name == table.replaces and each is not own):
            other.rows = {}
    counted = {}
    for new in sorted(files, key=lambda each: each.saved):
        for day in new.rows:
            added = (old for old in counted.get(day, ()) if max(old, new, key=_began).adds)
            counted[day] = [*added, new]
    return {day: sum(each.rows[day] for each in own) for day, own in counted.items()} | typed


def _began(rows):
    return rows.began
