"""Where the origins of a backtest lie, from its arguments or from a splitter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.placement import Placement
from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._api.sktime.arguments import checked_horizon
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime._runtime.checks import MAX_CELLS, check_integer
from rollage_sktime.exceptions import InputError

DEFAULT_ORIGINS = 10
# A splitter that refuses a series is shown up to this many times after its end.
_MAX_EXTENSION = 1 << 20


class Fold(NamedTuple):
    """A fit to rows ``begin`` to ``end`` of a series' grid, and the steps after it."""

    begin: int
    end: int
    steps: Integers

    @property
    def tested(self) -> Integers:
        """The rows that are forecast."""
        return self.steps + (self.end - 1)


class SplitError(InputError):
    """A splitter whose folds are not windows with their tests after them."""


@dataclass(frozen=True)
class Origins:
    """Evenly spaced origins that count from each series' end, or those of ``cv``.

    Without ``steps``, the splitter's test rows are forecast.
    """

    steps: Integers | None
    count: int = DEFAULT_ORIGINS
    spacing: int = 1
    window: int | None = None
    cv: Any = None

    @classmethod
    def checked(
        cls, fh: Any, origins: Any, step: Any, window: Any, cv: Any
    ) -> "Origins":
        """Read the arguments of ``backtest``."""
        count = check_integer("origins", origins, 1, MAX_CELLS)
        step = check_integer("step", step, 1, MAX_CELLS, also=(None,))
        window = check_integer("window", window, 1, MAX_CELLS, also=(None,))
        if cv is None:
            steps = _steps_ahead(fh)
            return cls(steps, count, step or int(steps[-1]), window)
        if not hasattr(cv, "split_series") or isinstance(cv, type):
            raise InputError(
                "cv must be an sktime splitter, such as ExpandingWindowSplitter(); got "
                f"{cv!r}. For a number of origins, use origins."
            )
        if (count, step, window) != (DEFAULT_ORIGINS, None, None):
            raise InputError(
                "cv takes the place of origins, step and window. Pass it or those."
            )
        return cls(None if fh is None else _steps_ahead(fh), cv=cv)

    def folds(
        self, table: SeriesTable, placements: list[Placement]
    ) -> Iterator[tuple[list[Fold], int]]:
        """Yield the folds that each instance has room for, and the number asked for."""
        found: dict[Any, tuple[list[Fold], int]] = {}
        for instance, placement in enumerate(placements):
            rows = placement.offsets
            count = table.bounds[instance + 1] - table.bounds[instance]
            # Series with the same labels have the same folds, and a splitter is slow.
            key = placement.grid, placement.start, count, id(rows)
            if key not in found and self.cv is None:
                found[key] = self._spaced(count + placement.missing), self.count
            elif key not in found:
                rows = np.arange(count) if rows is None else rows
                found[key] = self._split(table.times(instance), rows, placement)
            yield found[key]

    def over(self, grid: TimeGrid, start: int, length: int) -> tuple[list[Fold], int]:
        """Return the same for so many consecutive positions from ``start``."""
        if self.cv is None:
            return self._spaced(length), self.count
        rows = np.arange(length)
        return self._split(
            grid.labels(start + rows), rows, Placement(grid, start, None)
        )

    def _spaced(self, length: int) -> list[Fold]:
        assert self.steps is not None
        ends = range(
            length - int(self.steps[-1]), (self.window or 1) - 1, -self.spacing
        )
        return [
            Fold(end - self.window if self.window else 0, end, self.steps)
            for end in ends[: self.count][::-1]
        ]

    def _split(
        self, times: pd.Index, rows: Integers, placement: Placement
    ) -> tuple[list[Fold], int]:
        """Return the splitter's folds that a series has room for, and those asked for.

        sktime's splitters refuse a short series in many ways, none of which has a class
        of its own. So a refusal is taken for that if it ends once the times go on.
        """
        refusal, longer, more = None, times, len(times)
        while more <= max(_MAX_EXTENSION, 2 * len(times)):
            try:
                folds, asked = self._folds_within(self.cv.split(longer), rows)
                return folds, asked if refusal is None else len(folds) + 1
            except SplitError:
                raise
            except (ValueError, TypeError, LookupError) as error:
                refusal = refusal or error
            try:
                after = placement.start + rows[-1] + 1 + np.arange(more)
                longer, more = times.append(placement.grid.labels(after)), 2 * more
            except (ValueError, OverflowError):  # The calendar has run out.
                break
        raise InputError(f"cv cannot split y: {refusal}") from refusal

    def _folds_within(self, splits: Any, rows: Integers) -> tuple[list[Fold], int]:
        """Read splits one at a time, since each lists every row of its window."""
        folds, asked = [], 0
        for train, test in splits:
            asked += 1
            if not (train.size and test.size) or max(train[-1], test[-1]) >= rows.size:
                continue
            if (np.diff(train) != 1).any() or (
                np.diff(test, prepend=train[-1]) < 1
            ).any():
                raise SplitError(
                    "cv must train on a window of consecutive times and test after it, "
                    "as ExpandingWindowSplitter and SlidingWindowSplitter do."
                )
            begin, last = rows[train[[0, -1]]].tolist()
            steps = rows[test] - last if self.steps is None else self.steps
            folds.append(Fold(begin, last + 1, steps))
        return [fold for fold in folds if fold.tested[-1] <= rows[-1]], asked


def _steps_ahead(fh: Any) -> Integers:
    horizon = None if fh is None else checked_horizon(fh)
    if horizon is not None and horizon.is_relative:
        steps = horizon.to_pandas()
        if steps.dtype.kind == "i" and steps[0] > 0:
            return steps.to_numpy(dtype=np.int64)
    raise InputError(
        "fh must count steps after each origin, as in fh=12 for steps 1 to 12 or "
        f"fh=[1, 7]; got {fh!r}."
    )
