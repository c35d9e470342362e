"""The distribution of an ensemble's forecast.

Its centre is the median of the members' forecasts. Its shape is the median of their
quantiles about their own centres, widened by how far they disagree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.forecast.copula import copula_paths, joint_errors
from rollage_sktime._models.forecast.distribution import Distribution
from rollage_sktime._models.forecast.from_errors import BacktestForecast
from rollage_sktime._models.forecast.options import ForecastOptions, arima_forecast
from rollage_sktime._models.forecast.original_scale import (
    OriginalScaleForecast,
    QuantileForecast,
)
from rollage_sktime._models.forecast.past_origins import PastOrigins, count_targets
from rollage_sktime._runtime.arrays import Array, Integers, Y
from rollage_sktime._runtime.checks import UNBOUNDED, check_cells

if TYPE_CHECKING:
    from rollage_sktime._methods.ensemble.model import FittedEnsemble

_ONE_SD = ndtr(np.array([-1.0, 1.0]))


def ensemble_forecast(
    options: ForecastOptions,
    series: FittedEnsemble,
    positions: Integers,
    regressors: Array | None,
) -> Distribution:
    """Return the distribution of the series at some positions."""
    combined: Distribution
    if options.intervals == "backtest":
        combined = _from_past_errors(options, series, positions, regressors)
    else:
        combined = MedianForecast(options, series, positions, regressors)
    bounds = options.bounds_with(series.nonnegative)
    if bounds != UNBOUNDED or options.bias_adjust:
        return OriginalScaleForecast(combined, None, bounds, options.bias_adjust)
    return combined


def _from_past_errors(
    options: ForecastOptions,
    series: FittedEnsemble,
    positions: Integers,
    regressors: Array | None,
) -> BacktestForecast:
    """Return the backtest forecast, with errors in units of the members' median sd."""
    members = [series.reaching(each, positions) for each in series.members.values()]
    future = (member.predict(positions, regressors) for member in members)
    moments = [(each.mean, np.sqrt(each.variance)) for each in future]
    return BacktestForecast(
        members,
        series.periods,
        positions,
        *_median_mean_and_sd(members, moments),
        partial(_past_errors, series, members),
        options.calibrated_paths,
    )


def _past_errors(
    series: FittedEnsemble,
    members: Sequence[FittedArima],
    past: Sequence[PastOrigins],
    steps: Integers,
    at: Integers,
) -> Array:
    point, spread = _median_mean_and_sd(
        members, [each.forecasts(steps, at) for each in past]
    )
    count = past[0].values.size
    stop = members[0].start + members[0].history.stop - series.start
    values = np.full(count, np.nan)  # The members' own have their gaps filled.
    held = series.history.rows(max(stop - count, series.history.offset), stop)
    values[count - len(held) :] = held[:, Y]
    return (values[at] - point) / spread


def past_forecasts(series: FittedEnsemble, steps: Integers, ages: Integers) -> Array:
    """Return the forecast at some ``steps`` of the values with these ``ages``.

    The parameters have seen those values, so the errors are enlarged as in Akaike's
    final prediction error. A forecast is NaN if its origin is too early.
    """
    members = list(series.members.values())
    count, found = count_targets(members), np.full(steps.size, np.nan)
    if (usable := ages + steps <= count).any():
        distinct, rows = np.unique(steps[usable], return_inverse=True)
        targets, columns = np.unique(count - 1 - ages[usable], return_inverse=True)
        past = [PastOrigins(m, count).forecasts(distinct, targets) for m in members]
        cases = [(mean[rows, columns], sd[rows, 0]) for mean, sd in past]
        found[usable] = _median_mean_and_sd(members, cases)[0]
    return found


def _median_mean_and_sd(
    members: Sequence[FittedArima], moments: Sequence[tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Return the medians of the members' (mean, sd) pairs, on the user's scale.

    With an inverse transform g, a pair becomes g(mean) and
    (g(mean + sd) - g(mean - sd)) / 2.
    """
    points, spreads = [], []
    for member, (mean, spread) in zip(members, moments, strict=True):
        if transform := member.transform:
            above, below = (transform.invert(mean + side * spread) for side in (1, -1))
            mean, spread = transform.invert(mean), 0.5 * (above - below)
        points.append(mean)
        spreads.append(np.broadcast_to(spread, mean.shape))
    return np.median(points, axis=0), np.median(spreads, axis=0)


class MedianForecast(QuantileForecast):
    """The median of the members, with their uncertainty and their disagreement.

    If that is ``robust``, one member that is far off does not add to it.
    """

    def __init__(
        self,
        options: ForecastOptions,
        series: FittedEnsemble,
        positions: Integers,
        regressors: Array | None,
        *,
        robust: bool = False,
    ) -> None:
        check_cells("The members' forecasts", positions.size, len(series.members))
        self._robust = robust
        self._positions, options = (
            positions,
            replace(options, bias_adjust=False, bounds=UNBOUNDED),
        )
        self._members = [
            series.reaching(member, positions) for member in series.members.values()
        ]
        self._forecasts = [
            arima_forecast(options, member, positions, regressors)
            for member in self._members
        ]
        self._points = np.array([forecast.point for forecast in self._forecasts])

    @cached_property
    def point(self) -> Array:
        """The median of the members' forecasts."""
        return np.median(self._points, axis=0)

    def quantiles(self, alpha: Array) -> Array:
        """Return the quantiles, of shape (positions, probabilities).

        Let o(alpha) be the median over members of their quantile less their point, w
        half the range of o between the normal scores -1 and 1, and d the disagreement::

            quantile(alpha) = point + o(alpha) sqrt(w^2 + d^2) / w
        """
        check_cells("The members' quantiles", self._points.size, alpha.size + 2)
        levels = np.append(alpha, _ONE_SD)
        offsets = np.array(
            [f.quantiles(levels) - f.point[:, None] for f in self._forecasts]
        )
        median_offsets = np.median(np.where(np.isnan(offsets), np.inf, offsets), axis=0)
        width = 0.5 * (median_offsets[:, [-1]] - median_offsets[:, [-2]])
        shape = np.where(width > 0, median_offsets[:, :-2] / width, ndtri(alpha))
        total = np.hypot(width, self._disagreement[:, None])
        return self.point[:, None] + np.where(total > 0, total * shape, 0.0)

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return paths that have these quantiles, and the members' dependence."""
        members, positions = self._members, self._positions
        return copula_paths(self.quantiles, members, positions, count, rng, shocks)

    def past_errors(self, count: int) -> Array:
        """Return the mean of the members'."""
        return joint_errors(self._members, count)

    @cached_property
    def _disagreement(self) -> Array:
        """The standard deviation of the members' points about their median.

        The extra members on the log scale are left out, since they may explode.
        """
        plain = [
            member.transform == self._members[0].transform for member in self._members
        ]
        apart = np.abs(self._points[plain] - self.point)
        if self._robust:
            return np.median(apart, axis=0) / ndtri(0.75)
        return np.sqrt(np.mean(apart**2, axis=0))
