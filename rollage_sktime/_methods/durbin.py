"""Durbin's two-stage ARMA estimator, with Rollage choosing the long order.

Step 1 chooses the order of a long autoregression. Step 2 fits it, and takes its
residuals for the noise. Step 3 regresses the series on its own past and that noise.
Two additions are ours: BIC chooses p and q where they are unset, and Gauss-Newton
refines the estimate, which is not efficient as it stands.

References
----------
The Rollage paper (see ``rollage.py``), Algorithms 1 and 3.

Durbin, *The fitting of time-series models*, Review of the International Statistical
Institute 28(3), 1960.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._checks import MAX_LAG
from rollage_sktime._compile.kernels import kernel, step
from rollage_sktime._filtering.likelihood import regress
from rollage_sktime._filtering.parameters import plain_factors
from rollage_sktime._linalg import dot
from rollage_sktime._methods import rollage
from rollage_sktime._methods.autoregression import (
    AllOrders,
    least_squares,
)
from rollage_sktime._methods.method import ExactRecursion, MomentMethod
from rollage_sktime._moments.lag_sums import LagSums, lagged_gram
from rollage_sktime._process.polynomials import project
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, MethodReport
from rollage_sktime._saving.format import saved_as
from rollage_sktime._sharing import shared
from rollage_sktime._solvers.bic_search import SearchSpace, refine, search_by_bic
from rollage_sktime._solvers.enough_lags import least_lags, with_enough_lags
from rollage_sktime._solvers.stand_in import StandIn
from rollage_sktime.exceptions import ApproximationWarning

LONG_AR_RULES = ("rollage", "bic", "gic", "aic")


def two_stage(sums: LagSums, p: int, q: int, long_order: int) -> tuple[Array, Array]:
    """Regress a series on p of its own lags and q lags of a long AR's residuals.

    Those residuals are a linear filter of the series, so the second regression's
    normal equations follow from the lag sums, up to ``long_order + q``.
    """
    if q == 0:
        return least_squares(sums, p)[0], np.zeros(0)
    # Step 2
    long_ar = least_squares(sums, long_order)[0]
    return second_stage(sums.sums, sums.edges, long_ar, p, q)


@kernel
def second_stage(
    sums: Array, edges: Array, long_ar: Array, p: int, q: int
) -> tuple[Array, Array]:
    """Step 3: regress on the lags of the series and of a long AR's residuals."""
    lagged = lagged_gram(sums, edges, long_ar.size + q)
    # Each variable is a filter of the lags, and this is its product with each lag.
    products, gram = np.zeros(len(lagged)), np.zeros((1 + p + q, 1 + p + q))
    for a in range(1 + p + q):
        for lag in range(products.size):
            products[lag] = _product(lagged[lag], long_ar, p, a)
        for b in range(a + 1):
            gram[a, b] = _product(products, long_ar, p, b)
    coef = regress(gram)[0]
    return coef[:p].copy(), coef[p:].copy()


@kernel
def _product(with_lags: Array, long_ar: Array, p: int, variable: int) -> float:
    """Combine products with the lags into one with a lag or, past p, a residual."""
    if variable <= p:
        return with_lags[variable]
    return with_lags[variable - p] - dot(long_ar, with_lags[variable - p + 1 :])


@step
def fitting_long_order(wanted: int, n: int, max_lag: int, p: int, q: int) -> int:
    """Move a long order above p and q, and within what the data can fit."""
    return max(min(wanted, max_lag - q, n - p - 2 * q - 1), max(p, q) + 1)


def length_needed(p: int, q: int, long_order: int) -> int:
    """Return the fewest values that give both regressions a degree of freedom."""
    return max(2 * long_order, long_order + p + 2 * q) + 1


@saved_as("durbin_report")
@dataclass(frozen=True, slots=True)
class DurbinReport(MethodReport):
    """The long order that a fit used."""

    order: int

    @property
    def long_ar_order(self) -> int:
        """The order of the first stage."""
        return self.order


