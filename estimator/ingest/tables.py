"""Makes a file that is handed in ready to store: how to read it, and which file it follows."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from estimator.config.gauge import Gauged
from estimator.ledger.rows import Intent
from estimator.ledger.tables import FETCHED, TYPED, TableVersion, is_table_withdrawn
from estimator.store.office import NewTable
from estimator.store.snapshot import Snapshot
from estimator.studies.contract import Study
from estimator.studies.office import OfficeTable, office_table
from estimator.studies.registry import EstimatorConfig
from estimator.tables.contents import Contents
from estimator.tables.layout import OfficeLayout
from firmware_bridge.errors import BadInput, all_at_once
from firmware_bridge.tables import is_workbook, read_sheets
from firmware_bridge.tables.condensed import Condensed
from firmware_bridge.tables.options import GIVE_SHEET, TableOptions
from fishway import clock
from fishway.errors import UserError

FOLDER = "folder"
"""The origin of a file in the watched folder."""


@dataclass(frozen=True, kw_only=True)
class HandIn:
    """A file, and what was said with it."""

    study: str
    kind: str
    name: str
    content: bytes
    origin: str
    shown: str = ""
    """What messages call it, if not `name`."""
    stated: str = ""
    """How to read it, as `TableOptions.stored`."""
    afresh: bool = False
    """Whether to forget how its last version was read."""
    add: bool = False
    replace: str = ""
    """The name or id of the file that it replaces."""
    who: str = ""
    why: str = ""


class ReadTable(NamedTuple):
    """One table of a file. A workbook can have one on each worksheet."""

    table: NewTable
    contents: Contents


def layout_of(config: EstimatorConfig, study: str, kind: str, file: str) -> OfficeLayout[Any]:
    """Return a study's layout for one kind of table. Raises BadInput, naming those there are."""
    kinds = config.tables
    if study not in kinds:
        known = ", ".join(kinds) or "none is configured"
        raise BadInput(file, f'"{study}" is not a study that takes tables ({known})')
    if kind not in kinds[study]:
        raise BadInput(file, f"{study} takes these tables: {', '.join(kinds[study])}")
    return kinds[study][kind]


def standing_table(
    config: EstimatorConfig, snapshot: Snapshot, study: str, kind: str
) -> OfficeTable:
    """Return a study's tables of one kind, as they stand for the configured season."""
    own = config.study(study)
    start = own.dates[0] or config.start
    return office_table(config.tables[study][kind], snapshot, study, start, own.span)


def files_in_use(
    config: EstimatorConfig, snapshot: Snapshot, study: str, kind: str
) -> list[TableVersion]:
    """Return the last version of each file that a new one could replace."""
    ids = {part.version.id for part in standing_table(config, snapshot, study, kind).ledger.parts}
    tables = (t for t in snapshot.table_versions(study, kind) if t.source_id in ids)
    return list({t.file: t for t in tables if t.origin not in (TYPED, FETCHED)}.values())


def read_file(config: EstimatorConfig, snapshot: Snapshot, hand_in: HandIn) -> list[ReadTable]:
    """Read each table of a file. Bad rows are left among the `errors` of its contents.

    Raises BadInput for a fault of the whole file, and UserError if it is to replace no known file.
    """
    reader = _Reader(config, snapshot, hand_in)
    return [reader.read(sheet, position) for position, sheet in enumerate(reader.worksheets())]


def refuse_bad_rows(tables: Sequence[ReadTable]) -> None:
    """Raise one BadInput that lists every bad row, if there is any."""
    if errors := [error for each in tables for error in each.contents.errors]:
        raise all_at_once(errors)


def is_new(config: EstimatorConfig, snapshot: Snapshot, table: TableVersion) -> bool:
    """Say whether storing a table would change anything.

    A file that is the same as one in use is new only if a later file has taken some of its rows, or
    if its user now says what it is to add to or replace.
    """
    ledger = standing_table(config, snapshot, table.study, table.kind).ledger
    in_use = {part.version.id for part in ledger.parts if part.entries} - ledger.overridden
    earlier = {each.id: each for each in snapshot.table_versions(table.study, table.kind)}
    last = [each for each in earlier.values() if not is_table_withdrawn(each, snapshot.decisions)]
    for same in earlier.values():
        if (same.file, same.sha256, same.options) != (table.file, table.sha256, table.options):
            continue
        is_said_again = table.intent in ("", same.intent) and (
            table.replaces in (0, same.replaces) or earlier[table.replaces].file == table.file
        )
        is_last = table.origin != TYPED and [same] == last[-1:]
        if is_said_again and (same.source_id in in_use or is_last):
            return False
    return True


