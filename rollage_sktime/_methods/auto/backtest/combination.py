"""The backtest of the members on their own series, and what is learnt from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rollage_sktime._methods.auto.backtest.origins import sample_origins
from rollage_sktime._methods.auto.backtest.spread import Spread, fit_spread
from rollage_sktime._methods.auto.backtest.weights import by_accuracy, member_weights
from rollage_sktime._methods.auto.members.base_models import BaseModels, BaseModelSpec
from rollage_sktime._methods.auto.members.seasons import lags_of
from rollage_sktime._methods.auto.members.smoothers import Smoother
from rollage_sktime._runtime.arrays import EMPTY, Array
from rollage_sktime._runtime.saving.format import saved_as

# The backtest reaches this many steps or the longest lag, within a third of the series
# and this share of a long cycle.
_REACH, _OF_CYCLE = 128, 0.6
# A long cycle shows only after its first round, so the backtest understates its worth.
_PRIOR_FOR_CYCLES = 5.0
# A period is reported if it leaves this share of the error at the longest steps.
_CLEARLY = 0.95


@saved_as("combination")
@dataclass(frozen=True, eq=False, slots=True)
class Combination:
    """The ``weights`` of the members with these ``names``, in a row for each band.

    A series that is too short for a backtest has the prior weights, and no ``spread``.
    """

    names: tuple[str, ...]
    weights: Array
    spread: Spread | None


def prior_combination(spec: BaseModelSpec) -> Combination:
    """Return the weights that stand before any backtest."""
    prior = np.array(
        [
            member.prior_weight * (_PRIOR_FOR_CYCLES if view.cycles else 1.0)
            for view in spec.views
            for member in view.members
        ]
    )
    return Combination(tuple(spec.names), prior[None] / prior.sum(), None)


class Backtest:
    """The members' ``errors`` (members, cases) from past origins. This fits them.

    A member that is right ``of_chances`` is judged by its squared errors, as in Brier's
    score, and from when it has seen every slot.
    """

    def __init__(self, models: BaseModels, *, of_chances: bool = False) -> None:
        spec, n, lags = models.spec, models.values.size, lags_of(models.spec.seasons)
        limits = [_OF_CYCLE * cycle.period for cycle in spec.views[-1].cycles]
        reach = int(min(n / 3, max([_REACH, *lags]), *limits))
        warm_up = lags[-1 if of_chances else 0] if lags else 2
        origins, targets, self.bands = sample_origins(models.values, warm_up, reach)
        self.cases, self.actual = models.cases(origins, targets), models.values[targets]
        self.errors = self.actual - models.fit(self.cases)
        self.spec, self.combination = models.spec, prior_combination(spec)
        self.combined_errors = EMPTY
        if not self.bands:
            return
        names, prior = self.combination.names, self.combination.weights[0]
        if of_chances:
            spread = None
            weights = member_weights(self.errors, self.bands, prior, squared=True)
        else:
            priors = by_accuracy(prior, self._mean_sizes)
            weights = member_weights(self.errors, self.bands, priors)
            forecasts = self.actual - self.errors
            point, features = models.combined(self.cases, forecasts, weights)
            self.combined_errors = self.actual - point
            spread = fit_spread(self.combined_errors, features, self.bands)
        self.combination = Combination(names, weights, spread)

    @cached_property
    def _mean_sizes(self) -> Array:
        """The mean absolute errors, (bands, members)."""
        return np.array(
            [np.abs(self.errors[:, band.part]) @ band.weights for band in self.bands]
        )

    def periods_shown(self) -> list[float]:
        """Return the periods without which the best smoother is clearly worse."""
        if not self.bands:
            return []
        members = [(view, each) for view in self.spec.views for each in view.members]
        errors = self._mean_sizes[-3:].sum(axis=0)
        smoothers = [
            ({each.season.period, *(cycle.period for cycle in view.cycles)}, error)
            for (view, each), error in zip(members, errors, strict=True)
            if isinstance(each, Smoother)
        ]
        best = min((error for _, error in smoothers), default=0.0)
        return [
            period
            for period in set().union(*(own for own, _ in smoothers)) - {1}
            if best < _CLEARLY * min(e for own, e in smoothers if period not in own)
        ]
