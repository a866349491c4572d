"""The settings that kinds of study have in common."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from estimator import defaults
from firmware_bridge.tags import tag_identity
from firmware_bridge.text import decode
from fishway.config import Name, Section


def _one_or_many(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in values]


Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]
"""A list of names; one name may be written without brackets."""
Tags = Annotated[Texts, AfterValidator(lambda tags: tuple(map(tag_identity, tags)))]
"""Tag codes in any form, each as its one identity."""


def require_order(start: date | None, end: date | None) -> None:
    if start and end and end < start:
        raise ValueError(f"end ({end}) is before start ({start}); correct one of them")


class Preseason(Section):
    """A forecast made before the season, to show beside the count."""

    estimate: float = Field(ge=0, allow_inf_nan=False, examples=["estimate = 30000"])
    """The forecast run."""
    lower: float = Field(allow_inf_nan=False, examples=["lower = 18000"])
    """The lower end of its 95% interval."""
    upper: float = Field(allow_inf_nan=False, examples=["upper = 45000"])
    """The upper end of its 95% interval."""


def _from_forecast(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str):
        return value
    path: Path = (info.context or {}).get("folder", Path()) / value
    try:
        forecast = json.loads(decode(path.read_bytes(), value))
        return {key: forecast[key] for key in Preseason.model_fields}
    except (OSError, ValueError, LookupError, TypeError):
        raise ValueError(
            "name a file that holds the output of `estimator forecast --json`"
        ) from None


class TableSettings(Section):
    """What the files of one kind leave open. Each is as the option of `estimator load`."""

    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first, where the dates do not show it."""
    sheet: str | None = None
    """The worksheet to read, where several hold such a table."""
    columns: dict[str, str] = Field(default={}, examples=['columns = { count = "Pieces" }'])
    """The column map, which gives the file's own header for one of Fishway's columns. `Males +
    Females` is the sum of two."""
    ignore_columns: Texts = ()
    """The headers of columns that are neither read nor questioned."""


class StudySettings(Section):
    name: Name = Field(examples=['"chilliwack"'])
    """The study's name, in letters, digits, `-` and `_`. It must differ from that of every other
    study and estimate."""
    title: str = ""
    """What to call it on the dashboard and in the summary, in place of its name."""
    preseason: Annotated[Preseason | None, BeforeValidator(_from_forecast)] = None
    """A forecast to show beside the count, which any projection uses too. Give its figures, or the
    name of a file that holds the output of `estimator forecast run FILE --json`."""
    table: dict[str, TableSettings] = Field(default_factory=dict)
    """How to read the study's office tables of one kind, such as `hatchery_counts`. The settings
    are stored with each file, which is always read again in the same way."""

    @property
    def heading(self) -> str:
        return self.title or self.name


class Timing(Section):
    """When a run is expected, for a site with no earlier season."""

    peak: date | None = None
    """The day by which half of the run has passed. Give it with `spread_days`."""
    spread_days: float | None = Field(default=None, gt=0, le=60)
    """Two thirds of the run pass within this many days of the peak."""
    like: str = ""
    """The name under which another river's earlier seasons are filed, in place of `peak` and
    `spread_days`. Only their timing is used."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if {self.peak is None, self.spread_days is None} != {bool(self.like)}:
            raise ValueError("give peak and spread_days, or else like")
        return self


class WithGoal(Section):
    goal: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """A run size. The projection gives the chance of reaching it."""


class Projected(WithGoal):
    """A study that counts fish by the day, and whose final run is projected in season."""

    timing: Timing | None = None
    """When the run is expected. The projection needs this until the study has an earlier season."""


class Stratified(Section):
    """A study whose season, `start` to `end` inclusive, is cut into equal periods."""

    start: date = Field(examples=["2026-09-01"])
    """The first day of the season."""
    end: date = Field(examples=["2026-12-31"])
    """The last day of the season, at most a year after `start`."""
    period_days: int = Field(default=defaults.PERIOD_DAYS, ge=1, le=366)
    """The length of each period, counted from `start`."""

    @property
    def periods(self) -> int:
        return (self.end - self.start).days // self.period_days + 1

    @model_validator(mode="after")
    def _one_season(self) -> Self:
        require_order(self.start, self.end)
        if (self.end - self.start).days > 366:
            raise ValueError("start and end are over a year apart; a study covers one season")
        return self
