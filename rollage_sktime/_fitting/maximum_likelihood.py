"""Maximising the exact or the conditional likelihood of a seasonal ARMA model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollage_sktime._compile import Array, Integers, interpreted
from rollage_sktime._filtering.likelihood import LikelihoodData
from rollage_sktime._filtering.model import Factors
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.enough_lags import noted
from rollage_sktime._fitting.estimate import EXACT, Draft, Estimate, complete
from rollage_sktime._fitting.gauss_newton import project
from rollage_sktime._fitting.quasi_newton import (
    INFEASIBLE,
    minimise,
    objective,
    to_factors,
    to_point,
)
from rollage_sktime._moments.products import power_of_two
from rollage_sktime._process.polynomials import roots_within

# Multiply-adds in one evaluation, past which first estimates are conditional ones.
HEAVY = 300_000
# Log-likelihood that a start may stop short by, and that a quick or a full fit may.
ROUGH, LOOSE, FINE = 1e-4, 1e-6, 1e-10
_MAX_STEPS = 500
_MAX_OBSERVED = 16


class Optimum(NamedTuple):
    """Where a descent ended, with the inverse Hessian that it had built up."""

    value: float
    x: Array
    inverse: Array
    converged: bool


class Surface:
    """The profile likelihood of one set of orders on one set of data."""

    def __init__(self, design: Design, data: LikelihoodData, shape: Integers) -> None:
        self.data, self.shape = data, shape
        self.n, self.scale = design.n, design.variance
        p, q, P, Q, sp = shape.tolist()
        self.size = p + q + P + Q
        self.state = max(p + sp * P + data.delta.size, q + sp * Q + 1)
        per_step = data.values.shape[1] * (self.state + 4)
        if data.has_gaps:
            per_step += self.state**2 // 4
        self.work = (
            len(data.values) * per_step + self.state**2 + len(data.beyond) ** 2 // 4
        )

    def value(self, x: Array, *, conditional: bool = False) -> float:
        """Return minus the log-likelihood per value, up to a constant."""
        return objective(x, self.shape, self._data(conditional), self.scale)

    def descend(
        self,
        x: Array,
        tolerance: float,
        inverse: Array | None = None,
        *,
        conditional: bool = False,
    ) -> Optimum:
        """Run BFGS from ``x`` until it expects to gain under ``tolerance``."""
        x = x.copy()
        inverse = np.eye(x.size) if inverse is None else inverse.copy()
        # Interpreted, a slow descent can be interrupted between evaluations.
        run = interpreted(minimise) if self.work * x.size > 10**6 else minimise
        data, per_value = self._data(conditional), max(tolerance / self.n, 1e-15)
        value, converged = run(
            x, inverse, self.shape, data, self.scale, per_value, _MAX_STEPS
        )
        if value >= INFEASIBLE and x.any():
            inside = np.arcsin(0.9 * np.sin(x)) * (np.abs(x) > 0.01)
            return self.descend(inside, tolerance, conditional=conditional)
        return Optimum(value, x, inverse, converged)

    def explore(self, x: Array, tolerance: float = ROUGH) -> Optimum:
        """Descend from a start cheaply, and return the objective where that ends."""
        if self.work <= HEAVY or self.data.conditional:
            return self.descend(x, tolerance)
        rough = self.descend(x, tolerance, conditional=True)
        return rough._replace(value=self.value(rough.x))

    def observed_errors(self, x: Array) -> Array | None:
        """Return standard errors from the Hessian, if it is cheap and regular."""
        if not 0 < x.size <= _MAX_OBSERVED or self.work > HEAVY:
            return None
        steps = 1e-4 * np.eye(x.size)
        centre = self.value(x)

        def bend(step: Array) -> float:
            return (self.value(x + step) + self.value(x - step) - 2.0 * centre) * 1e8

        hessian = np.diag([bend(step) for step in steps])
        for i, j in zip(*np.tril_indices(x.size, -1), strict=True):
            both = bend(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]
            hessian[i, j] = hessian[j, i] = 0.5 * both
        values, vectors = np.linalg.eigh(hessian)
        if not 1e-6 < values[0] <= values[-1] < 1e12 or np.abs(np.cos(x)).min() < 0.02:
            return None
        slopes = [self._flat(x + step) - self._flat(x - step) for step in steps]
        spread = np.transpose(slopes) / 2e-4 @ vectors
        return np.sqrt((spread**2 / values).sum(axis=1) / self.n)

    def _flat(self, x: Array) -> Array:
        f = to_factors(x, self.shape)
        return np.concatenate([f.ar, f.ma, f.seasonal_ar, f.seasonal_ma])

    def _data(self, conditional: bool) -> LikelihoodData:
        return self.data._replace(conditional=True) if conditional else self.data


def shape_of(factors: Factors) -> Integers:
    """Return a model's orders and period, as the objective takes them."""
    return np.array([*factors.orders, factors.sp], dtype=np.int64)


