"""Stored records a page at a time. A cursor is a place, so later arrivals shift nothing."""

import base64
import heapq
from collections import Counter
from itertools import islice
from typing import Annotated, Any, TypeVar

import pandas as pd
from fastapi import HTTPException
from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import to_json

from estimator.store.detections import Arrived, Selection
from estimator.store.snapshot import Snapshot
from estimator.web.api_models import Detection, Page
from fishway import clock

_Whole = Annotated[int, Field(gt=-(2**62), lt=2**62)]
_Count = Annotated[int, Field(ge=0, lt=2**62)]
_ARRIVAL = TypeAdapter(tuple[_Count, _Count, _Whole, str, str])
"""Revision, source, printed time, antenna and tag: the order of arrival across readers."""
_OFFSET = TypeAdapter(tuple[_Count, _Count, _Whole])
"""Revision, rows already given, and the time from which they were chosen."""

_T = TypeVar("_T")
_Row = TypeVar("_Row", bound=BaseModel)


def detections_page(
    snapshot: Snapshot, station: str, reader: str, tag: str, cursor: str, limit: int
) -> Page[Detection]:
    place = _decode(_ARRIVAL, cursor) if cursor else (0, 0, 0, "", "")
    query = "SELECT id, station, name FROM sources WHERE ?1 IN ('', station) AND ?2 IN ('', name)"
    sources = {row[0]: row[1:] for row in snapshot.execute(query, [station, reader])}

    def after(source: int) -> Arrived:
        if source == place[1]:
            return Arrived(place[0], *place[2:])
        return Arrived(place[0] - (source > place[1]))

    # The index alone says which readers the page draws on, so only those are read in full.
    query = f"""
        SELECT revision, source, printed, antenna, tag
        FROM detections INDEXED BY {"detections_tag" if tag else "detections_arrival"}
        WHERE source = ?1 AND (revision, printed, antenna, tag) > (?2, ?3, ?4, ?5)
          AND {"tag = ?6" if tag else "?6 = ''"}
        ORDER BY revision, printed, antenna, tag LIMIT ?7"""
    each = [snapshot.execute(query, [s, *after(s), tag, limit + 1]) for s in sources]
    keys = list(islice(heapq.merge(*each), limit + 1))
    for rows in each:
        rows.close()
    found = {}
    for source, count in Counter(key[1] for key in keys[:limit]).items():
        at, name = sources[source]
        selection = Selection(tag=tag or None, after=after(source), limit=count)
        for row in _records(snapshot.detections(at, [name], selection).assign(station=at)):
            key = (row["revision"], source, row["printed"], row["antenna"], row["tag"])
            times = {
                "printed": clock.to_printed(row["printed"]),
                "received": clock.to_utc(row["received"]),
            }
            found[key] = Detection.model_validate(row | times)
    return Page(
        items=[found[key] for key in keys[:limit] if key in found],
        more=len(keys) > limit,
        cursor=_encode(keys[:limit][-1] if keys else place),
    )


def place_in_table(cursor: str, since: int = 0) -> tuple[int | None, int, int]:
    return _decode(_OFFSET, cursor) if cursor else (None, 0, since)


def table_page(
    shape: type[_Row], table: pd.DataFrame, revision: int, first: int, limit: int, since: int = 0
) -> Page[_Row]:
    items = [shape.model_validate(row) for row in _records(table.iloc[first : first + limit])]
    given = first + len(items)
    return Page(items=items, more=given < len(table), cursor=_encode((revision, given, since)))


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return [
        {key: None if value != value else value for key, value in row.items()}
        for row in frame.to_dict("records")
    ]


def _encode(place: tuple[object, ...]) -> str:
    return base64.urlsafe_b64encode(to_json(place)).decode().rstrip("=")


def _decode(shape: TypeAdapter[_T], cursor: str) -> _T:
    try:
        return shape.validate_json(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        raise HTTPException(422, "cursor is not one that this route gave; leave it out") from None
