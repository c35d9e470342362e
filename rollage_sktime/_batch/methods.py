"""The methods that can fit a batch, each as one compiled loop over its series.

A loop only calls, in their order, the kernels and steps that a single fit calls. Where
one of those asks for something rare, such as more lags, the series is left unfitted.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rollage_sktime import _thresholds as thresholds
from rollage_sktime._arrays import Array
from rollage_sktime._batch.completion import (
    LEAST_AR,
    LONG_ORDER,
    Packed,
    as_columns,
    centred,
    complete_row,
    finished,
    is_clear,
)
from rollage_sktime._compile.kernels import as_bool, as_int, kernel
from rollage_sktime._methods.durbin import Durbin, fitting_long_order, second_stage
from rollage_sktime._methods.far_lags import (
    clipped_residuals,
    critical_correlation,
    last_correlated,
)
from rollage_sktime._methods.method import Method
from rollage_sktime._methods.rollage import (
    critical_value,
    is_clear_of,
    lags_examined,
    order_by_peaks,
    significance,
)
from rollage_sktime._methods.rollage_ar import RollageAR
from rollage_sktime._moments.burg import DETERMINISTIC, burg_lattice
from rollage_sktime._moments.fast_covariance import fast_least_squares
from rollage_sktime._moments.products import direct_sums
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._solvers.bic_search import (
    SearchSpace,
    best_near,
    best_of_all,
    best_of_same_orders,
)
from rollage_sktime._solvers.enough_lags import least_lags, next_stand_in, stand_in_lags
from rollage_sktime._solvers.stand_in import response_of

BatchMethod = Callable[[Array, Differencing, bool], Packed]

# Stands for the order of a series that is left to the single fit.
_UNUSUAL = -1


class _Scan(NamedTuple):
    """How Rollage examines a series of some length.

    It fits orders up to ``lags``, and could go on to ``limit``. ``bound`` and
    ``far_bound`` are the critical values of the averages and of far correlations.
    """

    lags: int
    limit: int
    last: bool
    bound: float
    far_bound: float

    @classmethod
    def of(cls, method: RollageAR | Durbin, rule: str, n: int, period: int) -> "_Scan":
        lags, limit = lags_examined(n, period, n - 1, method.max_lag)
        bound = critical_value(rule, method.threshold, lags)
        return cls(lags, limit, rule == "last", bound, critical_correlation(limit))


class _Search(NamedTuple):
    """The lags of the first and the longest stand-in, and the orders allowed."""

    lags: int
    limit: int
    chooses: bool
    orders: tuple[int, int, int, int]


def batch_method(method: Method) -> BatchMethod | None:
    """Return the function that does a method's work on a batch, if there is one."""
    if isinstance(method, RollageAR):
        if method.method == "least-squares" and not method.keep_evidence:
            return partial(_rollage, method)
    elif (
        isinstance(method, Durbin)
        and (method.refine, method.long_ar, method.max_lag) == (True, "rollage", None)
        and sum(each[-1] for each in method.allowed_orders())
        <= thresholds.MAX_COEFFICIENTS_FINISHED
    ):
        return partial(_durbin, method)
    return None


def _rollage(
    method: RollageAR, raw: Array, differencing: Differencing, intercept: bool
) -> Packed:
    n = raw.shape[1] - differencing.span
    scan = _Scan.of(method, "last", n, differencing.periods[-1])
    if method.p is not None:
        scan = scan._replace(lags=method.p)
    packed = Packed.of(raw, differencing, intercept, scan.lags)
    _rollage_rows(packed, scan, method.p is None)
    return packed


def _durbin(
    method: Durbin, raw: Array, differencing: Differencing, intercept: bool
) -> Packed:
    n, (ps, qs) = raw.shape[1] - differencing.span, method.allowed_orders()
    scan = _Scan.of(method, "first", n, differencing.periods[-1])
    lags, limit = stand_in_lags(n, least_lags(ps, qs, n), n - 1)
    search = _Search(lags, limit, method.chooses_orders, (ps[0], ps[-1], qs[0], qs[-1]))
    packed = Packed.of(raw, differencing, intercept, ps[-1] + qs[-1])
    _durbin_rows(packed, scan, search)
    return packed


@kernel
def _rollage_rows(packed: Packed, scan: _Scan, chooses: bool) -> None:
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, scan.lags)
        if sums.size == 0:
            continue
        order = _order(sums, z, scan) if chooses else scan.lags
        if order == _UNUSUAL:
            continue
        fits, rss = fast_least_squares(sums, z, order, as_bool(False))
        if rss.size:
            columns, sigma2 = (
                as_columns(z, packed.has_intercept),
                rss[-1] / (z.size - order),
            )
            complete_row(columns, fits[0], np.zeros(0), sigma2, packed, row)


@kernel
def _durbin_rows(packed: Packed, scan: _Scan, search: _Search) -> None:
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, scan.lags)
        order, n = _order(sums, z, scan) if sums.size else _UNUSUAL, z.size
        if order == _UNUSUAL:
            continue
        ar, ma = np.zeros(0), np.zeros(0)
        if not search.chooses:
            p, _, q, _ = search.orders
            long_order = fitting_long_order(order, n, n - 1, p, q) if q else p
            sums = direct_sums(z, as_int(0), 0.0, long_order + q)[1]
            fits, rss = fast_least_squares(sums, z, long_order, as_bool(False))
            if rss.size == 0:
                continue
            ar, ma = second_stage(sums, z, fits[0], p, q)
        ar, ma = _on_stand_ins(z, sums[0], search, ar, ma)
        if not is_clear(ar, LEAST_AR):
            continue
        columns = as_columns(z, packed.has_intercept)
        ar, ma, usual = finished(columns, ar, ma, sums[0] / n)
        if usual:
            long_order = fitting_long_order(order, n, n - 1, ar.size, ma.size)
            packed.numbers[row, LONG_ORDER] = long_order
            complete_row(columns, ar, ma, 0.0, packed, row)


@kernel
def _order(sums: Array, z: Array, scan: _Scan) -> int:
    """Return Rollage's order, if its first round settles that."""
    fits, rss = fast_least_squares(sums, z, scan.lags, as_bool(True))
    if rss.size == 0:
        return _UNUSUAL
    peaks = significance(fits, z.size - scan.lags, 0.0, as_int(0))[0]
    order = order_by_peaks(peaks, scan.bound, scan.last)
    if scan.lags == scan.limit:
        return _UNUSUAL if scan.last and order == scan.lags else order
    if not is_clear_of(order, scan.lags):
        return _UNUSUAL
    if scan.last:
        residuals = clipped_residuals(z, fits[order][:order])
        far = direct_sums(residuals, as_int(0), 0.0, scan.limit)[1]
        if last_correlated(far, residuals.size, scan.far_bound) > scan.lags:
            return _UNUSUAL
    return order


@kernel
def _on_stand_ins(
    z: Array, squares: float, search: _Search, ar: Array, ma: Array
) -> tuple[Array, Array]:
    """Return the best fit by BIC, or where the orders are given, refine a start."""
    lags, n = search.lags, z.size
    while True:
        reflections = burg_lattice(z, np.zeros(lags + 1), DETERMINISTIC * squares)
        space = SearchSpace(response_of(reflections, n), lags, n, *search.orders)
        if not search.chooses:
            ar, ma, _ = best_of_same_orders(space, ar, ma)
        elif lags == search.lags:
            ar, ma, _ = best_of_all(space)
        else:
            ar, ma, _ = best_near(space, ar, ma)
        longer = next_stand_in(ar, ma, n, lags, search.limit)
        if longer == lags:
            return ar, ma
        lags = longer
