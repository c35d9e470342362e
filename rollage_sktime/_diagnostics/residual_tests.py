"""Tests of residuals for autocorrelation and normality."""

import numpy as np
from scipy.special import chdtrc

from rollage_sktime._arrays import Array
from rollage_sktime._moments.products import lag_sums_of

# Checks read this many of the latest residuals at most.
MAX_RESIDUALS = 100_000


def autocorrelations(residuals: Array, max_lag: int) -> Array:
    """Return lags 1 to ``max_lag``, from the pairs that are both observed."""
    sums = lag_sums_of(np.nan_to_num(residuals - np.nanmean(residuals)), max_lag)
    return sums[1:] / sums[0]


def ljung_box(residuals: Array, max_lag: int, fitted: int) -> tuple[Array, Array]:
    """Return the statistic and its p-value at lags 1 to ``max_lag``.

    The p-value is NaN up to lag ``fitted``, the number of ARMA coefficients.
    """
    observed = 1.0 - np.isnan(residuals)
    counts = lag_sums_of(observed, max_lag)
    n, pairs = counts[0], np.maximum(counts[1:], 1.0)
    statistics = (
        n * (n + 2) * np.cumsum(autocorrelations(residuals, max_lag) ** 2 / pairs)
    )
    freedom = np.arange(1, max_lag + 1) - fitted
    p_values = chdtrc(np.maximum(freedom, 1), statistics)
    return statistics, np.where(freedom > 0, p_values, np.nan)


def ljung_box_lag(n: int, sp: int, fitted: int) -> int:
    """Return Hyndman's lag for the test, raised to leave three degrees of freedom."""
    return min(max(min(2 * sp if sp > 1 else 10, n // 5), fitted + 3), n - 1)


def jarque_bera(residuals: Array) -> tuple[float, float]:
    """Return the statistic of skewness and kurtosis, and its p-value."""
    values = residuals[~np.isnan(residuals)]
    z = (values - values.mean()) / values.std()
    statistic = z.size / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
    return float(statistic), float(chdtrc(2, statistic))


def can_check(residuals: Array) -> bool:
    """Return whether there are enough residuals, with enough spread, to test."""
    return int(np.count_nonzero(~np.isnan(residuals))) >= 4 and bool(
        np.nanstd(residuals) > 0
    )
