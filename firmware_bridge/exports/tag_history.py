"""PTAGIS's reports of events, and its interrogation summary. The user picks their columns.

A mark, recapture or recovery is kept under an antenna like `LEMTRP/mark`. A summary gives only each
tag's first and last read at a site. The month comes first, unless the dates or the user say not.
"""

from firmware_bridge.exports.rows import Read, identifier, moment, table_format
from firmware_bridge.tables import Cell, Column, Row

_COLUMNS = (
    Column("tag code"),
    Column("event date time value", ("event date time",)),
    Column("event type name", ("event type",), required=False),
    Column("site", ("event site code value", "event site code", "event site name"), required=False),
    Column("antenna id", ("antenna",), required=False),
)


def _read(row: Row) -> Read:
    tag, (time, precision) = row["tag code"].tag(), moment(row["event date time value"])
    site, event = row.text("site"), row.text("event type name").lower()
    if event in ("", "observation"):
        return Read(tag, time, precision, identifier(row["antenna id"]), (site,))
    # A fish in the hand must never pass for a read at an array's antenna.
    return Read(tag, time, precision, f"{site}/{event}".lstrip("/"))


_SUMMARY = (
    Column("tag", ("tag code",)),
    Column("site", ("site code",)),
    Column("last time", ("last obs time", "last time max", "first time", "first obs time")),
    Column("first time", ("first obs time", "first time min"), required=False),
)


def site_code(cell: Cell) -> str:
    """`LOW`, from `LOW - Lower Array`."""
    return cell.text().replace("\u2013", "-").partition(" - ")[0]


def _first_and_last(row: Row) -> list[Read]:
    """A summary names no antenna, so the site stands for one."""
    if not (site := site_code(row["site"])):
        raise row["site"].error("the cell is blank and needs a value")
    times = [moment(row["last time"])] + (
        [] if row["first time"].blank else [moment(row["first time"])]
    )
    return [Read(row["tag"].tag(), time, precision, site) for time, precision in sorted(set(times))]


SUMMARY = table_format("PTAGIS interrogation summary", _SUMMARY, _first_and_last, "mdy")
FORMAT = table_format("PTAGIS tag history", _COLUMNS, _read, "mdy")
