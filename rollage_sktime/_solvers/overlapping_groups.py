"""The latent overlapping group penalty on a path of lags, and its proximal map.

The groups are lags {1}, {1, 2}, ..., each weighted by the root of its size. Both the
penalty and its proximal map then split the lags into blocks: from the current start,
the block with the largest root mean square. Those values fall from block to block,
so zeros are trailing. This closed form replaces the ADMM that is Algorithm 1 of the
HS-ARMA paper.

References
----------
Yan and Bien, *Hierarchical sparse modeling: a choice of two group lasso
formulations*, Statistical Science 32(4), 2017.
"""

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile import as_int, kernel


@kernel
def next_block(values: Array, start: int) -> tuple[int, float]:
    """Return the end and the root mean square of the block that begins at ``start``."""
    stop, best, squares = values.size, 0.0, 0.0
    for i in range(start, values.size):
        squares += values[i] * values[i]
        if squares >= best * (i + 1 - start):
            stop, best = i + 1, squares / (i + 1 - start)
    return stop, np.sqrt(best)


@kernel
def overlapping_group_penalty(values: Array) -> float:
    """Return the value of the penalty."""
    start, total = as_int(0), 0.0
    while start < values.size:
        stop, size = next_block(values, start)
        total += (stop - start) * size
        start = stop
    return total


@kernel
def shrink(values: Array, amount: float) -> None:
    """Apply the proximal map of ``amount`` times the penalty, in place."""
    start = as_int(0)
    while start < values.size:
        stop, size = next_block(values, start)
        if size <= amount:
            stop = values.size
        for i in range(start, stop):
            values[i] = values[i] * (1.0 - amount / size) if size > amount else 0.0
        start = stop
