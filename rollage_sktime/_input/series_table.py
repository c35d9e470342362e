"""Splitting a frame into its series, each on a time grid."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime import _checks as checks
from rollage_sktime._arrays import Array, Integers, read_only
from rollage_sktime._input.columns import check_columns
from rollage_sktime._input.describing import series_name
from rollage_sktime._input.regressors import RegressorCoding
from rollage_sktime._input.tidy import refuse_duplicates
from rollage_sktime._input.time_grid import OFF_GRID, TimeGrid, infer_grid
from rollage_sktime._moments.history import History, scan
from rollage_sktime.exceptions import InputError


@dataclass(frozen=True, slots=True)
class Placement:
    """Where an instance's rows lie: from ``start``, at ``offsets`` if it skips any."""

    grid: TimeGrid
    start: int
    offsets: Integers | None

    @classmethod
    def at(cls, grid: TimeGrid, positions: Integers) -> "Placement":
        """Place rows at sorted positions."""
        start = int(positions[0])
        skips = positions[-1] - start >= positions.size
        if positions[-1] - start - positions.size > checks.MAX_MISSING_ROWS:
            raise InputError(
                f"The index skips more than {checks.MAX_MISSING_ROWS:,} rows, which is "
                "the limit. Look for a stray label at either end."
            )
        return cls(grid, start, positions - start if skips else None)

    @classmethod
    def infer(cls, index: pd.Index) -> "Placement":
        """Place rows on the grid that their own labels imply."""
        grid, positions = infer_grid(index)
        if positions is None:
            return cls(grid, 1 - len(index), None)
        return cls.at(grid, positions)


