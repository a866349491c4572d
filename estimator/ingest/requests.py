"""The writes that pages and commands ask for. They work the same with or without the service."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter

from estimator.ingest.batches import open_store, retry_set_aside, store_batch
from estimator.ingest.judge import Judge
from estimator.ledger.decisions import CHANGE, Change
from estimator.ledger.tables import TableVersion
from estimator.store import logs
from estimator.store.corrections import store_correction, store_undoing
from estimator.store.office import NewTable, store_tables
from estimator.store.seasons import RunFile, store_run_files, store_season, store_season_results
from estimator.store.snapshot import Snapshot
from estimator.store.writer import Store
from fishway import clock
from fishway.storage import datadir
from fishway.storage.datadir import Handler, Message
from station import wire

_TABLE = TypeAdapter(TableVersion)


def writer(data_dir: Path) -> AbstractContextManager[Handler]:
    """Give a function that has a request carried out, by the service if that is running."""
    return datadir.writer(data_dir, partial(_open_here, data_dir))


@contextmanager
def _open_here(data_dir: Path) -> Iterator[Handler]:
    with closing(open_store(data_dir)) as store:
        yield partial(carry_out, store)


def tables_request(tables: Sequence[NewTable]) -> Message:
    """Make the request that stores the tables of one file."""
    versions = [_TABLE.dump_python(table.version, mode="json") for table in tables]
    return {"do": "tables", "tables": versions, "content": _as_text(tables[0].content)}


def run_files_request(files: Mapping[RunFile, bytes | None]) -> Message:
    """Make the request that stores files of earlier seasons' runs, or their removal."""
    rows = [(*file, None if data is None else _as_text(data)) for file, data in files.items()]
    return {"do": "run_files", "files": rows}


def carry_out(store: Store, request: Message) -> Message:
    """Carry out one request. Its answer also has the store's revision `before` and `after` it."""
    with store.acting:
        before = store.revision
        answer = _staff_request(store, request)
        if answer is None:
            answer = _upkeep_request(store, request)
        return answer | {"before": before, "after": store.revision}


def _staff_request(store: Store, request: Message) -> Message | None:
    match request:
        case {"do": "correct", "change": change, "who": who, "why": why}:
            return _correct(store, CHANGE.validate_json(change), who, why)
        case {"do": "undo", "id": number, "who": who, "why": why}:
            return {"new": _undo(store, number, who, why)}
        case {"do": "tables", "tables": tables, "content": content}:
            file = base64.b64decode(content)
            new = [NewTable(_TABLE.validate_python(table), file) for table in tables]
            return {"new": store_tables(store, new)}
        case {"do": "close_season", "season": season}:
            return {"revision": store_season(store, season)}
    return None


def _upkeep_request(store: Store, request: Message) -> Message:
    match request:
        case {"do": "retry"}:
            return {"taken": retry_set_aside(store)}
        case {"do": "carried", "station": station, "log": log, "head": head, "batch": batch}:
            return _take_carried(store, station, log, head, base64.b64decode(batch))
        case {"do": "open"}:
            # Asking is enough: the store now exists, in this version's form.
            pass
        case {"do": "judge"}:
            Judge(store).look(wait=False)
        case {"do": "run_files", "files": files}:
            versions = {RunFile(kept, name): _as_bytes(text) for kept, name, text in files}
            store_run_files(store, versions)
        case {"do": "season_results", "name": name, "results": results}:
            store_season_results(store, name, results)
        case {"do": "progress", "work": work, "revision": revision}:
            store.save_progress(work, revision)
        case _:
            raise ValueError("the running service does not know this request; restart it")
    return {}


def _correct(store: Store, change: Change, who: str, why: str) -> Message:
    with Snapshot(store.data_dir) as snapshot:
        scope = snapshot.corrections.scope_of(change)
        # Two commands or clicks may both have found that it was not made yet.
        last = snapshot.corrections.in_force[-1:]
        if last and last[0].change == change and change.kind != "retire":
            return {"id": last[0].id, "new": False}
    number = store_correction(store, change, scope, who, why)
    Judge(store).look(wait=False)
    return {"id": number, "new": True}


def _undo(store: Store, number: int, who: str, why: str) -> bool:
    with Snapshot(store.data_dir) as snapshot:
        changes = [each.change for each in snapshot.corrections.in_force if each.id == number]
        if not changes:
            return False
        scope = snapshot.corrections.scope_of(changes[0])
    store_undoing(store, number, scope, who, why)
    Judge(store).look(wait=False)
    return True


def _take_carried(store: Store, station: str, log: str, head: int, payload: bytes) -> Message:
    try:
        batch = wire.decode(payload, wire.Batch) if payload else None
    except wire.BadPayload as error:
        return {"refused": str(error)}
    with store.transaction() as transaction:
        logs.carried(transaction, station, log, head, clock.now())
        if batch:
            store_batch(transaction, station, batch)
    entries = len(batch.entries) if batch else 0
    return {"entries": entries, "new": transaction.added - transaction.beside}


def _as_text(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _as_bytes(text: str | None) -> bytes | None:
    return None if text is None else base64.b64decode(text)
