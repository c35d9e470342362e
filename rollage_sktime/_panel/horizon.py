"""A horizon resolved for each series, and the frames that answer it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._checks import check_cells
from rollage_sktime._input.series_table import SeriesTable
from rollage_sktime._panel.fitted_panel import FittedPanel
from rollage_sktime.exceptions import NoHistoryError


class ResolvedHorizon:
    """Sorted positions to predict at, for some instances of a fitted panel."""

    def __init__(
        self,
        fitted: FittedPanel,
        instances: Sequence[int],
        positions: list[Integers],
        in_sample: bool,
    ) -> None:
        self.fitted, self.instances, self.positions = fitted, instances, positions
        self.width = width = len(fitted.columns)
        self.numbers = [i * width + j for i in instances for j in range(width)]
        self.jobs = [
            (fitted.series[number], positions[k // width])
            for k, number in enumerate(self.numbers)
        ]
        for series, wanted in self.jobs:
            if wanted[0] < series.end and not (
                in_sample and series.history.offset == 0
            ):
                raise NoHistoryError(
                    "This model can not perform in-sample prediction, as it does not "
                    "hold its series. Fit it to the series with keep_history=True."
                )

    @classmethod
    def of(cls, fitted: FittedPanel, fh: Any, in_sample: bool) -> "ResolvedHorizon":
        """Resolve an sktime horizon. A relative one counts from each series' end."""
        values, instances = fh.to_pandas(), range(len(fitted.grids))
        check_cells("The forecasts", len(fitted.series), len(values))
        if fh.is_relative and values.dtype.kind == "i":
            steps = values.to_numpy(dtype=np.int64) - 1
            positions = [steps + fitted.end(i) for i in instances]
        elif fh.is_relative:
            positions = []
            for i, grid in enumerate(fitted.grids):
                last = grid.labels(np.array([fitted.end(i) - 1]))[0]
                labels = pd.Index([last + span for span in values])
                positions.append(grid.locate(labels, "fh"))
        else:
            located = {grid: grid.locate(values, "fh") for grid in set(fitted.grids)}
            positions = [located[grid] for grid in fitted.grids]
        return cls(fitted, instances, positions, in_sample)

    @classmethod
    def of_history(cls, fitted: FittedPanel, in_sample: bool) -> "ResolvedHorizon":
        """Ask for every row that the series hold."""
        firsts = fitted.series[:: len(fitted.columns)]
        positions = [np.arange(series.start, series.end) for series in firsts]
        return cls(fitted, range(len(firsts)), positions, in_sample)

    @classmethod
    def of_table(
        cls, fitted: FittedPanel, table: SeriesTable, in_sample: bool
    ) -> tuple["ResolvedHorizon", pd.DataFrame]:
        """Ask for a table's rows, and return its values in the answer's layout."""
        instances, columns = fitted.match(table)
        positions = [
            fitted.grids[i].locate(table.times(k), "y") for k, i in enumerate(instances)
        ]
        index = fitted.index_at(instances, positions)
        values = pd.DataFrame(
            table.values[:, np.argsort(columns)], index, fitted.columns
        )
        return cls(fitted, instances, positions, in_sample), values

    def frame(self, parts: list[Array], columns: pd.Index) -> pd.DataFrame:
        """Join an array for each series: instances downwards, columns across."""
        across = [np.concatenate(parts[j :: self.width]) for j in range(self.width)]
        index = self.fitted.index_at(self.instances, self.positions)
        return pd.DataFrame(np.column_stack(across), index, columns, copy=False)