@dataclass(frozen=True)
class Durbin(MomentMethod):
    """Durbin's estimator, with its long order, refinement and choice of p and q."""

    p: int | None
    q: int | None
    long_ar: int | str
    threshold: float
    max_lag: int | None
    refine: bool
    max_p: int
    max_q: int

    reaches_seasons = False

    def given_orders(self, periods: tuple[int, ...]) -> tuple[int, ...]:
        """Return the orders that are not chosen, with zero for those that are."""
        return self.p or 0, self.q or 0, *super().given_orders(periods)[2:]

    @property
    def chooses_orders(self) -> bool:
        """Whether p or q is left to BIC."""
        return self.p is None or self.q is None

    def length_needed(self, periods: tuple[int, ...]) -> int:
        """Return the fewest differenced values that the given orders need."""
        p, q = self.given_orders(periods)[:2]
        if isinstance(self.long_ar, int):
            return length_needed(p, q, self.long_ar)
        return length_needed(p, q, max(p, q) + 1) if q else 2 * p + 1

    def fit_arma(self, errors: RegressionErrors, near: ArmaFit | None) -> ArmaFit:
        """Choose the long order and any unset orders, then estimate."""
        ps, qs = self.allowed_orders()
        if isinstance(self.long_ar, int):
            return self._estimate(errors, ps, qs, self.long_ar, near)
        # Step 1
        long_ar = rollage.choose_order(errors, self._long_order, self.max_lag)
        if long_ar.fits.deterministic and long_ar.order in ps and qs[0] == 0:
            return ExactRecursion.of(errors, long_ar.order, DurbinReport(long_ar.order))
        arma = self._estimate(errors, ps, qs, long_ar.order, near)
        if self.refine and self.max_lag is None:
            # A refined estimate does not suffer if the long order was too low.
            return arma
        return replace(arma, notes=(*long_ar.notes, *arma.notes))

    def _estimate(
        self,
        errors: RegressionErrors,
        ps: range,
        qs: range,
        long_order: int,
        near: ArmaFit | None,
    ) -> ArmaFit:
        """Return the two-stage estimate of steps 2 and 3, or its refinement."""
        best = _best_by_bic(errors, ps, qs, near) if self.chooses_orders else None
        p, q = best.factors.orders[:2] if best else (ps[0], qs[0])
        if not isinstance(self.long_ar, int):
            max_lag = errors.series.max_lag
            long_order = fitting_long_order(long_order, errors.n, max_lag, p, q)
        if best and self.refine:
            arma = best  # The search has refined each of its candidates.
        else:
            lags = long_order + q if q else p
            errors.require_lags(lags, f"Durbin's fit of ARMA({p}, {q})")
            ar, ma = two_stage(errors.lag_sums(lags), p, q, long_order)
            arma = _refined(errors, ar, ma) if self.refine else _projected(ar, ma)
        return replace(arma, report=DurbinReport(long_order))

    def allowed_orders(self) -> tuple[range, range]:
        """Return the values open to p and q, which are below a given long order."""
        stop = self.long_ar if isinstance(self.long_ar, int) else MAX_LAG
        ps, qs = (
            range(min(largest + 1, stop)) if given is None else range(given, given + 1)
            for given, largest in ((self.p, self.max_p), (self.q, self.max_q))
        )
        return ps, qs

    def _long_order(self, fits: AllOrders) -> int:
        if self.long_ar == "rollage":
            return rollage.select_order(fits, "first", self.threshold)
        penalties = {"bic": math.log(fits.n), "aic": 2.0, "gic": 1.0}
        return fits.best_by(penalties[str(self.long_ar)])


def _projected(ar: Array, ma: Array) -> ArmaFit:
    ar, ma, moved = project(ar, ma)
    text = (
        "Durbin's estimate was not stationary and invertible, so its roots were "
        "moved just outside the unit circle. refine=True estimates within it."
    )
    reason = "Durbin's two stages are biased and inefficient; refine=True has them"
    return ArmaFit(
        plain_factors(ar, ma),
        notes=(ApproximationWarning(text),) * moved,
        no_stderr=reason if ma.size else "",
    )


def _refined(errors: RegressionErrors, ar: Array, ma: Array) -> ArmaFit:
    """Go on from the two-stage estimate to the least-squares one."""
    ps, qs = range(ar.size, ar.size + 1), range(ma.size, ma.size + 1)

    def fit(stand_in: StandIn, previous: ArmaFit | None) -> ArmaFit:
        return refine(stand_in, previous.factors if previous else plain_factors(ar, ma))

    return with_enough_lags(errors, least_lags(ps, qs, errors.n), fit)


@shared
def _best_by_bic(
    errors: RegressionErrors, ps: range, qs: range, near: ArmaFit | None
) -> ArmaFit:
    """Return the least-squares fit whose orders have the lowest BIC."""

    def fit(stand_in: StandIn, previous: ArmaFit | None) -> ArmaFit:
        return search_by_bic(SearchSpace.of(stand_in, ps, qs), previous)

    return with_enough_lags(errors, least_lags(ps, qs, errors.n), fit, near)
