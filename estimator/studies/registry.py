"""The kinds of study, and the whole of estimator.toml that they are sections of."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from estimator import defaults
from estimator.config.service import ServiceSettings
from estimator.store.scope import Scope
from estimator.studies.contract import Basis, Outcome, Records, Season, Study
from estimator.studies.distant.study import DistantFishery
from estimator.studies.history import EARLIER
from estimator.studies.network.study import NetworkStudy
from estimator.studies.pit.study import PitStudy
from estimator.studies.sonar.study import SonarSite
from estimator.studies.terminal_area.study import TerminalArea
from estimator.tables.layout import OfficeLayout
from fishway import clock, config
from fishway.config import Section, require_distinct
from fishway.zones import zone_named


class Studies(Section):
    timezone: str = "America/Vancouver"
    """The IANA time zone in which days begin and end. Its rules come from the `tzdata` package."""
    seed: int = Field(default=defaults.SEED, ge=0)
    """The seed of the random draws, so that a result can be recomputed exactly."""
    year: int | None = Field(default=None, ge=1950, le=2200)
    """The year in which the season begins, which is its id. It is needed only where no study has a
    `start`, as with a terminal area alone."""

    # The registry: a line for each kind. One that draws on others comes after them.
    pit_study: tuple[PitStudy, ...] = ()
    """Estimates the clipped adults that passed the first of a chain of PIT arrays, and that array's
    efficiency as `NAME_efficiency`."""
    sonar_site: tuple[SonarSite, ...] = ()
    """Estimates net upstream passage from a station's sonar counts."""
    network_study: tuple[NetworkStudy, ...] = ()
    """Estimates escapement by tributary, and `NAME_SET` for each set of sites. The run at the root
    comes from `tag_rate`, from `run_from`, or else from the `root_counts` table."""
    terminal_area: tuple[TerminalArea, ...] = ()
    """Estimates the run of two tagged releases, and natural-origin spawners."""
    distant_fishery: tuple[DistantFishery, ...] = ()
    """Estimates the whole terminal run and its escapement, from an assessment fishery's catch and
    the other studies."""

    @property
    def zone(self) -> ZoneInfo:
        """The time zone, with the rules of the `tzdata` package."""
        return zone_named(self.timezone)

    @property
    def studies(self) -> list[Study]:
        """Those that are configured, in an order in which they can be computed."""
        return [study for section in self.kinds() for study in getattr(self, section)]

    @classmethod
    def kinds(cls) -> dict[str, type[Study]]:
        """Return each kind of study, by the name of its section."""
        holds = {name: get_args(field.annotation)[:1] for name, field in cls.model_fields.items()}
        return {
            name: kind
            for name, kinds in holds.items()
            for kind in kinds
            if isinstance(kind, type) and issubclass(kind, Study)
        }

    def with_unconfigured(self, records: Records) -> list[Study]:
        """Return `studies`, with any that a kind makes for records that nothing else takes."""
        found, taken = [], set(self.estimate_names)
        for section, kind in self.kinds().items():
            configured = getattr(self, section)
            found += [*configured, *kind.unconfigured(configured, records, taken)]
        return found

    def season(
        self, study: Study, records: Records, through: date, outcomes: Mapping[str, Outcome]
    ) -> Season[Any]:
        """Make a study's `Season`, in this configuration's zone and with its seed."""
        start, taken = study.dates[0] or self.start, self.instruments
        return study.season(
            Basis(records, through, self.zone, self.seed, outcomes, start, taken, self.year)
        )

    @property
    def start(self) -> date | None:
        """When the season begins: with its first study or, failing that, in mid `year`."""
        starts = [start for study in self.studies if (start := study.dates[0])]
        return min(starts, default=date(self.year, 7, 1) if self.year else None)

    def study(self, name: str) -> Study:
        """Return the study of this name, which must be configured."""
        (study,) = (study for study in self.studies if study.name == name)
        return study

    @property
    def instruments(self) -> list[Scope]:
        """What all the studies read from stations."""
        return [scope for study in self.studies for scope in study.instruments]

    def sonar_sites(self, records: Records) -> list[tuple[str, list[str]]]:
        """Return each site's station and folders. A folder that two studies take is the first's."""
        sites, taken = [], set[tuple[str, str]]()
        studies = self.with_unconfigured(records)
        for scope in (s for study in studies for s in study.instruments if s.records == "sonar"):
            folders = []
            for station, folder in records.sonar_folders(scope.owner):
                names = records.names_of(station, folder)
                is_own = any(scope.overlaps(Scope("", at, (name,))) for at, name in names)
                if is_own and names[0] not in taken:
                    taken.add(names[0])
                    folders.append(folder)
            if folders:
                sites.append((scope.owner, folders))
        return sites

    def today(self) -> date:
        """Return the date in the configured zone."""
        return clock.to_utc(clock.now()).astimezone(self.zone).date()

    @property
    def tables(self) -> dict[str, dict[str, OfficeLayout[Any]]]:
        """The tables that the office hands in, by study and then by name."""
        return {s.name: {t.name: t for t in s.tables} for s in self.studies if s.tables}

    @property
    def marker_tags(self) -> list[str]:
        """The tags that any study knows are in no fish."""
        return [tag for study in self.studies for tag in study.not_fish]

    @property
    def estimate_names(self) -> list[str]:
        """The names of all the studies' estimates."""
        return [outcome.name for study in self.studies for outcome in study.outcomes]

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return zone_named(name).key

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        # Names become folders, and Windows ignores their case.
        require_distinct("studies or estimates", [name.lower() for name in self.estimate_names])
        sources: list[str] = []
        for study in self.studies:
            for name in (name for name in study.draws_on if name not in sources):
                raise ValueError(
                    f'"{study.name}" draws on "{name}", which is no study that counts a stock; '
                    f"those configured are: {', '.join(sources) or 'none'}"
                )
            sources += (o.name for o in study.outcomes if study.counts_a_stock and o.unit == "fish")
        return self


class EstimatorConfig(ServiceSettings, Studies):
    """The whole of estimator.toml."""

    @property
    def finished_seasons_dir(self) -> Path:
        """Where the service writes each finished study's daily run."""
        return self.data_dir / "finished-seasons"

    @property
    def earlier_seasons_dir(self) -> Path:
        """Where staff put the daily runs of other seasons."""
        return self.office_dir.parent / EARLIER


def load_config(path: Path) -> EstimatorConfig:
    """Read estimator.toml, or raise BadInput with the key at fault and the fix."""
    return config.load(path, EstimatorConfig)
