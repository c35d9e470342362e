"""The distribution of an ensemble's forecast.

Its centre is the median of the members' forecasts. Its shape is the median of their
quantiles about their own centres, widened by how far they disagree.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._checks import check_cells
from rollage_sktime._ensemble.series import EnsembleSeries
from rollage_sktime._forecast.choice import ForecastOptions, forecast_series
from rollage_sktime._forecast.distribution import Forecast, NormalForecast
from rollage_sktime._forecast.original_scale import (
    OriginalScaleForecast,
    QuantileForecast,
)

_ONE_SD = ndtr(np.array([-1.0, 1.0]))
# Paths are read off the quantiles at these standard normal scores.
_SCORES = np.linspace(-5.0, 5.0, 201)


def forecast_ensemble(
    options: ForecastOptions,
    series: EnsembleSeries,
    positions: Integers,
    regressors: Array | None,
) -> Forecast:
    """Return the distribution of the series at some positions."""
    combined = MedianForecast(options, series, positions, regressors)
    if series.nonnegative or options.bias_adjust:
        return OriginalScaleForecast(
            combined, None, series.nonnegative, options.bias_adjust
        )
    return combined


class MedianForecast(QuantileForecast):
    """The median of the members, with their uncertainty and their disagreement."""

    def __init__(
        self,
        options: ForecastOptions,
        series: EnsembleSeries,
        positions: Integers,
        regressors: Array | None,
    ) -> None:
        check_cells("The members' forecasts", positions.size, len(series.members))
        self._positions, options = positions, replace(options, bias_adjust=False)
        self._members = [
            series.reaching(member, positions) for member in series.members.values()
        ]
        self._forecasts = [
            forecast_series(options, member, positions, regressors)
            for member in self._members
        ]
        self._points = np.array([forecast.point for forecast in self._forecasts])

    @cached_property
    def point(self) -> Array:
        """The median of the members' forecasts."""
        return np.median(self._points, axis=0)

    def quantiles(self, alpha: Array) -> Array:
        """Return the members' typical quantiles about the median, widened."""
        check_cells("The members' quantiles", self._points.size, alpha.size + 2)
        levels = np.append(alpha, _ONE_SD)
        offsets = np.array(
            [f.quantiles(levels) - f.point[:, None] for f in self._forecasts]
        )
        typical = np.median(np.where(np.isnan(offsets), np.inf, offsets), axis=0)
        width = 0.5 * (typical[:, [-1]] - typical[:, [-2]])
        shape = np.where(width > 0, typical[:, :-2] / width, ndtri(alpha))
        total = np.hypot(width, self._disagreement[:, None])
        return self.point[:, None] + np.where(total > 0, total * shape, 0.0)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return paths that have these quantiles, and the members' dependence."""
        scores = np.empty((self._positions.size, count))
        chosen = rng.integers(len(self._members), size=count)
        for number, member in enumerate(self._members):
            forecast, own = (
                NormalForecast(member, self._positions, None),
                chosen == number,
            )
            errors = forecast.paths(int(own.sum()), rng) - forecast.point[:, None]
            spread = np.sqrt(forecast.variance())[:, None]
            scores[:, own] = np.where(
                spread > 0, errors / spread, rng.standard_normal(errors.shape[1])
            )
        quantiles = self.quantiles(ndtr(_SCORES))
        return np.array(
            [
                np.interp(row, _SCORES, known)
                for row, known in zip(scores, quantiles, strict=True)
            ]
        )

    @cached_property
    def _disagreement(self) -> Array:
        """The spread about the median, less the twins on the log, which may explode."""
        plain = [
            member.transform == self._members[0].transform for member in self._members
        ]
        return np.sqrt(np.mean((self._points[plain] - self.point) ** 2, axis=0))
