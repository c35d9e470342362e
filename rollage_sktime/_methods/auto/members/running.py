"""Running averages that an extreme value hardly moves, kept for each slot of a season.

All of them follow ``earlier``, which has the previous time in each time's slot, or 0.
Time 0 is before the series, and every state is zero there.
"""

import numpy as np

from rollage_sktime._models.gaps import with_gaps_filled
from rollage_sktime._runtime.arrays import Array, Integers, Y, median
from rollage_sktime._runtime.compile.kernels import kernel

# The usual size of a surprise is itself an average at this rate.
_SIZE_RATE = 0.1


@kernel
def smoothed(values: Array, earlier: Integers, rate: float, clip: float) -> Array:
    """Smooth exponentially at a ``rate``, from a start as a mean. Gaps change nothing.

    A surprise counts for at most ``clip`` times the usual one.
    """
    n = values.size
    states, sizes, counts = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(1, n):
        j = earlier[t]
        state, size, count = states[j], sizes[j], counts[j]
        if values[t] == values[t]:
            surprise = values[t] - state
            if count:
                size += max(_SIZE_RATE, 1.0 / count) * (abs(surprise) - size)
                if abs(surprise) > clip * size:
                    surprise = np.copysign(clip * size, surprise)
            count += 1.0
            state += max(rate, 1.0 / count) * surprise
        states[t], sizes[t], counts[t] = state, size, count
    return states


@kernel
def medians(values: Array, earlier: Integers, count: int, times: Integers) -> Array:
    """Return at some times the median of the slot's last ``count`` values.

    If they are all missing, it is the slot's last value.
    """
    latest, known = np.zeros(values.size), np.zeros(values.size, np.int64)
    for t in range(1, values.size):
        latest[t] = values[t] if values[t] == values[t] else latest[earlier[t]]
    found, ranked = np.zeros(times.size), np.zeros(count)
    for i in range(times.size):
        t = times[i]
        if not known[t]:
            size, j, known[t] = 0, t, 1
            for _ in range(count):
                value, j = values[j], earlier[j]
                if value == value:
                    for k in range(size):  # Unlike a search, this has no branch.
                        ranked[k], value = min(ranked[k], value), max(ranked[k], value)
                    ranked[size], size = value, size + 1
            if size:
                latest[t] = 0.5 * (ranked[(size - 1) // 2] + ranked[size // 2])
        found[i] = latest[t]
    return found


def moving_mean(values: Array, before: int, after: int) -> Array:
    """Return means along the first axis, in a window that stops at the ends."""
    n = len(values)
    sums = np.zeros((n + 1, *values.shape[1:]))
    np.add.accumulate(values - values[0], out=sums[1:])
    width = min(before + after + 1, n)
    means = (sums[width:] - sums[:-width]) / width + values[0]
    return means.take(np.arange(-before, n - before), axis=0, mode="clip")


def less_season(values: Array, lag: int) -> Array:
    """Return the values less each phase's median distance from their moving mean."""
    if lag == 1 or values.size < 2 * lag:
        return values
    filled = with_gaps_filled(values[:, None], lag)[:, Y]
    swings = filled - moving_mean(filled, lag // 2, (lag - 1) // 2)
    # The first cycle is completed from the second.
    missing = -values.size % lag
    shape = median(np.append(swings[lag - missing : lag], swings).reshape(-1, lag))
    return values - np.tile(shape, values.size // lag + 1)[-values.size :]
