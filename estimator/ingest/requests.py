"""Writes that commands ask for. They work the same whether or not the service is running."""

import base64
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from estimator.config import EstimatorConfig
from estimator.ingest.office import check_table, store_table
from estimator.store.writer import Store
from fishway import datadir
from fishway.datadir import Handler, Message


def carry_out(store: Store, request: Message) -> Message:
    match request:
        case {"do": "office_table", "table": table, "content": content}:
            return {"new": store_table(store, **table, content=base64.b64decode(content))}
    raise ValueError("the running service does not know this request; restart it")


@contextmanager
def _open_here(data_dir: Path) -> Iterator[Handler]:
    with closing(Store(data_dir)) as store:
        yield partial(carry_out, store)


def load_table(config: EstimatorConfig, study: str, kind: str, path: Path) -> tuple[int, bool]:
    """Returns the number of rows, and whether the store did not have this version."""
    content = path.read_bytes()
    rows = check_table(config, study, kind, str(path), content)
    table = {"study": study, "kind": kind, "name": path.name, "rows": rows, "origin": "command"}
    with datadir.writer(config.data_dir, partial(_open_here, config.data_dir)) as submit:
        encoded = base64.b64encode(content).decode()
        return rows, submit({"do": "office_table", "table": table, "content": encoded})["new"]
