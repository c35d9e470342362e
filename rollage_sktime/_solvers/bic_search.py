"""Choosing ARMA orders by BIC, with each candidate fitted to the stand-in series."""

import math
from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import EMPTY, Array
from rollage_sktime._filtering.parameters import plain_factors
from rollage_sktime._progress import tracked
from rollage_sktime._regression.estimate import ArmaFit
from rollage_sktime._solvers.gauss_newton import LinearStart, gauss_newton
from rollage_sktime._solvers.stand_in import StandIn

# How near its optimum a fit must come, in deviance: at its first try, if that comes
# close to the best so far, and if it wins.
_GLANCE, _ROUGH, _FINE = 0.5, 0.02, 1e-8
# A first try whose BIC is this far above the best is not continued.
_HOPELESS = 10.0
# A model that is right has a deviance above the long AR's of about one for each lag.
# One with this many for each lag misses much of the series' structure.
_MISFIT = 3.0
_NEIGHBOURS = ((-1, -1), (-1, 0), (0, -1), (1, -1), (-1, 1), (1, 0), (0, 1), (1, 1))


class Candidate(NamedTuple):
    """A fit at one pair of orders."""

    bic: float
    ar: Array
    ma: Array


class BicSearch:
    """The best fit found so far with orders in the given ranges."""

    def __init__(self, stand_in: StandIn, ps: range, qs: range) -> None:
        self.stand_in, self.ps, self.qs = stand_in, ps, qs
        self.max_terms = max(stand_in.lags, ps[0] + qs[0])
        self.price = math.log(stand_in.n)
        self.start: LinearStart | None = None
        # A bound on every candidate's deviance, taken from the largest model.
        self.floor = -math.inf
        self.best = Candidate(math.inf, np.zeros(ps[0]), np.zeros(qs[0]))

    def allows(self, p: int, q: int) -> bool:
        """Return whether the orders are in range and the series can support them."""
        return p in self.ps and q in self.qs and p + q <= self.max_terms

    def refit(self, ar: Array, ma: Array) -> float:
        """Run Gauss-Newton from a start, keep the fit if best, and return its BIC."""
        if not self.allows(ar.size, ma.size):
            return math.inf
        response, n = self.stand_in.response, self.stand_in.n
        for tolerance in (_GLANCE, _ROUGH):
            ar, ma, squares, _ = gauss_newton(response, ar, ma, n, tolerance, 25)
            bic = n * math.log(squares) + self.price * (ar.size + ma.size)
            if bic > self.best.bic + _HOPELESS:
                break
        # Near ties go to the smaller model, so that rounding cannot decide.
        larger = ar.size + ma.size >= self.best.ar.size + self.best.ma.size
        if bic < self.best.bic + (-1e-6 if larger else 1e-6):
            self.best = Candidate(bic, ar, ma)
        return bic

    def start_from(self, guess: Array, p: int, q: int) -> None:
        """Fit the orders from a linear estimate under a guess at the MA part."""
        if self.allows(p, q) and self.floor + self.price * (p + q) < self.best.bic:
            if self.start is None or self.start.guess is not guess:
                self.start = LinearStart(self.stand_in.response, guess)
            self.refit(*self.start.fit(p, q))

    def sweep(self) -> None:
        """Fit all orders, smallest first, until the bound rules out larger ones.

        If even the largest model is far from the long AR, as on a seasonal series, the
        small ones cannot win, and the search goes on from the largest.
        """
        p, q = self.ps[-1], self.qs[-1]
        if self.allows(p, q):
            full = self.refit(*LinearStart(self.stand_in.response, EMPTY).fit(p, q))
            self.floor = full - self.price * (p + q + 0.5)
            if self.floor > _MISFIT * self.stand_in.lags + self.price * (p + q):
                return
        sizes = range(self.ps[0] + self.qs[0], min(p + q, self.max_terms) + 1)
        for terms in tracked(sizes, "Orders", "size"):
            if self.floor + self.price * terms > self.best.bic:
                break
            guess = self.best.ma
            for p in self.ps:
                self.start_from(guess, p, terms - p)

    def try_neighbours(self) -> None:
        """Move to the best neighbouring orders until none is better."""
        visited = set()
        while (orders := (self.best.ar.size, self.best.ma.size)) not in visited:
            visited.add(orders)
            centre = self.best
            for dp, dq in _NEIGHBOURS:
                self.start_from(centre.ma, orders[0] + dp, orders[1] + dq)

    def run(self, previous: ArmaFit | None) -> ArmaFit:
        """Return the best fit, starting from any made to a shorter stand-in."""
        if previous is None:
            self.sweep()
        else:
            self.refit(previous.factors.ar, previous.factors.ma)
        self.try_neighbours()
        return self.polished()

    def polished(self) -> ArmaFit:
        """Return the best candidate, fully converged."""
        ar, ma, _, converged = gauss_newton(
            self.stand_in.response,
            self.best.ar,
            self.best.ma,
            self.stand_in.n,
            _FINE,
            2000,
        )
        return ArmaFit(plain_factors(ar, ma), converged=converged)
