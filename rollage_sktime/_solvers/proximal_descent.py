"""Two-block proximal coordinate descent: Algorithm 2 of the HS-ARMA paper.

It minimises half the stand-in's residual sum of squares plus ``weight`` times the
overlapping group penalties of the AR and the MA block. The paper takes each gradient
from the data. Here the loss is replaced by its Gauss-Newton quadratic model, that
model is minimised (see ``penalised_quadratic.py``), and the model is renewed.

References
----------
Liu and Davanloo Tajbakhsh, *Fitting ARMA time series models without identification:
a proximal approach*, Algorithm 2. "Line" below refers to its lines.
"""

from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._linalg import dot
from rollage_sktime._process.polynomials import project
from rollage_sktime._solvers.gauss_newton import (
    gauss_newton_equations,
    residuals,
)
from rollage_sktime._solvers.overlapping_groups import overlapping_group_penalty
from rollage_sktime._solvers.penalised_quadratic import (
    PenalisedQuadratic,
    quadratic_minimum,
)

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
    max_steps: int,
) -> tuple[Array, bool]:
    """Return the penalised coefficients, AR block first, and whether they converged.

    The objective never rises: a step that would raise it is retried with more
    damping. The zeros of every iterate are exact, and they give the orders (lines 4
    and 7). It has converged once a step promises less than ``tolerance`` of the
    objective.
    """

    def evaluate(coef: Array) -> _Iterate:
        ar, ma = coef[:p], coef[p:]
        errors, divided = residuals(response, ar, ma)
        penalty = overlapping_group_penalty(ar, costs[:p])
        penalty += overlapping_group_penalty(ma, costs[p:])
        return _Iterate(
            coef, 0.5 * dot(errors, errors) + weight * penalty, errors, divided
        )

    current, damping, identity = evaluate(start), 0.0, np.eye(start.size)
    for _ in range(max_steps):  # Line 2
        coef, enough = current.coef, tolerance * current.objective
        gram, moment = gauss_newton_equations(
            current.errors, current.divided, coef[p:], p
        )
        for _ in range(_MAX_RETRIES):
            # Lines 3 and 6: the steps on the AR and the MA block.
            damped = gram + damping * identity
            step, promised = quadratic_minimum(
                PenalisedQuadratic(damped, moment, coef, p, costs, weight),
                0.01 * enough,
            )
            # Lines 5 and 8: projection onto the stationary and invertible models.
            trial = evaluate(np.concatenate(project(step[:p], step[p:])[:2]))
            gain = current.objective - trial.objective
            if promised <= enough:
                return trial.coef if gain >= 0.0 else coef, True
            if gain > 0.0:
                break
            damping = max(4.0 * damping, 0.01)
        else:
            return coef, True
        # A step that gains far less than it promised has crossed the valley.
        damping = 0.25 * damping if gain > 0.25 * promised else max(2.0 * damping, 0.01)
        current = trial
    return current.coef, False
