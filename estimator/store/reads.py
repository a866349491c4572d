"""Stores detections with the sources that hold them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from estimator.store.scope import Scope
from estimator.store.writer import Transaction
from station import wire

COLUMNS = ("source", *wire.DetectionBody._fields, "received")
_PRINTED, _ANTENNA, _TAG, _REPLAYED = map(COLUMNS.index, ("printed", "antenna", "tag", "replayed"))
_REPEAT = ("source", "printed", "antenna", "tag", "stamp")
_ORIGIN = ("source", "stamp", "revised", "kind", "name", "detail", "receipt")


def store_reads(transaction: Transaction, reader: Scope, rows: Sequence[Sequence[Any]]) -> None:
    """Add one reader's `rows` of `COLUMNS`. One that is there already may gain a source."""
    by_stamp: defaultdict[int, list[Sequence[Any]]] = defaultdict(list)
    for row in rows:
        by_stamp[row[-1] * row[_REPLAYED]].append(row)
    # Studies can share a reader, each with its own antennas.
    antennas = {row[_ANTENNA] for row in rows}
    for stamp, own in by_stamp.items():
        scopes = [reader._replace(antennas=(name,), is_live=not stamp) for name in antennas]
        new, repeated = transaction.add("detections", COLUMNS, own, *scopes), 0
        if new < len(own):
            query = """SELECT 1 FROM detections WHERE (source, printed, antenna, tag) = (?, ?, ?, ?)
                       AND received * replayed != ?"""
            keys = ((row[0], row[_PRINTED], row[_ANTENNA], row[_TAG], stamp) for row in own)
            others = [key for key in keys if transaction.execute(query, key).fetchone()]
            repeated = transaction.add_beside("repeats", _REPEAT, others, *scopes)
        if stamp and (new or repeated):
            printed = [row[_PRINTED] for row in own]
            summary = (own[0][0], stamp, new, min(printed), max(printed))
            columns = ("source", "received", "reads", "first", "last")
            transaction.add_beside("stamps", columns, [summary], *scopes)


def store_origin(transaction: Transaction, reader: Scope, number: int, file: wire.FileBody) -> None:
    """Add what a station says of a download, import or reparse of the reader with this id."""
    source = file.source
    assert source
    if source.also:
        rows = [(number, *read, source.stamp) for read in source.also]
        # Together they are one entry.
        transaction.beside -= bool(transaction.add_beside("repeats", _REPEAT, rows, reader))
        return
    receipt = file.receipt.model_dump_json() if file.receipt else ""
    row = (number, source.stamp, file.revised, source.kind, file.path, file.detail, receipt)
    account = source.model_dump(exclude={"kind", "stamp", "also"})
    transaction.add("origins", (*_ORIGIN, *account), [(*row, *account.values())], reader)
    if receipt:
        shown = (number, file.path, file.revised, file.state, file.detail, receipt)
        columns = ("source", "path", "revised", "state", "detail", "receipt")
        transaction.add_beside("files", columns, [shown], Scope("upkeep"))


def store_misfit(transaction: Transaction, station: str, reader: str, stamp: int, why: str) -> None:
    """Add the centre's verdict on the source with this stamp. No `why` is a fit."""
    row = (transaction.source_id(station, reader), stamp, why)
    transaction.add(
        "misfits", ("source", "stamp", "why"), [row], Scope("reads", station, (reader,))
    )
