"""``backtest``: its arguments, and the forms in which it takes data."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from rollage_sktime._api.backtest.folds import Origins
from rollage_sktime._api.backtest.job import BacktestJob
from rollage_sktime._api.backtest.reading import indexed_data, stated_layout
from rollage_sktime._api.backtest.result import Backtest
from rollage_sktime._api.forecasts.grouping import Totalling
from rollage_sktime._api.sktime.arguments import checked_forecaster
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.unused import unused_parameters, warn_of_unused
from rollage_sktime._api.table_jobs.on_dask import is_dask
from rollage_sktime._api.table_jobs.table_job import checked_coverage
from rollage_sktime._api.tables.absent import check_absent
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.sums import check_repeats
from rollage_sktime._runtime import checks
from rollage_sktime.exceptions import InputError


def backtest(
    forecaster: Any,
    y: Any,
    fh: Any,
    X: Any = None,
    *,
    origins: int = 10,
    step: int | None = None,
    window: int | None = None,
    cv: Any = None,
    refit: bool | int = True,
    coverage: float | Sequence[float] | None = None,
    id_col: Any = "unique_id",
    time_col: Any = "ds",
    target_col: Any = "y",
    absent: str = "gap",
    repeats: str | None = None,
    total: Mapping[str, Any] | None = None,
    sp: int | None = None,
    errors: str | None = None,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> Backtest:
    """Forecast each series from origins in its own past, and score the forecasts.

    No value after an origin reaches its forecast. A series that is too short for all
    the origins gives those that fit, with a warning.

    Parameters
    ----------
    forecaster : sktime forecaster, or a dict of them by name
        It is cloned, and fitted to each series on its own. One that joins its series,
        as a reconciler or a pooled regression does, is fitted to all that share a
        cutoff. Several are run on the same folds, for :meth:`Backtest.compare`, and
        ours share what work they can.
    y : Series, DataFrame, ndarray or Dask DataFrame
        Anything that ``fit`` or :func:`forecast_table` takes. Of a table that has
        ``time_col`` and ``target_col``, the columns that no argument names are ignored.
    fh : int or list of int
        The steps after each origin; 12 means 1 to 12. With ``cv`` it may be None, for
        the splitter's own test rows.
    X : DataFrame or ndarray, optional
        Regressors at the times of ``y``. Their values over each horizon count as known.
    origins : int, default=10
        The number of origins. The last leaves just room for the horizon at the end of
        each series.
    step : int, optional
        The distance between origins. The default is the horizon.
    window : int, optional
        The number of rows that each fit sees. The default is all up to its origin.
    cv : sktime splitter, optional
        Gives the windows, in place of ``origins``, ``step`` and ``window``.
    refit : bool or int, default=True
        True gives what a fresh fit at each origin would. False keeps the first origin's
        estimate and only filters on. A number k refits at every kth origin.
    coverage : float or list of float, optional
        The intervals to add, such as 0.8.
    id_col, time_col, target_col
        The columns of a flat table, as in :func:`forecast_table`.
    absent : {"gap", "zero"}, default="gap"
        What a time without a row means. With "zero" its value is 0, from each series'
        first row to the last time in the table, and any ``X`` must have those rows.
    repeats : {None, "sum"}, default=None
        What several rows for one series and time mean, as in :func:`forecast_table`.
    total : dict, optional
        The arguments ``by`` and ``every`` of :meth:`Forecast.total`, to score those
        totals. The series of a total share their origins, counted from its latest end.
        It leaves out any missing value with its forecast, and is then ``partial``.
    sp : int, optional
        The period of the seasonal naive forecast in the scores. The default is the
        shortest of a day, a week and a year that is more than a step of the labels, if
        the last window holds it twice, and otherwise 1. It does not depend on the
        forecaster, so the scores of two forecasters can be compared.
    errors : {"raise", "skip"}, optional
        With "skip", a fit that fails has NaN forecasts and a reason in ``error``.
    n_jobs : int, optional
        Workers for the series and the origins. Results do not depend on it.
    verbose : bool, optional
        Whether to show progress. For a forecaster of this package, the defaults of
        these three are its own parameters.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import ARIMAEnsembleForecaster, backtest
    >>> result = backtest(ARIMAEnsembleForecaster(), load_airline(), 12, origins=4)
    >>> len(result.forecasts), bool(result.scores()["relative_mae"].item() < 1)
    (48, True)
    """
    models, forecasters = _named(forecaster)
    own = [each for each in forecasters if isinstance(each, PanelForecaster)]
    backend = own[0]._configured_backend() if own else nullcontext()
    for each in own:
        each._specification()
    warn_of_unused(text for each in own for text in unused_parameters(each))
    if errors is None:
        errors = "skip" if any(each.errors == "skip" for each in own) else "raise"
    if n_jobs is None:
        n_jobs = next((each.n_jobs for each in own if each.n_jobs is not None), None)
    verbose = any(each.verbose for each in own) if verbose is None else verbose
    for each in own:
        each.errors, each.n_jobs, each.verbose = "raise", None, False
    checks.count_jobs(n_jobs)
    (levels,) = {checked_coverage(each, coverage) for each in forecasters}
    job = BacktestJob(
        levels,
        checks.check_option("errors", errors, ("raise", "skip")) == "skip",
        check_absent(absent),
        check_repeats(repeats),
        forecasters,
        models,
        Origins.checked(fh, origins, step, window, cv),
        _refit_every(refit),
        checks.check_integer("sp", sp, 1, checks.MAX_CELLS, also=(None,)),
        n_jobs,
        bool(verbose),
    )
    layout, X = stated_layout(y, X, id_col, time_col, target_col, job.zeros)
    if layout and is_dask(y):
        job, kept = _with_total(job, layout, total)
        rows = replace(job, verbose=False).on_dask(layout, y, X)
        return Backtest(rows, kept, job.coverage, None, models)
    y, X, layout, is_table = indexed_data(y, X, layout, job.skips, job.sums)
    job, kept = _with_total(job, layout, total)
    job.result_types(layout)
    try:
        with backend:
            rows, cases = job.run(y, X, layout)
    except InputError as error:
        if not is_table or (explained := layout.explained(error)) is error:
            raise
        raise explained from None
    return Backtest(
        rows, kept, job.coverage, None if job.total else cases.lead_ins(), models
    )


def _with_total(
    job: BacktestJob, layout: TableLayout, total: Any
) -> tuple[BacktestJob, TableLayout]:
    """Return the job with any checked ``total``, and the layout of its result."""
    if total is None:
        return job, layout
    if not isinstance(total, Mapping) or set(total) - {"by", "every"}:
        raise InputError(
            'total must be a dict of by and every, as in {"every": "all"} for the '
            f'whole horizon or {{"by": []}} for all the series; got {total!r}.'
        )
    others = [x for x in job.forecasters if not isinstance(x, PanelForecaster)]
    if job.coverage and others:
        raise InputError(
            f"{type(others[0]).__name__} does not say how its errors depend on each "
            "other, so its totals have no intervals. Leave coverage out."
        )
    totalling = Totalling.checked(layout.keys, **total)
    return replace(job, total=totalling), replace(layout, keys=totalling.by)


def _named(forecaster: Any) -> tuple[tuple[str, ...], tuple[Any, ...]]:
    """Return the names in a dict of forecasters, or none, and a clone of each."""
    if not isinstance(forecaster, Mapping):
        return (), (checked_forecaster(forecaster).clone(),)
    if not forecaster or not all(isinstance(name, str) for name in forecaster):
        raise InputError(
            'A dict of forecasters needs a name in text for each, as in {"auto": '
            f"AutoForecaster()}}; got the keys {list(forecaster)}."
        )
    clones = (checked_forecaster(each).clone() for each in forecaster.values())
    return tuple(forecaster), tuple(clones)


def _refit_every(refit: Any) -> int:
    if isinstance(refit, bool | np.bool_):
        return 1 if refit else checks.MAX_CELLS
    return checks.check_integer(
        "refit, unless True or False,", refit, 1, checks.MAX_CELLS
    )
