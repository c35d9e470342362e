"""The seasonal strength by STL, for showing what a test of it has seen.

The test is coreforecast's, which returns only its verdict. This has the same settings.

References
----------
Cleveland, Cleveland, McRae and Terpenning, *STL: a seasonal-trend decomposition
procedure based on loess*, Journal of Official Statistics 6(1), 1990.
"""

import math

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile.kernels import kernel

_SEASONAL_WINDOW, _ROUNDS = 11, 5


def stl_strength(values: Array, period: int) -> float:
    """Return the share of the detrended variance that the season explains."""
    n, trend = values.size, np.zeros(values.size)
    trend_window = math.ceil(1.5 * period / (1.0 - 1.5 / _SEASONAL_WINDOW)) | 1
    for _ in range(_ROUNDS):
        # Each step of the cycle is smoothed, and extended by a cycle at both ends.
        cycles = np.zeros(n + 2 * period)
        for step in range(period):
            own = (values - trend)[step::period].copy()
            cycles[step::period] = _loess(own, _SEASONAL_WINDOW, False, 1)
        level = cycles
        for width in (period, period, 3):
            level = np.convolve(level, np.full(width, 1.0 / width), "valid")
        season = cycles[period:-period] - _loess(level, period | 1, True, 0)
        trend = _loess(values - season, trend_window, True, 0)
    return max(
        0.0, 1.0 - float(np.var(values - trend - season) / np.var(values - trend))
    )


@kernel
def _loess(values: Array, window: int, sloping: bool, beyond: int) -> Array:
    """Smooth with tricube weights, at each point and ``beyond`` past either end."""
    n, smooth = values.size, np.zeros(values.size + 2 * beyond)
    for t in range(-beyond, n + beyond):
        low = max(0, min(t - window // 2, n - window))
        high = min(n, low + window)
        reach = max(t - low, high - 1 - t) + max(0, (window - n) // 2)
        total = mean = first = second = cross = 0.0
        for s in range(low, high):
            ratio = abs(s - t) / reach
            weight = (1.0 - ratio**3) ** 3
            total, mean = total + weight, mean + weight * values[s]
            first, second = first + weight * (s - t), second + weight * (s - t) ** 2
            cross += weight * (s - t) * values[s]
        mean, first = mean / total, first / total
        spread = second / total - first * first
        if sloping and spread > (0.001 * (n - 1)) ** 2:
            mean -= first * (cross / total - first * mean) / spread
        smooth[t + beyond] = mean
    return smooth
