"""station.toml."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from firmware_bridge.readers import MODELS
from firmware_bridge.sonar import SheetOptions
from firmware_bridge.sonar.formats import check_column_map
from firmware_bridge.sonar.strata import stratum_name
from fishway import config
from fishway.config import FilePath, Name, Section, UtcOffset
from fishway.link.mqtt import BrokerSettings
from fishway.storage.backup import BackupSettings

NO_PORT = "none"
"""For a reader whose files are only ever imported."""


class ReaderSettings(Section):
    name: Name = Field(examples=['name = "lower"'])
    """Its name, which no other reader or sonar of this station may have."""
    model: str = Field(examples=['model = "is1001-mc"'])
    """The reader's model. It decides which commands are sent, so it must be right."""
    port: str = Field(min_length=1, examples=['port = "/dev/ttyUSB0"'])
    """A device, such as `/dev/ttyUSB0` or `COM3`, or `socket://HOST:PORT`. It is reopened until it
    works. Write `none` for a reader whose files are only imported."""
    utc_offset: UtcOffset = Field(examples=['utc_offset = "-08:00"'])
    """The fixed offset from UTC of the reader's own clock, such as `"-08:00"`. Instruments do not
    follow daylight time."""
    baud: int | None = Field(default=None, gt=0)
    """The speed of the serial line. Unless given, it is the model's usual speed."""
    download: bool = True
    """Whether to download the reader's memory when its line opens, and then on a schedule."""
    download_hours: float = Field(default=24, gt=0)
    """The hours between downloads."""
    download_all: bool = False
    """On an Oregon RFID reader, fetch every numbered upload that it has ever made, once. Otherwise
    the first fetch is of at most 100,000 records, from the 60 days before the latest upload."""
    stop_to_download: bool = False
    """Whether an ORSR or ORMR may be stopped if it gives no download while it scans. The stop is
    recorded as an outage."""
    stop_minutes: float = Field(default=5, gt=0, le=60)
    """The longest that such a stop may last."""
    set_clock: bool = False
    """Set the reader's clock when it is over 2 s out. With a broker, this is done only once the
    centre has confirmed the time."""
    quiet_minutes: float = Field(default=15, gt=0)
    """How long the reader may be silent before it is asked the time. After twice this, its line is
    reopened and it is reported."""
    listen_only: bool = False
    """Send the reader nothing, as on a line that another program commands."""

    @model_validator(mode="after")
    def _clock_can_be_set(self) -> Self:
        commands = MODELS[self.model].commands
        if self.set_clock and (self.listen_only or not (commands and commands.set_clock)):
            raise ValueError("this reader's clock cannot be set from here; remove set_clock")
        if self.stop_to_download and (self.listen_only or not (commands and commands.stop)):
            raise ValueError("this reader cannot be stopped from here; remove stop_to_download")
        return self

    @field_validator("model")
    @classmethod
    def _is_known(cls, model: str) -> str:
        if model.lower() not in MODELS:
            raise ValueError(f"choose one of {', '.join(MODELS)}")
        return model.lower()

    @field_validator("port")
    @classmethod
    def _is_device_or_socket(cls, port: str) -> str:
        address = urlsplit(port)
        if "://" in port and not (address.scheme == "socket" and address.hostname and address.port):
            raise ValueError(
                'use a device such as "/dev/ttyUSB0" or "COM3", or "socket://HOST:PORT"'
            )
        return port


class SonarSettings(Section):
    name: Name = Field(examples=['name = "aris"'])
    """Its name, which no other reader or sonar of this station may have."""
    folder: FilePath = Field(examples=['folder = "counts"'])
    """The folder in which count files arrive. It is watched with its subfolders."""
    utc_offset: UtcOffset = Field(examples=['utc_offset = "-08:00"'])
    """The fixed offset from UTC of the sonar's own clock, such as `"-08:00"`. Instruments do not
    follow daylight time."""
    recordings: FilePath | None = None
    """Where the `.aris` files are, if not in `folder`."""
    minutes: float | None = Field(default=None, gt=0, le=60)
    """The length of a count period, where the file does not give it."""
    stratum: str | None = None
    """The part of the river that this sonar sees. It goes in front of a range window's name, and
    names the rows of a sheet that gives no stratum."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first, where the dates do not show it."""
    strata: dict[str, tuple[float, float]] = Field(
        default={}, examples=["strata = { near = [1, 10], far = [10, 20] }"]
    )
    """Names for range windows, each as `[from, to]` in metres. A file takes the name that fits
    best. Without this, each end of its window is rounded to 5 m, as in `0-10 m`."""
    confidence: tuple[int | str, ...] = Field(default=(), examples=["confidence = [1, 2]"])
    """The confidence levels that count, in files that grade fish. By default all do. Every fish is
    still kept."""
    columns: dict[str, str] = Field(default={}, examples=['columns = { up = "Fish up" }'])
    """The column map, which gives the sheets' own header for each of Fishway's columns that is not
    recognised. Every sheet in the folder must then have them, except review plans and flattened
    CSV."""
    ignore_columns: tuple[str, ...] = ()
    """The headers of columns that are neither read nor questioned."""
    sheet: str | None = None
    """The worksheet to read, where several hold such a table."""
    scan_seconds: float = Field(default=2, gt=0)
    """How often the folder is looked at. A file is read when it is the same at two scans. A large
    folder is scanned less often, but at least once a minute."""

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
            ignore_columns=self.ignore_columns,
            sheet=self.sheet,
        )


class StationConfig(Section):
    name: Name = Field(examples=['name = "vedder"'])
    """The station's name, in letters, digits, `-` and `_`. Studies refer to it, so record any
    change with `estimator rename`."""
    data_dir: FilePath = Field(examples=['data_dir = "data"'])
    """The folder for the log, `station.db`. Keep it on a local disk, because SQLite's write-ahead
    log does not work on a network drive."""
    broker: BrokerSettings | None = None
    """The link to the centre. Leave it out where the log is carried by USB."""
    backup: BackupSettings = BackupSettings()
    """Backups of the log, which the station makes while it runs."""
    heartbeat_seconds: float = Field(default=60, gt=0, le=3600)
    """How often the station reports its state. The centre calls it silent after three missed
    heartbeats."""
    reader: tuple[ReaderSettings, ...] = ()
    """A PIT reader."""
    sonar: tuple[SonarSettings, ...] = ()
    """A folder of sonar counts."""

    @model_validator(mode="after")
    def _sources_are_distinct(self) -> Self:
        names = [reader.name for reader in self.reader] + [sonar.name for sonar in self.sonar]
        config.require_distinct("readers or sonar folders", names)
        ports = [reader.port for reader in self.reader if reader.port != NO_PORT]
        if len(set(ports)) < len(ports):
            raise ValueError("two readers have the same port; give each its own")
        if self.broker and self.broker.username not in (None, self.name):
            # A broker drops what such an account sends without a word.
            raise ValueError(f'broker.username must be the station\'s name, "{self.name}"')
        return self


def load_config(path: Path) -> StationConfig:
    return config.load(path, StationConfig)
