"""Forecasts for a long table in one call, on one machine or on a Dask cluster."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rollage_sktime._api.panel.forecast_warnings import as_backtest
from rollage_sktime._api.sktime.arguments import (
    checked_forecaster,
    checked_horizon,
)
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.joining import joins_series
from rollage_sktime._api.table_jobs.medians import warn_of_low_medians
from rollage_sktime._api.table_jobs.on_dask import is_dask
from rollage_sktime._api.table_jobs.roles import (
    id_columns,
    require_columns,
    require_ids,
    require_one_each,
)
from rollage_sktime._api.table_jobs.table_job import Columns, TableJob, checked_coverage
from rollage_sktime._api.tables.absent import check_absent, with_zeros
from rollage_sktime._api.tables.flat import TableLayout, indexed
from rollage_sktime._api.tables.frames import (
    Restored,
    from_pandas,
    library_of,
    to_pandas,
)
from rollage_sktime._api.tables.regressors import ONLY_LABELS, warn_of_unused_X
from rollage_sktime._api.tables.sums import check_repeats, summed
from rollage_sktime._runtime.checks import check_cells
from rollage_sktime._runtime.sharing import sharing
from rollage_sktime._runtime.warn import silenced, warn_user
from rollage_sktime.exceptions import (
    InputError,
    SkippedSeriesWarning,
    UnusedParameterWarning,
)


def forecast_table(
    forecaster: Any,
    table: Any,
    fh: Any,
    coverage: float | Sequence[float] | None = None,
    *,
    X: Any = None,
    id_col: Any = "unique_id",
    time_col: Any = "ds",
    target_col: Any = "y",
    absent: str = "gap",
    repeats: str | None = None,
) -> Any:
    """Fit each series of a long table, and return its forecasts as a long table.

    For a Dask frame the result is lazy. Each series is gathered into one partition and
    fitted there, so neither data nor models pass through the client.

    Parameters
    ----------
    forecaster : forecaster
        It is cloned, and left as it is. What a fitted one has learnt is not used.
    table : pandas, polars or Dask DataFrame
        A row for each series and time, in any order. Columns that no argument names
        are ignored.
    fh : int, list or ForecastingHorizon
        As in ``predict``. Steps count from the end of each series.
    coverage : float or list of float, optional
        The intervals to add, such as 0.95.
    X : pandas, polars or Dask DataFrame, optional
        The regressors over the horizon, with the time column and, unless all series
        share them, the ids. Its other columns are the regressors, and ``table`` must
        have their past.
    id_col : name, list of names or None, default="unique_id"
        The columns that tell the series apart. A table of one series needs none.
    time_col, target_col : name, default="ds", "y"
        The columns of the times and of the values.
    absent : {"gap", "zero"}, default="gap"
        What a time without a row means. With "zero" its value is 0, from each series'
        first row to the last time in the table, and any ``X`` must have those rows.
    repeats : {None, "sum"}, default=None
        What several rows for one series and time mean. With "sum" their values add up,
        and their regressors are averaged. Otherwise equal ones are copies, and unequal
        ones are refused.

    Returns
    -------
    DataFrame
        In the library of ``table``: the ids, the time, the forecast under the target's
        name, and a pair such as ``lower_95`` and ``upper_95`` for each coverage. If the
        forecaster has ``errors="skip"``, a column ``error`` has the reasons. Forecasts
        are medians unless it has ``bias_adjust=True``, and a warning says so if they
        add up to far less than the means.

    Examples
    --------
    >>> import pandas as pd
    >>> from rollage_sktime import AutoForecaster, forecast_table
    >>> days = pd.date_range("2024-01-01", periods=30)
    >>> table = pd.DataFrame({"unique_id": "a", "ds": days, "y": 5.0})
    >>> forecast_table(AutoForecaster(), table, 2, coverage=0.95)
      unique_id         ds    y  lower_95  upper_95
    0         a 2024-01-31  5.0       5.0       5.0
    1         a 2024-02-01  5.0       5.0       5.0
    """
    checked_forecaster(forecaster)
    library, (table, restored) = library_of(table), _readable("table", table)
    X = None if X is None else _readable("X", X)[0]
    keys = id_columns(id_col, table.columns)
    require_one_each(keys, time_col, target_col)
    roles = [*keys, time_col, target_col]
    regressors = [] if X is None else [x for x in X.columns if x not in roles]
    layout = TableLayout(
        library, tuple(keys), time_col, (target_col,), tuple(regressors), restored
    )
    job = _ForecastJob(
        checked_coverage(forecaster, coverage),
        getattr(forecaster, "errors", None) == "skip",
        check_absent(absent),
        check_repeats(repeats),
        forecaster.clone(),
        checked_horizon(fh),
    )
    # Wrong parameters, and missing or clashing columns, are refused before any work.
    if hasattr(forecaster, "_specification"):
        forecaster._specification()
    require_columns("table", table.columns, [*roles, *regressors])
    if X is not None:
        require_columns("X", X.columns, [time_col])
        if not regressors:
            warn_of_unused_X(ONLY_LABELS)
    job.result_types(layout)
    if forecaster.is_fitted:
        warn_user(
            "forecast_table fits a clone to this table alone, and sets aside what the "
            "fitted forecaster has learnt. To go on from that, call "
            "forecaster.update(table).predict(fh). Otherwise pass forecaster.clone().",
            UnusedParameterWarning,
        )
    if is_dask(table):
        if X is not None:
            X = X[[x for x in (*layout.labels, *regressors) if x in X.columns]]
        return job.on_dask(layout, table, X)
    X = X.compute() if is_dask(X) else X
    return from_pandas(job.on_table(layout, table, X, None), library, restored)


@dataclass(frozen=True)
class _ForecastJob(TableJob):
    forecaster: Any
    fh: Any

    def own_columns(self, layout: TableLayout, time_type: Any) -> Columns:
        """Return the time, and the forecast under the target's name."""
        return [(layout.time, time_type), (layout.values[0], "float64")]

    @property
    def joins(self) -> bool:
        """Whether the forecaster must see all the series at once."""
        return joins_series(self.forecaster)

    def on_table(
        self, layout: TableLayout, table: pd.DataFrame, X: Any, times: Any
    ) -> pd.DataFrame:
        """Fit every series, and return its forecasts."""
        labels, (target,), regressors = (
            layout.labels,
            layout.values,
            [*layout.regressors],
        )
        if not self.sums:
            require_ids(table, labels)
        y = indexed(table, labels, [target], "table")
        count = len(y.index.droplevel(-1).unique()) if layout.keys else 1
        check_cells("The forecasts", count * len(self.fh), 1 + len(self.bounds))
        past = future = None
        if X is not None and regressors:
            past = indexed(table, labels, regressors)
            future = indexed(X, [x for x in labels if x in X], regressors)
            future = past if future.empty else future  # No rows would mean no X.
        if self.sums:
            y, past = summed(y, past)
        if self.zeros:
            y, past = with_zeros(y, past, times, future)
        fitted = self.forecaster.clone().fit(y, past)
        with sharing():  # A costly forecast is made once, for points and intervals.
            result = fitted.predict(self.fh, future)
            if isinstance(fitted, PanelForecaster) and not fitted.bias_adjust:
                warn_of_low_medians(
                    fitted._predictor(), self.fh, fitted._check_X(future)[0], result
                )
            if self.coverage:
                # The forecast has given any warning about X or the times.
                with silenced(SkippedSeriesWarning), as_backtest():
                    bounds = fitted.predict_interval(
                        self.fh, future, list(self.coverage)
                    )
                result[self.bounds] = bounds.to_numpy()
        if self.skips:
            reasons = fitted.results_["error"].to_numpy()
            reasons = reasons.repeat(len(result) // len(reasons))
            lacks_X = pd.isna(reasons) & result[target].isna().to_numpy()
            reasons[lacks_X] = "X is missing at a time to forecast."
            result["error"] = pd.array(reasons, dtype="string")
        return result.rename_axis(labels).reset_index()


def _readable(name: str, table: Any) -> tuple[Any, Restored]:
    if is_dask(table):
        return table, {}
    if not (isinstance(table, pd.DataFrame) or hasattr(table, "collect_schema")):
        raise InputError(
            f"{name} must be a pandas, polars or Dask DataFrame; got "
            f"{type(table).__name__}."
        )
    return to_pandas(table)
