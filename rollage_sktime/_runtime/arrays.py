"""Array types, the columns of the matrices that hold a series, and small helpers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

EMPTY: Array = np.zeros(0)
EMPTY_MATRIX: Array = np.zeros((0, 0))

# Every matrix called ``rows`` has a row for each time, and these columns.
Y = 0
REGRESSORS = slice(1, None)


def read_only(values: Array) -> Array:
    """Return a contiguous read-only view, so that users' data have one numba type."""
    view = np.ascontiguousarray(values).view(np.ndarray)
    view.flags.writeable = False
    return view


def power_of_two(least: int) -> int:
    """Round up to a power of two, from 2 on."""
    return 1 << (max(least, 2) - 1).bit_length()


def low_discrepancy(numbers: Integers) -> Array:
    """Return terms of the golden-ratio sequence, whose runs cover (0, 1) evenly."""
    return numbers.astype(np.float64) * 0.6180339887498949 % 1.0


def quantile(values: Array, share: float) -> Any:
    """Return NumPy's quantile along the first axis, without its checks' overhead."""
    ranked, place = np.sort(values, axis=0), share * (len(values) - 1)
    below, above = ranked[math.floor(place)], ranked[math.ceil(place)]
    return below + place % 1.0 * (above - below)


def median(values: Array) -> Any:
    """Return the median along the first axis."""
    return quantile(values, 0.5)
