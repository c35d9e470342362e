"""Flat tables in pandas or polars: into indexed pandas objects, and back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from rollage_sktime._api.tables.arrays import is_unlabelled
from rollage_sktime._api.tables.column_roles import (
    Roles,
    date_columns,
    has_time_index,
    roles_of,
)
from rollage_sktime._api.tables.debris import debris_in
from rollage_sktime._api.tables.frames import (
    Restored,
    from_pandas,
    library_of,
    to_pandas,
    without_dictionaries,
)
from rollage_sktime._api.tables.tidy import is_plain
from rollage_sktime._api.tables.values import as_numbers
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError


@saved_as("table_layout")
@dataclass(frozen=True, eq=False, slots=True)
class TableLayout:
    """The form in which a series came, so that forecasts can go back in it.

    A polars Series has no ``time``. ``restored`` has the types that pandas lacks.
    """

    library: str
    keys: tuple[Any, ...]
    time: Any
    values: tuple[Any, ...]
    regressors: tuple[Any, ...]
    restored: Restored

    @property
    def labels(self) -> list[Any]:
        """The columns that become the index."""
        return [*self.keys, self.time]

    def answer(self, indexed: Any) -> Any:
        """Return an indexed result as a flat table, or as a Series if ``y`` was one."""
        if self.time is None:
            frame = pd.DataFrame({self.values[0]: np.ravel(indexed)})
            return from_pandas(frame, self.library, {})[self.values[0]]
        frame = indexed.rename_axis(self.labels).reset_index()
        return from_pandas(frame, self.library, self.restored)

    def explained(self, error: InputError) -> InputError:
        """Add what an error's advice about the index of ``y`` means for a table."""
        if self.time is None or not re.search(r"\by[.\[]|index of y", str(error)):
            return error
        convert = "" if self.library == "pandas" else ".to_pandas()"
        return type(error)(
            f"{error}\nThis advice is for the indexed form of your table, "
            f"y = y{convert}.set_index({self.labels})."
        )


def long_layout(y: Any, library: str, restored: Restored) -> TableLayout:
    """Return the ids and the time of a result with a row for each value of ``y``."""
    names = [None] if isinstance(y, np.ndarray) else y.index.names
    return layout_of_levels(names, y.ndim == 2 and y.shape[1] > 1, library, restored)


def layout_of_levels(
    names: Sequence[Any], is_wide: bool, library: str, restored: Restored
) -> TableLayout:
    """Return the same from the ``names`` of an index's levels."""
    *keys, time = names
    single = len(keys) == 1
    keys = [
        ("unique_id" if single else f"level_{i}") if key is None else key
        for i, key in enumerate(keys)
    ]
    if is_wide:
        keys.append("variable" if keys else "unique_id")
    time = "ds" if time is None else time
    return TableLayout(library, tuple(keys), time, (), (), restored)


def read_tables(
    y: Any, X: Any, known: TableLayout | None = None, *, skips: bool = False
) -> tuple[Any, Any, TableLayout | None]:
    """Return ``y`` and ``X`` with their labels in the index, and any layout of ``y``.

    Other input is returned as it is. A ``known`` layout settles the roles. Where
    a call ``skips`` bad series, an empty column may be one.
    """
    if library_of(y) == "polars" and not hasattr(y, "collect_schema"):
        values = to_pandas(y.to_frame())[0].iloc[:, 0].to_numpy()
        layout = TableLayout("polars", (), None, (y.name,), (), {})
        return values, to_pandas(X)[0] if _is_frame(X) else _unlabelled(X), layout
    if not _is_frame(y) or (library_of(y) == "polars" and not is_unlabelled(y)):
        index = getattr(y, "index", None)
        return y, indexed_like(X, index) if isinstance(index, pd.Index) else X, None
    frame, restored = to_pandas(y)
    if known and all(name in frame for name in (*known.labels, *known.values)):
        regressors = tuple(name for name in known.regressors if name in frame)
        roles: Roles | None = Roles(known.keys, known.time, known.values, regressors)
    else:
        roles = roles_of(frame, skips)
    if roles is None:
        if frame is not y and not all(map(types.is_numeric_dtype, frame.dtypes)):
            y = from_pandas(as_numbers(frame, "y"), library_of(y), {})
        return y, indexed_like(X, y.index) if frame is y else X, None
    layout = TableLayout(library_of(y), *roles, restored)
    X = _regressors_beside(frame, X, layout)
    return indexed(frame, layout.labels, layout.values, "y"), X, layout


