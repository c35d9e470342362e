"""The forecast of some positions, from one stretch of a series.

Each stage that the fit took out is put back in turn: the breaks, the effects, the
user's scale and the zeros.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from rollage_sktime._methods.auto.members.base_models import BaseModels
from rollage_sktime._methods.auto.regimes.breaks import Levels
from rollage_sktime._methods.auto.scales import PLAIN
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._models.forecast.copula import quantiles_at_scores
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import check_cells

if TYPE_CHECKING:
    from rollage_sktime._methods.auto.model import FittedAuto

_ONE_SD = ndtr(np.array([-1.0, 0.0, 1.0]))


class CombinedForecast:
    """The distribution at ``positions``, all of which the ``stretch`` has a row for.

    A position that is not after its last value is forecast from ``leads`` steps before.
    """

    def __init__(
        self,
        series: FittedAuto,
        stretch: Stretch,
        positions: Integers,
        leads: Integers | int = 1,
    ) -> None:
        self._series, combination = series, series.combination
        check_cells("The members' forecasts", positions.size, len(combination.names))
        rows, given = positions - stretch.start, stretch.values
        sizes = series.zeros.sizes(given)
        adjusted = series.adjustment.applied(stretch.holding(sizes))
        start, values, breaks = adjusted.start, adjusted.values, series.breaks
        levels = breaks.levels(values) if breaks else Levels(np.zeros(values.size))
        self._break_scale = breaks.scale if breaks else PLAIN
        self._surprise = levels.surprise
        values = self._break_scale.moved(values, -levels.offsets)

        models, cases = BaseModels.for_rows(
            series.members, adjusted._replace(values=values), rows, leads
        )
        self._point, self._features = models.combined(
            cases, models.forecasts(cases), combination.weights
        )
        cells, self._arima = np.maximum(adjusted.cells[rows], start), None
        if series.arima:
            distinct, self._cells = np.unique(cells, return_inverse=True)
            self._arima = series.arima.forecast(start, values, distinct)

        self.steps, self._ahead = cases.steps, cells >= start + values.size
        self._offsets = levels.offsets.take(cells - start - 1, mode="clip")
        self._effects = adjusted.effects[rows]
        self._zeros = np.ones(rows.size)
        if (np.abs(given) > 0).any():
            self._zeros = series.zeros.chances(stretch, rows, leads)
        self.counts = bool(not (np.abs(given - np.abs(given).round()) > 0).any())
        # If the zeros were set apart, a size is not negative, or for counts below one.
        self._least = -np.inf if sizes is given else float(self.counts)

    def quantiles(self, alpha: Array, intervals: str) -> Array:
        """Return a column for each probability, on the user's scale."""
        zeros = self._zeros[:, None]
        if self._least == -np.inf:
            return np.where(alpha <= zeros, 0.0, self._sizes(alpha, intervals))
        scores = ndtri(((alpha - zeros) / (1.0 - zeros + 1e-300)).clip(0.0, 1.0))
        sizes = quantiles_at_scores(lambda x: self._sizes(x, intervals), scores)
        return np.where(alpha <= zeros, 0.0, np.maximum(sizes, self._least))

    def centre_and_spread(self) -> tuple[Array, Array]:
        """Return a rough mean and standard deviation, from three quantiles."""
        low, size, high = self._sizes(_ONE_SD, "backtest").T
        chance = 1.0 - self._zeros
        variance = chance * (0.25 * (high - low) ** 2 + self._zeros * size**2)
        return chance * size, np.sqrt(variance)

    def _sizes(self, alpha: Array, intervals: str) -> Array:
        """Return the quantiles of a value that is not zero."""
        amounts = self._offsets[:, None]
        if self._surprise:
            remains = self._surprise.quantiles(self.steps, alpha)
            amounts = np.where(self._ahead[:, None], remains, amounts)
        values = self._break_scale.moved(self._adjusted(alpha, intervals), amounts)
        return self._series.adjustment.undone(values, self._effects[:, None])

    def _adjusted(self, alpha: Array, intervals: str) -> Array:
        """Return the quantiles of the series that the members see."""
        series, spread = self._series, self._series.combination.spread
        point, offsets = self._point[:, None], np.zeros((self.steps.size, alpha.size))
        if spread:
            sizes = spread.sizes(self._features, self.steps)[:, None]
            offsets = sizes * spread.quantiles(self.steps, alpha, intervals)
        if series.arima and self._arima:
            centre, share = self._arima.point[self._cells, None], series.arima.share
            own = 0.0 * offsets
            if (alpha != 0.5).any():  # Its spread costs more than all the points.
                own = self._arima.quantiles(alpha)[self._cells] - centre
            # A model of differences cannot predict the first values.
            known = np.isfinite(centre)
            point = np.where(known, point + share * (centre - point), point)
            share = series.arima.interval_share if spread else 1.0
            offsets = np.where(known, offsets + share * (own - offsets), offsets)
        return point + offsets * (1.0 + series.adjustment.effects.optimism)