class SeriesTable:
    """Tidy ``y`` as a matrix whose rows are grouped by instance and sorted in time.

    An instance is one key of a panel, or the whole of a plain frame. It has a
    series in each column.
    """

    def __init__(self, y: Any) -> None:
        self.keys: pd.Index | None = None
        self.bounds = [0, len(y)]
        if isinstance(y.index, pd.MultiIndex):
            order, self.bounds = _group(y.index)
            y = y if order is None else y.take(order)
            self.keys = y.index[self.bounds[:-1]].droplevel(-1)
        # Holding a pandas view makes copy-on-write protect the borrowed values.
        self.owner, self.index = y.copy(deep=False), y.index
        self.columns = (
            y.columns
            if y.ndim == 2
            else pd.Index([0 if y.name is None else y.name], tupleize_cols=False)
        )
        self.values = read_only(y.to_numpy().reshape(len(y), -1))
        self.checksums, largest = scan(self.values)
        self.has_nan = largest != largest
        if not largest <= checks.MAX_MAGNITUDE:
            check_columns(
                "y", self.values, self.index, self.columns if y.ndim == 2 else None
            )
        self.regressors: Array | None = None

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def observed(self) -> pd.Index:
        """Return the labels of the rows that have a value."""
        return self.index[self._has_value()]

    def attach(self, X: Any, coding: RegressorCoding, *, everywhere: bool) -> Integers:
        """Take the regressors, blank the values that lack them, and return those rows.

        ``everywhere`` requires them in every row from a series' first complete one.
        """
        wanted = self._has_value()
        self.regressors = coding.at(X, self.index, None if everywhere else wanted)
        lacking = np.asarray(np.isnan(self.regressors).any(axis=1))
        if not lacking.any():
            return np.zeros(0, np.int64)
        required = np.zeros_like(wanted)
        for low, high in itertools.pairwise(self.bounds):
            complete = (wanted & ~lacking)[low:high]
            if not complete.any():
                required[low:high] = wanted[low:high]
            elif everywhere:
                required[low + complete.argmax() : high] = True
        coding.require(self.regressors, self.index, required)
        self.values = read_only(np.where(lacking[:, None], np.nan, self.values))
        return np.flatnonzero(lacking & wanted)

    def times(self, instance: int) -> pd.Index:
        """Return an instance's time labels."""
        if self.keys is None:
            return self.index
        low, high = self.bounds[instance : instance + 2]
        return self.index.levels[-1][self.index.codes[-1][low:high]]

    def name(self, instance: int) -> str:
        """Return an instance's key for a message, or "y" if there is only one."""
        return (
            "y"
            if self.keys is None
            else f"Series {series_name(self.index[self.bounds[instance]][:-1])}"
        )

    def infer_placements(self, sp: int) -> list[Placement]:
        """Find each instance's grid. Those that fill the longest one's share it."""
        if self.keys is None:
            return [Placement.infer(self.index)]
        level = self.index.levels[-1]
        longest = int(np.argmax(np.diff(self.bounds)))
        if isinstance(level, pd.DatetimeIndex) and level.freq and level.freq.n > 0:
            grid = TimeGrid(level[-1:], level.freq)
        else:
            grid = self._inferred(longest).grid
        starts, filled = self._runs(grid)
        return [
            Placement(grid, starts[i], None) if filled[i] else self._inferred(i)
            for i in range(len(self))
        ]

    def place_on(self, grids: list[TimeGrid]) -> list[Placement]:
        """Place each instance on a grid that is known already."""
        filled = [False]
        if self.keys is not None:
            starts, filled = self._runs(grids[0])
        return [
            Placement(grid, starts[i], None)
            if filled[i] and grid is grids[0]
            else self._located(grid, i)
            for i, grid in enumerate(grids)
        ]

    def rows(self, instance: int, column: int, placement: Placement) -> Array:
        """Return a series beside its regressors, with NaN in the rows it skips."""
        low, high = self.bounds[instance : instance + 2]
        rows = self.values[low:high, column : column + 1]
        if self.regressors is not None:
            rows = np.hstack([rows, self.regressors[low:high]])
        if placement.offsets is None:
            return rows
        spread = np.full((placement.offsets[-1] + 1, rows.shape[1]), np.nan)
        spread[placement.offsets] = rows
        return spread

    def history(self, instance: int, column: int, placement: Placement) -> History:
        """Return a series' rows as a history, borrowed if it is the only one."""
        rows = self.rows(instance, column, placement)
        if rows.flags.writeable:
            return History.owning(rows)
        if rows.size == self.values.size:
            return History.borrowing(rows, self.has_nan, self.checksums, self.owner)
        return History.owning(rows.copy(), self.has_nan)

    def _has_value(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def _inferred(self, instance: int) -> Placement:
        try:
            return Placement.infer(self.times(instance))
        except InputError as error:
            raise InputError(f"{self.name(instance)}: {error}") from None

    def _located(self, grid: TimeGrid, instance: int) -> Placement:
        times = self.times(instance)
        regular = isinstance(times, pd.RangeIndex) or (
            isinstance(times, pd.DatetimeIndex) and times.freq is not None
        )
        if regular and len(times) > 1000:
            # A window sent again need not have every label converted.
            first, second, last = grid.locate(times[[0, 1, -1]], self.name(instance))
            if second == first + 1 and last - first + 1 == len(times):
                return Placement(grid, int(first), None)
        return Placement.at(grid, grid.locate(times, self.name(instance)))

    def _runs(self, grid: TimeGrid) -> tuple[list[int], list[bool]]:
        """Return each instance's first position, and whether it skips none after."""
        level, codes = self.index.levels[-1], self.index.codes[-1]
        of_level = grid.positions(level)
        first, last = np.array(self.bounds[:-1]), np.array(self.bounds[1:]) - 1
        starts = of_level[codes[first]]
        filled = of_level[codes[last]] - starts == last - first
        if (off := of_level == OFF_GRID).any():
            filled &= ~np.logical_or.reduceat(off[codes], first)
        return starts.tolist(), filled.tolist()


def _group(index: pd.MultiIndex) -> tuple[Integers | None, list[int]]:
    """Return the order that groups and sorts a panel's rows, and the groups' bounds."""
    *keys, times = index.codes
    if not index.levels[-1].is_monotonic_increasing:
        times = index.levels[-1].argsort().argsort()[times]
    changes = np.logical_or.reduce([codes[1:] != codes[:-1] for codes in keys])
    starts = np.append(0, np.flatnonzero(changes) + 1)
    if (changes | (times[1:] > times[:-1])).all() and index[starts].droplevel(
        -1
    ).is_unique:
        return None, [*starts.tolist(), len(index)]
    refuse_duplicates(index, "y")
    instances = np.zeros(len(index), dtype=np.int64)
    for codes in keys:
        instances = pd.factorize(instances * (int(codes.max()) + 1) + codes)[0]
    return np.lexsort((times, instances)), [
        0,
        *np.bincount(instances).cumsum().tolist(),
    ]
