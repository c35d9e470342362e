"""Telling from a flat table which columns hold the keys, the times and the values."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
from pandas.api import types

from rollage_sktime._api.calendar.labels import date_formats
from rollage_sktime._api.calendar.pandas_lock import PANDAS_LOCK
from rollage_sktime._api.calendar.spreadsheet_periods import is_period
from rollage_sktime._api.tables.debris import debris_in
from rollage_sktime._api.tables.headers import UNNAMED, misread_file
from rollage_sktime._api.tables.ids import folded
from rollage_sktime._api.tables.number_times import time_like_columns
from rollage_sktime._api.tables.values import holds_categories, is_blank
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, NonNumericError, ReadingWarning

# The cells from which a column of text is judged.
_SAMPLE = 50
# So many columns that are named by times make a sheet with a row for each series.
_LEAST_ACROSS = 4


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


def roles_of(frame: pd.DataFrame, skips: bool = False) -> Roles | None:
    """Return the roles in a flat table, or None for a frame with a series a column."""
    _refuse_misread_file(frame)
    _check_times_across(frame)
    if has_time_index(frame) or not frame.columns.is_unique or frame.empty:
        return None
    if (time := _time_column(frame)) is None:
        return None
    frame = frame[~debris] if (debris := debris_in(frame, time, None)).any() else frame
    rest = [name for name in frame if name != time and not _is_spare(frame[name])]
    regression = "unique_id" in rest and "y" in rest
    if regression or not skips:
        rest = _without_empty(frame, rest)
    if regression:
        regressors = tuple(x for x in rest if x not in ("unique_id", "y"))
        return Roles(("unique_id",), time, ("y",), regressors)
    keys = ["unique_id"] if "unique_id" in rest else _keys(frame, time, rest)
    if not (values := tuple(name for name in rest if name not in keys)):
        raise InputError(
            f"y has the times {time!r}, but no values. Check how it was read."
        )
    target = next((name for name in values if folded(name) == ("y",)), None)
    if target and (others := [name for name in values if name != target]):
        warn_user(
            f"The columns {others} are forecast as series of their own, beside "
            f"{target!r}. If they are regressors, call "
            f"fit(table[{[*keys, time, target]}], X=table[{[*keys, time, *others]}]). "
            "If they are series, put the time in the index.",
            ReadingWarning,
        )
    elif parts := [
        x for x in time_like_columns(frame.head(1000)[[time, *values]]) if x != time
    ]:
        warn_user(
            f"The columns {parts} look like parts of the time, but are forecast as "
            f"series. To leave them out: table.drop(columns={parts}).",
            ReadingWarning,
        )
    return Roles(tuple(keys), time, values)


def _refuse_misread_file(frame: pd.DataFrame) -> None:
    if not (cause := misread_file(frame.columns)):
        return
    # pandas makes an index of the cells that a header has no name for.
    cells = [*frame.index[:1], *frame.iloc[:1, 0]]
    split = any(isinstance(x, str) and re.search(r"[;\t|]", x) for x in cells)
    if split or frame.empty or "sep=" in frame:
        raise NonNumericError(f"y has the columns {list(frame)[:5]}. {cause}")


def melting_advice(columns: Sequence[Any], ids: Sequence[Any] = ()) -> str | None:
    """Return how to reshape a table if its columns' names are times.

    ``ids`` are the names of any ids in its index.
    """
    names = list(columns)
    if len(names) < _LEAST_ACROSS or not _is_time(names[-2]):
        return None
    others = [name for name in names[:_SAMPLE] if not _is_time(name)]
    if min(len(names), _SAMPLE) - len(others) < max(_LEAST_ACROSS, len(others)):
        return None
    keys, reset = [*ids, *others], ".reset_index()" * bool(ids)
    return (
        "Its dates run across the columns, with a row for each series. Melt it to a "
        f"row for each series and time: table = table{reset}.melt({keys}, "
        "var_name='ds', "
        "value_name='y')" + "; or in polars, unpivot it." * (not ids)
    )


def _is_time(name: Any) -> bool:
    text = str(name).strip()
    return _is_date(name) or is_period(text) or bool(re.fullmatch(r"(19|20)\d\d", text))


def _check_times_across(frame: pd.DataFrame) -> None:
    """Refuse a sheet with a row for each series, or warn if its ids might be values."""
    index = frame.index
    if (
        index.nlevels > 1 and index.levels[-1].dtype.kind in "iumM"
    ) or not frame.columns.is_unique:
        return
    if not melting_advice(frame.columns):
        return
    ids = frame[[name for name in frame if not _is_time(name)]]
    named = has_time_index(frame) or index.name is not None
    levels = (
        pd.DataFrame(index=index[:_SAMPLE]).reset_index() if named else pd.DataFrame()
    )
    texts = [
        x
        for table in (ids, levels)
        for _, x in table.select_dtypes(exclude="number").items()
    ]
    if any(_holds_dates(x) or _holds_periods(x) for x in texts):
        return
    advice = melting_advice(
        frame.columns, list(levels) if named or len(ids.columns) else ["index"]
    )
    if texts:
        raise NonNumericError(f"y cannot be read as it is. {advice}")
    if not str(frame.columns[-2]).isdigit() or len(ids.columns):
        warn_user(f"Each column of y is forecast as a series. {advice}", ReadingWarning)


def _time_column(frame: pd.DataFrame) -> Any:
    """Return the name of the column of times, if there is one."""
    if "ds" in frame and ("y" in frame or "unique_id" in frame):
        return "ds"
    # Beside real dates, text such as Mar-24 names a contract or a cohort.
    dates = date_columns(frame) or [
        name
        for name, dtype in frame.dtypes.items()
        if not types.is_numeric_dtype(dtype) and _holds_periods(frame[name])
    ]
    if len(dates) > 1:
        raise _ambiguous(f"y has several columns of dates, {dates}", [], dates[0])
    if dates:
        return dates[0]
    if numbers := time_like_columns(frame):
        return _numbered_time(frame, *next(iter(numbers.items())))
    if "unique_id" in frame and "y" in frame:
        raise _ambiguous("y has unique_id, but no column ds of times", ["unique_id"])
    return None


def _numbered_time(frame: pd.DataFrame, time: Any, kind: str) -> Any:
    """Take numbers for the times if other columns name the series, and else warn."""
    keys = [x for x in frame if x == "unique_id" and "y" in frame]
    keys = keys or [x for x in frame if holds_categories(_sample(frame[x]))]
    looks = f"The column {time!r} looks like the time, in {kind}"
    rows = frame.dropna(subset=[time]).drop_duplicates()
    if not rows.duplicated([*keys, time]).any():
        if keys:
            return time
        cure = f"If it is, call fit(table.set_index({time!r}))."
    elif parts := [
        x for x in frame if str(x).lower() in ("month", "day") and x != time
    ]:
        fields = {"year": time, "month": 1, "day": 1} | {x.lower(): x for x in parts}
        given = ", ".join(
            f"{k}={v}" if v == 1 else f"{k}=table[{v!r}]" for k, v in fields.items()
        )
        cure = (
            "To join it with its other parts: table = table.assign(date=pd.to_datetime("
            f"dict({given}))).drop(columns={[time, *parts]})"
        )
    else:
        cure = (
            "Its values repeat. Put any keys and then a column of whole times in the "
            "index, or name them to forecast_table as id_col and time_col."
        )
    if keys:
        raise InputError(f"{looks}, but does not tell the rows apart. {cure}")
    warn_user(f"{looks}, but is forecast as a series. {cure}", ReadingWarning)
    return None


def _without_empty(frame: pd.DataFrame, names: list[Any]) -> list[Any]:
    """Leave out the columns that hold nothing, unless no values would be left."""
    empty = [x for x in names if x not in ("unique_id", "y") and _is_empty(frame[x])]
    kept = [name for name in names if name not in empty]
    if not empty or all(holds_categories(_sample(frame[x])) for x in kept):
        return names
    warn_user(f"The columns {empty} of y are empty, and were left out.", ReadingWarning)
    return kept


def _is_empty(column: pd.Series) -> bool:
    if types.is_numeric_dtype(column):
        return not column.count()
    return _sample(column).empty and _filled(column).empty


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
    if not (isinstance(column.name, str) and UNNAMED.fullmatch(column.name)):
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


def _holds_periods(column: pd.Series) -> bool:
    cells = [str(cell).strip() for cell in _sample(column).iloc[:3]]
    found = [is_period(x) or bool(re.fullmatch(r"\d\d?/\d\d", x)) for x in cells]
    return 2 * sum(found) > len(cells)
