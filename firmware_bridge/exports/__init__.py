"""PIT detections as programs export them. A new format is one module and one line in `FORMATS`.

A format is told by content, never by the file's name. An antenna is named as the live reader prints
it, so that a read is one event however it arrives. Where an export has cut the reader's time to
seconds or minutes, the detection's `precision` says so. BioLogic, PTAGIS and MiniMon keep seconds,
and a spreadsheet that saves a table again may leave only minutes.
"""

from firmware_bridge.exports.formats import FORMATS, export_format

__all__ = ["FORMATS", "export_format"]
