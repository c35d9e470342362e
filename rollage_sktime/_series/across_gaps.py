"""Estimating a long series with gaps from expected moments, in a fit and in updates.

The likelihood is maximised by EM. A first fit, with any search over orders, reads the
moments that a long autoregression expects. Each later one reads those that the fit
before it expects, and they converge to the maximum of the exact likelihood.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import REGRESSORS, power_of_two
from rollage_sktime._filtering.state import FilterState
from rollage_sktime._methods.hyndman_khandakar import AutoSARIMA
from rollage_sktime._methods.method import Method, MomentMethod
from rollage_sktime._methods.sarima import SARIMA
from rollage_sktime._moments.history import History
from rollage_sktime._regression.completion import (
    EXACT,
    complete,
    loglik_and_information,
)
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import ArmaFit, SarimaEstimate
from rollage_sktime._regression.expected_moments import ExpectedMoments, distance
from rollage_sktime._regression.expected_series import (
    Expectation,
    ExpectedSeries,
    GapFilter,
    NeedsRowsError,
    RoughSeries,
    is_within_reach,
)
from rollage_sktime._solvers.enough_lags import first_lag

_MAX_ROUNDS = 30
# EM stops when it is about this many standard errors from the maximum.
_TOLERANCE = 0.002
# The long autoregression looks this many periods back.
_PERIODS = 8


class Filling(NamedTuple):
    """A series as a filter expects it."""

    gap_filter: GapFilter
    series: ExpectedSeries


def fit_across_gaps(
    method: Method,
    history: History,
    errors: RegressionErrors,
    previous: SarimaEstimate | None,
) -> tuple[SarimaEstimate, Filling | None]:
    """Estimate the model; return too the filling that updates may go on from."""
    series = errors.series
    if (
        series.n <= thresholds.MAX_LENGTH_FILTERED_ACROSS_GAPS
        or series.gaps > thresholds.MAX_GAP_SHARE_EXPECTED * series.n
        or series.interpolated
    ):
        return method.fit(errors, previous), None
    if _maximises_exact_likelihood(method):
        return _by_em(method, history, errors, previous)
    estimate = method.fit(errors, previous)
    # The differences that remain would miss a change of level across a gap.
    needs_levels = series.differencing.span and estimate.information.size
    if isinstance(method, MomentMethod) and not needs_levels:
        with suppress(NeedsRowsError):
            memory = estimate.model.factors.memory(EXACT)
            lags = max(errors.filler.lags, power_of_two(memory + 8))
            gap_filter = _long_autoregression(errors)
            gap_filter = replace(
                gap_filter, intercept=estimate.model.intercept, beta=estimate.model.beta
            )
            return estimate, _filling(history, errors, gap_filter, lags)
    return estimate, None


def kept_for_updates(
    history: History,
    errors: RegressionErrors,
    filling: Filling,
    estimate: SarimaEstimate,
    state: FilterState,
) -> ExpectedMoments | None:
    """Return the record of a fit from which updates go on, if it can have one."""
    if not estimate.model.sigma2 > 0:
        return None
    try:
        information = loglik_and_information(filling.series, estimate)[1]
    except NeedsRowsError:
        return None
    return ExpectedMoments(
        filling.series.stored,
        filling.gap_filter,
        history.first,
        history.stop,
        history.length,
        errors.series.mean,
        errors.series.filled.n - errors.series.touched.size,
        replace(estimate, report=None, notes=()),
        state,
        (information - estimate.information) / history.gaps,
    )


def _maximises_exact_likelihood(method: Method) -> bool:
    if isinstance(method, SARIMA):
        return not (method.conditional or method.arimax)
    return isinstance(method, AutoSARIMA)


def _by_em(
    method: Method,
    history: History,
    errors: RegressionErrors,
    previous: SarimaEstimate | None,
) -> tuple[SarimaEstimate, Filling | None]:
    """Run EM, or use the Kalman filter if the model remembers too much for that."""
    with suppress(NeedsRowsError):
        estimate, step = previous, 0.0
        if estimate is None or not method.keeps_orders(estimate.model):
            estimate = _first_estimate(method, history, errors)
            # Given orders are explored again, but a search is not repeated.
            previous = estimate if method.chooses_orders else None
        for _ in range(_MAX_ROUNDS):
            lags = power_of_two(max(estimate.model.factors.memory(EXACT), 128))
            gap_filter = GapFilter.of(estimate, errors.n)
            filling = _filling(history, errors, gap_filter, lags)
            start, estimate = estimate, method.fit(_on(filling, errors), estimate)
            step, earlier = distance(start, estimate), step
            rate = min(step / earlier, 0.9) if earlier else 0.5
            if step * max(rate / (1.0 - rate), 0.1) < _TOLERANCE:
                return _of_observed(errors, estimate), filling
    return method.fit(errors, previous), None


def _first_estimate(
    method: Method, history: History, errors: RegressionErrors
) -> SarimaEstimate:
    """Fit the moments that a long autoregression of the differences expects."""
    differencing, n = errors.series.differencing, errors.n
    period = differencing.periods[-1]
    errors.lag_sums(min(first_lag(n, _PERIODS * period // 2), n // 4))
    rough = _long_autoregression(errors)
    weights = np.convolve(rough.weights, np.append(1.0, -differencing.coef))
    rough = replace(rough, weights=weights, on_levels=True)
    filling = _filling(
        history, errors, rough, method.first_lags(n, period), RoughSeries
    )
    return method.fit(_on(filling, errors), None)


def _on(filling: Filling, errors: RegressionErrors) -> RegressionErrors:
    """Return the errors of the same regression on the expected series."""
    return RegressionErrors(filling.series, errors.intercept, errors.kept)


def _of_observed(errors: RegressionErrors, estimate: SarimaEstimate) -> SarimaEstimate:
    """Give an estimate from expected moments the statistics of the observed values."""
    if estimate.has_intercept != errors.intercept:
        errors = RegressionErrors(errors.series, estimate.has_intercept, estimate.kept)
    exact = complete(errors, ArmaFit(estimate.model.factors))
    model = exact.model
    if estimate.sigma2_is_corrected:
        model = estimate.model
    return replace(
        exact,
        model=model,
        converged=estimate.converged,
        notes=estimate.notes,
        sigma2_is_corrected=estimate.sigma2_is_corrected,
    )


def _long_autoregression(errors: RegressionErrors) -> GapFilter:
    """Return the model under which the errors' lag sums were last expected."""
    if (model := errors.filler.model) is None:
        raise NeedsRowsError
    intercept, beta = errors.centre @ errors.weights, -errors.weights[REGRESSORS]
    return GapFilter(model.weights, model.variance, float(intercept), beta, False)


def _filling(
    history: History,
    errors: RegressionErrors,
    gap_filter: GapFilter,
    lags: int,
    kind: type[ExpectedSeries] = ExpectedSeries,
) -> Filling:
    series = errors.series
    if not is_within_reach(lags, series.n):
        raise NeedsRowsError
    source = Expectation(series, gap_filter)
    moments = source.moments(lags)
    return Filling(
        gap_filter, kind(history, series.differencing, moments, series.mean, source)
    )
