"""The profile likelihood in unconstrained coordinates, and its BFGS minimiser.

Each factor's reflection coefficients are the sines of its coordinates. Every point is
then stationary and invertible, the boundary is a finite distance away, and a pure AR
or MA model has the identity as its Hessian, which is where BFGS starts.
"""

from collections.abc import Sequence

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._compile import kernel
from rollage_sktime._filtering.likelihood import LikelihoodData, regress, whiten
from rollage_sktime._filtering.parameters import LagPolynomials
from rollage_sktime._linalg import dot
from rollage_sktime._process.polynomials import (
    from_reflections,
    multiply,
    negated,
    to_reflections,
)

_LARGEST_REFLECTION = 1.0 - 1e-9
INFEASIBLE = 1e30


@kernel
def _factor(angles: Array) -> Array:
    reflections = np.zeros(angles.size)
    for i in range(angles.size):
        reflections[i] = _LARGEST_REFLECTION * np.sin(angles[i])
    return from_reflections(reflections)


def shape_of(orders: Sequence[int], periods: Sequence[int]) -> Integers:
    """Return a row for each factor: its AR order, its MA order and its period."""
    return np.array(
        list(zip(orders[::2], orders[1::2], (1, *periods), strict=True)), np.int64
    )


def to_factors(x: Array, shape: Integers) -> LagPolynomials:
    """Return the model at a point."""
    blocks, at = [], 0
    for p, q, _ in (rows := shape.tolist()):
        blocks += [_factor(x[at : at + p]), -_factor(x[at + p : at + p + q])]
        at += p + q
    return LagPolynomials(tuple(blocks), tuple(period for _, _, period in rows[1:]))


def to_point(factors: LagPolynomials) -> Array:
    """Return a stable model's coordinates, off the boundary where slopes vanish."""
    angles = [
        np.arcsin(np.minimum(np.maximum(to_reflections(coef, 1.0), -limit), limit))
        for ar, ma, _ in factors.pairs()
        for coef, limit in ((ar, 1.0 - 1e-6), (-ma, 0.995))
        if coef.size
    ]
    x = np.concatenate(angles) if angles else np.zeros(0)
    return x if np.isfinite(x).all() else np.zeros(x.size)


@kernel
def objective(x: Array, shape: Integers, data: LikelihoodData, scale: float) -> float:
    """Return minus the log-likelihood per value, up to a constant set by ``scale``."""
    ar, flipped, at = np.zeros(0), np.zeros(0), 0
    for row in range(shape.shape[0]):
        p, q, period = shape[row, 0], shape[row, 1], shape[row, 2]
        ar = multiply(ar, _factor(x[at : at + p]), period)
        flipped = multiply(flipped, _factor(x[at + p : at + p + q]), period)
        at += p + q
    ma = negated(flipped)
    gram, log_det, count = whiten(data, ar, ma)
    # A sum of squares that rounding has made negative would look like a perfect fit.
    if count <= 0 or not gram[0, 0] >= 0.0:
        return INFEASIBLE
    squares = max(regress(gram)[1] / (count * scale), 1e-30)
    value = 0.5 * (np.log(squares) + log_det / count)
    return value if abs(value) < INFEASIBLE else INFEASIBLE


@kernel
def minimise(
    x: Array,
    inverse: Array,
    shape: Integers,
    data: LikelihoodData,
    scale: float,
    tolerance: float,
    max_steps: int,
) -> tuple[float, bool]:
    """Run BFGS, updating ``x`` and the ``inverse`` Hessian in place.

    Returns the objective, and whether its predicted decrease fell below
    ``tolerance``. Forward differences serve down to 1e-10; central ones below that,
    and once a step has failed, as it does where a root sits on the unit circle.
    """
    size, central = x.size, tolerance < 1e-10
    gradient, change, step = np.zeros(size), np.zeros(size), np.zeros(size)
    trial, fresh = x.copy(), True
    value = objective(x, shape, data, scale)
    for _ in range(max_steps if value < INFEASIBLE else 0):
        h = 1e-6 if central else 1e-7
        for i in range(size):
            trial[i] = x[i] + h
            above = objective(trial, shape, data, scale)
            below = value
            if central or above >= INFEASIBLE:
                trial[i] = x[i] - h
                below = objective(trial, shape, data, scale)
            trial[i] = x[i]
            slope = (above - below) / (2.0 * h if central else h)
            if max(above, below) >= INFEASIBLE:
                slope = 0.0
            change[i], gradient[i] = slope - gradient[i], slope
        _update_inverse(inverse, step, change)
        largest = 0.0
        for i in range(size):
            step[i] = -dot(inverse[i], gradient)
            largest = max(largest, abs(step[i]))
        descent = -dot(step, gradient)
        if 0.0 <= descent < tolerance:
            return value, True
        # Backtrack until the objective falls; go further while it falls straight.
        length, taken, lowest = min(1.0, 0.5 / max(largest, 1e-300)), 0.0, value
        for _ in range(30 if descent > 0.0 else 0):
            for i in range(size):
                trial[i] = x[i] + length * step[i]
            found, expected = objective(trial, shape, data, scale), length * descent
            if found < min(lowest, value - 1e-4 * expected):
                taken, lowest = length, found
                if value - found < 0.8 * expected or length * largest > 0.25:
                    break
                length *= 3.0
            elif taken > 0.0 or expected < 0.01 * tolerance:
                break
            else:
                length *= max(
                    0.1, min(0.5, 0.5 * expected / (found - value + expected))
                )
        for i in range(size):
            step[i] *= taken
            x[i] += step[i]
            trial[i] = x[i]
        if taken == 0.0 and not central:
            central, fresh = True, False
            continue
        if taken == 0.0:
            # Downhill by the gradient alone failed too: what is left is rounding.
            if fresh:
                return value, True
            for i in range(size):
                for j in range(size):
                    inverse[i, j] = 1.0 if i == j else 0.0
        value, fresh = lowest, taken == 0.0
    return value, False


@kernel
def _update_inverse(inverse: Array, step: Array, change: Array) -> None:
    curvature = dot(step, change)
    if not curvature > 1e-8 * np.sqrt(dot(step, step) * dot(change, change)):
        return
    image = np.zeros(step.size)
    for i in range(step.size):
        image[i] = dot(inverse[i], change)
    weight = 1.0 + dot(image, change) / curvature
    for i in range(step.size):
        for j in range(step.size):
            cross = image[i] * step[j] + step[i] * image[j]
            inverse[i, j] += (weight * step[i] * step[j] - cross) / curvature
