"""The lag sums of a series with gaps, as their expectation under a long AR model.

This is the EM algorithm. Filling gaps with predictions alone would make the series
look smoother than it is, so their conditional covariances are added to the sums.

References
----------
Dempster, Laird and Rubin, *Maximum likelihood from incomplete data via the EM
algorithm*, Journal of the Royal Statistical Society B 39(1), 1977.
"""

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._compile import kernel
from rollage_sktime._linalg import dot
from rollage_sktime._moments.burg import burg_by_bic
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime._process.polynomials import from_reflections

_MAX_ROUNDS = 200
# Longer gaps are shortened to this: their middle holds no information but costs time.
_LONGEST_GAP = 2048


def expected_lag_sums(values: Array, max_lag: int) -> tuple[LagSums, bool]:
    """Return a centred series' expected lag sums, and whether EM converged."""
    times = np.arange(values.size)
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, times))
    values = values[times - latest <= max(_LONGEST_GAP, 2 * max_lag)]
    missing = np.flatnonzero(np.isnan(values))
    known, n = np.nan_to_num(values), values.size
    sums = LagSums.of(known, max_lag)
    previous = np.zeros(max_lag)
    for _ in range(_MAX_ROUNDS):
        chosen, variance = burg_by_bic(sums)
        order, energy = chosen.size, sums.sums[0]
        reflections = np.pad(chosen, (0, max_lag - order))
        weights = np.append(1.0, -from_reflections(chosen))
        means, covariances = _condition(known, missing, weights, max_lag)
        filled = known.copy()
        filled[missing] = means
        plain = LagSums.of(filled, max_lag)
        sums = LagSums(n, plain.sums + variance * covariances, plain.edges)
        # Stop once a round moves the model by a hundredth of a standard error.
        change = np.sum((np.arctanh(reflections) - previous) ** 2)
        if n * (change + np.log(sums.sums[0] / energy) ** 2) < 1e-4 * (order + 1):
            return sums, True
        previous = np.arctanh(reflections)
    return sums, False


def conditional_means(values: Array, missing: Integers, ar: Array) -> Array:
    """Return the expectation of a centred AR series at ``missing``, given the rest."""
    known = values.copy()
    known[missing] = 0.0
    return _condition(known, missing, np.append(1.0, -ar), ar.size)[0]


@kernel
def _precision(weights: Array, steady: Array, early: int, late: int, n: int) -> float:
    """Return an entry of the inverse covariance matrix of n values of an AR series."""
    lag = late - early
    terms = min(early, n - 1 - late) + 1
    if terms >= weights.size:
        return steady[lag]
    return dot(weights[:terms], weights[lag:])


@kernel
def _condition(
    known: Array, missing: Integers, weights: Array, max_lag: int
) -> tuple[Array, Array]:
    """Return the missing values' conditional means, and covariances summed by lag.

    Their precision matrix is banded. Its factors L D L' give the means, and
    Takahashi's recursion gives the inverse within the band.
    """
    n, count, order = known.size, missing.size, weights.size - 1
    steady = np.zeros(order + 1)
    for lag in range(order + 1):
        steady[lag] = dot(weights, weights[lag:])
    band, reach = 1, 0
    for i in range(count):
        while missing[i] - missing[reach] > max_lag:
            reach += 1
        band = max(band, i - reach + 1)
    # Entry [i, j] stands for missing values i and i + j.
    factor, means = np.zeros((count, band)), np.zeros(count)
    widths = np.zeros(count, np.int64)
    for i in range(count):
        t = missing[i]
        for s in range(max(0, t - order), min(n, t + order + 1)):
            means[i] -= known[s] * _precision(weights, steady, min(s, t), max(s, t), n)
        while i + widths[i] < count and missing[i + widths[i]] - t <= order:
            late = missing[i + widths[i]]
            factor[i, widths[i]] = _precision(weights, steady, t, late, n)
            widths[i] += 1
    for i in range(count):
        row = factor[i]
        row[0] = max(row[0], 1e-12)
        for j in range(1, widths[i]):
            ratio, below, rest = row[j] / row[0], factor[i + j], row[j : widths[i]]
            for k in range(rest.size):
                below[k] -= ratio * rest[k]
            means[i + j] -= ratio * means[i]
    sums = np.zeros(max_lag + 1)
    window = np.zeros((band, 2 * band))
    for i in range(count - 1, -1, -1):
        row = factor[i, 1 : widths[i]]
        means[i] = (means[i] - dot(row, means[i + 1 :])) / factor[i, 0]
        # Row i % band of the window is centred on entry i of the inverse's row i.
        own = window[i % band]
        for j in range(1, min(band, count - i)):
            lag = missing[i + j] - missing[i]
            if lag > max_lag:
                break
            other = window[(i + j) % band]
            own[band + j] = -dot(row, other[band - j + 1 :]) / factor[i, 0]
            other[band - j] = own[band + j]
            sums[lag] += own[band + j]
        own[band] = (1.0 - dot(row, own[band + 1 :])) / factor[i, 0]
        sums[0] += own[band]
    return means, sums
