"""Telling from a flat table which columns hold the keys, the times and the values."""

import datetime
import re
from typing import Any, NamedTuple

import pandas as pd
from pandas.api import types

from rollage_sktime._calendar.labels import date_formats
from rollage_sktime._calendar.pandas_lock import PANDAS_LOCK
from rollage_sktime._tables.values import holds_categories, is_blank
from rollage_sktime.exceptions import InputError

# The cells from which a column of text is judged.
_SAMPLE = 50
# What pandas and polars call a column that has no header.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")


class Roles(NamedTuple):
    """The names of a table's columns, by what they hold."""

    keys: tuple[Any, ...]
    time: Any
    values: tuple[Any, ...]
    regressors: tuple[Any, ...] = ()


def has_time_index(frame: pd.DataFrame) -> bool:
    """Return whether a frame's index is more than row numbers."""
    return frame.index.nlevels > 1 or frame.index.dtype.kind not in "iu"


def date_columns(frame: pd.DataFrame) -> list[Any]:
    """Return the columns that hold dates, in any type or spelling but plain numbers."""
    return [
        name
        for name, dtype in frame.dtypes.items()
        if not types.is_numeric_dtype(dtype) and _holds_dates(frame[name])
    ]


def roles_of(frame: pd.DataFrame) -> Roles | None:
    """Return the roles in a flat table, or None for a frame with a series a column."""
    if has_time_index(frame) or not frame.columns.is_unique or frame.empty:
        return None
    named = "ds" in frame and ("y" in frame or "unique_id" in frame)
    dates = ["ds"] if named else date_columns(frame)
    if not dates:
        if "unique_id" in frame and "y" in frame:
            raise _ambiguous(
                "y has unique_id, but no column ds of times", ["unique_id"]
            )
        return None
    if len(dates) > 1:
        raise _ambiguous(f"y has several columns of dates, {dates}", [], dates[0])
    time = dates[0]
    rest = [name for name in frame if name != time and not _is_spare(frame[name])]
    if "unique_id" in rest:
        rest.remove("unique_id")
        if "y" in rest:
            return Roles(
                ("unique_id",), time, ("y",), tuple(x for x in rest if x != "y")
            )
        keys = ["unique_id"]
    else:
        keys = _keys(frame, time, rest)
    if not (values := tuple(name for name in rest if name not in keys)):
        raise InputError(
            f"y has the times {time!r}, but no values. Check how it was read."
        )
    return Roles(tuple(keys), time, values)


def _keys(frame: pd.DataFrame, time: Any, rest: list[Any]) -> list[Any]:
    """Return the columns of text, if they tell apart the rows at one time."""
    words = [name for name in rest if holds_categories(_sample(frame[name]))]
    times = frame[time].dropna()
    repeats = len(times) >= 1.5 * times.nunique()
    if repeats and not words and frame.drop_duplicates()[time].duplicated().any():
        raise _ambiguous(
            f"The times in {time!r} repeat, and no column of text names the series",
            rest[:1] if len(rest) > 1 else [],
            time,
        )
    if not repeats and (
        varied := [x for x in words if _filled(frame[x]).nunique() > 1]
    ):
        raise _ambiguous(
            f"The columns {varied} hold text, so they may be regressors or keys",
            [],
            time,
        )
    return words


def _ambiguous(reason: str, keys: list[Any], time: Any = "time") -> InputError:
    return InputError(
        f"{reason}. State the roles of the columns. With pandas, put any keys and then "
        "the time in the index and select the values, as in "
        f"y.set_index({[*keys, time]})[['value']], and pass regressors as X. Or name "
        "the columns unique_id, ds and y, or give forecast_table their names as "
        "id_col, time_col and target_col."
    )


def _is_spare(column: pd.Series) -> bool:
    """Tell a saved row number, or what a trailing separator leaves."""
    if not (isinstance(column.name, str) and _UNNAMED.fullmatch(column.name)):
        return False
    cells = _filled(column)
    return cells.empty or (
        types.is_numeric_dtype(cells) and cells.is_unique and (cells % 1 == 0).all()
    )


def _filled(column: pd.Series) -> pd.Series:
    column = column.dropna()
    return column if types.is_numeric_dtype(column) else column[~is_blank(column)]


def _sample(column: pd.Series) -> pd.Series:
    return _filled(column.dropna().iloc[:_SAMPLE])


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    cells = _sample(column).iloc[:3].tolist()
    return 2 * sum(map(_is_date, cells)) > len(cells)


def _is_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | pd.Period)
    text = cell.strip()
    if re.fullmatch(r"[-+]?(\d*[.,]?\d*|\d{1,3}([.,' ]\d{3})+([.,]\d+)?)", text):
        return False
    with PANDAS_LOCK:
        return bool(
            re.fullmatch(r"\d{4}[- ]?(Q[1-4]|W\d\d)", text) or date_formats(text)
        )
