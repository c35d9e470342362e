"""The ARIMA ensemble, which a series leans on while it is too short for a backtest.

It knows trends, and how their errors grow, from the form of its models. Its share is a
prior. Its forecasts of the past have seen their own future through its coefficients, so
the backtest may lower that share and never raises it.
"""

from dataclasses import dataclass, replace

import numpy as np

from rollage_sktime._arma.method import Method
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._methods.auto.adjustment import Adjusted
from rollage_sktime._methods.auto.backtest.combination import Backtest
from rollage_sktime._methods.auto.backtest.spread import optimism
from rollage_sktime._methods.auto.backtest.weights import member_weights
from rollage_sktime._methods.ensemble.forecast import MedianForecast, past_forecasts
from rollage_sktime._methods.ensemble.model import FittedEnsemble
from rollage_sktime._models.forecast.options import ForecastOptions
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.saving.format import saved_as

_SPECIFICATION = Specification(FittedEnsemble, Method(), box_cox="auto")
_LARGEST_SHARE = 0.85
# The share is gone at this many values. Weeks, days and hours are ruled less by trends
# than by seasons and noise, which a backtest shows sooner.
_ENOUGH, _ENOUGH_WITHIN_MONTHS, _MONTH = 500, 40, 28
# The sizes of a series with this share of zeros are too scattered for it.
_MANY_ZEROS = 0.1
# It is judged in the first bands, where its prior counts as so many errors.
_BANDS, _PRIOR = 3, 3.0
# Its intervals come from its models, and count for less than its points.
_OF_INTERVALS = 0.7


@saved_as("arima_member")
@dataclass(frozen=True, eq=False, slots=True)
class ArimaMember:
    """An ``ensemble`` of the adjusted values, and its ``share`` of the forecast.

    Of the distances from that to the quantiles, it has the ``interval_share``. They
    are ``robust`` to one model that is far off, such as the one without a season.
    """

    ensemble: FittedEnsemble
    share: float
    interval_share: float
    robust: bool

    def forecast(
        self, start: int, values: Array, cells: Integers
    ) -> MedianForecast | None:
        """Return its distribution at sorted cells, if the values are enough for it."""
        history = History.owning(values[:, None])
        members = self.ensemble.members.values()
        if history.observed < min(m.values_needed for m in members):
            return None
        applied = self.ensemble.apply(_SPECIFICATION, start, history)
        return MedianForecast(
            ForecastOptions("adjusted"), applied, cells, None, robust=self.robust
        )


def fit_arima(
    spec: Specification,
    calendar: Timeline,
    adjusted: Adjusted,
    backtest: Backtest,
    zeros: float,
) -> ArimaMember | None:
    """Fit the ensemble to adjusted values, among which a share were ``zeros``."""
    history = History.owning(adjusted.values[:, None].copy())
    step = calendar.step_in_days()
    n = history.observed
    enough = _ENOUGH_WITHIN_MONTHS if step and step < _MONTH else _ENOUGH
    if n >= enough or zeros >= _MANY_ZEROS:
        return None
    own = replace(
        _SPECIFICATION, sp=spec.sp, box_cox="auto" if spec.box_cox == "auto" else None
    )
    share = _LARGEST_SHARE * (1.0 - (n / enough) ** 2)
    ensemble = FittedEnsemble.fit(own, adjusted.start, history, calendar)
    # Without a season the members differ from it only in their trends, of which a short
    # series is a poor judge.
    if backtest.bands and len(backtest.spec.seasons) > 1:
        share = _judged(ensemble, share, backtest)
    return ArimaMember(ensemble, share, _OF_INTERVALS * share, robust=True)


def _judged(ensemble: FittedEnsemble, share: float, backtest: Backtest) -> float:
    """Return the share that it earns beside the other members, up to its prior one."""
    cases, bands = backtest.cases, backtest.bands[:_BANDS]
    used = slice(bands[-1].part.stop)
    ages = cases.size - 1 - cases.targets[used]
    own = backtest.actual[used] - past_forecasts(ensemble, cases.steps[used], ages)
    errors = np.where(np.isfinite(own), [backtest.combined_errors[used], own], 0.0)
    for band in bands:
        errors[0, band.part] *= optimism(band.independent)
    weights = member_weights(errors, bands, np.array([1.0 - share, share]), _PRIOR)
    return float(np.minimum(weights[:, 1], share).mean())
