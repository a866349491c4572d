"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def csv_chunks(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    remaining = itertools.chain([header], rows)
    while chunk := list(itertools.islice(remaining, 5000)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_as_text, row) for row in chunk)
        yield text.getvalue()
