"""ARMA forecasters for sktime that find their own orders.

The names in ``__all__``, and the modules ``exceptions`` and ``plotting``, are the
public interface. Modules that start with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rollage_sktime._api.diagnostics.summary import Summary
from rollage_sktime._arma.moments.lag_moments import LagMoments
from rollage_sktime._arma.process.arma_process import ARMAProcess
from rollage_sktime._arma.process.innovations import Innovations
from rollage_sktime._methods.classical.autoregression import (
    burg,
    modified_covariance,
    unconditional_least_squares,
    yule_walker,
)
from rollage_sktime._methods.classical.moving_average import (
    ma_durbin,
    ma_innovations,
    ma_moments,
)
from rollage_sktime._methods.durbin.hannan_rissanen import durbin, hannan_rissanen
from rollage_sktime._methods.hs_arma.penalty_path import PenaltyPath

if TYPE_CHECKING:
    from rollage_sktime._api.backtest.backtest import backtest
    from rollage_sktime._api.backtest.result import Backtest
    from rollage_sktime._api.backtest.search import RollingOriginSearch
    from rollage_sktime._api.backtest.stored import score
    from rollage_sktime._api.correlations import acf, pacf
    from rollage_sktime._api.forecasts.result import Forecast
    from rollage_sktime._api.regressor import ForecasterRegressor
    from rollage_sktime._api.table_jobs.forecast_table import forecast_table
    from rollage_sktime._methods.auto.forecaster import AutoForecaster
    from rollage_sktime._methods.durbin.forecaster import DurbinARMAForecaster
    from rollage_sktime._methods.ensemble.forecaster import ARIMAEnsembleForecaster
    from rollage_sktime._methods.hs_arma.forecaster import HSARMAForecaster
    from rollage_sktime._methods.rollage.forecaster import RollageARForecaster
    from rollage_sktime._methods.rollage.selector import RollageOrderSelector
    from rollage_sktime._methods.sarima.auto_forecaster import AutoSARIMAForecaster
    from rollage_sktime._methods.sarima.forecaster import SARIMAForecaster

__version__ = "0.4.0"

__all__ = [
    "ARIMAEnsembleForecaster",
    "ARMAProcess",
    "AutoForecaster",
    "AutoSARIMAForecaster",
    "Backtest",
    "DurbinARMAForecaster",
    "Forecast",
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
    "score",
    "unconditional_least_squares",
    "yule_walker",
]

# sktime and pandas are slow to import, so these load when they are first asked for.
_LAZY = {
    "ARIMAEnsembleForecaster": "_methods.ensemble.forecaster",
    "AutoForecaster": "_methods.auto.forecaster",
    "AutoSARIMAForecaster": "_methods.sarima.auto_forecaster",
    "DurbinARMAForecaster": "_methods.durbin.forecaster",
    "HSARMAForecaster": "_methods.hs_arma.forecaster",
    "RollageARForecaster": "_methods.rollage.forecaster",
    "RollageOrderSelector": "_methods.rollage.selector",
    "SARIMAForecaster": "_methods.sarima.forecaster",
    "ForecasterRegressor": "_api.regressor",
    "forecast_table": "_api.table_jobs.forecast_table",
    "Forecast": "_api.forecasts.result",
    "score": "_api.backtest.stored",
    "backtest": "_api.backtest.backtest",
    "Backtest": "_api.backtest.result",
    "RollingOriginSearch": "_api.backtest.search",
    "acf": "_api.correlations",
    "pacf": "_api.correlations",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
