"""The distribution of the automatic forecaster's forecast."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._arma.moments.history import History
from rollage_sktime._methods.auto.combined import CombinedForecast
from rollage_sktime._methods.auto.past_errors import Dependence, dependence
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._models.forecast.copula import linear_scores, quantiles_at_scores
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.forecast.original_scale import QuantileForecast
from rollage_sktime._runtime.arrays import EMPTY, Array, Integers, Y
from rollage_sktime._runtime.checks import check_cells
from rollage_sktime._runtime.sharing import shared

if TYPE_CHECKING:
    from rollage_sktime._methods.auto.model import FittedAuto

# Predictions in the sample are made in blocks of this many, which is half of what the
# members read. So each has a past, and none depends on which others were asked for.
_BLOCK = 3000
_MEDIAN = np.array([0.5])


class AutoForecast(QuantileForecast):
    """The members' combined distribution: within any bounds, and whole for counts."""

    def __init__(
        self,
        options: ForecastOptions,
        series: FittedAuto,
        positions: Integers,
        regressors: Array | None,
    ) -> None:
        self._options, self._series, self._positions = options, series, positions
        self._bounds = options.bounds_with(series.nonnegative)
        series.split(positions)  # This refuses a horizon that is out of reach.
        self._blocks = _blocks(series, positions, regressors)

    @cached_property
    def point(self) -> Array:
        """The median, or the mean if that was asked for."""
        if self._options.bias_adjust:
            return self.mean_and_variance[0]
        return self.quantiles(_MEDIAN)[:, 0]

    def quantiles(self, alpha: Array) -> Array:
        """Return a column for each probability."""
        return self._finished(self._unfinished(alpha))

    def paths(
        self, count: int, rng: np.random.Generator, shocks: Array | None = None
    ) -> Array:
        """Return paths with these quantiles, whose errors last as past ones did."""
        steps = self._series.steps_from_last_value(self._positions)
        check_cells("The sample paths", steps[-1] + 1, count)
        scores = linear_scores(self._dependence.psi, steps, count, rng, shocks)
        return self._finished(quantiles_at_scores(self._unfinished, scores))

    def past_errors(self, count: int) -> Array:
        """Return the last errors of the members' combination."""
        return self._dependence.errors[-count:]

    @cached_property
    def _dependence(self) -> Dependence:
        """That of the autoregression, corrected by the past errors."""
        series = self._series
        reach = int(series.steps_from_last_value(self._positions)[-1]) + 1
        psi = series.members.autoregression.psi_weights(reach)
        if not self._options.calibrated_paths:
            return Dependence(psi, EMPTY)
        return dependence(series, psi)

    def _unfinished(self, alpha: Array) -> Array:
        intervals = self._options.intervals
        return np.vstack([each.quantiles(alpha, intervals) for each in self._blocks])

    def _finished(self, values: Array) -> Array:
        sizes = [each.steps.size for each in self._blocks]
        counts = np.repeat([each.counts for each in self._blocks], sizes)
        if counts.any():
            values = np.where(counts[:, None], values.round() + 0.0, values)
        return values.clip(*self._bounds)


@shared
def _blocks(
    series: FittedAuto, positions: Integers, regressors: Array | None
) -> list[CombinedForecast]:
    """Return the forecasts of the positions in blocks, earliest first."""
    return list(_latest_first(series, positions, regressors))[::-1]


def _latest_first(
    series: FittedAuto, positions: Integers, regressors: Array | None
) -> Iterator[CombinedForecast]:
    """Yield one for the future and the latest block, then for each earlier block."""
    read, last = series.read(), positions.size
    needed = series.regressors_needed(positions)
    earliest = series.start + max(series.history.first, series.history.offset)
    while last:
        low = read.start + max(read.values.size - _BLOCK, 0)
        first = 0 if low <= earliest else int(positions.searchsorted(low))
        if first < last:
            ends = positions[first], positions[last - 1]
            stretch = reaching(series, read, ends, needed, regressors)
            yield CombinedForecast(series, stretch, positions[first:last])
        if last := first:
            read = series.read_from(*_before(series, low - series.start))


def reaching(
    series: FittedAuto,
    read: Stretch,
    ends: tuple[int, int],
    needed: Integers,
    regressors: Array | None,
) -> Stretch:
    """Return a copy of the rows ``read``, with gaps out to two more positions.

    It takes in any ``regressors``, which are at the ``needed`` positions.
    """
    start, stop = min(read.start, ends[0]), read.start + read.values.size
    positions = np.arange(start, max(stop, ends[1] + 1))
    check_cells(
        "The regressors up to the horizon", positions.size, len(series.regressors)
    )
    values = np.full(positions.size, np.nan)
    values[read.start - start : stop - start] = read.values
    columns = series.regressors_at(positions)
    if regressors is not None:
        own = (needed >= start) & (needed <= positions[-1])
        columns[needed[own] - start] = regressors[own]
    return Stretch(read.timeline, start, values, columns)


def _before(series: FittedAuto, row: int) -> tuple[History, int]:
    """Return enough of the rows before ``row`` to read, and the first of them."""
    offset = max(series.history.offset, row - 4 * series.window)
    if np.isnan((rows := series.history.rows(offset, row))[:, Y]).all():
        rows = series.history.rows(offset := series.history.offset, row)
    return History.owning(rows), offset
