"""The Kalman filter of an ARIMA model, which allows gaps.

It runs on levels, with differencing folded into the AR polynomial. The state's
covariance is kept as its excess over the newest shock's. On an invertible model that
dies out, and a step then costs O(r) instead of O(r^2) until the next gap.
Variances are in units of the noise's.
"""

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile import kernel

# The prior variance of a missing value among those that differencing starts from.
_DIFFUSE = 1e6
_CONVERGED = 1e-13


@kernel
def condition_on_start(
    first: Array, ar: Array, delta: Array, state: Array, excess: Array
) -> int:
    """Add the ``delta.size`` rows of ``first`` to a differenced model's state.

    ``state`` has a row for each column of ``first``. Returns the number of missing
    rows; each leaves a direction with a diffuse prior.
    """
    span, unknown, known = delta.size, 0, 0
    effect = np.zeros(state.shape[1])
    for t in range(span):
        for i in range(effect.size):
            effect[i] = 0.0
        for i in range(t + 1):
            weight = delta[span - 1 - t + i]
            if weight != 0.0:
                effect[i] += weight
                for j in range(ar.size):
                    effect[i + j + 1] -= weight * ar[j]
        if np.isnan(first[t, 0]):
            unknown += 1
            for i in range(effect.size):
                if effect[i] != 0.0:
                    for j in range(i, effect.size):
                        excess[i, j] += _DIFFUSE * effect[i] * effect[j]
        else:
            known = t
        for column in range(state.shape[0]):
            for i in range(effect.size):
                state[column, i] += effect[i] * first[known, column]
    return unknown


@kernel
def kalman_filter(
    values: Array,
    drive: Array,
    phi: Array,
    theta: Array,
    state: Array,
    excess: Array,
    unknown: int,
    means: Array,
    variances: Array,
    gram: Array,
) -> tuple[float, int]:
    """Filter the columns of ``values``, advancing ``state`` and ``excess`` in place.

    A row is missing if its first entry is NaN. Unless they are empty, ``drive`` is
    a known input added to each prediction, and ``means`` and ``variances`` take the
    first column's predictions. An empty ``excess`` means a converged filter on data
    without gaps. Products of the standardised errors are added to the lower triangle
    of ``gram``. Returns the sum of log variances and the number of errors, less the
    ``unknown`` ones that only resolve a diffuse start.
    """
    size, columns = phi.size - 1, values.shape[1]
    gain, errors = np.zeros(size + 1), np.zeros(columns)
    ahead, shock = gain[1:], theta[1:]
    steady = excess.size == 0
    log_det, count = 0.0, 0
    for t in range(values.shape[0]):
        missing = np.isnan(values[t, 0])
        steady = steady and not missing
        variance = 1.0
        if not steady:
            for i in range(size):
                gain[i] = excess[0, i] + theta[i]
            variance = max(gain[0], 1.0)
        weights = shock if steady else ahead
        for column in range(columns):
            row = state[column]
            predicted = row[0] + (drive[t] if drive.size else 0.0)
            value = predicted if missing else values[t, column]
            errors[column] = value - predicted
            step = errors[column] if steady else errors[column] / variance
            for i in range(size):
                row[i] = row[i + 1] + phi[i] * value + weights[i] * step
            if column == 0 and means.size:
                means[t], variances[t] = predicted, variance
        if not missing and unknown > 0 and variance > 0.01 * _DIFFUSE:
            unknown -= 1
        elif not missing:
            count += 1
            if not steady:
                log_det += np.log(variance)
            for a in range(columns):
                scaled = errors[a] / variance
                for b in range(a + 1):
                    gram[a, b] += scaled * errors[b]
        if not steady:
            steady = _advance_covariance(excess, gain, variance, phi, theta, missing)
    return log_det, count


@kernel
def _advance_covariance(
    excess: Array, gain: Array, variance: float, phi: Array, theta: Array, missing: bool
) -> bool:
    """Advance the upper triangle one step; return whether it has died out."""
    size = phi.size - 1
    trace = 0.0
    for i in range(size):
        if missing:
            on_gain, on_phi = phi[i], gain[i + 1] + phi[i] * variance
        else:
            on_gain, on_phi = -gain[i + 1] / variance, 0.0
        on_theta = theta[i + 1]
        row, below = excess[i, i:], excess[i + 1, i + 1 :]
        gains, thetas, phis = gain[i + 1 :], theta[i + 1 :], phi[i:]
        for j in range(size - i):
            row[j] = (
                below[j] + on_theta * thetas[j] + on_gain * gains[j] + on_phi * phis[j]
            )
        trace += abs(row[0])
    if not trace < _CONVERGED:
        return False
    for i in range(size):
        for j in range(size):
            excess[i, j] = 0.0
    return True
