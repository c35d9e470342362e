"""Which series of a panel count the same steps, and where on them each one ends."""

from collections import defaultdict

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.time_grid import OFF_GRID
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._runtime.arrays import Integers


def axes_and_lags(panel: FittedPanel, ends: Integers) -> tuple[Integers, Integers]:
    """Return each series' time axis, and how many steps before the axis it ends.

    ``ends`` are the positions of their first forecasts. A series whose times fall
    between the axis' own counts from the nearest.
    """
    instances = np.arange(ends.size) // len(panel.columns)
    steps = {grid: str(grid) for grid in set(panel.grids)}
    members = defaultdict(list)
    for number, instance in enumerate(instances.tolist()):
        members[steps[panel.grids[instance]]].append(number)
    axes, lags = np.zeros((2, ends.size), np.int64)
    for axis, numbers in enumerate(members.values()):
        cutoffs = panel.labels_of_series(np.array(numbers), ends[numbers] - 1)
        latest = int(cutoffs.argmax())
        grid, last = panel.grids[instances[numbers[latest]]], ends[numbers[latest]] - 1
        positions, nearest = grid.positions(cutoffs), 0
        if grid.step_in_days and isinstance(cutoffs, pd.DatetimeIndex):
            days = (cutoffs[latest] - cutoffs) / pd.Timedelta(days=1)
            nearest = np.round(days.to_numpy() / grid.step_in_days)
        axes[numbers] = axis
        lags[numbers] = np.where(positions == OFF_GRID, nearest, last - positions)
    return axes, lags
