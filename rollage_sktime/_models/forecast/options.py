"""Choosing the distribution that a forecaster's options ask for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rollage_sktime._models.forecast.adjusted import AdjustedForecast
from rollage_sktime._models.forecast.distribution import (
    BootstrapForecast,
    Distribution,
    NormalForecast,
)
from rollage_sktime._models.forecast.from_errors import BacktestForecast
from rollage_sktime._models.forecast.original_scale import OriginalScaleForecast
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import UNBOUNDED, Bounds
from rollage_sktime._runtime.saving.format import saved_as

if TYPE_CHECKING:
    from rollage_sktime._models.arima.model import FittedArima


@saved_as("forecast_options")
@dataclass(frozen=True)
class ForecastOptions:
    """The parameters that shape a forecast, but not the fit.

    The errors of ``calibrated_paths`` last as long as past ones did. For an ARIMA model
    that needs ``intervals="backtest"``, and otherwise they last as the model says.
    """

    intervals: str = "normal"
    bias_adjust: bool = False
    seed: int = 0
    bounds: Bounds = UNBOUNDED
    calibrated_paths: bool = True

    def bounds_with(self, nonnegative: bool) -> Bounds:
        """Return the bounds, with a floor at zero if they leave room for one."""
        low, high = self.bounds
        return (max(low, 0.0), high) if nonnegative and high > 0 else self.bounds


def arima_forecast(
    options: ForecastOptions,
    series: FittedArima,
    positions: Integers,
    regressors: Array | None,
) -> Distribution:
    """Return the distribution of a series at some positions, on the user's scale."""
    forecast: Distribution
    if options.intervals == "bootstrap":
        forecast = BootstrapForecast(series, positions, regressors, options.seed)
    elif options.intervals == "backtest":
        forecast = BacktestForecast.of(
            series, positions, regressors, options.calibrated_paths
        )
    else:
        kind = AdjustedForecast if options.intervals == "adjusted" else NormalForecast
        forecast = kind(series, positions, regressors)
    transform, bounds = (
        series.transform,
        options.bounds_with(series.preparation.nonnegative),
    )
    if transform or bounds != UNBOUNDED:
        return OriginalScaleForecast(forecast, transform, bounds, options.bias_adjust)
    return forecast
