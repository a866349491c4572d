"""The `[[sonar_site]]` section."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from estimator.season.study import Study, Texts, require_order
from fishway.config import Name


class SonarSite(Study):
    """No folders means all of the station's. Dates are by the sonar's own clock."""

    name: Name = Field(examples=['"lillooet"'])
    station: Name = Field(examples=['"rogers-creek"'])
    folders: Texts = ()
    start: date | None = None
    end: date | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order(self.start, self.end)
        return self
