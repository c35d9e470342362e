"""The autoregressive forecaster."""

from collections.abc import Callable
from typing import Any

from rollage_sktime._api.sktime.arima_base import BaseMomentARIMA
from rollage_sktime._api.sktime.shared_docs import documented
from rollage_sktime._api.sktime.unused import Unused
from rollage_sktime._arma.process.differencing import Periods
from rollage_sktime._methods.rollage import batch
from rollage_sktime._methods.rollage.method import AR_METHODS, RollageAR
from rollage_sktime._runtime import checks
from rollage_sktime.exceptions import InputError


@documented
class RollageARForecaster(BaseMomentARIMA):
    """An autoregression whose order Rollage chooses.

    One pass over the series gives the AR fits of every order. Rollage reads the
    order from rolling averages of their over-fitted coefficients, by the "last"
    rule of :class:`RollageOrderSelector`.

    Parameters
    ----------
    p : int, optional
        The order. By default Rollage chooses it.
    max_lag : int, optional
        The largest order considered; reaching it gives a warning. By default it
        doubles until it is at least twice the order chosen.
    threshold : float, optional
        Rollage's delta: an average counts if it exceeds 1.96 delta standard errors,
        so higher values give lower orders. The default tests them all together at
        about 5% or less, and asks least of the lags next to those already accepted.
    method : str, default="least-squares"
        How the coefficients are estimated: "least-squares", "yule-walker", "burg",
        "modified-covariance", or "ml" for the exact likelihood. If Rollage chooses the
        order and the series ends in a jump, "burg" replaces least squares, with a
        warning.
    <differencing>
    <shared>
    <half_life>

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, RollageARForecaster
    >>> y = ARMAProcess(ar=[0.5, 0.0, -0.3]).simulate(10_000, random_state=0)
    >>> forecaster = RollageARForecaster().fit(y)
    >>> forecaster.order_
    (3, 0, 0)
    >>> forecaster.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    def __init__(
        self,
        p: int | None = None,
        max_lag: int | None = None,
        threshold: float | None = None,
        method: str = "least-squares",
        d: int | str = 0,
        D: int | str = 0,
        sp: Periods = 1,
        *,
        intercept: bool | str = "auto",
        intervals: str = "normal",
        keep_history: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
        box_cox: float | str | None = None,
        bias_adjust: bool = False,
        nonnegative: bool | str = False,
        errors: str = "raise",
        outliers: str | None = None,
        holidays: Any = None,
        bounds: tuple[float | None, float | None] | None = None,
        half_life: float | None = None,
    ) -> None:
        self.p = p
        self.max_lag = max_lag
        self.threshold = threshold
        self.method = method
        self.d = d
        self.D = D
        self.sp = sp
        self.intercept = intercept
        self.half_life = half_life
        super().__init__(
            intervals=intervals,
            keep_history=keep_history,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
            box_cox=box_cox,
            bias_adjust=bias_adjust,
            nonnegative=nonnegative,
            errors=errors,
            outliers=outliers,
            holidays=holidays,
            bounds=bounds,
        )

    def _method(self) -> RollageAR:
        if self.half_life is not None and self.method == "ml":
            raise InputError(
                'method="ml" cannot take a half_life, since the likelihood weighs '
                'all values alike. Pass method="burg", or leave half_life unset.'
            )
        return RollageAR(
            checks.check_integer("p", self.p, 0, checks.MAX_LAG, also=(None,)),
            checks.check_integer(
                "max_lag", self.max_lag, 1, checks.MAX_LAG, also=(None,)
            ),
            checks.check_number("threshold", self.threshold, also=(None,)),
            checks.check_option("method", self.method, AR_METHODS),
        )

    def _fit_rows(self, method: RollageAR) -> Callable[..., Any] | None:
        return batch.fit_rows if batch.suits(method) else None

    def _unused(self) -> Unused:
        yield from super()._unused()
        if self.p is not None:
            for name in ("threshold", "max_lag"):
                yield (
                    name,
                    "while p is given. Leave that to Rollage, with p=None.",
                )
        if self.p is not None or self.max_lag is not None:
            yield from self._unused_period()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [{}, {"p": 1, "method": "burg", "d": 1, "keep_history": False}]
