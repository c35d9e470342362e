"""Choosing the time grid that a series' labels lie on."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from rollage_sktime._api.calendar import grid_advice as advice
from rollage_sktime._api.calendar.calendars import ticks_a_day
from rollage_sktime._api.calendar.candidate_steps import (
    DAY,
    fiscal_steps,
    monthly_steps,
    plain_steps,
    weekly_step,
)
from rollage_sktime._api.calendar.clocks import (
    as_labels,
    as_times,
    codes_of,
    ends_delayed,
    is_elapsed,
)
from rollage_sktime._api.calendar.closures import STRONG, WEAK
from rollage_sktime._api.calendar.describing import dropping
from rollage_sktime._api.calendar.digit_dates import (
    DAY_NUMBERS,
    find_notation,
    number_kind,
)
from rollage_sktime._api.calendar.near_grids import rounded_placement, zone_of_midnights
from rollage_sktime._api.calendar.placement import Placement, mostly_consecutive
from rollage_sktime._api.calendar.strays import at_the_ends, far_gaps, suspect_gap
from rollage_sktime._api.calendar.time_grid import OFF_GRID, TimeGrid
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime.exceptions import InputError

_BLOCK = 1 << 16
# A walk from the first label would take for granted that this label is on the grid.
_GUESSED_WALKS = offsets.DateOffset, offsets.WeekOfMonth, offsets.LastWeekOfMonth


class NoGridError(InputError):
    """Times that are irregular throughout, and not just at a few stray labels."""


class UnevenPeriodsError(NoGridError):
    """Times that are irregular since the periods are, and not since rows are absent."""


def infer_placement(index: pd.Index, sp: int = 1, in_panel: bool = False) -> Placement:
    """Place a sorted index without duplicates on a grid, anchored near its end."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        _require_measurable(index, in_panel)
        placement = stated_placement(index) or _timed(index, index, sp, in_panel)
    elif isinstance(index, pd.PeriodIndex):
        placement = _periods(index, sp, in_panel)
    else:
        placement = _integers(index, sp, in_panel)
    return doubting_far_label(placement, index, in_panel)


def doubting_far_label(
    placement: Placement, index: pd.Index, in_panel: bool
) -> Placement:
    """Return the placement, with a doubt if a few labels look mistyped."""
    if placement.doubt is not None or placement.offsets is None:
        return placement
    if not (far := far_gaps(placement.offsets)).any():
        return placement
    gaps = np.diff(placement.offsets)
    strays = at_the_ends(far & (gaps >= suspect_gap(placement.grid, len(index))))
    if not strays.any():
        return placement
    jump = gaps[np.diff(strays).argmax()]
    return replace(placement, doubt=advice.far_label(index[strays], jump, in_panel))


def _require_measurable(times: pd.Index, in_panel: bool) -> None:
    """Refuse sorted times whose distance overflows, as 292 years do in nanoseconds."""
    codes = times.asi8
    if times.freq is not None or int(codes[-1]) - int(codes[0]) < 2**63:
        return
    gaps = np.diff(codes.astype(np.float64))
    if len(far := times[at_the_ends(gaps == gaps.max())]):
        raise InputError(
            f"The label {far[0]} is centuries from the others. If it is a mistake: "
            + dropping(far, in_panel)
        )


def stated_placement(index: pd.Index) -> Placement | None:
    """Place times by their ``freq``, if they have one and keep to it."""
    if index.freq is None:
        return None
    step = index.freq if index.freq.n > 0 else -index.freq
    grid = _grid(index, step)
    if getattr(index, "tz", None) is None or is_elapsed(step):
        return Placement(grid, 1 - len(index), None)
    # A freq can outlive tz_convert, and is then not true of the wall clock.
    rows = np.unique(np.linspace(0, len(index) - 1, 200).astype(np.int64))
    for each in (grid, replace(grid, in_utc=True)):
        if (each.positions(index[rows]) == rows + 1 - len(index)).all():
            each = each.remembering(index[rows], rows + 1 - len(index))
            return Placement(each, 1 - len(index), None)
    return None


