"""The errors of the regression on an intercept and regressors, which are ARMA."""

from typing import Self

import numpy as np

from rollage_sktime._arma.filtering.likelihood import LikelihoodData, Whitened
from rollage_sktime._arma.filtering.parameters import LagPolynomials
from rollage_sktime._arma.linalg import solve_gram
from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.differenced import DifferencedSeries
from rollage_sktime._arma.moments.lag_sums import LagSums
from rollage_sktime._arma.moments.sinusoids import columns_of
from rollage_sktime._arma.process.polynomials import impulse_response
from rollage_sktime._arma.regression import closed_form
from rollage_sktime._arma.regression.estimate import ArmaFit
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import REGRESSORS, Array, Integers, Y
from rollage_sktime.exceptions import InputError

# Below this share of the series' variance, errors from moments suffer cancellation.
_CANCELLATION = 1e-9

NO_REGRESSORS: Integers = np.zeros(0, np.int64)


class RegressionErrors:
    """A differenced series less its mean and the effect of the ``kept`` regressors.

    ``weights`` is 1 for the series and minus beta for the regressors, so the errors
    are ``(differenced rows - centre) @ weights``. Beta is by least squares unless
    given. A series with gaps has a subclass in ``gaps``, which overrides the methods
    from :meth:`row_form` on.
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
            if self.is_lost_in_moments:
                self.variance = float(np.nanmean(self.values() ** 2))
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

    @property
    def is_lost_in_moments(self) -> bool:
        """Whether cancellation spoils the moments, and rows can be read instead."""
        small = self.variance < _CANCELLATION * self.total_variance
        return small and self.series.has_rows

    def values(self) -> Array:
        """Return the errors themselves, with NaN wherever a gap enters."""
        if self.kept.size:
            return (self.series.differenced - self.centre) @ self.weights
        return self.series.differenced[:, Y] - self.centre[Y]

    def with_beta(self, beta: Array) -> Self:
        """Return the errors at other coefficients."""
        return type(self)(self.series, self.intercept, self.kept, beta)

    def keeping(self, chosen: np.ndarray) -> Self:
        """Return the errors with only the ``chosen`` ones of the kept regressors."""
        kept, beta = self.kept[chosen], self.beta[chosen]
        return type(self)(self.series, self.intercept, kept, beta)

    def without_negligible_regressors(self) -> Self:
        """Drop those whose effect on an exact fit is rounding error."""
        spread = second_moments(self.series, self.intercept).diagonal()[self.kept]
        return self.keeping(self.beta**2 * spread > 1e-16 * self.total_variance)

    def columns(self, centred: Array, ones: np.ndarray | float) -> Array:
        """Return the likelihood's columns: errors, kept regressors, any intercept.

        ``centred`` is (n, 1 + regressors), and the result (n, 1 + kept + intercept).
        """
        kept = self.kept
        values = np.empty((len(centred), 1 + kept.size + self.intercept))
        if kept.size:
            values[:, Y] = centred @ self.weights
            # A slice is several times as quick as a list of all the columns.
            chosen = REGRESSORS if kept.size == self.weights.size - 1 else kept
            values[:, 1 : 1 + kept.size] = centred[:, chosen]
        else:
            values[:, Y] = centred[:, Y]
        if self.intercept:
            values[:, -1] = ones
        return values

    def latest(self, count: int) -> Array:
        """Return up to ``count`` of the latest errors, if any rows are held."""
        return (self.series.latest(count) - self.centre) @ self.weights

    def cross_moments(self, max_lag: int) -> CrossMoments | None:
        """Return the series' moments about ``centre``, or None if rows must be read."""
        moments = None if self.is_lost_in_moments else self.series.moments(max_lag)
        return moments.about(self.centre) if moments else None

    def lag_sums(self, max_lag: int) -> LagSums:
        """Return the errors' lag sums, to ``max_lag`` or as far as they can be had.

        They are w' C[k] w, for the ``weights`` w and the lag-k cross products C[k], or
        are summed from the rows where that is cheaper or more precise.
        """
        max_lag = min(max_lag, self.series.max_lag)
        if self._sums is None or self._sums.max_lag < max_lag:
            pays = self.series.moments_are_cheaper(max_lag)
            pays = pays and not self.is_lost_in_moments
            if pays and (moments := self.series.moments(max_lag)) is not None:
                edges = (moments.edges() - self.centre) @ self.weights
                sums = moments.of_combination(self.weights, self.centre)
                self._sums = LagSums(moments.n, sums, edges)
            else:
                self._sums = self._lag_sums_of_rows(max_lag)
        return self._sums.truncated(max_lag)

    def require_lags(self, lags: int, reason: str) -> None:
        """Refuse a fit that needs more lags than the stored moments have."""
        if lags > self.series.max_lag:
            raise InputError(
                f"{reason} needs moments up to lag {lags} after differencing, but "
                f"these end at lag {self.series.max_lag}. Read them with a larger "
                "max_lag."
            )

    def row_form(self) -> LikelihoodData:
        """Return every row, as the likelihood reads them."""
        return LikelihoodData(self.columns(self.series.differenced - self.centre, 1.0))

    def whitened_cheaply(self, ar: Array, ma: Array, memory: int) -> Whitened | None:
        """Return the result of ``whiten`` by a cheaper route, if there is one.

        A model with a large state, or with sinusoids, takes the closed form, unless
        rounding would spoil that.
        """
        series, memory = self.series, memory if ma.size else ar.size
        is_large = max(ar.size, ma.size) > thresholds.MAX_STATE_WHITENED_BY_FILTER
        pays = series.moments_are_cheaper(memory) and not self.is_lost_in_moments
        if not (
            0 < 2 * memory <= self.n and (is_large or (series.sinusoids and not pays))
        ):
            return None
        if (log_det := closed_form.log_determinant(ar, ma, memory)) is None:
            return None
        weights = impulse_response(-ma, -ar, memory + 1)
        if pays and (moments := series.moments(memory)) is not None:
            if moments.max_lag < memory:
                return None
            centre, gram = moments.centre, closed_form.gram_of_moments(moments, weights)
        else:
            centre = series.mean.copy()
            centre[columns_of(series.sinusoids)] = 0.0
            rows, sinusoids = series.differenced, series.sinusoids
            gram = closed_form.gram_of_rows(rows, centre, weights, sinusoids)
        gram = self._of_columns(gram, centre)
        rounding = _CANCELLATION * (weights @ weights) * self.n * self.total_variance
        return (gram, log_det, self.n) if gram[Y, Y] > rounding else None

    @property
    def can_use_sample_mean(self) -> bool:
        """Whether the mean of the differenced rows is a good intercept estimate."""
        return True

    def needs_likelihood(self, factors: LagPolynomials) -> bool:
        """Return whether the lag sums would bias this model's least-squares fit."""
        return False

    def with_gap_warnings(self, arma: ArmaFit) -> ArmaFit:
        """Record on ``arma`` any approximation that gaps caused in the lag sums."""
        return arma

    def as_expected(self, lags: int) -> "RegressionErrors | None":
        """Return the errors with gaps replaced by expected moments, if possible."""
        return None

    def _of_columns(self, gram: Array, centre: Array) -> Array:
        """Map products of the rows less ``centre``, and ones, to the likelihood's."""
        basis = np.vstack([np.eye(centre.size), centre - self.centre])
        to_columns = self.columns(basis, np.arange(len(basis)) == centre.size)
        return np.tril(to_columns.T @ gram @ to_columns)

    def _lag_sums_of_rows(self, max_lag: int) -> LagSums:
        return LagSums.of(self.values(), max_lag)


def second_moments(series: DifferencedSeries, centred: bool) -> Array:
    """Return the columns' mean products, about their means or about zero."""
    if centred:
        return series.covariance
    return series.covariance + series.mean[:, None] * series.mean
