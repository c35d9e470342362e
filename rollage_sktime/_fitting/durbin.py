"""Durbin's two-stage ARMA estimator (Algorithms 1 and 3 of the Rollage paper)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._compile import Array
from rollage_sktime._fitting import rollage
from rollage_sktime._fitting.autoregression import (
    AllOrders,
    least_squares,
    solve_normal_equations,
)
from rollage_sktime._fitting.bic_search import Search
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.enough_lags import (
    finished_or_noted,
    with_enough_lags,
)
from rollage_sktime._fitting.estimate import Draft, Notes, plain_factors
from rollage_sktime._fitting.gauss_newton import StandIn, project
from rollage_sktime._fitting.method import MomentMethod, exact_recursion
from rollage_sktime._moments.lag_sums import LagSums
from rollage_sktime.exceptions import ApproximationWarning

LONG_AR_RULES = ("rollage", "bic", "gic", "aic")


def two_stage(sums: LagSums, p: int, q: int, long_order: int) -> tuple[Array, Array]:
    """Regress a series on p of its own lags and q lags of a long AR's residuals.

    Those residuals are a linear filter of the series, so the second regression's
    normal equations follow from the lag sums, up to ``long_order + q``.
    """
    if q == 0:
        return least_squares(sums, p)[0], np.zeros(0)
    whitening = np.append(1.0, -least_squares(sums, long_order)[0])
    span = long_order + q
    columns = np.zeros((1 + p + q, span + 1))
    columns[: p + 1, : p + 1] = np.eye(p + 1)
    for lag in range(1, q + 1):
        columns[p + lag, lag : lag + whitening.size] = whitening
    gram = columns @ sums.gram(span) @ columns.T
    coef, _ = solve_normal_equations(gram, sums.n - span)
    return coef[:p], coef[p:]


def length_needed(p: int, q: int, long_order: int) -> int:
    """Return the fewest values that give both regressions a degree of freedom."""
    return max(2 * long_order, long_order + p + 2 * q) + 1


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
    def given_orders(self) -> tuple[int, int, int, int]:
        """The orders that are not chosen, with zero for those that are."""
        return self.p or 0, self.q or 0, 0, 0

    @property
    def chooses_orders(self) -> bool:
        """Whether p or q is left to BIC."""
        return self.p is None or self.q is None

    def length_needed(self, sp: int) -> int:
        """Return the fewest differenced values that the given orders need."""
        p, q = self.given_orders[:2]
        if isinstance(self.long_ar, int):
            return length_needed(p, q, self.long_ar)
        return length_needed(p, q, max(p, q) + 1) if q else 2 * p + 1

    def draft(self, design: Design) -> Draft:
        """Choose the long order and any unset orders, then estimate."""
        ps, qs = self._range(self.p, self.max_p), self._range(self.q, self.max_q)
        notes: Notes = ()
        if isinstance(self.long_ar, int):
            long_order = self.long_ar
            ps, qs = ps[: long_order - ps[0]], qs[: long_order - qs[0]]
        else:
            choice = rollage.choose_order(design, self._long_order, self.max_lag)
            long_order, notes = choice.order, choice.notes
            if choice.fits.deterministic and long_order in ps and qs[0] == 0:
                exact = exact_recursion(design, long_order)
                return replace(exact, details={"long_ar_order": long_order})
        p, q = ps[0], qs[0]
        if self.chooses_orders:
            draft, lags = self._search(design, ps, qs)
            p, q = draft.factors.orders[:2]
        long_order = self._fitting_long_order(design, p, q, long_order)
        if not self.refine:
            draft = self._two_stage(design, p, q, long_order)
        else:
            if not self.chooses_orders:
                draft, lags = self._refined(
                    design, self._two_stage(design, p, q, long_order)
                )
            draft = finished_or_noted(design, draft, lags)
        # Refinement does not depend on the long order being enough.
        if not self.refine or self.max_lag is not None:
            draft = replace(draft, notes=(*notes, *draft.notes))
        return replace(draft, details={"long_ar_order": long_order})

    @staticmethod
    def _range(given: int | None, largest: int) -> range:
        return range(largest + 1) if given is None else range(given, given + 1)

    def _long_order(self, fits: AllOrders) -> int:
        if self.long_ar == "rollage":
            return rollage.select_order(fits, "first", self.threshold)
        penalties = {"bic": math.log(fits.n), "aic": 2.0, "gic": 1.0}
        return fits.best_by(penalties[str(self.long_ar)])

    def _fitting_long_order(self, design: Design, p: int, q: int, wanted: int) -> int:
        """Move the long order above p and q, and within what the data can fit."""
        if isinstance(self.long_ar, int):
            return wanted
        most = min(design.sample.max_lag - q, design.n - p - 2 * q - 1)
        return max(min(wanted, most), max(p, q) + 1)

    def _two_stage(self, design: Design, p: int, q: int, long_order: int) -> Draft:
        lags = long_order + q if q else p
        rollage.require_lags(design, lags, f"Durbin's fit of ARMA({p}, {q})")
        ar, ma = two_stage(design.lag_sums(lags), p, q, long_order)
        if self.refine:
            return Draft(plain_factors(ar, ma))
        ma, projected = project(ar, ma)
        text = (
            "Durbin's estimate was not stationary and invertible, so its roots were "
            "moved just outside the unit circle. refine=True estimates within it."
        )
        notes = (ApproximationWarning(text),) if projected else ()
        return Draft(plain_factors(ar, ma), notes=notes)

    def _search(self, design: Design, ps: range, qs: range) -> tuple[Draft, int]:
        def fit(stand_in: StandIn, previous: Draft | None) -> Draft:
            search = Search(stand_in, ps, qs)
            if previous:
                search.refit(previous.factors.ar, previous.factors.ma)
            search.sweep()
            search.descend()
            return search.polished()

        least = max(ps[0] + qs[0], min(2 * (ps[-1] + qs[-1]), design.n // 4))
        return with_enough_lags(design, least, fit)

    def _refined(self, design: Design, start: Draft) -> tuple[Draft, int]:
        p, q = start.factors.orders[:2]

        def fit(stand_in: StandIn, previous: Draft | None) -> Draft:
            search = Search(stand_in, range(p, p + 1), range(q, q + 1))
            factors = (previous or start).factors
            search.refit(factors.ar, factors.ma)
            if p and q:
                search.start_from(search.best.ma, p, q)
            return search.polished()

        return with_enough_lags(
            design, max(p + q, min(2 * (p + q), design.n // 4)), fit
        )