def on_clock_of(labels: pd.Index, grid: TimeGrid) -> TimeGrid:
    """Return the grid on another clock, if only that fits its past and the new labels.

    Clocks cannot be told apart before a series crosses a change of them.
    """
    if grid.origin is None or getattr(grid.anchor, "tz", None) is None:
        return grid
    if grid.positions(labels[-1:])[0] != OFF_GRID:
        return grid
    past = np.arange(grid.positions(grid.origin)[0], 1)
    known = grid.labels(past)
    zone = zone_of_midnights(
        known.append(labels.tz_convert(known.tz).as_unit(known.unit))
    )
    for other in replace(grid, in_utc=True), replace(grid, local_zone=zone):
        if other.positions(labels).min() > OFF_GRID and other.labels(past).equals(
            known
        ):
            return other
    return grid


def rounding_for(labels: pd.Index, grid: TimeGrid) -> TimeGrid:
    """Return the grid as one that rounds, if new labels need that and it is enough."""
    if not (_is_even(grid) and isinstance(grid.anchor, pd.DatetimeIndex)):
        return grid
    rounding = replace(grid, rounds=True)
    return rounding if rounding.positions(labels).min() > OFF_GRID else grid


def _is_even(grid: TimeGrid) -> bool:
    return isinstance(grid.step, offsets.Tick | offsets.Day)


def _grid(index: pd.Index, step: Any, in_utc: bool = False) -> TimeGrid:
    reversible = is_elapsed(step) or (
        isinstance(step, offsets.BusinessHour)
        and index[0].time() in step.start
        and not step.offset
    )
    needs_origin = isinstance(step, offsets.BaseOffset) and not reversible
    origin = index[:1].copy(deep=True) if needs_origin else None
    return TimeGrid(index[-1:].copy(deep=True), step, in_utc, origin=origin)


def _timed(times: pd.Index, index: pd.Index, sp: int, in_panel: bool) -> Placement:
    """Place ``times``, which messages call by their labels in ``index``."""
    if len(times) == 1:
        raise InputError(
            "One timestamp does not show how far apart the values are. Give the index "
            "a frequency, as in y.asfreq('D')."
        )
    placement, exceptions = _best(times, sp)
    if placement is None:
        if times is index and (found := _local_midnights(times, sp, in_panel)):
            return found
        if found := _first_fit(times, fiscal_steps(times)):
            return found
        strays = exceptions if exceptions is not None else _strays(times)
        # Rounding would give up a calendar for the sake of a few stray labels.
        may_round = times is index and (strays is None or _is_even(strays[0]))
        if may_round and (found := rounded_placement(times)):
            return found
        if strays is None:
            if times is index and advice.are_uneven_periods(times):
                raise UnevenPeriodsError(advice.uneven_periods(times, in_panel))
            raise NoGridError(advice.irregular(times, index, in_panel))
        grid, off = strays
        raise InputError(advice.stray_labels(grid, index[off], in_panel))
    if exceptions is not None:
        grid, off = exceptions
        doubt = advice.rare_openings(grid, index[off], placement, in_panel)
        return replace(placement, doubt=doubt)
    return placement


def _local_midnights(times: pd.Index, sp: int, in_panel: bool) -> Placement | None:
    """Place times in UTC as days, weeks or months of the zone that they start in."""
    if (zone := zone_of_midnights(times)) is None:
        return None
    if times.tz is None:
        raise InputError(advice.unstated_zone(zone, in_panel))
    if (found := _best(times.tz_convert(zone), sp)[0]) is None:
        return None
    grid = found.grid
    anchor, origin, moved = (
        None if each is None else each.tz_convert(times.tz)
        for each in (grid.anchor, grid.origin, grid.moved)
    )
    grid = replace(grid, anchor=anchor, origin=origin, moved=moved, local_zone=zone)
    return replace(found, grid=grid)


