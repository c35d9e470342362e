"""Proposing the kinds of day that the regression should weigh.

There are over a thousand, so they are screened by their innovations' normal scores,
as in van der Waerden's test. No single extreme day can then make a date special.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rollage_sktime._arma.seasons.holidays import HolidayTerms, alignments, day_spans
from rollage_sktime._arma.seasons.timeline import SECONDS_A_DAY, weekday
from rollage_sktime._methods.auto.effects.calendar import (
    DAY_OFF,
    LEVEL,
    CalendarEffect,
    week_cells,
)
from rollage_sktime._methods.auto.effects.date_kinds import (
    CHRISTMAS,
    EASTER,
    KINDS,
    WEEKEND,
    WELL_KNOWN,
    WORKING,
    kinds_of,
)
from rollage_sktime._methods.auto.effects.effects import (
    SEARCH_COST,
    Candidate,
    Path,
    table_of,
)
from rollage_sktime._methods.auto.effects.whitening import (
    phase_sizes,
    robust_innovations,
)
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import EMPTY, Array, Integers, median

# The normal score that a kind of day needs to be proposed, and the squared t statistic
# that it then needs to stay: if it was searched for, and if it is well known.
_SEARCHED, _KNOWN = (3.4, SEARCH_COST), (1.8, 10.0)
# Most holidays have a fixed date and look like a Sunday, which one year can show.
_DAY_OFF_SCORE, _LEAST_FOR_DAYS_OFF = 2.0, 330
_WORKING_DAYS_COST = 6.0
# The windows before and after a holiday widen through these numbers of days.
_WIDTHS = (2, 3, 5, 8, 12, 17, 23, 30, 38)
WIDEST = _WIDTHS[-1]
_LEAST_DAYS, _MOST_KINDS, _MOST_SLOTS = 56, 60, 48
_MONTH, _QUARTER = 28, 93


class Days(NamedTuple):
    """Some ``values``, each of the days from its ``first`` to before its ``stop``."""

    values: Array
    first: Integers
    stop: Integers
    lag: int
    way: int
    shapes: Array | None


class _Screen:
    """The normal score of each day's surprise, and the ``counts`` of each kind."""

    def __init__(self, days: Days) -> None:
        errors = robust_innovations(days.values, days.lag)
        rows = np.flatnonzero(seen := ~np.isnan(errors))
        errors /= phase_sizes(np.nan_to_num(errors), seen * 1.0, days.lag)
        _, ties, sizes = np.unique(
            errors[rows], return_inverse=True, return_counts=True
        )
        lengths = (days.stop - days.first)[rows]
        scores = ndtri((sizes.cumsum() - 0.5 * sizes) / rows.size)[ties]
        self.days, self._scores = days, scores.repeat(lengths)
        self._dates = np.repeat(days.stop[rows] - lengths.cumsum(), lengths)
        self._dates += np.arange(self._dates.size)
        self._kinds = kinds_of(self._dates)
        self.counts = np.bincount(self._kinds.ravel(), minlength=KINDS)
        every = np.tile(self._scores, len(self._kinds))
        sums = np.bincount(self._kinds.ravel(), every, KINDS)
        self.evidence = np.abs(sums) / np.sqrt(np.maximum(self.counts, 1))

    def days_off(self) -> list[int]:
        """Return the dates whose innovations lean toward a Sunday."""
        if self.days.shapes is None or self._dates.size < _LEAST_FOR_DAYS_OFF:
            return []
        shape = self.days.shapes[DAY_OFF].mean(axis=1)[weekday(self._dates)]
        sums, squares = (
            np.bincount(self._kinds[0], shape * each) for each in (self._scores, shape)
        )
        return np.flatnonzero(sums > _DAY_OFF_SCORE * np.sqrt(squares)).tolist()


