"""HS-ARMA: orders and coefficients together, from a hierarchical penalty.

Liu and Davanloo Tajbakhsh, *Fitting ARMA time series models without identification:
a proximal approach*. The penalty's weight is lambda_0 sqrt(n) sigma^2.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollage_sktime._compile import Array, Integers
from rollage_sktime._fitting.autoregression import all_orders
from rollage_sktime._fitting.bic_search import Search
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.enough_lags import (
    finished_or_noted,
    noted,
    with_enough_lags,
)
from rollage_sktime._fitting.estimate import Draft, Estimate, plain_factors
from rollage_sktime._fitting.gauss_newton import StandIn, normal_equations
from rollage_sktime._fitting.log_penalty import next_block
from rollage_sktime._fitting.method import MomentMethod, exact_recursion
from rollage_sktime._fitting.proximal_descent import descend
from rollage_sktime._process.polynomials import cancel_common_roots
from rollage_sktime._saved import public, saved_as

_PATH_LENGTH = 12
_SMALLEST_PENALTY = 0.5
# Inverse roots this close in a proposal are taken for a common factor.
_COMMON_FACTOR = 0.15
_ALL_BUT_EXACT = 1e-6
# The deviance to stop short by and the sweeps allowed: on the path, at the estimate.
_ROUGH, _FINE = (0.02, 10_000), (1e-7, 300_000)


@public
@saved_as("penalty_path")
@dataclass(frozen=True, eq=False)
class PenaltyPath:
    """HS-ARMA's penalised estimates, from the penalty that zeroes them all down.

    Attributes
    ----------
    penalties : ndarray of shape (k,)
        The values of lambda_0, largest first.
    coefficients : ndarray of shape (k, max_p + max_q)
        A row for each penalty: the AR coefficients, then the MA ones.
    orders : ndarray of shape (k, 2)
        The p and q of each row. Coefficients past them are exactly zero.
    max_p : int
        The number of AR columns.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.7]).simulate(2000, random_state=0)
    >>> path = HSARMAForecaster(max_p=3, max_q=2).fit(y).path_
    >>> path.ar.shape[1], path.orders[0].tolist()
    (3, [0, 0])
    """

    penalties: Array
    coefficients: Array
    orders: Integers
    max_p: int

    @property
    def ar(self) -> Array:
        """The AR columns of ``coefficients``."""
        return self.coefficients[:, : self.max_p]

    @property
    def ma(self) -> Array:
        """The MA columns of ``coefficients``."""
        return self.coefficients[:, self.max_p :]


@dataclass(frozen=True)
class HSARMA(MomentMethod):
    """The penalised estimate, or without a penalty the best refit from its path."""

    max_p: int
    max_q: int
    penalty: float | None

    def draft(self, design: Design) -> Draft:
        """Follow the path on a stand-in that is long enough for the result."""
        least = min(2 * (self.max_p + self.max_q), design.n // 4)
        draft, lags = with_enough_lags(design, least, partial(self._fit, design))
        if self.penalty is not None or draft.free_mean:
            return noted(design, draft, lags)
        return finished_or_noted(design, draft, lags)

    def fit_exact(self, design: Design) -> Estimate:
        """Return the model without ARMA terms, and a path that stays at zero."""
        path = self._as_path(np.ones(1), np.zeros((1, 0)), 0)
        return replace(super().fit_exact(design), details={"path": path})

    def _fit(self, design: Design, stand_in: StandIn, previous: Draft | None) -> Draft:
        if previous is None or self.penalty is not None:
            path, converged = self._follow_path(stand_in)
        else:
            path, converged = previous.details["path"], True
        supports = [
            (ar[:p].copy(), ma[:q].copy())
            for ar, ma, (p, q) in zip(path.ar, path.ma, path.orders, strict=True)
        ]
        if self.penalty is not None:
            factors = plain_factors(
                *supports[np.argmax(path.penalties == self.penalty)]
            )
            return Draft(factors, converged=converged, details={"path": path})
        if stand_in.unexplained < _ALL_BUT_EXACT:
            fits = all_orders(design.lag_sums(min(self.max_p, design.n // 4)))
            if fits.deterministic:
                exact = exact_recursion(design, fits.max_order)
                return replace(exact, details={"path": path})
        search = Search(stand_in, range(self.max_p + 1), range(self.max_q + 1))
        if previous:
            search.refit(previous.factors.ar, previous.factors.ma)
        for ar, ma in {(ar.size, ma.size): (ar, ma) for ar, ma in supports}.values():
            search.refit(*cancel_common_roots(ar, ma, _COMMON_FACTOR))
        search.sweep()
        search.descend()
        return replace(search.polished(), details={"path": path})

    def _follow_path(self, stand_in: StandIn) -> tuple[PenaltyPath, bool]:
        """Solve for falling penalties in turn; say if the given one converged."""
        response, n = stand_in.response, stand_in.n
        most = stand_in.lags // 2 if n < 4 * (self.max_p + self.max_q) else n
        p, q = min(self.max_p, most), min(self.max_q, most)
        root_n = math.sqrt(n)
        slope = normal_equations(response, response, response, max(p, q), 0)[1]
        largest = max(root_n * next_block(slope, 0)[1] * (1 + 1e-9), 1e-3)
        smallest = min(_SMALLEST_PENALTY, 0.1 * largest)
        penalties = np.geomspace(largest, smallest, _PATH_LENGTH)
        if self.penalty is not None:
            penalties = np.union1d(penalties, self.penalty)[::-1]
        rows, coef, converged = [], np.zeros(p + q), True
        for penalty in penalties:
            wanted = penalty == self.penalty
            slack, budget = _FINE if wanted else _ROUGH
            tolerance = max(slack / n, 1e-15)
            coef, done = descend(response, coef, p, penalty / root_n, tolerance, budget)
            converged = converged and (done or not wanted)
            rows.append(coef)
        return self._as_path(penalties, np.array(rows), p), converged

    def _as_path(self, penalties: Array, rows: Array, p: int) -> PenaltyPath:
        coefficients = np.zeros((len(rows), self.max_p + self.max_q))
        coefficients[:, :p] = rows[:, :p]
        coefficients[:, self.max_p : self.max_p + rows.shape[1] - p] = rows[:, p:]
        orders = [
            ((block != 0) * np.arange(1, block.shape[1] + 1)).max(axis=1, initial=0)
            for block in (rows[:, :p], rows[:, p:])
        ]
        return PenaltyPath(penalties, coefficients, np.column_stack(orders), self.max_p)
