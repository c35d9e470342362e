"""The seasonal ARIMA forecaster with given orders."""

from typing import Any

import numpy as np

from rollage_sktime import _checks as checks
from rollage_sktime._estimators.base import BaseARIMA
from rollage_sktime._estimators.shared_docs import documented
from rollage_sktime._methods.sarima import SARIMA
from rollage_sktime._process.differencing import check_differencing
from rollage_sktime.exceptions import InputError


@documented
class SARIMAForecaster(BaseARIMA):
    """Multiplicative seasonal ARIMA by exact maximum likelihood, as in R's ``arima``.

    Parameters
    ----------
    order : (p, d, q), default=(1, 0, 0)
        The AR order, the number of differences or "auto", and the MA order.
    seasonal_order : (P, D, Q, sp), default=(0, 0, 0, 0)
        The same for the seasonal part, and its period.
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
        seasonal_order: tuple[int, int | str, int, int] = (0, 0, 0, 0),
        method: str = "ml",
        regression: str = "errors",
        *,
        intercept: bool | str = "auto",
        intervals: str = "normal",
        keep_history: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.method = method
        self.regression = regression
        super().__init__(
            intercept, intervals, keep_history, n_jobs, verbose, random_state
        )

    def __dynamic_tags__(self) -> None:
        super().__dynamic_tags__()
        if isinstance(self.regression, str) and self.regression == "arimax":
            self.set_tags(**{"capability:non_contiguous_X": False})

    def _differencing(self) -> tuple[Any, Any, Any]:
        _, d, _ = _entries("order", self.order, "p, d, q")
        _, D, _, sp = _entries("seasonal_order", self.seasonal_order, "P, D, Q, sp")
        return d, D, checks.check_integer("sp", sp, 0, checks.MAX_PERIOD) or 1

    def _method(self) -> SARIMA:
        d, D, sp = check_differencing(*self._differencing(), auto=True)
        p, q = (
            checks.check_integer(name, value, 0, checks.MAX_ORDER)
            for name, value in zip("pq", self.order[::2], strict=True)
        )
        P, Q = (
            checks.check_integer(name, value, 0, checks.MAX_SEASONAL_ORDER)
            for name, value in zip("PQ", self.seasonal_order[::2], strict=True)
        )
        if sp == 1 and (P or Q):
            raise InputError(
                f"seasonal_order={self.seasonal_order} has terms but no period. "
                "Set its last entry to 2 or more, such as 12 for monthly data."
            )
        span = (2 if d == "auto" else d) + sp * (1 if D == "auto" else D)
        checks.check_integer(
            "The model's longest lag",
            max(p + sp * P + span, q + sp * Q),
            0,
            checks.MAX_STATE,
        )
        return SARIMA(
            (p, q, P, Q),
            checks.check_option("method", self.method, ("ml", "css")) == "css",
            checks.check_option("regression", self.regression, ("errors", "arimax"))
            == "arimax",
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
