"""Two-block proximal coordinate descent: Algorithm 2 of the HS-ARMA paper.

It minimises half the stand-in's residual sum of squares plus ``weight`` times the
overlapping group penalties of the AR and the MA block. The paper takes each gradient
from the data. Here the loss is replaced by its Gauss-Newton quadratic model, the
paper's steps are swept on that model until they settle, and the model is renewed.

References
----------
Liu and Davanloo Tajbakhsh, *Fitting ARMA time series models without identification:
a proximal approach*, Algorithm 2. "Line" below refers to its lines.
"""

from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._compile import kernel
from rollage_sktime._linalg import dot
from rollage_sktime._process.polynomials import project
from rollage_sktime._solvers.gauss_newton import (
    gauss_newton_equations,
    residuals,
)
from rollage_sktime._solvers.overlapping_groups import overlapping_group_penalty, shrink

_MAX_SWEEPS = 3000
# What a step costs besides its sweeps, counted in sweeps.
_STEP_COST = 200

# If this many ever more damped steps fail, the point is a minimum to rounding.
_MAX_RETRIES = 24


class _Iterate(NamedTuple):
    coef: Array
    objective: float
    errors: Array
    divided: Array


def proximal_block_descent(
    response: Array,
    start: Array,
    p: int,
    costs: Array,
    weight: float,
    tolerance: float,
    budget: int,
) -> tuple[Array, bool]:
    """Return the penalised coefficients, AR block first, and whether they converged.

    The objective never rises: a step that would raise it is retried with more
    damping. Every iterate comes from the proximal map, so its zeros are exact, and
    they give the orders (lines 4 and 7). ``budget`` bounds the sweeps in all.
    """

    def evaluate(coef: Array) -> _Iterate:
        ar, ma = coef[:p], coef[p:]
        errors, divided = residuals(response, ar, ma)
        penalty = overlapping_group_penalty(ar, costs[:p])
        penalty += overlapping_group_penalty(ma, costs[p:])
        return _Iterate(
            coef, 0.5 * dot(errors, errors) + weight * penalty, errors, divided
        )

    current, damping = evaluate(start), 0.0
    while True:  # Line 2
        coef = current.coef
        gram, moment = gauss_newton_equations(
            current.errors, current.divided, coef[p:], p
        )
        for _ in range(_MAX_RETRIES):
            if budget <= 0:
                return coef, False
            # Lines 3 and 6: proximal gradient steps on the AR and the MA block.
            step, sweeps = _sweeps(
                gram, moment, coef, p, costs, weight, damping, 2e-4 * tolerance
            )
            budget -= sweeps + _STEP_COST
            # Lines 5 and 8: projection onto the stationary and invertible models.
            trial = evaluate(np.concatenate(project(step[:p], step[p:])[:2]))
            if trial.objective <= current.objective:
                break
            damping = max(4.0 * damping, 0.01)
        else:
            return coef, True
        gain, current, damping = (
            current.objective - trial.objective,
            trial,
            0.25 * damping,
        )
        if gain <= tolerance * current.objective:
            return current.coef, True


@kernel
def _sweeps(
    gram: Array,
    moment: Array,
    origin: Array,
    p: int,
    costs: Array,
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
            # The gradient step, then the proximal map (the paper's Algorithm 1).
            for i in range(low, high):
                before[i] = point[i]
                point[i] += step * (
                    moment[i] - dot(gram[i], shift) - damping * shift[i]
                )
            shrink(point[low:high], costs[low:high], step * weight)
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
