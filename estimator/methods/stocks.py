"""The input of a distant-fishery estimate: marked stocks, and the assessment fishery's catch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimator.methods.arrays import Flags, Floats, are_counts
from estimator.methods.result import NotEstimable
from estimator.methods.strata import Strata

COLUMNS = ("stock", "escapement", "escapement_se", "removals", "removals_se", "released_alive")
UNMARKED = "unmarked"
YES = {"true", "t", "yes", "y", "1", "1.0"}
NO = {"false", "f", "no", "n", "0", "0.0"}


@dataclass(frozen=True)
class Stocks:
    names: tuple[str, ...]
    periods: tuple[str, ...]
    escapement: Floats
    escapement_se: Floats
    removals: Floats
    removals_se: Floats
    released_alive: Flags
    recaptures: Floats
    unmarked: Floats

    @property
    def unrecovered(self) -> Floats:
        """Marks not caught. Fish released alive are counted again upstream, so they come off."""
        counted_twice: Floats = self.released_alive * self.recaptures.sum(axis=1)
        return self.escapement + self.removals - counted_twice

    def strata(self) -> Strata:
        unrecovered = np.maximum(self.unrecovered, 0)
        return Strata(self.names, self.periods, self.recaptures, unrecovered, self.unmarked)


def read_stocks(table: pd.DataFrame) -> Stocks:
    if missing := [name for name in COLUMNS if name not in table.columns]:
        raise NotEstimable(f"the table has no column {', '.join(missing)}")
    if table.columns.has_duplicates:
        raise NotEstimable(f"column {table.columns[table.columns.duplicated()][0]} appears twice")
    periods = [name for name in table.columns if name not in COLUMNS]
    if not periods:
        raise NotEstimable("the table needs a column of catch for each fishing period")
    table = table.assign(stock=table["stock"].fillna("").astype(str).str.strip())
    names = table["stock"].str.casefold()
    _refuse(table, (names == "").to_numpy(), "a stock has no name")
    _refuse(table, names.duplicated().to_numpy(), "appears twice")
    marked, unmarked = table[names != UNMARKED], table[names == UNMARKED]
    if marked.empty or unmarked.empty:
        raise NotEstimable(f"the table needs a row for each stock, and a last row '{UNMARKED}'")
    alive = marked["released_alive"].astype(str).str.strip().str.casefold()
    _refuse(marked, ~alive.isin(YES | NO).to_numpy(), "released_alive must be true or false")
    return Stocks(
        names=tuple(marked["stock"]),
        periods=tuple(map(str, periods)),
        escapement=_counts(marked, "escapement"),
        escapement_se=_counts(marked, "escapement_se"),
        removals=_counts(marked, "removals"),
        removals_se=_counts(marked, "removals_se"),
        released_alive=alive.isin(YES).to_numpy(),
        recaptures=np.column_stack([_counts(marked, period) for period in periods]),
        unmarked=np.concatenate([_counts(unmarked, period) for period in periods]),
    )


def _counts(rows: pd.DataFrame, column: str) -> Floats:
    values = pd.to_numeric(rows[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    _refuse(rows, ~are_counts(values), f"column {column} needs a number, zero or more")
    return values


def _refuse(rows: pd.DataFrame, bad: Flags, cause: str) -> None:
    if bad.any():
        name = rows["stock"].iloc[int(bad.argmax())]
        raise NotEstimable(f"{name}: {cause}" if name else cause)