def maximise(
    design: Design,
    starts: Sequence[Factors],
    draft: Draft | None = None,
    *,
    thorough: bool = True,
    scatter: bool = False,
    conditional: bool = False,
    arimax: bool = False,
    inverse: Array | None = None,
) -> Estimate:
    """Return the best optimum reached from the starts.

    ``thorough`` converges fully and takes standard errors from the Hessian.
    ``scatter`` adds starts all over the space, as far as that is cheap, and
    ``inverse`` is an inverse Hessian from an earlier descent to the start. On a long
    series the likelihood comes from lag sums, lengthened until they outlast the fit.
    """
    shape, points = shape_of(starts[0]), [to_point(start) for start in starts]
    draft = draft or Draft(starts[0])
    memory = starts[0].memory(EXACT)
    while True:
        memory = power_of_two(max(memory, 128))
        data = design.arimax_data() if arimax else design.likelihood_data(memory)
        surface = Surface(design, data._replace(conditional=conditional), shape)
        if scatter:
            points += _scattered(surface)
        if len(points) > 1 or (scatter and surface.work > HEAVY):
            _, x, inverse, _ = min(map(surface.explore, points), key=_rounded_value)
            points = [x]
        tolerance = FINE if thorough and surface.work <= HEAVY else LOOSE
        _, x, inverse, converged = surface.descend(points[0], tolerance, inverse)
        factors = _within_margins(to_factors(x, shape))
        if tolerance == LOOSE and not roots_within(-factors.ma, 0.995):
            # By the circle the surface is a sharp ridge that misleads the first run.
            _, x, inverse, converged = surface.descend(x, FINE, inverse)
            factors = _within_margins(to_factors(x, shape))
        needed = factors.memory(EXACT) if data.n_beyond else 0
        if needed < len(data.beyond) or not data.n_beyond:
            break
        if not design.sample.history.complete and memory >= design.sample.max_lag:
            draft = noted(design, replace(draft, factors=factors), len(data.beyond))
            break
        memory, points, scatter = needed, [x], False
    errors = surface.observed_errors(x) if thorough else None
    draft = replace(draft, factors=factors, sigma2=None, converged=converged)
    draft = replace(draft, arma_stderr=errors, free_mean=True)
    return complete(design, draft, surface.data)


def _rounded_value(optimum: Optimum) -> float:
    """Rank optima so that, of starts that reach the same one, the first is kept."""
    return round(optimum.value, 9)


def _scattered(surface: Surface) -> list[Array]:
    """Return fixed starts, which find the optima that near-common factors create."""
    p, q, P, Q, _ = surface.shape.tolist()
    if q + Q == 0:
        return []
    count = 8 * (min(p, q) + min(P, Q)) + 2 * (max(q - 1, 0) + max(Q - 1, 0))
    count = min(count, 24, 2 * 10**7 // (surface.work * surface.size**2))
    rng = np.random.default_rng(0)
    points = []
    for number in range(count):
        x = rng.uniform(-1.4, 1.4, surface.size)
        if number % 2:
            # Equal coordinates on both sides start from a cancelling factor.
            x[p : p + min(p, q)] = x[: min(p, q)]
            x[p + q + P :][: min(P, Q)] = x[p + q :][: min(P, Q)]
        points.append(x)
    return points


def _within_margins(factors: Factors) -> Factors:
    """Move roots that rounding could put on the circle just inside it."""
    ma = project(factors.ar, factors.ma)[0]
    seasonal_ma = factors.seasonal_ma
    if factors.sp > 1:
        seasonal_ma = project(factors.seasonal_ar, seasonal_ma)[0]
    return Factors(factors.ar, ma, factors.seasonal_ar, seasonal_ma, factors.sp)
