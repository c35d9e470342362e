"""Holidays as regressors, whose future is known.

Each holiday has an effect of its own. With a value a day or more, that differs between
a working day and the weekend, and within the day it follows a profile that the
holidays share. A week or a month counts the holidays that fall in it.
"""

from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arma.moments.recent import regression_residuals
from rollage_sktime._arma.seasons.timeline import SECONDS_A_DAY, Timeline, weekday
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError

# The profile of a day has at most this many parts.
_MAX_SLOTS = 48
# Each effect takes this many observed values, and the weakest are dropped.
_VALUES_PER_EFFECT = 6
_MAX_EFFECTS = 60
_MIN_MONTH_DAYS, _MAX_STEP_DAYS = 28, 300
# The values of ``way``, a step's alignment with its label: it lies within that date, or
# is longer than a day and starts or ends on it.
_WITHIN_A_DAY, _STARTS, _ENDS = range(3)


@saved_as("holidays")
@dataclass(frozen=True, eq=False, slots=True)
class Holidays:
    """Sorted ``days`` from 1970, each with the number of one of the ``names``.

    If they are ``alike``, as a country's are, one that the series has not seen is
    given the mean effect of the others. A calendar knows them up to its ``last_year``,
    and lists those on its ``weekend_days``, since a country may move its weekend.
    Without that list, the ``weekend`` has the same weekdays in every year.
    """

    days: Integers
    numbers: Integers
    names: tuple[str, ...]
    weekend: tuple[int, ...] = (5, 6)
    alike: bool = False
    weekend_days: Integers | None = None
    last_year: int | None = None

    def at_weekend(self, days: Integers) -> np.ndarray:
        """Return which of some of the holidays fall on a weekend."""
        if self.weekend_days is None:
            return np.isin(weekday(days), self.weekend)
        return np.isin(days, self.weekend_days)

    def one_a_day(
        self, timeline: Timeline, positions: Integers, values: Array, way: int
    ) -> "Holidays":
        """Keep, of two holidays on one date, the one that moves the ``values`` more.

        That is judged on the dates which each has to itself. A day is taken off only
        once, so their effects do not add up.
        """
        shared = np.isin(self.days, self.days[1:][np.diff(self.days) == 0])
        if not shared.any():
            return self
        alone = replace(self, days=self.days[~shared], numbers=self.numbers[~shared])
        rows, kinds = alone.within(timeline, positions, way)
        # Beside the same time a week before and after, or the next steps if longer.
        lag, count = max(round(7 / _step_of(timeline)), 1), len(self.names)
        padded = np.pad(values, lag, constant_values=np.nan)
        excess = values[rows] - 0.5 * (padded[rows] + padded[rows + 2 * lag])
        numbers = kinds[seen := ~np.isnan(excess)] // 2
        sizes = np.abs(np.bincount(numbers, excess[seen], count))
        sizes = sizes / np.maximum(np.bincount(numbers, None, count), 1)
        order = np.lexsort((-sizes[self.numbers], self.days))
        days, firsts = np.unique(self.days[order], return_index=True)
        return replace(self, days=days, numbers=self.numbers[order][firsts])

    def counts(self, timeline: Timeline, positions: Integers) -> Array:
        """Return the count of each holiday at each position, for every alignment."""
        step, columns = _step_of(timeline), []
        for way in alignments(timeline, int(positions[0]), step):
            rows, kinds = self.within(timeline, positions, way)
            numbers = np.unique(kinds // 2)
            if step >= _MIN_MONTH_DAYS:
                numbers = numbers[_changes_month(self, timeline, positions)[numbers]]
            columns += [
                np.bincount(rows[kinds // 2 == number], minlength=positions.size)
                for number in numbers[:_MAX_EFFECTS]
            ]
        return np.reshape(columns, (-1, positions.size)).T.astype(np.float64)

    def within(
        self, timeline: Timeline, positions: Integers, way: int
    ) -> tuple[Integers, Integers]:
        """Return a row of ``positions`` and a kind for each holiday in any of them.

        The kind is twice the holiday's number, plus one for a day of the weekend.
        """
        first, stop = day_spans(timeline, positions, way)
        low, high = self.days.searchsorted(first), self.days.searchsorted(stop)
        rows = np.repeat(np.arange(positions.size), high - low)
        found = low[rows] + np.arange(rows.size) - rows.searchsorted(rows)
        on_weekend = self.at_weekend(self.days[found])
        return rows, 2 * self.numbers[found] + (on_weekend & (way == _WITHIN_A_DAY))


@saved_as("holiday_terms")
@dataclass(frozen=True, eq=False, slots=True)
class HolidayTerms:
    """A column for each of the ``kinds`` of holiday that a series has seen.

    Any ``profile`` has the share of an effect in each part of a working day,
    and of a day of the weekend.
    """

    holidays: Holidays
    timeline: Timeline
    way: int
    kinds: Integers
    profile: Array | None = None

    @classmethod
    def of(
        cls, holidays: Holidays, timeline: Timeline, start: int, values: Array
    ) -> "HolidayTerms | None":
        """Return the terms for ``values`` from position ``start``, if it has any."""
        step, positions = _step_of(timeline), start + np.arange(values.size)
        most = min(
            int(np.count_nonzero(~np.isnan(values))) // _VALUES_PER_EFFECT,
            _MAX_EFFECTS,
        )
        options = []
        for way in alignments(timeline, start, step):
            own = holidays.one_a_day(timeline, positions, values, way)
            rows, kinds = own.within(timeline, positions, way)
            seen = ~np.isnan(values[rows])
            if step >= _MIN_MONTH_DAYS:  # The others are a part of the season.
                seen &= _changes_month(own, timeline, positions)[kinds // 2]
            if (kinds := _strongest(values, rows[seen], kinds[seen], most)).size:
                options.append(cls(own, timeline, way, kinds))
        if not options:
            return None
        terms = options[0]
        if len(options) > 1:
            terms = min(
                options, key=lambda each: _differenced_rss(values, each.at(positions))
            )
        if step >= 1:
            return terms
        slots = min(round(1 / step), _MAX_SLOTS)
        profile = _profile(holidays, timeline.seconds(positions), values, slots)
        return replace(terms, profile=profile)

    @property
    def names(self) -> list[str]:
        """A name for each column."""
        return [
            self.holidays.names[kind // 2] + " (weekend)" * (kind % 2)
            for kind in self.kinds.tolist()
        ]

    def at(self, positions: Integers) -> Array:
        """Return the columns, with a row for each position."""
        columns = np.zeros((positions.size, self.kinds.size))
        if not positions.size:
            return columns
        rows, kinds = self.holidays.within(self.timeline, positions, self.way)
        effects = self._effect_table()[kinds]
        if self.profile is not None and rows.size:
            slots = _slots(
                self.timeline.seconds(positions[rows]), self.profile.shape[1]
            )
            effects *= self.profile[kinds % 2, slots][:, None]
        np.add.at(columns, rows, effects)
        return columns

    def _effect_table(self) -> Array:
        """Return a row for every kind: the columns whose effect it has.

        One that was not seen has that of its own holiday on the other sort of day, or
        else of the holidays that are like it.
        """
        table = np.zeros((2 * len(self.holidays.names), self.kinds.size))
        if self.holidays.alike and self.way == _WITHIN_A_DAY:
            for on_weekend in (0, 1):
                like = self.kinds % 2 == on_weekend
                table[on_weekend::2] = like / max(like.sum(), 1)
        own = np.eye(self.kinds.size)
        table[self.kinds ^ 1] = own
        table[self.kinds] = own
        return table


def day_spans(
    timeline: Timeline, positions: Integers, way: int
) -> tuple[Integers, Integers]:
    """Return the first day that each position covers, and the day after its last."""
    days = timeline.days(positions)
    if way == _STARTS:
        return days, timeline.days(positions + 1)
    return (timeline.days(positions - 1) + 1 if way == _ENDS else days), days + 1


def _step_of(timeline: Timeline) -> float:
    step = timeline.step_in_days()
    if step is None:
        raise InputError(
            "holidays needs dates, and y is indexed by numbers or time spans. Index it "
            "by dates or periods, or leave holidays unset."
        )
    if step > _MAX_STEP_DAYS:
        raise InputError(
            "holidays cannot matter with one value a year, since every year has them "
            "all. Leave holidays unset."
        )
    return step


def alignments(timeline: Timeline, start: int, step: float) -> tuple[int, ...]:
    """Return the possible values of ``way``. Of two, the better fit is taken."""
    if step <= 1:
        return (_WITHIN_A_DAY,)
    if step >= _MIN_MONTH_DAYS:
        days = timeline.days(start + np.arange(3)).astype("M8[D]")
        of_month = (days - days.astype("M8[M]")).astype(np.int64)
        if of_month.max() < 4:
            return (_STARTS,)
        if of_month.min() > 24:
            return (_ENDS,)
    return _STARTS, _ENDS


def _changes_month(
    holidays: Holidays, timeline: Timeline, positions: Integers
) -> np.ndarray:
    """Return which holidays are not in the same month in all the positions' years."""
    first, last = timeline.days(positions[[0, -1]] + np.array([-1, 1]))
    own = (first <= holidays.days) & (holidays.days <= last)
    months = holidays.days.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12
    pairs = np.unique((12 * holidays.numbers + months)[own])
    return np.bincount(pairs // 12, minlength=len(holidays.names)) > 1


def _differenced_rss(values: Array, columns: Array) -> float:
    """Return the RSS of the values' differences, regressed on the columns'."""
    changes = np.diff(np.column_stack([values, columns])[~np.isnan(values)], axis=0)
    return float((regression_residuals(changes) ** 2).sum())


def _strongest(values: Array, rows: Integers, kinds: Integers, most: int) -> Integers:
    """Return the ``most`` kinds with the largest effects, in sorted order.

    With e a value less the mean of its two neighbours, a kind scores sum(e)^2 / count.
    """
    padded = np.pad(values, 1, mode="reflect" if values.size > 1 else "edge")
    excess = np.nan_to_num(values[rows] - 0.5 * (padded[rows] + padded[rows + 2]))
    found, which, counts = np.unique(kinds, return_inverse=True, return_counts=True)
    strengths = np.bincount(which, excess, found.size) ** 2 / counts
    return np.sort(found[np.argsort(-strengths)[:most]])


def _slots(seconds: Integers, count: int) -> Integers:
    return seconds % SECONDS_A_DAY * count // SECONDS_A_DAY


def _profile(holidays: Holidays, seconds: Integers, values: Array, slots: int) -> Array:
    """Return the shape of the holidays' effect within a day, (2, slots).

    A holiday's excess in each slot is over the median of the ordinary days one and two
    weeks either side. The rows are the leading singular vectors of those excesses, on
    working days and at weekends.
    """
    seen, first = ~np.isnan(values), int(seconds[0]) // SECONDS_A_DAY - 14
    cells = (seconds // SECONDS_A_DAY - first) * slots + _slots(seconds, slots)
    days = first + np.arange(int(cells.max()) // slots + 15)
    sums, counts = (
        np.bincount(cells[seen], weights, days.size * slots).reshape(-1, slots)
        for weights in (values[seen], None)
    )
    means = np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))
    is_holiday = np.isin(days, holidays.days)
    rows = np.flatnonzero(is_holiday & counts.any(axis=1))
    usual = np.ma.masked_where(np.tile(is_holiday[:, None], slots), means)
    around = np.ma.median(usual[rows[:, None] + np.array([-14, -7, 7, 14])], axis=1)
    excess = (means[rows] - around).filled(0.0)
    on_weekend = holidays.at_weekend(days[rows])
    return np.array(
        [
            _leading_singular_vector(excess[own] if own.any() else excess)
            for own in (~on_weekend, on_weekend)
        ]
    )


def _leading_singular_vector(excess: Array) -> Array:
    """Return the first right singular vector of (days, slots), with its peak at 1."""
    if not excess.any():
        return np.ones(excess.shape[1])
    shape = np.linalg.svd(excess, full_matrices=False)[2][0]
    return shape / shape[np.abs(shape).argmax()]
