"""Files into records: printed for `station parse`, or brought into the log."""

import base64
import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from firmware_bridge.errors import BadInput
from firmware_bridge.files import read_file
from firmware_bridge.receipts import Receipt
from firmware_bridge.records import Detection, Health, Recording, Reply, SonarCount, Unparsed
from firmware_bridge.sonar import SheetOptions
from firmware_bridge.sonar.source import NO_OPTIONS
from fishway.settling import oldest_first
from fishway.storage import stick
from fishway.storage.datadir import Handler, Message
from station.config import ReaderSettings, SonarSettings, StationConfig
from station.files.requests import sonar_options
from station.log.entries import offset_minutes, to_entries

_CHUNK_RECORDS = 20_000
_CHUNK_BYTES = 1 << 22
_SELDOM = ("duration", "site", "species")
_Source = TypeVar("_Source", ReaderSettings, SonarSettings)

_TYPES: dict[type, str] = {
    Detection: "detection",
    Health: "health",
    Unparsed: "unparsed",
    SonarCount: "sonar_count",
    Recording: "recording",
    Reply: "reply",
}


@dataclass
class Tally:
    """`new` and `known` count detections, sonar periods and recordings."""

    new: int = 0
    known: int = 0
    health: int = 0
    rejected: int = 0

    def __str__(self) -> str:
        health = f", {self.health:,} new health records" if self.health else ""
        return f"{self.new:,} new, {self.known:,} already known, {self.rejected:,} rejected{health}"

    def add(self, other: "Tally") -> None:
        self.new += other.new
        self.known += other.known
        self.health += other.health
        self.rejected += other.rejected


def files_in(paths: Iterable[Path]) -> list[Path]:
    """Return these files, and those in these folders in the order in which they were saved."""
    return [file for path in paths for file in (oldest_first(path) if path.is_dir() else [path])]


def chunked(records: Iterable[object]) -> Iterator[list[object]]:
    remaining = iter(records)
    while chunk := list(itertools.islice(remaining, _CHUNK_RECORDS)):
        yield chunk


def submit_records(
    submit: Handler,
    source: ReaderSettings | SonarSettings,
    records: list[object],
    tally: Tally,
    origin: Message | None = None,
) -> None:
    """Logs the records and counts them. `origin` names their import or reparse."""
    entries, rejected = to_entries(records, offset_minutes(source.utc_offset))
    request = {"do": "entries", "source": source.name, **(origin or {})}
    counted = [entry for entry in entries if entry[0] != "health"]
    new = submit(request | {"entries": counted})["new"] if counted else 0
    tally.add(Tally(new, len(counted) - new, rejected=rejected))
    if len(counted) < len(entries):
        # A health record with no time cannot be told from its own repeat, and says nothing now.
        health = [entry for entry in entries if entry[0] == "health" and entry[1]]
        tally.health += submit(request | {"entries": health})["new"]


def import_file(
    config: StationConfig,
    submit: Handler,
    path: Path,
    *,
    into: str | None = None,
    move: bool = False,
    stated: SheetOptions = NO_OPTIONS,
    progress: Callable[[int], None] = lambda _: None,
) -> tuple[Tally, Receipt]:
    """`into` names the reader or sonar; `progress` is told how many bytes have been read.

    A sonar's own options fill in for what is not `stated`. They say nothing of a PIT file.
    With `move`, the file is withdrawn from any other reader that it was imported under.
    """
    if stick.is_export(path):
        cause = "this is a station's export. Take it in at the centre, with `estimator import`"
        raise BadInput(str(path), cause)
    name = str(path.absolute()).encode(errors="replace").decode()
    sonars = [sonar for sonar in config.sonar if into in (None, sonar.name)]
    tally, receipt = Tally(), Receipt(name)
    sheet_path = f"{name} [{stated.sheet}]" if stated.sheet else name
    options = for_sheet = stated
    if len(sonars) == 1:
        for_sheet = _with_last_choices(submit, sonars[0], sheet_path, stated)
        options = sonar_options(sonars[0], for_sheet.stored, stated.minutes)
    with path.open("rb") as stream:
        chunks = chunked(read_file(stream, str(path), options, receipt, stated))
        first = next(chunks, [])
        if first and isinstance(first[0], SonarCount):
            request = {"do": "sheet", "source": _choose(config.sonar, "sonar", into, path).name}
            request |= {"name": name, "content": base64.b64encode(path.read_bytes()).decode()}
            request |= {"path": sheet_path, "options": for_sheet.stored}
            answer = submit({**request, "minutes": stated.minutes})
            chosen = {"source": request["source"], "stream": f"sheet {sheet_path}"}
            submit({"do": "options", **chosen, "options": for_sheet.stored or "{}"})
            new, periods = answer["new"], len(first) + sum(map(len, chunks))
            _warn_of(answer.get("others", ()), receipt)
            return Tally(new, periods - new, rejected=receipt.unreadable), receipt
        if first and isinstance(first[0], Recording):
            submit_records(submit, _choose(config.sonar, "sonar", into, path), first, tally)
            return tally, receipt
        reader = _choose(config.reader, "reader", into, path)
        with path.open("rb") as again:
            kept = {"source": reader.name, "stream": _digest(again)}
            _claim(submit, kept, path, receipt, move=move)
            _keep_raw(submit, kept, name, again)
        is_changed = submit({"do": "options", **kept, "options": stated.stored or "{}"})["changed"]
        key = import_key(kept["stream"], stated.stored)
        origin = submit({"do": "open", "source": reader.name, "name": name, "key": key})
        for chunk in itertools.chain([first], chunks):
            submit_records(submit, reader, chunk, tally, origin)
            progress(stream.tell())
    detail = ". ".join([receipt.facts()["Rows"], *receipt.doubts])
    closing = {"do": "close", **origin, "detail": detail, "receipt": json.dumps(receipt.to_dict())}
    submit(closing)
    if is_changed and tally.new:
        text = "If it was imported before with other options, `station reparse --withdraw` takes "
        receipt.findings.note(
            "options_stored",
            f"The options are kept with the file. {text}out the reads that those gave.",
        )
    return tally, receipt


