"""The regression errors of a series with a half-life, which any moment method can fit.

They are given as the tapered series, scaled so that its sum of squares is that of the
effective length. Tests and BIC then need no change. Burg's method reads them as they
are. A forward regression on them finds a[k] / r^k, which ``LagSums.untapered`` undoes.
"""

import numpy as np

from rollage_sktime._arma.filtering.likelihood import Whitened
from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.differenced import (
    DifferencedMoments,
    DifferencedSeries,
)
from rollage_sktime._arma.moments.discounted import DiscountedMoments, DiscountedSeries
from rollage_sktime._arma.moments.lag_sums import LagSums
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.process.polynomials import impulse_response
from rollage_sktime._arma.regression import closed_form
from rollage_sktime._arma.regression.errors import RegressionErrors
from rollage_sktime._arma.regression.terms import Terms
from rollage_sktime._runtime.arrays import Array
from rollage_sktime.exceptions import InputError

Moments = CrossMoments | DiscountedMoments

# A filter reaches back at most so many half-lives, where the taper is a sixteenth.
_HALF_LIVES_FILTERED = 8


class DiscountedErrors(RegressionErrors):
    """Errors whose lag sums and whitened products are weighted by age."""

    series: DiscountedSeries

    def lag_sums(self, max_lag: int) -> LagSums:
        """Return those of the tapered errors, to ``max_lag`` or as far as they go."""
        moments, max_lag = self.series.discounted, min(max_lag, self.series.max_lag)
        mix = np.append(self.weights, (moments.centre - self.centre) @ self.weights)
        mix *= np.sqrt(self.n / moments.weight)
        sums, edges = moments.sums[: max_lag + 1] @ mix, moments.edges(max(max_lag, 1))
        return LagSums(self.n, sums @ mix, edges @ mix, float(moments.taper(1)))

    def require_lags(self, lags: int, reason: str) -> None:
        """Refuse a fit that needs more lags than the half-life leaves."""
        if lags > self.series.max_lag:
            raise InputError(
                f"{reason} needs {lags} lags, and with half_life="
                f"{self.series.discounted.half_life:g} this series has "
                f"{self.series.max_lag}. Raise half_life, or use lower orders."
            )

    def whitened_cheaply(self, ar: Array, ma: Array, memory: int) -> Whitened:
        """Return the weighted sums of products of the whitened columns."""
        moments = self.series.discounted
        reach = _HALF_LIVES_FILTERED * moments.half_life
        lags = min(
            memory if ma.size else ar.size, moments.max_lag, moments.n // 2, reach
        )
        lags = max(int(lags), 1)
        weights = impulse_response(-ma, -ar, lags + 1) / moments.taper(
            np.arange(lags + 1)
        )
        gram = closed_form.gram_of_sums(moments.sums, moments.edges(lags), weights)
        gram = self._of_columns(gram * (self.n / moments.weight), moments.centre)
        return gram, closed_form.log_determinant(ar, ma, lags) or 0.0, self.n


def series_of(
    moments: Moments, differencing: Differencing, raw: Array
) -> DifferencedSeries:
    """Return the series that either kind of moments stands for."""
    if isinstance(moments, DiscountedMoments):
        return DiscountedSeries(moments, differencing, raw)
    return DifferencedMoments(moments, differencing, raw)


def errors_of(series: DifferencedSeries, terms: Terms) -> RegressionErrors:
    """Return the errors of a series without gaps, about some ``terms``."""
    is_discounted = isinstance(series, DiscountedSeries)
    kind = DiscountedErrors if is_discounted else RegressionErrors
    return kind(series, *terms)
