"""The seasonal ARIMA forecaster with given orders."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rollage_sktime import _checks as checks
from rollage_sktime._estimators.base import BaseARIMA
from rollage_sktime._estimators.shared_docs import documented
from rollage_sktime._methods.sarima import SARIMA
from rollage_sktime._process.differencing import (
    check_period,
    check_periods,
)
from rollage_sktime.exceptions import InputError


class _Season(NamedTuple):
    P: int
    D: Any
    Q: int
    sp: Any

    @classmethod
    def of(cls, entry: Any) -> "_Season":
        P, D, Q, sp = _entries("seasonal_order", entry, "P, D, Q, sp")
        P, Q = (
            checks.check_integer(name, order, 0, checks.MAX_SEASONAL_ORDER)
            for name, order in (("P", P), ("Q", Q))
        )
        if np.isscalar(sp) and not isinstance(sp, str):
            sp = check_period(1 if sp == 0 else sp)
            if sp == 1 and (P or Q):
                raise InputError(
                    f"seasonal_order={entry} has terms but no period. "
                    "Set its last entry to 2 or more, such as 12 for monthly data."
                )
        return cls(P, D, Q, sp)


@documented
class SARIMAForecaster(BaseARIMA):
    """Multiplicative seasonal ARIMA by exact maximum likelihood, as in R's ``arima``.

    Parameters
    ----------
    order : (p, d, q), default=(1, 0, 0)
        The AR order, the number of differences or "auto", and the MA order.
    seasonal_order : (P, D, Q, sp) or a list of them, default=(0, 0, 0, 0)
        The same for the seasonal part, and its period; in a list, a factor for each
        period. With ``sp="auto"`` each period found has P and Q, and the longest D.
        A period that is not whole, or long for the data, has Fourier terms instead.
    method : {"ml", "css"}, default="ml"
        The exact likelihood, or the conditional sum of squares.
    regression : {"errors", "arimax"}, default="errors"
        With "errors", ``y - X @ beta`` follows the ARIMA model. With "arimax",
        ``X @ beta`` is a term of the differenced series' AR recursion, so its effect
        carries over to later values; X is then needed at every step of a horizon.
    <shared>

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import SARIMAForecaster
    >>> airline = SARIMAForecaster((0, 1, 1), (0, 1, 1, 12)).fit(np.log(load_airline()))
    >>> airline.ma_.round(3).tolist(), airline.seasonal_ma_.round(3).tolist()
    ([-0.402], [-0.557])
    """

    def __init__(
        self,
        order: tuple[int, int | str, int] = (1, 0, 0),
        seasonal_order: Sequence[Any] = (0, 0, 0, 0),
        method: str = "ml",
        regression: str = "errors",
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
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.method = method
        self.regression = regression
        self.intercept = intercept
        super().__init__(
            intervals,
            keep_history,
            n_jobs,
            verbose,
            random_state,
            box_cox,
            bias_adjust,
            nonnegative,
        )

    def __dynamic_tags__(self) -> None:
        super().__dynamic_tags__()
        if isinstance(self.regression, str) and self.regression == "arimax":
            self.set_tags(**{"capability:non_contiguous_X": False})

    def _differencing(self) -> tuple[Any, Any, Any]:
        d, seasons = _entries("order", self.order, "p, d, q")[1], self._seasons()
        if len(seasons) == 1:
            return check_periods(d, seasons[0].D, seasons[0].sp)
        taken = [check_periods(d, season.D, season.sp)[1] for season in seasons]
        d, _, periods = check_periods(d, 0, [season.sp for season in seasons])
        return d, tuple(taken), periods

    def _seasons(self) -> list[_Season]:
        """Return the seasonal orders, shortest period first."""
        given = self.seasonal_order
        several = isinstance(given, list | tuple) and all(
            isinstance(x, list | tuple) for x in given
        )
        entries = (given or [(0, 0, 0, 0)]) if several else [given]
        seasons = [_Season.of(entry) for entry in entries]
        if len(seasons) == 1:
            return seasons
        periods = [check_period(season.sp) for season in seasons]
        if len(set(periods) - {1}) < len(periods):
            raise InputError(
                "Each factor in seasonal_order needs a period of its own, from 2 on; "
                f"got {periods}."
            )
        return sorted(seasons, key=lambda season: season.sp)

    def _method(self) -> SARIMA:
        d, seasons = self._differencing()[0], self._seasons()
        p, q = (
            checks.check_integer(name, value, 0, checks.MAX_ORDER)
            for name, value in zip("pq", self.order[::2], strict=True)
        )
        lags = [
            season
            for season in seasons
            if isinstance(season.sp, int) and season.sp <= checks.MAX_PERIOD
        ]
        span = (2 if d == "auto" else d) + sum(
            s.sp * (1 if s.D == "auto" else s.D) for s in lags
        )
        longest = max(
            p + span + sum(s.sp * s.P for s in lags), q + sum(s.sp * s.Q for s in lags)
        )
        checks.check_integer("The model's longest lag", longest, 0, checks.MAX_STATE)
        return SARIMA(
            (p, q, seasons[0].P, seasons[0].Q),
            checks.check_option("method", self.method, ("ml", "css")) == "css",
            checks.check_option("regression", self.regression, ("errors", "arimax"))
            == "arimax",
            tuple((season.sp, season.P, season.Q) for season in lags if season.sp > 1),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [
            {},
            {"order": (0, 1, 1), "seasonal_order": (1, 0, 0, 2), "method": "css"},
        ]


def _entries(name: str, value: Any, form: str) -> tuple[Any, ...]:
    if (
        not isinstance(value, tuple | list | np.ndarray)
        or len(value) != form.count(",") + 1
    ):
        raise InputError(f"{name} must be a tuple ({form}); got {value!r}.")
    return tuple(value)
