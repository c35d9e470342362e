"""Rollage and Durbin's search for one short series, with no Python between the steps.

Each function follows the method of the same name in ``_methods``, through the same
kernels. Where that method would take a rare branch, the function gives up instead.
"""

from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile.kernels import as_int, kernel
from rollage_sktime._filtering.likelihood import regress
from rollage_sktime._linalg import dot
from rollage_sktime._methods.autoregression import accumulate_orders
from rollage_sktime._methods.far_lags import CLIP
from rollage_sktime._methods.rollage import significance
from rollage_sktime._moments.burg import DETERMINISTIC, burg_lattice
from rollage_sktime._moments.lag_sums import lagged_gram
from rollage_sktime._moments.products import direct_sums
from rollage_sktime._process.polynomials import decay_length, negated
from rollage_sktime._solvers.bic_search import (
    SearchSpace,
    fit_from,
    fit_given,
    fit_largest,
    polished,
    try_neighbours,
    try_size,
)
from rollage_sktime._solvers.gauss_newton import residuals
from rollage_sktime._solvers.stand_in import response_of

# Returned in place of an order by a function that gives up.
UNUSUAL = -1
# A pivot below this share of the sum of squares is a sign of a series without noise.
WEAK_PIVOT = 1e-9


class OrderPlan(NamedTuple):
    """How Rollage examines a series of some length.

    It fits orders up to ``lags``, and could go on to ``limit``. ``bound`` and
    ``far_bound`` are the critical values of the averages and of far correlations,
    whose residuals are clipped at ``clip`` standard deviations.
    """

    lags: int
    limit: int
    bound: float
    far_bound: float
    clip: float = CLIP


class SearchPlan(NamedTuple):
    """The lags and the orders of a search, and the pi weight that it may neglect."""

    lags: int
    limit: int
    weight: float
    searches: bool
    min_p: int
    max_p: int
    min_q: int
    max_q: int


@kernel
def every_order(sums: Array, z: Array, lags: int) -> Array:
    """Return the least-squares fit of each order in a row, or no rows if singular."""
    gram = lagged_gram(sums, z, lags)
    # Row i of the Cholesky factor gives row i of its inverse.
    factor, inverse = np.zeros((lags, lags)), np.zeros((lags, lags))
    for i in range(lags):
        row, inverted = factor[i], inverse[i]
        for j in range(i):
            row[j] = (gram[i + 1, j + 1] - dot(row[:j], factor[j])) * inverse[j, j]
        pivot = gram[i + 1, i + 1] - dot(row[:i], row)
        if not pivot > WEAK_PIVOT * sums[0]:
            return np.zeros((0, 0))
        inverted[i] = 1.0 / np.sqrt(pivot)
        for j in range(i):
            weight, earlier = -row[j] * inverted[i], inverse[j]
            for k in range(j + 1):
                inverted[k] += weight * earlier[k]
    fits, squares, _ = accumulate_orders(inverse, gram[0], 0.0)
    return fits if squares[lags] > WEAK_PIVOT * sums[0] else np.zeros((0, 0))


@kernel
def rollage_order(sums: Array, z: Array, plan: OrderPlan) -> int:
    """Return the order by the rule "last"."""
    fits, order = every_order(sums, z, plan.lags), plan.lags
    if fits.size == 0:
        return UNUSUAL
    counts = significance(fits, z.size - plan.lags, plan.bound, as_int(0))[1]
    while order > 0 and counts[order - 1] == 0:
        order -= 1
    if plan.lags < plan.limit and (
        2 * order > plan.lags or _correlates_far(z, fits[order][:order], plan)
    ):
        return UNUSUAL
    return UNUSUAL if order == plan.lags else order


@kernel
def _correlates_far(z: Array, ar: Array, plan: OrderPlan) -> bool:
    """Return whether the residuals correlate at a lag that was not examined."""
    errors, mean = residuals(z, ar, np.zeros(0))[0][ar.size :], 0.0
    for t in range(errors.size):
        mean += errors[t] / errors.size
    for t in range(errors.size):
        errors[t] -= mean
    bound = plan.clip * np.sqrt(dot(errors, errors) / errors.size)
    for t in range(errors.size):
        errors[t] = min(max(errors[t], -bound), bound)
    sums, largest = direct_sums(errors, as_int(0), 0.0, plan.limit)[1], 0.0
    for lag in range(plan.lags + 1, sums.size):
        largest = max(largest, abs(sums[lag]))
    return largest * np.sqrt(np.float64(errors.size)) > plan.far_bound * sums[0]


@kernel
def autoregression(sums: Array, z: Array, order: int) -> tuple[Array, float]:
    """Return the least-squares coefficients and their noise variance."""
    coef, squares = regress(lagged_gram(sums, z, order))
    return coef, squares / (z.size - order)


@kernel
def long_order(sums: Array, z: Array, plan: OrderPlan) -> int:
    """Return Durbin's long order, by the rule "first"."""
    fits, order = every_order(sums, z, plan.lags), 0
    if fits.size == 0:
        return UNUSUAL
    counts = significance(fits, z.size - plan.lags, plan.bound, as_int(0))[1]
    while counts[order]:
        order += 1
    return UNUSUAL if 2 * order > plan.lags and plan.lags < plan.limit else order


@kernel
def two_stage(z: Array, p: int, q: int, long_order: int) -> tuple[Array, Array]:
    """Regress a series on p of its own lags and q lags of a long AR's residuals."""
    sums = direct_sums(z, as_int(0), 0.0, long_order)[1]
    noise = residuals(z, autoregression(sums, z, long_order)[0], np.zeros(0))[0]
    span, gram = long_order + q if q else p, np.zeros((1 + p + q, 1 + p + q))
    for a in range(1 + p + q):
        left = (
            z[span - a : z.size - a] if a <= p else noise[span - a + p : z.size - a + p]
        )
        for b in range(a + 1):
            gram[a, b] = dot(left, z[span - b :] if b <= p else noise[span - b + p :])
    coef = regress(gram)[0]
    return coef[:p], coef[p:]


@kernel
def on_stand_in(
    sums: Array, z: Array, plan: SearchPlan, ar: Array, ma: Array
) -> tuple[Array, Array]:
    """Return the best fit by BIC, or where the orders are given, refine a start."""
    lags = plan.lags
    while True:
        reflections = burg_lattice(z, np.zeros(lags + 1), DETERMINISTIC * sums[0])
        response = response_of(reflections, z.size)
        space = SearchSpace(
            response, lags, z.size, plan.min_p, plan.max_p, plan.min_q, plan.max_q
        )
        if not plan.searches:
            best = fit_given(space, ar, ma)
        elif lags == plan.lags:
            best, floor, largest = fit_largest(space)
            for terms in range(plan.min_p + plan.min_q, largest + 1):
                best = try_size(space, best, floor, terms)
            best = try_neighbours(space, best, floor)
        else:
            best = try_neighbours(space, fit_from(space, ar, ma), np.float64(-np.inf))
        ar, ma, _ = polished(space, best)
        needed = ar.size + decay_length(negated(ma), plan.weight)
        if needed <= lags or lags == plan.limit:
            return ar, ma
        longer = 1
        while longer < min(needed, 8 * lags):
            longer *= 2
        lags = min(longer, plan.limit)
