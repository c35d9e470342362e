"""Forecast intervals that allow for the error in the estimated parameters.

The noise variance is corrected for degrees of freedom, the coefficients' covariance
is propagated to the forecasts by the delta method, and the quantile is Student's::

    scale^2 = inflation * (the variance for known parameters) + diag(E E')
    quantile(alpha) = point + scale * t(alpha; n - k)

for k coefficients, where E E' is the covariance that their errors give the forecasts.
For a regression with independent errors this is the exact prediction interval.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from rollage_sktime._arma.filtering.parameters import LagPolynomials, SarimaParameters
from rollage_sktime._arma.regression.standard_errors import linear_covariance
from rollage_sktime._models.forecast.distribution import NormalForecast
from rollage_sktime._models.forecast.sensitivity import Sensitivity
from rollage_sktime._models.inference import arma_covariance
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import Array

# Student's distribution has a variance only above two degrees of freedom.
_MIN_DF = 3
# With this many it is the normal distribution, as it is for a known noise variance.
_DF_OF_KNOWN_VARIANCE = 10**9
# The step of the central differences in the ARMA coefficients, in standard errors. It
# is large since a derivative misleads near the unit circle.
_DIFFERENCE_STEP = 0.5


class AdjustedForecast(NormalForecast):
    """Student's distribution about the forecast, with ``freedom`` and ``scale``."""

    @property
    def freedom(self) -> int:
        """The degrees of freedom."""
        estimate = self.series.estimate
        if estimate.sigma2_is_held:
            return _DF_OF_KNOWN_VARIANCE
        return max(estimate.n - estimate.n_parameters + 1, _MIN_DF)

    @property
    def scale(self) -> Array:
        """The scale at each position."""
        spread = self._variance_inflation * super().variance()
        return np.sqrt(spread + (self._error_loadings**2).sum(axis=1))

    def variance(self) -> Array:
        """Return the variance of Student's distribution."""
        return self.scale**2 * self.freedom / (self.freedom - 2)

    def covariance(self) -> Array:
        """Return the covariance of the multivariate Student distribution."""
        scale = (
            self._variance_inflation * super().covariance()
            + self._error_loadings @ self._error_loadings.T
        )
        return scale * self.freedom / (self.freedom - 2)

    def quantiles(self, alpha: Array) -> Array:
        """Return Student's quantiles."""
        return self._spread_by(self.scale, student_quantiles(self.freedom, alpha))

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return paths that each have their own coefficients and noise variance."""
        errors = np.sqrt(self._variance_inflation) * self._errors(
            self.positions, count, rng, None, shocks
        )
        errors += self._error_loadings @ rng.standard_normal(
            (self._error_loadings.shape[1], count)
        )
        errors *= np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        return self.point[:, None] + errors

    @property
    def _df_correction(self) -> float:
        """The factor n / (n - k) on sigma2, or 1 if that is fixed or has it already."""
        estimate = self.series.estimate
        if estimate.sigma2_is_corrected or estimate.sigma2_is_held:
            return 1.0
        return estimate.n / max(estimate.n - estimate.n_parameters + 1, 1)

    @property
    def _variance_inflation(self) -> float:
        """The correction of sigma2, times 1 + k / n for k coefficients left out of E.

        That is their mean effect, as in Akaike's final prediction error.
        """
        estimate = self.series.estimate
        k = estimate.n_arma
        if not estimate.model.exact_start:
            k = estimate.n_parameters - 1
        elif k <= thresholds.MAX_COEFFICIENTS_PROPAGATED:
            k = 0
        return self._df_correction * (1.0 + k / estimate.n)

    @cached_property
    def _error_loadings(self) -> Array:
        """E, of shape (positions, independent errors), with zero rows in the sample.

        A column is the forecasts' response to one standard deviation of one error.
        """
        future = self.positions >= self.series.end
        model = self.series.estimate.model
        if not (future.any() and model.sigma2 > 0 and model.exact_start):
            return np.zeros((future.size, 0))
        columns = [*self._arma_loadings(), *self._linear_loadings()]
        return np.reshape(columns, (-1, future.size)).T * future[:, None]

    def _arma_loadings(self) -> Iterator[Array]:
        """Yield a column of E for each principal axis of the ARMA covariance."""
        model = self.series.estimate.model
        if (
            not 0
            < self.series.estimate.n_arma
            <= thresholds.MAX_COEFFICIENTS_PROPAGATED
        ):
            return
        variances, directions = np.linalg.eigh(arma_covariance(self.series))
        first = variances.size - self.series.estimate.n_arma  # Fixed ones have none.
        variances, directions = variances[first:], directions[:, first:]
        # Along a common factor the variance is unbounded, though coefficients are not.
        for step in (
            _DIFFERENCE_STEP * np.sqrt(variances.clip(0.0, 1.0)) * directions
        ).T:
            up, down = (
                self._point_with(model.factors.moved_by(each)) for each in (step, -step)
            )
            yield (up - down) / (2.0 * _DIFFERENCE_STEP)

    def _linear_loadings(self) -> Iterator[Array]:
        """Yield the columns of E for the intercept and beta.

        Forecasts are linear in them, so these are exactly J R, for the Jacobian J and
        a square root R of their covariance.
        """
        estimate, model = self.series.estimate, self.series.estimate.model
        # The filter's variances allow for a drift's own variance already.
        moves_intercept = estimate.has_intercept and not model.drift_variance
        if not (moves_intercept or model.beta.size):
            return
        covariance = self._df_correction * model.sigma2 * linear_covariance(estimate)
        spread = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        variances, directions = np.linalg.eigh(covariance / np.outer(spread, spread))
        root = spread[:, None] * directions * np.sqrt(variances.clip(0.0))
        shifts = root[0] if moves_intercept else np.zeros(len(root))
        steps = np.vstack([shifts, root[int(estimate.has_intercept) :]]).T
        if self._sensitivity:
            effects = steps @ self._sensitivity.linear_slopes(model.factors).T
            if not np.isnan(effects).any():
                yield from effects
                return
        for step in steps:
            intercept, beta = model.intercept + step[0], model.beta + step[1:]
            moved = replace(model, intercept=intercept, beta=beta)
            yield self._point_under(moved) - self.point

    @cached_property
    def _sensitivity(self) -> Sensitivity | None:
        return Sensitivity.of(self.series, self.positions, self.regressors)

    def _point_with(self, factors: LagPolynomials) -> Array:
        if self._sensitivity:
            point = self._sensitivity.point_under(factors)
            if not np.isnan(point[0]):
                return point
        return self._point_under(replace(self.series.estimate.model, factors=factors))

    def _point_under(self, model: SarimaParameters) -> Array:
        return self.series.under(model).predict(self.positions, self.regressors).mean


def student_quantiles(freedom: float | Array, alpha: Array) -> Array:
    """Return Student's quantiles, which are infinite at 0 and 1."""
    return np.where((alpha > 0) & (alpha < 1), stdtrit(freedom, alpha), ndtri(alpha))
