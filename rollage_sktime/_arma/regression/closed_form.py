"""The exact likelihood of a series that outlasts its model's memory, without a filter.

Let w (m + 1,) be the pi weights, the series of phi(B) / theta(B) up to where it is
negligible, and let Z (n, c) be the columns, with n >= 2 m. The inverse of the
covariance matrix is Toeplitz but for two corners (Gohberg and Semencul, 1972), so::

    Z' V^-1 Z = F'F - H'H - T'T

F is Z's full convolution with w. T is its last m rows, which lie past the series' end,
and H is the same for Z reversed. F'F is a weighted sum of Z's lagged products, if those
are at hand. The cost does not grow with the model's state, as a filter's does.
"""

import numpy as np
from scipy import fft

from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.moments.products import lag_sums_of
from rollage_sktime._arma.moments.sinusoids import Sinusoids, columns_of, gains
from rollage_sktime._arma.process.polynomials import recurse, to_reflections
from rollage_sktime._arma.process.stationary_state import MAX_VARIANCE
from rollage_sktime._runtime.arrays import Array


def log_determinant(ar: Array, ma: Array, memory: int) -> float | None:
    """Return log det V, or None if the model is too near non-stationarity for one.

    With the AR part's reflection coefficients r, and the sums a[k] and b[k] of the kth
    powers of the inverse roots of phi and theta, Szego's strong limit theorem gives::

        log det V = -sum_k k log(1 - r[k]^2) + sum_k b[k] (b[k] - 2 a[k]) / k
    """
    logs = -np.log1p(-(to_reflections(ar, 1.0) ** 2))
    if not logs.sum() <= np.log(MAX_VARIANCE):
        return None
    total = float(logs @ np.arange(1, ar.size + 1))
    if ma.size:
        a, b = _power_sums(ar, memory), _power_sums(-ma, memory)
        total += float(b @ ((b - 2.0 * a) / np.arange(1, memory + 1)))
    return total


def gram_of_moments(moments: CrossMoments, weights: Array) -> Array:
    """Return Z' V^-1 Z, for the moments' centred columns and then a column of ones."""
    ends = _with_ones(moments.edges() - moments.centre)
    return moments.weighted_over_lags(_lag_weights(weights)) - _corners(ends, weights)


def gram_of_sums(sums: Array, edges: Array, weights: Array) -> Array:
    """Do the same for any columns, from their lagged products and their end rows."""
    whole = np.tensordot(_lag_weights(weights), sums[: weights.size], 1)
    return whole - _corners(edges.T, weights)


def _lag_weights(weights: Array) -> Array:
    """Return the weight in F'F of the products at each lag."""
    products = 2.0 * lag_sums_of(weights, weights.size - 1)
    products[0] *= 0.5
    return products


def _corners(ends: Array, weights: Array) -> Array:
    """Return H'H + T'T, given a row for each column with its first and last values."""
    memory = weights.size - 1
    both = ends[:, :memory][:, ::-1], ends[:, -memory:]
    head, tail = (_convolved(end, weights)[:, memory:] for end in both)
    return head @ head.T + tail @ tail.T


def gram_of_rows(
    rows: Array, centre: Array, weights: Array, sinusoids: Sinusoids
) -> Array:
    """Do the same for ``rows`` (n, c) less a ``centre`` that is 0 for the sinusoids.

    Past the first m rows, the filter only scales and shifts a sinusoid.
    """
    memory, waves = weights.size - 1, columns_of(sinusoids)
    start = _with_ones(rows[:memory] - centre)
    first = _convolved(start, weights)[:, :memory]
    head = _convolved(start[:, ::-1], weights)[:, memory:]
    others = np.delete(np.arange(centre.size), waves)
    plain = _convolved((rows[:, others] - centre[others]).T, weights)
    plain, later = plain[:, memory : len(rows)], rows[memory:]
    # The later rows of F are ``mix`` times those of ``plain``, ones and ``later``.
    own = np.vstack([plain, np.ones(len(later))])
    mix = np.zeros((centre.size + 1, len(own) + centre.size * bool(waves)))
    mix[others, range(others.size)], mix[-1, others.size] = 1.0, weights.sum()
    products = own @ own.T
    if waves:
        mix[:-1, len(own) :] = gains(sinusoids, weights, centre.size)
        cross = own @ later
        products = np.block([[products, cross], [cross.T, later.T @ later]])
    return mix @ products @ mix.T + first @ first.T - head @ head.T


def _with_ones(rows: Array) -> Array:
    """Return the columns of ``rows`` and a column of ones, each as a row."""
    return np.vstack([rows.T, np.ones(len(rows))])


def _convolved(series: Array, weights: Array) -> Array:
    """Return the full convolution of each row of ``series`` with the ``weights``."""
    length = series.shape[1] + weights.size - 1
    size = fft.next_fast_len(length, True)
    spectra = fft.rfft(series, size)
    spectra *= fft.rfft(weights, size)
    return fft.irfft(spectra, size, overwrite_x=True)[:, :length]


def _power_sums(coef: Array, count: int) -> Array:
    """Return the sums of the inverse roots' powers from 1, by Newton's identities."""
    sums, size = np.zeros(count), min(coef.size, count)
    sums[:size] = coef[:size] * np.arange(1, size + 1)
    recurse(coef, sums)
    return sums
