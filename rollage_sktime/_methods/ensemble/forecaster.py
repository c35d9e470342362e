"""The forecaster that combines several ARIMA models."""

from dataclasses import replace
from typing import Any

from rollage_sktime._api.diagnostics.summary import Summary
from rollage_sktime._api.sktime.arima_base import BaseARIMA
from rollage_sktime._api.sktime.base import PanelForecaster
from rollage_sktime._api.sktime.shared_docs import documented
from rollage_sktime._arma.filtering.parameters import seasonal_orders
from rollage_sktime._arma.method import Method
from rollage_sktime._arma.process.differencing import Periods, check_periods
from rollage_sktime._methods.ensemble.model import FittedEnsemble
from rollage_sktime._methods.ensemble.summary import (
    ensemble_label,
    summarise_ensemble,
)
from rollage_sktime._methods.rollage.forecaster import RollageARForecaster
from rollage_sktime._methods.sarima.forecaster import SARIMAForecaster
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.batch.store import Store
from rollage_sktime._models.specification import Specification


@documented
class ARIMAEnsembleForecaster(PanelForecaster):
    """The median of several ARIMA models, for any series with no arguments.

    It finds the seasonal periods, tries the logarithm, and fits members that disagree
    about differencing and drift: small models by maximum likelihood on a short series,
    and long autoregressions on a long one. They read the latest 16,384 values, or more
    for a long period. ``update`` fits them again once 1% of those values are new.

    Parameters
    ----------
    sp : number, several numbers or "auto", default="auto"
        The seasonal periods, which need not be whole. 1 means no season.
    <automatic shared>

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import ARIMAEnsembleForecaster
    >>> forecaster = ARIMAEnsembleForecaster().fit(load_airline())
    >>> forecaster.sp_, forecaster.box_cox_
    ((12,), 0.0)
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.95).shape
    (3, 2)
    """

    def __init__(
        self,
        sp: Periods = "auto",
        *,
        box_cox: float | str | None = "auto",
        bias_adjust: bool = False,
        nonnegative: bool | str = "auto",
        intervals: str = "adjusted",
        keep_history: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
        errors: str = "raise",
        outliers: str | None = None,
        holidays: Any = None,
        bounds: tuple[float | None, float | None] | None = None,
    ) -> None:
        self.sp = sp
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
    def members_(self) -> dict[str, BaseARIMA]:
        """The members by name, each as a fitted forecaster of the same orders.

        They are copies for inspection: updating one does not change the ensemble.
        """
        members = self._only_series().members
        return {name: self._as_forecaster(member) for name, member in members.items()}

    def _as_forecaster(self, member: FittedArima) -> BaseARIMA:
        model = member.estimate.model
        (p, q, *seasonal), d = model.factors.orders, model.differencing.d
        shared: dict[str, Any] = {
            "intercept": member.estimate.has_intercept,
            "intervals": self.intervals,
            "random_state": self.random_state,
            "box_cox": member.transform.power if member.transform else None,
        }
        forecaster: BaseARIMA
        if model.exact_start or q or any(seasonal):
            orders = seasonal_orders(model.factors.orders, model.differencing)
            forecaster = SARIMAForecaster((p, d, q), orders[0], **shared)
        else:
            D, sp = max(model.differencing.seasons)
            forecaster = RollageARForecaster(
                p, method="burg", d=d, D=D, sp=sp, **shared
            )
        fitted = replace(self._fitted, series=Store([member]))
        return forecaster._adopt(
            fitted.only(fitted.series_index()[0]),
            self._y_metadata.get("name"),
            self._seed,
        )

    def _specification(self) -> Specification:
        return Specification(
            FittedEnsemble,
            Method(),
            "auto",
            *check_periods(0, "auto", self.sp)[1:],
            **self._shared_options(),
        )

    def _row(self, series: FittedEnsemble) -> dict[str, Any]:
        return {
            "members": tuple(series.members),
            "left_out": tuple(series.left_out),
            "n": series.history.observed,
        }

    def _summarise(self, title: str, series: FittedEnsemble) -> Summary:
        return summarise_ensemble(title, series)

    def _label(self, series: FittedEnsemble) -> str:
        return ensemble_label(series)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's conformance checks run with."""
        return [
            {},
            {"sp": 1, "box_cox": None, "intervals": "normal", "keep_history": False},
        ]
