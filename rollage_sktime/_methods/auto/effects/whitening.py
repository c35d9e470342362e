"""What is new in each value, beyond the level and the season that came before it.

The members follow those anyway, so an effect gets no credit for them. A regressor that
has changed four times is left with four bursts of evidence, however long it stood.
"""

import numpy as np

from rollage_sktime._methods.auto.members.running import smoothed
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import kernel

# A slot's average and the level follow at these rates. They are slow, since an effect
# is wanted at far steps too. The level remembers at least a third of a cycle.
_SLOT_RATE, _LEVEL_RATE, _PARTS = 0.05, 0.05, 3.0
# The errors' mean size in a phase leans on the overall one, as on so many errors.
_PRIOR_FOR_PHASE = 10.0
# A surprise moves the robust states as if it were at most this many usual ones.
_CLIP = 2.0


def phase_sizes(errors: Array, seen: Array, lag: int) -> Array:
    """Return the mean size of the errors in each one's phase, over that of all."""
    phases, sizes = np.arange(errors.size) % lag, np.abs(errors)
    sums = np.bincount(phases, sizes) * (seen.sum() / (sizes.sum() + 1e-300))
    counts = np.bincount(phases, seen)
    return ((sums + _PRIOR_FOR_PHASE) / (counts + _PRIOR_FOR_PHASE))[phases]


def robust_innovations(values: Array, lag: int) -> Array:
    """Return innovations that an extreme value leaves no echo in. Gaps stay NaN."""
    values = np.append(np.nan, values)
    for back, rate in (lag, _SLOT_RATE), (1, 2 * _LEVEL_RATE):
        earlier = np.maximum(np.arange(values.size) - back, 0)
        states = smoothed(values, earlier, rate, _CLIP)[earlier]
        values = np.where(states == 0.0, 0.0 * values, values - states)
    return values[1:]


@kernel
def whitened(columns: Array, weights: Array, lag: int, carry: float) -> Array:
    """Return the innovations of exponential smoothing in ``columns`` (p, n), weighted.

    Each has its slot's average taken out, then the level of what remains, the share
    ``carry`` of the innovation before, and its mean. Both averages start as plain
    means. A row of zero weight is a gap.
    """
    n = weights.size
    counts, count = np.zeros(lag), 0.0
    slot_gains, level_gains, scales = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(n):
        if weights[t] > 0.0:
            counts[t % lag] += 1.0
            slot_gains[t] = max(_SLOT_RATE, 1.0 / counts[t % lag])
            if counts[t % lag] > 1.0:
                count += 1.0
                level_gains[t] = max(min(_LEVEL_RATE, _PARTS / lag), 1.0 / count)
                kept = (1.0 - 1.0 / counts[t % lag]) * (1.0 - 1.0 / count)
                scales[t] = weights[t] * np.sqrt(kept)
    found = np.empty(columns.shape)
    for j in range(len(columns)):
        slots, phase, level, total, squares = np.zeros(lag), 0, 0.0, 0.0, 1e-300
        last = 0.0
        for t in range(n):
            error = columns[j, t] - slots[phase]
            slots[phase] += slot_gains[t] * error
            error -= level
            level += level_gains[t] * error
            found[j, t] = scales[t] * (error - carry * last)
            last = error if scales[t] else 0.0
            total, squares = total + scales[t] * found[j, t], squares + scales[t] ** 2
            phase = phase + 1 if phase + 1 < lag else 0
        for t in range(n):
            found[j, t] -= scales[t] * (total / squares)
    return found
