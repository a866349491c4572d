"""Sources as people are shown them, and the corrections that they may make of names."""

import dataclasses
from datetime import datetime
from typing import Any

from estimator.store.corrections import Change
from estimator.store.snapshot import Snapshot
from estimator.store.sources import Source
from estimator.studies.registry import EstimatorConfig
from firmware_bridge.errors import BadInput
from fishway.errors import UserError


def is_routine(source: Source) -> bool:
    """Whether it is a daily download that added nothing, or a version that a later replaced."""
    is_idle = source.state == "in use" and source.kind != "table" and not source.new
    return is_idle or source.state == "replaced"


def find_source(config: EstimatorConfig, snapshot: Snapshot, source_id: str) -> Source:
    """The one with this id, with its receipt. Raises UserError if there is none."""
    source = next((s for s in snapshot.all_sources() if s.id == source_id.lower()), None)
    if source is None:
        raise UserError(f"there is no source {source_id!r}; `estimator sources` lists them")
    return with_receipt(config, snapshot, source)


def with_receipt(config: EstimatorConfig, snapshot: Snapshot, source: Source) -> Source:
    """A table's receipt is not stored, so it is read again. Any other source has its own."""
    if layout := source.table and config.tables.get(source.station, {}).get(source.instrument):
        name, content, options, *_ = snapshot.office_file(source.table)
        (study,) = (study for study in config.studies if study.name == source.station)
        try:
            receipt = layout.read(content, name, study.table_options(layout.name, options)).receipt
        except BadInput as error:
            return dataclasses.replace(source, misfit=error.cause)
        return dataclasses.replace(
            source, receipt=receipt, first=receipt.first or "", last=receipt.last or ""
        )
    return source


def as_json(source: Source) -> dict[str, Any]:
    names = ("id", "kind", "place", "name", "state", "misfit", "records", "new", "first", "last")
    return {name: getattr(source, name) for name in (*names, "detail")} | {
        "received": source.received and source.received.isoformat(),
        "correction": source.decision,
        "version": source.version or 1,
        "moved_to": source.moved_to or None,
        "receipt": source.receipt and source.receipt.to_dict(),
    }


def decision(source: Source, *, accept: bool, before: datetime | None = None) -> Change:
    """The correction that accepts or withdraws it. Raises UserError if that would do nothing."""
    if source.moved_to:
        raise UserError(
            f"{source.title} is withdrawn, because the station moved it to {source.moved_to}. To "
            f"bring it back, import it there again with --into {source.instrument} --move"
        )
    if accept and source.state not in ("held", "in doubt"):
        undo = f"; undo correction {source.decision} to bring it back" * (
            "withdrawn" in source.state
        )
        raise UserError(f"{source.title} is {source.state}, and awaits no acceptance{undo}")
    if not accept and source.state == "withdrawn":
        raise UserError(f"{source.title} is withdrawn already")
    if before and (source.sheet or source.table):
        raise UserError("only a source of reads can be withdrawn in part")
    return source.acceptance() if accept else source.withdrawal(before)


def places(snapshot: Snapshot) -> list[str]:
    """Each `STATION` and `STATION/INSTRUMENT` that has been heard from."""
    instruments = [
        *snapshot.sources(),
        *((s.name, i.name) for s in snapshot.stations(0) for i in s.sources),
    ]
    stations = {*(station for station, _ in instruments), *(s.name for s in snapshot.stations(0))}
    return sorted({*stations, *map("/".join, instruments)})


def renaming(snapshot: Snapshot, old: str, new: str | None) -> Change:
    """The correction that says `old` is now `new` or, with none, is retired. Raises UserError."""
    station, _, instrument = old.partition("/")
    new = f"{station}/{new}" if new is not None and instrument and "/" not in new else new
    known = places(snapshot)
    # A mistyped new name would quiet the warning about the old one, and join nothing.
    for name in (old, old if new is None else new):
        if name not in known:
            names = ", ".join(known)
            raise UserError(f"nothing has been heard from {name!r}; the names are {names}")
    if new is None:
        return Change(kind="retire", station=station, source=instrument)
    if new == old or ("/" in new) != bool(instrument):
        raise UserError(f"{new!r} is not another name like {old}")
    if (now := "/".join(snapshot.now_called(station, instrument)).rstrip("/")) != old:
        raise UserError(f"{old} is {now} already. Rename that, or undo the correction")
    return Change(kind="rename", station=station, source=instrument, name=new)
