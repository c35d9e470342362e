"""Flat tables for a forecaster whose data pass through sktime's own checks."""

from typing import Any, Self

import numpy as np
import pandas as pd

from rollage_sktime._api.sktime.layout import KeepsLayout
from rollage_sktime._api.tables.arrays import tidy_pair, tidy_regressors
from rollage_sktime._api.tables.flat import indexed_like, read_tables
from rollage_sktime._runtime.locks import exclusive


class TakesTables(KeepsLayout):
    """Reads and answers as our forecasters do, with an ``X`` that series may share."""

    _keys: pd.Index | None = None

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Score every candidate on every fold, and fit the best to all of ``y``."""
        y, X, layout = read_tables(y, X)
        if layout:
            y, X = tidy_pair(y, X)
        index = getattr(y, "index", None)
        keys = (
            index.droplevel(-1).unique() if isinstance(index, pd.MultiIndex) else None
        )
        super().fit(y, X=_for_each(X, keys), fh=fh)
        self._layout, self._keys = layout, keys
        return self

    @exclusive
    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Return the forecasts, in the form that ``y`` had."""
        return self._in_form_of_y(super().predict(fh, X))

    @exclusive
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new data."""
        return super().update(*self._indexed(y, X), update_params)

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update, then forecast. ``X`` must cover both the new data and the horizon."""
        return self._in_form_of_y(
            self._on_indexed(
                "update_predict_single", y, X, fh=fh, update_params=update_params
            )
        )

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update and forecast from the end of each window of ``cv``, as sktime does."""
        options = {"update_params": update_params, "reset_forecaster": reset_forecaster}
        return self._on_indexed("update_predict", y, X, cv=cv, **options)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` less its predictions, in the form that ``y`` had in ``fit``."""
        return self._in_form_of_y(self._on_indexed("predict_residuals", y, X))

    def score(self, y: Any, X: Any = None, fh: Any = None) -> Any:
        """Return the mean absolute percentage error of the forecasts of ``y``."""
        return self._on_indexed("score", y, X, fh=fh)

    @exclusive
    def _on_indexed(self, method: str, y: Any, X: Any, **options: Any) -> Any:
        """Call one of sktime's methods that take data and call ``predict``."""
        y, X = self._indexed(y, X)
        with self._without_layout():
            return getattr(super(), method)(y=y, X=X, **options)

    def _indexed(self, y: Any, X: Any) -> tuple[Any, Any]:
        if y is None:
            return y, self._indexed_regressors(X)
        if self._layout:
            y, X = read_tables(y, X, self._layout)[:2]
            y, X = (y, X) if self._layout.time is None else tidy_pair(y, X)
        return y, _for_each(X, self._keys)

    def _indexed_regressors(self, X: Any) -> Any:
        if self._layout and self._layout.time is not None:
            X = tidy_regressors(indexed_like(X, self.cutoff, self._layout.labels))
        return _for_each(X, self._keys)

    def _check_X(self, X: Any = None) -> Any:
        return super()._check_X(self._indexed_regressors(X))


def _for_each(X: Any, keys: pd.Index | None) -> Any:
    """Repeat regressors that all the series share, since sktime needs them for each."""
    if (
        keys is None
        or not isinstance(X, pd.DataFrame | pd.Series)
        or X.index.nlevels > 1
    ):
        return X
    rows = pd.DataFrame(X).take(np.tile(np.arange(len(X)), len(keys)))
    ids = map(keys.repeat(len(X)).get_level_values, range(keys.nlevels))
    return rows.set_axis(pd.MultiIndex.from_arrays([*ids, rows.index]))
