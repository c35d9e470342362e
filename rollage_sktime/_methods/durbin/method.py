"""Durbin's two-stage ARMA estimator, with Rollage choosing the long order.

Step 1 chooses the order of a long autoregression. Step 2 fits it, and takes its
residuals for the noise. Step 3 regresses the series on its own past and that noise.
Two additions are ours. Gauss-Newton refines the estimate, which is not efficient as it
stands. And where p or q is unset, step 3 is run at every pair of orders, and BIC
chooses among the refits of the best pairs and their neighbours.

References
----------
The Rollage paper (see ``rollage/order.py``), Algorithms 1 and 3.

Durbin, *The fitting of time-series models*, Review of the International Statistical
Institute 28(3), 1960.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollage_sktime._arma.autoregression import AllOrders, regression_on_lags
from rollage_sktime._arma.filtering.parameters import plain_factors
from rollage_sktime._arma.method import ExactRecursion, MomentMethod
from rollage_sktime._arma.process.polynomials import project
from rollage_sktime._arma.regression.errors import RegressionErrors
from rollage_sktime._arma.regression.estimate import ArmaFit, MethodReport
from rollage_sktime._arma.solvers.refinement import BY_BIC, best_by_bic, refined
from rollage_sktime._arma.solvers.shapes import shape_of
from rollage_sktime._arma.solvers.surrogate import SurrogateSeries
from rollage_sktime._methods.durbin.two_stages import (
    best_two_stage_fits,
    feasible_long_order,
    length_needed,
    proposed_shape,
    second_stage_gram,
    two_stage,
)
from rollage_sktime._methods.rollage import order as rollage
from rollage_sktime._runtime.arrays import EMPTY, Array, Integers
from rollage_sktime._runtime.checks import MAX_LAG
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime._runtime.sharing import shared
from rollage_sktime.exceptions import ApproximationWarning

LONG_AR_RULES = ("rollage", "bic", "gic", "aic")
# The local search over orders starts from this many of the best proposals.
SEARCH_STARTS = 1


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

    @property
    def reaches_seasons(self) -> bool:
        """False, since its orders are low."""
        return False

    def given_orders(self, periods: tuple[int, ...]) -> tuple[int, ...]:
        """Return the orders that are not chosen, with zero for those that are."""
        return self.p or 0, self.q or 0, *super().given_orders(periods)[2:]

    @property
    def chooses_orders(self) -> bool:
        """Whether p or q is left to BIC."""
        return self.p is None or self.q is None

    def limits(self) -> tuple[int | None, ...]:
        """Return the limits on p, q, P and Q, or None where BIC does not choose."""
        pairs = (self.p, self.max_p), (self.q, self.max_q)
        return *(most if given is None else None for given, most in pairs), None, None

    def length_needed(self, periods: tuple[int, ...]) -> int:
        """Return the fewest differenced values that the given orders need."""
        p, q = self.given_orders(periods)[:2]
        if isinstance(self.long_ar, int):
            return length_needed(p, q, self.long_ar)
        return length_needed(p, q, max(p, q) + 1) if q else 2 * p + 1

    def fit_arma(self, errors: RegressionErrors, near: ArmaFit | None) -> ArmaFit:
        """Choose the long order and any unset orders, then estimate."""
        if isinstance(self.long_ar, int):
            return self._estimate(errors, self.long_ar, near)
        # Step 1
        long_ar = rollage.choose_order(errors, self._long_order, self.max_lag)
        ps, qs = self.allowed_orders()
        if long_ar.fits.deterministic and long_ar.order in ps and qs[0] == 0:
            return ExactRecursion.of(errors, long_ar.order, DurbinReport(long_ar.order))
        arma = self._estimate(errors, long_ar.order, near)
        if self.refine and self.max_lag is None:
            # A refined estimate does not suffer if the long order was too low.
            return arma
        return replace(arma, notes=(*long_ar.notes, *arma.notes))

    def _estimate(
        self, errors: RegressionErrors, wanted: int, near: ArmaFit | None
    ) -> ArmaFit:
        """Return the two-stage estimate of steps 2 and 3, or its refinement."""
        least, most = self.allowed_shapes()
        (p, q, _), first = least[0].tolist(), 0
        if self.chooses_orders:
            proposing = (
                wanted if self.refine else self._order_at_default_delta(errors, wanted)
            )
            shape, first = self.first_stage(proposing, errors.n, errors.series.max_lag)
            best = _best_by_bic(errors, least, most, shape, first, near)
            if self.refine:  # The search has refined each of its candidates.
                assert best.report is not None
                return replace(best, steps=self.steps(best.report.long_ar_order))
            p, q = best.factors.orders[:2]
        long_order = self._long_order_for(wanted, errors.n, errors.series.max_lag, p, q)
        lags = long_order + q if q else p
        errors.require_lags(lags, f"Durbin's fit of ARMA({p}, {q})")
        ar, ma = two_stage(errors.lag_sums(lags), p, q, long_order)
        if self.refine:
            arma = refined(errors, np.append(ar, ma), least)
        else:
            arma = _projected(ar, ma)
        report = DurbinReport(long_order or first)
        return replace(arma, report=report, steps=self.steps(first, long_order))

    def _order_at_default_delta(self, errors: RegressionErrors, wanted: int) -> int:
        """Return the long order at the paper's delta, if it is Rollage's.

        The orders are proposed from that, so a search over delta compares estimates of
        one model, and chooses it once.
        """
        if self.long_ar != "rollage":
            return wanted
        select = partial(rollage.select_order, rule="first", threshold=None)
        return rollage.choose_order(errors, select, self.max_lag).order

    def first_stage(self, wanted: int, n: int, max_lag: int) -> tuple[Integers, int]:
        """Return the largest shape that step 3 proposes, and the long order for it.

        A long order of 0 says that no MA terms are proposed.
        """
        stated = self.long_ar if isinstance(self.long_ar, int) else 0
        highest = (self.max_lag or MAX_LAG) - 1
        shape = proposed_shape(*self.allowed_shapes(), highest, stated, n, max_lag)
        p, q, _ = shape[0].tolist()
        return shape, self._long_order_for(wanted, n, max_lag, p, q)

    def steps(self, proposing: int, estimating: int = 0) -> tuple[str, ...]:
        """Name the steps, given the long orders for the proposals and the estimate."""
        steps: tuple[str, ...] = ()
        if self.chooses_orders:
            steps = (f"{self._stages(proposing)}, at each pair of orders", BY_BIC)
        if not (self.chooses_orders and self.refine):
            steps += (self._stages(estimating), *["least squares"] * self.refine)
        return steps

    def allowed_orders(self) -> tuple[range, range]:
        """Return the values open to p and q, which are below a given long order."""
        stop = self.long_ar if isinstance(self.long_ar, int) else MAX_LAG
        ps, qs = (
            range(min(largest + 1, stop)) if given is None else range(given, given + 1)
            for given, largest in ((self.p, self.max_p), (self.q, self.max_q))
        )
        return ps, qs

    def allowed_shapes(self) -> tuple[Integers, Integers]:
        """Return the least and the largest allowed orders, as shapes."""
        ps, qs = self.allowed_orders()
        return shape_of((ps[0], qs[0])), shape_of((ps[-1], qs[-1]))

    def _long_order_for(self, wanted: int, n: int, max_lag: int, p: int, q: int) -> int:
        if q == 0:
            return 0
        if isinstance(self.long_ar, int):
            return self.long_ar
        return feasible_long_order(wanted, n, max_lag, p, q)

    def _stages(self, long_order: int) -> str:
        if not long_order:
            return "a regression on the series' own lags"
        rule = "Rollage" if self.long_ar == "rollage" else str(self.long_ar).upper()
        source = "as given" if isinstance(self.long_ar, int) else f"from {rule}"
        return f"Durbin's two stages, with the long order {long_order} {source}"

    def _long_order(self, fits: AllOrders) -> int:
        """Step 1: return Rollage*'s order, or the best by BIC, AIC or GIC.

        The criteria are n log(rss[m]) + a m, with a = log n, 2 and 1 in turn.
        """
        if self.long_ar == "rollage":
            return rollage.select_order(fits, "first", self.threshold)
        penalties = {"bic": math.log(fits.n), "aic": 2.0, "gic": 1.0}
        return fits.best_by(penalties[str(self.long_ar)])


def _projected(ar: Array, ma: Array) -> ArmaFit:
    """Return the estimate made stationary and invertible, noting any root moved."""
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


@shared
def _best_by_bic(
    errors: RegressionErrors,
    least: Integers,
    most: Integers,
    shape: Integers,
    long_order: int,
    near: ArmaFit | None,
) -> ArmaFit:
    """Search the orders by BIC, starting from the best two-stage fits up to a shape."""

    def propose(surrogate: SurrogateSeries) -> tuple[Array, Integers]:
        p, q, _ = shape[0].tolist()
        lags = max(long_order + q, p)
        errors.require_lags(lags, f"Durbin's fit of ARMA({p}, {q})")
        sums = errors.lag_sums(lags)
        long_ar = regression_on_lags(sums, long_order)[0] if q else EMPTY
        gram = second_stage_gram(sums.sums, sums.edges, long_ar, p, q)
        fits = best_two_stage_fits(gram, surrogate.response, surrogate.n, least, shape)
        return fits, shape

    best = best_by_bic(errors, least, most, propose, SEARCH_STARTS, near)
    if near and near.surrogate_lags:  # The search went on from there.
        return replace(best, report=near.report)
    return replace(best, report=DurbinReport(long_order))
