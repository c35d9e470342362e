"""Forecasts of a model without regressors from a steady state, in one compiled call.

This is nearly every forecast of a panel, where ``ForecastFilter`` would cost four
times as much.
"""

import numpy as np

from rollage_sktime._arma.filtering.parameters import SarimaParameters
from rollage_sktime._arma.filtering.state import FilterState, Predictions
from rollage_sktime._arma.process.polynomials import impulse_response, multiply, recurse
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import as_int, kernel


def has_plain_forecast(model: SarimaParameters, state: FilterState) -> bool:
    """Return whether :func:`plain_forecast` applies."""
    return not (model.beta.size or state.excess.size or model.drift_variance)


def plain_forecast(
    model: SarimaParameters, state: FilterState, positions: Integers, first: int
) -> Predictions:
    """Predict at sorted positions, where the next value has the position ``first``."""
    mean, variance = np.empty(positions.size), np.empty(positions.size)
    steady_forecast(
        *model.factors.expanded(),
        model.differencing.coef,
        (float(model.intercept), float(model.sigma2), float(state.level)),
        state.mean,
        positions - first,
        mean,
        variance,
    )
    return Predictions(mean, variance)


@kernel
def steady_forecast(
    ar: Array,
    ma: Array,
    delta: Array,
    numbers: tuple[float, float, float],
    state: Array,
    steps: Integers,
    mean: Array,
    variance: Array,
) -> None:
    """Write the forecasts and their variances at the sorted ``steps``, from 0.

    With a the AR coefficients times the differencing operator::

        path[h]     = drift + state[h] + sum_i a_i path[h-i]
        mean[h]     = path[h] + level
        variance[h] = sigma2 (psi_0^2 + ... + psi_h^2)

    The drift is intercept (1 - sum(ar)) if the model is differenced, and else zero.
    """
    intercept, sigma2, level = numbers
    full_ar, path, drift = multiply(ar, delta, as_int(1)), np.zeros(steps[-1] + 1), 0.0
    if delta.size:
        for i in range(ar.size):
            drift += ar[i]
        drift = intercept * (1.0 - drift)
    for t in range(path.size):
        path[t] = drift + (state[t] if t < state.size - 1 else 0.0)
    recurse(full_ar, path)
    squares, total = impulse_response(full_ar, ma, path.size), 0.0
    for t in range(path.size):
        total += squares[t] * squares[t]
        squares[t] = total
    for i in range(steps.size):
        mean[i], variance[i] = path[steps[i]] + level, sigma2 * squares[steps[i]]
