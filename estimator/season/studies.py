"""The study sections of the estimator's configuration."""

from datetime import date
from functools import cache
from importlib.resources import files
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator, model_validator

from firmware_bridge.tags import tag_identity
from fishway.config import Name, Section, require_distinct


def _one_or_many(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in values]


Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]
"""A list of names; one name may be written without brackets."""


def name_key(name: str) -> str:
    """A stock's name without the case, spacing and punctuation in which tables differ."""
    return "".join(filter(str.isalnum, name.casefold()))


@cache
def _zone(name: str) -> ZoneInfo:
    # ZoneInfo(name) prefers the system's files, which may predate a change of law.
    package = files("tzdata")
    if name not in package.joinpath("zones").read_text(encoding="utf-8").split():
        raise ValueError('use an IANA time zone name, such as "America/Vancouver"')
    with package.joinpath("zoneinfo", *name.split("/")).open("rb") as file:
        return ZoneInfo.from_file(file, key=name)


def _require_order(start: date | None, end: date | None) -> None:
    if start and end and end < start:
        raise ValueError(f"end ({end}) is before start ({start}); correct one of them")


class Study(Section):
    name: Name = Field(examples=['"chilliwack"'])
    title: str = ""

    @property
    def heading(self) -> str:
        return self.title or self.name


class StratifiedStudy(Study):
    """A study whose season, `start` to `end` inclusive, is cut into equal periods."""

    start: date = Field(examples=["2026-09-01"])
    end: date = Field(examples=["2026-12-31"])
    period_days: int = Field(default=14, ge=1, le=366)

    @model_validator(mode="after")
    def _one_season(self) -> Self:
        _require_order(self.start, self.end)
        if (self.end - self.start).days > 366:
            raise ValueError("start and end are over a year apart; a study covers one season")
        return self


class Array(Section):
    """Antennas that span the river at one place. No readers, or no antennas, means all."""

    name: Name = Field(examples=['"lower"'])
    station: Name = Field(examples=['"vedder"'])
    readers: Texts = ()
    antennas: Texts = ()

    @property
    def antenna_keys(self) -> set[str]:
        return set(map(antenna_key, self.antennas))

    def overlaps(self, other: "Array") -> bool:
        choices = (set(self.readers), set(other.readers)), (self.antenna_keys, other.antenna_keys)
        return self.station == other.station and all(not a or not b or a & b for a, b in choices)


def antenna_key(antenna: str) -> str:
    """Readers print `01` where people write `1`."""
    return antenna.strip().upper().lstrip("0")


class PitStudy(StratifiedStudy):
    """Arrays run upstream: the first marks, and the last is at the hatchery."""

    array: tuple[Array, ...] = Field(examples=["two [[pit_study.array]] sections"])
    marker_tags: Texts = ()
    adult_after_days: int = Field(default=365, ge=0)
    """A juvenile that comes back sooner than this after its release is a jack."""
    adult_until_days: int = Field(default=730, ge=1)
    """One released longer ago than this belongs to an earlier season's return."""
    shed_after_days: int = Field(default=7, ge=2)
    """A tag read on this many days at one array, and at no other, is lying there."""

    @property
    def efficiency_name(self) -> str:
        return f"{self.name}_efficiency"

    @model_validator(mode="after")
    def _some_are_adults(self) -> Self:
        if self.adult_until_days <= self.adult_after_days:
            raise ValueError("adult_until_days must be more than adult_after_days; raise it")
        return self

    @field_validator("marker_tags")
    @classmethod
    def _identities(cls, tags: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(tag_identity, tags))

    @field_validator("array")
    @classmethod
    def _a_chain(cls, arrays: tuple[Array, ...]) -> tuple[Array, ...]:
        if len(arrays) < 2:
            raise ValueError("list two or more: the marking array first, the hatchery's last")
        require_distinct("arrays", [array.name for array in arrays])
        for index, array in enumerate(arrays):
            for other in filter(array.overlaps, arrays[:index]):
                raise ValueError(
                    f'"{other.name}" and "{array.name}" share antennas at station '
                    f'"{array.station}"; give each its own readers or antennas'
                )
        return arrays


class SonarSite(Study):
    """No folders means all of the station's. Dates are by the sonar's own clock."""

    name: Name = Field(examples=['"lillooet"'])
    station: Name = Field(examples=['"rogers-creek"'])
    folders: Texts = ()
    start: date | None = None
    end: date | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _require_order(self.start, self.end)
        return self


class Stock(Section):
    """A marked stock: the fish of one name and clip status in the assessment catch."""

    name: str = Field(min_length=1, examples=['"Chilliwack"'])
    clipped: bool = Field(examples=["true"])
    released_alive: bool | None = None
    """Unless stated, clipped fish are killed for sampling and unclipped fish are released."""
    escapement_from: Name | None = None
    """A PIT study or sonar site; without one, the office's table of outside escapements."""

    @property
    def survives_sampling(self) -> bool:
        return not self.clipped if self.released_alive is None else self.released_alive


class DistantFishery(StratifiedStudy):
    name: Name = Field(examples=['"lower_fraser"'])
    stock: tuple[Stock, ...] = Field(
        min_length=1, examples=["a [[distant_fishery.stock]] section for each marked stock"]
    )
    leave_out: Texts = ()
    """Stocks in the catch that are no part of this run."""
    draws: int = Field(default=5000, ge=100, le=100_000)

    @model_validator(mode="after")
    def _each_stock_once(self) -> Self:
        names = [*(stock.name for stock in self.stock), *self.leave_out]
        require_distinct("stocks (marked or left out)", list(map(name_key, names)))
        sources = [stock.escapement_from for stock in self.stock if stock.escapement_from]
        for source in sources:
            if sources.count(source) > 1:
                raise ValueError(f'two stocks take their escapement from "{source}"; keep one')
        return self


class Studies(Section):
    timezone: str = "America/Vancouver"
    seed: int = Field(default=1, ge=0)
    pit_study: tuple[PitStudy, ...] = ()
    sonar_site: tuple[SonarSite, ...] = ()
    distant_fishery: tuple[DistantFishery, ...] = ()

    @property
    def zone(self) -> ZoneInfo:
        return _zone(self.timezone)

    @property
    def estimate_names(self) -> list[str]:
        studies = (*self.pit_study, *self.sonar_site, *self.distant_fishery)
        return [s.name for s in studies] + [s.efficiency_name for s in self.pit_study]

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return _zone(name).key

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        # Names become folders, and Windows ignores their case.
        require_distinct("studies or estimates", [name.lower() for name in self.estimate_names])
        sources = [study.name for study in (*self.pit_study, *self.sonar_site)]
        for fishery in self.distant_fishery:
            for stock in fishery.stock:
                if stock.escapement_from and stock.escapement_from not in sources:
                    raise ValueError(
                        f'stock "{stock.name}" of "{fishery.name}" has escapement_from = '
                        f'"{stock.escapement_from}", which is no pit_study or sonar_site; '
                        f"those configured are: {', '.join(sources) or 'none'}"
                    )
        return self
