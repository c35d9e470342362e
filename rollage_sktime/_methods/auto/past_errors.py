"""The errors that the automatic forecaster would have made from past origins.

Its parameters have seen their targets, so these errors are too small. Only their
dependence is used, over time and between series.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._methods.auto.combined import CombinedForecast
from rollage_sktime._methods.auto.members.seasons import lags_of
from rollage_sktime._runtime.arrays import Array, Integers

if TYPE_CHECKING:
    from rollage_sktime._methods.auto.model import FittedAuto


class PastErrors:
    """The errors at the latest ``count`` rows, in units of their forecasts' spread."""

    def __init__(self, series: FittedAuto) -> None:
        self._stretch = stretch = series.read()
        # The ARIMA ensemble would predict every past value from the one before it.
        self._series = replace(series, arima=None)
        sized = np.flatnonzero(~np.isnan(series.zeros.sizes(stretch.values)))
        span = stretch.values.size - int(sized[-series.members.read :][0])
        # As in the backtest, the members first get a cycle or a tenth of the values.
        warm_up = max(*lags_of(series.members.seasons)[:1], span // 10, 2)
        self.count = max(span - warm_up, 0) if series.combination.spread else 0

    def at(self, steps: Integers, targets: Integers) -> Array:
        """Return the errors at ``targets`` among those rows, from ``steps`` before."""
        stretch = self._stretch
        rows = targets.ravel() + stretch.values.size - self.count
        leads = np.broadcast_to(steps, targets.shape).ravel()
        past = CombinedForecast(self._series, stretch, stretch.start + rows, leads)
        centre, spread = past.centre_and_spread()
        errors = (stretch.values[rows] - centre) / np.where(spread > 0, spread, np.nan)
        return errors.reshape(targets.shape)

    def at_one_step(self, count: int) -> Array:
        """Return up to ``count`` errors, which run to the end of the series."""
        history, targets = self._series.history, np.arange(self.count)[-count:]
        errors = self.at(np.ones(1, np.int64), targets) if targets.size else targets
        gap = np.full(min(history.length - history.stop, count), np.nan)
        return np.append(errors, gap)[-count:]
