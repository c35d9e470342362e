"""The weeks, months or other periods that a total adds its times into."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from rollage_sktime._api.calendar.clocks import as_labels, as_times, is_elapsed
from rollage_sktime._api.calendar.pandas_lock import PANDAS_LOCK
from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime._runtime.checks import MAX_HORIZON, check_integer
from rollage_sktime.exceptions import InputError

# pandas keeps these names for periods, and has dropped them for times.
_OF_PERIODS = {"M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "H": "h"}
# A period may be this share of a step, as a month is of a step of 31 days.
_LEAST_SHARE = 0.9
_ZERO = pd.Timestamp(0)


def checked_every(every: Any) -> Any:
    """Return None, "all", a number of steps, or a pandas offset."""
    if every is None or (isinstance(every, str) and every == "all"):
        return every
    if isinstance(every, int | np.integer):
        return check_integer("every, as a number of steps,", every, 1, MAX_HORIZON)
    offset = None
    if isinstance(every, str | offsets.BaseOffset | pd.Timedelta):
        with suppress(ValueError):
            offset = to_offset(_OF_PERIODS.get(every, every))
    if offset is None or offset.n < 1 or type(offset) is offsets.DateOffset:
        raise InputError(
            'every must be a pandas frequency such as "D", "W" or "MS", a number of '
            f'steps, or "all"; got {every!r}.'
        )
    return offset


def require_periods(grids: list[TimeGrid], offset: offsets.BaseOffset) -> None:
    """Refuse a frequency that some series' times cannot be added into."""
    start = pd.Timestamp("2001-01-01") + offset
    days = (start + offset - start) / pd.Timedelta(days=1)
    for grid in set(grids):
        step = grid.step_in_days
        if isinstance(grid.anchor, pd.TimedeltaIndex) and isinstance(
            offset, offsets.Tick | offsets.Day
        ):
            step = np.ptp(grid.labels(np.arange(2)).to_numpy()) / np.timedelta64(1, "D")
        if step is None:
            raise InputError(
                f"every={offset.freqstr!r} needs times that are dates, and these are "
                f"{grid.anchor.dtype}. Give a number of steps, as in every=7."
            )
        if days < _LEAST_SHARE * step:
            raise InputError(
                f"every={offset.freqstr!r} is shorter than a step of the series "
                f"({grid}). A total adds steps up, so give a longer period."
            )


def in_periods(
    labels: pd.Index, first: int, offset: offsets.BaseOffset, grid: TimeGrid
) -> tuple[Integers, pd.Index]:
    """Return the period of each of some sorted labels, and the periods' own labels.

    They are those of pandas' ``resample``. Period 0 holds the label with the number
    ``first``, and several days, weeks or months count from there.
    """
    if isinstance(labels, pd.TimedeltaIndex):  # pandas would count from the first.
        periods, names = in_periods(_ZERO + labels, first, offset, grid)
        return periods, (names - _ZERO).as_unit(labels.unit)
    times = as_times(labels, grid.notation)
    unit, count = (offset, 1) if is_elapsed(offset) else (offset.base, offset.n)
    with PANDAS_LOCK:
        grouper = pd.Grouper(freq=unit)
        sizes = pd.Series(0, times).groupby(grouper).size()
        units = np.arange(len(sizes)).repeat(sizes)
        names = sizes.index[units[first] :]
        if count > 1 and grouper.label == "right":
            names = pd.date_range(names[0], periods=len(names) + count, freq=unit)[
                count - 1 :
            ]
    names = names[::count].as_unit(times.unit)
    return (units - units[first]) // count, as_labels(names, labels, grid.notation)
