"""A regression with seasonal ARIMA errors whose parameters are all known."""

from dataclasses import dataclass

import numpy as np

from rollage_sktime._arrays import EMPTY, Array
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._process.polynomials import (
    decay_length,
    is_plainly_stable,
    multiply,
    project,
)
from rollage_sktime._saving.format import saved_as

# What remains of a filter's start when it counts as forgotten.
_FORGOTTEN = 1e-12


@saved_as("factors")
@dataclass(frozen=True, eq=False, slots=True)
class LagPolynomials:
    """The four polynomials of a multiplicative seasonal ARMA model."""

    ar: Array
    ma: Array
    seasonal_ar: Array
    seasonal_ma: Array
    sp: int

    @property
    def orders(self) -> tuple[int, int, int, int]:
        """The orders p, q, P and Q."""
        return self.ar.size, self.ma.size, self.seasonal_ar.size, self.seasonal_ma.size

    def expanded(self) -> tuple[Array, Array]:
        """Return the AR and MA coefficients with the seasonal factors multiplied in."""
        ar, ma = self.ar, self.ma
        if self.seasonal_ar.size:
            ar = multiply(ar, self.seasonal_ar, self.sp)
        if self.seasonal_ma.size:
            ma = -multiply(-ma, -self.seasonal_ma, self.sp)
        return ar, ma

    @property
    def flat(self) -> Array:
        """The coefficients of the four polynomials in one vector."""
        return np.concatenate([self.ar, self.ma, self.seasonal_ar, self.seasonal_ma])

    def moved_by(self, step: Array) -> "LagPolynomials":
        """Return the stable model nearest to ``flat + step``."""
        ar, ma, *seasonal = np.split(self.flat + step, np.cumsum(self.orders[:3]))
        return LagPolynomials(*project(ar, ma)[:2], *project(*seasonal)[:2], self.sp)

    def clear_of_circle(self) -> "LagPolynomials":
        """Return the factors, damped if rounding could put a root on the circle."""
        factors, margin = self, 1e-9
        while margin < 1.0:
            ar, ma = factors.expanded()
            keep_ar, keep_ma = is_plainly_stable(ar), is_plainly_stable(-ma)
            if keep_ar and keep_ma:
                break
            on_ar, on_ma = (
                1.0 if keep else 1.0 - margin for keep in (keep_ar, keep_ma)
            )
            factors = LagPolynomials(
                _damped(factors.ar, on_ar),
                _damped(factors.ma, on_ma),
                _damped(factors.seasonal_ar, on_ar**self.sp),
                _damped(factors.seasonal_ma, on_ma**self.sp),
                self.sp,
            )
            margin *= 2.0
        return factors

    def memory(self, tolerance: float = _FORGOTTEN) -> int:
        """Return how many past values matter to a prediction, to ``tolerance``."""
        lags = self.ar.size + self.sp * self.seasonal_ar.size
        if self.ma.size:
            lags += decay_length(-self.ma, tolerance)
        if self.seasonal_ma.size:
            lags += self.sp * decay_length(-self.seasonal_ma, tolerance)
        return lags


def _damped(coef: Array, factor: float) -> Array:
    return coef * factor ** np.arange(1, coef.size + 1)


@saved_as("model")
@dataclass(frozen=True, eq=False, slots=True)
class SarimaParameters:
    """Everything that forecasting needs besides the data.

    ``intercept`` is the mean of the differenced errors. ``presample`` is None for a
    regression with ARIMA errors. For ARIMAX it is the regressors' level before the
    series starts, and they act on the differenced series through the AR recursion.
    ``drift_variance`` is the uncertainty of a drift that forecasts allow for, in
    units of ``sigma2``.
    """

    factors: LagPolynomials
    differencing: Differencing
    sigma2: float
    intercept: float
    beta: Array
    presample: Array | None = None
    drift_variance: float = 0.0


def model_label(
    orders: tuple[int, ...], differencing: Differencing, intercept: bool
) -> str:
    """Return a model's name as R prints it, from its orders p, q, P and Q."""
    (p, q, P, Q), d, D = orders, differencing.d, differencing.D
    label = f"ARIMA({p},{d},{q})"
    if P or D or Q:
        label += f"({P},{D},{Q})[{differencing.sp}]"
    if intercept:
        label += " with drift" if d + D else " with mean"
    return label


def plain_factors(ar: Array, ma: Array = EMPTY) -> LagPolynomials:
    """Return the factors of a model without seasonal terms."""
    return LagPolynomials(ar, ma, EMPTY, EMPTY, 1)
