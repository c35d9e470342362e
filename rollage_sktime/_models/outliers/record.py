"""The extreme values of one series."""

from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._runtime.arrays import EMPTY, Array, Integers, Y
from rollage_sktime._runtime.saving.format import saved_as


@saved_as("outliers")
@dataclass(frozen=True, eq=False, slots=True)
class Outliers:
    """The ``values`` that count as gaps, at sorted ``positions``.

    ``replacements`` lie on the line between their neighbours. ``notes`` warn of extreme
    values that were left in.
    """

    positions: Integers
    values: Array
    replacements: Array
    notes: Notes = ()

    def where(self, chosen: np.ndarray) -> "Outliers":
        """Return those that a mask or some indexes choose."""
        return Outliers(
            self.positions[chosen], self.values[chosen], self.replacements[chosen]
        )

    def between(self, start: int, stop: int) -> "Outliers":
        """Return those from the position ``start`` and before ``stop``."""
        return self.where((start <= self.positions) & (self.positions < stop))

    def joined(self, others: "Outliers") -> "Outliers":
        """Return both, which have no position in common."""
        both = Outliers(
            np.append(self.positions, others.positions),
            np.append(self.values, others.values),
            np.append(self.replacements, others.replacements),
        )
        return both.where(np.argsort(both.positions))

    def noting(self, notes: Notes) -> "Outliers":
        """Return the same with these warnings."""
        return self if notes == self.notes else replace(self, notes=notes)

    def blanked_in(self, start: int, rows: Array) -> Array:
        """Return a copy of the rows from position ``start``, without these values."""
        own, rows = self.between(start, start + len(rows)), rows.copy()
        at = own.positions - start
        rows[at[rows[at, Y] == own.values], Y] = np.nan
        return rows

    def restored_in(self, start: int, rows: Array) -> Array:
        """Return a copy of the rows from position ``start``, with these values."""
        own, rows = self.between(start, start + len(rows)), rows.copy()
        rows[own.positions - start, Y] = own.values
        return rows


NO_OUTLIERS = Outliers(np.zeros(0, np.int64), EMPTY, EMPTY)
