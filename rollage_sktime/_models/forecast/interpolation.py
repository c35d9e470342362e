"""Reading each row of a table at its own places, as sample paths read quantiles."""

import numpy as np

from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import kernel


@kernel
def interpolated(table: Array, first: float, last: float, places: Array) -> Array:
    """Return each row of ``table`` at that row's ``places``, linearly between columns.

    The columns lie evenly from ``first`` to ``last``, and are constant beyond them.
    """
    found, top = np.empty(places.shape), table.shape[1] - 1
    scale = top / (last - first)
    for i in range(len(places)):
        row, own, result = table[i], places[i], found[i]
        for j in range(own.size):
            place = min(max((own[j] - first) * scale, 0.0), top)
            low = np.uint64(min(place, top - 1) if own[j] == own[j] else 0)
            below = row[low]
            result[j] = below + (place - low) * (row[low + np.uint64(1)] - below)
    return found
