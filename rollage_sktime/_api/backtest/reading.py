"""The data of a backtest: a table with stated roles, or whatever ``fit`` reads."""

from dataclasses import replace
from typing import Any

import pandas as pd

from rollage_sktime._api.sktime.adapter import as_plain
from rollage_sktime._api.table_jobs.on_dask import is_dask
from rollage_sktime._api.table_jobs.roles import (
    id_columns,
    require_columns,
    require_ids,
    require_one_each,
)
from rollage_sktime._api.tables.flat import TableLayout, long_layout, read_tables
from rollage_sktime._api.tables.frames import Restored, library_of, to_pandas
from rollage_sktime._api.tables.regressors import ONLY_LABELS, warn_of_unused_X
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import DroppedRegressorWarning, InputError

_DEFAULT_ROLES = ("unique_id", "ds", "y")


def stated_layout(
    y: Any, X: Any, id_col: Any, time_col: Any, target_col: Any, zeros: bool
) -> tuple[TableLayout | None, Any]:
    """Return the layout of a table whose columns the arguments name, and what X adds.

    As in ``forecast_table``, X names the regressors, and the table may hold them.
    """
    columns, given = _columns(y), _columns(X)
    require_one_each(id_columns(id_col, columns), time_col, target_col)
    named = (id_col, time_col, target_col) != _DEFAULT_ROLES
    if not (named or is_dask(y) or {time_col, target_col} <= set(columns)):
        return None, X
    keys = id_columns(id_col, columns)
    roles = [*keys, time_col, target_col]
    require_columns("y", columns, roles)
    if len(set(roles)) < len(roles):
        raise InputError(f"id_col, time_col and target_col must differ; got {roles}.")
    regressors = tuple(name for name in given if name not in roles)
    layout = TableLayout("pandas", tuple(keys), time_col, (target_col,), (), {})
    others = [name for name in columns if name not in roles]
    if X is None and others and roles == list(_DEFAULT_ROLES):
        warn_user(
            f"backtest ignores the columns {others}, as forecast_table does, where fit "
            f"would take them for regressors. Pass X=y[{[*roles[:2], *others]}] if "
            "they are known in advance, or else drop them.",
            DroppedRegressorWarning,
        )
    if given and not regressors:
        warn_of_unused_X(ONLY_LABELS)
    # Rows that are added as zeros have their regressors in X alone.
    if given and set(regressors) <= set(columns) and not (zeros and regressors):
        return replace(layout, regressors=regressors), None
    if X is not None and is_dask(y):
        require_columns("X", given, [time_col])
    return layout, X


def indexed_data(
    y: Any, X: Any, stated: TableLayout | None, skips: bool, sums: bool
) -> tuple[Any, Any, TableLayout, bool]:
    """Return ``y`` and ``X`` with any labels in the index, and the result's layout.

    The last says whether ``y`` was a flat table.
    """
    library = "polars" if library_of(y) == "polars" else "pandas"
    restored: Restored = {}
    X = X.compute() if is_dask(X) else X
    if stated:
        y, restored = to_pandas(y)
        if not sums:
            require_ids(y, stated.labels)
    y, X, found = read_tables(y, X, stated, skips=skips)
    try:
        y, X = as_plain(y), as_plain(X)
    except (TypeError, ValueError):
        raise InputError(
            "y and X must be Series, DataFrames or arrays; got "
            f"{type(y).__name__} and {type(X).__name__}."
        ) from None
    if y is None:
        raise InputError("y is None. Pass the series to forecast.")
    restored = restored or (found.restored if found else {})
    return y, X, long_layout(y, library, restored), found is not None


def _columns(data: Any) -> list[Any]:
    if library_of(data) == "polars" and hasattr(data, "collect_schema"):
        return data.collect_schema().names()
    return list(data.columns) if isinstance(data, pd.DataFrame) or is_dask(data) else []
