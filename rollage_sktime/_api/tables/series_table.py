"""Splitting a frame into its series, each on a time grid."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.describing import dropping, series_name
from rollage_sktime._api.calendar.grid_inference import (
    NoGridError,
    UnevenPeriodsError,
    infer_placement,
    on_clock_of,
    rounding_for,
)
from rollage_sktime._api.calendar.near_grids import rounding
from rollage_sktime._api.calendar.panel_grids import PanelTimes
from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.time_grid import OFF_GRID, TimeGrid, snapped
from rollage_sktime._api.tables.absent import REMEDY, are_positive_counts
from rollage_sktime._api.tables.ids import warn_of_twins
from rollage_sktime._api.tables.regressors import RegressorCoding
from rollage_sktime._api.tables.repeats import refuse_duplicates
from rollage_sktime._api.tables.values import check_columns
from rollage_sktime._arma.moments.history import History, scan
from rollage_sktime._runtime import checks
from rollage_sktime._runtime.arrays import Array, Integers, read_only
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import ApproximationWarning, InputError, ReadingWarning

_MANY_ABSENT = 0.1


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
        self._placements: list[Placement] = []
        # By instance, the rows that its labels skip and the regressors there.
        self._skipped: dict[int, tuple[Integers, Array]] = {}

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def observed(self) -> pd.Index:
        """Return the labels of the rows that have a value."""
        return self.index[self._has_value()]

    def attach(self, X: Any, coding: RegressorCoding, *, everywhere: bool) -> Integers:
        """Take the regressors, blank the values that lack them, and return those rows.

        ``everywhere`` requires them in every row from a series' first complete one.
        """
        self._check_missing(len(coding.names))
        wanted = self._has_value()
        index, X = self.aligned(X)
        self.regressors = coding.at(X, index, None if everywhere else wanted)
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

    def attach_skipped(self, X: Any, coding: RegressorCoding) -> None:
        """Also take the regressors that X has at times which the labels skip."""
        skipped = {
            i: np.setdiff1d(np.arange(each.offsets[-1]), each.offsets)
            for i, each in enumerate(self._placements)
            if each.offsets is not None
        }
        if not skipped:
            return
        counts = [rows.size for rows in skipped.values()]
        first, *others = (
            self._placements[i].grid.labels(self._placements[i].start + rows)
            for i, rows in skipped.items()
        )
        index = first.append(others)
        if self.keys is not None:
            keys = self.keys[list(skipped)].repeat(counts)
            levels = map(keys.get_level_values, range(keys.nlevels))
            index = pd.MultiIndex.from_arrays([*levels, index])
        values = coding.at(self.aligned(X)[1], index, np.zeros(len(index), bool))
        parts = zip(skipped.values(), np.split(values, np.cumsum(counts)), strict=False)
        self._skipped = dict(zip(skipped, parts, strict=True))

    def aligned(self, X: Any) -> tuple[pd.Index, Any]:
        """Return the index and ``X``, rounded alike if any series' labels were."""
        grids = [each.grid for each in self._placements]
        if X is None:
            return self.index, X
        return snapped(self.index, grids), X.set_axis(snapped(X.index, grids))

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
        """Find each instance's grid, which ``sp`` helps to choose."""
        try:
            if self.keys is None:
                self._placements = [infer_placement(self.index, sp)]
            else:
                warn_of_twins(self.keys)
                times = PanelTimes(self.index, self.bounds)
                self._placements = times.infer(sp, self.name)
        except UnevenPeriodsError:
            raise
        except NoGridError as error:
            if are_positive_counts(self.values):
                raise InputError(f"{REMEDY} Otherwise: {error}") from None
            raise
        self._check_missing(0)
        self._warn_of_doubts()
        self._warn_of_absent_zeros()
        return self._placements

    def place_on(self, grids: list[TimeGrid], warns: bool = False) -> list[Placement]:
        """Place each instance on a grid that is known already.

        A placement has a new grid if its labels taught the old one something.
        """
        filled = [False]
        if self.keys is not None:
            starts, filled = PanelTimes(self.index, self.bounds).runs(grids[0])
        self._placements = [
            Placement(grid, starts[i], None)
            if filled[i] and grid is grids[0]
            else self._located(grid, i)
            for i, grid in enumerate(grids)
        ]
        self._check_missing(0)
        if warns:
            self._warn_of_doubts()
        return self._placements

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
        if instance in self._skipped:
            offsets, regressors = self._skipped[instance]
            spread[offsets, 1:] = regressors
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

    def _warn_of_doubts(self) -> None:
        if doubted := [i for i, each in enumerate(self._placements) if each.doubt]:
            text = str(self._placements[doubted[0]].doubt)
            warn_user(self.about(doubted) + text, ApproximationWarning)

    def _warn_of_absent_zeros(self) -> None:
        doubted = [
            i
            for i, (low, high) in enumerate(itertools.pairwise(self.bounds))
            if self._placements[i].missing >= max(_MANY_ABSENT * (high - low), 3)
            and are_positive_counts(self.values[low:high])
        ]
        if doubted:
            warn_user(
                f"{self.about(doubted)}The values are counts without any zero, and "
                f"{self._placements[doubted[0]].missing:,} times have no row. They "
                "are read as gaps, which raises the forecast if they were zeros. "
                f"{REMEDY} If they are unknown, give them rows of NaN.",
                ReadingWarning,
            )

    def about(self, instances: list[int]) -> str:
        """Return the start of a message on some instances."""
        if self.keys is None:
            return ""
        return f"{self.name(instances[0])} (1 of {len(instances)} such): "

    def _check_missing(self, regressors: int) -> None:
        """Refuse skipped rows that would fill too many cells, over all the series."""
        missing = [each.missing for each in self._placements]
        cells = sum(missing) * len(self.columns) * (1 + regressors)
        if cells > checks.MAX_MISSING_ROWS:
            worst = int(np.argmax(missing))
            far = self._placements[worst].beyond_longest_gap(self.times(worst))
            raise InputError(
                f"The index skips {sum(missing):,} rows, which makes {cells:,} missing "
                "values over all series and regressors, and the limit is "
                f"{checks.MAX_MISSING_ROWS:,}. {self.name(worst)} has its longest gap "
                f"next to {far[0] if far[0] > self.times(worst)[0] else far[-1]}. "
                "Resample to a longer step, or drop the stray labels: "
                + dropping(far, self.keys is not None)
            )

    def _located(self, grid: TimeGrid, instance: int) -> Placement:
        times = self.times(instance)
        grid = on_clock_of(times, grid)
        regular = isinstance(times, pd.RangeIndex) or (
            isinstance(times, pd.DatetimeIndex) and times.freq is not None
        )
        if regular and len(times) > 1000:
            # A window sent again need not have every label converted.
            first, second, last = grid.positions(times[[0, 1, -1]]).tolist()
            if second == first + 1 and last - first + 1 == len(times):
                return Placement(grid, first, None)
        doubt, positions = None, grid.positions(times)
        if positions.min() == OFF_GRID:
            grid = rounding_for(times, grid)
            positions = grid.locate(times, self.name(instance))
            doubt = rounding(grid, times)
        if (same := np.diff(positions) == 0).any():
            row = int(same.argmax())
            raise InputError(
                f"{self.name(instance)} has the labels {times[row]} and "
                f"{times[row + 1]}, which are one time on its grid ({grid}). Keep one "
                "of them: " + dropping(times[:-1][same], self.keys is not None)
            )
        placement = Placement.at(grid.remembering(times, positions), positions)
        return replace(placement, doubt=doubt)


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
