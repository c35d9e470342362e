"""HS-ARMA's two objectives on a stand-in: the paper's, and the adaptive one."""

import math
from functools import cached_property

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._filtering.parameters import LagPolynomials
from rollage_sktime._solvers.gauss_newton import (
    gauss_newton_equations,
    normal_equations,
    residuals,
)
from rollage_sktime._solvers.overlapping_groups import adaptive_costs, next_block
from rollage_sktime._solvers.proximal_descent import proximal_block_descent
from rollage_sktime._solvers.stand_in import StandIn

# The tolerance in deviance and the steps allowed: along the path, and at the
# penalty that the user gave.
_ALONG_PATH, _AT_PENALTY = (0.02, 50), (1e-7, 2000)
_PATH_LENGTH, _SMALLEST = 12, 0.5
# An adaptive penalty of 2 asks this share of BIC's price for a coefficient.
_SHARE_OF_BIC = 0.8
# In standard errors, the size below which reweighting takes coefficients for zero.
_FLOOR = 0.75
_REWEIGHTINGS = 3


class PenalisedProblem:
    """The paper's objective on a stand-in, with p AR and q MA coefficients."""

    def __init__(self, stand_in: StandIn, p: int, q: int) -> None:
        self.response, self.n, self.p = stand_in.response, stand_in.n, p
        self.costs, self.divisor = np.ones(p + q), math.sqrt(stand_in.n)
        self._along_path: dict[float, Array] = {}

    @cached_property
    def penalties(self) -> Array:
        """The path's penalties, from the smallest that leaves every lag at zero."""
        p, q, response = self.p, self.costs.size - self.p, self.response
        slope = normal_equations(response, response, response, max(p, q), 0)[1]
        size = max(
            next_block(slope[: costs.size], costs, 0)[1]
            for costs in (self.costs[:p], self.costs[p:])
        )
        largest = max(self.divisor * size * (1 + 1e-9), 1e-3)
        return np.geomspace(largest, min(_SMALLEST, 0.1 * largest), _PATH_LENGTH)

    def solve(
        self, penalty: float, effort: tuple[float, int] = _AT_PENALTY
    ) -> tuple[Array, bool]:
        """Return the estimate, AR block first, and whether it converged."""
        if penalty >= self.penalties[0]:
            return np.zeros(self.costs.size), True
        return self._descend(*self._start(penalty), penalty, effort)

    def along_path(self, penalty: float) -> Array:
        """Return a rough estimate, which is kept for the penalties below."""
        if penalty not in self._along_path:
            self._along_path[penalty] = self.solve(penalty, _ALONG_PATH)[0]
        return self._along_path[penalty]

    def _start(self, penalty: float) -> tuple[Array, Array]:
        """Return the estimate at the path's next larger penalty, and the costs."""
        above = self.penalties[self.penalties > penalty]
        return self.along_path(above[-1]), self.costs

    def _descend(
        self, start: Array, costs: Array, penalty: float, effort: tuple[float, int]
    ) -> tuple[Array, bool]:
        tolerance, weight = max(effort[0] / self.n, 1e-15), penalty / self.divisor
        return proximal_block_descent(
            self.response, start, self.p, costs, weight, tolerance, effort[1]
        )


class ReweightedProblem(PenalisedProblem):
    """The adaptive objective, whose first costs come from a ``pilot`` estimate."""

    def __init__(
        self, stand_in: StandIn, p: int, q: int, pilot: LagPolynomials
    ) -> None:
        p, q = max(p, pilot.ar.size), max(q, pilot.ma.size)
        super().__init__(stand_in, p, q)
        self.pilot = np.zeros(p + q)
        self.pilot[: pilot.ar.size], self.pilot[p:][: pilot.ma.size] = (
            pilot.ar,
            pilot.ma,
        )
        self.floors = _FLOOR * self._lone_errors()
        self.costs = adaptive_costs(self.pilot, p, self.floors)
        self.divisor = 4.0 * self.n / (_SHARE_OF_BIC * math.log(max(self.n, 2)))

    def _start(self, penalty: float) -> tuple[Array, Array]:
        """Reweight from the pilot, since a lag that was zero is too dear to return."""
        coef, costs = self.pilot, self.costs
        for _ in range(_REWEIGHTINGS):
            coef = self._descend(coef, costs, penalty, _ALONG_PATH)[0]
            costs = adaptive_costs(coef, self.p, self.floors)
        return coef, costs

    def _lone_errors(self) -> Array:
        """Return each coefficient's standard error, were all the others known.

        In a persistent series a far smaller coefficient than 1 / sqrt(n) fits noise.
        """
        ar, ma = self.pilot[: self.p], self.pilot[self.p :]
        errors, divided = residuals(self.response, ar, ma)
        gram = gauss_newton_equations(errors, divided, ma, self.p)[0]
        return np.sqrt((errors @ errors) / (self.n * gram.diagonal()))
