"""The forecasters' shared parameters, and the methods that make or change their fit."""

import copy
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self

import numpy as np
from pandas.api.types import is_list_like
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from rollage_sktime._api.panel.apply import applied
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.horizon import ResolvedHorizon
from rollage_sktime._api.panel.membership import without_series
from rollage_sktime._api.panel.parallel import using_backend
from rollage_sktime._api.panel.reading import read_for_fit
from rollage_sktime._api.panel.rewind import moved_origin
from rollage_sktime._api.sktime.adapter import (
    SktimeAdapter,
)
from rollage_sktime._api.sktime.unused import (
    Unused,
    unused_parameters,
    warn_of_unused,
)
from rollage_sktime._api.sktime.update_predict import (
    forecasts_from_windows,
    split_regressors,
)
from rollage_sktime._api.sktime.wrappers import Wrappers
from rollage_sktime._api.tables.arrays import is_unlabelled
from rollage_sktime._api.tables.calendar_objects import Cloneable, is_calendar
from rollage_sktime._api.tables.flat import read_tables
from rollage_sktime._api.tables.holidays import read_holidays
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.locks import exclusive
from rollage_sktime.exceptions import InputError


class SelectorBounds(np.ndarray):
    """A selector's ``bounds_``, which sktime's plug-in would hand to ``bounds``."""

    def __array_wrap__(
        self, result: Any, context: Any = None, scalar: bool = False
    ) -> Any:
        """Let whatever is computed from it be a plain array."""
        return result[()] if result.ndim == 0 else result.view(np.ndarray)


