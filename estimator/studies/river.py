"""A study's river by day."""

from datetime import date

import pandas as pd

from estimator.tables.river import Discharge

COLUMNS = ["date", "discharge", "level", "temperature"]


def river_by_day(rows: list[Discharge], days: tuple[date, date]) -> pd.DataFrame:
    """Return the `COLUMNS` for each of these days that has a reading, in order."""
    own = sorted((row.date, row.flow) for row in rows if days[0] <= row.date <= days[1])
    frame = pd.DataFrame(own, columns=COLUMNS[:2]).reindex(columns=COLUMNS)
    return frame.astype(dict.fromkeys(COLUMNS[1:], float))
