"""The base of the forecasters: the answers of a fitted panel."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from rollage_sktime._api.diagnostics.summary import Summary, printable
from rollage_sktime._api.forecasts.result import Forecast
from rollage_sktime._api.forecasts.source import Source
from rollage_sktime._api.panel.alerts import anomalies_table
from rollage_sktime._api.panel.predictor import Predictor
from rollage_sktime._api.panel.reports import (
    outliers_table,
    panel_summary,
    results_table,
)
from rollage_sktime._api.sktime.adapter import (
    FRAMES,
    NATIVE,
    as_plain,
)
from rollage_sktime._api.sktime.fitting import PanelFitter
from rollage_sktime._api.sktime.skpro_distributions import (
    distribution_of,
    fit_for_panels,
)
from rollage_sktime._api.tables.arrays import tidy_pair
from rollage_sktime._api.tables.flat import TableLayout
from rollage_sktime._api.tables.frames import library_of
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.skipped import SkippedSeries
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime._runtime.locks import exclusive
from rollage_sktime.exceptions import InputError, ManySeriesError


class PanelForecaster(PanelFitter):
    """What every forecaster here says of its fitted panel, and of the future.

    A subclass describes one series' model in ``_row``, ``_summarise`` and ``_label``.
    """

    _tags = {
        "authors": "rollage_sktime developers",
        "maintainers": "rollage_sktime developers",
        "y_inner_mtype": NATIVE,
        "X_inner_mtype": FRAMES,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
    }

    # What a subclass writes

    def _row(self, series: Any) -> dict[str, Any]:
        """Return a series' row of ``results_``."""
        raise NotImplementedError

    def _summarise(self, title: str, series: Any) -> Summary:
        raise NotImplementedError

    def _label(self, series: Any) -> str:
        """Return a short name for a series' model."""
        raise NotImplementedError

    # Predicting

    def _options(self, seed: int) -> ForecastOptions:
        bounds = checks.check_bounds(self.bounds)
        return ForecastOptions(self.intervals, bool(self.bias_adjust), seed, bounds)

    def _predictor(self) -> Predictor:
        options, in_sample = self._options(self._seed), bool(self.keep_history)
        return Predictor(
            self._fitted, options, in_sample, self._skips_errors, self.n_jobs
        )

    @exclusive
    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Return point forecasts, in the form and library that ``y`` had in ``fit``.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            Steps from the cutoff, or time labels. The default is the last one given.
        X : DataFrame or ndarray, optional
            The regressors over the horizon, if the model has any.
        """
        return self._in_form_of_y(self._indexed_forecast(fh, X))

    @exclusive
    def forecast(self, fh: Any = None, X: Any = None) -> Forecast:
        """Run the models once, and return a forecast that answers many questions.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            Times after the cutoff, as in ``predict``; 28 means steps 1 to 28.
        X : DataFrame or ndarray, optional
            The regressors over the horizon, if the model has any.

        Returns
        -------
        Forecast
            It has a ``table``, and gives each ``total``, ``chance`` and its ``parts``.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from rollage_sktime import AutoForecaster
        >>> forecast = AutoForecaster().fit(load_airline()).forecast(12)
        >>> len(forecast.total(every="QS").table(quantiles=0.95))
        4
        """
        self.check_is_fitted()
        return self._forecast_in(self._layout, fh, X)

    @exclusive
    def _forecast_in(self, given: TableLayout | None, fh: Any, X: Any) -> Forecast:
        """Return a forecast whose tables have the library and types ``given``."""
        fh, X, fitted = self._check_fh(fh), self._check_X(X)[0], self._fitted
        polars = (
            given.library == "polars"
            if given
            else "polars" in self._y_metadata["mtype"]
        )
        library = "polars" if polars else "pandas"
        layout = fitted.layout(library, given.restored if given else {})
        return Forecast(Source.of(self._predictor(), fh, X, layout))

    @exclusive
    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """Return the mean absolute percentage error of the forecasts of ``y``."""
        if self._layout is None:
            return super().score(y, X, fh)
        from sktime.performance_metrics import forecasting as metrics

        with self._reading(y, X, later=True) as (y, X, _):
            actual, forecast = (
                tidy_pair(y, None)[0].sort_index(),
                self._indexed_forecast(fh, X),
            )
            return metrics.mean_absolute_percentage_error(
                actual.to_numpy(), np.asarray(forecast)
            )

    def _predict(self, fh: Any, X: Any) -> Any:
        return self._like_y(self._predictor().points(fh, X))

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return self._predictor().quantiles(fh, X, alpha, columns)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if cov:
            self._only_series()
        return self._predictor().variances(fh, X, cov)

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        predictor = self._predictor()
        if predictor.is_on_model_scale and self.intervals == "normal":
            with self._without_layout():
                normal = super()._predict_proba(fh=fh, X=X, marginal=marginal)
            return fit_for_panels(normal)
        return distribution_of(predictor, fh, X)

    @exclusive
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` less its predictions, which are one step ahead in the sample.

        Without ``y``, this is for the data that the model holds.
        """
        self.check_is_fitted()
        if self._is_vectorized:
            return super().predict_residuals(y, X)
        if y is None:
            return self._in_form_of_y(self._residuals(y, self._indexed_regressors(X)))
        with self._reading(y, X, later=True) as (y, X, _):
            return self._in_form_of_y(self._residuals(y, X))

    def _residuals(self, y: Any, X: Any) -> Any:
        residuals = self._like_y(self._predictor().residuals(as_plain(y), X))
        return convert_to(residuals, self._y_metadata["mtype"])

    @exclusive
    def simulate(self, fh: Any = None, n_paths: int = 1, X: Any = None) -> pd.DataFrame:
        """Draw future paths from the fitted model.

        They have the distribution that ``intervals`` gives the forecasts, and the
        series of a panel move together as their past errors did. An integer
        ``random_state`` gives the same paths at every call.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            Times after the cutoff. The default is the last horizon given.
        n_paths : int, default=1
            The number of paths.
        X : DataFrame or ndarray, optional
            The regressors over the horizon, if the model has any.

        Returns
        -------
        DataFrame
            Rows as in ``predict``, and a column for each path. If ``y`` had several
            columns, these are pairs of a column and a path.
        """
        self.check_is_fitted()
        n_paths = checks.check_integer("n_paths", n_paths, 1, checks.MAX_CELLS)
        fh, rng = self._check_fh(fh), checks.random_generator(self.random_state)
        return self._predictor().paths(fh, self._check_X(X)[0], n_paths, rng)

    @exclusive
    def anomalies(self, y: Any, X: Any = None, coverage: float = 0.999) -> Any:
        """Judge new values in turn, each against its forecast from one step before.

        An anomaly counts as missing in the forecasts of the later ones, so an incident
        stays flagged until the intervals have widened to it. The model is not changed.

        Parameters
        ----------
        y : Series, DataFrame or ndarray
            As in ``update``. Values up to a series' cutoff are not judged.
        X : DataFrame or ndarray, optional
            The regressors at those times, if the model has any.
        coverage : float, default=0.999
            A value outside this interval is an anomaly.

        Returns
        -------
        DataFrame
            A flat table in the library of ``y``, with a row for each new value: any
            ids, the time, ``actual``, ``expected``, bounds such as ``lower_99.9`` and
            ``upper_99.9``, the two-sided ``tail_probability``, and ``anomaly``.

        Examples
        --------
        >>> import numpy as np
        >>> from rollage_sktime import ARMAProcess, RollageARForecaster
        >>> y = ARMAProcess([0.8]).simulate(505, random_state=0)
        >>> new = y[500:] + np.array([0, 20, 20, 20, 0])
        >>> RollageARForecaster().fit(y[:500]).anomalies(new)["anomaly"].tolist()
        [False, True, True, True, False]
        """
        self.check_is_fitted()
        if len(levels := checks.check_levels("coverage", coverage)) != 1:
            raise InputError(
                "coverage must be one number. Compare tail_probability with others."
            )
        library = "polars" if library_of(y) == "polars" else "pandas"
        with self._configured_backend(), self._reading(y, X, later=True) as (y, X, own):
            y, X = self._read_again(y, X)
            form = library, own.restored if own else {}
            return anomalies_table(
                self._predictor(), self._specification(), y, X, levels[0], *form
            )

    # Describing the fit

    def _only_series(self) -> Any:
        self.check_is_fitted()
        if len(self._fitted.series) > 1:
            raise ManySeriesError(
                f"This model holds {len(self._fitted.series)} series. results_ has a "
                "row for each, and for_series(key) gives the forecaster of one."
            )
        if isinstance(series := self._fitted.series[0], SkippedSeries):
            raise InputError(f"This series was skipped: {series.reason}")
        return series

    @property
    def sp_(self) -> tuple[float, ...]:
        """The seasonal periods, shortest first; empty if there is no season."""
        return self._only_series().periods

    @property
    def box_cox_(self) -> float | None:
        """The Box-Cox parameter in use, where 0 is the logarithm; or None."""
        transform = self._only_series().transform
        return transform.power if transform else None

    @property
    def outliers_(self) -> pd.DataFrame:
        """The ``value`` and ``replacement`` of each outlier, by its key and time.

        The replacement is on the line between its neighbours; the model sees a gap. If
        ``y`` had several columns, ``column`` names each outlier's.
        """
        self.check_is_fitted()
        return outliers_table(self._fitted)

    @property
    def results_(self) -> pd.DataFrame:
        """A row for each series: its model, warnings, cutoff, periods and transform.

        ``error`` is None, or the reason why ``errors="skip"`` has skipped it.
        """
        self.check_is_fitted()
        return results_table(self._fitted, self._row)

    def summary(self) -> Summary:
        """Describe the fit: the model, its coefficients or members, and any warnings.

        Returns
        -------
        Summary
            It prints as text, and shows as HTML in a notebook. For many series it
            counts their models and warnings.
        """
        self.check_is_fitted()
        fitted, title = self._fitted, type(self).__name__
        if len(fitted.series) == 1 and not fitted.series[0].is_skipped:
            if fitted.columns[0] != 0:
                title += f" for {printable(fitted.columns[0])}"
            if key := fitted.key_as_text(0):
                title += f" of {printable(key)}"
            with numerical_work():
                return self._summarise(title, fitted.series[0])
        return panel_summary(fitted, title, self._label)
