"""Later data, matched to the series of a fitted panel."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._models.model import FittedModel
from rollage_sktime._runtime.arrays import Array

if TYPE_CHECKING:
    from rollage_sktime._api.panel.fitted_panel import FittedPanel


class News(NamedTuple):
    """A ``table`` of some ``instances`` and ``columns``, and where their rows lie.

    The ``panel`` has a place for each series that is new, at the numbers ``joined``.
    """

    panel: FittedPanel
    table: SeriesTable
    instances: list[int]
    columns: list[int]
    placements: list[Placement]
    joined: list[int]

    @property
    def numbers(self) -> list[int]:
        """The number in the panel of each of the table's series."""
        width = len(self.panel.columns)
        return [i * width + j for i in self.instances for j in self.columns]

    @property
    def models(self) -> list[FittedModel]:
        """The model of each of the table's series."""
        return [self.panel.series[k] for k in self.numbers]

    def rows(self) -> list[tuple[int, Array]]:
        """Return the first position and the rows of each of the table's series."""
        return [
            (placement.start, self.table.rows(i, j, placement))
            for i, placement in enumerate(self.placements)
            for j in range(len(self.columns))
        ]
