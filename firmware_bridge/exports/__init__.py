"""PIT detections as programs export them. A new format is one module and one line in `FORMATS`."""

from firmware_bridge.exports.formats import FORMATS, export_format

__all__ = ["FORMATS", "export_format"]
