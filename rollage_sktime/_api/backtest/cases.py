"""The series of a backtest, read once for all its origins."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.backtest.folds import Fold, Origins
from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.panel.reading import read_for_fit
from rollage_sktime._api.tables.regressors import RegressorCoding, rows_at
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._models.batch.store import Store
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers, Y


@dataclass(frozen=True, eq=False, slots=True)
class Case:
    """One series, with a row for each time of its grid from the position ``start``.

    ``rows`` has the values and then any numeric regressors. A forecaster that reads
    its own regressors finds them in ``X``. ``offsets`` are the rows that had labels,
    if any were skipped.
    """

    grid: TimeGrid
    start: int
    rows: Array
    offsets: Integers | None
    X: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Cases:
    """Every series with its folds. ``panel`` has their keys and grids, and no model.

    ``asked`` is the number of folds that each would have if it were long enough.
    """

    panel: FittedPanel
    series: list[Case]
    folds: list[list[Fold]]
    asked: list[int]

    @classmethod
    def of(
        cls, spec: Specification | None, y: Any, X: Any, origins: Origins
    ) -> "Cases":
        """Read tidy data, as a fit to ``spec`` would if there is one."""
        table, coding, placements = read(spec, y, X)
        grids = [placement.grid for placement in placements]
        panel = FittedPanel(table.keys, table.columns, coding, grids, Store([]))
        cases = cls(panel, [], [], [])
        found = None if spec or X is None else rows_at(*table.aligned(X)[::-1])
        for i, (folds, asked) in enumerate(origins.folds(table, placements)):
            place, own = placements[i], None
            if found is not None:
                own = _on_grid(X, found[table.bounds[i] : table.bounds[i + 1]], place)
            for j in range(len(table.columns)):
                history = table.history(i, j, place).unchecked()
                rows = history.rows(0, history.length)
                cases.series.append(
                    Case(
                        place.grid,
                        place.start,
                        rows,
                        place.offsets,
                        own,
                    )
                )
                cases.folds.append(folds)
                cases.asked.append(asked)
        return cases

    @cached_property
    def flat(self) -> list[tuple[int, Fold]]:
        """All the folds in turn, each with the number of its series."""
        return [(k, fold) for k, folds in enumerate(self.folds) for fold in folds]

    @cached_property
    def firsts(self) -> list[int]:
        """Where each series' folds start in ``flat``."""
        return list(itertools.accumulate(map(len, self.folds), initial=0))

    @cached_property
    def sizes(self) -> Integers:
        """The number of steps in each fold of ``flat``."""
        return np.array([fold.steps.size for _, fold in self.flat])

    def only(self, numbers: Sequence[int]) -> "Cases":
        """Return the cases with only the folds that have some sorted numbers."""
        folds: list[list[Fold]] = [[] for _ in self.series]
        for number, fold in map(self.flat.__getitem__, numbers):
            folds[number].append(fold)
        return replace(self, folds=folds)

    @cached_property
    def ends(self) -> tuple[Integers, Integers]:
        """The series of each fold in ``flat``, and the position of its cutoff."""
        numbers, positions = np.array(
            [(k, self.series[k].start + fold.end - 1) for k, fold in self.flat]
        ).T
        return numbers, positions

    @cached_property
    def cutoffs(self) -> tuple[Integers, pd.Index]:
        """The same with the cutoff's label."""
        return self.ends[0], self.panel.labels_of_series(*self.ends)

    def given(self, k: int) -> Integers:
        """Return the rows in the window of a fold in ``flat`` that had labels."""
        number, fold = self.flat[k]
        if (offsets := self.series[number].offsets) is None:
            return np.arange(fold.begin, fold.end)
        return offsets[slice(*offsets.searchsorted(fold[:2]))]

    def lead_ins(self) -> dict[Any, tuple[TimeGrid, int, Array]]:
        """Return by key each series' grid, a position, and its values from there on.

        They start a little before the first origin, and are kept for a plot.
        """
        found, keys = {}, self.panel.series_index()
        for key, case, folds in zip(keys, self.series, self.folds, strict=True):
            if folds:
                lead = max(
                    int(folds[0].steps[-1]), (len(case.rows) - folds[0].end) // 4
                )
                low = max(0, folds[0].end - lead)
                found[key] = case.grid, case.start + low, case.rows[low:, Y].copy()
        return found

    def describe(self, k: int) -> str:
        """Name the origin of a fold in ``flat``, and in a panel its series."""
        number, fold = self.flat[k]
        case, name = self.series[number], self.panel.name(number)
        cutoff = case.grid.labels(np.array([case.start + fold.end - 1]))[0]
        return f"the cutoff {cutoff}" + (f" of series {name}" if name else "")


def read(
    spec: Specification | None, y: Any, X: Any
) -> tuple[SeriesTable, RegressorCoding, list[Placement]]:
    """Place tidy data on their grids. Only for a ``spec`` are the regressors read."""
    if spec is not None:
        return read_for_fit(spec, y, X)
    table = SeriesTable(y)
    return table, RegressorCoding(), table.infer_placements(1)


def _on_grid(X: pd.DataFrame, found: np.ndarray, place: Placement) -> pd.DataFrame:
    """Return the rows ``found`` in X at their places, and NaN at the others."""
    offsets = np.arange(found.size) if place.offsets is None else place.offsets
    own = X.iloc[found[found >= 0]].set_axis(offsets[found >= 0])
    return own.reindex(range(offsets[-1] + 1))
