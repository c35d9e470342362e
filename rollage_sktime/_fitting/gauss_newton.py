"""Conditional least squares by Gauss-Newton, in time independent of the length.

A long AR fit has the series' autocovariances up to its order, and so does its impulse
response. That response therefore stands in for the data: the sum of squares of its
ARMA residuals is the mean of the AR spectrum times |phi / theta|^2. It is a few
hundred values long whatever the series' length, and has no start-up effect.
"""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._compile import EMPTY, Array, kernel
from rollage_sktime._filtering.likelihood import negated
from rollage_sktime._fitting.autoregression import burg_reflections
from rollage_sktime._linalg import dot, solve_gram
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime._process.polynomials import (
    AR_RADIUS,
    MA_RADIUS,
    from_reflections,
    impulse_response,
    roots_within,
    shrink_roots,
)


@dataclass(frozen=True, eq=False, slots=True)
class StandIn:
    """The impulse response, for unit noise, of an AR(``lags``) fit to ``n`` values.

    ``unexplained`` is the share of their variance that the fit leaves.
    """

    response: Array
    n: int
    lags: int
    unexplained: float

    @classmethod
    def of(cls, sums: LagSums) -> "StandIn":
        """Build it from Burg's fit, which is stable and uses both ends."""
        reflections = burg_reflections(sums)
        ar = from_reflections(reflections)
        shortest = 2 * ar.size + 16
        response = impulse_response(ar, EMPTY, 3 * shortest)
        # A remainder that would add under 0.01 to the deviance is left out.
        if sums.n * dot(response[-ar.size - 1 :], response[-ar.size - 1 :]) > 0.01:
            response = impulse_response(ar, EMPTY, 3 * shortest + min(sums.n, 4096))
        remainder = (response * response)[::-1].cumsum()
        length = response.size - int(remainder.searchsorted(0.01 / sums.n))
        unexplained = float((1.0 - reflections * reflections).prod())
        return cls(response[: max(length, shortest)], sums.n, ar.size, unexplained)


@kernel
def divide(values: Array, ma: Array) -> Array:
    """Pass a sequence through the inverse of the MA polynomial, from rest."""
    q = ma.size
    result = np.zeros(values.size + q)
    if q == 0:
        return values.copy()
    # The newest term stays in a register, off the slow path through memory.
    latest = 0.0
    for t in range(values.size):
        total = values[t]
        for j in range(q - 1):
            total -= ma[np.uint64(q - 1 - j)] * result[t + j]
        latest = total - ma[0] * latest
        result[t + q] = latest
    return result[q:]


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
    for a in range(size):
        left, i = (u, a) if a < p else (v, a - p)
        moment[a] = dot(target[i + 1 :], left)
        for b in range(a + 1):
            right, j = (u, b) if b < p else (v, b - p)
            if i and j:
                value = gram[a - 1, b - 1] - left[last - i] * right[last - j]
            elif i:
                value = dot(left, right[i:last])
            else:
                value = dot(left[j:last], right)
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


def project(ar: Array, ma: Array) -> tuple[Array, bool]:
    """Make ``ar`` stable in place; return an invertible ``ma``, and if any moved."""
    flipped = -ma
    changed = shrink_roots(ar, AR_RADIUS)
    changed = shrink_roots(flipped, MA_RADIUS) or changed
    return -flipped, changed


class LinearStart:
    """Fits of any orders by one regression, prefiltered by a guess at the MA part.

    With no guess this is Durbin's second stage, since the response's noise is one
    impulse. With one it is a Steiglitz-McBride step, which lands far closer.
    """

    def __init__(self, response: Array, guess: Array) -> None:
        u, v = divide(response, guess), impulse_response(-guess, EMPTY, response.size)
        self.guess, self.series = guess, (u - v, u, v)

    def fit(self, p: int, q: int) -> tuple[Array, Array]:
        """Return AR and MA coefficients, which need not be stable."""
        coef = solve_gram(*normal_equations(*self.series, p, q), 1e-10)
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
        gram, moment = normal_equations(errors, divided, divide(errors, ma), p, ma.size)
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
