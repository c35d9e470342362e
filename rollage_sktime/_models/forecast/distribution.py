"""The distribution of a series' values at some positions.

Variances, covariances, quantiles and paths all come from one object, so they agree.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from rollage_sktime._arma.filtering.paths import (
    error_covariance,
    error_paths,
    loadings_of_sums,
)
from rollage_sktime._arma.filtering.state import ForecastFilter
from rollage_sktime._arma.process.polynomials import recurse
from rollage_sktime._runtime.arrays import EMPTY, Array, Integers, Y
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

    @property
    def mean(self) -> Array:
        """The means."""
        return self.point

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
    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return a column for each path. The positions must all be future.

        ``shocks`` are standard normal, with a row for each step up to the last
        position. They are drawn unless given, as they are to couple several series.
        """

    def past_errors(self, count: int) -> Array:
        """Return up to ``count`` of the last one-step errors, scaled to one size.

        They run to the series' end, with NaN where there is none.
        """
        return EMPTY

    @property
    def is_gaussian(self) -> bool:
        """Whether it is a :class:`NormalForecast`, whose sums are known exactly."""
        return type(self) is NormalForecast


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

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return paths with Gaussian shocks."""
        errors = self._errors(self.positions, count, rng, None, shocks)
        return self.point[:, None] + errors

    def past_errors(self, count: int) -> Array:
        """Return the model's residuals.

        Without gaps or regressors, the conditional ones take a fifth of the time.
        """
        series, model = self.series, self.series.estimate.model
        history, (ar, ma) = series.history, model.factors.expanded()
        start = model.differencing.span + ar.size
        begin = max(
            history.offset, history.length - series.estimate.recent(count) - start
        )
        if history.missing or model.beta.size or history.length <= begin + start:
            return series.residuals(count)
        values = model.differencing.apply(history.rows(begin, history.length)[:, Y])
        errors = np.convolve(values - model.intercept, np.append(1.0, -ar), "valid")
        recurse(-ma, errors)
        return errors

    def loadings(self, weights: Array) -> tuple[Array, Array]:
        """Return the response of some sums to each shock, and their other variance.

        ``weights`` and the first result have a row for each step up to the last
        position, and a column for each sum.
        """
        series, model = self.series, self.series.estimate.model
        loadings, rest = loadings_of_sums(ForecastFilter(model), series.state, weights)
        if model.drift_variance:
            rest += model.sigma2 * (series.drift_error(len(weights)) @ weights) ** 2
        return loadings, rest

    def _spread_by(self, scale: Array, standard: Array) -> Array:
        """Return point + scale * standard, of shape (positions, probabilities)."""
        scale = scale[:, None]
        return self.point[:, None] + np.where(scale > 0, scale * standard, 0.0)

    def _errors(
        self,
        positions: Integers,
        count: int,
        rng: np.random.Generator,
        pool: Array | None,
        shocks: Array | None = None,
    ) -> Array:
        """Simulate errors (positions, count), which are Gaussian or from a ``pool``."""
        series, model = self.series, self.series.estimate.model
        steps = series.future_steps(positions, "A sample path")
        check_cells("The sample paths", steps[-1] + 1, count)
        shape = (steps[-1] + 1, count)
        engine = ForecastFilter(model)
        errors = error_paths(engine, series.state, shape, rng, pool, shocks)[steps]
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

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return paths with resampled shocks."""
        errors = self._errors(self.positions, count, rng, self._shocks, shocks)
        return self.point[:, None] + errors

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

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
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
