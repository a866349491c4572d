"""Hands in an office table or a typed count."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from estimator.actions.effects import Done, Reach, nothing_changed
from estimator.ingest.requests import tables_request
from estimator.ingest.tables import (
    HandIn,
    ReadTable,
    files_in_use,
    is_new,
    read_file,
    refuse_bad_rows,
    standing_table,
)
from estimator.ledger.book import in_words
from estimator.ledger.questions import Question
from estimator.reports.closed import table_bears_on
from estimator.reports.seasons import SeasonSettings
from estimator.store.scope import Scope
from estimator.store.snapshot import Snapshot
from estimator.studies.registry import EstimatorConfig
from fishway.storage.datadir import Handler


class Way(NamedTuple):
    """One way to take a file in, and what the table would then hold."""

    key: str
    """Empty for the default, `add`, or the id of the file to replace."""
    label: str
    total: str
    asks: bool
    """Whether it would leave a question open."""


def hand_in_file(
    season: SeasonSettings, submit: Handler, hand_in: HandIn
) -> tuple[Done, list[ReadTable]]:
    """Store a file's tables, unless that would change nothing. Raises BadInput or UserError."""
    config = season.config
    with Snapshot(config.data_dir) as snapshot:
        tables = read_file(config, snapshot, hand_in)
        refuse_bad_rows(tables)
        new = [each.table for each in tables if is_new(config, snapshot, each.table.version)]
    answer = submit(tables_request(new)) if new else {"new": False}
    if not answer["new"]:
        return nothing_changed(f"{hand_in.name} is stored already, and is the same"), tables
    reach = Reach(
        Scope("tables", hand_in.study),
        lambda _, closed: any(table_bears_on(table.version, closed) for table in new),
    )
    revisions = answer["before"], answer["after"]
    return Done(f"Stored {hand_in.name}.", season, revisions, reach), tables


def total_now(config: EstimatorConfig, snapshot: Snapshot, study: str, kind: str) -> str:
    """Describe the rows of the season that stand in a study's tables of one kind."""
    return in_words(standing_table(config, snapshot, study, kind).in_season, "row")


def ways_to_take(
    config: EstimatorConfig, snapshot: Snapshot, tables: Sequence[ReadTable]
) -> list[Way]:
    """Return the default way to take a file in and, if there are other files, the other ways."""
    version = tables[0].table.version
    study, kind = version.study, version.kind
    files = files_in_use(config, snapshot, study, kind)
    can_add = bool(config.tables[study][kind].add_up)
    asked = _questions(config, snapshot, study, kind)

    def way(key: str, label: str, **intent: object) -> Way:
        new = [t._replace(version=replace(t.version, **intent)) for t, _ in tables]  # type: ignore[arg-type]
        then = snapshot.supposing(tables=[t for t in new if is_new(config, snapshot, t.version)])
        asks = bool(_questions(config, then, study, kind) - asked)
        return Way(key, label, total_now(config, then, study, kind), asks)

    if any(table.file == version.file for table in files):
        ways = [way("", f"As the next version of {version.title}")]
    elif files:
        ways = [way("", "Beside the other files. Where two have the same row, this one's is used")]
    else:
        return [way("", "As the first file of this table")]
    if can_add or any(table.file == version.file for table in files):
        label = "Added to all that is there" + (", as other fish" if can_add else "")
        ways.append(way("add", label, intent="add"))
    for table in files:
        label = f"In place of all of {table.title}"
        ways.append(way(table.source_id, label, intent="replace", replaces=table.id))
    return ways


def _questions(config: EstimatorConfig, snapshot: Snapshot, study: str, kind: str) -> set[str]:
    table = standing_table(config, snapshot, study, kind)
    findings = table.ledger.findings(table.days)
    return {f.text for f in findings if isinstance(f, Question) and f.level == "attention"}
