"""Running a job on a Dask frame, with each series gathered into one partition."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime.exceptions import InputError

# From whole series and any regressors in pandas, to their rows of the result, if any.
Run = Callable[[pd.DataFrame, pd.DataFrame | None], pd.DataFrame | None]

# Marks the rows of X, while they travel with the table's to the same partition.
_IS_X = "__regressors__"


def is_dask(table: Any) -> bool:
    """Return whether ``table`` is a Dask frame."""
    return hasattr(table, "map_partitions") and hasattr(table, "columns")


def on_dask(
    run: Run,
    result_types: Callable[[dict[Any, Any]], dict[Any, Any]],
    labels: list[Any],
    rows: Any,
    X: Any,
) -> Any:
    """Return a job's lazy result, whose types follow from those of the ``labels``."""
    import dask.dataframe as dd

    *keys, time = labels
    if isinstance(rows[time].dtype, pd.StringDtype):
        raise InputError(
            f"The times in {time!r} are text, which each partition might read in its "
            f"own way. Convert them first: table[{time!r}] = "
            f"dd.to_datetime(table[{time!r}], format=...)."
        )
    # Partitions may number the same category differently.
    rows, shared = rows.astype({x: _plain(rows[x].dtype) for x in keys}), None
    dtypes, columns = {x: rows[x].dtype for x in labels}, None
    if X is not None and keys and all(key in X.columns for key in keys):
        if isinstance(X, pd.DataFrame):
            X = dd.from_pandas(X, npartitions=1 + len(X) // 10**6, sort=False)
        columns = list(rows.columns), list(X.columns)
        X = X.astype(dict(dtypes))
        rows = dd.concat([rows.assign(**{_IS_X: False}), X.assign(**{_IS_X: True})])
    elif X is not None:  # Regressors that all series share have a row a step.
        shared = X if isinstance(X, pd.DataFrame) else X.repartition(npartitions=1)
    if dtypes[time] == np.dtype(object):
        dtypes[time] = "datetime64[ns]"
    empty = pd.DataFrame(
        {name: pd.Series(dtype=dtype) for name, dtype in result_types(dtypes).items()}
    )
    rows = (
        rows.shuffle(keys, ignore_index=True)
        if keys
        else rows.repartition(npartitions=1)
    )
    each = partial(_run_partition, run, empty, columns)
    if shared is None or isinstance(shared, pd.DataFrame):
        return rows.map_partitions(partial(each, X=shared), meta=empty)
    return rows.map_partitions(each, shared, meta=empty)


def _plain(dtype: Any) -> Any:
    if not isinstance(dtype, pd.CategoricalDtype):
        return dtype
    return dtype.categories.dtype if dtype.categories.dtype.kind in "iuf" else "string"


def _run_partition(
    run: Run,
    empty: pd.DataFrame,
    columns: tuple[list[Any], list[Any]] | None,
    rows: pd.DataFrame,
    X: Any,
) -> Any:
    if columns:
        rows, X = rows.loc[~rows[_IS_X], columns[0]], rows.loc[rows[_IS_X], columns[1]]
    result = run(rows, X) if len(rows) else None
    return empty if result is None else result.astype(empty.dtypes)
