"""Time grids: the map between index labels and integer positions.

sktime's own conversions go wrong across daylight saving, on integer steps other than
one and without a ``freq``, so all label arithmetic is done here.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from rollage_sktime._arrays import Integers
from rollage_sktime._checks import MAX_MISSING_ROWS
from rollage_sktime._saving.format import saved_as
from rollage_sktime.exceptions import InputError

OFF_GRID = np.iinfo(np.int64).min
_DAY = pd.Timedelta(days=1)
_BLOCK = 1 << 16


@saved_as("grid")
@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Evenly spaced labels, with the one in ``anchor`` at position 0.

    ``step`` is an integer for integer and period labels, and a pandas offset for
    times. Days and longer steps follow the wall clock; shorter ones elapsed time.
    """

    anchor: pd.Index
    step: Any

    def positions(self, labels: pd.Index) -> Integers:
        """Return the labels' positions, or ``OFF_GRID`` for those between points."""
        labels = self._comparable(labels)
        size = self._step_size()
        if size is None:
            return self._calendar_positions(labels)
        on_grid = np.ones(len(labels), dtype=bool)
        if hasattr(labels, "unit") and labels.unit != self.anchor.unit:
            rounded = labels.as_unit(self.anchor.unit)
            labels, on_grid = rounded, rounded == labels
        steps, rest = np.divmod(self._codes(labels) - self._codes(self.anchor)[0], size)
        return np.where(on_grid & (rest == 0), steps, OFF_GRID)

    def locate(self, labels: pd.Index, what: str) -> Integers:
        """Return the positions of labels that must all be on the grid."""
        positions = self.positions(labels)
        if (positions == OFF_GRID).any():
            raise InputError(
                f"{what} has the label {labels[np.argmax(positions == OFF_GRID)]}, "
                f"which is not on the series' time grid (steps of {self.step} through "
                f"{self.anchor[0]}). Resample it to that grid."
            )
        return positions

    def labels(self, positions: Integers) -> pd.Index:
        """Return the labels at positions, with a ``freq`` if they are consecutive."""
        anchor = self.anchor
        if isinstance(self.step, int):
            codes = self._codes(anchor)[0] + self.step * positions
            if isinstance(anchor, pd.PeriodIndex):
                return pd.PeriodIndex.from_ordinals(
                    codes, freq=anchor.freq, name=anchor.name
                )
            return pd.Index(codes, name=anchor.name)
        low, high = int(positions.min()), int(positions.max())
        try:
            span = self._range(low, high - low + 1)
        except (OverflowError, ValueError) as error:
            raise InputError(
                f"The horizon leaves the range of dates in pandas ({error}). "
                "Shorten it, or index the series by periods or integers."
            ) from None
        if len(span) == positions.size and (np.diff(positions) == 1).all():
            return span
        return span[positions - low]

    def _range(self, low: int, count: int) -> pd.Index:
        anchor, step = self.anchor, self.step
        options = {
            "periods": count,
            "freq": step,
            "name": anchor.name,
            "unit": anchor.unit,
        }
        if isinstance(anchor, pd.TimedeltaIndex):
            return pd.timedelta_range(
                anchor[0] + low * pd.Timedelta(step.nanos), **options
            )
        if anchor.tz is None or not self._on_wall_clock():
            return pd.date_range(
                anchor[0] + low * step if low else anchor[0], **options
            )
        first = anchor[0].tz_localize(None)
        wall = pd.date_range(first + low * step if low else first, **options)
        summer = np.ones(count, dtype=bool)
        local = wall.tz_localize(
            anchor.tz, ambiguous=summer, nonexistent="shift_forward"
        )
        try:
            return pd.DatetimeIndex(local, freq=step)
        except Exception:  # pytz has its own errors for a skipped or repeated hour.
            return local

    def _on_wall_clock(self) -> bool:
        return isinstance(self.step, offsets.Day) or not isinstance(
            self.step, offsets.Tick
        )

    def _step_size(self) -> int | None:
        """Return the step in the anchor's integer codes, or None if it varies."""
        if isinstance(self.step, int):
            return self.step
        if isinstance(self.step, offsets.Tick | offsets.Day):
            return self.step.nanos // pd.Timedelta(1, self.anchor.unit).value
        return None

    def _codes(self, labels: pd.Index) -> Integers:
        if getattr(labels, "tz", None) is not None and self._on_wall_clock():
            labels = labels.tz_localize(None)
        return _codes(labels)

    def _calendar_positions(self, labels: pd.DatetimeIndex) -> Integers:
        wall, anchor = labels.tz_localize(None), self.anchor.tz_localize(None)
        both = wall.append(anchor)
        found = pd.date_range(both.min(), both.max(), freq=self.step).get_indexer(both)
        return np.where((found < 0) | (found[-1] < 0), OFF_GRID, found - found[-1])[:-1]

    def _comparable(self, labels: pd.Index) -> pd.Index:
        anchor = self.anchor
        if isinstance(anchor, pd.DatetimeIndex):
            if isinstance(labels, pd.DatetimeIndex) and (labels.tz is None) == (
                anchor.tz is None
            ):
                return labels if anchor.tz is None else labels.tz_convert(anchor.tz)
        elif labels.dtype == anchor.dtype or (
            labels.dtype.kind in "ium"
            and labels.dtype.kind.replace("u", "i") == anchor.dtype.kind
        ):
            return labels
        raise InputError(
            f"The series is indexed by {anchor.dtype}, but these labels are "
            f"{labels.dtype}. Use the same kind of index as in fit."
        )


