"""The work of ``forecast_table``: on a pandas frame, and on each Dask partition."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._input.tables import indexed
from rollage_sktime._warn import silenced
from rollage_sktime.exceptions import InputError

# Marks the rows of X, while they travel with the table's to the same partition.
_IS_FUTURE = "__future__"


@dataclass(frozen=True)
class TableJob:
    """What to forecast, and the roles of the columns."""

    forecaster: Any
    fh: Any
    coverage: list[float]
    labels: list[Any]
    target: Any
    regressors: list[Any]

    @property
    def bounds(self) -> list[str]:
        """The names of the intervals' columns."""
        sides = "lower", "upper"
        return [f"{side}_{100 * level:g}" for level in self.coverage for side in sides]

    @property
    def skips(self) -> bool:
        """Whether the result has a column of errors."""
        return getattr(self.forecaster, "errors", None) == "skip"

    def check(self, table: Any, X: Any) -> None:
        """Refuse missing or clashing columns and wrong parameters, before any work."""
        if hasattr(self.forecaster, "_specification"):
            self.forecaster._specification()
        for name, frame, needed in (
            ("table", table, [*self.labels, self.target, *self.regressors]),
            ("X", X, [] if X is None else self.labels[-1:]),
        ):
            if absent := [x for x in needed if x not in frame.columns]:
                raise InputError(
                    f"{name} lacks the columns {absent}, and has "
                    f"{list(frame.columns)}. Name them with id_col, time_col and "
                    "target_col, or use reset_index() if they are in the index. A "
                    "regressor must be in both table and X."
                )
        names = [*self.labels, self.target, *self.bounds, *["error"] * self.skips]
        if len(set(names)) < len(names):
            raise InputError(
                f"The result would have the columns {names}. Rename the one that "
                "stands twice."
            )

    def run(self, table: pd.DataFrame, X: pd.DataFrame | None) -> pd.DataFrame:
        """Return the forecasts for whole series in pandas."""
        times = table[self.labels[-1]].dropna()
        if len(self.labels) == 1 and len(times) >= 1.5 * times.nunique() > 0:
            raise InputError(
                f"The times in {times.name!r} repeat. Name the column that tells the "
                "series apart with id_col."
            )
        past, future = None, None
        if X is not None and self.regressors:
            past = indexed(table, self.labels, self.regressors)
            future = indexed(X, [x for x in self.labels if x in X], self.regressors)
            future = past if future.empty else future  # No rows would mean no X.
        fitted = self.forecaster.clone().fit(
            indexed(table, self.labels, [self.target]), past
        )
        result = fitted.predict(self.fh, future)
        if self.coverage:
            with silenced():  # The forecast has given any warning about X.
                bounds = fitted.predict_interval(self.fh, future, self.coverage)
            result[self.bounds] = bounds.to_numpy()
        if self.skips:
            reasons = fitted.results_["error"].to_numpy()
            reasons = reasons.repeat(len(result) // len(reasons))
            lacks_X = pd.isna(reasons) & result[self.target].isna().to_numpy()
            reasons[lacks_X] = "X is missing at a time to forecast."
            result["error"] = pd.array(reasons, dtype="string")
        return result.rename_axis(self.labels).reset_index()


def on_dask(job: TableJob, table: Any, X: Any) -> Any:
    """Return the lazy forecasts for a Dask frame."""
    import dask.dataframe as dd

    *keys, time = job.labels
    if isinstance(table[time].dtype, pd.StringDtype):
        raise InputError(
            f"The times in {time!r} are text, which each partition might read in its "
            f"own way. Convert them first: table[{time!r}] = "
            f"dd.to_datetime(table[{time!r}], format=...)."
        )
    rows, shared = table[[*job.labels, job.target, *job.regressors]], None
    # Partitions may number the same category differently.
    rows = rows.astype({x: _plain(rows[x].dtype) for x in keys})
    dtypes = {x: rows[x].dtype for x in job.labels}
    if X is not None and keys and all(key in X.columns for key in keys):
        if isinstance(X, pd.DataFrame):
            X = dd.from_pandas(X, npartitions=1 + len(X) // 10**6, sort=False)
        future = X[[*job.labels, *job.regressors]].astype(dict(dtypes))
        rows = dd.concat(
            [rows.assign(**{_IS_FUTURE: False}), future.assign(**{_IS_FUTURE: True})]
        )
    elif X is not None:  # Regressors that all series share have a row a step.
        shared = X if isinstance(X, pd.DataFrame) else X.repartition(npartitions=1)
    if dtypes[time] == np.dtype(object):
        dtypes[time] = "datetime64[ns]"
    dtypes |= dict.fromkeys([job.target, *job.bounds], "float64")
    dtypes |= {"error": "string"} if job.skips else {}
    empty = pd.DataFrame(
        {name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()}
    )
    rows = (
        rows.shuffle(keys, ignore_index=True)
        if keys
        else rows.repartition(npartitions=1)
    )
    run = partial(_run_partition, job, empty)
    if shared is None or isinstance(shared, pd.DataFrame):
        return rows.map_partitions(partial(run, X=shared), meta=empty)
    return rows.map_partitions(run, shared, meta=empty)


def _plain(dtype: Any) -> Any:
    if not isinstance(dtype, pd.CategoricalDtype):
        return dtype
    return dtype.categories.dtype if dtype.categories.dtype.kind in "iuf" else "string"


def _run_partition(
    job: TableJob, empty: pd.DataFrame, rows: pd.DataFrame, X: Any
) -> Any:
    if _IS_FUTURE in rows:
        rows, X = rows[~rows[_IS_FUTURE]], rows[rows[_IS_FUTURE]]
    return job.run(rows, X).astype(empty.dtypes) if len(rows) else empty
