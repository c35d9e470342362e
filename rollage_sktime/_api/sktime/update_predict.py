"""Forecasting from the end of each window of a splitter, as ``update_predict`` does."""

from typing import Any

import numpy as np
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

from rollage_sktime._api.panel.forecast_warnings import as_backtest
from rollage_sktime._api.sktime.adapter import NATIVE, as_plain, mtype_of
from rollage_sktime._api.tables.arrays import is_unlabelled
from rollage_sktime.exceptions import InputError


def forecasts_from_windows(model: Any, y: Any, X: Any, cv: Any, estimate: bool) -> Any:
    """Update ``model`` with each window in turn, and join its forecasts."""
    metadata, layout = model._y_metadata, model._layout
    model._backtesting, model._layout = True, None
    if metadata["mtype"] not in NATIVE:
        # The forecasts of all windows are joined by their labels.
        mtype = "pd.Series" if model._fitted.is_single else mtype_of(y)
        model._y_metadata = {**metadata, "mtype": mtype}
    forecasts, cutoffs, fh = [], [], cv.get_fh()
    with as_backtest():
        for rows, _ in cv.split(y):
            forecasts.append(model.update_predict_single(y.iloc[rows], fh, X, estimate))
            cutoffs.append(model.cutoff)
    model._y_metadata, model._layout = metadata, layout
    del model._backtesting
    return _format_moving_cutoff_predictions(forecasts, cutoffs)


def split_regressors(y: Any, X: Any) -> tuple[Any, Any]:
    """Divide unlabelled regressors into the rows for ``y`` and those that follow."""
    if not (isinstance(X, np.ndarray) or is_unlabelled(y)):
        return as_plain(X), as_plain(X)
    if getattr(X, "ndim", 2) == 3:
        count = np.shape(y)[-1]
        past, future = X[..., :count], X[..., count:]
    else:
        count = len(as_plain(y))
        past, future = X[:count], X[count:]
    if 0 in getattr(future, "shape", ()):
        raise InputError(
            f"X has no rows after the {count} that go with y, which leaves none for "
            "the forecast. Pass the rows for y, then those for the horizon."
        )
    return past, future
