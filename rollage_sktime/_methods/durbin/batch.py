"""Durbin's method on many series, in one compiled loop."""

import numpy as np

from rollage_sktime._arma.filtering.likelihood import regress
from rollage_sktime._arma.moments.fast_covariance import fast_least_squares
from rollage_sktime._arma.solvers.bic_search import (
    best_of_proposals,
    best_of_same_orders,
)
from rollage_sktime._arma.solvers.enough_lags import (
    least_lags,
    surrogate_lags,
)
from rollage_sktime._arma.solvers.maximum_likelihood import BY_LIKELIHOOD
from rollage_sktime._methods.durbin.method import SEARCH_STARTS, Durbin, DurbinReport
from rollage_sktime._methods.durbin.two_stages import (
    best_two_stage_fits,
    feasible_long_order,
    second_stage_gram,
)
from rollage_sktime._methods.rollage.batch import NEEDS_SINGLE_FIT, Scan, rollage_order
from rollage_sktime._models.batch.completion import (
    LONG_ORDER,
    Describe,
    Packed,
    Rows,
    centred,
    lag_sums,
)
from rollage_sktime._models.batch.search import Search, finish_row, search_space
from rollage_sktime._runtime import thresholds
from rollage_sktime._runtime.compile.kernels import as_bool, kernel


def suits(method: Durbin) -> bool:
    """Return whether :func:`fit_rows` covers these options."""
    return (method.refine, method.long_ar, method.max_lag) == (True, "rollage", None)


def fit_rows(method: Durbin, rows: Rows) -> tuple[Packed, Describe]:
    """Fit each of the rows as a single fit would."""
    n, (least, most) = rows.n, method.allowed_shapes()
    scan = Scan.of("first", method.threshold, method.max_lag, rows)
    lags, limit = surrogate_lags(n, least_lags(least, most, n), rows.max_lag)
    proposed, leaders = method.first_stage(0, n, rows.max_lag)[0], SEARCH_STARTS
    search = Search(
        lags,
        limit,
        least,
        most,
        proposed,
        leaders * method.chooses_orders,
        thresholds.MAX_COEFFICIENTS_FINISHED,
    )
    packed = Packed.of(rows, most, lags)
    if 2 * proposed[0, :2].sum() < rows.max_lag or rows.are_whole:
        _durbin_rows(packed, scan, search, rows.max_lag)
    finish = (BY_LIKELIHOOD,) * rows.are_whole
    orders = packed.numbers[:, LONG_ORDER].astype(np.int64).tolist()
    described = {
        order: (DurbinReport(order), (*method.steps(order, order), *finish))
        for order in set(orders)
    }
    return packed, lambda row: described[orders[row]]


@kernel
def _durbin_rows(packed: Packed, scan: Scan, search: Search, max_lag: int) -> None:
    p, q = search.proposed[0, 0], search.proposed[0, 1]
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, scan.lags)
        n, order = packed.lengths[row], NEEDS_SINGLE_FIT
        if sums.size:
            order = rollage_order(packed, row, z, sums, scan)
        if order == NEEDS_SINGLE_FIT:
            continue
        order = feasible_long_order(order, n, max_lag, p, q) if q else 0
        sums = lag_sums(packed, row, z, max(order + q, p))
        fits, rss = fast_least_squares(sums, z, order, as_bool(False))
        if rss.size == 0:
            continue
        packed.numbers[row, LONG_ORDER] = order
        gram = second_stage_gram(sums, z, fits[0], p, q)
        space = search_space(packed, row, z, sums[0], search, packed.reflections[row])
        if search.leaders:
            starts = best_two_stage_fits(
                gram, space.response, n, search.least, search.proposed
            )
            best = best_of_proposals(space, starts, search.proposed, search.leaders)
        else:
            best = best_of_same_orders(space, regress(gram)[0], search.most)
        finish_row(packed, row, z, sums[0], search, best)
