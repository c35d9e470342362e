"""Rollage on many series, in one compiled loop."""

from typing import NamedTuple

import numpy as np

from rollage_sktime._arma.linalg import dot
from rollage_sktime._arma.moments.fast_covariance import fast_least_squares
from rollage_sktime._arma.moments.products import direct_sums
from rollage_sktime._arma.solvers.shapes import shape_of
from rollage_sktime._methods.rollage.far_lags import (
    clipped_residuals,
    critical_correlation,
    last_correlated,
)
from rollage_sktime._methods.rollage.method import (
    BY_ROLLAGE,
    ESTIMATORS,
    RollageAR,
    ends_in_a_jump,
)
from rollage_sktime._methods.rollage.order import (
    critical_value,
    has_enough_lags,
    lags_examined,
    order_from,
)
from rollage_sktime._methods.rollage.rolling_averages import significance
from rollage_sktime._models.batch.completion import (
    Describe,
    Packed,
    Rows,
    beyond_edges,
    centred,
    complete_row,
)
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import as_bool, as_int, kernel

# Stands for the order of a series that is left to the single fit.
NEEDS_SINGLE_FIT = -1


class Scan(NamedTuple):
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
    def of(
        cls,
        rule: str,
        threshold: float | None,
        max_lag: int | None,
        rows: Rows,
    ) -> "Scan":
        """Return the scan of some rows."""
        period = rows.differencing.periods[-1]
        lags, limit = lags_examined(rows.n, period, rows.max_lag, max_lag)
        # Residuals have fewer lags than the sums, which lowers the bound a little.
        far = critical_correlation(max(min(limit, rows.max_lag - lags // 2), 0))
        return cls(lags, limit, rule == "last", critical_value(rule, threshold), far)


def suits(method: RollageAR) -> bool:
    """Return whether :func:`fit_rows` covers these options."""
    return method.method == "least-squares" and not method.keep_evidence


def fit_rows(method: RollageAR, rows: Rows) -> tuple[Packed, Describe]:
    """Fit each of the rows as a single fit would."""
    scan = Scan.of("last", method.threshold, method.max_lag, rows)
    if method.p is not None:
        scan = scan._replace(lags=method.p)
    packed = Packed.of(rows, shape_of((scan.lags, 0)))
    if scan.lags <= rows.max_lag:
        _rollage_rows(packed, scan, method.p is None)
    steps = (BY_ROLLAGE,) * (method.p is None) + (ESTIMATORS[method.method],)
    return packed, lambda row: (None, steps)


@kernel
def _rollage_rows(packed: Packed, scan: Scan, chooses: bool) -> None:
    for row in range(len(packed.raw)):
        z, sums = centred(packed, row, scan.lags)
        if sums.size == 0:
            continue
        order = rollage_order(packed, row, z, sums, scan) if chooses else scan.lags
        if order == NEEDS_SINGLE_FIT:
            continue
        fits, rss = fast_least_squares(sums, z, order, as_bool(False))
        if rss.size:
            shape = packed.shapes[row]
            shape[0, 0], sigma2 = order, rss[-1] / (packed.lengths[row] - order)
            complete_row(z, fits[0], shape, sigma2, packed, row)


@kernel
def rollage_order(packed: Packed, row: int, z: Array, sums: Array, scan: Scan) -> int:
    """Return the order of a row, from what :func:`centred` has given.

    This is the first round of ``choose_order``. The result is ``NEEDS_SINGLE_FIT`` if
    the recursion loses precision, or a single fit might examine more lags or warn.
    """
    fits, rss = fast_least_squares(sums, z, scan.lags, as_bool(True))
    if rss.size == 0:
        return NEEDS_SINGLE_FIT
    n = packed.lengths[row] - scan.lags
    evidence = significance(fits, rss, n, 0.0, as_int(0))
    order = order_from(evidence, n, scan.bound, scan.last)
    if scan.last and ends_in_a_jump(fits, rss, n, order):
        return NEEDS_SINGLE_FIT
    if scan.lags == scan.limit:
        return NEEDS_SINGLE_FIT if scan.last and order == scan.lags else order
    if not has_enough_lags(order, scan.lags):
        return NEEDS_SINGLE_FIT
    if scan.last:
        far, count = _residual_sums(packed, row, z, fits[order][:order], scan.limit)
        if last_correlated(far, count, scan.far_bound) > scan.lags:
            return NEEDS_SINGLE_FIT
    return order


@kernel
def _residual_sums(
    packed: Packed, row: int, z: Array, ar: Array, limit: int
) -> tuple[Array, int]:
    """Return the residuals' lag sums and number, as in ``farthest_correlated_lag``."""
    if not packed.sums.shape[1]:
        residuals = clipped_residuals(z, ar)
        return direct_sums(residuals, as_int(0), 0.0, limit)[1], residuals.size
    p, reverse, residuals = ar.size, np.ones(ar.size + 1), np.zeros(z.size - ar.size)
    for i in range(p):
        reverse[i] = -ar[p - 1 - i]
    for t in range(residuals.size):
        residuals[t] = dot(reverse, z[t:])
    limit = min(limit, packed.sums.shape[1] - 1 - p)
    sums = direct_sums(residuals, as_int(0), 0.0, limit)[1]
    beyond = beyond_edges(packed, row, z, limit + p)
    for j in range(-p, p + 1):
        weight = dot(reverse[abs(j) :], reverse)
        for k in range(limit + 1):
            sums[k] += weight * beyond[abs(k + j)]
    return sums, packed.lengths[row]
