"""What every estimation method provides, and the part that the moment methods share."""

from dataclasses import replace

import numpy as np

from rollage_sktime._filtering.model import Factors
from rollage_sktime._fitting.autoregression import least_squares
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.estimate import (
    Draft,
    Estimate,
    complete,
    plain_factors,
    quadratic_form,
)
from rollage_sktime._fitting.maximum_likelihood import maximise
from rollage_sktime._fitting.rollage import first_lag
from rollage_sktime._process.polynomials import make_stationary
from rollage_sktime.exceptions import ApproximationWarning

_MAX_ROUNDS = 12


class Method:
    """One way to estimate a model. Subclasses are frozen records of their options."""

    arimax: bool = False

    @property
    def given_orders(self) -> tuple[int, int, int, int]:
        """The orders p, q, P and Q that are not chosen, with zero for the others."""
        return 0, 0, 0, 0

    @property
    def chooses_orders(self) -> bool:
        """Whether any order is chosen from the data."""
        return True

    def length_needed(self, sp: int) -> int:
        """Return the fewest differenced values that the given orders need."""
        return 1

    def first_lags(self, n: int, sp: int) -> int:
        """Return a guess at the number of lag sums that a fit will ask for."""
        return first_lag(n, sp)

    def quiet(self) -> "Method":
        """Return the method without any printed trace, for use on many series."""
        return self

    def fit(self, design: Design, previous: Estimate | None) -> Estimate:
        """Estimate the model. ``previous`` is the estimate that is being updated."""
        raise NotImplementedError

    def fit_exact(self, design: Design) -> Estimate:
        """Return the model of a series that its linear part explains exactly."""
        ar, ma, seasonal_ar, seasonal_ma = map(np.zeros, self.given_orders)
        sp = design.sample.differencing.sp
        return complete(design, Draft(Factors(ar, ma, seasonal_ar, seasonal_ma, sp)))


class MomentMethod(Method):
    """A method that reads only the lag sums of the regression errors."""

    def draft(self, design: Design) -> Draft:
        """Estimate the ARMA part with the regression held fixed."""
        raise NotImplementedError

    def fit(self, design: Design, previous: Estimate | None) -> Estimate:
        """Alternate between the ARMA part and the regression (Cochrane and Orcutt).

        ``previous`` is not used, so an update lands where a fresh fit does.
        """
        draft = self.draft(design)
        settled = design.kept.size == 0
        for _ in range(0 if settled else _MAX_ROUNDS):
            estimate = complete(design, draft)
            beta = estimate.model.beta[design.kept - 1]
            step = beta + design.weights[design.kept]
            gain = quadratic_form(estimate.information, step)
            # The gain is in deviance, where 1 is a standard error.
            if settled := bool(gain <= 0.01 * estimate.model.sigma2):
                break
            design = Design(design.sample, design.intercept, design.kept, beta)
            draft = self.draft(design)
        if draft.finish:
            return maximise(design, [draft.factors], draft, thorough=False)
        if not (settled and design.settled):
            draft = replace(draft, converged=False)
        if design.sample.interpolated:
            text = (
                "Gaps leave too few complete differences, so the model was estimated "
                "from the interpolated series. SARIMAForecaster handles this exactly."
            )
            draft = replace(draft, notes=(*draft.notes, ApproximationWarning(text)))
        return complete(design, draft)


def exact_recursion(design: Design, order: int) -> Draft:
    """Return the AR model of a series that is deterministic at ``order``."""
    ar = least_squares(design.lag_sums(order), order)[0]
    make_stationary(ar)
    # A cycle's centre is not its sample mean, unless a unit root absorbs the gap.
    return Draft(plain_factors(ar), free_mean=abs(1.0 - ar.sum()) > 1e-6)