def _with_last_choices(
    submit: Handler, sonar: SonarSettings, path: str, stated: SheetOptions
) -> SheetOptions:
    """Return what is `stated` or, if no column is, what was stated for the sheet's last version."""
    if stated.columns or stated.ignore_columns:
        return stated
    last = submit({"do": "chosen", "source": sonar.name, "stream": f"sheet {path}"})["options"]
    return stated.with_stored(last).with_stored(stated.stored)


def import_key(stream: str, options: str) -> str:
    """A file that is read again with the same options is the same source."""
    return f"{stream} {options or '{}'}"


def _choose(sources: Sequence[_Source], kind: str, into: str | None, path: Path) -> _Source:
    chosen = [source for source in sources if into in (None, source.name)]
    if len(chosen) == 1:
        return chosen[0]
    if not sources:
        raise BadInput(str(path), f"it is from a {kind}, and the station has no [[{kind}]]")
    names = ", ".join(source.name for source in sources)
    raise BadInput(str(path), f"say which {kind} it is from, with --into ({names})")


def _digest(stream: BinaryIO) -> str:
    digest = hashlib.sha256()
    for piece in iter(partial(stream.read, _CHUNK_BYTES), b""):
        digest.update(piece)
    return digest.hexdigest()[:32]


def _claim(submit: Handler, kept: Message, path: Path, receipt: Receipt, *, move: bool) -> None:
    """Raises BadInput if the file stands under another reader, unless it is to `move`."""
    answer, reader = submit({"do": "claim", **kept, "move": move}), kept["source"]
    if answer["others"] and not move:
        raise BadInput(
            str(path),
            f'it was imported under "{answer["others"][0]}", and cannot be from "{reader}" too. '
            f'If it is from "{reader}", give the same command again with --move',
        )
    for other in answer["others"]:
        if other not in answer["stuck"]:
            text = f'It is withdrawn from "{other}". The centre follows with the next delivery'
            receipt.findings.note("source_moved", f"{text} or export.")
    _warn_of(answer["stuck"], receipt)


def _warn_of(others: Iterable[str], receipt: Receipt) -> None:
    for other in others:
        receipt.findings.attention(
            "source_doubled",
            f'It was also imported under "{other}". Unless that is done already, withdraw the '
            "wrong one at the centre, with `estimator sources` and `estimator withdraw`.",
        )


def _keep_raw(submit: Handler, kept: Message, name: str, stream: BinaryIO) -> None:
    """Under the file's digest, so that importing it again stores nothing more."""
    stream.seek(0)
    for index, piece in enumerate(iter(partial(stream.read, _CHUNK_BYTES), b"")):
        content = base64.b64encode(piece).decode()
        submit({"do": "raw", **kept, "name": name, "index": index, "content": content})


def parse_file(
    path: Path, options: SheetOptions, receipt: Receipt | None = None
) -> Iterator[dict[str, object]]:
    with path.open("rb") as stream:
        for record in read_file(stream, str(path), options, receipt):
            yield {"type": _TYPES[type(record)], **_fields(record)}


def _fields(record: Any) -> dict[str, object]:
    """What only some instruments say is left out where it is not said."""
    pairs = zip(record._fields, record, strict=True)
    return {key: _plain(key, value) for key, value in pairs if value or key not in _SELDOM}


def _plain(key: str, value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds" if key == "start" else "milliseconds")
    if isinstance(value, bytes):
        return value.decode("ascii", errors="backslashreplace")
    if isinstance(value, tuple):
        return list(map(_fields, value))
    return value
