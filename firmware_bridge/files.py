"""Reads any instrument's file, telling the format from the content."""

import codecs
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO

from firmware_bridge.readers import MODELS, ReaderModel
from firmware_bridge.readers.lines import LOGGER_LINE, UNREADABLE, unparsed
from firmware_bridge.records import ReaderRecord, SonarCount, Unparsed
from firmware_bridge.sonar import SheetOptions, read_counts
from firmware_bridge.sonar.source import NO_OPTIONS
from firmware_bridge.tables import MAX_FILE_BYTES, is_workbook
from firmware_bridge.text import utf16_codec

_CHUNK_BYTES = 1 << 16


def read_file(
    stream: BinaryIO, name: str, options: SheetOptions = NO_OPTIONS
) -> Iterator[ReaderRecord | SonarCount]:
    """Every record in the file. A reader's log is streamed, and its records are `replayed`.

    Raises BadInput, on the first step of the iteration, for a file of no known format.
    """
    chunks: Iterator[bytes] = iter(partial(stream.read, _CHUNK_BYTES), b"")
    first = next(chunks, b"")
    workbook, utf16 = is_workbook(first), utf16_codec(first)
    chunks = chain([first], chunks)
    if utf16:
        chunks = (text.encode() for text in codecs.iterdecode(chunks, utf16, errors="replace"))
    # A log can open with days of noise, so look on until a reader shows itself.
    head = bytearray()
    for chunk in chunks:
        head += chunk
        if not workbook and (model := _model(head[-2 * _CHUNK_BYTES :])):
            starts = range(0, len(head), _CHUNK_BYTES)
            seen = (bytes(head[at : at + _CHUNK_BYTES]) for at in starts)
            yield from _log(model, chain(seen, chunks))
            return
        if len(head) > MAX_FILE_BYTES:
            break
    data = bytes(head)
    yield from (not workbook and _logged_noise(data)) or read_counts(data, name, options)


def _model(data: bytearray) -> ReaderModel | None:
    return next((model for model in MODELS.values() if model.signature.search(data)), None)


def _log(model: ReaderModel, chunks: Iterable[bytes]) -> Iterator[ReaderRecord]:
    parser = model.parser()

    def batches() -> Iterator[list[ReaderRecord]]:
        yield from map(parser.feed, chunks)
        yield parser.flush()

    for record in chain.from_iterable(batches()):
        yield record if isinstance(record, Unparsed) else record._replace(replayed=True)


def _logged_noise(data: bytes) -> list[Unparsed]:
    """The lines of a logging computer's capture in which the reader said nothing readable."""
    if not LOGGER_LINE.search(data[:_CHUNK_BYTES].decode("latin-1")):
        return []
    lines = (line.decode("latin-1") for line in data.splitlines() if line.strip())
    noise = [unparsed(line, "not a record") for line in lines if not LOGGER_LINE.fullmatch(line)]
    return noise if 2 * sum(line.reason == UNREADABLE for line in noise) > len(noise) else []
