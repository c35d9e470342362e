"""Estimating a long series with gaps from expected moments, in a fit and in updates.

The likelihood is maximised by EM. A first fit, with any search over orders, reads the
moments that a long autoregression expects. Each later one reads those that the fit
before it expects, and they converge to the maximum of the exact likelihood.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import REGRESSORS, power_of_two
from rollage_sktime._filtering.state import FilterState
from rollage_sktime._gaps.em import Filling, maximise_by_em, suits_em
from rollage_sktime._gaps.expectation import (
    GapFilter,
    NeedsRowsError,
)
from rollage_sktime._gaps.updates import ExpectedMoments
from rollage_sktime._methods.hyndman_khandakar import AutoSARIMA
from rollage_sktime._methods.method import Method, MomentMethod
from rollage_sktime._methods.sarima import SARIMA
from rollage_sktime._moments.history import History
from rollage_sktime._regression.completion import (
    EXACT,
    loglik_and_information,
)
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import SarimaEstimate
from rollage_sktime._solvers.enough_lags import first_lag
from rollage_sktime._solvers.finishing import gaps_bias_least_squares

# The long autoregression looks this many periods back.
_PERIODS = 8
_TRACE_HEADING = (
    "Gaps are filled for this search, so its scores differ from the final criterion. "
    "If its best model has a root near the unit circle, an exact search follows."
)


def fit_across_gaps(
    method: Method, errors: RegressionErrors, previous: SarimaEstimate | None
) -> tuple[SarimaEstimate, Filling | None]:
    """Estimate the model; return too the filling that updates may go on from."""
    series = errors.series
    if series.n <= thresholds.MAX_LENGTH_FILTERED_ACROSS_GAPS or not suits_em(series):
        return method.fit(errors, previous), None
    if _maximises_exact_likelihood(method):
        return _by_em(method, errors, previous)
    estimate = method.fit(errors, previous)
    with suppress(NeedsRowsError):
        if isinstance(method, MomentMethod):
            return estimate, _filling_behind(estimate, errors)
    return estimate, None


def _filling_behind(estimate: SarimaEstimate, errors: RegressionErrors) -> Filling:
    """Return moments from which a moment method would make its estimate again."""
    series, model = errors.series, estimate.model
    lags = max(errors.filler.lags, power_of_two(model.factors.memory(EXACT) + 8))
    if gaps_bias_least_squares(series, model.factors):
        return Filling.of(series, GapFilter.of(estimate, series.n), lags)
    if series.differencing.span and estimate.information.size:
        # The differences that remain would miss a change of level across a gap.
        raise NeedsRowsError
    long_ar = _long_autoregression(errors)
    return Filling.of(
        series, replace(long_ar, intercept=model.intercept, beta=model.beta), lags
    )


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
    method: Method, errors: RegressionErrors, previous: SarimaEstimate | None
) -> tuple[SarimaEstimate, Filling | None]:
    """Run EM, or use the Kalman filter if the model remembers too much for that."""
    with suppress(NeedsRowsError):
        start = previous
        if start is None or not method.keeps_orders(start.model):
            start = _first_estimate(method, errors)
        return maximise_by_em(errors, start, method.fit)
    return method.fit(errors, previous), None


def _first_estimate(method: Method, errors: RegressionErrors) -> SarimaEstimate:
    """Fit the moments that a long autoregression of the differences expects."""
    if isinstance(method, AutoSARIMA) and method.verbose:
        print(_TRACE_HEADING)
    differencing, n = errors.series.differencing, errors.n
    period = differencing.periods[-1]
    errors.lag_sums(min(first_lag(n, _PERIODS * period // 2), n // 4))
    rough = _long_autoregression(errors)
    weights = np.convolve(rough.weights, np.append(1.0, -differencing.coef))
    rough = replace(rough, weights=weights, on_levels=True)
    filling = Filling.of(errors.series, rough, method.first_lags(n, period))
    return method.fit(filling.errors_like(errors), None)


def _long_autoregression(errors: RegressionErrors) -> GapFilter:
    """Return the model under which the errors' lag sums were last expected."""
    if (model := errors.filler.model) is None:
        raise NeedsRowsError
    intercept, beta = errors.centre @ errors.weights, -errors.weights[REGRESSORS]
    return GapFilter(model.weights, model.variance, float(intercept), beta, False)
