"""Forecasts on the user's scale: a transform undone, and within any bounds."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from rollage_sktime._arma.box_cox import BoxCox
from rollage_sktime._models.forecast.distribution import (
    BOOTSTRAP_PATHS,
    Distribution,
    NormalForecast,
)
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import UNBOUNDED, Bounds, check_cells

# Standard normal scores at which a quantile function is integrated.
_SCORES = np.linspace(-7.0, 7.0, 141)
# Past this score the quantiles of a heavy-tailed forecast would swamp its moments.
_MAX_SCORE_IF_HEAVY_TAILED = 3.75
_CELLS_AT_ONCE = 10**7


class QuantileForecast(Distribution):
    """A distribution that is known by its quantiles and its paths."""

    light_tailed = False

    @cached_property
    def mean_and_variance(self) -> tuple[Array, Array]:
        """The mean and variance at each position, by quadrature of the quantiles Q.

        E[g(Y)] is the integral of g(Q(Phi(z))) phi(z), summed on an even grid of z.
        """
        scores = (
            _SCORES
            if self.light_tailed
            else _SCORES[np.abs(_SCORES) < _MAX_SCORE_IF_HEAVY_TAILED]
        )
        weights = np.exp(-0.5 * scores**2)
        weights /= weights.sum()
        centre = self.quantiles(np.array([0.5]))
        first = second = np.zeros(len(centre))
        parts = -(-len(centre) * scores.size // _CELLS_AT_ONCE)
        for at in np.array_split(np.arange(scores.size), min(parts, scores.size)):
            offsets = self.quantiles(ndtr(scores[at])) - centre
            first, second = (
                first + offsets @ weights[at],
                second + offsets**2 @ weights[at],
            )
        return centre[:, 0] + first, np.maximum(second - first**2, 0.0)

    @property
    def mean(self) -> Array:
        """The means."""
        return self.mean_and_variance[0]

    def variance(self) -> Array:
        """Return the variance at each position."""
        return self.mean_and_variance[1]

    def covariance(self) -> Array:
        """Return the variances, with the correlations of a fixed sample of paths."""
        paths = self.paths(BOOTSTRAP_PATHS, np.random.default_rng(0))
        check_cells("The covariance", len(paths), len(paths))
        paths -= paths.mean(axis=1, keepdims=True)
        sizes = np.linalg.norm(paths, axis=1)
        paths *= (np.sqrt(self.variance()) / np.where(sizes > 0, sizes, np.inf))[
            :, None
        ]
        covariance = paths @ paths.T
        np.fill_diagonal(covariance, self.variance())
        return covariance


class OriginalScaleForecast(QuantileForecast):
    """A forecast passed through an increasing function, which keeps its quantiles."""

    def __init__(
        self,
        inner: Distribution,
        transform: BoxCox | None,
        bounds: Bounds,
        bias_adjust: bool,
    ) -> None:
        self._inner, self._transform = inner, transform
        self._bounds, self._bias_adjust = bounds, bias_adjust
        self.light_tailed = type(inner) is NormalForecast

    @property
    def point(self) -> Array:
        """The back-transformed point, a median, or with ``bias_adjust`` the mean."""
        return (
            self.mean_and_variance[0]
            if self._bias_adjust
            else self._back_transform(self._inner.point)
        )

    @cached_property
    def mean_and_variance(self) -> tuple[Array, Array]:
        """The mean and variance, which are approximate for a negative Box-Cox power.

        Its inverse has a pole, so the exact ones are infinite. Taylor's expansion about
        the transformed forecast's mean mu, with its variance v, gives::

            r = v / (1 + power mu)^2
            mean = median (1 + (1 - power) r / 2),  variance = median^2 r
        """
        if not (self._transform and self._transform.power < 0):
            return super().mean_and_variance
        centre, variance = self._inner.point, self._inner.variance()
        power, median = self._transform.power, self._transform.invert(centre)
        relative = variance / (1.0 + power * centre) ** 2
        mean = median * (1.0 + 0.5 * (1.0 - power) * relative)
        return np.clip(mean, *self._bounds), median**2 * relative

    def quantiles(self, alpha: Array) -> Array:
        """Return the back-transformed quantiles."""
        return self._back_transform(self._inner.quantiles(alpha))

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return the back-transformed paths."""
        return self._back_transform(self._inner.paths(count, rng, shocks))

    def past_errors(self, count: int) -> Array:
        """Return those on the model's scale."""
        return self._inner.past_errors(count)

    def _back_transform(self, values: Array) -> Array:
        if self._transform:
            values = self._transform.invert(values)
        return values if self._bounds == UNBOUNDED else np.clip(values, *self._bounds)
