"""The `[[sonar]]` section of station.toml."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from firmware_bridge.sonar import SheetOptions
from fishway.config import FilePath, Name, Section, UtcOffset


class SonarSettings(Section):
    name: Name = Field(examples=['name = "aris"'])
    folder: FilePath = Field(examples=['folder = "counts"'])
    utc_offset: UtcOffset = Field(examples=['utc_offset = "-08:00"'])
    recordings: FilePath | None = None
    """Where the .aris files are, if not in `folder`."""
    minutes: float | None = Field(default=None, gt=0, le=60)
    stratum: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    scan_seconds: float = Field(default=2, gt=0)

    @property
    def recordings_folder(self) -> Path:
        return self.recordings or self.folder

    @property
    def options(self) -> SheetOptions:
        return SheetOptions(minutes=self.minutes, stratum=self.stratum, date_order=self.date_order)