def _codes(labels: pd.Index) -> Integers:
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return labels.asi8
    return labels.to_numpy(dtype=np.int64)


def infer_grid(index: pd.Index) -> tuple[TimeGrid, Integers | None]:
    """Return the grid of a sorted index without duplicates, anchored at its end.

    The labels' positions come with it, or None if no row is missing.
    """
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    anchor = index[-1:].copy(deep=True)
    if not timed and not isinstance(index, pd.PeriodIndex):
        anchor = pd.Index([index[-1]], dtype=np.int64, name=index.name)
    if isinstance(index, pd.RangeIndex):
        return TimeGrid(anchor, abs(index.step)), None
    if timed and index.freq is not None:
        return TimeGrid(anchor, index.freq if index.freq.n > 0 else -index.freq), None
    if not timed:
        return _counted_grid(index, anchor)
    if len(index) == 1:
        raise InputError(
            "One timestamp does not show how far apart the values are. Give the index "
            "a frequency, as in y.asfreq('D')."
        )
    spacing = index[1] - index[0]
    if spacing < 0.9 * _DAY and _evenly_spaced(index.asi8):
        return TimeGrid(anchor, to_offset(spacing)), None
    for step in _candidate_steps(index):
        positions = TimeGrid(anchor, step).positions(index)
        if positions.min() > OFF_GRID and _mostly_consecutive(positions):
            return TimeGrid(anchor, step), _if_gaps(positions)
    spacings = index[1:] - index[:-1]
    usual = spacings.value_counts().index[0]
    raise InputError(
        f"The timestamps are irregular: most are {usual} apart, but not the one at "
        f"{index[1 + np.argmax(spacings != usual)]}. ARIMA needs even steps, so "
        f"resample first, as in y.resample({to_offset(usual).freqstr!r}).mean()."
    )


def _counted_grid(
    index: pd.Index, anchor: pd.Index
) -> tuple[TimeGrid, Integers | None]:
    codes = _codes(index)
    periods = isinstance(index, pd.PeriodIndex)
    if len(index) < 2 + periods:
        step = index.freq.n if periods else 1
    elif _evenly_spaced(codes):
        return TimeGrid(anchor, int(codes[1] - codes[0])), None
    else:
        step = int(np.gcd.reduce(np.diff(codes)))
    grid = TimeGrid(anchor, step)
    positions = grid.locate(index, "y")
    if -positions[0] > 20 * len(index) + 1000 and not _mostly_consecutive(positions):
        raise InputError(
            f"The index is irregular: its {len(index)} labels are spread over "
            f"{1 - positions[0]:,} steps. Resample the series to even steps, or number "
            "the rows with y.reset_index(drop=True) if they are evenly spaced already."
        )
    return grid, _if_gaps(positions)


def _evenly_spaced(codes: Integers) -> bool:
    step = codes[1] - codes[0]
    return all(
        (np.diff(codes[low : low + _BLOCK + 1]) == step).all()
        for low in range(0, codes.size, _BLOCK)
    )


def _mostly_consecutive(positions: Integers) -> bool:
    """Tell a regular index with rows missing from an irregular one."""
    jumps, counts = np.unique(np.diff(positions), return_counts=True)
    return bool(jumps[0] == 1 and counts[0] == counts.max() >= counts.sum() / 3)


def _if_gaps(positions: Integers) -> Integers | None:
    missing = int(positions[-1] - positions[0]) + 1 - positions.size
    if missing > MAX_MISSING_ROWS:
        raise InputError(
            f"The index skips {missing:,} rows, and the limit is {MAX_MISSING_ROWS:,}. "
            "Look for a stray label at either end, or resample to a longer step."
        )
    return positions if missing else None


def _pandas_step(index: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings():
        # pandas 3 announces that this will return an offset; either form serves.
        warnings.filterwarnings("ignore", "A future version of pandas")
        return to_offset(pd.infer_freq(index))


def _candidate_steps(index: pd.Index) -> Iterator[Any]:
    """Yield the steps that a time index might have, the most specific first."""
    elapsed = (index[1:] - index[:-1]).min()
    if isinstance(index, pd.DatetimeIndex):
        if len(index) > 2 and (inferred := _pandas_step(index)) is not None:
            yield inferred
        wall = index.tz_localize(None)
        shortest = (wall[1:] - wall[:-1]).min()
        if shortest >= 26 * _DAY and (
            months := int(np.diff(12 * wall.year + wall.month).min())
        ):
            yield from (offsets.MonthBegin(months), offsets.MonthEnd(months))
            yield offsets.DateOffset(months=months)
            yield from (offsets.BMonthEnd(months), offsets.BMonthBegin(months))
        days = wall.day_of_week
        if (
            shortest == _DAY
            and days.max() < 5
            and (wall[-1] - wall[0]).days + days[0] > 4
        ):
            yield offsets.BDay()
        if shortest >= _DAY and shortest == shortest.days * _DAY:
            yield offsets.Day(shortest.days)
    whole_hours = elapsed == elapsed.days * _DAY
    yield offsets.Hour(24 * elapsed.days) if whole_hours else to_offset(elapsed)
