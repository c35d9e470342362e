"""Placing the series of a panel, on one grid where their labels allow it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.grid_inference import (
    doubting_far_label,
    infer_placement,
    stated_placement,
)
from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.strays import stray_times
from rollage_sktime._api.calendar.time_grid import OFF_GRID, TimeGrid
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime.exceptions import InputError

# The rows that prove a step of a series' own, if it skips none and if it skips some.
_ENOUGH_EVEN_ROWS, _ENOUGH_ROWS = 6, 20
# A series that lacks a smaller share of the shared grid is not examined on its own.
_FEW_MISSING = 0.04

_of_table: ContextVar[pd.Index | None] = ContextVar("times", default=None)


@contextmanager
def within_table(times: pd.Index | None) -> Iterator[None]:
    """Read a panel as a part of a table that has these sorted ``times``.

    A series that is too short to show its step then takes the table's, whichever
    others are in its partition.
    """
    token = _of_table.set(times)
    try:
        yield
    finally:
        _of_table.reset(token)


class PanelTimes:
    """The time labels of a panel whose rows are grouped by instance and sorted."""

    def __init__(self, index: pd.MultiIndex, bounds: list[int]) -> None:
        self.level, self.codes = index.levels[-1], index.codes[-1]
        self.bounds = bounds
        self._alone: dict[bytes, Placement | InputError] = {}

    def infer(self, sp: int, name: Callable[[int], str]) -> list[Placement]:
        """Place each instance on the shared grid, unless it plainly has another."""
        shared = self._shared(sp)
        count = len(self.bounds) - 1
        if shared is None:
            return [self._required(i, sp, name) for i in range(count)]
        of_level = self._exact_positions(shared.grid)
        starts, filled = self._runs(of_level, shared.grid)
        placements = [
            Placement(shared.grid, starts[i], None)
            if filled[i]
            else self._with_gaps(i, shared.grid, of_level, sp, name)
            for i in range(count)
        ]
        if shared.doubt is not None:
            longest = self._longest
            placements[longest] = replace(placements[longest], doubt=shared.doubt)
        return placements

    def runs(self, grid: TimeGrid) -> tuple[list[int], list[bool]]:
        """Return each instance's first position, and whether it skips none after."""
        return self._runs(self._exact_positions(grid), grid)

    @cached_property
    def _longest(self) -> int:
        return int(np.argmax(np.diff(self.bounds)))

    @cached_property
    def _pooled(self) -> Placement | None:
        """The placement of all instances' labels together, if they have one."""
        used = self.level[np.flatnonzero(np.bincount(self.codes))].sort_values()
        if (whole := _of_table.get()) is not None and whole.dtype == used.dtype:
            used = whole[~whole.isin(stray_times(pd.Series(1, whole)))].rename(
                used.name
            )
        try:
            return replace(infer_placement(used), doubt=None)
        except InputError:
            return None

    def _shared(self, sp: int) -> Placement | None:
        """Return the longest instance's placement, or that of all if it says little."""
        codes = self._codes(self._longest)
        stated = None
        if (
            isinstance(self.level, pd.DatetimeIndex)
            and self.level.is_monotonic_increasing
        ):
            stated = stated_placement(self.level)
        if stated and codes[-1] - codes[0] < len(codes):
            return stated
        own = self._own(self._longest, sp)
        if (
            _of_table.get() is not None
            and (isinstance(own, InputError) or not _is_proven(own, len(codes)))
            and self._pooled
        ):
            return self._pooled
        if isinstance(own, InputError):
            # Stray labels in a long series are faults, which pooling would only hide.
            pooled = stated or self._pooled
            return pooled if pooled and pooled.missing < len(self.level) else None
        if _is_proven(own, len(codes)):
            return own
        pooled = stated or self._pooled
        if pooled and not pooled.missing and _has_even_steps(pooled.grid):
            return replace(
                pooled, doubt=own.doubt if pooled.grid.notation is None else None
            )
        return own

    def _with_gaps(
        self,
        instance: int,
        grid: TimeGrid,
        of_level: Integers,
        sp: int,
        name: Callable[[int], str],
    ) -> Placement:
        codes = self._codes(instance)
        positions = of_level[codes]
        if positions.min() == OFF_GRID or not np.diff(positions).all():
            if (
                isinstance(self._own(instance, sp), InputError)
                and len(codes) < _ENOUGH_ROWS
            ):
                pooled = self._pooled
                if pooled and not pooled.missing:
                    return Placement.at(
                        pooled.grid, pooled.grid.positions(self.level[codes])
                    )
            return self._required(instance, sp, name)
        shared = doubting_far_label(
            Placement.at(grid, positions), self.level[codes], True
        )
        if len(codes) < _ENOUGH_EVEN_ROWS or shared.missing < _FEW_MISSING * len(codes):
            return shared
        own = self._own(instance, sp)
        if isinstance(own, InputError):
            return shared
        if _is_proven(own, len(codes)) and own.missing < shared.missing:
            return own
        return replace(
            shared, doubt=own.doubt if own.missing == shared.missing else shared.doubt
        )

    def _codes(self, instance: int) -> Integers:
        return self.codes[self.bounds[instance] : self.bounds[instance + 1]]

    def _own(self, instance: int, sp: int) -> Placement | InputError:
        """Return the placement that an instance would get alone, or the refusal."""
        codes = self._codes(instance)
        if (key := codes.tobytes()) not in self._alone:
            try:
                self._alone[key] = infer_placement(self.level[codes], sp, in_panel=True)
            except InputError as error:
                self._alone[key] = error
        return self._alone[key]

    def _required(
        self, instance: int, sp: int, name: Callable[[int], str]
    ) -> Placement:
        own = self._own(instance, sp)
        if isinstance(own, InputError):
            raise type(own)(f"{name(instance)}: {own}")
        return own

    def _exact_positions(self, grid: TimeGrid) -> Integers:
        positions = grid.positions(self.level)
        return np.where(grid.displaced(self.level, positions), OFF_GRID, positions)

    def _runs(self, of_level: Integers, grid: TimeGrid) -> tuple[list[int], list[bool]]:
        first, last = np.array(self.bounds[:-1]), np.array(self.bounds[1:]) - 1
        starts = of_level[self.codes[first]]
        filled = of_level[self.codes[last]] - starts == last - first
        filled &= not grid.rounds  # Two labels may have been rounded to one point.
        if (off := of_level == OFF_GRID).any():
            filled &= ~np.logical_or.reduceat(off[self.codes], first)
        return starts.tolist(), filled.tolist()


def _is_proven(placement: Placement, rows: int) -> bool:
    return rows >= (_ENOUGH_ROWS if placement.missing else _ENOUGH_EVEN_ROWS)


def _has_even_steps(grid: TimeGrid) -> bool:
    """Rule out a calendar that only the mixing of series on different days made."""
    plain = isinstance(grid.step, int | pd.offsets.BaseOffset)
    return plain and not isinstance(grid.step, pd.offsets.CDay)
