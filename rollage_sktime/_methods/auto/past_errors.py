"""The errors that the automatic forecaster would have made from past origins.

Its parameters have seen their targets, so these errors are too small. Only their
dependence is used, over time and between series.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollage_sktime._methods.auto.combined import CombinedForecast
from rollage_sktime._methods.auto.members.seasons import lags_of
from rollage_sktime._models.forecast.coupling import DATES
from rollage_sktime._models.forecast.persistence import cases_for, with_past_persistence
from rollage_sktime._runtime.arrays import EMPTY, Array

if TYPE_CHECKING:
    from rollage_sktime._methods.auto.model import FittedAuto


class Dependence(NamedTuple):
    """The response ``psi`` to a shock, and the last one-step ``errors``."""

    psi: Array
    errors: Array


def dependence(series: FittedAuto, psi: Array) -> Dependence:
    """Return what past errors show, from a first ``psi`` and one run of the members."""
    stretch, history = series.read(), series.history
    sized = np.flatnonzero(~np.isnan(series.zeros.sizes(stretch.values)))
    span = stretch.values.size - int(sized[-series.members.read :][0])
    # As in the backtest, the members first get a cycle or a tenth of the values.
    count = span - max(*lags_of(series.members.seasons)[:1], span // 10, 2)
    if count < 1 or not series.combination.spread:
        return Dependence(psi, EMPTY)
    (steps, targets), latest = cases_for(psi.size, count), np.arange(count)[-DATES:]
    rows = np.append(latest, targets) + stretch.values.size - count
    leads = np.append(np.ones_like(latest), steps + 0 * targets)
    # The ARIMA ensemble would predict every past value from the one before it.
    past = CombinedForecast(
        replace(series, arima=None), stretch, stretch.start + rows, leads
    )
    centre, spread = past.centre_and_spread()
    errors = (stretch.values[rows] - centre) / np.where(spread > 0, spread, np.nan)
    psi = with_past_persistence(
        psi, count, errors[latest.size :].reshape(targets.shape)
    )
    gap = np.full(min(history.length - history.stop, DATES), np.nan)
    return Dependence(psi, np.append(errors[: latest.size], gap))
