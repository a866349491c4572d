"""Reads sonar count files for a command: a single sheet, or a season of exports from two banks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from estimator.ledger.decisions import Change, Decisions
from estimator.ledger.rows import Version
from estimator.ledger.sheets import Sheets, entries_of, reconcile_sheets
from estimator.ledger.sides import without_shared_folders
from firmware_bridge.errors import BadInput, NeedsDateOrder
from firmware_bridge.receipts import Receipt, place_and_cause
from firmware_bridge.records import SonarCount
from firmware_bridge.sonar import SheetOptions, read_counts
from firmware_bridge.sonar.source import COUNT_SUFFIXES, FEW_BAD_ROWS, MOST_BAD_SHARE
from firmware_bridge.tables import file_bytes
from fishway import reading
from fishway.settling import oldest_first


class SonarFiles(NamedTuple):
    """The files that a command was given, as the ledger takes them."""

    versions: list[Version]
    banks: dict[str, str]
    add_repeats: bool

    def reconcile(self, *supposed: Change) -> Sheets:
        """Decide which rows count, by the service's rule, as if these answers had been given."""
        decisions = Decisions(supposed)
        return reconcile_sheets(
            self.versions, decisions, banks=self.banks, add_repeats=self.add_repeats
        )


def read_sonar(paths: Sequence[Path], *, banks: bool = False, **settings: Any) -> SonarFiles:
    """Read these files and folders. A later path, or a folder's newer file, was saved later.

    With `banks`, each path is a different part of the river. `settings` are for `SheetOptions`.
    """
    options = SheetOptions(**vars(reading.current().options) | settings)
    if banks and len(paths) < 2:
        raise BadInput(str(paths[0]), "--banks needs a file or a folder for each part of the river")
    names = without_shared_folders([str(path.absolute()) for path in paths])
    given = {file: name for path, name in zip(paths, names, strict=True) for file in _files(path)}
    counts = _read(list(given), set(paths), options)
    versions = [
        Version(
            id=str(file),
            file=str(file),
            name=str(file),
            order=order,
            changed=entries_of(rows),
            folder=str(file.parent),
        )
        for order, (file, rows) in enumerate(counts.items())
    ]
    sides = {str(file): name for file, name in given.items()} if banks else {}
    return SonarFiles(versions, sides, options.add_repeats)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (found := [f for f in oldest_first(path) if f.suffix.lower() in COUNT_SUFFIXES]):
        raise BadInput(str(path), f"the folder holds no count file ({' '.join(COUNT_SUFFIXES)})")
    return found


def _read(
    files: Sequence[Path], named: set[Path], options: SheetOptions
) -> dict[Path, list[SonarCount]]:
    """Return each file's counts. A few in a folder may be unreadable, but none that was `named`."""
    read, errors = {}, []
    for file in files:
        receipt = Receipt(str(file))
        try:
            read[file] = read_counts(file_bytes(file), str(file), options, receipt)
        except BadInput as error:
            if file in named or isinstance(error, NeedsDateOrder):
                raise
            errors.append(error)
            receipt = Receipt(str(file), "refused")
            receipt.findings.attention("file_refused", f"Left out, {place_and_cause(error)}")
        reading.current().receipts.append(receipt)
    bad = len(errors)
    if bad > MOST_BAD_SHARE * len(files) and (bad > FEW_BAD_ROWS or bad >= len(read)):
        others = [f"  {error}" for error in errors[1:20]]
        share = (
            f"{bad:,} of {len(files):,} files cannot be read, which is over {MOST_BAD_SHARE:.0%}."
        )
        raise BadInput(
            errors[0].file, "\n".join([errors[0].cause, *others, share]), row=errors[0].row
        )
    return read
