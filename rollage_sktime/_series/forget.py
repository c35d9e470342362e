"""Dropping the history: what a model keeps so that its size is independent of n."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rollage_sktime._compile import Array
from rollage_sktime._filtering.state import Filter
from rollage_sktime._fitting.estimate import EXACT
from rollage_sktime._moments.cross_moments import CrossMoments, read_all, read_on
from rollage_sktime._moments.products import power_of_two
from rollage_sktime._moments.sample import SHORT
from rollage_sktime._series.fitted import (
    FittedSeries,
    replay,
    without_missing_regressors,
)

# Lags kept so that later estimates can choose higher orders than this one.
RESERVE_LAGS = 256
_MAX_RESERVE = 8192
_MAX_WINDOW = 1 << 14
_MAX_SUMS = 1 << 24


def forget(series: FittedSeries, least_lags: int) -> FittedSeries:
    """Keep only moments, and the recent rows that a new state would come from."""
    history, model = series.history, series.estimate.model
    window = max(SHORT, min(model.factors.memory(), _MAX_WINDOW))
    keep_from = history.stop - window - model.differencing.span
    if history.complete and keep_from <= history.first:
        return replace(series, history=history.from_row(0), moments=None)
    moments = series.moments
    if history.complete:
        lags = _reserve(series, least_lags)
        moments = (
            moments.truncated(lags) if moments and moments.max_lag >= lags else None
        )
        if moments is None:
            moments = read_all(_filled(series, history.first), lags, model.differencing)
    assert moments is not None
    moments = up_to_date(series, moments)
    return replace(series, history=history.from_row(keep_from), moments=moments)


def up_to_date(series: FittedSeries, moments: CrossMoments) -> CrossMoments:
    """Extend moments to the last observed row."""
    return read_on(moments, _filled(series, series.history.first + moments.length))


def _reserve(series: FittedSeries, least: int) -> int:
    factors = series.estimate.model.factors
    order = max(factors.ar.size, series.estimate.details.get("long_ar_order", 0))
    wanted = power_of_two(max(factors.memory(EXACT), 4 * order, RESERVE_LAGS))
    affordable = min(_MAX_RESERVE, _MAX_SUMS // series.history.columns**2)
    return max(min(max(wanted, least), affordable), order + factors.ma.size, 8)


def _filled(series: FittedSeries, begin: int) -> Iterable[Array]:
    """Return the observed stretch from ``begin``, with gaps filled by predictions."""
    history = series.history
    if history.gaps:
        rows = history.rows(begin, history.stop)
        missing = np.isnan(rows[:, 0])
        if missing.any():
            engine = Filter(series.estimate.model)
            predicted = replay(engine, history, begin, history.stop)[1][:, 0]
            rows = without_missing_regressors(rows).copy()
            rows[missing, 0] = predicted[missing]
            return [rows]
    return history.pieces(begin, history.stop)
