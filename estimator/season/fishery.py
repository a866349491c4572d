"""The `[[distant_fishery]]` section."""

from typing import Self

from pydantic import Field, model_validator

from estimator.season.study import StratifiedStudy, Texts, name_key
from fishway.config import Name, Section, require_distinct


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