Strays = tuple[TimeGrid, np.ndarray]


def _best(times: pd.Index, sp: int) -> tuple[Placement | None, Strays | None]:
    """Return the placement of times, and a calendar that only a few of them spoil."""
    spacing = times[1] - times[0]
    if spacing < 0.9 * DAY and _evenly_spaced(times.asi8):
        return Placement(_grid(times, to_offset(spacing)), 1 - len(times), None), None
    plain = _first_fit(times, plain_steps(times))
    if isinstance(times, pd.TimedeltaIndex) or (plain and not plain.missing):
        return plain, None
    months = int(times.asi8[-1] // 31 - times.asi8[0] // 31) // ticks_a_day(times.unit)
    if plain is not None and plain.missing < months:
        return plain, None  # Any calendar would leave out more than a row a month.
    found, exceptions = _on_calendar(times, sp)
    if found and (plain is None or _is_better(found, plain, sp)):
        return found, None
    if plain is None and times.tz is not None and str(times.tz) != "UTC":
        in_utc = _best(times.tz_convert("UTC"), sp)[0]
        if in_utc is not None:
            grid = _grid(times, in_utc.grid.step, in_utc=True)
            return Placement.at(grid, grid.positions(times)), None
    if plain and exceptions:
        grid, off = exceptions
        tidied = Placement.at(grid, grid.positions(times[~off]))
        if not _is_better(tidied, plain, sp) or 2 * tidied.missing > plain.missing:
            exceptions = None
    return plain, exceptions


def _on_calendar(times: pd.Index, sp: int) -> tuple[Placement | None, Strays | None]:
    step = weekly_step(times, STRONG)
    if sp > 1 and not (step and _agreement(_grid(times, step), sp)):
        likely = weekly_step(times, WEAK)
        if likely and _agreement(_grid(times, likely), sp) == 2:
            step = likely
    found = [
        _first_fit(times, [] if step is None else [step]),
        _first_fit(times, monthly_steps(times)),
    ]
    best = min(filter(None, found), key=lambda each: each.missing, default=None)
    if step is None or found[0]:
        return best, None
    grid = _grid(times, step)
    off = grid.positions(times) == OFF_GRID
    return best, (grid, off) if 0 < off.mean() <= 0.1 else None


def _is_better(calendar: Placement, plain: Placement, sp: int) -> bool:
    """Prefer a calendar that explains gaps, unless ``sp`` counts the plain steps."""
    return calendar.missing < plain.missing and (
        _agreement(calendar.grid, sp) >= _agreement(plain.grid, sp)
    )


def _agreement(grid: TimeGrid, sp: int) -> int:
    """Return 2 if ``sp`` is a natural period of a grid, 1 if a multiple, or else 0."""
    periods = grid.natural_periods()
    if sp > 1 and any(abs(sp - period) < 1 for period in periods):
        return 2
    return int(any(sp % period == 0 for period in periods))


def _first_fit(times: pd.Index, steps: Iterable[Any]) -> Placement | None:
    anchored = times[:-1] if ends_delayed(times) else times
    for step in steps:
        grid = _grid(anchored, step)
        if type(step) in _GUESSED_WALKS:
            if not step.is_on_offset(anchored[-1]):
                continue  # The walk starts there, so it would pass for a point.
            grid = replace(grid, origin=None)
        positions = grid.positions(times)
        if positions.min() > OFF_GRID and mostly_consecutive(positions):
            return Placement.at(grid.remembering(times, positions), positions)
    return None


def _strays(times: pd.Index) -> Strays | None:
    """Find a grid in a part of the times that all but a few of the rest lie on."""
    found = []
    for parts in (2, 3, 8):
        size = len(times) // parts
        for low in range(0, size * parts, size) if size >= 4 else ():
            if (placement := _best(times[low : low + size], 1)[0]) is not None:
                off = placement.grid.positions(times) == OFF_GRID
                if 0 < off.sum() <= min(advice.MOST_STRAYS, 1 + len(times) // 10):
                    found.append((placement.grid, off))
    for grid, off in sorted(found, key=lambda each: each[1].sum()):
        if _best(times[~off], 1)[0] is not None:
            return grid, off
    return None


def _periods(index: pd.PeriodIndex, sp: int, in_panel: bool) -> Placement:
    anchor = index[-1:].copy(deep=True)
    step = index.freq.n if len(index) < 3 else _common_step(index.asi8)
    grid = TimeGrid(anchor, abs(step))
    counted = _counted(grid, index)
    short = isinstance(index.freq, offsets.Tick | offsets.Day)
    short = short and not isinstance(index.freq, offsets.Nano)
    if counted.missing and short and 1700 < index[0].year <= index[-1].year < 2200:
        found, exceptions = _best(as_times(index, None), sp)
        if found and _is_better(found, counted, sp):
            return _relabelled(found, index, None)
        if exceptions:
            usual, off = exceptions
            doubt = advice.rare_openings(usual, index[off], counted, in_panel)
            return replace(counted, doubt=doubt)
    return _unless_sparse(counted, index, in_panel)


def _integers(index: pd.Index, sp: int, in_panel: bool) -> Placement:
    anchor = pd.Index(codes_of(index[-1:]).copy(), name=index.name)
    if isinstance(index, pd.RangeIndex):
        counted = Placement(TimeGrid(anchor, abs(index.step)), 1 - len(index), None)
    else:
        step = _common_step(codes_of(index)) if len(index) > 1 else 1
        counted = _counted(TimeGrid(anchor, step), index)
    if (notation := find_notation(index)) is None:
        named = isinstance(index.name, str) and not isinstance(index, pd.RangeIndex)
        if named and number_kind(codes_of(index[[0, -1]])) == DAY_NUMBERS:
            counted = replace(counted, doubt=advice.day_numbers(index, in_panel))
        return _unless_sparse(counted, index, in_panel)
    year = 10 ** (len(notation) - 4)
    if counted.grid.step % year == 0:
        return counted
    # Until a count starts again, nothing tells dates from row numbers.
    part = year if len(notation) < 8 else 100
    if index[0] // part == index[-1] // part or (
        len(index) > 2 and not counted.missing
    ):
        return replace(counted, doubt=advice.maybe_dates(index, notation))
    times = as_times(index, notation)
    return _relabelled(_timed(times, index, sp, in_panel), index, notation)


def _relabelled(found: Placement, index: pd.Index, notation: str | None) -> Placement:
    """Return a placement of timestamps as one of the labels that they stand for."""
    grid = found.grid
    anchor, origin, moved = (
        None if times is None else as_labels(times, index, notation)
        for times in (grid.anchor, grid.origin, grid.moved)
    )
    grid = replace(grid, anchor=anchor, origin=origin, moved=moved, notation=notation)
    return replace(found, grid=grid)


def _common_step(codes: Integers) -> int:
    if _evenly_spaced(codes):
        return int(codes[1] - codes[0])
    return int(np.gcd.reduce(np.diff(codes)))


def _counted(grid: TimeGrid, index: pd.Index) -> Placement:
    first, last = codes_of(index[:1])[0], codes_of(index[-1:])[0]
    if last - first == grid.step * (len(index) - 1):
        return Placement(grid, 1 - len(index), None)
    return Placement.at(grid, grid.locate(index, "y"))


def _unless_sparse(counted: Placement, index: pd.Index, in_panel: bool) -> Placement:
    sparse = counted.missing > 19 * len(index) + 1000
    if sparse and not mostly_consecutive(np.asarray(counted.offsets)):
        raise InputError(advice.sparse(len(index), counted.missing, in_panel))
    return counted


def _evenly_spaced(codes: Integers) -> bool:
    step = codes[1] - codes[0]
    return all(
        (np.diff(codes[low : low + _BLOCK + 1]) == step).all()
        for low in range(0, codes.size, _BLOCK)
    )
