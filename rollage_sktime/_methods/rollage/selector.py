"""Rollage as an sktime parameter fitter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster
from sktime.param_est.base import BaseParamFitter

from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.unlabelled import continuing
from rollage_sktime._api.sktime.fitting import SelectorBounds
from rollage_sktime._api.sktime.unused import (
    NO_PERIOD,
    Unused,
    same,
    unused_parameters,
    warn_of_unused,
    was_set,
)
from rollage_sktime._api.tables.arrays import is_unlabelled, tidy_pair
from rollage_sktime._api.tables.flat import read_tables
from rollage_sktime._api.tables.tidy import from_array, is_plain
from rollage_sktime._arma.autoregression import AllOrders
from rollage_sktime._arma.moments.lag_moments import unwrap
from rollage_sktime._arma.process.differencing import (
    Differencing,
    Periods,
    check_periods,
)
from rollage_sktime._arma.regression.estimate import SarimaEstimate
from rollage_sktime._methods.rollage import order as rollage
from rollage_sktime._methods.rollage.method import RollageAR
from rollage_sktime._methods.rollage.rolling_averages import rolling_averages
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.estimators import SavedAsPlainData
from rollage_sktime._runtime.saving.format import public
from rollage_sktime.exceptions import InputError


@public
class RollageOrderSelector(SavedAsPlainData, BaseParamFitter):
    """The order of an autoregression, from rolling averages of its coefficients.

    If the order is at most l, coefficients l + 1 to m of an AR(m) fit are noise, and
    so is their average. ``selector * forecaster`` hands ``p_``, ``lags_`` or
    ``order_`` to whichever of those parameters the forecaster has. Since ``order_``
    replaces the forecaster's whole order, give the differencing to the selector, which
    hands it on as well. A setting that would be replaced gives a warning.

    Parameters
    ----------
    max_lag : int, optional
        The largest order considered; reaching it gives a warning. By default it
        doubles until it is at least twice the order chosen.
    threshold : float, optional
        Rollage's delta: an average is significant if it exceeds 1.96 delta standard
        errors. The default depends on the rule: 3 for "first" and 1 for "fraction".
        For "last" it is a test of all the averages together at about 5% or less, which
        asks least of the lags next to those already accepted.
    rule : {"last", "first", "fraction"}, default="last"
        "last" is one more than the last l with a significant average, which finds
        isolated lags. "first" is the first l with none. "fraction" is the first l
        at which fewer than 5% are significant.
    d, D : int or "auto", default=0
        The differences and seasonal differences taken before the order is chosen.
    sp : number, several numbers or "auto", default=1
        The seasonal periods, as the forecasters take them.
    half_life : float, optional
        The age, in steps, at which a value counts half. By default all count alike.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, RollageOrderSelector
    >>> y = ARMAProcess(ar=[0.0] * 23 + [0.1]).simulate(5000, random_state=0)
    >>> RollageOrderSelector().fit(y).p_
    24
    """

    _tags = {
        "authors": "rollage_sktime developers",
        "maintainers": "rollage_sktime developers",
        "X_inner_mtype": ["pd.Series", "pd.DataFrame"],
        "capability:missing_values": True,
        "capability:multivariate": False,
    }
    _SAVED = ("_fitted", "_is_fitted")

    def __init__(
        self,
        max_lag: int | None = None,
        threshold: float | None = None,
        rule: str = "last",
        d: int | str = 0,
        D: int | str = 0,
        sp: Periods = 1,
        *,
        half_life: float | None = None,
    ) -> None:
        self.max_lag = max_lag
        self.threshold = threshold
        self.rule = rule
        self.d = d
        self.D = D
        self.sp = sp
        self.half_life = half_life
        super().__init__()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the order of the series ``X``. sktime's ``y`` is not used."""
        self.reset()
        spec = self._specification()
        warn_of_unused(unused_parameters(self))
        return self._keep(
            FittedPanel.fit(spec, _one_series(X, from_array), None, 1, False)
        )

    def fit_moments(self, moments: Any) -> Self:
        """Choose the order from :class:`LagMoments`, up to their ``max_lag``."""
        self.reset()
        spec, taken = self._specification(), unwrap(moments).differencing
        if (spec.d, spec.D, spec.sp) == (0, 0, 1):
            spec = replace(spec, d=taken.d, D=taken.D, sp=taken.sp)
        return self._keep(FittedPanel.from_moments(spec, moments))

    def update(self, X: Any, y: Any = None) -> Self:
        """Take in new values of the series, as a forecaster does, and choose again."""
        self.check_is_fitted()
        if X is None or len(X) == 0:
            return super().update(X)
        taken = self._taken()
        spec = replace(self._specification(), d=taken.d, D=taken.D, sp=taken.sp)
        X = read_tables(X, None)[0]
        series = _one_series(X, self._fitted.continued_by)
        if is_unlabelled(X) and not is_plain(X):
            series = continuing(self._fitted, series, None)[0]
        return self._keep(self._fitted.update(spec, series, None, True, 1, False))

    @property
    def p_(self) -> int:
        """The order chosen."""
        return self._estimate().model.factors.ar.size

    @property
    def lags_(self) -> int:
        """The order, under the name that sktime's ``AutoREG`` takes."""
        return self.p_

    @property
    def order_(self) -> tuple[int, int, int]:
        """(p, d, 0), as ``ARIMA`` and :class:`SARIMAForecaster` take it."""
        return self.p_, self._taken().d, 0

    @property
    def d_(self) -> int:
        """The differences taken. It is absent if none were asked for."""
        return self._if_asked("d", self._taken().d)

    @property
    def D_(self) -> int:
        """The seasonal differences taken. It is absent if none were asked for."""
        return self._if_asked("D", max(self._taken().seasons)[0])

    @property
    def sp_(self) -> tuple[float, ...]:
        """The periods, shortest first. It is absent if none were asked for."""
        if not self._series().periods and self._specification().sp == 1:
            raise AttributeError("sp_ is absent, as sp is left at 1.")
        return self._series().periods

    @property
    def seasonal_order_(self) -> tuple[int, int, int, int]:
        """(0, D, 0, sp). It is absent if no seasonal differences were asked for."""
        sp = max(self._taken().seasons)[1]
        return 0, self.D_, 0, sp if sp > 1 else 0

    def _if_asked(self, name: str, value: int) -> int:
        """Return part of the differencing, unless it would only undo a forecaster's."""
        if value == getattr(self, name) == 0:
            raise AttributeError(f"{name}_ is absent, as {name} is left at 0.")
        return value

    def _taken(self) -> Differencing:
        return self._estimate().model.differencing

    @property
    def ar_(self) -> Array:
        """The least-squares coefficients at that order."""
        return self._estimate().model.factors.ar.copy()

    @property
    def sigma2_(self) -> float:
        """The variance of that fit's residuals."""
        return float(self._estimate().model.sigma2)

    @property
    def rolling_averages_(self) -> Array:
        """At [l, m], the mean of coefficients l + 1 to m of AR(m); NaN unless l < m."""
        return self._by_pair(lambda fits: rolling_averages(fits)[0])

    @property
    def bounds_(self) -> Array:
        """At [l, m], the size past which that average is significant."""
        bounds = partial(rollage.bounds, rule=self.rule, threshold=self.threshold)
        return self._by_pair(bounds).view(SelectorBounds)

    def _by_pair(self, compute: Callable[[AllOrders], Array]) -> Array:
        fits = self._estimate().report
        values = compute(fits) if isinstance(fits, AllOrders) else np.zeros((1, 1))
        return np.where(np.tri(len(values), dtype=bool), np.nan, values)

    def _series(self) -> Any:
        self.check_is_fitted()
        return self._fitted.series[0]

    def _estimate(self) -> SarimaEstimate:
        return self._series().estimate

    def _keep(self, fitted: FittedPanel) -> Self:
        self._fitted, self._is_fitted = fitted, True
        return self

    def _specification(self) -> Specification:
        method = RollageAR(
            None,
            checks.check_integer(
                "max_lag", self.max_lag, 1, checks.MAX_LAG, also=(None,)
            ),
            checks.check_number("threshold", self.threshold, also=(None,)),
            "least-squares",
            checks.check_option("rule", self.rule, rollage.RULES),
            keep_evidence=True,
        )
        differencing = check_periods(self.d, self.D, self.sp)
        return Specification(
            FittedArima,
            method,
            *differencing,
            intercept=True,
            outliers="warn",
            half_life=checks.check_half_life(self.half_life),
        )

    def _unused(self) -> Unused:
        if self._specification().sp == 1:
            yield "D", NO_PERIOD

    def __mul__(self, other: Any) -> Any:
        """Return a forecaster that is handed the order; warn of what that undoes."""
        if isinstance(other, BaseForecaster):
            warn_of_unused(self._overwritten(other))
        return super().__mul__(other)

    def _overwritten(self, forecaster: Any) -> Iterator[str]:
        """Yield a message for each setting of a forecaster that would be lost."""
        kind, asked = type(forecaster).__name__, self.get_params()
        taken = forecaster.get_params(deep=False)
        handed = ["p", "lags", "order"]
        handed += [name for name in ("d", "D", "sp") if was_set(self, name)]
        handed += ["seasonal_order"] * was_set(self, "D")
        if not any(name in taken for name in handed):
            yield (
                f"The selector has no effect on {kind}, which has no parameter p, "
                "lags or order. Put it directly before a forecaster that has one."
            )
        if "p" in taken and "long_ar" in taken:
            yield (
                f"The selector sets p of {kind}, and not the order of its long "
                "autoregression. For the Rollage paper's pipeline write "
                f"{kind}() alone, which has Rollage choose the long order; it takes "
                "threshold and max_lag too."
            )
        for name in filter(partial(was_set, forecaster), handed):
            if not same(taken[name], asked.get(name)):
                yield (
                    f"{name}={taken[name]!r} of {kind} has no effect, as the selector "
                    "replaces it. Give d, D and sp to the selector, which hands on "
                    "those, its AR order and no other terms. Or leave it out."
                )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [{}, {"max_lag": 5, "threshold": 2.0, "rule": "first", "d": 1}]


def _one_series(X: Any, label: Callable[[np.ndarray], Any]) -> Any:
    X = read_tables(X, None)[0]
    if not is_plain(X):
        X = convert_to(X, ["pd.Series", "pd.DataFrame"])
    series = tidy_pair(X, None, label)[0]
    if series.index.nlevels > 1 or series.size != len(series):
        raise InputError(
            "RollageOrderSelector takes one series. Select a column, or fit "
            "RollageARForecaster to them all and read results_['order']."
        )
    return series
