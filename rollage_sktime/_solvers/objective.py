"""The profile likelihood at a point, and its derivatives there.

numba compiles a kernel once for each set of argument types, and drops the branches
that an argument of None rules out. So ``general`` is None for the exact likelihood of
complete data, which then compiles nothing for gaps, ARIMAX or least squares.
"""

import numpy as np

from rollage_sktime._arrays import Array, Integers
from rollage_sktime._compile import kernel
from rollage_sktime._filtering.likelihood import (
    LikelihoodData,
    add_middle,
    regress,
    whiten,
    whiten_complete,
)
from rollage_sktime._solvers.conditional_squares import conditional_squares
from rollage_sktime._solvers.coordinates import expanded_at

INFEASIBLE = 1e30


@kernel
def has_exact_gradient(data: LikelihoodData) -> bool:
    """Return whether the objective is a sum of squares over complete rows."""
    extras = data.n_beyond + data.n_filled + data.presample.size
    return data.conditional and not data.has_gaps and extras == 0


@kernel
def objective(
    x: Array, shape: Integers, data: LikelihoodData, scale: float, general: bool | None
) -> float:
    """Return minus the log-likelihood per value, up to a constant set by ``scale``."""
    if general is None:
        ar, ma = expanded_at(x, shape)
        gram, log_det, count = whiten_complete(data.values, ar, ma)
        if count and data.n_beyond:
            add_middle(gram, data.beyond, ar, ma)
            count += data.n_beyond
    elif has_exact_gradient(data):
        gram, log_det = np.zeros((1, 1)), 0.0
        gram[0, 0], count = conditional_squares(x, shape, data.values, np.zeros(0))
    else:
        ar, ma = expanded_at(x, shape)
        gram, log_det, count = whiten(data, ar, ma)
    # A sum of squares that rounding has made negative would look like a perfect fit.
    if count <= 0 or not gram[0, 0] >= 0.0:
        return INFEASIBLE
    squares = max(regress(gram)[1] / (count * scale), 1e-30)
    value = 0.5 * (np.log(squares) + log_det / count)
    return value if abs(value) < INFEASIBLE else INFEASIBLE


@kernel
def hessian(
    x: Array, shape: Integers, data: LikelihoodData, scale: float, general: bool | None
) -> Array:
    """Return the objective's second derivatives, by central differences."""
    bends, trial = np.zeros((x.size, x.size)), x.copy()
    centre = objective(x, shape, data, scale, general)
    for i in range(x.size):
        for j in range(i, -1, -1):
            total = 0.0
            for step in (1e-4, -1e-4):
                trial[i], trial[j] = x[i] + step, x[j] + step
                total += objective(trial, shape, data, scale, general)
            trial[i], trial[j] = x[i], x[j]
            bend = (total - 2.0 * centre) * 1e8
            if j < i:
                bend = 0.5 * (bend - bends[i, i] - bends[j, j])
            bends[i, j] = bends[j, i] = bend
    return bends
