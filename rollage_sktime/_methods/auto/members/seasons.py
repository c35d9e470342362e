"""Which seasons the members follow, and which times share a slot in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollage_sktime._arma.seasons.timeline import Timeline, weekday
from rollage_sktime._runtime.arrays import Integers
from rollage_sktime._runtime.saving.format import saved_as

# A whole period has a slot for each phase from this many cycles, or two if it is short.
_CYCLES, _SHORT = 3, 24
_MOST_LAGS, _LONGEST_LAG = 3, 1 << 12
# From this length any other period is a long cycle, and below it a wave.
_LONG = 40
# A day, a week or a year is tried though no test shows it, but as a long cycle only up
# to this length. The year of an hourly series is too far off to help its next days.
_LONGEST_UNTESTED = 400


class Periods(NamedTuple):
    """Those that have slots, a path from the cycles before, and Fourier terms."""

    lags: tuple[int, ...]
    cycles: tuple[float, ...]
    fourier_periods: tuple[float, ...]


def sorted_periods(
    found: Sequence[float], calendar: Sequence[float], observed: int, length: int
) -> Periods:
    """Decide how to follow the periods ``found``, and those of the ``calendar``."""
    tried = sorted({*found, *calendar[-3:]})
    lags = [
        int(period)
        for period in tried
        if period == int(period) <= _LONGEST_LAG
        and observed >= (2 if period <= _SHORT else _CYCLES) * period
    ][-_MOST_LAGS:]
    others = [period for period in tried if period not in lags and period < length]
    cycles = [
        p for p in others if p >= _LONG and (p in found or p <= _LONGEST_UNTESTED)
    ]
    fourier_periods = [p for p in others if p < _LONG and p in found]
    return Periods(tuple(lags), tuple(cycles), tuple(fourier_periods))


@saved_as("season")
@dataclass(frozen=True, eq=False, slots=True)
class Season:
    """For each phase of a cycle, how far ``back`` its slot last came.

    A position's phase is its remainder. Phases share a slot if they are alike, as the
    same hour is on all working days.
    """

    name: str
    back: Integers

    @classmethod
    def of(cls, period: int) -> "Season":
        """Return the season that has a slot for each phase."""
        return cls(f"phase of {period}", np.full(period, period))

    @property
    def period(self) -> int:
        """The length of a cycle."""
        return self.back.size

    def earlier(self, start: int, count: int) -> Integers:
        """Return the previous time in each one's slot, where time 0 is ``start``."""
        backs = np.tile(self.back, count // self.period + 2)[start % self.period :]
        return np.maximum(np.arange(count) - backs[:count], 0)

    def latest(self, start: int, origins: Integers, targets: Integers) -> Integers:
        """Return the last time in each target's slot that its origin has seen."""
        period = self.period
        if period == 1:
            return np.maximum(origins, 0)
        times = targets - (targets - origins - 1) // period * period
        if self.back.min() == period:  # No phases share a slot.
            return np.maximum(times - period, 0)
        backs = np.tile(np.roll(self.back, -start), times.max(initial=0) // period + 1)
        while (unseen := times > origins).any():
            times = times - unseen * backs[times]
        return np.maximum(times, 0)


NO_SEASON = Season.of(1)


def lags_of(seasons: Sequence[Season]) -> list[int]:
    """Return the seasons' distinct periods, shortest first."""
    return sorted({season.period for season in seasons} - {1})


def seasons_for(
    lags: Sequence[int], timeline: Timeline, end: int
) -> tuple[Season, ...]:
    """Return no season, one for each lag, and one that pools the working days."""
    seasons = [NO_SEASON, *map(Season.of, lags)]
    day, week = (0, 0, 0, *timeline.periods)[-3:-1]
    if day in lags and week in lags and week == 7 * day and timeline.step_in_days():
        day, week = int(day), int(week)
        positions = end - week + np.arange(week)
        # Monday goes back to Friday, and each day of the weekend by a week.
        days_back = np.array([3, 1, 1, 1, 1, 7, 7])[weekday(timeline.days(positions))]
        back = np.roll(day * days_back, positions[0] % week)
        seasons.insert(lags.index(week) + 1, Season("time and kind of day", back))
    return tuple(seasons)