class PanelFitter(SktimeAdapter):
    """Fits a panel, and updates, applies or trims it.

    A subclass stores its own parameters, and returns them checked from
    ``_specification``.

    While a backtest has the origin before the last value seen, ``_fitted`` stops at the
    origin and ``_whole_panel`` holds all the values.
    """

    _SAVED = (
        *("_fitted", "_seed", "_state", "_is_fitted", "_fh", "_cutoff", "_y", "_X"),
        *("_y_metadata", "_converter_store_y", "_is_vectorized", "_y_schema"),
        *("_whole_panel", "_y_mtype_last_seen", "_layout"),
    )
    _seed: int
    _whole_panel: FittedPanel | None = None
    _backtesting = False
    _cloneable: Cloneable | None = None

    def __init__(
        self,
        *,
        intervals: str,
        keep_history: bool,
        n_jobs: int | None,
        verbose: bool,
        random_state: Any,
        box_cox: float | str | None,
        bias_adjust: bool,
        nonnegative: bool | str,
        errors: str,
        outliers: str | None,
        holidays: Any,
        bounds: Any,
    ) -> None:
        self.outliers = outliers
        # A clone must get back the very object that it gave.
        self._cloneable = holidays if isinstance(holidays, Cloneable) else None
        self.holidays = (
            holidays if self._cloneable is None else self._cloneable.calendar
        )
        self.bounds = bounds
        self.errors = errors
        self.box_cox = box_cox
        self.bias_adjust = bias_adjust
        self.nonnegative = nonnegative
        self.intervals = intervals
        self.keep_history = keep_history
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state
        super().__init__()

    def __dynamic_tags__(self) -> None:
        if self.keep_history is False:
            tags = ("capability:insample", "capability:pred_int:insample")
            self.set_tags(**dict.fromkeys(tags, False))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, as in sktime, with any calendar safe for cloning."""
        parameters = super().get_params(deep)
        if is_calendar(calendar := parameters.get("holidays")):
            if self._cloneable is None or self._cloneable.calendar is not calendar:
                self._cloneable = Cloneable(calendar)
            parameters["holidays"] = self._cloneable
        return parameters

    def __sklearn_clone__(self) -> Self:
        """Keep the config, which scikit-learn's own way would lose."""
        return self.clone()

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters, as in sktime. A selector's ``bounds_`` are not ours."""
        if isinstance(parameters.get("bounds"), SelectorBounds):
            del parameters["bounds"]
        return super().set_params(**parameters)

    # What a subclass writes

    def _specification(self) -> Specification:
        raise NotImplementedError

    def _unused(self) -> Unused:
        """Yield the parameters that cannot matter beside the others, once checked."""
        yield from ()

    # Fitting

    def _shared_options(self) -> dict[str, Any]:
        """Check the shared parameters, and return those that a fit depends on."""
        checks.check_option(
            "intervals", self.intervals, ("normal", "adjusted", "bootstrap", "backtest")
        )
        checks.check_flag("bias_adjust", self.bias_adjust)
        checks.check_option("errors", self.errors, ("raise", "skip"))
        checks.count_jobs(self.n_jobs)
        if checks.check_bounds(self.bounds)[1] <= 0 and self.nonnegative is True:
            raise InputError(
                f"nonnegative=True leaves no room within bounds={self.bounds!r}. Drop "
                "one of the two."
            )
        if self.outliers is not None:
            checks.check_option("outliers", self.outliers, ("auto", None))
        if not isinstance(self.verbose, int | np.integer):
            checks.check_flag("verbose", self.verbose)
        return {
            "keep_history": checks.check_flag("keep_history", self.keep_history),
            "box_cox": checks.check_box_cox(self.box_cox),
            "nonnegative": checks.check_option(
                "nonnegative", self.nonnegative, (False, True, "auto")
            ),
            "skips_errors": self.errors == "skip",
            "outliers": "warn" if self.outliers is None else "remove",
            "bounds": checks.check_bounds(self.bounds),
            "holidays": read_holidays(self.holidays),
        }

    @exclusive
    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit a model to each series in ``y``. If this fails, none is left fitted.

        Parameters
        ----------
        y : Series, DataFrame or ndarray
            One series, a frame with one in each column, or a panel or hierarchy
            whose last index level is time. Or a flat table in pandas or polars, with a
            column of times, as in ``unique_id, ds, y``. Values may be missing.
        X : DataFrame or ndarray, optional
            Regressors, with a row wherever ``y`` has a value.
        fh : int, list or ForecastingHorizon, optional
            The horizon that later predictions default to.
        """
        with (
            self._unfitted_on_failure(),
            self._configured_backend(),
            self._reading(y, X, later=False) as (y, X, layout),
        ):
            y, X, reasons = self._screened(
                y, X, lambda y, X: read_for_fit(self._specification(), y, X)
            )
            super().fit(y, X=X, fh=fh)
            self._layout = layout
            self._report_skipped(reasons)
        return self

    def _fit(self, y: Any, X: Any, fh: Any) -> Self:
        spec, self._seed = self._specification(), self._new_seed()
        self._keep(FittedPanel.fit(spec, y, X, self.n_jobs, bool(self.verbose)))
        warn_of_unused(unused_parameters(self))
        if fh is not None and not self.keep_history:
            ResolvedHorizon.of(self._fitted, fh, in_sample=False)
        return self

    def _new_seed(self) -> int:
        """Return one seed for the model's life, so its bootstrap is repeatable."""
        rng = checks.random_generator(copy.deepcopy(self.random_state))
        return int(rng.integers(2**63))

    @contextmanager
    def _unfitted_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.reset()
            raise

    def for_series(self, key: Any) -> Self:
        """Return the fitted forecaster of one series, by its key in ``results_``."""
        self.check_is_fitted()
        fitted, single = self._fitted.only(key), self.clone()
        vars(single).update(self._added_attributes())
        return single._adopt(fitted, fitted.columns[0], self._seed)

    def apply(self, y: Any, X: Any = None) -> Self:
        """Return a new forecaster with the same coefficients, on another series.

        Nothing is estimated, so ``loglik_`` and the standard errors remain those of the
        fit. This forecaster is unchanged.

        Parameters
        ----------
        y : Series, DataFrame or ndarray
            As in ``fit``. The model of one series is applied to every series in ``y``.
            Of several models, each goes to the series with its key.
        X : DataFrame or ndarray, optional
            The same regressors as in ``fit``, at the times of ``y``.

        Examples
        --------
        >>> from rollage_sktime import ARMAProcess, SARIMAForecaster
        >>> first, other = (ARMAProcess([0.8]).simulate(n, n) for n in (200, 60))
        >>> fitted = SARIMAForecaster((1, 0, 0), intercept=False).fit(first)
        >>> forecast = fitted.apply(other).predict(1)
        >>> bool(abs(forecast - fitted.ar_ * other[-1]).max() < 1e-12)
        True
        """
        self.check_is_fitted()
        other = self.clone()
        vars(other).update(self._added_attributes())
        with self._reading(y, X, later=True) as (y, X, other._layout):
            X, y, *_ = other._check_X_y(X=X, y=y)
            other._keep(applied(self._specification(), self._fitted, y, X))
        other._seed, other._is_vectorized, other._state = self._seed, False, "fitted"
        other._fh = self._fh if self._fh is not None and self._fh.is_relative else None
        other._update_y_X(y, X)
        other._report_skipped({})
        return other

    def _adopt(self, fitted: FittedPanel, name: Any, seed: int) -> Self:
        """Become the fitted forecaster of one pandas Series."""
        self._keep(fitted)
        self._seed, self._is_vectorized = seed, False
        self._y_metadata = {
            "mtype": "pd.Series",
            "feature_names": list(fitted.columns),
            "name": name,
        }
        self._state = "fitted"
        return self

    def _keep(self, fitted: FittedPanel) -> None:
        self._cutoff, self._fitted = fitted.cutoff(), fitted

    def _configured_backend(self) -> AbstractContextManager[None]:
        config = self.get_config()
        return using_backend(
            config["backend:parallel"], config["backend:parallel:params"]
        )

    # Updating

    @exclusive
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new data. If this fails, the model is left as it was.

        Parameters
        ----------
        y : Series, DataFrame or ndarray
            Values seen before change nothing, revised ones win, and skipped times
            are missing. Data without labels follow on from the cutoff. A panel may
            hold only some of the series. Series that are new are fitted, and named in
            a warning.
        X : DataFrame or ndarray, optional
            The regressors at those times, if the model has any.
        update_params : bool, default=True
            Whether to estimate again, or only to move the forecast origin.
        """
        self.check_is_fitted()
        empty = y is None or (hasattr(y, "__len__") and len(y) == 0)
        with self._unchanged_on_failure(), self._configured_backend():
            if empty or self._is_vectorized:
                return super().update(y, X=X, update_params=update_params)
            with self._reading(y, X, later=True) as (y, X, _):
                self._take_in(y, X, update_params)
        return self

    def _take_in(self, y: Any, X: Any, update_params: bool) -> None:
        y, X, reasons = self._screened(
            y, X, lambda y, X: self._fitted.read_for_update(self._specification(), y, X)
        )
        y, X = self._read_again(y, X)
        wrappers, sent = Wrappers.around(self), y.index
        y, X = wrappers.as_the_user_meant(self._fitted, y, X)
        self._update(y, X, update_params)
        self._update_y_X(y, X)
        self._report_skipped(reasons)
        if wrappers.calls:
            wrappers.share_cutoff(sent.get_level_values(-1).max(), self.cutoff)

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        spec, fitted, estimate = (
            self._specification(),
            self._fitted,
            bool(update_params),
        )
        goes_back = self._backtesting or Wrappers.around(self).forecast_from_window()
        if goes_back or self._whole_panel is not None:
            fitted, self._whole_panel = moved_origin(
                spec,
                fitted,
                self._whole_panel,
                (y, X),
                estimate,
                goes_back,
                self.n_jobs,
            )
        self._become(
            fitted.update(spec, y, X, estimate, self.n_jobs, bool(self.verbose))
        )
        return self

    def _become(self, fitted: FittedPanel) -> None:
        """Keep a later panel, which may have other columns."""
        if len(fitted.columns) != len(self._fitted.columns):
            self._answer_with(fitted.columns)
        self._keep(fitted)

    @exclusive
    def forget(self, keys: Any) -> Self:
        """Drop some series from a fitted panel. One that reports again is then new.

        Parameters
        ----------
        keys : key or list of keys
            The ids of series, or the columns of a frame that has a series in each. In a
            hierarchy a key is a tuple, and its first parts stand for all below them.

        Examples
        --------
        >>> import pandas as pd
        >>> from rollage_sktime import AutoForecaster
        >>> y = pd.DataFrame({"a": [1.0] * 9, "b": [2.0] * 9})
        >>> AutoForecaster().fit(y).forget("a").results_.index.tolist()
        ['b']
        """
        self.check_is_fitted()
        many = is_list_like(keys) and not isinstance(keys, tuple)
        keys = list(keys) if many else [keys]
        self._become(fitted := without_series(self._fitted, keys))
        if self._whole_panel is not None:
            self._whole_panel = without_series(self._whole_panel, keys)
        self._remember_only(fitted)
        return self

    @exclusive
    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update, then forecast. ``X`` must cover both the new data and the horizon."""
        self.check_is_fitted()
        X = self._indexed_regressors(X)
        past, future = X, X
        if is_unlabelled(X) and y is not None and not self._is_vectorized:
            past, future = (
                split_regressors(y, X) if self._fitted.regressors else (None, None)
            )
        with self._unchanged_on_failure():
            return self.update(y, past, update_params).predict(fh, X=future)

    @exclusive
    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update and forecast from the end of each window of ``cv``, as sktime does.

        A window may end before the cutoff if the model keeps its history. Later values
        are then set aside, and with ``update_params`` the model is fitted afresh
        without them. Otherwise it keeps the coefficients that it has.
        """
        self.check_is_fitted()
        with self._unchanged_on_failure(), self._configured_backend():
            if self._is_vectorized:
                return super().update_predict(y, cv, X, update_params, reset_forecaster)
            cv = check_cv(
                ExpandingWindowSplitter(initial_window=1) if cv is None else cv
            )
            y, X = self._read_again(*read_tables(y, X, self._layout)[:2])
            model = copy.deepcopy(self) if reset_forecaster else self
            return forecasts_from_windows(model, y, X, cv, update_params)

    @contextmanager
    def _unchanged_on_failure(self) -> Iterator[None]:
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise
