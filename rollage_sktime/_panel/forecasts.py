"""What each series predicts over a resolved horizon."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._checks import check_cells
from rollage_sktime._filtering.state import Predictions
from rollage_sktime._input.columns import regressors_at
from rollage_sktime._input.tidy import from_array, tidy
from rollage_sktime._panel.horizon import ResolvedHorizon
from rollage_sktime._panel.parallel import map_series
from rollage_sktime._series.fitted import FittedSeries
from rollage_sktime.exceptions import InputError

_BOOTSTRAP_PATHS = 5000


def predictions(horizon: ResolvedHorizon, X: Any) -> list[Predictions]:
    """Return each series' means and variances."""
    return _map(horizon, FittedSeries.predict, _regressors(horizon, X))


def variances(horizon: ResolvedHorizon) -> list[Array]:
    """Return each series' variances, which do not depend on the regressors."""
    return [
        each.variance
        for each in _map(horizon, FittedSeries.predict, [None] * len(horizon.jobs))
    ]


def quantiles(
    horizon: ResolvedHorizon, X: Any, alpha: Sequence[float], seed: int | None
) -> list[Array]:
    """Return normal quantiles, or bootstrap ones if a seed is given."""
    z = ndtri(alpha)

    def of_series(
        series: FittedSeries, positions: Integers, predicted: Predictions
    ) -> Array:
        mean, spread = predicted.mean[:, None], np.sqrt(predicted.variance)[:, None]
        errors = np.where(spread > 0, spread * z, 0.0)
        if seed is not None:
            past = int(positions.searchsorted(series.end))
            errors[:past] = (
                spread[:past] * series.standard_quantiles(alpha) if past else 0
            )
            if past < positions.size:
                rng = np.random.default_rng(seed)
                paths = series.error_paths(
                    positions[past:], _BOOTSTRAP_PATHS, rng, True
                )
                errors[past:] = np.quantile(paths, alpha, axis=1).T
        return mean + errors

    return _map(horizon, of_series, predictions(horizon, X))


def paths(
    horizon: ResolvedHorizon,
    X: Any,
    n_paths: int,
    rng: np.random.Generator,
    bootstrap: bool,
) -> list[Array]:
    """Return sample paths, independent from series to series."""
    check_cells("The sample paths", sum(len(job[1]) for job in horizon.jobs), n_paths)

    def of_series(
        series: FittedSeries, positions: Integers, predicted: Predictions
    ) -> Array:
        return predicted.mean[:, None] + series.error_paths(
            positions, n_paths, rng, bootstrap
        )

    return _map(horizon, of_series, predictions(horizon, X))


def _map(
    horizon: ResolvedHorizon, function: Callable[..., Any], extras: Sequence[Any]
) -> list[Any]:
    jobs = [(*job, extra) for job, extra in zip(horizon.jobs, extras, strict=True)]
    return map_series(function, jobs, lambda k: horizon.fitted.name(horizon.numbers[k]))


def _regressors(horizon: ResolvedHorizon, X: Any) -> Sequence[Array | None]:
    """Return the rows of X that each series needs."""
    names = horizon.fitted.regressors
    if not names:
        return [None] * len(horizon.jobs)
    needed = _map(horizon, lambda s, at, _: s.regressors_needed(at), horizon.numbers)[
        :: horizon.width
    ]
    if not any(each.size for each in needed):
        return [None] * len(horizon.jobs)
    asked = [k for k, each in enumerate(needed) if each.size]
    index = horizon.fitted.index_at(
        [horizon.instances[k] for k in asked], [needed[k] for k in asked]
    )
    if isinstance(X, np.ndarray):
        X = _labelled(horizon, X, index, needed[0])
    rows = regressors_at(X, names, index)
    parts = np.split(rows, np.cumsum([each.size for each in needed])[:-1])
    return [part for part in parts for _ in range(horizon.width)]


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
