"""Labelling the arrays that users pass beside, or in place of, pandas objects."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._compile import numerical_work
from rollage_sktime._estimators.collection import Collection
from rollage_sktime._estimators.grid import Grid
from rollage_sktime._estimators.tidy import from_array, tidy
from rollage_sktime._moments.lag_moments import unwrap
from rollage_sktime._series.fit import Specification, fit_moments
from rollage_sktime.exceptions import InputError


def tidy_pair(y: Any, X: Any, fitted: Collection | None = None) -> tuple[Any, Any]:
    """Return tidy ``y`` and ``X``, where an array takes the other's row labels.

    An array ``y`` follows on from the end of ``fitted``, if that is given.
    """
    by_position = isinstance(y, np.ndarray) or isinstance(X, np.ndarray)
    if isinstance(y, np.ndarray):
        y = _appended(y, fitted) if fitted else from_array(y)
    if X is not None and by_position:
        if len(X) != len(y):
            raise InputError(
                f"X has {len(X)} rows and y has {len(y)}. An array is matched row by "
                "row: make the lengths equal, or pass both as pandas objects."
            )
        X = from_array(X, y.index) if isinstance(X, np.ndarray) else X.set_axis(y.index)
    return tidy(y, "y"), tidy_regressors(X)


def tidy_regressors(X: Any) -> Any:
    """Return pandas regressors as a tidy frame, or None if there are none."""
    if X is None or isinstance(X, np.ndarray):
        return X
    X = X.to_frame() if X.ndim == 1 else X
    return tidy(X, "X") if X.size else None


def _appended(values: np.ndarray, fitted: Collection) -> Any:
    width = 1 if values.ndim == 1 else values.shape[1]
    if fitted.keys is not None or width != len(fitted.columns):
        raise InputError(
            f"An array of shape {values.shape} does not say which of the model's "
            f"{len(fitted.series)} series it continues. Pass a frame, as in fit."
        )
    index = fitted.grids[0].labels(fitted.end(0) + np.arange(len(values)))
    return from_array(values.reshape(-1, width), index).set_axis(fitted.columns, axis=1)


def from_moments(spec: Specification, moments: Any) -> Collection:
    """Fit one series from its moments, with the labels 0, 1, 2, ..."""
    with numerical_work():
        series = fit_moments(spec, unwrap(moments))
    fitted = Collection(None, pd.Index([0]), (), [Grid(pd.Index([0]), 1)], [series])
    fitted.warn([0])
    return fitted
