"""The arrays of a batch, and the likelihood, residuals and state of a fitted row."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rollage_sktime._arma.filtering.kalman import condition_on_start, kalman_filter
from rollage_sktime._arma.filtering.likelihood import (
    LikelihoodData,
    add_middle,
    log_likelihood,
    regress,
    whiten_complete,
)
from rollage_sktime._arma.linalg import dot
from rollage_sktime._arma.moments.products import direct_sums
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.process.polynomials import (
    MA_RADIUS,
    decay_length,
    multiply,
    negated,
    to_reflections,
)
from rollage_sktime._arma.process.stationary_state import (
    covariance_with_value,
    excess_covariance,
    padded,
)
from rollage_sktime._arma.regression.estimate import MethodReport
from rollage_sktime._arma.solvers.bfgs import (
    FINE,
    LOOSE,
    MAX_STEPS,
    is_on_ridge,
    minimise,
)
from rollage_sktime._arma.solvers.coordinates import coefficients_at, point_of
from rollage_sktime._arma.solvers.objective import INFEASIBLE
from rollage_sktime._arma.solvers.residuals import expanded, stabilised
from rollage_sktime._arma.unit_roots import is_explosive
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import as_bool, as_int, kernel

# Columns of ``Packed.numbers``. FITTED stays zero if a series needs the general path.
FITTED, STEADY = 0, 1
SIGMA2, LOGLIK = 2, 3
INTERCEPT, INFORMATION = 4, 5
CORRELATION, EXPLOSIVE = 6, 7
LONG_ORDER = 8
# Polynomials that may be smaller on the unit circle need the general path: the AR one
# for the filter's start, and the MA one for ``clear_of_circle``.
LEAST_AR, _LEAST_MA = 1e-5, 1e-13
# Lag sums give the exact likelihood if the pi weights fall below this within them.
_NEGLIGIBLE = 1e-10

# For a row of a batch, the method's report and the names of its steps.
Describe = Callable[[int], tuple[MethodReport | None, tuple[str, ...]]]


class Rows(NamedTuple):
    """Series of one differencing that a method treats alike, with a row for each.

    Short ones are whole: ``raw`` is (series, length), ``differenced`` is (series, n),
    and ``sums`` has no columns. Of long ones ``raw`` has the latest values, and
    ``differenced`` the first and the last L. Their ``sums`` (series, L + 1) are about
    any intercept. ``lengths`` and ``means`` are those of all the differences.
    """

    raw: Array
    differenced: Array
    differencing: Differencing
    has_intercept: bool
    lengths: Integers
    means: Array
    sums: Array

    @classmethod
    def whole(cls, raw: Array, differencing: Differencing, intercept: bool) -> "Rows":
        """Return series of one length, of which ``raw`` has every value."""
        values = np.ascontiguousarray(differencing.apply(raw.T).T)
        means = values[:, 0] + (values - values[:, :1]).mean(axis=1)
        lengths, sums = np.full(len(raw), values.shape[1]), np.zeros((len(raw), 0))
        return cls(raw, values, differencing, intercept, lengths, means, sums)

    @property
    def are_whole(self) -> bool:
        """Whether every value is at hand, so that a fit ends on the likelihood."""
        return not self.sums.shape[1]

    @property
    def n(self) -> int:
        """The least length."""
        return int(self.lengths.min())

    @property
    def max_lag(self) -> int:
        """The largest lag whose sums can be had."""
        return self.n - 1 if self.are_whole else self.sums.shape[1] - 1


class Packed(NamedTuple):
    """The arrays of some ``Rows``, and their results.

    ``errors`` has the one-step errors of ``raw``, scaled to one variance.
    ``coefficients`` and ``shapes`` (series, factors, 3) are the models, as the solvers
    hold them. ``states`` has the mean of the filter's last state, and ``reflections``
    those of any first surrogate.
    """

    raw: Array
    differenced: Array
    delta: Array
    has_intercept: bool
    lengths: Integers
    means: Array
    sums: Array
    numbers: Array
    coefficients: Array
    states: Array
    errors: Array
    reflections: Array
    shapes: Integers

    @classmethod
    def of(cls, rows: Rows, most: Integers, lags: int = 0) -> "Packed":
        """Make room for models up to the shape ``most``, and surrogates of ``lags``."""
        (count, length), delta = rows.raw.shape, rows.differencing.coef
        terms = most[:, :2].sum(axis=1)
        state = terms @ most[:, 2] + delta.size + 2
        widths = LONG_ORDER + 1, terms.sum(), state, length - delta.size, lags
        results: list[Any] = [np.zeros((count, width)) for width in widths]
        results.append(np.tile(most, (count, 1, 1)))
        return cls._make([*rows[:2], delta, *rows[3:], *results])


@kernel
def centred(packed: Packed, row: int, lags: int) -> tuple[Array, Array]:
    """Return a row's differences less any mean, and the whole series' lag sums.

    The sums run from lag 0 to max(lags, 1), and there are none if the series barely
    varies. This also records the INTERCEPT, the lag-1 CORRELATION and whether the
    series is EXPLOSIVE.
    """
    values, raw, mean = packed.differenced[row], packed.raw[row], packed.means[row]
    z, n, total = np.zeros(values.size), packed.lengths[row], 0.0
    for t in range(values.size):
        z[t] = values[t] - mean
    if not dot(z, z) > max(1e-20 * dot(raw, raw), 1e-150):
        return z, np.zeros(0)
    if packed.has_intercept:
        packed.numbers[row, INTERCEPT] = mean
    else:
        z, total = values.copy(), mean * n
    sums = lag_sums(packed, row, z, max(lags, 1))
    packed.numbers[row, CORRELATION] = sums[1] / sums[0]
    explosive = is_explosive(n, total, sums[0], sums[1], z[0], z[-1])
    packed.numbers[row, EXPLOSIVE] = explosive
    return z, sums


@kernel
def lag_sums(packed: Packed, row: int, z: Array, lags: int) -> Array:
    """Return the whole series' lag sums, given the row ``z`` of :func:`centred`."""
    if packed.sums.shape[1]:
        return packed.sums[row][: lags + 1]
    return direct_sums(z, as_int(0), 0.0, lags)[1]