def is_unchanged_in_folder(config: EstimatorConfig, snapshot: Snapshot, hand_in: HandIn) -> bool:
    """Say whether the watched folder has given this very file already, in any season.

    The folder is read afresh at each start, and that must not undo what was done since.
    """
    versions = snapshot.table_versions(hand_in.study, hand_in.kind)
    last = next((t for t in versions[::-1] if (t.name, t.origin) == (hand_in.name, FOLDER)), None)
    if last is None or last.sha256 != hashlib.sha256(hand_in.content).hexdigest():
        return False
    then = TableOptions().with_stored(last.options)
    study = config.study(hand_in.study)
    now = study.table_options(hand_in.kind, last.stated)
    if then.zone:
        now = _for_gauge_files(now, config, study)
    return replace(now, date_order=now.date_order or then.date_order).stored == then.stored


def _for_gauge_files(options: TableOptions, config: EstimatorConfig, study: Study) -> TableOptions:
    """Add what an agency's file needs in order to give the study's daily means."""
    gauge = study.gauge if isinstance(study, Gauged) else None
    return replace(options, zone=config.timezone, gauge=gauge or "")


class _Reader:
    def __init__(self, config: EstimatorConfig, snapshot: Snapshot, hand_in: HandIn) -> None:
        self._config, self._snapshot, self._hand_in = config, snapshot, hand_in
        self._shown = hand_in.shown or hand_in.name
        self._layout = layout_of(config, hand_in.study, hand_in.kind, self._shown)
        self._study = config.study(hand_in.study)
        self._season = self._study.dates[0] or config.start
        self._stated = TableOptions().with_stored(hand_in.stated)
        self._replaced = _named(config, snapshot, hand_in) if hand_in.replace else None
        versions = snapshot.table_versions(hand_in.study, hand_in.kind)
        self._same_name = [
            table
            for table in versions
            if table.name == hand_in.name and not is_table_withdrawn(table, snapshot.decisions)
        ]
        year = self._season and self._season.year
        this_season = (t for t in self._same_name if not t.season or t.season.year == year)
        self._last_of_each = list({table.worksheet: table for table in this_season}.values())
        self._titles: list[str] = []
        if is_workbook(hand_in.content) and (self._stated.sheet or self._chosen_before()):
            self._titles = [sheet.name for sheet in read_sheets(hand_in.content, self._shown)]

    def worksheets(self) -> list[str | None]:
        """Return the worksheet that was stated or, failing that, those that were before."""
        if self._stated.sheet or self._hand_in.afresh or not self._chosen_before():
            return [self._stated.sheet]
        before = {_folded(self._title_of(table)) for table in self._last_of_each}
        return [title for title in self._titles if _folded(title) in before] or [None]

    def read(self, sheet: str | None, position: int) -> ReadTable:
        """Read one worksheet, or the only table, as the next version of whatever it follows."""
        hand_in, follows = self._hand_in, self._follows(sheet)
        model = follows or self._replaced or next(reversed(self._same_name), None)
        carried = TableOptions().with_stored(model.stated if model and not hand_in.afresh else "")
        stated = replace(carried.with_stored(hand_in.stated), sheet=sheet)
        options = self._study.table_options(hand_in.kind, stated.stored)
        if hand_in.origin in (TYPED, FETCHED):
            # It has Fishway's own headers, whatever the study's files need.
            options = TableOptions(season=options.season)
        with_gauge = _for_gauge_files(options, self._config, self._study)
        is_carried = stated != replace(self._stated, sheet=sheet)
        contents = self._contents(with_gauge, is_carried=is_carried)
        if isinstance(contents.sheet, Condensed):
            # They are stored with the file, which is then always read in the same way.
            options = with_gauge
        if sheet and not self._stated.sheet and position == 0:
            self._mention_new_worksheets(contents)
        # The study's dates may be changed later, and must not then change what a date means.
        options = replace(options, date_order=contents.sheet.settled_order or options.date_order)
        intent: Intent = "replace" if self._replaced else "add" if hand_in.add else ""
        last_id = max((table.id for table in self._snapshot.tables.versions), default=0)
        version = TableVersion(
            id=last_id + 1 + position,
            study=hand_in.study,
            kind=hand_in.kind,
            name=hand_in.name,
            worksheet=follows.worksheet if follows else self._new_key(contents.sheet.name, sheet),
            options=options.stored,
            stated=stated.stored,
            intent=intent,
            replaces=self._replaced.id if self._replaced else 0,
            season=self._season,
            days=_days_of(contents) if self._layout.seasonal else None,
            rows=sum(len(self._layout.ledger_rows(r)) for r in self._layout.records_of(contents)),
            sha256=hashlib.sha256(hand_in.content).hexdigest(),
            origin=hand_in.origin,
            who=hand_in.who or hand_in.origin,
            why=hand_in.why,
            at=clock.to_utc(clock.now()),
        )
        return ReadTable(NewTable(version, hand_in.content), contents)

    def _contents(self, options: TableOptions, *, is_carried: bool) -> Contents:
        try:
            contents = self._layout.read(self._hand_in.content, self._shown, options)
        except BadInput as error:
            if not is_carried:
                raise
            advice = "It is read with the choices made for its last version. To forget them, "
            advice += "hand it in with `estimator load --afresh`, or clear them on the upload page"
            raise type(error)(error.file, f"{error.cause}. {advice}", row=error.row) from None
        if contents.receipt.rows_read and not (contents.rows or contents.errors):
            raise contents.sheet.error(f"no row can be used. {contents.receipt.facts()['Rows']}")
        if is_carried:
            text = "It is read with the choices that were made for its last version."
            contents.receipt.findings.note("choices_carried_over", text)
        return contents

    def _follows(self, sheet: str | None) -> TableVersion | None:
        """Return the version of this file that the worksheet is the next of."""
        if not (sheet and self._titles):
            return next(reversed(self._last_of_each), None)
        by_title = {_folded(self._title_of(table)): table for table in self._last_of_each}
        present = set(map(_folded, self._titles))
        renamed = (table for title, table in by_title.items() if title not in present)
        return by_title.get(_folded(sheet)) or next(renamed, None)

    def _new_key(self, title: str, sheet: str | None) -> str:
        key = title if sheet else ""
        while key in (table.worksheet for table in self._last_of_each):
            key += "+"
        return key

    def _chosen_before(self) -> bool:
        return any(TableOptions().with_stored(t.stated).sheet for t in self._last_of_each)

    def _title_of(self, table: TableVersion) -> str:
        """Return the name that a stored version's worksheet had."""
        options = TableOptions().with_stored(table.options)
        try:
            content = self._snapshot.table_content(table)
            return options.sheet or self._layout.read(content, table.name, options).sheet.name
        except BadInput:
            return ""

    def _mention_new_worksheets(self, contents: Contents) -> None:
        content = self._snapshot.table_content(self._last_of_each[-1])
        known = {sheet.name for sheet in read_sheets(content, self._shown)}
        if new := [repr(title) for title in self._titles if title not in known]:
            text = f"The workbook has gained {', '.join(new)}, which is not read. If its rows "
            text += f"count, {GIVE_SHEET}."
            used = (self._title_of(table) for table in self._last_of_each)
            if gone := [repr(title) for title in used if title not in self._titles]:
                text += f" It has lost {', '.join(gone)}, whose rows count until then."
            contents.receipt.findings.attention("sheet_unused", text)


def _named(config: EstimatorConfig, snapshot: Snapshot, hand_in: HandIn) -> TableVersion:
    files = files_in_use(config, snapshot, hand_in.study, hand_in.kind)
    wanted = _folded(hand_in.replace)
    found = [t for t in files if wanted in (t.source_id, _folded(t.title))]
    found = found or [table for table in files if wanted == _folded(table.name)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(f"{table.title} ({table.source_id})" for table in found or files) or "none"
    how_many = "several files match" if found else "no file in use matches"
    raise UserError(
        f"{how_many} {hand_in.replace!r}, so nothing was stored. The {hand_in.kind} files of "
        f"{hand_in.study} to choose from, by name or id, are: {names}"
    )


def _days_of(contents: Contents) -> tuple[date, date] | None:
    first, last = contents.receipt.first, contents.receipt.last
    return (date.fromisoformat(first), date.fromisoformat(last)) if first and last else None


def _folded(title: str) -> str:
    return title.strip().casefold()
