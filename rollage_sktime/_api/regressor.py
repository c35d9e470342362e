"""A forecaster in the shape that scikit-learn's tools expect."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted
from sktime.forecasting.base import ForecastingHorizon

from rollage_sktime._api.tables.frames import to_pandas
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import as_vector
from rollage_sktime._runtime.saving import pandas_codecs  # noqa: F401
from rollage_sktime._runtime.saving.format import pack, public, unpack
from rollage_sktime.exceptions import InputError

_IN_ORDER = (
    "A forecaster learns from the past and is tested on the future. Sort the rows by "
    "time, and split them with TimeSeriesSplit or with shuffle=False."
)


@public
class ForecasterRegressor(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor around a forecaster, for its pipelines and searches.

    Rows are times, oldest first. ``predict`` forecasts at the time labels of ``X``, or
    at row numbers that go on from those in ``fit``. Without either, it forecasts the
    steps that follow the training data. So a split with a ``gap`` needs pandas input,
    and in a ``Pipeline`` also ``set_output(transform="pandas")``.

    In the sample, a prediction is one step ahead. Other values of ``X`` there, as in
    ``partial_dependence``, need a model in which their effects simply add.

    Parameters
    ----------
    forecaster : sktime forecaster
        It is cloned. In a grid, name its parameters as in ``forecaster__threshold``.

    Attributes
    ----------
    forecaster_ : sktime forecaster
        The fitted clone.
    n_features_in_ : int
        The number of columns in ``X``, which may be 0.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.model_selection import TimeSeriesSplit, cross_val_score
    >>> from rollage_sktime import ARMAProcess, ForecasterRegressor, RollageARForecaster
    >>> y = pd.Series(ARMAProcess(ar=[0.8]).simulate(500, random_state=0))
    >>> regressor = ForecasterRegressor(RollageARForecaster())
    >>> folds = TimeSeriesSplit(3, test_size=5, gap=2)
    >>> cross_val_score(regressor, pd.DataFrame(index=y.index), y, cv=folds).shape
    (3,)
    """

    # The regressors that were fitted, and their last row number if they had such.
    _X: pd.DataFrame | None = None
    _last_number: int | None = None

    def __init__(self, forecaster: Any) -> None:
        self.forecaster = forecaster

    def __sklearn_clone__(self) -> Self:
        """Keep the forecaster's config, which scikit-learn would rebuild without."""
        other = super().__sklearn_clone__()
        if hasattr(self.forecaster, "clone") and not isinstance(self.forecaster, type):
            other.forecaster = self.forecaster.clone()
        return other

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to ``y``, with any columns of ``X`` as regressors.

        Parameters
        ----------
        X : DataFrame, ndarray or None
            A row for each value of ``y``. It may have no columns.
        y : Series or array-like
            The series. Its time labels are its index, or else that of ``X``.
        """
        if not hasattr(self.forecaster, "predict_interval"):
            raise InputError(
                "forecaster must be an sktime forecaster, such as "
                f"AutoForecaster(); got {self.forecaster!r}."
            )
        values = as_vector("y", y)
        labels = _labels(y, X, pd.RangeIndex(values.size))
        if not labels.is_monotonic_increasing:
            raise InputError(f"The rows are shuffled or not in time order. {_IN_ORDER}")
        numbered = isinstance(X, pd.DataFrame) and X.index.dtype.kind in "iu" and len(X)
        self._last_number = (
            int(X.index[-1]) if numbered and (np.diff(X.index) == 1).all() else None
        )
        self._X = X = _as_frame(X, labels).copy()
        self.forecaster_ = self.forecaster.clone().fit(
            pd.Series(values, labels), X if X.shape[1] else None
        )
        self.n_features_in_, self._columns, self._times = X.shape[1], X.columns, labels
        return self

    def predict(self, X: Any) -> Array:
        """Return a forecast for each row of ``X``, or in the sample a one-step one."""
        check_is_fitted(self)
        rows = _as_frame(
            X, pd.RangeIndex(X.shape[0] if hasattr(X, "shape") else len(X))
        )
        if rows.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {rows.shape[1]} columns, and had {self.n_features_in_} in fit."
            )
        by_name = hasattr(X, "columns") and not isinstance(self._columns, pd.RangeIndex)
        if not (by_name or isinstance(X, pd.DataFrame)):
            rows.columns = self._columns
        if not self._has_times(X):
            labels = self._next_labels(self._steps(X, len(rows)))
        else:
            labels = X.index
            self._refuse_held_out_past(labels)
        wanted = labels.unique().sort_values()
        regressors = rows.set_axis(labels)[~labels.duplicated()].sort_index()
        forecast = self.forecaster_.predict(
            ForecastingHorizon(wanted, is_relative=False),
            X=regressors if self.n_features_in_ else None,
        )
        found = np.asarray(forecast, np.float64).ravel() + self._changes(regressors)
        return found[wanted.get_indexer(labels)]

    def _steps(self, X: Any, count: int) -> Integers:
        """Return the steps ahead of rows without times."""
        last = self._last_number
        if last is not None and isinstance(X, pd.DataFrame) and X.index.min() > last:
            return X.index.to_numpy(np.int64) - last
        return np.arange(1, count + 1)

    def _changes(self, X: pd.DataFrame) -> Array:
        """Return what is added by regressors in the sample that differ from the fit's.

        A forecaster takes those that it was fitted with, whatever it is given.
        """
        changes = np.zeros(len(X))
        if self._X is None or not self.n_features_in_ or {*X} != {*self._X}:
            return changes
        old, inside = self._X[~self._X.index.duplicated()], X.index.isin(self._X.index)
        new = X.loc[inside, old.columns]
        if not inside.any() or _agree(new, old := old.loc[new.index]):
            return changes
        model = self.forecaster_
        series = model._only_series() if hasattr(model, "_only_series") else None
        if not (
            series
            and series.is_linear
            and model.bounds is None
            and not series.has_regressor_lags
            and series.estimate.model.presample is None
        ):
            raise InputError(
                "X differs from the training data at their own times, and this model's "
                "effects do not simply add. Inspect it on rows after the training data."
            )
        coded = [model._fitted.coding.at(x, new.index) for x in (new, old)]
        changes[inside] = (
            np.nan_to_num(coded[0] - coded[1])
            @ series.estimate.model.beta[: coded[0].shape[1]]
        )
        return changes

    def _has_times(self, X: Any) -> bool:
        """Return whether ``X`` has labels, and not just row numbers beside dates."""
        if not isinstance(X, pd.DataFrame):
            return False
        return X.index.dtype.kind not in "iu" or self._times.dtype.kind in "iu"

    def _next_labels(self, steps: Integers) -> pd.Index:
        if (fitted := getattr(self.forecaster_, "_fitted", None)) is not None:
            return fitted.grids[0].labels(fitted.end(0) - 1 + steps)
        return ForecastingHorizon(steps).to_absolute_index(self.forecaster_.cutoff)

    def _refuse_held_out_past(self, labels: pd.Index) -> None:
        unseen = labels[~labels.isin(self._times)]
        comparable = (
            type(unseen) is type(self._times) or unseen.dtype == self._times.dtype
        )
        if comparable and len(unseen) and unseen.min() < self._times[-1]:
            raise InputError(
                f"X has the time {unseen.min()}, which was held out from before the "
                f"end of the training data, as in shuffled or K-fold splits. "
                + _IN_ORDER
            )

    def __getstate__(self) -> dict[str, Any]:
        return pack(dict(vars(self)))

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__.update(unpack(saved))


def _labels(y: Any, X: Any, numbers: pd.Index) -> pd.Index:
    """Return the time labels of ``y`` or ``X``, preferring dates to row numbers."""
    found = [
        each.index for each in (y, X) if isinstance(each, pd.Series | pd.DataFrame)
    ]
    dated = [index for index in found if index.dtype.kind not in "iu"]
    labels = (dated or found or [numbers])[0]
    if labels.nlevels > 1:
        raise InputError(
            "ForecasterRegressor takes one series, and this index has several levels. "
            "Select a series, or use the forecaster itself."
        )
    return labels if len(labels) == len(numbers) else numbers


def _agree(new: pd.DataFrame, old: pd.DataFrame) -> bool:
    """Return whether two frames are equal, but for a transformer's rounding."""
    try:
        a, b = new.to_numpy(np.float64), old.to_numpy(np.float64)
    except (TypeError, ValueError):
        return bool(new.astype(str).equals(old.astype(str)))
    return not (np.abs(a - b) > 1e-6 * np.fmax.reduce(np.abs(b))).any()


def _as_frame(X: Any, labels: pd.Index) -> pd.DataFrame:
    if X is None:
        return pd.DataFrame(index=labels)
    X = to_pandas(X)[0] if hasattr(X, "collect_schema") else X
    frame = pd.DataFrame(X.toarray() if hasattr(X, "toarray") else X)
    if len(frame) != len(labels):
        raise InputError(
            f"X has {len(frame)} rows and y has {len(labels)}. Make them equal."
        )
    return frame.set_axis(labels)
