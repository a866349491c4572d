"""A study's river by day."""

from datetime import date

import pandas as pd

from estimator.tables.river import Discharge

COLUMNS = ["date", "discharge", "level", "temperature"]


def river_by_day(rows: list[Discharge], days: tuple[date, date]) -> pd.DataFrame:
    """Return the `COLUMNS` for each of these days that has a reading, in order. NaN is unknown."""
    own = sorted((row for row in rows if days[0] <= row.date <= days[1]), key=lambda row: row.date)
    return pd.DataFrame(own, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[1:], float))
