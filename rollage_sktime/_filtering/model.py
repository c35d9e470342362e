"""A regression with seasonal ARIMA errors whose parameters are all known."""

from dataclasses import dataclass

from rollage_sktime._compile import Array
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._process.polynomials import decay_length, multiply
from rollage_sktime._saved import saved_as

# What remains of a filter's start when it counts as forgotten.
_FORGOTTEN = 1e-12


@saved_as("factors")
@dataclass(frozen=True, eq=False, slots=True)
class Factors:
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

    def memory(self, tolerance: float = _FORGOTTEN) -> int:
        """Return how many past values matter to a prediction, to ``tolerance``."""
        lags = self.ar.size + self.sp * self.seasonal_ar.size
        if self.ma.size:
            lags += decay_length(-self.ma, tolerance)
        if self.seasonal_ma.size:
            lags += self.sp * decay_length(-self.seasonal_ma, tolerance)
        return lags


@saved_as("model")
@dataclass(frozen=True, eq=False, slots=True)
class Model:
    """Everything that forecasting needs besides the data.

    ``intercept`` is the mean of the differenced errors. ``presample`` is None for a
    regression with ARIMA errors. For ARIMAX it is the regressors' level before the
    series starts, and they act on the differenced series through the AR recursion.
    ``drift_variance`` is the uncertainty of a drift that forecasts allow for, in
    units of ``sigma2``.
    """

    factors: Factors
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