@kernel
def beyond_edges(packed: Packed, row: int, z: Array, lags: int) -> Array:
    """Return what the lag sums have beyond those of ``z``, as ``LagSums`` does."""
    if not packed.sums.shape[1]:
        return np.zeros(lags + 1)
    beyond = direct_sums(z, as_int(0), 0.0, lags)[1]
    for k in range(lags + 1):
        beyond[k] = packed.sums[row, k] - beyond[k]
    return beyond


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
    columns: Array, coef: Array, shape: Integers, scale: float
) -> tuple[Array, bool]:
    """Return the nearest maximum of the exact likelihood, and if BFGS converged."""
    x, inverse, none = (
        point_of(coef, shape),
        np.zeros((coef.size, coef.size)),
        np.zeros(0),
    )
    for i in range(coef.size):
        inverse[i, i] = 1.0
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
        coef = stabilised(coefficients_at(x, shape), shape, MA_RADIUS)
        if not is_on_ridge(coef[shape[0, 0] :][: shape[0, 1]]):
            break
    return coef, converged and value < INFEASIBLE


@kernel
def is_clear_of_circle(coef: Array, bound: float) -> bool:
    """Return whether |1 - sum(coef[i] z^i)| surely exceeds ``bound`` for |z| = 1.

    Its reflection coefficients k give the lower bound prod(1 - |k|).
    """
    reflections, least = to_reflections(coef, 1.0), 1.0
    for i in range(coef.size):
        least *= 1.0 - abs(reflections[i])
    return least > bound


@kernel
def complete_row(
    z: Array,
    coef: Array,
    shape: Integers,
    sigma2: float,
    packed: Packed,
    row: int,
) -> None:
    """Fill in a series' results, unless a root is too near the unit circle.

    If ``sigma2`` is 0, the method has none, and it is by generalised least squares. So
    is then the mean of a series that is whole.
    """
    numbers, n, (ar, ma) = (
        packed.numbers[row],
        packed.lengths[row],
        expanded(coef, shape),
    )
    columns, is_whole = as_columns(z, packed.has_intercept), n == z.size
    if not (
        is_clear_of_circle(ar, LEAST_AR) and is_clear_of_circle(negated(ma), _LEAST_MA)
    ):
        return
    gram, log_det, count = whiten_complete(columns, ar, ma)
    if count == 0 or not (is_whole or _added_middle(gram, z, ar, ma, packed, row)):
        return
    squares = gram[0, 0]
    if sigma2 == 0.0:
        if packed.has_intercept and is_whole:
            change, squares = regress(gram)
            numbers[INTERCEPT] += change[0]
        sigma2 = squares / n
    numbers[LOGLIK] = log_likelihood(n, log_det, squares, sigma2)
    numbers[SIGMA2], numbers[INFORMATION], numbers[FITTED] = sigma2, gram[-1, -1], 1.0
    state, excess, _ = filtered(
        packed.raw[row], packed.delta, ar, ma, numbers[INTERCEPT], packed.errors[row]
    )
    numbers[STEADY] = 1.0
    for i in range(state.size):
        packed.states[row, i] = state[i]
        if excess[i, i] != 0.0:
            numbers[STEADY] = 0.0
    for i in range(coef.size):
        packed.coefficients[row, i] = coef[i]
    for f in range(len(shape)):
        packed.shapes[row, f, 0], packed.shapes[row, f, 1] = shape[f, 0], shape[f, 1]


@kernel
def _added_middle(
    gram: Array, z: Array, ar: Array, ma: Array, packed: Packed, row: int
) -> bool:
    """Add the values between a long series' two ends, if its lag sums reach so far."""
    lags = ar.size + decay_length(negated(ma), _NEGLIGIBLE)
    if lags >= packed.sums.shape[1]:
        return False
    own, total = beyond_edges(packed, row, z, lags), 0.0
    for t in range(z.size):
        total += z[t]
    beyond = np.zeros((lags + 1, 2, 2))
    for k in range(lags + 1):
        beyond[k, 0, 0], beyond[k, 1, 0] = own[k], -total
        beyond[k, 1, 1] = packed.lengths[row] - z.size
    add_middle(gram, beyond, ar, ma)
    return True


@kernel
def filtered(
    raw: Array, delta: Array, ar: Array, ma: Array, intercept: float, errors: Array
) -> tuple[Array, Array, float]:
    """Run the Kalman filter from an exact start, as ``ForecastFilter.run`` does.

    ``errors`` (len(raw) - len(delta),) receives the one-step errors over the roots of
    their relative variances. Returns the fields of the last ``FilterState``.
    """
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
