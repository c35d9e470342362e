"""All the robust members of a roster, at work on one stretch of a series."""

from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._auto.members import Members, View
from rollage_sktime._auto.seasons import NO_SEASON, Season
from rollage_sktime._auto.smoothers import smoothed
from rollage_sktime._saving.format import saved_as

# The members read this many of the latest values, or this many of their longest cycles.
_READ, _CYCLES_READ = 6000, 8
# How fast the recent size of errors is followed: over time, and within a slot.
_TIME_RATES, _SLOT_RATES = np.array([0.15, 0.03]), np.array([0.1])
_CLIP = 5.0


@saved_as("roster")
@dataclass(frozen=True, eq=False, slots=True)
class Roster:
    """What makes the members. The first view is plain, and the first season is none."""

    views: tuple[View, ...]
    seasons: tuple[Season, ...]


class Team:
    """The members on the ``values`` from the cell ``start``, for some steps ``ahead``.

    Its own ``values`` are those that they read, at times that count from ``zero``.
    """

    def __init__(self, roster: Roster, start: int, values: Array, ahead: int) -> None:
        wanted = max(_READ, _CYCLES_READ * roster.seasons[-1].period)
        read = values.size - int(np.flatnonzero(~np.isnan(values))[-wanted:][0])
        self._members = [
            Members(view, roster.seasons, start, values, read, ahead)
            for view in roster.views
        ]
        self.roster = replace(roster, views=tuple(each.view for each in self._members))
        self.zero, self.autoregression = (
            self._members[0].zero,
            self._members[0].autoregression,
        )
        self.values = np.append(np.nan, values[-read:])

    def forecasts(self, origins: Integers, targets: Integers) -> dict[str, Array]:
        """Return each member's forecasts."""
        return {
            name: row
            for members in self._members
            for name, row in members.forecasts(origins, targets).items()
        }

    def combined(
        self, forecasts: Array, weights: Array, origins: Integers, targets: Integers
    ) -> tuple[Array, Array]:
        """Return the weighted forecasts, and a row for each sign of a large error.

        The signs are a constant, the members' disagreement, the forecast's own size,
        and the size of the latest errors at one step, overall and in the same slot.
        """
        point = (weights * forecasts).sum(axis=0)
        apart = (weights * np.abs(forecasts - point)).sum(axis=0)
        signs = [np.ones(point.size), apart, np.abs(point)]
        errors = np.abs(self.autoregression.errors(self._members[0].values))
        usual, count = float(np.nanmean(errors)), errors.size
        seasons = [(season, _SLOT_RATES) for season in self.roster.seasons[1:3]]
        for season, rates in [(NO_SEASON, _TIME_RATES), *seasons]:
            earlier = season.earlier(self.zero, count)
            sizes = usual + smoothed(errors - usual, earlier, rates, _CLIP)
            signs += list(sizes[:, season.latest(self.zero, origins, targets)])
        return point, np.maximum(signs, 0.0)
