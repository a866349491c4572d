"""The `[[network_study]]` section."""

from datetime import date
from typing import Any, Self

from pydantic import Field, model_validator

from estimator.config.study import Tags, Texts, require_order
from estimator.store.scope import Scope
from estimator.studies.contract import Basis, Outcome, Season, Study
from estimator.studies.network.tables import NETWORK, NODES, PATHS, ROOT_COUNTS, TAGGED
from fishway.config import Name


class NetworkStudy(Study):
    """The run at the root comes from `tag_rate`, from `run_from`, or else from its counts."""

    kind = "tributaries"
    tables = (NETWORK, NODES, TAGGED, ROOT_COUNTS, PATHS)
    needs = (NETWORK,)

    start: date = Field(examples=["2026-09-01"])
    """The first day of the season."""
    end: date = Field(examples=["2026-12-31"])
    """The last day of the season. End it before kelts come down."""
    stations: tuple[Name, ...] = Field(min_length=1, examples=['["dam", "cedar"]'])
    """The stations whose reads it uses."""
    tag_rate: float | None = Field(default=None, gt=0, le=1)
    """The share of the run that is tagged."""
    run_from: Name | None = None
    """A sonar site or PIT study that counts the run at the root. Only its days within this study's
    are used."""
    run_cv: float = Field(default=0, ge=0, le=1)
    """The CV of the counts in the `root_counts` table."""
    sets: dict[Name, Texts] = Field(default={}, examples=['sets = { upper = ["CED", "ALD"] }'])
    """Named sets of sites to add up. Each is an estimate of its own, which another study can draw
    on."""
    marker_tags: Tags = ()
    """The tags that are in no fish."""

    @property
    def set_names(self) -> dict[str, str]:
        """Each set, by the name of its estimate."""
        return {f"{self.name}_{name}": name for name in self.sets}

    @property
    def outcomes(self) -> list[Outcome]:
        own = self.set_names.items()
        return [*super().outcomes, *(Outcome(n, f"{self.heading}: {s}", self.kind) for n, s in own)]

    @property
    def instruments(self) -> list[Scope]:
        return [Scope("reads", station) for station in dict.fromkeys(self.stations)]

    @property
    def draws_on(self) -> list[str]:
        return [self.run_from] if self.run_from else []

    @property
    def not_fish(self) -> tuple[str, ...]:
        return self.marker_tags

    def season(self, basis: Basis) -> Season[Any]:
        from estimator.studies.network.season import NetworkSeason

        return NetworkSeason(self, basis)

    @model_validator(mode="after")
    def _one_run(self) -> Self:
        require_order(self.start, self.end)
        if sum(map(bool, (self.tag_rate, self.run_from, self.run_cv))) > 1:
            raise ValueError("give one of tag_rate, run_from and run_cv, which is for root_counts")
        return self
