"""A forecaster's predictions: points, intervals, variances, residuals and paths."""

from typing import Any

import pandas as pd
from sktime.datatypes import convert_to

from rollage_sktime import _checks as checks
from rollage_sktime._arrays import Y
from rollage_sktime._estimators.sktime_overrides import NATIVE, SktimeOverrides
from rollage_sktime._input.arrays import tidy_pair, tidy_regressors
from rollage_sktime._input.series_table import SeriesTable
from rollage_sktime._input.tidy import is_plain
from rollage_sktime._panel import forecasts
from rollage_sktime._panel.horizon import ResolvedHorizon


class Predicting(SktimeOverrides):
    """The methods that read ``_fitted`` and change nothing."""

    _seed: int

    def _resolve(self, fh: Any) -> ResolvedHorizon:
        return ResolvedHorizon.of(self._fitted, fh, bool(self.keep_history))

    def _predict(self, fh: Any, X: Any) -> Any:
        horizon = self._resolve(fh)
        means = [each.mean for each in forecasts.predictions(horizon, X)]
        return self._like_y(horizon.frame(means, self._fitted.columns))

    def _like_y(self, frame: pd.DataFrame) -> Any:
        if self._y_metadata["mtype"] != "pd.Series":
            return frame
        name = self._y_metadata.get("name", frame.columns[0])
        return pd.Series(frame.to_numpy()[:, 0].copy(), frame.index, name=name)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        horizon = self._resolve(fh)
        seed = self._seed if self.intervals == "bootstrap" else None
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return horizon.frame(forecasts.quantiles(horizon, X, alpha, seed), columns)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        horizon = self._resolve(fh)
        if not cov:
            return horizon.frame(forecasts.variances(horizon), self._fitted.columns)
        covariance = self._only_series().covariance(horizon.positions[0])
        labels = self._fitted.grids[0].labels(horizon.positions[0])
        return horizon.frame([covariance], labels)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return ``y`` less its predictions, which are one step ahead in the sample.

        Without ``y``, this is for the data that the model holds.
        """
        self.check_is_fitted()
        if self._is_vectorized:
            return super().predict_residuals(y, X)
        fitted, in_sample = self._fitted, bool(self.keep_history)
        if y is None:
            horizon = ResolvedHorizon.of_history(fitted, in_sample)
            held = [
                series.history.rows(0, series.history.length)[:, Y]
                for series, _ in horizon.jobs
            ]
            observed = horizon.frame(held, fitted.columns)
        else:
            y, X = tidy_pair(y if is_plain(y) else convert_to(y, NATIVE), X)
            horizon, observed = ResolvedHorizon.of_table(
                fitted, SeriesTable(y), in_sample
            )
        means = [
            each.mean for each in forecasts.predictions(horizon, tidy_regressors(X))
        ]
        residuals = self._like_y(observed - horizon.frame(means, fitted.columns))
        return convert_to(residuals, self._y_metadata["mtype"])

    def simulate(self, fh: Any = None, n_paths: int = 1, X: Any = None) -> pd.DataFrame:
        """Draw future paths from the fitted model.

        Shocks are Gaussian, or resampled residuals with ``intervals="bootstrap"``.
        An integer ``random_state`` gives the same paths at every call.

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
        horizon = self._resolve(self._check_fh(fh))
        rng = checks.random_generator(self.random_state)
        paths = forecasts.paths(
            horizon, self._check_X(X)[0], n_paths, rng, self.intervals == "bootstrap"
        )
        columns = pd.RangeIndex(n_paths, name="path")
        if len(self._fitted.columns) > 1:
            columns = pd.MultiIndex.from_product([self._fitted.columns, columns])
        return horizon.frame(paths, columns)
