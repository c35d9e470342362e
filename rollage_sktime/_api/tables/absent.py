"""Rows that an export leaves out because nothing happened then."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.calendars import ticks_a_day
from rollage_sktime._api.calendar.grid_inference import NoGridError, infer_placement
from rollage_sktime._api.calendar.strays import stray_times
from rollage_sktime._api.calendar.time_grid import OFF_GRID
from rollage_sktime._api.tables.regressors import list_rows, rows_at
from rollage_sktime._api.tables.tidy import on_times
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import MAX_MISSING_ROWS, check_integer, check_option
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import DroppedRowsWarning, InputError

REMEDY = (
    "If a row is absent because its value was zero, as on a day without sales, pass "
    'absent="zero" to forecast_table or backtest, or add those rows.'
)
# Counts that start this low would reach zero, if they could.
_LOW = 3


def check_absent(absent: Any) -> bool:
    """Return whether absent rows are zeros."""
    return check_option("absent", absent, ("gap", "zero")) == "zero"


def are_positive_counts(values: Array) -> bool:
    """Return whether values are small whole numbers, of which none is zero."""
    values = values[~np.isnan(values)]
    return bool(values.size and 0 < values.min() <= _LOW and (values % 1 == 0).all())


def with_zeros(y: Any, X: Any, times: Any = None, more: Any = None) -> tuple[Any, Any]:
    """Add a zero at each absent time, from a series' first row to the table's last.

    ``times`` counts the whole table's rows by time, if ``y`` is only a part. The
    regressors of the new rows must be in ``X``, or in ``more``.
    """
    if isinstance(y, np.ndarray):
        return y, X
    y = on_times(y, "y")
    if times is None:
        times = y.index.get_level_values(-1).value_counts()
    strays = stray_times(times := times.sort_index())
    y, every = _without(y, strays), _every_time(times.index[~times.index.isin(strays)])
    places = every.get_indexer(y.index.get_level_values(-1))
    owners, keys = np.zeros(len(y), np.int64), None
    if y.index.nlevels > 1:
        owners, keys = y.index.droplevel(-1).factorize()
    firsts = pd.Series(places).groupby(owners).min().to_numpy()
    counts = len(every) - firsts
    check_integer(
        'With absent="zero", the rows added',
        int(counts.sum()) - len(y),
        -len(y),
        MAX_MISSING_ROWS,
    )
    starts = counts.cumsum() - counts - firsts
    absent = np.ones(counts.sum(), bool)
    absent[starts[owners] + places] = False
    if not absent.any():
        return y, X
    series = np.repeat(np.arange(counts.size), counts)[absent]
    index = every[np.flatnonzero(absent) - starts[series]]
    if keys is not None:
        rows = np.unique(owners, return_index=True)[1][series]
        ids = [y.index.get_level_values(k)[rows] for k in range(keys.nlevels)]
        index = pd.MultiIndex.from_arrays([*ids, index])
    index = index.set_names(y.index.names)
    if isinstance(X, pd.DataFrame | pd.Series):
        X = _covering(on_times(X, "X"), index, more)
    zeros = (
        pd.Series(0.0, index, name=y.name)
        if y.ndim == 1
        else pd.DataFrame(0.0, index, y.columns)
    )
    return pd.concat([y, zeros]).sort_index(kind="stable"), X


def _without(y: Any, strays: pd.Index) -> Any:
    """Drop the rows at stray times, up to which zeros would run for every series."""
    if not (rows := y.index.get_level_values(-1).isin(strays)).any():
        return y
    warn_user(
        f"y has rows at {list_rows(y.index, np.flatnonzero(rows))}, far from all its "
        "other "
        'times. With absent="zero" the times between would be zeros, so they were left '
        "out. Correct their dates, or if they are right, add the zeros yourself.",
        DroppedRowsWarning,
    )
    return y[~rows]


def _covering(X: Any, index: pd.Index, more: Any) -> Any:
    """Return regressors that have a row at each label, from ``more`` if need be."""
    source = X if more is None else on_times(more, "X")
    source = source[~source.index.duplicated()]
    if ((rows := rows_at(source, index)) < 0).any():
        raise InputError(
            'absent="zero" adds rows whose regressors are unknown, at '
            f"{list_rows(index, np.flatnonzero(rows < 0))}. Give X rows for those "
            "times too."
        )
    return X if more is None else pd.concat([X, source.iloc[rows].set_axis(index)])


def _every_time(times: pd.Index) -> pd.Index:
    """Return all the points of the grid that some times lie on, from first to last."""
    times = times.unique().sort_values()
    if len(times) < 2:
        return times
    try:
        placement = infer_placement(times)
    except NoGridError:
        if (every := _sparse_dates(times)) is None:
            raise
        return every
    if placement.grid.rounds:
        raise InputError(
            f'absent="zero" needs times that lie on a grid. {placement.doubt}'
        )
    positions = placement.grid.positions(times)
    assert positions.min() > OFF_GRID
    return placement.grid.labels(np.arange(positions[0], positions[-1] + 1))


def _sparse_dates(times: pd.Index) -> pd.Index | None:
    """Return every month, week, day or hour, for times too sparse to show a step."""
    if not isinstance(times, pd.DatetimeIndex):
        return None
    wall = times.tz_localize(None)
    hours, rest = np.divmod(np.diff(wall.asi8), ticks_a_day(wall.unit) // 24)
    # Days among which a few have another time of day are no hours.
    if rest.any() or 0 < np.mean(hours % 24 != 0) < 0.5:
        return None
    step = "7D" if not (hours % 168).any() else "h" if (hours % 24).any() else "D"
    if step != "h" and (wall.is_month_start.all() or wall.is_month_end.all()):
        step = "MS" if wall[0].day == 1 else "ME"
    return pd.date_range(times[0], times[-1], freq=step, unit=times.unit)
