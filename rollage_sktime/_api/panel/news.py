"""Later data, matched to the series of a fitted panel."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rollage_sktime._api.calendar.grid_advice import far_label
from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.strays import LEAST_TIMES, suspect_gap
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._models.batch.ticks import MAX_VALUES
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import ApproximationWarning

if TYPE_CHECKING:
    from rollage_sktime._api.panel.fitted_panel import FittedPanel

# A tick copies the arrays of all the series, of which so many cost as much as the
# update of one record.
_ROWS_A_RECORD = 50


@dataclass(frozen=True, eq=False)
class News:
    """A ``table`` of some ``instances`` and ``columns``, and where their rows lie.

    The ``panel`` has a place for each series that is new, at the numbers ``joined``.
    """

    panel: FittedPanel
    table: SeriesTable
    instances: list[int]
    columns: list[int]
    placements: list[Placement]
    joined: list[int]

    @cached_property
    def numbers(self) -> list[int]:
        """The number in the panel of each of the table's series."""
        width = len(self.panel.columns)
        return [i * width + j for i in self.instances for j in self.columns]

    def rows(self, places: Iterable[int]) -> list[tuple[int, Array]]:
        """Return the first position and the rows of some of the table's series."""
        pairs = (divmod(k, len(self.columns)) for k in places)
        return [
            (self.placements[i].start, self.table.rows(i, j, self.placements[i]))
            for i, j in pairs
        ]

    def warn_of_far_labels(self) -> None:
        """Name new labels that follow a gap so long that they may be mistyped."""
        store, width, far = self.panel.series, len(self.panel.columns), []
        for k, place in enumerate(self.placements):
            number = self.instances[k] * width
            end = store.ends[number]
            if place.offsets is None and place.start <= end:
                continue
            count = self.table.bounds[k + 1] - self.table.bounds[k]
            offsets = np.arange(count) if place.offsets is None else place.offsets
            gaps = np.diff(np.maximum(place.start + offsets, end - 1), prepend=end - 1)
            known = end - store.entries[number].start
            if (
                known
                and known + count >= LEAST_TIMES
                and gaps.max() >= suspect_gap(place.grid, known + count)
            ):
                far.append((k, int(gaps.max()), int(gaps.argmax())))
        if far:
            k, steps, row = far[0]
            text = far_label(
                self.table.times(k)[row:], steps, self.table.keys is not None
            )
            warn_user(
                f"{self.table.about([x[0] for x in far])}{text}\nThe cutoff has moved "
                "there and cannot move back, so in that case fit again, or open the "
                "model as it was saved.",
                ApproximationWarning,
            )

    def tick(self) -> tuple[Integers, Integers, Array] | None:
        """Return the series that go straight on by the most common number of rows.

        Those are their places in the table, their numbers in the panel, and a row of
        values for each. There is no tick if they are few, or few of the panel's.
        """
        width, store = len(self.columns), self.panel.series
        least = max(thresholds.MIN_SERIES_BATCHED, len(store) // _ROWS_A_RECORD)
        if len(self.instances) * width < least:
            return None
        counts, numbers = np.diff(self.table.bounds), np.array(self.numbers)
        count = np.bincount(np.minimum(counts, MAX_VALUES + 1)).argmax()
        usual = (counts == count) & [x.offsets is None for x in self.placements]
        starts = np.repeat([x.start for x in self.placements], width)
        places = np.flatnonzero(
            usual.repeat(width) & (starts == np.array(store.ends)[numbers])
        )
        if count > MAX_VALUES or places.size < least:
            return None
        rows = np.array(self.table.bounds)[places // width, None] + np.arange(count)
        return places, numbers[places], self.table.values[rows, places[:, None] % width]
