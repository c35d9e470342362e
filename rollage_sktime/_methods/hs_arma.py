"""HS-ARMA: orders and coefficients together, from a hierarchical penalty.

The estimate minimises half the residual sum of squares plus lambda_0 sqrt(n) sigma^2
times the latent overlapping group penalty of the AR and of the MA coefficients. That
penalty is in ``_solvers/overlapping_groups.py``, and the paper's Algorithm 2, which
minimises the sum, is in ``_solvers/proximal_descent.py``. This file runs it for a
falling series of penalties, and turns the result into a model.

On decaying coefficients that penalty is the lasso's, so a common factor that spreads
them over more lags is cheaper than the truth. The adaptive penalty, which is ours,
mends that by reweighting the groups.

References
----------
Liu and Davanloo Tajbakhsh, *Fitting ARMA time series models without identification:
a proximal approach*.

Candes, Wakin and Boyd, *Enhancing sparsity by reweighted l1 minimization*, Journal of
Fourier Analysis and Applications 14, 2008.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollage_sktime._filtering.parameters import LagPolynomials, plain_factors
from rollage_sktime._methods.autoregression import all_orders
from rollage_sktime._methods.method import ExactRecursion, MomentMethod
from rollage_sktime._methods.penalty_path import PenaltyPath, path_of
from rollage_sktime._progress import tracked
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, SarimaEstimate
from rollage_sktime._solvers.bic_search import SearchSpace, search_by_bic
from rollage_sktime._solvers.enough_lags import least_lags, with_enough_lags
from rollage_sktime._solvers.penalised_problem import (
    ALONG_PATH,
    AT_PENALTY,
    PenalisedProblem,
    ReweightedProblem,
)
from rollage_sktime._solvers.stand_in import StandIn

_PATH_LENGTH = 12
_SMALLEST_PENALTY = 0.5
# A series with less than this share of its variance unexplained may have no noise.
_ALL_BUT_EXACT = 1e-6


@dataclass(frozen=True)
class HSARMA(MomentMethod):
    """The penalised estimate, or without a penalty the orders with the lowest BIC."""

    max_p: int
    max_q: int
    penalty: float | None
    adaptive: bool = False

    reaches_seasons = False

    def fit_arma(self, errors: RegressionErrors) -> ArmaFit:
        """Follow the path on a stand-in that is long enough for the result."""
        least = least_lags(range(self.max_p + 1), range(self.max_q + 1), errors.n)
        if self.penalty is not None and not self.adaptive:
            return with_enough_lags(errors, least, partial(self._penalised, None))
        best = with_enough_lags(errors, least, partial(self._best_by_bic, errors))
        if not self.adaptive:
            return best
        lags = best.stand_in_lags or least
        if self.penalty is not None:
            return with_enough_lags(
                errors, lags, partial(self._penalised, best.factors)
            )
        path = self._follow_path(StandIn.of(errors.lag_sums(lags)), best.factors)[0]
        return replace(best, report=path)

    def finishes_on_likelihood(self, errors: RegressionErrors, arma: ArmaFit) -> bool:
        """Never finish a penalised estimate, which would undo the penalty."""
        return self.penalty is None and super().finishes_on_likelihood(errors, arma)

    def fit_exact(self, errors: RegressionErrors) -> SarimaEstimate:
        """Return the model without ARMA terms, and a path that stays at zero."""
        path = path_of(np.ones(1), np.zeros((1, 0)), 0, self.max_p, self.max_q)
        return replace(super().fit_exact(errors), report=path)

    def _penalised(
        self, pilot: LagPolynomials | None, stand_in: StandIn, previous: ArmaFit | None
    ) -> ArmaFit:
        """Return the estimate at the penalty given."""
        path, converged = self._follow_path(stand_in, pilot)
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
        """Return the unpenalised fit with the lowest BIC; report the paper's path."""
        path = previous.report if previous else None
        if path is None and not self.adaptive:
            path = self._follow_path(stand_in, None)[0]
        if stand_in.unexplained < _ALL_BUT_EXACT:
            fits = all_orders(errors.lag_sums(min(self.max_p, errors.n // 4)))
            if fits.deterministic:
                return ExactRecursion.of(errors, fits.max_order, path)
        space = SearchSpace.of(stand_in, range(self.max_p + 1), range(self.max_q + 1))
        return replace(search_by_bic(space, previous), report=path)

    def _follow_path(
        self, stand_in: StandIn, pilot: LagPolynomials | None
    ) -> tuple[PenaltyPath, bool]:
        """Solve for falling penalties in turn; say if the given one converged."""
        most = (
            stand_in.lags // 2
            if stand_in.n < 4 * (self.max_p + self.max_q)
            else stand_in.n
        )
        p, q = min(self.max_p, most), min(self.max_q, most)
        problem = (
            PenalisedProblem(stand_in, p, q)
            if pilot is None
            else ReweightedProblem(stand_in, p, q, pilot)
        )
        largest = problem.zeroing_penalty()
        penalties = np.geomspace(
            largest, min(_SMALLEST_PENALTY, 0.1 * largest), _PATH_LENGTH
        )
        if self.penalty is not None:
            penalties = np.union1d(penalties, self.penalty)[::-1]
        rows, coef, converged = [], np.zeros(problem.costs.size), True
        for penalty in tracked(penalties, "Penalties", "penalty"):
            wanted = penalty == self.penalty
            if penalty < largest:
                coef, done = problem.solve(
                    coef, penalty, AT_PENALTY if wanted else ALONG_PATH
                )
                converged = converged and (done or not wanted)
            rows.append(coef)
        path = path_of(penalties, np.array(rows), problem.p, self.max_p, self.max_q)
        return path, converged
