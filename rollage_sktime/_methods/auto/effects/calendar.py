"""The effects of kinds of day, and of the days around holidays, at any step size.

Columns are built by day. A week or a month has their sum, and an hour has its day's
amount in the shape that the day takes.
"""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from rollage_sktime._arma.seasons.holidays import Holidays, day_spans
from rollage_sktime._arma.seasons.timeline import SECONDS_A_DAY, weekday
from rollage_sktime._methods.auto.effects.date_kinds import (
    KINDS,
    WORKING,
    kinds_of,
    name_of,
)
from rollage_sktime._methods.auto.effects.effects import Parts, Term
from rollage_sktime._methods.auto.stretch import Stretch
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as

# A day's level may change, and it may go some of the way to a Sunday.
LEVEL, DAY_OFF = 0, 1


@saved_as("calendar_effect")
@dataclass(frozen=True, eq=False, slots=True)
class CalendarEffect(Term):
    """A row of the ``table`` has a kind of day, a width and one of the ``shapes``.

    Kinds from ``KINDS`` on are the numbers of stated ``holidays``. Width 0 is the day
    itself, and w has the weight 1 - d / |w| at d days after it, or before it if w is
    negative. The shapes are (2, weekdays, slots of the day). A step longer than a day
    has none, and lies one ``way`` from its label. Its columns count from ``centres``.
    """

    table: Integers
    holidays: Holidays | None
    way: int
    shapes: Array | None
    centres: Array
    coefficients: Array

    @property
    def date_names(self) -> list[str]:
        """The names of the kinds of day that were found, and not stated."""
        found = compress(self._names(), self.table[:, 0] < WORKING)
        return list(dict.fromkeys(found))

    def parts(self, stretch: Stretch) -> Parts:
        """Yield the effect of each kind of day, and of the days around each."""
        names = np.array(self._names())
        for name in dict.fromkeys(names.tolist()):
            yield (
                name,
                self.estimated(self.coefficients * (names == name)).total(stretch),
            )

    def total(self, stretch: Stretch) -> Array:
        """Return the amount in each row."""
        if self.shapes is None:
            spans = day_spans(stretch.timeline, stretch.positions, self.way)
            return self.coefficients @ (self.columns(*spans) - self.centres[:, None])
        seconds = stretch.seconds
        days = seconds // SECONDS_A_DAY
        low = int(days.min())
        of_shape = self.table[:, 2] == np.array([[LEVEL], [DAY_OFF]])
        amounts = (of_shape * self.coefficients) @ self._by_day(low, days.max() + 1)
        cells = week_cells(seconds, self.shapes.shape[2])
        shapes = self.shapes.reshape(2, -1).take(cells, axis=1)
        return (amounts.take(days - low, axis=1) * shapes).sum(axis=0)

    def estimated(self, coefficients: Array) -> Self:
        """Return it with only the columns that have a coefficient."""
        kept = coefficients != 0
        table, centres = self.table[kept], self.centres[kept]
        return replace(
            self, table=table, centres=centres, coefficients=coefficients[kept]
        )

    def columns(self, first: Integers, stop: Integers) -> Array:
        """Return each column's sum over the days from ``first`` to before ``stop``."""
        low = int(first.min())
        by_day = self._by_day(low, int(stop.max()))
        if self.shapes is None:
            sums = np.pad(by_day, [(0, 0), (1, 0)]).cumsum(axis=1)
            return sums[:, stop - low] - sums[:, first - low]
        means = self.shapes.mean(axis=2).take(weekday(first), axis=1)
        if first.size < by_day.shape[1]:  # Some days are left out, such as weekends.
            by_day = by_day.take(first - low, axis=1)
        return by_day * means[self.table[:, 2]]

    def _by_day(self, low: int, high: int) -> Array:
        """Return each column's weight on each day from ``low``, (p, days)."""
        reach = int(np.abs(self.table[:, 1]).max())
        days = np.arange(low - reach, high + reach)
        kinds, found = kinds_of(days), np.empty((len(self.table), high - low))
        for kind in set(self.table[:, 0].tolist()):
            own = np.flatnonzero(self.table[:, 0] == kind)
            if self.holidays and kind >= KINDS:
                stated = self.holidays.days[self.holidays.numbers == kind - KINDS]
                falls = np.isin(days, stated)
            else:
                falls = (kinds == kind).any(axis=0)
            widths = self.table[own, 1:2]
            weights = _windows(falls, widths) if widths.any() else falls[None]
            found[own] = weights[:, reach : days.size - reach]
        return found

    def _names(self) -> list[str]:
        stated = self.holidays.names if self.holidays else ()
        return [
            "days around " * bool(width)
            + (stated[kind - KINDS] if kind >= KINDS else name_of(kind))
            for kind, width, _ in self.table.tolist()
        ]


def week_cells(seconds: Integers, slots: int) -> Integers:
    """Return the place of each time in a week whose days have so many ``slots``."""
    days, within = np.divmod(seconds, SECONDS_A_DAY)
    return weekday(days) * slots + within * slots // SECONDS_A_DAY


def _windows(falls: np.ndarray, widths: Integers) -> Array:
    """Return a row for each of ``widths`` (p, 1), around the days that it ``falls``."""
    days, reach = np.arange(falls.size), int(np.abs(widths).max())
    since = days - np.maximum.accumulate(np.where(falls, days, -reach))
    until = np.minimum.accumulate(np.where(falls, days, days.size + reach)[::-1])[::-1]
    apart = np.arange(reach + 1)
    weights = np.maximum(1.0 - apart / np.maximum(np.abs(widths), 1), 0.0)
    weights *= (apart == 0) == (widths == 0)
    found, after = np.empty((len(widths), days.size)), widths[:, 0] > 0
    found[after] = weights[after].take(since, axis=1, mode="clip")
    found[~after] = weights[~after].take(until - days, axis=1, mode="clip")
    return found
