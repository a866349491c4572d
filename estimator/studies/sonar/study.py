"""The `[[sonar_site]]` section."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from estimator import defaults
from estimator.config.gauge import Gauged
from estimator.config.study import Projected, Texts, require_order
from estimator.store.scope import Scope
from estimator.studies.contract import Basis, Records, Season, Study
from estimator.studies.sonar.events import EVENTS
from estimator.studies.sonar.tables import TEST_FISHING
from estimator.tables.river import DISCHARGE
from fishway.config import Name, Section, require_distinct

if TYPE_CHECKING:
    from estimator.methods.sonar.species import Species


class Dated(Section):
    start: date | None = None
    """The first day, by the sonar's own clock."""
    end: date | None = None
    """The last day, by the sonar's own clock."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order(self.start, self.end)
        return self


class Window(Dated):
    min_cm: float | None = None
    """The shortest length that counts."""
    max_cm: float | None = None
    """The longest length that counts."""


class Lengths(Section):
    name: str = Field(examples=['"coho"'])
    """The species."""
    mean_cm: float = Field(examples=["62"])
    """The mean of its sonar lengths."""
    sd_cm: float = Field(examples=["7"])
    """Their standard deviation, with measurement error included."""


class SonarSite(Study, Dated, Projected, Gauged):
    """No folders means all of the station's. Dates are by the sonar's own clock."""

    kind = "sonar"
    tables = (TEST_FISHING, DISCHARGE)
    events = EVENTS
    estimates_tails = True
    of_one_season = ("preseason", "stratum_dates")

    name: Name = Field(examples=['"lillooet"'])
    station: Name = Field(examples=['"rogers-creek"'])
    """The station that watches its counts."""
    folders: Texts = ()
    """The names of the station's `[[sonar]]` folders, which are read as one table. By default, all
    are taken."""
    strata: Texts = ()
    """The strata that make up the river. Any others are left out."""
    stratum_dates: dict[str, Dated] = Field(default_factory=dict)
    """When a stratum was in use. Outside those dates it adds nothing and is not filled."""
    stratum_from_minute: dict[str, Annotated[int, Field(ge=0, le=59)]] = Field(default_factory=dict)
    """For counts that name no stratum, the minute of the hour at which the sonar turns to each,
    such as `{near = 0, far = 30}`."""
    pool_strata: bool = False
    """The files were drawn from the whole hour, whatever their stratum."""
    ignore_down_after: date | None = None
    """Fish going down after this day are spent, and are not taken off."""
    variance: defaults.Variance = defaults.SONAR_VARIANCE
    """How to estimate the sampling variance: from differences over five hours (`V5`) or two (`V2`),
    or from the spread of each hour's own files."""
    max_filled: float = Field(default=defaults.MAX_FILLED, ge=0, le=1)
    """There is no estimate if gaps of over 3 hours hold more than this share of the hours or of the
    fish."""
    length_window: tuple[Window, ...] = ()
    """Count only fish of these lengths. A measured fish counts if any window takes its length and
    date."""
    species: str = ""
    """The species to estimate. It is one of `length_mixture`, or else of the `test_fishing` table,
    or else as the reviewers named the fish."""
    length_mixture: tuple[Lengths, ...] = ()
    """One species of a mixture of lengths. Give two or more, and name one in `species`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pool_strata and self.stratum_dates:
            raise ValueError("pooled strata cannot have stratum_dates; remove one of the two")
        if self.length_window and self.length_mixture:
            raise ValueError("give length_window or length_mixture, not both")
        if self.length_mixture and not self.species:
            raise ValueError("species names the one of length_mixture to estimate; give both")
        if self.length_window and self.species:
            raise ValueError("give length_window or species, not both")
        require_distinct(
            "strata's first minutes", list(map(str, self.stratum_from_minute.values()))
        )
        self.species_rule()
        return self

    @classmethod
    def unconfigured(
        cls, configured: Sequence[Self], records: Records, taken: set[str]
    ) -> Iterator[Self]:
        folders = sorted(records.sonar_folders())
        names = {place: records.names_of(*place) for place in folders}
        loose = [p for p in folders if not any(s.takes(*n) for s in configured for n in names[p])]
        for station, folder in loose:
            is_shared = sum(other == folder for _, other in loose) > 1
            name = f"{station}_{folder}" if folder in taken or is_shared else folder
            while name in taken:
                name += "_sonar"
            taken.add(name)
            title = f"Sonar {folder} at {station}"
            # These names are the station's, and are not held to the configuration's rules.
            yield cls.model_construct(name=name, title=title, station=station, folders=(folder,))

    @property
    def instruments(self) -> list[Scope]:
        return [Scope("sonar", self.station, self.folders)]

    def season(self, basis: Basis) -> Season[Any]:
        from estimator.studies.sonar.season import SonarSeason

        return SonarSeason(self, basis)

    def takes(self, station: str, folder: str) -> bool:
        """Whether a station's folder is one of this site's."""
        return station == self.station and (not self.folders or folder in self.folders)

    def species_rule(self) -> "Species | None":
        """The lengths that count, as `expand_sonar` takes them."""
        if not (self.length_window or self.length_mixture):
            return None
        from estimator.methods.sonar.species import LengthMixture, LengthWindow, SpeciesLength

        if self.length_window:
            return tuple(LengthWindow(**window.model_dump()) for window in self.length_window)
        lengths = (SpeciesLength(**each.model_dump()) for each in self.length_mixture)
        return LengthMixture(self.species, tuple(lengths))
