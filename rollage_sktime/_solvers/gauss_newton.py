"""Conditional least squares for an ARMA model, by damped Gauss-Newton steps.

References
----------
Box, Jenkins and Reinsel, *Time Series Analysis: Forecasting and Control*, section 7.2.
"""

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile.kernels import as_int, kernel
from rollage_sktime._linalg import dot, lagged_dots, solve_gram
from rollage_sktime._process.polynomials import (
    AR_RADIUS,
    MA_RADIUS,
    negated,
    recurse,
    roots_within,
    shrink_roots,
)


@kernel
def divide(values: Array, ma: Array) -> Array:
    """Pass a sequence through the inverse of the MA polynomial, from rest."""
    result = values.copy()
    if ma.size > 2:
        recurse(negated(ma), result)
    elif ma.size:
        # Most short series have so few terms, and these then stay in registers.
        first, second = ma[0], ma[1] if ma.size == 2 else 0.0
        latest = before = 0.0
        for t in range(result.size):
            latest, before = values[t] - second * before - first * latest, latest
            result[t] = latest
    return result


@kernel
def residuals(response: Array, ar: Array, ma: Array) -> tuple[Array, Array]:
    """Return the ARMA residuals, and the response divided by the MA polynomial."""
    divided = divide(response, ma)
    errors = divided.copy()
    for i in range(ar.size):
        later, weight = errors[i + 1 :], ar[i]
        for t in range(later.size):
            later[t] -= weight * divided[t]
    return errors, divided


@kernel
def normal_equations(
    target: Array, u: Array, v: Array, p: int, q: int
) -> tuple[Array, Array]:
    """Return the equations for regressing ``target`` on p lags of u and q of v."""
    size, last = p + q, target.size - 1
    gram, moment = np.zeros((size, size)), np.zeros(size)
    lagged_dots(target[1:], u, moment[:p])
    lagged_dots(target[1:], v, moment[p:])
    # The rows of each block's first lag give the rest, by steps down the diagonals.
    for row, own, count in ((as_int(0), u, p), (p, v, q)):
        if count:
            lagged_dots(own[:last], u, gram[row][:p])
            lagged_dots(own[:last], v, gram[row][p:])
    for a in range(size):
        left, i = (u, a) if a < p else (v, a - p)
        for b in range(a + 1):
            right, j = (u, b) if b < p else (v, b - p)
            value = gram[b, a] if i else gram[a, b]
            if i and j:
                value = gram[a - 1, b - 1] - left[last - i] * right[last - j]
            gram[a, b] = gram[b, a] = value
    return gram, moment


@kernel
def moved(ar: Array, ma: Array, step: Array) -> tuple[Array, Array]:
    """Return the coefficients plus a step over both."""
    new_ar, new_ma = ar.copy(), ma.copy()
    for i in range(ar.size):
        new_ar[i] += step[i]
    for j in range(ma.size):
        new_ma[j] += step[ar.size + j]
    return new_ar, new_ma


@kernel
def gauss_newton_equations(
    errors: Array, divided: Array, ma: Array, p: int
) -> tuple[Array, Array]:
    """Return the normal equations of a step, from the results of :func:`residuals`."""
    return normal_equations(errors, divided, divide(errors, ma), p, ma.size)


@kernel
def linear_start(response: Array, guess: Array, p: int, q: int) -> tuple[Array, Array]:
    """Fit ARMA(p, q) by one regression, prefiltered by a guess at the MA part.

    The noise that drives a stand-in is a single impulse, so without a guess this is
    Durbin's second regression. With one it is a Steiglitz-McBride step, which lands
    far closer to the least-squares estimate. The result need not be stable.
    """
    target = np.zeros(response.size)
    target[0] = 1.0
    u, v = divide(response, guess), divide(target, guess)
    for t in range(target.size):
        target[t] = u[t] - v[t]
    gram, moment = normal_equations(target, u, v, p, q)
    coef = solve_gram(gram, moment, 1e-10)
    return coef[:p], coef[p:]


@kernel
def gauss_newton(
    response: Array, ar: Array, ma: Array, n: int, tolerance: float, max_steps: int
) -> tuple[Array, Array, float, bool]:
    """Minimise the deviance of ``n`` values from a start, with damped steps.

    Returns stable coefficients, their residual sum of squares, and whether the next
    step promised less than ``tolerance``.

    Near-common factors make a valley along which coefficients can grow a hundredfold
    for no gain in fit. A mixed model's deviance therefore has their squares added,
    which moves a well-determined estimate by O(1 / n).
    """
    ar, flipped = ar.copy(), negated(ma)
    # From just inside the circle the first steps are too short to get away from it.
    if not roots_within(flipped, MA_RADIUS):
        shrink_roots(flipped, 0.98)
    shrink_roots(ar, AR_RADIUS)
    ma, p = negated(flipped), ar.size
    errors, divided = residuals(response, ar, ma)
    squares = dot(errors, errors)
    damping = 1e-9
    for _ in range(max_steps):
        gram, moment = gauss_newton_equations(errors, divided, ma, p)
        ridge = squares / n if p and ma.size else 0.0
        for i in range(moment.size):
            gram[i, i] += ridge
            moment[i] -= ridge * (ar[i] if i < p else ma[i - p])
        value = squares + ridge * (dot(ar, ar) + dot(ma, ma))
        while True:
            step = solve_gram(gram, moment, damping)
            promised = dot(step, moment)
            if not promised > max(tolerance / n, 1e-15) * squares:
                return ar, ma, squares, True
            new_ar, new_ma = moved(ar, ma, step)
            if roots_within(new_ar, AR_RADIUS) and roots_within(
                negated(new_ma), MA_RADIUS
            ):
                errors, divided = residuals(response, new_ar, new_ma)
                new_squares = dot(errors, errors)
                size = dot(new_ar, new_ar) + dot(new_ma, new_ma)
                gain = value - new_squares - ridge * size
                if gain > 0.0:
                    break
            damping = max(8.0 * damping, 1e-5)
        damping *= 0.2 if gain > 0.25 * promised else 2.0
        ar, ma, squares = new_ar, new_ma, new_squares
    return ar, ma, squares, False
