"""The exact likelihood of one model on a series with gaps, without a Kalman filter.

It is that of the interpolated series, with each filled value integrated out as an
additive outlier. That costs what the gaps cost, at any order of the model.
"""

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import Array, Y
from rollage_sktime._compile.kernels import interpreted
from rollage_sktime._filtering.likelihood import whiten
from rollage_sktime._gaps.precision import (
    GapPrecision,
    noise_weights,
    work_of_conditioning,
)
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.likelihood_forms import (
    form_for_one_use,
    levels_form,
    lost_in_lag_sums,
)

# If less than this share of the filled series' sum of squares is left, it is imprecise.
_CANCELLATION = 1e-5
# What a step of the Kalman filter costs before its state counts, in multiply-adds.
_STEP_WORK = 100


def whitened_across_gaps(
    errors: RegressionErrors, ar: Array, ma: Array, memory: int
) -> tuple[Array, float, int] | None:
    """Return what ``whiten`` does, or None where the Kalman filter is better."""
    series = errors.series
    differencing, length = series.differencing, len(series.rows)
    order = memory + differencing.span
    size = max(ar.size + differencing.span, ma.size + 1)
    work = length * (_STEP_WORK + size) + min(length, series.gaps * memory) * size**2
    if (
        work <= thresholds.MAX_WORK_FILTERED_ACROSS_GAPS
        or not 0 < 2 * order <= length
        or work_of_conditioning(series.missing, order) > work
        # The filter scales a gap among the first values of several differences
        # otherwise.
        or (len(differencing.lags) > 1 and series.missing[0] < differencing.span)
    ):
        return None
    data = form_for_one_use(errors.filled, memory)
    gram, log_det, count = interpreted(whiten)(data, ar, ma)
    if count <= 0 or lost_in_lag_sums(data, ar, ma, gram[Y, Y]):
        return None
    weights = noise_weights(ar, ma, differencing.coef, memory)
    precision = GapPrecision(series.missing, weights, length)
    slopes = np.array([precision.slopes(column) for column in _level_columns(errors)])
    left = np.tril(gram - slopes @ np.transpose([*map(precision.solve, slopes)]))
    if precision.is_singular or not left[Y, Y] > _CANCELLATION * gram[Y, Y]:
        return None
    return left, log_det + precision.log_det, count - series.gaps


def _level_columns(errors: RegressionErrors) -> list[Array]:
    """Return the likelihood's columns for the filled series, undifferenced."""
    if errors.series.differencing.span:
        return list(levels_form(errors.filled).values.T)
    rows = errors.series.filled.rows
    regressors = [rows[:, column] - errors.centre[column] for column in errors.kept]
    ones = [np.ones(len(rows))] if errors.intercept else []
    return [errors.filled_values, *regressors, *ones]
