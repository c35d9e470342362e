"""Running a job on a Dask frame, with each series gathered into one partition."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.labels import time_index
from rollage_sktime._api.calendar.panel_grids import within_table
from rollage_sktime._api.tables.debris import warn_of_debris
from rollage_sktime._api.tables.frames import without_dictionaries
from rollage_sktime._runtime.warn import relayed
from rollage_sktime.exceptions import InputError

# From whole series, any regressors and any times of the whole table, all in pandas, to
# the series' rows of the result, if they have any.
Run = Callable[[pd.DataFrame, pd.DataFrame | None, Any], pd.DataFrame | None]

# Marks the rows of X, while they travel with the table's to the same partition.
_IS_X = "__regressors__"


def is_dask(table: Any) -> bool:
    """Return whether ``table`` is a Dask frame."""
    return hasattr(table, "map_partitions") and hasattr(table, "columns")


def on_dask(
    run: Run,
    result_types: Callable[[dict[Any, Any]], dict[Any, Any]],
    labels: list[Any],
    apart: list[Any],
    rows: Any,
    X: Any,
    with_times: bool,
) -> Any:
    """Return a job's lazy result, whose types follow from those of the ``labels``.

    Rows go to different partitions only if they differ in the ids ``apart``.
    Each is given the whole table's count of rows by time, if there are such ids or
    ``with_times`` is set.
    """
    import dask.dataframe as dd

    *keys, time = labels
    if isinstance(rows[time].dtype, pd.CategoricalDtype):  # As folders of Parquet give.
        rows = rows.astype({time: _plain_times(rows[time].dtype)})
    if rows[time].dtype.kind in "iu" and isinstance(rows[time].dtype, np.dtype):
        rows = rows.astype({time: np.int64})  # The horizon may not fit a narrow type.
    if isinstance(rows[time].dtype, pd.StringDtype):
        raise InputError(
            f"The times in {time!r} are text, which each partition might read in its "
            f"own way. Convert them first: table[{time!r}] = "
            f"dd.to_datetime(table[{time!r}], format=...)."
        )
    # Partitions may number the same category differently.
    given = {key: rows[key].dtype for key in keys}
    rows, shared = rows.astype({x: _plain(rows[x].dtype) for x in keys}), None
    times = None
    if with_times or apart:
        times = (
            rows[time].value_counts(sort=False, split_out=1).repartition(npartitions=1)
        )
    dtypes, columns = {x: rows[x].dtype for x in labels}, None
    if X is not None and keys and all(key in X.columns for key in keys):
        if isinstance(X, pd.DataFrame):
            X = dd.from_pandas(X, npartitions=1 + len(X) // 10**6, sort=False)
        X = X.astype(dict(dtypes))
        columns = dict(rows.dtypes), dict(X.dtypes)
        # Dask cannot join a column of categories to a plain one.
        rows, X = (
            x.astype(dict.fromkeys(x.select_dtypes("category").columns, object))
            for x in (rows, X)
        )
        rows = dd.concat([rows.assign(**{_IS_X: False}), X.assign(**{_IS_X: True})])
    elif X is not None:  # Regressors that all series share have a row a step.
        shared = X if isinstance(X, pd.DataFrame) else X.repartition(npartitions=1)
    if dtypes[time] == np.dtype(object):
        dtypes[time] = "datetime64[ns]"
    empty = pd.DataFrame(
        {name: pd.Series(dtype=dtype) for name, dtype in result_types(dtypes).items()}
    )
    empty = empty.astype({key: x for key, x in given.items() if key in empty})
    each = partial(_run_partition, run, empty, columns, time)
    # Dask would cut a pandas frame up like the table, and share only a lazy one whole.
    if shared is None or isinstance(shared, pd.DataFrame):
        each, shared = partial(each, fixed=shared), None
    return _gathered(rows, apart).map_partitions(each, shared, times, meta=empty)


def _gathered(rows: Any, keys: list[Any]) -> Any:
    """Bring each series into one partition, with any other spelling of its id."""
    if not keys:
        return rows.repartition(npartitions=1)
    folded = {
        f"__folded_{k}__": rows[key].str.normalize("NFC").str.strip().str.lower()
        if isinstance(rows[key].dtype, pd.StringDtype)
        else rows[key]
        for k, key in enumerate(keys)
    }
    shuffled = rows.assign(**folded).shuffle(list(folded), ignore_index=True)
    return shuffled.drop(columns=list(folded))


def _plain(dtype: Any) -> Any:
    if isinstance(dtype, pd.CategoricalDtype):
        numeric = dtype.categories.dtype.kind in "iuf"
        return dtype.categories.dtype if numeric else "string"
    return without_dictionaries(pd.DataFrame({0: pd.Series(dtype=dtype)}))[0].dtype


def _plain_times(dtype: pd.CategoricalDtype) -> Any:
    kind = dtype.categories.dtype
    return (
        kind if kind.kind in "iufmM" or isinstance(kind, pd.PeriodDtype) else "string"
    )


def _run_partition(
    run: Run,
    empty: pd.DataFrame,
    columns: tuple[dict[Any, Any], dict[Any, Any]] | None,
    time: Any,
    rows: pd.DataFrame,
    X: Any,
    times: Any,
    fixed: pd.DataFrame | None = None,
) -> Any:
    X = X if fixed is None else fixed
    if columns:
        rows, X = (
            _as_given(rows[rows[_IS_X] == k], own) for k, own in enumerate(columns)
        )
    if times is not None:
        times = times[(times > 0) & times.index.notna()]
        times = times.set_axis(time_index(times.index, "table")).sort_index()
    with _warnings_to_client(), within_table(None if times is None else times.index):
        # A row of totals may have a partition to itself.
        if rows[time].isna().all():
            if len(totals := rows.dropna(how="all")):
                warn_of_debris(totals, "table")
            return empty
        result = run(rows, X, times)
    if result is None:
        return empty
    types = {
        name: "category" if _is_unknown(dtype) else dtype
        for name, dtype in empty.dtypes.items()
    }
    return result.astype(types)


def _as_given(rows: pd.DataFrame, dtypes: dict[Any, Any]) -> pd.DataFrame:
    """Return some columns, of which those that held categories do so again."""
    kinds = {
        k: "category" for k, x in dtypes.items() if isinstance(x, pd.CategoricalDtype)
    }
    return rows[list(dtypes)].infer_objects().astype(kinds)


def _is_unknown(dtype: Any) -> bool:
    """Tell categories that Dask has not read yet."""
    from dask.dataframe.utils import has_known_categories

    categorical = isinstance(dtype, pd.CategoricalDtype)
    return categorical and not has_known_categories(pd.Series(dtype=dtype))


def _warnings_to_client() -> AbstractContextManager[None]:
    """On a cluster, send warnings to where the user sees them."""
    try:
        import distributed

        distributed.get_worker()
    except (ImportError, ValueError):
        return nullcontext()
    return relayed(distributed.warn)