def calendar_candidate(
    stretch: Stretch, lag: int, adds: bool, holidays: HolidayTerms | None
) -> tuple[Days, Candidate] | None:
    """Return the values by day or longer, and the calendar's columns for them.

    An effect that ``adds`` to the values follows their usual shape within the day.
    """
    timeline, seen = stretch.timeline, np.count_nonzero(~np.isnan(stretch.values))
    step = timeline.step_in_days()
    if not step or step > _QUARTER or step * seen < _LEAST_DAYS:
        return None
    ways = [holidays.way] if holidays else alignments(timeline, stretch.start, step)
    screen = max(
        (_Screen(_by_day(stretch, step, lag, way, adds)) for way in ways),
        key=lambda each: (each.evidence[WELL_KNOWN] ** 2).sum(),
    )
    paths = _day_paths(screen, step) + _window_paths(screen, step, holidays)
    if not paths:
        return None
    days, table = screen.days, table_of(paths)
    stated, centres = holidays.holidays if holidays else None, np.zeros(len(table))
    term = CalendarEffect(table, stated, days.way, days.shapes, centres, EMPTY)
    columns = term.columns(days.first, days.stop)
    counted = np.isin(table[:, 0], [WORKING, WEEKEND])
    centres[counted] = median(columns[counted].T)
    return days, Candidate(term, paths, columns - centres[:, None])


def _day_paths(screen: _Screen, step: float) -> list[Path]:
    """Return the paths of the kinds of day that stand out, clearest first.

    Every month has each date, so months and quarters have only those that move.
    """
    needed = np.where((screen.counts > 1)[:, None] & (step < _MONTH), _SEARCHED, np.inf)
    needed[WELL_KNOWN if step < _MONTH else EASTER] = _KNOWN
    needed[[0, WORKING, WEEKEND]] = np.inf
    excess = screen.evidence - needed[:, 0]
    kinds = np.flatnonzero(excess > 0)
    kinds = kinds[np.argsort(-excess[kinds])][:_MOST_KINDS]
    counted = [WORKING, WEEKEND] * (step >= _MONTH)
    paths = [Path([(kind, 0, LEVEL)], _WORKING_DAYS_COST) for kind in counted]
    for kind in kinds.tolist():
        if step <= 1:
            paths.append(Path([(kind, 0, DAY_OFF)], needed[kind, 1], share=True))
        paths.append(Path([(kind, 0, LEVEL)], needed[kind, 1]))
    others = [kind for kind in screen.days_off() if kind not in kinds]
    return paths + [Path([(k, 0, DAY_OFF)], SEARCH_COST, share=True) for k in others]


def _window_paths(
    screen: _Screen, step: float, holidays: HolidayTerms | None
) -> list[Path]:
    """Return a widening window on each side of any holidays and of the feasts."""
    feasts = (CHRISTMAS, EASTER) if step < _MONTH else (EASTER,)
    kinds = [kind for kind in feasts if screen.counts[kind] > 1]
    if holidays:
        kinds += np.unique(KINDS + holidays.kinds // 2).tolist()
    return [
        Path([(kind, side * width, LEVEL) for width in _WIDTHS], SEARCH_COST)
        for kind in kinds
        for side in (-1, 1)
    ]


def _by_day(stretch: Stretch, step: float, lag: int, way: int, adds: bool) -> Days:
    values, positions = stretch.values, stretch.positions
    if step > 1:
        return Days(
            values, *day_spans(stretch.timeline, positions, way), lag, way, None
        )
    seconds, seen = stretch.seconds, ~np.isnan(values)
    slots, days = min(round(1 / step), _MOST_SLOTS), seconds // SECONDS_A_DAY
    cells, given = week_cells(seconds[seen], slots), values[seen]
    usual = np.bincount(cells, given, 7 * slots) / np.bincount(cells, None, 7 * slots)
    week = usual.reshape(7, slots)
    level = np.abs(week) if adds and slots > 1 else np.ones(week.shape)
    shapes = np.nan_to_num([level, week[6] - week])
    if step < 1:
        rows = days[seen] - days.min()
        counts = np.bincount(rows)
        values = np.bincount(rows, given - usual[cells]) / counts
        values[2 * counts < counts.max()] = np.nan
        days, lag = days.min() + np.arange(values.size), 7
    return Days(values, days, days + 1, lag, way, shapes)
