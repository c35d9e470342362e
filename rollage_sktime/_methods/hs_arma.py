"""HS-ARMA: orders and coefficients together, from a hierarchical penalty.

The estimate minimises half the residual sum of squares plus lambda_0 sqrt(n) sigma^2
times the latent overlapping group penalty of the AR and of the MA coefficients. That
penalty is in ``_solvers/overlapping_groups.py``, and the paper's Algorithm 2, which
minimises the sum, is in ``_solvers/proximal_descent.py``. This file sets up
the problem, and turns its solution into a model.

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
from rollage_sktime._methods.penalty_path import PendingPath, path_of
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, SarimaEstimate
from rollage_sktime._sharing import shared
from rollage_sktime._solvers.bic_search import SearchSpace, search_by_bic
from rollage_sktime._solvers.enough_lags import (
    least_lags,
    stand_in_lags,
    stand_in_of,
    with_enough_lags,
)
from rollage_sktime._solvers.penalised_problem import (
    PenalisedProblem,
    ReweightedProblem,
)
from rollage_sktime._solvers.stand_in import StandIn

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

    def fit_arma(self, errors: RegressionErrors, near: ArmaFit | None) -> ArmaFit:
        """Estimate on a stand-in that is long enough for the result."""
        lags = least_lags(range(self.max_p + 1), range(self.max_q + 1), errors.n)
        pilot = None
        if self.penalty is None or self.adaptive:
            near = near if self.penalty is None else None
            best = _best_by_bic(errors, self.max_p, self.max_q, near)
            if self.adaptive:
                lags, pilot = best.stand_in_lags or lags, best.factors
            if self.penalty is None:
                lags = stand_in_lags(errors.n, lags, errors.series.max_lag)[0]
                problem = _problem(stand_in_of(errors, lags), *self._limits, pilot)
                return replace(best, report=PendingPath(problem, *self._limits, {}))
        fit = partial(self._penalised, self.penalty, pilot)
        return with_enough_lags(errors, lags, fit)

    def finishes_on_likelihood(self, errors: RegressionErrors, arma: ArmaFit) -> bool:
        """Never finish a penalised estimate, which would undo the penalty."""
        return self.penalty is None and super().finishes_on_likelihood(errors, arma)

    def fit_exact(self, errors: RegressionErrors) -> SarimaEstimate:
        """Return the model without ARMA terms, and a path that stays at zero."""
        path = path_of(np.ones(1), np.zeros((1, 0)), 0, self.max_p, self.max_q)
        return replace(super().fit_exact(errors), report=path)

    @property
    def _limits(self) -> tuple[int, int]:
        return self.max_p, self.max_q

    def _penalised(
        self,
        penalty: float,
        pilot: LagPolynomials | None,
        stand_in: StandIn,
        previous: ArmaFit | None,
    ) -> ArmaFit:
        """Return the estimate at a penalty, whose zeros give the orders."""
        problem = _problem(stand_in, *self._limits, pilot)
        coef, converged = problem.solve(penalty)
        ar, ma = (np.trim_zeros(x, "b").copy() for x in np.split(coef, [problem.p]))
        reason = 'the penalty shrinks them toward zero; penalty="auto" has them'
        return ArmaFit(
            plain_factors(ar, ma),
            converged=converged,
            report=PendingPath(problem, *self._limits, {penalty: coef}),
            no_stderr=reason if penalty else "",
        )


@shared
def _best_by_bic(
    errors: RegressionErrors, max_p: int, max_q: int, near: ArmaFit | None
) -> ArmaFit:
    """Return the unpenalised fit with the lowest BIC."""
    ps, qs = range(max_p + 1), range(max_q + 1)

    def fit(stand_in: StandIn, previous: ArmaFit | None) -> ArmaFit:
        if stand_in.unexplained < _ALL_BUT_EXACT:
            fits = all_orders(errors.lag_sums(min(max_p, errors.n // 4)))
            if fits.deterministic:
                return ExactRecursion.of(errors, fits.max_order)
        return search_by_bic(SearchSpace.of(stand_in, ps, qs), previous)

    return with_enough_lags(errors, least_lags(ps, qs, errors.n), fit, near)


@shared
def _problem(
    stand_in: StandIn, max_p: int, max_q: int, pilot: LagPolynomials | None
) -> PenalisedProblem:
    """Return the paper's objective, or with a ``pilot`` estimate the adaptive one."""
    most = stand_in.lags // 2 if stand_in.n < 4 * (max_p + max_q) else stand_in.n
    p, q = min(max_p, most), min(max_q, most)
    if pilot is None:
        return PenalisedProblem(stand_in, p, q)
    return ReweightedProblem(stand_in, p, q, pilot)
