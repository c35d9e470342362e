"""Seasonal ARIMA with given orders."""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._compile import EMPTY
from rollage_sktime._filtering.model import Factors
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.estimate import Estimate
from rollage_sktime._fitting.gauss_newton import LinearStart, StandIn, gauss_newton
from rollage_sktime._fitting.maximum_likelihood import maximise
from rollage_sktime._fitting.method import Method
from rollage_sktime._fitting.rollage import first_lag


@dataclass(frozen=True)
class SARIMA(Method):
    """Exact maximum likelihood, or conditional least squares."""

    orders: tuple[int, int, int, int]
    conditional: bool = False
    arimax: bool = False

    @property
    def given_orders(self) -> tuple[int, int, int, int]:
        """The orders p, q, P and Q."""
        return self.orders

    @property
    def chooses_orders(self) -> bool:
        """False, since all are given."""
        return False

    def length_needed(self, sp: int) -> int:
        """Return a length that reaches every lag and leaves a degree of freedom."""
        p, q, P, Q = self.orders
        given = (p + sp * P) * self.conditional
        return max(p + sp * P, q + sp * Q, given + sum(self.orders)) + 1

    def first_lags(self, n: int, sp: int) -> int:
        """Return the fewest lags that the likelihood of a long series reads."""
        return 128

    def fit(self, design: Design, previous: Estimate | None) -> Estimate:
        """Maximise the likelihood from the last estimate, or from several starts."""
        p, q, P, Q = self.orders
        sp = design.sample.differencing.sp
        arimax = self.arimax and design.kept.size > 0
        if previous is not None and any(
            c.any() for c in previous.model.factors.expanded()
        ):
            starts, scatter = [previous.model.factors], False
        else:
            lags = max(p + q, min(first_lag(design.n) + p + q, design.n // 4))
            response = StandIn.of(design.lag_sums(min(lags, max(128, p + q)))).response
            ar, ma = LinearStart(response, EMPTY).fit(p, q)
            ar, ma, _, _ = gauss_newton(response, ar, ma, design.n, 1e-3, 50)
            starts, scatter = [Factors(ar, ma, np.zeros(P), np.zeros(Q), sp)], True
            if q + Q and p + q:
                starts.append(Factors(0 * ar, 0 * ma, np.zeros(P), np.zeros(Q), sp))
        return maximise(
            design, starts, scatter=scatter, conditional=self.conditional, arimax=arimax
        )
