"""The choice of orders by BIC, and the finish on the likelihood, for a batch's row."""

from typing import NamedTuple

import numpy as np

from rollage_sktime._arma.moments.burg import DETERMINISTIC, burg_lattice
from rollage_sktime._arma.solvers.bic_search import (
    SearchSpace,
    Winner,
    best_near,
    best_of_same_orders,
)
from rollage_sktime._arma.solvers.enough_lags import (
    next_surrogate,
)
from rollage_sktime._arma.solvers.refinement import clipped_to_lags
from rollage_sktime._arma.solvers.residuals import expanded
from rollage_sktime._arma.solvers.surrogate import response_of
from rollage_sktime._models.batch.completion import (
    LEAST_AR,
    Packed,
    as_columns,
    beyond_edges,
    complete_row,
    finished,
    is_clear_of_circle,
)
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime._runtime.compile.kernels import kernel


class Search(NamedTuple):
    """The lags of the first and the longest surrogate, and the shapes allowed.

    Proposals have the shape ``proposed``, and ``leaders`` of them are searched from.
    Without any, the orders are given. Models of up to ``finished`` coefficients are
    finished on the exact likelihood.
    """

    lags: int
    limit: int
    least: Integers
    most: Integers
    proposed: Integers
    leaders: int
    finished: int


@kernel
def search_space(
    packed: Packed, row: int, z: Array, squares: float, search: Search, kept: Array
) -> SearchSpace:
    """Return the search space on a Burg surrogate of a row, of order ``kept.size``.

    ``squares`` is its sum of squares. ``kept`` receives the reflection coefficients.
    """
    lags, n = kept.size, packed.lengths[row]
    beyond = beyond_edges(packed, row, z, lags)
    reflections = burg_lattice(z, beyond, DETERMINISTIC * squares)
    for i in range(lags):
        kept[i] = reflections[i]
    response, most = response_of(reflections, n), clipped_to_lags(search.most, lags)
    return SearchSpace(response, lags, n, search.least, most)


@kernel
def finish_row(
    packed: Packed, row: int, z: Array, squares: float, search: Search, best: Winner
) -> None:
    """Go on through any longer surrogates, and for a whole series to the likelihood."""
    lags, n, (coef, shape, converged) = search.lags, packed.lengths[row], best
    while True:
        longer = next_surrogate(coef, shape, n, lags, search.limit)
        if longer == lags:
            break
        lags = longer
        space = search_space(packed, row, z, squares, search, np.zeros(lags))
        if search.leaders:
            coef, shape, converged = best_near(space, coef, shape)
        else:
            coef, shape, converged = best_of_same_orders(space, coef, shape)
    if n > z.size:
        converged = converged and lags < search.limit  # At the limit a fit may warn.
    elif coef.size <= search.finished and _can_finish(coef, shape):
        columns = as_columns(z, packed.has_intercept)
        coef, converged = finished(columns, coef, shape, squares / n)
    else:
        return
    if converged:
        complete_row(z, coef, shape, 0.0, packed, row)


@kernel
def _can_finish(coef: Array, shape: Integers) -> bool:
    # From nearer to the unit circle the optimum ends on it, and would be rejected.
    return is_clear_of_circle(expanded(coef, shape)[0], np.sqrt(LEAST_AR))
