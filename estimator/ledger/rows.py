"""What goes into the ledger: versions of files, and their rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from firmware_bridge.receipts import Receipt

Key = Hashable
"""What rows are about: a sonar period with its stratum and reviewer, a day, a tag or a stock."""
Intent = Literal["", "add", "replace"]
"""What whoever handed a version in said of it. Empty if they left it to the default."""


class Entry(NamedTuple):
    """All the rows that one version has for one key."""

    rows: tuple[Any, ...]
    figures: Hashable
    """What the rows say, without remarks. Two entries with equal figures agree."""
    when: datetime | None = None
    fish: float = 0
    is_blank: bool = False
    """It says too little to stand over another entry, as a period that nobody has reviewed."""


Entries = Mapping[Key, Entry]


@dataclass(frozen=True, eq=False, kw_only=True)
class Version:
    """One saving of one file, as its difference from the version that was handed in before it.

    A sheet may be saved thousands of times in a season, so versions do not repeat their rows.
    """

    id: str
    """That of the source."""
    file: str
    """The same for all versions of one file, whatever they are called."""
    name: str
    order: int
    """Higher is later."""
    changed: Entries
    removed: Entries = field(default_factory=dict)
    earlier_names: tuple[str, ...] = ()
    """What a sheet was called before it was renamed or moved, the latest first."""
    place: str = ""
    """The sonar that a sheet came from."""
    folder: str = ""
    """Where the file lies within its place. One answer holds for all files of two folders."""
    utc_offset: int = 0
    """That of the sonar's clock, in minutes."""
    intent: Intent = ""
    replaces: str = ""
    """With the intent `replace`: the `file` that it takes the place of."""
    typed_by: str = ""
    """Who typed it, if it is a count from the form and not a file."""
    is_withdrawn: bool = False
    receipt: Receipt | None = None


def differences(before: Entries, after: Entries) -> tuple[dict[Key, Entry], dict[Key, Entry]]:
    """Return the entries that are new or changed in `after`, and those that it has lost."""
    changed = {key: entry for key, entry in after.items() if before.get(key) != entry}
    return changed, {key: entry for key, entry in before.items() if key not in after}


@dataclass(eq=False)
class Part:
    """Rows of one file that stand or fall together.

    Most files are one part. A name that is used again for other rows leaves a part each time.
    """

    version: Version
    """The last one that had these rows."""
    entries: dict[Key, Entry]
    began: int
    """The `order` of the first version that had any of them."""
    adds: bool = False
    """Whether it was handed in to be added to the parts that began before it."""
    is_saved_again: bool = False
    """Whether its last version only repeats the one before."""
    accepted_at: int = -1
    """The `order` of its last version that staff accepted."""
    replaces: dict[str, int] = field(default_factory=dict)
    """The files that it was said to replace, each with the `order` at which that was said."""
