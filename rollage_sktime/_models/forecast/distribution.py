"""The distribution of a series' values at some positions.

Variances, covariances, quantiles and paths all come from one object, so they agree.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from rollage_sktime._arma.filtering.paths import error_covariance, error_paths
from rollage_sktime._arma.filtering.state import ForecastFilter
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import check_cells

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima

BOOTSTRAP_PATHS = 5000
# Bootstrap shocks are drawn from this many of the latest residuals.
_BOOTSTRAP_POOL = 5000


class Distribution(ABC):
    """A distribution over some positions. Results have a row for each."""

    @property
    @abstractmethod
    def point(self) -> Array:
        """The point forecasts."""

    @abstractmethod
    def variance(self) -> Array:
        """Return the variance at each position."""

    @abstractmethod
    def covariance(self) -> Array:
        """Return the covariance matrix. The positions must all be future."""

    @abstractmethod
    def quantiles(self, alpha: Array) -> Array:
        """Return a column for each probability."""

    @abstractmethod
    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return a column for each path. The positions must all be future."""


class NormalForecast(Distribution):
    """Gaussian noise, and parameters that are taken as known."""

    def __init__(
        self, series: FittedArima, positions: Integers, regressors: Array | None
    ) -> None:
        self.series, self.positions, self.regressors = series, positions, regressors
        self._predicted = series.predict(positions, regressors)

    @property
    def point(self) -> Array:
        """The means."""
        return self._predicted.mean

    def variance(self) -> Array:
        """Return the filter's variances."""
        return self._predicted.variance

    def covariance(self) -> Array:
        """Return the covariance of the errors, with any from an estimated drift."""
        series, model = self.series, self.series.estimate.model
        steps = series.future_steps(self.positions, "A covariance")
        check_cells("The covariance's factor", steps.size, steps[-1] + 1)
        drift = series.drift_error(steps[-1] + 1)[steps]
        known = error_covariance(ForecastFilter(model), series.state, steps)
        return known + model.sigma2 * np.outer(drift, drift)

    def quantiles(self, alpha: Array) -> Array:
        """Return normal quantiles."""
        return self._spread_by(np.sqrt(self.variance()), ndtri(alpha))

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return paths with Gaussian shocks."""
        return self.point[:, None] + self._errors(self.positions, count, rng, None)

    def _spread_by(self, scale: Array, standard: Array) -> Array:
        """Return point + scale * standard, of shape (positions, probabilities)."""
        scale = scale[:, None]
        return self.point[:, None] + np.where(scale > 0, scale * standard, 0.0)

    def _errors(
        self,
        positions: Integers,
        count: int,
        rng: np.random.Generator,
        shocks: Array | None,
    ) -> Array:
        """Simulate errors (positions, count), from Gaussian or resampled ``shocks``."""
        series, model = self.series, self.series.estimate.model
        steps = series.future_steps(positions, "A sample path")
        check_cells("The sample paths", steps[-1] + 1, count)
        shape = (steps[-1] + 1, count)
        errors = error_paths(ForecastFilter(model), series.state, shape, rng, shocks)[
            steps
        ]
        if model.drift_variance:
            draws = rng.normal(0.0, np.sqrt(model.sigma2), count)
            errors += np.outer(series.drift_error(shape[0])[steps], draws)
        return errors


class BootstrapForecast(NormalForecast):
    """Shocks resampled from the latest residuals, scaled to the model's variance."""

    def __init__(
        self,
        series: FittedArima,
        positions: Integers,
        regressors: Array | None,
        seed: int,
    ) -> None:
        super().__init__(series, positions, regressors)
        self._seed = seed

    def quantiles(self, alpha: Array) -> Array:
        """Return the quantiles of a sample that is the same at every call."""
        inside = int(self.positions.searchsorted(self.series.end))
        standard = np.quantile(self._standard_shocks, alpha)
        quantiles = self._spread_by(np.sqrt(self.variance()), standard)
        if inside < self.positions.size:
            rng = np.random.default_rng(self._seed)
            errors = self._errors(
                self.positions[inside:], BOOTSTRAP_PATHS, rng, self._shocks
            )
            quantiles[inside:] = (
                self.point[inside:, None] + np.quantile(errors, alpha, axis=1).T
            )
        return quantiles

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return paths with resampled shocks."""
        return self.point[:, None] + self._errors(
            self.positions, count, rng, self._shocks
        )

    @property
    def _shocks(self) -> Array:
        return np.sqrt(self.series.estimate.model.sigma2) * self._standard_shocks

    @cached_property
    def _standard_shocks(self) -> Array:
        residuals = self.series.residuals(_BOOTSTRAP_POOL)
        residuals = residuals[~np.isnan(residuals)]
        if residuals.size == 0 or residuals.std() == 0:
            return np.array([-1.0, 1.0])  # The simplest shocks with unit variance.
        return (residuals - residuals.mean()) / residuals.std()


class MissingForecast(Distribution):
    """NaN in the shape of every answer."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.scale = self.freedom = self.variance()

    @property
    def point(self) -> Array:
        """NaN at each position."""
        return self.variance()

    def variance(self) -> Array:
        """Return NaN at each position."""
        return np.full(self._count, np.nan)

    def covariance(self) -> Array:
        """Return a square of NaN."""
        return np.full((self._count, self._count), np.nan)

    def quantiles(self, alpha: Array) -> Array:
        """Return a column of NaN for each probability."""
        return np.full((self._count, len(alpha)), np.nan)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return a column of NaN for each path."""
        return np.full((self._count, count), np.nan)


class PointOnly(MissingForecast):
    """A forecast's points, and NaN for all that describes their errors."""

    def __init__(self, forecast: Distribution) -> None:
        self._point = forecast.point
        super().__init__(self._point.size)

    @property
    def point(self) -> Array:
        """The forecast's own."""
        return self._point

    def quantiles(self, alpha: Array) -> Array:
        """Return NaN, except for the median."""
        return np.where(alpha == 0.5, self._point[:, None], np.nan)
