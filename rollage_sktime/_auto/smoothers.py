"""Running averages that a wild value hardly moves, kept for each slot of a season.

All of them follow ``earlier``, which has the previous time in each time's slot, or 0.
Time 0 is before the series, and every state is zero there.
"""

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._compile.kernels import kernel

# The usual size of a surprise is itself an average at this rate.
_SIZE_RATE = 0.1


@kernel
def smoothed(values: Array, earlier: Integers, rates: Array, clip: float) -> Array:
    """Return a row for each rate of exponential smoothing, which starts as a mean.

    A surprise counts for at most ``clip`` times the usual one. Gaps change nothing.
    """
    states = np.zeros((rates.size, values.size))
    sizes = np.zeros((rates.size, values.size))
    counts = np.zeros(values.size)
    for t in range(1, values.size):
        j, seen = earlier[t], values[t] == values[t]
        counts[t] = counts[j] + seen
        share = 1.0 / max(counts[t], 1.0)
        for k in range(rates.size):
            states[k, t], sizes[k, t] = states[k, j], sizes[k, j]
            if seen:
                surprise = values[t] - states[k, j]
                if counts[j] > 0:
                    gain = max(_SIZE_RATE, 1.0 / counts[j])
                    sizes[k, t] += gain * (abs(surprise) - sizes[k, j])
                    limit = clip * sizes[k, t]
                    surprise = min(max(surprise, -limit), limit)
                states[k, t] += max(rates[k], share) * surprise
    return states


@kernel
def medians(values: Array, earlier: Integers, count: int) -> Array:
    """Return the median of the values at the last ``count`` times of each slot."""
    states, ranked = np.zeros(values.size), np.empty(count)
    for t in range(1, values.size):
        size, j = 0, t
        for _ in range(count):
            value, place = values[j], size
            if j > 0 and value == value:
                while place > 0 and ranked[place - 1] > value:
                    ranked[place] = ranked[place - 1]
                    place -= 1
                ranked[place], size = value, size + 1
            j = earlier[j]
        if size:
            states[t] = 0.5 * (ranked[(size - 1) // 2] + ranked[size // 2])
        else:
            states[t] = states[earlier[t]]
    return states


def moving_mean(values: Array, before: int, after: int) -> Array:
    """Return means along the first axis, in a window that stops at the ends."""
    n = len(values)
    sums = np.zeros((n + 1, *values.shape[1:]))
    np.cumsum(values - values[0], axis=0, out=sums[1:])
    width = min(before + after + 1, n)
    means = (sums[width:] - sums[:-width]) / width + values[0]
    return means[(np.arange(n) - before).clip(0, n - width)]