def _regressors_beside(frame: pd.DataFrame, X: Any, layout: TableLayout) -> Any:
    """Return ``X`` on the labels of a table, or else the table's own regressors."""
    if X is None:
        return (
            indexed(frame, layout.labels, layout.regressors)
            if layout.regressors
            else None
        )
    given = to_pandas(X)[0] if _is_frame(X) else pd.DataFrame(_unlabelled(X))
    if unused := [name for name in layout.regressors if name not in given]:
        raise InputError(
            f"The columns {unused} of y would be regressors, and X has others. Put all "
            "the regressors in one of the two, and drop any unused column."
        )
    columns = [x for x in given if x not in (*layout.labels, *layout.values)]
    if layout.time in given:
        return indexed(given, [x for x in layout.labels if x in given], columns)
    if has_time_index(given):
        return given
    if dates := date_columns(given)[:1]:
        labels = [*(key for key in layout.keys if key in given), *dates]
        return indexed(given, labels, [x for x in columns if x not in dates])
    if len(given) != len(frame):
        raise InputError(
            f"X has no column {layout.time!r}, so it is matched row by row, but it has "
            f"{len(given)} rows and y has {len(frame)}. Add that column."
        )
    if (
        isinstance(X, pd.DataFrame | pd.Series)
        and given.index.is_unique
        and given.index.isin(frame.index).all()
    ):
        given = given.loc[frame.index]
    joined = pd.concat(
        [frame[layout.labels], given[columns].set_axis(frame.index)], axis=1
    )
    return indexed(joined, layout.labels, columns)


def indexed_like(X: Any, index: pd.Index, names: Sequence[Any] = ()) -> Any:
    """Return regressors in a flat table on labels like ``index``, or ``X`` as it is.

    ``names`` are those of the label columns, if not the index's own.
    """
    if not _is_frame(X) or (library_of(X) == "polars" and not is_unlabelled(X)):
        return X
    *keys, time = names or index.names
    if has_time_index(frame := to_pandas(X)[0]):
        return X
    numbered = index.get_level_values(-1)[:0].dtype.kind in "iu"
    keys = [key for key in keys if key is not None and key in frame]
    # Beside plain row numbers, a column with the index's name may be a time trend.
    if time is None or time not in frame or (numbered and not (names or keys)):
        if numbered or len(dates := date_columns(frame)) != 1:
            return X
        time = dates[0]
    labels = [*keys, time]
    return indexed(frame, labels, [name for name in frame if name not in labels])


def indexed(
    frame: pd.DataFrame,
    labels: list[Any],
    columns: Sequence[Any],
    name: str | None = None,
) -> pd.DataFrame:
    """Return some columns on an index of others, by key, and without debris.

    With a ``name`` for the table, totals and footers are warned of.
    """
    frame = frame[[*labels, *columns]]
    if (debris := debris_in(frame, labels[-1], name)).any():
        frame = frame[~debris].infer_objects()
        # Such a row has made pandas read whole numbers as floats.
        floats = [
            x
            for x in labels
            if frame[x].dtype.kind == "f" and (frame[x] % 1 == 0).all()
        ]
        frame = frame.astype(dict.fromkeys(floats, np.int64))
    if name:
        _require_keys(frame, labels, name)
    frame = without_dictionaries(frame).set_index(labels)
    if len(labels) == 1 or frame.empty:
        return frame
    return frame.take(np.lexsort(frame.index.codes[-2::-1]))


def _require_keys(frame: pd.DataFrame, labels: list[Any], name: str) -> None:
    """Refuse values whose row has a time and no id."""
    for key in labels[:-1]:
        rows = frame[frame[key].isna()]
        if rows.drop(columns=labels).notna().any(axis=None):
            raise InputError(
                f"The column {key!r} of {name} is empty in {len(rows):,} of "
                f"{len(frame):,} rows, first at {rows[labels[-1]].iloc[0]}. If those "
                "rows are totals, drop them. If each id stands only once, above its "
                f"rows, fill it down: {name}[{key!r}] = {name}[{key!r}].ffill()"
            )


def _is_frame(data: Any) -> bool:
    if library_of(data) == "polars":
        return hasattr(data, "collect_schema")
    return isinstance(data, pd.DataFrame) and is_plain(data)


def _unlabelled(X: Any) -> Any:
    return X.to_numpy() if library_of(X) == "polars" else X
