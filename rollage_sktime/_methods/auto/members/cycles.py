"""The path of a long cycle, such as a year, as the cycles before suggest it.

Fourier terms need several cycles. This needs only one: each step of the path is the
typical step of the smoothed series a whole number of cycles earlier. So its course owes
nothing to the last half cycle, and a backtest within that reach judges it fairly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from rollage_sktime._methods.auto.members.running import less_season, moving_mean
from rollage_sktime._runtime.arrays import Array, median
from rollage_sktime._runtime.saving.format import saved_as


@saved_as("long_cycle")
@dataclass(frozen=True, slots=True)
class LongCycle:
    """A ``period``, which is smoothed over one of so many ``parts``: a week in a year.

    It draws on the ``most`` latest cycles. Each counts inversely to how rough it was
    within one of so many ``months``, so that one year's upheaval is not replayed.

    A cycle ``of_chances`` is that of zeros and ones, whose running median would jump
    between the two. It takes their mean, shrunk by the share of its variance that
    chance alone would give.
    """

    period: float
    parts: int = 52
    months: int = 12
    most: int = 12
    of_chances: bool = False

    def path(self, values: Array, lag: int, count: int) -> Array:
        """Return the path at ``count`` times, given values whose gaps are filled."""
        if values.size < 2:
            return np.zeros(count)
        lag = lag if lag < 2 * self.period / self.parts else 1
        rest = less_season(values, lag)
        # A running median keeps holidays out of the level.
        width = max(lag * round(self.period / self.parts / lag), 3)
        smooth = median_filter(rest, width | 1, mode="nearest")
        level = _signal_in(rest, width) if self.of_chances else smooth
        path = self._level(level, width, count)
        if lag > 1:
            path += self._seasonal_interaction(rest - smooth, lag, count)
        return path

    def _level(self, smooth: Array, width: int, count: int) -> Array:
        """Return the path of a level that was smoothed over some ``width``."""
        period = self.period
        steps = np.diff(moving_mean(smooth, (width - 1) // 2, width // 2))
        times, known = np.arange(count - 1.0), np.arange(steps.size)
        # Beyond a cycle ahead, the path repeats.
        times -= period * np.maximum((times - steps.size + width) // period, 0)
        reach = int(period / self.months)
        variance = moving_mean(steps**2, reach, reach)
        variance += median(variance) + 1e-9 * variance.max() + 1e-300
        precision = variance.min() / variance
        sums, weights = np.zeros((2, times.size))
        for cycle in range(1, min(int(times.max(initial=0) / period), self.most) + 1):
            then = times - cycle * period
            sums += np.interp(then, known, precision * steps, left=0.0)
            weights += np.interp(then, known, precision, left=0.0)
        # The first cycle has only its trend, which would otherwise count twice later.
        found = np.where(
            weights > 0, sums / (weights + 1e-300), steps[: int(period)].mean()
        )
        return np.append(0.0, np.cumsum(found))

    def _seasonal_interaction(self, swings: Array, lag: int, count: int) -> Array:
        """Return how the ``lag``'s shape differed at this time of the cycles before.

        Weekends may be busy only in summer. It is shrunk by its regression on the past.
        """
        n = swings.size
        local = np.pad(swings, (0, -n % lag)).reshape(-1, lag)
        local = median_filter(local, (3, 1), mode="nearest").ravel()[:n]
        sums, counts = np.zeros((2, count))
        for cycle in range(1, min(int(count / self.period), self.most) + 1):
            then = slice(back := lag * round(cycle * self.period / lag), back + n)
            sums[then] += local[: sums[then].size]
            counts[then] += 1.0
        shape = sums / np.maximum(counts, 1.0)
        slope = shape[:n] @ swings / (shape[:n] @ shape[:n] + 1e-300)
        return shape * np.clip(slope, 0.0, 1.0)


def _signal_in(values: Array, width: int) -> Array:
    """Return the moving mean, times the share of its variance that is not noise."""
    means = moving_mean(values, (width - 1) // 2, width // 2)
    noise = np.var(values - means) / (width - 1)
    return means * max(1.0 - noise / (means.var() + 1e-300), 0.0)
