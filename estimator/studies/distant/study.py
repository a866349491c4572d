"""The `[[distant_fishery]]` section."""

from typing import Any, Self

from pydantic import Field, model_validator

from estimator import defaults
from estimator.config.study import Stratified, Texts, WithGoal
from estimator.studies.contract import Basis, Season, Study
from estimator.studies.distant.tables import CATCH, ESCAPEMENTS, FISHERY_SAMPLES, REMOVALS
from firmware_bridge.text import name_key
from fishway.config import Name, Section, require_distinct


class Stock(Section):
    """A marked stock: the fish of one name and clip status in the assessment catch."""

    name: str = Field(min_length=1, examples=['"Chilliwack"'])
    """Its name in the catch. Case and punctuation do not matter."""
    clipped: bool = Field(examples=["true"])
    """Whether its fish are clipped. Fish of this name and clip status are recaptures."""
    released_alive: bool | None = None
    """Whether sampled fish go on to be counted upstream. Unless stated, clipped fish are killed for
    sampling and unclipped fish are released."""
    escapement_from: Name | None = None
    """The study, or the network's set, that estimates this stock. Without one, its figure comes
    from the office's `escapements` table."""

    @property
    def survives_sampling(self) -> bool:
        return not self.clipped if self.released_alive is None else self.released_alive


class DistantFishery(Stratified, WithGoal, Study):
    kind = "distant"
    tables = (CATCH, REMOVALS, ESCAPEMENTS, FISHERY_SAMPLES)
    needs = (CATCH, REMOVALS)
    of_one_season = ("preseason", "row_pool", "col_pool")
    counts_a_stock = False

    name: Name = Field(examples=['"lower_fraser"'])
    stock: tuple[Stock, ...] = Field(
        min_length=1, examples=["a [[distant_fishery.stock]] section for each marked stock"]
    )
    """A marked stock, which is one with an escapement estimate of its own."""
    leave_out: Texts = ()
    """The stocks in the catch that are no part of this run."""
    draws: int = Field(default=defaults.BOOTSTRAP_DRAWS, ge=100, le=100_000)
    """The number of bootstrap draws."""
    cells: defaults.Cells = defaults.CELLS
    """How the bootstrap redraws the catch. Appendix C of the study design uses `normal`, whose
    interval is too narrow for a small catch."""
    cell_cv: float = Field(default=defaults.CELL_CV, ge=0, le=1)
    """The CV of each catch cell, where `cells` is `normal`."""
    row_pool: Texts = ()
    """A label for each stock, such as `[1, 2, 2]`, in place of the automatic pooling. Stocks with
    equal labels are pooled."""
    col_pool: Texts = ()
    """A label for each period from `start` to `end`. Periods with equal labels are pooled."""

    @property
    def draws_on(self) -> list[str]:
        return [stock.escapement_from for stock in self.stock if stock.escapement_from]

    def season(self, basis: Basis) -> Season[Any]:
        from estimator.studies.distant.season import FisherySeason

        return FisherySeason(self, basis)

    @model_validator(mode="after")
    def _bootstrap_fits(self) -> Self:
        if "cell_cv" in self.model_fields_set and self.cells != "normal":
            raise ValueError('cell_cv has no effect without cells = "normal"')
        for key, labels, size, each in (
            ("row_pool", self.row_pool, len(self.stock), "stock"),
            ("col_pool", self.col_pool, self.periods, "period"),
        ):
            if labels and len(labels) != size:
                raise ValueError(f"{key} needs {size} labels, one a {each}, not {len(labels)}")
        return self

    @model_validator(mode="after")
    def _each_stock_once(self) -> Self:
        names = [*(stock.name for stock in self.stock), *self.leave_out]
        require_distinct("stocks (marked or left out)", list(map(name_key, names)))
        for source in self.draws_on:
            if self.draws_on.count(source) > 1:
                raise ValueError(f'two stocks take their escapement from "{source}"; keep one')
        return self
