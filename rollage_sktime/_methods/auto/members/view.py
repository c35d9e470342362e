"""A view of a series, on which some members forecast from every origin at once.

A view is plain or on the logarithm, and with or without its long cycles. Times count
from 1 at the first value that the members read, and time 0 is before the series.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from rollage_sktime._methods.auto.members.seasons import Season
from rollage_sktime._methods.auto.scales import PLAIN, Scale
from rollage_sktime._models.gaps import with_gaps_filled
from rollage_sktime._runtime.arrays import Array, Integers, Y, median
from rollage_sktime._runtime.saving.format import saved_as

Result = TypeVar("Result")


class Cases:
    """Forecasts to make: the ``targets``, each from its origin.

    Time 0 is at the cell ``zero``, and there are ``size`` times up to the last value.
    """

    def __init__(
        self, origins: Integers, targets: Integers, zero: int, size: int
    ) -> None:
        self.origins, self.targets, self.zero, self.size = origins, targets, zero, size
        self.steps = targets - origins
        self._earlier: dict[Season, Integers] = {}
        self._latest: dict[Season, Integers] = {}

    def others(self, origins: Integers, targets: Integers) -> "Cases":
        """Return other forecasts of the same series."""
        cases = Cases(origins, targets, self.zero, self.size)
        cases._earlier = self._earlier
        return cases

    def earlier(self, season: Season) -> Integers:
        """Return the previous time in each time's slot."""
        if season not in self._earlier:
            self._earlier[season] = season.earlier(self.zero, self.size)
        return self._earlier[season]

    def latest(self, season: Season) -> Integers:
        """Return the last time in each target's slot that its origin has seen."""
        if season not in self._latest:
            self._latest[season] = season.latest(self.zero, self.origins, self.targets)
        return self._latest[season]


class Member:
    """A simple model. A kind of member is a saved record that subclasses this."""

    __slots__ = ()

    # Whether its parameters count along the series' own labels.
    is_tied_to_times = False
    # Its weight before any backtest, beside that of a smoother.
    prior_weight = 1.0

    @property
    def name(self) -> str:
        """What ``weights_`` calls it."""
        raise NotImplementedError

    def forecasts(self, series: "ViewedSeries", cases: Cases) -> Array:
        """Return each case's forecast, from no value after its origin."""
        raise NotImplementedError

    def fitted(self, series: "ViewedSeries", cases: Cases) -> tuple[Self, Array]:
        """Return the member fitted to the series, and its backtest of the cases.

        A case's forecast must use only parameters that were fitted to other targets.
        """
        return self, self.forecasts(series, cases)


class Cycle(Protocol):
    """A period that is too long for a slot at each phase, such as a year of days."""

    @property
    def period(self) -> float:
        """Its length in steps."""

    def path(self, values: Array, lag: int, count: int) -> Array:
        """Return its part in ``count`` values, from the cycles before each."""


@saved_as("view")
@dataclass(frozen=True, eq=False, slots=True)
class View:
    """The ``members`` that see a series on a ``scale``, less some ``cycles``.

    Their forecasts stay within the values' range, widened on each side by the share
    ``margin`` and by as much as a steady trend would add. On the logarithm that stops
    at the range itself. Only format 3 takes ``shifts`` out of a single view.
    """

    scale: Scale
    cycles: tuple[Cycle, ...]
    members: tuple[Member, ...]
    margin: float
    shifts: Callable[[Array, int], Array] | None = None

    @property
    def names(self) -> list[str]:
        """The members' names, with the view's."""
        suffix = "".join(f", cycle of {each.period:.5g}" for each in self.cycles)
        suffix += ", on the log" * (self.scale != PLAIN)
        return [member.name + suffix for member in self.members]


class ViewedSeries:
    """The last values ``read`` of a series in a view, for some steps ``ahead``.

    ``values`` are centred and have NaN at the gaps, which ``filled`` interpolates.
    """

    def __init__(
        self,
        view: View,
        values: Array,
        lag: int,
        read: int,
        ahead: int,
    ) -> None:
        n = values.size
        filled = with_gaps_filled(view.scale.apply(values)[:, None], lag)[:, Y]
        path = np.zeros(n + ahead)
        for cycle in view.cycles:
            path += cycle.path(filled - path[:n], lag, path.size)
        filled = (filled - path[:n])[-read:]
        shifts = view.shifts(filled, lag) if view.shifts else np.zeros(read)
        self.view, self.ahead = view, ahead
        self._low, self._high = filled.min(), filled.max()
        self._centre = np.append(0.0, shifts) + median(filled - shifts)
        self._path = np.append(0.0, path[n - read :])
        self.filled = np.append(0.0, filled - self._centre[1:])
        self.values = self.filled + 0.0 * np.append(np.nan, values[-read:])
        self._results: dict[tuple[Any, ...], Any] = {}

    def shared(self, compute: Callable[..., Result], *arguments: Any) -> Result:
        """Return ``compute(self, *arguments)``, which several members may ask for."""
        if (key := (compute, *arguments)) not in self._results:
            self._results[key] = compute(self, *arguments)
        return self._results[key]

    def forecasts(self, cases: Cases) -> Array:
        """Return a row of forecasts for each member, on the series' own scale."""
        rows = [member.forecasts(self, cases) for member in self.view.members]
        return self._restored(np.array(rows), cases)

    def fit(self, cases: Cases) -> Array:
        """Fit the view's members, and return their backtest as :meth:`forecasts`."""
        fits = [member.fitted(self, cases) for member in self.view.members]
        self.view = replace(self.view, members=tuple(member for member, _ in fits))
        return self._restored(np.array([row for _, row in fits]), cases)

    def _restored(self, found: Array, cases: Cases) -> Array:
        margin = self.view.margin + cases.steps / self.values.size
        margin = margin if self.view.scale == PLAIN else np.minimum(margin, 1.0)
        margin *= self._high - self._low
        found += self._centre[cases.origins]
        np.maximum(found, self._low - margin, out=found)
        np.minimum(found, self._high + margin, out=found)
        found += self._path[cases.targets]
        return self.view.scale.invert(found)
