"""What a series' intercept and regressors leave for the ARMA model to explain."""

from copy import copy
from functools import cached_property

import numpy as np

from rollage_sktime._arrays import Array, Integers, Y
from rollage_sktime._gaps.lag_sums import GapFiller
from rollage_sktime._linalg import solve_gram
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.differenced import DifferencedSeries
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime.exceptions import InputError

# Errors with less than this share of the series' variance are lost in its moments.
_CANCELLATION = 1e-9

NO_REGRESSORS: Integers = np.zeros(0, np.int64)


class RegressionErrors:
    """A differenced series less its mean and the effect of the ``kept`` regressors.

    ``weights`` is 1 for the series and minus beta for the regressors, so the errors
    are ``(differenced rows - centre) @ weights``. Beta is by least squares unless
    given.
    """

    def __init__(
        self,
        series: DifferencedSeries,
        intercept: bool,
        kept: Integers = NO_REGRESSORS,
        beta: Array | None = None,
    ) -> None:
        self.series, self.intercept, self.kept = series, intercept, kept
        self.n = series.n
        self.centre = series.mean if intercept else 0.0 * series.mean
        products = second_moments(series, intercept)
        self.weights = np.zeros(len(products))
        self.weights[Y] = 1.0
        self.variance = self.total_variance = float(products[Y, Y])
        if kept.size:
            if beta is None:
                beta = solve_gram(products[np.ix_(kept, kept)], products[kept, Y], 0.0)
            self.weights[kept] = -beta
            self.variance = float(self.weights @ products @ self.weights)
            if self._lost_in_moments():
                self.variance = float(np.nanmean(self.values() ** 2))
        self.filler = GapFiller()
        self._sums: LagSums | None = None

    @property
    def beta(self) -> Array:
        """The coefficients of the kept regressors."""
        return -self.weights[self.kept]

    @property
    def is_exact(self) -> bool:
        """Whether the linear part leaves nothing but rounding error."""
        floor = self.series.resolution[Y]
        if self.kept.size:
            floor = (
                self.series.resolution @ self.weights**2 + 1e-24 * self.total_variance
            )
        return bool(self.variance <= floor)

    def values(self) -> Array:
        """Return the errors themselves, with NaN wherever a gap enters."""
        if self.kept.size:
            return (self.series.differenced - self.centre) @ self.weights
        return self.series.differenced[:, Y] - self.centre[Y]

    @cached_property
    def filled(self) -> "RegressionErrors":
        """The errors of the same regression on the interpolated series."""
        filled = copy(self)
        filled.series, filled._sums = self.series.filled, None
        filled.n = filled.series.n
        return filled

    @cached_property
    def filled_values(self) -> Array:
        """The values of ``filled``."""
        return self.filled.values()

    def with_beta(self, beta: Array) -> "RegressionErrors":
        """Return the errors at other coefficients, and keep what EM has found."""
        errors = RegressionErrors(self.series, self.intercept, self.kept, beta)
        errors.filler = self.filler
        return errors

    def latest(self, count: int) -> Array:
        """Return up to ``count`` of the latest errors, with any gaps interpolated."""
        return (self.series.latest(count) - self.centre) @ self.weights

    def cross_moments(self, max_lag: int) -> CrossMoments | None:
        """Return the series' moments about ``centre``, or None if rows must be read."""
        moments = None if self._lost_in_moments() else self.series.moments(max_lag)
        return moments.about(self.centre) if moments else None

    def lag_sums(self, max_lag: int) -> LagSums:
        """Return the errors' lag sums, to ``max_lag`` or as far as they can be had."""
        max_lag = min(max_lag, self.series.max_lag)
        if self._sums is None or self._sums.max_lag < max_lag:
            pays = self.series.pays_to_sum(max_lag)
            if pays and (moments := self.cross_moments(max_lag)) is not None:
                edges = (moments.edges() - self.centre) @ self.weights
                sums = moments.sums @ self.weights @ self.weights
                self._sums = LagSums(moments.n, sums, edges)
            elif self._has_gaps():
                self._sums = self.filler.lag_sums(
                    self.filled_values,
                    self.series.touched,
                    self.filled.lag_sums(max_lag),
                )
            else:
                self._sums = LagSums.of(self.values(), max_lag)
        return self._sums.truncated(max_lag)

    def require_lags(self, lags: int, reason: str) -> None:
        """Refuse a fit that needs more lags than the stored moments have."""
        if lags > self.series.max_lag:
            raise InputError(
                f"{reason} needs moments up to lag {lags} after differencing, but "
                f"these end at lag {self.series.max_lag}. Read them with a larger "
                "max_lag."
            )

    def _has_gaps(self) -> bool:
        series = self.series
        return bool(series.gaps and not series.interpolated and series.touched.size)

    def _lost_in_moments(self) -> bool:
        small = self.variance < _CANCELLATION * self.total_variance
        return small and self.series.has_rows


def second_moments(series: DifferencedSeries, centred: bool) -> Array:
    """Return the columns' mean products, about their means or about zero."""
    if centred:
        return series.covariance
    return series.covariance + series.mean[:, None] * series.mean
