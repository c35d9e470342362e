"""Where the rows of one series lie on a time grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._runtime.arrays import Integers


@dataclass(frozen=True, slots=True)
class Placement:
    """Where an instance's rows lie: from ``start``, at ``offsets`` if it skips any.

    ``doubt`` is a warning for the user, if the labels may have been meant otherwise.
    """

    grid: TimeGrid
    start: int
    offsets: Integers | None
    doubt: str | None = None

    @classmethod
    def at(cls, grid: TimeGrid, positions: Integers) -> "Placement":
        """Place rows at sorted positions."""
        start = int(positions[0])
        skips = positions[-1] - start >= positions.size
        return cls(grid, start, positions - start if skips else None)

    @property
    def missing(self) -> int:
        """The number of rows that are skipped."""
        if self.offsets is None:
            return 0
        return int(self.offsets[-1]) + 1 - self.offsets.size

    def beyond_longest_gap(self, labels: pd.Index) -> pd.Index:
        """Return the labels on the smaller side of the longest gap."""
        row = 1 + int(np.argmax(np.diff(np.asarray(self.offsets))))
        return labels[:row] if 2 * row < len(labels) else labels[row:]


def mostly_consecutive(positions: Integers) -> bool:
    """Tell a regular index with rows missing from an irregular one."""
    jumps, counts = np.unique(np.diff(positions), return_counts=True)
    return bool(jumps[0] == 1 and counts[0] == counts.max() >= counts.sum() / 3)
