"""Unconstrained coordinates for a seasonal ARMA model.

Each factor's reflection coefficients are the sines of its coordinates. Every point is
then stationary and invertible, the boundary is a finite distance away, and a pure AR
or MA model has the identity as its Hessian, which is where BFGS starts.
"""

from collections.abc import Sequence

import numpy as np

from rollage_sktime._arrays import EMPTY, Array, Integers
from rollage_sktime._compile.kernels import kernel
from rollage_sktime._filtering.parameters import LagPolynomials
from rollage_sktime._process.polynomials import (
    from_reflections,
    multiply,
    negated,
    to_reflections,
)

_LARGEST_REFLECTION = 1.0 - 1e-9
# The largest reflection coefficients that a descent starts from.
_MAX_AR_START, _MAX_MA_START = 1.0 - 1e-6, 0.995


@kernel
def factor_at(angles: Array) -> Array:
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
        blocks += [factor_at(x[at : at + p]), -factor_at(x[at + p : at + p + q])]
        at += p + q
    return LagPolynomials(tuple(blocks), tuple(period for _, _, period in rows[1:]))


def to_point(factors: LagPolynomials) -> Array:
    """Return a stable model's coordinates, off the boundary where slopes vanish."""
    x = np.concatenate([EMPTY, *(point_of(ar, ma) for ar, ma, _ in factors.pairs())])
    return x if np.isfinite(x).all() else np.zeros(x.size)


@kernel
def point_of(ar: Array, ma: Array) -> Array:
    """Do the same for one factor, with NaN if it is not stable."""
    of_ar, of_ma = to_reflections(ar, 1.0), to_reflections(negated(ma), 1.0)
    x = np.zeros(ar.size + ma.size)
    for i in range(x.size):
        k = of_ar[i] if i < ar.size else of_ma[i - ar.size]
        limit = _MAX_AR_START if i < ar.size else _MAX_MA_START
        x[i] = np.arcsin(limit if k > limit else -limit if k < -limit else k)
    return x


@kernel
def expanded_at(x: Array, shape: Integers) -> tuple[Array, Array]:
    """Return the AR and MA coefficients at a point, with the factors multiplied out."""
    ar, flipped, at = np.zeros(0), np.zeros(0), 0
    for row in range(shape.shape[0]):
        p, q, period = shape[row, 0], shape[row, 1], shape[row, 2]
        if p:
            ar = multiply(ar, factor_at(x[at : at + p]), period)
        if q:
            flipped = multiply(flipped, factor_at(x[at + p : at + p + q]), period)
        at += p + q
    return ar, negated(flipped)


@kernel
def coefficient_slopes(x: Array, shape: Integers) -> Array:
    """Return each coefficient's derivatives in the coordinates, negated for MA ones."""
    slopes, at = np.zeros((x.size, x.size)), 0
    for block in range(2 * shape.shape[0]):
        angles = x[at : at + shape[block // 2, block % 2]].copy()
        for j in range(angles.size):
            angles[j] = x[at + j] + 1e-4
            above = factor_at(angles)
            angles[j] = x[at + j] - 1e-4
            below = factor_at(angles)
            angles[j] = x[at + j]
            for i in range(angles.size):
                slopes[at + i, at + j] = (above[i] - below[i]) / 2e-4
        at += angles.size
    return slopes
