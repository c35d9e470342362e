"""A horizon resolved for each series, and the frames that answer it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.time_grid import OFF_GRID, TimeGrid
from rollage_sktime._api.panel.fitted_panel import FittedPanel
from rollage_sktime._api.tables.series_table import SeriesTable
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._models.arima.model import NEAR
from rollage_sktime._models.model import FittedModel
from rollage_sktime._models.skipped import SkippedSeries
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.checks import check_cells
from rollage_sktime._runtime.warn import warn_user
from rollage_sktime.exceptions import InputError, NoHistoryError

# Two frequencies are compared by the time that this many of their steps take.
_STEPS_COMPARED = 8


class ResolvedHorizon:
    """Sorted positions to predict at, for some instances of a fitted panel.

    ``numbers`` and ``jobs`` are those of the series that are asked one by one. That is
    all of them, but for any that were ``answered`` together.
    """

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
        # Any steps from 0 that all the series are asked for.
        self.steps: Integers | None = None
        self._places: Sequence[int] = range(len(self.numbers))
        self._parts: list[Any] = [None] * len(self.numbers)
        for k, instance in enumerate(instances):
            if positions[k][0] < fitted.end(instance) and not (
                in_sample
                and not any(
                    fitted.series[x].history.offset
                    for x in self.numbers[k * width : (k + 1) * width]
                )
            ):
                raise NoHistoryError(
                    "This model can not perform in-sample prediction, as it does not "
                    "hold its series. Fit it to the series with keep_history=True."
                )

    @cached_property
    def jobs(self) -> list[tuple[FittedModel, Integers]]:
        """A model and its positions, for each of the ``numbers``."""
        pairs = zip(self.numbers, self._places, strict=True)
        return [
            (self.fitted.series[x], self.positions[k // self.width]) for x, k in pairs
        ]

    def answered(self, numbers: Integers, parts: Array) -> None:
        """Take the answers for some of a whole panel, before ``jobs`` is read."""
        for k, part in zip(numbers.tolist(), parts, strict=True):
            self._parts[k] = part
        self.numbers = [k for k, part in enumerate(self._parts) if part is None]
        self._places = self.numbers

    @classmethod
    def of(cls, fitted: FittedPanel, fh: Any, in_sample: bool) -> "ResolvedHorizon":
        """Resolve an sktime horizon. A relative one counts from each series' end."""
        values, instances = fh.to_pandas(), range(len(fitted.grids))
        check_cells("The forecasts", len(fitted.series), len(values))
        if fh.is_relative and values.dtype.kind == "i":
            steps = values.to_numpy(dtype=np.int64) - 1
            positions = [steps + fitted.end(i) for i in instances]
            # The public freq is a name, which leaves out an offset's holidays.
            if (unit := getattr(fh, "_freq", None)) is not None:
                positions = _in_units(fitted, values, unit, positions)
        elif fh.is_relative:
            positions = []
            for i, grid in enumerate(fitted.grids):
                last = grid.labels(np.array([fitted.end(i) - 1]))[0]
                labels = pd.Index([last + span for span in values])
                positions.append(grid.locate(labels, "fh"))
        else:
            located = {grid: grid.locate(values, "fh") for grid in set(fitted.grids)}
            positions = [located[grid] for grid in fitted.grids]
        if fh.is_relative and positions[0][-1] - fitted.end(0) > NEAR:
            # This refuses a horizon past the last date, before a model works on it.
            fitted.labels_at(np.array(instances), np.array([x[-1] for x in positions]))
        horizon = cls(fitted, instances, positions, in_sample)
        if len(fitted.series) > 1 and fitted.series.filters:
            ends = np.array(fitted.series.ends[:: horizon.width])
            ahead = np.array(positions) - ends[:, None]
            horizon.steps = (
                ahead[0] if (ahead == ahead[0]).all() and ahead[0, 0] >= 0 else None
            )
        return horizon

    @classmethod
    def of_history(cls, fitted: FittedPanel, in_sample: bool) -> "ResolvedHorizon":
        """Ask for every row that the series hold."""
        firsts = list(fitted.series)[:: len(fitted.columns)]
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

    @property
    def size(self) -> int:
        """The number of positions over all the series."""
        return self.width * sum(each.size for each in self.positions)

    def skip(self, places: Sequence[int]) -> None:
        """Answer with NaN for the instances at some places among ``instances``."""
        for place in places:
            for k in range(place * self.width, (place + 1) * self.width):
                series, positions = self.jobs[k]
                self.jobs[k] = SkippedSeries.of_model("", series, series.end), positions

    def warn(self, notes: Sequence[Notes]) -> None:
        """Issue one warning of each kind, given the notes on each series."""
        each = zip(self.numbers, notes, strict=True)
        noted = [(number, note) for number, own in each for note in own]
        for kind in dict.fromkeys(type(note) for _, note in noted):
            own = [(number, note) for number, note in noted if type(note) is kind]
            name = self.fitted.name(own[0][0])
            where = f"Series {name} (1 of {len(own):,} such): " if name else ""
            warn_user(f"{where}{own[0][1]}", kind)

    def frame(self, parts: list[Array], columns: pd.Index) -> pd.DataFrame:
        """Join an array for each series: instances downwards, columns across."""
        answers = iter(parts)
        parts = [next(answers) if part is None else part for part in self._parts]
        across = [np.concatenate(parts[j :: self.width]) for j in range(self.width)]
        index = self.fitted.index_at(self.instances, self.positions)
        return pd.DataFrame(np.column_stack(across), index, columns, copy=False)


def _in_units(
    fitted: FittedPanel, counts: pd.Index, unit: Any, in_steps: list[Integers]
) -> list[Integers]:
    """Return the positions of a horizon that counts in its own frequency, ``unit``."""
    if unit == getattr(fitted.cutoff(), "freq", None):
        return in_steps
    origins = [(grid, fitted.end(i) - 1) for i, grid in enumerate(fitted.grids)]
    found = {origin: _counted(*origin, counts, unit) for origin in set(origins)}
    return [found[origin] for origin in origins]


def _counted(grid: TimeGrid, last: int, counts: pd.Index, unit: Any) -> Integers:
    """Return the positions that lie so many units after the position ``last``."""
    ends = grid.labels(np.array([last, last + _STEPS_COMPARED]))
    periods = isinstance(ends, pd.PeriodIndex)
    times = ends.to_timestamp(how="end").floor("s") if periods else ends
    if not isinstance(times, pd.DatetimeIndex) or _is_one_step(unit, times):
        return last + counts.to_numpy(dtype=np.int64)
    labels = pd.DatetimeIndex([times[0] + int(count) * unit for count in counts])
    positions = grid.positions(labels.to_period(ends.freq) if periods else labels)
    shorter = periods and times[0] + _STEPS_COMPARED * unit < times[1]
    if shorter or (positions == OFF_GRID).any() or (np.diff(positions) <= 0).any():
        raise InputError(
            f"fh counts in steps of {unit.freqstr} from {ends[0]}, which do not land "
            "on the times of the series. Leave freq out to count the series' own "
            "steps, or give the times themselves as fh."
        )
    return positions


def _is_one_step(unit: Any, ends: pd.DatetimeIndex) -> bool:
    """Tell whether a unit is the series' step by another name, as "ME" is for "MS"."""
    start = ends[0] + unit
    ratio = (start + _STEPS_COMPARED * unit - start) / (ends[1] - ends[0])
    return bool(abs(ratio - 1) < 0.05)
