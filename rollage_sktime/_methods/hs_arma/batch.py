"""HS-ARMA on many series, in one compiled loop."""

from rollage_sktime._arma.solvers.bic_search import (
    best_of_proposals,
)
from rollage_sktime._arma.solvers.enough_lags import (
    least_lags,
    surrogate_lags,
)
from rollage_sktime._arma.solvers.maximum_likelihood import BY_LIKELIHOOD
from rollage_sktime._arma.solvers.surrogate import SurrogateSeries, unexplained_by
from rollage_sktime._methods.hs_arma.method import (
    AUTOMATIC_STEPS,
    HSARMA,
    MIN_UNEXPLAINED_SHARE,
    SEARCH_STARTS,
    arma_problem,
    path_shape,
)
from rollage_sktime._methods.hs_arma.penalised_problem import rough_path
from rollage_sktime._methods.hs_arma.penalty_path import PendingPath
from rollage_sktime._models.batch.completion import (
    Describe,
    Packed,
    Rows,
    centred,
)
from rollage_sktime._models.batch.search import Search, finish_row, search_space
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.compile.kernels import as_int, kernel


def suits(method: HSARMA) -> bool:
    """Return whether :func:`fit_rows` covers these options."""
    return method.penalty is None and not method.adaptive


def fit_rows(method: HSARMA, rows: Rows) -> tuple[Packed, Describe]:
    """Fit each of the rows as a single fit would."""
    n, most = rows.n, method.largest_shape(rows.differencing.periods)
    least = most * (0, 0, 1)
    lags, limit = surrogate_lags(n, least_lags(least, most, n), rows.max_lag)
    search = Search(
        lags,
        limit,
        least,
        most,
        path_shape(most, n, lags),
        SEARCH_STARTS,
        thresholds.MAX_COEFFICIENTS_FINISHED,
    )
    packed = Packed.of(rows, most, lags)
    if most[-1, 2] <= lags:  # Otherwise each series gets a warning.
        _hs_arma_rows(packed, search)
    steps = (*AUTOMATIC_STEPS, *(BY_LIKELIHOOD,) * rows.are_whole)
    reflections, lengths = packed.reflections, rows.lengths

    def describe(row: int) -> tuple[PendingPath, tuple[str, ...]]:
        surrogate = SurrogateSeries(reflections[row].copy(), int(lengths[row]))
        return PendingPath(arma_problem(surrogate, most, None), most), steps

    return packed, describe


@kernel
def _hs_arma_rows(packed: Packed, search: Search) -> None:
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, as_int(1))
        if sums.size == 0:
            continue
        space = search_space(packed, row, z, sums[0], search, packed.reflections[row])
        if unexplained_by(packed.reflections[row]) >= MIN_UNEXPLAINED_SHARE:
            path = rough_path(space.response, space.n, search.proposed)
            best = best_of_proposals(space, path, search.proposed, search.leaders)
            finish_row(packed, row, z, sums[0], search, best)
