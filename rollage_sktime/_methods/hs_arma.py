"""HS-ARMA: orders and coefficients together, from a hierarchical penalty.

The estimate minimises half the residual sum of squares plus lambda_0 sqrt(n) sigma^2
times the latent overlapping group penalty of the AR and of the MA coefficients. That
penalty is in ``_solvers/overlapping_groups.py``, and the paper's Algorithm 2, which
minimises the sum, is in ``_solvers/proximal_descent.py``. This file runs it for a
falling series of penalties, and turns the result into a model.

References
----------
Liu and Davanloo Tajbakhsh, *Fitting ARMA time series models without identification:
a proximal approach*.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._filtering.parameters import plain_factors
from rollage_sktime._methods.autoregression import all_orders
from rollage_sktime._methods.method import ExactRecursion, MomentMethod
from rollage_sktime._progress import tracked
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, MethodReport, SarimaEstimate
from rollage_sktime._saving.format import public, saved_as
from rollage_sktime._solvers.bic_search import SearchSpace, search_by_bic
from rollage_sktime._solvers.enough_lags import least_lags, with_enough_lags
from rollage_sktime._solvers.gauss_newton import normal_equations
from rollage_sktime._solvers.overlapping_groups import next_block
from rollage_sktime._solvers.proximal_descent import proximal_block_descent
from rollage_sktime._solvers.stand_in import StandIn

_PATH_LENGTH = 12
_SMALLEST_PENALTY = 0.5
# A series with less than this share of its variance unexplained may have no noise.
_ALL_BUT_EXACT = 1e-6
# The tolerance in deviance and the sweeps allowed: along the path, and at the
# penalty that the user gave.
_ROUGH, _FINE = (0.02, 10_000), (1e-7, 300_000)


@public
@saved_as("penalty_path")
@dataclass(frozen=True, eq=False)
class PenaltyPath(MethodReport):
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
    """The penalised estimate, or without a penalty the orders with the lowest BIC."""

    max_p: int
    max_q: int
    penalty: float | None

    reaches_seasons = False

    def fit_arma(self, errors: RegressionErrors) -> ArmaFit:
        """Follow the path on a stand-in that is long enough for the result."""
        least = least_lags(range(self.max_p + 1), range(self.max_q + 1), errors.n)
        if self.penalty is None:
            return with_enough_lags(errors, least, partial(self._best_by_bic, errors))
        return with_enough_lags(errors, least, self._penalised)

    def finishes_on_likelihood(self, errors: RegressionErrors, arma: ArmaFit) -> bool:
        """Never finish a penalised estimate, which would undo the penalty."""
        return self.penalty is None and super().finishes_on_likelihood(errors, arma)

    def fit_exact(self, errors: RegressionErrors) -> SarimaEstimate:
        """Return the model without ARMA terms, and a path that stays at zero."""
        path = self._as_path(np.ones(1), np.zeros((1, 0)), 0)
        return replace(super().fit_exact(errors), report=path)

    def _penalised(self, stand_in: StandIn, previous: ArmaFit | None) -> ArmaFit:
        """Return the paper's estimate, at the penalty given."""
        path, converged = self._follow_path(stand_in)
        row = np.argmax(path.penalties == self.penalty)
        p, q = path.orders[row]
        factors = plain_factors(path.ar[row, :p].copy(), path.ma[row, :q].copy())
        reason = 'the penalty shrinks them toward zero; penalty="auto" has them'
        return ArmaFit(
            factors,
            converged=converged,
            report=path,
            no_stderr=reason if self.penalty else "",
        )

    def _best_by_bic(
        self, errors: RegressionErrors, stand_in: StandIn, previous: ArmaFit | None
    ) -> ArmaFit:
        """Return the unpenalised fit with the lowest BIC, and report the path."""
        path = previous.report if previous else self._follow_path(stand_in)[0]
        assert isinstance(path, PenaltyPath)
        if stand_in.unexplained < _ALL_BUT_EXACT:
            fits = all_orders(errors.lag_sums(min(self.max_p, errors.n // 4)))
            if fits.deterministic:
                return ExactRecursion.of(errors, fits.max_order, path)
        space = SearchSpace.of(stand_in, range(self.max_p + 1), range(self.max_q + 1))
        return replace(search_by_bic(space, previous), report=path)

    def _follow_path(self, stand_in: StandIn) -> tuple[PenaltyPath, bool]:
        """Solve for falling penalties in turn; say if the given one converged."""
        response, n = stand_in.response, stand_in.n
        most = stand_in.lags // 2 if n < 4 * (self.max_p + self.max_q) else n
        p, q = min(self.max_p, most), min(self.max_q, most)
        root_n = math.sqrt(n)
        # The path starts at the smallest penalty that makes every coefficient zero.
        slope = normal_equations(response, response, response, max(p, q), 0)[1]
        largest = max(root_n * next_block(slope, 0)[1] * (1 + 1e-9), 1e-3)
        smallest = min(_SMALLEST_PENALTY, 0.1 * largest)
        penalties = np.geomspace(largest, smallest, _PATH_LENGTH)
        if self.penalty is not None:
            penalties = np.union1d(penalties, self.penalty)[::-1]
        rows, coef, converged = [], np.zeros(p + q), True
        for penalty in tracked(penalties, "Penalties", "penalty"):
            wanted = penalty == self.penalty
            slack, budget = _FINE if wanted else _ROUGH
            tolerance = max(slack / n, 1e-15)
            coef, done = proximal_block_descent(
                response, coef, p, penalty / root_n, tolerance, budget
            )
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
