"""Consecutive rows of a series, with what is known of them in advance."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._runtime.arrays import Array, Integers


@dataclass(frozen=True, eq=False, slots=True)
class Stretch:
    """The ``values`` (n,) and ``regressors`` (n, k) from the position ``start``.

    Values are NaN in the gaps and in the future. Effects count only before the position
    ``effects_end``, if one is set.
    """

    timeline: Timeline
    start: int
    values: Array
    regressors: Array
    effects_end: int | None = None
    # The stretches that are cut from this one share their local times, by span.
    _seconds: dict[tuple[int, int], Integers] = field(default_factory=dict)

    @property
    def positions(self) -> Integers:
        """The position of each row."""
        return np.arange(self.start, self.start + self.values.size)

    @property
    def seconds(self) -> Integers:
        """The local clock in each row, if the labels are dates."""
        if (span := (self.start, self.values.size)) not in self._seconds:
            self._seconds[span] = self.timeline.seconds(self.positions)
        return self._seconds[span]

    def holding(self, values: Array) -> Self:
        """Return the same rows with other values."""
        return replace(self, values=values)

    def between(self, low: int, high: int) -> Self:
        """Return the rows from the number ``low``, and before ``high``."""
        values, regressors = self.values[low:high], self.regressors[low:high]
        return replace(
            self, start=self.start + low, values=values, regressors=regressors
        )

    def span(self) -> tuple[int, int]:
        """Return the number of the first observed row, and that after the last."""
        seen = ~np.isnan(self.values)
        return int(seen.argmax()), seen.size - int(seen[::-1].argmax())
