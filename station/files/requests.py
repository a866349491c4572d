"""Writes that commands ask for. They work the same whether or not the daemon is running."""

import base64
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from functools import partial

from firmware_bridge.receipts import Receipt
from firmware_bridge.sonar import SheetOptions
from fishway import clock
from fishway.storage import datadir
from fishway.storage.datadir import Handler, Message
from station.config import SonarSettings, StationConfig
from station.log.entries import Arrival
from station.log.log import Log
from station.log.sheets import log_version, sonars_with
from station.log.sources import (
    Source,
    add_entries,
    add_reparsed,
    close_source,
    holders,
    move_file,
    open_source,
)
from station.sonar.folders import parse_version


def carry_out(config: StationConfig, log: Log, request: Message) -> Message:
    match request:
        case {"do": "entries", "from": origin, "entries": entries}:
            return {"new": add_entries(log, Source(*origin), entries)}
        case {"do": "entries", "source": source, "reparsed": [name, key], "entries": entries}:
            return {"new": add_reparsed(log, source, name, key, entries)}
        case {"do": "entries", "source": source, "entries": entries}:
            return {"new": log.append(Arrival(source, clock.now(), b"", entries))}
        case {"do": "open", "source": source, "name": name, "key": key}:
            return {"from": open_source(log, source, "import", name, key, clock.now())}
        case {"do": "close", "from": origin, "detail": detail, "receipt": receipt}:
            receipt = Receipt.from_json(receipt) if receipt else None
            close_source(log, Source(*origin), detail, receipt)
            return {}
        case {"do": "claim", "source": source, "stream": stream, "move": move}:
            others = [reader for reader in holders(log, stream) if reader != source]
            stuck = move_file(log, stream, source) if move or not others else others
            return {"others": others, "stuck": stuck}
        case {"do": "raw", "source": source, "stream": stream, "index": index, "name": name}:
            if log.pieces(stream).get(source, 0) == index:
                raw, opens = base64.b64decode(request["content"]), "" if index else f"file {name}"
                log.append(Arrival(source, clock.now(), raw, [], 0, opens, stream))
            return {}
        case {"do": "options", "source": source, "stream": stream, "options": options}:
            if changed := options != (log.options_of(source, stream) or "{}"):
                kept = options.encode()
                log.append(
                    Arrival(source, clock.now(), kept, [], 0, "options", f"options {stream}")
                )
            return {"changed": changed}
        case {"do": "chosen", "source": source, "stream": stream}:
            return {"options": log.options_of(source, stream) or ""}
        case {"do": "sheet", "source": source} if source in (s.name for s in config.sonar):
            return _log_sheet(next(s for s in config.sonar if s.name == source), log, request)
    raise ValueError("the running station does not know this request; restart it")


def _log_sheet(sonar: SonarSettings, log: Log, request: Message) -> Message:
    options = sonar_options(sonar, request.get("options", ""), request.get("minutes"))
    version = parse_version(sonar, request["name"], base64.b64decode(request["content"]), options)
    # Each worksheet that is named is a file of its own.
    path = request.get("path", version.path)
    new = log_version(log, version._replace(path=path, saved=clock.now()))
    return {"new": new, "others": sorted(sonars_with(log, version.content) - {sonar.name})}


def sonar_options(sonar: SonarSettings, stated: str, minutes: float | None) -> SheetOptions:
    """A sonar's own options, with what was `stated` on import in their place."""
    return replace(sonar.options.with_stored(stated), minutes=minutes or sonar.minutes)


def writer(config: StationConfig) -> AbstractContextManager[Handler]:
    @contextmanager
    def open_here() -> Iterator[Handler]:
        with closing(Log(config.data_dir)) as log:
            yield partial(carry_out, config, log)

    return datadir.writer(config.data_dir, open_here)
