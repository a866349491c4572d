"""An outage at recovery must not give the spline model's posterior a second mode."""

import numpy as np
import pytest
from scipy.optimize import minimize

from estimator.methods.spline.model import SplineModel, TimeTable

OUTAGE = 6
"""A column of three weeks, in the first two of which nothing was recovered."""
TABLE = TimeTable(
    marks=np.array([6.0, 15, 47, 106, 166, 195, 147, 72, 35, 8, 3]),
    recaptures=np.array(
        [
            [2.0, 0, 2, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 8, 1, 0, 0, 0, 0, 0, 0],
            [0, 0, 2, 15, 9, 1, 0, 0, 0, 0],
            [0, 0, 0, 6, 45, 9, 0, 0, 0, 0],
            [0, 0, 0, 0, 9, 62, 1, 0, 0, 0],
            [0, 0, 0, 0, 0, 20, 1, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 22, 2, 1, 0],
            [0, 0, 0, 0, 0, 0, 25, 8, 0, 0],
            [0, 0, 0, 0, 0, 0, 2, 11, 3, 1],
            [0, 0, 0, 0, 0, 0, 0, 2, 4, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        ]
    ),
    unmarked=np.array([8.0, 50, 183, 592, 1370, 2101, 1481, 689, 256, 89]),
    ends=np.array([1.0, 2, 3, 4, 5, 6, 9, 10, 11, 12]),
)


def test_scattered_starts_all_climb_to_the_same_run():
    model = SplineModel(TABLE)

    def downhill(x):
        height, slope = model.log_density(x)
        return -height, -slope

    runs = []
    releases = len(TABLE.marks)
    for release in range(releases):
        start = model.start(release)
        # The last parameters are the log SDs of travel time: their log precision, then each one.
        start[-releases - 1] = -0.5
        start[release - releases :][:2] = 8
        runs.append(model.quantities(minimize(downhill, start, jac=True).x)[0, OUTAGE])
    assert runs == pytest.approx([runs[0]] * releases, rel=0.01)
    # The simulation behind the table had about 10,000 unmarked fish due in that column.
    assert runs[0] == pytest.approx(10_000, rel=0.15)
