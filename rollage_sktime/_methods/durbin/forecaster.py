"""The forecaster by Durbin's two stages."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rollage_sktime._api.sktime.arima_base import BaseMomentARIMA
from rollage_sktime._api.sktime.shared_docs import documented
from rollage_sktime._api.sktime.unused import Unused
from rollage_sktime._arma.process.differencing import Periods
from rollage_sktime._methods.durbin import batch
from rollage_sktime._methods.durbin.method import LONG_AR_RULES, Durbin
from rollage_sktime._runtime import checks
from rollage_sktime.exceptions import InputError


@documented
class DurbinARMAForecaster(BaseMomentARIMA):
    """ARMA by Durbin's two regressions, refined to least squares.

    A long autoregression estimates the noise, and the series is regressed on its
    own past and that noise. Both stages, and the refinement, read only the lag sums
    from one pass. Short series and series with gaps finish on the exact likelihood.

    Parameters
    ----------
    p, q : int, optional
        The AR and MA orders. Where one is unset, the two stages are run at every pair
        of orders. The best pairs and their neighbours are refitted by least squares,
        and BIC chooses among them.
    long_ar : {"rollage", "bic", "gic", "aic"} or int, default="rollage"
        How the long order is chosen, or the order itself, which must exceed p and q.
    threshold : float, default=3.0
        Rollage's delta for ``long_ar="rollage"``; higher values give shorter orders.
        With ``refine=True`` it moves only the start of least squares, and so seldom
        changes a forecast. With ``refine=False`` it changes the estimate, not p or q.
    max_lag : int, optional
        The largest long order considered; reaching it gives a warning. By default
        it doubles until it is at least twice the order chosen.
    refine : bool, default=True
        Whether to go on by Gauss-Newton to the efficient estimate, which hardly
        depends on the long order. False gives Durbin's own estimate.
    max_p, max_q : int, default=5
        The largest orders that BIC may choose; reaching one gives a warning.
    <differencing>
    <shared>
    <half_life>

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, DurbinARMAForecaster
    >>> y = ARMAProcess(ar=[0.6], ma=[0.4, 0.3]).simulate(100_000, random_state=0)
    >>> forecaster = DurbinARMAForecaster().fit(y)
    >>> forecaster.order_, forecaster.ma_.round(1).tolist()
    ((1, 0, 2), [0.4, 0.3])
    """

    def __init__(
        self,
        p: int | None = None,
        q: int | None = None,
        long_ar: str | int = "rollage",
        threshold: float = 3.0,
        max_lag: int | None = None,
        refine: bool = True,
        max_p: int = 5,
        max_q: int = 5,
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
        self.q = q
        self.long_ar = long_ar
        self.threshold = threshold
        self.max_lag = max_lag
        self.refine = refine
        self.max_p = max_p
        self.max_q = max_q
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

    @property
    def long_ar_order_(self) -> int:
        """The order of the first stage; 0 if none ran, as without MA terms."""
        report = self._estimate().report
        return report.long_ar_order if report else 0

    def _method(self) -> Durbin:
        p = checks.check_integer("p", self.p, 0, checks.MAX_LAG - 1, also=(None,))
        q = checks.check_integer("q", self.q, 0, checks.MAX_ORDER, also=(None,))
        long_ar = checks.check_integer(
            "long_ar", self.long_ar, 1, checks.MAX_LAG, also=LONG_AR_RULES
        )
        max_lag = checks.check_integer(
            "max_lag", self.max_lag, 1, checks.MAX_LAG, also=(None,)
        )
        highest = max(p or 0, q or 0)
        for name, value in (("long_ar", long_ar), ("max_lag", max_lag)):
            if isinstance(value, int) and value <= highest:
                raise InputError(
                    f"{name} must exceed both p and q, or the second regression is "
                    f"singular; got {value}. Use {highest + 1} or more."
                )
        return Durbin(
            p,
            q,
            long_ar,
            checks.check_number("threshold", self.threshold),
            max_lag,
            checks.check_flag("refine", self.refine),
            checks.check_integer("max_p", self.max_p, 0, checks.MAX_SEARCH_ORDER),
            checks.check_integer("max_q", self.max_q, 0, checks.MAX_SEARCH_ORDER),
        )

    def _fit_rows(self, method: Durbin) -> Callable[..., Any] | None:
        return batch.fit_rows if batch.suits(method) else None

    def _unused(self) -> Unused:
        yield from super()._unused()
        for name in "pq":
            if getattr(self, name) is not None:
                reason = f"while {name} is given. Leave that to BIC, with None."
                yield f"max_{name}", reason
        if self.long_ar != "rollage":
            yield "threshold", 'unless long_ar="rollage". Pass that and refine=False.'
        if not isinstance(self.long_ar, str):
            yield "max_lag", "while long_ar is a number. Leave long_ar unset."
        method = self._method()
        ps, qs = method.allowed_orders()
        if self.refine or qs[-1] == 0:
            reason = (
                "under refine=True, unless it happens to start least squares toward "
                "another optimum. Pass refine=False to keep Durbin's own estimate."
            )
            if qs[-1] == 0:
                reason = "without MA terms, which the long order is for. Allow q > 0."
            yield from (("threshold", reason), ("max_lag", reason))
            # A number also keeps the orders below it.
            if (ps, qs) == replace(method, long_ar="rollage").allowed_orders():
                yield "long_ar", reason
            yield from self._unused_period()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [{}, {"p": 0, "q": 1, "refine": False, "long_ar": "bic"}]
