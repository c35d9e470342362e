"""Small dense linear algebra that compiled loops can call."""

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile import kernel, summing_kernel

# A pivot below this share of its diagonal entry is rounding error.
_SINGULAR = 1e-13


@summing_kernel
def dot(left: Array, right: Array) -> float:
    """Return the inner product over the length of the shorter vector."""
    total = 0.0
    for i in range(min(left.size, right.size)):
        total += left[i] * right[i]
    return total


@kernel
def lagged_dots(later: Array, earlier: Array, sums: Array) -> None:
    """Set ``sums[k]`` to ``dot(later[k:], earlier)``; ``earlier`` is no shorter."""
    for low in range(0, sums.size, 5):
        own, count = later[low:], min(5, sums.size - low)
        if count < 3:
            for k in range(count):
                sums[low + k] = dot(own[k:], earlier)
            continue
        whole = max(own.size - 4, 0)
        block = _five_dots(own, earlier[:whole])
        for k in range(count):
            total = block[k]
            for t in range(whole, own.size - k):
                total += own[t + k] * earlier[t]
            sums[low + k] = total


@summing_kernel
def _five_dots(later: Array, earlier: Array) -> tuple[float, ...]:
    """Take five lags in one pass, which reads a long vector a fifth as often."""
    a = b = c = d = e = 0.0
    for t in range(earlier.size):
        x = earlier[t]
        a, b, c = a + x * later[t], b + x * later[t + 1], c + x * later[t + 2]
        d, e = d + x * later[t + 3], e + x * later[t + 4]
    return a, b, c, d, e


@kernel
def solve_gram(gram: Array, target: Array, damping: float) -> Array:
    """Solve normal equations by Cholesky, reading only the lower triangle.

    The diagonal is scaled by ``1 + damping``. A column that depends on the ones
    before it gets the coefficient zero, so a singular system is no error.
    """
    size = target.size
    factor = np.zeros((size, size))
    solution = np.zeros(size)
    for i in range(size):
        row = factor[i]
        for j in range(i):
            row[j] = (gram[i, j] - dot(row[:j], factor[j])) * factor[j, j]
        pivot = gram[i, i] * (1.0 + damping) - dot(row[:i], row)
        if pivot > _SINGULAR * gram[i, i] > 0.0:
            row[i] = 1.0 / np.sqrt(pivot)
        solution[i] = (target[i] - dot(row[:i], solution)) * row[i]
    for i in range(size - 1, -1, -1):
        solution[i] *= factor[i, i]
        for j in range(i):
            solution[j] -= factor[i, j] * solution[i]
    return solution
