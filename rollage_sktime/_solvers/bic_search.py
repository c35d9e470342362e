"""Choosing ARMA orders by BIC, with each candidate fitted to the stand-in series."""

import math
from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile.kernels import as_int, kernel, step
from rollage_sktime._filtering.parameters import LagPolynomials, plain_factors
from rollage_sktime._progress import tracked
from rollage_sktime._regression.estimate import ArmaFit
from rollage_sktime._solvers.gauss_newton import gauss_newton, linear_start
from rollage_sktime._solvers.stand_in import StandIn

# How near its optimum a fit must come, in deviance: at its first try, if that comes
# close to the best so far, and if it wins.
_GLANCE, _ROUGH, _FINE = 0.5, 0.02, 1e-8
# A first try whose BIC is this far above the best is not continued.
_HOPELESS = 10.0
# A model that is right has a deviance above the long AR's of about one for each lag.
# One with this many for each lag misses much of the series' structure.
_MISFIT = 3.0
_NO_FLOOR = -math.inf
_NEIGHBOURS = ((-1, -1), (-1, 0), (0, -1), (1, -1), (-1, 1), (1, 0), (0, 1), (1, 1))


# A fit at one pair of orders: its BIC, and its AR and MA coefficients.
Candidate = tuple[float, Array, Array]
# The AR and MA coefficients that a search ends with, and whether they converged.
Winner = tuple[Array, Array, bool]


class SearchSpace(NamedTuple):
    """A stand-in's response, lags and length, and the orders that may be fitted."""

    response: Array
    lags: int
    n: int
    min_p: int
    max_p: int
    min_q: int
    max_q: int

    @classmethod
    def of(cls, stand_in: StandIn, ps: range, qs: range) -> "SearchSpace":
        """Allow the orders in two ranges."""
        orders = ps[0], ps[-1], qs[0], qs[-1]
        return cls(stand_in.response, stand_in.lags, stand_in.n, *orders)


def search_by_bic(space: SearchSpace, previous: ArmaFit | None) -> ArmaFit:
    """Return the best fit, starting from any that was made to a shorter stand-in."""
    if previous is None:
        return _as_fit(*best_of_all(space))
    return _as_fit(*best_near(space, previous.factors.ar, previous.factors.ma))


def refine(stand_in: StandIn, start: LagPolynomials) -> ArmaFit:
    """Return the least-squares fit of the same orders as ``start``."""
    p, q = start.orders[:2]
    space = SearchSpace.of(stand_in, range(p, p + 1), range(q, q + 1))
    return _as_fit(*best_of_same_orders(space, start.ar, start.ma))


def _as_fit(ar: Array, ma: Array, converged: bool) -> ArmaFit:
    return ArmaFit(plain_factors(ar, ma), converged=converged)


@step
def best_of_all(space: SearchSpace) -> Winner:
    """Sweep the orders from the smallest up, then try the winner's neighbours."""
    best, floor, largest = _fit_largest(space)
    for terms in tracked(
        range(space.min_p + space.min_q, largest + 1), "Orders", "size"
    ):
        guess, lowest = best[2], max(space.min_p, terms - space.max_q)
        for p in range(lowest, min(space.max_p, terms) + 1):
            best = _try_orders(space, best, floor, guess, p, terms - p)
    return _polished(space, _try_neighbours(space, best, floor))


@step
def best_near(space: SearchSpace, ar: Array, ma: Array) -> Winner:
    """Go on from some coefficients, through any neighbouring orders that are better."""
    best = _refit(space, _nothing(space), ar, ma)
    return _polished(space, _try_neighbours(space, best, _NO_FLOOR))


@step
def best_of_same_orders(space: SearchSpace, ar: Array, ma: Array) -> Winner:
    """Go on from some coefficients. A mixed model has many optima, and tries twice."""
    best = _refit(space, _nothing(space), ar, ma)
    if ar.size and ma.size:
        best = _try_orders(space, best, _NO_FLOOR, best[2], ar.size, ma.size)
    return _polished(space, best)


@step
def _nothing(space: SearchSpace) -> Candidate:
    return np.inf, np.zeros(space.min_p), np.zeros(space.min_q)


@step
def _fit_largest(space: SearchSpace) -> tuple[Candidate, float, int]:
    """Return the largest model, a floor under every deviance, and the size to sweep to.

    If even that model is far from the long AR, as on a seasonal series, the small ones
    cannot win, so none is swept and the search goes on from the largest.
    """
    p, q = space.max_p, space.max_q
    best = _try_orders(space, _nothing(space), _NO_FLOOR, np.zeros(0), p, q)
    if best[0] == np.inf:
        return best, _NO_FLOOR, p + q
    price = np.log(np.float64(space.n))
    floor = best[0] - price * (p + q + 0.5)
    hopeless = floor > _MISFIT * space.lags + price * (p + q)
    return best, floor, -1 if hopeless else p + q


@step
def _try_neighbours(space: SearchSpace, best: Candidate, floor: float) -> Candidate:
    """Move to the best neighbouring orders until none is better."""
    visits = np.zeros((space.max_p + 1, space.max_q + 1))
    while visits[best[1].size, best[2].size] == 0.0:
        p, q, guess = best[1].size, best[2].size, best[2]
        visits[p, q] = 1.0
        for dp, dq in _NEIGHBOURS:
            best = _try_orders(space, best, floor, guess, p + dp, q + dq)
    return best


@step
def _polished(space: SearchSpace, best: Candidate) -> Winner:
    """Return a candidate's coefficients at full precision, and if they converged."""
    ar, ma, _, converged = gauss_newton(
        space.response, best[1], best[2], space.n, _FINE, as_int(2000)
    )
    return ar, ma, converged


@kernel
def _try_orders(
    space: SearchSpace, best: Candidate, floor: float, guess: Array, p: int, q: int
) -> Candidate:
    """Fit orders that are allowed and could win, from a guess at the MA part."""
    if (
        space.min_p <= p <= space.max_p
        and space.min_q <= q <= space.max_q
        and p + q <= max(space.lags, space.min_p + space.min_q)
        and floor + np.log(np.float64(space.n)) * (p + q) < best[0]
    ):
        ar, ma = linear_start(space.response, guess, p, q)
        return _refit(space, best, ar, ma)
    return best


@kernel
def _refit(space: SearchSpace, best: Candidate, ar: Array, ma: Array) -> Candidate:
    """Run Gauss-Newton from a start, and return that fit if it beats ``best``."""
    n, bic = space.n, np.inf
    for tolerance in (_GLANCE, _ROUGH):
        ar, ma, squares, _ = gauss_newton(
            space.response, ar, ma, n, tolerance, as_int(25)
        )
        bic = n * np.log(squares) + np.log(np.float64(n)) * (ar.size + ma.size)
        if bic > best[0] + _HOPELESS:
            break
    # Near ties go to the smaller model, so that rounding cannot decide.
    larger = ar.size + ma.size >= best[1].size + best[2].size
    return (bic, ar, ma) if bic < best[0] + (-1e-6 if larger else 1e-6) else best
