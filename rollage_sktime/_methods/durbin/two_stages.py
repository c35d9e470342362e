"""The two regressions of Durbin's estimator, from the lag sums of a series z.

The first is a long autoregression, whose residuals w estimate the noise::

    w[t] = z[t] - sum(long_ar[k] z[t - k])
    z[t] = sum(ar[i] z[t - i]) + sum(ma[j] w[t - j]) + error.

Since w is a linear filter of z, the second's normal equations follow from the lag sums
too. The steps named here are those of ``method.py``, and of Algorithm 1 in the Rollage
paper. ``sums`` and ``edges`` are as in ``LagSums``.
"""

import numpy as np

from rollage_sktime._arma.autoregression import least_squares, regression_on_lags
from rollage_sktime._arma.filtering.likelihood import regress
from rollage_sktime._arma.linalg import dot, solve_gram
from rollage_sktime._arma.moments.lag_sums import LagSums, lagged_gram
from rollage_sktime._arma.solvers.gauss_newton import MA_RADIUS_OF_START
from rollage_sktime._arma.solvers.residuals import residuals, stabilised
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import kernel, step

# The pairs of orders that are proposed for a refit.
_PROPOSALS = 4


def two_stage(sums: LagSums, p: int, q: int, long_order: int) -> tuple[Array, Array]:
    """Return the AR and MA coefficients, from sums up to the lag ``long_order + q``."""
    if q == 0:
        return least_squares(sums, p)[0], np.zeros(0)
    long_ar = regression_on_lags(sums, long_order)[0]  # Step 2
    coef = regress(second_stage_gram(sums.sums, sums.edges, long_ar, p, q))[0]  # Step 3
    return sums.untapered(coef[:p].copy()), sums.untapered(coef[p:].copy())


@kernel
def second_stage_gram(
    sums: Array, edges: Array, long_ar: Array, p: int, q: int
) -> Array:
    """Return the lower triangle of step 3's Gram matrix, (1 + p + q, 1 + p + q).

    The variables are z[t], z[t - 1..t - p] and w[t - 1..t - q]. With G the Gram matrix
    of the lags of z, and F a row of filter weights for each variable, it is F G F'.
    """
    lagged = lagged_gram(sums, edges, max(long_ar.size + q, p))
    # Each variable is a filter of the lags, and this is its product with each lag.
    products, gram = np.zeros(len(lagged)), np.zeros((1 + p + q, 1 + p + q))
    for a in range(1 + p + q):
        for lag in range(products.size):
            products[lag] = _cross_product(lagged[lag], long_ar, p, a)
        for b in range(a + 1):
            gram[a, b] = _cross_product(products, long_ar, p, b)
    return gram


@kernel
def _cross_product(with_lags: Array, long_ar: Array, p: int, variable: int) -> float:
    """Return a vector's inner product with a variable, from those with the lags of z.

    Variables 0 to p are z[t - variable], and variable p + j is w[t - j].
    """
    if variable <= p:
        return with_lags[variable]
    return with_lags[variable - p] - dot(long_ar, with_lags[variable - p + 1 :])


@kernel
def best_two_stage_fits(
    gram: Array, response: Array, n: int, least: Integers, most: Integers
) -> Array:
    """Run step 3 at each (p, q) from ``least`` to ``most``; return the best by BIC.

    ``gram`` is the :func:`second_stage_gram` of the orders (P, Q) in ``most``. The
    result is (_PROPOSALS, P + Q), unsorted, with each block padded with zeros. Each
    estimate is made stationary and invertible, and scored without a refit::

        BIC = n log(e'e) + (p + q) log n

    where e are its residuals on the surrogate's ``response``.
    """
    max_p, size = most[0, 0], len(gram) - 1
    best, scores = np.zeros((_PROPOSALS, size)), np.full(_PROPOSALS, np.inf)
    for p in range(least[0, 0], max_p + 1):
        for q in range(least[0, 1], most[0, 1] + 1):
            inner, target = np.zeros((p + q, p + q)), np.zeros(p + q)
            for a in range(p + q):
                row = gram[1 + a + (max_p - p) * (a >= p)]
                target[a] = row[0]
                for b in range(a + 1):
                    inner[a, b] = row[1 + b + (max_p - p) * (b >= p)]
            coef, padded = solve_gram(inner, target, 0.0), np.zeros(size)
            for a in range(p + q):
                padded[a + (max_p - p) * (a >= p)] = coef[a]
            padded = stabilised(padded, most, MA_RADIUS_OF_START)
            errors = residuals(response, padded, most)[0]
            bic = n * np.log(dot(errors, errors)) + np.log(np.float64(n)) * (p + q)
            worst = scores.argmax()
            if bic < scores[worst]:
                scores[worst] = bic
                for a in range(size):
                    best[worst, a] = padded[a]
    return best


@step
def feasible_long_order(wanted: int, n: int, max_lag: int, p: int, q: int) -> int:
    """Clip a long order to what the data can fit, but keep it above p and q."""
    return max(min(wanted, max_lag - q, n - p - 2 * q - 1), max(p, q) + 1)


def length_needed(p: int, q: int, long_order: int) -> int:
    """Return the fewest values that give both regressions a degree of freedom."""
    return max(2 * long_order, long_order + p + 2 * q) + 1


def proposed_shape(
    least: Integers, most: Integers, highest: int, stated: int, n: int, max_lag: int
) -> Integers:
    """Return the largest shape at which ``n`` values and their lag sums allow step 3.

    No order that is free exceeds ``highest``. ``stated`` is any long order given.
    """
    for order in range(min(highest, most[0, :2].max()), 0, -1):
        shape = np.maximum(least, np.minimum(most, order))
        p, q, _ = shape[0].tolist()
        long_order = stated or max(p, q) + 1
        if length_needed(p, q, long_order) <= n and long_order + q <= max_lag:
            return shape
    return least
