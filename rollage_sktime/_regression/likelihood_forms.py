"""The forms in which regression errors are handed to the likelihood.

Every form has the errors as its first column, then the kept regressors, then the
intercept. All give the same likelihood; they differ in what an evaluation costs.
"""

from collections.abc import Callable

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import EMPTY, REGRESSORS, Array, Y
from rollage_sktime._filtering.likelihood import LikelihoodData
from rollage_sktime._moments.cross_moments import CrossMoments
from rollage_sktime._moments.products import lagged_products
from rollage_sktime._moments.recent import interpolate
from rollage_sktime._process.polynomials import impulse_response
from rollage_sktime._regression.errors import RegressionErrors

# Each takes the errors, and the number of lags within which the model forgets.
LikelihoodForm = Callable[[RegressionErrors, int], LikelihoodData]

_NO_MIDDLE = np.zeros((0, 0, 0))


def exact_form(errors: RegressionErrors, memory: int) -> LikelihoodData:
    """Return the cheapest form that is exact for a model with this ``memory``."""
    moments = errors.cross_moments(max(memory, 8))
    return row_form(errors) if moments is None else _ends_and_lag_sums(errors, moments)


def form_for_one_use(errors: RegressionErrors, memory: int) -> LikelihoodData:
    """Return the cheapest exact form, counting what it costs to build."""
    pays = errors.series.pays_to_sum(max(memory, 8))
    return exact_form(errors, memory) if pays else row_form(errors)


def row_form(errors: RegressionErrors) -> LikelihoodData:
    """Return the cheapest form that has every row."""
    series = errors.series
    if (
        0
        < series.gaps
        < thresholds.MAX_GAP_COLUMNS_PER_PERIOD * series.differencing.periods[-1]
        and series.gaps * series.n < thresholds.MAX_GAP_COLUMN_CELLS
    ):
        return _a_column_for_each_gap(errors)
    if series.gaps and series.differencing.span:
        return levels_form(errors)
    return _differences(errors)


def with_beta_fixed(errors: RegressionErrors, memory: int) -> LikelihoodData:
    """Return every row without the regressors, whose effect the errors leave out."""
    data = row_form(errors)
    rest = np.delete(data.values, np.arange(1, 1 + errors.kept.size), axis=1)
    return data._replace(values=np.ascontiguousarray(rest))


def arimax_form(errors: RegressionErrors, memory: int) -> LikelihoodData:
    """Return every row, with the regressors as undifferenced inputs.

    The first column must be the series itself, so the errors' beta must be zero.
    """
    data, rows = row_form(errors), errors.series.rows
    inputs = rows[len(rows) - len(data.values) :, errors.kept]
    level = presample_level(errors)[errors.kept - 1]
    data.values[:, 1 : 1 + level.size] = inputs - errors.intercept * level
    return data._replace(presample=level * (not errors.intercept))


def conditional(form: LikelihoodForm) -> LikelihoodForm:
    """Return ``form`` for the conditional sum of squares."""
    return lambda errors, memory: form(errors, memory)._replace(conditional=True)


def lost_in_lag_sums(
    data: LikelihoodData, ar: Array, ma: Array, squares: float
) -> bool:
    """Return whether a sum of squares is mostly the rounding error of the lag sums."""
    if not data.n_beyond:
        return False
    pi = impulse_response(-ma, -ar, len(data.beyond))
    return not squares > 1e-12 * (pi @ pi) * data.beyond[0, Y, Y]


def presample_level(errors: RegressionErrors) -> Array:
    """Return the level that ARIMAX regressors are given before the series starts."""
    return errors.series.rows[:, REGRESSORS].mean(axis=0)


def _differences(errors: RegressionErrors) -> LikelihoodData:
    series = errors.series
    values = _columns(errors, series.differenced - errors.centre, 1.0)
    return LikelihoodData(values, EMPTY, series.gaps > 0, _NO_MIDDLE, 0, EMPTY, False)


def levels_form(errors: RegressionErrors) -> LikelihoodData:
    """Leave differencing to the Kalman filter, which loses nothing beside a gap."""
    rows, delta = errors.series.rows, errors.series.differencing.coef
    # The intercept's column is the one whose differences are all one.
    trend = np.zeros(len(rows))
    trend[delta.size :] = impulse_response(
        delta, EMPTY, len(rows) - delta.size
    ).cumsum()
    values = _columns(errors, rows - rows[0] - trend[:, None] * errors.centre, trend)
    return LikelihoodData(values, delta, True, _NO_MIDDLE, 0, EMPTY, False)


def _a_column_for_each_gap(errors: RegressionErrors) -> LikelihoodData:
    """Fill the gaps and add a dummy for each, which is cheap with a long period."""
    rows, differencing = errors.series.rows, errors.series.differencing
    missing = np.flatnonzero(np.isnan(rows[:, Y]))
    pulses = np.equal.outer(np.arange(len(rows)), missing).astype(np.float64)
    filled = _columns(
        errors, differencing.apply(interpolate(rows)) - errors.centre, 1.0
    )
    values = np.hstack([filled, differencing.apply(pulses)])
    return LikelihoodData(
        values, EMPTY, False, _NO_MIDDLE, 0, EMPTY, False, missing.size
    )


def _ends_and_lag_sums(
    errors: RegressionErrors, moments: CrossMoments
) -> LikelihoodData:
    """Give the two ends as rows, and everything between them as lag sums."""
    edges = moments.edges() - errors.centre
    middle = moments.n - len(edges)
    total, sums = lagged_products(edges, 0, 0.0 * errors.centre, moments.max_lag)
    to_columns = np.eye(errors.weights.size)[:, [Y, *errors.kept]]
    to_columns[:, Y] = errors.weights
    beyond = to_columns.T @ (moments.sums - sums) @ to_columns
    if errors.intercept:
        beyond = np.pad(beyond, ((0, 0), (0, 1), (0, 1)), constant_values=middle)
        beyond[:, -1, :-1] = beyond[:, :-1, -1] = (moments.total - total) @ to_columns
    values = _columns(errors, edges, 1.0)
    return LikelihoodData(values, EMPTY, False, beyond, middle, EMPTY, False)


def _columns(errors: RegressionErrors, centred: Array, ones: Array | float) -> Array:
    kept = errors.kept
    values = np.empty((len(centred), 1 + kept.size + errors.intercept))
    if kept.size:
        values[:, Y] = centred @ errors.weights
        values[:, 1 : 1 + kept.size] = centred[:, kept]
    else:
        values[:, Y] = centred[:, Y]
    if errors.intercept:
        values[:, -1] = ones
    return values
