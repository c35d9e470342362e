"""Format 3's rules for zeros: before a launch, after the end, and in a closed slot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rollage_sktime._methods.auto.adjustment import in_cells
from rollage_sktime._methods.auto.clock import WallClock
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as

_LEAST_BEFORE_LAUNCH = 6
# A slot is closed after this many zeros in a row, or more if it has no season, provided
# that they are this unlikely by chance.
_LEAST_CYCLES, _LEAST_VALUES, _CHANCE = 4, 12, 1e-4


@saved_as("zero_rules")
@dataclass(frozen=True, eq=False, slots=True)
class ZeroRules:
    """The ``Zeros`` of a series with these seasonal ``lags`` and this ``clock``."""

    lags: tuple[int, ...]
    clock: WallClock | None

    occurrence = None

    def first_row(self, values: Array) -> int:
        """Return the row of any launch."""
        return launch(values)

    def sizes(self, values: Array) -> Array:
        """Return the values, whose zeros the members see."""
        return values

    def chances(self, stretch: Stretch, rows: Integers, leads: Integers | int) -> Array:
        """Return 1 for the rows that are in a closed slot, and otherwise 0."""
        cells = self.clock.cells(stretch) if self.clock else stretch.positions
        start, values = in_cells(cells, stretch.values)
        ahead = cells[rows] - (start + values.size - 1)
        return 1.0 * ((ahead > 0) & closed(values, self.lags, np.maximum(ahead, 1)))


def launch(values: Array) -> int:
    """Return the first row of an item's life, if it starts with far more zeros."""
    sold = np.flatnonzero(np.abs(values) > 0)
    if sold.size < 2 or sold[0] < _LEAST_BEFORE_LAUNCH:
        return 0
    longest = int(np.diff(sold, append=values.size).max()) - 1
    return int(sold[0]) if sold[0] >= 3 * longest else 0


def closed(values: Array, lags: Sequence[int], steps: Integers) -> np.ndarray:
    """Return which steps after the values fall in a slot that has stayed at zero.

    The zeros must outlast every earlier run in that slot, and for any lag but the
    longest they must go back to the start, since a long weekend is no closure.
    """
    found, is_zero = np.zeros(steps.size, bool), values == 0
    if not is_zero.any():
        return found
    count, observed = is_zero.sum(), np.count_nonzero(~np.isnan(values))
    for lag in lags or [1]:
        padded = np.append(np.full(-values.size % lag, np.nan), values).reshape(-1, lag)
        zeros, is_open = (padded == 0).cumsum(axis=0), np.nan_to_num(padded) != 0
        runs = zeros - np.maximum.accumulate(zeros * is_open)
        earlier = (runs[:-1] * is_open[1:]).max(axis=0, initial=0)
        shut = (runs[-1] >= (_LEAST_CYCLES if lags else _LEAST_VALUES)) & (
            runs[-1] > 2 * earlier
        )
        chance = (count - runs[-1].sum() + 1) / (observed - runs[-1].sum() + 2)
        shut &= chance ** runs[-1] < _CHANCE
        if lags and lag != lags[-1]:
            shut &= ~is_open.any(axis=0)
        found |= shut[(steps - 1) % lag]
    return found
