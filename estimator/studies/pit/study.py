"""The `[[pit_study]]` section."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from estimator import defaults
from estimator.config.gauge import Gauged
from estimator.config.study import Projected, Stratified, Tags, Texts
from estimator.store.scope import Scope
from estimator.studies.contract import Basis, Outcome, Season, Study
from estimator.studies.pit.events import EVENTS
from estimator.studies.pit.tables import HATCHERY_COUNTS, RADIO_PASSAGES, RELEASE_GROUPS
from estimator.tables.releases import RELEASES
from estimator.tables.river import DISCHARGE
from fishway.config import Name, Section, require_distinct


class ArrayLayout(Section):
    """One arrangement of an array's antennas, in use from `start` until the next."""

    name: str = Field(min_length=1, examples=['"four antennas"'])
    """Its name, which may come again later in the season."""
    start: date = Field(examples=["2026-10-15"])
    """The first day on which it was in use."""


class Array(Section):
    """Antennas that span the river at one place. No readers, or no antennas, means all."""

    name: Name = Field(examples=['"lower"'])
    """The array's name."""
    station: Name = Field(examples=['"vedder"'])
    """The station that logs it."""
    readers: Texts = ()
    """The station's readers that are this array. By default, all are."""
    antennas: Texts = ()
    """The antennas that are this array. By default, all are. A site's name, such as `PRO`, takes
    all its antennas in an imported file."""
    in_series: bool = False
    """Every fish passes each antenna in turn, so that they measure one another. Leave it off for
    antennas side by side."""
    closed_at_night: bool = False
    """No fish can pass for part of each day, so that hours with no tag read are no outage."""
    layouts: tuple[ArrayLayout, ...] = ()
    """An arrangement of the array's antennas, in use until the next one starts. Efficiency is given
    for each."""

    @field_validator("layouts")
    @classmethod
    def _in_order(cls, layouts: tuple[ArrayLayout, ...]) -> tuple[ArrayLayout, ...]:
        require_distinct("layouts' starts", [str(layout.start) for layout in layouts])
        return tuple(sorted(layouts, key=lambda layout: layout.start))

    @property
    def scope(self) -> Scope:
        return Scope("reads", self.station, self.readers, self.antennas)


class KnownEfficiency(Section):
    """An efficiency measured outside the study."""

    estimate: float = Field(gt=0, le=1, examples=["0.95"])
    """The share of tags that the array reads."""
    se: float = Field(gt=0, le=0.5, examples=["0.02"])
    """Its standard error."""


class Pooling(Section):
    """One label for each period of the season. Periods with equal labels are pooled."""

    rows: Texts = ()
    """A label for each period of passage at the first array. Periods with equal labels are pooled.
    Leave it out to keep them apart."""
    columns: Texts = ()
    """The same for the periods of recovery at the hatchery. A column takes the label of the period
    in which it ends."""
    logical: bool = False
    """Keep pooled rows apart, and give them one marked share."""
    complete: bool = False
    """Pool everything. It takes no other key."""

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if self.complete and (self.rows or self.columns or self.logical):
            raise ValueError("complete pooling takes no rows, columns or logical; remove them")
        return self


class PitStudy(Stratified, Projected, Gauged, Study):
    """Arrays run upstream: the first marks, and the last is at the hatchery."""

    kind = "petersen"
    tables = (RELEASES, HATCHERY_COUNTS, RADIO_PASSAGES, DISCHARGE, RELEASE_GROUPS)
    needs = (RELEASES, HATCHERY_COUNTS)
    daily_count = HATCHERY_COUNTS
    events = EVENTS
    of_one_season = ("preseason", "pooling", "layouts")

    array: tuple[Array, ...] = Field(examples=["two [[pit_study.array]] sections"])
    """The antennas that span the river at one place. List two or more arrays, going upstream. The
    first marks, the last is the hatchery's, and any between them inform the efficiency."""
    marker_tags: Tags = ()
    """The tags that are fixed to antennas or used to test them."""
    adult_after_days: int = Field(default=365, ge=0)
    """The least time from a juvenile's release to its return as an adult. One that comes back
    sooner is a jack."""
    adult_until_days: int = Field(default=730, ge=1)
    """The greatest such time. A fish released longer ago belongs to an earlier season's return.
    Raise it for fish that spend longer at sea than coho."""
    shed_after_days: int = Field(default=7, ge=2)
    """A tag that is read on this many days at one array, and at no other, may be a shed tag lying
    there."""
    count_wait_days: float | None = Field(default=None, ge=0, le=60)
    """The mean days that fish wait between the hatchery's antenna and its count. Unless it is
    given, no wait is assumed until the tags show one."""
    recycled_fish: bool = True
    """Whether a tag that comes back to the hatchery after a count is a fish counted twice. Turn it
    off where no fish are trucked down."""
    hatchery_efficiency: KnownEfficiency | None = None
    """The hatchery array's efficiency while it is up, measured outside the study. Without it, radio
    passages or antennas in series measure it, or else 100% is assumed."""
    pooling: Pooling | None = None
    """A pooling to use in place of the automatic one. If it cannot be fitted, the automatic one is
    used, with a warning."""
    method: Literal["darroch", "spline"] = "darroch"
    """With `darroch`, the state of the season chooses between the stratified fit and the weighted
    estimate. `spline` is the Bayesian P-spline, which needs the `bayes` extra."""
    spline_draws: int = Field(default=defaults.SPLINE_DRAWS, ge=100, le=20_000)
    """The draws in each of the spline sampler's four chains."""
    discharge_bins: tuple[PositiveFloat, ...] = ()
    """The discharges between the bins for which efficiency is given, such as `[40, 90]`. With none,
    the gauged days are cut into thirds."""

    @property
    def efficiency_name(self) -> str:
        return f"{self.name}_efficiency"

    @property
    def outcomes(self) -> list[Outcome]:
        title = f"{self.heading}: {self.array[0].name} array efficiency"
        return [*super().outcomes, Outcome(self.efficiency_name, title, "efficiency", "share")]

    @property
    def instruments(self) -> list[Scope]:
        return [array.scope for array in self.array]

    @property
    def not_fish(self) -> tuple[str, ...]:
        return self.marker_tags

    @property
    def is_slow(self) -> bool:
        return self.method == "spline"

    def season(self, basis: Basis) -> Season[Any]:
        from estimator.studies.pit.season import PitSeason

        return PitSeason(self, basis)

    @model_validator(mode="after")
    def _some_are_adults(self) -> Self:
        if self.adult_until_days <= self.adult_after_days:
            raise ValueError("adult_until_days must be more than adult_after_days; raise it")
        return self

    @model_validator(mode="after")
    def _a_label_a_period(self) -> Self:
        for name in ("rows", "columns"):
            if len(labels := getattr(self.pooling, name, ())) not in (0, self.periods):
                raise ValueError(
                    f"pooling.{name} has {len(labels)} labels; give one for each of the "
                    f"season's {self.periods} periods"
                )
        return self

    @field_validator("array")
    @classmethod
    def _a_chain(cls, arrays: tuple[Array, ...]) -> tuple[Array, ...]:
        if len(arrays) < 2:
            raise ValueError("list two or more: the marking array first, the hatchery's last")
        require_distinct("arrays", [array.name for array in arrays])
        for index, array in enumerate(arrays):
            for other in (other for other in arrays[:index] if other.scope.overlaps(array.scope)):
                raise ValueError(
                    f'"{other.name}" and "{array.name}" share antennas at station '
                    f'"{array.station}"; give each its own readers or antennas'
                )
        return arrays
