"""From ARMA coefficients to a short series' likelihood, residuals and state."""

from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile.kernels import as_bool, as_int, kernel
from rollage_sktime._filtering.kalman import condition_on_start, kalman_filter
from rollage_sktime._filtering.likelihood import (
    LikelihoodData,
    log_likelihood,
    regress,
    whiten_complete,
)
from rollage_sktime._linalg import dot
from rollage_sktime._moments.products import direct_sums
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._process.polynomials import (
    multiply,
    negated,
    project,
    to_reflections,
)
from rollage_sktime._process.stationary_state import (
    covariance_with_value,
    excess_covariance,
    padded,
)
from rollage_sktime._solvers.bfgs import FINE, LOOSE, MAX_STEPS, is_on_ridge, minimise
from rollage_sktime._solvers.coordinates import expanded_at, point_of
from rollage_sktime._solvers.objective import INFEASIBLE

# Columns of ``Packed.numbers``. FITTED stays zero for a series that is unusual.
FITTED, STEADY = 0, 1
P, Q = 2, 3
SIGMA2, LOGLIK = 4, 5
INTERCEPT, INFORMATION = 6, 7
CORRELATION, LONG_ORDER = 8, 9
# Polynomials that may be smaller on the unit circle need the general path: the AR one
# for the filter's start, and the MA one for ``clear_of_circle``.
LEAST_AR, _LEAST_MA = 1e-5, 1e-13


class Packed(NamedTuple):
    """Series of one length and differencing, and their results, with a row for each.

    ``coefficients`` has the AR and then the MA ones, ``states`` the mean of the
    filter's last state, and ``errors`` the one-step errors, scaled to one variance.
    """

    raw: Array
    differenced: Array
    delta: Array
    has_intercept: bool
    numbers: Array
    coefficients: Array
    states: Array
    errors: Array

    @classmethod
    def of(
        cls, raw: Array, differencing: Differencing, intercept: bool, terms: int
    ) -> "Packed":
        """Make room for models of up to ``terms`` coefficients."""
        differenced = np.ascontiguousarray(differencing.apply(raw.T).T)
        widths = (
            LONG_ORDER + 1,
            terms,
            terms + differencing.span + 2,
            differenced.shape[1],
        )
        results = (np.zeros((len(raw), width)) for width in widths)
        return cls(raw, differenced, differencing.coef, intercept, *results)


@kernel
def centred(packed: Packed, row: int, lags: int) -> tuple[Array, Array]:
    """Return a series less any mean, and its lag sums; none if it barely varies."""
    values, raw, mean = packed.differenced[row], packed.raw[row], 0.0
    for t in range(values.size):
        mean += values[t] - values[0]
    mean, z = values[0] + mean / values.size, np.zeros(values.size)
    for t in range(values.size):
        z[t] = values[t] - mean
    if not dot(z, z) > max(1e-20 * dot(raw, raw), 1e-150):
        return z, np.zeros(0)
    if packed.has_intercept:
        packed.numbers[row, INTERCEPT] = mean
    else:
        z = values.copy()
    sums = direct_sums(z, as_int(0), 0.0, max(lags, 1))[1]
    packed.numbers[row, CORRELATION] = sums[1] / sums[0]
    return z, sums


@kernel
def as_columns(z: Array, intercept: bool) -> Array:
    """Return the series beside any column of ones, as the likelihood reads them."""
    columns = np.zeros((z.size, 2 if intercept else 1))
    for t in range(z.size):
        columns[t, -1] = 1.0
        columns[t, 0] = z[t]
    return columns


@kernel
def finished(
    columns: Array, ar: Array, ma: Array, scale: float
) -> tuple[Array, Array, bool]:
    """Return the nearest maximum of the exact likelihood, and whether it is usual."""
    x, size = point_of(ar, ma), ar.size + ma.size
    inverse = np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = 1.0
    shape, none = np.zeros((1, 3), np.int64), np.zeros(0)
    shape[0, 0], shape[0, 1], shape[0, 2] = ar.size, ma.size, 1
    no, zero = as_bool(False), as_int(0)
    data = LikelihoodData(columns, none, no, np.zeros((0, 0, 0)), zero, none, no, zero)
    for tolerance in (LOOSE, FINE):
        value, converged = minimise(
            x,
            inverse,
            shape,
            data,
            scale,
            None,
            None,
            tolerance / len(columns),
            as_int(MAX_STEPS),
        )
        ar, ma = expanded_at(x, shape)
        ar, ma, _ = project(ar, ma)
        if not is_on_ridge(ma):
            break
    return ar, ma, converged and value < INFEASIBLE


@kernel
def is_clear(coef: Array, bound: float) -> bool:
    """Return whether a polynomial is well clear of the unit circle."""
    reflections, least = to_reflections(coef, 1.0), 1.0
    for i in range(coef.size):
        least *= 1.0 - abs(reflections[i])
    return least > bound


@kernel
def complete_row(
    columns: Array, ar: Array, ma: Array, sigma2: float, packed: Packed, row: int
) -> None:
    """Fill in a series' results, unless it is unusual.

    Without the method's own ``sigma2``, it and the mean are by generalised least
    squares.
    """
    numbers, n = packed.numbers[row], len(columns)
    if not (is_clear(ar, LEAST_AR) and is_clear(negated(ma), _LEAST_MA)):
        return
    gram, log_det, count = whiten_complete(columns, ar, ma)
    if count == 0:
        return
    squares = gram[0, 0]
    if sigma2 == 0.0:
        if columns.shape[1] > 1:
            coef, squares = regress(gram)
            numbers[INTERCEPT] += coef[0]
        sigma2 = squares / n
    numbers[LOGLIK] = log_likelihood(n, log_det, squares, sigma2)
    numbers[P], numbers[Q], numbers[SIGMA2] = ar.size, ma.size, sigma2
    numbers[INFORMATION], numbers[FITTED] = gram[-1, -1], 1.0
    state, excess, _ = filtered(
        packed.raw[row], packed.delta, ar, ma, numbers[INTERCEPT], packed.errors[row]
    )
    numbers[STEADY] = 1.0
    for i in range(state.size):
        packed.states[row, i] = state[i]
        if excess[i, i] != 0.0:
            numbers[STEADY] = 0.0
    for i in range(ar.size + ma.size):
        packed.coefficients[row, i] = ar[i] if i < ar.size else ma[i - ar.size]


@kernel
def filtered(
    raw: Array, delta: Array, ar: Array, ma: Array, intercept: float, errors: Array
) -> tuple[Array, Array, float]:
    """Do as ``ForecastFilter.run``: write the scaled errors, and return the state."""
    full_ar = multiply(ar, delta, as_int(1))
    size, span = max(full_ar.size, ma.size + 1), delta.size
    phi, theta = padded(full_ar, ma, size)
    excess = excess_covariance(ar, ma, covariance_with_value(ar, ma, size))
    level = raw[0] if span else intercept
    values, mean = np.zeros((raw.size, 1)), np.zeros((1, size + 1))
    for t in range(raw.size):
        values[t, 0] = raw[t] - level
    n, drive = raw.size - span, np.zeros(0)
    if span:
        drive = np.full(n, intercept * (1.0 - ar.sum()))
        condition_on_start(values, ar, delta, intercept, mean, excess)
    means, variances, later = np.zeros(n), np.zeros(n), values[span:]
    unused = np.zeros((1, 1))
    kalman_filter(
        later, drive, phi, theta, mean, excess, as_int(0), means, variances, unused
    )
    for t in range(n):
        errors[t] = (later[t, 0] - means[t]) / np.sqrt(variances[t])
    return mean[0], excess, level
