"""What each series predicts over a resolved horizon."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.time_grid import snapped
from rollage_sktime._api.panel.horizon import ResolvedHorizon
from rollage_sktime._api.panel.parallel import map_series
from rollage_sktime._api.panel.time_axes import axes_and_lags
from rollage_sktime._api.tables.regressors import list_rows
from rollage_sktime._api.tables.tidy import from_array, tidy
from rollage_sktime._models.forecast.coupling import Draws, Term, coupled_shocks
from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.model import FittedModel
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import check_cells
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import (
    ApproximationWarning,
    InputError,
    SkippedSeriesWarning,
)

_ADVICE = (
    "If they do not occur, as on holidays, ask for the others with fh=X.index, or set "
    "a calendar without them, as in "
    "y.asfreq(pd.offsets.CustomBusinessDay(holidays=...))."
)


def read_forecasts(
    horizon: ResolvedHorizon,
    options: ForecastOptions,
    regressors: Sequence[Array | None] | None,
    read: Callable[[Any], Array],
    n_jobs: int | None = 1,
) -> list[Array]:
    """Return ``read(forecast)`` for each series. Without regressors they count as 0."""
    rows = [None] * len(horizon.jobs) if regressors is None else regressors
    if not any(series.forecast_is_costly for series, _ in horizon.jobs):
        n_jobs = 1
    return _map(horizon, partial(_read, options, read), rows, n_jobs)


def coupled_paths(
    horizon: ResolvedHorizon,
    distributions: Sequence[Distribution],
    count: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Return the paths of all a panel's series, which move together as errors did."""
    steps = _map(
        horizon, lambda x, at, _: x.future_steps(at, "A sample path"), horizon.numbers
    )
    check_cells("The sample paths", max(own[-1] for own in steps) + 1, count)
    axes, lags = axes_and_lags(horizon.fitted, np.array(horizon.fitted.series.ends))
    terms = list(map(Term, distributions, steps, axes.tolist(), lags.tolist()))
    draws, paths = Draws(int(rng.integers(2**63)), count, balanced=False), {}
    with numerical_work():
        for k, shocks in coupled_shocks(terms, draws):
            paths[k] = distributions[k].paths(count, rng, shocks)
    return [paths[k] for k in range(len(terms))]


def _read(
    options: ForecastOptions,
    read: Callable[[Any], Array],
    model: FittedModel,
    *job: Any,
) -> Array:
    return read(model.forecast(options, *job))


def _map(
    horizon: ResolvedHorizon,
    function: Callable[..., Any],
    extras: Sequence[Any],
    n_jobs: int | None = 1,
) -> list[Any]:
    jobs = [(*job, extra) for job, extra in zip(horizon.jobs, extras, strict=True)]
    return map_series(
        function, jobs, lambda k: horizon.fitted.name(horizon.numbers[k]), n_jobs
    )


def regressors_for(
    horizon: ResolvedHorizon,
    X: Any,
    optional: pd.Index | None = None,
    *,
    skips: bool = False,
) -> Sequence[Array | None]:
    """Return the rows of X that each series needs, but for ``optional`` labels.

    With ``skips``, a series that lacks some is taken out of the horizon.
    """
    names = horizon.fitted.regressors
    if not names:
        return [None] * len(horizon.jobs)
    own = _map(horizon, lambda s, at, _: s.regressors_needed(at), horizon.numbers)
    width = horizon.width
    needed = [max(own[k : k + width], key=len) for k in range(0, len(own), width)]
    if not any(each.size for each in needed):
        return [None] * len(horizon.jobs)
    asked = [k for k, each in enumerate(needed) if each.size]
    index = horizon.fitted.index_at(
        [horizon.instances[k] for k in asked], [needed[k] for k in asked]
    )
    if isinstance(X, np.ndarray):
        X = _labelled(horizon, X, index, needed[0])
    if isinstance(X, pd.DataFrame):
        X = X.set_axis(snapped(X.index, horizon.fitted.grids))
    between = _only_for_lags(horizon, needed)
    wanted = ~between if optional is None else ~(between | index.isin(optional))
    rows = horizon.fitted.coding.at(X, index, wanted)
    missing, ends = np.isnan(rows).any(axis=1), np.cumsum([x.size for x in needed])
    parts, lacking = np.split(rows, ends[:-1]), np.flatnonzero(missing & wanted)
    if skips and lacking.size and X is not None:
        times = list_rows(index, lacking)
        horizon.skip(skipped := np.unique(ends.searchsorted(lacking, "right")).tolist())
        warn_user(
            f"{len(skipped) * width:,} series have NaN forecasts, since X is missing "
            f"or has NaN at {times}.",
            SkippedSeriesWarning,
        )
    else:
        horizon.fitted.coding.require(
            rows, index, wanted, _ADVICE if X is not None else ""
        )
    if (interpolated := np.flatnonzero(missing & between)).size:
        warn_user(
            f"X is missing at {list_rows(index, interpolated)}. Later forecasts may "
            "depend on its lags, so it was interpolated there. Pass X at every step up "
            "to the last.",
            ApproximationWarning,
        )
    return [part for part in parts for _ in range(horizon.width)]


def _only_for_lags(horizon: ResolvedHorizon, needed: list[Integers]) -> np.ndarray:
    """Mark the ``needed`` positions that the horizon skips, if X has lags.

    sktime promises X only at the horizon's own times.
    """
    if not any(model.has_regressor_lags for model, _ in horizon.jobs):
        return np.zeros(sum(each.size for each in needed), bool)
    pairs = zip(needed, horizon.positions, strict=True)
    return np.concatenate([~np.isin(own, asked) for own, asked in pairs])


def _labelled(
    horizon: ResolvedHorizon, X: np.ndarray, index: pd.Index, needed: Integers
) -> pd.DataFrame:
    """Label an array: its rows are those asked for, or the steps from the next."""
    steps = needed - horizon.fitted.end(0)
    if len(X) != len(index):
        if horizon.fitted.keys is not None or not 0 <= steps[0] <= steps[-1] < len(X):
            raise InputError(
                f"X has {len(X)} rows, and the forecast needs {len(index)}, up to "
                f"{index[-1]}. Pass a row for each, or a labelled DataFrame."
            )
        X = X[steps]
    return tidy(from_array(X.reshape(len(X), -1), index), "X")
