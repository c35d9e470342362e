"""Series as pandas hands them over from files: clean them, or say how to."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from rollage_sktime._input.labels import date_formats, time_index
from rollage_sktime.exceptions import InputError, NonNumericError


def is_plain(data: Any) -> bool:
    """Return whether data are a flat array or pandas object, which are read here."""
    if isinstance(data, np.ndarray):
        return data.ndim in (1, 2)
    if (
        isinstance(data, pd.DataFrame)
        and data.size
        and data.dtypes.iloc[0] == np.object_
    ):
        return not isinstance(data.iat[0, 0], pd.Series | np.ndarray)
    return isinstance(data, pd.Series | pd.DataFrame)


def from_array(values: np.ndarray, index: pd.Index | None = None) -> Any:
    """Wrap an array in pandas without copying it."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    wrapper = pd.Series if values.ndim == 1 else pd.DataFrame
    return wrapper(np.asarray(values), index=index, copy=False)


def tidy(data: Any, name: str) -> Any:
    """Return a Series or a DataFrame as float64 on a time index.

    A single series comes back sorted. The input is never modified.
    """
    if data.size == 0:
        raise InputError(f"{name} is empty. Check how it was read or filtered.")
    if data.ndim == 2 and not data.columns.is_unique:
        twice = data.columns[data.columns.duplicated()][0]
        raise InputError(f"{name} has two columns named {twice!r}. Rename or drop one.")
    data = _without_unlabelled_rows(_numeric(data, name), name)
    index = data.index
    if isinstance(index, pd.MultiIndex) and index.nlevels == 1:
        index = index.get_level_values(0)
    if isinstance(index, pd.MultiIndex):
        if (times := time_index(index.levels[-1], name)) is not index.levels[-1]:
            arrays = [index.get_level_values(i) for i in range(index.nlevels - 1)]
            index = pd.MultiIndex.from_arrays([*arrays, times[index.codes[-1]]])
    else:
        index = time_index(index, name)
    if index is not data.index:
        data = data.copy(deep=False)
        data.index = index
    if isinstance(index, pd.MultiIndex) or _known_increasing(index):
        return data
    if not index.is_monotonic_increasing:
        data = data.sort_index(kind="stable")
    refuse_duplicates(data.index, name)
    return data


def refuse_duplicates(index: pd.Index, name: str) -> None:
    """Raise if a label stands twice."""
    if not index.is_unique:
        levels = f"list(range({index.nlevels}))" if index.nlevels > 1 else "0"
        raise InputError(
            f"{name} has duplicate labels, the first at "
            f"{describe(index, index.duplicated().argmax())}. "
            f"Combine them, as in {name}.groupby(level={levels}).mean(), or drop them "
            f"with {name}[~{name}.index.duplicated(keep='last')]."
        )


def describe(index: pd.Index, row: Any) -> str:
    """Return a row's label for a message, naming its series in a panel."""
    if isinstance(index, pd.MultiIndex):
        return f"{index[row][-1]} in series {series_name(index[row][:-1])}"
    return str(index[row])


def series_name(key: tuple[Any, ...]) -> str:
    """Return the key of a series for a message."""
    plain = tuple(x.item() if isinstance(x, np.generic) else x for x in key)
    return repr(plain[0] if len(plain) == 1 else plain)


def _known_increasing(index: pd.Index) -> bool:
    if isinstance(index, pd.RangeIndex):
        return index.step > 0
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return timed and index.freq is not None and index.freq.n > 0


def _numeric(data: Any, name: str) -> Any:
    if data.ndim == 1:
        if data.dtype == np.float64:
            return data
        return pd.Series(_numbers(data, name), data.index, name=data.name, copy=False)
    if all(dtype == np.float64 for dtype in data.dtypes):
        return data
    columns = [
        _numbers(column, name, f"Column {key!r} of ") for key, column in data.items()
    ]
    return pd.DataFrame(np.column_stack(columns), data.index, data.columns, copy=False)


def _numbers(column: pd.Series, name: str, prefix: str = "") -> np.ndarray:
    dtype, which = column.dtype, f"{name}[{column.name!r}]" if prefix else name
    if types.is_complex_dtype(dtype):
        raise NonNumericError(
            f"{prefix}{name} is complex. Take np.real or np.abs of it."
        )
    if types.is_numeric_dtype(dtype):
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    cells = column.astype(object)
    blank = cells.isna() | cells.map(lambda x: isinstance(x, str) and not x.strip())
    numbers = cells.map(_as_float).mask(blank).to_numpy(dtype=np.float64)
    bad = np.isnan(numbers) & ~blank.to_numpy(dtype=bool)
    bad[bad] = [str(cell).strip().lower() != "nan" for cell in cells[bad]]
    if not bad.any():
        return numbers
    row = int(np.argmax(bad))
    cell = cells.iloc[row]
    if prefix and _looks_like_date(cell):
        remedy = f"If it holds the times, use {name}.set_index({column.name!r})."
    elif isinstance(cell, str) and "," in cell:
        remedy = (
            "Tell pd.read_csv what the comma means, with decimal=',' or thousands=','."
        )
    elif name == "X":
        remedy = "Encode categorical columns first: pd.get_dummies(X, drop_first=True)."
    else:
        remedy = (
            f"To treat such cells as missing: pd.to_numeric({which}, errors='coerce')."
        )
    raise NonNumericError(
        f"{prefix}{name} must hold numbers, not text or categorical values, but has "
        f"{cell!r} at {describe(column.index, row)}. {remedy}"
    )


def _as_float(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _looks_like_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(date_formats(cell))
    return isinstance(cell, datetime.date | pd.Period)


def _without_unlabelled_rows(data: Any, name: str) -> Any:
    """Drop a spreadsheet's empty rows, which have neither label nor value."""
    index = data.index
    if isinstance(index, pd.MultiIndex):
        if all(codes.min() >= 0 for codes in index.codes):
            return data
        unlabelled = np.any([codes < 0 for codes in index.codes], axis=0)
    elif _known_increasing(index) or not (unlabelled := _blank_labels(index)).any():
        return data
    filled = data.notna().to_numpy().reshape(len(data), -1).any(axis=1)
    if (unlabelled & filled).any() or unlabelled.all():
        raise InputError(
            f"{name} has a row without a label, at position "
            f"{np.argmax(unlabelled & filled)}. Label it, or drop such rows: "
            f"{name}[{name}.index.to_frame().notna().all(axis=1).to_numpy()]."
        )
    return data[~unlabelled]


def _blank_labels(index: pd.Index) -> np.ndarray:
    if index.dtype.kind in "OU" and index.inferred_type == "string":
        return np.asarray(index.fillna("").str.strip() == "")
    return np.asarray(index.isna())
