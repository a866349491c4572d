"""What staff put in a store, by the requests that pages and commands make."""

import hashlib
from datetime import UTC, datetime

from estimator.actions.tables import hand_in_file
from estimator.ingest.requests import carry_out, tables_request, writer
from estimator.ingest.tables import HandIn
from estimator.ledger.decisions import change_as_json
from estimator.ledger.tables import TableVersion
from estimator.reports.seasons import present_season
from estimator.store.office import NewTable
from estimator.store.snapshot import Snapshot


def correct(store, change, who="kim", why="a test"):
    """Store a correction without checking it, and return its id."""
    request = {"do": "correct", "change": change_as_json(change), "who": who, "why": why}
    return carry_out(store, request)["id"]


def undo(store, number, who="kim", why="a test"):
    return carry_out(store, {"do": "undo", "id": number, "who": who, "why": why})["new"]


def store_table(store, study, kind, text, name=None, **fields):
    """Store a table without reading it. It has no season, unless `fields` give one."""
    with Snapshot(store.data_dir) as snapshot:
        number = len(snapshot.tables.versions) + 1
    version = TableVersion(
        id=number,
        study=study,
        kind=kind,
        name=name or f"{kind}.csv",
        sha256=hashlib.sha256(text.encode()).hexdigest(),
        at=datetime.now(UTC),
        **{"origin": "command", "rows": text.count("\n") - 1} | fields,
    )
    carry_out(store, tables_request([NewTable(version, text.encode())]))


def load_table(config, study, kind, path):
    """Hand in a file as `estimator load` does, without working out its effect."""
    content = path.read_bytes()
    file = HandIn(study=study, kind=kind, name=path.name, content=content, origin="command")
    with writer(config.data_dir) as submit:
        hand_in_file(present_season(config), submit, file)
