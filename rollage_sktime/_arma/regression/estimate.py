"""The results of fitting: ARMA coefficients alone, and the whole estimate."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollage_sktime._arma.filtering.parameters import LagPolynomials, SarimaParameters
from rollage_sktime._arma.regression.held import Held
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import RollageWarning

Notes = tuple[RollageWarning, ...]


class MethodReport:
    """What one method has to show besides its model, such as HS-ARMA's path."""

    __slots__ = ()

    @property
    def long_ar_order(self) -> int:
        """The order of any long autoregression that a later fit will need again."""
        return 0


@dataclass(frozen=True, eq=False, slots=True)
class ArmaFit:
    """ARMA coefficients, before the linear part and the likelihood are added.

    ``sigma2`` is the method's own noise variance, if it has one. ``surrogate_lags``
    is the order of the surrogate that the coefficients were fitted to, if any.
    ``no_stderr`` is the reason if the likelihood's standard errors do not apply.
    ``held`` has any coefficients that are fixed. Unless it is to be ``scored``, its
    likelihood is found only where the rest of the estimate needs it. ``steps`` names
    what led to it, for the summary. The first ``n_penalised`` entries of beta are
    penalised, so they stay as the errors have them.
    """

    factors: LagPolynomials
    sigma2: float | None = None
    converged: bool = True
    notes: Notes = ()
    report: MethodReport | None = None
    surrogate_lags: int | None = None
    no_stderr: str = ""
    held: Held | None = None
    scored: bool = True
    steps: tuple[str, ...] = ()
    n_penalised: int = 0

    def noting(self, *notes: RollageWarning) -> Self:
        """Return the fit with more warnings."""
        return replace(self, notes=(*self.notes, *notes)) if notes else self


@saved_as("estimate")
@dataclass(frozen=True, eq=False, slots=True)
class SarimaEstimate:
    """A fitted model with its statistics.

    ``information`` is the whitened Gram matrix of the ``kept`` regressors, less
    ``centre``, and of the intercept. ``arma_stderr`` and ``arma_correlation`` are from
    the Hessian, or None where the asymptotic formula applies, and ``no_stderr`` is
    the reason if neither does.
    ``sigma2_is_corrected`` says that the variance allows for the degrees of freedom.
    ``steps`` names what led to the estimate, if the method tells. With a
    ``half_life``, ``n`` is the effective length.
    """

    model: SarimaParameters
    has_intercept: bool
    kept: Integers
    n: int
    loglik: float
    converged: bool
    information: Array
    centre: Array
    arma_stderr: Array | None
    report: MethodReport | None
    notes: Notes
    no_stderr: str = ""
    sigma2_is_corrected: bool = False
    held: Held | None = None
    arma_correlation: Array | None = None
    loglik_is_conditional: bool = False
    steps: tuple[str, ...] = ()
    half_life: float | None = None

    def recent(self, count: int) -> int:
        """Return how many of the latest ``count`` values the estimate describes."""
        return min(count, self.n) if self.half_life else count

    @property
    def n_arma(self) -> int:
        """The number of ARMA coefficients that were estimated."""
        if self.held:
            return int(np.isnan(self.held.arma).sum())
        return sum(self.model.factors.orders)

    @property
    def n_parameters(self) -> int:
        """The number of estimated parameters, the noise variance among them."""
        count = sum(self.model.factors.orders) + self.kept.size + self.has_intercept + 1
        return count - (self.held.count if self.held else 0)

    @property
    def sigma2_is_held(self) -> bool:
        """Whether the noise variance was fixed by the user."""
        return self.held is not None and self.held.sigma2 is not None

    @property
    def fitted_variance(self) -> float:
        """The noise variance at which ``loglik`` was evaluated."""
        if not self.sigma2_is_corrected:
            return self.model.sigma2
        return self.model.sigma2 * max(self.n - self.n_parameters + 1, 1) / self.n

    def criterion(self, name: str) -> float:
        """Return "aic", "aicc" or "bic"."""
        return -2.0 * self.loglik + criterion_penalty(name, self.n_parameters, self.n)


def criterion_penalty(name: str, k: int, n: int) -> float:
    """Return k log n for "bic", 2 k for "aic", or else 2 k n / (n - k - 1)."""
    if name == "bic":
        return k * math.log(n)
    if name == "aic":
        return 2.0 * k
    return 2.0 * k * n / (n - k - 1) if n > k + 1 else math.inf
