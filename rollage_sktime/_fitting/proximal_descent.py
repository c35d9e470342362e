"""HS-ARMA's solver: two-block proximal coordinate descent (its Algorithm 2).

It minimises half the stand-in's residual sum of squares plus ``weight`` times the LOG
penalties of the AR and MA blocks. The sweeps run on the Gauss-Newton quadratic
model, so they cost the same for any length of series.
"""

import numpy as np

from rollage_sktime._compile import Array, kernel
from rollage_sktime._fitting.gauss_newton import (
    divide,
    normal_equations,
    project,
    residuals,
)
from rollage_sktime._fitting.log_penalty import log_penalty, shrink
from rollage_sktime._linalg import dot

_MAX_SWEEPS = 3000
# What a step costs besides its sweeps, counted in sweeps.
_STEP_COST = 200


def descend(
    response: Array, start: Array, p: int, weight: float, tolerance: float, budget: int
) -> tuple[Array, bool]:
    """Return the penalised coefficients, AR block first, and whether they converged.

    The objective never rises: a step that would raise it is retried with more
    damping. Every iterate comes from the proximal map, so its zeros are exact.
    ``budget`` bounds the sweeps in all.
    """

    def evaluate(coef: Array) -> tuple[float, Array, Array]:
        errors, divided = residuals(response, coef[:p], coef[p:])
        penalty = log_penalty(coef[:p]) + log_penalty(coef[p:])
        return 0.5 * dot(errors, errors) + weight * penalty, errors, divided

    coef, damping = start, 0.0
    value, errors, divided = evaluate(coef)
    while True:
        gram, moment = normal_equations(
            errors, divided, divide(errors, coef[p:]), p, coef.size - p
        )
        for _ in range(24):
            if budget <= 0:
                return coef, False
            trial, sweeps = _sweeps(
                gram, moment, coef, p, weight, damping, 2e-4 * tolerance
            )
            budget -= sweeps + _STEP_COST
            trial[p:] = project(trial[:p], trial[p:])[0]
            trial_value, trial_errors, trial_divided = evaluate(trial)
            if trial_value <= value:
                break
            damping = max(4.0 * damping, 0.01)
        else:
            return coef, True
        gain, damping = value - trial_value, 0.25 * damping
        coef, value, errors, divided = trial, trial_value, trial_errors, trial_divided
        if gain <= tolerance * value:
            return coef, True


@kernel
def _sweeps(
    gram: Array,
    moment: Array,
    origin: Array,
    p: int,
    weight: float,
    damping: float,
    tolerance: float,
) -> tuple[Array, int]:
    """Minimise the penalised quadratic model by alternating proximal steps.

    Common factors make the model nearly flat, so the sweeps carry Nesterov's
    momentum, which is dropped whenever it points uphill.
    """
    size = origin.size
    # Row sums bound each block's curvature, which sets its step.
    curvature = np.zeros(2)
    for i in range(size):
        total = damping
        for j in range(size):
            total += abs(gram[i, j]) * (1.0 if (i < p) == (j < p) else 0.5)
        curvature[int(i >= p)] = max(curvature[int(i >= p)], total)
    current, point, shift = origin.copy(), origin.copy(), np.zeros(size)
    before, age = np.zeros(size), 0
    count = 0
    while count < _MAX_SWEEPS:
        count += 1
        moved, uphill = 0.0, 0.0
        for block in range(2):
            low, high = (p, size) if block else (0, p)
            step = 1.0 / curvature[block]
            for i in range(low, high):
                before[i] = point[i]
                point[i] += step * (
                    moment[i] - dot(gram[i], shift) - damping * shift[i]
                )
            shrink(point[low:high], step * weight)
            for i in range(low, high):
                shift[i] = point[i] - origin[i]
                moved += curvature[block] * (point[i] - before[i]) ** 2
                uphill += (before[i] - point[i]) * (point[i] - current[i])
        age = 0 if uphill > 0.0 else age + 1
        for i in range(size):
            latest = point[i]
            point[i] += age / (age + 3.0) * (latest - current[i])
            current[i], shift[i] = latest, point[i] - origin[i]
        if moved * max(curvature[0], curvature[1]) <= tolerance:
            break
    return current, count
