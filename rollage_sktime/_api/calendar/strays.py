"""Finding the few rows of a table whose time lies far from all the others."""

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.clocks import codes_of

# A typing error hits at most so many rows. More are a part of the table, as after a
# closure. And fewer other times than these do not show what gaps are usual.
_MOST_ROWS, _LEAST_OTHERS = 3, 10
# Their gap is at least so many times any between the others, which a mistyped month is.
_FAR = 20


def stray_times(counts: pd.Series) -> pd.Index:
    """Return such times at either end, given the number of rows at each sorted time.

    They are fewer rows than the usual time has, unless that has only one.
    """
    times, rows = counts.index, counts.to_numpy()
    if len(times) < _LEAST_OTHERS + 2 * _MOST_ROWS:
        return times[:0]
    gaps = np.diff(codes_of(times).astype(np.float64))  # Centuries overflow integers.
    far = gaps >= _FAR * gaps[_MOST_ROWS:-_MOST_ROWS].max()
    most, stray = (
        min(max(np.median(rows) - 1, 1), _MOST_ROWS),
        np.zeros(len(times), bool),
    )
    for order in (1, -1):
        ends = np.flatnonzero(
            far[::order][:_MOST_ROWS] & (rows[::order][:_MOST_ROWS].cumsum() <= most)
        )
        stray[::order][: ends.max(initial=-1) + 1] = True
    return times[stray]
