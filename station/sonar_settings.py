"""The `[[sonar]]` section of station.toml."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from firmware_bridge.sonar import SheetOptions
from firmware_bridge.sonar.formats import check_column_map
from firmware_bridge.sonar.strata import stratum_name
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
    strata: dict[str, tuple[float, float]] = Field(
        default={}, examples=["strata = { near = [1, 10], far = [10, 20] }"]
    )
    confidence: tuple[int | str, ...] = Field(default=(), examples=["confidence = [1, 2]"])
    columns: dict[str, str] = Field(default={}, examples=['columns = { up = "Fish up" }'])
    sheet: str | None = None
    scan_seconds: float = Field(default=2, gt=0)

    @field_validator("strata")
    @classmethod
    def _windows(cls, strata: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (start, end) in strata.items():
            if not name.strip() or not 0 <= start < end < 1000:
                raise ValueError(f"{name!r} needs a name and [from, to] in metres, nearest first")
        names = {stratum_name(name) for name in strata}
        if min(len(names), len(set(strata.values()))) < len(strata):
            raise ValueError("two strata have the same name or the same window")
        return strata

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        check_column_map(columns)
        return columns

    @property
    def recordings_folder(self) -> Path:
        return self.recordings or self.folder

    @property
    def options(self) -> SheetOptions:
        return SheetOptions(
            minutes=self.minutes,
            stratum=self.stratum,
            date_order=self.date_order,
            strata=self.strata,
            confidence=tuple(map(str, self.confidence)),
            columns=self.columns,
            sheet=self.sheet,
        )
