"""Finding mistyped dates: the few at either end that lie far from all the others."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollage_sktime._api.calendar.clocks import codes_of
from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._runtime.arrays import Integers

Mask = NDArray[np.bool_]

# Typing errors hit at most so many rows. More are a part of the data, as after a
# closure. And fewer times than these do not show what gaps are usual.
_MOST_ROWS, LEAST_TIMES = 3, 10
# A far gap is at least so many times any between the others, as a mistyped month is.
_FAR = 20
# A mistyped year moves a date by at least so many days, to the same weekday.
_YEAR = 364


def far_gaps(times: Integers) -> Mask:
    """Return which gaps between sorted times dwarf all those away from the ends."""
    gaps = np.diff(times.astype(np.float64))  # Centuries overflow integers.
    if times.size < LEAST_TIMES:
        return np.zeros(gaps.size, bool)
    return gaps >= _FAR * gaps[_MOST_ROWS:-_MOST_ROWS].max()


def suspect_gap(grid: TimeGrid, rows: int) -> float:
    """Return the steps from which a far gap is likelier a mistake than an outage.

    That is a year, or three times the number of rows if that is less.
    """
    year = _YEAR / grid.step_in_days if grid.step_in_days else np.inf
    return max(min(3 * rows, year), _FAR)


def at_the_ends(far: Mask, rows: Integers | int = 1, most: float = _MOST_ROWS) -> Mask:
    """Return the times beyond a ``far`` gap, if they have at ``most`` some rows."""
    stray = np.zeros(far.size + 1, bool)
    reach = min(_MOST_ROWS, stray.size // 2)
    for order in (1, -1):
        few = np.broadcast_to(rows, stray.shape)[::order][:reach].cumsum() <= most
        cuts = np.flatnonzero(far[::order][:reach] & few)
        stray[::order][: cuts.max(initial=-1) + 1] = True
    return stray


def stray_times(counts: pd.Series) -> pd.Index:
    """Return the times to leave out of a table, given its rows at each sorted time.

    That asks more than a warning does: enough times away from the ends, and fewer
    stray rows than the usual time has, unless that has only one.
    """
    times, rows = counts.index, counts.to_numpy()
    if len(times) < LEAST_TIMES + 2 * _MOST_ROWS:
        return times[:0]
    most = np.clip(np.median(rows) - 1, 1, _MOST_ROWS)
    return times[at_the_ends(far_gaps(codes_of(times)), rows, most)]
