"""The values before a forecast, added up as its own are, for a plot."""

import numpy as np
import pandas as pd

from rollage_sktime._api.forecasts.grouping import Cells, Totalling, groups_of, rows_of
from rollage_sktime._api.forecasts.source import Source
from rollage_sktime._runtime.checks import MAX_CELLS


def past_totals(
    source: Source, totalling: Totalling, group: int, count: int, length: int
) -> pd.Series:
    """Return up to ``count`` of a group's last totals, with NaN if one is partial.

    A total has about ``length`` steps. Those of a number of steps end at the cutoff.
    """
    panel, every = source.panel, totalling.every
    numbers = np.flatnonzero(
        (groups_of(panel, source.layout, totalling.by) == group) & source.known
    )
    models = [panel.series[k] for k in numbers]
    longest = max((x.history.length - x.history.offset for x in models), default=0)
    periods = min(
        count, longest // length, MAX_CELLS // (10 * length * max(len(models), 1))
    )
    if not periods:
        return pd.Series([], dtype=float)
    size, ends = periods * length, np.array(panel.series.ends)
    values = np.full((len(models), size), np.nan)
    for row, model in zip(values, models, strict=True):
        history = model.history
        held = model.observed(max(history.offset, history.length - size))
        first = model.end - held.size
        row[-held.size :] = model.outliers.restored_in(first, held[:, None].copy())[
            :, 0
        ]
    positions = (ends[numbers, None] + np.arange(-size, 0)).ravel()
    if len(models) > 1:  # A series that had not begun added nothing.
        values[np.isnan(values).cumprod(axis=1) > 0] = 0.0
    # As if they were forecast from before the first, so that steps count from there.
    origins = ends.copy()
    origins[numbers] -= size
    cells = Cells(
        panel, origins, numbers.repeat(size), positions, ~np.isnan(values.ravel())
    )
    groups = np.where(np.isin(np.arange(ends.size), numbers), 0, -1)
    own = Totalling(totalling.by, length if isinstance(every, str) else every)
    rows = rows_of(cells, source.layout, own, groups)
    sums = np.bincount(rows.of_cells, np.nan_to_num(values.ravel()))
    return pd.Series(
        np.where(rows.extent["partial"], np.nan, sums),
        pd.Index(rows.labels.iloc[:, -3]),
    )
