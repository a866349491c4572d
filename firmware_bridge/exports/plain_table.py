"""Any other table with a row for each read, by its headers or by the user's column map."""

import re
from dataclasses import replace

from firmware_bridge.exports.rows import Export, ExportFormat, Read, identifier, moment, read_rows
from firmware_bridge.exports.tag_history import site_code
from firmware_bridge.records import ReaderRecord
from firmware_bridge.tables import Column, Row, has_header
from firmware_bridge.tables.options import TableOptions
from firmware_bridge.tags import TAG_NAMES

_TIME_NAMES = ("obs time", "date time", "timestamp", "detection time", "detected", "read time")
_ANTENNA = Column(
    "antenna",
    ("antenna id", "ant", "coil", "coil id"),
    about="The antenna. With a column map it may be left out, and is then the reader, "
    "or else `01`.",
)
_OTHERS = (
    Column("tag", TAG_NAMES, about="The tag, in hex or decimal."),
    Column("time", _TIME_NAMES, about="The date and time of the read, or its time of day."),
    Column(
        "date",
        ("detection date", "read date"),
        required=False,
        about="The day, where `time` lacks it.",
    ),
    Column("site", ("site code",), required=False, about="The site, where the file mixes several."),
    Column(
        "reader",
        ("reader id", "transceiver id"),
        required=False,
        about="The reader, where the file mixes several.",
    ),
)
COLUMNS = (*_OTHERS, _ANTENNA)
NAMES = [column.name for column in COLUMNS]
ONE_ANTENNA = "01"
# A sheet of fish in the hand may name the antenna of the wand that scanned them.
_HANDLED = re.compile(r"release|recapture|handheld|mortality", re.IGNORECASE)


def _columns(options: TableOptions) -> tuple[Column, ...]:
    """Without a map, only the antenna tells a table of reads from a list of releases."""
    return *_OTHERS, replace(_ANTENNA, required=options.shared or not options.columns)


def _read(export: Export) -> list[ReaderRecord]:
    return read_rows(export, export.sheets(), _columns(export.options), _row)


def _row(row: Row) -> Read:
    is_whole = row["date"].blank or len(row["time"].text()) > len("10:00:00.000 AM")
    time, precision = moment(row["time"]) if is_whole else moment(row["date"], row["time"])
    reader, site = identifier(row["reader"]), site_code(row["site"])
    antenna = identifier(row["antenna"]) or reader or ONE_ANTENNA
    return Read(row["tag"].tag(), time, precision, antenna, (site, reader))


def _recognises(opening: str, options: TableOptions) -> bool:
    is_mapped = bool(options.columns) and not options.shared
    return has_header(opening, _columns(options), options) and (
        is_mapped or not _HANDLED.search(opening)
    )


FORMAT = ExportFormat("table of reads", _recognises, _read)
