"""Finding the lags beyond a fitted autoregression at which its residuals correlate."""

import math

import numpy as np
from scipy.special import ndtri

from rollage_sktime._arrays import Array
from rollage_sktime._moments.products import lag_sums_of
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._sharing import shared

# The latest values that are read. They show a correlation from about 0.025.
_WINDOW = 1 << 15
# Residuals are clipped at this many standard deviations, since two spikes would
# otherwise correlate at their distance.
CLIP = 4.0
_LEVEL = 0.01


@shared
def farthest_correlated_lag(errors: RegressionErrors, ar: Array, limit: int) -> int:
    """Return the last lag up to ``limit`` that the AR model misses, or else zero."""
    weights = np.append(1.0, -ar)
    if errors.series.has_rows:
        residuals = np.convolve(errors.latest(_WINDOW), weights, "valid")
        residuals -= residuals.mean()
        bound = CLIP * residuals.std()
        n, sums = residuals.size, lag_sums_of(residuals.clip(-bound, bound), limit)
    else:
        n, sums = errors.n, errors.lag_sums(limit + ar.size).filtered(weights)
    critical = critical_correlation(sums.size - 1) / math.sqrt(n)
    found = np.flatnonzero(np.abs(sums) > critical * sums[0])
    return int(found[-1]) if found.size else 0


def critical_correlation(limit: int) -> float:
    """Return the standard errors that no correlation up to ``limit`` should exceed."""
    return float(-ndtri(0.5 * _LEVEL / (limit + 1)))
