"""Sonar count files. A new format is one module here and one line in `formats.FORMATS`."""

from firmware_bridge.sonar.formats import read_counts
from firmware_bridge.sonar.source import SheetOptions

__all__ = ["SheetOptions", "read_counts"]
