"""All the members of all the views, at work on one stretch of a series."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollage_sktime._methods.auto.adjustment import Adjusted
from rollage_sktime._methods.auto.backtest.origins import between_bands
from rollage_sktime._methods.auto.members.autoregression import Autoregression
from rollage_sktime._methods.auto.members.running import smoothed
from rollage_sktime._methods.auto.members.seasons import Season
from rollage_sktime._methods.auto.members.view import Cases, View, ViewedSeries
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as

# An error moves the volatility as if it were at most this many usual ones.
_CLIP = 5.0


@saved_as("roster")
@dataclass(frozen=True, eq=False, slots=True)
class BaseModelSpec:
    """The ``views`` with their members, which ``read`` so many of the latest values.

    The first season is none. The first view is plain, and for a series' sizes it starts
    with an autoregression, whose errors' size is followed at the two kinds of rates.
    """

    views: tuple[View, ...]
    seasons: tuple[Season, ...]
    read: int
    volatility_rates: tuple[float, ...] = (0.1, 0.015)
    slot_volatility_rates: tuple[float, ...] = (0.1,)

    @property
    def names(self) -> list[str]:
        """A name for each member."""
        return [name for view in self.views for name in view.names]

    @property
    def autoregression(self) -> Autoregression:
        """The member that gives the errors' volatility and their dependence."""
        first = self.views[0].members[0]
        assert isinstance(first, Autoregression)
        return first


class BaseModels:
    """The members on an ``adjusted`` series, for some steps ``ahead``.

    Its own ``values`` are those that they read, at times that count from the cell
    ``zero``.
    """

    def __init__(self, spec: BaseModelSpec, adjusted: Adjusted, ahead: int) -> None:
        values, lag = adjusted.values, spec.seasons[-1].period
        read = values.size - int(np.flatnonzero(~np.isnan(values))[-spec.read :][0])
        self.spec, self.zero = spec, adjusted.start + values.size - read - 1
        self.values = np.append(np.nan, values[-read:])
        self._series = [
            ViewedSeries(view, values, lag, read, ahead) for view in spec.views
        ]

    @classmethod
    def for_rows(
        cls,
        spec: BaseModelSpec,
        adjusted: Adjusted,
        rows: Integers,
        leads: Integers | int = 1,
    ) -> tuple[Self, Cases]:
        """Return the members, and the cases that forecast some rows of the stretch.

        A row that is not after the last value is forecast from ``leads`` steps before.
        """
        cells = adjusted.cells[rows]
        steps = np.maximum(cells - (adjusted.start + adjusted.values.size - 1), leads)
        models = cls(spec, adjusted, int(steps.max()))
        targets = np.maximum(cells - models.zero, leads)
        return models, models.cases(targets - steps, targets)

    def cases(self, origins: Integers, targets: Integers) -> Cases:
        """Return the forecasts of some targets, each from its origin."""
        return Cases(origins, targets, self.zero, self.values.size)

    def forecasts(self, cases: Cases) -> Array:
        """Return a row for each member, with its forecast of each case."""
        return np.vstack([each.forecasts(cases) for each in self._series])

    def fit(self, cases: Cases) -> Array:
        """Put the fitted members in ``spec``, and return their backtest."""
        values = np.vstack([each.fit(cases) for each in self._series])
        self.spec = replace(self.spec, views=tuple(each.view for each in self._series))
        return values

    def combined(
        self, cases: Cases, forecasts: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return the weighted forecasts, and a row for each of their scale features.

        Those foretell the size of an error: a constant, the members' disagreement, the
        forecast's own size, and the latest errors overall and in the same slot.
        """
        weights = between_bands(weights, cases.steps).T
        point = np.einsum("ij,ij->j", weights, forecasts)
        apart = np.einsum("ij,ij->j", weights, np.abs(forecasts - point))
        features = [np.ones(point.size), apart, np.abs(point), self._volatility(cases)]
        return point, np.maximum(np.vstack(features), 0.0)

    def _volatility(self, cases: Cases) -> Array:
        """Return rows of the smoothed size of the errors at one step."""
        run = self.spec.autoregression.on(self._series[0])
        errors = np.abs(run.shocks) + 0.0 * self.values
        usual = errors[errors == errors].mean()
        sizes = [
            smoothed(errors - usual, cases.earlier(season), rate, _CLIP)[
                cases.latest(season)
            ]
            for season in self.spec.seasons[:3]
            for rate in (
                self.spec.slot_volatility_rates
                if season.period > 1
                else self.spec.volatility_rates
            )
        ]
        return usual + np.array(sizes)
