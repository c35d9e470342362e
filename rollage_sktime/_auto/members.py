"""The robust members, which forecast from every origin of a series at once.

Each works on a view of the series: plain or on the logarithm, and with or without the
path of its long cycles. A forecast depends on no value after its origin, except
through the autoregression's coefficients, the size of a shift and the series' range.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arrays import Array, Integers, Y
from rollage_sktime._auto.autoregression import Autoregression, fit_autoregression
from rollage_sktime._auto.long_cycles import cycle_path
from rollage_sktime._auto.scales import PLAIN, Scale
from rollage_sktime._auto.seasons import NO_SEASON, Season, lags_of
from rollage_sktime._auto.shifts import level_shifts
from rollage_sktime._auto.smoothers import medians, moving_mean, smoothed
from rollage_sktime._gaps import with_gaps_filled
from rollage_sktime._saving.format import saved_as

AUTOREGRESSION = "autoregression"
_SPEEDS = ("fast", "slow")
_LEVEL_RATES, _SHAPE_RATES = np.array([0.4, 0.025]), np.array([0.25, 0.06])
_MEDIAN_OF = 9
# A surprise moves a level or a shape as if it were at most this many usual ones.
_CLIP, _UNCLIPPED = 1.5, 1e9
# A trend is the slow level's rise over up to this many steps, after a few flat ones
# that damp it on a short series.
_TREND_STEPS, _FLAT_STEPS = 200, 2.0
# Forecasts stay within the values' range, widened on each side by this share and by as
# much as a steady trend would add. On the logarithm that stops at the range itself.
_MARGIN = 0.3


@saved_as("view")
@dataclass(frozen=True, eq=False, slots=True)
class View:
    """A ``scale``, the long ``cycles`` taken out, and what was estimated there."""

    scale: Scale
    cycles: tuple[float, ...]
    autoregression: Autoregression | None = None

    @property
    def suffix(self) -> str:
        """What its members' names end in."""
        cycles = "".join(f", cycle of {period:.5g}" for period in self.cycles)
        return cycles + ", on the log" * (self.scale != PLAIN)


class Members:
    """The members of one view, on the last values ``read`` of some from ``start``.

    They can forecast some steps ``ahead``. Their times count from the cell ``zero``,
    which is before the first value that they read. An autoregression is fitted unless
    the view has one.
    """

    def __init__(
        self,
        view: View,
        seasons: Sequence[Season],
        start: int,
        values: Array,
        read: int,
        ahead: int,
    ) -> None:
        n, lag = values.size, seasons[-1].period
        self.seasons, self.zero = seasons, start + n - read - 1
        filled = with_gaps_filled(view.scale.apply(values)[:, None], lag)[:, Y]
        path = np.zeros(n + ahead)
        for period in view.cycles:
            path += cycle_path(filled - path[:n], period, lag, path.size)
        filled = (filled - path[:n])[-read:]
        self._low, self._high = filled.min(), filled.max()
        shifts = np.append(0.0, level_shifts(filled, lag))
        self._base = shifts + np.median(filled - shifts[1:])
        self._path = np.append(0.0, path[n - read :])
        self._filled = np.append(0.0, filled - self._base[1:])
        self.values = self._filled + 0.0 * np.append(np.nan, values[-read:])
        self.autoregression = view.autoregression or fit_autoregression(
            self.values, self._filled, lags_of(seasons)
        )
        self.view = replace(view, autoregression=self.autoregression)

    def forecasts(self, origins: Integers, targets: Integers) -> dict[str, Array]:
        """Return each member's forecasts, on the series' own scale."""
        names, rows = zip(*self._each(origins, targets), strict=True)
        margin = _MARGIN + (targets - origins) / self.values.size
        margin = margin if self.view.scale == PLAIN else np.minimum(margin, 1.0)
        margin *= self._high - self._low
        found = np.array(rows) + self._base[origins]
        found = found.clip(self._low - margin, self._high + margin)
        found = self.view.scale.invert(found + self._path[targets])
        suffix = self.view.suffix
        return {name + suffix: row for name, row in zip(names, found, strict=True)}

    def _each(
        self, origins: Integers, targets: Integers
    ) -> Iterator[tuple[str, Array]]:
        values, count = self.values, self.values.size
        yield AUTOREGRESSION, self.autoregression.forecasts(values, origins, targets)
        before = NO_SEASON.earlier(0, count)
        for season in self.seasons:
            earlier = season.earlier(self.zero, count)
            slots = season.latest(self.zero, origins, targets)
            name = "median" + f" by {season.name}" * (season.period > 1)
            yield name, medians(values, earlier, _MEDIAN_OF)[slots]
            for name, shape in self._shapes(season, earlier):
                levels = smoothed(values - shape[earlier], before, _LEVEL_RATES, _CLIP)
                flat = levels[:, origins] + shape[slots]
                for speed, row in zip(_SPEEDS, flat, strict=True):
                    yield f"{speed} level{name}", row
        yield "trend", flat[-1] + self._rise(levels[-1], origins, targets)

    def _rise(self, level: Array, origins: Integers, targets: Integers) -> Array:
        """Return how far a level's slope takes it, from the time it stands for."""
        count = level.size
        times = np.arange(count) + 0.0 * self.values
        dated = smoothed(
            times, NO_SEASON.earlier(0, count), _LEVEL_RATES[-1:], _UNCLIPPED
        )[0]
        earlier = np.maximum(origins - _TREND_STEPS, (origins + 2) // 3)
        slopes = (level[origins] - level[earlier]) / (
            dated[origins] - dated[earlier] + _FLAT_STEPS
        )
        return slopes * (targets - dated[origins])

    def _shapes(self, season: Season, earlier: Integers) -> list[tuple[str, Array]]:
        """Return how far each slot has lately been from the mean of its cycle."""
        if season.period == 1:
            return [("", np.zeros(earlier.size))]
        swings = self.values - moving_mean(self._filled, season.period - 1, 0)
        shapes = smoothed(swings, earlier, _SHAPE_RATES, _CLIP)
        return [
            (f" + {speed} shape by {season.name}", shape)
            for speed, shape in zip(_SPEEDS, shapes, strict=True)
        ]
