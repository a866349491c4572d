"""Sonar files. A new count format is one module here and one line in `formats.FORMATS`."""

from firmware_bridge.sonar.aris import is_recording, read_recording
from firmware_bridge.sonar.formats import read_counts
from firmware_bridge.sonar.source import SheetOptions

__all__ = ["SheetOptions", "is_recording", "read_counts", "read_recording"]
