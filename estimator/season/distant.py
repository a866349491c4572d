"""A distant fishery's run, from the assessment catch and the marked stocks' own estimates."""

import difflib
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from estimator.methods import distant_fishery
from estimator.methods.result import Estimate, NotEstimable
from estimator.office import CATCH, ESCAPEMENTS, REMOVALS, Catch, StockEstimate
from estimator.season.annotate import annotated
from estimator.season.fishery import DistantFishery, Stock
from estimator.season.outcome import Outcome
from estimator.season.periods import period_label, period_of
from estimator.season.records import SeasonRecords
from estimator.season.study import name_key


def terminal_run(
    fishery: DistantFishery,
    records: SeasonRecords,
    outcomes: Mapping[str, Outcome],
    *,
    arriving: Collection[str],
    through: date,
    seed: int,
) -> Estimate:
    """`arriving` names those of the `outcomes` whose fish have not all come yet."""
    if through < fishery.start:
        raise NotEstimable(f"The assessment fishery starts on {fishery.start}.")
    last_day = min(through, fishery.end)
    handed_in = CATCH.current(records.office_files(fishery.name, "catch"))
    catch = [row for row in handed_in if fishery.start <= row.date <= last_day and row.fish]
    left_out = set(map(name_key, fishery.leave_out))
    sample = [row for row in catch if row.stock and name_key(row.stock) not in left_out]
    removals, outside = (
        {
            name_key(row.stock): row
            for row in kind.current(records.office_files(fishery.name, kind.name))
        }
        for kind in (REMOVALS, ESCAPEMENTS)
    )

    lacking, escapements = [], []
    if not sample:
        lacking.append(
            f"There is no assessment catch of this run from {fishery.start} to {last_day}. "
            f'Hand in the catch table for "{fishery.name}".'
        )
    for stock in fishery.stock:
        try:
            escapements.append(_escapement(stock, outcomes, outside))
        except NotEstimable as error:
            lacking.append(str(error))
    if lacking:
        raise NotEstimable(" ".join(lacking))

    keys = [name_key(stock.name) for stock in fishery.stock]
    others = [row for key, row in removals.items() if key not in {*keys, *left_out}]
    taken = [removals.get(key, StockEstimate("", 0, 0)) for key in keys]
    table = pd.DataFrame(
        {
            "stock": [*(stock.name for stock in fishery.stock), "unmarked"],
            "escapement": [*(row.estimate for row in escapements), np.nan],
            "escapement_se": [*(row.se for row in escapements), np.nan],
            "removals": [*(row.estimate for row in taken), sum(row.estimate for row in others)],
            "removals_se": [*(row.se for row in taken), math.hypot(*(row.se for row in others))],
            "released_alive": [*(stock.survives_sampling for stock in fishery.stock), False],
            **_catch_by_period(fishery, sample),
        }
    )
    warnings = [
        *_unfinished(fishery, arriving, through),
        *(
            f"No removals are given for {stock.name}, so none are assumed. Any fish of it caught "
            "above the assessment fishery make this estimate too low: add it to the removals "
            "table, with 0 if there were none."
            for stock, key in zip(fishery.stock, keys, strict=True)
            if key not in removals
        ),
        *_doubtful_names(fishery, catch),
    ]
    if outside_season := sum(row.fish for row in handed_in if _just_outside(fishery, row, through)):
        warnings.append(
            f"{outside_season:,} fish were caught shortly before {fishery.start} or after "
            f"{fishery.end} and are left out. To use them, change the fishery's dates."
        )
    groups: Counter[str] = Counter()
    for row in catch:
        groups[f"{'' if row.clipped else 'un'}clipped {row.stock or 'unidentified'}"] += row.fish
    inputs = {"table": table, "catch_by_group": dict(sorted(groups.items()))}
    return annotated(distant_fishery(table, draws=fishery.draws, seed=seed), inputs, warnings)


def _just_outside(fishery: DistantFishery, row: Catch, through: date) -> bool:
    """Near enough to be this season's catch, where a table also holds other years."""
    days = max(fishery.start - row.date, row.date - fishery.end).days
    return 0 < days <= 90 and row.date <= through


def _escapement(
    stock: Stock, outcomes: Mapping[str, Outcome], outside: Mapping[str, StockEstimate]
) -> StockEstimate:
    if not stock.escapement_from:
        if row := outside.get(name_key(stock.name)):
            return row
        raise NotEstimable(f"{stock.name} has no escapement: add it to the escapements table.")
    result = outcomes[stock.escapement_from].result
    if result is None or result.estimate <= 0:
        raise NotEstimable(f'{stock.name} has no escapement yet: see "{stock.escapement_from}".')
    return StockEstimate(stock.name, result.estimate, result.se)


def _catch_by_period(fishery: DistantFishery, sample: Sequence[Catch]) -> dict[str, np.ndarray]:
    """A column for each period with any catch: the marked stocks, then all other fish."""
    marked = {(name_key(stock.name), stock.clipped): n for n, stock in enumerate(fishery.stock)}
    rows = [marked.get((name_key(row.stock), row.clipped), len(marked)) for row in sample]
    days = [row.date.toordinal() for row in sample]
    periods, columns = np.unique(period_of(fishery, days), return_inverse=True)
    cells = np.zeros((len(marked) + 1, len(periods)), dtype=np.int64)
    np.add.at(cells, (np.array(rows), columns), [row.fish for row in sample])
    return {period_label(fishery, period): cells[:, n] for n, period in enumerate(periods)}


def _unfinished(fishery: DistantFishery, arriving: Collection[str], through: date) -> Iterator[str]:
    if names := [stock.name for stock in fishery.stock if stock.escapement_from in arriving]:
        yield (
            f"This figure is low while marked stocks are still arriving ({', '.join(names)}): "
            "only the fish that have reached their counting sites are in it."
        )
    if through < fishery.end:
        yield (
            f"The assessment fishery runs until {fishery.end}, so its catch does not yet "
            "represent the whole run."
        )


def _doubtful_names(fishery: DistantFishery, catch: Sequence[Catch]) -> Iterator[str]:
    """A misspelt stock would otherwise pass for unmarked fish and raise the estimate."""
    if unidentified := sum(row.fish for row in catch if not row.stock):
        yield (
            f"{unidentified:,} fish in the catch have no stock yet and are left out, which "
            "assumes that they are like the rest."
        )
    configured = [*(stock.name for stock in fishery.stock), *fishery.leave_out]
    known = {name_key(name): name for name in configured}
    seen = {name_key(row.stock): row.stock for row in catch if row.stock}
    for key, name in seen.items():
        if key in known or key.startswith("non"):
            continue
        close = [k for k in known if k in key or key in k]
        if close := close or difflib.get_close_matches(key, known, n=1, cutoff=0.8):
            yield (
                f'"{name}" in the catch is counted as unmarked. If it means "{known[close[0]]}", '
                "this estimate is too high: correct the catch table."
            )
    caught = {(name_key(row.stock), row.clipped) for row in catch}
    for stock in fishery.stock:
        if (name_key(stock.name), stock.clipped) not in caught:
            yield (
                f'The catch has no {"" if stock.clipped else "un"}clipped "{stock.name}" fish. If '
                "they go by another name, they are counted as unmarked and this estimate is too "
                "high."
            )
    for name in fishery.leave_out:
        if name_key(name) not in seen:
            yield (
                f'"{name}" is to be left out, but no fish in the catch has that name. If they go '
                "by another, they are counted as unmarked and this estimate is too high."
            )
