"""ARMA forecasters for sktime that find their own orders.

The names in ``__all__``, and the modules ``exceptions`` and ``plotting``, are the
public interface. Modules that start with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rollage_sktime._diagnostics.summary import Summary
from rollage_sktime._methods.classical import (
    burg,
    modified_covariance,
    unconditional_least_squares,
    yule_walker,
)
from rollage_sktime._methods.hannan_rissanen import durbin, hannan_rissanen
from rollage_sktime._methods.moving_average import ma_durbin, ma_innovations, ma_moments
from rollage_sktime._methods.penalty_path import PenaltyPath
from rollage_sktime._moments.lag_moments import LagMoments
from rollage_sktime._process.arma_process import ARMAProcess
from rollage_sktime._process.innovations import Innovations

if TYPE_CHECKING:
    from rollage_sktime._backtest.backtest import backtest
    from rollage_sktime._backtest.result import Backtest
    from rollage_sktime._backtest.search import RollingOriginSearch
    from rollage_sktime._correlations import acf, pacf
    from rollage_sktime._estimators.auto import AutoForecaster
    from rollage_sktime._estimators.auto_sarima import AutoSARIMAForecaster
    from rollage_sktime._estimators.durbin import DurbinARMAForecaster
    from rollage_sktime._estimators.ensemble import ARIMAEnsembleForecaster
    from rollage_sktime._estimators.hs_arma import HSARMAForecaster
    from rollage_sktime._estimators.regressor import ForecasterRegressor
    from rollage_sktime._estimators.rollage_ar import RollageARForecaster
    from rollage_sktime._estimators.sarima import SARIMAForecaster
    from rollage_sktime._estimators.selector import RollageOrderSelector
    from rollage_sktime._table_jobs.forecast_table import forecast_table

__version__ = "0.3.0"

__all__ = [
    "ARIMAEnsembleForecaster",
    "ARMAProcess",
    "AutoForecaster",
    "AutoSARIMAForecaster",
    "Backtest",
    "DurbinARMAForecaster",
    "ForecasterRegressor",
    "HSARMAForecaster",
    "Innovations",
    "LagMoments",
    "PenaltyPath",
    "RollageARForecaster",
    "RollageOrderSelector",
    "RollingOriginSearch",
    "SARIMAForecaster",
    "Summary",
    "acf",
    "backtest",
    "burg",
    "durbin",
    "forecast_table",
    "hannan_rissanen",
    "ma_durbin",
    "ma_innovations",
    "ma_moments",
    "modified_covariance",
    "pacf",
    "unconditional_least_squares",
    "yule_walker",
]

# sktime and pandas are slow to import, so these load when they are first asked for.
_LAZY = {
    "ARIMAEnsembleForecaster": "_estimators.ensemble",
    "AutoForecaster": "_estimators.auto",
    "AutoSARIMAForecaster": "_estimators.auto_sarima",
    "DurbinARMAForecaster": "_estimators.durbin",
    "HSARMAForecaster": "_estimators.hs_arma",
    "RollageARForecaster": "_estimators.rollage_ar",
    "RollageOrderSelector": "_estimators.selector",
    "SARIMAForecaster": "_estimators.sarima",
    "ForecasterRegressor": "_estimators.regressor",
    "forecast_table": "_table_jobs.forecast_table",
    "backtest": "_backtest.backtest",
    "Backtest": "_backtest.result",
    "RollingOriginSearch": "_backtest.search",
    "acf": "_correlations",
    "pacf": "_correlations",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
