"""The forecaster by the hierarchically sparse penalty."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from rollage_sktime._api.sktime.arima_base import BaseMomentARIMA
from rollage_sktime._api.sktime.shared_docs import documented
from rollage_sktime._api.sktime.unused import NO_PERIOD, Unused
from rollage_sktime._arma.process.differencing import Periods
from rollage_sktime._arma.regression.lags import RegressorLags
from rollage_sktime._arma.solvers.enough_lags import MAX_AUTOMATIC_LAG
from rollage_sktime._methods.hs_arma import batch
from rollage_sktime._methods.hs_arma.method import HSARMA
from rollage_sktime._methods.hs_arma.penalty_path import PenaltyPath, PendingPath
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import EMPTY, Array
from rollage_sktime.exceptions import InputError


@documented
class HSARMAForecaster(BaseMomentARIMA):
    """ARMA whose orders come from a hierarchical sparsity penalty (HS-ARMA).

    The latent overlapping group (LOG) lasso lets a lag in only after all lower ones,
    so its exact zeros give the orders. Proximal block coordinate descent solves it for
    a falling series of penalties. Seasonal terms and the regressors' lags can be
    chosen in the same way.

    Parameters
    ----------
    max_p, max_q : int, default=10
        The largest AR and MA orders; reaching one gives a warning.
    penalty : float or "auto", default="auto"
        A number is lambda_0 and gives the penalised estimate; 0.5 to 10 is the
        useful range. With "auto" the path of penalties proposes orders. Those and their
        neighbours are refitted without penalty, and the best by BIC is kept.
    <differencing>
    adaptive : bool, default=False
        Whether to reweight the penalty, starting from the model that BIC chooses. The
        path then passes through the true orders about as often as BIC finds them, and
        a penalty near 2 suits any length. False is the paper's penalty, which shrinks
        well but seldom finds the orders.
    max_P, max_Q : int, default=0
        The largest seasonal AR and MA orders, at each period of ``sp`` that has a
        seasonal lag; 2 suits most series. Such a period then has no Fourier terms.
    max_x_lag : int, optional
        The last lag of each regressor. The penalty keeps its lags from 0 to some order,
        or drops it. The first ``max_x_lag`` values of ``y`` are then not fitted, and
        ``predict`` wants ``X`` at every step up to the last, but none of its past. By
        default each regressor enters at lag 0 alone, without penalty.
    <shared>
    <half_life>

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, HSARMAForecaster
    >>> y = ARMAProcess(ar=[0.5, -0.3], ma=[0.6]).simulate(4000, random_state=0)
    >>> HSARMAForecaster().fit(y).order_
    (2, 0, 1)

    It finds Box and Jenkins' model of the airline passengers.

    >>> from sktime.datasets import load_airline
    >>> seasonal = HSARMAForecaster(d=1, D=1, sp=12, max_P=2, max_Q=2, box_cox=0)
    >>> seasonal.fit(load_airline()).order_, seasonal.seasonal_order_
    ((0, 1, 1), (0, 1, 1, 12))
    """

    def __init__(
        self,
        max_p: int = 10,
        max_q: int = 10,
        penalty: float | str = "auto",
        d: int | str = 0,
        D: int | str = 0,
        sp: Periods = 1,
        *,
        adaptive: bool = False,
        max_P: int = 0,
        max_Q: int = 0,
        max_x_lag: int | None = None,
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
        self.max_p = max_p
        self.max_q = max_q
        self.penalty = penalty
        self.adaptive = adaptive
        self.max_P = max_P
        self.max_Q = max_Q
        self.max_x_lag = max_x_lag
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
    def path_(self) -> PenaltyPath:
        """The penalised estimates: ``penalties``, ``coefficients`` and ``orders``.

        A fit needs only a rough path, so this one is solved when it is first read.
        """
        path = self._estimate().report
        if isinstance(path, PendingPath):
            return path.followed()
        assert isinstance(path, PenaltyPath)
        return copy.deepcopy(path)

    @property
    def x_orders_(self) -> dict[Any, int]:
        """For each regressor, how many of its lags from 0 are kept; 0 if it is dropped.

        ``coefficients_`` has their estimates, under names such as ``price.L1``.
        """
        return self._x_orders(self._only_series())

    def _x_orders(self, series: FittedArima) -> dict[Any, int]:
        if not (names := self._fitted.regressors):
            return {}
        lags = series.preparation.lags or RegressorLags(names, 0)
        orders = lags.orders(series.estimate.model.beta).tolist()
        return dict(zip(names, orders, strict=True))

    def _beside_path(self, path: PenaltyPath) -> tuple[Array, Array]:
        """Return the model as a row of the path, and a scale for each regressor.

        That is its standard deviation over y's, after any differences.
        """
        series = self._only_series()
        model, lags = series.estimate.model, series.preparation.lags
        count = len(path.sizes) - (len(lags.regressors) if lags else 0)
        blocks = zip(model.factors.blocks, path.sizes[:count], strict=False)
        row = np.concatenate([np.pad(x, (0, size - x.size)) for x, size in blocks])
        if not lags:
            return row, EMPTY
        rows = series.history.rows(series.history.offset, series.history.length)
        sizes = np.nanstd(model.differencing.apply(rows[:, : 1 + len(lags.paths)]), 0)
        return np.append(row, model.beta[lags.paths]), sizes[1:] / (sizes[0] or 1.0)

    def _row(self, series: FittedArima) -> dict[str, Any]:
        row = super()._row(series)
        return row | {"x_orders": self._x_orders(series)} if series.given else row

    def _method(self) -> HSARMA:
        penalty = checks.check_number(
            "penalty", self.penalty, zero=True, also=("auto",)
        )
        method = HSARMA(
            checks.check_integer("max_p", self.max_p, 0, checks.MAX_SEARCH_ORDER),
            checks.check_integer("max_q", self.max_q, 0, checks.MAX_SEARCH_ORDER),
            None if penalty == "auto" else penalty,
            checks.check_flag("adaptive", self.adaptive),
            checks.check_integer("max_P", self.max_P, 0, checks.MAX_SEASONAL_ORDER),
            checks.check_integer("max_Q", self.max_Q, 0, checks.MAX_SEASONAL_ORDER),
            checks.check_integer(
                "max_x_lag", self.max_x_lag, 0, checks.MAX_X_LAG, also=(None,)
            ),
        )
        sp, cycles = self._differencing()[2], max(method.max_P, method.max_Q)
        if isinstance(sp, int) and sp * cycles > MAX_AUTOMATIC_LAG:
            raise InputError(
                f"{cycles} seasonal terms at sp={sp} reach the lag {sp * cycles:,}, "
                f"and the limit is {MAX_AUTOMATIC_LAG:,}. Use at most "
                f"{MAX_AUTOMATIC_LAG // sp} for max_P and max_Q."
            )
        return method

    def _fit_rows(self, method: HSARMA) -> Callable[..., Any] | None:
        return batch.fit_rows if batch.suits(method) else None

    def _unused(self) -> Unused:
        yield from super()._unused()
        seasonal = self._method().reaches_seasons
        if not seasonal:
            yield from self._unused_period()
        elif self._differencing()[2] == 1:
            yield from (("max_P", NO_PERIOD), ("max_Q", NO_PERIOD))
        if not (hasattr(self, "_fitted") and self._fitted.regressors):
            yield "max_x_lag", "without regressors. Pass X to fit."
        if not (self.max_p or self.max_q or seasonal or self.max_x_lag is not None):
            yield "penalty", "while max_p and max_q are 0. Raise one of them."
        if self.penalty == "auto":
            yield (
                "adaptive",
                ('under penalty="auto", apart from path_. Give a penalty, such as 2.'),
            )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [
            {"max_p": 2, "max_q": 2},
            {"max_p": 2, "max_q": 1, "penalty": 1.0},
            {"max_p": 1, "max_q": 1, "penalty": 2.0, "adaptive": True},
            {"max_p": 1, "max_q": 0, "sp": 2, "max_Q": 1, "max_x_lag": 1},
        ]
