"""An autoregression whose order Rollage chooses."""

from dataclasses import dataclass, replace
from functools import partial

from rollage_sktime._checks import MAX_ORDER
from rollage_sktime._fitting import autoregression, rollage
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.estimate import Draft, Notes, plain_factors
from rollage_sktime._fitting.method import MomentMethod, exact_recursion
from rollage_sktime._process.polynomials import make_stationary
from rollage_sktime._process.stationary_state import has_stationary_start
from rollage_sktime.exceptions import ApproximationWarning

AR_METHODS = (*autoregression.METHODS, "ml")
# With gaps a gradient of the likelihood costs the order cubed for each value.
_MAX_ML_ORDER_WITH_GAPS = 32


@dataclass(frozen=True)
class RollageAR(MomentMethod):
    """Rollage's order, then one of the AR estimators."""

    p: int | None
    max_lag: int | None
    threshold: float | None
    method: str
    rule: str = "last"
    keep_evidence: bool = False

    @property
    def given_orders(self) -> tuple[int, int, int, int]:
        """The order, or zero if Rollage chooses it."""
        return self.p or 0, 0, 0, 0

    @property
    def chooses_orders(self) -> bool:
        """Whether Rollage chooses the order."""
        return self.p is None

    def length_needed(self, sp: int) -> int:
        """Return the fewest values that leave least squares a degree of freedom."""
        return 2 * (self.p or 0) + 1

    def first_lags(self, n: int, sp: int) -> int:
        """Return the order or the largest lag, where one is given."""
        given = self.max_lag if self.p is None else self.p
        return super().first_lags(n, sp) if given is None else max(given, 8)

    def draft(self, design: Design) -> Draft:
        """Choose the order if it is unset, and fit it on all the rows it allows."""
        notes: Notes = ()
        order, details = self.p, {}
        if order is None:
            select = partial(
                rollage.select_order, rule=self.rule, threshold=self.threshold
            )
            choice = rollage.choose_order(design, select, self.max_lag)
            order, notes = choice.order, choice.notes
            if self.keep_evidence:
                details = {"evidence": choice.fits}
            if choice.fits.deterministic:
                return replace(exact_recursion(design, order), details=details)
        rollage.require_lags(design, order, f"p={order}")
        finish = self.method == "ml"
        fit = autoregression.burg if finish else autoregression.METHODS[self.method]
        ar, sigma2 = fit(design.lag_sums(order), order)
        if make_stationary(ar):
            text = (
                f"The {self.method} estimate was not stationary, so its roots were "
                "moved just outside the unit circle. The series may need differencing."
            )
            notes, sigma2 = (*notes, ApproximationWarning(text)), 0.0
        most = _MAX_ML_ORDER_WITH_GAPS if design.sample.has_gaps else MAX_ORDER
        if finish and not (order <= most and has_stationary_start(ar)):
            text = (
                f'method="ml" takes orders up to {most} here, and a model clear of a '
                f"unit root. This AR({order}) model has Burg's estimate instead."
            )
            notes, finish = (*notes, ApproximationWarning(text)), False
        # A variance of zero is left for the filter to measure.
        return Draft(
            plain_factors(ar), sigma2, finish=finish, details=details, notes=notes
        )
