"""Reading stored forecasts and their actual values, and matching their columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest.pairing import MODEL
from rollage_sktime._api.backtest.reading import indexed_data
from rollage_sktime._api.calendar.clocks import as_times
from rollage_sktime._api.calendar.labels import time_index
from rollage_sktime._api.table_jobs.on_dask import is_dask
from rollage_sktime._api.tables.arrays import tidy_pair
from rollage_sktime._api.tables.column_roles import date_columns
from rollage_sktime._api.tables.debris import debris_in
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.frames import (
    Restored,
    library_of,
    to_pandas,
    without_dictionaries,
)
from rollage_sktime._api.tables.headers import why_absent
from rollage_sktime._api.tables.results import TIMES
from rollage_sktime._api.tables.values import as_numbers
from rollage_sktime.exceptions import InputError

# The columns that may hold the point forecast, in order of preference.
_POINTS = "forecast", "median", "mean"
_OURS = {*TIMES, *_POINTS, "step", "actual", MODEL, "error", "count", "partial"}
SPREAD = re.compile(r"(lower|upper|quantile)_(\d+(?:\.\d+)?)")


class Stored(NamedTuple):
    """The ``rows`` of forecasts, with the point as ``forecast``, and their ``layout``.

    ``values`` are the actual ones on an index of the same labels, which may repeat.
    """

    rows: pd.DataFrame
    values: pd.Series
    layout: TableLayout
    models: tuple[str, ...]


def read_stored(forecasts: Any, actuals: Any) -> Stored:
    """Return forecasts and actual values whose labels have the same names and types."""
    rows, library, restored = _one_table(forecasts)
    if "cutoff" not in rows:
        cure = why_absent(["cutoff", "median"], list(rows))
        raise InputError(
            "forecasts has no column cutoff, which is the last time that each forecast "
            f"knew. {cure or 'Forecast.table has it; add it to any other table.'}"
        )
    others = [x for x in rows if x not in _OURS and not SPREAD.fullmatch(str(x))]
    floats = [x for x in others if rows[x].dtype.kind == "f"]
    point = next(
        (x for x in _POINTS if x in rows), floats[0] if len(floats) == 1 else None
    )
    if point is None:
        raise InputError(
            f"forecasts has the columns {list(rows)}. Name the one to score forecast."
        )
    labels = [x for x in others if x not in floats]
    time = _time_column(rows, labels)
    rows = rows[~debris_in(rows, time, "forecasts")]
    values, keys = _actual_values(
        actuals, [x for x in labels if x != time], time, point
    )
    times = values.index.get_level_values(-1)
    rows = rows.assign(forecast=as_numbers(rows[point], "forecasts"))
    if "step" in rows and rows["step"].notna().all():  # A blank row has made it floats.
        rows["step"] = as_numbers(rows["step"], "forecasts").astype(np.int64)
    for name in [x for x in (time, *TIMES) if x in rows and x not in keys]:
        rows[name] = _like(rows[name], times)
    models: tuple[str, ...] = ()
    if MODEL in rows and MODEL not in keys:
        rows[MODEL] = rows[MODEL].astype("string")
        models = tuple(rows[MODEL].unique())
    which = [*keys, "cutoff", time, *[MODEL] * bool(models)]
    if rows[which].isna().any(axis=None) or (
        (rows[time] <= rows["cutoff"]).any() and "end" not in rows
    ):
        raise InputError(
            f"Each row of forecasts needs all of {which}, and a time after its cutoff."
        )
    rows = rows[~rows.duplicated([*which, "forecast"])]
    if rows.duplicated(which).any():
        raise InputError(
            f"forecasts has several different rows with the same {which}. Tell "
            "forecasters apart by a column model, and give actuals the same id columns."
        )
    return Stored(
        rows, values, TableLayout(library, tuple(keys), time, (), (), restored), models
    )


def _one_table(forecasts: Any) -> tuple[pd.DataFrame, str, Restored]:
    """Return a table, or a dict of them by model, in pandas."""
    named = forecasts if isinstance(forecasts, Mapping) else {None: forecasts}
    tables = [x.compute() if is_dask(x) else x for x in named.values()]
    if not tables or not all(map(_is_table, tables)):
        raise InputError(
            "forecasts must be a DataFrame, such as forecast.table(coverage=0.8), or a "
            f"dict of them by model; got {type(forecasts).__name__}."
        )
    read = [to_pandas(table) for table in tables]
    frames = [
        _flat(frame) if name is None else _flat(frame).assign(**{MODEL: str(name)})
        for name, (frame, _) in zip(named, read, strict=True)
    ]
    if (rows := pd.concat(frames, ignore_index=True)).empty:
        raise InputError("forecasts is empty. Check how it was read or filtered.")
    return rows, library_of(tables[0]), read[0][1]


def _is_table(data: Any) -> bool:
    return isinstance(data, pd.DataFrame) or hasattr(data, "collect_schema")


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    named = [x for x in frame.index.names if x is not None and x not in frame]
    return without_dictionaries(frame.reset_index(named) if named else frame)


def _time_column(rows: pd.DataFrame, labels: list[Any]) -> Any:
    """Return the last of the ``labels`` that holds what the cutoff does."""
    dates = date_columns(rows[[*labels, "cutoff"]])
    alike = (
        dates[:-1]
        if "cutoff" in dates
        else [x for x in labels if rows[x].dtype.kind in "iu"]
    )
    if not alike:
        raise InputError(
            f"forecasts has the columns {list(rows)}, and none beside cutoff holds "
            "times. Add the time that each row forecasts."
        )
    return "ds" if "ds" in alike else alike[-1]


def _actual_values(
    actuals: Any, ids: list[Any], time: Any, point: Any
) -> tuple[pd.Series, list[Any]]:
    """Return the values on the time and those of the ``ids`` that they have."""
    actuals = actuals.compute() if is_dask(actuals) else actuals
    table = _flat(to_pandas(actuals)[0]) if _is_table(actuals) else pd.DataFrame()
    if len(table.columns) and table.empty:
        raise InputError("actuals is empty. Check how it was read or filtered.")
    if cure := why_absent([x for x in (*ids, time) if x not in table], list(table)):
        raise InputError(
            f"actuals must have the columns {[*ids, time]} of forecasts. {cure}"
        )
    if time in table:
        table = table[~debris_in(table, time, "actuals")]
    numbers = [x for x in table.select_dtypes("number") if x not in (*ids, time)]
    named = [x for x in ("y", "actual", point) if x in table]
    targets = named[:1] or numbers
    if len(targets) > 1 and all(x in table for x in ids):
        targets = [x for x in targets if table[x].dtype.kind == "f"] or targets
    if time in table and len(targets) == 1:
        values = table[targets[0]]
    else:  # Whatever else fit reads, with any columns as a last id.
        y, _, layout, _ = indexed_data(actuals, None, None, False, False)
        y = pd.DataFrame(tidy_pair(y, None)[0])
        columns, index = y.columns.to_flat_index(), y.index.repeat(y.shape[1])
        *levels, times = map(index.get_level_values, range(index.nlevels))
        levels += [columns[np.tile(np.arange(len(columns)), len(y))]] * (
            len(columns) > 1
        )
        table = pd.DataFrame(
            dict(zip([*layout.keys, time], [*levels, times], strict=True))
        )
        values = pd.Series(y.to_numpy().ravel())
        if len(columns) > 1 and len(layout.keys) > 1 and layout.keys[-1] not in ids:
            raise InputError(
                f"actuals has the values {list(columns)}. Keep only the one that was "
                "forecast, or name it y."
            )
    keys = [x for x in ids if x in table]
    levels = [*(table[x] for x in keys), _read_times(table[time], "actuals")]
    index = pd.MultiIndex.from_arrays(levels, names=[*keys, time])
    return as_numbers(values.set_axis(index), "actuals"), keys


def _read_times(column: pd.Series, name: str) -> pd.Index:
    codes, distinct = pd.factorize(column)
    if (codes < 0).any():
        raise InputError(
            f"{name} has a row without its {column.name!r}. Drop such rows."
        )
    return time_index(pd.Index(distinct), name)[codes]


def _like(column: pd.Series, times: pd.Index) -> pd.Index:
    """Return stored times in the type of the actual ones, which a file may lose."""
    own = _read_times(column, "forecasts")
    if isinstance(times, pd.PeriodIndex) and isinstance(own, pd.DatetimeIndex):
        own = own.to_period(times.freq)
    elif isinstance(times, pd.DatetimeIndex):
        own = as_times(own, None)
        if isinstance(own, pd.DatetimeIndex) and (own.tz is None) == (times.tz is None):
            own = (own if own.tz is None else own.tz_convert(times.tz)).as_unit(
                times.unit
            )
    if own.dtype != times.dtype and not own.dtype.kind == times.dtype.kind == "i":
        raise InputError(
            f"The column {column.name!r} of forecasts holds {own.dtype}, and the times "
            f"of actuals are {times.dtype}. Convert one to the other."
        )
    return own
